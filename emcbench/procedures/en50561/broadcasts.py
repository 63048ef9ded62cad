"""The twenty test signals of C.4, as one waveform that loops without a seam."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from emcbench.drivers.generators import FULL_SCALE, Waveform

AM_HZ = tuple(khz * 1e3 for khz in (4750, 5900, 7200, 11600, 11620, 11650, 11690, 15100, 21450, 25670))
DRM_HZ = tuple(khz * 1e3 for khz in (4890, 6200, 7450, 11610, 11630, 11660, 12100, 15800, 21850, 26100))
SIGNALS_HZ = tuple(sorted((*AM_HZ, *DRM_HZ)))
RATE_HZ, SAMPLES = 80e6, 2_133_760
CARRIER_HZ = 16.5e6  # the generator's own leaks out, so it is kept clear of every broadcast band
TONE_HZ, DEPTH = 1e3, 0.3
DRM_HALF_WIDTH_HZ = 5e3
FILTER_HZ = 9e3
RAYLEIGH_MEAN = math.sqrt(math.pi) / 2


@lru_cache(maxsize=1)
def synthesised(weights_db: Sequence[float]) -> tuple[Waveform, float]:
    """The waveform, and its r.m.s. level when each signal reads its weight, in dBµV, on average in 9 kHz.

    Every component has a whole number of cycles in the loop, which moves a frequency by 19 Hz at most.
    """
    from scipy.fft import ifft

    spacing_hz, rng = RATE_HZ / SAMPLES, np.random.default_rng(50561)
    spectrum = np.zeros(SAMPLES, dtype=np.complex64)
    side, reach = round(TONE_HZ / spacing_hz), int(DRM_HALF_WIDTH_HZ / spacing_hz)
    carriers = np.arange(-reach, reach + 1)
    passed = np.sum(0.25 ** ((2 * carriers * spacing_hz / FILTER_HZ) ** 2))  # of power, by a Gaussian filter
    for hz, weight_db in zip(SIGNALS_HZ, weights_db, strict=True):
        middle, amplitude = round((hz - CARRIER_HZ) / spacing_hz), 10 ** (weight_db / 20)
        if hz in AM_HZ:
            lines = np.array([DEPTH / 2, 1, DEPTH / 2]) * np.exp(2j * np.pi * rng.random())
            spectrum[middle + np.array([-side, 0, side])] += amplitude * lines
        else:
            each = amplitude / RAYLEIGH_MEAN / math.sqrt(passed)
            spectrum[middle + carriers] += each * np.exp(2j * np.pi * rng.random(len(carriers)))
    level_dbuv = 10 * math.log10(float(np.sum(np.abs(spectrum) ** 2, dtype=np.float64)))
    samples = ifft(spectrum, overwrite_x=True)
    samples *= FULL_SCALE / np.abs(samples).max()
    return Waveform(samples.view(np.float32).reshape(-1, 2).round().astype(np.int16), RATE_HZ), level_dbuv
