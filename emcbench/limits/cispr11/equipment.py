"""What CISPR 11 needs to know of a piece of equipment."""

from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from emcbench.core.quantities import FREQUENCY
from emcbench.core.ranges import Range
from emcbench.core.schema import ApparentPower, Choice, Frequency, Model
from emcbench.limits.limit import Limit
from emcbench.limits.tables import data_of, range_of, ruling

STANDARD = "cispr11"
OVEN_HZ = 2450e6


class Edition(Choice):
    A1_2016 = "2016"
    A2_2019 = "2019"

    @property
    def citation(self) -> str:
        return "CISPR 11:2015+A1:2016" + ("+A2:2019" if self is Edition.A2_2019 else "")


class Group(Choice):
    ONE = "1"
    TWO = "2"


class Class(Choice):
    A = "A"
    B = "B"


class Region(Choice):
    ONE = "1"
    TWO = "2"
    THREE = "3"


class Mode(Choice):
    ACTIVE = "active"
    STANDBY = "standby"


class Kind(Choice):
    GENERAL = "general"
    MICROWAVE_OVEN = "microwave_oven"
    MAGNETRON = "magnetron"
    ARC_WELDER = "arc_welder"
    RESISTANCE_WELDER = "resistance_welder"
    EDM = "edm"
    HF_SURGICAL = "hf_surgical"
    XRAY = "xray"
    RF_LIGHTING = "rf_lighting"
    UV_IRRADIATOR = "uv_irradiator"


WELDERS = (Kind.ARC_WELDER, Kind.RESISTANCE_WELDER)
MAGNETRONS = (Kind.MICROWAVE_OVEN, Kind.MAGNETRON)


@dataclass(frozen=True)
class IsmBand:
    centre_hz: float
    range: Range
    unrestricted: bool


class Equipment(Model):
    edition: Edition = Edition.A2_2019
    """The edition of CISPR 11:2015. `2016` includes amendment A1, and `2019` also includes A2."""
    group: Group
    """Group 2 uses RF energy to treat or inspect material. All other equipment is group 1."""
    class_: Class = Field(alias="class")
    """Class B is for use in homes. Class A is for all other places."""
    equipment: Kind = Kind.GENERAL
    """The kind of equipment, since some kinds have their own limits. `edm` is electrical discharge machining, and
    `xray` is a diagnostic X-ray generator in intermittent use."""
    mode: Mode = Mode.ACTIVE
    """The state of a welder, which must be tested in both."""
    rated_power: ApparentPower | None = None
    """The EUT's rated power, such as `"30 kVA"`. Without it, the limits for up to 20 kVA apply."""
    operating_frequency: Frequency | None = None
    """The EUT's fundamental frequency. For a microwave oven, the default is 2450 MHz."""
    itu_region: Region = Region.ONE
    """The ITU region in which the EUT is used. 902 to 928 MHz is an ISM band only in region 2."""
    dedicated_supply: bool = False
    """The EUT is supplied by a transformer or a generator of its own."""
    remote: bool = False
    """The EUT is installed more than 30 m from homes and from sensitive radio receivers."""
    it_network: bool = False
    """The EUT's supply is an IT system, which has an isolated neutral."""
    power_electronics: bool = False
    """The EUT has semiconductor power converters of more than 75 kVA in total (clause 3.12)."""
    small: bool = False
    """The EUT and its cables fit into a cylinder 1.2 m wide and 1.5 m high (clause 3.17). Measuring at 3 m needs
    this."""
    tabletop: bool = False
    """The EUT stands on a table. Measuring in a fully anechoic room needs this."""
    handheld: bool = False
    """The EUT is held in the hand during use."""

    @model_validator(mode="after")
    def _group_fits_kind(self) -> Self:
        either_group = self.equipment in (Kind.GENERAL, Kind.XRAY) or self._judged_as_group_1_by_kind
        if self.group is Group.ONE and not either_group:
            raise ValueError(f"equipment = {self.equipment} is group 2 (CISPR 11 5.1 and Annex A). Set group = 2.")
        return self

    @property
    def _judged_as_group_1_by_kind(self) -> bool:
        """6.3.1.3 and 6.3.2.3."""
        return self.equipment is Kind.HF_SURGICAL or (self.equipment in WELDERS and self.mode is Mode.STANDBY)

    @property
    def takes_group_1_tables(self) -> bool:
        return self.group is Group.ONE or self._judged_as_group_1_by_kind

    @property
    def fundamental_hz(self) -> float | None:
        return self.operating_frequency or (OVEN_HZ if self.equipment is Kind.MICROWAVE_OVEN else None)

    def rated_over(self, kva: float) -> bool:
        return self.rated_power is not None and self.rated_power > kva * 1e3

    @property
    def ism_bands(self) -> list[IsmBand]:
        """The bands of Table 1 in this ITU region."""
        return [
            IsmBand(FREQUENCY.parse(row["centre"]), range_of(row["range"]), row["unrestricted"])
            for row in data_of(STANDARD)["ism_bands"]["bands"]
            if row.get("region", self.itu_region) == self.itu_region
        ]

    def ism_band_of(self, frequency_hz: float) -> IsmBand | None:
        return next((band for band in self.ism_bands if band.range[0] <= frequency_hz <= band.range[1]), None)

    def outside_ism_bands(self, limit: Limit) -> Limit:
        """A group 2 table, less the unrestricted bands of Table 1."""
        exempt = [band.range for band in self.ism_bands if band.unrestricted]
        return limit.exempting(exempt).noting(ruling=ruling(STANDARD, "ism_bands"))
