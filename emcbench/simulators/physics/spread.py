"""Lines that sweep to and fro at a steady speed: a spread-spectrum clock, a dithered converter, an FM transmitter."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import erf

from emcbench.core.trace import Array
from emcbench.simulators.physics.sources import REACH, SHAPE, Lines, Source, nearest, passed
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.sweeps import Indices

RESOLVED = 1.2  # bandwidths; a higher rate shows as separate lines
SLOW = 0.3  # of the sweep's speed over the bandwidth squared; below it the filter follows the frequency
_EXACT = 32  # harmonics that have a table of their own; the higher ones share tables 4 % apart
_TAIL = 4.0  # how far the spectrum reaches beyond the swing, in roots of the speed


@dataclass(frozen=True, eq=False, kw_only=True)
class Spread(Source):
    """Each line sweeps from its frequency down by `share` of it and back, `rate_hz` times a second."""

    frequency_hz: Array
    amplitude: Array
    share: float
    rate_hz: float
    coherent = True

    @cached_property
    def _swing_hz(self) -> Array:
        return self.frequency_hz * self.share

    @cached_property
    def _middle_hz(self) -> Array:
        return self.frequency_hz - self._swing_hz / 2

    @cached_property
    def _half_hz(self) -> Array:
        """Of each line's spectrum, with its tails."""
        return self._swing_hz / 2 + _tail_hz(self._swing_hz, self.rate_hz)

    @property
    def rest_span(self) -> tuple[float, float]:
        return max(float((self._middle_hz - self._half_hz).min()), 1.0), float(self._middle_hz[-1] + self._half_hz[-1])

    def own_hz(self, tuned_hz: Array) -> Array:
        middle_hz = nearest(self._middle_hz, tuned_hz)
        half_hz = np.interp(middle_hz, self._middle_hz, self._half_hz)
        return np.asarray(np.clip(tuned_hz, np.maximum(middle_hz - half_hz, 1), middle_hz + half_hz))

    def tops(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> tuple[Array, Array]:
        seen = self._seen(start_hz, stop_hz, bandwidth_hz)
        if self.rate_hz > RESOLVED * bandwidth_hz and seen.stop > seen.start:
            return _sidebands(self, seen.start, seen.stop).tops(start_hz, stop_hz, bandwidth_hz)
        swing_hz = self._swing_hz[seen]
        out_hz = np.maximum(swing_hz / 2 - np.sqrt(2 * swing_hz * self.rate_hz) / 2, 0)
        hz, strength = (self._middle_hz[seen] + np.outer([-1, 1], out_hz)).ravel(), np.tile(self.amplitude[seen], 2)
        order = (inside := np.flatnonzero((hz >= start_hz) & (hz <= stop_hz)))[hz[inside].argsort()]
        return hz[order], strength[order]

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        inside = (self.frequency_hz >= start_hz) & (self.frequency_hz - self._swing_hz <= stop_hz)
        return self._middle_hz[inside], self.amplitude[inside]

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        seen = self._seen(float(tuned_hz.min(initial=np.inf)), float(tuned_hz.max(initial=0)), bandwidth_hz)
        if seen.stop <= seen.start:
            return Mix.of_noise(np.zeros(tuned_hz.shape))
        if self.rate_hz > RESOLVED * bandwidth_hz:
            return _sidebands(self, seen.start, seen.stop).in_filter(tuned_hz, bandwidth_hz, gain)
        middle_hz, reach_hz = self._middle_hz[seen], self._half_hz[seen] + REACH * bandwidth_hz
        first = (middle_hz + reach_hz).searchsorted(tuned_hz)
        counts = np.minimum.accumulate((middle_hz - reach_hz)[::-1])[::-1].searchsorted(tuned_hz) - first
        heard = np.flatnonzero(counts > 0)
        steps = np.arange(counts.max(initial=1))[:, np.newaxis]
        line = np.minimum(first[heard] + steps, len(middle_hz) - 1)
        away = np.abs(tuned_hz[heard] - middle_hz[line]) / bandwidth_hz
        responses = _responses(self, seen.start, seen.stop, bandwidth_hz).at(line, away)
        peak, mean, rms = responses * self.amplitude[seen][line] * (steps < counts[heard])
        # Harmonics whose swings overlap pass the filter at different times, and add as noise does when they crowd.
        together = np.sqrt((rms**2).sum(axis=0))
        top, average = np.zeros(tuned_hz.shape), np.zeros(tuned_hz.shape)
        top[heard] = np.minimum(peak.sum(axis=0), np.maximum(peak.max(axis=0), 2.2 * together))
        average[heard] = np.minimum(mean.sum(axis=0), np.maximum(mean.max(axis=0), 0.93 * together))
        return Mix.of_ripple(top * gain, average * gain)

    def _seen(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> slice:
        reach_hz = self._half_hz + REACH * bandwidth_hz
        seen = np.flatnonzero((self._middle_hz + reach_hz > start_hz) & (self._middle_hz - reach_hz < stop_hz))
        return slice(int(seen[0]), int(seen[-1]) + 1) if seen.size else slice(0, 0)


@dataclass(frozen=True, eq=False)
class _Responses:
    """The tables of several lines, end to end. Distances are in bandwidths from the middle of a swing."""

    table: Array  # the peak, the mean and the r.m.s. value, by distance
    firsts: Array
    sizes: Array
    nearest: Array  # the distance of each table's first entry; nearer the middle it reads the same
    steps: Array

    def at(self, line: Indices, away: Array) -> Array:
        place = self.firsts[line] + ((away - self.nearest[line]) / self.steps[line]).clip(0, self.sizes[line] - 1.001)
        index = place.astype(np.intp)
        return np.asarray(self.table[:, index] * (1 + index - place) + self.table[:, index + 1] * (place - index))


def _tail_hz(swing_hz: Array | float, rate_hz: float) -> Array:
    return np.asarray(_TAIL * np.sqrt(2 * swing_hz * rate_hz) + 3 * rate_hz)


@lru_cache(maxsize=64)
def _responses(source: Spread, first: int, end: int, bandwidth_hz: float) -> _Responses:
    true = source.frequency_hz[first:end] * source.share / bandwidth_hz
    swings = np.where(np.arange(first, end) < _EXACT, true, 1.04 ** np.round(np.log(true) / math.log(1.04)))
    tabled, which = np.unique(swings, return_inverse=True)
    distances, tables = zip(*(_table(swing, source.rate_hz / bandwidth_hz) for swing in tabled.tolist()), strict=True)
    sizes = np.array([len(away) for away in distances])
    nearest, steps = (np.array([(away[0], away[1] - away[0]) for away in distances])[which].T) * true / swings
    return _Responses(np.hstack(tables), (sizes.cumsum() - sizes)[which], sizes[which], nearest, steps)


@lru_cache(maxsize=1024)
def _table(swing: float, rate: float) -> tuple[Array, Array]:
    """The envelope behind the filter, by the distance of the tuning from the middle. All is in bandwidths."""
    speed = 2 * swing * rate
    # Far from its ends a swing reads the same everywhere, so a shorter one at the same speed shows all there is.
    short = min(swing, 6 + 4 * speed)
    away = np.arange(0, short / 2 + float(_tail_hz(swing, rate)) + REACH + 0.2, 1 / 12)
    if speed < SLOW and rate < 0.1:

        def mean(shape: float) -> Array:
            ends = erf(math.sqrt(shape) * (away + short / 2)) - erf(math.sqrt(shape) * (away - short / 2))
            return np.asarray(ends * math.sqrt(math.pi / shape) / (2 * short))

        peak, average, power = passed(np.maximum(away - short / 2, 0)), mean(SHAPE), mean(2 * SHAPE)
    else:
        faster = speed / (2 * short)
        numbers, lines = _components(short / faster)
        near = np.arange(-(reach := math.ceil(2.2 / faster)), reach + 1) + np.rint(away / faster)[:, np.newaxis]
        heard = np.interp(near, numbers, lines, 0, 0) * passed(near * faster - away[:, np.newaxis])
        envelope = np.abs(np.fft.fft(heard, 2 ** math.ceil(math.log2(6 * reach + 8))))
        peak, average, power = envelope.max(axis=1), envelope.mean(axis=1), (envelope**2).mean(axis=1)
    table = np.array([peak, average * short / swing, np.sqrt(power * short / swing)])
    table[:, -2:] = 0
    return away + (swing - short) / 2, table


def _components(index: float) -> tuple[Array, Array]:
    """The lines of a swing that is so many times its rate wide: their numbers from the middle, and their phasors."""
    reach = math.ceil(index / 2 + float(_tail_hz(index, 1)))
    count = 2 ** math.ceil(math.log2(4 * reach))
    time = np.arange(count) / count - 0.5
    phasors = np.fft.fft(np.exp(2j * np.pi * index * time * (0.5 - np.abs(time)))) / count
    numbers = np.arange(-reach, reach + 1)
    return numbers.astype(np.float64), phasors[numbers]


@lru_cache(maxsize=32)
def _sidebands(source: Spread, first: int, end: int) -> Lines:
    frequencies, amplitudes = [], []
    for top_hz, amplitude in zip(source.frequency_hz[first:end], source.amplitude[first:end], strict=True):
        numbers, phasors = _components(top_hz * source.share / source.rate_hz)
        frequencies.append(top_hz * (1 - source.share / 2) + numbers * source.rate_hz)
        amplitudes.append(amplitude * np.abs(phasors))
    order = (hz := np.concatenate(frequencies)).argsort()
    return Lines(frequency_hz=hz[order], amplitude=np.concatenate(amplitudes)[order])
