"""Where the antenna, the table and the clamp stand."""

from dataclasses import dataclass

from emcbench.core.ports import POLARIZATIONS, Polarization
from emcbench.core.results import Where


@dataclass(frozen=True)
class Position:
    """What does not move, or does not matter, is None."""

    azimuth_deg: float | None = None
    height_m: float | None = None
    polarization: Polarization | None = None
    clamp_m: float | None = None
    loop_deg: float | None = None  # of a loop that neither faces the EUT nor is edge on

    @property
    def where(self) -> Where:
        keys = {
            "azimuth_deg": None if self.azimuth_deg is None else round(self.azimuth_deg, 1) % 360,
            "height_m": None if self.height_m is None else round(self.height_m, 2),
            "polarization" if self.polarization in POLARIZATIONS else "loop": self.polarization,
            "loop_deg": self.loop_deg,
            "clamp_m": self.clamp_m,
        }
        return {key: value for key, value in keys.items() if value is not None}
