"""Geometries with no table and no mast: the lines of a port, and directions at the place of use."""

from collections.abc import Iterator, Sequence

import numpy as np

from emcbench.bench.operator import PlaceAntenna, SetHeight, SetPolarization
from emcbench.core.ports import Line, Polarization, Port
from emcbench.core.trace import Array
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.geometry import loop
from emcbench.search.geometry.base import Geometry, Pace, T, Take, Wanted, everywhere
from emcbench.search.position import Position
from emcbench.search.spectrum import Whereabouts

CARRYING_S = 300.0


def lines_of(port: Port, lines: Sequence[Line]) -> list[Geometry]:
    """With no lines, the port as a whole."""
    return [Geometry({"line": line}, line) for line in lines] or [Geometry({"port": port})]


def direction(
    azimuth_deg: float, distance_m: float, height_m: float, polarizations: Sequence[Polarization]
) -> list[Geometry]:
    """The operator carries the antenna there, and turns it."""
    return [
        Geometry(
            {**Position(azimuth_deg, height_m, polarization).where, "distance_m": round(distance_m, 1)},
            requests=(PlaceAntenna(azimuth_deg, distance_m), SetHeight(height_m), SetPolarization(polarization)),
            arrival_s=CARRYING_S / len(polarizations),
        )
        for polarization in polarizations
    ]


class LoopInPlace(Geometry):
    """The same for a loop, whose angle is searched."""

    moves = True

    def __init__(self, azimuth_deg: float, distance_m: float, height_m: float) -> None:
        where = {**Position(azimuth_deg, height_m).where, "distance_m": round(distance_m, 1)}
        super().__init__(where, None, (PlaceAntenna(azimuth_deg, distance_m), SetHeight(height_m)), CARRYING_S)
        self._here = Position(polarization=loop.LOOPS[0])

    def go(self, position: Position) -> None:
        self._here = position if position.polarization else self._here
        assert self._here.polarization is not None
        for request in (*self.requests, SetPolarization(self._here.polarization, self._here.loop_deg)):
            self.channel.bench.request(request)
        self.channel.where = {**self.where, **self._here.where, **self.state}

    def position(self) -> Position:
        return self._here

    def vantage_points(self) -> list[Position]:
        return [Position(polarization=way) for way in loop.LOOPS]

    def tour(self, pace: Pace, take: Take[T], wanted: Wanted = everywhere) -> Iterator[list[tuple[Whereabouts, T]]]:
        yield self._at_each(sorted(self.vantage_points(), key=lambda here: here != self._here), take, wanted)

    def tour_s(self, pace: Pace) -> float:
        return len(loop.LOOPS) * (pace.seconds + loop.TURNING_S)

    def maximising_s(self) -> float:
        return loop.TURNING_S / 2

    def allowance_db(self, frequency_hz: Array) -> Array:
        return np.full(frequency_hz.shape, loop.ALLOWANCE_DB)

    def maximised(self, candidates: Sequence[Candidate], gauge: Gauge) -> Iterator[Candidate]:
        for group in loop.aimed(self, candidates, gauge):
            yield from super().maximised(group, gauge)
