"""A radiated test through one path: ambient, prescan, maximisation and finals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError, joined
from emcbench.bench.operator import SetUpSite, SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.bench.stage import Stage
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Array, Detector, Trace, highest_of
from emcbench.core.units import format_hz, format_range
from emcbench.drivers.roles import Scan
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome
from emcbench.procedures.steps import ambient, field_plots, ground, skirts
from emcbench.procedures.steps.field_survey import FieldSurvey, Heights, azimuth_loss_db, position, turn_around
from emcbench.procedures.steps.field_targets import Selection
from emcbench.procedures.steps.finals import distinct, final_seconds, settle
from emcbench.procedures.steps.maximise import Maximiser, Target
from emcbench.procedures.steps.survey import RECORDED, VANISHED_DB, Survey
from emcbench.procedures.steps.traverse import Traverse
from emcbench.search.conditions import Condition
from emcbench.search.peaks import scallop_db
from emcbench.search.timing import BRIDGED_HZ, Timing

RECORD_WINDOW_DB = 10.0  # CISPR 11 7.7.3
SHORTFALL_DB = 1.5
MAXIMISING_S = 30.0  # for each emission; an estimate


@dataclass(kw_only=True)
class FieldSearch:
    """`eut_height_m` is None where the antenna's height is fixed.

    The limit's first detector leads the search. Unless `each_detector` decides, a second one is only the second chance
    of an emission that fails on the first.
    """

    setup: Setup
    path: SignalPath
    limit: Limit
    site: SetUpSite
    heights: Heights
    eut_height_m: float | None
    azimuth_step_deg: float
    conditions: Sequence[Condition]
    cycle_s: float
    added_db: float
    rulings: Mapping[str, str]  # the texts of "ambient" and "skirt"
    each_detector: bool = False

    def __post_init__(self) -> None:
        self._tuned, self._width_hz = self.limit.as_tuned(), self.limit.band.bandwidth_hz
        self._receiver, self._timing = self.setup.receiver_of(self.path), Timing(self.cycle_s)
        self._check = ambient.AmbientCheck(ruling=self.rulings["ambient"])
        self._prescan = Scan(
            *self._tuned.span, self._width_hz / 2, self._width_hz, self._timing.glance_s, (Detector.PEAK,)
        )

    def steps(self) -> list[Step]:
        count = sum(map(len, self.heights.values()))
        steps = [Step(self._step("Ambient"), count * self._receiver.seconds_for(self._prescan))]
        for condition in self.conditions:
            steps += condition.steps()
            steps.append(Step(self._step("Prescan", condition.where), self._turns_s([self._prescan])))
            steps.append(Step(self._step("Maxima and finals", condition.where), RECORDED * self._target_s()))
        return steps

    def run(self, bench: Bench) -> Iterator[Outcome]:
        bench.request(self.site)
        stage, channel = Stage(bench, self.path), Channel(bench, self.path, self.added_db, {})
        try:
            quiet, quiet_at = self._ambient(channel, stage), channel.desensitised
            for condition in self.conditions:
                condition.bring_about(bench)
                channel.where = condition.where
                (survey,) = self._survey(channel, stage, "Prescan", [self._prescan])
                if channel.desensitised > quiet_at:  # the noise floor is no longer the one that was measured
                    quiet, quiet_at = self._ambient(channel, stage), channel.desensitised
                    condition.bring_about(bench)
                selection = Selection(self._tuned, survey, quiet, self._allowance_db(survey.highest), RECORD_WINDOW_DB)
                yield from self._check.site_warnings(quiet, self._tuned.only(self._tuned.detectors[0]))
                remedy = ", or search more finely with azimuth_step and prescan_heights"
                yield from self._check.floor_gaps(
                    quiet, self._tuned, selection.allowance_at(quiet.frequency_hz), remedy
                )
                yield from field_plots.spectra(survey.by_polarization(), quiet, [self.limit], condition.where)
                yield from self._emissions(channel, stage, selection, quiet_at)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        yield from self._check.settle(bench)

    def maximised(self, maximiser: Maximiser, targets: Sequence[Target]) -> Iterator[Target]:
        """Each target, while the stage stands at its maximum."""
        return maximiser.tour(targets)

    def _ambient(self, channel: Channel, stage: Stage) -> Trace:
        channel.bench.request(SwitchEut(on=False))
        channel.bench.schedule.enter(self._step("Ambient"))
        traces, where = [], channel.where
        for polarization, heights_m in self.heights.items():
            for height_m in heights_m:
                stage.go(None, height_m, polarization)
                channel.where = position(polarization, height_m)
                traces += self._scans(channel, [self._prescan])
        channel.where = where
        return highest_of(traces)

    def _survey(self, channel: Channel, stage: Stage, name: str, scans: Sequence[Scan]) -> list[FieldSurvey]:
        channel.bench.schedule.enter(self._step(name, channel.where), self._turns_s(scans))
        return turn_around(channel, stage, self.heights, self._turn(scans), partial(self._scans, channel, scans))

    def _scans(self, channel: Channel, scans: Sequence[Scan]) -> list[Trace]:
        """One trace for each detector."""
        parts = [
            channel.scan((s.start_hz, s.stop_hz), s.step_hz, s.bandwidth_hz, s.dwell_s, s.detectors) for s in scans
        ]
        return [joined([part[detector] for part in parts]) for detector in scans[0].detectors]

    def _allowance_db(self, trace: Trace) -> Array:
        """How far under its maximum the prescan may have seen an emission."""
        allowance_db = np.full(trace.level.shape, azimuth_loss_db(self.azimuth_step_deg) + scallop_db(trace))
        if self.eut_height_m is not None:
            distance_m, top_m = self.site.distance_m, self.eut_height_m
            losses = [
                ground.height_loss_db(trace.frequency_hz, distance_m, *pair, top_m) for pair in self.heights.items()
            ]
            allowance_db += np.max(losses, axis=0)
        return allowance_db

    def _emissions(self, channel: Channel, stage: Stage, selection: Selection, quiet_at: int) -> Iterator[Outcome]:
        humps, where = selection.humps(), channel.where
        spans = ranges.merged(humps, BRIDGED_HZ if self._receiver.abilities.time_domain else 0.0)
        scans = [
            Scan(*s, self._width_hz / 2, self._width_hz, self._timing.final_s, self._tuned.detectors) for s in spans
        ]
        targets = selection.targets(
            self._survey(channel, stage, "Weighted prescan", scans) if scans else [], humps, self.each_detector
        )
        channel.bench.schedule.enter(self._step("Maxima and finals", where), len(targets) * self._target_s())
        step_m = None
        if self.eut_height_m is not None:
            step_m = partial(ground.height_step_m, distance_m=self.site.distance_m, eut_height_m=self.eut_height_m)
        maximiser = Maximiser(channel, stage, self._timing, self._width_hz, step_m)
        found = []
        for target in self.maximised(maximiser, targets):
            for outcome in self._finals(maximiser, selection, target, where):
                if isinstance(outcome, Finding):
                    found.append((outcome, target))
                else:
                    yield outcome
        channel.where = where
        kept = distinct([finding for finding, _ in found], self._width_hz / 2)
        for finding, target in sorted(found, key=lambda pair: pair[0].frequency_hz or 0.0):
            if any(finding is other for other in kept):
                yield from field_plots.patterns(target, finding)
                yield from self._attributed(maximiser, selection, target, finding, channel.desensitised > quiet_at)
        if not kept:
            yield self._closest_point(channel, selection)

    def _finals(
        self, maximiser: Maximiser, selection: Selection, target: Target, where: Where
    ) -> Iterator[Finding | Note]:
        channel, hz = maximiser.channel, target.frequency_hz
        detectors = tuple(dict.fromkeys((Detector.PEAK, *self._tuned.detectors)))

        def scanned() -> tuple[dict[Detector, Trace], float]:
            at = position(target.lobe.turn.polarization, target.height_m, target.azimuth_deg)
            channel.where = {**at, "distance_m": self.site.distance_m, **where}
            scan = channel.scan(target.span, self._width_hz / 4, self._width_hz, self._timing.final_s, detectors)
            return scan, target.lobe.level - scan[target.detector].highest_near(hz, self._width_hz)

        scan, shortfall_db = scanned()
        if shortfall_db > SHORTFALL_DB and target.shared:  # its best height is another one at its own azimuth
            maximiser.scan_height([target])
            maximiser.go(target)
            scan, shortfall_db = scanned()
        if shortfall_db > SHORTFALL_DB:  # never settle for less than the prescan saw
            target.azimuth_deg, target.height_m = (
                maximiser.stage.reachable(target.lobe.azimuth_deg),
                target.lobe.turn.height_m,
            )
            maximiser.go(target)
            scan, shortfall_db = scanned()
        survey = Survey(self._tuned, scan[Detector.PEAK], selection.ambient, [scan])
        findings = [f for emission in survey.worst_emissions() for f in settle(channel, survey, emission, self._timing)]
        yield from findings if self.each_detector else _deciding(findings, self._tuned, self._width_hz)
        peak = selection.survey.highest
        index = int(np.abs(peak.frequency_hz - hz).argmin())
        if shortfall_db > VANISHED_DB / 2 and selection.bound(peak)[index] > 0:
            yield Note(
                NoteKind.GAP,
                f"An emission at {format_hz(hz, 5)} in the prescan was {shortfall_db:.0f} dB lower at its final. "
                "Set cycle_time to the EUT's longest cycle, let the EUT settle, and measure again.",
            )

    def _attributed(
        self, maximiser: Maximiser, selection: Selection, target: Target, finding: Finding, noisier: bool
    ) -> Iterator[Outcome]:
        """A reading over the limit may be the skirt of an exempt emission, or the ambient."""
        channel, peak, hz, detector = (
            maximiser.channel,
            selection.survey.highest,
            finding.frequency_hz,
            finding.detector,
        )
        assert hz is not None
        assert detector is not None

        def narrow_survey(span: Range, narrow_hz: float) -> Trace:
            scan = Scan(*span, narrow_hz / 2, narrow_hz, self._timing.glance_s, (Detector.PEAK,))
            (survey,) = self._survey(channel, maximiser.stage, "Narrow prescan", [scan])
            return survey.highest.plus(float(selection.allowance_at(hz)))

        def again() -> list[float]:
            maximiser.stage.go(None, target.height_m, target.lobe.turn.polarization)
            channel.where = finding.where
            return [channel.read(hz, self._width_hz, s, detector) for s in (self._timing.watch_s, self._timing.final_s)]

        if edge_hz := skirts.exempt_edge(finding, peak, self._tuned):
            yield skirts.beside_band(channel, finding, edge_hz, peak, self._tuned, narrow_survey)
            yield Note(NoteKind.RULING, self.rulings["skirt"])
        else:
            # The ambient was scanned at the prescan's heights only.
            bound = np.inf if noisier else ambient.at_most(selection.ambient, hz) + ambient.CLEARANCE_DB
            yield from self._check.screen(finding, bound, again, ambient.is_signal(selection.ambient, hz))

    def _closest_point(self, channel: Channel, selection: Selection) -> Finding:
        peak, detector = selection.survey.highest, self._tuned.detectors[0]
        index = int((peak.level - self._tuned.along(peak.frequency_hz, detector)).argmax())
        value, hz = float(peak.level[index]), float(peak.frequency_hz[index])
        channel.where = {"distance_m": self.site.distance_m, **channel.where}
        finding = channel.judge(self._tuned, value, hz, Detector.PEAK, self._timing.glance_s, detector)
        if finding.verdict is Verdict.FAIL:
            return finding.in_doubt("The prescan shows nothing but noise, and that is over the limit.")
        return finding.remarked("The prescan's closest point.")

    def _turn(self, scans: Sequence[Scan]) -> Traverse:
        seconds = sum(self._receiver.seconds_for(scan) + 0.05 for scan in scans)
        return Traverse(self.azimuth_step_deg, seconds, scans[0].dwell_s, closed=True)

    def _turns_s(self, scans: Sequence[Scan]) -> float:
        turntable = self.setup.travel_of(self.path)[0]
        return sum(map(len, self.heights.values())) * self._turn(scans).takes_s(
            360, turntable.speed if turntable else None
        )

    def _target_s(self) -> float:
        return MAXIMISING_S + final_seconds(self._receiver, self._tuned, self._timing)

    def _step(self, name: str, where: Where | None = None) -> str:
        return ", ".join(filter(None, (name, format_range(*self.limit.span), place(where or {}))))


def _deciding(findings: Sequence[Finding], limit: Limit, bandwidth_hz: float) -> Iterator[Finding]:
    """The reading on the first detector, unless it fails and there is a second (CISPR 11 Table 12, note a)."""
    for finding in findings:
        hz = finding.frequency_hz or 0.0
        if finding.detector is limit.detectors[0]:
            second = [
                f
                for f in findings
                if f.detector is not finding.detector and abs((f.frequency_hz or 0) - hz) < bandwidth_hz / 2
            ]
            if finding.verdict is Verdict.FAIL and second:
                remark = f"The quasi-peak, {finding.value:.1f}, is over {finding.limit:.1f}, so the average decides."
                finding = min(second, key=lambda f: f.margin).remarked(remark)
            yield finding
