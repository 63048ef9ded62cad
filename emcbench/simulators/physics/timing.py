"""When a source is on, and when its impulses come."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from emcbench.core.trace import Array, Mask
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH


@dataclass(frozen=True)
class Keying:
    """On for `width_s` from each multiple of the period after `delay_s`. Impulses have no width."""

    period_s: float
    width_s: float
    delay_s: float = 0.0
    regular: ClassVar[bool] = True

    @property
    def even(self) -> bool:
        """Whether all its bursts are equally high."""
        return True

    @property
    def duty(self) -> float:
        return self.width_s / self.period_s

    def last(self, time_s: Array) -> Array:
        """The number of the last burst that has begun by then."""
        return np.floor((time_s - self.delay_s) / self.period_s)

    def start(self, number: Array) -> Array:
        return self.delay_s + number * self.period_s

    def on_time(self, start_s: Array, dwell_s: Array | float) -> Array:
        first, last = self.last(start_s), self.last(end_s := start_s + dwell_s)
        before_s = np.minimum(start_s - self.start(first), self.width_s)
        return np.asarray((last - first) * self.width_s + np.minimum(end_s - self.start(last), self.width_s) - before_s)

    def height(self, start_s: Array, dwell_s: Array | float, highest: bool) -> Array | float:
        """The highest of the bursts in each window, or their mean, as a share of the source's level."""
        return 1.0

    def edges(self, falling: bool) -> "Keying":
        return (
            _Edges(self.period_s, 0.0, self.width_s * falling, bursts=self)
            if not self.regular
            else Keying(self.period_s, 0.0, self.delay_s + self.width_s * falling)
        )

    def is_on(self, time_s: Array) -> Mask:
        return np.asarray(time_s - self.start(self.last(time_s)) < self.width_s)

    def filtered(self, bandwidth_hz: float, noise: bool = False) -> tuple[float, "Keying"]:
        """A burst too short for the filter comes out lower and longer, with the same area: the drop, and the burst."""
        if noise:  # it is the power that rises, so the envelope has longer tails
            length = IMPULSE_BANDWIDTH * bandwidth_hz * self.width_s
            width_s = min(self.width_s * (1 + (0.41 + 0.59 * math.exp(-1.6 * length)) / length), self.period_s)
            risen = math.erf(math.sqrt(math.pi / 2) * length) if width_s < self.period_s else self.duty
            return math.sqrt(risen), replace(self, width_s=width_s)
        risen = math.erf(math.sqrt(math.pi) * IMPULSE_BANDWIDTH * bandwidth_hz * self.width_s / 2)
        width_s = min(self.width_s / risen, self.period_s)
        return (1.0, self) if width_s == self.width_s else (self.width_s / width_s, replace(self, width_s=width_s))


@dataclass(frozen=True, kw_only=True)
class _Edges(Keying):
    """Impulses that come `delay_s` after the start of each irregular burst."""

    bursts: Keying
    regular = False

    def last(self, time_s: Array) -> Array:
        return self.bursts.last(time_s - self.delay_s)

    def start(self, number: Array) -> Array:
        return self.bursts.start(number) + self.delay_s

    def height(self, start_s: Array, dwell_s: Array | float, highest: bool) -> Array | float:
        return self.bursts.height(start_s, dwell_s, highest)


@dataclass(frozen=True, eq=False)
class Train:
    """Impulses that a filter resolves in time: their peak at each point. Each lasts as the filter's response does."""

    peak: Array
    beat: Keying
    bandwidth_hz: float

    @property
    def length_s(self) -> float:
        """The area of one, over its peak."""
        return 1 / (IMPULSE_BANDWIDTH * self.bandwidth_hz)

    def count(self, start_s: Array, dwell_s: Array | float) -> Array:
        return self.beat.last(start_s + dwell_s) - self.beat.last(start_s)

    def height(self, start_s: Array, dwell_s: Array | float, keying: Keying | None) -> Array:
        """The most that the envelope reaches in each window, as a share of the peak."""
        last = self.beat.last(end_s := start_s + dwell_s)
        gap_s = np.minimum(start_s - self.beat.start(last), self.beat.start(last + 1) - end_s).clip(0)
        height = np.exp(-np.pi * np.minimum(gap_s / self.length_s, 7) ** 2)
        height *= self.beat.height(start_s - 1.5 * self.length_s, dwell_s + 3 * self.length_s, True)
        return np.asarray(height * (self._keyed(start_s, dwell_s, keying) > 1e-9) if keying else height)

    def mean(self, start_s: Array, dwell_s: Array | float, keying: Keying | None) -> Array:
        """Of the envelope in each window, as a share of the peak."""
        height = self.beat.height(start_s - 1.5 * self.length_s, dwell_s + 3 * self.length_s, False)
        return self.area(start_s, dwell_s, keying) * height

    def area(self, start_s: Array, dwell_s: Array | float, keying: Keying | None) -> Array:
        """The area that falls into each window, over the window, if each impulse had a peak of 1."""

        def until(time_s: Array) -> Array:
            last, scale = self.beat.last(time_s), math.sqrt(2 * math.pi) / self.length_s
            if np.min(dwell_s) > 50 * self.length_s:
                return last
            since_s, ahead_s = time_s - self.beat.start(last), time_s - self.beat.start(last + 1)
            return np.asarray(last - 1 + ndtr(since_s * scale) + ndtr(ahead_s * scale))

        mean = np.maximum(until(start_s + dwell_s) - until(start_s), 0) * self.length_s / dwell_s
        return np.asarray(mean * self._keyed(start_s, dwell_s, keying) if keying else mean)

    def _keyed(self, start_s: Array, dwell_s: Array | float, keying: Keying) -> Array:
        """The share of a window's impulses that come while the source is on."""
        last = self.beat.last(middle_s := start_s + dwell_s / 2)
        before_s, after_s = self.beat.start(last), self.beat.start(last + 1)
        nearest_s = np.where(middle_s - before_s < after_s - middle_s, before_s, after_s)
        many = self.count(start_s, dwell_s) > 1
        return np.where(many, keying.on_time(start_s, dwell_s) / dwell_s, keying.is_on(nearest_s))
