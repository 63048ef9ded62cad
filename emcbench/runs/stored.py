"""Reading the record. A report needs nothing else."""

import json
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.results import Finding, Note, NoteKind, Result, TestResult
from emcbench.core.trace import Array, Detector
from emcbench.runs.equipment import Item
from emcbench.runs.folder import APPLICATION_ID, RECORD, RECORD_FORMAT

UNFINISHED = Note(NoteKind.GAP, "The run ended before this test was finished.")


@dataclass(frozen=True)
class Measurement:
    """An acquisition without its data."""

    step: str
    settings: Mapping[str, Any]
    discarded: str


@dataclass(frozen=True)
class StoredTest:
    result: TestResult
    settings: Mapping[str, Any]
    equipment: list[Item]
    plots: list[Plot]
    measurements: list[Measurement]


@dataclass(frozen=True)
class StoredRun:
    result: Result
    facts: Mapping[str, Any]
    files: list[tuple[str, str]]  # role and name
    tests: list[StoredTest]


def read_run(folder: Path) -> StoredRun:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder}: There is no {RECORD} here. Name the folder of a run.")
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=1)) as db:
            _check_format(db, path)
            result = result_in(db, folder)
            rows = db.execute("SELECT id, settings, equipment FROM tests ORDER BY id").fetchall()
            tests = [_test(db, test, *row) for test, row in zip(result.tests, rows, strict=True)]
            return StoredRun(result, _facts(db), db.execute("SELECT role, name FROM files").fetchall(), tests)
    except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
        remedy = "Wait for the run to end." if "locked" in str(error) else "Restore it from a copy."
        raise InputError(f"{path}: The record cannot be read ({error}). {remedy}") from None


def result_in(db: sqlite3.Connection, folder: Path | None) -> Result:
    tests = []
    rows = db.execute("SELECT id, procedure, title, finished FROM tests ORDER BY id").fetchall()
    for key, procedure, title, finished in rows:
        findings = [Finding.from_json(json.loads(text)) for (text,) in _of_test(db, "finding FROM findings", key)]
        notes = [Note(NoteKind(kind), text) for kind, text in _of_test(db, "kind, text FROM notes", key)]
        tests.append(TestResult(procedure, tuple(findings), (*notes, *([] if finished else [UNFINISHED])), title))
    facts = _facts(db)
    (last_s,) = db.execute("SELECT coalesce(max(ended_s), 0) FROM acquisitions").fetchone()  # of a killed run
    return Result(tuple(tests), facts["simulated"], max(facts["lab_time_s"], last_s), folder)


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path}: This is not the record of a run. Name the folder of a run.")
    if (found := db.execute("PRAGMA user_version").fetchone()[0]) > RECORD_FORMAT:
        raise InputError(f"{path}: The record has format {found}, from a later emcbench. Update emcbench.")


def _facts(db: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM facts")}


def _of_test(db: sqlite3.Connection, columns: str, test: int) -> list[Any]:
    return db.execute(f"SELECT {columns} WHERE test = ? ORDER BY id", (test,)).fetchall()


def _test(db: sqlite3.Connection, result: TestResult, key: int, settings: str, equipment: str) -> StoredTest:
    plots = [_plot(db, *row) for row in _of_test(db, "id, plot FROM plots", key)]
    measurements = [
        Measurement(step, json.loads(text), discarded)
        for step, text, discarded in _of_test(db, "step, settings, discarded FROM acquisitions", key)
    ]
    items = [Item(**item) for item in json.loads(equipment)]
    return StoredTest(result, json.loads(settings), items, plots, measurements)


def _plot(db: sqlite3.Connection, key: int, text: str) -> Plot:
    rows = db.execute("SELECT label, style, detector, x, y FROM series WHERE plot = ? ORDER BY id", (key,))
    series = tuple(
        Series(label, _array(db, x), _array(db, y), Style(style), detector and Detector(detector))
        for label, style, detector, x, y in rows
    )
    keys = json.loads(text)
    typed = {"axis": Axis(keys["axis"]), "shades": tuple(Shade(**shade) for shade in keys["shades"]), "series": series}
    return Plot(**keys | typed)


def _array(db: sqlite3.Connection, key: int) -> Array:
    kind, data = db.execute("SELECT type, data FROM arrays WHERE id = ?", (key,)).fetchone()
    return np.frombuffer(data, {"<f4": "<f4", "<f8": "<f8"}[kind]).astype(np.float64)
