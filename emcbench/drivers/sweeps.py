"""Every kind of measurement as the sweeps of a spectrum analyzer, of whichever maker."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emcbench.core.trace import Array, Detector
from emcbench.drivers import meter
from emcbench.drivers.roles import Capture, Input, Measurement, Readings, Scan, Spot, Sweep, settling_s
from emcbench.drivers.scpi import Scpi, Value

SWEEP_FACTOR = 3  # the least sweep time is this times span / (bandwidth × the narrower of bandwidth and video)
SHORTEST_SWEEP_S = 0.0113  # no simple share of a mains period, so that sweeps do not keep meeting the same phase
RETRACE_S = 0.003  # an estimate
REFERENCE_DBUV = 97  # with no attenuation


@dataclass(frozen=True)
class Pass:
    """One start of the analyzer. Each `pooled` of its points make one of the result."""

    start_hz: float
    stop_hz: float
    points: int
    sweep_s: float
    count: int
    detector: Detector
    pooled: int = 1

    @property
    def least_s(self) -> float:
        return self.count * self.sweep_s

    @property
    def likely_s(self) -> float:
        return self.count * (self.sweep_s + RETRACE_S)

    def tuning(self, scpi: Scpi) -> dict[str, Value]:
        tuning: dict[str, Value] = {"FREQ:STAR": self.start_hz, "FREQ:STOP": self.stop_hz}
        if self.start_hz == self.stop_hz:
            tuning = {"FREQ:SPAN": 0, "FREQ:CENT": self.start_hz}
        scpi.forget(*({"FREQ:STAR", "FREQ:STOP", "FREQ:SPAN", "FREQ:CENT"} - tuning.keys()))
        return tuning


@dataclass(frozen=True, kw_only=True)
class Sweeper:
    """A range with more points than the instrument has is swept in segments."""

    fewest_points: int
    most_points: int
    longest_sweep_s: float
    most_sweeps: int
    shortest_sweep_s: float = 1e-6  # in zero span
    plain_average: bool = False  # each point is then the mean of its own time alone

    def passes(self, request: Measurement) -> list[Pass]:
        if isinstance(request, Spot | Capture):
            return [self._zero_span(request)]
        span_hz = request.stop_hz - request.start_hz
        point_s = request.dwell_s + settling_s(request) if isinstance(request, Scan) else 0.0
        video_hz = request.video_hz if isinstance(request, Sweep) else math.inf
        least_s = request.least_sweep_s if isinstance(request, Sweep) else 0.0
        filter_s = SWEEP_FACTOR * span_hz / request.bandwidth_hz / min(request.bandwidth_hz, video_hz)
        steps = math.ceil(span_hz / request.step_hz)
        most_steps = min(self.most_points - 1, self.longest_sweep_s // max(point_s, 1e-9) - 1)
        most_steps = max(n for n in self._step_counts() if n <= most_steps) if self._fixed else most_steps
        segments = max(math.ceil(steps / most_steps), math.ceil(max(filter_s, least_s) / self.longest_sweep_s))
        steps = math.ceil(steps / segments)
        steps = min(n for n in self._step_counts() if n >= steps) if self._fixed else max(steps, self.fewest_points - 1)
        wanted_s = (steps + 1) * point_s if isinstance(request, Scan) else least_s / segments
        sweep_s, count = three_digits(max(filter_s / segments, SHORTEST_SWEEP_S, wanted_s)), 1
        if isinstance(request, Sweep):
            count = max(request.sweeps, math.ceil(request.hold_s / segments / sweep_s))
            sweep_s, count = three_digits(sweep_s * max(count / self.most_sweeps, 1)), min(count, self.most_sweeps)
        points = self.most_points if self._fixed else steps + 1
        edges = np.linspace(request.start_hz, request.stop_hz, segments + 1).round().tolist()
        return [
            Pass(*span, points, sweep_s, count, detector, (points - 1) // steps)
            for span in pairwise(edges)
            for detector in request.detectors
        ]

    def readings(self, request: Measurement, sweep: Callable[[Pass], tuple[Array, bool]]) -> Readings:
        """`sweep` gives the levels, and whether the input was overloaded."""
        axes: dict[Detector, list[Array]] = {detector: [] for detector in request.detectors}
        levels: dict[Detector, list[Array]] = {detector: [] for detector in request.detectors}
        overloaded = False
        for one in self.passes(request):
            swept, flagged = sweep(one)
            if self._is_metered(request):
                sample = one.sweep_s / one.points / meter.meter_s(request.bandwidth_hz)
                swept = np.array([meter.cispr_average(swept, sample)])
            levels[one.detector].append(self._pooled(swept, one))
            axes[one.detector].append(np.linspace(one.start_hz, one.stop_hz, len(levels[one.detector][-1])))
            overloaded |= flagged
        joined = {detector: _joined(parts) for detector, parts in levels.items()}
        if isinstance(request, Spot | Capture):
            return Readings(np.array([request.frequency_hz]), joined, overloaded)
        return Readings(_joined(axes[request.detectors[0]]), joined, overloaded)

    def _zero_span(self, request: Spot | Capture) -> Pass:
        """Always one trace, because a rare burst could fall between two. Nothing waits for a detector to settle."""
        hz, pooled = round(request.frequency_hz), 1
        if isinstance(request, Capture):
            points, sweep_s = request.samples, request.dwell_s
        elif self._is_metered(request):
            meter_s = meter.meter_s(request.bandwidth_hz)
            sweep_s = three_digits(request.dwell_s + meter.SETTLED * meter_s)
            points = math.ceil(sweep_s / (meter.FINE * meter_s))
        else:
            points = pooled = self.fewest_points
            sweep_s = request.dwell_s + settling_s(request)
        points = min(max(points, self.fewest_points), self.most_points)
        return Pass(hz, hz, points, max(sweep_s, self.shortest_sweep_s), 1, request.detector, pooled)

    def _is_metered(self, request: Measurement) -> bool:
        """Whether the CISPR average has to be worked out from plain means."""
        return self.plain_average and isinstance(request, Spot) and request.detector is Detector.AVERAGE

    @property
    def _fixed(self) -> bool:
        return self.fewest_points == self.most_points

    def _step_counts(self) -> list[int]:
        """Those into which a fixed number of points divides evenly."""
        return [count for count in range(1, self.most_points) if (self.most_points - 1) % count == 0]

    def _pooled(self, level: Array, one: Pass) -> Array:
        """What an analyzer with fewer points would show."""
        if one.pooled == 1:
            return level
        firsts = (np.arange(0, one.points, one.pooled) - one.pooled // 2).clip(0, one.points - one.pooled)
        groups = level[firsts[:, np.newaxis] + np.arange(one.pooled)]
        if self.plain_average and one.detector is Detector.AVERAGE:
            return np.asarray(20 * np.log10((10 ** (groups / 20)).mean(axis=1)))
        return np.asarray(groups.max(axis=1))


def _joined(parts: list[Array]) -> Array:
    """Segments share their end points, and each saw half of that point's width."""
    for before, after in pairwise(parts):
        before[-1] = max(before[-1], after[0])
    return np.concatenate([parts[0], *(part[1:] for part in parts[1:])])


def three_digits(seconds: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 2)
    return float(f"{math.ceil(seconds / unit - 1e-9) * unit:.3g}")


def is_weighted(request: Measurement) -> bool:
    """Whether its average is the CISPR average. That of a sweep or a capture is the plain one."""
    return isinstance(request, Scan | Spot)


def reference_dbuv(setting: Input) -> float:
    """The reference level follows what lies in front of the mixer."""
    return REFERENCE_DBUV + setting.attenuation_db - 30 * setting.preamplifier


def video_for(request: Measurement, widest_hz: float) -> float:
    """The video filter that is at least as wide as is asked, or else wide enough to leave the envelope alone."""
    wanted_hz = min(request.video_hz if isinstance(request, Sweep) else 3 * request.bandwidth_hz, widest_hz)
    return float(min(hz for power in range(8) for hz in (10**power, 3 * 10**power) if hz >= wanted_hz))
