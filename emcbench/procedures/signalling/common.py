"""What the signalling tests have in common: the transmitter, its conditions, and the search for its signal."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.definition import Use
from emcbench.bench.session import Bench
from emcbench.bench.setup import Need, Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Line, Port
from emcbench.core.results import Note, NoteKind, Where
from emcbench.core.schema import Duration
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.limits.signalling import EN, NETWORKS_MEET_HZ, Connection, Injection, Rules, Transmitter
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.emission import OperatingKeys, ReportedUncertainty, SearchTest, SpanKeys, citations
from emcbench.procedures.signalling.carrier import FINE_HZ, SIGNALLING_TOP_HZ, CarrierSearch
from emcbench.search.conditions import Condition

SUPPLIES = (1.0, 0.9, 1.1)
PHASES = (Line.L1, Line.L2, Line.L3)
BEYOND = 1.3  # the search goes on past the last band, if the path does


class SignallingKeys(OperatingKeys, ReportedUncertainty, Transmitter):
    cycle_time: Duration = 1.2
    """The longest time between two starts. Every reading outlasts it."""
    supply_dependent: bool = False
    """Repeat the whole test at 0.9 and 1.1 times the rated voltage."""

    def conditions(self) -> list[Condition]:
        supplies = SUPPLIES if self.supply_dependent else (None,)
        modes = super().conditions()
        return [replace(condition, supply=supply) for supply in supplies for condition in modes]

    @property
    def transmitting_lines(self) -> tuple[Line, ...]:
        """6.2.2"""
        on_one = self.connection in (Connection.SINGLE_PHASE, Connection.THREE_PHASE_ONE)
        return (Line.L, Line.N) if on_one else PHASES


class DisturbanceKeys(SignallingKeys, SpanKeys):
    pass


K = TypeVar("K", bound=SignallingKeys)
D = TypeVar("D", bound=DisturbanceKeys)


class SignallingTest(Procedure[K]):
    standard: ClassVar[str] = EN

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.standard, self.settings)

    @property
    def method(self) -> str:
        return str(self.rules.data["clauses"][self.name.partition(".")[2]])

    @property
    def carrier_hz(self) -> float:
        if self.settings.carrier is None:
            raise InputError(f'carrier: {self.name} needs this key. Add it to [eut], as in carrier = "132.5 kHz".')
        return self.settings.carrier

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from citations(self.rules.data["citation"], self.limits())
        yield from self.settings.uncertainty_notes() if self.limits() else ()
        yield Note(NoteKind.CLAUSE, f"Method: {self.method}")
        if self.limits() and not self.settings.supply_dependent:
            remark = "Tested at the rated voltage only. If the levels depend on it, set supply_dependent (clause 8)."
            yield Note(NoteKind.REMARK, remark)
        if self is next(test for test in (*plan, self) if getattr(test, "standard", None) == self.standard):
            yield from (Note(NoteKind.MARKING, text) for text in self._markings())

    def carrier_search(
        self, setup: Setup, lines: Sequence[Line], added_db: float = 0.0, detectors: Sequence[Detector] = ()
    ) -> CarrierSearch:
        """Over all signalling bands that the network for the carrier covers."""
        hz = self.carrier_hz
        span = (
            (3e3, NETWORKS_MEET_HZ) if hz < NETWORKS_MEET_HZ else (NETWORKS_MEET_HZ, max(self.rules.own[-1][1], 150e3))
        )
        need = Need(
            user=self.name,
            port=Port.MAINS,
            unit=Unit.DBUV,
            span=span,
            bandwidth_hz=FINE_HZ,
            detectors=(Detector.PEAK, *detectors),
            dwell_s=max(60.0, 1.1 * self.settings.cycle_time),
            lines=lines,
            paths=self.settings.path,
            use=Use.CARRIER if hz <= SIGNALLING_TOP_HZ else None,
        )
        path = setup.path_for(need)
        reaches = (path.range_hz, setup.receiver_of(path).abilities.range_hz, (span[0] / BEYOND, span[1] * BEYOND))
        return CarrierSearch(
            setup=setup,
            path=path,
            span=(max(low for low, _ in reaches), min(high for _, high in reaches)),
            own=self.rules.own,
            lines=lines,
            cycle_s=self.settings.cycle_time,
            added_db=added_db,
        )

    def _markings(self) -> Iterator[str]:
        if self.rules.has_class:
            yield f"Mark the equipment as class {self.rules.class_level} (6.4)."
        yield "The instructions must advise against misuse, since disturbances can upset signalling (9)."
        yield "Where it applies, warn on the product against controlling anything whose failure is a hazard (9)."
        if self.settings.injection is Injection.COMMON_MODE:
            yield "For common mode, warn on the product: no residential use, and elsewhere only with checks (9)."


class DisturbanceTest(SignallingTest[D], SearchTest[D]):
    @property
    def rulings(self) -> dict[str, str]:
        return {name: ruling(self.standard, name) for name in ("ambient", "skirt")}

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield from self.span_gaps()


class SignalTest(SignallingTest[K]):
    """A test of the signal itself, in each condition of the EUT."""

    def validate(self) -> None:
        self.limits()

    @abstractmethod
    def searcher(self, setup: Setup) -> CarrierSearch: ...

    @abstractmethod
    def measure(self, bench: Bench, search: CarrierSearch, where: Where) -> Iterator[Outcome]: ...

    def run(self, bench: Bench) -> Iterator[Outcome]:
        search = self.searcher(bench.setup)
        try:
            search.scan_ambient(bench)
            for condition in self.settings.conditions():
                condition.bring_about(bench)
                yield from self.measure(bench, search, condition.where)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
