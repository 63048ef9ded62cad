"""A report as an Excel workbook: its text, its findings as numbers, and the curves of each spectrum."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from emcbench.core.plots import Axis, Plot
from emcbench.core.results import Verdict
from emcbench.reports import flat
from emcbench.reports.document import (
    Aside,
    Block,
    Document,
    Facts,
    Heading,
    Notes,
    Signatures,
    Statements,
    Table,
    legible,
)
from emcbench.reports.flat import Cell
from emcbench.reports.thinning import at_most

MOST_POINTS = 50_000  # of one curve
LONGEST_TEXT = 32_000  # Excel's cells hold little more
_BOLD = Font(bold=True)
_FILLS = {
    Verdict.FAIL: PatternFill("solid", fgColor="FBE6E0"),
    Verdict.INCONCLUSIVE: PatternFill("solid", fgColor="FDF3D4"),
}

Row = tuple[Iterable[Cell], bool | Verdict]  # and whether it is bold, or its verdict


def write(document: Document) -> bytes:
    book = Workbook(write_only=True)
    _add(book, "Report", _text(document), [34, *[20] * 11])
    findings = list(flat.rows_of(document))
    at = flat.COLUMNS.index("verdict")
    rows: list[Row] = [(row, Verdict(str(row[at])) if row[at] else False) for row in findings]
    widths = [
        min(max(len(str(cell or "")) for cell in column) + 4, 50)
        for column in zip(flat.COLUMNS, *findings, strict=True)
    ]
    _add(book, "Findings", [(flat.COLUMNS, True), *rows], widths, frozen=1, filtered=len(rows) + 1)
    spectra = [(section, plot) for section, plot in document.plots if not plot.small]
    for number, (section, plot) in enumerate(spectra, 1):
        title = ": ".join((*document.marks, section.title, plot.title))
        _add(book, f"Plot {number}", _curves(title, plot), [18] * 2 * len(plot.series), frozen=3)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _text(document: Document) -> Iterator[Row]:
    yield from (([text], True) for text in (*document.banners, *document.lab))
    yield [document.kind, document.title], True
    yield ["Verdict", document.verdict], True
    for section in document.sections:
        if section.title:
            yield [], False
            yield [section.title + (f": {section.test.verdict}" if section.test else "")], True
        for block in section.blocks:
            yield from _rows(block)
    yield [], False
    yield [document.closing], False


def _rows(block: Block) -> Iterator[Row]:
    match block:
        case Table(columns, rows, verdicts):
            yield [column.title for column in columns], True
            for row, verdict in zip_longest(rows, verdicts):
                plain = (c.numeric and re.fullmatch(r"-?[\d.]+", cell) for c, cell in zip(columns, row, strict=True))
                yield [float(cell) if number else cell for number, cell in zip(plain, row, strict=True)], verdict
        case Facts(pairs) | Statements(pairs) | Signatures(pairs):
            yield from ((pair, False) for pair in pairs)
        case Notes(title, texts):
            yield from [([title], True)] * bool(title)
            yield from (([text], False) for text in texts)
        case Heading(text) | Aside(text):
            yield [text], isinstance(block, Heading)


def _curves(title: str, plot: Plot) -> Iterator[Row]:
    if any(len(series.x) > MOST_POINTS for series in plot.series):
        title += f". A curve of over {MOST_POINTS:,} points is thinned to its highs and lows"
    x_label = plot.x_label + " (Hz)" * (plot.axis in (Axis.FREQUENCY, Axis.LOG_FREQUENCY))
    yield [title], True
    yield [cell for series in plot.series for cell in (series.label, None)], True
    yield [x_label, plot.y_label] * len(plot.series), True
    columns = [axis.round(4).tolist() for series in plot.series for axis in at_most(MOST_POINTS, series.x, series.y)]
    yield from ((row, False) for row in zip_longest(*columns))


def _add(book: Workbook, name: str, rows: Iterable[Row], widths: list[int], frozen: int = 0, filtered: int = 0) -> None:
    sheet = book.create_sheet(name)
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    if frozen:
        sheet.freeze_panes = f"A{frozen + 1}"
    if filtered:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(widths))}{filtered}"
    for cells, look in rows:
        sheet.append([_cell(sheet, value, look) for value in cells])


def _cell(sheet: Any, value: Cell, look: bool | Verdict) -> object:
    if value in (None, "") or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if not isinstance(value, str) and not look:
        return value
    if isinstance(value, str):  # Excel would read _x0041_ as a letter
        value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", legible(value))
        value = value if len(value) <= LONGEST_TEXT else f"{value[:LONGEST_TEXT]}… (the other formats have the rest)"
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, str):
        cell.data_type = "s"  # never a formula or an error code
    if look is True:
        cell.font = _BOLD
    elif isinstance(look, Verdict) and look in _FILLS:
        cell.fill = _FILLS[look]
    return cell
