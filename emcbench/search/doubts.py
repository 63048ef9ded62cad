"""Where the prescan's peaks leave the answer open, so that each detector must be bounded for itself.

That is wherever a peak could break a limit and one maximum cannot speak for it: on a line, or under a broadband hump.
It is also wherever an emission comes too seldom for the looks to have met it from every position.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Mask, Trace
from emcbench.search.candidate import Gauge
from emcbench.search.geometry.base import Geometry
from emcbench.search.grid import sub_ranges
from emcbench.search.peaks import line_frequency
from emcbench.search.position import Position
from emcbench.search.rhythm import PATIENCE_S, Heard, Memory, Rhythm, listen
from emcbench.search.spectrum import AMBIENT_ALIKE_DB, Spectrum, Yardstick, ceiling_beside, widened
from emcbench.search.timing import WATCH_S
from emcbench.search.tuning import moved_to

BROAD, NARROW = 10, 5  # bandwidths
SUSPECT_RANGE, GRASS = 1.5, 6  # so many separate sightings within such a ratio are taken for one broadband emission
MOST_LISTENED, MOST_LOST = 24, 3
ERRATIC_S, SIGHTED_S = 10.0, 1.0
CLEAR_DB, UNEXPLAINED_DB, AGAIN_WITHIN_DB, HARMLESS_DB = 1.0, 2.0, 6.0, 6.0
CREST_DB, LASTING_S = 15.0, 0.2  # neither a line nor noise has its peak so far over its average
FAST = Rhythm(0.02)
BRIEF_S = 0.05  # a burst so short has its average far under its peak
LOCATING_S = 60.0
DROWNS = 2  # bandwidths


@dataclass(frozen=True)
class Doubt:
    """With a `rhythm`, the prescan bounds nothing here, and every position is looked at again."""

    span: Range
    rhythm: Rhythm | None = None
    line_hz: float | None = None  # if it is one line


@dataclass(frozen=True)
class Sighting:
    """The highest of what was seen in a range, and does not fit the rest of the prescan."""

    span: Range
    frequency_hz: float
    level: float
    position: Position
    trace: Trace  # that it is part of
    floor: float
    oddities: float = 0.0  # none if only a sighting beside the looks showed it


@dataclass
class Examination:
    geometry: Geometry
    gauge: Gauge
    spectrum: Spectrum
    yardstick: Yardstick
    lost: list[Sighting] = field(default_factory=list)  # seen once, and never again

    def doubts(self) -> list[Doubt]:
        found, slowest = [*self._open()], Rhythm(self.gauge.meter.timing.cycle_s)
        erratic = [*self._erratic()]
        by_excess = sorted([*erratic, *self._sighted(erratic)], key=lambda seen: self._limit_at(seen) - seen.level)
        memory = Memory()
        for seen in by_excess[:MOST_LISTENED]:
            if not self.geometry.moves and (recalled := memory.recalled(seen.frequency_hz, seen.level)):
                found.append(Doubt(seen.span, recalled.rhythm))
            elif (heard := self._heard(seen)) and (doubt := self._doubt(seen, heard)):
                found.append(doubt)
                memory.keep(seen.level, None if doubt.line_hz else heard)
                slowest = max(slowest, heard.rhythm, key=lambda rhythm: rhythm.dwell_s)
        return found + [Doubt(seen.span, slowest) for seen in by_excess[MOST_LISTENED:]]

    def _open(self) -> Iterator[Doubt]:
        grid, stick, peak = self.spectrum.grid, self.yardstick, self.spectrum.highest()
        over = peak > stick.open_from(stick.lowest)
        if self.geometry.moves:
            spans = grid.stretches(over & (peak > stick.ceiling) & ~stick.is_masked(peak))
            broad = [span for span in spans if span[1] - span[0] > BROAD * grid.bandwidth_hz]
            yield from map(Doubt, ranges.merged(broad, BROAD * grid.bandwidth_hz))
        wide = self.spectrum.sighted
        if wide and wide.bandwidth_hz != grid.bandwidth_hz and not self.geometry.brief_looks:
            # A burst that the sweeps have missed is no higher than the wide filter read.
            unsure = grid.highest(wide) > stick.open_from(stick.for_bursts)
            yield from map(Doubt, grid.stretches(unsure if self.geometry.moves else unsure | over, BROAD))
        elif not self.geometry.moves:
            yield from map(Doubt, grid.stretches(over, BROAD))

    def _erratic(self) -> Iterator[Sighting]:
        spectrum, stick, grid = self.spectrum, self.yardstick, self.spectrum.grid
        peak, levels = spectrum.highest(), spectrum.levels[Detector.PEAK]
        seen = (peak > stick.ceiling + CLEAR_DB) & np.isfinite(stick.lowest) & ~stick.is_masked(peak)
        oddities = np.zeros(peak.shape)
        if self.geometry.moves and seen.any():
            positions = spectrum.positions(len(peak) // 2)
            oddities[seen] = self.geometry.oddities(positions, levels[:, seen], stick.ceiling[seen] + CLEAR_DB)
        # On the skirt of a line, the least change of its frequency is a large one of the level.
        for span, index in self._groups((oddities > 0) & (peak > widened(peak, 2) - AGAIN_WITHIN_DB), peak):
            look = int(levels[:, index].argmax())
            trace = Trace(grid.frequency_hz, levels[look].astype(np.float64), None, Detector.PEAK, grid.bandwidth_hz)
            hz = line_frequency(trace, index) or float(grid.frequency_hz[index])
            position, floor = spectrum.position(look, index), float(stick.ceiling[index])
            yield Sighting(span, hz, float(peak[index]), position, trace, floor, oddities[grid.points(span)].max())

    def _sighted(self, known: list[Sighting]) -> Iterator[Sighting]:
        """What a wider filter or a longer watch showed, beyond all that the looks explain."""
        spectrum, stick, grid = self.spectrum, self.yardstick, self.spectrum.grid
        if (sighted := spectrum.sighted) is None:
            return
        reach_hz = max(sighted.bandwidth_hz or 0.0, sighted.frequency_hz[1] - sighted.frequency_hz[0])
        level, points, ceiling, quiet = (
            grid.highest(sighted),
            round(2 * reach_hz / grid.step_hz),
            stick.ceiling,
            stick.quiet,
        )
        if (ambient := stick.ambient.sighted) and ambient.bandwidth_hz == sighted.bandwidth_hz:
            ceiling = np.interp(grid.frequency_hz, ambient.frequency_hz, ceiling_beside(ambient, stick.excused))
            quiet = widened(grid.highest(ambient), points)
        explained = 20 * np.log10(10 ** (widened(spectrum.highest(), points) / 20) + 10 ** ((ceiling - 6) / 20))
        new = level > np.max([explained + UNEXPLAINED_DB, ceiling + CLEAR_DB, quiet + AMBIENT_ALIKE_DB], axis=0)
        new &= level > stick.lowest if not self.geometry.moves else np.isfinite(stick.lowest)
        new &= level > widened(level, points) - AGAIN_WITHIN_DB
        for span, index in self._groups(new & ~grid.mask([seen.span for seen in known]), level):
            near = float(grid.frequency_hz[index]), reach_hz
            position, trace = max(spectrum.sightings, key=lambda sighting: sighting[1].highest_near(*near))
            top = trace.between(near[0] - reach_hz, near[0] + reach_hz)
            hz = float(top.frequency_hz[top.level.argmax()])
            yield Sighting(grid.around(span, reach_hz), hz, float(top.level.max()), position, trace, ceiling[index])

    def _groups(self, chosen: Mask, level: Array) -> Iterator[tuple[Range, int]]:
        """Each with its highest point."""
        grid = self.spectrum.grid
        stretches = grid.stretches(chosen, NARROW)
        for part in sub_ranges(grid.span, SUSPECT_RANGE) if stretches else ():
            if len(spans := ranges.clipped(stretches, *part)) >= GRASS:
                hull = spans[0][0], spans[-1][1]
                spans = [grid.around(hull, 2 * (hull[1] - hull[0]) / len(spans))]
            for span in spans:
                if chosen[points := grid.points(span)].any():
                    yield span, points.start + int(np.where(chosen[points], level[points], -np.inf).argmax())

    def _heard(self, seen: Sighting) -> Heard | None:
        """None also if it has only moved: then it is always there, and its finals will follow it."""
        meter, method, width_hz, hz = self.gauge.meter, self.gauge.method, seen.trace.bandwidth_hz, seen.frequency_hz
        self.geometry.go(seen.position)
        step_hz, span = seen.trace.frequency_hz[1] - seen.trace.frequency_hz[0], self.spectrum.grid.span
        # What lies just outside the span shows on the filter's slope, where half a step makes many decibels.
        on_a_slope = width_hz != meter.bandwidth_hz and min(hz - span[0], span[1] - hz) < (width_hz or 0.0)
        if step_hz > (width_hz or 0.0) or on_a_slope:
            closer = meter.channel.take(method.hold(self.spectrum.grid.around((hz, hz), step_hz), ERRATIC_S, width_hz))
            hz = float(closer[Detector.PEAK].frequency_hz[closer[Detector.PEAK].level.argmax()])
        at_least = max(seen.level - AGAIN_WITHIN_DB, seen.floor - CLEAR_DB)
        heard = listen(meter, hz, at_least, ERRATIC_S if seen.oddities else SIGHTED_S, WATCH_S, width_hz, method.span)
        if heard is None and seen.oddities and moved_to(self.gauge, hz, at_least, seen.trace):
            return None
        if len(self.lost) < MOST_LOST and (heard is None or heard.once):
            heard = (
                listen(meter, heard.frequency_hz if heard else hz, at_least, PATIENCE_S, bandwidth_hz=width_hz) or heard
            )
        self.lost += [seen] * (heard is None)
        return heard

    def _doubt(self, seen: Sighting, heard: Heard) -> Doubt | None:
        grid, method, rhythm = self.spectrum.grid, self.gauge.method, heard.rhythm
        if rhythm.steady:
            mean = self.gauge.meter.envelope(heard.frequency_hz, LASTING_S, seen.trace.bandwidth_hz, Detector.AVERAGE)
            if not seen.oddities or np.median(mean) > heard.peak - CREST_DB:
                return None  # it is always there, and only has narrow lobes
            rhythm = FAST  # pulses too frequent for a long capture to tell apart
        brief = rhythm.stays_s < BRIEF_S and rhythm.wait_s <= method.timing.cycle_s
        if brief and not self.geometry.brief_looks and not seen.oddities:
            return None  # a brief burst of the declared cycle that could matter is in doubt already
        hz, level, span = heard.frequency_hz, heard.peak, seen.span
        wide_hz = seen.trace.bandwidth_hz or 0.0
        if wide_hz > grid.bandwidth_hz:
            reach_hz = max(wide_hz, seen.trace.frequency_hz[1] - seen.trace.frequency_hz[0])
            hz, level = self.gauge.highest_near(hz, wide_hz, rhythm, LOCATING_S)
            if level > heard.peak - AGAIN_WITHIN_DB and span[1] - span[0] < 8 * reach_hz:
                span = grid.around((hz, hz), grid.bandwidth_hz)
        if span[1] - span[0] <= NARROW * grid.bandwidth_hz:
            return Doubt(span, rhythm, hz)
        # A broadband emission is met often, and so the highest of its sightings is near its maximum.
        often = (span[1] - span[0]) > 10 * BROAD * grid.bandwidth_hz and rhythm.dwell_s < SIGHTED_S / 2
        room_db = self.yardstick.open_from(self.yardstick.for_bursts)[grid.points(span)].min() - level
        # In the wider filter it has drowned whatever is weaker beside it.
        drowned = grid.around(span, DROWNS * wide_hz) if wide_hz > grid.bandwidth_hz else span
        return None if often and room_db > HARMLESS_DB else Doubt(drowned, rhythm)

    def _limit_at(self, seen: Sighting) -> float:
        return float(self.yardstick.lowest[self.spectrum.grid.index(seen.frequency_hz)])
