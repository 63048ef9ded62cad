"""Conducted disturbances outside the transmitter's own bands, from 3 kHz to 30 MHz."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.definition import Use
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.plots import Shade
from emcbench.core.ports import Line, Port
from emcbench.core.results import Note, NoteKind
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import IEC, Connection
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.emission import preparation_of, used_paths
from emcbench.procedures.signalling.annex_e import HIGH_PASS_FROM_HZ, BesideCarrier
from emcbench.procedures.signalling.carrier import SIGNALLING_TOP_HZ, CarrierSearch
from emcbench.procedures.signalling.common import PHASES, DisturbanceKeys, DisturbanceTest
from emcbench.search.geometry.fixed import lines_of
from emcbench.search.search import Search

LINES = {Connection.SINGLE_PHASE: (Line.L, Line.N), Connection.THREE_PHASE_NO_NEUTRAL: PHASES}


class Conducted(DisturbanceTest[DisturbanceKeys]):
    name = "en50065.conducted"
    Settings = DisturbanceKeys

    @property
    def title(self) -> str:
        return "Conducted disturbance outside the signalling band"

    def limits(self) -> Sequence[Limit]:
        return self.rules.conducted()

    def prepare(self, setup: Setup) -> Preparation:
        carrier, searches = self._carrier_search(setup), preparation_of(setup, self.searches(setup))
        return Preparation(used_paths(setup, [carrier.path, *searches.paths]), [*carrier.steps(), *searches.steps])

    def run(self, bench: Bench) -> Iterator[Outcome]:
        carrier, signal = self._carrier_search(bench.setup), None
        try:
            carrier.scan_ambient(bench)
            for condition in self.settings.conditions():
                condition.bring_about(bench)
                signal = max(filter(None, (signal, carrier.find(bench, condition.where))), key=lambda seen: seen.level)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        for search in self.searches(bench.setup):
            path, limit = search.path, search.terms.limit
            if self._use(limit) is Use.HIGH_PASS is not path.entry.use:
                warning = f'The path {path.name} has no high-pass filter (use = "high_pass") to reject the carrier.'
                yield Note(NoteKind.WARNING, warning)
            annex_e = BesideCarrier(path, limit, self.rules.own, signal)
            terms = replace(search.terms, cross_check=annex_e.overloads, exempt_edge=annex_e.exempt_edge)
            yield from replace(search, terms=terms).run(bench)
            yield from annex_e.noise_gaps(bench)

    def searches(self, setup: Setup) -> list[Search]:
        eut, searches = self.settings, []
        lines = LINES.get(eut.connection, (*PHASES, Line.N))
        for limit in self.measured_parts:
            path = setup.path_for(self.need(limit, Port.MAINS, lines=lines, use=self._use(limit)))
            shades = [Shade("Own band, no limit", *band) for band in ranges.clipped(self.rules.own, *limit.span)]
            terms = self.terms(limit, shades=shades, one_of_several=True, exempt_band="the signalling band")
            searches.append(Search(setup, path, lines_of(Port.MAINS, lines), eut.conditions(), terms))
        return searches

    def _carrier_search(self, setup: Setup) -> CarrierSearch:
        return self.carrier_search(setup, self.settings.transmitting_lines)

    def _use(self, limit: Limit) -> Use | None:
        if self.carrier_hz > SIGNALLING_TOP_HZ:
            return None
        return Use.HIGH_PASS if limit.span[0] >= HIGH_PASS_FROM_HZ else Use.CARRIER


class IecConducted(Conducted):
    name = "iec61000_3_8.conducted"
    standard = IEC
