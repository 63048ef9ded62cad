import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import emcbench
from emcbench.bench.operator import SwitchEut
from emcbench.core.results import Note, NoteKind, Verdict
from emcbench.procedures.registry import PROCEDURES
from tests.runs.probe import PASSED, conducted_test_gives, stop_in
from tests.support import rows

RUN = Path("run")


def edit(statement):
    with closing(sqlite3.connect(RUN / "run.sqlite")) as db:
        db.executescript(statement)


def contents():
    return {path.name: path.read_bytes() for path in RUN.iterdir()}


@pytest.fixture
def _stopped_in_format_2(desk, mocker):
    conducted_test_gives(mocker, "First", PASSED, "Second")
    with pytest.raises(KeyboardInterrupt):
        emcbench.run(desk.plan(), simulate=desk.eut(), out=RUN, progress=stop_in("Second"))
    edit("PRAGMA user_version = 2")
    emcbench.report(RUN, format="csv")


pytestmark = pytest.mark.usefixtures("_stopped_in_format_2")


def test_a_record_that_is_resumed_takes_the_format_of_what_is_added_and_keeps_its_first():
    assert emcbench.resume(RUN).verdict == "pass"
    assert rows(RUN, "PRAGMA user_version") == [(3,)]
    assert rows(RUN, "SELECT value FROM facts WHERE key = 'first_format'") == [("2",)]


@pytest.mark.parametrize(
    "course",
    [("First", PASSED), ("First", "Second"), ("First", replace(PASSED, verdict=Verdict.FAIL), "Second")],
    ids=["ends sooner", "finds less", "judges otherwise"],
)
def test_a_run_that_this_release_would_do_otherwise_is_refused_and_untouched(mocker, course):
    before = contents()
    conducted_test_gives(mocker, *course)
    with pytest.raises(emcbench.InputError, match=r"(?s)another course.*earlier release .*format 2.*is unchanged"):
        emcbench.resume(RUN)
    assert contents() == before


def test_a_gap_that_only_this_release_sees_before_the_checkpoint_is_not_lost(mocker):
    conducted_test_gives(mocker, "First", PASSED, Note(NoteKind.GAP, "Not shown."), "Second")
    assert emcbench.resume(RUN).tests[0].reasons == ["Not shown."]


@pytest.mark.parametrize(("number", "advice"), [(2, "recorded by an earlier release"), (3, "Use the plan, the bench")])
def test_a_transcript_that_takes_another_course_says_whether_its_release_is_why(number, advice):
    edit(f"PRAGMA user_version = {number}; UPDATE transcript SET content = x'2a' WHERE id = 3")
    before = contents()
    with pytest.raises(emcbench.RunError, match=rf"(?s)run: .*another course.*line 3.*{advice}"):
        emcbench.run("plan.toml", replay=RUN, out="again")
    assert contents() == before


def as_the_last_release_recorded_it(*prompts):
    """It had a request's words alone, and asked for the path before the EUT was switched off."""
    lines = rows(RUN, "SELECT id FROM transcript WHERE event = 'done'")
    for (line,), prompt in zip(lines, prompts, strict=True):
        edit(f"UPDATE transcript SET content = CAST('{prompt}' AS BLOB) WHERE id = {line}")
    edit("DELETE FROM facts WHERE key = 'transcript'")


@pytest.mark.parametrize("last", ["Switch the EUT on.", "Switch the EUT off, and leave it connected."])
def test_a_transcript_of_the_last_release_is_followed_only_if_its_operator_did_the_same(desk, mocker, last):
    def run(_, bench):
        bench.select(bench.setup.paths["mains"])
        bench.request(SwitchEut(on=True))
        yield PASSED

    shutil.rmtree(RUN)
    mocker.patch.multiple(PROCEDURES["cispr11.conducted"], run=run, checklist=lambda _: ())
    emcbench.run("plan.toml", simulate="eut.toml", out=RUN)
    connect = "Connect the path mains: amn, then limiter, then cable, then receiver."
    as_the_last_release_recorded_it(connect, "Switch the EUT off, and leave it connected.", last)
    if last == "Switch the EUT on.":
        assert emcbench.run("plan.toml", replay=RUN, out="again").verdict == "pass"
    else:
        with pytest.raises(emcbench.RunError, match=r"(?s)asks the operator: Switch the EUT on.*an earlier release"):
            emcbench.run("plan.toml", replay=RUN, out="again")


def test_a_run_on_an_example_bench_that_has_changed_since_says_so():
    edit("UPDATE files SET content = CAST(content || 'x = 1' AS BLOB) WHERE role = 'bench'")
    with pytest.raises(emcbench.InputError, match="begun on the example bench of an earlier release"):
        emcbench.resume(RUN)
