"""The one frequency axis of a search, onto which every trace is brought."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Indices, Mask, Trace

SUB_RANGE = 1.2  # as a ratio: over this much, a broadband emission is taken to keep its character


@dataclass(frozen=True, eq=False)
class Grid:
    """Points half a bandwidth apart. Each stands for the stretch around it."""

    frequency_hz: Array
    bandwidth_hz: float

    @classmethod
    def over(cls, span: Range, bandwidth_hz: float) -> Self:
        steps = math.ceil((span[1] - span[0]) / (bandwidth_hz / 2))
        return cls(np.linspace(*span, steps + 1), bandwidth_hz)

    @property
    def span(self) -> Range:
        return float(self.frequency_hz[0]), float(self.frequency_hz[-1])

    @property
    def step_hz(self) -> float:
        return float(self.frequency_hz[1] - self.frequency_hz[0])

    def empty(self) -> Array:
        return np.full(self.frequency_hz.shape, -np.inf)

    def index(self, frequency_hz: float) -> int:
        return min(max(round((frequency_hz - self.span[0]) / self.step_hz), 0), len(self.frequency_hz) - 1)

    def points(self, span: Range) -> slice:
        return slice(self.index(span[0]), self.index(span[1]) + 1)

    def mask(self, spans: Sequence[Range]) -> Mask:
        inside = np.zeros(self.frequency_hz.shape, dtype=bool)
        for span in spans:
            inside[self.points(span)] = True
        return inside

    def around(self, span: Range, reach_hz: float) -> Range:
        """Widened to either side, as far as the grid goes."""
        return max(span[0] - reach_hz, self.span[0]), min(span[1] + reach_hz, self.span[1])

    def stretches(self, chosen: Mask, bridge: float = 1.0) -> list[Range]:
        """What the chosen points cover, and a bandwidth more. Gaps of so many bandwidths are closed."""
        spans = ranges.around(self.frequency_hz[chosen], self.bandwidth_hz, bridge * self.bandwidth_hz)
        return ranges.clipped(spans, *self.span)

    def highest(self, trace: Trace) -> Array:
        """The most that a trace shows around each point. Beyond its ends that is minus infinity."""
        level, (nearest, firsts) = self._interpolated(trace), self._nearest(trace)
        level[nearest] = np.maximum.reduceat(trace.level, firsts)
        return level

    def mean(self, trace: Trace) -> Array:
        """Likewise, the mean of the amplitudes."""
        level, (nearest, firsts) = self._interpolated(trace), self._nearest(trace)
        counts = np.diff(firsts, append=len(trace.level))
        level[nearest] = 20 * np.log10(np.add.reduceat(10 ** (trace.level / 20), firsts) / counts)
        return level

    def _interpolated(self, trace: Trace) -> Array:
        level, points = self.empty(), self.points((trace.frequency_hz[0], trace.frequency_hz[-1]))
        level[points] = np.interp(self.frequency_hz[points], trace.frequency_hz, trace.level)
        return level

    def _nearest(self, trace: Trace) -> tuple[Indices, Indices]:
        """The points that have some of the trace's around them, and the first of those."""
        index = np.rint((trace.frequency_hz - self.span[0]) / self.step_hz).astype(np.intp)
        firsts = np.flatnonzero(np.diff(index := index.clip(0, len(self.frequency_hz) - 1), prepend=-1))
        return index[firsts], firsts


def sub_ranges(span: Range, ratio: float = SUB_RANGE) -> Iterator[Range]:
    count = max(math.ceil(math.log(span[1] / span[0], ratio)), 1)
    return pairwise(np.geomspace(*span, count + 1).tolist())
