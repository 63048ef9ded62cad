"""What the tests of CISPR 11 have in common: the EUT's conditions, uncertainty, and the record."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

from pydantic import model_validator

from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Need, Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.core.schema import Duration, Frequency, PositiveDecibels, Several
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_range
from emcbench.limits.cispr11.equipment import STANDARD, WELDERS, Class, Equipment, Kind
from emcbench.limits.cispr11.services import service_remarks
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.steps.conditions import Condition
from emcbench.procedures.steps.evaluation import evaluate_traces
from emcbench.procedures.steps.timing import Timing

WATER_S = 300.0  # 1 l from 20 °C takes 335 s to boil at 1 kW
SHORTEST_WATER_S = 60.0
WARM_UP_S = {Kind.MICROWAVE_OVEN: 300.0, Kind.RF_LIGHTING: 900.0} | dict.fromkeys(WELDERS, 5.0)  # 9.4.2, 7.6.8, 7.6.7


class OperatingSettings(Equipment):
    cycle_time: Duration = 0.1
    operating_modes: Several[str] = ()
    water_time: Duration | None = None
    path: Several[str] = ()

    @model_validator(mode="after")
    def _can_be_operated(self) -> Self:
        if len(set(self.operating_modes)) < len(self.operating_modes) or "" in self.operating_modes:
            raise ValueError("operating_modes: Give each mode a name of its own.")
        if self.water_s < SHORTEST_WATER_S:
            raise ValueError("water_time: No measurement fits into less than 1 min. Use a larger load.")
        return self

    @property
    def water_s(self) -> float:
        return self.water_time or (WATER_S if self.equipment is Kind.MICROWAVE_OVEN else math.inf)

    def conditions(self, hands: Iterable[bool | None] = (None,)) -> list[Condition]:
        modes: Iterable[str | None] = self.operating_modes or (None,)
        warm_up_s = WARM_UP_S.get(self.equipment, 0.0)
        return [Condition(mode, hand, warm_up_s, self.water_s) for hand in hands for mode in modes]


class EmissionSettings(OperatingSettings):
    u_lab: PositiveDecibels | None = None
    u_cispr: PositiveDecibels | None = None
    start: Frequency | None = None
    stop: Frequency | None = None


E = TypeVar("E", bound=EmissionSettings)


class EmissionTest(Procedure[E]):
    """A test against limit lines. The first of `limits` is the one that a saved trace is judged on."""

    @property
    @abstractmethod
    def method(self) -> str:
        """Its clauses."""

    @property
    def rulings(self) -> dict[str, str]:
        """Those that the shared steps may come to apply."""
        return {name: ruling(STANDARD, name) for name in ("ambient", "ism_skirt")}

    def u_cispr_db(self, limit: Limit) -> float | None:
        """None where CISPR 16-4-2 has no figure."""
        return None

    def validate(self) -> None:
        if not any(self.narrowed(limit) for limit in self.limits()) or not self._ends_inside():
            raise InputError(
                f"start, stop: {self.limits()[0].source} covers {format_range(*self._span)} here. "
                "Keep start and stop inside that, in order, two bandwidths or more apart, and not within one ISM band."
            )

    def narrowed(self, limit: Limit) -> Limit | None:
        """The part of a limit between `start` and `stop`, if there is enough of it to measure."""
        part = limit.within(self.settings.start or 0.0, self.settings.stop or math.inf)
        tuned = part.as_tuned() if part.segments else part
        return part if tuned.segments and tuned.span[1] - tuned.span[0] >= 2 * part.band.bandwidth_hz else None

    @property
    def measured(self) -> Limit:
        limit = self.narrowed(self.limits()[0])
        assert limit is not None
        return limit

    def added_db(self, limit: Limit) -> float:
        """Clause 12: what the lab's uncertainty exceeds U_CISPR by is added to every reading."""
        allowed_db = self._allowed_db(limit)
        return 0.0 if allowed_db is None else max((self.settings.u_lab or 0.0) - allowed_db, 0.0)

    def need(self, limit: Limit, port: Port, **more: Any) -> Need:
        need = Need(
            user=self.name,
            port=port,
            unit=limit.unit,
            span=limit.span,
            bandwidth_hz=limit.band.bandwidth_hz,
            detectors=(Detector.PEAK, *limit.detectors),
            dwell_s=Timing(self.settings.cycle_time).watch_s,
            paths=self.settings.path,
        )
        return replace(need, **more)

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        eut = self.settings
        yield Note(NoteKind.CLAUSE, f"Edition: {eut.edition.citation}")
        for limit in self.limits():
            yield Note(NoteKind.CLAUSE, f"Limit: {limit.title}")
            yield from (Note(NoteKind.RULING, text) for text in limit.rulings)
            yield Note(NoteKind.REMARK, self._uncertainty(limit))
        yield Note(NoteKind.CLAUSE, f"Method: {self.method}")
        if eut.class_ is Class.A:
            warning = "Class A: the user's manual must warn that the equipment is not meant for residential use (5.3)."
            yield Note(NoteKind.REMARK, warning)
        if (span := (eut.start or self._span[0], eut.stop or self._span[1])) != self._span:
            yield Note(
                NoteKind.GAP,
                f"Only {format_range(*span)} is measured, of {format_range(*self._span)}. "
                "Remove start and stop for a verdict on the whole band.",
            )

    def evaluate(self, traces: Sequence[Trace]) -> Iterator[Outcome]:
        """Where the standard gives a reading over the limit a second chance, that reading decides nothing."""
        limit, unseen = self.measured, "the other lines" if self.measured.unit in ("dBuV", "dBuA") else "the search"
        yield Note(
            NoteKind.WARNING,
            f"A saved trace does not show {unseen}, the dwell, the ambient or an overload. "
            "The verdict holds for this file alone.",
        )
        for outcome in with_services(evaluate_traces(traces, self.judged_in_a_file(limit), self.added_db(limit))):
            if (
                isinstance(outcome, Finding)
                and outcome.verdict is Verdict.FAIL
                and (chance := self.second_chance(outcome))
            ):
                outcome = outcome.in_doubt(chance)
            yield outcome

    def judged_in_a_file(self, limit: Limit) -> Limit:
        return limit

    def second_chance(self, finding: Finding) -> str | None:
        return None

    @property
    def _span(self) -> tuple[float, float]:
        return min(limit.span[0] for limit in self.limits()), max(limit.span[1] for limit in self.limits())

    def _ends_inside(self) -> bool:
        return all(self._span[0] <= hz <= self._span[1] for hz in (self.settings.start, self.settings.stop) if hz)

    def _allowed_db(self, limit: Limit) -> float | None:
        return self.u_cispr_db(limit) if self.settings.u_cispr is None else self.settings.u_cispr

    def _uncertainty(self, limit: Limit) -> str:
        u_lab, allowed_db = self.settings.u_lab, self._allowed_db(limit)
        if u_lab is None:
            return "Uncertainty (12): no u_lab was given, so nothing is added to the readings."
        if allowed_db is None:
            return f"Uncertainty (12): U_lab is {u_lab:g} dB. The magnetic field has no U_CISPR, so nothing is added."
        figures = f"Uncertainty (12): U_lab is {u_lab:g} dB and U_CISPR {allowed_db:g} dB"
        if added_db := self.added_db(limit):
            return f"{figures}, so every level includes {u_lab:g} − {allowed_db:g} = {added_db:.3g} dB."
        return f"{figures}, so nothing is added to the readings."


def used_paths(setup: Setup, paths: Iterable[SignalPath]) -> list[SignalPath]:
    """With their fallbacks, each once."""
    return list({option.name: option for path in paths for option in setup.with_fallback(path)}.values())


def with_services(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Mark the findings in the bands of Annexes F and G."""
    for outcome in outcomes:
        if isinstance(outcome, Finding) and outcome.frequency_hz is not None:
            for remark in service_remarks(outcome.frequency_hz):
                outcome = outcome.remarked(remark)
        yield outcome
