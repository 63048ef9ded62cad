"""Emissions at places where nothing is searched for, such as the lines of a port: ambient, scans, finals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.operator import Request, SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.ports import Line, Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, heading, place
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz
from emcbench.drivers.roles import Scan
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome
from emcbench.procedures.steps import ambient, skirts
from emcbench.procedures.steps.finals import distinct, final_seconds, finals_at, settle, tunable
from emcbench.procedures.steps.survey import RECORDED, Survey
from emcbench.search.conditions import Condition
from emcbench.search.timing import Timing

QUIET_DB = 6.0


@dataclass(frozen=True)
class Place:
    where: Where
    line: Line | None = None
    requests: Sequence[Request] = ()


@dataclass(kw_only=True)
class PlaceSequence:
    """`window_db` is how far under the limit an emission is still recorded."""

    setup: Setup
    path: SignalPath
    limit: Limit
    places: Sequence[Place]
    conditions: Sequence[Condition]
    cycle_s: float
    added_db: float = 0.0
    window_db: float = 20.0  # CISPR 11 7.7.2
    rulings: Mapping[str, str]  # the texts of "ambient" and "skirt"
    rise_allowed: bool = False
    exempt_band: str = "the ISM band"
    _ambients: list[Trace] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._tuned, self._bandwidth_hz = self.limit.as_tuned(), self.limit.band.bandwidth_hz
        self._receiver = self.setup.receiver_of(self.path)
        at_once = self._receiver.abilities.time_domain and self.limit.span[1] <= 30e6
        self._timing = Timing(self.cycle_s, at_once)
        self._check = ambient.AmbientCheck(ruling=self.rulings["ambient"], rise_allowed=self.rise_allowed)

    def steps(self) -> list[Step]:
        width_hz = self._bandwidth_hz
        scan = Scan(*self._tuned.span, width_hz / 2, width_hz, self._timing.prescan_s, (Detector.PEAK,))
        scan_s, finals_s = self._receiver.seconds_for(scan), RECORDED * self._final_seconds()
        steps = [Step(f"Ambient, {place(spot.where)}", scan_s) for spot in self.places]
        for condition in self.conditions:
            steps += condition.steps()
            for spot in self.places:
                at = place({**spot.where, **condition.where})
                steps += [Step(f"Prescan, {at}", scan_s), Step(f"Finals, {at}", finals_s)]
        return steps

    def run(self, bench: Bench) -> Iterator[Outcome]:
        def channel_at(spot: Place, more: Where) -> Channel:
            return Channel(bench, self.path, self.added_db, {**spot.where, **more}, spot.line, spot.requests)

        try:
            bench.select(self.path)
            bench.request(SwitchEut(on=False))
            for spot in self.places:
                self._ambients.append(self._prescan(channel_at(spot, {}), "Ambient"))
                yield from self._check.site_warnings(self._ambients[-1], self._tuned)
            for condition in self.conditions:
                condition.bring_about(bench)
                for spot, quiet in zip(self.places, self._ambients, strict=True):
                    yield from self._place(channel_at(spot, condition.where), quiet)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        yield from self._check.settle(bench)

    def _prescan(self, channel: Channel, step: str) -> Trace:
        channel.bench.schedule.enter(f"{step}, {place(channel.where)}")
        width_hz, span = self._bandwidth_hz, self._tuned.span
        # One reading finds most overloads far sooner than a scan does.
        channel.read(tunable(self._tuned, span[0]), width_hz, self._timing.glance_s, Detector.PEAK)
        return channel.scan(span, width_hz / 2, width_hz, self._timing.prescan_s, [Detector.PEAK])[Detector.PEAK]

    def _place(self, channel: Channel, quiet: Trace) -> Iterator[Outcome]:
        survey = Survey(self._tuned, self._prescan(channel, "Prescan"), quiet)
        self._weighted_scans(channel, survey)
        yield self.plot(survey, channel.where)
        findings = distinct([*self._finals(channel, survey)], self._bandwidth_hz / 4)
        yield from self.cross_checks(channel, survey, findings)
        for finding in findings:
            yield from self._attributed(channel, survey, finding)

    def cross_checks(self, channel: Channel, survey: Survey, findings: Sequence[Finding]) -> Iterator[Note]:
        """Whatever casts doubt on the measurement at a place."""
        if "line" in channel.where and not (survey.prescan.level > survey.ambient.on(survey.prescan) + QUIET_DB).any():
            at = place(channel.where)
            yield Note(
                NoteKind.WARNING, f"Nothing on {at} rises above the ambient. Check that the EUT ran and was connected."
            )

    def exempt_edge(self, finding: Finding, survey: Survey) -> float | None:
        """The edge of the band whose exempt emission a failing reading may be the skirt of."""
        return skirts.exempt_edge(finding, survey.prescan, self._tuned)

    def _attributed(self, channel: Channel, survey: Survey, finding: Finding) -> Iterator[Outcome]:
        """A reading over the limit may be the skirt of an exempt emission, or the ambient."""
        hz, detector, width_hz = finding.frequency_hz, finding.detector, self._bandwidth_hz
        assert hz is not None
        assert detector is not None

        def narrow_scan(span: tuple[float, float], narrow_hz: float) -> Trace:
            return channel.scan(span, narrow_hz / 2, narrow_hz, self._timing.glance_s, [Detector.PEAK])[Detector.PEAK]

        def again() -> list[float]:
            return [
                channel.read(hz, width_hz, dwell_s, detector)
                for dwell_s in (self._timing.watch_s, self._timing.final_s)
            ]

        if edge_hz := self.exempt_edge(finding, survey):
            yield skirts.beside_band(
                channel, finding, edge_hz, survey.prescan, self._tuned, narrow_scan, self.exempt_band
            )
            yield Note(NoteKind.RULING, self.rulings["skirt"])
        elif finding.verdict is not Verdict.FAIL:
            yield finding.remarked("Much the same with the EUT off.") if survey.is_ambient(hz) else finding
        else:
            # A less sensitive setting has raised the noise, so then the ambient scan clears nothing.
            bound = np.inf if channel.desensitised else ambient.at_most(survey.ambient, hz)
            broadcast = self.path.entry.port not in (Port.MAINS, Port.DC) and ambient.is_signal(survey.ambient, hz)
            yield from self._check.screen(finding, bound, again, broadcast)

    def _weighted_scans(self, channel: Channel, survey: Survey) -> None:
        spans = survey.suspect_ranges()
        if self._timing.at_once and (spans or survey.excess.max() > -self.window_db):
            spans = [self._tuned.span]  # it takes no longer, and ranks every emission by its own detectors
        width_hz, detectors = self._bandwidth_hz, tuple(dict.fromkeys((Detector.PEAK, *self._tuned.detectors)))
        settings = (width_hz / 4, width_hz, self._timing.weighted_scan_s, detectors)
        if spans:
            seconds = sum(self._receiver.seconds_for(Scan(start, stop, *settings)) for start, stop in spans)
            channel.bench.schedule.enter(f"Weighted scan, {place(channel.where)}", seconds)
        survey.weighted += [channel.scan(span, *settings) for span in spans]

    def _finals(self, channel: Channel, survey: Survey) -> Iterator[Finding]:
        emissions = survey.emissions(self.window_db)
        channel.bench.schedule.enter(f"Finals, {place(channel.where)}", len(emissions) * self._final_seconds())
        for emission in emissions:
            yield from settle(channel, survey, emission, self._timing)
        if (index := survey.vanished()) is not None:
            # What comes and goes more slowly than the dwell may have slipped past the prescan elsewhere too.
            hz = float(survey.prescan.frequency_hz[index])
            yield self._peak_finding(channel, survey, index).in_doubt(
                f"A peak at {format_hz(hz, 5)} in the prescan was gone in the next scan. "
                "Set cycle_time to the EUT's longest cycle, let the EUT settle, and measure again."
            )
            yield from finals_at(channel, survey, tunable(self._tuned, hz), hz, self._timing, watch=True)
        elif not emissions:
            yield self._peak_finding(channel, survey, int(survey.excess.argmax())).remarked(
                "The prescan's closest point."
            )

    def _peak_finding(self, channel: Channel, survey: Survey, index: int) -> Finding:
        hz, value = float(survey.prescan.frequency_hz[index]), float(survey.prescan.level[index])
        return channel.judge(self._tuned, value, hz, Detector.PEAK, self._timing.prescan_s, self._tuned.lowest_at(hz))

    def _final_seconds(self) -> float:
        return final_seconds(self._receiver, self._tuned, self._timing)

    def plot(self, survey: Survey, where: Where) -> Plot:
        series = [
            Series("Peak, EUT off", survey.ambient.frequency_hz, survey.ambient.level, Style.AMBIENT),
            Series("Peak", survey.prescan.frequency_hz, survey.prescan.level, detector=Detector.PEAK),
        ]
        for detector in self._tuned.detectors if survey.weighted else ():
            if detector is not Detector.PEAK:
                series.append(Series.of_pieces([scan[detector] for scan in survey.weighted]))
        return Plot(
            title=heading(where),
            y_label=self.limit.unit.symbol,
            series=(*series, *self.limit.series()),
            shades=self.limit.shades(),
            marks=where,
        )
