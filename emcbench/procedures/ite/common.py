"""What the tests of information technology equipment have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from pydantic import Field

from emcbench.core.results import Note, NoteKind
from emcbench.limits.cispr11.equipment import Class
from emcbench.limits.ite import IteRules
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Procedure
from emcbench.procedures.emission import LimitTest, ReportedUncertainty, SpanKeys, citations
from emcbench.search.conditions import Condition

SECOND_HAND = "These limits are second-hand. Check them against your own copy of the standard."


class IteKeys(SpanKeys, ReportedUncertainty):
    class_: Class = Field(Class.B, alias="class")
    """A if it is not for homes."""
    traffic: bool = False
    """A power-line modem is asked to send user data first."""

    def conditions(self) -> list[Condition]:
        return [replace(condition, traffic=self.traffic or None) for condition in super().conditions()]


K = TypeVar("K", bound=IteKeys)


class IteTest(LimitTest[K]):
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
