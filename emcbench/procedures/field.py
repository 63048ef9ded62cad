"""A field strength test on a test site, of whichever standard."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar, Self, TypeVar

from pydantic import model_validator

from emcbench.bench.definition import Use
from emcbench.bench.operator import SetUpSite
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Port, Site
from emcbench.core.schema import Angle, Length, Several
from emcbench.limits.limit import Limit
from emcbench.procedures.emission import SearchTest, SpanKeys
from emcbench.procedures.steering import PolarizationKeys
from emcbench.search.geometry.ground import HEIGHTS_M, prescan_heights
from emcbench.search.geometry.patterns import NARROWEST_LOBE_DEG
from emcbench.search.geometry.rise import Heights, OverAbsorbers, OverGround, Rise
from emcbench.search.geometry.turntable import Turntable
from emcbench.search.search import Search
from emcbench.search.terms import RADIATED_WINDOW_DB


class FieldKeys(SpanKeys):
    site: Site = Site.SAC
    """The test site: `oats` (open area), `sac` (semi-anechoic chamber) or `far` (fully anechoic room). Not every
    standard has limits for all three."""
    distance: Length | None = None
    """The distance from the EUT to the antenna. Without it, the standard's own distance is used. A limit of your own
    needs this key."""
    azimuth_step: Angle = NARROWEST_LOBE_DEG
    """The turntable's step in the prescan, from 2° to 30°."""

    @model_validator(mode="after")
    def _step_finds_lobes(self) -> Self:
        if not 2 <= self.azimuth_step <= 30:
            raise ValueError("azimuth_step: Use 2 to 30 deg. With a wider step the prescan misses narrow lobes.")
        return self


class ElectricFieldKeys(PolarizationKeys, FieldKeys):
    eut_height: Length = 2.0
    """The height of the highest part of the EUT that can radiate."""
    antenna_height: Length = 1.0
    """The antenna's height where it is not scanned: in a fully anechoic room, and above 1 GHz. For IT equipment,
    giving this key turns off the height scan above 1 GHz."""
    prescan_heights: Several[Length] = ()
    """A list of antenna heights for the prescan. Without it, each polarisation gets three heights at a distance of 3
    m, and two at other distances."""

    @model_validator(mode="after")
    def _heights_are_scanned(self) -> Self:
        if not all(HEIGHTS_M[0] <= metres <= HEIGHTS_M[1] for metres in self.prescan_heights):
            raise ValueError(
                "prescan_heights: The antenna moves between 1 and 4 m (CISPR 11 7.3.4.2.2). Keep within that."
            )
        return self


F = TypeVar("F", bound=FieldKeys)
E = TypeVar("E", bound=ElectricFieldKeys)


class FieldTest(SearchTest[F]):
    port: ClassVar[Port]

    @property
    @abstractmethod
    def distance_m(self) -> float: ...

    @property
    @abstractmethod
    def heights(self) -> Heights:
        """Of the prescan, for each polarisation."""

    @property
    def rise(self) -> Rise | None:
        """None unless the antenna is scanned in height."""
        return None

    def searches(self, setup: Setup) -> Sequence[Search]:
        """Where the limit has a second detector, that is the second chance of an emission that fails on the first."""
        site, limit = SetUpSite(self.settings.site, self.distance_m), self.measured
        return self.on_site(setup, limit, site, self.heights, self.rise, second_chance=len(limit.detectors) > 1)

    def on_site(
        self,
        setup: Setup,
        limit: Limit,
        site: SetUpSite,
        heights: Heights,
        rise: Rise | None,
        use: Use | None = None,
        second_chance: bool = False,
    ) -> list[Search]:
        """One for each antenna's share of the band."""
        eut, fixed_m = self.settings, next(iter(heights.values()))[0]
        need = self.need(limit, self.port, turns=True, heights_m=HEIGHTS_M if rise else (fixed_m, fixed_m), use=use)
        searches = []
        for path, span in (shares := setup.paths_for(need)):
            table = setup.travel_of(path)[0]
            turntable = Turntable(site, heights, rise, eut.azimuth_step, table.speed if table else None)
            several = len(shares) > 1 or len(self.measured_parts) > 1
            terms = self.terms(
                limit.within(*span), window_db=RADIATED_WINDOW_DB, second_chance=second_chance, one_of_several=several
            )
            searches.append(Search(setup, path, [turntable], eut.conditions(), terms))
        return searches


class ElectricFieldTest(FieldTest[E]):
    """The maximum over azimuth, both polarisations and, over a ground plane, 1 to 4 m of height."""

    port = Port.ENCLOSURE

    @property
    def rise(self) -> Rise | None:
        return OverGround(self.distance_m, self.settings.eut_height) if self.settings.site.has_ground_plane else None

    @property
    def heights(self) -> Heights:
        eut = self.settings
        given = tuple(sorted(eut.prescan_heights)) if eut.site.has_ground_plane else (eut.antenna_height,)
        return {way: given or prescan_heights(self.distance_m, way) for way in eut.polarizations}

    def searches_on_each_detector(self, setup: Setup, above_1_ghz_m: float, *, scanned: bool = False) -> list[Search]:
        """For each part of the limit. Above 1 GHz the floor is covered, and the height is fixed unless `scanned`."""
        searches = []
        for limit in self.measured_parts:
            if limit.span[0] < 1e9:
                site = SetUpSite(self.settings.site, self.distance_m)
                searches += self.on_site(setup, limit, site, self.heights, self.rise)
            else:
                searches += self._over_absorbers(setup, limit, above_1_ghz_m, scanned)
        return searches

    def _over_absorbers(self, setup: Setup, limit: Limit, distance_m: float, scanned: bool) -> list[Search]:
        """A mast that does not reach from 1 to 4 m keeps the antenna at one height, and the report says so."""
        site, rise = SetUpSite(Site.ABSORBERS, distance_m), OverAbsorbers(distance_m)
        if scanned:
            with suppress(InputError):
                heights = dict.fromkeys(self.settings.polarizations, rise.prescan_heights())
                return self.on_site(setup, limit, site, heights, rise, Use.FULL_BAND)
        heights = dict.fromkeys(self.settings.polarizations, (self.settings.antenna_height,))
        return self.on_site(setup, limit, site, heights, None, Use.FULL_BAND)
