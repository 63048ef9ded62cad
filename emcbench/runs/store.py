"""Writing the record. Everything is committed as it happens, so a run that is killed loses nothing measured."""

import json
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from datetime import timedelta
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from emcbench.bench.lab import Disk
from emcbench.bench.record import Acquisition
from emcbench.bench.replay import TRANSCRIPT_FORMAT, ReplayError
from emcbench.core.clock import calendar_time
from emcbench.core.errors import RunError
from emcbench.core.plots import Plot
from emcbench.core.results import OPEN, Finding, Note, NoteKind, Result, Verdict
from emcbench.core.trace import Array
from emcbench.drivers.transcript import Entry
from emcbench.formats.calibration import CalibrationTable
from emcbench.formats.text import File
from emcbench.procedures.base import Outcome, Procedure
from emcbench.runs.access import format_of, opened_record, readable, record_in, shared_file
from emcbench.runs.equipment import Item
from emcbench.runs.folder import APPLICATION_ID, RECORD_FORMAT, RESULT, claim, remove_outdated, write_whole
from emcbench.runs.stored import facts_in, require_whole, result_in

# The exclusive lock keeps other runs out, and lets the log work on a network share. Readers take a copy.
_ALONE = "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;"
_LOGGED = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
_MADE_AGAIN = ("series", "plots", "findings", "notes", "files")  # on resuming, from the checkpoint on


class Store:
    """With no folder, the record is kept in memory and dropped."""

    def __init__(self, folder: Path | None, disk: Disk = sqlite3.connect) -> None:
        self._folder, self._disk = folder, disk
        self._entries: list[Entry] = []
        self._arrays: dict[bytes, int | None] = {}
        self._last_rows = dict.fromkeys((*_MADE_AGAIN, "acquisitions", "transcript"), 0)
        self._test = 0
        self._held = ExitStack()
        self._replayed_verdicts: list[tuple[int, Verdict]] = []  # each with its test
        self._replayed_notes: list[tuple[int, Note]] = []
        self._on_disk = self._replaying = False
        self.facts: dict[str, Any] = {}
        self.result: Result | None = None

    @contextmanager
    def opened(
        self,
        facts: Mapping[str, object],
        files: Iterable[tuple[str, File]],
        tests: Sequence[tuple[Procedure[Any], Sequence[Item]]],
    ) -> Iterator[None]:
        """A new record. It reaches the disk whole, with its first commit."""
        self._db = sqlite3.connect(":memory:")
        with self._writing():
            self._db.executescript(
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {RECORD_FORMAT}; {_schema()}"
            )
            self._set({"version": own_version(), "started": calendar_time().isoformat(), "lab_time_s": 0.0})
            self._set({"transcript": TRANSCRIPT_FORMAT, **facts})
            for role, file in files:
                self._insert("files", role=role, name=file.path.name, content=file.content)
            for test, items in tests:
                settings, equipment = json.dumps(test.settings.as_keys()), json.dumps([asdict(i) for i in items])
                self._insert("tests", procedure=test.name, title=test.title, settings=settings, equipment=equipment)
            yield

    @contextmanager
    def reopened(self) -> Iterator[sqlite3.Connection]:
        """An existing record, to read. Whatever is stored before `take_over` is in it already, and is ignored."""
        assert self._folder is not None
        self._db = opened_record(self._folder, "rw", _ALONE)
        self._on_disk = self._replaying = True
        with self._writing():
            self._held.enter_context(shared_file(record_in(self._folder)))
            with readable(self._folder):
                require_whole(self._db)
                self.facts = facts_in(self._db)
            yield self._db

    def take_over(self, step: str) -> None:
        """What was measured after the checkpoint is kept but not used, and what was made of it goes."""
        assert self._folder is not None
        rows = self.facts["checkpoint"]["rows"]
        self._require_same_verdicts(rows["findings"])
        (self._folder / RESULT).unlink(missing_ok=True)
        remove_outdated(self._folder)
        self._db.executescript(_LOGGED)
        for table in _MADE_AGAIN:
            self._db.execute(f"DELETE FROM {table} WHERE rowid > ?", (rows[table],))
        self._db.execute("UPDATE acquisitions SET discarded = 'interruption' WHERE id > ?", (rows["acquisitions"],))
        self._db.execute("UPDATE transcript SET dropped = 1 WHERE id > ?", (rows["transcript"],))
        self._db.execute("UPDATE tests SET finished = 0 WHERE id >= ?", (self._test,))
        if (earlier := format_of(self._db)) < RECORD_FORMAT:  # in the same commit as the first thing that is new
            self._db.execute(f"PRAGMA user_version = {RECORD_FORMAT}")
            self._set({"first_format": self.facts.get("first_format", earlier)})
        self._add_missing_notes()
        self._last_rows, self._replaying = {table: self._last_row(table) for table in rows}, False
        at = f'in the step "{step}"' if step else "at the start of this test"
        self.add(
            Note(NoteKind.REMARK, f"The run was interrupted, and resumed {at} on {calendar_time():%Y-%m-%d %H:%M}.")
        )

    def begin_test(self, index: int) -> None:
        self._test = index + 1

    def finish_test(self) -> None:
        if not self._replaying:
            self._db.execute("UPDATE tests SET finished = 1 WHERE id = ?", (self._test,))
            self.commit()

    def set_lab_time(self, seconds: float) -> None:
        if not self._replaying:
            self._set({"lab_time_s": seconds})

    def log(self, entry: Entry) -> None:
        if not self._replaying:
            self._entries.append(entry)

    def acquired(self, acquisition: Acquisition) -> None:
        if self._replaying:
            return
        self._insert(
            "acquisitions",
            test=self._test,
            step=acquisition.step,
            path=acquisition.path,
            place=json.dumps(acquisition.where),
            settings=json.dumps(acquisition.settings),
            ended_s=acquisition.ended_s,
            discarded=acquisition.discarded,
            frequency_hz=self._array(acquisition.frequency_hz, "<f8"),
            correction_db=self._array(acquisition.correction_db),
            detectors=json.dumps(list(acquisition.levels)),
            levels_dbuv=self._array(np.concatenate(list(acquisition.levels.values()))),
        )

    def add(self, outcome: Outcome) -> None:
        if isinstance(outcome, Note):
            self.add_to(self._test, outcome)
            return
        if self._replaying:
            if isinstance(outcome, Finding):
                self._replayed_verdicts.append((self._test, outcome.verdict))
            return
        if isinstance(outcome, Finding):
            self._insert("findings", test=self._test, finding=json.dumps(outcome.to_json()))
        elif isinstance(outcome, CalibrationTable):
            self._add_table(outcome)
        else:
            self._add_plot(outcome)
        self.commit()

    def add_to(self, test: int, note: Note) -> None:
        if not self._replaying:
            self._insert("notes", test=test, kind=note.kind, text=note.text)
            self.commit()
        elif note.kind in (*OPEN, NoteKind.STAND_IN):
            self._replayed_notes.append((test, note))

    def checkpoint(self, number: int, lab_state: object) -> None:
        if not self._replaying:
            self._flush()
            self._set({"checkpoint": {"number": number, "rows": dict(self._last_rows), "lab": lab_state}})
            self.commit()

    def commit(self) -> None:
        self._flush()
        self._db.commit()
        if self._folder is not None and not self._on_disk:
            path = claim(self._folder, self._db.serialize())
            self._db.close()
            self._held.enter_context(shared_file(path))
            self._db = self._disk(path)
            self._db.executescript(_ALONE + _LOGGED)
            self._on_disk = True

    def _require_same_verdicts(self, last: int) -> None:
        """Another release may send the same messages, and yet judge the readings otherwise."""
        stored = self._db.execute("SELECT test, finding FROM findings WHERE id <= ? ORDER BY id", (last,))
        if [(test, json.loads(text)["verdict"]) for test, text in stored] != self._replayed_verdicts:
            raise ReplayError("From the same readings, this run does not come to the findings that were recorded.")

    def _add_missing_notes(self) -> None:
        """What keeps a test from passing, or marks it, must not be lost because the run's first release lacked it."""
        stored = set(self._db.execute("SELECT test, kind, text FROM notes"))
        for test, note in self._replayed_notes:
            if (test, note.kind, note.text) not in stored:
                self._insert("notes", test=test, kind=note.kind, text=note.text)

    def _add_table(self, table: CalibrationTable) -> None:
        """In the record, and as a file beside it."""
        assert self._folder is not None
        now, name = calendar_time(), f"{re.sub(r'[^A-Za-z0-9_-]', '_', table.name)[:80]}_{self._test}.csv"
        origin = {
            "calibrated": now.date().isoformat(),
            "due": (now + timedelta(days=table.valid_days)).date().isoformat(),
            "simulated": "yes" if self.facts["simulated"] else "no",
            "run": f"{self._folder.resolve().name} of {self.facts['started']}",
        }
        content = table.text(origin).encode()
        self._insert("files", role="calibration table", name=name, content=content)
        write_whole(self._folder / name, content)
        self.add(Note(NoteKind.WARNING, f"The bench is unchanged. The new table is {name}, in the run's folder."))

    def _add_plot(self, plot: Plot) -> None:
        """An earlier plot with its key stays, since it is the last again if the run is resumed from before this."""
        names = ("title", "x_label", "y_label", "axis", "marks", "small", "key")
        described = {name: getattr(plot, name) for name in names}
        shades = [asdict(shade) for shade in plot.shades]
        key = self._insert("plots", test=self._test, plot=json.dumps(described | {"shades": shades}))
        for s in plot.series:
            self._insert(
                "series",
                plot=key,
                label=s.label,
                style=s.style,
                detector=s.detector,
                x=self._array(s.x, "<f8"),
                y=self._array(s.y),
            )

    def _array(self, values: Array, kind: str = "<f4") -> int | None:
        """Levels come from the instrument in 32 bits; frequencies need 64."""
        data = np.asarray(values, dtype=kind).tobytes()
        if (digest := kind.encode() + sha256(data).digest()) not in self._arrays:
            self._arrays[digest] = self._insert("arrays", type=kind, data=data)
        return self._arrays[digest]

    def _set(self, facts: Mapping[str, object]) -> None:
        self.facts |= facts
        self._db.executemany("REPLACE INTO facts VALUES (?, ?)", [(key, json.dumps(v)) for key, v in facts.items()])

    def _insert(self, table: str, **row: object) -> int | None:
        statement = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        key = self._db.execute(statement, tuple(row.values())).lastrowid
        if key and table in self._last_rows:
            self._last_rows[table] = key
        return key

    def _last_row(self, table: str) -> int:
        return int(self._db.execute(f"SELECT coalesce(max(rowid), 0) FROM {table}").fetchone()[0])

    def _flush(self) -> None:
        if self._entries:
            rows = [(time_s, m.instrument, m.sent, m.event.value, m.content) for time_s, m in self._entries]
            statement = "INSERT INTO transcript (time_s, instrument, sent, event, content) VALUES (?, ?, ?, ?, ?)"
            self._db.executemany(statement, rows)
            self._entries.clear()
            self._last_rows["transcript"] = self._last_row("transcript")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """However the block ends, the record is closed and the result written, as far as the disk allows."""
        try:
            try:
                yield
            except BaseException:
                with suppress(sqlite3.Error, OSError):  # the first error is the one to report
                    if self._on_disk and not self._replaying:
                        self._conclude()
                raise
            self._conclude()
        except (sqlite3.OperationalError, OSError) as error:
            raise RunError(f"{self._folder}: The run cannot be stored ({error}). Free some space there.") from None
        finally:
            self._db.close()
            self._held.close()

    def _conclude(self) -> None:
        self.commit()
        self._db.execute("PRAGMA journal_mode = DELETE")  # one file, readable from read-only media
        self.result = result_in(self._db, self._folder)
        if self._folder is not None:
            if not self._replaying:
                remove_outdated(self._folder)
            write_whole(self._folder / RESULT, (json.dumps(self.result.to_json(), indent=1) + "\n").encode())


@cache
def _schema() -> str:
    return (Path(__file__).parent / "schema.sql").read_text(encoding="utf-8")


@cache
def own_version() -> str:
    return version("emcbench")
