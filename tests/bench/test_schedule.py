from itertools import pairwise

import pytest

from emcbench.bench.schedule import Progress, Schedule, Step
from emcbench.core.clock import VirtualClock

PLAN = Step("Ambient", 100), Step("Prescan", 200), Step("Finals", 100)


def shown(*course):
    """Each part of the course is a step, its revised estimate, and the seconds that it really takes."""
    reports = []
    schedule = Schedule(PLAN, VirtualClock(), reports.append)
    for name, estimate_s, taken_s in course:
        schedule.enter(name, estimate_s)
        for _ in range(taken_s):
            schedule.sleep(1)
    return reports


def test_a_run_that_keeps_to_its_plan_has_done_the_share_of_its_time():
    reports = shown(("Ambient", None, 100), ("Prescan", None, 200), ("Finals", None, 100))
    assert [report.done for report in reports] == pytest.approx([r.elapsed_s / 400 for r in reports], abs=0.02)


@pytest.mark.parametrize(
    "course",
    [
        [("Ambient", None, 900), ("Prescan", None, 10), ("Finals", None, 3000)],
        [("Ambient", None, 100), ("Prescan", None, 200), ("Finals", 5000, 5000)],
        [("Finals", None, 100), ("Unplanned", None, 500), *[("Another", 50, 50)] * 60],
    ],
)
def test_progress_rises_with_every_second_whatever_becomes_of_the_plan(course):
    for before, after in pairwise(shown(*course)):
        assert 0 <= before.done <= after.done < 1
        assert (after.done > before.done) == (after.elapsed_s > before.elapsed_s)


def test_planned_steps_before_the_one_entered_are_dropped():
    assert shown(("Prescan", None, 0)) == [Progress("Prescan", 0, 300)]
