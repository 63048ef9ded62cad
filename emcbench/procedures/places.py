"""A test at fixed places, such as the lines of a port, of whichever standard."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.ports import Line, Port
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.emission import L, LimitTest, used_paths
from emcbench.procedures.steps.fixed_places import Place, PlaceSequence
from emcbench.search.conditions import Condition


class PlacesTest(LimitTest[L]):
    @abstractmethod
    def sequences(self, setup: Setup) -> Sequence[PlaceSequence]: ...

    def prepare(self, setup: Setup) -> Preparation:
        sequences = self.sequences(setup)
        steps = [step for sequence in sequences for step in sequence.steps()]
        return Preparation(used_paths(setup, (sequence.path for sequence in sequences)), steps)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        for sequence in self.sequences(bench.setup):
            yield from self.annotated(sequence.run(bench))

    def on_lines(
        self, setup: Setup, limit: Limit, port: Port, lines: Sequence[Line], conditions: Sequence[Condition]
    ) -> PlaceSequence:
        """Each line of a port; with none, the port as a whole."""
        return PlaceSequence(
            setup=setup,
            path=setup.path_for(self.need(limit, port, lines=lines)),
            limit=limit,
            places=[Place({"line": line}, line) for line in lines] or [Place({"port": port})],
            conditions=conditions,
            cycle_s=self.settings.cycle_time,
            added_db=self.added_db(limit),
            rulings=self.rulings,
        )
