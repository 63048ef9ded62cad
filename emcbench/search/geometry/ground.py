"""What the reflection from a ground plane means for a search in height."""

from collections.abc import Sequence

import numpy as np

from emcbench.core.ports import Polarization
from emcbench.core.trace import Array
from emcbench.core.units import LIGHT_M_S

HEIGHTS_M = (1.0, 4.0)  # CISPR 11 7.3.4.2.2
LOWEST_SOURCE_M = 0.3

# By distance, the fewest heights at which a source up to 2 m high is never 6 dB under its maximum.
_PRESCAN_HEIGHTS_M: dict[int, dict[Polarization, tuple[float, ...]]] = {
    3: {Polarization.HORIZONTAL: (1.1, 1.3, 1.7), Polarization.VERTICAL: (1.1, 1.3, 1.8)},
    10: {Polarization.HORIZONTAL: (1.4, 2.1), Polarization.VERTICAL: (1.0, 2.0)},
    30: {Polarization.HORIZONTAL: (1.8, 3.6), Polarization.VERTICAL: (1.0, 2.8)},
}


def prescan_heights(distance_m: float, polarization: Polarization) -> tuple[float, ...]:
    return _PRESCAN_HEIGHTS_M[min(_PRESCAN_HEIGHTS_M, key=lambda metres: abs(metres - distance_m))][polarization]


def height_loss_db(
    frequency_hz: Array, distance_m: float, polarization: Polarization, heights_m: Sequence[float], eut_height_m: float
) -> Array:
    """The most by which the best of these heights can fall short of a height scan, wherever the source is."""
    grid_hz = np.linspace(frequency_hz[0], frequency_hz[-1], 160)
    source_m = np.linspace(min(LOWEST_SOURCE_M, eut_height_m), eut_height_m, 24)[:, np.newaxis]
    antenna_m = np.concatenate([heights_m, np.linspace(*HEIGHTS_M, 61)])
    direct_m, mirrored_m = np.hypot(distance_m, antenna_m - source_m), np.hypot(distance_m, antenna_m + source_m)
    if polarization is Polarization.HORIZONTAL:
        direct, mirrored = 1 / direct_m, -1 / mirrored_m
    else:
        direct, mirrored = direct_m**-3.0, mirrored_m**-3.0
    lag = np.multiply.outer(2 * np.pi * grid_hz / LIGHT_M_S, mirrored_m - direct_m)
    power = direct**2 + mirrored**2 + 2 * direct * mirrored * np.cos(lag)
    loss_db = 10 * np.log10(power.max(axis=2) / power[:, :, : len(heights_m)].max(axis=2)).max(axis=1)
    # Between the grid's frequencies, the worse neighbour holds.
    padded = np.pad(loss_db, 1, mode="edge")
    return np.asarray(np.interp(frequency_hz, grid_hz, np.maximum(np.maximum(padded[:-2], padded[2:]), loss_db)))


def height_step_m(frequency_hz: float, distance_m: float, eut_height_m: float) -> float:
    """A fifth of the narrowest lobe in height, which is enough to find its top."""
    lobe_m = LIGHT_M_S / frequency_hz * distance_m / (2 * eut_height_m)
    return min(lobe_m / 5, 0.3)
