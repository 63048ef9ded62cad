"""The lines in and around a table that are not its rows. One that could be a row is an error."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from emcbench.core.errors import InputError
from emcbench.formats import vocabulary as terms
from emcbench.formats.account import Use
from emcbench.formats.cells import COMMENT, RATING, cell_at, holds_numbers, is_empty, is_value, width_of
from emcbench.formats.finder import Found
from emcbench.formats.labels import frequency_unit_in, names_frequency
from emcbench.formats.sheet import Block, Sheet, Words, bad_row

FOOTER_LINES = 3  # so many lines of a word and a value, set off from the rows, are settings

_DAMAGED_NUMBER = re.compile(r"\W*\d(?!.*[^\W\d]{3})(?!\d*([-/:.])\d+\1\d|\d?:\d\d).*")  # no word, date or time
_SPREADSHEET_ERROR = re.compile(r"#[^\W_][\w/]*[!?]|#N/?[AV]|#{3,}|Err:\d+")
_MARKER = re.compile(r"(?:delta ?)?(?:marker|mkr)\b.*|(?:marker|mkr|[md]) ?\d+", re.I)
_READING = re.compile(r"\d ?[kmg]?hz.*\d ?db ?\(?[uμm]|\d ?db ?\(?[uμm].*\d ?[kmg]?hz", re.I)
_WORD = re.compile(r"(?!#)(?:\W*[^\W\d]{3}|.*[\u4e00-\u9fff])")


@dataclass(frozen=True)
class Shape:
    """Where a table's rows have their numbers."""

    frequencies: Sequence[int]
    levels: Sequence[int]

    def of(self, cells: Sequence[str]) -> tuple[list[str], list[str]]:
        return [cell_at(cells, index) for index in self.frequencies], [cell_at(cells, index) for index in self.levels]


def account_for(sheet: Sheet, table: Found, shape: Shape, opening: Sequence[Words]) -> None:
    """`opening` is the file's header. Its keys are those of settings wherever they come again."""
    headings = [line.filled for line in table.heading.lines]
    named = (line.number for line in table.above if line.filled in headings and table.heading.frequencies)
    start = next(named, None)
    keys = {line.key for line in opening if _WORD.match(line.key) and line.number < (start or table.blocks[0].number)}
    _require_no_total(sheet, table, shape)
    touching = [] if start else table.header[-3:]
    for line in table.above:
        if line.filled in headings:
            sheet.enter(Use.HEADING, [line])
        elif start and line.number > start:
            sheet.enter(use_of(sheet, line, shape), [line])
        elif not sheet.account.has(line.number):
            _check_header(sheet, line, table, shape, touches=line in touching)
    settings = [
        line for line in table.below if _WORD.match(line.key) and line.value and not terms.SUMMARY.names(line.key)
    ]
    footer = set(settings) if len(settings) >= FOOTER_LINES and shape.frequencies[0] == 0 else ()
    for line in (*table.amid, *table.below):
        if line in footer and line.number > table.blocks[-1].last + 1 and sum(map(is_value, line.cells)) == 1:
            sheet.enter(Use.HEADER if line.key in keys or terms.SETTING.names(line.key) else Use.REMARK, [line])
            continue
        ends = line.number > table.blocks[-1].last and width_of(line.cells) <= len(table.blocks[0].cells)
        sheet.enter(Use.HEADING if line.filled in headings else use_of(sheet, line, shape, keys, ends=ends), [line])


def use_of(sheet: Sheet, line: Words, shape: Shape, keys: Collection[str] = (), *, ends: bool = False) -> Use:
    """Of a line under a heading. A summary, such as the maximum of each column, `ends` the table."""
    frequencies, levels = shape.of(line.cells)
    first, numbers = next(iter(line.filled), ""), [cell for cell in levels if _is_level(cell)]
    if any(map(_SPREADSHEET_ERROR.fullmatch, levels)) and any(frequencies):
        raise bad_row(line.number, line.text)
    if line.is_comment:
        return _use_of_comment(sheet, line, shape)
    is_setting = terms.SETTING.names(first) or line.key in keys
    if first in frequencies:  # elsewhere the word may be the row's line or mode
        if _MARKER.fullmatch(first) and sum(map(is_value, line.cells)) >= 2:
            return Use.MARKERS
        if ends and terms.SUMMARY.names(first) and numbers:
            return Use.SUMMARY
        if len(numbers) == 1 and (is_setting or terms.CIRCUMSTANCE.names(first) or re.fullmatch(r"\D{3,}:", first)):
            return Use.HEADER if is_setting else Use.REMARK
    elif terms.SETTING.names(first) and not numbers and not re.search(r"\d", first):
        return Use.HEADER
    spoilt = any(map(_is_number, frequencies)) and any(cell and is_empty(cell) for cell in levels)
    if numbers or spoilt or any(map(is_value, frequencies)) or (holds_numbers(line.text) and not is_setting):
        raise bad_row(line.number, line.text)
    return Use.REMARK if _READING.search(line.text) else Use.HEADER if is_setting else Use.NOTE


def check_beside_rows(sections: Iterable[tuple[Words, Sequence[Block]]]) -> None:
    """In a maker's format, every line beside the rows starts with a word."""
    after_rows = False
    for line, blocks in sections:
        numbers = sum(map(_is_number, line.cells))
        if (after_rows and numbers > 1) or ((after_rows or blocks) and numbers and not _WORD.match(line.cells[0])):
            raise bad_row(line.number, line.text)
        after_rows = bool(blocks)


def _require_no_total(sheet: Sheet, table: Found, shape: Shape) -> None:
    """A spreadsheet sums the frequencies too, and then only a word tells the total from a row."""
    last = sheet.line(table.blocks[-1].last, sheet.last_line(table.blocks[-1]))
    is_named = terms.TOTAL.names(last.key) and not terms.TOTAL.names(table.blocks[0].cells[0])
    if is_named and any(map(is_value, shape.of(last.cells)[0])):
        raise InputError(
            f'Line {last.number} starts with "{last.cells[0]}", but looks like a row. Remove a total, or rename a mode.'
        )


def _use_of_comment(sheet: Sheet, line: Words, shape: Shape) -> Use:
    """Some programs put the same signs before a reading that is over its limit."""
    text = COMMENT.sub("", line.text, count=1)
    for cells in (line.cells, sheet.split(text)):
        frequencies, levels = shape.of(cells)
        numbers = sum(map(is_value, levels))
        if numbers >= 2 or (numbers and not any(_WORD.search(cell.lstrip("#")) for cell in frequencies)):
            raise InputError(
                f'Line {line.number} starts like a comment, but looks like a row: "{line.text.strip()[:60]}". '
                "Correct it if it counts, or else remove it."
            )
    return Use.REMARK if holds_numbers(text) or _READING.search(text) else Use.COMMENT


def _check_header(sheet: Sheet, line: Words, table: Found, shape: Shape, *, touches: bool) -> None:
    """A header has settings with numbers. With no heading, the lines that touch the rows may be damaged rows."""
    frequencies, levels = shape.of(line.cells)
    if any(
        terms.SETTING.names(cell) or terms.CIRCUMSTANCE.names(cell) or names_frequency(cell) for cell in frequencies
    ):
        return
    as_wide = width_of(line.cells) == width_of(table.blocks[0].cells)
    is_row = as_wide and all(_is_number(cell) and " " not in cell for cell in (*frequencies, *levels))
    if line.is_comment:
        if touches or is_row:
            sheet.enter(_use_of_comment(sheet, line, shape), [line])
    elif (is_row and any(map(is_value, line.cells))) or (touches and _may_be_first_row(line, table, shape, as_wide)):
        raise bad_row(line.number, line.text)


def _may_be_first_row(line: Words, table: Found, shape: Shape, as_wide: bool) -> bool:
    frequencies, levels = shape.of(line.cells)
    if len(line.filled) == 1:
        return holds_numbers(line.text) or (is_value(line.filled[0]) and line.filled[0] != str(table.lines))
    if re.match(r"(?!n/?a$)[^\W\d]{2}", line.key) and not line.cells[0].startswith("#"):
        return as_wide and all(map(is_value, levels)) and (len(levels) > 1 or len(table.above) == 1)
    return any(map(is_value, frequencies)) or (as_wide and any(map(_is_level, levels)) and " " not in line.key)


def _is_number(cell: str) -> bool:
    """Or what is left of one."""
    return is_value(cell) or (bool(_DAMAGED_NUMBER.fullmatch(cell)) and not RATING.fullmatch(cell))


def _is_level(cell: str) -> bool:
    return _is_number(cell) and not frequency_unit_in(cell)
