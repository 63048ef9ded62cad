"""Unsymmetrical and asymmetric disturbances of the PLC port, with traffic and idle: 9.1 and 9.4."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.definition import Use
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.plots import Shade
from emcbench.core.ports import Line, Port
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.trace import Trace
from emcbench.limits import en50561
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.emission import SearchTest, SpanKeys
from emcbench.procedures.en50561.common import PlcKeys, PlcTest
from emcbench.procedures.en50561.traffic import TrafficCheck
from emcbench.search.geometry.base import Geometry
from emcbench.search.geometry.fixed import lines_of
from emcbench.search.meter import Meter
from emcbench.search.search import Search


class DisturbanceKeys(PlcKeys, SpanKeys):
    traffic: bool | None = None
    """For `evaluate` and `limits`: `true` judges only where Table 1 holds with traffic."""


@dataclass
class _TrafficProof:
    """Once in each operating mode, on the very cabling that is measured."""

    _checked: set[object] = field(default_factory=set)

    def __call__(self, meter: Meter, ambient: Trace, finals: Sequence[Finding]) -> Iterator[Note]:
        where = meter.channel.where
        if where["traffic"] and (mode := where.get("operating_mode")) not in self._checked:
            self._checked.add(mode)
            try:
                yield TrafficCheck(meter.channel, meter.timing).require()
            except InvalidReadingError as invalid:
                yield Note(NoteKind.GAP, str(invalid))


class _Disturbance(PlcTest[DisturbanceKeys], SearchTest[DisturbanceKeys]):
    Settings = DisturbanceKeys
    not_inherited = ("traffic",)

    @property
    def rulings(self) -> dict[str, str]:
        return {"ambient": ruling(en50561.STANDARD, "ambient")}

    def limits(self) -> Sequence[Limit]:
        return [self.limit_when(bool(self.settings.traffic))]

    def limit_when(self, traffic: bool) -> Limit:
        return en50561.conducted_limit()

    @abstractmethod
    def where_to_measure(self, setup: Setup, limit: Limit) -> tuple[SignalPath, list[Geometry]]: ...

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield from self.span_gaps()

    def run(self, bench: Bench) -> Iterator[Outcome]:
        if self.settings.traffic is not None:
            yield Note(
                NoteKind.GAP, "The port must comply with traffic and idle. Remove the key traffic to measure both."
            )
        yield from super().run(bench)

    def searches(self, setup: Setup) -> list[Search]:
        eut, searches = self.settings, []
        for traffic in (True, False) if eut.traffic is None else (eut.traffic,):
            if limit := self.narrowed(self.limit_when(traffic)):
                path, geometries = self.where_to_measure(setup, limit)
                shaded = self.limit_when(traffic) != en50561.conducted_limit()
                excluded = en50561.excluded(dynamic_notching=eut.dynamic_notching) if shaded else []
                shades = [Shade("Excluded range", *span) for span in ranges.clipped(excluded, *limit.span)]
                terms = self.terms(limit, shades=shades, cross_check=_TrafficProof())
                searches.append(Search(setup, path, geometries, eut.with_traffic(traffic), terms))
        return searches


class Unsymmetrical(_Disturbance):
    name = "en50561.conducted"

    @property
    def title(self) -> str:
        return "Unsymmetrical disturbance of the PLC port"

    @property
    def method(self) -> str:
        return f"6.1, 8, 9.1, Table A.1{'' if self.settings.dynamic_notching else ' and Table A.2'}"

    def limit_when(self, traffic: bool) -> Limit:
        if traffic:
            return en50561.limit_with_traffic(dynamic_notching=self.settings.dynamic_notching)
        return en50561.conducted_limit()

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        if self.settings.dynamic_notching and not any(test.name == "en50561.notching" for test in plan):
            yield Note(NoteKind.WARNING, "The ranges of Table A.2 are left to en50561.notching, which the plan lacks.")

    def where_to_measure(self, setup: Setup, limit: Limit) -> tuple[SignalPath, list[Geometry]]:
        lines = (Line.L, Line.N)
        path = setup.path_for(self.need(limit, Port.MAINS, lines=lines, use=Use.CARRIER))
        return path, lines_of(Port.MAINS, lines)


class Asymmetric(_Disturbance):
    name = "en50561.asymmetric"

    @property
    def title(self) -> str:
        return "Asymmetric disturbance of the PLC port"

    @property
    def method(self) -> str:
        return "6.1, 8, 9.4, Annex B"

    def where_to_measure(self, setup: Setup, limit: Limit) -> tuple[SignalPath, list[Geometry]]:
        return setup.path_for(self.need(limit, Port.COMMON_MODE)), [Geometry({"line": Line.COMMON})]
