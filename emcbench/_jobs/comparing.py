"""What is worked out from several stored runs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from emcbench._jobs.paths import PathLike, write_file
from emcbench._jobs.reporting import ENDINGS, written
from emcbench.assessment.comparison import Comparison, compare_runs
from emcbench.assessment.series import assess
from emcbench.core.errors import InputError, located
from emcbench.core.quantities import RATIO
from emcbench.reports.comparisons import describe_comparison
from emcbench.runs.access import require_ended


def stats(run_folders: Iterable[PathLike], method: str, *, sub_ranges: bool = False) -> dict[str, Any]:
    """Judge series production by CISPR 11 Annex H, from one run for each unit of a sample.

    `method` is "margin", "t" or "binomial". With `sub_ranges`, the method "t" judges each part of the band by itself.
    Returns what `emcbench stats --json` prints.
    """
    return assess([_ended(name) for name in run_folders], method.casefold(), sub_ranges=sub_ranges)


def compare(
    before: PathLike, after: PathLike, *later: PathLike, tolerance: object = "2 dB", out: PathLike | None = None
) -> dict[str, Any]:
    """List what changed between two or more runs or calibration tables, which are given from the earliest on.

    `out` gets a page with their plots. Returns what `emcbench compare --json` prints.
    """
    return comparison_of(before, after, tolerance, out, later).to_json()


def comparison_of(
    before: PathLike, after: PathLike, tolerance: object, out: PathLike | None, more: Sequence[PathLike] = ()
) -> Comparison:
    places = [Path(name) if Path(name).is_file() else _ended(name) for name in (before, after, *more)]
    if out is not None and any(Path(out).resolve() == place.resolve() for place in places):
        raise InputError(f"{out}: This is one of the tables that are compared. Name another file for the page.")
    ending = Path(out or "").suffix.casefold()
    if (file_format := ENDINGS.get(ending, "html")) not in ("html", "pdf"):
        raise InputError(f"{out}: A comparison is written as HTML or PDF. End the name in .html or .pdf.")
    comparison = compare_runs(places, tolerance_db(tolerance))
    if out is not None:
        write_file(Path(out), written(describe_comparison(comparison), file_format))
    return comparison


def tolerance_db(text: object) -> float:
    with located("tolerance"):
        if (db := RATIO.parse(text)) < 0:
            raise InputError(f'"{text}" must be zero or more.')
    return db


def _ended(run_folder: PathLike) -> Path:
    require_ended(Path(run_folder))
    return Path(run_folder)
