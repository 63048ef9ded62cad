"""A reading that counts: it is taken twice near the limit, and watched if it wavers (CISPR 16-2-1)."""

import math
from collections.abc import Callable

from emcbench.core.results import Finding
from emcbench.core.trace import Detector
from emcbench.limits.limit import Limit
from emcbench.search.meter import Meter
from emcbench.search.rhythm import PATIENCE_S
from emcbench.search.spectrum import GUARD_DB

NEAR_LIMIT_DB = 6.0
STEADY_DB, UNSTEADY_DB = 0.5, 3.0
WATCHED_DWELLS = 3
WAVERS = "The reading wavers"


def far_from_the_limit(finding: Finding) -> bool:
    return abs(finding.margin) >= NEAR_LIMIT_DB


def wavers(finding: Finding) -> bool:
    return any(WAVERS in remark for remark in finding.remarks)


def watched(
    meter: Meter,
    limit: Limit,
    frequency_hz: float,
    detector: Detector,
    dwell_s: float,
    expected: float = -math.inf,
    enough: Callable[[Finding], bool] = far_from_the_limit,
    is_away: Callable[[Finding], bool] = lambda _: False,
) -> Finding:
    """The highest of the readings. `enough` says whether the first needs no second.

    It is watched at once if it falls short of what is `expected`, and after the second if the emission `is_away`.
    """

    def read(seconds: float) -> Finding:
        value = meter.read(frequency_hz, detector, seconds)
        return meter.channel.judge(limit, value, frequency_hz, detector, round(seconds, 2))

    readings = [first := read(dwell_s)]
    watch = expected > max(first.value + STEADY_DB, first.limit - GUARD_DB)
    if not watch and not enough(first):
        readings.append(second := read(dwell_s))
        spread_db, margin_db = abs(second.value - first.value), abs(min(first.margin, second.margin))
        watch = spread_db > (min(STEADY_DB, margin_db / 2) if margin_db < NEAR_LIMIT_DB else UNSTEADY_DB) or is_away(
            second
        )
    watch_s = min(max(meter.timing.watch_s, WATCHED_DWELLS * dwell_s), PATIENCE_S, meter.longest_s)
    if watch and watch_s > dwell_s:
        readings.append(read(watch_s))
    worst = min(readings, key=lambda finding: finding.margin)
    return worst.remarked(f"{WAVERS}: the highest of {max(watch_s, dwell_s):.3g} s counts.") if watch else worst
