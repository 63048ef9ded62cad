"""Reports of stored runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from emcbench._jobs.paths import PathLike, write_file
from emcbench.core.errors import InputError
from emcbench.reports.description import describe
from emcbench.reports.document import Document
from emcbench.runs import folder
from emcbench.runs.access import is_under_way
from emcbench.runs.stored import read_run


def report(
    run_folder: PathLike, *, format: str | None = None, out: PathLike | None = None, details: PathLike | None = None
) -> Path:
    """Write a run's report from its record, by default as HTML into its folder. Returns the file.

    `details` is a TOML file whose [report] and [eut] add to what was recorded. During a run, the report holds what
    has been measured so far, and says so.
    """
    by_ending = {Path(name).suffix: own for own, name in folder.REPORTS.items()}
    name = (format or by_ending.get(Path(out or "").suffix.casefold(), "html")).casefold()
    if name not in folder.REPORTS:
        raise InputError(f'There is no report format "{format}". Use one of: {", ".join(folder.REPORTS)}.')
    target = Path(run_folder) / folder.REPORTS[name] if out is None else Path(out)
    while True:
        with _room_to_work():
            run = read_run(Path(run_folder))
        if details is not None:
            run = run.with_details(Path(details))
        write_file(target, written(describe(run), name))
        if not run.under_way or is_under_way(Path(run_folder)):  # else this may have replaced the final report
            return target


def written(document: Document, name: str) -> bytes:
    """Each writer loads a large library, so only the one that is wanted is imported."""
    module = {"xlsx": "workbook", "csv": "flat"}.get(name, name)
    with _room_to_work():
        return bytes(import_module(f"emcbench.reports.{module}").write(document))


@contextmanager
def _room_to_work() -> Iterator[None]:
    """The PDF, the workbook and the copy of an unfinished record are made in temporary files."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The report cannot be made ({error.strerror or error}). "
            "Free some space in the folder for temporary files, or name another in TMPDIR."
        ) from None
