"""The run's folder and the names in it."""

import os
import re
from contextlib import suppress
from itertools import count
from pathlib import Path

from emcbench.core.clock import calendar_time
from emcbench.core.errors import InputError

RECORD = "run.sqlite"
LOG = f"{RECORD}-wal"  # SQLite's, during a run and after a kill
LOG_INDEX = f"{RECORD}-shm"  # a reader of a killed run may leave it behind
RESULT = "result.json"
REPORTS = {name: f"report.{name}" for name in ("html", "pdf", "xlsx", "csv")} | {"junit": "report.xml"}
RECORD_FORMAT = 3
APPLICATION_ID = 0x454D4342  # "EMCB"


def fresh_folder(name: str) -> Path:
    """A name under runs/ that no run has yet."""
    slug = re.sub(r"\W+", "-", name.casefold())[:40].strip("-")
    stem = f"{calendar_time():%Y%m%d-%H%M%S}-{slug}".rstrip("-")
    candidates = (Path("runs", stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in candidates if not folder.exists())


def require_unused(folder: Path) -> None:
    try:
        used = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise _unwritable(folder, error) from None
    if used:
        raise _taken(folder)


def claim(folder: Path, record: bytes) -> Path:
    """Create the folder and its record file. Of two runs that try at once, one is refused."""
    require_unused(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / RECORD).open("xb")
    except FileExistsError:
        raise _taken(folder) from None
    except OSError as error:
        raise _unwritable(folder, error) from None
    try:
        with file:
            file.write(record)
    except BaseException:
        (folder / RECORD).unlink()
        raise
    return folder / RECORD


def remove_outdated(folder: Path) -> None:
    """The reports of a record that has changed since. On Windows one that is open in a viewer has to stay."""
    for name in (*REPORTS.values(), LOG_INDEX):
        with suppress(OSError):
            (folder / name).unlink()


def write_whole(path: Path, content: bytes) -> None:
    """Nobody sees half of it, and an older file outlasts a failure."""
    if path.exists() and not path.is_file():  # a device or a pipe is not to be replaced
        path.write_bytes(content)
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _taken(folder: Path) -> InputError:
    resume = ", or finish this run with emcbench resume" * ((folder / RECORD).is_file())
    return InputError(
        f"{folder}: This exists already, and a run is never overwritten. Name a new folder with --out{resume}."
    )


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: The folder cannot be used ({error.strerror}). Name another with --out.")
