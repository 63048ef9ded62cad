"""The step under way and the time that remains, on standard error."""

import math
import sys

from emcbench.bench.schedule import Progress
from emcbench.core.units import format_duration

REAL_INTERVAL_S = 60.0


class ProgressLines:
    """A line for each step, and on a real bench one a minute. Lines leave room for prompts, and suit a log."""

    def __init__(self, *, simulated: bool) -> None:
        self._mark = " (simulated)" if simulated else ""
        self._interval_s = math.inf if simulated else REAL_INTERVAL_S
        self._last = Progress("", 0.0, 0.0)

    def __call__(self, progress: Progress) -> None:
        if progress.step != self._last.step or progress.elapsed_s - self._last.elapsed_s >= self._interval_s:
            self._last = progress
            done = min(progress.done, 0.99)  # rounding must not announce the end
            remaining = format_duration(progress.remaining_s)
            print(
                f"[{done:4.0%}] {progress.step}; about {remaining} remaining{self._mark}", file=sys.stderr, flush=True
            )
