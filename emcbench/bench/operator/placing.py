"""Requests to put the EUT, an antenna or the clamp in its place."""

from dataclasses import dataclass

from emcbench.bench.operator.base import Request, as_argument
from emcbench.core.ports import Polarization, Site


@dataclass(frozen=True)
class SetUpSite(Request):
    action = "site"

    site: Site
    distance_m: float

    @property
    def value(self) -> str:
        return str(self.site)

    @property
    def prompt(self) -> str:
        where = {Site.OATS: "on the OATS", Site.ABSORBERS: "with absorbers on the floor"}
        site = where.get(self.site, f"in the {self.site.upper()}")
        return f"Set up {site}, the antenna {self.distance_m:g} m from the EUT."


@dataclass(frozen=True)
class PlaceAntenna(Request):
    """At the place of use, where the antenna goes round the building."""

    action = "antenna_place"
    by_hand_s = 300.0

    azimuth_deg: float
    distance_m: float

    @property
    def value(self) -> str:
        return as_argument(self.azimuth_deg)

    @property
    def prompt(self) -> str:
        return f"Put the antenna {self.distance_m:.1f} m from the outer wall, in the direction {self.azimuth_deg:g}°."


@dataclass(frozen=True)
class SetAzimuth(Request):
    action = "azimuth"
    by_hand_s = 15.0

    azimuth_deg: float

    @property
    def value(self) -> str:
        return as_argument(self.azimuth_deg)

    @property
    def prompt(self) -> str:
        return f"Turn the EUT to {self.azimuth_deg:g}°."


@dataclass(frozen=True)
class SetHeight(Request):
    action = "height"
    by_hand_s = 15.0

    height_m: float

    @property
    def value(self) -> str:
        return as_argument(self.height_m)

    @property
    def prompt(self) -> str:
        return f"Set the antenna to a height of {self.height_m:g} m (of a loop: its foot)."


@dataclass(frozen=True)
class SetPolarization(Request):
    action = "polarization"
    by_hand_s = 15.0

    polarization: Polarization
    loop_deg: float | None = None

    @property
    def value(self) -> str:
        return as_argument(self.polarization if self.loop_deg is None else self.loop_deg)

    @property
    def prompt(self) -> str:
        if self.loop_deg is not None:
            return f"Turn the loop to {self.loop_deg:.0f}°, clockwise from facing the EUT as seen from above."
        loop = {
            Polarization.COAXIAL: "Turn the loop to face the EUT.",
            Polarization.COPLANAR: "Turn the loop edge on to the EUT.",
        }
        return loop.get(self.polarization, f"Turn the antenna to {self.polarization}.")


@dataclass(frozen=True)
class TurnTransmitAntenna(Request):
    action = "transmit_antenna"

    polarization: Polarization
    height_m: float
    place: str = ""  # in a test volume: centre, front, rear, left or right, as seen from the receive antenna
    radius_m: float = 0.0  # from its centre

    @property
    def value(self) -> str:
        return str(self.polarization)

    @property
    def prompt(self) -> str:
        how = f"{self.height_m:g} m high and {self.polarization}"
        if not self.place:
            return f"Put the transmit antenna in the EUT's place, {how}."
        where = f"{self.radius_m:g} m to the {self.place} of" if self.radius_m else "at"
        return (
            f"Put the transmit antenna {where} the test volume's centre, as seen from the mast, {how}. "
            "Move the mast so that the antennas face each other at the test distance."
        )


@dataclass(frozen=True)
class FitClamp(Request):
    action = "clamp_lead"

    lead: str

    @property
    def value(self) -> str:
        return self.lead

    @property
    def prompt(self) -> str:
        return f'Put the absorbing clamp on the lead "{self.lead}", facing the EUT. Unplug the others, or fit ferrites.'


@dataclass(frozen=True)
class MoveClamp(Request):
    action = "clamp_position"
    by_hand_s = 10.0

    distance_m: float

    @property
    def value(self) -> str:
        return as_argument(self.distance_m)

    @property
    def prompt(self) -> str:
        return f"Move the clamp to {100 * self.distance_m:g} cm from where it is next to the EUT."
