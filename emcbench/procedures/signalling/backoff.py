"""Whether back-off times are spread evenly (EN 50065-1 5.5)."""

import math

import numpy as np

from emcbench.core.trace import Array

RANGE_S = (0.085, 0.115)
ALLOWANCE_S = 0.001
SAME_S = 2 * ALLOWANCE_S + 1e-9  # two readings of one value may differ by this


def values_in(delays_s: Array) -> int:
    """The fewest values that explain the readings."""
    count, reach_s = 0, -math.inf
    for delay_s in np.sort(delays_s):
        if delay_s > reach_s:
            count, reach_s = count + 1, delay_s + SAME_S
    return count


def widest_hole_s(delays_s: Array) -> float:
    """The longest stretch of the range in which no reading falls."""
    return float(np.diff(np.sort(np.r_[RANGE_S, delays_s.clip(*RANGE_S)])).max())


def evenness(delays_s: Array) -> float:
    """The chance that an even spread would look at least so uneven.

    Separate values must be equally frequent (chi-squared). Values too close to tell apart must fill the range evenly
    (the Dvoretzky-Kiefer-Wolfowitz bound, with the allowance for the measurement).
    """
    from scipy.special import chdtrc

    ordered = np.sort(delays_s)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > SAME_S) + 1)
    if all(group[-1] - group[0] <= SAME_S for group in groups):
        counts = np.array([len(group) for group in groups])
        statistic = ((counts - counts.mean()) ** 2).sum() / counts.mean()
        return float(chdtrc(len(counts) - 1, statistic)) if len(counts) > 1 else 1.0
    ranks = np.arange(len(ordered) + 1) / len(ordered)
    early, late = (np.interp(ordered + shift_s, RANGE_S, (0, 1)) for shift_s in (-ALLOWANCE_S, ALLOWANCE_S))
    distance = max((ranks[1:] - late).max(), (early - ranks[:-1]).max(), 0.0)
    return min(2 * math.exp(-2 * len(ordered) * distance**2), 1.0)
