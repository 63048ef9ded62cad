"""A test against limit lines, of whichever standard."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Self, TypeVar

from pydantic import model_validator

from emcbench.bench.ambients import Ambient
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Need, Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Line, Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.core.schema import Choice, Duration, Frequency, Model, PositiveDecibels, Several
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_range
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.evaluation import evaluate_traces
from emcbench.procedures.steering import SteeringKeys, require_a_test_for_each
from emcbench.search.conditions import Condition
from emcbench.search.geometry.fixed import lines_of
from emcbench.search.search import Search
from emcbench.search.station import shared_ambient
from emcbench.search.terms import Terms
from emcbench.search.timing import Timing


class OperatingKeys(Model):
    cycle_time: Duration = 0.1
    """The longest time after which the EUT repeats its emissions. The search finds an emission that comes this
    often, and every final measurement lasts at least this long."""
    operating_modes: Several[str] = ()
    """A list of names for the EUT's modes. The test is repeated in each, and you are asked to set it."""
    path: Several[str] = ()
    """The name of the path to use, or a list of names. You need it only if several paths of the bench fit."""

    @model_validator(mode="after")
    def _modes_have_names(self) -> Self:
        if len(set(self.operating_modes)) < len(self.operating_modes) or "" in self.operating_modes:
            raise ValueError("operating_modes: Give each mode a name of its own.")
        return self

    def conditions(self) -> list[Condition]:
        modes: Iterable[str | None] = self.operating_modes or (None,)
        return [Condition(mode) for mode in modes]


class SpanKeys(SteeringKeys, OperatingKeys):
    start: Frequency | None = None
    """Start at this frequency, to measure only a part of the band. Such a test can fail, but cannot pass."""
    stop: Frequency | None = None
    """Stop at this frequency. As with `start`, the test can then fail, but cannot pass."""


class ReportedUncertainty(Model):
    """Of a standard that wants the lab's uncertainty stated, and not applied."""

    u_lab: PositiveDecibels | None = None
    """Your lab's expanded uncertainty. The report states it, and nothing is added to the readings."""

    def uncertainty_notes(self) -> Iterator[Note]:
        stated = "No u_lab and no budget was given." if self.u_lab is None else f"U_lab is {self.u_lab:g} dB."
        yield Note(NoteKind.REMARK, f"Uncertainty: {stated} This standard adds nothing to the readings.")


class Quantity(Choice):
    VOLTAGE = "voltage"
    CURRENT = "current"


L = TypeVar("L", bound=SpanKeys)


class LimitTest(Procedure[L]):
    @property
    @abstractmethod
    def rulings(self) -> dict[str, str]:
        """Those that the shared steps may come to apply."""

    def added_db(self, limit: Limit) -> float:
        """What the standard has added to every reading."""
        return 0.0

    def annotated(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        """With whatever the standard has to remark on a finding."""
        return iter(outcomes)

    def validate(self) -> None:
        if not any(self.narrowed(limit) for limit in self.limits()) or not self._ends_inside():
            raise InputError(
                f"start, stop: {self.limits()[0].source} covers {format_range(*self._span)} here. Both must lie in "
                "that range, with stop at least two bandwidths above start. They must not lie in the same ISM band."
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

    @property
    def measured_parts(self) -> list[Limit]:
        """Of a test with a limit for each of several bands."""
        return list(filter(None, map(self.narrowed, self.limits())))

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

    def span_gaps(self) -> Iterator[Note]:
        """Where the plan's keys depart from the whole test."""
        eut = self.settings
        yield from eut.deviations(self.measured_parts)
        if (span := (eut.start or self._span[0], eut.stop or self._span[1])) != self._span:
            yield Note(
                NoteKind.GAP,
                f"Only {format_range(*span)} is measured, of {format_range(*self._span)}. "
                "Remove start and stop for a verdict on the whole band.",
            )

    def evaluate(self, traces: Sequence[Trace]) -> Iterator[Outcome]:
        """Where the standard gives a reading over the limit a second chance, that reading decides nothing."""
        if self.settings.finals or self.settings.ambients:
            raise InputError(
                "finals, ambients: A saved trace cannot be measured again, or with the EUT off. Remove these keys."
            )
        unseen = "the other lines" if self.limits()[0].unit in ("dBuV", "dBuA") else "the search"
        yield Note(
            NoteKind.WARNING,
            f"A saved trace does not show {unseen}, the dwell, the ambient or an overload. "
            "The verdict holds for what was saved alone.",
        )
        judged = (evaluate_traces(traces, part, self.added_db(part)) for part in self.judged_in_a_file())
        for outcome in self.annotated(chain.from_iterable(judged)):
            if (
                isinstance(outcome, Finding)
                and outcome.verdict is Verdict.FAIL
                and (chance := self.second_chance(outcome))
            ):
                outcome = outcome.in_doubt(chance)
            yield outcome

    def judged_in_a_file(self) -> Sequence[Limit]:
        return self.measured_parts

    def second_chance(self, finding: Finding) -> str | None:
        return None

    @property
    def _span(self) -> tuple[float, float]:
        return min(limit.span[0] for limit in self.limits()), max(limit.span[1] for limit in self.limits())

    def _ends_inside(self) -> bool:
        return all(self._span[0] <= hz <= self._span[1] for hz in (self.settings.start, self.settings.stop) if hz)


class SearchTest(LimitTest[L]):
    """One whose whole sequence is the emission search."""

    takes_bounds = True

    @abstractmethod
    def searches(self, setup: Setup) -> Sequence[Search]:
        """One for each range and path."""

    def prepare(self, setup: Setup) -> Preparation:
        return preparation_of(setup, self.searches(setup))

    def run(self, bench: Bench) -> Iterator[Outcome]:
        for search in self.searches(bench.setup):
            yield from self.annotated(search.run(bench))

    def terms(self, limit: Limit, **more: Any) -> Terms:
        eut = self.settings
        return Terms(
            limit=limit,
            cycle_s=eut.cycle_time,
            rulings=self.rulings,
            added_db=self.added_db(limit),
            finals_hz=eut.finals_in(limit),
            excuses=eut.excuses_in(limit),
            **more,
        )

    def on_lines(
        self,
        setup: Setup,
        limit: Limit,
        port: Port,
        lines: Sequence[Line],
        conditions: Sequence[Condition],
        **terms: Any,
    ) -> Search:
        """Each line of a port; with none, the port as a whole."""
        path = setup.path_for(self.need(limit, port, lines=lines))
        return Search(setup, path, lines_of(port, lines), conditions, self.terms(limit, **terms))


def require_steering_within(plan: Iterable[Procedure[Any]]) -> None:
    require_a_test_for_each([(test.settings, test.measured_parts) for test in plan if isinstance(test, LimitTest)])


def preparation_of(setup: Setup, searches: Sequence[Search]) -> Preparation:
    steps = [step for search in searches for step in search.steps()]
    moves = any(geometry.moves for search in searches for geometry in search.geometries)
    ambients: list[Ambient[Any] | None] = []
    paths: list[SignalPath] = []
    for search in searches:
        ambients += [shared_ambient(search.path, geometry, search.terms) for geometry in search.geometries]
        ambients += [ambient for listener in search.listeners for ambient in listener.ambients]
        paths += [search.path, *(path for listener in search.listeners for path in listener.paths)]
    return Preparation(used_paths(setup, paths), steps, moves, ambients=list(filter(None, ambients)))


def citations(edition: str, limits: Iterable[Limit]) -> Iterator[Note]:
    yield Note(NoteKind.CLAUSE, f"Edition: {edition}")
    for limit in limits:
        yield Note(NoteKind.CLAUSE, f"Limit: {limit.title}")
        yield from (Note(NoteKind.RULING, text) for text in limit.rulings)


def used_paths(setup: Setup, paths: Iterable[SignalPath]) -> list[SignalPath]:
    """The paths and their fallbacks, without repeats."""
    return list({option.name: option for path in paths for option in setup.with_fallback(path)}.values())
