"""The course of a test of the signal itself."""

from abc import abstractmethod
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import ClassVar

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.proof import WAITING
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.ports import Line
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Detector
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.emission import used_paths
from emcbench.procedures.signalling.carrier import AMBIENT, CarrierSearch
from emcbench.procedures.signalling.common import K, SignallingTest
from emcbench.procedures.signalling.ear import Ear
from emcbench.procedures.signalling.scans import Survey
from emcbench.search.conditions import Condition

Measured = Generator[Outcome, None, None]


class SignalTest(SignallingTest[K]):
    """A test of the signal itself, in each condition of the EUT. It ends where the modem is no longer heard."""

    of_every_band: ClassVar[bool] = False  # then a signal in the wrong band is one to measure too
    heard: set[str]  # the bands in which it has found the signal
    quiet: dict[Line, Survey]  # the ambient, by terminal

    def validate(self) -> None:
        self.limits()

    @abstractmethod
    def searcher(self, setup: Setup) -> CarrierSearch: ...

    @abstractmethod
    def steps(self, search: CarrierSearch, condition: Condition) -> list[Step]: ...

    @abstractmethod
    def measure(self, bench: Bench, search: CarrierSearch, condition: Condition, ear: Ear) -> Measured: ...

    def surveyed_lines(self, search: CarrierSearch) -> Sequence[Line]:
        """Those whose ambient it needs."""
        return self.settings.transmitting_lines[:1]

    def lines(self, search: CarrierSearch, condition: Condition) -> list[Line]:
        """Those on which the modem may send, as far as the network has them."""
        return search.setup.lines_on(search.path, self.settings.lines_in(condition))

    def wire(self, bench: Bench) -> None:
        """Before the ambient scan."""

    def prepare(self, setup: Setup) -> Preparation:
        search = self.searcher(setup)
        lines = self.surveyed_lines(search)
        steps = [Step(AMBIENT, search.scanner.survey_s(search.span, 0.0))] * len(lines)
        for condition in self.settings.conditions():
            steps += [Step(WAITING, Ear.usual_s), *self.steps(search, condition)]
        # These tests read the peak alone, so what an analyzer takes for another detector does not concern them.
        stand_ins = search.scanner.receiver.abilities.stand_ins
        cispr = not stand_ins or any(one.detector in (None, Detector.PEAK) for one in stand_ins)
        ambients = [search.ambient(line) for line in lines]
        return Preparation(used_paths(setup, [search.path]), steps, cispr_receiver=cispr, ambients=ambients)

    def course(self, bench: Bench) -> Iterator[Outcome]:
        search, self.heard = self.searcher(bench.setup), set()
        try:
            self.wire(bench)
            self.quiet = {line.terminal: bench.ambient(search.ambient(line)) for line in self.surveyed_lines(search)}
            ears = {condition: self._ear(search, condition) for condition in self.settings.conditions()}
            for ear in ears.values():
                ear.take_ambients(bench)
            for condition, ear in ears.items():
                replace(condition, listener=ear).bring_about(bench)
                yield from _while_proved(bench, self.measure(bench, search, condition, ear))
                yield from bench.proof.notes()
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, bench.proof.doubt or str(invalid))
        else:
            yield from self.unheard_bands(self.heard)

    def _ear(self, search: CarrierSearch, condition: Condition) -> Ear:
        lines = self.lines(search, condition)
        return Ear([search], lines, self.settings.link_time, self.known(condition), strays=self.of_every_band)


def _while_proved(bench: Bench, outcomes: Measured) -> Iterator[Outcome]:
    """With part of the signal missing even a failure could be false, as when a wideband signal looks narrow."""
    with closing(outcomes):
        bench.proof.require()
        for outcome in outcomes:
            bench.proof.require()
            yield outcome
        bench.proof.settle()
