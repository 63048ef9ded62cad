"""What the signalling tests have in common: the transmitter, its conditions, and the proof that it transmits."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

from emcbench.bench.definition import Use
from emcbench.bench.listening import listening_path
from emcbench.bench.operator.signalling import ConnectPartner
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Need, Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Detector
from emcbench.core.units import Unit, format_range, format_seconds
from emcbench.limits.signalling import EN, NETWORKS_MEET_HZ, SIGNALLING_TOP_HZ, Injection, Rules
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.emission import SearchTest, citations
from emcbench.procedures.signalling.carrier import CarrierSearch
from emcbench.procedures.signalling.ear import Ear, Known, SlowerError, vouched
from emcbench.procedures.signalling.keys import USUAL_CYCLE_S, DisturbanceKeys, ListeningKeys, SignallingKeys
from emcbench.procedures.signalling.scans import COARSE_HZ, FINE_HZ
from emcbench.search.conditions import Condition
from emcbench.search.search import Search
from emcbench.search.timing import Timing

BEYOND = 1.3  # the search goes on past the last band, if the path does
CYCLE = "cycle of the signalling modem"  # in Bench.learned

K = TypeVar("K", bound=SignallingKeys)
D = TypeVar("D", bound=DisturbanceKeys)
L = TypeVar("L", bound=ListeningKeys)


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

    @abstractmethod
    def course(self, bench: Bench) -> Iterator[Outcome]: ...

    def run(self, bench: Bench) -> Iterator[Outcome]:
        """A modem whose frames come more seldom than the plan says is given the time that it needs."""
        if self.settings.partner:
            bench.request(ConnectPartner())
        while True:
            if (cycle_s := bench.learned.get(CYCLE, 0.0)) > self.settings.cycle_time:
                slower = f"The modem starts only about every {format_seconds(cycle_s)}, which was taken as cycle_time."
                yield Note(NoteKind.REMARK, slower)
            try:
                yield from self._with_cycle(max(cycle_s, self.settings.cycle_time)).course(bench)
                return
            except SlowerError as error:
                bench.proof.begin(None)
                bench.learned[CYCLE] = error.cycle_s

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from citations(self.rules.data["citation"], self.limits())
        yield from self.settings.uncertainty_notes() if self.limits() else ()
        yield Note(NoteKind.CLAUSE, f"Method: {self.method}")
        if self.limits() and not self.settings.supply_dependent:
            remark = "Tested at the rated voltage only. If the levels depend on it, set supply_dependent (clause 8)."
            yield Note(NoteKind.REMARK, remark)
        if self.settings.partner:
            yield Note(NoteKind.REMARK, "Its partner was connected, and is part of the ambient scan (clause 8).")
        if self is next(test for test in (*plan, self) if getattr(test, "standard", None) == self.standard):
            yield from (Note(NoteKind.MARKING, text) for text in self._markings())

    def omissions(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        wanted = f"{self.standard}.fixed_connector"
        if self.settings.flexible_cord and self.name.endswith(".output") and all(t.name != wanted for t in plan):
            yield Note(NoteKind.GAP, f"Common mode on a flexible cord is lawful only with {wanted}. Add that test.")

    def carrier_search(self, setup: Setup, lines: Sequence[Line], detectors: Sequence[Detector] = ()) -> CarrierSearch:
        """Over all signalling bands that the network for the carrier covers."""
        need = Need(
            user=self.name,
            port=Port.MAINS,
            unit=Unit.DBUV,
            span=self._signalling_span,
            bandwidth_hz=FINE_HZ,
            detectors=(Detector.PEAK, *detectors),
            dwell_s=Timing(self.settings.cycle_time).watch_s,
            lines=lines,
            paths=self.settings.path,
            use=Use.CARRIER if self.carrier_hz <= SIGNALLING_TOP_HZ else None,
        )
        path, (low_hz, high_hz) = setup.path_for(need), need.span
        return self.search_through(setup, path, path.range_hz, (low_hz / BEYOND, high_hz * BEYOND))

    def search_through(self, setup: Setup, path: SignalPath, *reaches: Range) -> CarrierSearch:
        """Without `reaches`, only across the modem's own bands. With no carrier in the plan, it may use any band."""
        rules, hz = self.rules, self.settings.carrier
        names = rules.own_names or [name for name, band in rules.bands.items() if band[1] <= SIGNALLING_TOP_HZ]
        bands = {name: rules.bands[name] for name in names}
        near = (
            min(band[0] for band in bands.values()) - 2 * COARSE_HZ,
            max(b[1] for b in bands.values()) + 2 * COARSE_HZ,
        )
        every = (*(reaches or (near, self._signalling_span)), setup.receiver_of(path).abilities.range_hz)
        return CarrierSearch(
            setup=setup,
            path=path,
            span=(max(low for low, _ in every), min(high for _, high in every)),
            bands=bands,
            main=max((name for name in names if hz and bands[name][0] <= hz), key=bands.__getitem__, default=None),
            cycle_s=max(self.settings.cycle_time, USUAL_CYCLE_S),
        )

    def known(self, condition: Condition) -> Known:
        """A test may describe the modem otherwise than the rest of the plan, and then stands alone."""
        return Known((condition.operating_mode, self.settings.carrier, self.settings.class_), condition)

    def unheard_bands(self, heard: Collection[str]) -> Iterator[Note]:
        """A band that the plan declares has no limit for disturbances, so its carrier must have been on (8.4)."""
        for name in self.rules.own_names if heard and self.settings.bands else ():
            if name not in heard:
                yield Note(
                    NoteKind.GAP,
                    f"The modem sent nothing in {format_range(*self.rules.bands[name])}. Make it send on all its "
                    f'carriers, in several operating_modes if need be, or take "{name}" out of bands.',
                )

    @property
    def _signalling_span(self) -> Range:
        if (self.settings.carrier or NETWORKS_MEET_HZ) < NETWORKS_MEET_HZ:
            return 3e3, NETWORKS_MEET_HZ
        return NETWORKS_MEET_HZ, max(150e3, *(stop_hz for _, stop_hz in self.rules.own), 0.0)

    def _with_cycle(self, cycle_s: float) -> Self:
        test = copy(self)
        test.settings = self.settings.model_copy(update={"cycle_time": cycle_s})
        return test

    def _markings(self) -> Iterator[str]:
        if self.rules.has_class:
            yield f"Mark the equipment as class {self.rules.class_level} (6.4)."
        yield "The instructions must advise against misuse, since disturbances can upset signalling (9)."
        yield "Where it applies, warn on the product against controlling anything whose failure is a hazard (9)."
        if self.settings.flexible_cord:
            yield "Common mode that stays on the flexible cord needs no warning against residential use (6.1.1, 9)."
        elif self.settings.injection is Injection.COMMON_MODE:
            yield "For common mode, warn on the product: no residential use, and elsewhere only with checks (9)."


class DisturbanceTest(SignallingTest[D], SearchTest[D]):
    @property
    def rulings(self) -> dict[str, str]:
        return {name: ruling(self.standard, name) for name in ("ambient", "skirt")}

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield from self.span_gaps()

    def course(self, bench: Bench) -> Iterator[Outcome]:
        heard: set[str] = set()
        searches = self.searches(bench.setup)
        for search in searches:
            yield from self.searched(bench, search)
            heard.update(name for ear in search.listeners if isinstance(ear, Ear) for name in ear.known.carriers)
        yield from self.unheard_bands(heard)

    def searched(self, bench: Bench, search: Search) -> Iterator[Outcome]:
        return search.run(bench)

    def listened_to(self, through: Sequence[CarrierSearch], known: dict[Condition, Known]) -> list[Condition]:
        """The conditions, each with its listener. With nothing to listen through, that is the operator."""
        eut, conditions = self.settings, self.settings.conditions()
        if not through:
            return [replace(one, listener=vouched(eut.cycle_time)) for one in conditions]
        lines = through[0].setup.lines_on(through[0].path, eut.transmitting_lines)
        for one in conditions:
            known.setdefault(one, self.known(one))
        return [
            replace(one, listener=Ear(through, lines, eut.link_time, known[one], eut.cycle_time)) for one in conditions
        ]


class ListeningTest(DisturbanceTest[L]):
    """One that measures away from the mains, where the modem's signal is."""

    def heard_on_the_mains(self, setup: Setup, searches: Sequence[Search]) -> list[Search]:
        eut, known = self.settings, dict[Condition, Known]()
        span = (eut.carrier, eut.carrier) if eut.carrier else (NETWORKS_MEET_HZ, SIGNALLING_TOP_HZ)
        path = listening_path(setup, span, eut.transmitting_lines, eut.listening_path)
        through = [self.search_through(setup, path)] if path else []
        return [replace(search, conditions=self.listened_to(through, known)) for search in searches]
