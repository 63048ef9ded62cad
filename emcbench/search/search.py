"""The emission search: ambient, prescan, candidates, maxima, finals, and whose doing a failure is.

Each frequency, position and detector has an upper bound on what it could read. The search lowers those bounds by the
cheapest measurement that the instrument has, until each is under the limit or is replaced by a final.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.paths import SignalPath
from emcbench.bench.proof import LapseError, Listener, Proof
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import EmcbenchError
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.search.attribution import Attribution
from emcbench.search.candidate import Candidate
from emcbench.search.conclusion import Outcome
from emcbench.search.conditions import Condition
from emcbench.search.distortion import OwnProductError
from emcbench.search.estimate import steps_of
from emcbench.search.geometry.base import Geometry
from emcbench.search.shared import Shared
from emcbench.search.station import Station
from emcbench.search.steering import Excuses
from emcbench.search.terms import Terms

ROUNDS = 3


@dataclass(frozen=True)
class Search:
    """Through one path and against one limit, in each geometry and each condition of the EUT."""

    setup: Setup
    path: SignalPath
    geometries: Sequence[Geometry]
    conditions: Sequence[Condition]
    terms: Terms

    @property
    def listeners(self) -> list[Listener]:
        return [condition.listener for condition in self.conditions if condition.listener]

    def steps(self) -> list[Step]:
        return steps_of(self.setup.receiver_of(self.path), self.geometries, self.conditions, self.terms)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        attribution = Attribution(ruling=self.terms.rulings["ambient"], rise_allowed=self.terms.rise_allowed)
        shared = Shared(Excuses(self.terms.limit.band.bandwidth_hz, list(self.terms.excuses)))
        stations = [Station(bench, self.path, geometry, self.terms, shared) for geometry in self.geometries]
        try:
            yield from self._measured(bench, stations, attribution)
            yield from attribution.settle(bench)
            bench.proof.begin(None)
        except (EmcbenchError, KeyboardInterrupt):
            bench.rack.make_safe()
            yield from _unreported(bench.proof, stations)
            yield from attribution.unsettled()
            raise

    def _measured(self, bench: Bench, stations: Sequence[Station], attribution: Attribution) -> Iterator[Outcome]:
        try:
            for station in stations:
                yield from station.ambient(self.conditions[0])
            for listener in self.listeners:
                listener.take_ambients(bench)
            for condition in self.conditions:
                condition.bring_about(bench)
                for station in stations:
                    yield from _proved(bench.proof, station, condition, attribution)
                yield from bench.proof.notes()
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
            yield from _unreported(bench.proof, stations)


def _proved(proof: Proof, station: Station, condition: Condition, attribution: Attribution) -> Iterator[Outcome]:
    """It starts again if the EUT has left its state, and the proof could not repeat the single readings."""
    earlier = len(attribution.failures)
    while True:
        try:
            with proof.repeatable():
                yield from _search_linearly(station, condition)
                outcomes = station.findings(attribution)
                proof.settle()
        except LapseError as lapse:
            del attribution.failures[earlier:]
            yield Note(NoteKind.WARNING, str(lapse))
        else:
            yield from (proof.weighed(one) if isinstance(one, Finding) else one for one in outcomes)
            return


def _unreported(proof: Proof, stations: Sequence[Station]) -> Iterator[Finding]:
    return (proof.weighed(finding) for station in stations for finding in station.unreported())


def _search_linearly(station: Station, condition: Condition) -> Iterator[Outcome]:
    """It ends, since each new start is on a less sensitive input or path."""
    while True:
        try:
            yield from _search(station, condition)
            yield from _second_thoughts(station, condition)
            return
        except OwnProductError as product:
            yield Note(NoteKind.REMARK, str(product))


def _search(station: Station, condition: Condition) -> Iterator[Outcome]:
    yield from station.prescan(condition)
    doubts = yield from station.examine()
    bounds = yield from station.weigh(doubts)
    candidates = yield from station.review(station.reduce(bounds, with_the_prescan=True))
    yield from _finals(station, candidates)


def _finals(station: Station, candidates: Sequence[Candidate], rounds: int = ROUNDS) -> Iterator[Outcome]:
    """A final can raise a new doubt, as when an emission turns out to be pulsed. That takes another round."""
    for candidate in station.maximised(candidates):
        yield from station.final(candidate)
    if (doubts := station.new_doubts()) and rounds > 1:
        bounds = yield from station.weigh(doubts)
        yield from _finals(station, station.reduce(bounds, with_the_prescan=False), rounds - 1)


def _second_thoughts(station: Station, condition: Condition) -> Iterator[Outcome]:
    """What a person wants measured after seeing the finals."""
    while True:
        wishes = yield from station.review_finals()
        if wishes.candidates:
            yield from _finals(station, wishes.candidates)
        for polarization in wishes.polarizations:
            with station.only(polarization) as half:
                yield from _search(half, condition)
        if not wishes.come_back:
            return
