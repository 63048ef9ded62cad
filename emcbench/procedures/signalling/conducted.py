"""Conducted disturbances outside the transmitter's own bands, from 3 kHz to 30 MHz."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from emcbench.bench.definition import Use
from emcbench.bench.listening import hearing_paths
from emcbench.bench.operator.signalling import ConnectFixedConnector
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.errors import InputError
from emcbench.core.plots import Shade
from emcbench.core.ports import Line, Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import IEC, SIGNALLING_TOP_HZ, Connection
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.signalling.annex_e import HIGH_PASS_FROM_HZ, BesideCarrier
from emcbench.procedures.signalling.carrier import CarrierSearch
from emcbench.procedures.signalling.common import DisturbanceTest
from emcbench.procedures.signalling.ear import Known
from emcbench.procedures.signalling.keys import PHASES, SINGLE_PHASE, DisturbanceKeys
from emcbench.search.conditions import Condition
from emcbench.search.geometry.fixed import lines_of
from emcbench.search.search import Search

LINES = {Connection.SINGLE_PHASE: SINGLE_PHASE, Connection.THREE_PHASE_NO_NEUTRAL: PHASES}


class Conducted(DisturbanceTest[DisturbanceKeys]):
    name = "en50065.conducted"
    Settings = DisturbanceKeys

    @property
    def title(self) -> str:
        return "Conducted disturbance outside the signalling band"

    def limits(self) -> Sequence[Limit]:
        return self.rules.conducted()

    def searched(self, bench: Bench, search: Search) -> Iterator[Outcome]:
        path, limit = search.path, search.terms.limit
        if self._use(limit) is Use.HIGH_PASS is not path.entry.use:
            warning = f'The path {path.name} has no high-pass filter (use = "high_pass") to reject the carrier.'
            yield Note(NoteKind.WARNING, warning)
        annex_e = BesideCarrier(bench, path, limit, self.rules.own, self.settings.cycle_time)
        terms = replace(search.terms, cross_check=annex_e.overloads, exempt_edge=annex_e.exempt_edge)
        failures: list[Finding] = []
        for outcome in replace(search, terms=terms).run(bench):
            failures += [outcome] if isinstance(outcome, Finding) and outcome.verdict is Verdict.FAIL else []
            yield outcome
        yield from annex_e.lines_under_the_skirt(failures)
        yield from annex_e.noise_gaps()

    def searches(self, setup: Setup) -> list[Search]:
        searches, known = [], dict[Condition, Known]()
        for limit in self.measured_parts:
            path = setup.path_for(self.need(limit, Port.MAINS, lines=self._lines, use=self._use(limit)))
            shades = [Shade("Own band, no limit", *band) for band in ranges.clipped(self._exempt, *limit.span)]
            terms = self.terms(limit, shades=shades, one_of_several=True, exempt_band="the signalling band")
            conditions = self.listened_to(self.through(setup, path), known)
            searches.append(Search(setup, path, lines_of(Port.MAINS, self._lines), conditions, terms))
        return searches

    def through(self, setup: Setup, path: SignalPath) -> list[CarrierSearch]:
        """The measured path itself, and another on the same network in case that one cannot hear the carrier."""
        paths = hearing_paths(setup, path, self.carrier_hz, self.settings.transmitting_lines)
        rejects = path.entry.use is Use.HIGH_PASS or path.range_hz[0] >= HIGH_PASS_FROM_HZ
        return [self.search_through(setup, one) for one in paths[: 2 if rejects and paths[:1] == [path] else 1]]

    @property
    def _exempt(self) -> list[ranges.Range]:
        return self.rules.own

    @property
    def _lines(self) -> Sequence[Line]:
        return LINES.get(self.settings.connection, (*PHASES, Line.N))

    def _use(self, limit: Limit) -> Use | None:
        if self.carrier_hz > SIGNALLING_TOP_HZ:
            return None
        return Use.HIGH_PASS if limit.span[0] >= HIGH_PASS_FROM_HZ else Use.CARRIER


class IecConducted(Conducted):
    name = "iec61000_3_8.conducted"
    standard = IEC


class FixedConnector(Conducted):
    """Common mode on a flexible cord must not reach the fixed mains (EN 50065-1 6.1.1 and 9)."""

    name = "en50065.fixed_connector"

    @property
    def title(self) -> str:
        return "Common-mode signal behind the fixed connector"

    def limits(self) -> Sequence[Limit]:
        if not self.settings.flexible_cord:
            raise InputError(f"flexible_cord: {self.name} is for a modem with this key. Set it, or remove the test.")
        return self.rules.at_the_fixed_connector() if self.carrier_hz else []

    def prepare(self, setup: Setup) -> Preparation:
        """Its ambient depends on the connector, so no earlier test can take it."""
        return replace(super().prepare(setup), ambients=())

    def course(self, bench: Bench) -> Iterator[Outcome]:
        bench.request(ConnectFixedConnector(fitted=True))
        yield from super().course(bench)
        bench.request(ConnectFixedConnector(fitted=False))

    def through(self, setup: Setup, path: SignalPath) -> list[CarrierSearch]:
        """A modem that complies cannot be heard there."""
        return []

    @property
    def _exempt(self) -> list[ranges.Range]:
        return []
