"""The limits of mains signalling. EN 50065-1 and IEC 61000-3-8 have the same rules, with their own data."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from emcbench.core import ranges
from emcbench.core.errors import InputError, suggest
from emcbench.core.ports import Site
from emcbench.core.quantities import FREQUENCY
from emcbench.core.ranges import Range
from emcbench.core.schema import Choice, Frequency, Model, Several
from emcbench.core.trace import Array, Detector
from emcbench.core.units import format_hz, format_range
from emcbench.limits.limit import Limit, Segment
from emcbench.limits.tables import data_of, range_of, table

EN, IEC = "en50065", "iec61000_3_8"
NETWORKS_MEET_HZ, SIGNALLING_TOP_HZ = 9e3, 148.5e3
DISTANCES_M = (3.0, 10.0)


class Connection(Choice):
    SINGLE_PHASE = "single_phase"
    THREE_PHASE_NEUTRAL = "three_phase_neutral"
    THREE_PHASE_NO_NEUTRAL = "three_phase_no_neutral"
    THREE_PHASE_ONE = "three_phase_one"


class Injection(Choice):
    DIFFERENTIAL = "differential"
    COMMON_MODE = "common_mode"


class Transmitter(Model):
    carrier: Frequency | None = None
    """A frequency of the modem's signal, such as its middle. It names the band, and on the edge between two bands it
    names the upper one. Every test on the mains needs it."""
    bands: Several[str] = ()
    """The bands of a modem that uses several. It must send in each. EN 50065-1 has `A` to `D`, and IEC 61000-3-8 has
    `3-95`, `95-148.5`, `148.5-500` and `500-525`."""
    class_: str | None = Field(None, alias="class")
    """The class of output level from 95 to 148.5 kHz. It is 122 or 134 under EN 50065-1, and 116 or 134 under
    IEC 61000-3-8. Without this key, the lower one holds."""
    connection: Connection = Connection.SINGLE_PHASE
    """How the modem is connected to the mains, and whether it sends on all phases at once or on one at a time."""
    injection: Injection = Injection.DIFFERENTIAL
    """How the modem puts its signal on the mains."""
    flexible_cord: bool = False
    """Set this if a common-mode signal is sent over a flexible cord to a fixed connector, and no further. The
    connector then needs a test of its own (EN 50065-1 clause 6.1.1)."""


@dataclass(frozen=True)
class Rules:
    """One standard, as it applies to one transmitter."""

    standard: str
    eut: Transmitter

    def __post_init__(self) -> None:
        carrier_hz, known = self.eut.carrier, self.bands
        (lowest_hz, highest_hz), classes = ranges.merged(known.values())[0], list(map(str, self.data["classes"]))
        if carrier_hz is not None and not lowest_hz <= carrier_hz <= highest_hz:
            raise InputError(
                f"carrier: {self.name} covers {format_range(lowest_hz, highest_hz)}, not {format_hz(carrier_hz)}. "
                "Correct the carrier, or use another standard."
            )
        if self.eut.class_ not in (None, *classes):
            raise InputError(f'class: {self.name} has no class "{self.eut.class_}". Use {" or ".join(classes)}.')
        if unknown := [name for name in self.eut.bands if name.upper() not in known]:
            raise InputError(f'bands: {self.name} has no band "{unknown[0]}". {suggest(unknown[0], known)}')
        if self.eut.flexible_cord and (self.standard != EN or self.eut.injection is Injection.DIFFERENTIAL):
            raise InputError(
                'flexible_cord: This key is for injection = "common_mode" under EN 50065-1. Correct one of them.'
            )
        if carrier_hz is not None and not any(start <= carrier_hz <= stop for start, stop in self.own):
            raise InputError(f"bands: The carrier, {format_hz(carrier_hz)}, is in none of them. Add its band.")

    @property
    def data(self) -> dict[str, Any]:
        return data_of(self.standard)

    @property
    def name(self) -> str:
        return str(self.data["name"])

    @property
    def bands(self) -> dict[str, Range]:
        return {name: range_of(row) for name, row in self.data["bands"].items()}

    @property
    def own_names(self) -> list[str]:
        """A carrier on the edge between two bands is in the upper."""
        by_carrier = [name for name, band in self.bands.items() if band[0] <= (self.eut.carrier or 0)]
        return [name.upper() for name in self.eut.bands] or by_carrier[-1:]

    @property
    def own(self) -> list[Range]:
        return ranges.merged(self.bands[name] for name in self.own_names)

    @property
    def class_level(self) -> int:
        return int(self.eut.class_ or self.data["classes"][0])

    @property
    def has_class(self) -> bool:
        return bool(ranges.clipped(self.own, *range_of(self.data["by_class"]["range"])))

    @property
    def added_db(self) -> float:
        """To a reading of the output."""
        return float(self.data["differential_db"]) if self.eut.injection is Injection.DIFFERENTIAL else 0.0

    def output(self, width_hz: float = 0.0) -> Limit:
        """For a signal of this bandwidth."""
        limit = table(self.standard, "output")
        limit = limit.overlaid(self._flat(limit, "by_class", self.class_level))
        if self.is_wide(width_hz):
            limit = limit.overlaid(self._flat(limit, "wideband", self.data["wideband"]["level"]))
        kind = "wideband" if self.is_wide(width_hz) else "narrowband"
        return self._for_connection(limit.noting(column=f"{kind} below 95 kHz, class {self.class_level} above"))

    def in_200_hz(self) -> Limit:
        """For a wideband signal."""
        limit = self._flat(table(self.standard, "output"), "wideband", self.data["wideband"]["in_200_hz"])
        return self._for_connection(limit.noting(column="wideband, in any 200 Hz"))

    @property
    def wide_from_hz(self) -> float:
        return FREQUENCY.parse(self.data["wideband"]["from"])

    def is_wide(self, width_hz: float) -> bool:
        return width_hz >= self.wide_from_hz

    def utility_side(self) -> Limit | None:
        """The second limit of common-mode signalling, where the standard has one."""
        if self.eut.injection is Injection.DIFFERENTIAL or "output_utility_side" not in self.data:
            return None
        if (self.eut.carrier or 0) > NETWORKS_MEET_HZ:
            raise InputError(
                f"injection: {self.name} 6.2.2 has no method for common mode above 9 kHz. Correct injection or carrier."
            )
        return table(self.standard, "output_utility_side")

    def conducted(self) -> list[Limit]:
        """One for each bandwidth, outside the transmitter's own bands."""
        outside = ranges.without([(0.0, math.inf)], self.own)
        limits = [table(self.standard, f"conducted_from_{khz}_khz").only_in(outside) for khz in (3, 9, 150)]
        return [limit for limit in limits if limit.segments]

    def at_the_fixed_connector(self) -> list[Limit]:
        """EN 50065-1 6.1.1: there the limits for disturbances hold inside the transmitter's own bands too."""
        limits = [table(self.standard, f"conducted_from_{khz}_khz").only_in(self.own) for khz in (3, 9)]
        return [limit for limit in limits if limit.segments]

    def radiated(self, site: Site, distance_m: float) -> Limit:
        limit = table(self.standard, "radiated")
        if not site.has_ground_plane:
            raise InputError(f'site: {limit.source} holds over a ground plane. Use "oats" or "sac".')
        if not DISTANCES_M[0] <= distance_m <= DISTANCES_M[1]:
            raise InputError(
                f"distance: {limit.source} is for 10 m, or a shorter distance down to 3 m. Use such a one."
            )
        if not (nearer_db := 20 * math.log10(DISTANCES_M[1] / distance_m)):
            return limit
        return limit.raised(nearer_db).noting(column=f"{nearer_db:.2f} dB higher at {distance_m:g} m")

    def disturbance_power(self) -> Limit:
        return table(self.standard, "disturbance_power")

    def _flat(self, like: Limit, name: str, level: float) -> Limit:
        return replace(like, segments={Detector.PEAK: (Segment(*range_of(self.data[name]["range"]), level, level),)})

    def _for_connection(self, limit: Limit) -> Limit:
        db = self.data["three_phase_neutral_db"] * (self.eut.connection is Connection.THREE_PHASE_NEUTRAL)
        return limit.raised(db).noting(column=f"{-db} dB lower for three phases with neutral") if db else limit


def disturbance_dbuv(frequency_hz: float) -> float:
    """The highest limit for a conducted disturbance at a frequency, which is the same in both standards."""
    limits = (table(EN, f"conducted_from_{khz}_khz") for khz in (3, 9, 150))
    found = (limit.at(max(frequency_hz, 3e3), limit.detectors[0]) for limit in limits)
    return next(level for level in found if level is not None)


def detector_weight_db(frequency_hz: Array) -> Array:
    """H of EN 50065-1 Table B.1."""
    rows = data_of(EN)["spectral_distribution"]["weights"]
    corners_hz = [FREQUENCY.parse(hz) for hz, _ in rows]
    return np.asarray(np.interp(np.log(frequency_hz), np.log(corners_hz), [db for _, db in rows]))
