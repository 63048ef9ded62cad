"""Opening the record. A run has it to itself, and whoever reads during a run gets a copy that is taken with no lock.

SQLite's own way for readers beside a writer needs shared memory, which a network share lacks, and lets a reader hold up
the writer's checkpoints and its last change of the journal mode.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from emcbench.core.errors import InputError
from emcbench.runs.folder import APPLICATION_ID, LOG, RECORD, RECORD_FORMAT

ATTEMPTS = 50  # at a copy
LOG_HEADER_BYTES = 32  # they change whenever the log starts afresh
LOCK_BYTES = range(2**30, 2**30 + 512)  # SQLite stores nothing there, and Windows forbids reading them
CHUNK_BYTES = 2**20


@dataclass
class _Handle:
    file: BinaryIO
    users: int = 0


_handles: dict[object, _Handle] = {}
_guard = threading.Lock()


@contextmanager
def shared_file(path: Path) -> Iterator[BinaryIO]:
    """One handle for the whole process. A run holds it too, since POSIX frees a file's locks as any handle closes."""
    status = path.stat()
    key = (status.st_dev, status.st_ino or path.resolve())  # some shares do not number their files
    with _guard:
        handle = _handles[key] = _handles.get(key) or _Handle(path.open("rb", buffering=0))
        handle.users += 1
    try:
        yield handle.file
    finally:
        with _guard:
            handle.users -= 1
            if not handle.users:
                _handles.pop(key).file.close()


@contextmanager
def snapshot(folder: Path) -> Iterator[tuple[sqlite3.Connection, bool]]:
    """The record as it was at one commit, and whether its run is under way."""
    path = record_in(folder)
    with readable(folder), ExitStack() as stack:
        finished, locked = _state(path)
        if not finished:  # a finished record never changes again
            path = _copied(path, Path(stack.enter_context(TemporaryDirectory(prefix="emcbench-"))))
        first = "" if finished else "PRAGMA locking_mode = EXCLUSIVE"  # the copy then needs no shared memory
        db = stack.enter_context(closing(_connected(path, "ro" if finished else "rw", first)))
        _require_known(db, folder)
        db.execute("BEGIN")
        yield db, locked and not is_finished(db)


def opened_record(folder: Path, mode: str, first: str) -> sqlite3.Connection:
    path = record_in(folder)
    with readable(folder), ExitStack() as unless_it_opens:
        db = unless_it_opens.enter_context(closing(_connected(path, mode, first)))
        _require_known(db, folder)
        unless_it_opens.pop_all()
    return db


def record_in(folder: Path) -> Path:
    if not (path := folder / RECORD).is_file():
        raise InputError(f"{folder}: There is no {RECORD} here. Name the folder of a run.")
    return path


def is_under_way(folder: Path) -> bool:
    return _state(record_in(folder))[1]


def require_ended(folder: Path) -> None:
    if is_under_way(folder):
        raise _under_way(folder)


def is_finished(db: sqlite3.Connection) -> bool:
    return not db.execute("SELECT count(*) FROM tests WHERE NOT finished").fetchone()[0]


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


@contextmanager
def readable(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
        if "locked" in str(error):
            raise _under_way(folder) from None
        raise InputError(f"{folder / RECORD}: The record cannot be read ({error}). Restore it from a copy.") from None


def _under_way(folder: Path) -> InputError:
    return InputError(f"{folder}: The run is under way. Wait for it to end, or stop it.")


def _connected(path: Path, mode: str, first: str, timeout_s: float = 1) -> sqlite3.Connection:
    address = path.resolve().as_uri().removeprefix("file://")
    if not address.startswith("/"):  # \\server\share: SQLite takes the server only as a part of the path
        address = f"//{address}"
    db = sqlite3.connect(f"file://{address}?mode={mode}", uri=True, timeout=timeout_s)
    try:
        db.executescript(first)
    except BaseException:
        db.close()
        raise
    return db


def _require_known(db: sqlite3.Connection, folder: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{folder / RECORD}: This is not the record of a run. Name the folder of a run.")
    if (found := format_of(db)) > RECORD_FORMAT:
        raise InputError(f"{folder / RECORD}: The record has format {found}, from a later emcbench. Update emcbench.")


def _state(path: Path) -> tuple[bool, bool]:
    """Whether the record is known to be finished, and whether a run has locked it."""
    try:
        with closing(_connected(path, "ro", "", timeout_s=0)) as db:
            return is_finished(db), False
    except sqlite3.Error as error:  # also the log of a killed run on read-only media, which a copy can take in
        return False, "locked" in str(error)


def _copied(path: Path, scratch: Path) -> Path:
    """The file first, then its log.

    While the log does not start afresh, it holds every page that changes in the file, so the two fit together. SQLite
    takes from it what is committed and whole, as it does after a kill.
    """
    log = path.with_name(LOG)
    try:
        with shared_file(path) as source:
            for _ in range(ATTEMPTS):
                before = _generation(path, log)
                _copy(source, scratch / RECORD)
                (scratch / LOG).write_bytes(_read(log))
                if _generation(path, log) == before:
                    return scratch / RECORD
    except OSError as error:
        raise InputError(
            f"{path}: The record cannot be copied to {scratch.parent} for reading ({error.strerror}). "
            "Check that it may be read, and that there is space for it there."
        ) from None
    raise InputError(f"{path.parent}: The run is under way, and stores faster than it can be read. Try again.")


def _generation(path: Path, log: Path) -> object:
    return _read(log, LOG_HEADER_BYTES) or ((status := path.stat()).st_size, status.st_mtime_ns)


def _read(log: Path, count: int = -1) -> bytes:
    """In one go: on Windows the run cannot remove its log while this has it open."""
    try:
        with log.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        return b""


def _copy(source: BinaryIO, target: Path) -> None:
    with target.open("wb") as copy:
        while True:
            if (at := copy.tell()) in LOCK_BYTES:
                at += copy.write(bytes(LOCK_BYTES.stop - at))
            with _guard:
                source.seek(at)
                chunk = source.read(min(CHUNK_BYTES, LOCK_BYTES.start - at) if at < LOCK_BYTES.start else CHUNK_BYTES)
            if not copy.write(chunk):
                return
