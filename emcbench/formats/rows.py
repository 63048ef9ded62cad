"""The numbers in a sheet's blocks: by NumPy where the rows are clean, else cell by cell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.trace import Array
from emcbench.formats.sheet import MOST_POINTS, UNIT, VALUE, Block, Sheet, bad_row, is_empty, is_value, too_many_points


@dataclass(frozen=True, eq=False)
class Rows:
    """Some columns. `blank` is None where no cell is empty, and `units` has those that are written in the cells."""

    values: Array
    blank: np.ndarray[tuple[int, int], np.dtype[np.bool_]] | None = None
    units: Sequence[Sequence[str]] = ()


def read_rows(sheet: Sheet, blocks: Sequence[Block], columns: Sequence[int], *, ragged: bool = False) -> Rows:
    """Each row has a number in the first of the columns and in another, unless `ragged` lets it have none."""
    if sum(block.lines for block in blocks) * max(len(columns) - 1, 1) > MOST_POINTS:
        raise too_many_points()
    if not blocks:
        return Rows(np.empty((0, len(columns))))
    commas = _has_decimal_commas(sheet, blocks, columns[0])
    if not any(VALUE.fullmatch(cell) is None or re.fullmatch(UNIT, cell, re.I) for cell in _own(blocks, columns)):
        chunks = (chunk.replace(",", ".") if commas else chunk for block in blocks for chunk in sheet.chunks(block))
        lines = chain.from_iterable(chunk.split("\n") for chunk in chunks)
        try:
            return Rows(
                np.loadtxt(lines, delimiter=sheet.delimiter, usecols=columns, ndmin=2, comments=None, quotechar='"')
            )
        except ValueError:
            pass
    return _cell_by_cell(sheet, blocks, columns, ragged)


def _own(blocks: Sequence[Block], columns: Sequence[int]) -> Iterator[str]:
    """The first row's cells in these columns, and any unit in the cell after one of them."""
    cells = [*blocks[0].cells, *[""] * (max(columns) + 2)]
    for column in columns:
        yield from (cells[column], *re.findall(rf"^(?:{UNIT})$", cells[column + 1], re.I))


def _has_decimal_commas(sheet: Sheet, blocks: Sequence[Block], column: int) -> bool:
    """Where only the column of frequencies has commas, each before three digits, they may as well group them."""

    def first_row_with(sign: str, before: str = "") -> list[str]:
        pattern = re.compile(rf"{before}\d{re.escape(sign)}\d+(?![\d.:/])")  # not in a date
        found = (b for b in blocks if sheet.text.find(before[:1] or sign, b.start, b.end) >= 0)
        matches = (pattern.search(sheet.text, block.start, block.end) for block in found)
        rows = (sheet.split(sheet.line_at(match.start())) for match in matches if match)
        return next((row for row in rows if any(is_value(cell) and sign in cell for cell in row)), [])

    if not (first := first_row_with(",", r'"[-+\d]*' if sheet.delimiter == "," else "")):
        return False
    if first_row_with("."):
        raise InputError(
            f"From line {blocks[0].number} the numbers hold both commas and points, which is ambiguous. "
            "Save them with one decimal sign and no digit grouping."
        )
    rows = first, sheet.split(sheet.last_line(blocks[-1]))
    cells = [(index, cell) for row in rows for index, cell in enumerate(row) if "," in cell and is_value(cell)]
    if all(index == column and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for index, cell in cells):
        raise InputError(f'"{cells[0][1]}" is ambiguous. Save the numbers with decimal points and no digit grouping.')
    return sheet.delimiter != ","


def _cell_by_cell(sheet: Sheet, blocks: Sequence[Block], columns: Sequence[int], ragged: bool) -> Rows:
    values = np.full((sum(block.lines for block in blocks), len(columns)), np.nan)
    blank, row, units = np.zeros(values.shape, dtype=bool), 0, [list[str]() for _ in columns]
    unended = blocks[-1].number + blocks[-1].lines - 1 if blocks[-1].end == len(sheet.text) else None
    for number, line in chain.from_iterable(map(sheet.lines_of, blocks)):
        # With spaces nothing tells which cell is missing, and a last line with no end has been cut.
        if len(cells := sheet.split(line)) <= max(columns) and (sheet.delimiter is None or number == unended):
            raise bad_row(number, line)
        cells += [""] * (max(columns) + 2 - len(cells))
        if ragged and not any(cells[column] for column in columns):
            continue
        for place, column in enumerate(columns):
            if match := VALUE.fullmatch(cells[column]):
                values[row, place] = float(match[1].replace(",", "."))
            elif not place or not is_empty(cells[column]):
                raise bad_row(number, line)
            blank[row, place], after = not match, cells[column + 1]
            units[place].append((match and match[2]) or (after if re.fullmatch(UNIT, after, re.I) else ""))
        if not any(cells[column] for column in columns[1:]):
            raise bad_row(number, line)
        row += 1
    return Rows(values[:row], blank[:row] if blank.any() else None, units)
