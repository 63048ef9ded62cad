"""One thing that is judged as a whole. With nothing to move, that is a line of a port or one direction on site."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.operator import Request
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.core.plots import Plot
from emcbench.core.ports import Line, Polarization
from emcbench.core.results import Finding, Where
from emcbench.core.trace import Array, Mask
from emcbench.search.candidate import Candidate, Gauge, Lobe
from emcbench.search.position import Position
from emcbench.search.spectrum import Whereabouts

T = TypeVar("T")
Take = Callable[[Position], T]
Wanted = Callable[[Position], bool]


@dataclass(frozen=True)
class Pace:
    """Of a tour: how long each look takes, and how much of that the EUT must stand still."""

    seconds: float
    dwell_s: float


def everywhere(_: Position) -> bool:
    return True


class Geometry:
    """`where` names it in findings, and `requests` are met before each reading."""

    moves: ClassVar[bool] = False  # whether a look can fall short of the maximum
    brief_looks: ClassVar[bool] = False  # whether there are too many positions to stay long at each

    def __init__(
        self, where: Where, line: Line | None = None, requests: Sequence[Request] = (), arrival_s: float = 0.0
    ) -> None:
        self.where, self.arrival_s, self._line, self.requests = where, arrival_s, line, requests
        self.state: Where = {}  # of the EUT

    @property
    def name(self) -> Where:
        """For steps and plots."""
        return self.where

    def connect(self, bench: Bench, path: SignalPath, added_db: float) -> Channel:
        bench.select(path)
        self.channel = Channel(bench, path, added_db, self.where, self._line, self.requests)
        return self.channel

    def go(self, position: Position) -> None:
        self.channel.where = {**position.where, **self.where, **self.state}

    @property
    def polarizations(self) -> Sequence[Polarization]:
        """Those that can be searched apart."""
        return ()

    def only(self, polarization: Polarization) -> AbstractContextManager[None]:
        """Look in one of them for a while."""
        return nullcontext()

    def position(self) -> Position:
        """Where everything stands now."""
        return Position()

    def vantage_points(self) -> list[Position]:
        """The few positions from which the ambient is taken."""
        return [Position()]

    def tour(self, pace: Pace, take: Take[T], wanted: Wanted = everywhere) -> Iterator[list[tuple[Whereabouts, T]]]:
        """A look from every position of the prescan that is wanted, a turn at a time."""
        yield self._at_each([Position()], take, everywhere)

    def tour_s(self, pace: Pace) -> float:
        return pace.seconds

    def maximising_s(self) -> float:
        """For one candidate; an estimate."""
        return 0.0

    def allowance_db(self, frequency_hz: Array) -> Array:
        """How far under its maximum the best look may read an emission."""
        return np.zeros(frequency_hz.shape)

    def refine(self, frequency_hz: Array, most_db: Array) -> bool:
        """Look from more positions from now on, if that brings the allowance down to this."""
        return False

    def blind_spots(self) -> list[str]:
        return []

    def near(self, one: Position, other: Position) -> bool:
        """Whether a look from one position speaks for the other."""
        return one == other

    def oddities(self, positions: Sequence[Position], levels: Array, ceiling: Array) -> Array:
        """For each frequency, how many looks do not fit the pattern of an emission that is always there."""
        return np.zeros(ceiling.shape)

    def lobes(self, positions: Sequence[Position], levels: Array, rivals: Mask, floor: float) -> list[Lobe]:
        """The highest, and those of the rival looks that lead to another maximum."""
        return [Lobe(best := int(levels.argmax()), positions[best])]

    def in_travel_order(self, items: Sequence[T], position: Callable[[T], Position]) -> list[T]:
        return list(items)

    def maximised(self, candidates: Sequence[Candidate], gauge: Gauge) -> Iterator[Candidate]:
        """Each candidate, while everything stands at its maximum."""
        for candidate in candidates:
            self.go(candidate.position)
            yield candidate

    def plots(self, candidate: Candidate, finding: Finding) -> Iterator[Plot]:
        """How its maximum was found."""
        return iter(())

    def _at_each(self, stops: Sequence[Position], take: Take[T], wanted: Wanted) -> list[tuple[Whereabouts, T]]:
        def look(here: Position) -> tuple[Whereabouts, T]:
            self.go(here)
            return lambda _: here, take(here)

        return [look(here) for here in stops if wanted(here)]
