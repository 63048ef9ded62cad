"""The live meter: one frequency, read on each detector in turn."""

from itertools import cycle
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.setup import Setup
from emcbench.core.trace import Detector, Trace
from emcbench.limits.bands import band_of
from emcbench.procedures.scan.layout import Layout
from emcbench.search.meter import Meter
from emcbench.search.peaks import line_frequency
from emcbench.search.timing import Timing

TIMING = Timing(cycle_s=0.1)
QUASI_PEAK_BANDS = ("A", "B", "C/D")


class LiveMeter:
    def __init__(self, layout: Layout, setup: Setup, frequency_hz: float, *, alone: bool) -> None:
        self.frequency_hz, self.alone, self._layout = frequency_hz, alone, layout
        can, part = setup.receiver_of(layout.path).abilities, layout.part_at(frequency_hz)
        self._bandwidth_hz = part.wanted_hz if part.wanted_hz in can.bandwidths_hz else part.bandwidth_hz
        band = band_of(frequency_hz, frequency_hz)
        weighted = band.name in QUASI_PEAK_BANDS and band.bandwidth_hz == self._bandwidth_hz
        wanted = (Detector.PEAK, *[Detector.QUASI_PEAK] * weighted, Detector.AVERAGE)
        self._detectors = [detector for detector in wanted if detector in can.detectors]
        self._turns = cycle(self._detectors)
        self._levels, self._highest = dict[Detector, float](), dict[Detector, float]()
        self._bounds: list[Detector] = []

    def read(self, channel: Channel, *, moving: bool) -> Trace | None:
        """A reading on peak is handed back, for the pattern. On the move the others would be too slow to tell much."""
        detector = Detector.PEAK if moving else next(self._turns)
        meter = Meter(channel, self._bandwidth_hz, TIMING)
        self._bounds = [own for own in self._detectors if meter.is_slow(own)]
        level = meter.at_most(
            self.frequency_hz, detector, TIMING.glance_s if detector is Detector.PEAK else TIMING.final_s
        )
        self._levels = ({} if moving else self._levels) | {detector: level}
        self._highest = self._highest | {detector: max(level, self._highest.get(detector, level))}
        return Trace(np.array([self.frequency_hz]), np.array([level]), None) if detector is Detector.PEAK else None

    def shown(self) -> dict[str, Any]:
        """A `bound` is the most that the detector could read, where the reading itself would take minutes."""

        def reading(detector: Detector) -> dict[str, Any]:
            limits = [one.at(self.frequency_hz, detector) for one in self._layout.limits]
            return {
                "detector": detector,
                "level": self._levels.get(detector),
                "highest": self._highest.get(detector),
                "limit": min((limit for limit in limits if limit is not None), default=None),
                "bound": detector in self._bounds,
            }

        about = {"frequency_hz": self.frequency_hz, "bandwidth_hz": self._bandwidth_hz, "alone": self.alone}
        return about | {"readings": list(map(reading, self._detectors))}


def top_near(hold: Trace | None, frequency_hz: float) -> float:
    """A click takes a point of the trace, and a narrow line between two points would read up to 1.5 dB low there."""
    if hold is None or not hold.bandwidth_hz:
        return frequency_hz
    index = int(np.abs(hold.frequency_hz - frequency_hz).argmin())
    return float(round(line_frequency(hold, index) or frequency_hz))
