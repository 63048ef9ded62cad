"""Field strength against a lab's own limit."""

from collections.abc import Sequence

from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.units import Unit
from emcbench.procedures.custom.common import CustomKeys, CustomTest
from emcbench.procedures.field import ElectricFieldKeys, ElectricFieldTest
from emcbench.search.search import Search

LOWEST_HZ = 30e6


class RadiatedKeys(CustomKeys, ElectricFieldKeys):
    pass


class Radiated(CustomTest[RadiatedKeys], ElectricFieldTest[RadiatedKeys]):
    """The electric field on a test site, against the lab's own limit."""

    name = "custom.radiated"
    Settings = RadiatedKeys

    @property
    def title(self) -> str:
        at = f" at {self.settings.distance:g} m" if self.settings.distance else ""
        return f"Radiated disturbance{at}, against {self.limits()[0].source}"

    @property
    def distance_m(self) -> float:
        if self.settings.distance is None:
            raise InputError('distance: Give the distance that the limit is written for, such as "3 m".')
        return self.settings.distance

    def validate(self) -> None:
        super().validate()
        if (unit := self.limits()[0].unit) not in (Unit.DBUV_M, Unit.DBUA_M):
            raise InputError(f"limit: A limit in {unit} is not for a field. Use custom.conducted.")

    def searches(self, setup: Setup) -> Sequence[Search]:
        if self.measured_parts[0].unit is not Unit.DBUV_M or self.measured_parts[0].span[0] < LOWEST_HZ:
            raise InputError(
                'limit: A run measures the electric field from 30 MHz up. Use a limit in dBuV/m, and start = "30 MHz".'
            )
        return self.searches_on_each_detector(setup, self.distance_m)
