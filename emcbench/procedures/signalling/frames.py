"""A modem's frames at one frequency, and what is there between them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emcbench.bench.channel import Channel
from emcbench.core.units import amplitude
from emcbench.procedures.steps.activity import Envelope, Stretches
from emcbench.search.meter import Meter
from emcbench.search.timing import WATCH_S, Timing

OFF_DB = 10.0  # under a frame
LEAST_GAP_S = 0.04  # a supply's bursts follow the mains, and the 100 Hz filter needs time to fall
CYCLES = 2.2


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
    def longest_closed_gap_s(self) -> float:
        return float(self._on.gaps_s.max(initial=0.0))

    def outlast(self, modem: "Frames") -> bool:
        """Whether these are so much longer that they go on between the modem's."""
        return bool(modem.cycle_s) and self.longest_s > 1.5 * modem.longest_s + 2 * LEAST_GAP_S

    def level_in(self, modem: "Frames") -> float:
        """What is left of the level without all that is also there between the modem's frames."""
        level = self.envelope.level
        gap_s = modem.longest_closed_gap_s or modem.longest_gap_s
        samples = max(round(gap_s / 2 * len(level) / self.envelope.seconds), 1)
        between = float(sliding_window_view(level, min(samples, len(level))).max(axis=1).min())
        own = amplitude(self.level) - amplitude(between)
        return 20 * math.log10(own) if own > 0 else -math.inf

    @property
    def _on(self) -> Stretches:
        return self.envelope.stretches(self.envelope.level >= self.level - OFF_DB, LEAST_GAP_S / 2)


def frames_at(channel: Channel, frequency_hz: float, bandwidth_hz: float, cycle_s: float, expected: float) -> Frames:
    """It looks for longer if the level that is `expected` comes more seldom than the plan says."""
    meter = Meter(channel, bandwidth_hz, timing := Timing(cycle_s))
    for wanted_s in (CYCLES * timing.glance_s, WATCH_S):
        seconds = float(f"{min(wanted_s, meter.longest_s):.3g}")
        frames = Frames(Envelope(meter.envelope(frequency_hz, seconds), seconds))
        if (frames.level > expected - OFF_DB and frames.longest_gap_s < timing.glance_s) or seconds >= WATCH_S:
            break
    return frames
