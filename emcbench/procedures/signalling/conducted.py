"""Conducted disturbances outside the transmitter's own bands, from 3 kHz to 30 MHz."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.definition import Use
from emcbench.bench.operator import SwitchEut
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.plots import Plot, Shade
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz, format_range
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import IEC, Connection
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.emission import used_paths
from emcbench.procedures.signalling.carrier import SIGNALLING_TOP_HZ, CarrierSearch, Sighting
from emcbench.procedures.signalling.common import PHASES, DisturbanceKeys, DisturbanceTest
from emcbench.procedures.steps import ambient
from emcbench.procedures.steps.fixed_places import Place, PlaceSequence
from emcbench.procedures.steps.survey import Survey
from emcbench.search.peaks import filter_loss_db

NOISE_CLEARANCE_DB = 10.0  # Annex E
UNCHANGED_DB = 1.0
REPEATED = 3  # readings on each line
HIGH_PASS_FROM_HZ = 150e3
LINES = {Connection.SINGLE_PHASE: (Line.L, Line.N), Connection.THREE_PHASE_NO_NEUTRAL: PHASES}


@dataclass(kw_only=True)
class BesideCarrier(PlaceSequence):
    """With the two checks of EN 50065-1 Annex E: for overload, and for noise."""

    own: Sequence[Range]
    signal: Sighting | None = None
    _used: dict[str, tuple[Channel, Trace]] = field(default_factory=dict)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        yield from super().run(bench)
        bench.request(SwitchEut(on=False))
        bench.schedule.enter("Noise check")
        try:
            for channel, quiet in self._used.values():
                yield from self._noise_gaps(channel, quiet)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))

    def cross_checks(self, channel: Channel, survey: Survey, findings: Sequence[Finding]) -> Iterator[Note]:
        """A reading that overload has lowered or made changes when attenuation is added."""
        self._used[place(channel.where)] = channel, survey.ambient
        floor = ambient.noise_floor(survey.ambient)
        for finding in sorted(findings, key=lambda finding: finding.margin)[:REPEATED]:
            hz, detector, dwell_s = finding.frequency_hz or 0.0, finding.detector or Detector.PEAK, self._timing.final_s
            before = channel.read(hz, self._bandwidth_hz, dwell_s, detector)
            with channel.less_sensitive() as added_db:
                after = channel.read(hz, self._bandwidth_hz, dwell_s, detector)
            again = channel.read(hz, self._bandwidth_hz, dwell_s, detector)
            # The noise rises with the attenuation, and an emission may waver by itself.
            noise = np.interp(hz, survey.ambient.frequency_hz, floor) + added_db * (channel.desensitised + 1)
            clear = max(before, after) > noise + (20 if detector is Detector.PEAK else 6)
            if clear and abs(after - (before + again) / 2) > UNCHANGED_DB + 2 * abs(before - again):
                yield Note(
                    NoteKind.GAP,
                    f"At {format_hz(hz, 5)} the reading changes by {after - before:+.1f} dB with {added_db:g} dB more "
                    f"attenuation: the receiver is overloaded. Raise least_attenuation of the path {self.path.name}.",
                )
        yield Note(NoteKind.REMARK, "The closest readings were repeated with more attenuation, to find any overload.")

    def exempt_edge(self, finding: Finding, survey: Survey) -> float | None:
        """Above 150 kHz the filter is wide enough to pass some of the signal, which the search has measured."""
        hz = finding.frequency_hz or 0.0
        if finding.verdict is not Verdict.FAIL or self.signal is None or hz < HIGH_PASS_FROM_HZ:
            return None
        trace = self.signal.trace.between(*self.path.range_hz)
        trace = trace.part(ranges.inside(trace.frequency_hz, self.own))
        line = self.signal.line
        rejected_db = self.path.correction_db(trace.frequency_hz, line) - self.path.correction_db(np.array([hz]), line)
        leak = trace.level - rejected_db - filter_loss_db(trace.frequency_hz - hz, self._bandwidth_hz)
        if np.sum(10 ** (leak / 10)) < 10 ** ((finding.limit - NOISE_CLEARANCE_DB) / 10):
            return None
        return min((edge_hz for band in self.own for edge_hz in band), key=lambda edge_hz: abs(edge_hz - hz))

    def plot(self, survey: Survey, where: Where) -> Plot:
        plot, scanned = super().plot(survey, where), self.limit.span
        shades = tuple(Shade("Own band, no limit", *band) for band in ranges.clipped(self.own, *scanned))
        return replace(plot, title=f"{plot.title}, {format_range(*scanned)}", shades=shades)

    def _noise_gaps(self, channel: Channel, quiet: Trace) -> Iterator[Note]:
        """With the attenuation that the EUT called for, between the ambient's signals, where there is least room."""
        floor = ambient.noise_floor(quiet)
        for detector in self.limit.detectors:
            limit = self.limit.along(quiet.frequency_hz, detector)
            worst = int(np.where(quiet.level <= floor, floor - limit, -np.inf).argmax())
            hz = float(quiet.frequency_hz[worst])
            room_db = limit[worst] - channel.read(hz, self._bandwidth_hz, self._timing.final_s, detector)
            if room_db < NOISE_CLEARANCE_DB:
                yield Note(
                    NoteKind.GAP,
                    f"At {format_hz(hz, 4)} the noise is {room_db:.1f} dB under the {detector.label} limit, and must "
                    f"be {NOISE_CLEARANCE_DB:g} dB under it. Reject the carrier with a filter, or lower the loss.",
                )


class Conducted(DisturbanceTest[DisturbanceKeys]):
    name = "en50065.conducted"
    Settings = DisturbanceKeys

    @property
    def title(self) -> str:
        return "Conducted disturbance outside the signalling band"

    def limits(self) -> Sequence[Limit]:
        return self.rules.conducted()

    def prepare(self, setup: Setup) -> Preparation:
        search, sequences = self._search(setup), self._sequences(setup)
        steps = [*search.steps(), *(step for sequence in sequences for step in sequence.steps())]
        return Preparation(used_paths(setup, [search.path, *(sequence.path for sequence in sequences)]), steps)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        search, signal = self._search(bench.setup), None
        try:
            search.scan_ambient(bench)
            for condition in self.settings.conditions():
                condition.bring_about(bench)
                signal = max(filter(None, (signal, search.find(bench, condition.where))), key=lambda seen: seen.level)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        for sequence in self._sequences(bench.setup):
            if self._use(sequence.limit) is Use.HIGH_PASS is not sequence.path.entry.use:
                warning = (
                    f'The path {sequence.path.name} has no high-pass filter (use = "high_pass") to reject the carrier.'
                )
                yield Note(NoteKind.WARNING, warning)
            sequence.signal = signal
            yield from sequence.run(bench)

    def _search(self, setup: Setup) -> CarrierSearch:
        return self.carrier_search(setup, self.settings.transmitting_lines)

    def _use(self, limit: Limit) -> Use | None:
        if self.carrier_hz > SIGNALLING_TOP_HZ:
            return None
        return Use.HIGH_PASS if limit.span[0] >= HIGH_PASS_FROM_HZ else Use.CARRIER

    def _sequences(self, setup: Setup) -> list[BesideCarrier]:
        eut = self.settings
        lines = LINES.get(eut.connection, (*PHASES, Line.N))
        return [
            BesideCarrier(
                setup=setup,
                path=setup.path_for(self.need(limit, Port.MAINS, lines=lines, use=self._use(limit))),
                limit=limit,
                places=[Place({"line": line}, line) for line in lines],
                conditions=eut.conditions(),
                cycle_s=eut.cycle_time,
                rulings=self.rulings,
                exempt_band="the signalling band",
                own=self.rules.own,
            )
            for limit in self.measured_parts
        ]


class IecConducted(Conducted):
    name = "iec61000_3_8.conducted"
    standard = IEC
