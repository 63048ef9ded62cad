"""What each column of a table holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import product

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.trace import Array
from emcbench.formats import labels
from emcbench.formats import vocabulary as terms
from emcbench.formats.cells import VALUE, cell_at, is_empty, is_unit, is_value, number_in, width_of
from emcbench.formats.decimals import Sample
from emcbench.formats.headings import Heading
from emcbench.formats.hints import Hints

MOST_COLUMNS = 500
ROUNDING_DB = 0.16  # of three numbers with one decimal each
_TRACE = re.compile(r"(?:trace|trc|spur|traza) ?[a-z\d]", re.I)


class Kind(StrEnum):
    FREQUENCY = "frequency"
    LEVEL = "level"
    BANDWIDTH = "bandwidth"
    UNIT = "unit"
    DETECTOR = "detector"
    LINE = "line"
    POLARIZATION = "polarization"
    MODE = "mode"
    TEXT = "text"  # it tells rows apart only where they share a frequency
    # These are left out.
    LIMIT = "not read: a limit"
    MARGIN = "not read: a margin or an uncertainty"
    RAW = "not read: the reading before its correction"
    CORRECTION = "not read: a correction"
    OTHER = "not read: no level"
    UNKNOWN_UNIT = "not read: an unknown unit"
    UNCLEAR = "not read: it may hold levels"
    EMPTY = "empty"


@dataclass(eq=False)
class Column:
    index: int
    label: str
    cells: list[str]  # a sample
    kind: Kind = Kind.EMPTY

    @property
    def name(self) -> str:
        return labels.without_unit(self.label)

    @property
    def title(self) -> str:
        return f"Column {self.index + 1} ({self.label or 'no heading'})"

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_empty(cell)]

    @cached_property
    def values(self) -> Array:
        """NaN where a cell has none."""
        return np.array([number_in(cell) for cell in self.cells], dtype=np.float64)

    @property
    def numbers(self) -> Array:
        return self.values[~np.isnan(self.values)]

    @property
    def is_numeric(self) -> bool:
        """Also where most numbers are damaged, or are bounds such as <20."""
        spoilt = sum(bool(re.fullmatch(r"\W*\d[\d\W]*", cell)) or is_value(cell) for cell in self.filled)
        return any(map(is_value, self.filled)) and 2 * spoilt >= len(self.filled)

    @property
    def counts(self) -> bool:
        return len(self.numbers) > 2 and self.numbers[0] in (0, 1) and bool((np.diff(self.numbers[:100]) == 1).all())


def columns_of(
    heading: Heading, sample: Sample, delimiter: str | None, hints: Hints, *, limits: bool = False
) -> list[Column]:
    """With `limits`, the columns that are headed so hold the levels."""
    width = max(width_of(heading.labels), *(width_of(cells) for _, cells in sample))
    if width > MOST_COLUMNS:
        raise InputError(f"The table has over {MOST_COLUMNS} columns. Save one point in each row.")
    columns = [Column(i, cell_at(heading.labels, i), [cell_at(cells, i) for _, cells in sample]) for i in range(width)]
    for column in columns:
        column.kind = Kind.EMPTY if _has_spilt(column, heading, delimiter) else _kind_of_text(column)
    numeric = [column for column in columns if column.kind is Kind.UNCLEAR]
    for column in _frequencies(numeric, columns, hints):
        column.kind = Kind.FREQUENCY
    others = [column for column in numeric if column.kind is Kind.UNCLEAR]
    for column in others:
        column.kind = _kind_of_numbers(column, columns, limits)
    _narrow([column for column in others if column.kind is Kind.LEVEL], hints, limits)
    for raw, _ in [] if limits else list(corrected_pairs(columns)):
        raw.kind = Kind.RAW
    for column in others:
        if column.kind in (Kind.RAW, Kind.CORRECTION, Kind.UNCLEAR) and _is_chosen(column, hints):
            column.kind = Kind.LEVEL
    return columns


def corrected_pairs(columns: Sequence[Column]) -> Iterator[tuple[Column, Column]]:
    """Each reading with the level that is made of it, as their headings or their numbers show."""
    levels = [column for column in columns if column.kind in (Kind.LEVEL, Kind.RAW)][:20]
    factors = [np.nan_to_num(column.values) for column in columns if column.kind is Kind.CORRECTION][:4]
    sums = [np.dot(signs, factors) for signs in product((1, -1, 0), repeat=len(factors)) if any(signs)]
    for raw, level in product(levels, levels):
        if raw is level or is_raw(level) or _subject(raw) != _subject(level):
            continue
        both = np.isfinite(step := level.values - raw.values)
        adds_up = np.abs(step[both]).max(initial=0) > ROUNDING_DB and any(
            (np.abs(step - total)[both] <= ROUNDING_DB).all() for total in sums
        )
        is_twin = raw.label == level.label and raw.index < level.index
        is_result = terms.CORRECTED.within(level.name) and not terms.CORRECTED.within(raw.name)
        is_named = (is_result or terms.LEVEL.within(level.name)) and _other_words(raw) == _other_words(level)
        if (adds_up or is_named) if is_raw(raw) else (adds_up and (is_result or is_twin)):
            yield raw, level


def is_raw(column: Column) -> bool:
    return terms.RAW.within(column.name) and not terms.CORRECTED.within(column.name)


def _subject(column: Column) -> tuple[object, ...]:
    """A reading and its level are of one detector, line and number."""
    words = terms.folded(column.name).split()
    return labels.detector_named(column.name), {
        labels.place_named(word) or (word.isdigit() and word) for word in words
    } - {False}


def _other_words(column: Column) -> set[str]:
    """Those by which "Ambient level" is not the level of "Reading"."""
    known = (terms.RAW, terms.CORRECTED, terms.LEVEL)
    words = terms.folded(column.name).split()
    return {word for word in words if not any(term.within(word) for term in known) and not labels.is_detector(word)}


def _is_chosen(column: Column, hints: Hints) -> bool:
    return hints.column is not None and hints.column.strip().casefold() in (
        column.name.casefold(),
        column.label.casefold(),
    )


def _has_spilt(column: Column, heading: Heading, delimiter: str | None) -> bool:
    """Whether its numbers may have come from cells that fell apart, as a decimal comma does between commas."""
    if column.label or not column.is_numeric or column.index < width_of(heading.labels):
        return False
    if not heading.frequencies:
        return 2 * sum(map(bool, column.cells)) <= len(column.cells)
    return not all(column.cells) or (delimiter == "," and column.index >= len(heading.labels))


def _kind_of_text(column: Column) -> Kind:
    """Unclear, if it holds numbers."""
    label, filled = column.label, set(column.filled)
    named = {Kind.LINE: terms.LINE, Kind.POLARIZATION: terms.POLARIZATION, Kind.MODE: terms.MODE}
    kind = next((kind for kind, term in named.items() if term.within(label)), None)
    if labels.has_level_unit(label) or (labels.names_frequency(label) and any(map(is_value, filled))):
        return Kind.UNCLEAR
    if labels.is_detector(label) and (not filled or any(map(is_value, filled))):
        return Kind.UNCLEAR
    if column.is_numeric and not (terms.REMARK.names(label) and not terms.CORRECTED.names(label)):
        coded = kind and named[kind].names(label) and set(column.numbers) <= {*range(10), 90} and not column.counts
        return kind if kind and coded else Kind.UNCLEAR
    if filled and all(map(is_unit, filled)):
        return Kind.UNIT
    detectors = [cell for cell in filled if labels.detector_named(cell) and labels.is_detector(cell)]
    if terms.DETECTOR.names(label) or 2 * sum(cell in detectors for cell in column.cells) > len(column.cells):
        return Kind.DETECTOR
    if not filled:
        return Kind.OTHER if terms.REMARK.within(label) else kind or Kind.EMPTY
    if terms.REMARK.within(label) or terms.NO_LEVEL.within(label) or terms.LIMIT.within(label):
        return Kind.OTHER
    places = {place and place[0] for place in map(labels.place_named, filled)}
    return Kind(key) if len(places) == 1 and (key := places.pop()) else kind or Kind.TEXT


def _frequencies(numeric: Sequence[Column], columns: Sequence[Column], hints: Hints) -> list[Column]:
    if hints.frequency_column is not None:
        if not (given := [column for column in numeric if column.index + 1 == hints.frequency_column]):
            raise InputError(f"Column {hints.frequency_column} holds no numbers. Name the column of the frequencies.")
        return given
    named = [column for column in numeric if _is_in_hertz(column, columns) and not terms.BANDWIDTH.within(column.label)]
    named = [column for column in named if not {"vbw", "step"} & set(labels.words_of(column.label))]
    return named or [_unnamed_frequency(numeric, hints)]


def _is_in_hertz(column: Column, columns: Sequence[Column]) -> bool:
    beside = [other.cells[0] for other in columns[column.index + 1 :][:1] if other.kind is Kind.UNIT]
    written = [match[2] or "" for match in map(VALUE.fullmatch, column.filled[:1]) if match]
    stated = labels.names_frequency(column.label) or labels.frequency_unit_in(" ".join((*written, *beside)))
    return bool(stated) and not labels.has_level_unit(column.label)


def _kind_of_numbers(column: Column, columns: Sequence[Column], limits: bool) -> Kind:
    label, name = column.label, column.name
    is_reading, has_unit = labels.has_reading_unit(label), labels.has_level_unit(label)
    if terms.BANDWIDTH.within(label) and not has_unit:
        return Kind.BANDWIDTH
    if terms.MARGIN.within(name):
        return Kind.MARGIN
    if terms.LIMIT.within(name) and not limits:
        return Kind.LIMIT
    if is_reading:
        return Kind.LEVEL
    mains = any(terms.NEUTRAL.within(other.name) for other in columns[1:])  # so "phase" is a line, and N no counter
    first = not any(other.kind is Kind.FREQUENCY for other in columns[: column.index])
    counter = terms.COUNTER.names(name) and (first or not terms.NEUTRAL.names(name))
    if counter or (not terms.folded(label) and first and column.counts) or _is_in_hertz(column, columns):
        return Kind.OTHER
    if terms.NO_LEVEL.within(name) or (terms.PHASE.within(name) and not mains) or re.search("swr", label, re.I):
        return Kind.OTHER
    readings = any(labels.has_reading_unit(other.label) or is_raw(other) for other in columns)
    is_line = not has_unit and any(map(labels.place_named, labels.words_of(name)))  # as "LISN N" is
    return Kind.CORRECTION if readings and terms.CORRECTION.within(name) and not is_line else Kind.LEVEL


def _narrow(levels: Sequence[Column], hints: Hints, limits: bool) -> None:
    """Beside columns that are surely levels, those that say less are left out."""
    problems = {column: problem for column in levels if (problem := _unit_problem(column))}
    known = [column for column in levels if column not in problems]
    with_unit = any(labels.has_level_unit(column.label) for column in known)
    detectors = {labels.detector_named(column.name) for column in known}
    for column, problem in problems.items():
        needed = hints.column is None and labels.detector_named(column.name) not in {*detectors, None}
        if not (with_unit or detectors - {None}) or needed or _is_chosen(column, hints):
            raise InputError(f"{column.title}: {problem}")
        column.kind = Kind.UNKNOWN_UNIT
    own = limits or all(terms.STANDARD.within(column.name) for column in known)
    for column in known:
        place = any(map(labels.place_named, labels.words_of(column.label))) or terms.LINE.within(column.label)
        named = labels.has_level_unit(column.label) or labels.detector_named(column.label) or place
        named = named or bool(_TRACE.fullmatch(column.name))
        if (with_unit and not named) or (not own and terms.STANDARD.within(column.name)):
            column.kind = Kind.UNCLEAR


def _unit_problem(column: Column) -> str:
    try:
        labels.level_unit_in(column.label)
    except InputError as error:
        return str(error)
    return ""


def _unnamed_frequency(columns: Sequence[Column], hints: Hints) -> Column:
    """Frequencies keep one course and are never negative. It is the first such column, but for a counter."""

    def steady(column: Column) -> bool:
        steps = np.diff(values := column.numbers)
        return bool(
            (values >= 0).all() and ((steps >= 0).all() or (steps <= 0).all()) and (steps.any() or not steps.size)
        )

    free = [column for column in columns if not labels.has_level_unit(column.label)] or columns
    steadies = [column for column in free if steady(column)]
    large = [column for column in steadies if np.abs(column.numbers).min(initial=np.inf) > 300]
    if len(large) == 1 and free[0].numbers.max(initial=0) <= 300:  # no level is that high
        return large[0]
    counts = len(free) > 2 and free[0].counts and free[1] in steadies
    if free and ((free[0] in steadies and not counts) or not steadies):
        return free[0]
    if len(steadies) == 1 and (free[0].numbers < 0).any():
        return steadies[0]
    raise InputError(
        "The file does not say which column holds the frequencies. "
        f"{hints.options.frequency_column}, or give it a heading like Frequency (MHz)."
    )
