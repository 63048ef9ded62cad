"""The steps of a run, and the time that remains."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from emcbench.core.clock import Clock

# The least that is taken to lie ahead, so that a run that outlasts its plan nears its end ever more slowly.
RESERVE_OF_ELAPSED = 0.05
RESERVE_OF_OVERRUN = 0.5


@dataclass(frozen=True)
class Step:
    """`longer_if` is a whole sentence that says what would make the step last longer than `seconds`."""

    name: str
    seconds: float
    longer_if: str = ""


@dataclass(frozen=True)
class Progress:
    """In lab time. `remaining_s` is an estimate, revised as each step shows how much there is to measure.

    `done` is the share of the run that lies behind, from 0 to 1. It never falls, however the estimate is revised.
    """

    step: str
    elapsed_s: float
    remaining_s: float
    done: float = field(default=0.0, kw_only=True)


class Schedule:
    """It also serves as the clock of everything that waits, so that progress is shown during a long scan.

    Its time is that of the transcript's last line, plus the waits since. So the transcript fixes all that a run does.
    """

    def __init__(self, steps: Iterable[Step], clock: Clock, show: Callable[[Progress], None] | None = None) -> None:
        self._ahead, self._clock, self._show = list(steps), clock, show
        self._now_s = self._step_ends_s = self._offset_s = 0.0
        self._planned_s = 0.0  # for the steps that were entered
        self._progress = Progress("", 0.0, 0.0)
        self._later = 0  # of the steps ahead, those of later tests
        self._in_turn = True
        self.step = ""
        self.entered: Callable[[], object] = lambda: None

    def begin_test(self, own: int, later: int) -> None:
        """With the numbers of its planned steps, and of those after it. What is left of earlier tests is dropped."""
        self._advance()
        del self._ahead[: max(len(self._ahead) - own - later, 0)]
        self._later, self.step = later, ""

    @property
    def rest_of_test_s(self) -> float:
        return max(self._step_ends_s - self._now_s, 0.0) + sum(step.seconds for step in self._own_steps())

    @contextmanager
    def out_of_turn(self) -> Iterator[None]:
        """Steps that are taken early, and pass over none."""
        before, self._in_turn = (self.step, self._in_turn), False
        try:
            yield
        finally:
            self.step, self._in_turn = before

    def enter(self, name: str, seconds: float | None = None) -> None:
        """Begin a step, planned or not. Planned steps before it were not needed."""
        self._advance()
        index = next((i for i, step in enumerate(self._own_steps()) if step.name == name), None)
        if not self._in_turn:
            seconds = next((step.seconds for step in self._ahead if step.name == name), seconds)
        elif index is not None:
            seconds = self._ahead[index].seconds if seconds is None else seconds
            self._planned_s += self._ahead[index].seconds
            del self._ahead[: index + 1]
        self.step, self._step_ends_s = name, self._now_s + (seconds or 0.0)
        self.entered()
        self._tick()

    def now(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)
        self._now_s += max(seconds, 0.0)
        self._tick()

    def stamp(self) -> float:
        """The time for a line of the transcript."""
        self._now_s = self._clock.now() + self._offset_s
        return self._now_s

    def go_on_with(self, clock: Clock) -> None:
        """Another clock, from the last reading of this one."""
        self._clock, self._offset_s = clock, self.stamp() - clock.now()

    def _own_steps(self) -> list[Step]:
        return self._ahead[: len(self._ahead) - self._later]

    def _tick(self) -> None:
        if self._show:
            self._advance()
            self._show(self._progress)

    def _advance(self) -> None:
        """The time since the last look takes its part of what was left, so a new estimate changes only the pace."""
        last = self._progress
        elapsed_s, done = max(self._now_s, last.elapsed_s), last.done
        remaining_s = max(self._step_ends_s - elapsed_s, 0.0) + sum(step.seconds for step in self._ahead)
        if passed_s := elapsed_s - last.elapsed_s:
            reserve_s = max(RESERVE_OF_ELAPSED * elapsed_s, RESERVE_OF_OVERRUN * (elapsed_s - self._planned_s))
            done += (1 - done) * passed_s / (passed_s + max(remaining_s, reserve_s))
        self._progress = Progress(self.step, elapsed_s, remaining_s, done=done)
