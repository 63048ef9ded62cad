"""Where the transmit antenna stands in a test volume, and what an ideal site would give there."""

import math
from dataclasses import dataclass

import numpy as np

from emcbench.core.ports import Polarization, Site
from emcbench.core.results import Where
from emcbench.core.schema import Choice
from emcbench.core.units import LIGHT_M_S
from emcbench.search.geometry.ground import HEIGHTS_M

UPPER_M = {Polarization.HORIZONTAL: 2.0, Polarization.VERTICAL: 1.5}  # the second height over a ground plane


class Place(Choice):
    """As seen from the receive antenna."""

    CENTRE = "centre"
    FRONT = "front"
    REAR = "rear"
    LEFT = "left"
    RIGHT = "right"


@dataclass(frozen=True)
class Stand:
    """Of the transmit antenna. `place` is None where no volume is measured."""

    polarization: Polarization
    height_m: float
    place: Place | None = None

    @property
    def where(self) -> Where:
        own: Where = {"position": self.place, "transmit_height_m": self.height_m} if self.place else {}
        return {"polarization": self.polarization, **own}

    @property
    def name(self) -> str:
        return f"{self.polarization} {self.place} {self.height_m:g} m" if self.place else self.polarization


def heights_in(site: Site, polarization: Polarization, lowest_m: float, volume_m: float) -> tuple[float, ...]:
    """Over a ground plane there are two. In a FAR they are the bottom, the middle and the top of the volume."""
    if site.has_ground_plane:
        return tuple(dict.fromkeys((lowest_m, UPPER_M[polarization])))
    return tuple(round(lowest_m + share * volume_m, 2) for share in (0, 0.5, 1))


def over_ground_db(frequency_hz: float, distance_m: float, source_m: float, polarization: Polarization) -> float:
    """Of an ideal site, for the best height of the receive antenna."""
    heights_m = np.linspace(*HEIGHTS_M, 3001)
    direct, reflected = np.hypot(distance_m, heights_m - source_m), np.hypot(distance_m, heights_m + source_m)
    late = np.exp(-2j * np.pi * frequency_hz / LIGHT_M_S * (reflected - direct))
    vertical = polarization is Polarization.VERTICAL
    field = distance_m**2 * (direct**-3 + late / reflected**3) if vertical else 1 / direct - late / reflected
    return 48.92 - 20 * math.log10(frequency_hz / 1e6 * math.sqrt(49.2) * np.abs(field).max())


def free_space_db(frequency_hz: float, distance_m: float) -> float:
    radians = 2 * math.pi * frequency_hz / LIGHT_M_S * distance_m
    near = math.sqrt(1 - radians**-2 + radians**-4)
    return 20 * math.log10(5 * 50 / (2 * math.pi) * distance_m / near / (frequency_hz / 1e6))
