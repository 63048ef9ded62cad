"""When a modem transmits, from zero-span captures."""

from dataclasses import dataclass

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.core.trace import Array, Detector, Mask
from emcbench.drivers.roles import Capture

LONGEST_GAP_S = 0.08  # within one transmission (EN 50065-1 5.4)


@dataclass(frozen=True, eq=False)
class Stretches:
    """Times at which something is present, from the start of a capture. The first and the last may be cut off."""

    starts_s: Array
    ends_s: Array

    @property
    def lengths_s(self) -> Array:
        return self.ends_s - self.starts_s

    @property
    def gaps_s(self) -> Array:
        return self.starts_s[1:] - self.ends_s[:-1]

    @property
    def fresh_starts_s(self) -> Array:
        """Those with enough silence before them to be the start of a transmission."""
        return self.starts_s[self.starts_s > LONGEST_GAP_S]

    def part(self, keep: Mask) -> "Stretches":
        return Stretches(self.starts_s[keep], self.ends_s[keep])


@dataclass(frozen=True, eq=False)
class Envelope:
    level: Array
    seconds: float

    @property
    def times_s(self) -> Array:
        return (np.arange(len(self.level)) + 0.5) * self.seconds / len(self.level)

    def stretches(self, present: Mask, bridge_s: float = 0.0) -> Stretches:
        """A peak sample shows whatever touched it, so an edge is taken to lie in its middle."""
        change, times_s = np.diff(present.astype(int), prepend=0, append=0), self.times_s
        starts_s, ends_s = times_s[np.flatnonzero(change > 0)], times_s[np.flatnonzero(change < 0) - 1]
        if not starts_s.size:
            return Stretches(starts_s, ends_s)
        apart = starts_s[1:] - ends_s[:-1] > bridge_s + 1e-9
        return Stretches(starts_s[np.r_[True, apart]], ends_s[np.r_[apart, True]])

    def transmissions(self, threshold: float) -> Stretches:
        return self.stretches(self.level > threshold, LONGEST_GAP_S)


def captured(channel: Channel, frequency_hz: float, bandwidth_hz: float, seconds: float, sample_s: float) -> Envelope:
    """The samples are further apart than asked if the instrument has too few."""
    most = channel.receiver.abilities.most_samples
    samples = min(round(seconds / sample_s), most // 1000 * 1000 or most)
    capture = Capture(round(frequency_hz), bandwidth_hz, seconds, samples, Detector.PEAK)
    return Envelope(channel.measure(capture)[Detector.PEAK].level, seconds)
