"""What a report says of one test: a page in the main part, and the rest in the annex."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from emcbench.bench.asking import OUTPUT_NOTE
from emcbench.core.plots import Axis, Plot, Style
from emcbench.core.results import NoteKind, Verdict, place
from emcbench.core.units import format_hz
from emcbench.reports import tables
from emcbench.reports.deciding import Row, gravest_first
from emcbench.reports.document import Aside, Block, Facts, Figures, Heading, Notes, Photographs, Statements, Table, Tone
from emcbench.reports.job import Job, JobTest
from emcbench.reports.marks import marked, with_excused
from emcbench.reports.particulars import period_of
from emcbench.reports.settings import settings_pairs
from emcbench.reports.summary import cited
from emcbench.reports.wording import fact_of, in_plain_words, is_reminder

CLOSEST, MOST_ROWS = 6, 12  # of the main part. CISPR 11 7.7 asks for the six highest
FEW_PLOTS, MOST_PLOTS = 2, 4
MOST_REASONS = MOST_OUTPUTS = 5
OF_UNCERTAINTY = ("Uncertainty", "Budget ")  # how those remarks start
_CONFIRMED = "Set-up confirmed: "
_CITED = ("Edition: ", "Limit: ", "Method: ")
_ON_PLOTS = {"azimuth_deg", "height_m", "distance_m", "loop_deg", "clamp_m"}  # a small plot shows these itself


class Chapter:
    def __init__(self, job: Job, test: JobTest) -> None:
        self._job, self._test, self._result = job, test, test.result
        self._rows = tables.numbered(test.result.findings)
        self._reasons = _facts(test.result.reasons)
        self._outputs = [text for text in test.result.noted(NoteKind.REMARK) if text.startswith(OUTPUT_NOTE)]
        gravest = gravest_first(self._rows)
        self._shown = self._rows if len(gravest) <= CLOSEST + 2 else _critical(gravest)
        self._all_plots = plots = with_excused(test.stored.plots, test.result)
        self._plots = _telling([plot for plot in plots if not plot.small] or plots, gravest)

    def main(self) -> list[Block]:
        result, annex = self._result, f"Annex A.{self._test.number}"
        more = len(self._reasons) - MOST_REASONS
        asides = [
            f"These are the {len(self._shown)} most critical of {len(self._rows)} rows, and {annex} has all."
            * (len(self._shown) < len(self._rows)),
            "Levels include all corrections." * any(finding.correction_db is not None for _, finding in self._rows),
            "A number in a plot is that of a row." * any(marked(plot, self._rows) for plot in self._plots),
        ]
        return _filled(
            Statements(list(self._about())),
            Notes("", list(self._repeats()), Tone.WARNING),
            Notes(
                "Not shown to comply",
                [*self._reasons[:MOST_REASONS], *[f"{annex} gives {more} more."] * (more > 0)],
                Tone.OPEN,
            ),
            Notes("Pre-compliance", _facts(result.noted(NoteKind.STAND_IN)), Tone.WARNING),
            Notes("Deviations", result.noted(NoteKind.DEVIATION), Tone.WARNING),
            tables.findings_table(self._shown, customers=True),
            Aside(" ".join(filter(None, asides))),
            Figures(self._plots, self._rows),
            Notes("Path through the decision tree", result.noted(NoteKind.DECISION), Tone.STEPS),
            Notes("Reported by the lab's actions", self._outputs if len(self._outputs) <= MOST_OUTPUTS else []),
            Notes("Marking and warnings due", result.noted(NoteKind.MARKING)),
            Notes("Observations", _facts(text for text in result.warnings if not is_reminder(text)), Tone.WARNING),
            Photographs([(caption, file) for caption, file, test in self._job.photographs if test is self._test]),
        )

    def annex(self) -> list[Block]:
        stored, result = self._test.stored, self._result
        remarks = [
            text for text in result.noted(NoteKind.REMARK) if not text.startswith((*OF_UNCERTAINTY, OUTPUT_NOTE))
        ]
        confirmed = [text for text in remarks if text.startswith(_CONFIRMED)]
        clauses = [text for text in result.noted(NoteKind.CLAUSE) if not text.startswith(_CITED)]
        every = tables.findings_table(self._rows if len(self._shown) < len(self._rows) else [], customers=True)
        measurements = tables.measurements_table(stored.measurements)
        settings = Facts(settings_pairs(stored.settings))
        return _filled(
            *_headed("Settings", settings),
            *_headed("Measurements made", measurements),
            Notes("The set-up, as it was confirmed", [_confirmed(text) for text in confirmed]),
            Notes("Rulings where the standard is open", [in_plain_words(t) for t in result.noted(NoteKind.RULING)]),
            Notes("Remarks", [*clauses, *_facts(text for text in remarks if text not in confirmed)]),
            Notes("Not shown to comply", self._reasons if len(self._reasons) > MOST_REASONS else [], Tone.OPEN),
            Notes("Reported by the lab's actions", self._outputs if len(self._outputs) > MOST_OUTPUTS else []),
            *_headed("All results", every),
            Figures([plot for plot in self._all_plots if not plot.small and plot not in self._plots], self._rows),
            Figures(
                _by_row([plot for plot in self._all_plots if plot.small and plot not in self._plots], self._rows),
                self._rows,
            ),
        )

    def _about(self) -> Iterator[tuple[str, str]]:
        test, facts = self._test, self._test.run.facts
        saved = facts.get("evaluated") and f"{', '.join(_traces(test))} ({facts['evaluated']})".strip()
        pairs = {
            "Limit": "; ".join(cited(test, "Limit")),
            "Method": "; ".join(cited(test, "Method")),
            "Date": period_of(test) * (len(self._job.runs) > 1),
            "Saved traces": saved,
        }
        return ((name, text) for name, text in pairs.items() if text)

    def _repeats(self) -> Iterator[str]:
        test = self._test
        if test.earlier:
            yield " ".join((f"This repeats test {test.earlier.number}.", *test.why_repeated))
        if later := test.replaced_by:
            yield f"This test was repeated. Test {later.number} counts in its place."
        elif test.later:
            yield f"This test was repeated as test {test.later.number}, with no stated reason. Its failure counts."


def _traces(test: JobTest) -> list[str]:
    return [name for role, name in test.run.files if role.startswith("trace")]


def _confirmed(text: str) -> str:
    return in_plain_words(text.removeprefix(_CONFIRMED))


def _facts(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(fact_of, texts)))


def _critical(gravest: Sequence[Row]) -> list[Row]:
    """What has not passed, the closest passes, and the gravest row of every kind of check."""
    unpassed = sum(finding.verdict is not Verdict.PASS for _, finding in gravest)
    firsts = {finding.check: number for number, finding in reversed(gravest)}.values()
    count = min(max(unpassed, CLOSEST), MOST_ROWS)
    return [row for index, row in enumerate(gravest) if index < count or row[0] in firsts]


def _telling(plots: Sequence[Plot], gravest: Sequence[Row]) -> list[Plot]:
    """Those that show the gravest rows, in their own order. A failure earns its plot a place."""

    def shown_in(plot: Plot) -> list[Row]:
        if plot.marks is not None or plot.axis not in (Axis.FREQUENCY, Axis.LOG_FREQUENCY):
            return marked(plot, gravest)
        spans = [(series.x.min(), series.x.max()) for series in plot.series if series.x.size]
        return [row for row in gravest if any(low <= (row[1].frequency_hz or 0) <= high for low, high in spans)]

    rows = {plot: shown_in(plot) for plot in plots}
    failing = sum(any(finding.verdict is Verdict.FAIL for _, finding in own) for own in rows.values())
    ranked = sorted(plots, key=lambda plot: gravest.index(rows[plot][0]) if rows[plot] else len(gravest))
    return [plot for plot in plots if plot in ranked[: min(max(failing, FEW_PLOTS), MOST_PLOTS)]]


def _by_row(plots: Sequence[Plot], rows: Sequence[Row]) -> list[Plot]:
    """The plot of one final is named after its row and its conditions, and they follow the order of the rows."""

    def named(plot: Plot) -> tuple[float, Plot]:
        own = _rows_of(plot, rows)
        if not own:
            return math.inf, plot
        number, finding = own[0]
        where = [place({key: value}) for key, value in finding.where.items() if key not in _ON_PLOTS]
        more = "".join(f", {words}" for words in where if words not in plot.title)
        outcome = f" ({finding.verdict})" * (finding.verdict is not Verdict.PASS)
        subject, colon, kind = plot.title.partition(": ")
        return number, replace(plot, title=f"Row {number}: {subject}{more}{colon and ', by '}{kind}{outcome}")

    return [plot for _, plot in sorted(map(named, plots), key=lambda pair: pair[0])]


def _rows_of(plot: Plot, rows: Sequence[Row]) -> list[Row]:
    """The record ties them only by the frequency in the title, and by the final that the plot marks."""
    finals = [series for series in plot.series if series.style is Style.RESULT and len(series.y) == 1]
    return [
        (number, finding)
        for number, finding in rows
        for final in finals
        if finding.frequency_hz
        and format_hz(finding.frequency_hz, 5) in plot.title
        and math.isclose(finding.value, final.y[0], abs_tol=1e-4)
    ]


def _headed(title: str, block: Table | Facts) -> list[Block]:
    return [Heading(title), block] if _filled(block) else []


def _filled(*blocks: Block) -> list[Block]:
    def content(block: Block) -> object:
        match block:
            case Notes(texts=parts) | Figures(plots=parts) | Table(rows=parts) | Photographs(parts):
                return parts
            case Facts(pairs) | Statements(pairs):
                return pairs
            case Aside(text):
                return text
        return True

    return [block for block in blocks if content(block)]
