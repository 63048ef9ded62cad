"""Long bursts that come too seldom for one slow sweep, and that higher pulses hide on peak.

The mean over a few milliseconds takes the pulses away and leaves such a burst whole. Held over many sweeps, it bounds
what the burst can read. A wider filter leaves no more of a pulse in that mean, and has far fewer points to sweep, so it
first clears most of a wide range.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Mask, Trace, highest_of
from emcbench.drivers.roles import IMPULSE_BANDWIDTH
from emcbench.search.candidate import Gauge
from emcbench.search.doubts import Doubt
from emcbench.search.grid import SUB_RANGE, sub_ranges
from emcbench.search.meter import SAMPLES
from emcbench.search.peaks import BETWEEN_POINTS_DB, filter_loss_db, line_frequency
from emcbench.search.prescan.method import LEAST_SPAN
from emcbench.search.references import Views
from emcbench.search.rhythm import Heard, Rhythm, listen
from emcbench.search.spectrum import Yardstick, noise_floor, widened
from emcbench.search.timing import LISTEN_S, WATCH_S
from emcbench.search.tuning import tunable

UNDER_DB = 8.0  # the limit, is where the window should leave the pulses
MAINS_S = 0.02
WINDOWS_S = (0.0005, MAINS_S)
LONG_S = 0.1  # a shorter burst has its average 10 dB under its peak, or more
SWEEPS = 60  # they meet a burst that is on for 8 % of the time 99 times in 100
FEWEST_SWEEPS = 15  # that are worth their time
HOLD_S = 6.0  # the least, for each part
WIDE_S, OWN_S = 60.0, 120.0  # the most for all parts, in each filter
PACES = (1.0, 1.13, 1.31)  # so that the sweeps do not keep step with the bursts
MOST_PARTS = 4
NOISE_SCATTER = 2.0  # the highest mean of noise is so much over its usual one, by the root of the samples in it
ALIKE_DB, AGAIN_WITHIN_DB, STANDS_OUT_DB = 3.0, 2.0, 1.2
MOST_KINDS = 3  # in one sub-range
MOST_GLIMPSES, BESIDE = 6, 12  # in one look, or in vain; points to each side
FAST_S, KEYED_DB = 0.3, 5.0


@dataclass(frozen=True)
class Burst:
    """`levels` bound its readings at the `points`. It has no rhythm if it did not come again."""

    points: slice
    levels: Array
    rhythm: Rhythm | None


@dataclass
class Glimpses:
    """The lines that have been listened to, so that each is heard once."""

    heard_hz: list[float] = field(default_factory=list)
    unheard_hz: list[float] = field(default_factory=list)

    def worth_trying(self, frequency_hz: float) -> bool:
        """Where many have not come again, random pulses make them."""
        return sum(1 / SUB_RANGE < hz / frequency_hz < SUB_RANGE for hz in self.unheard_hz) < MOST_GLIMPSES


@dataclass(frozen=True)
class Undercover:
    """Of one position."""

    gauge: Gauge
    yardstick: Yardstick
    views: Views

    def bursts(self, pulsed: Mask, bound: Array, known: Sequence[tuple[Range, Rhythm]]) -> Iterator[Burst]:
        """Those that `bound`, the lowest of the detectors' bounds, does not account for."""
        grid, method = self.yardstick.grid, self.gauge.method
        pulsed = pulsed & ~(self.views.sure & (self.views.smoothed < self._matters_from))
        if not pulsed.any():
            return
        own_s, wider_hz = self._sweep_s(pulsed, grid.bandwidth_hz), method.wider_hz
        if wider_hz and own_s > max(4 * LONG_S, 2 * self._sweep_s(pulsed, wider_hz)):
            pulsed = self._uncleared(pulsed, [wide for wide, _ in self._held(pulsed, wider_hz, WIDE_S)])
        heard_on_peak = grid.mask(_lasting(known))
        for trace, window_s in self._held(pulsed, grid.bandwidth_hz, OWN_S) if pulsed.any() else ():
            level, samples = grid.highest(trace), window_s * IMPULSE_BANDWIDTH * grid.bandwidth_hz
            usual = 10 ** (widened(np.minimum(bound, self.views.mean), 1) / 20)  # either may have met a burst
            flat = level < -widened(-widened(level, 1), 4) + ALIKE_DB  # a line has no scatter
            usual *= 1 + flat * NOISE_SCATTER / math.sqrt(samples)
            surprise_db = level - 20 * np.log10(usual + 10 ** (widened(self.views.peak, 2) / 20) / samples + 1e-30)
            tops = pulsed & (level >= widened(level, 1)) & (level > self._matters_from) & (surprise_db > 0)
            tops &= ~(heard_on_peak & (level > self.views.peak - ALIKE_DB))
            for part in sub_ranges(grid.span) if tops.any() else ():
                own = np.flatnonzero(tops & grid.mask([part]))
                yield from self._among(
                    sorted(own.tolist(), key=lambda i: -surprise_db[i]), surprise_db, trace, window_s
                )

    def glimpsed(self, pulsed: Mask, known: Sequence[tuple[Range, Rhythm]], earlier: Glimpses) -> Iterator[Doubt]:
        """Where looks must be brief: the slow bursts among the lines that the averages have shown under the pulses.

        One look of many is enough to meet such a burst.
        """
        grid, views = self.yardstick.grid, self.views
        level, slow = np.maximum(views.smoothed, views.mean), grid.mask(_lasting(known))
        tops = np.flatnonzero(pulsed & ~slow & (level >= widened(level, 1)) & (level > self._matters_from - ALIKE_DB))
        for top in tops[np.argsort(-level[tops])][:MOST_GLIMPSES].tolist():
            hz, around = float(grid.frequency_hz[top]), slice(max(top - BESIDE, 0), top + BESIDE + 1)
            covered = np.median(widened(views.peak[around], 2)) > level[top] - ALIKE_DB
            line = np.median(widened(level[around], 1)) < level[top] - ALIKE_DB
            new = all(abs(hz - other_hz) > grid.bandwidth_hz for other_hz in earlier.heard_hz)
            if covered and line and new and earlier.worth_trying(hz):
                trace = max(views.traces, key=lambda trace: trace.highest_near(hz, grid.step_hz))
                heard = self._heard(top, trace, LISTEN_S / SAMPLES, WATCH_S)
                (earlier.heard_hz if heard else earlier.unheard_hz).append(hz)
                if heard and _is_long_and_slow(heard.rhythm):
                    yield Doubt(grid.around((hz, hz), grid.bandwidth_hz), heard.rhythm, heard.frequency_hz)

    @property
    def _matters_from(self) -> Array:
        return self.yardstick.open_from(self.yardstick.least) - BETWEEN_POINTS_DB

    def _uncleared(self, pulsed: Mask, wide: Sequence[Trace]) -> Mask:
        """A burst at the limit stands out of any floor that is lower than itself."""
        grid = self.yardstick.grid
        level = np.max([grid.highest(trace) for trace in wide], axis=0)
        floor = np.max([grid.highest(replace(trace, level=noise_floor(trace))) for trace in wide], axis=0)
        standing: Mask = pulsed & (level > np.maximum(floor + STANDS_OUT_DB, self._matters_from))
        either: Mask = standing | (pulsed & (floor >= self.yardstick.least))
        return either if either.any() and FEWEST_SWEEPS * self._sweep_s(either, grid.bandwidth_hz) < OWN_S else standing

    def _among(self, tops: list[int], surprise_db: Array, trace: Trace, window_s: float) -> Iterator[Burst]:
        """The most surprising comes first. If that is only keyed fast, so are the rest."""
        grid = self.yardstick.grid
        level = grid.highest(trace)
        for kind in range(len(tops)):
            heard = self._heard(tops[0], trace, window_s) if kind < MOST_KINDS else None
            if heard and not _is_long_and_slow(heard.rhythm) and heard.low < level[tops[0]] - KEYED_DB:
                return
            rhythm = heard.rhythm if heard else None
            alike = [top for top in tops if surprise_db[top] > surprise_db[tops[0]] - ALIKE_DB]
            for top in alike:
                points = slice(max(top - 2, 0), top + 3)
                skirt_db = filter_loss_db(grid.frequency_hz[points] - grid.frequency_hz[top], grid.bandwidth_hz)
                yield Burst(
                    points, np.minimum(level[top] + BETWEEN_POINTS_DB - skirt_db, self.views.peak[points]), rhythm
                )
            if not (tops := tops[len(alike) :]):
                return

    def _heard(self, index: int, trace: Trace, window_s: float, patience_s: float = 2 * WATCH_S) -> Heard | None:
        """No sample is shorter than the window, or the pulses would show again."""
        grid = self.yardstick.grid
        near = np.flatnonzero(np.abs(trace.frequency_hz - grid.frequency_hz[index]) <= grid.step_hz)
        top = int(near[trace.level[near].argmax()])
        hz = tunable(self.yardstick.limit, line_frequency(trace, top) or float(trace.frequency_hz[top]))
        at_least = float(trace.level[top]) - AGAIN_WITHIN_DB
        return listen(self.gauge.meter, hz, at_least, SAMPLES * window_s, patience_s, detector=Detector.AVERAGE)

    def _held(self, pulsed: Mask, bandwidth_hz: float, most_s: float) -> Iterator[tuple[Trace, float]]:
        """Each part, with its window."""
        method, spans = self.gauge.method, self._parts(pulsed, bandwidth_hz)
        needed_s, all_points = self._window_s(pulsed), sum(method.points_of(span, bandwidth_hz) for span in spans)
        for span in spans:
            points = method.points_of(span, bandwidth_hz)
            window_s = float(np.clip(max(needed_s, 2 * LONG_S / points), *WINDOWS_S))
            sweep_s, hold = window_s * points, replace(method.hold(span, 0.0), detector=Detector.AVERAGE)
            hold = replace(hold, step_hz=bandwidth_hz / 2, bandwidth_hz=bandwidth_hz, video_hz=3 * bandwidth_hz)
            seconds = min(SWEEPS * sweep_s, most_s * points / all_points) if sweep_s > 2.1 * LONG_S else 0.0
            seconds, paces = max(seconds, HOLD_S, method.timing.glance_s), PACES if seconds > HOLD_S else PACES[:1]
            sweeps = (replace(hold, least_sweep_s=sweep_s * pace, hold_s=seconds / len(paces)) for pace in paces)
            traces = [self.gauge.meter.channel.take(sweep)[Detector.AVERAGE] for sweep in sweeps]
            yield highest_of(traces), window_s

    def _parts(self, pulsed: Mask, bandwidth_hz: float) -> list[Range]:
        grid = self.yardstick.grid
        spans = ranges.merged(grid.around(span, LEAST_SPAN * bandwidth_hz) for span in grid.stretches(pulsed))
        gaps_hz = sorted(later[0] - earlier[1] for earlier, later in pairwise(spans))
        return ranges.merged(spans, gaps_hz[-MOST_PARTS] + 1) if len(spans) > MOST_PARTS else spans

    def _window_s(self, pulsed: Mask) -> float:
        """A pulse is an impulse, unless smoothing has left more of it. Then it is taken to come with the mains."""
        views, impulse_s = self.views, 1 / (IMPULSE_BANDWIDTH * self.yardstick.grid.bandwidth_hz)
        longer = views.smoothed > widened(views.peak, 2) - views.smoothed_db + ALIKE_DB / 2
        longer &= (views.smoothed > self._matters_from - ALIKE_DB) & (views.mean < views.smoothed - KEYED_DB)
        areas = np.maximum(10 ** (views.peak / 20) * impulse_s, 10 ** (views.mean / 20) * MAINS_S * longer)
        windows_s = areas[pulsed] / 10 ** ((self.yardstick.least[pulsed] - UNDER_DB) / 20)
        return float(np.clip(np.percentile(windows_s, 90), *WINDOWS_S))

    def _sweep_s(self, pulsed: Mask, bandwidth_hz: float) -> float:
        points = sum(self.gauge.method.points_of(span, bandwidth_hz) for span in self._parts(pulsed, bandwidth_hz))
        return self._window_s(pulsed) * points


def is_sure(sweeps: int, sweep_s: float) -> bool:
    """Whether a hold is as good as those taken here."""
    return sweeps >= SWEEPS and sweeps * sweep_s >= HOLD_S


def _is_long_and_slow(rhythm: Rhythm) -> bool:
    """Random pulses that happen to crowd together are over sooner."""
    return rhythm.stays_s > MAINS_S and rhythm.dwell_s > FAST_S


def _lasting(known: Sequence[tuple[Range, Rhythm]]) -> list[Range]:
    """Where long, slow bursts have been heard already."""
    return [span for span, rhythm in known if _is_long_and_slow(rhythm)]
