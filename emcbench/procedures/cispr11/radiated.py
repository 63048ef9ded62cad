"""Field strength on a test site up to 1 GHz: CISPR 11 6.2.2, 6.3.2.3, 7.3.4 and 8.3."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from emcbench.core.errors import InputError
from emcbench.core.ports import Polarization, Port, Site
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.limits.cispr11.equipment import STANDARD
from emcbench.limits.cispr11.radiated import closer_limit, electric_limit, magnetic_distances, magnetic_limit
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Procedure
from emcbench.procedures.cispr11 import checklists
from emcbench.procedures.cispr11.closer import CloserSettings, CloserTest
from emcbench.procedures.cispr11.loads import welder_omissions
from emcbench.procedures.field import ElectricFieldKeys, ElectricFieldTest
from emcbench.search.geometry.rise import Heights

U_CISPR_GROUND_PLANE_DB, U_CISPR_FAR_DB = 6.3, 5.3
LOOP_FOOT_M = 1.0  # 7.3.4.1


class RadiatedSettings(CloserSettings, ElectricFieldKeys):
    pass


class Radiated(CloserTest[RadiatedSettings], ElectricFieldTest[RadiatedSettings]):
    name = "cispr11.radiated"
    Settings = RadiatedSettings

    @property
    def title(self) -> str:
        eut = self.settings
        return f"Radiated disturbance, 30 to 1000 MHz, {eut.site.upper()} at {self.distance_m:g} m{eut.in_standby}"

    @property
    def method(self) -> str:
        eut = self.settings
        limits = "6.2.2" if eut.takes_group_1_tables else "6.3.2.3"
        return f"{limits}, 7.2, 7.3.4.2, 7.7.3, {'8.5' if eut.site is Site.FAR else '8.3'}"

    @property
    def distance_m(self) -> float:
        return self.settings.distance or (3.0 if self.settings.site is Site.FAR else 10.0)

    def u_cispr_db(self, limit: Limit) -> float:
        return U_CISPR_FAR_DB if self.settings.site is Site.FAR else U_CISPR_GROUND_PLANE_DB

    def omissions(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().omissions(plan)
        yield from welder_omissions(self.settings, [t.settings for t in plan if isinstance(t, Radiated)], self.name)

    def checklist(self) -> Sequence[str]:
        return checklists.radiated(self.settings, self.settings.site, self.distance_m)

    def limit_at(self, closer_m: float) -> Limit:
        return closer_limit(self._limit, self.distance_m, closer_m)

    def judged_in_a_file(self) -> Sequence[Limit]:
        return [self.measured.only(self._limit.detectors[0])]

    def second_chance(self, finding: Finding) -> str | None:
        second = len(self._limit.detectors) > 1
        return "Over the quasi-peak limit, the average decides (Table 12, note a). Measure it." if second else None

    @cached_property
    def _limit(self) -> Limit:
        return electric_limit(self.settings, self.settings.site, self.distance_m)


class Magnetic(CloserTest[CloserSettings]):
    """A vertical loop with its foot at 1 m. Loop and EUT are turned."""

    name = "cispr11.magnetic"
    Settings = CloserSettings
    port = Port.MAGNETIC
    not_inherited = ("site",)  # an EUT whose electric field is measured in a FAR needs another site for this

    @property
    def title(self) -> str:
        return f"Magnetic field, 150 kHz to 30 MHz, {self.settings.site.upper()} at {self.distance_m:g} m"

    @property
    def method(self) -> str:
        return "6.3.2.3, 7.2, 7.3.4.1, 7.7.3, 8.3"

    @property
    def distance_m(self) -> float:
        return self.settings.distance or magnetic_distances(self.settings)[0]

    @property
    def heights(self) -> Heights:
        return dict.fromkeys((Polarization.COAXIAL, Polarization.COPLANAR), (LOOP_FOOT_M,))

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield Note(NoteKind.RULING, ruling(STANDARD, "loop"))

    def checklist(self) -> Sequence[str]:
        return checklists.magnetic(self.settings)

    def limit_at(self, closer_m: float) -> Limit:
        if closer_m not in magnetic_distances(self.settings):
            raise InputError("closer_distance: CISPR 11 Table 10 has magnetic field limits at 3 m and 10 m. Use one.")
        return magnetic_limit(self.settings, closer_m)

    @cached_property
    def _limit(self) -> Limit:
        if not self.settings.site.has_ground_plane:
            raise InputError(
                'site: CISPR 11 6.3.2.3 has the magnetic field measured on an "oats" or in a "sac". Use one.'
            )
        return magnetic_limit(self.settings, self.settings.distance)
