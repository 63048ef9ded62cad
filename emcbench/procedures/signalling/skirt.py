"""How much of the modem's own signal the 9 kHz filter passes, just outside its band."""

import math
from collections.abc import Sequence

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Finding
from emcbench.core.trace import Array, Detector
from emcbench.core.units import amplitude
from emcbench.limits.limit import Limit
from emcbench.procedures.signalling.scans import COARSE_HZ, POINTS_IN_THE_FILTER, Scanner, taken_off_db
from emcbench.search.meter import Meter
from emcbench.search.peaks import peaks

REACH_HZ = 22e3  # further off, the filter takes more than 140 dB away
RESERVE_DB = 6.0  # for a filter that is not quite Gaussian, and for lines that add in phase
NARROW_HZ = 200.0


class Skirt:
    """From a scan in 1 kHz across one edge of the band, through the path that is measured."""

    def __init__(self, channel: Channel, limit: Limit, own: Sequence[Range], edge_hz: float, cycle_s: float) -> None:
        self._channel, self._limit, self._own = channel, limit, own
        self._scanner = Scanner(channel.receiver, cycle_s)
        self._trace = self._scanner.survey(channel, (edge_hz - REACH_HZ, edge_hz + REACH_HZ), lambda _: -math.inf).trace
        self._lines: dict[float, float] = {}  # their averages in 200 Hz

    def may_explain(self, finding: Finding) -> bool:
        """Not if the reading is over the limit without it, nor if a line outside the band is over it by itself."""
        hz, trace = finding.frequency_hz or 0.0, self._trace
        inside = ranges.inside(trace.frequency_hz, self._own)
        rejected_db = self._correction_db(trace.frequency_hz) - self._correction_db(np.array([hz]))
        passed = trace.level - rejected_db - taken_off_db(trace.frequency_hz - hz, self._limit.band.bandwidth_hz)
        leak = math.sqrt(np.sum(10 ** (passed[inside] / 10)) / POINTS_IN_THE_FILTER) * amplitude(RESERVE_DB)
        return amplitude(finding.value) - leak <= amplitude(finding.limit) and not self._has_a_line(finding)

    def _has_a_line(self, finding: Finding) -> bool:
        """Its average in a narrow filter is no more than any detector reads in the wide one."""
        trace, detector = self._trace, finding.limit_detector or Detector.AVERAGE
        meter = Meter(self._channel, NARROW_HZ, self._scanner.timing)
        for hz in trace.frequency_hz[peaks(trace.level, 6.0, finding.limit - 2)].tolist():
            most = self._limit.at(hz, detector)
            if most is not None and abs(hz - (finding.frequency_hz or 0.0)) <= self._limit.band.bandwidth_hz:
                if hz not in self._lines:
                    near_hz = hz + np.linspace(-COARSE_HZ, COARSE_HZ, 9) * 0.4
                    self._lines[hz] = max(meter.read(one, Detector.AVERAGE, meter.timing.final_s) for one in near_hz)
                if self._lines[hz] > most:
                    return True
        return False

    def _correction_db(self, frequency_hz: Array) -> Array:
        path = self._channel.path
        return path.correction_db(np.clip(frequency_hz, *path.range_hz), self._channel.line)
