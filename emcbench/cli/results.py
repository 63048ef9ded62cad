"""The result of a run or a scan on a terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from emcbench.assessment.emissions import WORST_FIRST, Emission, emissions_of, judged_on, rank
from emcbench.cli.chart import chart
from emcbench.cli.output import STYLES, say, show_table, terminal, warn
from emcbench.core.results import OPEN, Finding, NoteKind, Result, TestResult, Verdict, place
from emcbench.core.trace import Detector
from emcbench.core.units import format_duration
from emcbench.reports.document import Column, Table
from emcbench.reports.tables import findings_table, numbered

if TYPE_CHECKING:
    from emcbench._jobs.scanning import ScanResult
    from emcbench.procedures.scan.peaks import Peak

SHOWN_ROWS = 16  # besides the failures, which are all shown up to the next figure
SHOWN_FAILURES = 40
CHART_WIDTH = 100
SHORT = {Detector.PEAK: "Peak", Detector.QUASI_PEAK: "QP", Detector.AVERAGE: "Average"}


def show_result(result: Result, report: Path | None) -> None:
    said: set[str] = set()
    for test in sorted(result.tests, key=lambda test: WORST_FIRST.index(test.verdict)):
        say(f"\n{test.title} ({test.procedure}): {test.verdict}{_marks(result, test.pre_compliance)}", "bold")
        _show_findings(test)
        for reason in test.reasons:
            say(f"Open: {reason}", STYLES[Verdict.INCONCLUSIVE])
        for deviation in test.noted(NoteKind.DEVIATION):
            say(f"Deviation: {deviation}")
        warn((*test.noted(NoteKind.STAND_IN), *test.warnings), said)
    say(f"\nVerdict: {result.verdict.upper()}{_marks(result, result.pre_compliance)}", STYLES[result.verdict])
    if len(result.tests) > 1 and (failed := [test.title for test in result.tests if test.verdict is Verdict.FAIL]):
        say(f"Failed: {'; '.join(failed)}")
    _show_the_end(result, report)


def show_scan(result: "ScanResult", report: Path | None) -> None:
    (test,), console = result.tests, terminal()
    say(f"{test.title}{_marks(result, False)}", "bold")
    for text in (
        *test.noted(NoteKind.CLAUSE),
        *(text for text in test.noted(NoteKind.REMARK) if "with no limit" not in text),
    ):
        say(text)
    for plot, peaks in result.views:
        say(f"\n{plot.title}", "bold")
        for line in chart(plot, min(console.width, CHART_WIDTH) if console.is_terminal else 80, console.encoding):
            console.print(line, soft_wrap=True)
        say("")
        show_table(_peaks_table(peaks))
    say("")
    if any(peak.margin is not None and peak.margin < 0 for peak in result.peaks):
        say("A negative margin means that the peak is over the limit. On the limit's own detector it may read lower.")
    for reason in test.noted(*OPEN):
        say(reason, STYLES[Verdict.INCONCLUSIVE])
    warn(test.warnings, set())
    _show_the_end(result, report)


def emissions_table(emissions: Sequence[Emission]) -> Table:
    """They share one unit. A reading on another detector than the limit's is marked with a star."""
    detectors = [own for own in Detector if any(judged_on(f) is own for one in emissions for f in one)]
    columns = [Column("Frequency (MHz)", True), Column("Where")]
    for detector in detectors:
        level = f"{SHORT.get(detector, detector.label)} ({emissions[0][0].unit.symbol})"
        columns += [Column(level, True), Column("Limit", True), Column("Margin (dB)", True)]
    rows = []
    for emission in emissions:
        row = [_megahertz(emission[0].frequency_hz or 0.0), place(emission[0].where)]
        for detector in detectors:
            if (f := next((f for f in emission if judged_on(f) is detector), None)) is None:
                row += ["", "", ""]
            else:
                star = "*" if f.detector is not detector else ""
                row += [f"{star}{f.value:z.2f}", f"{f.limit:z.2f}", _margin(f.margin)]
        rows.append([*row, emission[0].verdict])
    return Table([*columns, Column("Verdict")], rows, [one[0].verdict for one in emissions]).without_empty_columns()


def _show_findings(test: TestResult) -> None:
    levels = [f for f in test.findings if f.check == "emission" and f.frequency_hz and f.detector]
    checks = sorted((pair for pair in numbered(test.findings) if pair[1] not in levels), key=lambda p: rank(p[1]))
    emissions = emissions_of(levels)
    shown, shown_checks = emissions[: _room([one[0] for one in emissions])], checks[: _room([f for _, f in checks])]
    units = dict.fromkeys(one[0].unit for one in shown)
    tables = [emissions_table([one for one in shown if one[0].unit is unit]) for unit in units]
    tables += [findings_table(shown_checks, brief=True)] if checks else []
    for table in sorted(tables, key=lambda table: WORST_FIRST.index(table.verdicts[0])):
        show_table(table)
    if others := [f.detector.label for one in shown for f in one if f.detector and f.detector is not judged_on(f)]:
        say(f"* This was read on the {' or the '.join(dict.fromkeys(others))} detector, and not on the limit's own.")
    if left := len(emissions) + len(checks) - len(shown) - len(shown_checks):
        say(f"{left} more {'row is' if left == 1 else 'rows are'} in the report, and in the output of --json.")


def _room(worst_first: Sequence[Finding]) -> int:
    return max(SHOWN_ROWS, min(sum(finding.verdict is Verdict.FAIL for finding in worst_first), SHOWN_FAILURES))


def _peaks_table(peaks: Sequence["Peak"]) -> Table:
    detectors = [own for own in Detector if any(own in peak.limits for peak in peaks)]
    columns = [Column("Frequency (MHz)", True), Column(f"Peak ({peaks[0].unit.symbol})", True)]
    for detector in detectors:
        columns += [Column(f"{SHORT[detector]} limit ({peaks[0].unit.symbol})", True), Column("Margin (dB)", True)]
    rows, tones = [], []
    for peak in peaks:
        row = [_megahertz(peak.frequency_hz), f"{peak.level:z.1f}"]
        for limit in map(peak.limits.get, detectors):
            row += ["none", ""] if limit is None else [f"{limit:z.1f}", _margin(limit - peak.level, 1)]
        rows.append(row)
        tones.append(Verdict.FAIL if (peak.margin or 0.0) < 0 else Verdict.PASS)  # for the colour alone
    return Table(columns, rows, tones)


def _margin(db: float, digits: int = 2) -> str:
    """A reading over the limit by however little keeps its minus sign, and is not shown as zero."""
    return f"{min(db, -(10.0**-digits)) if db < -1e-9 else db:z.{digits}f}"


def _megahertz(hz: float) -> str:
    return f"{hz / 1e6:.{4 if hz <= 30e6 else 3}f}"


def _marks(result: Result, pre_compliance: bool) -> str:
    return " (SIMULATED)" * result.simulated + " (PRE-COMPLIANCE)" * pre_compliance


def _show_the_end(result: Result, report: Path | None) -> None:
    if result.lab_time_s:
        say(f"Lab time: {format_duration(result.lab_time_s)}")
    if report:
        say(f"Report: {report}")
