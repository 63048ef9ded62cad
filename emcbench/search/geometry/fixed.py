"""Geometries with nothing to maximise: the lines of a port, and directions at the place of use."""

from collections.abc import Sequence

from emcbench.bench.operator import PlaceAntenna, SetHeight, SetPolarization
from emcbench.core.ports import Line, Polarization, Port
from emcbench.search.geometry.base import Geometry
from emcbench.search.position import Position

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
