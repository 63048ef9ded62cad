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
from emcbench.procedures.signalling.scans import POINTS_IN_THE_FILTER, Scanner, taken_off_db
from emcbench.search.meter import Meter
from emcbench.search.peaks import peaks

REACH_HZ = 22e3  # further off, the filter takes more than 140 dB away
RESERVE_DB = 6.0  # for a filter that is not quite Gaussian, and for lines that add in phase
NARROW_HZ = 200.0
LINES_HZ = 48e3  # so far out, a line can be taken for part of the skirt
LOWEST_DBUV = 43.0  # under every limit


class Skirt:
    """From a scan in 1 kHz across one edge of the band, through the path that is measured."""

    def __init__(self, channel: Channel, limit: Limit, own: Sequence[Range], edge_hz: float, cycle_s: float) -> None:
        self._channel, self._limit, self._own = channel, limit, own
        self._scanner = Scanner(channel.receiver, cycle_s)
        below_hz, above_hz = (REACH_HZ, LINES_HZ) if edge_hz in dict(own).values() else (LINES_HZ, REACH_HZ)
        span = edge_hz - below_hz, edge_hz + above_hz
        self._trace = self._scanner.survey(channel, span, lambda _: LOWEST_DBUV).trace
        self.lines: dict[float, Finding] = {}  # outside the band and under the skirt, each by its average in 200 Hz

    def may_explain(self, finding: Finding) -> bool:
        """Not if the reading is over the limit without it."""
        hz, trace = finding.frequency_hz or 0.0, self._trace
        inside = ranges.inside(trace.frequency_hz, self._own)
        rejected_db = self._correction_db(trace.frequency_hz) - self._correction_db(np.array([hz]))
        passed = trace.level - rejected_db - taken_off_db(trace.frequency_hz - hz, self._limit.band.bandwidth_hz)
        leak = math.sqrt(np.sum(10 ** (passed[inside] / 10)) / POINTS_IN_THE_FILTER) * amplitude(RESERVE_DB)
        if explains := amplitude(finding.value) - leak <= amplitude(finding.limit):
            self._read_the_lines()
        return explains

    def _read_the_lines(self) -> None:
        """A line's average in a narrow filter is no more than it is in the wide one."""
        trace, meter = self._trace, Meter(self._channel, NARROW_HZ, self._scanner.timing)
        excess = trace.level - self._limit.along(trace.frequency_hz, Detector.AVERAGE)
        tops = peaks(trace.level, 6.0, float(trace.level.min()))
        for hz in trace.frequency_hz[tops[excess[tops] > -2]].tolist():
            if hz not in self.lines:
                near_hz = [one for one in hz + np.arange(-400, 401, 100) if self._limit.at(one, Detector.AVERAGE)]
                value, at_hz = max((meter.read(one, Detector.AVERAGE, meter.timing.final_s), one) for one in near_hz)
                self.lines[hz] = self._channel.judge(self._limit, value, at_hz, Detector.AVERAGE, meter.timing.final_s)

    def _correction_db(self, frequency_hz: Array) -> Array:
        path = self._channel.path
        return path.correction_db(np.clip(frequency_hz, *path.range_hz), self._channel.line)
