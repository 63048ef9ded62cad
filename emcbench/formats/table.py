"""Any table under any header. Most makers' CSV and text exports need no more than this."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.trace import Detector
from emcbench.formats import labels
from emcbench.formats.columns import Column, Kind, corrected_pairs, is_raw
from emcbench.formats.contents import Contents, Source, check_count
from emcbench.formats.finder import Found, chosen, tables_in
from emcbench.formats.header import DETECTOR, MODE
from emcbench.formats.hints import Hints
from emcbench.formats.rows import Rows
from emcbench.formats.section import Group, Section
from emcbench.formats.sheet import Sheet

_WARNED = {
    Kind.UNCLEAR: "If it holds readings, give it a heading like Level (dBuV).",
    Kind.UNKNOWN_UNIT: "If it holds readings, convert them to a unit such as dBuV.",
}


def read(sheet: Sheet, hints: Hints) -> Contents:
    contents, tables = Contents("table"), tables_in(sheet)
    sections = [Section(sheet, tables, table, hints) for table in chosen(sheet, tables, hints)]
    for section in sections:
        section.account_for_its_lines()
    contents.title = "".join(sections[0].table.titles[-1:])
    counts = [
        _add_section(contents, section, source) for section, source in zip(sections, _sources(sections), strict=True)
    ]
    for section, count in zip(sections, counts, strict=True):
        if (declared := section.header.points) and count < declared != sum(counts):
            check_count(count, declared, section.table.place)
    for table in tables:
        if table.lists_markers and all(table is not section.table for section in sections):
            _add_markers(contents, sheet, tables, table, hints)
    return contents


def _sources(sections: Sequence[Section]) -> list[Source]:
    """A title may name the line of a table. One that repeats the frequencies of another is at least another sweep."""
    places = [next(filter(None, map(labels.place_in, section.table.titles[::-1])), None) for section in sections]
    keys = [] if len(sections) == 1 else [place[0] for place in places if place]
    where, title, found = dict.fromkeys(keys, "not stated"), "", []
    for section, place in zip(sections, places, strict=True):
        if place and keys:
            where, title = where | {place[0]: str(place[1])}, ""
        elif section.table.repeats and not section.header.value("trace name"):
            title = section.table.place
        found.append(Source(where=where, others=(title,) if title else ()))
    return found


def _add_section(contents: Contents, section: Section, source: Source) -> int:
    """Returns the number of its rows."""
    header, levels = section.header, section.levels
    contents.columns += [(c.index + 1, c.label, c.kind) for c in section.columns if c.kind is not Kind.EMPTY]
    contents.warnings += [f"{c.title} is not read. {_WARNED[c.kind]}" for c in section.of_kind(*_WARNED)]
    contents.corrected |= header.corrected or bool(section.of_kind(Kind.RAW))
    if section.of_kind(Kind.CORRECTION):
        contents.uncorrected += [level.name for level in levels if is_raw(level)]
    contents.note_offset(header.offset_db)
    if any("maximum" in labels.words_of(level.name) for level in levels):  # the two sides of auto peak
        levels = [level for level in levels if labels.words_of(level.name) != ["minimum"]]
    names = {level: _name(section, level, levels) for level in levels}
    twins = {name for name, count in Counter(names.values()).items() if count > 1}
    counts = []
    for axis in dict.fromkeys(map(section.axis_of, levels)):
        own = [level for level in levels if section.axis_of(level) is axis]
        rows = section.read([axis], own)
        _require_corrected(section, rows)
        frequency_hz = section.hertz(rows, axis)
        if (overloaded := section.overloaded(rows)).any():
            for level in own:
                rows.of(level.index)[overloaded] = np.nan  # an invalid reading, which leaves the verdict open
        for group in section.groups(rows, frequency_hz):
            for level in own:
                name = names[level]
                detector, low = _detector(contents, section, group, level, levels)
                others = (*source.others, *group.others, *[f"column {level.index + 1}"] * (name in twins))
                contents.add(
                    frequency_hz[group.rows],
                    rows.of(level.index)[group.rows],
                    section.unit(rows, level),
                    detector,
                    group.bandwidth_hz or section.bandwidth_hz,
                    low=low,
                    blank=rows.blank_in(level.index)[group.rows],
                    source=Source(name, {**source.where, **group.where}, others, group.detector, level.index),
                )
        counts.append(len(rows.lines))
    return max(counts)


def _add_markers(contents: Contents, sheet: Sheet, tables: Sequence[Found], table: Found, hints: Hints) -> None:
    """They are not judged. But one that stands over the trace and the limit leaves the verdict open."""
    with suppress(InputError):
        section, listed = Section(sheet, tables, table, replace(hints, column=None)), Contents("table")
        _add_section(listed, section, Source())
        contents.aside += [replace(trace, name=f"the markers in {table.place}") for trace in listed.traces]


def _require_corrected(section: Section, rows: Rows) -> None:
    for raw, _ in corrected_pairs(section.columns):
        if raw.kind is Kind.RAW and raw.index in rows.columns:
            made = [rows.blank_in(level.index) for own, level in corrected_pairs(section.columns) if own is raw]
            if (lost := ~rows.blank_in(raw.index) & np.all(made, axis=0)).any():
                raise InputError(
                    f"Line {rows.lines[lost.argmax()]} has a reading, but no level beside it. Add the level."
                )


def _name(section: Section, level: Column, levels: Sequence[Column]) -> str:
    """A title such as Trace1 goes before the heading of a sole column. A network analyzer's Trc1_S21 is S21."""
    name = level.name or section.header.of_column("trace name", levels.index(level), len(levels))
    if len(levels) > 1:
        return name
    titles = (
        line.cells[0] for line in section.table.header[-1:] if re.fullmatch(r"trace ?\d", line.key) and not line.value
    )
    return next(titles, re.sub(r"^Trc\d+_", "", name))


def _detector(
    contents: Contents, section: Section, group: Group, level: Column, levels: Sequence[Column]
) -> tuple[Detector | None, bool]:
    """And whether the trace can read low. Beside a detector in the header, a column's "average" is a trace mode."""
    header = section.header
    stated, mode = (header.of_column(keys, levels.index(level), len(levels)) for keys in (DETECTOR, MODE))
    named = labels.detector_named(name := level.name)
    if group.detector and (len(levels) == 1 or not named):
        return labels.detector_named(group.detector), labels.reads_low(group.detector) or labels.mode_reads_low(mode)
    detector = labels.detector_named(stated := section.detector or stated)
    words = labels.words_of(re.sub(r"(?:quasi|cuasi|q)\W*\w+", "qp", stated, flags=re.I))
    several = len({labels.detector_named(word) for word in words} - {None}) > 1
    if named and (several or not stated):  # beside a minimum hold, an average is one over sweeps
        holds = any(re.search(r"min\w*\W*hold", other.name, re.I) for other in levels)
        return named, labels.mode_reads_low(mode) or (holds and labels.words_of(name)[-1:] == ["average"])
    if named and named is not detector:
        contents.warnings.append(
            f'The column "{name}" is not of the detector "{stated}". Say which is right with --detector.'
        )
        return None, False
    low = labels.reads_low(name) or labels.reads_low(stated) or labels.mode_reads_low(mode)
    return None if several else detector, low
