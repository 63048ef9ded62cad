"""Readings at one frequency, in the bandwidth of the limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.core.trace import Array, Detector
from emcbench.drivers.roles import Capture, Spot
from emcbench.search.quasi_peak import is_unchanging, quasi_peak_bound
from emcbench.search.timing import Timing

SAMPLES = 601
SPOTS = 40  # in place of the samples, where the instrument has no zero span
SLOW_S = 60.0
FINER = 10
LEAST_WEIGHTED_S = 0.1
PERIODS, LEAST_ENVELOPE_S = 3.0, 0.2


@dataclass(frozen=True)
class Meter:
    channel: Channel
    bandwidth_hz: float
    timing: Timing

    def read(self, frequency_hz: float, detector: Detector, dwell_s: float) -> float:
        spot = self._spot(frequency_hz, detector, dwell_s)
        return float(self.channel.measure(spot)[detector].level[0])

    def is_slow(self, detector: Detector) -> bool:
        """Some analyzers take minutes for one quasi-peak reading."""
        return detector is Detector.QUASI_PEAK and self._slow_quasi_peak

    def at_most(self, frequency_hz: float, detector: Detector, dwell_s: float) -> float:
        """The reading, or where that would be slow, a bound on it."""
        if not self.is_slow(detector):
            return self.read(frequency_hz, detector, dwell_s)
        seconds = self._envelope_s(dwell_s)
        peaks, means = (self.envelope(frequency_hz, seconds, detector=own) for own in (Detector.PEAK, Detector.AVERAGE))
        if seconds > 2 * LEAST_ENVELOPE_S and is_unchanging(peaks, means):  # shorter samples tell its impulses apart
            return self.at_most(frequency_hz, detector, dwell_s / FINER)
        return quasi_peak_bound(peaks, means, seconds, self.bandwidth_hz)

    def seconds_for(self, detector: Detector, dwell_s: float) -> float:
        """Of `at_most`."""
        if self.is_slow(detector):
            return 2 * self._envelope_s(dwell_s) + 0.3
        return self.channel.receiver.seconds_for(self._spot(self.channel.path.range_hz[0], detector, dwell_s))

    def envelope(
        self, frequency_hz: float, seconds: float, bandwidth_hz: float | None = None, detector: Detector = Detector.PEAK
    ) -> Array:
        """Levels against time, in zero span."""
        hz, width_hz, seconds = round(frequency_hz), bandwidth_hz or self.bandwidth_hz, self._possible(seconds)
        if self.channel.receiver.abilities.most_samples:
            return self.channel.measure(Capture(hz, width_hz, seconds, SAMPLES, detector))[detector].level
        count = min(round(seconds / 0.05), SPOTS)
        return np.array([self.channel.read(hz, width_hz, round(seconds / count, 3), detector) for _ in range(count)])

    @property
    def longest_s(self) -> float:
        """Of one reading."""
        return min(self.channel.receiver.abilities.longest_dwell_s, self.channel.longest_s)

    @cached_property
    def _slow_quasi_peak(self) -> bool:
        receiver = self.channel.receiver
        spot = self._spot(self.channel.path.range_hz[0], Detector.QUASI_PEAK, 1.0)
        return bool(receiver.abilities.most_samples) and receiver.seconds_for(spot) > SLOW_S

    def _envelope_s(self, dwell_s: float) -> float:
        return self._possible(max(PERIODS * dwell_s, LEAST_ENVELOPE_S))

    def _spot(self, frequency_hz: float, detector: Detector, dwell_s: float) -> Spot:
        dwell_s = dwell_s if detector is Detector.PEAK else max(dwell_s, LEAST_WEIGHTED_S)
        return Spot(round(frequency_hz), self.bandwidth_hz, self._possible(dwell_s), detector)

    def _possible(self, seconds: float) -> float:
        """A plan whose own cycle is too long has been refused. This caps the waits that the search adds."""
        return float(f"{min(seconds, max(self.longest_s, self.timing.glance_s)):.3g}")
