"""The command with which a lab validates its installation, and the page that lists what it checks."""

import re
import shutil
from datetime import date
from importlib.metadata import version

import pytest

from emcbench.procedures.registry import PROCEDURES
from validation import command
from validation.clauses import CLONE, PAGE, Clause, clauses, locations
from validation.record import Record, Witnessed

MAINS = "test_the_classification_chooses_the_mains_column_and_the_lower_value_holds_at_a_step"
ROW = Clause("CISPR 11", "6.2.1", "Mains limits", (), (MAINS,))


@pytest.fixture
def installed(tmp_path, monkeypatch, mocker):
    """A copy of the package as a wheel lays it out, and a page of one row. The command starts in the clone."""
    package = tmp_path / "site" / "emcbench"
    shutil.copytree(CLONE / "emcbench", package)
    shutil.copytree(CLONE / "config", package / "config")
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    monkeypatch.setenv("PYTEST_ADDOPTS", "-k nothing")
    monkeypatch.chdir(CLONE)
    mocker.patch.object(command, "clauses", return_value=[ROW])
    return package


def test_every_test_that_the_page_names_exists_and_is_run():
    named = re.findall(r"\btest_\w+", PAGE.read_text(encoding="utf-8"))
    assert named == [test for clause in clauses() for test in clause.tests]
    assert set(named) - set(locations()) == set()


def test_every_procedure_of_a_standard_has_a_row():
    named = {name for clause in clauses() for name in clause.procedures}
    due = {name for name in PROCEDURES.names() if re.match("cispr11|en5|iec|calibration", name)}
    assert due <= named <= set(PROCEDURES.names())


def test_a_sound_installation_gets_a_dated_record_that_is_never_overwritten(installed, tmp_path):
    out, began = tmp_path / "record.txt", date.today()
    assert command.main(["--out", str(out)]) == 0
    record = out.read_text(encoding="utf-8")
    assert began <= date.fromisoformat(re.search(r"^Date: +(\S+)", record, re.M)[1]) <= date.today()
    for words in (f"emcbench {version('emcbench')}", str(installed.resolve()), "is the same as", "PASSED  6.2.1"):
        assert words in record
    assert command.main(["--out", str(out)]) == 2
    assert out.read_text(encoding="utf-8") == record


def test_a_wrong_limit_in_the_installation_fails_though_the_clone_is_sound(installed, tmp_path):
    table, out = installed / "limits" / "data" / "cispr11.toml", tmp_path / "record.txt"
    table.write_bytes(table.read_bytes().replace(b"66, 56]", b"67, 56]"))
    assert command.main(["--out", str(out), "--only", "CISPR 11"]) == 1
    record = out.read_text(encoding="utf-8")
    for words in ("FAILED  6.2.1", "in limits/data/cispr11.toml.", "Only a part was checked: CISPR 11."):
        assert words in record


@pytest.mark.parametrize("cases", [{}, {"a.py::t[1]": "passed", "a.py::t[2]": "skipped"}, {"a.py::t_too": "passed"}])
def test_a_test_that_was_skipped_or_did_not_run_proves_nothing(cases):
    seen = Witnessed("", "", "", {}, [], cases)
    assert not Record([ROW], {MAINS: ["a.py::t"]}, seen, whole=True, clean_exit=True, output="").passed
