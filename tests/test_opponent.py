"""The arithmetic that the verdict benchmarks take as the truth."""

import math
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import conducted_verdicts, radiated_verdicts
from benchmarks.benches import RECEIVERS
from benchmarks.opponent import emitters, limits, weighting
from benchmarks.opponent.emitters import Aim
from benchmarks.opponent.floor import FRONT_ENDS
from benchmarks.opponent.truth import alone, truth_of
from benchmarks.opponent.weighting import BAND_B, BAND_CD
from emcbench.simulators.eut import EutFile


@pytest.mark.parametrize(
    ("band", "rate_hz", "drop_db", "tolerance_db"),
    [(BAND_B, 1000, 2.1, 1), (BAND_B, 100, 6.6, 0.2), (BAND_B, 2, 27.1, 2), (BAND_CD, 10, 26, 1.5)],
)
def test_the_rectifier_has_the_pulse_response_of_cispr_16(band, rate_hz, drop_db, tolerance_db):
    assert -20 * math.log10(weighting.impulses(band, rate_hz)[0]) == pytest.approx(drop_db, abs=tolerance_db)


def test_a_burst_as_long_as_the_meters_time_constant_reads_0_353_on_average():
    assert weighting.bursts(BAND_B, 1.6, 0.16)[1] == pytest.approx(0.353, abs=0.002)


def test_a_line_beside_a_step_counts_at_the_step():
    # A quarter of the bandwidth off, the filter takes 1.5 dB, and the limit is 7 dB lower.
    line = emitters.tone(BAND_CD, 230.03e6).raised(30)
    assert alone(limits.group_1_field("B", "sac", 10), line) == pytest.approx((1.505, 230e6), abs=0.01)


def test_a_back_lobe_adds_a_tenth_at_most():
    lines = [replace(emitters.tone(BAND_CD, 100e6), level_db=30, aim=Aim(None, None, deg, 60)) for deg in (0, 180)]
    truth = truth_of(limits.group_1_field("B", "sac", 10), FRONT_ENDS["ESR"], lines)
    assert (truth.worst_db, truth.best_db) == pytest.approx((-20 * np.log10(1.1), 0), abs=0.05)


@pytest.mark.parametrize("benchmark", [conducted_verdicts, radiated_verdicts])
def test_six_seeds_give_a_valid_eut_on_each_receiver(benchmark):
    cases = [benchmark.random_case(seed) for seed in range(6)]
    assert [case.receiver for case in cases] == list(RECEIVERS)
    assert all(EutFile.parse(tomllib.loads(case.eut_text())).source for case in cases)
