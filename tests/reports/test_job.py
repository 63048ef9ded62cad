import csv
import io
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image

import emcbench
from emcbench.core.results import Note, NoteKind
from emcbench.reports import flat, junit
from emcbench.reports.document import Part, Photographs
from tests.cli.test_commands import emcbench as command
from tests.reports.made_up import document_of, one, reading, run, simulated, summary_of, text_of

STORED = Path(__file__).parents[1] / "runs" / "stored"
PASSED, FAILED = one(reading(48, 25)), one(reading(48, 33))
OPEN = one(reading(48, 25), notes=[Note(NoteKind.GAP, "The run was interrupted.")])
FERRITE = {"modifications": "A ferrite on the lead"}


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [
        (run(FAILED), run(PASSED, day=11), "fail"),  # repeating until it passes proves nothing
        (run(FAILED), run(PASSED, day=11, **FERRITE), "pass"),
        (run(FAILED), run(PASSED, day=11, repeat_reason="The wrong lead was fitted"), "pass"),
        (run(FAILED), run(PASSED, day=11, modifications="None."), "fail"),
        (run(FAILED, **FERRITE), run(PASSED, day=11, **FERRITE), "fail"),  # it had that before
        (run(FAILED), run(OPEN, day=11, **FERRITE), "inconclusive"),
        (run(OPEN), run(PASSED, day=11), "pass"),
        (run(PASSED), run(FAILED, day=11), "fail"),
        (run(FAILED, day=12), run(PASSED, day=11, **FERRITE), "fail"),  # the dates say which is the later
        (run(FAILED), simulated(run(PASSED, day=11, **FERRITE)), "fail"),
        (run(FAILED, FAILED), run(PASSED, day=11, **FERRITE), "fail"),  # two set-ups, and one is repeated
        (run(OPEN, facts={"evaluated": "CSV"}), run(PASSED, day=11, facts={"evaluated": "CSV"}), "inconclusive"),
    ],
)
def test_a_repeat_counts_in_place_of_a_failure_only_for_a_stated_reason(first, second, verdict):
    assert document_of(first, second).verdict == verdict


@pytest.mark.parametrize(
    ("before", "after", "verdict"),
    [
        ({"cycle_time": "1 s"}, {"cycle_time": "2 s"}, "pass"),
        ({"start": "40 MHz"}, {}, "pass"),
        ({}, {"start": "40 MHz"}, "fail"),
        ({"operating_modes": ["idle", "hot"]}, {"operating_modes": ["idle"]}, "fail"),
        ({"class": "B"}, {"class": "A"}, "fail"),
        ({"port_name": "left"}, {"port_name": "right"}, "fail"),
    ],
)
def test_a_repeat_must_cover_the_same_ground(before, after, verdict):
    runs = run(one(reading(48, 33), **before)), run(one(reading(48, 25), **after), day=11, **FERRITE)
    assert document_of(*runs).verdict == verdict


def test_every_format_shows_a_repeat_as_one():
    other = one(reading(1, 20), procedure="cispr11.conducted")
    document = document_of(run(FAILED, other), run(PASSED, day=11, **FERRITE))
    assert summary_of(document)["Repeated tests"].splitlines() == [
        "Test 3 repeats test 1, which failed. The lab states: A ferrite on the lead. The later result counts.",
        "The EUT was modified after test 2, which the lab has not repeated since.",
    ]
    assert "fail, replaced by test 3" in text_of(document, Part.SUMMARY)
    (suite,) = ElementTree.fromstring(junit.write(document))
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["3", "0", "1"]
    rows = csv.DictReader(io.StringIO(flat.write(document).decode("utf-8-sig")))
    assert [row["replaced_by_test"] for row in rows] == ["3", "", ""]


def test_a_job_has_one_list_of_equipment_and_says_what_differs_between_its_runs():
    runs = [run(PASSED, day=day, conditions={"temperature": f"{20 + day // 13} °C"}) for day in range(10, 14)]
    document = document_of(*runs)
    assert text_of(document, Part.EQUIPMENT).count("ESR-26") == 1
    assert "20 °C (tests 1 to 3); 21 °C (test 4)" in text_of(document)
    assert document.fields["tested"] == "2026-03-10 to 2026-03-13"


@pytest.mark.parametrize("other", [{"name": "Fan"}, {"serial": "8"}])
def test_runs_of_different_euts_are_refused_unless_told_and_never_repeat_each_other(other):
    runs = run(FAILED, eut={"serial": "7"}), run(PASSED, day=11, eut=other, **FERRITE)
    with pytest.raises(emcbench.InputError, match=r"different EUTs.*day10.*day11.*--different-euts"):
        document_of(*runs)
    assert document_of(*runs, different_euts=True).verdict == "fail"


def test_one_simulated_run_marks_the_whole_job():
    assert document_of(run(PASSED), simulated(run(PASSED, day=11))).marks == ["SIMULATED"]


def test_a_photograph_goes_to_its_test(desk):
    Image.new("RGB", (4, 3)).save("a.png")
    named = '[report]\nphotographs = ["a.png", {{ file = "a.png", caption = "Rear", test = {} }}]'
    runs = run(PASSED), run(PASSED, day=11)
    sections = document_of(*runs, details=desk.write("details.toml", named.format(2))).sections
    captions = {s.title[:2]: [c for c, _ in b.captioned] for s in sections for b in s.blocks if type(b) is Photographs}
    assert captions == {"Eq": [""], "2.": ["Rear"]}
    with pytest.raises(emcbench.InputError, match="a number from 1 to 2"):
        document_of(*runs, details=desk.write("details.toml", named.format(3)))


def test_runs_of_all_stored_formats_make_one_report(desk):
    folders = sorted(STORED.iterdir())
    path = emcbench.report(folders, different_euts=True)
    assert (path, path.read_text(encoding="utf-8").count("<h2>Annex A.")) == (Path("job-report.html"), len(folders))
    assert emcbench.report(*folders, format="csv", different_euts=True) == Path("job-report.csv")


@pytest.mark.parametrize(
    ("more", "keys", "message"),
    [
        ((), {"out": "job.doc"}, r"No report format has the ending \.doc"),
        ((), {"out": "job.docx", "format": "html"}, r"Change it to \.html"),
        ((), {"copy": "client"}, "Use customer or lab"),
        ((), {"copy": "customer", "format": "csv"}, "advice included"),
        ((), {"template": "run/result.json", "out": "a.pdf"}, "for Word reports"),
        ((), {"template": "run/result.json"}, "no Word document"),
        (("./run/",), {}, "named twice"),
    ],
)
def test_what_cannot_be_meant_is_refused_and_nothing_is_written(desk, more, keys, message):
    shutil.copytree(STORED / "format_1", "run")
    before = sorted(desk.folder.rglob("*"))
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.report("run", *more, **keys)
    assert sorted(desk.folder.rglob("*")) == before


def test_a_named_format_may_go_to_a_file_with_any_other_ending(desk):
    assert emcbench.report(STORED / "format_1", format="junit", out="a.junit").read_text().startswith("<?xml")


def test_the_command_takes_several_runs_and_says_what_is_missing(desk):
    shutil.copytree(STORED / "format_1", "a"), shutil.copytree(STORED / "format_1", "b")
    done = command("report a b --copy customer")
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "Report: job-report.html")
    assert "The date of receipt" in done.stdout
    assert [command(line).exit_code for line in ("report", "report a --save-template t.docx")] == [2, 2]
