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
    """It also serves as the clock of everything that waits, so that progress is shown during a long scan."""

    def __init__(self, steps: Iterable[Step], clock: Clock, show: Callable[[Progress], None] | None = None) -> None:
        self._ahead, self._clock, self._show = list(steps), clock, show
        self._started_s = self._step_ends_s = clock.now()
        self.step = ""

    def enter(self, name: str, seconds: float | None = None) -> None:
        """Begin a step, planned or not. Planned steps before it were not needed."""
        index = next((i for i, step in enumerate(self._ahead) if step.name == name), None)
        if index is not None:
            seconds = self._ahead[index].seconds if seconds is None else seconds
            del self._ahead[: index + 1]
        self.step, self._step_ends_s = name, self._clock.now() + (seconds or 0.0)
        self._tick()

    def now(self) -> float:
        return self._clock.now()

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)
        self._tick()

    def _tick(self) -> None:
        if self._show:
            now = self._clock.now()
            remaining_s = max(self._step_ends_s - now, 0.0) + sum(step.seconds for step in self._ahead)
            self._show(Progress(self.step, now - self._started_s, remaining_s))
