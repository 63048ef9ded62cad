"""The lab's clock as the console hands it to a job: it obeys Stop, and slows a simulation down to be watched."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from emcbench.core.clock import Clock, SystemClock

SLICE_S = 0.02  # of a wait, between two looks at Stop
CATCHING_UP_S = 0.25  # a simulation that has fallen behind by more does not race to make up for it


@dataclass
class Pace:
    """How many seconds of a simulated lab pass in one of the watcher's. It may be changed during a job."""

    factor: float = math.inf


class StoppableClock:
    """A real lab's. `heed` raises once the job is to stop, and every message to an instrument reads the clock."""

    def __init__(self, clock: Clock, heed: Callable[[], None]) -> None:
        self._clock, self._heed = clock, heed

    def now(self) -> float:
        self._heed()
        return self._clock.now()

    def sleep(self, seconds: float) -> None:
        until_s = self.now() + seconds
        while (left_s := until_s - self.now()) > 1e-6:
            self._clock.sleep(min(left_s, SLICE_S))


class PacedClock:
    """A simulated lab's. The lab's own time passes exactly as it would unwatched, so the run is the same."""

    def __init__(self, clock: Clock, heed: Callable[[], None], factor: Callable[[], float], wall: Clock | None = None):
        self._clock, self._heed, self._factor, self._wall = clock, heed, factor, wall or SystemClock()
        self._lab_s: float | None = None  # up to which the watcher has waited
        self._wall_s = self._wall.now()

    def now(self) -> float:
        """Time also passes in the lab while it answers."""
        now_s = self._clock.now()
        owed_s, self._lab_s = 0.0 if self._lab_s is None else now_s - self._lab_s, now_s
        self._wait_out(owed_s)
        return now_s

    def sleep(self, seconds: float) -> None:
        self._wait_out(seconds)
        self._clock.sleep(seconds)
        self._lab_s = None if self._lab_s is None else self._lab_s + max(seconds, 0.0)

    def skip(self) -> None:
        """Nobody wants to wait for what the virtual operator does next."""
        self._lab_s = None

    def _wait_out(self, lab_s: float) -> None:
        self._heed()
        self._wall_s = max(self._wall_s, self._wall.now() - CATCHING_UP_S)
        while lab_s > 0 and math.isfinite(factor := self._factor()):
            part_s = min(lab_s, SLICE_S * factor)
            lab_s, self._wall_s = lab_s - part_s, self._wall_s + part_s / factor
            if (ahead_s := self._wall_s - self._wall.now()) > SLICE_S / 4:
                self._wall.sleep(ahead_s)
            self._heed()
