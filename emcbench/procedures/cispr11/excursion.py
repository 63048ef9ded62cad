"""The lowest and the highest frequency that the fundamental takes, watched until they have settled."""

from dataclasses import dataclass, field, replace

import numpy as np

from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Trace, highest_of
from emcbench.core.units import format_duration, format_hz
from emcbench.limits.cispr11.equipment import IsmBand
from emcbench.procedures.cispr11.pick_ups import CLEAR_DB, Heard, accuracy_hz, near_window, wide_window
from emcbench.search.peaks import step_of

SAME_LINE_DB = 6.0  # what comes this near to the strongest level is taken for the fundamental at another moment
FADED_DB = 10.0
GONE_DB = 30.0  # short pulses read lower in the narrow filter, but not by this much
LEAST_ROUNDS, PATIENT_ROUNDS = 3, 15
HORIZON_S = 1800.0  # a drift is taken to go on for so long at its present rate
LONGEST_S = 3600.0


def edges_of(trace: Trace, own: Array, lowest: float) -> Range:
    """Where the outermost lines over a level were. Each lies half a bandwidth inside its 3 dB point."""
    assert trace.bandwidth_hz is not None
    step_hz = step_of(trace)
    points = max(round(trace.bandwidth_hz / step_hz), 1)

    def outermost(hz: Array, level: Array, counts: Array, way: int) -> float:
        last = int(np.flatnonzero(counts >= lowest)[-1])
        top = (first := max(last - points, 0)) + int(level[first : last + 1].argmax())
        inner = last if level[last] >= (half := level[top] - 3) else top
        while inner + 1 < len(level) and level[inner + 1] >= half and inner < last + points:
            inner += 1
        if inner + 1 == len(level) or level[inner + 1] >= half:
            return float(hz[inner])
        beyond_hz = step_hz * (level[inner] - half) / (level[inner] - level[inner + 1])
        assert trace.bandwidth_hz is not None
        return float(hz[inner] + way * (beyond_hz - (trace.bandwidth_hz + step_hz) / 2))  # a point is its bin's highest

    low_hz = outermost(trace.frequency_hz[::-1], trace.level[::-1], own[::-1], -1)
    high_hz = outermost(trace.frequency_hz, trace.level, own, 1)
    return (low_hz, high_hz) if low_hz <= high_hz else ((low_hz + high_hz) / 2,) * 2


@dataclass(frozen=True, eq=False)
class Round:
    """A hold around the band, and a short wide one."""

    ended_s: float
    near: Trace
    wide: Trace


@dataclass
class Excursion:
    band: IsmBand
    line: Heard
    rounds: list[Round] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._near, self._wide = near_window(self.band), wide_window(self.band)
        self.seen: list[tuple[float, float, float]] = []  # of each round that heard it: the time and both edges

    def add(self, latest: Round) -> None:
        """A stronger line than any before may show that those were not the fundamental, so all are read anew."""
        self.rounds.append(latest)
        pick_up = self.line.pick_up
        self._near_top = max(float(pick_up.own(self._near, one.near).max()) for one in self.rounds)
        self._wide_top = max(self.line.level, *(pick_up.lines(self._wide, one.wide).max() for one in self.rounds))
        self.seen = [(one.ended_s, *edges) for one in self.rounds if (edges := self._edges_in(one))]

    @property
    def extent(self) -> Range:
        return min(low for _, low, _ in self.seen), max(high for _, _, high in self.seen)

    @property
    def left_the_band(self) -> bool:
        return bool(self.seen) and self._outside(*self.extent)

    @property
    def comes_and_goes(self) -> bool:
        """Whether what decides the verdict was missing from some rounds, as a passing transmitter would be."""
        return 0 < len(self._times_outside or self.seen) < len(self.rounds)

    @property
    def trace(self) -> Trace:
        """The narrower hold, if it shows everything."""
        near = not self.seen or (self._near.span[0] < self.extent[0] and self.extent[1] < self._near.span[1])
        return highest_of([one.near if near else one.wide for one in self.rounds])

    @property
    def watched_enough(self) -> bool:
        patience_ended = len(self.rounds) >= PATIENT_ROUNDS
        if self.left_the_band:
            since = sum(one.ended_s > self._times_outside[0] for one in self.rounds)
            return len(self.rounds) >= LEAST_ROUNDS and (self._confirmed or since >= PATIENT_ROUNDS)
        if len(self.seen) < LEAST_ROUNDS:
            return patience_ended
        if self._heading_out:
            return self.rounds[-1].ended_s >= LONGEST_S
        return patience_ended or not self._erratic

    @property
    def doubt(self) -> str | None:
        if self.left_the_band and self._ambient_is_outside:
            return "A transmitter outside the band comes and goes with the EUT off too. Keep it out, and measure again."
        if self.left_the_band:
            return (
                None
                if self._confirmed
                else (
                    "A line outside the band was heard only once, so it may have been a passing transmitter. "
                    "Keep those out, or set cycle_time to the EUT's longest cycle, and measure again."
                )
            )
        if len(self.seen) < LEAST_ROUNDS:
            return "The fundamental was heard too seldom. Set cycle_time to the EUT's longest cycle, and measure again."
        if self._heading_out:
            return (
                f"After {format_duration(self.rounds[-1].ended_s)} the fundamental still drifts towards the band's "
                "edge. Find where it ends with a frequency counter."
            )
        ambient = self.line.pick_up.ambient(self._near)
        for hz in self.extent:
            if ambient.highest_near(hz, 3 * self._near.bandwidth_hz) > self._near_top - CLEAR_DB - 3:
                return (
                    f"Near {format_hz(hz, 6)} the ambient or the noise could hide where the fundamental goes. "
                    "Bring the antenna closer, or keep the ambient out, and measure again."
                )
        return None

    def is_contradicted_by(self, other: Heard) -> bool:
        """Whether the verdict would be the opposite if that line were the fundamental."""
        if not self.left_the_band:
            return not other.inside
        been_hz, reach_hz = (*self.extent, self.line.frequency_hz), 2 * self._wide.step_hz
        return other.inside and not min(been_hz) - reach_hz <= other.frequency_hz <= max(been_hz) + reach_hz

    def refined(self, seconds: float) -> Range:
        """The extent. An edge that only the wide sweep has seen is looked at again through the narrow filter."""
        edges = list(self.extent)
        for side, hz in enumerate(edges):
            if not self._near.span[0] <= hz <= self._near.span[1]:
                reach_hz = 2 * self._wide.step_hz + 2 * accuracy_hz(self.band)
                window = replace(self._near, span=(hz - reach_hz, hz + reach_hz))
                trace = self.line.pick_up.hold(window, seconds)
                if (top := trace.level.max()) >= self._wide_top - FADED_DB:
                    edges[side] = edges_of(trace, trace.level, top - SAME_LINE_DB)[side]
        return round(min(edges)), round(max(edges))

    def _edges_in(self, one: Round) -> Range | None:
        found: list[float] = []
        own = self.line.pick_up.own(self._near, one.near)
        if own.max() >= max(self._near_top - FADED_DB, self._wide_top - GONE_DB):
            found += edges_of(one.near, own, own.max() - SAME_LINE_DB)
        own = self.line.pick_up.lines(self._wide, one.wide)
        if own.max() >= self._wide_top - FADED_DB:
            (start_hz, stop_hz), step_hz = self._near.span, self._wide.step_hz
            edges = edges_of(one.wide, own, own.max() - SAME_LINE_DB)
            far = [hz for hz in edges if not start_hz + step_hz < hz < stop_hz - step_hz]
            found = far if len(far) == 2 else found + far
        return (min(found), max(found)) if found else None

    def _outside(self, low_hz: float, high_hz: float) -> bool:
        return round(low_hz) < self.band.range[0] or round(high_hz) > self.band.range[1]

    @property
    def _times_outside(self) -> list[float]:
        return [time_s for time_s, *edges in self.seen if self._outside(*edges)]

    @property
    def _confirmed(self) -> bool:
        """It was outside twice, or from the moment that it was switched on."""
        outside = self._times_outside
        return len(outside) > 1 or (outside == [self.rounds[0].ended_s] and self._came_in)

    @property
    def _ambient_is_outside(self) -> bool:
        """Whether the ambient, as it is known by now, could have been each edge that lies outside the band."""

        def explains(hz: float) -> bool:
            window = self._near if self._near.span[0] <= hz <= self._near.span[1] else self._wide
            level = self.line.pick_up.ambient(window).highest_near(hz, window.bandwidth_hz + window.step_hz)
            return level > self._wide_top - FADED_DB

        return all(explains(hz) for hz in self.extent if self._outside(hz, hz))

    @property
    def _came_in(self) -> bool:
        """Whether the first hold shows one unbroken track, and not a second line beside the fundamental."""
        trace = self.rounds[0].near
        _, low_hz, high_hz = self.seen[0]
        within = self._near.span[0] < low_hz and high_hz < self._near.span[1]
        track = (trace if within else self.rounds[0].wide).between(low_hz, high_hz).level
        return bool(track.size) and bool(track.min() > track.max() - CLEAR_DB)

    @property
    def _heading_out(self) -> bool:
        """Whether the extent, growing on as in the last quarter of the watch, would leave the band."""
        before = self.seen[: -max(len(self.seen) // 4, 2)]
        (low_hz, high_hz), times = self.extent, HORIZON_S / (self.seen[-1][0] - before[-1][0])
        fell_hz = min(low for _, low, _ in before) - low_hz
        rose_hz = high_hz - max(high for _, _, high in before)
        return self._outside(low_hz - times * fell_hz, high_hz + times * rose_hz)

    @property
    def _erratic(self) -> bool:
        """Whether the rounds differ so much that they may have missed its extremes, as they do if it is seldom on."""
        (low_hz, high_hz), scatter_hz = self.extent, 10 * np.ptp(self.seen, axis=0)[1:].max()
        faint = self._near_top < self._wide_top - SAME_LINE_DB
        return faint or len(self.seen) < len(self.rounds) or self._outside(low_hz - scatter_hz, high_hz + scatter_hz)
