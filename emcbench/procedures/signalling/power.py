"""Disturbance power with the absorbing clamp, in place of the field strength."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from pydantic import model_validator

from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.ports import Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.core.schema import Several
from emcbench.core.trace import Trace
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import IEC
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.signalling.common import ListeningTest
from emcbench.procedures.signalling.keys import ListeningKeys
from emcbench.procedures.signalling.radiated import IecRadiated
from emcbench.search.geometry.clamp import TRAVEL_M, Clamp
from emcbench.search.search import Search

NEAR_DB = 3.0


class PowerKeys(ListeningKeys):
    leads: Several[str] = ("mains",)
    """The names of the EUT's leads that are longer than 25 cm. The clamp travels along each."""

    @model_validator(mode="after")
    def _leads_have_names(self) -> Self:
        if not self.leads or "" in self.leads or len(set(self.leads)) < len(self.leads):
            raise ValueError("leads: List each lead over 25 cm, with a name of its own.")
        return self


class DisturbancePower(ListeningTest[PowerKeys]):
    name = "en50065.disturbance_power"
    Settings = PowerKeys

    @property
    def title(self) -> str:
        return "Disturbance power"

    def limits(self) -> Sequence[Limit]:
        return [self.rules.disturbance_power()]

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield Note(NoteKind.REMARK, "This test stands in for the field strength, which decides in case of doubt.")

    def searches(self, setup: Setup) -> list[Search]:
        """Annex D: each lead by itself, so that the clamp is fitted to it once."""
        eut, limit = self.settings, self.measured
        path = setup.path_for(self.need(limit, Port.CABLE, slide_m=TRAVEL_M))
        searches = [Search(setup, path, [Clamp(lead)], eut.conditions(), self.terms(limit)) for lead in eut.leads]
        return self.heard_on_the_mains(setup, searches)


class IecDisturbancePower(DisturbancePower):
    name = "iec61000_3_8.disturbance_power"
    standard = IEC
    _field_is_measured = False

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        self._field_is_measured = any(isinstance(test, IecRadiated) for test in plan)
        return super().notes(plan)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        return self._confirmed(super().run(bench))

    def evaluate(self, traces: Sequence[Trace]) -> Iterator[Outcome]:
        return self._confirmed(super().evaluate(traces))

    def _confirmed(self, outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
        for outcome in outcomes:
            yield outcome
            near = isinstance(outcome, Finding) and outcome.verdict is Verdict.PASS and outcome.margin < NEAR_DB
            if near and not self._field_is_measured:
                yield Note(
                    NoteKind.GAP, f"The power is near its limit, so 7.3 calls for {IecRadiated.name}. Add that test."
                )
