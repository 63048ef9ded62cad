"""Field strength from 30 to 1000 MHz."""

from collections.abc import Sequence

from emcbench.bench.setup import Setup
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import DISTANCES_M, IEC
from emcbench.procedures.field import ElectricFieldKeys, ElectricFieldTest
from emcbench.procedures.signalling.common import ListeningTest
from emcbench.procedures.signalling.keys import ListeningKeys
from emcbench.search.search import Search


class RadiatedKeys(ListeningKeys, ElectricFieldKeys):
    pass


class Radiated(ListeningTest[RadiatedKeys], ElectricFieldTest[RadiatedKeys]):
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

    def searches(self, setup: Setup) -> Sequence[Search]:
        return self.heard_on_the_mains(setup, super().searches(setup))


class IecRadiated(Radiated):
    name = "iec61000_3_8.radiated"
    standard = IEC
