"""A lab's own limit line: corners or ranges in a table, or TOML laid out like the shipped limits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from emcbench.core.errors import InputError, located, suggest
from emcbench.core.quantities import FREQUENCY
from emcbench.core.schema import Model, lower_keys, reading
from emcbench.core.trace import Array, Detector, Mask
from emcbench.core.units import DBM_TO_DBUV, Unit, format_hz, format_range
from emcbench.formats.account import WARNED
from emcbench.formats.cells import cell_at
from emcbench.formats.columns import Column, Kind
from emcbench.formats.contents import HIGHEST_HZ, LARGEST_LEVEL_DB, number
from emcbench.formats.finder import chosen, tables_in
from emcbench.formats.header import DETECTOR
from emcbench.formats.hints import Hints, Options, level_unit
from emcbench.formats.labels import detector_named
from emcbench.formats.rows import Codes, Rows
from emcbench.formats.section import Section
from emcbench.formats.text import File
from emcbench.formats.traces import sheet_of
from emcbench.formats.vocabulary import START, STOP
from emcbench.formats.workbook import is_workbook
from emcbench.limits.limit import Limit, Segment

RISING = (Detector.AVERAGE, Detector.QUASI_PEAK, Detector.PEAK)
UNITS = (Unit.DBUV, Unit.DBUA, Unit.DBUV_M, Unit.DBUA_M, Unit.DBM)
MOST_ROWS = 2000
_OPTIONS = Options(
    frequency_unit="Give limit_frequency_unit",
    frequency_column="Remove the columns that are not needed",
    table="Keep only one of",
)


@dataclass(frozen=True, eq=False)
class _Line:
    name: str
    detector: Detector | None
    unit: Unit | None
    segments: tuple[Segment, ...]
    source: str = ""
    number: int = 0  # among all of its file, once others are left out


@dataclass(frozen=True, eq=False)
class _Part:
    """Rows of one line. `hz` and `levels` have a column, or one for each end of a range."""

    name: str
    detector: Detector | None
    unit: Unit | None
    column: int
    hz: Array
    levels: Array
    lines: Codes
    empty: Mask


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
        hints = replace(hints, options=_OPTIONS)
        lines = _from_toml(file, hints) if is_toml else _from_table(file, hints)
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
    sheet, hints, _ = sheet_of(file, hints)
    tables, parts = tables_in(sheet), list[_Part]()
    for table in chosen(sheet, tables, hints):
        parts += _parts_of(Section(sheet, tables, table, replace(hints, column=None), limits=True))
    if left_out := [stretch for stretch in sheet.settled() if stretch.use in WARNED]:
        raise InputError(
            f"The numbers in {left_out[0].place} are not part of the limit's table. Correct or remove them."
        )
    by_line: dict[tuple[object, ...], list[_Part]] = {}
    for part in parts:
        by_line.setdefault((part.name, part.detector, part.unit, part.column), []).append(part)
    lines = [_line_of(own) for own in by_line.values()]
    return lines if hints.column is None else _named(lines, hints.column)


def _parts_of(section: Section) -> Iterator[_Part]:
    section.account_for_its_lines()
    if unread := section.of_kind(Kind.UNCLEAR, Kind.UNKNOWN_UNIT):
        raise InputError(f"{unread[0].title} may hold a limit. Give it a heading like QP (dBuV), or remove it.")
    frequencies, levels = section.frequencies, section.levels
    by_range = len(frequencies) == 2 and START.within(frequencies[0].label) and STOP.within(frequencies[1].label)
    if not by_range and len(frequencies) > len({*map(section.axis_of, levels)}):
        raise InputError(
            "It has several columns of frequencies. Keep one, or name two of them Start (MHz), Stop (MHz)."
        )
    titles = [title for title in section.table.titles[-1:] if section.table.repeats]
    for columns in _ends(levels) if by_range else ([level] for level in levels):
        axes = frequencies if by_range else [section.axis_of(columns[0])]
        rows = section.read(axes, [level for level in levels if section.axis_of(level) in axes])
        if len(rows.lines) > MOST_ROWS:
            raise InputError(
                f"A limit has {MOST_ROWS} rows at most, and this has {len(rows.lines)}. Keep only its corners."
            )
        hz = np.column_stack([section.hertz(rows, axis) for axis in axes])
        for column in columns:
            if (invalid := np.isnan(rows.of(column.index)) & ~rows.blank_in(column.index)).any():
                raise InputError(
                    f"The level in line {rows.lines[invalid.argmax()]} is not a number. "
                    "Where there is no limit, write a dash."
                )
        values = np.column_stack([rows.of(column.index) for column in columns])
        empty = _empty_in(section, columns[0], rows)
        steps = np.diff(hz[:, 0])
        for group in section.groups(rows, hz[:, 0], by_text=bool((steps < 0).any() and (steps > 0).any())):
            named = (group.detector, columns[0].name, section.detector, section.header.value(DETECTOR))
            name = ", ".join(
                filter(None, (columns[0].name, group.detector, *group.where.values(), *group.others, *titles))
            )
            detector, unit = next(filter(None, map(detector_named, named)), None), section.unit(rows, columns[0])
            own = group.rows
            yield _Part(name, detector, unit, columns[0].index, hz[own], values[own], rows.lines[own], empty[own])


def _empty_in(section: Section, column: Column, rows: Rows) -> Mask:
    """Which rows have neither a level nor a dash."""
    texts = dict(line for block in section.table.blocks for line in section.sheet.lines_of(block))
    return np.array([not cell_at(section.sheet.split(texts[number]), column.index) for number in rows.lines.tolist()])


def _line_of(parts: list[_Part]) -> _Line:
    hz, levels, lines, empty = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("hz", "levels", "lines", "empty")
    )
    filled = np.flatnonzero(~np.isnan(levels).all(axis=1))
    if (
        filled.size
        and (holes := lines[filled[0] : filled[-1]][empty[filled[0] : filled[-1]]]).size
        and hz.shape[1] == 1
    ):
        # It may as well mean that the line goes on.
        raise InputError(f"Line {holes[0]} has an empty cell. Give the level, or a dash if there is no limit.")
    segments = _corners(hz[:, 0], levels[:, 0], lines) if hz.shape[1] == 1 else _ranges(hz[:, 0], hz[:, 1], levels)
    return _Line(parts[0].name, parts[0].detector, parts[0].unit, (*segments,))


def _named(lines: list[_Line], name: str) -> list[_Line]:
    """By their numbers, as in `no 1 2`, or by words of their headings."""
    word = name.strip().casefold()
    named = [line for line in lines if word in line.name.casefold()]
    if re.fullmatch(r"no(?: [0-9]{1,4})+", word) or (
        not named and re.fullmatch(r"[0-9]{1,4}(?:[ ,+][0-9]{1,4})*", word)
    ):
        numbers = {*map(int, re.findall(r"\d+", word))}
        named = [lines[number - 1] for number in sorted(numbers)] if numbers <= {*range(1, len(lines) + 1)} else []
    if not named:
        raise InputError(f'No heading has "{name}". {_choices(lines)}')
    return [replace(line, number=lines.index(line) + 1) for line in named]


def _choices(lines: list[_Line]) -> str:
    numbered = {line.number or number: line for number, line in enumerate(lines, start=1)}
    listed = ", ".join(f"{number} ({line.name or 'no heading'})" for number, line in numbered.items())
    firsts = sorted({line.detector: number for number, line in reversed(numbered.items())}.values())
    return f'Choose with limit_name, by words of a heading or as in "no {" ".join(map(str, firsts))}": {listed}.'


def _ends(levels: list[Column]) -> Iterator[list[Column]]:
    """A column headed start goes with the one headed stop that follows it."""
    while levels:
        count = 2 if len(levels) > 1 and START.within(levels[0].name) and STOP.within(levels[1].name) else 1
        yield levels[:count]
        levels = levels[count:]


def _ranges(start_hz: Array, stop_hz: Array, levels: Array) -> Iterator[Segment]:
    for start, stop, ends in zip(start_hz.tolist(), stop_hz.tolist(), levels.tolist(), strict=True):
        if not np.isnan(ends).all():
            yield Segment(start, stop, ends[0], ends[-1])


def _corners(frequency_hz: Array, levels: Array, lines: Codes) -> Iterator[Segment]:
    """A frequency that stands twice is a step, and a row with a dash breaks the line."""
    corners = list(zip(frequency_hz.tolist(), levels.tolist(), strict=True))
    if corners[0][0] > corners[-1][0]:
        corners, lines = corners[::-1], lines[::-1]
    for line, ((start_hz, first), (stop_hz, last)) in zip(lines[1:], pairwise(corners), strict=True):
        if not stop_hz >= start_hz:
            raise InputError(f"Line {line}: {format_hz(stop_hz)} follows {format_hz(start_hz)}. Put the rows in order.")
        if stop_hz > start_hz and not np.isnan([first, last]).any():
            yield Segment(start_hz, stop_hz, first, last)
    for index, (hz, level) in enumerate(corners):  # which no segment may hold
        beside = [other for other in (*corners[index - 1 : index], *corners[index + 1 : index + 2]) if other[0] != hz]
        if not np.isnan(level) and np.isnan([other for _, other in beside]).all():
            raise InputError(
                f"Line {lines[index]}: The level at {format_hz(hz)} belongs to no range. Give both ends of each range."
            )


def _joined(lines: list[_Line], name: str, detector: Detector | None) -> Limit:
    if not (lines := [line for line in lines if line.segments]):
        raise InputError("It holds no limit. Give the levels at two frequencies or more.")
    if len(units := {line.unit for line in lines}) > 1 or (unit := units.pop()) not in UNITS:
        raise InputError(f"Its levels need one unit out of {', '.join(UNITS)}. State it there, or with limit_unit.")
    stated = {line.detector for line in lines}
    if None in stated and detector is None:
        raise InputError(
            "It does not say which detector the limit is for. Give limit_detector, or name it in the column's heading."
        )
    if detector and stated - {None, detector}:
        raise InputError("The file states its detectors. Leave out limit_detector.")
    if len(stated) < len(lines) or (detector and len(lines) > 1):
        raise InputError(f"It has several limits for one detector. {_choices(lines)}")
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
