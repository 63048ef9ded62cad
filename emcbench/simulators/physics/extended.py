"""An EUT that is large against the wavelength: several coherent dipoles, and their images in the ground plane."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from emcbench.core.trace import Array
from emcbench.core.units import LIGHT_M_S
from emcbench.simulators.physics.site import Radiator

DIPOLES = 5
LOWEST_M = 0.2
_MOST_NODES = 300
Phasors = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class Dipoles:
    """Where they are on the turntable, and their currents. Two lie opposite each other on the rim."""

    size_m: float
    radius_m: Array
    bearing: Array  # in radians
    above_m: Array  # the source's height
    strength: Array
    phase: Array
    nodes_hz: Array  # at which the perfect search is made
    best: dict[tuple[object, ...], Array] = field(default_factory=dict)

    @classmethod
    def of(
        cls, size_m: float, lines_hz: Array | None, span: tuple[float, float], rng: np.random.Generator
    ) -> "Dipoles":
        """`lines_hz` are the frequencies of a source that has only a few."""
        radius_m = size_m / 2 * np.r_[1, 1, np.sqrt(rng.random(DIPOLES - 2))]
        bearing = rng.uniform(0, 2 * np.pi) + np.r_[0, np.pi, rng.uniform(0, 2 * np.pi, DIPOLES - 2)]
        above_m = np.sqrt(size_m**2 / 4 - radius_m**2) * rng.uniform(-1, 1, DIPOLES)
        strength = np.r_[1, 1, rng.uniform(0.4, 1, DIPOLES - 2)]
        count = min(math.ceil((span[1] - span[0]) * 24 * max(size_m, 1) / LIGHT_M_S) + 1, _MOST_NODES)
        nodes_hz = np.linspace(*span, count) if lines_hz is None else lines_hz
        return cls(size_m, radius_m, bearing, above_m, strength, rng.uniform(0, 2 * np.pi, DIPOLES), nodes_hz)


@dataclass(frozen=True)
class Extended(Radiator):
    dipoles: Dipoles

    def step_deg(self, frequency_hz: float) -> float:
        return min(super().step_deg(frequency_hz), math.degrees(LIGHT_M_S / frequency_hz / self.dipoles.size_m) / 10)

    def step_m(self, frequency_hz: float, distance_m: float) -> float:
        return super().step_m(frequency_hz, distance_m) * self.height_m / (self.height_m + self.dipoles.size_m / 4)

    def polarised(
        self, frequency_hz: Array, azimuth_deg: Array, distance_m: float, antenna_m: Array | None, vertical: bool
    ) -> Array:
        key = (self.distance_m, antenna_m is None, vertical)
        if key not in self.dipoles.best:
            searched = [self._search(hz, antenna_m is not None, vertical) for hz in self.dipoles.nodes_hz.tolist()]
            self.dipoles.best[key] = np.array(searched)
        turned = self._turned(frequency_hz, azimuth_deg) * self._rays(frequency_hz, distance_m, antenna_m, vertical)
        best = np.interp(frequency_hz, self.dipoles.nodes_hz, self.dipoles.best[key])
        return np.asarray(np.abs(turned.sum(axis=-1)) * self.pattern(azimuth_deg) / best)

    def _search(self, frequency_hz: float, ground: bool, vertical: bool) -> float:
        hz = np.array(frequency_hz)
        azimuth_deg = np.linspace(0, 360, math.ceil(360 / min(self.step_deg(frequency_hz), 5)), endpoint=False)
        heights = min(math.ceil(3 / self.step_m(frequency_hz, self.distance_m)) + 1, 200)
        rays = self._rays(hz, self.distance_m, np.linspace(1, 4, heights) if ground else None, vertical)
        fields = np.abs(np.einsum("ad,hd->ah", self._turned(hz, azimuth_deg), np.atleast_2d(rays))).max(axis=1)
        return float((fields * self.pattern(azimuth_deg)).max())

    def _turned(self, frequency_hz: Array, azimuth_deg: Array) -> Phasors:
        """Each dipole's current, with the phase that its place on the table adds. The last axis is theirs."""
        dipoles = self.dipoles
        nearer_m = dipoles.radius_m * np.cos(
            np.radians(azimuth_deg[..., np.newaxis] - self.azimuth_deg) - dipoles.bearing
        )
        return _phasors(dipoles.strength, dipoles.phase + _wave_number(frequency_hz) * nearer_m)

    def _rays(self, frequency_hz: Array, distance_m: float, antenna_m: Array | None, vertical: bool) -> Phasors:
        """From each dipole and from its image. With no ground plane the antenna's height does not matter."""
        if antenna_m is None:
            return np.full(DIPOLES, 1 / distance_m, dtype=np.complex64)
        source_m = np.maximum(self.height_m + self.dipoles.above_m, min(LOWEST_M, self.height_m))

        def ray(side: int) -> Phasors:
            way_m = np.hypot(distance_m, antenna_m[..., np.newaxis] - side * source_m)
            strength = distance_m**2 / way_m**3 if vertical else side / way_m
            return _phasors(strength, _wave_number(frequency_hz) * (distance_m - way_m))

        return ray(1) + ray(-1)


def _wave_number(frequency_hz: Array) -> Array:
    return 2 * np.pi / LIGHT_M_S * frequency_hz[..., np.newaxis]


def _phasors(strength: Array, phase: Array) -> Phasors:
    """In single precision, which is several times faster."""
    angle, size = phase.astype(np.float32), strength.astype(np.float32)
    phasors = np.empty(angle.shape, dtype=np.complex64)
    phasors.real, phasors.imag = size * np.cos(angle), size * np.sin(angle)
    return phasors
