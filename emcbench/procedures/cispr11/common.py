"""What the tests of CISPR 11 have in common: the EUT's conditions, uncertainty, and the record."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar

from pydantic import model_validator

from emcbench.bench.endurance import Upkeep
from emcbench.bench.operator import ChangeWater
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.schema import Duration, PositiveDecibels
from emcbench.limits.cispr11.equipment import STANDARD, WELDERS, Class, Kind
from emcbench.limits.cispr11.services import service_remarks
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.cispr11.loads import Loads
from emcbench.procedures.emission import LimitTest, SpanKeys, citations
from emcbench.search.conditions import Condition

WATER_S = 300.0  # 1 l from 20 °C takes 335 s to boil at 1 kW
SHORTEST_WATER_S = 60.0
START_UP_S = 5.0  # an oven's first seconds are ignored
WARM_UP_S = {Kind.MICROWAVE_OVEN: 300.0, Kind.RF_LIGHTING: 900.0} | dict.fromkeys(WELDERS, 5.0)  # 9.4.2, 7.6.8, 7.6.7


class OperatingSettings(Loads):
    water_time: Duration | None = None
    """How long the water load lasts before it boils. For a microwave oven, the default is 5 min."""

    @model_validator(mode="after")
    def _water_lasts(self) -> Self:
        if self.water_s < SHORTEST_WATER_S:
            raise ValueError("water_time: The water must last for at least 1 min. Use a larger load.")
        return self

    @property
    def water_s(self) -> float:
        return self.water_time or (WATER_S if self.equipment is Kind.MICROWAVE_OVEN else math.inf)

    def conditions(self, hands: Iterable[bool | None] = (None,)) -> list[Condition]:
        modes: Iterable[str | None] = self.modes or (None,)
        warm_up_s = WARM_UP_S.get(self.equipment, 0.0)
        remedy = "One measurement takes longer than the water lasts. Raise water_time if the load allows."
        water = Upkeep("water", self.water_s, ChangeWater, START_UP_S, remedy)  # 9.4.2
        return [
            Condition(mode, hand, warm_up_s, water if math.isfinite(self.water_s) else None)
            for hand in hands
            for mode in modes
        ]


class EmissionSettings(OperatingSettings, SpanKeys):
    u_lab: PositiveDecibels | None = None
    """Your lab's expanded uncertainty. If it exceeds U_CISPR, the excess is added to every reading (clause 12). It
    overrides an uncertainty budget in the bench file."""
    u_cispr: PositiveDecibels | None = None
    """The value of U_CISPR to use in place of the built-in one."""


E = TypeVar("E", bound=EmissionSettings)


class EmissionTest(LimitTest[E]):
    @property
    @abstractmethod
    def method(self) -> str:
        """Its clauses."""

    @property
    def rulings(self) -> dict[str, str]:
        return {name: ruling(STANDARD, name) for name in ("ambient", "skirt")}

    def u_cispr_db(self, limit: Limit) -> float | None:
        """None where CISPR 16-4-2 has no figure."""
        return None

    def added_db(self, limit: Limit) -> float:
        """Clause 12: what the lab's uncertainty exceeds U_CISPR by is added to every reading."""
        allowed_db = self._allowed_db(limit)
        return 0.0 if allowed_db is None else max((self.settings.u_lab or 0.0) - allowed_db, 0.0)

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        eut = self.settings
        yield from citations(eut.edition.citation, self.limits())
        yield from (Note(NoteKind.REMARK, self._uncertainty(limit)) for limit in self.limits())
        yield Note(NoteKind.CLAUSE, f"Method: {self.method}")
        if eut.class_ is Class.A:
            warning = "Class A: the user's manual must warn that the equipment is not meant for residential use (5.3)."
            yield Note(NoteKind.REMARK, warning)
        yield from self.span_gaps()

    def omissions(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        return self.settings.load_warnings()

    def judged_in_a_file(self) -> Sequence[Limit]:
        return [self.measured]

    def annotated(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        return with_services(outcomes)

    def _allowed_db(self, limit: Limit) -> float | None:
        return self.u_cispr_db(limit) if self.settings.u_cispr is None else self.settings.u_cispr

    def _uncertainty(self, limit: Limit) -> str:
        u_lab, allowed_db = self.settings.u_lab, self._allowed_db(limit)
        if u_lab is None:
            return "Uncertainty (12): no u_lab and no budget was given, so nothing is added to the readings."
        if allowed_db is None:
            return f"Uncertainty (12): U_lab is {u_lab:g} dB. The magnetic field has no U_CISPR, so nothing is added."
        figures = f"Uncertainty (12): U_lab is {u_lab:g} dB and U_CISPR {allowed_db:g} dB"
        if added_db := self.added_db(limit):
            return f"{figures}, so every level includes {u_lab:g} − {allowed_db:g} = {added_db:.3g} dB."
        return f"{figures}, so nothing is added to the readings."


def with_services(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Mark the findings in the bands of Annexes F and G."""
    for outcome in outcomes:
        if isinstance(outcome, Finding) and outcome.frequency_hz is not None:
            for remark in service_remarks(outcome.frequency_hz):
                outcome = outcome.remarked(remark)
        yield outcome
