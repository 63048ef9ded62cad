"""Which columns of a table hold frequencies, and which levels."""

import re
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from emcbench.core.errors import InputError
from emcbench.formats.contents import Hints
from emcbench.formats.finder import Found, is_heading
from emcbench.formats.labels import detector_named, frequency_unit_in, has_level_unit, words_of
from emcbench.formats.sheet import UNIT, Sheet, Words, is_empty, is_value

SAMPLED_ROWS = 200
MOST_COLUMNS = 500
_BANDWIDTH = {"rbw", "bandwidth", "bw", "ifbw"}
_COUNTING = {"no", "nr", "index", "idx", "point", "sig", "id", "step", "vbw", "range"}
_DERIVED = {"margin", "delta", "diff", "difference", "uncertainty", "unc"}
_OF_NO_LEVEL = {  # unless the heading has a unit of level
    *("phase", "ang", "angle", "deg", "time", "timestamp", "date", "dwell", "height", "azimuth", "azim"),
    *("vswr", "swr", "re", "im", "temperature"),
}
_LINES = {"l", "n", "line", "neutral", "live", "horizontal", "vertical"}
_LIMITS = {"limit", "lim", "ll"}
_CORRECTIONS = {"corr", "correction", "transd", "transducer", "factor", "loss", "cable", "att", "atten", "gain", "af"}


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    sample: list[str]  # its first cells, and a unit in the cell after the first

    @property
    def words(self) -> set[str]:
        return set(words_of(self.label))

    @property
    def is_frequency(self) -> bool:
        named = re.search("fr[eé][qk]|част|频率|周波数", self.label, re.I) or self.words == {"f"}
        in_hertz = frequency_unit_in(self.label) or frequency_unit_in(" ".join(self.sample[:2]))
        return (
            bool(named or in_hertz)
            and not has_level_unit(self.label)
            and not self.words & (_BANDWIDTH | {"vbw", "step"})
        )

    def numbers(self) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
        plain = (re.sub(rf" ?(?:{UNIT})$", "", cell, flags=re.I) for cell in self.sample if is_value(cell))
        return np.array([float(cell.replace(",", ".")) for cell in plain])


@dataclass(frozen=True)
class Layout:
    """Each column of levels, with that of its frequencies."""

    pairs: list[tuple[Column, Column]]
    bandwidth: Column | None
    unclear: list[Column]  # left out, though they may hold levels


def layout_of(sheet: Sheet, table: Found, hints: Hints, *, limits: bool = False) -> Layout:
    """With `limits`, the columns that are headed so are the ones wanted."""
    columns = columns_of(sheet, table)
    if hints.frequency_column is not None:
        frequencies = [column for column in columns if column.index + 1 == hints.frequency_column]
        if not frequencies:
            raise InputError(f"Column {hints.frequency_column} holds no numbers. Correct --frequency-column.")
    else:
        frequencies = [column for column in columns if column.is_frequency] or [_unnamed_frequency(columns)]
    bandwidth = next(
        (column for column in columns if column.words & _BANDWIDTH and not has_level_unit(column.label)), None
    )
    others = [c for c in columns if c not in (*frequencies, bandwidth) and not c.is_frequency]
    levels, unclear = _levels(others, frequencies[0], _DERIVED | (set() if limits else _LIMITS))
    before = frequencies[0].index < min((column.index for column in levels), default=0)

    def own_frequency(level: Column) -> Column:
        return min(frequencies, key=lambda f: ((f.index < level.index) is not before, abs(f.index - level.index)))

    return Layout([(own_frequency(level), level) for level in levels], bandwidth, unclear)


def _levels(columns: list[Column], frequency: Column, unwanted: set[str]) -> tuple[list[Column], list[Column]]:
    """Those that hold levels, and those that may: beside others with a unit, nothing says what they are."""

    def is_reading(column: Column) -> bool:
        return bool(re.search(r"db ?\(?[uμmp]", column.label, re.I))

    def only_counts(column: Column) -> bool:
        return column.words <= _COUNTING and bool(column.label or (column.index < frequency.index and _counts(column)))

    mains = any(column.words & {"neutral", "n"} for column in columns)  # so "phase" is a line
    of_no_level = _OF_NO_LEVEL - {"phase"} if mains else _OF_NO_LEVEL
    if any(map(is_reading, columns)):
        of_no_level = of_no_level | _CORRECTIONS
    left = [c for c in columns if not c.words & unwanted and not only_counts(c)]
    left = [c for c in left if is_reading(c) or not c.words & of_no_level]
    if not any(has_level_unit(column.label) for column in left):
        return left, []
    named = [c for c in left if has_level_unit(c.label) or detector_named(c.label) or c.words & {*_LINES, "phase"}]
    return named, [column for column in left if column not in named]


def columns_of(sheet: Sheet, table: Found) -> list[Column]:
    """Those with numbers in their first rows, or with a unit of level above them."""
    rows = [sheet.split(line) for _, line in islice(sheet.lines_of(table.blocks[0]), SAMPLED_ROWS)]
    heading = _heading(sheet, table)
    if max(map(len, rows)) > MOST_COLUMNS:
        raise InputError(f"The table has over {MOST_COLUMNS} columns. Save one point in each row.")
    if sheet.delimiter == "," and heading:
        _require_no_wider(sheet, table, len(heading[0]))
    columns = []
    for index in range(max(map(len, rows))):
        label = " ".join(filter(None, (cells[index] for cells in heading if index < len(cells))))
        cells = [row[index] if index < len(row) else "" for row in rows]
        filled = [cell for cell in cells if not is_empty(cell)]
        if (filled and is_value(filled[0]) and (label or is_value(cells[0]))) or has_level_unit(label):
            after = rows[0][index + 1 : index + 2]
            columns.append(
                Column(index, label, [cells[0], *(c for c in after if re.fullmatch(UNIT, c, re.I)), *cells[1:]])
            )
    return columns


def _require_no_wider(sheet: Sheet, table: Found, width: int) -> None:
    """Between commas, a decimal comma would make two cells of one."""
    for block in table.blocks:
        rows = block.lines - (sheet.text[block.end - 1] == "\n")
        if len(block.cells) > width or sheet.text.count(",", block.start, block.end) != rows * (width - 1):
            wider = re.compile(rf"^(?:[^,\n]++,){{{width}}}[ \t]*\d.*", re.M)
            for found in wider.finditer(sheet.text, block.start, block.end):
                if all(map(is_value, filter(None, cells := sheet.split(found[0])))) and len(cells) > width:
                    raise InputError(
                        f"Line {sheet.text.count(chr(10), 0, found.start()) + 1} has more cells than the heading above "
                        "it. Name every column, and use semicolons between numbers that have decimal commas."
                    )


def _heading(sheet: Sheet, table: Found) -> list[list[str]]:
    """The line of names, and a line of units under it if there is one."""
    above = [line for line in table.above if line.text.strip(" \t,;|#!-=_*+")][-4:]
    above = [replace(line, cells=sheet.split(re.sub(r"^(\s*\"?)[#!%]+ *", r"\1", line.text))) for line in above]
    if (
        len(above) > 1
        and _is_units(above[-1])
        and _has_names(above[-2])
        and len(above[-2].cells) >= _filled(above[-1]) > 1
    ):
        return [_aligned(sheet, line, table) for line in above[-2:]]
    named = [line for line in above if is_heading(line) and _has_names(line)][-1:] or above[-1:]
    return [_aligned(sheet, line, table) for line in named if _has_names(line)]


def _is_units(line: Words) -> bool:
    cells = [cell.strip("[]()") for cell in line.cells]
    return any(re.fullmatch(UNIT, cell, re.I) for cell in cells) and not any(
        len(cell) > 3 and not re.fullmatch(rf"{UNIT}|db ?\(.*", cell, re.I) for cell in cells
    )


def _has_names(line: Words) -> bool:
    setting = re.search(r"\bunits?$", line.key) or re.match(r"\W*(\w*unit\b|[a-z ]+( =|:) )", line.text, re.I)
    return _filled(line) > 1 and not setting and not any(map(is_value, line.cells[:2]))


def _filled(line: Words) -> int:
    return len(list(filter(None, line.cells)))


def _aligned(sheet: Sheet, line: Words, table: Found) -> list[str]:
    """Where spaces part the cells, they also stand inside names."""
    cells, width = line.cells, sum(map(is_value, table.blocks[0].cells))
    if sheet.delimiter is not None or len(cells) <= len(table.blocks[0].cells):
        return cells
    text = line.text.strip().lstrip("#!% ")
    for names in (re.split(r"\s{2,}|\t", text), re.split(r"(?<=[)\]])\s+", text)):
        if len(names) == width:
            return names
    if any(map(has_level_unit, cells)) and is_heading(line):
        raise InputError(f"The names in line {line.number} cannot be told apart. Put two spaces or a tab between them.")
    return []


def _unnamed_frequency(columns: list[Column]) -> Column:
    """Frequencies keep one course and are never negative. It is the first such column, but for a counter."""

    def steady(column: Column) -> bool:
        steps = np.diff(values := column.numbers())
        return bool(
            (values >= 0).all() and ((steps >= 0).all() or (steps <= 0).all()) and (steps.any() or not steps.size)
        )

    free = [column for column in columns if not has_level_unit(column.label)] or columns
    steadies = [column for column in free if steady(column)]
    large = [column for column in free if np.abs(column.numbers()).min(initial=np.inf) > 300 and steady(column)]
    if len(large) == 1 and free[0].numbers().max(initial=0) <= 300:  # no level is that high
        return large[0]
    counts = len(free) > 2 and _counts(free[0]) and free[1] in steadies
    if (free[0] in steadies and not counts) or not steadies:
        return free[0]
    if len(steadies) == 1 and (free[0].numbers() < 0).any():
        return steadies[0]
    raise InputError(
        "The file does not say which column holds the frequencies. "
        "Give its number with --frequency-column (frequency_column in a bench), or head it like Frequency (MHz)."
    )


def _counts(column: Column) -> bool:
    values = column.numbers()
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
