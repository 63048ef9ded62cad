import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import emcbench
from emcbench.bench.operator import SwitchEut
from emcbench.core.results import NoteKind
from emcbench.runs.folder import RECORD_FORMAT
from emcbench.runs.stored import read_run
from tests.support import Witness, rows, tone

FIXTURES = Path(__file__).parent / "stored"


def test_the_folder_holds_the_result_and_copies_of_all_inputs(desk):
    result = desk.run(tone("1.2 MHz", 50))
    assert sorted(path.name for path in result.folder.iterdir()) == ["result.json", "run.sqlite"]
    stored = json.loads((result.folder / "result.json").read_text())
    assert (stored["format"], stored["verdict"], stored["simulated"]) == (1, "fail", True)
    files = dict(rows(result.folder, "SELECT name, content FROM files"))
    assert files.keys() == {"plan.toml", "bench.toml", "eut.toml", "amn.csv", "limiter.csv", "cable_conducted.csv"}
    assert files["plan.toml"] == (desk.folder / "plan.toml").read_bytes()
    transcript = [content for (content,) in rows(result.folder, "SELECT content FROM transcript")]
    assert (transcript[0], transcript[-1]) == (b"*IDN?\n", b":ABOR\n")


def test_the_same_seed_gives_the_same_run_and_another_does_not(desk):
    first, again, other = (desk.run(tone("1.2 MHz", 40), seed=seed).to_json() for seed in (7, 7, 8))
    assert first == again != other


def test_an_existing_run_is_never_overwritten(desk):
    folder = desk.run().folder
    before = (folder / "run.sqlite").read_bytes()
    with pytest.raises(emcbench.InputError, match="never overwritten"):
        emcbench.run("plan.toml", simulate="eut.toml", out=folder)
    with pytest.raises(emcbench.InputError, match="own files"):
        emcbench.report(folder, out=folder / "run.sqlite")
    assert (folder / "run.sqlite").read_bytes() == before


def test_runs_without_a_name_get_folders_of_their_own(desk):
    folders = {emcbench.run(desk.plan(), simulate=desk.eut()).folder for _ in range(2)}
    assert [folder.parent for folder in folders] == [Path("runs")] * 2


def test_an_interrupted_run_keeps_its_acquisitions_and_does_not_pass(desk):
    bench = desk.bench()
    lab = desk.lab(bench=bench)

    with pytest.raises(KeyboardInterrupt):
        desk.run_in(lab, desk.plan(), bench, Witness(lab, interrupt_at=SwitchEut(on=True)), out=desk.folder / "stopped")
    assert json.loads((desk.folder / "stopped/result.json").read_text())["verdict"] == "inconclusive"
    assert rows(desk.folder / "stopped", "SELECT DISTINCT step FROM acquisitions") == [
        ("Ambient, line L",),
        ("Ambient, line N",),
    ]


@pytest.mark.parametrize("folder", sorted(FIXTURES.iterdir()), ids=lambda folder: folder.name)
def test_a_run_of_every_format_opens_whole(desk, folder):
    run = read_run(folder)
    assert json.loads(json.dumps(run.result.to_json())) == json.loads((folder / "result.json").read_text())
    assert all(test.plots and test.equipment and test.measurements for test in run.tests)
    page = emcbench.report(folder, out="report.html").read_text(encoding="utf-8")
    assert page.count("data:image/svg") == sum(len(test.plots) for test in run.tests)
    assert [text in page for text in ("S-2", "22 °C", "A blue field")] == [folder.name != "format_1"] * 3


def test_a_run_of_the_newest_format_is_kept_with_what_that_format_adds():
    (test,) = read_run(folder := FIXTURES / f"format_{RECORD_FORMAT}").tests
    assert (len(rows(folder, "SELECT * FROM plots")), len(test.plots)) == (2, 1)
    (note,) = test.result.noted(NoteKind.STAND_IN)
    assert (note in test.result.reasons, test.result.pre_compliance) == (False, True)


def test_a_record_from_a_later_version_or_a_damaged_one_is_refused(desk):
    folder = shutil.copytree(FIXTURES / "format_1", desk.folder / "copy")
    with closing(sqlite3.connect(folder / "run.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(emcbench.InputError, match="Update emcbench"):
        emcbench.report(folder)
    (folder / "run.sqlite").write_text("not a database")
    with pytest.raises(emcbench.InputError, match="cannot be read"):
        emcbench.report(folder)
