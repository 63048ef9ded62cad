"""Reading the record. A report needs nothing else."""

import json
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.results import Finding, Note, NoteKind, Result, TestResult
from emcbench.core.trace import Array, Detector
from emcbench.drivers.transcript import Entry, Event, Message
from emcbench.formats.text import File
from emcbench.runs.access import format_of, snapshot
from emcbench.runs.details import LOGO, PHOTOGRAPH, TEMPLATE, Details
from emcbench.runs.equipment import Item

UNFINISHED = Note(NoteKind.GAP, "The run ended before this test was finished.")
NOT_YET = Note(NoteKind.GAP, "The run is under way, and this test is not finished.")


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
    details: Details
    under_way: bool = False


def read_run(folder: Path) -> StoredRun:
    with snapshot(folder) as (db, under_way):
        result = result_in(db, folder, NOT_YET if under_way else UNFINISHED)
        rows = db.execute("SELECT id, settings, equipment FROM tests ORDER BY id").fetchall()
        tests = [_test(db, test, *row) for test, row in zip(result.tests, rows, strict=True)]
        facts, names = facts_in(db), db.execute("SELECT role, name FROM files").fetchall()
        details = Details.stored(facts.get("report", {}), files_in(db, LOGO, PHOTOGRAPH, TEMPLATE))
        return StoredRun(result, facts, names, tests, details, under_way)


def transcript_in(db: sqlite3.Connection, *, with_dropped: bool = False, last: float = math.inf) -> list[Entry]:
    """What followed a checkpoint is dropped once the run is resumed from there."""
    event, dropped = ("event", "dropped") if format_of(db) > 1 else ("iif(sent, 'sent', 'received')", "0")
    query = f"SELECT time_s, instrument, {event}, content FROM transcript WHERE id <= ? AND {dropped} <= ? ORDER BY id"
    rows = db.execute(query, (last, with_dropped))
    return [Entry(time_s, Message(name, Event(kind), content)) for time_s, name, kind, content in rows]


def files_in(db: sqlite3.Connection, *roles: str) -> list[tuple[str, File]]:
    """Each with its role; by default, all."""
    chosen = f"WHERE role IN ({', '.join('?' * len(roles))})" if roles else ""
    rows = db.execute(f"SELECT role, name, content FROM files {chosen} ORDER BY rowid", roles)
    return [(role, File(Path(name), content)) for role, name, content in rows]


def result_in(db: sqlite3.Connection, folder: Path | None, unfinished: Note = UNFINISHED) -> Result:
    tests = []
    rows = db.execute("SELECT id, procedure, title, finished FROM tests ORDER BY id").fetchall()
    for key, procedure, title, finished in rows:
        findings = [Finding.from_json(json.loads(text)) for (text,) in _of_test(db, "finding FROM findings", key)]
        notes = [Note(NoteKind(kind), text) for kind, text in _of_test(db, "kind, text FROM notes", key)]
        tests.append(TestResult(procedure, tuple(findings), (*notes, *([] if finished else [unfinished])), title))
    facts = facts_in(db)
    (last_s,) = db.execute("SELECT coalesce(max(ended_s), 0) FROM acquisitions").fetchone()  # of a killed run
    return Result(tuple(tests), facts["simulated"], max(facts["lab_time_s"], last_s), folder)


def require_whole(db: sqlite3.Connection) -> None:
    """Before more is written to it. SQLite meets a damaged page only when it comes to read it."""
    if (problem := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(problem.splitlines()[-1])


def facts_in(db: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM facts")}


def _of_test(db: sqlite3.Connection, columns: str, test: int) -> list[Any]:
    return db.execute(f"SELECT {columns} WHERE test = ? ORDER BY id", (test,)).fetchall()


def _test(db: sqlite3.Connection, result: TestResult, key: int, settings: str, equipment: str) -> StoredTest:
    described = [(row, json.loads(text)) for row, text in _of_test(db, "id, plot FROM plots", key)]
    latest = {keys.get("key") or row: (row, keys) for row, keys in described}  # each at the place of its first
    plots = [_plot(db, row, keys) for row, keys in latest.values()]
    measurements = [
        Measurement(step, json.loads(text), discarded)
        for step, text, discarded in _of_test(db, "step, settings, discarded FROM acquisitions", key)
    ]
    items = [Item(**item) for item in json.loads(equipment)]
    return StoredTest(result, json.loads(settings), items, plots, measurements)


def _plot(db: sqlite3.Connection, key: int, keys: dict[str, Any]) -> Plot:
    rows = db.execute("SELECT label, style, detector, x, y FROM series WHERE plot = ? ORDER BY id", (key,))
    series = tuple(
        Series(label, _array(db, x), _array(db, y), Style(style), detector and Detector(detector))
        for label, style, detector, x, y in rows
    )
    shades = tuple(Shade(**shade) for shade in keys["shades"])
    typed: dict[str, Any] = {"axis": Axis(keys["axis"]), "shades": shades, "series": series}
    return Plot(**keys | typed)


def _array(db: sqlite3.Connection, key: int) -> Array:
    kind, data = db.execute("SELECT type, data FROM arrays WHERE id = ?", (key,)).fetchone()
    return np.frombuffer(data, {"<f4": "<f4", "<f8": "<f8"}[kind]).astype(np.float64)
