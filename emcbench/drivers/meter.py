"""The CISPR average, worked out from a zero-span trace of plain means.

CISPR 16-1-1 passes the envelope through a critically damped meter and takes its maximum. Times here are in the meter's
time constants, in which its response to an impulse is t·exp(−t).
"""

import math

import numpy as np

from emcbench.core.trace import Array

SETTLED = 7  # time constants, after which a meter that started from rest is 0.06 dB short
MEMORY = 12  # time constants, after which it has forgotten all but 0.01 %
FINE = 0.02  # time constants: within so short a sample it does not matter when the envelope was high
ALLOWED = 10 ** (-0.1 / 20)  # of the most that the meter can have shown


def meter_s(bandwidth_hz: float) -> float:
    return 0.16 if bandwidth_hz < 100e3 else 0.1


def cispr_average(means_dbuv: Array, sample: float) -> float:
    """The meter's maximum in dBµV, for samples that are each `sample` time constants long.

    A mean does not say when in its sample the envelope was high. So the reading is that of an envelope which is even
    within each sample, but never much less than that of impulses at the worst moments: long samples err high.
    """
    means = 10 ** (means_dbuv / 20)
    steady = float(means.min())
    varying, even, worst = means - steady, 0.0, 0.0
    for offset in np.linspace(0, sample, math.ceil(sample / (2 * FINE)), endpoint=False):
        # How long ago each sample began and ended, at a moment that is so far before the end of the latest.
        ages = (sample * np.arange(math.ceil(MEMORY / sample) + 1) - offset).clip(0)
        likeliest = np.clip(1.0, ages[:-1], ages[1:])
        even = max(even, _highest(varying, -np.diff((1 + ages) * np.exp(-ages))))
        worst = max(worst, _highest(varying, sample * likeliest * np.exp(-likeliest)))
    ripple = 1 + sample**2 / 24  # what looks steady may be one impulse in each sample
    most = min(steady * ripple + worst, float(means.max()) * ripple)
    return 20 * math.log10(max(steady + even, ALLOWED * most))


def _highest(means: Array, weights: Array) -> float:
    return float(np.convolve(means, weights[: len(means)])[: len(means)].max())
