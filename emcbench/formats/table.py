"""A plain table under any title: one column of frequencies, and columns of levels.

Names and units stand on the one or two lines above the numbers. PMM text reports are such tables.
"""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from unicodedata import normalize

from emcbench.core.errors import InputError
from emcbench.core.quantities import FREQUENCY
from emcbench.core.units import Unit, decibel_unit
from emcbench.formats.contents import Contents, Hints, bad_row, number, read_rows
from emcbench.formats.labels import detector_named, words_of

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.I)
_FREQUENCY_UNIT = re.compile(r"(?<![a-z])[kmg]?hz(?![a-z])", re.I)
_LEVEL_UNIT = re.compile(r"(?<![a-z])db(\s?\([^)]*\)|[^\s\])(:_]*)", re.I)
_BANDWIDTH = re.compile(
    r"\b(?:rbw|res(?:olution)?\.? ?b(?:w|andwidth))\b\W*?(\d+(?:[.,]\d+)?(?:e\+?\d+)?)\W*([kmg]?hz)?", re.I
)
_NOT_LEVELS = {"limit", "lim", "margin", "delta", "phase", "ang", "angle", "uncertainty", "no", "index", "rbw", "time"}


@dataclass(frozen=True)
class _Column:
    index: int
    label: str

    @property
    def frequency_unit(self) -> str | None:
        return found[0] if (found := _FREQUENCY_UNIT.search(self.label)) else None

    @property
    def unit(self) -> Unit | None:
        found = _LEVEL_UNIT.search(self.label)
        if found and not decibel_unit(found[0]):
            raise InputError(f'The column "{self.label}" is in an unknown unit. Convert it to dBuV, dBm or dB.')
        return decibel_unit(found[0]) if found else None

    @property
    def name(self) -> str:
        return re.sub(r"[(\[]\s*[)\]]", "", _LEVEL_UNIT.sub("", self.label)).strip(" _/:#")


def read(lines: Sequence[str], hints: Hints) -> Contents:
    first, delimiter = _first_row(lines)
    if any(re.match(r"\s*#\s*[kmg]?hz\s+[syzgh]\s+(db|ma|ri)\b", line, re.I) for line in lines[:first]):
        raise InputError("This is a Touchstone file, which cannot be read. Export its S21 in dB as CSV.")
    if first and _is_broken_row(lines, first - 1, delimiter):
        raise bad_row(first, lines[first - 1])  # or the table would silently start a row late
    end = len(lines)
    while not re.match(r'\s*"?[-+.\d]', lines[end - 1]) and not _is_row(lines[end - 1], delimiter):
        end -= 1  # a footer
    frequency, *levels = _columns(lines, first, delimiter)
    rows = read_rows(lines[first:end], first + 1, delimiter, [column.index for column in (frequency, *levels)])
    frequency_hz = rows[:, 0] * hints.hz_per_unit(frequency.frequency_unit)
    bandwidth_hz = _bandwidth("\n".join(lines[:first]))
    contents = Contents("table")
    for column, level in zip(levels, rows.T[1:], strict=True):
        unit = hints.level_unit(column.unit)
        contents.add(frequency_hz, level, unit, detector_named(column.name), bandwidth_hz, column.name or None)
    return contents


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return re.split(r"\s+(?![(\[])", line.strip())  # a unit in brackets belongs to the name before it
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _is_row(line: str, delimiter: str | None) -> bool:
    cells = [cell for cell in _split(line, delimiter) if cell]
    return len(cells) >= 2 and all(_NUMBER.fullmatch(cell) for cell in cells[:2])


def _is_broken_row(lines: Sequence[str], index: int, delimiter: str | None) -> bool:
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in _split(lines[index], delimiter)]
    under_heading = index > 0 and bool(
        _FREQUENCY_UNIT.search(lines[index - 1]) and _LEVEL_UNIT.search(lines[index - 1])
    )
    return any(numbers if under_heading else numbers[:1])


def _first_row(lines: Sequence[str]) -> tuple[int, str | None]:
    for index, line in enumerate(lines[:10_000]):
        # In "9000, 0.5" the comma parts the cells, and is no decimal sign.
        for delimiter in (";", "\t", ",") if re.match(r"\s*\d+,\s", line) else (";", "\t", None, ","):
            if _is_row(line, delimiter):
                return index, delimiter
    raise InputError("No table of frequencies and levels was found. Export the trace as CSV or ASCII text.")


def _columns(lines: Sequence[str], first: int, delimiter: str | None) -> list[_Column]:
    """The column of frequencies, then those of levels."""
    cells = _split(lines[first], delimiter)
    above = [
        _split(normalize("NFKC", line).lstrip("#!"), delimiter) for line in lines[:first] if line.strip(" \t,;#!")
    ][-2:]
    units_line = len(above) == 2 and all(
        not cell or decibel_unit(cell) or _FREQUENCY_UNIT.fullmatch(cell.strip("[]()")) for cell in above[1]
    )
    head = above if units_line else above[-1:]
    columns = [
        _Column(index, " ".join(row[index] for row in head if index < len(row)))
        for index, cell in enumerate(cells)
        if _NUMBER.fullmatch(cell) or any(index < len(row) and _LEVEL_UNIT.search(row[index]) for row in head)
    ]
    if head and delimiter == "," and len([cell for cell in cells if cell]) > len(head[-1]) > 1:
        raise InputError(
            f"Line {first + 1} has more cells than the heading above it. "
            "Name every column, and use semicolons between numbers that have decimal commas."
        )
    frequency = next((c for c in columns if "freq" in c.label.casefold() or c.frequency_unit), columns[0])
    levels = [c for c in columns if c is not frequency and not _NOT_LEVELS.intersection(words_of(c.label))]
    return [frequency, *([column for column in levels if column.unit] or levels)]


def _bandwidth(title: str) -> float | None:
    if not (found := _BANDWIDTH.search(title)):
        return None
    return FREQUENCY.parse(f"{number(found[1], 'RBW')} {found[2] or 'Hz'}")
