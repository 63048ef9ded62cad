"""A modem's frames at one frequency, and what is there between them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emcbench.bench.channel import Channel
from emcbench.core.trace import Array
from emcbench.core.units import amplitude
from emcbench.procedures.steps.activity import Envelope, Stretches
from emcbench.search.meter import Meter
from emcbench.search.timing import WATCH_S, Timing

OFF_DB = 10.0  # under a frame
LEAST_GAP_S = 0.04  # a supply's bursts follow the mains, and the 100 Hz filter needs time to fall
CYCLES = 2.2
UNEVEN_S = 0.02  # the spread of the gaps; a back-off of band C makes less


@dataclass(frozen=True, eq=False)
class Frames:
    envelope: Envelope

    @property
    def level(self) -> float:
        return float(self.envelope.level.max())

    @property
    def pause(self) -> bool:
        """Whether there are gaps between them at all."""
        return self.longest_gap_s >= LEAST_GAP_S

    @property
    def longest_gap_s(self) -> float:
        """With those that the capture cuts off."""
        return float(self.envelope.stretches(self.envelope.level < self.level - OFF_DB).lengths_s.max(initial=0.0))

    @property
    def longest_s(self) -> float:
        return float(self._on.lengths_s.max())

    @property
    def cycle_s(self) -> float:
        """The longest time between two starts; zero if there is only one."""
        return float(np.diff(self._on.starts_s).max(initial=0.0))

    @property
    def gaps_s(self) -> Array:
        """Those that are seen from end to end."""
        return self._on.gaps_s

    @property
    def are_irregular(self) -> bool:
        """As those of a modem that waits for a random time before each."""
        gaps_s, envelope = self.gaps_s, self.envelope
        return len(gaps_s) > 1 and gaps_s.std() > max(UNEVEN_S, 0.8 * envelope.seconds / len(envelope.level))

    def resemble(self, modem: "Frames") -> bool:
        """Whether they are about as long as the modem's, and come about as often."""
        pairs = (self.longest_s, modem.longest_s), (self.longest_gap_s, modem.longest_gap_s)
        as_long, as_often = (max(pair) <= 1.5 * min(pair) + LEAST_GAP_S for pair in pairs)
        return as_long and (as_often or modem.are_irregular)

    def level_between(self, modem: "Frames") -> float:
        """The least that is there all through a gap like the modem's."""
        level, gap_s = self.envelope.level, min(modem.gaps_s[modem.gaps_s >= LEAST_GAP_S], default=modem.longest_gap_s)
        samples = max(round(gap_s / 2 * len(level) / self.envelope.seconds), 1)
        return float(sliding_window_view(level, min(samples, len(level))).max(axis=1).min())

    def level_in(self, modem: "Frames") -> float:
        """What is left of the level without all that is also there between the modem's frames."""
        own = amplitude(self.level) - amplitude(self.level_between(modem))
        return 20 * math.log10(own) if own > 0 else -math.inf

    @property
    def _on(self) -> Stretches:
        return self.envelope.stretches(self.envelope.level >= self.level - OFF_DB, LEAST_GAP_S / 2)


def frames_at(channel: Channel, frequency_hz: float, bandwidth_hz: float, cycle_s: float, expected: float) -> Frames:
    """It looks for longer if the level that is `expected` does not come, or if no gap is seen from end to end."""
    glance_s = Timing(cycle_s).glance_s
    frames = watched(channel, frequency_hz, bandwidth_hz, cycle_s, CYCLES * glance_s)
    seen = frames.level > expected - OFF_DB and frames.longest_gap_s < glance_s
    if frames.envelope.seconds >= WATCH_S or (seen and (frames.gaps_s.size or not frames.pause)):
        return frames
    return watched(channel, frequency_hz, bandwidth_hz, cycle_s, WATCH_S)


def watched(channel: Channel, frequency_hz: float, bandwidth_hz: float, cycle_s: float, seconds: float) -> Frames:
    meter = Meter(channel, bandwidth_hz, Timing(cycle_s))
    seconds = float(f"{min(seconds, meter.longest_s):.3g}")
    return Frames(Envelope(meter.envelope(frequency_hz, seconds), seconds))
