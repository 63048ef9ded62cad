"""Taking the looks of a prescan, and putting them together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emcbench.core.trace import Array, Detector, Trace
from emcbench.search.geometry.base import Geometry, Pace
from emcbench.search.grid import Grid
from emcbench.search.peaks import BETWEEN_POINTS_DB
from emcbench.search.position import Position
from emcbench.search.prescan.method import Method, Pass
from emcbench.search.spectrum import Spectrum, Whereabouts

AMPLIFIER_HOLD_S = 0.25

Look = tuple[Array, Trace | None]  # the peak on the grid, and what a wider filter showed


def pace_of(method: Method) -> Pace:
    return Pace(method.look_s, method.dwell_s)


def check_amplifiers(geometry: Geometry, method: Method) -> None:
    geometry.channel.check_amplifiers(max(AMPLIFIER_HOLD_S, method.timing.glance_s))


def ambient_of(geometry: Geometry, method: Method, grid: Grid) -> Spectrum:
    looks = []
    geometry.channel.expect_change()
    for position in geometry.in_travel_order(geometry.vantage_points(), lambda position: position):
        geometry.go(position)
        looks.append((_staying_at(position), _look(geometry, method, grid, method.look(ambient=True))))
    return _spectrum(method, grid, looks)


def prescan(geometry: Geometry, method: Method, grid: Grid) -> Iterator[Spectrum]:
    """What has been seen so far, after each turn. The last is the whole."""
    looks: list[tuple[Whereabouts, Look]] = []
    geometry.channel.expect_change()
    for turn in geometry.tour(pace_of(method), lambda _: _look(geometry, method, grid, method.look())):
        looks += turn
        yield _spectrum(method, grid, looks)
    if vigil := method.vigil():
        watched = []
        for position in geometry.in_travel_order(geometry.vantage_points(), lambda position: position):
            geometry.go(position)
            watched.append((geometry.position(), geometry.channel.take(vigil)[Detector.PEAK]))
        if geometry.moves:
            yield _spectrum(method, grid, looks, watched)
        else:
            yield _spectrum(
                method, grid, [(looks[0][0], (np.maximum(looks[0][1][0], grid.highest(watched[0][1])), None))]
            )


def _look(geometry: Geometry, method: Method, grid: Grid, passes: Sequence[Pass]) -> Look:
    """If an amplifier turns out to be compressed, it is taken again without that."""
    channel, path = geometry.channel, geometry.channel.path
    if not geometry.brief_looks:  # one reading finds most overloads far sooner than a long look does
        channel.read(round(grid.frequency_hz[1]), grid.bandwidth_hz, method.timing.glance_s, Detector.PEAK)
    traces = [channel.take(one)[Detector.PEAK] for one in passes]
    check_amplifiers(geometry, method)
    if channel.path is not path:
        return _look(geometry, method, grid, passes)
    own = [grid.highest(trace) for trace in traces if trace.bandwidth_hz == grid.bandwidth_hz]
    wide = [trace for trace in traces if trace.bandwidth_hz != grid.bandwidth_hz]
    return np.max(own, axis=0).astype(np.float32), _together(wide) if wide else None


def _together(wide: Sequence[Trace]) -> Trace:
    """On as many points as the last has, which covers the whole span. Its pieces may each have another step."""
    hz = wide[-1].frequency_hz
    axis = Grid(np.linspace(hz[0], hz[-1], len(hz)), wide[-1].bandwidth_hz or 0.0)
    level = np.max([axis.highest(_within_its_span(trace)) for trace in wide], axis=0)
    return replace(wide[-1], frequency_hz=axis.frequency_hz, level=level)


def _within_its_span(wide: Trace) -> Trace:
    """The end points of a sweep reach beyond its span. What lies inside shows at their neighbours too."""
    level = wide.level.copy()
    level[[0, -1]] = np.minimum(level[[0, -1]], level[[1, -2]] + BETWEEN_POINTS_DB)
    return replace(wide, level=level)


def _spectrum(
    method: Method,
    grid: Grid,
    looks: Sequence[tuple[Whereabouts, Look]],
    watched: Sequence[tuple[Position, Trace]] = (),
) -> Spectrum:
    sightings = [(at(1.0), wide) for at, (_, wide) in looks if wide]
    levels = {Detector.PEAK: np.array([peak for _, (peak, _) in looks])}
    return Spectrum(grid, [at for at, _ in looks], levels, method.shares(grid.frequency_hz), [*sightings, *watched])


def _staying_at(position: Position) -> Whereabouts:
    return lambda _: position
