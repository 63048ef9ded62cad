"""Disturbance power: the maximum as an absorbing clamp travels half a wavelength along each lead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError, Traces
from emcbench.bench.operator import FitClamp, SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.bench.stage import Mover, slide_of
from emcbench.core import ranges
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Where, heading, place
from emcbench.core.trace import Detector, Trace, highest_of
from emcbench.core.units import LIGHT_M_S, format_hz
from emcbench.drivers.roles import Scan
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome
from emcbench.procedures.steps import ambient
from emcbench.procedures.steps.finals import distinct, final_seconds, settle
from emcbench.procedures.steps.survey import RECORDED, Emission, Survey
from emcbench.search.conditions import Condition
from emcbench.search.timing import BRIDGED_HZ, Timing

TRAVEL_M = 5.0
# At every frequency, three of these are about a third or a quarter of the standing wave apart.
PRESCAN_M = (0.0, 0.04, 0.08, 0.16, 0.31, 0.63, 1.25, 2.5, 3.75)
ALLOWANCE_DB = 3.0
# Within half a wavelength of the EUT, these are at most a sixteenth of it apart: 0.2 dB.
SEARCH_M = (*(round(0.018 * n, 3) for n in range(8)), *(round(0.144 * 1.125**n, 3) for n in range(31)), TRAVEL_M)
WINDOW_DB = 20.0

Profile = dict[float, Traces]  # the scans of one span, by the clamp's position


def positions_for(span: Range) -> list[float]:
    """Half the longest wavelength, in steps that suit the shortest."""
    reach_m, finest_m = LIGHT_M_S / span[0] / 2, LIGHT_M_S / span[1] / 16
    kept = [0.0]
    for here_m, next_m in zip(SEARCH_M[1:], (*SEARCH_M[2:], np.inf), strict=True):
        if kept[-1] < reach_m and (next_m - kept[-1] > finest_m or here_m >= reach_m):
            kept.append(here_m)
    return kept


@dataclass(kw_only=True)
class ClampSearch:
    setup: Setup
    path: SignalPath
    limit: Limit
    leads: Sequence[str]
    conditions: Sequence[Condition]
    cycle_s: float
    ambient_ruling: str

    def __post_init__(self) -> None:
        self._receiver, self._timing = self.setup.receiver_of(self.path), Timing(self.cycle_s)
        self._width_hz = self.limit.band.bandwidth_hz
        self._check = ambient.AmbientCheck(ruling=self.ambient_ruling)
        self._prescan = Scan(
            *self.limit.span, self._width_hz / 2, self._width_hz, self._timing.glance_s, (Detector.PEAK,)
        )

    def steps(self) -> list[Step]:
        scan_s, steps = self._receiver.seconds_for(self._prescan), []
        finals_s = RECORDED * (final_seconds(self._receiver, self.limit, self._timing) + 20 * self._timing.final_s)
        for lead in self.leads:
            steps.append(Step(f"Ambient, lead {lead}", scan_s))
            for at in (place({"lead": lead, **condition.where}) for condition in self.conditions):
                steps += [Step(f"Prescan, {at}", len(PRESCAN_M) * scan_s), Step(f"Maxima and finals, {at}", finals_s)]
        return steps

    def run(self, bench: Bench) -> Iterator[Outcome]:
        bench.select(self.path)
        slide = slide_of(bench, self.path)
        try:
            for lead in self.leads:
                channel = Channel(bench, self.path, 0.0, {}, requests=[FitClamp(lead)])
                bench.request(FitClamp(lead))
                bench.request(SwitchEut(on=False))
                bench.schedule.enter(f"Ambient, lead {lead}")
                quiet = self._peaks(channel, slide, {"lead": lead}, PRESCAN_M[:1])
                yield from self._check.site_warnings(quiet, self.limit)
                for condition in self.conditions:
                    condition.bring_about(bench)
                    yield from self._lead(channel, slide, {"lead": lead, **condition.where}, quiet)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        yield from self._check.settle(bench)

    def _lead(self, channel: Channel, slide: Mover, where: Where, quiet: Trace) -> Iterator[Outcome]:
        channel.bench.schedule.enter(f"Prescan, {place(where)}")
        peak = self._peaks(channel, slide, where, PRESCAN_M)
        yield Plot(
            title=heading(where),
            y_label=self.limit.unit.symbol,
            series=(
                Series("Peak, EUT off", quiet.frequency_hz, quiet.level, Style.AMBIENT),
                Series("Peak", peak.frequency_hz, peak.level, detector=Detector.PEAK),
                *self.limit.series(),
            ),
            marks=where,
        )
        channel.bench.schedule.enter(f"Maxima and finals, {place(where)}")
        rough = Survey(self.limit, peak.plus(ALLOWANCE_DB), quiet.plus(ALLOWANCE_DB))
        profiles = self._profiles(channel, slide, where, self._spans(rough))
        held = [{d: highest_of([scan[d] for scan in p.values()]) for d in self._detectors} for p in profiles]
        survey = Survey(self.limit, peak, quiet, held)
        if (index := survey.vanished()) is not None:
            yield Note(
                NoteKind.GAP,
                f"A peak at {format_hz(peak.frequency_hz[index], 5)} in the prescan was gone in the next scans. "
                "Set cycle_time to the EUT's longest cycle, let the EUT settle, and measure again.",
            )
        maxima = [self._maximum(profiles, emission) for emission in survey.emissions(WINDOW_DB)]
        for emission, profile, best_m in sorted(filter(None, maxima), key=lambda maximum: -maximum[2]):
            self._go(channel, slide, where, best_m)
            there = Survey(self.limit, peak, quiet, [profile[best_m]])
            for finding in distinct([*settle(channel, there, emission, self._timing)], self._width_hz / 4):
                yield from self._screened(channel, slide, finding, quiet)
            yield self._profile_plot(profile, emission, where)
        if not any(maxima):
            index, channel.where = int(survey.excess.argmax()), where
            hz, value = float(peak.frequency_hz[index]), float(peak.level[index])
            closest = channel.judge(
                self.limit, value, hz, Detector.PEAK, self._timing.glance_s, self.limit.lowest_at(hz)
            )
            yield closest.remarked("The prescan's closest point.")

    @property
    def _detectors(self) -> tuple[Detector, ...]:
        return (Detector.PEAK, *self.limit.detectors)

    def _spans(self, rough: Survey) -> list[Range]:
        """Wherever a peak could break a limit, and the highest emissions."""
        highest_hz = np.array([emission.frequency_hz for emission in rough.emissions(WINDOW_DB)])
        spans = [*rough.suspect_ranges(), *ranges.around(highest_hz, 2 * self._width_hz)]
        bridge_hz = BRIDGED_HZ if self._receiver.abilities.time_domain else self._width_hz
        return ranges.clipped(ranges.merged(spans, bridge_hz), *self.limit.span)

    def _profiles(self, channel: Channel, slide: Mover, where: Where, spans: Sequence[Range]) -> list[Profile]:
        """All spans share one journey of the clamp."""
        profiles: list[Profile] = [{} for _ in spans]
        wanted = [positions_for(span) for span in spans]
        settings = (self._width_hz / 4, self._width_hz, self._timing.final_s, self._detectors)
        for position_m in sorted({metres for positions in wanted for metres in positions}, reverse=True):
            self._go(channel, slide, where, position_m)
            for span, positions, profile in zip(spans, wanted, profiles, strict=True):
                if position_m in positions:
                    profile[position_m] = channel.scan(span, *settings)
        return profiles

    def _maximum(self, profiles: Sequence[Profile], emission: Emission) -> tuple[Emission, Profile, float] | None:
        """The position at which the emission comes closest to a limit."""
        hz = emission.frequency_hz
        for profile in profiles:
            axis = profile[0.0][Detector.PEAK].frequency_hz
            if axis[0] <= hz <= axis[-1]:
                return emission, profile, max(sorted(profile), key=lambda metres: self._excess(profile[metres], hz))
        return None

    def _excess(self, scan: Traces, hz: float) -> float:
        return max(
            scan[d].highest_near(hz, self._width_hz / 4) - (self.limit.at(hz, d) or 0) for d in self.limit.detectors
        )

    def _screened(self, channel: Channel, slide: Mover, finding: Finding, quiet: Trace) -> Iterator[Finding]:
        hz, detector, where = finding.frequency_hz, finding.detector, finding.where
        assert hz is not None
        assert detector is not None

        def again() -> list[float]:
            self._go(channel, slide, where, float(where["clamp_m"]))
            return [channel.read(hz, self._width_hz, s, detector) for s in (self._timing.watch_s, self._timing.final_s)]

        # The ambient was scanned at one position, which may have been a node.
        bound = np.inf if channel.desensitised else ambient.at_most(quiet, hz) + 3 * ambient.CLEARANCE_DB
        return self._check.screen(finding, bound, again)

    def _peaks(self, channel: Channel, slide: Mover, where: Where, positions_m: Sequence[float]) -> Trace:
        traces = []
        for position_m in positions_m:
            self._go(channel, slide, where, position_m)
            traces.append(channel.measure(self._prescan)[Detector.PEAK])
        return highest_of(traces)

    def _go(self, channel: Channel, slide: Mover, where: Where, position_m: float) -> None:
        slide.start(position_m)
        slide.wait()
        channel.where = {**where, "clamp_m": position_m}

    def _profile_plot(self, profile: Profile, emission: Emission, where: Where) -> Plot:
        hz, positions_m = emission.frequency_hz, np.array(sorted(profile))

        def series(detector: Detector) -> Series:
            levels = [profile[metres][detector].highest_near(hz, self._width_hz / 4) for metres in positions_m]
            return Series(detector.label.capitalize(), positions_m, np.array(levels), detector=detector)

        return Plot(
            title=f"{format_hz(hz, 5)} along the {place(where)}",
            x_label="Clamp position (m)",
            y_label=self.limit.unit.symbol,
            axis=Axis.LINEAR,
            series=tuple(map(series, self.limit.detectors)),
            small=True,
        )
