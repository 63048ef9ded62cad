"""An open bench: what a procedure works with."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from pyvisa import ResourceManager

from emcbench.bench.operator import (
    ChangeWater,
    ConnectGenerator,
    ConnectPath,
    Operator,
    Request,
    SelectLine,
    SetAttenuator,
    SetTraffic,
    Substitute,
    SwitchEut,
    UseCombGenerator,
)
from emcbench.bench.paths import SignalPath
from emcbench.bench.record import Record
from emcbench.bench.schedule import Schedule
from emcbench.bench.setup import Setup
from emcbench.bench.water import START_UP_S, WaterLoad
from emcbench.core.clock import Clock, SystemClock
from emcbench.core.errors import InputError, RunError
from emcbench.core.ports import Line
from emcbench.drivers.generators import Generator
from emcbench.drivers.link import Link
from emcbench.drivers.motion import Axis, Positioner


@dataclass(frozen=True)
class Lab:
    """The world that a bench stands in: real, or virtual."""

    manager: ResourceManager
    clock: Clock
    operator: Operator
    simulated: bool


def real_lab(setup: Setup, operator: Operator) -> Lab:
    library = setup.definition.keys.visa
    with setup.at("visa"):
        try:
            manager = ResourceManager(library)
        except (OSError, ValueError) as error:
            raise InputError(
                f'The VISA library "{library}" does not load ({error}). Install it, or use "@py".'
            ) from None
    return Lab(manager, SystemClock(), operator, simulated=False)


@dataclass
class Bench:
    setup: Setup
    lab: Lab
    record: Record
    schedule: Schedule
    identities: dict[str, str] = field(default_factory=dict)
    water: WaterLoad = field(default_factory=WaterLoad)
    _unsafe: list[str] = field(default_factory=list)
    _state: dict[type[Request], Request] = field(default_factory=dict)

    @contextmanager
    def connected(self, instruments: Iterable[str]) -> Iterator[None]:
        """Open these instruments, and leave each safe and closed however the run ends."""
        with ExitStack() as stack:
            for name in instruments:
                driver, address = self.setup.drivers[name], self.setup.definition.keys.instruments[name].address
                link = Link(name, address, self.lab.manager, self.schedule, self.record.log, driver.framing)
                stack.callback(link.close)
                self.identities[name] = link.open()
                with self.setup.at(f"instruments.{name}"):
                    driver.attach(link)
                self._unsafe.append(name)
                stack.callback(self.make_safe)
            yield

    def make_safe(self) -> None:
        """Stop every instrument, once. The bench is not used afterwards."""
        self._unsafe.sort(key=lambda name: isinstance(self.setup.drivers[name], Positioner | Generator))  # these first
        while self._unsafe:
            # The error that ended the run is the one to report, and a second Ctrl-C must not leave a motor running.
            with suppress(RunError, KeyboardInterrupt):
                self.setup.drivers[self._unsafe.pop()].make_safe()

    def request(self, request: Request) -> bool:
        """Have something done, unless it is so already. Returns whether anything changed."""
        if self._state.get(type(request)) == request:
            return False
        if not self._served_by_device(request):
            for axis in self._axes():  # nobody is sent in while something moves
                axis.wait()
            self.lab.operator.serve(request)
        self._state[type(request)] = request
        if isinstance(request, UseCombGenerator):
            self.forget(SwitchEut)
        if isinstance(request, SwitchEut):
            self.forget(UseCombGenerator)
            self.forget(SetTraffic)
            self.water.switched(request.on, self.lab.clock.now())
        return True

    def has_asked(self, kind: type[Request]) -> bool:
        return kind in self._state

    def forget(self, *kinds: type[Request]) -> None:
        """These states are no longer known, and will be asked for again."""
        for kind in kinds:
            self._state.pop(kind, None)

    def keep_water_for(self, seconds: float) -> None:
        """Have an oven's water changed now, if it would boil within that time."""
        if self.water.left_s(self.lab.clock.now()) < seconds:
            self.request(ChangeWater(self.water.changes + 1))
            self.water.changed(self.lab.clock.now())
            self.schedule.sleep(START_UP_S)

    def select(self, path: SignalPath, line: Line | None = None) -> None:
        if path.hookup:
            self.request(path.hookup)
            self.forget(ConnectPath, ConnectGenerator)
        elif self.request(ConnectPath(path.name, path.entry.instrument, path.entry.transducers)):
            self.forget(SelectLine, Substitute)
        if line is not None and (path.entry.network or len(path.entry.lines) != 1):
            self.request(SelectLine(path.name, line))

    def wait(self, step: str, seconds: float) -> None:
        self.schedule.enter(step, seconds)
        self.schedule.sleep(seconds)

    def _axes(self) -> list[Axis]:
        positioners = [driver for driver in self.setup.drivers.values() if isinstance(driver, Positioner)]
        return [axis for driver in positioners for axis in (driver.turntable, driver.mast, driver.slide) if axis]

    def _served_by_device(self, request: Request) -> bool:
        if isinstance(request, SelectLine) and (network := self.setup.paths[request.path].entry.network):
            self.setup.receiver_of(self.setup.paths[request.path]).select_line(network, request.line)
            return True
        if isinstance(request, SetAttenuator) and (device := self.setup.attenuator_of(self.setup.paths[request.path])):
            device.set(request.db)
            return True
        return False
