"""The quick scan as a test, so that it is stored, reported and compared like any other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.bench.stage import Stage
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.ports import Line
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, heading, place
from emcbench.core.trace import Detector, Trace, highest_of
from emcbench.core.units import format_hz, format_range
from emcbench.formats.text import File
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.emission import LimitTest, used_paths
from emcbench.procedures.scan.keys import ScanKeys
from emcbench.procedures.scan.layout import Layout, layout_of
from emcbench.procedures.scan.peaks import Peak, highest_peaks
from emcbench.procedures.scan.scanner import Scanner
from emcbench.procedures.scan.wishes import limits_of
from emcbench.search.position import Position

TITLE, UNNAMED = "Quick scan", "Scan"
HOLD_S, LONGEST_HOLD_S = 5.0, 10.0
MEASURING_S = 19.0  # of one line, which leaves time to switch it by hand
CHECKS_S = 3.0
LOGARITHMIC_FROM = 3  # as a ratio of the ends
OF_A_RUN = ("finals", "ambients", "operating_modes")
NO_VERDICT = (
    "A quick scan cannot pass or fail: it has no ambient, no search for maxima and no finals. Run a plan for that."
)


class QuickScan(Procedure[ScanKeys]):
    name = "scan"
    Settings = ScanKeys
    has_eut = False  # nobody is asked to switch it
    not_inherited = tuple(ScanKeys.known_keys())

    def __init__(self, settings: ScanKeys) -> None:
        super().__init__(settings)
        self.seen: list[tuple[Plot, list[Peak]]] = []  # by the last run

    @classmethod
    def of(cls, procedure: str | None, keys: Mapping[str, object]) -> Self:
        """`keys` are the procedure's and the scan's own, mixed as on the command line."""
        scan = cls(ScanKeys.sorted_out(procedure, keys))
        scan.validate()
        return scan

    @cached_property
    def _lender(self) -> LimitTest[Any]:
        return self.settings.lender(self.folder)

    @property
    def title(self) -> str:
        if not self.limits():
            return TITLE
        return f"{TITLE}: {self._lender.title}" if self.settings.of else f"{TITLE} against {self.limits()[0].source}"

    def limits(self) -> Sequence[Limit]:
        return limits_of(self._lender)

    def inputs(self) -> Sequence[tuple[str, File]]:
        return self._lender.inputs() if self.limits() else []

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(NoteKind.GAP, NO_VERDICT)
        if unused := [key for key in OF_A_RUN if self.settings.keys.get(key)]:
            yield Note(NoteKind.WARNING, f"Only a run uses {' and '.join(unused)}. A scan takes the EUT as it stands.")

    def layout(self, setup: Setup) -> Layout:
        """It refuses a bench that cannot do the job."""
        return layout_of(self.settings, self._lender, setup)

    def prepare(self, setup: Setup) -> Preparation:
        layout = self.layout(setup)
        steps = [Step(_step(line), self._hold_s + 2) for line in layout.each_line]
        return Preparation(
            used_paths(setup, [layout.path]), steps, moves=self._position != Position(), cispr_receiver=False
        )

    def run(self, bench: Bench) -> Iterator[Outcome]:
        layout, self.seen = self.layout(bench.setup), []
        yield from _notes(layout)
        scanner = Scanner(bench, layout)
        if (to := self._position) != Position():
            stage = Stage(bench, layout.path)
            stage.go(
                to.azimuth_deg if to.azimuth_deg is None else stage.reachable(to.azimuth_deg),
                to.height_m,
                to.polarization,
            )
            scanner.position = to.where
        for line in layout.each_line:
            channel = scanner.select(line)
            bench.schedule.enter(_step(line))
            started_s, trace = bench.schedule.now(), self._held(scanner, line, bench)
            found = highest_peaks(trace, layout.limits, self.settings.peaks, channel.where)
            self.seen.append((plot := _plot(trace, found, layout, channel.where), found))
            yield plot
            for peak in found:
                correction_db = (
                    float(channel.path.correction_db(np.array([peak.frequency_hz]), line)[0]) + layout.added_db
                )
                yield from _outcomes(peak, layout.limits, correction_db, round(bench.schedule.now() - started_s, 1))

    @property
    def _position(self) -> Position:
        return Position(self.settings.azimuth, self.settings.height, self.settings.polarization)

    @property
    def _hold_s(self) -> float:
        return self.settings.hold or min(max(HOLD_S, 1.1 * self._lender.settings.cycle_time), LONGEST_HOLD_S)

    def _held(self, scanner: Scanner, line: Line | None, bench: Bench) -> Trace:
        """One sweep settles the attenuation, so that an overload does not spoil the long hold that follows."""
        started_s, parts = bench.schedule.now(), scanner.parts(line)
        left_s = MEASURING_S - (bench.schedule.now() - started_s)
        # The check for overload may come again, and an analyzer rounds the hold up to whole sweeps.
        hold_s = self.settings.hold or min(self._hold_s, left_s - CHECKS_S - scanner.fastest_s)
        if hold_s >= scanner.fastest_s:
            parts = [highest_of(pair) for pair in zip(scanner.parts(line, hold_s), parts, strict=True)]
        until_s = started_s + MEASURING_S - CHECKS_S + (self.settings.hold or 0.0)
        return scanner.whole([scanner.completed(line, part, until_s) for part in parts])


def _step(line: Line | None) -> str:
    return f"Scan, line {line}" if line else "Scan"


def _notes(layout: Layout) -> Iterator[Note]:
    yield from (Note(NoteKind.WARNING, text) for text in layout.warnings)
    yield from (Note(NoteKind.CLAUSE, f"Limit: {limit.title}") for limit in layout.limits)
    path = layout.path
    chain = ", then ".join((*(path.entry.transducers or ["a bare cable or probe"]), path.entry.instrument))
    yield Note(NoteKind.REMARK, f"The path {path.name} was taken to be connected: {chain}.")
    if layout.added_db:
        yield Note(
            NoteKind.REMARK, f"Uncertainty: Every level includes {layout.added_db:.3g} dB, as it would in a run."
        )


def _plot(trace: Trace, found: Sequence[Peak], layout: Layout, where: Where) -> Plot:
    series = [Series("Peak", trace.frequency_hz, trace.level, detector=Detector.PEAK)]
    if free := [(peak.frequency_hz, peak.level) for peak in found if not peak.limits]:
        hz, levels = np.array(sorted(free)).T
        series.append(Series("Highest peaks", hz, levels, Style.RESULT))
    return Plot(
        title=heading(where) or f"Path {layout.path.name}, {format_range(*layout.span)}",
        y_label=layout.path.unit.symbol,
        axis=Axis.LOG_FREQUENCY if layout.span[1] >= LOGARITHMIC_FROM * layout.span[0] else Axis.FREQUENCY,
        series=(*series, *(line for limit in layout.limits for line in limit.series())),
        shades=tuple(shade for limit in layout.limits for shade in limit.shades()),
        marks=where,
    )


def _outcomes(peak: Peak, limits: Sequence[Limit], correction_db: float, observed_s: float) -> Iterator[Finding | Note]:
    if not peak.limits:
        at = ", ".join(filter(None, (format_hz(peak.frequency_hz, 5), place(peak.where))))
        yield Note(NoteKind.REMARK, f"Peak with no limit at {at}: {peak.level:.1f} {peak.unit.symbol}.")
    for detector, value in peak.limits.items():
        limit = next(limit for limit in limits if limit.at(peak.frequency_hz, detector) == value)
        finding = limit.judge(peak.level, peak.frequency_hz, Detector.PEAK, peak.where, detector)
        yield replace(finding, verdict=Verdict.INCONCLUSIVE, correction_db=correction_db, observed_s=observed_s)
