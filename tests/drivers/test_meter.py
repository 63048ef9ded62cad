"""The CISPR average from plain means, against the meter's own equation on the whole envelope."""

import numpy as np
import pytest
from scipy.signal import lfilter

from emcbench.drivers.meter import cispr_average

STEPS = 100  # of the envelope, in each of 601 samples


def error_db(envelope, sample):
    """The true meter is two equal lags, and has been running before the trace starts."""
    kept = np.exp(-sample / STEPS)
    shown = lfilter([(1 - kept) ** 2], [1, -2 * kept, kept**2], envelope)[-601 * STEPS :]
    means = envelope[-601 * STEPS :].reshape(601, STEPS).mean(axis=1)
    return cispr_average(20 * np.log10(means), sample) - 20 * np.log10(shown[round(7 / sample * STEPS) :].max())


@pytest.mark.parametrize(("sample", "over_db"), [(0.03, 0.15), (0.1, 0.5), (0.25, 1.2), (1.01, 4)])
def test_no_rhythm_reads_low_however_long_the_samples_are(sample, over_db):
    rng, steps = np.random.default_rng(1), np.arange(1202 * STEPS)
    errors = []
    for period in (STEPS, 2 * STEPS, *np.geomspace(STEPS / 3, 300 * STEPS, 40).astype(int)):
        width = int(period ** rng.random())
        errors.append(error_db(1e-6 + ((steps + rng.integers(period)) % period < width), sample))
    assert (min(errors) > -0.2, max(errors) < over_db) == (True, True), (min(errors), max(errors))


@pytest.mark.parametrize(("sample", "over_db"), [(0.03, 0.001), (0.5, 0.001), (1.01, 0.3)])
def test_a_carrier_reads_its_level(sample, over_db):
    assert -1e-9 < cispr_average(np.full(601, 50.0), sample) - 50 < over_db
