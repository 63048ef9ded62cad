"""A report as CSV: a row for each finding, reason why a test is open, instrument that stands in, and deviation."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from emcbench.core.results import NoteKind, Verdict, place
from emcbench.reports.deciding import is_ambient
from emcbench.reports.document import Document, legible

Cell = str | float | None
COLUMNS = (
    *("test", "procedure", "test_verdict", "number", "check", "clause", "frequency_hz", "where", "detector"),
    *("limit_detector", "value", "limit", "unit", "margin", "verdict", "correction_db", "observed_s", "remarks"),
    *("eut", "report_number", "run_verdict", "marks", "ambient", "replaced_by_test"),
)
_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001


def rows_of(document: Document) -> Iterator[list[Cell]]:
    run = {"report_number": document.number, "run_verdict": document.verdict, "marks": " ".join(document.marks)}
    for index, (section, test) in enumerate(((s, s.test) for s in document.sections if s.test), 1):
        shared = {**run, "eut": section.eut or document.title, "test": index, "procedure": test.procedure}
        shared["replaced_by_test"] = section.replaced_by or None
        rows: list[dict[str, Any]] = [
            finding.to_json()
            | {"number": n, "where": place(finding.where), "remarks": " ".join(finding.remarks)}
            | {"ambient": "yes" if is_ambient(finding) else None}
            for n, finding in enumerate(test.findings, 1)
        ]
        rows += [{"check": "open", "verdict": Verdict.INCONCLUSIVE, "remarks": reason} for reason in test.reasons]
        rows += [{"check": "pre_compliance", "remarks": text} for text in test.noted(NoteKind.STAND_IN)]
        rows += [{"check": "deviation", "remarks": text} for text in test.noted(NoteKind.DEVIATION)]
        for row in rows:
            cells = map((row | shared | {"test_verdict": test.verdict}).get, COLUMNS)
            yield [round(cell, 6) if isinstance(cell, float) else cell for cell in cells]


def write(document: Document) -> bytes:
    """With a byte-order mark, by which Excel knows UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([COLUMNS, *(map(_as_text, row) for row in rows_of(document))])
    return text.getvalue().encode("utf-8-sig")


def _as_text(cell: Cell) -> Cell:
    """An apostrophe keeps a spreadsheet from running it."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(_FORMULA) + legible(cell)
