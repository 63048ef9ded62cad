"""What the tests of CISPR 11 have in common: the EUT's conditions, uncertainty, and the record."""

from collections.abc import Iterable, Iterator
from typing import Self

from pydantic import model_validator

from emcbench.core.errors import InputError
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.schema import Duration, Frequency, PositiveDecibels, Several
from emcbench.core.units import format_range
from emcbench.limits.cispr11.equipment import WELDERS, Class, Equipment, Kind
from emcbench.limits.cispr11.services import service_remarks
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome
from emcbench.procedures.steps.conditions import Condition

WARM_UP_S = {Kind.MICROWAVE_OVEN: 300.0, Kind.RF_LIGHTING: 900.0} | dict.fromkeys(WELDERS, 5.0)  # 9.4.2, 7.6.8, 7.6.7


class EmissionSettings(Equipment):
    cycle_time: Duration = 0.1
    operating_modes: Several[str] = ()
    u_lab: PositiveDecibels | None = None
    u_cispr: PositiveDecibels | None = None
    start: Frequency | None = None
    stop: Frequency | None = None

    @model_validator(mode="after")
    def _modes_differ(self) -> Self:
        if len(set(self.operating_modes)) < len(self.operating_modes) or "" in self.operating_modes:
            raise ValueError("operating_modes: Give each mode a name of its own.")
        return self

    def conditions(self, hands: Iterable[bool | None] = (None,)) -> list[Condition]:
        modes: Iterable[str | None] = self.operating_modes or (None,)
        return [Condition(mode, hand, WARM_UP_S.get(self.equipment, 0.0)) for hand in hands for mode in modes]

    def narrowed(self, limit: Limit) -> Limit:
        """The part of a limit between `start` and `stop`."""
        first_hz, last_hz = limit.span
        start_hz, stop_hz = self.start or first_hz, self.stop or last_hz
        part = limit.within(start_hz, stop_hz)
        if (
            not first_hz <= start_hz <= stop_hz - 2 * limit.band.bandwidth_hz <= stop_hz <= last_hz
            or not part.as_tuned().segments
        ):
            raise InputError(
                f"start, stop: {limit.source} covers {format_range(first_hz, last_hz)} here. "
                "Keep start and stop inside that, in order, two bandwidths or more apart, and not within one ISM band."
            )
        return part

    def added_db(self, u_cispr_db: float) -> float:
        """Clause 12: what the lab's uncertainty exceeds U_CISPR by is added to every reading."""
        return max((self.u_lab or 0.0) - (u_cispr_db if self.u_cispr is None else self.u_cispr), 0.0)

    def notes(self, limit: Limit, u_cispr_db: float) -> Iterator[Note]:
        yield Note(NoteKind.CLAUSE, f"Edition: {self.edition.citation}")
        yield Note(NoteKind.CLAUSE, f"Limit: {limit.title}")
        yield from (Note(NoteKind.RULING, text) for text in limit.rulings)
        yield Note(NoteKind.REMARK, self._uncertainty(u_cispr_db))
        if self.class_ is Class.A:
            warning = "Class A: the user's manual must warn that the equipment is not meant for residential use (5.3)."
            yield Note(NoteKind.REMARK, warning)
        if (span := self.narrowed(limit).span) != limit.span:
            yield Note(
                NoteKind.GAP,
                f"Only {format_range(*span)} is measured, of {format_range(*limit.span)}. "
                "Remove start and stop for a verdict on the whole band.",
            )

    def _uncertainty(self, u_cispr_db: float) -> str:
        if self.u_lab is None:
            return "Uncertainty (12): no u_lab was given, so nothing is added to the readings."
        allowed_db = u_cispr_db if self.u_cispr is None else self.u_cispr
        figures = f"Uncertainty (12): U_lab is {self.u_lab:g} dB and U_CISPR {allowed_db:g} dB"
        if added_db := self.added_db(u_cispr_db):
            return f"{figures}, so every level includes {self.u_lab:g} − {allowed_db:g} = {added_db:.3g} dB."
        return f"{figures}, so nothing is added to the readings."


def with_services(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Mark the findings in the bands of Annexes F and G."""
    for outcome in outcomes:
        if isinstance(outcome, Finding) and outcome.frequency_hz is not None:
            for remark in service_remarks(outcome.frequency_hz):
                outcome = outcome.remarked(remark)
        yield outcome
