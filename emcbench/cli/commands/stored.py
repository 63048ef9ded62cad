"""The commands that work on stored runs."""

from collections.abc import Sequence
from pathlib import Path

from emcbench._jobs import comparing, reporting
from emcbench.cli import output
from emcbench.cli.commands.answer import EXIT_CODES, Answer


def report(folder: Path, file_format: str | None, out: Path | None, details: Path | None) -> Answer:
    path = reporting.report(folder, format=file_format, out=out, details=details)
    return Answer({"report": str(path)}, lambda: output.say(f"Report: {path}"))


def compare(before: Path, after: Path, tolerance: str, out: Path | None) -> Answer:
    comparison = comparing.comparison_of(before, after, tolerance, out)
    return Answer(comparison.to_json(), lambda: output.show_comparison(comparison, out), int(bool(comparison.changes)))


def stats(folders: Sequence[Path], method: str, sub_ranges: bool) -> Answer:
    assessed = comparing.stats(folders, method, sub_ranges=sub_ranges)
    return Answer(assessed, lambda: output.show_stats(assessed), EXIT_CODES[assessed["verdict"]])
