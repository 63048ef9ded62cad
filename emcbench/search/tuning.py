"""Finding the frequency of an emission's top."""

import math

import numpy as np

from emcbench.core.ranges import Range
from emcbench.core.trace import Detector, Trace
from emcbench.limits.limit import Limit
from emcbench.search.candidate import Gauge
from emcbench.search.meter import Meter
from emcbench.search.peaks import line_frequency
from emcbench.search.spectrum import widened

CORNER_SHARE = 1 / 20  # of the bandwidth: closer than this, a line cannot be told from one on the corner
SIDE_SHARE = 1 / 3
MOST_STEPS = 4
UPHILL_DB = 0.3
RARE_S, BENDS_DB = 0.3, (-10.0, 4.0)  # over three readings the filter bends a line by −5.3 dB, and a hump by 0
WANDER = 0.015  # of its frequency
NEW_DB = 6.0
HOLD_S = 2.0


def tunable(limit: Limit, frequency_hz: float) -> float:
    """The nearest whole hertz that has a limit; a corner, if the frequency is all but on it."""
    corner_hz = min(limit.corners, key=lambda corner_hz: abs(corner_hz - frequency_hz))
    if abs(corner_hz - frequency_hz) < limit.band.bandwidth_hz * CORNER_SHARE:
        frequency_hz = corner_hz
    low_hz, high_hz = range_of(limit, frequency_hz)
    return float(min(max(round(frequency_hz), low_hz), high_hz))


def refined(meter: Meter, limit: Limit, frequency_hz: float, detector: Detector, dwell_s: float) -> tuple[float, float]:
    """The frequency and level of the top nearby, from readings to each side. It stays where there is a limit."""
    low_hz, high_hz = range_of(limit, frequency_hz)
    side_hz = math.floor(min(SIDE_SHARE * meter.bandwidth_hz, (high_hz - low_hz) / 2))
    levels: dict[float, float] = {}
    for _ in range(MOST_STEPS):
        middle_hz = min(max(round(frequency_hz), low_hz + side_hz), high_hz - side_hz)
        three = [middle_hz - side_hz, middle_hz, middle_hz + side_hz]
        levels |= {hz: meter.at_most(hz, detector, dwell_s) for hz in three if hz not in levels}
        if dwell_s > RARE_S and not BENDS_DB[0] < np.diff([levels[hz] for hz in three], 2)[0] < BENDS_DB[1]:
            lowest_hz = min(three, key=levels.__getitem__)  # a burst that comes at random may have missed it
            levels[lowest_hz] = max(levels[lowest_hz], meter.at_most(lowest_hz, detector, dwell_s))
        frequency_hz = max(three, key=levels.__getitem__)
        if levels[frequency_hz] < levels[middle_hz] + UPHILL_DB or frequency_hz in (low_hz, high_hz):
            break
    trace = Trace(np.array(three, float), np.array([levels[hz] for hz in three]), None, detector, meter.bandwidth_hz)
    top_hz = line_frequency(trace, 1, reach_hz=side_hz)
    return tunable(limit, frequency_hz if top_hz is None else min(max(top_hz, low_hz), high_hz)), levels[frequency_hz]


def moved_to(gauge: Gauge, frequency_hz: float, at_least: float, before: Trace) -> float | None:
    """Where a line has wandered to: the highest such level nearby that an earlier trace did not show."""
    reach_hz = max(WANDER * frequency_hz, 3 * gauge.meter.bandwidth_hz)
    now = gauge.around(frequency_hz, reach_hz, gauge.declared, HOLD_S)
    earlier = np.interp(now.frequency_hz, before.frequency_hz, widened(before.level, 1))
    new = np.where((now.level >= at_least) & (now.level > earlier + NEW_DB), now.level, -np.inf)
    return float(now.frequency_hz[new.argmax()]) if np.isfinite(new.max()) else None


def range_of(limit: Limit, frequency_hz: float) -> Range:
    """The nearest that has a limit, in whole hertz."""
    start_hz, stop_hz = min(limit.ranges, key=lambda span: max(span[0] - frequency_hz, frequency_hz - span[1]))
    return math.ceil(start_hz), max(math.floor(stop_hz), math.ceil(start_hz))


def lowest_at(limit: Limit, frequency_hz: float) -> float:
    """The lowest of its detectors' limits."""
    return limit.at(frequency_hz, limit.lowest_at(frequency_hz)) or 0.0
