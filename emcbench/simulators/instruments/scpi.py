"""An IEEE 488.2 instrument: command table, status registers, error queue, and overlapped operations."""

import re
from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from emcbench.simulators.instruments.device import Connection, Device
from emcbench.simulators.instruments.syntax import (
    MESSAGES,
    Kind,
    Number,
    Parameter,
    Pieces,
    ScpiError,
    Unit,
    header_pattern,
    parse_unit,
    take_message,
)
from emcbench.simulators.world import World

ERROR_QUEUE_LENGTH = 5
OPERATION_COMPLETE, POWER_ON = 0x01, 0x80
_EVENT_OF_ERROR = {1: 0x20, 2: 0x10, 3: 0x08, 4: 0x04}  # by the code's hundreds


class Call(NamedTuple):
    suffix: int  # the last one of the header; 1 if it is left out
    parameters: tuple[Parameter, ...]


Handler = Callable[[Any, Call], str | bytes | None]
H = TypeVar("H", bound=Handler)


class Commands:
    """A dialect. Its own entries go before those that it inherits."""

    def __init__(self, *bases: "Commands") -> None:
        self._entries: list[tuple[re.Pattern[str], bool, int, Handler]] = [e for base in bases for e in base._entries]
        self.defaults: dict[str, Any] = {name: value for base in bases for name, value in base.defaults.items()}
        self._found: dict[tuple[str, bool], tuple[Handler, int]] = {}

    def on(self, spelling: str, suffixes: int = 1) -> Callable[[H], H]:
        def register(handler: H) -> H:
            self._entries.insert(
                0, (header_pattern(spelling.removesuffix("?")), spelling[-1] == "?", suffixes, handler)
            )
            return handler

        return register

    def setting(self, spelling: str, name: str, kind: Kind, default: object, suffixes: int = 1) -> None:
        """A value that can be set and queried. With several suffixes, each has a value of its own."""
        self.defaults[name] = default

        def put(device: "ScpiDevice", call: Call) -> None:
            device.change(name, call.suffix, kind.read(call.parameters))

        def get(device: "ScpiDevice", call: Call) -> str:
            if call.parameters:
                raise ScpiError(-108)
            return kind.write(device.get(name, call.suffix))

        self.on(spelling, suffixes)(put)
        self.on(f"{spelling}?", suffixes)(get)

    def settings(self, *rows: tuple[str, str, Kind, object] | tuple[str, str, Kind, object, int]) -> None:
        for row in rows:
            self.setting(*row)

    def register(self, spelling: str) -> None:
        """The queries of the status register that shows an overload."""

        def event(device: "ScpiDevice", _: Call) -> str:
            device.catch_up()
            return str(device.questionable.take_event())

        def condition(device: "ScpiDevice", _: Call) -> str:
            device.catch_up()
            return str(device.questionable.condition)

        self.on(f"{spelling}[:EVENt]?")(event)
        self.on(f"{spelling}:CONDition?")(condition)

    def find(self, unit: Unit) -> tuple[Handler, int]:
        if found := self._found.get(key := (unit.header, unit.query)):
            return found
        for pattern, query, suffixes, handler in self._entries:
            if query == unit.query and (match := pattern.fullmatch(unit.header)):
                numbers = [int(digits or 1) for digits in match.groups()] or [1]
                if not 1 <= numbers[-1] <= suffixes or any(number != 1 for number in numbers[:-1]):
                    raise ScpiError(-114)
                return self._found.setdefault(key, (handler, numbers[-1]))
        raise ScpiError(-113)


class Register:
    """A SCPI status register: a bit that rises in the condition is latched as an event."""

    def __init__(self) -> None:
        self.condition = self.event = 0

    def set(self, condition: int) -> None:
        self.event |= condition & ~self.condition
        self.condition = condition

    def take_event(self) -> int:
        event, self.event = self.event, 0
        return event


class ScpiDevice(Device):
    commands: ClassVar[Commands] = Commands()
    identity = ""
    installed = "0"
    no_error = '0,"No error"'
    kept: ClassVar[tuple[str, ...]] = ()  # the settings that a reset leaves as they are
    holds_back: ClassVar[tuple[str, ...]] = ("*OPC?",)  # until its operation is complete, as it does *WAI

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        self.errors: deque[str] = deque()
        self.events = POWER_ON
        self.questionable = Register()
        self.busy_until_s = 0.0
        self._masks = {"*ESE": 0, "*SRE": 0}
        self._completion_wanted = False
        self._settings: dict[tuple[str, int], Any] = {}
        self.reset()

    def connect(self, *, socket: bool) -> Connection:
        return _ScpiConnection(self, socket)

    def dialect(self) -> Commands:
        """The commands of the mode that it is in."""
        return self.commands

    def get(self, name: str, suffix: int = 1) -> Any:
        return self._settings.get((name, suffix), self.commands.defaults[name])

    def put(self, name: str, value: object, suffix: int = 1) -> None:
        self._settings[name, suffix] = value

    def change(self, name: str, suffix: int, value: Any) -> None:
        """A setting from the client. A dialect adds its couplings and conflicts here."""
        self.put(name, value, suffix)

    def reset(self) -> None:
        self._settings = {key: value for key, value in self._settings.items() if key[0] in self.kept}
        self.busy_until_s, self._completion_wanted = 0.0, False

    def preset(self) -> bool:
        self.reset()
        return True

    def complain(self) -> bool:
        self.report(-300)
        return bool(self.errors)

    def catch_up(self) -> None:
        """Finish what it has measured until now."""

    def report(self, code: int, detail: str = "") -> None:
        self.events |= _EVENT_OF_ERROR[-code // 100]
        if len(self.errors) >= ERROR_QUEUE_LENGTH:
            self.errors.pop()
            code, detail = -350, ""
        self.errors.append(f'{code},"{MESSAGES[code]}{";" if detail else ""}{detail}"')

    def update(self) -> None:
        """Bring the state up to the clock."""
        if self._completion_wanted and self.world.clock.now() >= self.busy_until_s:
            self.events |= OPERATION_COMPLETE
            self._completion_wanted = False

    def execute(self, unit: Unit) -> str | bytes | None:
        self.update()
        handler, suffix = self.dialect().find(unit)
        return handler(self, Call(suffix, unit.parameters))

    @commands.on("*IDN?")
    def _identify(self, _: Call) -> str:
        return self.identity

    @commands.on("*OPT?")
    def _list_options(self, _: Call) -> str:
        return self.installed

    @commands.on("*RST")
    def _reset(self, _: Call) -> None:
        self.reset()

    @commands.on("*CLS")
    def _clear_status(self, _: Call) -> None:
        self.errors.clear()
        self.events, self.questionable.event, self._completion_wanted = 0, 0, False

    @commands.on("*OPC")
    def _want_completion(self, _: Call) -> None:
        self._completion_wanted = True

    @commands.on("*OPC?")
    def _complete(self, _: Call) -> str:
        return "1"  # the connection has held it back until now

    @commands.on("*WAI")
    def _wait(self, _: Call) -> None:
        """The connection does the waiting."""

    @commands.on("*ESR?")
    def _take_events(self, _: Call) -> str:
        events, self.events = self.events, 0
        return str(events)

    @commands.on("*ESE")
    def _enable_events(self, call: Call) -> None:
        self._masks["*ESE"] = int(Number(0, 255, step=1).read(call.parameters))

    @commands.on("*ESE?")
    def _enabled_events(self, _: Call) -> str:
        return str(self._masks["*ESE"])

    @commands.on("*SRE")
    def _enable_service(self, call: Call) -> None:
        self._masks["*SRE"] = int(Number(0, 255, step=1).read(call.parameters)) & ~0x40

    @commands.on("*SRE?")
    def _enabled_service(self, _: Call) -> str:
        return str(self._masks["*SRE"])

    @commands.on("*STB?")
    def _status_byte(self, _: Call) -> str:
        status = 0x04 * bool(self.errors) | 0x20 * bool(self.events & self._masks["*ESE"])
        return str(status | 0x40 * bool(status & self._masks["*SRE"]))

    @commands.on("SYSTem:ERRor[:NEXT]?")
    def _next_error(self, _: Call) -> str:
        return self.errors.popleft() if self.errors else self.no_error


class _ScpiConnection(Connection):
    def __init__(self, device: ScpiDevice, socket: bool) -> None:
        super().__init__()
        self._device, self._socket = device, socket
        self._input = b""
        self._pending: deque[Pieces] = deque()
        self._path = ""
        self._replies: list[bytes] = []

    def receive(self, data: bytes) -> None:
        if self.output and not self._socket:
            self.output.clear()
            self._device.report(-410)
        self._input += data if self._socket or data.endswith(b"\n") else data + b"\n"  # END also ends a message
        self.work()

    def work(self) -> float | None:
        while self._pending or (self._input and self._next_message()):
            while self._pending:
                if not self._step():
                    return self._device.busy_until_s
                self._pending.popleft()
            if self._replies:
                self.output += b";".join(self._replies) + b"\n"
                self._replies.clear()
        return None

    def nothing_to_read(self) -> None:
        if not self._socket and not self._pending:
            self._device.report(-420)

    def _next_message(self) -> bool:
        if taken := take_message(self._input):
            commands, self._input = taken
            self._pending.extend(commands)
            self._path = ""
        return bool(taken)

    def _step(self) -> bool:
        """Carry out the next command, unless it has to wait."""
        device, pieces = self._device, self._pending[0]
        try:
            unit, self._path = parse_unit(pieces, self._path)
            waits = unit.header == "*WAI" or unit.header + "?" * unit.query in device.holds_back
            if waits and device.world.clock.now() < device.busy_until_s:
                return False
            if (reply := device.execute(unit)) is not None:
                self._replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)
        except ScpiError as error:
            device.report(error.code, re.sub(r'[^ -~]|"', "?", pieces[0].strip()[:40].decode("latin-1")))
        return True
