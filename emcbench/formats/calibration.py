"""The table that a calibration run writes: a plain table, with its origin in the comment lines above it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.trace import Array, Trace
from emcbench.core.units import Unit, decibel_unit, format_hz
from emcbench.formats.hints import Hints
from emcbench.formats.text import File
from emcbench.formats.traces import read_traces
from emcbench.formats.workbook import is_workbook, sheets_of

FORMAT = 1
MARK = "# emcbench calibration table of format"
TABLE, PREVIOUS = "calibration table", "previous table"  # their roles among a record's files
PREVIOUS_SERIES, REFERENCE_SERIES, NOW_SERIES = "Previous table", "Reference", "Now"  # labels in stored plots
_UNSAFE = re.compile(r'[,;"]|[^ -~]')
_HEADING = re.compile(r"(.*?) \(([^()]*)\)")


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibrationTable:
    """`more` holds further columns by their headings."""

    name: str
    heading: str
    frequency_hz: Array
    values: Array
    valid_days: int
    facts: Mapping[str, str]
    more: Mapping[str, Array] = field(default_factory=dict)

    def text(self, more_facts: Mapping[str, str]) -> str:
        lines, columns = [f"{MARK} {FORMAT}"], {self.heading: self.values, **self.more}
        # Nothing in a comment may start a line or a cell of its own.
        lines += [f"# {key}: {_UNSAFE.sub(' ', value)}" for key, value in {**more_facts, **self.facts}.items()]
        lines.append(",".join(("Frequency (Hz)", *columns)))
        rows = zip(self.frequency_hz, *columns.values(), strict=True)
        lines += [",".join((f"{hz:.0f}", *(f"{db:z.3f}" for db in values))) for hz, *values in rows]
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Origin:
    calibrated: date
    due: date
    simulated: bool
    facts: Mapping[str, str] = field(default_factory=dict, compare=False)  # all its comment lines


def origin_of(file: File) -> Origin | None:
    """None for a table that was made elsewhere."""
    text = "\n".join(sheets_of(file.content).values()) if is_workbook(file.content) else file.text()
    if MARK not in text.casefold():
        return None
    facts = {key.casefold(): value.strip() for key, value in re.findall(r'# (\w+): ([^\n,;"\t]*)', text)}
    if not re.search(rf"{MARK} {FORMAT}\b", text, re.IGNORECASE):
        raise InputError(f"{file.path}: The table is from a later emcbench. Update emcbench.")
    try:
        calibrated, due = (date.fromisoformat(facts[key]) for key in ("calibrated", "due"))
        return Origin(calibrated, due, facts["simulated"].casefold() != "no", facts)
    except (KeyError, ValueError):
        raise InputError(f"{file.path}: Its comment lines are damaged. Copy the table from its run again.") from None


def columns_of(file: File) -> list[Trace]:
    """Each column of a table, named by its heading without the unit. The table may have been made elsewhere."""
    traces = read_traces(file, Hints()).traces if (own := _as_written(file)) is None else own
    if any(trace.frequency_hz[0] <= 0 for trace in traces):
        traces = [trace.part(trace.frequency_hz > 0) for trace in traces]  # it is drawn over log frequency
    if not all(len(trace.level) for trace in traces):
        raise InputError(f"{file.path}: The table has no frequency above zero. Correct it.")
    return [
        Trace(trace.frequency_hz, trace.level, trace.unit or Unit.DB, name=_bare(trace.name or "Value"))
        for trace in traces
    ]


def warnings_about(file: File) -> list[str]:
    """What `columns_of` has left out of a table, or has had to assume."""
    if _as_written(file):
        return []
    contents = read_traces(file, Hints())
    texts = list(contents.warnings)
    for trace in contents.traces:
        hz = trace.frequency_hz
        flaws = {"has no valid value": contents.invalid_hz[trace], "is listed twice": hz[1:][np.diff(hz) == 0]}
        texts += [f"{format_hz(own[0])} {flaw}. Correct its row." for flaw, own in flaws.items() if own.size]
    return [f"{file.path.name}: {text}" for text in dict.fromkeys(texts)]


def change_from(before: Trace, after: Trace) -> Trace:
    """At the points of both, as far as both reach. Between its points a table is straight over log frequency."""
    low_hz, high_hz = (
        max(before.frequency_hz[0], after.frequency_hz[0]),
        min(before.frequency_hz[-1], after.frequency_hz[-1]),
    )
    hz = np.union1d(before.frequency_hz, after.frequency_hz)
    hz = hz[(hz >= low_hz) & (hz <= high_hz)]
    return Trace(hz, values_at(after, hz) - values_at(before, hz), Unit.DB, name=after.name)


def values_at(table: Trace, frequency_hz: Array) -> Array:
    """Not a number beyond its ends."""
    return np.interp(np.log(frequency_hz), np.log(table.frequency_hz), table.level, np.nan, np.nan)


def _as_written(file: File) -> list[Trace] | None:
    """None if it was made elsewhere, or a spreadsheet or a person has changed its layout."""
    if not file.content.startswith(MARK.encode()) or not origin_of(file):
        return None
    try:
        first, *rows = (line.split(",") for line in file.text().splitlines() if not line.startswith("#"))
        hz, *columns = np.array(rows, dtype=float).reshape(len(rows), len(first)).T
    except ValueError:
        return None
    named = [match for heading in first[1:] if (match := _HEADING.fullmatch(heading))]
    sound = len(rows) and hz[0] > 0 and (np.diff(hz) > 0).all() and np.isfinite([hz, *columns]).all()
    if not sound or first[0] != "Frequency (Hz)" or len(named) < len(columns):
        return None
    return [
        Trace(hz, values, decibel_unit(m[2]) or Unit.DB, name=m[1]) for m, values in zip(named, columns, strict=True)
    ]


def _bare(heading: str) -> str:
    return match[1] if (match := _HEADING.fullmatch(heading)) else heading
