"""The peaks of a scan that are worth listing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emcbench.core.results import Where
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import Unit
from emcbench.limits.limit import Limit
from emcbench.search.peaks import PEAK_PROMINENCE_DB, line_frequency, peaks

STANDS_OUT_DB = 12.0
LOOKED_AT = 2000  # maxima
NEIGHBOURHOOD = 1 / 25  # of the axis
CROWD, CROWDED_DB = 2, 15.0
DENSE = 60  # points


@dataclass(frozen=True)
class Peak:
    """`limits` holds each detector's limit at this frequency. It is empty where there is none."""

    frequency_hz: float
    level: float
    unit: Unit
    limits: Mapping[Detector, float] = field(default_factory=dict)
    where: Where = field(default_factory=dict)

    @property
    def margin(self) -> float | None:
        """Under the lowest limit."""
        return min(self.limits.values()) - self.level if self.limits else None

    def to_json(self) -> dict[str, Any]:
        about = {"frequency_hz": self.frequency_hz, "level": self.level, "unit": self.unit}
        return about | {"limits": dict(self.limits), "margin": self.margin, "where": dict(self.where)}


def highest_peaks(trace: Trace, limits: Sequence[Limit], count: int, where: Where | None = None) -> list[Peak]:
    """Those with the least margin first. Up to as many follow from where there is no limit, the highest first."""
    assert trace.unit is not None
    hz = trace.frequency_hz
    lowest = np.min([np.full(hz.shape, np.inf), *(limit.as_tuned().along(hz) for limit in limits)], axis=0)
    # The maxima are those of the level, since a step of the limit would make one of a skirt.
    tops = peaks(trace.level, PEAK_PROMINENCE_DB, -np.inf)
    closest = [int((trace.level - lowest).argmax())] if np.isfinite(lowest).any() else []
    judged = {int(top): float(trace.level[top] - lowest[top]) for top in (*tops, *closest) if np.isfinite(lowest[top])}
    free = tops[np.isinf(lowest[tops])]
    if judged or len(free) > 1:
        clear = free[(trace.level - _floor(trace))[free] > STANDS_OUT_DB]
        free = clear if judged or len(clear) else free[:1]
    found = []
    for scores in (judged, {int(top): float(trace.level[top]) for top in free}):
        for index in _spread(trace, scores, count):
            at_hz = _frequency_of(trace, index, limits)
            own = _limits_at(limits, at_hz) if scores is judged else {}
            found.append(Peak(at_hz, float(trace.level[index]), trace.unit, own, where or {}))
    return found


def _floor(trace: Trace) -> Array:
    """The noise under each stretch that has one filter, which the spacing of its points tells."""
    steps = np.diff(trace.frequency_hz)
    firsts = np.flatnonzero(steps[1:] > 2 * steps[:-1]) + 1
    return np.concatenate([np.full(len(own), np.percentile(own, 30)) for own in np.split(trace.level, firsts)])


def _spread(trace: Trace, scores: Mapping[int, float], count: int) -> Iterator[int]:
    """A sweep turns pulses into a comb of spikes. Those of one hump must not fill the list."""
    hz = trace.frequency_hz
    reach = NEIGHBOURHOOD * math.log(hz[-1] / hz[0])
    order = np.array(sorted(scores, key=lambda index: -scores[index])[:LOOKED_AT], dtype=np.intp)
    score, crowd, chosen = np.array([scores[index] for index in order]), np.zeros(len(order)), list[int]()
    tops = np.sort(order)
    alike = (np.abs(tops[1:] - tops[:-1]) < DENSE) & (np.abs(np.diff(trace.level[tops])) < PEAK_PROMINENCE_DB)
    dense = np.isin(order, np.r_[tops[1:][alike], tops[:-1][alike]])  # a line that stands alone is never put back
    while len(chosen) < count and np.isfinite(score).any():
        chosen.append(index := int(order[(score - CROWDED_DB * dense * (crowd >= CROWD)).argmax()]))
        crowd += np.abs(np.log(hz[order] / hz[index])) < reach
        score[np.abs(order - index) <= 2] = -np.inf
    return iter(sorted(chosen, key=lambda index: -scores[index]))


def _frequency_of(trace: Trace, index: int, limits: Sequence[Limit]) -> float:
    """Between two points, unless that would take it across a corner of the limit."""
    near = trace.part(slice(max(index - 1, 0), index + 2))
    point_hz = float(trace.frequency_hz[index])
    if len(near.level) < 3 or any(
        near.frequency_hz[0] <= hz <= near.frequency_hz[2] for one in limits for hz in one.corners
    ):
        return point_hz
    width_hz = trace.bandwidth_hz or float(near.frequency_hz[2] - near.frequency_hz[0])
    return float(round(line_frequency(Trace(near.frequency_hz, near.level, None, None, width_hz), 1) or point_hz))


def _limits_at(limits: Sequence[Limit], frequency_hz: float) -> dict[Detector, float]:
    found: dict[Detector, float] = {}
    for limit in limits:
        for detector in limit.detectors:
            if (value := limit.at(frequency_hz, detector)) is not None:
                found[detector] = min(value, found.get(detector, math.inf))
    return found
