"""Which stretches of a file are tables, and which of those is the data."""

import re
from dataclasses import dataclass, field

from emcbench.core.errors import InputError
from emcbench.formats.labels import frequency_unit_in, has_level_unit
from emcbench.formats.sheet import Block, Sheet, Words, bad_row, is_empty, is_value

_ASIDE = re.compile(r"\b(marker|mkr|peak (list|table|search)|spots?)\b", re.I)
_MARKER_ROW = re.compile(r"\s*\"?(?:(?:delta ?)?marker|mkr|[md]\d)", re.I)
_COMMENT = ("#", "!", "%", "//", "*")
RIVAL_ROWS, RIVAL_SHARE = 20, 0.25


@dataclass
class Found:
    above: list[Words]  # since the table before
    blocks: list[Block] = field(default_factory=list)

    @property
    def lines(self) -> int:
        return sum(block.lines for block in self.blocks)

    @property
    def place(self) -> str:
        return f"lines {self.blocks[0].number} to {self.blocks[-1].number + self.blocks[-1].lines - 1}"

    @property
    def headed(self) -> bool:
        return any(map(is_heading, self.above[-3:]))

    @property
    def aside(self) -> bool:
        """A list of markers or peaks."""
        titles = [line.text for line in self.above[-2:] if not any(map(is_value, line.cells))]
        return any(map(_ASIDE.search, titles)) or bool(_MARKER_ROW.match(self.blocks[0].cells[0]))


def is_heading(line: Words) -> bool:
    cells = list(filter(None, line.cells))
    names_it = any(re.search("fr[eé][qk]", cell, re.I) or frequency_unit_in(cell) for cell in cells)
    return names_it and not any(map(is_value, cells[1:])) and not is_value(cells[0])


def tables_in(sheet: Sheet) -> list[Found]:
    """Comments, marker rows and the heading of a new page do not end a table."""
    found: list[Found] = []
    between: list[Words] = []
    for part in sheet.parts:
        if isinstance(part, Words):
            between.append(part)
        elif part.keyed and (_MARKER_ROW.match(part.cells[0]) or not any(map(is_heading, between[-2:]))):
            between += sheet.as_words(part)
        else:
            if found and not between:
                _check_neighbours(sheet, found[-1].blocks[-1], part)
            if not found or not _goes_on(sheet, found[-1], between, part):
                found.append(Found(between))
            found[-1].blocks.append(part)
            between = []
    for table in found:
        _check_first_row(table)
    return found


def the_table(tables: list[Found], wanted: int | None, warnings: list[str]) -> Found:
    """The longest, unless another could as well be meant."""
    if not tables:
        raise InputError("No table of frequencies and levels was found. Export the trace as CSV or ASCII text.")
    listed = ", ".join(f"{number} ({table.place})" for number, table in enumerate(tables[:10], start=1))
    if wanted is not None:
        if not 1 <= wanted <= len(tables):
            raise InputError(f"There is no table {wanted}. With --table (table in a bench), choose from {listed}.")
        return tables[wanted - 1]
    best, *others = sorted([table for table in tables if not table.aside] or tables, key=lambda t: -t.lines)
    for other in others:
        if other.lines >= max(RIVAL_ROWS, RIVAL_SHARE * best.lines) or (other.headed and other.lines == best.lines):
            raise InputError(f"The file has several tables. With --table (table in a bench), choose from {listed}.")
    if unread := [table.place for table in others if table.headed or table.lines > 1]:
        warnings.append(
            f"Only the longest table is read, and not {', '.join(unread[:5])}. Choose another with --table."
        )
    return best


def _goes_on(sheet: Sheet, table: Found, between: list[Words], block: Block) -> bool:
    words = [
        line for line in between if not line.text.lstrip().startswith(_COMMENT) and not _MARKER_ROW.match(line.text)
    ]
    first, last = table.blocks[0], table.blocks[-1]
    if [*map(is_value, filter(None, block.cells))] != [*map(is_value, filter(None, first.cells))]:
        return False
    if any(map(is_heading, between)):  # a new page repeats the heading, and the frequencies keep their course
        same = table.above and between[-1].cells == table.above[-1].cells
        ends = [first.cells[0], sheet.split(sheet.last_line(last))[0], block.cells[0]]
        try:
            start, end, following = (float(cell.replace(",", ".")) for cell in ends)
        except ValueError:
            return False
        return bool(same) and (start < end <= following or start > end >= following)
    amid = len(words) == 1 and words[0].number == last.number + last.lines == block.number - 1
    if amid and not _ASIDE.search(words[0].text):
        raise bad_row(words[0].number, words[0].text)
    return not words


def _check_neighbours(sheet: Sheet, upper: Block, lower: Block) -> None:
    """Rows that touch are of one table. They were parted because one has lost its first number."""
    if upper.number + upper.lines == lower.number and is_value(upper.cells[0]) != is_value(lower.cells[0]):
        raise bad_row(*next(sheet.lines_of(lower if is_value(upper.cells[0]) else upper)))


def _check_first_row(table: Found) -> None:
    """A first row with one number looks like words. Left out, the table would silently start a row late."""
    if not table.above or (line := table.above[-1]).number != table.blocks[0].number - 1:
        return
    under_heading = len(table.above) > 1 and is_heading(before := table.above[-2]) and has_level_unit(before.text)
    numbers = [is_value(cell) for cell in line.cells]
    if numbers[0] and len(numbers) > 1 and all(map(is_empty, line.cells[1:])) and any(line.cells[1:]):
        table.above.pop()  # nothing was measured there
    elif any(numbers if under_heading else numbers[:1]) and (under_heading or len(list(filter(None, line.cells))) > 1):
        raise bad_row(line.number, line.text)
