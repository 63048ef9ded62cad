"""What is made of stored runs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from emcbench._jobs.paths import PathLike, write_file
from emcbench.core.errors import InputError, located
from emcbench.core.quantities import RATIO
from emcbench.runs import folder
from emcbench.runs.comparison import Comparison, compare_runs
from emcbench.runs.series import assess
from emcbench.runs.stored import read_run


def report(run_folder: PathLike, *, format: str = "html", out: PathLike | None = None) -> Path:
    """Write a run's report from its record, by default into its folder. Returns the file."""
    if format.casefold() != "html":
        raise InputError(f'There is no report format "{format}". Use html.')
    from emcbench.reports.html import html_report

    target = Path(run_folder) / folder.REPORT if out is None else Path(out)
    write_file(target, html_report(read_run(Path(run_folder))))
    return target


def stats(run_folders: Iterable[PathLike], method: str, *, sub_ranges: bool = False) -> dict[str, Any]:
    """Judge series production from one run for each unit. Returns what `emcbench stats --json` prints."""
    return assess([Path(name) for name in run_folders], method.casefold(), sub_ranges=sub_ranges)


def compare(
    before: PathLike, after: PathLike, *, tolerance: str = "2 dB", out: PathLike | None = None
) -> dict[str, Any]:
    """What changed between two runs; `out` gets a page with both. Returns what `emcbench compare --json` prints."""
    return comparison_of(before, after, tolerance, out).to_json()


def comparison_of(before: PathLike, after: PathLike, tolerance: str, out: PathLike | None) -> Comparison:
    comparison = compare_runs(Path(before), Path(after), tolerance_db(tolerance))
    if out is not None:
        from emcbench.reports.comparison import html_comparison

        write_file(Path(out), html_comparison(comparison))
    return comparison


def tolerance_db(text: str) -> float:
    with located("tolerance"):
        if (db := RATIO.parse(text)) < 0:
            raise InputError(f'"{text}" must be zero or more.')
    return db
