"""What the detectors make of steady lines and noise that share the filter."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import Band
from emcbench.simulators.physics.rectifier import rectifier_of

_MIXES = np.linspace(0, np.pi / 2, 41)  # from a pure line to pure noise
_BEATS = np.linspace(0, 1, 11)  # the weaker of two lines, as a share of the stronger
_PHASES = np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12)


@dataclass(frozen=True, eq=False)
class Mix:
    """What is in the filter at each point."""

    strongest: Array  # line
    in_phase: Array  # the sum of all lines
    line_power: Array
    noise_power: Array

    @classmethod
    def of_noise(cls, power: Array) -> "Mix":
        return cls(np.zeros(power.shape), np.zeros(power.shape), np.zeros(power.shape), power)

    def part(self, points: slice) -> "Mix":
        return Mix(self.strongest[points], self.in_phase[points], self.line_power[points], self.noise_power[points])

    def __add__(self, other: "Mix") -> "Mix":
        return Mix(
            np.maximum(self.strongest, other.strongest),
            self.in_phase + other.in_phase,
            self.line_power + other.line_power,
            self.noise_power + other.noise_power,
        )

    def add_at(self, points: slice, other: "Mix") -> None:
        np.maximum(self.strongest[points], other.strongest, out=self.strongest[points])
        self.in_phase[points] += other.in_phase
        self.line_power[points] += other.line_power
        self.noise_power[points] += other.noise_power

    def average(self) -> Array:
        return self._rice(_rice_mean())

    def log_average(self) -> Array:
        """The amplitude at the mean of the logarithm: 2.5 dB under the r.m.s. value for noise."""
        return self._rice(_rice_log_mean())

    def _rice(self, table: Array) -> Array:
        """The weaker lines count as noise, which gives the mean of two to 0.1 dB."""
        rest = np.sqrt(self.noise_power + np.maximum(self.line_power - self.strongest**2, 0))
        return np.hypot(self.strongest, rest) * np.interp(np.arctan2(rest, self.strongest), _MIXES, table)

    def quasi_peak(self, band: Band) -> Array:
        beat = self.in_phase / np.maximum(self.strongest, 1e-30) - 1
        lines, noise = self.in_phase * np.interp(beat, _BEATS, _beating(band)), np.sqrt(self.noise_power)
        return np.hypot(lines, noise) * np.interp(np.arctan2(noise, lines), _MIXES, _rice_quasi_peak(band))


def highest(lines: Array, noise_power: Array, samples: Array | float, chance: Array) -> Array:
    """The largest of so many independent samples of the envelope; `chance` is uniform and picks one outcome."""
    exceeded = np.clip(-np.expm1(np.log(chance) / np.maximum(samples, 1.0)), 1e-300, 1 - 1e-9)
    noise = np.sqrt(noise_power)
    # Alone, noise is Rayleigh. On a strong line only its component in phase counts, which is Gaussian.
    alone = np.sqrt(-np.log(exceeded))
    if not lines.any():
        return np.asarray(noise * alone)
    riding = -ndtri(exceeded) / np.sqrt(2)
    return np.asarray(np.abs(lines + noise * (riding + (alone - riding) * noise / (noise + 2 * lines + 1e-30))))


@cache
def _rice() -> tuple[Array, Array]:
    """Samples of the envelope for each mix, and their weights."""
    radii = (np.arange(48) + 0.5) / 12
    weights = np.repeat(radii * np.exp(-(radii**2)), len(_PHASES))
    noise = np.outer(radii, _PHASES).ravel()
    return np.abs(np.cos(_MIXES)[:, np.newaxis] + np.outer(np.sin(_MIXES), noise)), weights / weights.sum()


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
