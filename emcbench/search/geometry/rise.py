"""How an emission's level can change with the antenna's height, where that is scanned."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emcbench.core.ports import Polarization
from emcbench.core.trace import Array
from emcbench.search.geometry import ground
from emcbench.search.geometry.patterns import NARROWEST_LOBE_DEG, azimuth_loss_db

Heights = Mapping[Polarization, Sequence[float]]


class Rise(Protocol):
    def loss_db(self, frequency_hz: Array, polarization: Polarization, heights_m: Sequence[float]) -> Array:
        """The most by which the best of these heights can fall short of a height scan."""

    def step_m(self, frequency_hz: float) -> float:
        """Of a height scan that finds the top."""


def with_one_more(rise: Rise, heights: Heights, frequency_hz: Array, most_db: Array) -> Heights:
    """For each polarisation, with the height that leaves the least loss over what is allowed."""

    def best(polarization: Polarization) -> list[float]:
        tried = (
            sorted({*heights[polarization], metres}) for metres in np.geomspace(*ground.HEIGHTS_M, 12).round(1).tolist()
        )
        return min(tried, key=lambda heights_m: (rise.loss_db(frequency_hz, polarization, heights_m) - most_db).max())

    return {polarization: best(polarization) for polarization in heights}


@dataclass(frozen=True)
class OverGround:
    """The ground plane's reflection makes lobes."""

    distance_m: float
    eut_height_m: float

    def loss_db(self, frequency_hz: Array, polarization: Polarization, heights_m: Sequence[float]) -> Array:
        return ground.height_loss_db(frequency_hz, self.distance_m, polarization, heights_m, self.eut_height_m)

    def step_m(self, frequency_hz: float) -> float:
        return ground.height_step_m(frequency_hz, self.distance_m, self.eut_height_m)


@dataclass(frozen=True)
class OverAbsorbers:
    """Nothing reflects, but above 1 GHz a slot or a heat sink sends a beam upwards."""

    distance_m: float

    def prescan_heights(self) -> tuple[float, ...]:
        """As far apart in angle as the narrowest lobe is wide, at most."""
        top_deg = float(self._elevation_deg(ground.HEIGHTS_M[1]))
        count = math.ceil(top_deg / NARROWEST_LOBE_DEG)
        middles = np.radians(top_deg * (np.arange(count) + 0.5) / count)
        return tuple((ground.HEIGHTS_M[0] + self.distance_m * np.tan(middles)).round(1).tolist())

    def loss_db(self, frequency_hz: Array, polarization: Polarization, heights_m: Sequence[float]) -> Array:
        every_deg = self._elevation_deg(np.linspace(*ground.HEIGHTS_M, 61))[:, np.newaxis]
        away_deg = np.abs(every_deg - self._elevation_deg(np.array(heights_m))).min(axis=1).max()
        return np.full(frequency_hz.shape, azimuth_loss_db(2 * float(away_deg)))

    def step_m(self, frequency_hz: float) -> float:
        return min(self.distance_m * math.radians(NARROWEST_LOBE_DEG) / 5, 0.3)

    def _elevation_deg(self, height_m: Array | float) -> Array:
        return np.asarray(np.degrees(np.arctan2(height_m - ground.HEIGHTS_M[0], self.distance_m)))
