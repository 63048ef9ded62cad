"""A transcript in place of a lab: it stands for the instruments, the clock and the operator."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from pyvisa import ResourceManager
from pyvisa.constants import StatusCode
from pyvisa.typing import VISARMSession, VISASession

from emcbench.bench.operator import Request, SwitchEut
from emcbench.core.errors import RunError
from emcbench.core.visa import Backend, canonical
from emcbench.drivers.transcript import HASH_MARK, Entry, Event, Message

OPERATOR = "operator"
TRANSCRIPT_FORMAT = 2  # since then it names each request
EARLIER_CABLING = (b"Connect the path ", b"Set up ")


class ReplayError(RunError):
    """The run does something else than was recorded."""


def tag_of(request: Request) -> str:
    """What a request is known by in the transcript."""
    parts = dict.fromkeys(filter(None, (request.value, *request.details.values())))
    return f"[{request.action}: {'; '.join(parts)}]"


class Replay:
    """`addresses` is by instrument."""

    def __init__(self, lines: Iterable[Entry], addresses: Mapping[str, str]) -> None:
        self._lines, self._time_s, self._taken = deque(lines), 0.0, 0
        backend = _ReplayVisa.fresh()
        backend.replay, backend.names = self, {canonical(address): name for name, address in addresses.items()}
        self.manager = ResourceManager(backend)

    @property
    def exhausted(self) -> bool:
        return not self._lines

    def now(self) -> float:
        return self._time_s

    def sleep(self, seconds: float) -> None:
        """The next line tells how much time has passed."""

    def serve(self, request: Request) -> None:
        """The words of a prompt may change. An earlier release recorded nothing else, so its words must match."""
        if request == SwitchEut(on=False):
            self._bring_forward(request.prompt.encode())
        upcoming = bytes(self._lines[0].message.content) if self._lines else b""
        tag, prompt = (text.encode(errors="replace") for text in (tag_of(request), request.prompt))
        if not (upcoming.startswith(tag) or upcoming == prompt) or self.take(OPERATOR, Event.DONE) is None:
            raise self.mismatch(f"asks the operator: {request.prompt}")

    def _bring_forward(self, switching_off: bytes) -> None:
        """An earlier release had the EUT switched off after the cabling and not before, which no reading can tell."""
        places = []
        for index, (_, message) in enumerate(self._lines):
            if message[:2] == (OPERATOR, Event.DONE):
                places.append(index)
                if not bytes(message.content).startswith(EARLIER_CABLING):
                    break
        deeds = [self._lines[index].message for index in places]
        if deeds and deeds[-1].content == switching_off:
            for index, deed in zip(places, (deeds[-1], *deeds[:-1]), strict=True):
                self._lines[index] = Entry(self._lines[index].time_s, deed)

    def decided(self) -> bytes:
        if (decisions := self.take(OPERATOR, Event.DECIDED)) is None:
            raise self.mismatch("waits for the decisions of a review")
        return decisions

    def resumes_at(self, checkpoint: int) -> bool:
        """Whether the recorded run was taken up again there."""
        return self.take("", Event.RESUMED, b"%d" % checkpoint) is not None

    def take(self, instrument: str, event: Event, content: bytes | None = None) -> bytes | None:
        """The content of the next line, if it is such a one."""
        if not self._lines or (message := self._lines[0].message)[:2] != (instrument, event):
            return None
        recorded = bytes(message.content)
        head, hashed, _ = recorded.partition(HASH_MARK)
        if content is not None and not (content.startswith(head) if hashed else content == recorded):
            return None
        self._time_s, self._taken = self._lines.popleft().time_s, self._taken + 1
        return recorded

    def mismatch(self, deed: str) -> ReplayError:
        recorded = f"has {self._lines[0].message.in_words()}" if self._lines else "has ended"
        return ReplayError(f"At its line {self._taken + 1} the transcript {recorded}, but this run {deed}")


class _ReplayVisa(Backend):
    replay: Replay
    names: dict[str, str]

    def _init(self) -> None:
        super()._init()
        self._instruments: dict[int, str] = {}
        self._reply = b""

    def open(self, session: VISARMSession, resource_name: str, *_: Any, **__: Any) -> tuple[VISASession, StatusCode]:
        self._fail_as_recorded(name := self.names[canonical(resource_name)], Event.UNOPENED)
        self._instruments[number := self.new_session()] = name
        return number, StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        self._fail_as_recorded(name := self._instruments[session], Event.UNSENT)
        if self.replay.take(name, Event.SENT, data) is None:
            raise self.replay.mismatch(f"has {Message(name, Event.SENT, data).in_words()}")
        self._reply = b""
        return len(data), StatusCode.success

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        if not self._reply:
            self._fail_as_recorded(name := self._instruments[session], Event.UNANSWERED)
            if not (reply := self.replay.take(name, Event.RECEIVED)):
                raise self.replay.mismatch(f"waits for a reply of {name}")
            self._reply = reply
        size = (terminated := self.up_to_terminator(session, self._reply, count)) or count
        data, self._reply = self._reply[:size], self._reply[size:]
        return data, StatusCode.success_max_count_read if self._reply and not terminated else StatusCode.success

    def clear(self, session: VISASession) -> StatusCode:
        return StatusCode.success

    def _fail_as_recorded(self, name: str, event: Event) -> None:
        if (cause := self.replay.take(name, event)) is not None:
            raise OSError(cause.decode(errors="replace"))
