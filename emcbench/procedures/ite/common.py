"""What the tests of information technology equipment have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from pydantic import Field

from emcbench.bench.listening import listening_path
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.results import Note, NoteKind
from emcbench.limits import en50561
from emcbench.limits.cispr11.equipment import Class
from emcbench.limits.ite import IteRules
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.emission import ReportedUncertainty, SearchTest, SpanKeys, citations
from emcbench.procedures.en50561 import full_power
from emcbench.procedures.en50561.searching import listened_to, searched
from emcbench.procedures.en50561.traffic import LINES
from emcbench.search.conditions import Condition
from emcbench.search.search import Search

SECOND_HAND = "These limits are second-hand. Check them against your own copy of the standard."


class IteKeys(SpanKeys, ReportedUncertainty):
    class_: Class = Field(Class.B, alias="class")
    """Class B is for use in homes. Class A is for all other places."""
    traffic: bool = False
    """The EUT is a broadband power-line modem. You are asked to make it send user data, and the bench listens on the
    mains to prove that it does."""
    listening_path: str | None = None
    """With `traffic`, this names the path on the mains that hears the modem. Write `operator` if the EUT is not on
    such a path during this test, and you will be asked to confirm the traffic."""
    transmit_level: full_power.TransmitLevel | None = None
    """With `traffic`, this is the modem's level at full power, as for `en50561.conducted`. On the path that hears it,
    the modem must come within 5 dB of this level."""

    def conditions(self) -> list[Condition]:
        return [replace(condition, traffic=self.traffic or None) for condition in super().conditions()]


K = TypeVar("K", bound=IteKeys)


class IteTest(SearchTest[K]):
    standard: ClassVar[str] = "cispr22"

    @property
    def rules(self) -> IteRules:
        return IteRules(self.standard, self.settings.class_)

    @property
    def rulings(self) -> dict[str, str]:
        return {"ambient": ruling(self.standard, "ambient")}

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from citations(self.rules.data["citation"], self.limits())
        yield Note(NoteKind.WARNING, SECOND_HAND)
        yield from self.settings.uncertainty_notes()
        yield from self.span_gaps()

    def run(self, bench: Bench) -> Iterator[Outcome]:
        searches = self.searches(bench.setup)
        yield from searched(bench, searches)
        for search in searches[:1]:  # they have the same listeners
            yield from full_power.on_the_amn(bench, search, self.settings.transmit_level, of_9_1=False)

    def with_traffic_proved(self, setup: Setup, searches: Sequence[Search]) -> Sequence[Search]:
        if not self.settings.traffic:
            return searches
        path = listening_path(setup, en50561.band(), LINES, self.settings.listening_path)
        return listened_to(setup, searches, path)
