"""From a radiating source to the antenna: its pattern, the direct ray, and the one that the ground reflects."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

import numpy as np

from emcbench.core.ports import Polarization
from emcbench.core.trace import Array
from emcbench.core.units import LIGHT_M_S

WALL_M = 3.0  # from the axis
LEAD_REFLECTION = 0.7
FREE_SPACE_OHM = 376.73
BACK_LOBE = 0.1  # of the main lobe's field
CROSS_POLAR = 0.1
EDGE_ON_LOOP = 0.5  # beside a small loop the field is half of that on its axis
_SCANNED_M = np.linspace(1, 4, 301)
_GRID_HZ = np.concatenate([np.geomspace(9e3, 100e6, 60, endpoint=False), np.arange(100e6, 1.5e9, 4e6)])


def standing_wave(frequency_hz: Array, clamp_m: Array, crest_m: float) -> Array:
    """What an absorbing clamp takes from a lead, as a share of what it takes on a crest."""
    turn = np.exp(4j * np.pi * frequency_hz * (clamp_m - crest_m) / LIGHT_M_S)
    return np.asarray(np.abs(1 + LEAD_REFLECTION * turn) / (1 + LEAD_REFLECTION))


def off_the_wall(frequency_hz: Array, distance_m: float, rise_m: Array, share: float) -> Array:
    """What a wall beside the site's axis makes of a field. The antenna is `rise_m` above the source."""
    direct_m = np.hypot(distance_m, rise_m)
    way_m = np.hypot(direct_m, 2 * WALL_M)
    echo, turn = share * direct_m / way_m, np.cos(2 * np.pi * frequency_hz / LIGHT_M_S * (way_m - direct_m))
    return np.asarray(np.sqrt(1 + echo**2 - 2 * echo * turn))


@dataclass(frozen=True)
class Radiator:
    """A source's level is the most that a perfect search finds at `distance_m`, on the site in use."""

    distance_m: float
    height_m: float
    polarization: Polarization | None  # None: both alike
    azimuth_deg: float
    beamwidth_deg: float | None
    _: KW_ONLY
    elevation_deg: float | None = None  # of a beam that is narrow in height too
    loop_deg: float | None = None  # of the loop that faces a linear magnetic field

    def pattern(self, azimuth_deg: Array) -> Array | float:
        if self.beamwidth_deg is None:
            return 1.0
        away = ((azimuth_deg - self.azimuth_deg + 180) % 360 - 180) / self.beamwidth_deg
        return np.maximum(np.exp2(-2 * away**2), BACK_LOBE)

    def step_deg(self, frequency_hz: float) -> float:
        """A turn so small costs a reading no more than 0.05 dB."""
        return math.inf if self.beamwidth_deg is None else self.beamwidth_deg / 8

    def step_m(self, frequency_hz: float, distance_m: float) -> float:
        """The same for the antenna's height over a ground plane."""
        return min(LIGHT_M_S / frequency_hz * math.hypot(distance_m, 1) / self.height_m / 32, 0.15)

    def electric(
        self, frequency_hz: Array, azimuth_deg: Array, distance_m: float, antenna_m: Array | None, tilt: Array
    ) -> Array:
        """`tilt` runs from 0, horizontal, to 1, vertical. With no ground plane the antenna has no height."""

        def picked_up(vertical: bool) -> Array:
            own = self.polarization is None or (self.polarization is Polarization.VERTICAL) is vertical
            field = self.polarised(frequency_hz, azimuth_deg, distance_m, antenna_m, vertical)
            return field if own else field * CROSS_POLAR

        if (first := tilt.item(0) if tilt.size else 0.0) in (0, 1) and (tilt.size < 2 or tilt.min() == tilt.max()):
            return picked_up(bool(first))
        return np.hypot(picked_up(False) * np.cos(tilt * np.pi / 2), picked_up(True) * np.sin(tilt * np.pi / 2))

    def polarised(
        self, frequency_hz: Array, azimuth_deg: Array, distance_m: float, antenna_m: Array | None, vertical: bool
    ) -> Array:
        """As a share of the level."""
        if antenna_m is None:
            return np.asarray(self.distance_m / distance_m * self.pattern(azimuth_deg))
        best = np.interp(frequency_hz, _GRID_HZ, _best(self.distance_m, self.height_m, vertical))
        rays = _two_rays(frequency_hz, distance_m, self.height_m, antenna_m, vertical)
        return np.asarray(rays * (self.pattern(azimuth_deg) / best))

    def magnetic(self, frequency_hz: Array, distance_m: float, loop_deg: float) -> Array:
        """A small loop's field on its axis: as 1/r³ near it, and 1/r² from about a sixth of a wavelength."""

        def field(metres: float) -> Array:
            return np.asarray(np.hypot(1, 2 * np.pi * frequency_hz / LIGHT_M_S * metres) / metres**3)

        best_deg, least = self.loop_deg, CROSS_POLAR
        if best_deg is None:
            best_deg, least = 90.0 * (self.polarization is Polarization.COPLANAR), EDGE_ON_LOOP
        away = math.radians(loop_deg - best_deg)
        return field(distance_m) / field(self.distance_m) * math.hypot(math.cos(away), least * math.sin(away))

    def tilted(self, distance_m: float, antenna_m: Array) -> Array:
        """The share of a beam with an elevation that reaches the antenna's height."""
        assert self.elevation_deg is not None
        assert self.beamwidth_deg is not None
        away_deg = np.degrees(np.arctan2(antenna_m - self.height_m, distance_m)) - self.elevation_deg
        return np.asarray(np.maximum(np.exp2(-2 * (away_deg / self.beamwidth_deg) ** 2), BACK_LOBE))


@dataclass(frozen=True)
class TransmitAntenna:
    """A calibrated one, on a site that may have a reflecting wall beside its axis."""

    height_m: float
    vertical: bool
    wall: float  # the share of the field that it reflects
    aside_m: float = 0.0  # from the axis, towards the wall

    def field(self, frequency_hz: Array, distance_m: float, antenna_m: Array, tilt: Array, ground: bool) -> Array:
        """In V/m, for each volt at the antenna over its antenna factor."""
        wave_number = 2 * np.pi * frequency_hz / LIGHT_M_S

        def rays(along_m: float) -> Array:
            total = np.zeros(frequency_hz.shape, dtype=complex)
            for side in (1, -1) if ground else (1,):
                way_m = np.hypot(along_m, antenna_m - side * self.height_m)
                strength = (along_m / way_m) ** 2 if self.vertical else side
                near = 1 if ground else np.sqrt(1 - (wave_number * way_m) ** -2 + (wave_number * way_m) ** -4)
                total = total + strength * near * np.exp(-1j * wave_number * way_m) / way_m
            return np.asarray(total)

        # E = √(30·P·G)/d, with P = U²/50 Ω and √G = 9.73/(λ·AF).
        at_1_m = (30 / 50) ** 0.5 * 9.73 * frequency_hz / LIGHT_M_S
        image_m = np.sqrt(max(distance_m**2 + 4 * WALL_M * (WALL_M - self.aside_m), distance_m**2))
        both = rays(distance_m) - self.wall * rays(float(image_m))
        return np.asarray(at_1_m * np.abs(both) * np.maximum(1 - np.abs(tilt - self.vertical), CROSS_POLAR))


def _two_rays(frequency_hz: Array, distance_m: float, source_m: float, antenna_m: Array, vertical: bool) -> Array:
    """Of a short dipole over a perfect conductor. A horizontal one's image is reversed; a vertical one beams."""
    direct_m, reflected_m = np.hypot(distance_m, antenna_m - source_m), np.hypot(distance_m, antenna_m + source_m)
    turn = np.cos(2 * np.pi * frequency_hz / LIGHT_M_S * (reflected_m - direct_m))
    one, other = (
        (distance_m**2 / direct_m**3, distance_m**2 / reflected_m**3) if vertical else (1 / direct_m, -1 / reflected_m)
    )
    return np.asarray(np.sqrt(np.maximum(one**2 + other**2 + 2 * one * other * turn, 0)))


@lru_cache(maxsize=256)
def _best(distance_m: float, source_m: float, vertical: bool) -> Array:
    return np.asarray(_two_rays(_GRID_HZ[:, np.newaxis], distance_m, source_m, _SCANNED_M, vertical).max(axis=1))
