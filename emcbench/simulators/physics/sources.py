"""Sources of emission, and what each puts into a receiver's filter."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erf

from emcbench.core.trace import Array, Mask
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH, cispr_bandwidth
from emcbench.simulators.physics.steady import Mix

REACH = 3.0  # bandwidths; further out the Gaussian filter is over 200 dB down
NOISE_CREST = 3.0
SHAPE = 4 * math.log(2)  # the filter passes exp(−SHAPE·(offset/bandwidth)²): half at half the bandwidth


@dataclass(frozen=True)
class Keying:
    """On for `width_s` from each multiple of the period after `delay_s`."""

    period_s: float
    width_s: float
    delay_s: float = 0.0

    def on_time(self, start_s: Array, dwell_s: float) -> Array:
        def until(time_s: Array) -> Array:
            periods, rest_s = np.divmod(time_s - self.delay_s, self.period_s)
            return np.asarray(periods * self.width_s + np.minimum(rest_s, self.width_s))

        return until(start_s + dwell_s) - until(start_s)

    def is_on(self, time_s: Array) -> Mask:
        return np.asarray((time_s - self.delay_s) % self.period_s < self.width_s)

    def filtered(self, bandwidth_hz: float) -> tuple[float, "Keying"]:
        """A burst too short for the filter comes out lower and longer, with the same area: the drop, and the burst."""
        risen = math.erf(math.sqrt(math.pi) * IMPULSE_BANDWIDTH * bandwidth_hz * self.width_s / 2)
        width_s = min(self.width_s / risen, self.period_s)
        return self.width_s / width_s, Keying(self.period_s, width_s, self.delay_s)


@dataclass(frozen=True)
class Drift:
    """A frequency that swings by a share of itself to either side, as a magnetron's does with its load."""

    share: float
    period_s: float
    delay_s: float

    def factor(self, time_s: Array) -> Array:
        return np.asarray(1 + self.share * np.sin(2 * np.pi * (time_s - self.delay_s) / self.period_s))


@dataclass(frozen=True, eq=False)
class Train:
    """Impulses that the filter resolves in time: their peak at each point."""

    peak: Array
    rate_hz: float
    delay_s: float

    def count(self, start_s: Array, dwell_s: float) -> Array:
        since_s = start_s - self.delay_s
        return np.asarray(np.floor((since_s + dwell_s) * self.rate_hz) - np.floor(since_s * self.rate_hz))


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(ABC):
    keying: Keying | None = None
    drift: Drift | None = None
    crest: float | None = None  # of noise whose peaks are limited, over its r.m.s. value

    def heard_at(self, tuned_hz: Array, time_s: Array) -> Array:
        """The tuning that would hear the source at rest as this one hears it now."""
        return tuned_hz / self.drift.factor(time_s) if self.drift else tuned_hz

    @property
    @abstractmethod
    def span(self) -> tuple[float, float]: ...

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

    @cached_property
    def span(self) -> tuple[float, float]:
        share = self.drift.share if self.drift else 0.0
        return float(self.frequency_hz[0]) * (1 - share), float(self.frequency_hz[-1]) * (1 + share)

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        first = np.searchsorted(self.frequency_hz, tuned_hz - REACH * bandwidth_hz)
        counts = np.searchsorted(self.frequency_hz, tuned_hz + REACH * bandwidth_hz) - first
        steps = np.arange(max(counts.max(), 1))[:, np.newaxis]
        index = np.minimum(first + steps, len(self.frequency_hz) - 1)
        amplitude = np.where(steps < counts, self.amplitude[index], 0.0)
        offset = (self.frequency_hz[index] - tuned_hz) / bandwidth_hz
        if self.adding == 1:
            return _mix_of(amplitude * gain, offset)
        level = gain * np.linalg.norm(amplitude * passed(offset), self.adding, axis=0)
        return Mix(level, level, level**2, np.zeros(level.shape))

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
    def span(self) -> tuple[float, float]:
        return self.start_hz, self.stop_hz

    def share(self, tuned_hz: Array, bandwidth_hz: float, shape: float) -> Array:
        """How much of the filter's curve lies between the edges."""
        scale = math.sqrt(shape) / bandwidth_hz
        return np.asarray(erf((self.stop_hz - tuned_hz) * scale) - erf((self.start_hz - tuned_hz) * scale)) / 2

    def _slices(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        """The centres of some slices of it, and their widths in CISPR bandwidths."""
        low_hz, high_hz = max(start_hz, self.start_hz), min(stop_hz, self.stop_hz)
        centre_hz = low_hz + (high_hz - low_hz) * (np.arange(8 if high_hz > low_hz else 0) + 0.5) / 8
        return centre_hz, (high_hz - low_hz) / 8 / cispr_bandwidth(centre_hz, 9e3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise(Broadband):
    """Gaussian; `amplitude` is r.m.s."""

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        widths = bandwidth_hz / cispr_bandwidth(tuned_hz, bandwidth_hz)
        return Mix.of_noise((self.amplitude * gain) ** 2 * widths * self.share(tuned_hz, bandwidth_hz, 2 * SHAPE))

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        centre_hz, widths = self._slices(start_hz, stop_hz)
        return centre_hz, NOISE_CREST * self.amplitude * np.sqrt(widths / NOISE_BANDWIDTH / 8)


@dataclass(frozen=True, eq=False, kw_only=True)
class Impulses(Broadband):
    """`amplitude` is the peak reading. A filter narrower than twice the rate resolves the train into lines."""

    rate_hz: float
    delay_s: float = 0.0

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix | Train:
        line = self._line_amplitude(cispr_bandwidth(tuned_hz, bandwidth_hz)) * gain
        if self.rate_hz <= bandwidth_hz / 2:
            lines_in_filter = IMPULSE_BANDWIDTH * bandwidth_hz / self.rate_hz
            return Train(line * lines_in_filter * self.share(tuned_hz, bandwidth_hz, SHAPE), self.rate_hz, self.delay_s)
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
        few = 1 + 2 * sum(np.exp(-SHAPE * (n * spacing) ** 2) for n in (1, 2, 3))
        return np.asarray(self.amplitude / np.where(spacing > 0.5, few, IMPULSE_BANDWIDTH / spacing))


def passed(offset: Array) -> Array:
    """The share of a line that the filter passes, so many bandwidths from its centre."""
    return np.asarray(np.exp(-SHAPE * np.minimum(offset**2, 50)))


def _mix_of(amplitude: Array, offset: Array) -> Mix:
    """Of lines by row and points by column."""
    lines = amplitude * passed(offset)
    return Mix(lines.max(axis=0), lines.sum(axis=0), (lines**2).sum(axis=0), np.zeros(lines.shape[1]))
