"""The scans of one line, and the emissions in them that need a final measurement.

The peak prescan clears what it can. Wherever a peak could break a limit, a scan with the limit's own
detectors follows: only that shows a line hidden under a broadband hump.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from emcbench.bench.channel import Traces
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Trace
from emcbench.limits.limit import Limit
from emcbench.search.peaks import FAR_BELOW_DB, line_frequency, lobe, peaks, scallop_db, step_of

RECORDED = 6  # emissions, CISPR 11 7.7
GUARD_DB = 2.0  # for what an emission may change between two scans
NEAR_DB = 3.0
PEAK_PROMINENCE_DB = 6.0
WEIGHTED_PROMINENCE_DB = 3.0
VANISHED_DB = 6.0
AMBIENT_ALIKE_DB = 3.0


@dataclass(frozen=True)
class Emission:
    frequency_hz: float
    fixed: bool = False  # at a corner of the limit: measured just there


Ranked = tuple[float, Emission]  # with its excess over the limit


@dataclass
class Survey:
    limit: Limit
    prescan: Trace
    ambient: Trace
    weighted: list[Traces] = field(default_factory=list)

    @property
    def bandwidth_hz(self) -> float:
        return self.limit.band.bandwidth_hz

    def suspect_ranges(self) -> list[Range]:
        """Where a peak, allowing for the scan's step, comes near the lowest limit."""
        suspects = self.prescan.frequency_hz[self._peak_bound > -GUARD_DB]
        stretches = ranges.around(suspects, self.bandwidth_hz, bridge_hz=self.bandwidth_hz)
        return ranges.clipped(stretches, *self.limit.span)

    def emissions(self, window_db: float) -> list[Emission]:
        """Every emission that could break a limit, and the highest of those within the window."""
        by_peak = self._prescan_peaks(window_db)
        unweighted = [pair for pair in by_peak if not self._scans_at(pair[1].frequency_hz)]
        found = [
            *self._corners(),
            *self._worth_a_final([*self._weighted_peaks(window_db), *unweighted], -NEAR_DB),
            *self._worth_a_final(by_peak, -GUARD_DB),
        ]
        return self._separate(found)

    def worst_emissions(self) -> list[Emission]:
        """Those of the weighted scans that are near a limit, and in any case the worst."""
        ranked = sorted(self._weighted_peaks(-FAR_BELOW_DB), key=lambda pair: -pair[0])
        near = [emission for index, (excess, emission) in enumerate(ranked) if not index or excess > -NEAR_DB]
        return self._separate([*self._corners(), *near])

    def vanished(self) -> int | None:
        """The prescan's worst point among those over a limit that the second scan did not find again."""
        from scipy.ndimage import maximum_filter1d

        seen = np.full(self.prescan.level.shape, -np.inf)
        for scan in self.weighted:
            peak = scan[Detector.PEAK]
            nearby = maximum_filter1d(peak.level, 2 * round(self.bandwidth_hz / step_of(peak)) + 1)
            seen = np.maximum(seen, np.interp(self.prescan.frequency_hz, peak.frequency_hz, nearby, -np.inf, -np.inf))
        lost = (self.excess + scallop_db(self.prescan) > 0) & (seen < self.prescan.level - VANISHED_DB)
        return int(np.where(lost, self.excess, -np.inf).argmax()) if lost.any() else None

    def scanned(self, frequency_hz: float, detector: Detector) -> tuple[float, float] | None:
        """The frequency and level of the worst reading that a weighted scan took at an emission."""
        reach_hz = self.bandwidth_hz / 4
        for scan in self._scans_at(frequency_hz):
            near = scan[detector].between(frequency_hz - reach_hz, frequency_hz + reach_hz)
            excess = near.level - self.limit.along(near.frequency_hz, detector)
            if np.isfinite(excess).any():
                return float(near.frequency_hz[excess.argmax()]), float(near.level[excess.argmax()])
        return None

    def is_ambient(self, frequency_hz: float) -> bool:
        """Whether the peak is much the same with the EUT off."""
        off, on = (trace.highest_near(frequency_hz, self.bandwidth_hz / 2) for trace in (self.ambient, self.prescan))
        return off > on - AMBIENT_ALIKE_DB

    @cached_property
    def excess(self) -> Array:
        """Of the prescan over the lowest limit."""
        return self.prescan.level - self.limit.along(self.prescan.frequency_hz)

    @cached_property
    def _peak_bound(self) -> Array:
        lowest = self.limit.along(self.prescan.frequency_hz, reach_hz=step_of(self.prescan))
        return self.prescan.level + scallop_db(self.prescan) - lowest

    def _separate(self, emissions: list[Emission]) -> list[Emission]:
        kept: list[Emission] = []
        for emission in emissions:
            apart_hz = (abs(emission.frequency_hz - other.frequency_hz) for other in kept if not other.fixed)
            if emission.fixed or min(apart_hz, default=np.inf) > self.bandwidth_hz / 2:
                kept.append(emission)
        return sorted(kept, key=lambda emission: emission.frequency_hz)

    def _scans_at(self, frequency_hz: float) -> list[Traces]:
        axes = [scan[Detector.PEAK].frequency_hz for scan in self.weighted]
        return [scan for scan, axis in zip(self.weighted, axes, strict=True) if axis[0] <= frequency_hz <= axis[-1]]

    def _over(self, trace: Trace) -> Array:
        return trace.level - self.limit.along(trace.frequency_hz, trace.detector)

    def _corners(self) -> list[Emission]:
        """No scan point need fall on a step of the limit, where the lower value holds."""
        return [
            Emission(corner_hz, fixed=True)
            for corner_hz in self.limit.corners
            if any(
                scan[detector].highest_near(corner_hz, step_of(scan[detector])) > limit - NEAR_DB
                for scan in self._scans_at(corner_hz)
                for detector in self.limit.detectors
                if (limit := self.limit.at(corner_hz, detector)) is not None
            )
        ]

    def _weighted_peaks(self, window_db: float) -> list[Ranked]:
        found = []
        for trace in (scan[detector] for scan in self.weighted for detector in self.limit.detectors):
            excess = self._over(trace)
            found += [(excess[i], _emission(trace, i)) for i in peaks(excess, WEIGHTED_PROMINENCE_DB, -window_db)]
        return found

    def _prescan_peaks(self, window_db: float) -> list[Ranked]:
        indices = peaks(self.excess, PEAK_PROMINENCE_DB, -window_db - scallop_db(self.prescan))
        return [(self._peak_bound[index], self._worst_in_lobe(index)) for index in indices]

    def _worth_a_final(self, found: list[Ranked], near_db: float) -> list[Emission]:
        chosen: list[Emission] = []
        own_hz: list[float] = []
        for excess, emission in sorted(found, key=lambda pair: -pair[0]):
            hz = emission.frequency_hz
            new = len(own_hz) < RECORDED and all(abs(hz - other) > self.bandwidth_hz / 2 for other in own_hz)
            if counts := new and not self.is_ambient(hz):
                own_hz.append(hz)
            if counts or excess > near_db:
                chosen.append(emission)
        return chosen

    def _worst_in_lobe(self, index: int) -> Emission:
        """The top of a hump is flat on peak, so the weighted scan says where in it to measure."""
        span = lobe(self.prescan, index, PEAK_PROMINENCE_DB)
        scans = self._scans_at(self.prescan.frequency_hz[index])
        parts = [scan[detector].between(*span) for scan in scans for detector in self.limit.detectors]
        worst = max(parts, key=lambda part: self._over(part).max(initial=-np.inf), default=None)
        if worst is None or not np.isfinite(self._over(worst)).any():
            return _emission(self.prescan, index)
        return _emission(worst, int(self._over(worst).argmax()))


def _emission(trace: Trace, index: int) -> Emission:
    return Emission(line_frequency(trace, index) or float(trace.frequency_hz[index]))
