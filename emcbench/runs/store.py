"""Writing the record. Everything is committed as it happens, so a run that is killed loses nothing measured."""

import json
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from datetime import timedelta
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from emcbench.bench.record import Acquisition
from emcbench.core.clock import calendar_time
from emcbench.core.errors import RunError
from emcbench.core.plots import Plot
from emcbench.core.results import Finding, Note, NoteKind, Result
from emcbench.core.trace import Array
from emcbench.drivers.link import Message
from emcbench.formats.calibration import CalibrationTable
from emcbench.formats.text import File
from emcbench.procedures.base import Outcome, Procedure
from emcbench.runs.equipment import Item
from emcbench.runs.folder import APPLICATION_ID, RECORD_FORMAT, RESULT, claim
from emcbench.runs.stored import result_in


class Store:
    """With no folder, the record is kept in memory and dropped."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._messages: list[Message] = []
        self._arrays: dict[bytes, int | None] = {}
        self._test = 0
        self._facts: dict[str, object] = {}
        self.result: Result | None = None

    @contextmanager
    def opened(
        self,
        facts: Mapping[str, object],
        files: Iterable[tuple[str, File]],
        tests: Sequence[tuple[Procedure[Any], Sequence[Item]]],
    ) -> Iterator[None]:
        """However the block ends, the folder is left with its record closed and its result written."""
        target = ":memory:" if self._folder is None else claim(self._folder)
        with self._writing(), closing(sqlite3.connect(target)) as self._db:
            # The exclusive lock keeps other runs out, and lets the log work on a network share.
            self._db.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; BEGIN;"
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {RECORD_FORMAT}; {_schema()}"
            )
            self._set({"version": _version(), "started": calendar_time().isoformat(), "lab_time_s": 0.0, **facts})
            for role, file in files:
                self._insert("files", role=role, name=file.path.name, content=file.content)
            for test, items in tests:
                settings, equipment = json.dumps(test.settings.as_keys()), json.dumps([asdict(i) for i in items])
                self._insert("tests", procedure=test.name, title=test.title, settings=settings, equipment=equipment)
            self._commit()
            try:
                yield
            finally:
                self._commit()
                self._db.execute("PRAGMA journal_mode = DELETE")  # one file, readable from read-only media
                self.result = result_in(self._db, self._folder)
                if self._folder is not None:
                    text = json.dumps(self.result.to_json(), indent=1) + "\n"
                    (self._folder / RESULT).write_text(text, encoding="utf-8")

    def begin_test(self, index: int) -> None:
        self._test = index + 1

    def finish_test(self) -> None:
        self._db.execute("UPDATE tests SET finished = 1 WHERE id = ?", (self._test,))
        self._commit()

    def set_lab_time(self, seconds: float) -> None:
        self._set({"lab_time_s": seconds})

    def log(self, message: Message) -> None:
        self._messages.append(message)

    def acquired(self, acquisition: Acquisition) -> None:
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
        self._commit()

    def add(self, outcome: Outcome) -> None:
        if isinstance(outcome, Finding):
            self._insert("findings", test=self._test, finding=json.dumps(outcome.to_json()))
        elif isinstance(outcome, Note):
            self._insert("notes", test=self._test, kind=outcome.kind, text=outcome.text)
        elif isinstance(outcome, CalibrationTable):
            self._add_table(outcome)
        else:
            self._add_plot(outcome)
        self._commit()

    def _add_table(self, table: CalibrationTable) -> None:
        """In the record, and as a file beside it."""
        assert self._folder is not None
        now, name = calendar_time(), f"{re.sub(r'[^A-Za-z0-9_-]', '_', table.name)[:80]}_{self._test}.csv"
        origin = {
            "calibrated": now.date().isoformat(),
            "due": (now + timedelta(days=table.valid_days)).date().isoformat(),
            "simulated": "yes" if self._facts["simulated"] else "no",
            "run": f"{self._folder.resolve().name} of {self._facts['started']}",
        }
        content = table.text(origin).encode()
        self._insert("files", role="calibration table", name=name, content=content)
        (self._folder / name).write_bytes(content)
        self.add(Note(NoteKind.WARNING, f"The bench is unchanged. The new table is {name}, in the run's folder."))

    def _add_plot(self, plot: Plot) -> None:
        described = {key: getattr(plot, key) for key in ("title", "x_label", "y_label", "axis", "marks", "small")}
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
        self._facts |= facts
        self._db.executemany("REPLACE INTO facts VALUES (?, ?)", [(key, json.dumps(v)) for key, v in facts.items()])

    def _insert(self, table: str, **row: object) -> int | None:
        statement = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self._db.execute(statement, tuple(row.values())).lastrowid

    def _commit(self) -> None:
        rows = [(message.time_s, message.instrument, message.sent, message.content) for message in self._messages]
        self._db.executemany("INSERT INTO transcript (time_s, instrument, sent, content) VALUES (?, ?, ?, ?)", rows)
        self._messages.clear()
        self._db.commit()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise RunError(f"{self._folder}: The run cannot be stored ({error}). Free some space there.") from None


@cache
def _schema() -> str:
    return (Path(__file__).parent / "schema.sql").read_text(encoding="utf-8")


@cache
def _version() -> str:
    return version("emcbench")
