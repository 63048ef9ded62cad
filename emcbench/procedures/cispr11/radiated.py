"""Field strength on a test site up to 1 GHz: CISPR 11 6.2.2, 6.3.2.3, 7.3.4 and 8.3."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

from pydantic import model_validator

from emcbench.bench.operator import SetUpSite
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Polarization, Port, Site
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.schema import Angle, Length, Several
from emcbench.limits.cispr11.equipment import STANDARD
from emcbench.limits.cispr11.radiated import electric_limit, magnetic_distances, magnetic_limit
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.cispr11.common import EmissionSettings, EmissionTest, used_paths, with_services
from emcbench.procedures.steps.field_search import FieldSearch
from emcbench.procedures.steps.field_survey import NARROWEST_LOBE_DEG, Heights
from emcbench.procedures.steps.ground import HEIGHTS_M, prescan_heights

U_CISPR_GROUND_PLANE_DB, U_CISPR_FAR_DB = 6.3, 5.3
LOOP_FOOT_M = 1.0  # 7.3.4.1


class FieldSettings(EmissionSettings):
    site: Site = Site.SAC
    distance: Length | None = None
    azimuth_step: Angle = NARROWEST_LOBE_DEG

    @model_validator(mode="after")
    def _step_finds_lobes(self) -> Self:
        if not 2 <= self.azimuth_step <= 30:
            raise ValueError("azimuth_step: Use 2 to 30 deg. With a wider step the prescan misses narrow lobes.")
        return self


class RadiatedSettings(FieldSettings):
    eut_height: Length = 2.0
    antenna_height: Length = 1.0
    prescan_heights: Several[Length] = ()

    @model_validator(mode="after")
    def _heights_are_scanned(self) -> Self:
        if not all(HEIGHTS_M[0] <= metres <= HEIGHTS_M[1] for metres in self.prescan_heights):
            raise ValueError("prescan_heights: The antenna moves between 1 and 4 m (7.3.4.2.2). Keep within that.")
        return self


F = TypeVar("F", bound=FieldSettings)


class _FieldTest(EmissionTest[F]):
    port: ClassVar[Port]
    search: ClassVar[type[FieldSearch]] = FieldSearch

    @property
    @abstractmethod
    def distance_m(self) -> float: ...

    @property
    @abstractmethod
    def heights(self) -> Heights:
        """Of the prescan, for each polarisation."""

    @property
    def eut_height_m(self) -> float | None:
        """None unless the antenna is scanned in height."""
        return None

    def prepare(self, setup: Setup) -> Preparation:
        searches = self._searches(setup)
        steps = [step for search in searches for step in search.steps()]
        return Preparation(used_paths(setup, (search.path for search in searches)), steps, moves=True)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        for search in self._searches(bench.setup):
            yield from with_services(search.run(bench))

    def _searches(self, setup: Setup) -> list[FieldSearch]:
        """One for each antenna's share of the band."""
        eut, limit, fixed_m = self.settings, self.measured, next(iter(self.heights.values()))[0]
        need = self.need(limit, self.port, turns=True, heights_m=HEIGHTS_M if self.eut_height_m else (fixed_m, fixed_m))
        return [
            self.search(
                setup=setup,
                path=path,
                limit=limit.within(*span),
                site=SetUpSite(eut.site, self.distance_m),
                heights=self.heights,
                eut_height_m=self.eut_height_m,
                azimuth_step_deg=eut.azimuth_step,
                conditions=eut.conditions(),
                cycle_s=eut.cycle_time,
                added_db=self.added_db(limit),
                rulings=self.rulings,
            )
            for path, span in setup.paths_for(need)
        ]


class Radiated(_FieldTest[RadiatedSettings]):
    """The maximum over azimuth, both polarisations and, over a ground plane, 1 to 4 m of height."""

    name = "cispr11.radiated"
    Settings = RadiatedSettings
    port = Port.ENCLOSURE

    @property
    def title(self) -> str:
        return f"Radiated disturbance, 30 to 1000 MHz, {self.settings.site.upper()} at {self.distance_m:g} m"

    @property
    def method(self) -> str:
        eut = self.settings
        limits = "6.2.2" if eut.takes_group_1_tables else "6.3.2.3"
        return f"{limits}, 7.2, 7.3.4.2, 7.7.3, {'8.5' if eut.site is Site.FAR else '8.3'}"

    @property
    def distance_m(self) -> float:
        return self.settings.distance or (3.0 if self.settings.site is Site.FAR else 10.0)

    @property
    def eut_height_m(self) -> float | None:
        return self.settings.eut_height if self.settings.site.has_ground_plane else None

    @property
    def heights(self) -> Heights:
        eut = self.settings
        given = tuple(sorted(eut.prescan_heights)) if eut.site.has_ground_plane else (eut.antenna_height,)
        both = (Polarization.HORIZONTAL, Polarization.VERTICAL)
        return {polarization: given or prescan_heights(self.distance_m, polarization) for polarization in both}

    def limits(self) -> Sequence[Limit]:
        return [self._limit]

    def u_cispr_db(self, limit: Limit) -> float:
        return U_CISPR_FAR_DB if self.settings.site is Site.FAR else U_CISPR_GROUND_PLANE_DB

    def judged_in_a_file(self, limit: Limit) -> Limit:
        return limit.only(limit.detectors[0])

    def second_chance(self, finding: Finding) -> str | None:
        second = len(self._limit.detectors) > 1
        return "Over the quasi-peak limit, the average decides (Table 12, note a). Measure that." if second else None

    @cached_property
    def _limit(self) -> Limit:
        return electric_limit(self.settings, self.settings.site, self.distance_m)


class Magnetic(_FieldTest[FieldSettings]):
    """A vertical loop with its foot at 1 m. Loop and EUT are turned."""

    name = "cispr11.magnetic"
    Settings = FieldSettings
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

    def limits(self) -> Sequence[Limit]:
        return [self._limit]

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield Note(NoteKind.RULING, ruling(STANDARD, "loop"))

    @cached_property
    def _limit(self) -> Limit:
        if not self.settings.site.has_ground_plane:
            raise InputError(
                'site: CISPR 11 6.3.2.3 has the magnetic field measured on an "oats" or in a "sac". Use one.'
            )
        return magnetic_limit(self.settings, self.settings.distance)
