"""Measuring beside a strong carrier: its skirt, and the checks of EN 50065-1 Annex E for overload and noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.listening import ListeningChannel
from emcbench.bench.operator import SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Verdict, place
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import amplitude, format_hz
from emcbench.limits.limit import Limit
from emcbench.procedures.signalling.skirt import REACH_HZ, Skirt
from emcbench.search.meter import Meter
from emcbench.search.spectrum import noise_floor

NOISE_CLEARANCE_DB = 10.0
UNCHANGED_DB = 1.0
REPEATED = 3  # readings on each line
HIGH_PASS_FROM_HZ = 150e3


@dataclass
class BesideCarrier:
    """For one search. `own` are the modem's bands."""

    bench: Bench
    path: SignalPath
    limit: Limit
    own: Sequence[Range]
    cycle_s: float
    _used: dict[str, tuple[Meter, Trace]] = field(default_factory=dict)
    _skirts: dict[str, Skirt] = field(default_factory=dict)

    def overloads(self, meter: Meter, ambient: Trace, finals: Sequence[Finding]) -> Iterator[Note]:
        """A reading that overload has lowered or made changes when attenuation is added."""
        channel, floor, dwell_s = meter.channel, noise_floor(ambient), meter.timing.final_s
        self._used[place(channel.where)] = meter, ambient
        for finding in sorted(finals, key=lambda finding: finding.margin)[:REPEATED]:
            hz, detector = finding.frequency_hz or 0.0, finding.detector or Detector.PEAK
            before = meter.at_most(hz, detector, dwell_s)
            with channel.less_sensitive() as added_db:
                after = meter.at_most(hz, detector, dwell_s)
            again = meter.at_most(hz, detector, dwell_s)
            # The noise rises with the attenuation, and an emission may waver by itself.
            noise = np.interp(hz, ambient.frequency_hz, floor) + added_db * (channel.desensitised + 1)
            clear = max(before, after) > noise + (20 if detector is Detector.PEAK else 6)
            usual, allowed_db = (before + again) / 2, UNCHANGED_DB + 2 * abs(before - again)
            risen = amplitude(after) > amplitude(usual + allowed_db) + amplitude(float(noise))
            if clear and (risen or after < usual - allowed_db):
                yield Note(
                    NoteKind.GAP,
                    f"At {format_hz(hz, 5)} the reading changes by {after - before:+.1f} dB with {added_db:g} dB more "
                    f"attenuation: the receiver is overloaded. Raise least_attenuation of the path {self.path.name}.",
                )
        yield Note(NoteKind.REMARK, "The closest readings were repeated with more attenuation, to find any overload.")

    def exempt_edge(self, finding: Finding, prescan: Trace, limit: Limit) -> float | None:
        """Above 150 kHz the filter is wide enough to pass some of the signal. Then that may be what fails."""
        hz = finding.frequency_hz or 0.0
        edge_hz = min((edge_hz for band in self.own for edge_hz in band), key=lambda edge_hz: abs(edge_hz - hz))
        if finding.verdict is not Verdict.FAIL or hz < HIGH_PASS_FROM_HZ or abs(edge_hz - hz) > REACH_HZ:
            return None
        if (key := f"{place(finding.where)} {edge_hz}") not in self._skirts:
            channel = ListeningChannel(self.bench, self.path, 0.0, finding.where, Line(str(finding.where["line"])))
            self._skirts[key] = Skirt(channel, self.limit, self.own, edge_hz, self.cycle_s)
        # A modem that may have rested during that scan could explain anything.
        return edge_hz if self._skirts[key].may_explain(finding) or self.bench.proof.doubt else None

    def lines_under_the_skirt(self, failures: Sequence[Finding]) -> Iterator[Finding]:
        """Those that are over the limit by themselves, and are neither ambients nor among the search's failures."""
        for finding in (one for skirt in self._skirts.values() for one in skirt.lines.values()):
            hz, ambients = finding.frequency_hz or 0.0, [ambient for _, ambient in self._used.values()]
            quiet = max((one.highest_near(hz, self.limit.band.bandwidth_hz) for one in ambients), default=math.inf)
            near_hz = (abs((one.frequency_hz or 0.0) - hz) for one in failures if one.where == finding.where)
            listed = min(near_hz, default=math.inf) < self.limit.band.bandwidth_hz / 2
            if amplitude(finding.value) - amplitude(quiet) > amplitude(finding.limit) and not listed:
                yield finding.remarked("In 200 Hz, since the wider filter takes in the modem's signal as well.")

    def noise_gaps(self) -> Iterator[Note]:
        """With the attenuation that the EUT called for. It is switched off only if its own noise is in the way."""
        self.bench.schedule.enter("Noise check")
        try:
            if self._noises():
                self.bench.request(SwitchEut(on=False))
                yield from self._noises()
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))

    def _noises(self) -> list[Note]:
        used, detectors = self._used.values(), self.limit.detectors
        return [gap for meter, ambient in used for one in detectors for gap in self._noise(meter, ambient, one)]

    def _noise(self, meter: Meter, ambient: Trace, detector: Detector) -> Iterator[Note]:
        """Between the ambient's signals, where there is least room."""
        floor, limit = noise_floor(ambient), self.limit.along(ambient.frequency_hz, detector)
        worst = int(np.where(ambient.level <= floor, floor - limit, -np.inf).argmax())
        hz = float(ambient.frequency_hz[worst])
        if (room_db := limit[worst] - meter.at_most(hz, detector, meter.timing.final_s)) < NOISE_CLEARANCE_DB:
            yield Note(
                NoteKind.GAP,
                f"At {format_hz(hz, 4)} the noise is {room_db:.1f} dB under the {detector.label} limit, and must "
                f"be {NOISE_CLEARANCE_DB:g} dB under it. Reject the carrier with a filter, or lower the loss.",
            )
