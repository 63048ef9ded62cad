"""A lab's own limit line: corners or ranges in a table, or TOML laid out like the shipped limits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from emcbench.core.errors import InputError, located, suggest
from emcbench.core.quantities import FREQUENCY
from emcbench.core.schema import Model, lower_keys, reading
from emcbench.core.trace import Array, Detector
from emcbench.core.units import DBM_TO_DBUV, Unit, format_hz, format_range
from emcbench.formats.columns import Column, columns_of, layout_of
from emcbench.formats.contents import HIGHEST_HZ, LARGEST_LEVEL_DB, Hints, level_unit, number
from emcbench.formats.finder import Found, tables_in
from emcbench.formats.header import Header
from emcbench.formats.labels import detector_named, without_unit
from emcbench.formats.rows import read_rows
from emcbench.formats.sheet import Sheet, is_value
from emcbench.formats.table import DETECTOR, hertz, unit_of
from emcbench.formats.text import File
from emcbench.formats.traces import sheet_of
from emcbench.formats.workbook import is_workbook
from emcbench.limits.limit import Limit, Segment

RISING = (Detector.AVERAGE, Detector.QUASI_PEAK, Detector.PEAK)
UNITS = (Unit.DBUV, Unit.DBUA, Unit.DBUV_M, Unit.DBUA_M, Unit.DBM)
MOST_ROWS = 2000
_FIRST, _LAST = {"start", "from"}, {"stop", "to", "end"}
_OPTIONS = (
    (r"--frequency-unit( \(.*?\))?", "limit_frequency_unit"),
    (r"With --table \(.*?\), choose from", "Keep only one of"),
    (r"Give its number with --frequency-column \(.*?\), or head", "Head"),
)


@dataclass(frozen=True)
class _Line:
    name: str
    detector: Detector | None
    unit: Unit | None
    segments: tuple[Segment, ...]
    source: str = ""


def _segment(row: object) -> Segment:
    if not isinstance(row, list) or len(row) not in (3, 4):
        raise InputError('Write a row like ["150 kHz", "500 kHz", 66, 56], or with one level.')
    first, last = (number(str(level), "A level") for level in (row[2], row[-1]))
    return Segment(FREQUENCY.parse(row[0]), FREQUENCY.parse(row[1]), first, last)


_Rows = tuple[Annotated[Segment, BeforeValidator(reading(_segment))], ...]


class _Entry(Model):
    format: Literal[1] = 1
    source: str = ""
    unit: str | None = None
    peak: _Rows = ()
    quasi_peak: _Rows = ()
    average: _Rows = ()


def read_limit(file: File, hints: Hints, detector: Detector | None) -> Limit:
    """Its detectors are in rising order. `hints.column` names a column, or a table of a TOML file."""
    with located(file.path), np.errstate(all="ignore"):
        is_toml = not is_workbook(file.content) and re.search(r"^[ \t]*[\w\"-]+[ \t]*=[ \t]*\[", file.text(), re.M)
        try:
            lines = _from_toml(file, hints) if is_toml else _from_table(file, hints)
        except InputError as error:
            problem = str(error)
            for option, key in _OPTIONS:
                problem = re.sub(option, key, problem)
            raise InputError(problem) from None
        return _joined(lines, file.path.name, detector)


def _from_toml(file: File, hints: Hints) -> list[_Line]:
    keys = lower_keys(file.toml())
    tables = {name: value for name, value in keys.items() if isinstance(value, dict)}
    name = (hints.column or "").casefold() or next(iter(tables), "")
    if len(tables) > 1 and hints.column is None:
        raise InputError(f"It has several limits. Choose with limit_name: {', '.join(tables)}.")
    if name and name not in tables:
        raise InputError(f'There is no limit "{name}". {suggest(name, tables)}')
    shared = {key: value for key, value in keys.items() if key not in tables}
    entry = _Entry.parse(shared | lower_keys(tables.get(name, {})))
    unit = hints.level_unit(level_unit(entry.unit) if entry.unit else None)
    return [_Line(own, own, unit, getattr(entry, own), entry.source) for own in RISING if getattr(entry, own)]


def _from_table(file: File, hints: Hints) -> list[_Line]:
    sheet, hints = sheet_of(file, hints)
    if len(tables := tables_in(sheet)) != 1 or tables[0].lines > MOST_ROWS:
        raise InputError(f"A limit file holds one table of frequencies and levels, of {MOST_ROWS} rows at most.")
    (table,) = tables
    header, pairs = Header(table.above), layout_of(sheet, table, hints, limits=True).pairs
    frequencies = [column for column in columns_of(sheet, table) if column.is_frequency]
    ranged = [column.words & words for column, words in zip(frequencies, (_FIRST, _LAST), strict=False)]
    if not (by_range := len(frequencies) == 2 and all(ranged)) and len(frequencies) > len({f.index for f, _ in pairs}):
        raise InputError("It has several columns of frequencies. Keep one, or head two like Start (MHz), Stop (MHz).")
    lines = []
    for columns in _ends([level for _, level in pairs]) if by_range else [[level] for _, level in pairs]:
        axes = frequencies if by_range else [next(own for own, level in pairs if level is columns[0])]
        others = [level for own, level in pairs if own in axes and level not in columns]  # a row may have only those
        rows = read_rows(sheet, table.blocks, [column.index for column in (*axes, *columns, *others)], ragged=True)
        hz = [hertz(rows, place, axis, header.frequency_unit, hints) for place, axis in enumerate(axes)]
        levels = rows.values[:, (chosen := slice(len(axes), len(axes) + len(columns)))]
        if (np.isnan(levels) if rows.blank is None else np.isnan(levels) & ~rows.blank[:, chosen]).any():
            raise InputError("A level is not a number. Where there is no limit, write a dash.")
        if not by_range:
            _require_no_hole(sheet, table, columns[0])
        segments = _ranges(hz[0], hz[1], levels) if by_range else _corners(hz[0], levels[:, 0])
        name = without_unit(columns[0].label)
        unit = hints.level_unit(unit_of(columns[0], rows.units[len(axes)] if rows.units else (), header))
        lines.append(_Line(name, detector_named(name) or detector_named(header.value(DETECTOR)), unit, (*segments,)))
    if hints.column is None:
        return lines
    if not (named := [line for line in lines if hints.column.casefold() in line.name.casefold()]):
        raise InputError(f'No heading has "{hints.column}". {suggest(hints.column, (line.name for line in lines))}')
    return named


def _require_no_hole(sheet: Sheet, table: Found, column: Column) -> None:
    """An empty cell between two levels may as well mean that the line goes on."""
    lines = [line for block in table.blocks for line in sheet.lines_of(block)]
    cells = ["".join(sheet.split(text)[column.index : column.index + 1]) for _, text in lines]
    filled = [index for index, cell in enumerate(cells) if is_value(cell)] or [0]
    if holes := [lines[index][0] for index in range(filled[0], filled[-1]) if not cells[index]]:
        raise InputError(f"Line {holes[0]} has an empty cell. Give the level, or a dash if there is no limit.")


def _ends(levels: list[Column]) -> Iterator[list[Column]]:
    """A column headed start goes with the one headed stop that follows it."""
    while levels:
        count = 2 if len(levels) > 1 and levels[0].words & _FIRST and levels[1].words & _LAST else 1
        yield levels[:count]
        levels = levels[count:]


def _ranges(start_hz: Array, stop_hz: Array, levels: Array) -> Iterator[Segment]:
    for start, stop, ends in zip(start_hz.tolist(), stop_hz.tolist(), levels.tolist(), strict=True):
        if not np.isnan(ends).all():
            yield Segment(start, stop, ends[0], ends[-1])


def _corners(frequency_hz: Array, levels: Array) -> Iterator[Segment]:
    """A frequency that stands twice is a step, and a row with a dash breaks the line."""
    corners = list(zip(frequency_hz.tolist(), levels.tolist(), strict=True))
    corners = corners[::-1] if corners and corners[0][0] > corners[-1][0] else corners
    for (start_hz, first), (stop_hz, last) in pairwise(corners):
        if not stop_hz >= start_hz:
            raise InputError(f"{format_hz(stop_hz)} follows {format_hz(start_hz)}. Put the rows in order.")
        if stop_hz > start_hz and not np.isnan([first, last]).any():
            yield Segment(start_hz, stop_hz, first, last)
    for index, (hz, level) in enumerate(corners):  # which no segment may hold
        beside = [other for other in (*corners[index - 1 : index], *corners[index + 1 : index + 2]) if other[0] != hz]
        if not np.isnan(level) and np.isnan([other for _, other in beside]).all():
            raise InputError(f"The level at {format_hz(hz)} belongs to no range. Give both ends of each range.")


def _joined(lines: list[_Line], name: str, detector: Detector | None) -> Limit:
    if not (lines := [line for line in lines if line.segments]):
        raise InputError("It holds no limit. Give the levels at two frequencies or more.")
    if len(units := {line.unit for line in lines}) > 1 or (unit := units.pop()) not in UNITS:
        raise InputError(f"Its levels need one unit out of {', '.join(UNITS)}. State it there, or with limit_unit.")
    stated = {line.detector for line in lines}
    if None in stated and detector is None:
        raise InputError("It does not say which detector the limit is for. Give limit_detector, or head the column.")
    if detector and stated - {None, detector}:
        raise InputError("It states its detectors. Leave out limit_detector.")
    if len(stated) < len(lines) or (detector and len(lines) > 1):
        names = ", ".join(line.name for line in lines)
        raise InputError(f"It has several limits for one detector: {names}. Choose with limit_name.")
    found = {line.detector or detector: line.segments for line in lines}
    segments = {own: tuple(sorted(found[own], key=lambda part: part.start_hz)) for own in RISING if own in found}
    if len(segments) < len(found):
        raise InputError(f"A limit is for one of the detectors {', '.join(RISING)}. Correct limit_detector.")
    limit = Limit(lines[0].source or name, Unit.DBUV if unit is Unit.DBM else unit or Unit.DBUV, segments)
    _require_sound(limit)
    return limit.raised(DBM_TO_DBUV).noting(column="from dBm in 50 Ω") if unit is Unit.DBM else limit


def _require_sound(limit: Limit) -> None:
    for line in limit.segments.values():
        for part in line:
            if (
                not 0 < part.start_hz < part.stop_hz < HIGHEST_HZ
                or not np.abs([part.first, part.last]).max() < LARGEST_LEVEL_DB
            ):
                raise InputError(
                    f"The range {format_range(part.start_hz, part.stop_hz)} must rise from over 0 Hz, "
                    "and have a level in decibels at both ends. Correct it."
                )
        for before, part in pairwise(line):
            if part.start_hz < before.stop_hz:
                raise InputError(f"Two ranges overlap from {format_hz(part.start_hz)}. Keep one level there.")
    middles_hz = np.sqrt(np.array(limit.corners[:-1]) * limit.corners[1:])
    for lower, higher in pairwise(limit.detectors):
        low, high = limit.along(middles_hz, lower), limit.along(middles_hz, higher)
        if (swapped := np.isfinite(low) & (low > high)).any():
            raise InputError(
                f"Near {format_hz(middles_hz[swapped.argmax()], 3)} the {lower.label} limit lies over "
                f"the {higher.label} limit. Check which is which."
            )
