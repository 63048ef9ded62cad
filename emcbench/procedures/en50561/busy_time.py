"""How busy a broadband modem is, from captures in zero span on the plain average.

A sample on that detector is the mean of its time. So it gives the share of that time which was busy, however short the
frames are, once the level within a frame is known. That level comes from samples finer than any frame.
"""

import math
from dataclasses import dataclass

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.core.trace import Array, Detector, Indices
from emcbench.core.units import amplitude
from emcbench.drivers.roles import Capture

HELD_S = 0.25  # clause 8
BETWEEN_FRAMES_S = 0.04  # a gap of up to two cycles of the mains does not end a transmission
SAMPLE_S, FINE_SAMPLE_S = 0.01, 20e-6  # the shortest frame of a modem on the market lasts some 100 µs
FINE_SAMPLES, MOST_SAMPLES = 2001, 1001
ON_WITHIN_DB = 15.0
ACTIVE_SHARE, BEACONS_SHARE = 0.25, 0.06
WHOLE_BURST_S = 1.0  # the meters of the detectors have risen by then


@dataclass(frozen=True)
class Ear:
    """It listens where the modem's signal is, in a filter wide enough to follow its frames. Levels are in µV."""

    channel: Channel
    frequency_hz: float
    bandwidth_hz: float
    idle_uv: float

    @property
    def longest_s(self) -> float:
        """Of one capture."""
        return (min(self.channel.receiver.abilities.most_samples, MOST_SAMPLES) - 1) * SAMPLE_S

    def means(self, seconds: float) -> Array:
        """One for each `SAMPLE_S`, whatever the number of the instrument's points."""
        count = round(seconds / SAMPLE_S)
        volts = self._captured(round(count * SAMPLE_S, 2), count)
        sums = np.interp(np.linspace(0, len(volts), count + 1), np.arange(len(volts) + 1), np.r_[0, volts.cumsum()])
        return np.diff(sums) * count / len(volts)

    def within_frames(self) -> float:
        """From one short capture, which may fall between frames. The samples at a frame's edges are left out."""
        samples = min(self.channel.receiver.abilities.most_samples, FINE_SAMPLES)
        volts = self._captured(round((samples - 1) * FINE_SAMPLE_S, 4), samples)
        top = float(np.sort(volts)[-3])
        on = volts > max(top * amplitude(-ON_WITHIN_DB), math.sqrt(min(top, self.idle_uv) * top) / 1.2)
        inner = volts[1:-1][on[:-2] & on[1:-1] & on[2:]]
        return float(inner.mean()) if inner.size else float(np.median(volts))

    def shares(self, means_uv: Array, frame_uv: float) -> Array:
        return (means_uv - self.idle_uv) / (frame_uv - self.idle_uv)

    def _captured(self, seconds: float, samples: int) -> Array:
        capture = Capture(round(self.frequency_hz), self.bandwidth_hz, seconds, samples, Detector.AVERAGE)
        return np.asarray(10 ** (self.channel.measure(capture)[Detector.AVERAGE].level / 20))


def fullest(values: Array, seconds: float = HELD_S) -> float:
    """The highest mean over so long, of values that are `SAMPLE_S` apart."""
    count = min(round(seconds / SAMPLE_S), len(values))
    return float(np.convolve(values, np.full(count, 1 / count), "valid").max())


@dataclass(frozen=True, eq=False)
class BusyTime:
    """`shares` say how much of each sample was busy."""

    shares: Array

    @property
    def seconds(self) -> float:
        return len(self.shares) * SAMPLE_S

    @property
    def load(self) -> float:
        """The share of its busiest 250 ms."""
        return min(fullest(self.shares), 1.0)

    @property
    def busy(self) -> float:
        """Over whole cycles, where it sends in bursts."""
        starts = self._bursts[0][self._bursts[0] > BETWEEN_FRAMES_S / SAMPLE_S]
        whole = self.shares[starts[0] : starts[-1]] if len(starts) > 1 else self.shares
        return float(whole.mean().clip(0, 1))

    @property
    def first(self) -> int:
        """The first sample with traffic, or 0 if there is none."""
        return int(next(iter(self._stretches[0]), 0))

    @property
    def bursts(self) -> int:
        return len(self._bursts[0])

    @property
    def held_s(self) -> float:
        """The longest transmission."""
        starts, ends = self._bursts
        return round(float((ends - starts).max(initial=0)) * SAMPLE_S, 3)

    @property
    def silent_s(self) -> float:
        """The longest rest."""
        starts, ends = self._stretches
        return round(float((np.r_[starts, len(self.shares)] - np.r_[0, ends]).max()) * SAMPLE_S, 3)

    @property
    def cycle_s(self) -> float:
        """A dwell of this length outlasts any rest, and holds enough of a burst."""
        return round(self.silent_s + min(self.silent_s, self.held_s, WHOLE_BURST_S), 2)

    @property
    def _stretches(self) -> tuple[Indices, Indices]:
        active = self.shares > max(ACTIVE_SHARE * self.load, BEACONS_SHARE)
        change = np.diff(active.astype(int), prepend=0, append=0)
        return np.flatnonzero(change > 0), np.flatnonzero(change < 0)

    @property
    def _bursts(self) -> tuple[Indices, Indices]:
        starts, ends = self._stretches
        apart = starts[1:] - ends[:-1] > round(BETWEEN_FRAMES_S / SAMPLE_S)
        return (starts[np.r_[True, apart]], ends[np.r_[apart, True]]) if starts.size else (starts, ends)
