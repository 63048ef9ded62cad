"""Disturbances on the lines of one port: ambient, prescan, weighted scan, finals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.bench.operator import SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.ports import Line
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz
from emcbench.drivers.roles import Scan, Spot
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome
from emcbench.procedures.steps import ambient, skirts
from emcbench.procedures.steps.channel import Channel, OverloadError
from emcbench.procedures.steps.conditions import Condition
from emcbench.procedures.steps.finals import distinct, final, refined, tunable
from emcbench.procedures.steps.peaks import scallop_db
from emcbench.procedures.steps.survey import RECORDED, Survey
from emcbench.procedures.steps.timing import Timing

RECORD_WINDOW_DB = 20.0  # CISPR 11 7.7.2


@dataclass(frozen=True)
class _Ambient:
    trace: Trace
    attenuation_db: float

    def at_most(self, frequency_hz: float) -> float:
        assert self.trace.bandwidth_hz is not None
        return self.trace.highest_near(frequency_hz, self.trace.bandwidth_hz / 2) + scallop_db(self.trace)


@dataclass(kw_only=True)
class LineSequence:
    """`limit` is the limit as tuned; `drawn` is the one that a plot shows."""

    setup: Setup
    path: SignalPath
    limit: Limit
    drawn: Limit
    lines: Sequence[Line]
    conditions: Sequence[Condition]
    cycle_s: float
    added_db: float
    rulings: Mapping[str, str]  # the texts of "ambient" and "ism_skirt"
    _ambients: dict[Line, _Ambient] = field(default_factory=dict)
    _doubted: list[tuple[Channel, Finding]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._receiver = self.setup.receiver_of(self.path)
        self._timing = Timing(self.cycle_s, self._receiver.abilities.time_domain)
        self._bandwidth_hz = self.limit.band.bandwidth_hz

    def steps(self) -> list[Step]:
        width_hz = self._bandwidth_hz
        scan = Scan(*self.limit.span, width_hz / 2, width_hz, self._timing.prescan_s, (Detector.PEAK,))
        scan_s = self._receiver.seconds_for(scan)
        steps = [Step(f"Ambient, {place({'line': line})}", scan_s) for line in self.lines]
        for condition in self.conditions:
            steps += condition.steps()
            for line in self.lines:
                at = place({"line": line, **condition.where})
                steps += [Step(f"Prescan, {at}", scan_s), Step(f"Finals, {at}", RECORDED * self._final_seconds())]
        return steps

    def run(self, bench: Bench) -> Iterator[Outcome]:
        try:
            bench.select(self.path)
            bench.request(SwitchEut(on=False))
            for line in self.lines:
                channel = Channel(bench, self.path, line, {"line": line}, self.added_db)
                self._ambients[line] = _Ambient(self._prescan(channel, "Ambient"), channel.attenuation_db)
                yield from ambient.site_warnings(self._ambients[line].trace, self.limit)
            for condition in self.conditions:
                condition.bring_about(bench)
                for line in self.lines:
                    channel = Channel(bench, self.path, line, {"line": line, **condition.where}, self.added_db)
                    yield from self._line(channel, self._ambients[line])
        except OverloadError as overload:
            yield Note(NoteKind.GAP, str(overload))
        yield from self._with_eut_off(bench)

    def _prescan(self, channel: Channel, step: str) -> Trace:
        channel.bench.schedule.enter(f"{step}, {place(channel.where)}")
        # One reading finds most overloads far sooner than a scan does.
        channel.read(tunable(self.limit, self.limit.span[0]), self._bandwidth_hz, self._timing.glance_s, Detector.PEAK)
        width_hz = self._bandwidth_hz
        return channel.scan(self.limit.span, width_hz / 2, width_hz, self._timing.prescan_s, [Detector.PEAK])[
            Detector.PEAK
        ]

    def _line(self, channel: Channel, quiet: _Ambient) -> Iterator[Outcome]:
        survey = Survey(self.limit, self._prescan(channel, "Prescan"), quiet.trace)
        self._weighted_scans(channel, survey)
        yield self._plot(survey, channel.where)
        if not (survey.prescan.level > quiet.trace.level + 6).any():
            warning = (
                f"Nothing on {place(channel.where)} rises above the ambient. Check that the EUT ran and was connected."
            )
            yield Note(NoteKind.WARNING, warning)
        for finding in distinct([*self._finals(channel, survey)], self._bandwidth_hz / 4):
            hz = finding.frequency_hz
            assert hz is not None
            if finding.verdict is Verdict.FAIL and (edge_hz := skirts.exempt_edge(finding, survey.prescan, self.limit)):
                yield skirts.beside_band(channel, finding, edge_hz, survey.prescan, self.limit, self._timing.glance_s)
                yield Note(NoteKind.RULING, self.rulings["ism_skirt"])
            elif finding.verdict is not Verdict.FAIL:
                yield finding.remarked("Much the same with the EUT off.") if survey.is_ambient(hz) else finding
            # More attenuation than in the ambient scan has raised the noise by as much.
            elif ambient.stands(finding, quiet.at_most(hz) + max(channel.attenuation_db - quiet.attenuation_db, 0)):
                yield finding
            else:
                self._doubted.append((channel, finding))

    def _weighted_scans(self, channel: Channel, survey: Survey) -> None:
        spans = survey.suspect_ranges()
        if self._timing.time_domain and (spans or survey.excess.max() > -RECORD_WINDOW_DB):
            spans = [self.limit.span]  # it takes no longer, and ranks every emission by its own detectors
        width_hz, detectors = self._bandwidth_hz, (Detector.PEAK, *self.limit.detectors)
        settings = (width_hz / 4, width_hz, self._timing.weighted_scan_s, detectors)
        if spans:
            seconds = sum(self._receiver.seconds_for(Scan(start, stop, *settings)) for start, stop in spans)
            channel.bench.schedule.enter(f"Weighted scan, {place(channel.where)}", seconds)
        survey.weighted += [channel.scan(span, *settings) for span in spans]

    def _finals(self, channel: Channel, survey: Survey) -> Iterator[Finding]:
        emissions = survey.emissions(RECORD_WINDOW_DB)
        channel.bench.schedule.enter(f"Finals, {place(channel.where)}", len(emissions) * self._final_seconds())
        for emission in emissions:
            hz = emission.frequency_hz
            hz = tunable(self.limit, hz if emission.fixed else refined(channel, self.limit, hz, self._timing))
            yield from self._final(channel, survey, hz, scanned_hz=emission.frequency_hz)
        if (index := survey.vanished()) is not None:
            yield from self._vanished(channel, survey, index)
        elif not emissions:
            yield self._peak_finding(channel, survey, int(survey.excess.argmax())).remarked(
                "The prescan's closest point."
            )

    def _final(
        self, channel: Channel, survey: Survey, hz: float, scanned_hz: float, watch: bool = False
    ) -> Iterator[Finding]:
        scanned = self._scanned(channel, survey, scanned_hz)
        for detector in self.limit.detectors:
            if self.limit.at(hz, detector) is not None:
                earlier = [finding for finding in scanned if finding.detector is detector]
                yield final(channel, self.limit, hz, detector, self._timing, earlier, watch)

    def _scanned(self, channel: Channel, survey: Survey, frequency_hz: float) -> list[Finding]:
        """A weighted scan's readings are as valid as a final's."""
        return [
            channel.judge(self.limit, point[1], point[0], detector, self._timing.weighted_scan_s)
            for detector in self.limit.detectors
            if (point := survey.scanned(frequency_hz, detector))
        ]

    def _vanished(self, channel: Channel, survey: Survey, index: int) -> Iterator[Finding]:
        """What comes and goes more slowly than the dwell may have slipped past the prescan elsewhere too."""
        hz = float(survey.prescan.frequency_hz[index])
        yield self._peak_finding(channel, survey, index).in_doubt(
            f"A peak at {format_hz(hz, 5)} in the prescan was gone in the next scan. "
            "Set cycle_time to the EUT's longest cycle, let the EUT settle, and measure again."
        )
        yield from self._final(channel, survey, tunable(self.limit, hz), hz, watch=True)

    def _peak_finding(self, channel: Channel, survey: Survey, index: int) -> Finding:
        hz, value = float(survey.prescan.frequency_hz[index]), float(survey.prescan.level[index])
        return channel.judge(self.limit, value, hz, Detector.PEAK, self._timing.prescan_s, self.limit.lowest_at(hz))

    def _with_eut_off(self, bench: Bench) -> Iterator[Outcome]:
        """Repeat the failing readings that the ambient scan cannot clear, with the same settings."""
        if self._doubted:
            yield Note(NoteKind.RULING, self.rulings["ambient"])
            bench.request(SwitchEut(on=False))
            bench.schedule.enter("Finals with the EUT off", len(self._doubted) * self._timing.watch_s)
        for channel, finding in self._doubted:
            assert finding.frequency_hz is not None
            assert finding.detector is not None
            try:
                off = channel.read(finding.frequency_hz, self._bandwidth_hz, self._timing.watch_s, finding.detector)
                yield ambient.weighed(finding, off)
            except OverloadError as overload:
                yield finding.in_doubt(str(overload))

    def _final_seconds(self) -> float:
        hz, width_hz = self.limit.span[0], self._bandwidth_hz
        refinement = Scan(hz, hz + 2 * width_hz, width_hz / 4, width_hz, self._timing.glance_s, (Detector.PEAK,))
        spots = [Spot(hz, width_hz, self._timing.final_s, detector) for detector in self.limit.detectors]
        return self._receiver.seconds_for(refinement) + sum(map(self._receiver.seconds_for, spots))

    def _plot(self, survey: Survey, where: Where) -> Plot:
        series = [
            Series("Peak, EUT off", survey.ambient.frequency_hz, survey.ambient.level, Style.AMBIENT),
            Series("Peak", survey.prescan.frequency_hz, survey.prescan.level, detector=Detector.PEAK),
        ]
        for detector in self.limit.detectors if survey.weighted else ():
            parts = [scan[detector] for scan in survey.weighted]
            x = np.concatenate([np.append(part.frequency_hz, part.frequency_hz[-1]) for part in parts])
            y = np.concatenate([np.append(part.level, np.nan) for part in parts])
            series.append(Series(detector.label.capitalize(), x, y, detector=detector))
        title = place(where)
        return Plot(
            title=title[0].upper() + title[1:],
            y_label=self.limit.unit.symbol,
            series=(*series, *self.drawn.series()),
            shades=self.drawn.shades(),
            marks=where,
        )
