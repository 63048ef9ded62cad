"""Field strength from 30 to 1000 MHz."""

from collections.abc import Iterator, Sequence
from typing import Any

from emcbench.core.results import Note, NoteKind
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import DISTANCES_M, IEC
from emcbench.procedures.base import Procedure
from emcbench.procedures.field import ElectricFieldKeys, ElectricFieldTest
from emcbench.procedures.signalling.common import DisturbanceKeys, DisturbanceTest

UNHEARD = Note(NoteKind.WARNING, "This test cannot hear the modem. Make sure that it transmits throughout.")


class RadiatedKeys(DisturbanceKeys, ElectricFieldKeys):
    pass


class Radiated(DisturbanceTest[RadiatedKeys], ElectricFieldTest[RadiatedKeys]):
    name = "en50065.radiated"
    Settings = RadiatedKeys

    @property
    def title(self) -> str:
        return f"Radiated disturbance, 30 to 1000 MHz, {self.settings.site.upper()} at {self.distance_m:g} m"

    @property
    def distance_m(self) -> float:
        return self.settings.distance or DISTANCES_M[1]

    def limits(self) -> Sequence[Limit]:
        return [self.rules.radiated(self.settings.site, self.distance_m)]

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield UNHEARD


class IecRadiated(Radiated):
    name = "iec61000_3_8.radiated"
    standard = IEC
