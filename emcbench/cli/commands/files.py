"""The commands that need only files: limits and saved traces."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emcbench._jobs import due_dates, files
from emcbench._jobs.paths import write_file
from emcbench.cli import output
from emcbench.cli.commands.answer import Answer, pairs, reported
from emcbench.core.errors import InputError, NotApplicableError
from emcbench.core.plots import Plot
from emcbench.core.trace import Trace
from emcbench.formats.hints import Hints, tagged
from emcbench.limits.limit import Limit
from emcbench.procedures.registry import PROCEDURES


def evaluate(words: Sequence[str], options: Mapping[str, Any]) -> Answer:
    """The procedure is the first word that is no file."""
    at = next((index for index, word in enumerate(words) if word.casefold() in PROCEDURES.names()), None)
    at = at or next((index for index, word in enumerate(words) if index and not os.path.exists(tagged(word)[1])), 0)
    if not at or words[0].casefold() in PROCEDURES.names():
        raise InputError("Give the files, the procedure and its keys: scan.dat cispr11.conducted group=1 class=B")
    return reported(files.evaluate(words[:at], words[at], pairs(words[at + 1 :]), **options))


def limits(procedure: str, keys: Sequence[str], at: Sequence[str], plot: Path | None) -> Answer:
    entries = files.limits_at(procedure, pairs(keys), at)
    try:
        found = files.limits_of(procedure, pairs(keys))
    except NotApplicableError as error:
        reason = str(error)
        return Answer(entries, lambda: output.say(f"No limit applies. {reason}"))
    if not found:
        return Answer(entries, lambda: output.say(f"{procedure} is not judged against a limit line."))
    if plot is not None:
        _draw(found, plot)
    return Answer(entries, lambda: output.show_limits_at(found, at) if at else output.show_limits(found))


def inspect(file: Path, hints: tuple[Any, ...]) -> Answer:
    contents = files.contents_of(file, Hints.parse(*hints))
    traces = [_summary(trace) for trace in contents.traces]
    data = {
        "traces": traces,
        "format": contents.format,
        "warnings": contents.warnings,
        "lines": [asdict(stretch) for stretch in contents.lines],
        "columns": [dict(zip(("number", "heading", "use"), column, strict=True)) for column in contents.columns],
    }
    return Answer(data, lambda: output.show_traces(traces, contents))


def due(bench: Path) -> Answer:
    listed = due_dates.due(bench)
    return Answer(listed, lambda: output.show_due(listed))


def _summary(trace: Trace) -> dict[str, Any]:
    return {
        "name": trace.name,
        "detector": trace.detector,
        "unit": trace.unit,
        "rbw_hz": trace.bandwidth_hz,
        "points": len(trace.level),
        "first_hz": float(trace.frequency_hz[0]),
        "last_hz": float(trace.frequency_hz[-1]),
        "min_level": float(trace.level.min()),
        "max_level": float(trace.level.max()),
        "max_at_hz": float(trace.frequency_hz[trace.level.argmax()]),
    }


def _draw(found: Sequence[Limit], path: Path) -> None:
    from emcbench.reports.figures import drawn

    if (file_format := path.suffix[1:].casefold()) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: A plot is a .png, .svg or .pdf file. Use one of these endings.")
    plot = Plot(
        title="; ".join(limit.title for limit in found),
        y_label=", ".join(dict.fromkeys(limit.unit.symbol for limit in found)),
        series=tuple(series for limit in found for series in limit.series()),
        shades=found[0].shades(),
    )
    content, _ = drawn(plot, [], simulated=False, titled=True)
    if file_format != "svg":
        from emcbench.reports.pdf import converted

        content = converted(content, file_format)
    write_file(path, content)
