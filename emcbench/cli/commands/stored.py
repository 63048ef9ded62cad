"""The commands that work on stored runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emcbench._jobs import comparing, reporting
from emcbench.cli import output
from emcbench.cli.commands.answer import EXIT_CODES, Answer
from emcbench.core.errors import InputError


def report(folders: Sequence[Path], save_template: Path | None, *options: Any) -> Answer:
    if save_template is not None:
        if folders or any(options):
            raise InputError("--save-template writes no report. Give it alone, with the name of the new file.")
        reporting.save_template(save_template)
        return Answer({"template": str(save_template)}, lambda: output.say(f"Template: {save_template}"))
    done = reporting.write_report(folders, *options)

    def show() -> None:
        output.warn(done.warnings, set())
        if done.missing:
            output.say("\n  ".join(("Missing for ISO/IEC 17025:", *done.missing)))
        output.say(f"Report: {done.path}")

    return Answer({"report": str(done.path), "missing": done.missing, "warnings": done.warnings}, show)


def compare(folders: Sequence[Path], tolerance: str, out: Path | None) -> Answer:
    if len(folders) < 2:
        raise InputError("There is nothing to compare it with. Name two or more runs or tables.")
    comparison = comparing.comparison_of(folders[0], folders[1], tolerance, out, folders[2:])
    return Answer(comparison.to_json(), lambda: output.show_comparison(comparison, out), int(bool(comparison.changes)))


def stats(folders: Sequence[Path], method: str, sub_ranges: bool) -> Answer:
    assessed = comparing.stats(folders, method, sub_ranges=sub_ranges)
    return Answer(assessed, lambda: output.show_stats(assessed), EXIT_CODES[assessed["verdict"]])
