"""What the quasi-peak and average detectors of CISPR 16-1-1 read, from the equations of the rectifier and the meter.

Every result is a pair, quasi-peak then average, as a share of the reading for a steady sine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import erf

Array = NDArray[np.float64]
Pair = tuple[float, float]
Diode = Callable[[float], Pair]  # by voltage over envelope: the charging current, and the conduction angle

GAUSSIAN = 4 * math.log(2)  # the filter passes exp(−GAUSSIAN·(offset/bandwidth)²)
_METER_POINTS = 4096
_RADII = (np.arange(200) + 0.5) / 50
_RAYLEIGH = _RADII * np.exp(-(_RADII**2)) / (_RADII * np.exp(-(_RADII**2))).sum()


@dataclass(frozen=True)
class Band:
    bandwidth_hz: float
    source_s: float  # with it, a step reaches 63 % in the charge time of 1 ms
    discharge_s: float
    meter_s: float

    @property
    def impulse_bandwidth_hz(self) -> float:
        return self.bandwidth_hz * math.sqrt(math.pi / GAUSSIAN)

    def passed(self, offset_hz: Array) -> Array:
        return np.exp(-GAUSSIAN * np.minimum((offset_hz / self.bandwidth_hz) ** 2, 100))


BAND_B = Band(9e3, 1e-3 / 3.937, 0.16, 0.16)
BAND_CD = Band(120e3, 1e-3 / 4.070, 0.55, 0.1)


def fluctuating(band: Band, envelopes: Array, chances: Array) -> Pair:
    """An envelope that takes these values far faster than the rectifier can follow."""
    return _balance(band, envelopes, chances) / _sine(band), float(envelopes @ chances)


@cache
def noise(band: Band) -> Pair:
    """Of unit r.m.s. value."""
    return fluctuating(band, _RADII, _RAYLEIGH)


def line_in_noise(band: Band, line: Array, rms: Array, detector: int) -> Array:
    angles, readings = _rice(band)
    return np.asarray(np.hypot(line, rms) * np.interp(np.arctan2(rms, line), angles, readings[:, detector]))


@cache
def bursts(band: Band, period_s: float, width_s: float, *, of_noise: bool = False) -> Pair:
    """A carrier or noise that is on for `width_s` in each period. The filter rounds the edges."""
    rise_s = 2 / band.impulse_bandwidth_hz
    edge_s = np.linspace(0, 2 * rise_s, 33)
    charging_s = np.geomspace(rise_s, width_s + rise_s, 80)
    time_s = np.unique(np.concatenate([edge_s, edge_s + width_s, charging_s, np.linspace(0, period_s, 300)]))
    since_s = (time_s[1:] + time_s[:-1]) / 2 - rise_s
    scale = math.sqrt(math.pi) * band.impulse_bandwidth_hz
    envelope = (erf(scale * since_s) - erf(scale * (since_s - width_s))) / 2
    quasi_peak, average = _periodic(band, time_s, envelope, _noisy_diode() if of_noise else _diode)
    return quasi_peak, average * (noise(band)[1] if of_noise else 1)


@cache
def impulses(band: Band, rate_hz: float) -> Pair:
    """Of unit peak reading."""
    rise_s = 2 / band.impulse_bandwidth_hz
    time_s = np.unique(np.concatenate([np.linspace(0, 2 * rise_s, 65), np.linspace(0, 1 / rate_hz, 300)]))
    since_s = (time_s[1:] + time_s[:-1]) / 2 - rise_s
    return _periodic(band, time_s, np.exp(-math.pi * (band.impulse_bandwidth_hz * since_s) ** 2), _diode)


@cache
def swinging(band: Band, swing_hz: float, period_s: float, inside_hz: float) -> Pair:
    """A line that swings as a sine, from end to end by `swing_hz`. The receiver rests so far inside one end."""
    time_s = np.linspace(0, period_s, 741)
    from_end_hz = swing_hz * np.cos(np.pi * (time_s[1:] + time_s[:-1]) / 2 / period_s) ** 2
    return _periodic(band, time_s, band.passed(from_end_hz - inside_hz), _diode)


def spread(band: Band, swing_hz: float, rate_hz: float, below_hz: Array) -> Array:
    """A line that sweeps down and back in a triangle, read at each tuning below its top. Detectors are by row."""
    count = 1 << math.ceil(math.log2(4 * (swing_hz + 8 * band.bandwidth_hz) / rate_hz))
    from_middle_hz = swing_hz * (np.abs(2 * (np.arange(count) + 0.5) / count - 1) - 0.5)
    spectrum = np.fft.fft(np.exp(2j * np.pi * np.cumsum(from_middle_hz) / (count * rate_hz)))
    lines_hz, chances = np.fft.fftfreq(count, 1 / (count * rate_hz)), np.full(count, 1 / count)
    envelopes = (np.abs(np.fft.ifft(spectrum * band.passed(lines_hz - swing_hz / 2 + hz))) for hz in below_hz)
    return np.array([fluctuating(band, envelope + 1e-12, chances) for envelope in envelopes]).T


def _diode(ratio: float) -> Pair:
    if ratio >= 1:
        return 0.0, 0.0
    angle = math.acos(ratio)
    return math.sin(angle) - angle * ratio, angle


def _mean_diode(voltage: float, envelopes: Array, chances: Array) -> Pair:
    angles = np.arccos(np.minimum(voltage / envelopes, 1))
    return float((envelopes * np.sin(angles) - angles * voltage) @ chances), float(angles @ chances)


@cache
def _noisy_diode() -> Diode:
    table = [_mean_diode(step / 250, _RADII, _RAYLEIGH) for step in range(1001)]
    return lambda ratio: table[round(min(ratio, 4) * 250)]


def _balance(band: Band, envelopes: Array, chances: Array) -> float:
    """The voltage at which charge and discharge are equal."""

    def net(voltage: float) -> float:
        return _mean_diode(voltage, envelopes, chances)[0] / (math.pi * band.source_s) - voltage / band.discharge_s

    return float(brentq(net, 0, envelopes.max(), rtol=1e-6))


@cache
def _sine(band: Band) -> float:
    return _balance(band, np.ones(1), np.ones(1))


@cache
def _rice(band: Band) -> tuple[Array, Array]:
    """From a pure line to pure noise, at unit power."""
    angles, phases = np.linspace(0, np.pi / 2, 46), np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    samples, chances = np.outer(_RADII, phases).ravel(), np.repeat(_RAYLEIGH, len(phases)) / len(phases)
    return angles, np.array([fluctuating(band, np.abs(math.cos(a) + math.sin(a) * samples), chances) for a in angles])


def _periodic(band: Band, time_s: Array, envelope: Array, diode: Diode) -> Pair:
    """`envelope` holds between the times, which span one period."""
    steps = list(zip(np.diff(time_s).tolist(), envelope.tolist(), strict=True))
    source_s = math.pi * band.source_s

    def voltages(voltage: float) -> list[float]:
        passed = [voltage]
        for step_s, level in steps:
            current, angle = diode(voltage / level) if level > 1e-9 else (0.0, 0.0)
            pace = angle / source_s + 1 / band.discharge_s  # each step is exact for the equation's tangent
            voltage -= (level * current / source_s - voltage / band.discharge_s) * math.expm1(-pace * step_s) / pace
            passed.append(voltage)
        return passed

    held = np.array(voltages(brentq(lambda start: voltages(start)[-1] - start, 0, 4, xtol=1e-7)))
    return _metered(band, time_s, (held[1:] + held[:-1]) / 2) / _sine(band), _metered(band, time_s, envelope)


def _metered(band: Band, time_s: Array, levels: Array) -> float:
    """The highest deflection of the critically damped meter."""
    area = np.concatenate([[0], np.cumsum(levels * np.diff(time_s))])
    step_s = time_s[-1] / _METER_POINTS
    even = np.diff(np.interp(np.arange(_METER_POINTS + 1) * step_s, time_s, area)) / step_s
    response = (1 + 2j * np.pi * np.fft.rfftfreq(_METER_POINTS, step_s) * band.meter_s) ** -2
    return float(np.fft.irfft(np.fft.rfft(even) * response).max())
