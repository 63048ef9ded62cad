"""An open bench: what a procedure works with."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from typing import Any, TypeVar

from emcbench.bench.ambients import Ambient, Ambients, Demand
from emcbench.bench.asking import Asking
from emcbench.bench.endurance import Endurance
from emcbench.bench.lab import Lab
from emcbench.bench.operator import (
    AsFound,
    CheckSetUp,
    ConnectGenerator,
    ConnectPath,
    DisconnectGenerator,
    Request,
    SelectLine,
    SetUpSite,
    Substitute,
    SwitchEut,
    UseCombGenerator,
)
from emcbench.bench.paths import SignalPath
from emcbench.bench.placement import Placement, needs_a_site
from emcbench.bench.proof import Proof
from emcbench.bench.rack import Rack
from emcbench.bench.record import Acquisition, Record
from emcbench.bench.replay import OPERATOR
from emcbench.bench.review import Decision, Review, as_text, decisions_of, from_text
from emcbench.bench.schedule import Schedule
from emcbench.bench.setup import Setup
from emcbench.bench.states import OFF, ON, States
from emcbench.bench.switchboard import Switchboard, has_lines
from emcbench.bench.watch import watching
from emcbench.core.ports import Line, Site
from emcbench.core.results import Note, NoteKind
from emcbench.drivers.transcript import FAILURES, Entry, Event, Message

T = TypeVar("T")


class Bench:
    """A run that is resumed starts in the replay of its transcript, and changes to the lab `then` where that ends."""

    def __init__(self, setup: Setup, lab: Lab, record: Record, schedule: Schedule, then: Lab | None = None) -> None:
        self.setup, self.schedule, self.endurance = setup, schedule, Endurance()
        self.simulated = (then or lab).simulated
        self.rack = Rack(setup, schedule, self._log)
        self.observer = (then or lab).observer
        self.learned: dict[Hashable, Any] = {}  # what one test has measured, and a later one needs
        self.test = 0  # the number of the one under way
        self.restarts = 0  # it rises whenever the EUT is switched, and whenever the run is resumed
        self._lab, self._then, self._record = lab, then, record
        self._states, self._switchboard = States(), Switchboard(setup)
        self._placement = Placement(setup.definition, self._switchboard.fixed)
        self._asking = Asking(setup.definition, record, self._log)
        self._ambients = Ambients(self._placement, self._asking.note)
        self._tests: Sequence[Demand] = [Demand(has_eut=False)]  # the one under way, and those after it
        self._checkpoints = self._unbroken = 0
        self.breaks = 0  # of links
        self.proof = Proof(self)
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

    def begin_test(self, tests: Sequence[Demand]) -> None:
        """It is the first of these, and the others follow it."""
        self._tests, self.test = tests, self.test + 1
        self._states.relied_on.clear()
        self._ambients.begin_test(tests)
        self._asking.begin_test()
        self.proof.begin(None)
        for axis in self.rack.axes:
            axis.release()
        self.schedule.begin_test(tests[0].step_count, sum(test.step_count for test in tests[1:]))
        self.checkpoint()

    def end_test(self) -> None:
        wanted = [path.name for test in self._tests[1:2] for path in test.paths]
        if (coupler := self._placement.coupler) and coupler not in wanted:
            self._change(DisconnectGenerator(coupler))
            self.forget(ConnectGenerator, DisconnectGenerator)
        if self._tests[0].needs_a_site:
            self._leave_the_networks()

    def check_set_up(self, request: CheckSetUp) -> None:
        """The operator may plug the EUT in elsewhere for it, and may run it."""
        if self.stands(SwitchEut) == ON and not all(self._placement.holds(p.entry) for p in self._tests[0].paths):
            self._switch_off_to_rewire()
        self.forget(CheckSetUp)
        is_off = self.stands(SwitchEut) == OFF
        self.request(replace(request, leave_off=is_off))
        if not is_off:
            self._states.lose_track_of_the_eut()

    def request(self, request: Request, *, for_s: float | None = None) -> bool:
        """Have something done, unless it is so already. Returns whether anything changed."""
        self._states.wanted(request)
        if request.lost_when_off and ON in self._states.suspended:
            self.restart_if_rewired()
        if self.stands(type(request)) == request:
            return False
        if self._placement.moves(request):
            self._switch_off_to_rewire()
        elif request == ON and self.stands(SwitchEut) == OFF:
            with self.schedule.out_of_turn(), self._states.suspension_aside():
                self._ambients.take_due(self)
        self._change(request, for_s)
        return True

    def agrees(self, question: Request) -> bool:
        return self._asking.ask(self._lab, question, None, 0.0)

    def asking_again(self, reason: str) -> AbstractContextManager[None]:
        return self._asking.again(reason)

    def reopen(self, test: int, reason: str) -> None:
        """What is known by now takes the pass from this or an earlier test."""
        self._record.add_to(test, note := Note(NoteKind.GAP, reason))
        self.observer.reopened(test - 1, note)

    def stands(self, kind: type[Request]) -> Request | None:
        """The last request of this kind, if it is known to hold."""
        return self._states.standing.get(kind)

    @property
    def eut_on(self) -> bool:
        """Whether it is on, or is off only until the next measurement."""
        return self.stands(SwitchEut) == ON or ON in self._states.suspended

    def restart_if_rewired(self) -> None:
        """If the bench has switched the EUT off on its own account, it is put back as the test had it."""
        requests, settling = self._states.take_suspended()
        for request in requests:
            self._states.wanted(request)
            self._change(request)
        self._settle_again(settling)

    def ambient(self, ambient: Ambient[T]) -> T:
        """It is taken with the EUT off, unless that has been done since the EUT was last moved."""
        return self._ambients.result_of(ambient, self)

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
        return kind in self._states.standing

    def may_keep(self, kind: type[Request]) -> bool:
        """Whether the EUT may still be in such a state, since it has not been off after it was asked for."""
        return kind in self._states.since_off and self._states.since_off[kind].lasts

    def has_settled(self, step: str, seconds: float) -> bool:
        """Whether the EUT has had that long, since it was switched on."""
        return self._states.settling.get(step, 0.0) >= seconds

    def forget(self, *kinds: type[Request]) -> None:
        """These states are no longer known, and will be asked for again."""
        self._states.forget(*kinds)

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
        if line is not None and has_lines(path.entry):
            self.request(SelectLine(path.name, line))

    def at_hand(self, path: SignalPath, line: Line | None = None) -> bool:
        """Whether the bench can change to a path and a line, and back again, with nobody asked."""
        entry, board, present = path.entry, self._switchboard, self.stands(ConnectPath)
        names = {path.name, *([present.path] if isinstance(present, ConnectPath) else [])}
        if not names <= board.cabled or self._placement.moves(ConnectPath(path.name, "", ())):
            return False
        by_hand = has_lines(entry) and not (entry.network or entry.line_switches)
        return line is None or not by_hand or board.is_selected(path.name, line)

    def take_as_found(self, path: SignalPath, site: Site | None = None, distance_m: float | None = None) -> None:
        """From now on the path counts as connected, though nobody has been asked. Its relays are thrown."""
        if self.request(AsFound(path.name, path.entry.instrument, site, distance_m)):
            self._states.set(connected := ConnectPath(path.name, path.entry.instrument, path.entry.transducers))
            self._placement.follow(connected)
            self.forget(SelectLine)

    def settle(self, step: str, seconds: float) -> None:
        """Let the EUT warm up or settle. After an interruption it does so again."""
        self.schedule.enter(step, seconds)
        stretches = max(math.ceil(seconds / self.endurance.lasts_s), 1)
        for _ in range(stretches):
            self.make_time_for(seconds / stretches)
            self.schedule.sleep(seconds / stretches)
        self._states.settling[step] = seconds

    def acquired(self, acquisition: Acquisition) -> None:
        self._record.acquired(acquisition)
        self.rack.confirm()
        if not self.checkpoint():
            self._record.commit()
        self.observer.acquired(acquisition)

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
        self.observer.at_rest()
        return True

    def _restore(self) -> None:
        """Anything may have been touched during an interruption, so all that the test relies on is set up anew."""
        self._log(Message("", Event.RESUMED, b"%d" % self._checkpoints))
        self.restarts += 1
        with self.unbroken():
            self.rack.restore(self._lab.manager)
            self._switchboard.left_alone()
            cabling, of_the_eut, settling = self._states.to_restore()
            if not any(isinstance(request, ConnectPath) for request in cabling):
                self._placement.forget_networks()
            if not any(isinstance(request, SetUpSite) for request in cabling):
                self._placement.forget_site()
            for request in (*cabling, *of_the_eut):
                if self._placement.could_move(request):
                    self._switch_off_to_rewire()
                self._states.wanted(request)
                if self.stands(type(request)) != request:
                    self._change(request)
            for axis in self.rack.axes:
                axis.restore()
            self.endurance.spoil()
            self._settle_again(settling)

    def _settle_again(self, settling: dict[str, float]) -> None:
        with self.schedule.out_of_turn():
            for name, seconds in settling.items():
                self.settle(name, seconds)

    def _switch_off_to_rewire(self) -> None:
        has_eut = self._tests[0].has_eut
        if (power := self.stands(SwitchEut)) == ON or (power is None and has_eut):
            if has_eut:
                self._states.suspend()
            self._change(OFF)

    def _leave_the_networks(self) -> None:
        self._placement.forget_networks()
        self._ambients.forget()
        path = self.stands(ConnectPath)
        if isinstance(path, ConnectPath) and not needs_a_site(self.setup.paths[path.path].entry):
            self.forget(ConnectPath)

    def _change(self, request: Request, for_s: float | None = None) -> None:
        moved = self._placement.is_changed_by(request)
        if moved and isinstance(request, ConnectPath):
            self._switchboard.cabled -= {request.path} - self._switchboard.fixed
        self._bring_about(request, for_s)
        if moved:
            self._ambients.forget()
        if moved and isinstance(request, SetUpSite):
            self._switchboard.left_alone()
            self._leave_the_networks()
        self._placement.follow(request)
        self._states.set(request)
        if isinstance(request, UseCombGenerator):
            self.forget(SwitchEut)
        if isinstance(request, SwitchEut):
            self.forget(UseCombGenerator)
            self.restarts += 1
            self.endurance.switched(request.on, self.schedule.now())

    def _bring_about(self, request: Request, for_s: float | None = None) -> None:
        if isinstance(request, AsFound) and self._lab.operator and not self.replaying:
            self._lab.operator.serve(request)
        if self._switchboard.needs_a_hand(request):
            for axis in self.rack.axes:  # nobody is sent in while something moves
                axis.wait()
            self._asking.ask(self._lab, request, for_s, self.schedule.rest_of_test_s)
            for axis in self.rack.axes:
                axis.turn_back()
            self._switchboard.done_by_hand(request)
        else:
            self._switchboard.serve(request)

    def _log(self, message: Message) -> None:
        self.breaks += message.event in FAILURES
        self._record.log(Entry(self.schedule.stamp(), message))
