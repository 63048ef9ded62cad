"""The receiver characteristics of CISPR 16-1-1, band by band."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from emcbench.core.trace import Array

# Of a Gaussian filter, in 6 dB bandwidths.
IMPULSE_BANDWIDTH = 1.0645
NOISE_BANDWIDTH = 0.7527


@dataclass(frozen=True)
class Band:
    stop_hz: float
    bandwidth_hz: float
    source_s: float  # the rectifier's time constant: a step reaches 63 % in the band's charge time
    discharge_s: float
    meter_s: float
    charge_s: float = 1e-3
    plain_rc: bool = False  # a faulty quasi-peak detector, with no conduction angle


A = Band(150e3, 200, 45e-3 / 2.974, 0.5, 0.16, 45e-3)
B = Band(30e6, 9e3, 1e-3 / 3.937, 0.16, 0.16)
CD = Band(1e9, 120e3, 1e-3 / 4.070, 0.55, 0.1)
E = Band(np.inf, 1e6, CD.source_s, CD.discharge_s, 0.1)
BANDS = (A, B, CD, E)

_EDGES_HZ = np.array([band.stop_hz for band in BANDS])
_BANDWIDTHS_HZ = np.array([band.bandwidth_hz for band in BANDS])


@cache
def band_for(bandwidth_hz: float) -> Band:
    """The time constants that go with a filter."""
    return min(BANDS, key=lambda band: max(band.bandwidth_hz / bandwidth_hz, bandwidth_hz / band.bandwidth_hz))


def off_the_edge(frequency_hz: Array, used_hz: float) -> Array:
    """Moved by a trifle, so that the edge between two bands falls in the one whose filter is more like that in use."""
    return frequency_hz * np.where(frequency_hz < band_for(used_hz).stop_hz, 1 + 1e-12, 1 - 1e-12)


def cispr_bandwidth(frequency_hz: Array, used_hz: float) -> Array:
    return _BANDWIDTHS_HZ[np.searchsorted(_EDGES_HZ, off_the_edge(frequency_hz, used_hz))]


def cispr_bandwidths(frequency_hz: Array, used_hz: float) -> Array:
    """The same, but a single value where all lie inside one band."""
    low_hz, high_hz = frequency_hz.min(initial=np.inf) * (1 - 1e-9), frequency_hz.max(initial=0) * (1 + 1e-9)
    band = next((band for band in BANDS if low_hz < band.stop_hz), E)
    return np.array([band.bandwidth_hz]) if high_hz < band.stop_hz else cispr_bandwidth(frequency_hz, used_hz)
