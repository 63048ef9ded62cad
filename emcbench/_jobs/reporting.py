"""Reports of stored runs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from emcbench._jobs.paths import PathLike, write_file
from emcbench.core.errors import InputError
from emcbench.formats.text import File
from emcbench.reports.certificate import describe_certificate, is_of_calibrations
from emcbench.reports.description import describe
from emcbench.reports.document import Document
from emcbench.reports.job import Job
from emcbench.runs.access import is_under_way
from emcbench.runs.details import require_word_file
from emcbench.runs.folder import LOG, RECORD, REPORTS, RESULT
from emcbench.runs.stored import read_run

NAMES = REPORTS | {"docx": "report.docx"}  # a run removes the others when they are outdated, but this may hold edits
ENDINGS = {Path(name).suffix: file_format for file_format, name in NAMES.items()} | {".htm": "html"}
TO_SIGN = ("pdf", "docx")  # by default, these are the customer's copy


@dataclass(frozen=True)
class Written:
    path: Path
    missing: Sequence[str]  # for ISO/IEC 17025; only of a report that is meant to be signed
    warnings: Sequence[str]


def report(
    run_folder: PathLike | Iterable[PathLike],
    *more_folders: PathLike,
    format: str | None = None,
    out: PathLike | None = None,
    details: PathLike | None = None,
    copy: str | None = None,
    template: PathLike | None = None,
    different_euts: bool = False,
) -> Path:
    """Write the report of one run, or one report of several runs, and return the file.

    `format` is html, pdf, docx, xlsx, csv or junit. Without it, the ending of `out` decides. Without both, the report
    is HTML. It goes into the run's folder, or for several runs into the current one.

    `details` is a TOML file whose [report] and [eut] add to what was recorded. `copy` is "customer" or "lab": only
    the lab's copy has advice for the operator. PDF and Word are the customer's copy unless you say otherwise.
    `template` is your own Word template. Runs of different EUTs are refused without `different_euts`.

    During a run, the report holds what has been measured so far, and says so.
    """
    first = [run_folder] if isinstance(run_folder, str | os.PathLike) else run_folder
    folders = [Path(folder) for folder in (*first, *more_folders)]
    return write_report(folders, format, out, details, copy, template, different_euts).path


def write_report(
    folders: Sequence[Path],
    file_format: str | None = None,
    out: PathLike | None = None,
    details: PathLike | None = None,
    copy: str | None = None,
    template: PathLike | None = None,
    different_euts: bool = False,
) -> Written:
    _require_each_once(folders)
    name = _format_of(file_format or ("docx" if template and out is None else None), out)
    for_lab = _is_for_lab(copy, name)
    own_template = _template_at(template, name)
    target = (
        Path(out) if out is not None else folders[0] / NAMES[name] if len(folders) == 1 else Path(f"job-{NAMES[name]}")
    )
    if name == "docx":
        _require_no_edits(target)
    while True:
        with _room_to_work():
            runs = [read_run(folder) for folder in folders]
        job = Job.of(runs, None if details is None else Path(details), different_euts=different_euts)
        document = (describe_certificate if is_of_calibrations(job) else describe)(job, for_lab=for_lab)
        document = replace(document, template=own_template or document.template)
        write_file(target, written(document, name))
        # If a run has ended meanwhile, this may have replaced its final report.
        if all(is_under_way(folder) for folder, run in zip(folders, runs, strict=True) if run.under_way):
            return Written(target, [] if for_lab and details is None else document.missing, _warnings(document, name))


def save_template(path: Path) -> None:
    """The shipped one, for a lab to make its own from."""
    from emcbench.reports.word_template import template

    if path.suffix.casefold() != ".docx":
        raise InputError(f"{path}: A Word template's name must end in .docx.")
    if os.path.exists(path):
        raise InputError(f"{path}: This exists already, and may be your own template. Name another file.")
    write_file(path, template())


def written(document: Document, name: str) -> bytes:
    """Each writer loads a large library, so only the one that is wanted is imported."""
    module = {"xlsx": "workbook", "csv": "flat", "docx": "word"}.get(name, name)
    with _room_to_work():
        return bytes(import_module(f"emcbench.reports.{module}").write(document))


def _require_each_once(folders: Sequence[Path]) -> None:
    if not folders:
        raise InputError("No run is named. Name the folder of each run that the report is to cover.")
    places = [os.path.normcase(os.path.realpath(folder)) for folder in folders]
    if twice := next((folder for n, folder in enumerate(folders) if places[n] in places[:n]), None):
        raise InputError(f"{twice}: This run is named twice. Name it once.")


def _format_of(file_format: str | None, out: PathLike | None) -> str:
    ending = Path(out or "").suffix.casefold()
    name = (file_format or ENDINGS.get(ending, "html")).casefold()
    if name not in NAMES:
        raise InputError(f'There is no report format "{file_format}". Use one of: {", ".join(NAMES)}.')
    is_of_a_run = Path(out or "").name.casefold() in (RECORD, LOG, RESULT)  # writing it is refused, with that reason
    if ending and not file_format and ending not in ENDINGS and not is_of_a_run:
        raise InputError(
            f"{out}: No report format has the ending {ending}. End the name in one of {', '.join(ENDINGS)}, "
            "or choose the format with --format."
        )
    if ENDINGS.get(ending, name) != name:
        raise InputError(
            f"{out}: This ending is not that of the format {name}. Change it to {Path(NAMES[name]).suffix}."
        )
    return name


def _is_for_lab(copy: str | None, name: str) -> bool:
    if copy is not None and copy.casefold() not in ("customer", "lab"):
        raise InputError(f'There is no copy "{copy}". Use customer or lab.')
    if copy is not None and copy.casefold() == "customer" and name in ("csv", "junit", "xlsx"):
        raise InputError(
            f"The format {name} holds the record's own words, advice included. For a customer, use pdf, docx or html."
        )
    return name not in TO_SIGN if copy is None else copy.casefold() == "lab"


def _template_at(path: PathLike | None, name: str) -> File | None:
    if path is None:
        return None
    if name != "docx":
        raise InputError(f"{path}: A template is for Word reports. Name a file that ends in .docx with --out.")
    require_word_file(file := File.read(Path(path)))
    return file


def _require_no_edits(target: Path) -> None:
    from emcbench.reports.word import is_unedited

    if os.path.exists(target) and target.is_file() and target.stat().st_size and not is_unedited(target):
        raise InputError(
            f"{target}: This file was edited, or is not a report of emcbench, so it is not overwritten. "
            "Name another with --out, or delete it first."
        )


def _warnings(document: Document, name: str) -> list[str]:
    if name != "docx":
        return []
    from emcbench.reports.word import left_out

    parts = ", ".join(f"{{{{ parts.{part} }}}}" for part in left_out(document))
    return [f"The template has no {parts}, so the report leaves that out."] * bool(parts)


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
