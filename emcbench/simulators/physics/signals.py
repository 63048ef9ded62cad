"""A source as it arrives through a path, and where and when a receiver listens to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import Band, band_for
from emcbench.simulators.physics.sources import REACH, Lines, Source
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.timing import Train

Gain = Callable[[Array, Array], Array]  # of voltage, by frequency and time, which broadcast
Pace = Callable[[float, float], float]  # how many steps that matter a gain takes between two times

BLOCKING_CORNER_HZ = 3e3
SUDDEN = 8.0  # the pace of a gain that jumps


def at_rest(_start_s: float, _end_s: float) -> float:
    return 0.0


@dataclass(frozen=True, eq=False)
class Signal:
    """The coupling may change with time, and never exceeds `ceiling`. The path does not change."""

    source: Source
    coupling: Gain | None = None
    pace: Pace = at_rest
    ceiling: float = math.inf
    path: Callable[[Array], Array] | None = None
    factor: float = 1.0
    _crests: dict[tuple[float, float], tuple[Array, Array, float]] = field(default_factory=dict)

    def scaled(self, factor: float) -> "Signal":
        if abs(factor - 1) < 1e-5:
            return self
        return Signal(
            self.source, self.coupling, self.pace, self.ceiling, self.path, self.factor * factor, self._crests
        )

    def through(self, path: Callable[[Array], Array]) -> "Signal":
        before = self.path
        return replace(self, path=(lambda hz: before(hz) * path(hz)) if before else path, _crests={})

    def varied(self, gain: Gain, pace: Pace, ceiling: float = 1.0) -> "Signal":
        """With one more gain that changes with time."""
        before, paced = self.coupling, self.pace
        if before is None:
            return replace(self, coupling=gain, pace=pace, ceiling=ceiling)
        return replace(
            self,
            coupling=lambda hz, time_s: before(hz, time_s) * gain(hz, time_s),
            pace=lambda start_s, end_s: paced(start_s, end_s) + pace(start_s, end_s),
            ceiling=self.ceiling * ceiling,
        )

    @cached_property
    def blocked(self) -> "Signal":
        """Behind the capacitor of an AC-coupled input."""
        if self.source.span[0] > 1000 * BLOCKING_CORNER_HZ:
            return self
        return self.through(lambda hz: hz / np.sqrt(hz**2 + BLOCKING_CORNER_HZ**2))

    def gain(self, frequency_hz: Array, time_s: Array) -> Array:
        gain = self.factor * self.path(frequency_hz) if self.path else np.full(frequency_hz.shape, self.factor)
        return gain * self.coupling(frequency_hz, time_s) if self.coupling else gain

    def instants(self, start_s: float, seconds: float) -> Array:
        """A column of times, enough to find about the highest of its coupling."""
        count = min(math.ceil(self.pace(start_s, start_s + seconds) / 3), 24)
        if count < 2:
            return np.array([[start_s + seconds / 2]])
        return start_s + seconds * (np.arange(count, dtype=np.float64)[:, np.newaxis] + 0.5) / count

    def peak_uv(self, span: tuple[float, float], start_s: float, seconds: float, negligible_uv: float) -> float:
        """Its highest voltage behind a wide filter."""
        if (known := self._crests.get(span)) is None:
            frequency_hz, amplitude = self.source.crests(*span)
            amplitude = amplitude * self.path(frequency_hz) if self.path else amplitude
            known = self._crests[span] = frequency_hz, amplitude, float(amplitude.sum())
        frequency_hz, amplitude, total = known
        if not self.coupling or not total:
            return total * self.factor
        if total * self.factor * self.ceiling < negligible_uv:
            return 0.0
        times_s = self.instants(start_s, seconds)
        return self.factor * float((amplitude * self.coupling(frequency_hz, times_s)).sum(axis=-1).max())

    def near(self, tuned_hz: Array, bandwidth_hz: float) -> slice | None:
        """Those of the ascending frequencies at which it can be heard."""
        low_hz, high_hz = self.source.span
        low_hz, high_hz = low_hz - REACH * bandwidth_hz, high_hz + REACH * bandwidth_hz
        if high_hz < tuned_hz[0] or low_hz > tuned_hz[-1]:
            return None
        first, end = tuned_hz.searchsorted((low_hz, high_hz)).tolist()
        return slice(first, end) if end > first else None

    def in_filter(self, tuned_hz: Array, time_s: Array, bandwidth_hz: float, coupled: bool = True) -> Mix | Train:
        """While it is on, at one time or at one for each point. The path acts on the source's own frequency."""
        source = self.source
        if not coupled:
            return replace(self, coupling=None).in_filter(tuned_hz, time_s, bandwidth_hz)
        if source.drift:
            factor = source.drift.factor(time_s)
            heard_hz = tuned_hz / factor
            return source.in_filter(heard_hz, bandwidth_hz, self.gain(source.own_hz(heard_hz) * factor, time_s))
        if isinstance(source, Lines) and len(source.frequency_hz) > 1 and time_s.size == 1:
            arriving = source.around(tuned_hz, bandwidth_hz, lambda hz: self.gain(hz, time_s))
            return arriving.in_filter(tuned_hz, bandwidth_hz, np.ones(1))
        return source.in_filter(tuned_hz, bandwidth_hz, self.gain(source.own_hz(tuned_hz), time_s))


@dataclass(frozen=True, eq=False)
class Looks:
    """Where and when a receiver listens, by ascending frequency."""

    frequency_hz: Array
    start_s: Array
    dwell_s: float
    bandwidth_hz: float
    plain_rc: bool = False

    @property
    def band(self) -> Band:
        band = band_for(self.bandwidth_hz)
        return replace(band, plain_rc=True) if self.plain_rc else band

    @property
    def during(self) -> tuple[float, float]:
        """From when, and for how long."""
        return float(self.start_s[0]), float(self.start_s[-1] - self.start_s[0]) + self.dwell_s

    def part(self, points: slice) -> "Looks":
        return Looks(self.frequency_hz[points], self.start_s[points], self.dwell_s, self.bandwidth_hz, self.plain_rc)

    def piece(self, number: int, count: int) -> "Looks":
        """One of so many equal parts of each dwell."""
        return replace(self, start_s=self.start_s + number * self.dwell_s / count, dwell_s=self.dwell_s / count)
