"""A test as a page shows it, whether it is under way or stored: its plots, its emissions and what is left open."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from emcbench.console.curves import SPECTRA, View
from emcbench.console.rows import Emissions
from emcbench.core.plots import Plot
from emcbench.core.results import NoteKind, TestResult
from emcbench.runs.stored import StoredTest

MOST_ROWS = 200


@dataclass
class Sheet:
    """`status` is a verdict only once the test has ended."""

    title: str
    status: str = "waiting"
    views: dict[str, View] = field(default_factory=dict)
    emissions: Emissions = field(default_factory=Emissions)
    notes: Sequence[tuple[str, str]] = ()

    @classmethod
    def of(cls, test: StoredTest) -> Self:
        sheet = cls(test.result.title or test.result.procedure)
        for plot in test.plots:
            sheet.draw(plot)
        sheet.conclude(test.result)
        return sheet

    def draw(self, plot: Plot) -> None:
        self.views = self.views | {plot.key or f"plot {len(self.views)}": View.of(plot)}

    def conclude(self, result: TestResult) -> None:
        self.emissions = Emissions(result.findings)
        self.notes = [
            *(("open", text) for text in result.reasons),
            *(("deviation", text) for text in result.noted(NoteKind.DEVIATION)),
            *(("warning", text) for text in (*result.noted(NoteKind.STAND_IN), *result.warnings)),
        ]
        self.status = result.verdict

    def shown(self) -> dict[str, Any]:
        views = [
            {
                "key": key,
                "title": one.title,
                "spectrum": one.axis in SPECTRA,
                "marks": one.marks,
                "y_label": one.y_label,
            }
            for key, one in self.views.items()
        ]
        every = self.emissions.rows
        rows = {"rows": every[:MOST_ROWS], "more_rows": max(len(every) - MOST_ROWS, 0)}
        return {"title": self.title, "status": self.status, "views": views, "notes": self.notes, **rows}
