"""Arithmetic on frequency ranges."""

from collections.abc import Iterable, Sequence

import numpy as np

from emcbench.core.trace import Array, Mask

Range = tuple[float, float]


def merged(ranges: Iterable[Range], bridge_hz: float = 0.0) -> list[Range]:
    """The union, in order, with gaps up to `bridge_hz` closed."""
    union: list[Range] = []
    for start, stop in sorted(ranges):
        if union and start - union[-1][1] <= bridge_hz:
            union[-1] = (union[-1][0], max(stop, union[-1][1]))
        else:
            union.append((start, stop))
    return union


def without(ranges: Iterable[Range], holes: Iterable[Range]) -> list[Range]:
    left: list[Range] = []
    cuts = merged(holes)
    for start, stop in ranges:
        for low, high in cuts:
            if low < stop and high > start:
                left.append((start, low))
                start = high
        left.append((start, stop))
    return [(start, stop) for start, stop in left if stop > start]


def clipped(ranges: Iterable[Range], start_hz: float, stop_hz: float) -> list[Range]:
    return without(ranges, [(-np.inf, start_hz), (stop_hz, np.inf)])


def around(frequency_hz: Array, reach_hz: float, bridge_hz: float = 1e-3) -> list[Range]:
    """What ascending points cover, when each reaches so far to either side."""
    if not frequency_hz.size:
        return []
    breaks = np.flatnonzero(np.diff(frequency_hz) > 2 * reach_hz + bridge_hz)
    starts, stops = frequency_hz[np.r_[0, breaks + 1]] - reach_hz, frequency_hz[np.r_[breaks, -1]] + reach_hz
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def inside(frequency_hz: Array, ranges: Sequence[Range]) -> Mask:
    """Which frequencies lie in ordered, separate ranges, edges included."""
    if not ranges:
        return np.zeros(frequency_hz.shape, dtype=bool)
    starts, stops = np.array(ranges).T
    index = np.searchsorted(starts, frequency_hz, side="right") - 1
    return np.asarray((index >= 0) & (frequency_hz <= stops[index]))
