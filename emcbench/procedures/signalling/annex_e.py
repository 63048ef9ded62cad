"""Measuring beside a strong carrier: its skirt, and the checks of EN 50065-1 Annex E for overload and noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.operator import SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Verdict, place
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz
from emcbench.limits.limit import Limit
from emcbench.procedures.signalling.carrier import Sighting
from emcbench.search.meter import Meter
from emcbench.search.peaks import filter_loss_db
from emcbench.search.spectrum import noise_floor

NOISE_CLEARANCE_DB = 10.0
UNCHANGED_DB = 1.0
REPEATED = 3  # readings on each line
HIGH_PASS_FROM_HZ = 150e3


@dataclass
class BesideCarrier:
    """For one search. `own` are the modem's bands, and `signal` what was found in them."""

    path: SignalPath
    limit: Limit
    own: Sequence[Range]
    signal: Sighting | None = None
    _used: dict[str, tuple[Meter, Trace]] = field(default_factory=dict)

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
            if clear and abs(after - (before + again) / 2) > UNCHANGED_DB + 2 * abs(before - again):
                yield Note(
                    NoteKind.GAP,
                    f"At {format_hz(hz, 5)} the reading changes by {after - before:+.1f} dB with {added_db:g} dB more "
                    f"attenuation: the receiver is overloaded. Raise least_attenuation of the path {self.path.name}.",
                )
        yield Note(NoteKind.REMARK, "The closest readings were repeated with more attenuation, to find any overload.")

    def exempt_edge(self, finding: Finding, prescan: Trace, limit: Limit) -> float | None:
        """Above 150 kHz the filter is wide enough to pass some of the signal, which the search has measured."""
        hz = finding.frequency_hz or 0.0
        if finding.verdict is not Verdict.FAIL or self.signal is None or hz < HIGH_PASS_FROM_HZ:
            return None
        trace = self.signal.trace.between(*self.path.range_hz)
        trace = trace.part(ranges.inside(trace.frequency_hz, self.own))
        line = self.signal.line
        rejected_db = self.path.correction_db(trace.frequency_hz, line) - self.path.correction_db(np.array([hz]), line)
        leak = trace.level - rejected_db - filter_loss_db(trace.frequency_hz - hz, limit.band.bandwidth_hz)
        if np.sum(10 ** (leak / 10)) < 10 ** ((finding.limit - NOISE_CLEARANCE_DB) / 10):
            return None
        return min((edge_hz for band in self.own for edge_hz in band), key=lambda edge_hz: abs(edge_hz - hz))

    def noise_gaps(self, bench: Bench) -> Iterator[Note]:
        """With the attenuation that the EUT called for, between the ambient's signals, where there is least room."""
        bench.request(SwitchEut(on=False))
        bench.schedule.enter("Noise check")
        try:
            for meter, ambient in self._used.values():
                yield from (gap for detector in self.limit.detectors for gap in self._noise(meter, ambient, detector))
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))

    def _noise(self, meter: Meter, ambient: Trace, detector: Detector) -> Iterator[Note]:
        floor, limit = noise_floor(ambient), self.limit.along(ambient.frequency_hz, detector)
        worst = int(np.where(ambient.level <= floor, floor - limit, -np.inf).argmax())
        hz = float(ambient.frequency_hz[worst])
        if (room_db := limit[worst] - meter.at_most(hz, detector, meter.timing.final_s)) < NOISE_CLEARANCE_DB:
            yield Note(
                NoteKind.GAP,
                f"At {format_hz(hz, 4)} the noise is {room_db:.1f} dB under the {detector.label} limit, and must "
                f"be {NOISE_CLEARANCE_DB:g} dB under it. Reject the carrier with a filter, or lower the loss.",
            )
