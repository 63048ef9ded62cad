"""An open bench: what a procedure works with."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext

from emcbench.bench.endurance import Endurance
from emcbench.bench.lab import Lab
from emcbench.bench.operator import (
    ConnectGenerator,
    ConnectPath,
    Request,
    SelectLine,
    SetAttenuator,
    SetTraffic,
    Substitute,
    SwitchEut,
    UseCombGenerator,
)
from emcbench.bench.paths import SignalPath
from emcbench.bench.rack import Rack
from emcbench.bench.record import Acquisition, Record
from emcbench.bench.replay import OPERATOR
from emcbench.bench.review import Decision, Review, as_text, decisions_of, from_text
from emcbench.bench.schedule import Schedule
from emcbench.bench.setup import Setup
from emcbench.bench.switchboard import Switchboard
from emcbench.bench.watch import watching
from emcbench.core.ports import Line
from emcbench.drivers.transcript import FAILURES, Entry, Event, Message


class Bench:
    """A run that is resumed starts in the replay of its transcript, and changes to the lab `then` where that ends."""

    def __init__(self, setup: Setup, lab: Lab, record: Record, schedule: Schedule, then: Lab | None = None) -> None:
        self.setup, self.schedule, self.endurance = setup, schedule, Endurance()
        self.simulated = (then or lab).simulated
        self.rack = Rack(setup, schedule, self._log)
        self._switchboard = Switchboard(setup)
        self._lab, self._then, self._record = lab, then, record
        self._state: dict[type[Request], Request | None] = {}  # in the order of asking; None: no longer known
        self._relied_on: set[type[Request]] = set()  # by the test under way
        self._settling: dict[str, float] = {}  # since the EUT was switched on
        self._checkpoints = self._unbroken = 0
        self.breaks = 0  # of links
        schedule.entered = self.checkpoint

    @property
    def replaying(self) -> bool:
        return self._lab.replay is not None

    @contextmanager
    def connected(self, instruments: Iterable[str]) -> Iterator[None]:
        """Open these instruments, and leave each safe and closed however the run ends."""
        with watching(self.rack) if (self._then or self._lab).shared else nullcontext(), closing(self.rack):
            for name in instruments:
                self.rack.connect(name, self._lab.manager)
            self.simulated |= self.rack.simulated
            yield

    def begin_test(self) -> None:
        self._relied_on.clear()
        for axis in self.rack.axes:
            axis.release()
        self.schedule.step = ""
        self.checkpoint()

    def request(self, request: Request) -> bool:
        """Have something done, unless it is so already. Returns whether anything changed."""
        self._relied_on.add(type(request))
        if self._state.get(type(request)) == request:
            return False
        self._bring_about(request)
        self._state.pop(type(request), None)
        self._state[type(request)] = request
        if isinstance(request, UseCombGenerator):
            self.forget(SwitchEut)
        if isinstance(request, SwitchEut):
            self.forget(UseCombGenerator, SetTraffic)
            self._settling.clear()
            self.endurance.switched(request.on, self.schedule.now())
        return True

    def review(self, shown: Callable[[], Review]) -> list[Decision]:
        """What a person decides, if one was asked for. A replay has the decisions of the run that it follows."""
        replay, reviewer = self._lab.replay, self._lab.review
        if reviewer is None if replay is None else replay.take(OPERATOR, Event.SHOWN) is None:
            return []
        self._log(Message(OPERATOR, Event.SHOWN, b""))
        for axis in self.rack.axes:  # or there would be no checkpoint to keep the decisions
            axis.wait()
        self._record.commit()
        if replay:
            decisions = from_text(replay.decided())
        else:
            assert reviewer is not None
            decisions = decisions_of(reviewer, shown())
        self._log(Message(OPERATOR, Event.DECIDED, as_text(decisions)))
        self.checkpoint()
        return decisions

    def has_asked(self, kind: type[Request]) -> bool:
        return kind in self._state

    def forget(self, *kinds: type[Request]) -> None:
        """These states are no longer known, and will be asked for again."""
        for kind in kinds:
            self._state.pop(kind, None)

    def make_time_for(self, seconds: float) -> None:
        """Have the operator see to the EUT now, if it could not run on for that long."""
        if (upkeep := self.endurance.upkeep) and self.endurance.left_s(self.schedule.now()) < seconds:
            self._bring_about(upkeep.request(self.endurance.renewals + 1))
            self.endurance.renewed(self.schedule.now())
            self.schedule.sleep(upkeep.start_up_s)

    def select(self, path: SignalPath, line: Line | None = None) -> None:
        if path.hookup:
            self.request(path.hookup)
            self.forget(ConnectPath, ConnectGenerator)
        elif self.request(ConnectPath(path.name, path.entry.instrument, path.entry.transducers)):
            self.forget(SelectLine, Substitute)
        if line is not None and (path.entry.network or path.entry.line_switches or len(path.entry.lines) != 1):
            self.request(SelectLine(path.name, line))

    def settle(self, step: str, seconds: float) -> None:
        """Let the EUT warm up or settle. After an interruption it does so again."""
        self.schedule.enter(step, seconds)
        stretches = max(math.ceil(seconds / self.endurance.lasts_s), 1)
        for _ in range(stretches):
            self.make_time_for(seconds / stretches)
            self.schedule.sleep(seconds / stretches)
        self._settling[step] = seconds

    def acquired(self, acquisition: Acquisition) -> None:
        self._record.acquired(acquisition)
        self.rack.confirm()
        if not self.checkpoint():
            self._record.commit()

    @contextmanager
    def unbroken(self) -> Iterator[None]:
        """A sequence that is bound by time: if it is interrupted, it restarts whole."""
        self._unbroken += 1
        try:
            yield
        finally:
            self._unbroken -= 1

    def checkpoint(self) -> bool:
        """The run can be resumed from here, unless something moves, transmits or must not be broken."""
        if self._unbroken or self.rack.busy:
            return False
        self._checkpoints += 1
        while self._lab.replay and self._lab.replay.resumes_at(self._checkpoints):
            if self._then and self._lab.replay.exhausted:
                self._lab = self._then
                self.schedule.go_on_with(self._lab.clock)
                self._record.take_over(self.schedule.step)
            self._restore()
        self._record.checkpoint(self._checkpoints, self._lab.state())
        return True

    def _restore(self) -> None:
        """Anything may have been touched during an interruption, so all that the test relies on is set up anew."""
        self._log(Message("", Event.RESUMED, b"%d" % self._checkpoints))
        step = self.schedule.step
        with self.unbroken():
            self.rack.restore(self._lab.manager)
            self._switchboard.left_alone()
            for kind, request in self._state.items():
                if request and kind in self._relied_on:
                    self._bring_about(request)
                else:
                    self._state[kind] = None
            for axis in self.rack.axes:
                axis.restore()
            self.endurance.spoil()
            for name, seconds in dict(self._settling).items() if self._state.get(SwitchEut) else ():
                self.settle(name, seconds)
        self.schedule.step = step

    def _bring_about(self, request: Request) -> None:
        if isinstance(request, SelectLine) and (network := self.setup.paths[request.path].entry.network):
            self.setup.receiver_of(self.setup.paths[request.path]).select_line(network, request.line)
        elif isinstance(request, SetAttenuator) and (
            device := self.setup.attenuator_of(self.setup.paths[request.path])
        ):
            device.set(request.db)
        elif isinstance(request, SelectLine) and self.setup.paths[request.path].entry.line_switches:
            self._switchboard.throw(request.path, request.line)
        elif isinstance(request, ConnectPath):
            if request.path not in self._switchboard.cabled:
                self._ask(request)
                self._switchboard.connected_by_hand(request.path)
            self._switchboard.throw(request.path)
        else:
            self._ask(request)
            if isinstance(request, Substitute):
                self._switchboard.taken_apart()
            elif isinstance(request, ConnectGenerator):
                self._switchboard.connected_by_hand(request.path)

    def _ask(self, request: Request) -> None:
        for axis in self.rack.axes:  # nobody is sent in while something moves
            axis.wait()
        self._lab.operator.serve(request)
        self._log(Message(OPERATOR, Event.DONE, request.prompt.encode(errors="replace")))
        for axis in self.rack.axes:
            axis.turn_back()

    def _log(self, message: Message) -> None:
        self.breaks += message.event in FAILURES
        self._record.log(Entry(self.schedule.stamp(), message))
