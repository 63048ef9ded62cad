"""Sources of emission, and what each puts into a receiver's filter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import erf

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH, cispr_bandwidth, cispr_bandwidths
from emcbench.simulators.physics.drift import Drift
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.timing import Keying, Train

REACH = 3.0  # bandwidths; further out the Gaussian filter is over 200 dB down
NOISE_CREST = 3.0
MOST_TOPS = 100_000
SHAPE = 4 * math.log(2)  # the filter passes exp(−SHAPE·(offset/bandwidth)²): half at half the bandwidth


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(ABC):
    keying: Keying | None = None
    drift: Drift | None = None
    crest: float | None = None  # of noise whose peaks are limited, over its r.m.s. value
    coherent: ClassVar[bool] = False  # its crests are lines, which mix in a stage that distorts
    noisy: ClassVar[bool] = False
    followed: ClassVar[bool] = True  # through the filter as it drifts; else it is taken in the middle of a dwell

    @property
    @abstractmethod
    def rest_span(self) -> tuple[float, float]:
        """Its lowest and highest frequency, but for its drift."""

    @cached_property
    def span(self) -> tuple[float, float]:
        low, high = self.drift.limits if self.drift else (1.0, 1.0)
        return self.rest_span[0] * low, self.rest_span[1] * high

    def reaches(self, low_hz: float, high_hz: float, bandwidth_hz: float) -> bool:
        return self.span[0] - REACH * bandwidth_hz < high_hz and self.span[1] + REACH * bandwidth_hz > low_hz

    def own_hz(self, tuned_hz: Array) -> Array:
        """The nearest frequency at which it emits."""
        return np.minimum(np.maximum(tuned_hz, self.rest_span[0]), self.rest_span[1])

    def beat(self, bandwidth_hz: float) -> Keying | None:
        """The times of its impulses, if this filter tells them apart."""
        return None

    def keyed(self, bandwidth_hz: float) -> tuple[float, Keying | None]:
        """How far its bursts rise behind a filter, and their times there."""
        return self.keying.filtered(bandwidth_hz, self.noisy) if self.keying else (1.0, None)

    def comes_and_goes(self, bandwidth_hz: float) -> bool:
        return bool(self.keying or self.beat(bandwidth_hz))

    def best_between(self, low_hz: Array, high_hz: Array, bandwidth_hz: float) -> Array:
        """The tuning in each range that is nearest to one of its tops."""
        tops_hz, middle_hz = self.tops(0, math.inf, bandwidth_hz)[0], (low_hz + high_hz) / 2
        return np.minimum(np.maximum(nearest(tops_hz, middle_hz), low_hz), high_hz)

    @abstractmethod
    def tops(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> tuple[Array, Array]:
        """The ascending tunings at which its spectrum has a top or a shoulder, and about what it reads there."""

    @abstractmethod
    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix | Train:
        """While it is on, through a path with this voltage gain."""

    @abstractmethod
    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        """Frequencies and amplitudes that add up to its peak voltage behind a wide filter."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Lines(Source):
    """A tone, or an ascending comb of them. `adding` is the norm: 1 in phase, 2 by power, infinite one at a time."""

    frequency_hz: Array
    amplitude: Array
    adding: float = 1
    coherent = True

    @property
    def rest_span(self) -> tuple[float, float]:
        return float(self.frequency_hz[0]), float(self.frequency_hz[-1])

    def own_hz(self, tuned_hz: Array) -> Array:
        return nearest(self.frequency_hz, tuned_hz)

    def tops(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> tuple[Array, Array]:
        inside = slice(*self.frequency_hz.searchsorted((start_hz, stop_hz)))
        return self.frequency_hz[inside], self.amplitude[inside]

    def around(self, tuned_hz: Array, bandwidth_hz: float, gain: Callable[[Array], Array]) -> "Lines":
        """Those near these ascending tunings, each through the gain at its own frequency."""
        reach_hz = REACH * bandwidth_hz
        first, end = self.frequency_hz.searchsorted((tuned_hz[0] - reach_hz, tuned_hz[-1] + reach_hz)).tolist()
        near = slice(min(first, len(self.frequency_hz) - 1), max(end, first + 1))
        hz = self.frequency_hz[near]
        return type(self)(frequency_hz=hz, amplitude=self.amplitude[near] * gain(hz), adding=self.adding)

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        if len(self.frequency_hz) == 1:
            return Mix.of_line(self.amplitude * gain * passed((tuned_hz - self.frequency_hz) / bandwidth_hz))
        first = np.searchsorted(self.frequency_hz, tuned_hz - REACH * bandwidth_hz)
        counts = np.searchsorted(self.frequency_hz, tuned_hz + REACH * bandwidth_hz) - first
        if len(counts) > 200 and 0 < len(heard := np.flatnonzero(counts)) < len(counts) / 2:
            mix = Mix.of_noise(np.zeros(tuned_hz.shape))
            mix.add_at(
                heard, Lines.in_filter(self, tuned_hz[heard], bandwidth_hz, gain[heard] if gain.size > 1 else gain)
            )
            return mix
        steps = np.arange(counts.max(initial=1))[:, np.newaxis]
        index = np.minimum(first + steps, len(self.frequency_hz) - 1)
        amplitude = np.where(steps < counts, self.amplitude[index], 0.0)
        offset = (self.frequency_hz[index] - tuned_hz) / bandwidth_hz
        if self.adding == 1:
            return _mix_of(amplitude * gain, offset)
        return Mix.of_line(gain * np.linalg.norm(amplitude * passed(offset), self.adding, axis=0))

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        inside = (self.frequency_hz >= start_hz) & (self.frequency_hz <= stop_hz)
        amplitude = self.amplitude[inside]
        if self.adding != 1 and amplitude.size:
            amplitude = amplitude * np.linalg.norm(amplitude, self.adding) / amplitude.sum()
        return self.frequency_hz[inside], amplitude


@dataclass(frozen=True, eq=False, kw_only=True)
class Broadband(Source):
    """Flat between its edges. `amplitude` is what it reads in the CISPR bandwidth."""

    start_hz: float
    stop_hz: float
    amplitude: float

    @property
    def rest_span(self) -> tuple[float, float]:
        return self.start_hz, self.stop_hz

    def tops(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> tuple[Array, Array]:
        inward_hz = min(bandwidth_hz, (self.stop_hz - self.start_hz) / 2)
        hz = np.array([hz for hz in (self.start_hz + inward_hz, self.stop_hz - inward_hz) if start_hz <= hz <= stop_hz])
        return hz, np.full(hz.shape, self.amplitude)

    def share(self, tuned_hz: Array, bandwidth_hz: float, shape: float) -> Array:
        """How much of the filter's curve lies between the edges."""
        scale = math.sqrt(shape) / bandwidth_hz
        share = np.ones(tuned_hz.shape)
        edge = np.flatnonzero((tuned_hz < self.start_hz + 4 / scale) | (tuned_hz > self.stop_hz - 4 / scale))
        share[edge] = (erf((self.stop_hz - tuned_hz[edge]) * scale) - erf((self.start_hz - tuned_hz[edge]) * scale)) / 2
        return share

    def _slices(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        """The centres of some slices of it, and their widths in CISPR bandwidths."""
        low_hz, high_hz = max(start_hz, self.start_hz), min(stop_hz, self.stop_hz)
        centre_hz = low_hz + (high_hz - low_hz) * (np.arange(8 if high_hz > low_hz else 0) + 0.5) / 8
        return centre_hz, (high_hz - low_hz) / 8 / cispr_bandwidth(centre_hz, 9e3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise(Broadband):
    """Gaussian; `amplitude` is r.m.s."""

    noisy = True

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        widths = bandwidth_hz / cispr_bandwidths(self.own_hz(tuned_hz), bandwidth_hz)
        return Mix.of_noise((self.amplitude * gain) ** 2 * widths * self.share(tuned_hz, bandwidth_hz, 2 * SHAPE))

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        centre_hz, widths = self._slices(start_hz, stop_hz)
        return centre_hz, NOISE_CREST * self.amplitude * np.sqrt(widths / NOISE_BANDWIDTH / 8)


@dataclass(frozen=True, eq=False, kw_only=True)
class Impulses(Broadband):
    """`amplitude` is the peak reading. A filter narrower than twice the rate resolves the train into lines."""

    times: Keying

    @property
    def rate_hz(self) -> float:
        return 1 / self.times.period_s

    def beat(self, bandwidth_hz: float) -> Keying | None:
        return self.times if self.rate_hz <= bandwidth_hz / 2 * (1 + 1e-9) else None

    def tops(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> tuple[Array, Array]:
        low, high = max(start_hz, self.start_hz) / self.rate_hz, min(stop_hz, self.stop_hz) / self.rate_hz
        if self.beat(bandwidth_hz) or not self.times.regular or high - low > MOST_TOPS:
            return super().tops(start_hz, stop_hz, bandwidth_hz)
        hz = np.arange(math.ceil(low), math.floor(high) + 1, dtype=np.float64) * self.rate_hz
        return hz, np.full(hz.shape, self.amplitude)

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix | Train:
        line = self._line_amplitude(cispr_bandwidths(self.own_hz(tuned_hz), bandwidth_hz)) * gain
        if self.beat(bandwidth_hz):
            lines_in_filter = IMPULSE_BANDWIDTH * bandwidth_hz / self.rate_hz
            return Train(line * lines_in_filter * self.share(tuned_hz, bandwidth_hz, SHAPE), self.times, bandwidth_hz)
        if not self.times.regular:  # impulses that overlap at random are noise
            lines = NOISE_BANDWIDTH * bandwidth_hz / self.rate_hz * self.share(tuned_hz, bandwidth_hz, 2 * SHAPE)
            return Mix.of_noise((line * self.times.height(np.zeros(1), 1e9, False)) ** 2 * lines)
        line_hz = (np.round(tuned_hz / self.rate_hz) + np.arange(-4, 5)[:, np.newaxis]) * self.rate_hz
        present = (line_hz >= self.start_hz) & (line_hz <= self.stop_hz)
        return _mix_of(line * present, (line_hz - tuned_hz) / bandwidth_hz)

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        centre_hz, widths = self._slices(start_hz, stop_hz)
        cispr_hz = cispr_bandwidth(centre_hz, 9e3)
        return centre_hz, self._line_amplitude(cispr_hz) * widths * cispr_hz / self.rate_hz

    def _line_amplitude(self, cispr_hz: Array) -> Array:
        """The peak is all the lines in the filter, in phase."""
        spacing = self.rate_hz / cispr_hz
        if spacing.max(initial=0) <= 0.5 or not self.times.regular:
            return np.asarray(self.amplitude / IMPULSE_BANDWIDTH * spacing)
        few = 1 + 2 * sum(np.exp(-SHAPE * (n * spacing) ** 2) for n in (1, 2, 3))
        return np.asarray(self.amplitude / np.where(spacing > 0.5, few, IMPULSE_BANDWIDTH / spacing))


def nearest(ascending: Array, wanted: Array) -> Array:
    if len(ascending) == 1:
        return np.full(wanted.shape, ascending[0])
    return np.asarray(ascending[((ascending[1:] + ascending[:-1]) / 2).searchsorted(wanted)])


def passed(offset: Array) -> Array:
    """The share of a line that the filter passes, so many bandwidths from its centre."""
    return np.asarray(np.exp(-SHAPE * np.minimum(offset**2, 50)))


def _mix_of(amplitude: Array, offset: Array) -> Mix:
    """Of lines by row and points by column."""
    lines = amplitude * passed(offset)
    return Mix(lines.max(axis=0), lines.sum(axis=0), (lines**2).sum(axis=0), np.zeros(lines.shape[1]))
