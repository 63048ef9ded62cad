"""Levels against frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from emcbench.core.schema import Choice
from emcbench.core.units import Unit

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


class Detector(Choice):
    """How a level is weighted over time. AVERAGE is the CISPR average, and APD the amplitude probability
    distribution."""

    PEAK = "peak"
    QUASI_PEAK = "quasi_peak"
    AVERAGE = "average"
    LOG_AVERAGE = "log_average"
    APD = "apd"

    @property
    def label(self) -> str:
        return {Detector.LOG_AVERAGE: "Log-AV", Detector.APD: "APD"}.get(self, self.replace("_", "-"))

    def never_under(self, other: "Detector") -> bool:
        """Whether this detector reads at least as much as the other, whatever the signal."""
        falling = (Detector.PEAK, Detector.QUASI_PEAK, Detector.AVERAGE)
        return self is other or (self in falling and other in falling[falling.index(self) :])


@dataclass(frozen=True, eq=False)
class Trace:
    """Levels at ascending frequencies. A unit, detector or bandwidth that a file does not state is None."""

    frequency_hz: Array
    level: Array
    unit: Unit | None
    detector: Detector | None = None
    bandwidth_hz: float | None = None
    name: str | None = None

    def plus(self, db: Array | float, unit: Unit | None = None) -> Self:
        return replace(self, level=self.level + db, unit=unit or self.unit)

    def part(self, keep: Mask | slice) -> Self:
        return replace(self, frequency_hz=self.frequency_hz[keep], level=self.level[keep])

    def between(self, start_hz: float, stop_hz: float) -> Self:
        first = np.searchsorted(self.frequency_hz, start_hz, side="left")
        return self.part(slice(first, np.searchsorted(self.frequency_hz, stop_hz, side="right")))

    def on(self, other: "Trace") -> Array:
        """Its levels at the frequencies of another scan of the same range, whose step may differ."""
        if len(self.level) == len(other.level):
            return self.level
        return np.interp(other.frequency_hz, self.frequency_hz, self.level)

    def highest_near(self, frequency_hz: float, reach_hz: float) -> float:
        """The highest level within reach of a frequency; minus infinity if there is no point."""
        return float(self.between(frequency_hz - reach_hz, frequency_hz + reach_hz).level.max(initial=-np.inf))


def highest_of(traces: Sequence[Trace]) -> Trace:
    """The maximum hold over scans of one range."""
    return replace(traces[0], level=np.max([trace.on(traces[0]) for trace in traces], axis=0))


def highest_in_bins(x: Array, y: Array, width: float) -> Indices:
    """Which point is the highest in each stretch of an ascending axis. Of points that far apart anyway, all."""
    if (bins := (x[-1] - x[0]) / width) > len(x) / 2:
        return np.arange(len(x))
    starts = np.searchsorted(x, x[0] + width * np.arange(int(bins) + 1))
    return highest_in_groups(y, np.unique(starts.clip(max=len(x) - 1)))


def highest_in_groups(y: Array, starts: Indices) -> Indices:
    """The groups start at these ascending indices, the first at 0."""
    tops = np.flatnonzero(y == np.repeat(np.maximum.reduceat(y, starts), np.diff(starts, append=len(y))))
    return np.asarray(tops[np.searchsorted(tops, starts)])
