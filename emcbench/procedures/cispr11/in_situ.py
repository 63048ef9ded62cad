"""Class A equipment at its place of use: CISPR 11 6.4 and 10."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from emcbench.bench.operator import PlaceAntenna, SetHeight, SetPolarization
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Port
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Angle, Length, Several
from emcbench.core.trace import Trace
from emcbench.core.units import Unit
from emcbench.limits.cispr11.in_situ import Part, in_situ_parts
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.cispr11 import checklists
from emcbench.procedures.cispr11.common import EmissionSettings, EmissionTest, with_services
from emcbench.procedures.cispr11.radiated import LOOP_FOOT_M, U_CISPR_GROUND_PLANE_DB
from emcbench.procedures.emission import SearchTest
from emcbench.procedures.steering import PolarizationKeys
from emcbench.search.geometry.base import Geometry
from emcbench.search.geometry.fixed import LoopInPlace, direction
from emcbench.search.search import Search
from emcbench.search.terms import RADIATED_WINDOW_DB

ANTENNA_HEIGHT_M = 2.0  # 7.3.4.2.4
ASKEW_DEG = 15.0  # by which a right angle may be missed


def _evenly(value: object) -> object:
    """A number of directions stands for so many, evenly spaced."""
    if isinstance(value, int | str) and str(value).strip().isdecimal() and int(value) <= 360:
        return [f"{360 * index / int(value)} deg" for index in range(int(value))]
    return value


def _gaps_deg(directions: Sequence[float]) -> list[float]:
    around = sorted({degrees % 360 for degrees in directions})
    return [(after - before) % 360 for before, after in zip(around, around[1:] + around[:1], strict=True)]


def _orthogonal(directions: Sequence[float]) -> bool:
    """Four of them are at right angles, or they lie closer together than that all the way round."""

    def has(degrees: float) -> bool:
        return any(round(other - degrees, 6) % 360 <= ASKEW_DEG for other in directions)

    square = any(all(has(first + turn) for turn in (90, 180, 270)) for first in directions)
    return square or round(max(_gaps_deg(directions)), 6) <= 90


class InSituSettings(PolarizationKeys, EmissionSettings):
    distance: Length | None = None
    """For group 1: the distance from the building's wall, 30 m by default. At a greater distance the limit falls by
    20 dB a decade."""
    boundary_distance: Several[Length] = ()
    """For group 2: the distance from the building's wall to the boundary of the premises. Give one, or one for each
    direction. The default, 30 m, is the strictest."""
    directions: Annotated[Several[Angle], BeforeValidator(_evenly)] = (0.0, 90.0, 180.0, 270.0)
    """The directions to measure from: four at right angles, and any others. A plain number gives that many, evenly
    spaced."""
    safety_services: bool = False
    """Also apply the limits that protect safety-related radio services (Table E.1, which is informative)."""

    @model_validator(mode="after")
    def _goes_round(self) -> Self:
        gaps = _gaps_deg(self.directions)
        if len(gaps) < max(len(self.directions), 4) or max(gaps) > 120:
            raise ValueError("directions: CISPR 11 clause 10 asks for four or more, all round the building. Add some.")
        return self


class InSitu(EmissionTest[InSituSettings], SearchTest[InSituSettings]):
    """The operator carries the antenna to each direction; nothing is turned, and the height is fixed."""

    name = "cispr11.in_situ"
    Settings = InSituSettings

    @property
    def title(self) -> str:
        return "Radiated disturbance at the place of use"

    @property
    def method(self) -> str:
        return "6.4.2, 7.2, 7.3.4, 10" + (", Annex E (informative)" if self.settings.safety_services else "")

    def limits(self) -> Sequence[Limit]:
        return [part.limit for part in self._parts]

    def u_cispr_db(self, limit: Limit) -> float | None:
        return U_CISPR_GROUND_PLANE_DB if limit.unit is Unit.DBUV_M else None

    def omissions(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().omissions(plan)
        if not _orthogonal(self.settings.directions):
            yield Note(
                NoteKind.GAP,
                f"Clause 10 asks for four orthogonal directions, and no four of these are within {ASKEW_DEG:g}° of "
                "that. Correct directions, or add some until no two neighbours are over 90° apart.",
            )

    def checklist(self) -> Sequence[str]:
        return checklists.in_situ(self.settings)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        for search in self.searches(bench.setup):
            bench.forget(PlaceAntenna, SetHeight, SetPolarization)  # it is another antenna
            yield from with_services(search.run(bench))

    def evaluate(self, traces: Sequence[Trace]) -> Iterator[Outcome]:
        raise InputError(f"{self.name} needs several directions, which one saved trace cannot show. Run it on a bench.")

    @cached_property
    def _parts(self) -> list[Part]:
        eut = self.settings
        return in_situ_parts(eut, len(eut.directions), eut.distance, eut.boundary_distance, eut.safety_services)

    def searches(self, setup: Setup) -> list[Search]:
        searches = []
        for part in self._parts:  # Table 16 or 17, for each field
            if limit := self.narrowed(part.limit):
                port = Port.ENCLOSURE if limit.unit is Unit.DBUV_M else Port.MAGNETIC
                for path, span in setup.paths_for(self.need(limit, port)):
                    if (share := limit.within(*span)).segments:
                        terms = self.terms(
                            share, window_db=RADIATED_WINDOW_DB, rise_allowed=part.rise_allowed, one_of_several=True
                        )
                        searches.append(Search(setup, path, self._directions(part), self.settings.conditions(), terms))
        return searches

    def _directions(self, part: Part) -> list[Geometry]:
        """Clause 10, at the distances of 6.4.2."""
        places = zip(self.settings.directions, part.distances_m, strict=True)
        if part.limit.unit is Unit.DBUA_M:
            return [LoopInPlace(azimuth_deg, metres, LOOP_FOOT_M) for azimuth_deg, metres in places]
        ways = self.settings.polarizations
        return [one for azimuth_deg, metres in places for one in direction(azimuth_deg, metres, ANTENNA_HEIGHT_M, ways)]
