"""What the quasi-peak and average detectors make of an envelope that repeats.

The receiver lets its detectors settle before it measures, so the meter swings in its periodic steady state,
and a reading is the meter's maximum during the dwell.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs
from scipy.ndimage import maximum_filter1d
from scipy.special import erf

from emcbench.core.schema import Choice
from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import Band
from emcbench.simulators.physics.rectifier import rectifier_of
from emcbench.simulators.physics.steady import impulse_excess

FLOORS = np.linspace(0, 1, 33) ** 2  # the envelope between pulses, as a share of that at their top
MOST_IMPULSES = 32  # of a burst, taken one by one
BRIEF = 1.25  # a filtered burst's length, in those of the filter's impulse response
_STAIRS = 9


class Weighting(Choice):
    PEAK = "peak"
    QUASI_PEAK = "quasi_peak"
    CISPR_AVERAGE = "cispr_average"
    PLAIN_AVERAGE = "plain_average"


@dataclass(frozen=True)
class Pattern:
    """One period of an envelope, as stretches of constant height."""

    seconds: tuple[float, ...]
    heights: tuple[float, ...]

    @classmethod
    def keyed(cls, period_s: float, width_s: float) -> "Pattern":
        return cls((width_s, period_s - width_s), (1.0, 0.0))

    @classmethod
    @lru_cache(maxsize=256)
    def impulses(cls, period_s: float, impulse_bandwidth_hz: float) -> "Pattern":
        """The filter's impulse response, exp(−π·(B·t)²), as a staircase of the same area."""
        length_s = min(2.4 / impulse_bandwidth_hz, period_s)
        stair_s = length_s / _STAIRS
        areas = [
            math.erf(math.sqrt(math.pi) * impulse_bandwidth_hz * (n * stair_s - length_s / 2))
            for n in range(_STAIRS + 1)
        ]
        heights = np.diff(areas) / (2 * impulse_bandwidth_hz * stair_s)
        return cls((*[stair_s] * _STAIRS, period_s - length_s), (*heights.tolist(), 0.0))

    @classmethod
    @lru_cache(maxsize=256)
    def filtered(cls, period_s: float, width_s: float, impulse_bandwidth_hz: float) -> "Pattern":
        """A burst whose area over its top is `width_s` behind the filter. A short one is rounded there."""
        lengths, filtered = np.geomspace(0.01, 6, 60), width_s * impulse_bandwidth_hz
        length = float(np.interp(filtered, lengths / erf(math.sqrt(math.pi) / 2 * lengths), lengths))
        stair_s = (length + 2.4) / impulse_bandwidth_hz / (2 * _STAIRS - 1)
        if filtered > 6 or 2 * _STAIRS * stair_s > period_s:
            brief = filtered < BRIEF and period_s > 2 * width_s
            return cls.impulses(period_s, 1 / width_s) if brief else cls.keyed(period_s, width_s)
        away = np.arange(1 - _STAIRS, _STAIRS) * stair_s * impulse_bandwidth_hz
        heights = erf(math.sqrt(math.pi) * (away + length / 2)) - erf(math.sqrt(math.pi) * (away - length / 2))
        seconds = [stair_s] * len(heights)
        return cls((*seconds, period_s - sum(seconds)), (*(heights / heights.max()).tolist(), 0.0))

    @classmethod
    @lru_cache(maxsize=256)
    def burst(cls, period_s: float, width_s: float, rate_hz: float, impulse_bandwidth_hz: float) -> "Pattern":
        """Impulses for part of each period. Many are merged into fewer, longer ones of the same area."""
        count = min(max(round(width_s * rate_hz), 1), MOST_IMPULSES)
        merged = width_s * rate_hz / count
        one = cls.impulses(width_s / count, impulse_bandwidth_hz / merged)
        return cls((*one.seconds * count, period_s - width_s), (*one.heights * count, 0.0))

    @property
    def period_s(self) -> float:
        return sum(self.seconds)

    def envelopes(self) -> Array:
        """By floor, then by stretch."""
        floors = FLOORS[:, np.newaxis]
        return np.asarray(np.sqrt(floors**2 + (1 - floors**2) * np.array(self.heights) ** 2))


@dataclass(frozen=True)
class _Stairs:
    """One impulse: its length over its area, its heights, and the share of the length that each has."""

    length: float = 2.4
    heights: tuple[float, ...] = Pattern.impulses(2.4, 1.0).heights[: _STAIRS // 2 + 1]
    parts: tuple[float, ...] = (2 / _STAIRS,) * (_STAIRS // 2) + (1 / _STAIRS,)


STAIRS = _Stairs()


def reading(pattern: Pattern, band: Band, weighting: Weighting, floor: Array, start_s: Array, dwell_s: float) -> Array:
    """As a share of the reading for the pulse's top held steady. `start_s` counts from the start of a pulse."""
    table = _table(pattern, band, weighting, dwell_s)
    phase = (start_s % pattern.period_s / pattern.period_s * table.shape[1]).astype(int) % table.shape[1]
    row = np.minimum((np.sqrt(floor) * (len(FLOORS) - 1)).astype(int), len(FLOORS) - 2)
    share = (floor - FLOORS[row]) / (FLOORS[row + 1] - FLOORS[row])
    return np.asarray(table[row, phase] * (1 - share) + table[row + 1, phase] * share)


def low_passed(rows: Array, kept: float) -> Array:
    """Each row through a lag that starts at zero, and keeps this share of its value in each step."""
    # As a triangular system, since importing scipy.signal would add a second to every simulated run.
    bands = np.full((2, rows.shape[1]), -kept, order="F")
    return np.asarray(dtbtrs(bands, (1 - kept) * rows.T, uplo="L", diag="U")[0].T)


def metered(driven: Array, step_s: float, meter_s: float) -> Array:
    """Each row through the critically damped meter, which starts at the mean of the first values."""
    kept, before = math.exp(-step_s / meter_s), driven[:, : math.ceil(meter_s / step_s)].mean(axis=1, keepdims=True)
    return np.asarray(before + low_passed(low_passed(driven - before, kept), kept))


def window_maxima(rows: Array, firsts: NDArray[np.intp], width: int) -> Array:
    """Of each row, over so many steps from each of the ascending first ones."""
    edges = np.c_[firsts, firsts + max(width, 1)].ravel().clip(0, rows.shape[1] - 1)
    return np.asarray(np.maximum.reduceat(rows, edges, axis=1)[:, ::2])


def on_floor(floor: Array) -> Array:
    """The area that an impulse adds to a floor, where both together reach 1."""
    return impulse_excess(floor, np.sqrt(1 - floor**2) + 1e-12)


@lru_cache(maxsize=64)
def most_charged(pattern: Pattern, band: Band) -> float:
    """The quasi-peak capacitor's voltage at the end of the first stretch, as a share of that for a steady top."""
    return float(_rectified(pattern, band, np.array([pattern.seconds[0] * 0.999]))[0, 0])


@lru_cache(maxsize=64)
def _table(pattern: Pattern, band: Band, weighting: Weighting, dwell_s: float) -> Array:
    """The reading by floor, and by the phase at which the dwell starts."""
    bins = int(np.clip(pattern.period_s / 4e-3, 32, 4096))
    meter = _meter(pattern, band, weighting, bins)
    if dwell_s >= pattern.period_s:
        return np.asarray(meter.max(axis=1, keepdims=True))
    width = math.ceil(dwell_s * bins / pattern.period_s)
    return np.asarray(maximum_filter1d(meter, width, axis=1, mode="wrap", origin=-(width // 2)))


@lru_cache(maxsize=64)
def _meter(pattern: Pattern, band: Band, weighting: Weighting, bins: int) -> Array:
    """The critically damped meter, 1/(1 + s·T)², over one period."""
    edges_s = np.linspace(0, pattern.period_s, bins + 1)
    if weighting is Weighting.QUASI_PEAK:
        driven = _rectified(pattern, band, edges_s[:-1] + edges_s[1] / 2)
    else:
        driven = np.diff(_integral(pattern, edges_s), axis=1) / edges_s[1]
    response = 1 / (1 + 2j * np.pi * np.fft.rfftfreq(bins, edges_s[1]) * band.meter_s) ** 2
    return np.maximum(np.fft.irfft(np.fft.rfft(driven) * response, bins), FLOORS[:, np.newaxis])


def _integral(pattern: Pattern, times_s: Array) -> Array:
    """Of the envelope, from the start of a pulse."""
    corners_s = np.concatenate([[0.0], np.cumsum(pattern.seconds)])
    areas = np.pad(np.cumsum(pattern.envelopes() * pattern.seconds, axis=1), ((0, 0), (1, 0)))
    periods, rest_s = np.divmod(times_s, pattern.period_s)
    return np.array([periods * area[-1] + np.interp(rest_s, corners_s, area) for area in areas])


def _rectified(pattern: Pattern, band: Band, times_s: Array) -> Array:
    rectifier = rectifier_of(band)
    stretches = list(zip(pattern.envelopes().T[:, :, np.newaxis], pattern.seconds, strict=True))

    # Close in on the voltage that one period returns to itself.
    rows, low, width = np.arange(len(FLOORS)), np.zeros((len(FLOORS), 1)), 1.0
    for _ in range(3):
        voltage = tried = low + np.linspace(0, width, 9)
        for envelope, seconds in stretches:
            voltage = rectifier.advance(voltage, envelope, seconds)
        gain = voltage - tried
        last = np.clip((gain > 0).sum(axis=1) - 1, 0, 7)
        low, width = tried[rows, last][:, np.newaxis], width / 8
    before, after = gain[rows, last], gain[rows, last + 1]
    voltage = low + width * np.clip(before / np.maximum(before - after, 1e-30), 0, 1)[:, np.newaxis]

    sampled, start_s = np.empty((len(FLOORS), len(times_s))), 0.0
    for envelope, seconds in stretches:
        during = (times_s >= start_s) & (times_s < start_s + seconds)
        if during.any():
            sampled[:, during] = rectifier.advance(voltage, envelope, times_s[during] - start_s)
        voltage, start_s = rectifier.advance(voltage, envelope, seconds), start_s + seconds
    return sampled / rectifier.efficiency
