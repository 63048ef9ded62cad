"""The steps of the search in one geometry, and what each leaves for the next."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace

import numpy as np

from emcbench.bench.ambients import Ambient
from emcbench.bench.operator import SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.placement import needs_a_site
from emcbench.bench.session import Bench
from emcbench.core.plots import Plot
from emcbench.core.ports import Polarization
from emcbench.core.results import Finding, Note, Verdict, Where
from emcbench.search import ambient, estimate, looks, notes, plots
from emcbench.search.attribution import Attribution
from emcbench.search.batches import batch_size, hear_rhythms, spread_out
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.conclusion import CLEARLY_DB, Conclusion, Outcome
from emcbench.search.conditions import Condition
from emcbench.search.doubts import Doubt, Examination
from emcbench.search.finals import Finals
from emcbench.search.geometry.base import Geometry
from emcbench.search.grid import Grid
from emcbench.search.listing import Final, deciding, distinct, least_recorded_margin
from emcbench.search.meter import Meter
from emcbench.search.prescan import method_for
from emcbench.search.reduction import Reduction
from emcbench.search.reviewing import Reviews, Wishes
from emcbench.search.shared import Shared
from emcbench.search.slow import SlowFinals
from emcbench.search.spectrum import GUARD_DB, Spectrum, Yardstick
from emcbench.search.steering import Excuses
from emcbench.search.terms import Terms
from emcbench.search.weighing import Weigher

SURELY_DB = 0.5
PATIENCE_S = {False: 600.0, True: 1800.0}  # by whether anything moves


class Station:
    def __init__(self, bench: Bench, path: SignalPath, geometry: Geometry, terms: Terms, shared: Shared) -> None:
        self._bench, self._geometry, self._terms, self._shared, limit = bench, geometry, terms, shared, terms.tuned
        channel = geometry.connect(bench, path, terms.added_db)
        self._grid = Grid.over(limit.span, width_hz := limit.band.bandwidth_hz)
        method = method_for(channel.receiver, limit.span, width_hz, terms.timing, moving=geometry.brief_looks)
        self._gauge = Gauge(Meter(channel, width_hz, terms.timing), method)
        self._finals: list[Final] = []
        self._left: list[Candidate] = []  # with no final
        self._excuses, self._steered = shared.excuses, True
        self._early = shared_ambient(path, geometry, terms)

    def ambient(self, first: Condition) -> Generator[Outcome, None, bool]:
        """It says whether the noise leaves so little room that the prescan must be finer than it was."""
        geometry, method, grid, terms = self._geometry, self._gauge.method, self._grid, self._terms
        if self._early:
            quiet = self._bench.ambient(replace(self._early, take=lambda _: self.quiet()))
        else:
            self._bench.request(SwitchEut(on=False))
            quiet = self.quiet()
        self._quiet_at = geometry.channel.desensitised
        stick = Yardstick(grid, terms.tuned, quiet, grid.empty(), terms.second_chance, self._excuses.spans)
        room_db = stick.lowest - (stick.ceiling - ambient.RIDING_DB) - method.scallop_db
        room_db[grid.mask(stick.excused)] = np.inf
        short = (geometry.allowance_db(grid.frequency_hz) > room_db).any()
        finer = bool(short) and geometry.refine(grid.frequency_hz, room_db)
        self._stick = replace(stick, allowance_db=geometry.allowance_db(grid.frequency_hz) + method.scallop_db)
        yield from self._plots(first, None, [])
        return finer

    def quiet(self) -> Spectrum:
        """The EUT is off."""
        self._enter(estimate.AMBIENT, {})
        return looks.ambient_of(self._geometry, self._gauge.method, self._grid)

    def prescan(self, condition: Condition) -> Iterator[Outcome]:
        geometry, self._condition, self._weighed, self._finals = self._geometry, condition, list[Spectrum](), []
        self._left = []
        self._enter(estimate.PRESCAN, condition.where)
        for self._prescan in looks.prescan(geometry, self._gauge.method, self._grid):  # noqa: B020
            yield from self._plots(condition, self._prescan, [])
        if geometry.moves and geometry.channel.desensitised > self._quiet_at:  # the noise is no longer what it was
            self._bench.proof.settle()
            finer = yield from self.ambient(condition)
            yield from self._plots(condition, self._prescan, [])
            condition.bring_about(self._bench)
            geometry.state = condition.where
            if finer:
                yield from self.prescan(condition)
                return
        stick, quiet = self._stick, self._stick.ambient.trace()
        yield from ambient.site_warnings(quiet, np.where(self._grid.mask(stick.excused), np.inf, stick.lowest))
        if geometry.moves:
            remedy = ", or search more finely with azimuth_step and prescan_heights" * geometry.brief_looks
            needed_db = ambient.needed_db(quiet, stick.allowance_db)
            yield from ambient.floor_gaps(quiet, stick.lowest, needed_db, remedy, stick.excused)
        self._weigher = Weigher(geometry, self._gauge, stick)
        slowly = SlowFinals(self._gauge.meter, stick, self._shared, geometry.moves, self._is_a_skirt)
        self._settler = Finals(geometry, self._gauge, stick, self._weigher, slowly)
        self._reduction = Reduction(geometry, stick, self._terms.window_db, self._gauge.declared, self._weigher.rhythms)
        self._reviews = Reviews(geometry, stick.limit, self._excuses, self._settler.peak_finding, self._asked_for)
        self._conclusion = Conclusion(
            geometry,
            self._gauge,
            self._terms,
            stick,
            self._excuses,
            condition,
            self._prescan,
            self._weighed,
            self._settler,
        )

    def examine(self) -> Generator[Outcome, None, list[Doubt]]:
        """Where a peak is no answer. The rhythm of whatever came and went is measured."""
        examination = Examination(self._geometry, self._gauge, self._prescan, self._stick)
        doubts = examination.doubts()
        yield from (notes.lost(seen, self._stick, self._excuses) for seen in examination.lost)
        near = (self._prescan.highest() - self._stick.lowest).max() > -self._terms.window_db
        if near and self._gauge.method.sees_all_at_once and not self._geometry.moves:
            return [Doubt(self._grid.span)]  # it takes no longer, and ranks every emission by its own detectors
        return doubts

    def weigh(self, doubts: Sequence[Doubt]) -> Generator[Outcome, None, Spectrum | None]:
        if not doubts:
            return None
        self._enter(estimate.WEIGHTED, self._condition.where, self._geometry.tour_s(self._weigher.pace(doubts)))
        self._weighed.append(self._weigher.tour(self._prescan, doubts))
        yield from self._plots(self._condition, self._prescan, self._weighed)
        return self._weighed[-1]

    def reduce(self, bounds: Spectrum | None, *, with_the_prescan: bool) -> list[Candidate]:
        found = self._reduction.candidates(self._prescan, bounds, everywhere=with_the_prescan)
        later = self._grid.mask([doubt.span for doubt in self._weigher.doubts if with_the_prescan])
        return [c for c in found if c.broad or not later[self._grid.index(c.frequency_hz)]]

    def review(self, candidates: list[Candidate]) -> Generator[Outcome, None, list[Candidate]]:
        """The plan's own finals come on top of what a person leaves."""
        if not self._steered:
            return candidates
        kept = yield from self._reviews.of_candidates(candidates)
        return [*kept, *map(self._asked_for, self._terms.finals_hz)]

    def review_finals(self) -> Generator[Outcome, None, Wishes]:
        return self._reviews.of_finals(self._finals, self._distinct())

    @contextmanager
    def only(self, polarization: Polarization) -> Iterator["Station"]:
        """A station to search one polarisation again. Its finals join these."""
        half = copy(self)
        half._finals, half._left, half._steered = [], [], False
        try:
            with self._geometry.only(polarization):
                yield half
        finally:
            self._finals += half._finals
            self._left += half._left

    def maximised(self, worst_first: Sequence[Candidate]) -> Iterator[Candidate]:
        """In batches, each in the order of travel. Once the test has clearly failed, the rest need no final.

        Nor do they after any failure, once the finals have taken long.
        """
        wanted = [candidate for candidate in worst_first if candidate.wanted]
        waiting = sorted((c for c in worst_first if not (c.spare or c.wanted)), key=lambda candidate: candidate.masked)
        each_s = estimate.final_s(self._geometry, self._gauge.method, self._terms)
        self._enter(estimate.FINALS, self._condition.where, (len(wanted) + len(waiting)) * each_s)
        yield from self._geometry.maximised(wanted, self._gauge) if wanted else ()
        clock, patience_s = self._bench.schedule, PATIENCE_S[self._geometry.moves]
        start_s = clock.now()
        while waiting:
            size = batch_size(waiting, self._geometry, self._gauge)
            batch, waiting = waiting[:size], spread_out(waiting[size:])
            for doubt in hear_rhythms(batch, self._geometry, self._gauge, self._terms.tuned):
                self._weigher.raise_doubt(doubt)
            yield from self._geometry.maximised(batch, self._gauge)
            self._shared.failed |= self._conclusion.failed(finals := self._distinct(), SURELY_DB)
            if self._conclusion.failed(finals, CLEARLY_DB) or (
                self._shared.failed and clock.now() > start_s + patience_s
            ):
                self._left += [candidate for candidate in waiting if candidate.excess_db > 0]
                return
        for spare in (candidate for candidate in worst_first if candidate.spare):
            if spare.excess_db > GUARD_DB - least_recorded_margin(self._finals):
                yield from self._geometry.maximised([spare], self._gauge)

    def final(self, candidate: Candidate) -> Iterator[Note]:
        candidate.marked = self._excuses.at(candidate.frequency_hz) is not None
        finals = list(self._settler.of(candidate))
        for final in finals:
            self._bench.observer.read(final.finding)
        if candidate.repeats:
            yield self._reviews.repeated(finals)
            if not any(
                f.heard.once or f.finding.verdict is Verdict.INCONCLUSIVE for f in finals
            ):  # its doubt is settled
                self._finals = [
                    earlier
                    for earlier in self._finals
                    if earlier.candidate is not candidate.repeats or earlier.finding.verdict is not Verdict.INCONCLUSIVE
                ]
        self._finals += finals

    def new_doubts(self) -> list[Doubt]:
        doubts, self._weigher.doubts = self._weigher.doubts, []
        return doubts

    def findings(self, attribution: Attribution) -> list[Outcome]:
        outcomes = self._conclusion.findings(self._distinct(), self._left, attribution)
        self._finals, self._left = [], []
        return outcomes

    def unreported(self) -> Iterator[Finding]:
        """The finals of a search that has been cut short."""
        finals, self._finals = self._distinct(), []
        for finding in (final.finding for final in finals):
            unsettled = "The test stopped before this reading was repeated with the EUT off."
            yield finding.in_doubt(unsettled) if finding.verdict is Verdict.FAIL else finding

    def _is_a_skirt(self, finding: Finding) -> bool:
        return self._terms.exempt_edge(finding, self._prescan.trace(), self._terms.tuned) is not None

    def _asked_for(self, frequency_hz: float) -> Candidate:
        return self._reduction.asked_for(frequency_hz, self._prescan)

    def _enter(self, name: str, state: Where, seconds: float | None = None) -> None:
        self._geometry.state = state
        self._bench.schedule.enter(self._terms.step(name, {**self._geometry.name, **state}), seconds)

    def _plots(self, condition: Condition, prescan: Spectrum | None, weighed: Sequence[Spectrum]) -> Iterator[Plot]:
        geometry, terms = self._geometry, self._terms
        for where, series in plots.views_of(geometry.vantage_points(), prescan, weighed):
            marks = {**where, **geometry.name, **condition.where}
            yield plots.spectrum_plot(
                marks, self._stick.ambient.trace(), series, [terms.limit], terms.shades, terms.part
            )

    def _distinct(self) -> list[Final]:
        width_hz = self._grid.bandwidth_hz
        finals = distinct(self._finals, width_hz / (2 if self._geometry.moves else 4))
        return [*deciding(finals, self._terms.tuned.detectors[0], width_hz)] if self._terms.second_chance else finals


def shared_ambient(path: SignalPath, geometry: Geometry, terms: Terms) -> Ambient[Spectrum] | None:
    """That of a network's line can be scanned early, and serves every test that would scan it alike."""
    if geometry.moves or geometry.requests or needs_a_site(path.entry):
        return None
    width_hz = terms.tuned.band.bandwidth_hz

    def take(bench: Bench) -> Spectrum:
        return Station(bench, path, copy(geometry), terms, Shared(Excuses(width_hz))).quiet()

    key = (path.name, *geometry.where.items(), terms.tuned.span, width_hz, terms.timing, terms.added_db)
    return Ambient(key, path, take)
