"""What the detectors make of steady lines and noise that share the filter."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.special import ndtri

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import Band
from emcbench.simulators.physics.rectifier import rectifier_of

Points = slice | NDArray[np.intp]

_MIXES = np.sin(np.linspace(0, np.pi / 2, 41))  # the noise's share of the r.m.s. value
_RISES = np.linspace(1e-3, 1, 65)  # an impulse's share of itself and the floor
_SHARPNESS = np.r_[np.geomspace(1e7, 0.05, 24), 0]  # powers of a cosine
_NORM = 2.3
_BEATS = np.linspace(0, 1, 11)  # the weaker of two lines, as a share of the stronger
_PHASES = np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12)


@dataclass(eq=False)
class Mix:
    """What is in the filter at each point."""

    strongest: Array  # line
    in_phase: Array  # the sum of all lines
    line_power: Array
    noise_power: Array
    ripple: tuple[Array, Array] | None = None  # the top and the mean of an envelope that varies fast; in `in_phase` too

    @classmethod
    def of_noise(cls, power: Array) -> "Mix":
        return cls(np.zeros(power.shape), np.zeros(power.shape), np.zeros(power.shape), power)

    @classmethod
    def of_line(cls, level: Array) -> "Mix":
        return cls(level, level, level**2, np.zeros(level.shape))

    @classmethod
    def of_ripple(cls, top: Array, mean: Array) -> "Mix":
        return cls(np.zeros(top.shape), top, np.zeros(top.shape), np.zeros(top.shape), (top, mean))

    def scaled(self, factor: Array | float) -> "Mix":
        ripple = self.ripple and (self.ripple[0] * factor, self.ripple[1] * factor)
        powers = self.line_power * factor**2, self.noise_power * factor**2
        return Mix(self.strongest * factor, self.in_phase * factor, *powers, ripple)

    def part(self, points: Points) -> "Mix":
        ripple = self.ripple and (self.ripple[0][points], self.ripple[1][points])
        return Mix(
            self.strongest[points], self.in_phase[points], self.line_power[points], self.noise_power[points], ripple
        )

    def __add__(self, other: "Mix") -> "Mix":
        return Mix(
            np.maximum(self.strongest, other.strongest),
            self.in_phase + other.in_phase,
            self.line_power + other.line_power,
            self.noise_power + other.noise_power,
            _joined(self.ripple, other.ripple) if self.ripple and other.ripple else self.ripple or other.ripple,
        )

    def add_at(self, points: Points, other: "Mix") -> None:
        self.strongest[points] = np.maximum(self.strongest[points], other.strongest)
        self.in_phase[points] += other.in_phase
        self.line_power[points] += other.line_power
        self.noise_power[points] += other.noise_power
        if other.ripple:
            top, mean = self.ripple = self.ripple or (np.zeros(self.in_phase.shape), np.zeros(self.in_phase.shape))
            top[points], mean[points] = _joined((top[points], mean[points]), other.ripple)

    def average(self) -> Array:
        return self._rice(_rice_mean())

    def scatter(self, samples: float, deviations: Array) -> Array:
        """How far the envelope's mean over so many times 1/bandwidth is off, at so many standard deviations."""
        alone = self.noise_power / (self.noise_power + self.line_power + 1e-30)
        # Alone, noise is Rayleigh, which is skewed. On a line only its Gaussian component in phase counts.
        spread = np.sqrt(self.noise_power * (0.5 - 0.285 * alone**2) / np.hypot(1, samples / (1.33 - 0.45 * alone)))
        return np.asarray(spread * (deviations + 0.075 * alone / np.hypot(1, samples) ** 0.5 * (deviations**2 - 1)))

    def log_average(self) -> Array:
        """The amplitude at the mean of the logarithm: 2.5 dB under the r.m.s. value for noise."""
        return self._rice(_rice_log_mean())

    def _rice(self, table: Array) -> Array:
        """The weaker lines count as noise, which gives the mean of two to 0.1 dB."""
        power = self.noise_power + self.line_power
        return self._with_ripple(np.sqrt(power) * _looked_up(table, self.strongest**2, power), None)

    def _with_ripple(self, floor: Array, band: Band | None) -> Array:
        """On the quasi-peak detector of a band, or on the average."""
        if self.ripple and (at := np.flatnonzero(self.ripple[0] > 1e-3 * floor)).size:
            top, mean = self.ripple[0][at], self.ripple[1][at]
            duty = np.interp(np.log(mean / top + 1e-9), np.log(_ripples()[2]), np.arange(len(_SHARPNESS)))
            places = duty, top / (top + floor[at]) * (len(_RISES) // 4)
            floor[at] += (
                top
                * map_coordinates(_ripple_excess(band), places, order=1, mode="nearest")
                * (1 if band else mean / top)
            )
        return floor

    def quasi_peak(self, band: Band) -> Array:
        in_phase = np.maximum(self.in_phase - self.ripple[0], self.strongest) if self.ripple else self.in_phase
        beat = in_phase / np.maximum(self.strongest, 1e-30) - 1
        lines = (in_phase * np.interp(beat, _BEATS, _beating(band))) ** 2
        power = lines + self.noise_power
        return self._with_ripple(np.sqrt(power) * _looked_up(_rice_quasi_peak(band), lines, power), band)


def _joined(one: tuple[Array, Array], other: tuple[Array, Array]) -> tuple[Array, Array]:
    """Two ripples that are not in step."""
    top = one[0] + other[0]
    overlap = np.minimum(one[1] / (one[0] + 1e-30), other[1] / (other[0] + 1e-30))
    return top, (one[1] + other[1]) * (1 - overlap) + together(one[1], other[1]) * overlap


def together(one: Array, other: Array) -> Array:
    """The mean envelope of a line and of noise or another line, from that of each alone, within 0.5 dB."""
    return np.asarray((one**_NORM + other**_NORM) ** (1 / _NORM))


def _looked_up(table: Array, line_power: Array, power: Array) -> Array:
    """In a table by mix."""
    return np.asarray(np.interp(np.sqrt(np.maximum(1 - line_power / (power + 1e-60), 0)), _MIXES, table))


def impulse_excess(floor: Array, peak: Array) -> Array:
    """The area that an impulse adds to the envelope on a floor, over that of an impulse with a peak of 1."""
    return np.asarray(peak * np.interp(peak / (peak + floor), _RISES, _impulse_excess()))


def highest(lines: Array, noise_power: Array, looks: Array | float, each: Array | float, chance: Array) -> Array:
    """The envelope's highest in so many looks, each so many times 1/bandwidth long. `chance` picks one outcome."""
    # A high level is crossed more often than it is met by samples 1/bandwidth apart: Rice's formula.
    samples = looks * (1 + 1.06 * each * np.sqrt(np.log(2 + looks * (1 + 3 * each))))
    exceeded = np.minimum(1e-300 - np.expm1(np.log(chance) / np.maximum(samples, 1.0)), 1 - 1e-9)
    noise = np.sqrt(noise_power)
    # Alone, noise is Rayleigh. On a strong line only its component in phase counts, which is Gaussian.
    alone = np.sqrt(-np.log(exceeded))
    level = noise * alone
    if (at := np.flatnonzero(lines > 1e-3 * noise)).size:
        lines, noise, riding = lines[at], noise[at], ndtri(exceeded[at]) / -np.sqrt(2)
        level[at] = np.abs(lines + noise * (riding + (alone[at] - riding) * noise / (noise + 2 * lines + 1e-30)))
    return np.asarray(level)


@cache
def _impulse_excess() -> Array:
    times, rise = np.linspace(-3, 3, 121), _RISES[:, np.newaxis]
    envelopes = together(1 - rise, rise * np.exp(-np.pi * times**2))
    return np.asarray((envelopes - (1 - rise)).sum(axis=1) * (times[1] - times[0]) / _RISES)


def ripple_shape(duty: float, turns: Array) -> Array:
    """The height of a ripple with this mean, at places in its cycle."""
    sharpness = np.interp(duty, _ripples()[2], _SHARPNESS)
    return np.asarray(np.cos(np.pi / 2 * turns) ** sharpness)


@cache
def _ripples() -> tuple[Array, Array, Array]:
    """Envelopes from rare pulses to a steady one: their heights, the share of the time of each, and their means."""
    edges = np.r_[0, np.geomspace(3e-5, np.pi / 2, 60)]
    heights, shares = np.cos((edges[1:] + edges[:-1]) / 2) ** _SHARPNESS[:, np.newaxis], np.diff(edges) / edges[-1]
    return heights, shares, heights @ shares


@cache
def _ripple_excess(band: Band | None) -> Array:
    """What a ripple adds to a floor, by its shape and its share: over its top on quasi-peak, else over its mean."""
    (heights, shares, means), rise = _ripples(), _RISES[::4, np.newaxis]
    if band is None:
        envelopes = together(1 - rise, rise * heights[:, np.newaxis])
        return np.asarray((envelopes @ shares - (1 - rise.T)) / rise.T / means[:, np.newaxis])
    # The quasi-peak detector follows the crests of the beat with the floor.
    envelopes = np.abs(1 - rise[..., np.newaxis] + (rise * heights[:, np.newaxis])[..., np.newaxis] * _PHASES[1::3])
    weights = np.repeat(shares, envelopes.shape[-1]) / envelopes.shape[-1]
    level = rectifier_of(band).steady(envelopes.reshape(-1, len(weights)), weights).reshape(len(heights), -1)
    return np.asarray(np.maximum(level - (1 - rise.T), 0) / rise.T)


@cache
def _rice() -> tuple[Array, Array]:
    """Samples of the envelope for each mix, and their weights."""
    radii = (np.arange(48) + 0.5) / 12
    weights = np.repeat(radii * np.exp(-(radii**2)), len(_PHASES))
    noise = np.outer(radii, _PHASES).ravel()
    return np.abs(np.sqrt(1 - _MIXES**2)[:, np.newaxis] + np.outer(_MIXES, noise)), weights / weights.sum()


@cache
def _rice_mean() -> Array:
    envelopes, weights = _rice()
    return envelopes @ weights


@cache
def _rice_log_mean() -> Array:
    envelopes, weights = _rice()
    return np.asarray(np.exp(np.log(envelopes) @ weights))


@cache
def _rice_quasi_peak(band: Band) -> Array:
    return rectifier_of(band).steady(*_rice())


@cache
def _beating(band: Band) -> Array:
    """The quasi-peak reading of two lines, as a share of their sum."""
    envelopes = np.abs(1 + np.outer(_BEATS, _PHASES))
    return rectifier_of(band).steady(envelopes, np.full(len(_PHASES), 1 / len(_PHASES))) / (1 + _BEATS)
