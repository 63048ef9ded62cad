"""Where a swept analyzer's filter is at each time, and which bursts and impulses it meets there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emcbench.core.trace import Array
from emcbench.simulators.physics.timing import Keying

Indices = NDArray[np.intp]
Window = Callable[[Array, Array], Array]  # what a source gives, by the start and the length of a window

COARSE = 0.75  # bandwidths; points that are further apart are cut into cells where the spectrum has a top
MOST_GROUPS = 360  # of the sweeps of a hold on the move
_MEETINGS = 12  # for each cell; more add nothing to a maximum
_GROUPED_CELLS = 300_000
_LEAST_BUDGET = 30_000


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The same axis, swept from each of the start times. In zero span all its frequencies are one."""

    frequency_hz: Array
    starts_s: Array
    sweep_s: float
    bandwidth_hz: float
    tuned_since_s: float

    @property
    def dwell_s(self) -> float:
        return self.sweep_s / len(self.frequency_hz)

    @property
    def end_s(self) -> float:
        return float(self.starts_s[-1]) + self.sweep_s

    @cached_property
    def span_hz(self) -> float:
        return float(self.frequency_hz[-1] - self.frequency_hz[0])

    @property
    def step_hz(self) -> float:
        return self.span_hz / max(len(self.frequency_hz) - 1, 1)

    @property
    def passing_s(self) -> float:
        """How long a line stays in the filter."""
        return self.sweep_s * min(self.bandwidth_hz / self.span_hz, 1) if self.span_hz else self.sweep_s

    def offsets_s(self) -> Array:
        return np.arange(len(self.frequency_hz), dtype=np.float64) * self.dwell_s

    def offset_at(self, frequency_hz: Array) -> Array:
        """From the start of a sweep to when it passes. Each point is the middle of its stretch."""
        return np.asarray(((frequency_hz - self.frequency_hz[0]) / self.step_hz + 0.5) * self.dwell_s)

    def stretches(self) -> Array:
        """The edges of the points' stretches."""
        return np.append(self.frequency_hz - self.step_hz / 2, self.frequency_hz[-1] + self.step_hz / 2)

    def cells(self, tops_hz: Array) -> tuple[Array, Indices]:
        """Edges that also cut the stretches finely around these frequencies, and the first cell of each point."""
        edges_hz, fine = self.stretches(), math.ceil(2 * self.step_hz / self.bandwidth_hz)
        fine_hz, points = self.step_hz / fine, len(self.frequency_hz)
        reach = math.ceil(2 * self.bandwidth_hz / fine_hz)
        near = np.unique((tops_hz - edges_hz[0]) // fine_hz)[:, np.newaxis] + np.arange(-reach, reach + 2)
        cuts = np.union1d(near.clip(0, points * fine), whole := np.arange(points + 1.0) * fine)
        return edges_hz[0] + cuts * fine_hz, cuts.searchsorted(whole[:-1])

    def groups(self, pace: float, cells: int) -> tuple[Indices, Array]:
        """The sweeps in groups that share a position: the group of each, and the start of each group's middle one."""
        sweeps = len(self.starts_s)
        count = min(math.ceil(pace) or 1, sweeps, MOST_GROUPS, max(_GROUPED_CELLS // cells, 48))
        return np.arange(sweeps) * count // sweeps, self.starts_s[
            ((np.arange(count) + 0.5) * sweeps / count).astype(int)
        ]


def spread_out(firsts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Runs of whole numbers, one after the other: the run that each belongs to, and the number."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) + (firsts - counts.cumsum() + counts)[run]


def met(
    sweeps: Sweeps, edges_s: Array, beat: Keying, keying: Keying | None, window: Window, group: Indices
) -> tuple[Array, Array]:
    """By group of sweeps and by cell: the most that `window` gives in any sweep, and how many sweeps meet the source.

    `beat` has the times of the bursts or impulses, and `keying` switches impulses. `edges_s` count in a sweep.
    """
    cells, groups = len(edges_s) - 1, int(group[-1]) + 1
    margin_s = 0.0 if beat.width_s else 1.5 / sweeps.bandwidth_hz
    from_s, seconds = sweeps.starts_s + (edges_s[0] - margin_s), float(edges_s[-1] - edges_s[0]) + 2 * margin_s
    first, last = beat.last(from_s - beat.width_s) + 1, beat.last(from_s + seconds)
    used = np.flatnonzero((last >= first) & (keying.on_time(from_s, seconds) > 0 if keying else True))
    most, meetings = np.zeros(groups * cells), np.zeros(groups * cells)
    if not used.size:
        return most.reshape(groups, cells), meetings.reshape(groups, cells)
    events = (last - first + 1)[used].astype(np.intp)
    budget = max(_MEETINGS * cells, _LEAST_BUDGET) * min(groups, 4)
    each = 1 if beat.even else 1 + beat.width_s / sweeps.dwell_s  # cells to look at for an event
    every = math.ceil(np.minimum(events * each, cells).sum() / budget / (1 if beat.even else 8))
    used, events = used[::every], events[::every]

    if events.mean() > cells:  # every cell of every sweep has some
        run, cell = spread_out(np.zeros(len(used), dtype=np.intp), np.full(len(used), cells))
        sweep = used[run]
    else:
        run, number = spread_out(first[used].astype(np.intp), events)
        sweep = used[run]
        begins_s = beat.start(number.astype(np.float64)) - sweeps.starts_s[sweep]
        low = (edges_s.searchsorted(begins_s - margin_s, side="right") - 1).clip(0, cells - 1)
        high = (edges_s.searchsorted(begins_s + beat.width_s + margin_s) - 1).clip(low, cells - 1)
        if beat.width_s and beat.even and (high - low).sum() > 2 * len(low):  # a burst fills the cells between its ends
            row, inner = group[sweep] * (cells + 1), high > low
            ends = [np.bincount((row + end)[inner], minlength=groups * (cells + 1)) for end in (low + 1, high)]
            meetings += (ends[0] - ends[1]).reshape(groups, cells + 1).cumsum(axis=1)[:, :-1].ravel()
            most += meetings > 0
            sweep, cell = np.r_[sweep, sweep[inner]], np.r_[low, high[inner]]
        else:
            run, cell = spread_out(low, high - low + 1)
            sweep = sweep[run]
    given = window(sweeps.starts_s[sweep] + edges_s[cell], edges_s[cell + 1] - edges_s[cell])
    place = group[sweep] * cells + cell
    np.maximum.at(most, place, given)
    meetings += np.bincount(place, given > 1e-3 * most[place], len(most))
    return most.reshape(groups, cells), meetings.reshape(groups, cells) * every
