"""The steps of a run, and the time that remains."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from emcbench.core.clock import Clock


@dataclass(frozen=True)
class Step:
    name: str
    seconds: float


@dataclass(frozen=True)
class Progress:
    """In lab time. `remaining_s` is an estimate, revised as each step shows how much there is to measure."""

    step: str
    elapsed_s: float
    remaining_s: float


class Schedule:
    """It also serves as the clock of everything that waits, so that progress is shown during a long scan.

    Its time is that of the transcript's last line, plus the waits since. So the transcript fixes all that a run does.
    """

    def __init__(self, steps: Iterable[Step], clock: Clock, show: Callable[[Progress], None] | None = None) -> None:
        self._ahead, self._clock, self._show = list(steps), clock, show
        self._now_s = self._step_ends_s = self._offset_s = 0.0
        self.step = ""
        self.entered: Callable[[], object] = lambda: None

    def enter(self, name: str, seconds: float | None = None) -> None:
        """Begin a step, planned or not. Planned steps before it were not needed."""
        index = next((i for i, step in enumerate(self._ahead) if step.name == name), None)
        if index is not None:
            seconds = self._ahead[index].seconds if seconds is None else seconds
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

    def _tick(self) -> None:
        if self._show:
            remaining_s = max(self._step_ends_s - self._now_s, 0.0) + sum(step.seconds for step in self._ahead)
            self._show(Progress(self.step, self._now_s, remaining_s))
