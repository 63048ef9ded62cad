"""Peak scans that meet a frame at every frequency, and spend their time only where there is something to see."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel, whole_hertz
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Mask, Trace
from emcbench.drivers.roles import CISPR_BANDWIDTHS_HZ, Receiver, Scan, Sweep
from emcbench.search.peaks import filter_loss_db
from emcbench.search.timing import Timing

WIDE_HZ, COARSE_HZ, FINE_HZ = 10e3, 1e3, 100.0
WIDE_FROM_HZ = 20e3  # lower down, the wide filter would reach the instrument's own oscillator
QUICK_S = 45.0  # a scan that takes no longer is made whole
CHUNK_HZ = 1e3
POINTS_IN_THE_FILTER = 2.13  # of a survey, in the noise bandwidth of its filter
BETWEEN_POINTS_DB = 0.8  # what a line reads low midway between two points of a coarse or wide scan


def taken_off_db(offset_hz: Array | float, bandwidth_hz: float) -> Array:
    """By a filter. The CISPR filters are named by their 6 dB width, and the others by their 3 dB width."""
    return filter_loss_db(offset_hz, bandwidth_hz * (1 if bandwidth_hz in CISPR_BANDWIDTHS_HZ else math.sqrt(2)))


@dataclass(frozen=True, eq=False)
class Survey:
    """In 1 kHz where `seen`. Elsewhere it holds what the wide filter read, which is at least as much."""

    trace: Trace
    seen: Mask

    def level_at(self, frequency_hz: Array | float) -> Array:
        return np.asarray(np.interp(frequency_hz, self.trace.frequency_hz, self.trace.level))

    def seen_at(self, frequency_hz: Array | float) -> Mask:
        return np.asarray(np.interp(frequency_hz, self.trace.frequency_hz, self.seen) >= 0.5)

    def within(self, span: Range) -> "Survey":
        keep = ranges.inside(self.trace.frequency_hz, [span])
        return Survey(self.trace.part(keep), self.seen[keep])


@dataclass(frozen=True)
class Scanner:
    receiver: Receiver[Any]
    cycle_s: float

    @property
    def timing(self) -> Timing:
        return Timing(self.cycle_s, self.receiver.abilities.time_domain)

    def filter_near(self, bandwidth_hz: float) -> float:
        return min(self.receiver.abilities.bandwidths_hz, key=lambda hz: abs(math.log(hz / bandwidth_hz)))

    def seconds_for(self, span: Range, step_hz: float, bandwidth_hz: float) -> float:
        return self.receiver.seconds_for(self._request(span, step_hz, bandwidth_hz))

    def survey_s(self, span: Range, busy_hz: float) -> float:
        """An estimate, if so much of the span holds a signal."""
        whole_s = self.seconds_for(span, COARSE_HZ / 2, self.filter_near(COARSE_HZ))
        share = (busy_hz + max(WIDE_FROM_HZ - span[0], 0)) / (span[1] - span[0]) + COARSE_HZ / WIDE_HZ
        return whole_s if whole_s <= QUICK_S else whole_s * min(share, 1.1)

    def levels(self, channel: Channel, hz: Array, step_hz: float, bandwidth_hz: float, within: Range) -> Array:
        """At evenly spaced frequencies, each the highest of its step."""
        span = max(hz[0] - step_hz / 2, within[0]), min(hz[-1] + step_hz / 2, within[1])
        request = self._request(span, step_hz, bandwidth_hz)
        if isinstance(request, Scan) and len(hz) > 1:
            request = self._request((hz[0], hz[-1]), step_hz, bandwidth_hz)
        trace, levels = channel.take(request)[Detector.PEAK], np.full(hz.shape, -np.inf)
        index = np.round((trace.frequency_hz - hz[0]) / step_hz).astype(int).clip(0, len(hz) - 1)
        np.maximum.at(levels, index, trace.level)
        return np.where(np.isfinite(levels), levels, np.interp(hz, trace.frequency_hz, trace.level))

    def survey(self, channel: Channel, span: Range, floor: Callable[[Trace], Array | float]) -> Survey:
        """A slow instrument takes a wide filter first. `floor` is given that, and says from what level on to look."""
        hz, width_hz = grid(span, COARSE_HZ / 2), self.filter_near(COARSE_HZ)
        trace = Trace(hz, np.full(hz.shape, -np.inf), channel.path.unit, Detector.PEAK, width_hz)
        seen, wide_hz = np.ones(hz.shape, dtype=bool), grid((max(span[0], WIDE_FROM_HZ), span[1]), WIDE_HZ / 2)
        if self.seconds_for(span, COARSE_HZ / 2, width_hz) > QUICK_S and len(wide_hz) > 2:
            wide = self.levels(channel, wide_hz, WIDE_HZ / 2, self.filter_near(WIDE_HZ), span)
            nearest = np.round((hz - wide_hz[0]) / (WIDE_HZ / 2)).astype(int).clip(0, len(wide) - 1)
            covered = ranges.inside(hz, [(wide_hz[0] - WIDE_HZ / 4, wide_hz[-1] + WIDE_HZ / 4)])
            trace = replace(trace, level=np.where(covered, wide[nearest] + BETWEEN_POINTS_DB, -np.inf))
            seen = ~covered | (trace.level >= floor(trace))
        for part in ranges.around(hz[seen], COARSE_HZ / 4):
            at = ranges.inside(hz, [part])
            trace.level[at] = self.levels(channel, hz[at], COARSE_HZ / 2, width_hz, span)
        return Survey(trace, seen)

    def _request(self, span: Range, step_hz: float, bandwidth_hz: float) -> Scan | Sweep:
        """An analyzer has many points even in a narrow span. One slow sweep then spends the dwell on each step."""
        span = whole_hertz(span)
        scan = Scan(*span, step_hz, bandwidth_hz, self.timing.prescan_s, (Detector.PEAK,))
        if not self.receiver.abilities.most_samples:
            return scan
        seconds = self.timing.glance_s * (span[1] - span[0]) / step_hz
        sweep = Sweep(*span, step_hz / 4, bandwidth_hz, 3 * bandwidth_hz, Detector.PEAK, 0.0, 1, seconds)
        by_steps_s = (seconds + 2 * self.timing.glance_s) * 1.1
        return sweep if not self.timing.at_once and self.receiver.seconds_for(scan) > by_steps_s else scan


class FineScan:
    """In a narrow filter, which reads no more than the survey did. So it is taken only where that leaves a question.

    `level` is minus infinity where it has not been taken, or has been struck out.
    """

    def __init__(
        self, scanner: Scanner, channel: Channel, bound: Trace, bandwidth_hz: float, step_hz: float = 50.0
    ) -> None:
        self._scanner, self._channel, self._bandwidth_hz = scanner, channel, bandwidth_hz
        self._span = float(bound.frequency_hz[0]), float(bound.frequency_hz[-1])
        self.step_hz = bandwidth_hz / 4 if scanner.timing.at_once else step_hz
        self.hz = grid(self._span, self.step_hz)
        nearest = np.round((self.hz - self._span[0]) / (COARSE_HZ / 2)).astype(int).clip(0, len(bound.level) - 1)
        self.bound = bound.level[nearest] + BETWEEN_POINTS_DB
        self.level, self.taken = np.full(self.hz.shape, -np.inf), np.zeros(self.hz.shape, dtype=bool)

    def open_from(self, level: float) -> Mask:
        """Where it could read so much, and has not been taken."""
        return np.asarray((self.bound >= level) & ~self.taken)

    def take(self, wanted: Mask) -> None:
        for part in self._parts(wanted):
            at = ranges.inside(self.hz, [part])
            found = self._scanner.levels(self._channel, self.hz[at], self.step_hz, self._bandwidth_hz, self._span)
            self.level[at] = np.where(self.taken[at], self.level[at], found)
            self.taken |= at

    def take_if_quick(self, wanted: Mask, seconds: float = QUICK_S) -> None:
        each_s = (self._scanner.seconds_for(part, self.step_hz, self._bandwidth_hz) for part in self._parts(wanted))
        if sum(each_s) <= seconds * max(len(self._parts(wanted)) * self._scanner.timing.at_once, 1):
            self.take(wanted)

    def take_around(self, index: int) -> None:
        self.take(np.abs(self.hz - self.hz[index]) <= CHUNK_HZ / 2)

    def take_the_top(self) -> None:
        """Of a flat top, the middle."""
        if (still_open := self.open_from(self.level.max())).any():
            top = np.flatnonzero(still_open & (self.bound >= self.bound[still_open].max() - 1e-9))
            self.take_around(int(top[len(top) // 2]))

    def strike_out(self, frequency_hz: float, reach_hz: float) -> None:
        near = np.abs(self.hz - frequency_hz) <= reach_hz
        self.level[near], self.taken[near] = -np.inf, True

    @property
    def pieces(self) -> list[Trace]:
        whole = Trace(self.hz, self.level, self._channel.path.unit, Detector.PEAK, self._bandwidth_hz)
        return [whole.between(*part) for part in ranges.around(self.hz[np.isfinite(self.level)], self.step_hz / 2)]

    def _parts(self, wanted: Mask) -> list[Range]:
        """A time-domain scan takes no longer for what lies between."""
        bridge_hz = math.inf if self._scanner.timing.at_once else 4 * self.step_hz
        parts = ranges.around(self.hz[wanted & ~self.taken], self.step_hz, bridge_hz)
        return ranges.clipped(parts, float(self.hz[0]), float(self.hz[-1]))


def grid(span: Range, step_hz: float) -> Array:
    return np.arange(math.ceil(span[0] / step_hz), math.floor(span[1] / step_hz) + 1, dtype=np.float64) * step_hz
