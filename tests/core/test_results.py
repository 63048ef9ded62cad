import math

import pytest

from emcbench import Verdict
from emcbench.core.results import Note, NoteKind, TestResult
from emcbench.core.trace import Detector
from emcbench.limits.tables import table

LIMIT = table("cispr11", "group_1_class_b_mains")


def reading(value):
    return LIMIT.judge(value, 1e6, Detector.AVERAGE, {})


@pytest.mark.parametrize(
    ("value", "verdict"), [(46, "pass"), (45.7 + 0.1 + 0.2, "pass"), (46.001, "fail"), (math.nan, "inconclusive")]
)
def test_a_reading_equal_to_the_limit_passes_and_an_invalid_one_does_not(value, verdict):
    assert reading(value).verdict == verdict


def test_a_test_that_measured_nothing_does_not_pass():
    assert TestResult("any", ()).verdict is Verdict.INCONCLUSIVE


def test_a_gap_spoils_a_pass_but_not_a_fail():
    gap = (Note(NoteKind.GAP, "part of the band"),)
    assert TestResult("any", (reading(40),), gap).verdict is Verdict.INCONCLUSIVE
    assert TestResult("any", (reading(50),), gap).verdict is Verdict.FAIL
