"""A reading counts only if the EUT is shown to have been in the required state while it was taken.

A `Listener` knows the EUT, and the `Proof` decides when to listen. Where that needs no operator it does so after every
acquisition, and one that a lapse may have touched is repeated. Else it listens before and after a whole search.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar

from emcbench.bench.ambients import Ambient
from emcbench.bench.invalid import InvalidReadingError
from emcbench.bench.paths import SignalPath
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.core.units import format_seconds

if TYPE_CHECKING:
    from emcbench.bench.channel import Channel
    from emcbench.bench.session import Bench

PIECE_S, PIECE_CYCLES = 10.0, 6  # a long scan is cut into pieces, and the longer of these is their length
IN_VAIN, LEAST_IN_VAIN_S = 1.5, 900.0  # of the planned time: so long a test that cannot pass looks for a failure
DRAINS_S = 2.0  # a modem that is told to stop still sends what it has queued
STOPS_S = (15.0, 35.0, 24.0)  # of a modem, on request. They differ, so that no load keeps step with them
FRESH = 0.2  # of a piece: for so long the proof after one reading also serves before the next
REPEATS, SEARCHES_AGAIN = 3, 1  # of one acquisition, and of a whole search
LISTENING, WAITING = "Listening to the modem", "Waiting for the modem"

T = TypeVar("T")


class LapseError(Exception):
    """Readings that are already in use have lost their proof. The state is back, so they can be taken again."""


class Listener(ABC):
    """For one state of the EUT. It may keep what it learns, since a resumed run replays that."""

    state: str  # goes on from "The modem was", such as "transmitting"
    remedy: str  # what to do if it is not
    cycle_s: float  # the longest silence that the plan allows
    patience_s: float  # how long the modem may take to start, or to come back by itself
    usual_s = 0.0  # that it takes to show the state, if the modem starts at once
    paths: Sequence[SignalPath] = ()  # that it listens on
    ambients: Sequence[Ambient[Any]] = ()  # that it needs

    def take_ambients(self, bench: "Bench") -> None:
        """Called before the EUT is switched on."""
        for ambient in self.ambients:
            bench.ambient(ambient)

    @abstractmethod
    def establish(self, bench: "Bench") -> None:
        """One thorough attempt to show the state. If that fails, raise InvalidReadingError with the reason."""

    @abstractmethod
    def holds(self, bench: "Bench", beside: "Channel") -> bool:
        """A quick look, once the state is established. `beside` is the channel that is measured."""

    @abstractmethod
    def needs_operator(self, bench: "Bench", beside: "Channel") -> bool:
        """Whether `holds` would make a prompt."""

    def is_brief(self, beside: "Channel") -> bool:
        """Whether `holds` takes so little time that the table and the mast can go on moving meanwhile."""
        return False

    @abstractmethod
    def notes(self, throughout: bool) -> Iterator[Note]:
        """How it was shown: after every acquisition, or only before and after the search."""


class Proof:
    """`doubt` is empty as long as all readings since `begin` count. After that it no longer listens."""

    def __init__(self, bench: "Bench") -> None:
        self._bench = bench
        self._rest_s = math.inf  # the shortest that the modem was seen to make by itself, in any test
        self._listening = self._needs_asking = self._repeatable = False
        self._listener: Listener | None = None
        self.step = ""  # under which its own acquisitions are recorded
        self.begin(None)

    def begin(self, listener: Listener | None, ask_again: Callable[[str], object] = lambda _: None) -> None:
        """The state has just been asked for. Wait for it."""
        if listener is None or listener is not self._listener:
            self._listener, self.doubt = listener, ""
            self._unproved: Channel | None = None  # on which there are readings that still wait for their proof
            self._heard_s = self._unheard_s = 0.0  # the latter is the longest that such readings have waited
            self._restarts, self._lapses, self._searches_again, self._throughout = -1, 0, 0, True
        self._ask_again = ask_again
        self._give_up_s: float | None = None
        if self._active:
            self._back_from(self._establish)

    @property
    def piece_s(self) -> float:
        """The longest scan that is taken in one go."""
        return max(PIECE_S, PIECE_CYCLES * self._listener.cycle_s) if self._listener else math.inf

    @property
    def is_kept(self) -> bool:
        """Whether it shows that the EUT is running."""
        return self._listener is not None

    def longest_s(self, channel: "Channel") -> float:
        if self._in_vain:
            return LEAST_IN_VAIN_S / 10
        return self.piece_s if self._active and self._can_listen(channel) else math.inf

    def around(
        self, channel: "Channel", take: Callable[[], T], keep: Callable[[T, bool], object] = lambda *_: None
    ) -> T:
        """Take something until it is proved, or the proof is given up. `keep` is told whether each attempt stands."""
        for attempt in count():
            if not self._active:
                break
            self._before(channel)
            with self._aside():
                taken = take()
            keep(taken, stands := self._after(channel))
            if stands:
                return taken
            if attempt == REPEATS:
                self.doubt = self._not_long_enough
            elif self._restarts == self._bench.restarts:
                self._back_from(lambda: self._recover(channel, under_way=True))
        self._require_hope()
        keep(taken := take(), True)
        return taken

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """While a test silences the modem on purpose, nothing listens. The test calls `check` when it is in doubt."""
        with self._aside():
            yield

    def check(self, channel: "Channel") -> bool:
        """Whether the state holds now. If not, it is waited for."""
        if not self._active or self._holds(channel):
            return not self.doubt
        self._back_from(lambda: self._recover(channel, under_way=True))
        return False

    def require(self) -> None:
        """For a test in which not even a failure counts without the proof."""
        if self.doubt:
            raise InvalidReadingError(self.doubt)

    def unheard_for(self, seconds: float) -> None:
        """A scan goes on for so long with nothing listening. That proves too little of a modem that rests."""
        self._unheard_s = max(self._unheard_s, seconds)

    def settle(self) -> None:
        """Prove the readings that still wait for it. Call it before the EUT is switched or set to anything else."""
        if self._active and (channel := self._unproved):
            for axis in self._bench.rack.axes:
                axis.wait()
            if self._restarts != self._bench.restarts:
                self._back_from(self._establish)
            elif not self._holds(channel):
                self._back_from(lambda: self._recover(channel, under_way=False))
        if self._listener and not self.doubt and self._listener.cycle_s < self._rest_s < self._unheard_s:
            self.doubt = (
                f"The modem was seen to rest, and it was not listened to for {_about(self._unheard_s)} of this test. "
                f"{self._listener.remedy}"
            )

    @contextmanager
    def repeatable(self) -> Iterator[None]:
        """Inside, readings that lose their proof raise LapseError. Elsewhere they make a doubt."""
        self._repeatable = True
        try:
            yield
        finally:
            self._repeatable = False

    def weighed(self, finding: Finding) -> Finding:
        """A reading over the limit is over it in any state."""
        doubt = self.doubt or ("The test stopped before the modem's state was proved." if self._unproved else "")
        return finding.in_doubt(doubt) if doubt and finding.verdict is Verdict.PASS else finding

    def notes(self) -> Iterator[Note]:
        if self.doubt:
            yield Note(NoteKind.GAP, self.doubt)
        elif listener := self._listener:
            yield from listener.notes(self._throughout)
            if self._lapses:
                times = "once" if self._lapses == 1 else f"{self._lapses} times"
                said = f"The modem stopped {listener.state} {times}. What was measured then was measured again."
                yield Note(NoteKind.WARNING, said)

    @property
    def _active(self) -> bool:
        return self._listener is not None and self._bench.eut_on and not (self.doubt or self._listening)

    @property
    def _in_vain(self) -> bool:
        return bool(self.doubt) and self._bench.eut_on and not self._listening

    @property
    def _moving(self) -> bool:
        return any(axis.moving for axis in self._bench.rack.axes)

    @property
    def _not_long_enough(self) -> str:
        assert self._listener is not None
        return (
            f"The modem stops {self._listener.state} for longer than cycle_time, "
            f"{format_seconds(self._listener.cycle_s)}, so an emission could be missed. {self._listener.remedy}"
        )

    def _require_hope(self) -> None:
        """A modem that comes and goes can draw a search out for hours, and the operator will repeat it anyway."""
        schedule = self._bench.schedule
        if self._in_vain and not self._moving:
            allowed_s = max(IN_VAIN * schedule.rest_of_test_s, LEAST_IN_VAIN_S)
            self._give_up_s = self._give_up_s or schedule.now() + allowed_s
            if schedule.now() > self._give_up_s:
                raise InvalidReadingError(self.doubt)

    def _can_listen(self, channel: "Channel") -> bool:
        assert self._listener is not None
        return not self._moving and not self._listener.needs_operator(self._bench, channel)

    def _before(self, channel: "Channel") -> None:
        while self._active and self._restarts != self._bench.restarts:
            self._back_from(self._establish)
        stale = self._bench.schedule.now() - self._heard_s > FRESH * self.piece_s
        if self._active and stale and self._can_listen(channel) and not self._holds(channel):
            self._back_from(lambda: self._recover(channel, under_way=False))

    def _after(self, channel: "Channel") -> bool:
        if self._active and not self._can_listen(channel):
            self._unproved, self._throughout = channel, self._throughout and self._moving
            self._listen_on_the_move(channel)
            return True
        return not self._active or (self._restarts == self._bench.restarts and self._holds(channel))

    def _listen_on_the_move(self, channel: "Channel") -> None:
        """A prescan moves for minutes. None of its looks can be repeated alone, so a lapse costs the search."""
        assert self._listener is not None
        due = self._bench.schedule.now() - self._heard_s > self.piece_s / 2 and self._listener.is_brief(channel)
        if due and not self._listener.needs_operator(self._bench, channel) and not self._holds(channel):
            for axis in self._bench.rack.axes:
                axis.wait()
            self._back_from(lambda: self._recover(channel, under_way=False))

    @contextmanager
    def _aside(self, shown: str = "", recorded: str = "") -> Iterator[None]:
        """What is measured meanwhile has no proof of its own. A quick look is not shown as a step."""
        schedule = self._bench.schedule
        before = schedule.step, self.step, self._listening
        schedule.step, self.step, self._listening = shown or schedule.step, shown or recorded, True
        try:
            with self._bench.unbroken():
                yield
        finally:
            schedule.step, self.step, self._listening = before

    def _holds(self, channel: "Channel") -> bool:
        assert self._listener is not None
        with self._aside(recorded=self.step or LISTENING):
            if held := self._listener.holds(self._bench, channel) and self._restarts == self._bench.restarts:
                self._heard()
        return held

    def _heard(self) -> None:
        now_s = self._bench.schedule.now()
        self.unheard_for(now_s - self._heard_s if self._unproved else 0.0)
        self._heard_s, self._restarts, self._unproved = now_s, self._bench.restarts, None

    def _back_from(self, recovery: Callable[[], None]) -> None:
        assert self._listener is not None
        lost, restarted, self._unproved = self._unproved, self._restarts != self._bench.restarts, None
        recovery()
        if lost and not self.doubt:
            unproved = f"The modem was not shown to be {self._listener.state} until the end of a search"
            self._searches_again += not restarted
            if self._repeatable and self._searches_again <= SEARCHES_AGAIN:
                raise LapseError(f"{unproved}, so that was made again.")
            self.doubt = f"{unproved}. {self._listener.remedy}"

    def _recover(self, channel: "Channel", *, under_way: bool) -> None:
        """A rest that is shorter than a piece could also lie inside one, where nothing listens."""
        assert self._listener is not None
        schedule, self._lapses = self._bench.schedule, self._lapses + 1
        since_s = schedule.now() - self._listener.cycle_s if under_way else self._heard_s
        until_s, back = schedule.now() + self._listener.patience_s * (not self._needs_asking), False
        with self._aside(WAITING):
            while not back and schedule.now() < until_s:
                schedule.sleep(FRESH * self.piece_s / 2)
                back = self._holds(channel)
        if not back:
            self._establish(patiently=False)
        elif schedule.now() - since_s < self.piece_s:
            self.doubt = self._not_long_enough
        else:
            self._rest_s = min(self._rest_s, schedule.now() - since_s)
            self._establish()

    def _establish(self, *, patiently: bool = True) -> None:
        """The operator is asked once more if waiting does not help. Where that helped, it is done at once next time."""
        assert self._listener is not None
        if not (reason := self._awaited() if patiently else f"The modem has stopped {self._listener.state}."):
            return
        with self._aside(WAITING):
            self._ask_again(reason)
        self.doubt = self._awaited()
        self._needs_asking |= not (patiently or self.doubt)

    def _awaited(self) -> str:
        """Why the state was not shown in time, if it was not."""
        assert self._listener is not None
        schedule = self._bench.schedule
        until_s = schedule.now() + self._listener.patience_s
        with self._aside(WAITING):
            while True:
                try:
                    self._listener.establish(self._bench)
                except InvalidReadingError as invalid:
                    if schedule.now() >= until_s:
                        return str(invalid)
                    schedule.sleep(self.piece_s / 2)
                else:
                    self._heard()
                    return ""


def _about(seconds: float) -> str:
    return format_seconds(float(f"{seconds:.2g}"))
