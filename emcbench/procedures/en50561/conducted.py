"""Unsymmetrical and asymmetric disturbances of the PLC port, with traffic and idle: 9.1 and 9.4."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from emcbench.bench.definition import Use
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.plots import Shade
from emcbench.core.ports import Line, Port
from emcbench.core.results import Note, NoteKind
from emcbench.limits import en50561
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure
from emcbench.procedures.emission import SearchTest, SpanKeys
from emcbench.procedures.en50561 import checklists, coupling, full_power
from emcbench.procedures.en50561.common import PlcKeys, PlcTest
from emcbench.procedures.en50561.searching import listened_to, searched
from emcbench.search.geometry.base import Geometry
from emcbench.search.geometry.fixed import lines_of
from emcbench.search.search import Search


class DisturbanceKeys(PlcKeys, SpanKeys):
    traffic: bool | None = None
    """This key is for `evaluate` and `limits`. With `true`, only the frequencies are judged at which Table 1 holds
    while user data flows. A run measures both states, and does not need it."""


class UnsymmetricalKeys(DisturbanceKeys):
    transmit_level: full_power.TransmitLevel | None = None
    """The modem's level at full power, as the voltage between the two conductors, on average in 9 kHz. Behind the
    coupling system, the modem must come within 2 dB of this level."""


class AsymmetricKeys(DisturbanceKeys):
    confirm_traffic: bool = False
    """Set this if the port is so well balanced that the receiver cannot hear the modem. The operator then confirms the
    traffic, and the report says so."""


D = TypeVar("D", bound=DisturbanceKeys)


class _Disturbance(PlcTest[D], SearchTest[D]):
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

    @abstractmethod
    def at_full_power(self, bench: Bench, search: Search) -> Iterator[Note]:
        """After the search with traffic."""

    @property
    def listens(self) -> bool:
        return True

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield from self.span_gaps()

    def omissions(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(NoteKind.RULING, ruling(en50561.STANDARD, "full_power"))
        on_the_amn = [test.settings for test in plan if isinstance(test, Unsymmetrical)]
        on_the_rig = any(test.name == "en50561.power_control" for test in plan)
        if not any(on_the_rig or keys.transmit_level for keys in on_the_amn):
            yield Note(
                NoteKind.WARNING,
                "That the modem was at full power rests on the coupling system's loss alone. To have it measured, run "
                "en50561.conducted with the key transmit_level, or in one plan with en50561.power_control.",
            )

    def run(self, bench: Bench) -> Iterator[Outcome]:
        if self.settings.traffic is not None:
            yield Note(
                NoteKind.GAP, "The port must comply with traffic and idle. Remove the key traffic to measure both."
            )
        searches = self.searches(bench.setup)
        yield from coupling.set_coupling(bench, searches[0].path)
        yield from searched(bench, searches)
        yield from self.at_full_power(bench, searches[0])

    def searches(self, setup: Setup) -> list[Search]:
        eut, searches = self.settings, []
        for traffic in (True, False) if eut.traffic is None else (eut.traffic,):
            if limit := self.narrowed(self.limit_when(traffic)):
                path, geometries = self.where_to_measure(setup, limit)
                coupling.require_coupling(setup, path, self.name)
                shaded = self.limit_when(traffic) != en50561.conducted_limit()
                excluded = en50561.excluded(dynamic_notching=eut.dynamic_notching) if shaded else []
                shades = [Shade("Excluded range", *span) for span in ranges.clipped(excluded, *limit.span)]
                terms = self.terms(limit, shades=shades)
                searches.append(Search(setup, path, geometries, eut.with_traffic(traffic), terms))
        return listened_to(setup, searches, searches[0].path if self.listens else None)


class Unsymmetrical(_Disturbance[UnsymmetricalKeys]):
    name = "en50561.conducted"
    Settings = UnsymmetricalKeys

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

    def checklist(self) -> Sequence[str]:
        return checklists.UNSYMMETRICAL

    def at_full_power(self, bench: Bench, search: Search) -> Iterator[Note]:
        return full_power.on_the_amn(bench, search, self.settings.transmit_level, of_9_1=True)


class Asymmetric(_Disturbance[AsymmetricKeys]):
    name = "en50561.asymmetric"
    Settings = AsymmetricKeys

    @property
    def title(self) -> str:
        return "Asymmetric disturbance of the PLC port"

    @property
    def method(self) -> str:
        return "6.1, 8, 9.4, Annex B"

    def where_to_measure(self, setup: Setup, limit: Limit) -> tuple[SignalPath, list[Geometry]]:
        path = setup.path_for(self.need(limit, Port.COMMON_MODE))
        coupling.conversion_loss_db(setup, path)
        return path, [Geometry({"line": Line.COMMON})]

    @property
    def listens(self) -> bool:
        return not self.settings.confirm_traffic

    def checklist(self) -> Sequence[str]:
        return checklists.ASYMMETRIC

    def at_full_power(self, bench: Bench, search: Search) -> Iterator[Note]:
        if loss_db := coupling.conversion_loss_db(bench.setup, search.path):
            yield Note(NoteKind.REMARK, f"The ISN's longitudinal conversion loss is {loss_db:g} dB or more (Annex B).")
        if not search.path.entry.attenuator:
            full_power.on_the_isn(bench, search)
