"""What a prescan has seen, at every frequency and position, and what the limit leaves room for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Mask, Trace, highest_of
from emcbench.limits.limit import Limit
from emcbench.search.grid import Grid
from emcbench.search.position import Position

FLOOR_POINTS = 200  # of a trace, over which the noise floor is taken
RAREST_CREST = 18.0  # the logarithm of how many more samples of noise a search takes than one point of its ambient
AMBIENT_ALIKE_DB = 3.0
MASKING_DB = 7.0
GUARD_DB = 1.0  # for what an emission may change between two looks

Whereabouts = Callable[[float], Position]  # during a look, by the share of it that has gone by


def noise_floor(ambient: Trace) -> Array:
    """The level between the signals."""
    count = max(len(ambient.level) // FLOOR_POINTS, min(len(ambient.level) // 25, 24), 1)
    blocks = np.array_split(np.arange(len(ambient.level)), count)
    centres, medians = [ambient.frequency_hz[b].mean() for b in blocks], [np.median(ambient.level[b]) for b in blocks]
    return np.interp(ambient.frequency_hz, centres, medians)


def noise_ceiling(ambient: Trace) -> Array:
    """What noise alone will not reach. The power of its highest sample has a Gumbel distribution, whose quartiles
    lie 1.57 times its scale apart."""
    floor = noise_floor(ambient)
    lower, upper = np.percentile(10 ** ((ambient.level - floor) / 10), (25, 75))
    return np.asarray(floor + 10 * np.log10(1 + RAREST_CREST * float(np.clip((upper - lower) / 1.57, 0.07, 0.4))))


def ceiling_beside(ambient: Trace, excused: Sequence[Range]) -> Array:
    """Wide transmitters look like a floor, and would lift it beside them. Where they are excused they are left out."""
    ceiling, hz = noise_ceiling(ambient), ambient.frequency_hz
    if (beside := ~ranges.inside(hz, ranges.merged(excused))).all() or not beside.any():
        return ceiling
    without = np.interp(hz, hz[beside], noise_ceiling(ambient.part(beside)))
    return np.asarray(np.minimum(ceiling, np.maximum(without, widened(ambient.level, 1) + AMBIENT_ALIKE_DB)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Bounds on what each detector could read, by look and by frequency. On peak they are readings.

    `exact` says that the others are readings too, wherever they are under the peak. `sightings` are further peak
    traces, which show emissions without bounding them at every position.
    """

    grid: Grid
    looks: Sequence[Whereabouts]
    levels: Mapping[Detector, Array]
    shares: Array  # by frequency: how much of a look has gone by
    sightings: Sequence[tuple[Position, Trace]] = ()
    spans: Sequence[Range] = ()  # if it covers only these
    exact: bool = False
    marked: Sequence[int] = ()  # points that were found high themselves, however little their bounds stand out
    _highest: dict[Detector, Array] = field(default_factory=dict)

    def highest(self, detector: Detector = Detector.PEAK) -> Array:
        if detector not in self._highest:
            self._highest[detector] = self.levels[detector].max(axis=0).astype(np.float64)
        return self._highest[detector]

    def trace(self, detector: Detector = Detector.PEAK) -> Trace:
        return Trace(self.grid.frequency_hz, self.highest(detector), None, detector, self.grid.bandwidth_hz)

    def position(self, look: int, index: int) -> Position:
        return self.looks[look](float(self.shares[index]))

    def positions(self, index: int) -> list[Position]:
        return [self.position(look, index) for look in range(len(self.looks))]

    @cached_property
    def sighted(self) -> Trace | None:
        return highest_of([trace for _, trace in self.sightings]) if self.sightings else None

    @cached_property
    def covered(self) -> Mask:
        return self.grid.mask(self.spans or [self.grid.span])


@dataclass(frozen=True, eq=False)
class Yardstick:
    """What a spectrum is held against. `allowance_db` is how far under its maximum a look may read an emission.

    With `second_chance` the limit's second detector decides only where the first one fails.
    """

    grid: Grid
    limit: Limit
    ambient: Spectrum
    allowance_db: Array
    second_chance: bool = False
    excused: Sequence[Range] = ()  # as ambients

    @cached_property
    def limits(self) -> dict[Detector, Array]:
        """The lowest within a step of each point."""
        hz, step_hz = self.grid.frequency_hz, self.grid.step_hz
        return {detector: self.limit.along(hz, detector, step_hz) for detector in self.limit.detectors}

    @cached_property
    def for_bursts(self) -> Array:
        """The limit that is left to a brief emission, whose average is far under its peak."""
        brief = [limit for detector, limit in self.limits.items() if detector is not Detector.AVERAGE]
        return np.asarray(np.min(brief, axis=0)) if brief else self.lowest

    @cached_property
    def lowest(self) -> Array:
        """The limit that a peak must be under, for nothing more to be measured."""
        return next(iter(self.limits.values())) if self.second_chance else self.least

    @cached_property
    def least(self) -> Array:
        """Of any detector, also one that only gives a second chance."""
        return np.asarray(np.min(list(self.limits.values()), axis=0))

    def open_from(self, limit: Array) -> Array:
        """A look that reads more than this does not show the limit to be met."""
        return limit - self.allowance_db - GUARD_DB

    @cached_property
    def ceiling(self) -> Array:
        return ceiling_beside(self.ambient.trace(), self.excused)

    @cached_property
    def quiet(self) -> Array:
        """The most that the ambient scan allows at each point."""
        return widened(self.ambient.highest(), 1)

    def is_masked(self, peak: Array) -> Mask:
        """Where it shows little but an ambient so strong that nothing can be taken off it (CISPR 11 Annex C)."""
        return (self.quiet > self.lowest + MASKING_DB) & (peak < self.quiet + MASKING_DB)

    def is_own(self, peak: Array) -> Mask:
        """Where a peak spectrum shows an emission of the EUT."""
        return (peak > self.ceiling) & (peak > self.quiet + AMBIENT_ALIKE_DB)


def widened(level: Array, points: int) -> Array:
    """The highest within so many points of each."""
    padded = np.concatenate([np.full(points, -np.inf), level, np.full(points, -np.inf)])
    highest = padded[: len(level)].copy()
    for shift in range(1, 2 * points + 1):
        np.maximum(highest, padded[shift : shift + len(level)], out=highest)
    return highest


def level_again(grid: Grid, peak: Array, limit: Limit, index: int) -> float:
    """What a receiver should read at a point. On a skirt, or beside the limit's end, that is far less."""
    near, hz = peak[max(index - 2, 0) : index + 3], grid.frequency_hz[index]
    at_an_end = any(abs(hz - end_hz) < 1.5 * grid.step_hz for span in limit.ranges for end_hz in span)
    is_top = peak[index] >= near[np.isfinite(near)].max() - 1
    return float(peak[index] if is_top and not at_an_end else near[np.isfinite(near)].min())
