"""Field strength from 30 MHz up to a frequency that follows from the equipment's own."""

from collections.abc import Iterator, Sequence
from typing import Any

from emcbench.bench.setup import Setup
from emcbench.core.ports import Site
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Frequency
from emcbench.core.units import format_hz, format_range
from emcbench.limits.ite import UNSTATED_TOP_HZ
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Procedure
from emcbench.procedures.field import ElectricFieldKeys, ElectricFieldTest
from emcbench.procedures.ite.common import IteKeys, IteTest
from emcbench.search.search import Search


class RadiatedKeys(IteKeys, ElectricFieldKeys):
    highest_frequency: Frequency | None = None
    """The highest frequency that the EUT generates or uses. It decides where the test ends. Without it, the test
    goes up to 6 GHz."""


class Radiated(IteTest[RadiatedKeys], ElectricFieldTest[RadiatedKeys]):
    name = "cispr22.radiated"
    Settings = RadiatedKeys

    @property
    def title(self) -> str:
        return f"Radiated disturbance, {format_range(self.limits()[0].span[0], self.limits()[-1].span[1])}"

    @property
    def distance_m(self) -> float:
        return self.settings.distance or (3.0 if self.settings.site is Site.FAR else self.rules.default_m)

    def limits(self) -> Sequence[Limit]:
        eut, rules = self.settings, self.rules
        both = rules.up_to_1_ghz(eut.site, self.distance_m), rules.above_1_ghz(eut.highest_frequency, self.distance_m)
        return list(filter(None, both))

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        if self.settings.highest_frequency is None:
            covered = (
                f"equipment up to {format_hz(UNSTATED_TOP_HZ / 5)}" if self.standard == "fcc15" else "any equipment"
            )
            top = format_hz(UNSTATED_TOP_HZ)
            yield Note(
                NoteKind.WARNING, f"No highest_frequency is given, so the test goes to {top}, which covers {covered}."
            )

    def searches(self, setup: Setup) -> Sequence[Search]:
        scanned = "antenna_height" not in self.settings.model_fields_set
        above_1_ghz_m = self.rules.distance_above_1_ghz(self.distance_m)
        return self.with_traffic_proved(setup, self.searches_on_each_detector(setup, above_1_ghz_m, scanned=scanned))


class Cispr32Radiated(Radiated):
    name = "cispr32.radiated"
    standard = "cispr32"


class FccRadiated(Radiated):
    name = "fcc15.radiated"
    standard = "fcc15"
