"""Bounds for a whole spectrum from a few true readings.

Points that look alike on peak, on the smoothed average and on the long average are the same kind of emission. Within a
sub-range one reading of the highest speaks for them all. Whatever looks different, such as a line under impulses, gets
a reading of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Indices, Mask, Trace
from emcbench.search.grid import Grid, sub_ranges
from emcbench.search.meter import Meter
from emcbench.search.peaks import BETWEEN_POINTS_DB, filter_loss_db, line_frequency
from emcbench.search.rhythm import SWINGING_S, Heard, Memory, Rhythm, listen
from emcbench.search.spectrum import Yardstick, level_again, widened
from emcbench.search.timing import WATCH_S
from emcbench.search.tuning import range_of, tunable

STEADY_WITHIN_DB = 2.0  # of its peak is the average of an emission that needs no reading
ALIKE_DB = (-4.0, 1.5)
MANY = 5  # points alike are a broadband emission
MOST_REFERENCES = 12  # in one sub-range; any other point keeps its peak as the bound
OVER_IMPULSES_DB = 4.0
SMOOTHED_MATTERS_DB, MEAN_MATTERS_DB = 14.0, 40.0  # under the limit
SCATTER_DB = 1.0  # of the peak and the smoothed average of noise
AGAIN_WITHIN_DB = NEAR_DB = 3.0
CLEAR_DB, IMPULSE_DB, GAPS = 6.0, 10.0, 10  # over the noise; over the smoothed average; times the usual one
FIRST_LISTEN_S = 0.3
WIDEST_SWING = 1.05  # as a ratio


@dataclass
class Views:
    """Of one position. Each average says how much its window takes off an impulse."""

    peak: Array
    smoothed: Array
    mean: Array
    smoothed_db: float = 0.0
    mean_db: float = 0.0
    sure: Mask | bool = False  # where the smoothed one was held long enough to meet a rare burst
    traces: list[Trace] = field(default_factory=list)  # the averages as they were swept
    peaks: list[Trace] = field(default_factory=list)

    def see(self, grid: Grid, peak: Trace) -> None:
        self.peak = np.maximum(self.peak, grid.highest(peak))
        self.peaks.append(peak)

    def impulses(self, ceiling: Array) -> Array:
        """Their peak. Slow ones hit a few points of a sweep, and are as high between those."""
        hits = np.flatnonzero((self.peak > ceiling + CLEAR_DB) & (self.peak > self.smoothed + IMPULSE_DB))
        hits, level = hits[np.isfinite(self.smoothed[hits])], np.full(self.peak.shape, -np.inf)
        apart = np.diff(hits) > GAPS * np.median(np.diff(hits)) if len(hits) >= MANY else []
        for own in (own for own in np.split(hits, np.flatnonzero(apart) + 1) if len(own) >= MANY):
            level[own[0] : own[-1] + 1] = np.interp(np.arange(own[0], own[-1] + 1), own, self.peak[own])
        return level


@dataclass
class References:
    meter: Meter
    yardstick: Yardstick
    views: Views
    known: Sequence[tuple[Range, Rhythm]]
    brief: bool
    rhythms: list[tuple[Range, Rhythm]] = field(default_factory=list)

    def __post_init__(self) -> None:
        views, limit, near = self.views, self.yardstick.for_bursts, widened(self.views.peak, 2)
        self._memory = Memory()
        self.open: list[int] = []  # the points whose own reading is near a limit, or over it
        # An average counts only where it shows more than the impulses there could leave in it.
        averages = (
            np.where(level > np.maximum(near - less_db + OVER_IMPULSES_DB, limit - matters_db), level, np.nan)
            for level, less_db, matters_db in (
                (views.smoothed, views.smoothed_db, SMOOTHED_MATTERS_DB),
                (views.mean, views.mean_db, MEAN_MATTERS_DB),
            )
        )
        self._features = np.array([views.peak, *averages])

    def bounds(self, inside: Mask, open_from: Array) -> dict[Detector, Array]:
        """For the peak, and for each detector of the limit."""
        stick, peak = self.yardstick, self.views.peak
        weighted = [detector for detector in stick.limit.detectors if detector is not Detector.PEAK]
        over = np.nan_to_num(self._features - np.where(np.isfinite(stick.lowest), stick.lowest, np.nan), nan=-np.inf)
        tops = np.any([np.isfinite(row) & (row >= widened(row, 1)) for row in over], axis=0)
        tops = np.flatnonzero(tops & inside & (peak > open_from))
        bounds = {detector: stick.grid.empty() for detector in weighted}
        steady = self.views.mean[tops] > peak[tops] - STEADY_WITHIN_DB
        for line in tops[steady]:
            for bound in bounds.values():
                self._spread(bound, line, np.array([line]), None)
        tops = tops[~steady]
        for start_hz, stop_hz in sub_ranges(stick.grid.span) if tops.size else ():
            hz = stick.grid.frequency_hz[tops]
            own = tops[(hz >= start_hz) & (hz <= stop_hz)]
            for number, (reference, members) in enumerate(self._kinds(own[np.argsort(-over[0, own], kind="stable")])):
                read = self._read(reference, weighted, len(members) >= MANY) if number < MOST_REFERENCES else {}
                for detector, bound in bounds.items():
                    self._spread(bound, reference, members, read.get(detector))
                for end in self._turning_points(reference) if read and len(members) >= MANY else ():
                    at_end = self._read(end, weighted, broad=False)
                    for detector in (detector for detector in weighted if detector in at_end):
                        self._spread(bounds[detector], end, np.array([end]), at_end[detector])
        return {Detector.PEAK: peak} | {d: np.where(np.isfinite(bound), bound, peak) for d, bound in bounds.items()}

    def _kinds(self, tops: Indices) -> Iterator[tuple[int, Indices]]:
        """The highest of those left, with all that are like it. A few are separate lines, and each stands alone."""
        while tops.size:
            own, others = self._features[:, tops[:1]], self._features[:, tops]
            within = (others - own >= ALIKE_DB[0]) & (others - own <= ALIKE_DB[1])
            alike = (within | (np.isnan(own) & np.isnan(others))).all(axis=0)
            if alike.sum() < MANY:
                alike = tops == tops[0]
            yield int(tops[0]), np.sort(tops[alike])
            tops = tops[~alike]

    def _turning_points(self, index: int) -> list[int]:
        """The ends of what may be a slowly swinging line, where it stays longest."""
        peak, hz = widened(self.views.peak, 1), self.yardstick.grid.frequency_hz
        lower = np.flatnonzero(np.append(peak < peak[index] - SCATTER_DB, True))
        first, last = int(lower[lower < index].max(initial=-1)) + 2, int(lower[lower > index].min()) - 2
        slow = not self.brief and self.rhythms[-1][1].wait_s > SWINGING_S
        return [first, last] if slow and first < last and hz[last] < WIDEST_SWING * hz[first] else []

    def _read(self, index: int, detectors: Sequence[Detector], broad: bool) -> dict[Detector, float]:
        """Nothing for a detector whose limit the peak meets, nor if the peak does not come again."""
        meter, stick, peak = self.meter, self.yardstick, float(self.views.peak[index])
        hz = tunable(stick.limit, self._frequency_of(index, broad))
        wanted = [detector for detector in detectors if peak > stick.open_from(stick.limits[detector])[index]]
        slow = [rhythm for span, rhythm in self.known if span[0] <= hz <= span[1] and rhythm.dwell_s > FIRST_LISTEN_S]
        heard = self._heard(index, hz, broad) if wanted and not slow else None
        hz = heard.frequency_hz if heard else hz
        if not (rhythms := [*slow, *([heard.rhythm] if heard else [])]):
            return {}
        rhythm = max(rhythms, key=lambda rhythm: rhythm.dwell_s)
        self.rhythms.append((stick.grid.around((hz, hz), hz / 10 if broad else meter.bandwidth_hz), rhythm))
        dwell_s = rhythm.dwell_s if self.brief else max(rhythm.dwell_s, meter.timing.glance_s)
        read = {detector: meter.at_most(hz, detector, dwell_s) for detector in wanted}
        if heard and meter.read(hz, Detector.PEAK, dwell_s) < heard.peak - AGAIN_WITHIN_DB * (
            1 + (broad or heard.noisy)
        ):
            return {}  # it has a slower rhythm too, and may have been away
        if broad:
            self.open += [index] * any(level > stick.limits[d][index] - NEAR_DB for d, level in read.items())
            return read
        smoothed, beside = self._features[1, index], self.views.peak[max(index - 12, 0) : index + 13]
        hidden = np.sort(beside)[-8:].min() > peak - 2 * AGAIN_WITHIN_DB
        # The rhythm of a burst under higher impulses was not heard, so the reading may have missed it.
        # Where there is time, `undercover` looks for those that are long enough to matter on average.
        least = {d: smoothed if hidden and (self.brief or d is not Detector.AVERAGE) else -np.inf for d in read}
        return {d: min(max(level + BETWEEN_POINTS_DB, least[d]), peak) for d, level in read.items()}

    def _heard(self, index: int, hz: float, broad: bool) -> Heard | None:
        stick, peak = self.yardstick, float(self.views.peak[index])
        around = np.median(widened(self.views.peak[max(index - 12, 0) : index + 13], 2))
        if (broad := broad or bool(around > peak - SCATTER_DB)) and (recalled := self._memory.recalled(hz, peak)):
            return recalled
        at_least = level_again(stick.grid, self.views.peak, stick.limit, index) - AGAIN_WITHIN_DB
        heard = listen(self.meter, hz, at_least, FIRST_LISTEN_S, WATCH_S, within=range_of(stick.limit, hz))
        if broad:
            self._memory.keep(peak, heard)
        return heard

    def _frequency_of(self, index: int, broad: bool) -> float:
        """Of a line, as the sweep that shows it best has it."""
        grid = self.yardstick.grid
        hz, lasting = float(grid.frequency_hz[index]), not np.isnan(self._features[1:, index]).all()
        traces = self.views.traces if lasting else self.views.peaks
        trace = max(traces, key=lambda trace: trace.highest_near(hz, grid.step_hz))
        near = np.flatnonzero(np.abs(trace.frequency_hz - hz) <= grid.step_hz)
        if broad or not near.size:
            return hz
        top = int(near[trace.level[near].argmax()])
        return line_frequency(trace, top) or float(trace.frequency_hz[top])

    def _spread(self, bound: Array, reference: int, members: Indices, reading: float | None) -> None:
        peak, width = self.views.peak, self.yardstick.grid.bandwidth_hz / self.yardstick.grid.step_hz
        levels = peak[members]
        if reading is not None:
            more = self._features[:, members] - self._features[:, [reference]]
            if not np.isnan(more[2, 0]):
                more[:2] -= SCATTER_DB
            levels = np.minimum(reading + np.nanmax(more, axis=0), levels)
        points = np.arange(max(members[0] - 4, 0), min(members[-1] + 5, len(peak)))
        skirt_db = filter_loss_db(np.maximum(members[0] - points, points - members[-1]).clip(0), width)
        bound[points] = np.maximum(bound[points], np.interp(points, members, levels) - skirt_db)
