"""The floor and the skirts of a notch, from sweeps in 300 Hz (C.3.2)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emcbench.bench.channel import Channel, whole_hertz
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Mask, Trace
from emcbench.drivers.roles import Sweep
from emcbench.limits import en50561

SPAN_HZ, BANDWIDTH_HZ, VIDEO_HZ, STEP_HZ = 200e3, 300.0, 3e3, 200.0
# From noise in 300 Hz, named by its 3 dB width, to the same in 9 kHz, named by its 6 dB width.
TO_9_KHZ_DB = 10 * math.log10(9e3 / (BANDWIDTH_HZ * math.sqrt(2)))
GUARD_HZ = 400.0  # the filter blurs a step of the mask by this much
CELL_HZ, SIDEBANDS_HZ = 2e3, 1.6e3
NEAR_DB = 2.5
FLOOR_LOOK_S, CELL_LOOK_S = 5.0, 2.0


def groups(signals_hz: Sequence[float]) -> list[list[float]]:
    """Those whose masks overlap share a sweep."""
    reach_hz = en50561.mask_steps()[-1][0]
    spans = ranges.around(np.array(sorted(signals_hz)), reach_hz)
    return [[hz for hz in sorted(signals_hz) if start <= hz <= stop] for start, stop in spans]


def swept(channel: Channel, span: Range, seconds: float = 0.0) -> Trace:
    """On the linear average, as noise of this density would read in 9 kHz."""
    sweep = Sweep(*whole_hertz(span), STEP_HZ, BANDWIDTH_HZ, VIDEO_HZ, Detector.AVERAGE, 0.0, least_sweep_s=seconds)
    return channel.measure(sweep)[Detector.AVERAGE].plus(TO_9_KHZ_DB)


def window(group: Sequence[float]) -> Range:
    middle_hz = (group[0] + group[-1]) / 2
    return middle_hz - SPAN_HZ / 2, middle_hz + SPAN_HZ / 2


@dataclass(frozen=True, eq=False)
class Shape:
    """A notch as swept, and the test signal alone, which the analyzer hears too."""

    sweep: Callable[[Range, float], Trace]  # for so long, and with the traffic proved
    group: Sequence[float]
    trace: Trace
    alone: Trace

    def floor(self, signal_hz: float) -> float:
        half_hz = en50561.mask_steps()[0][0] - GUARD_HZ
        return self._settled((signal_hz - half_hz, signal_hz + half_hz), en50561.floor_dbuv(), FLOOR_LOOK_S)

    def skirts(self) -> Iterator[tuple[float, float, float]]:
        """The frequency, the level and the mask, for each stretch of up to 2 kHz outside the flat parts."""
        covered: list[Range] = []
        for number, (reach_hz, limit) in enumerate(en50561.mask_steps()):
            spans = ranges.merged((hz - reach_hz + GUARD_HZ, hz + reach_hz - GUARD_HZ) for hz in self.group)
            for start_hz, stop_hz in ranges.without(spans, covered) if number else ():
                edges_hz = np.linspace(start_hz, stop_hz, math.ceil((stop_hz - start_hz) / CELL_HZ) + 1).tolist()
                for cell in pairwise(edges_hz):
                    yield sum(cell) / 2, self._settled(cell, limit, CELL_LOOK_S), limit
            covered = spans

    def smoothed(self) -> Trace:
        """For the eye: the mean over 1 kHz."""
        points = np.ones(round(1e3 / STEP_HZ))
        volts = np.convolve(10 ** (self.trace.level / 20), points / len(points), "same")
        return replace(self.trace, level=20 * np.log10(volts)).part(slice(len(points), -len(points)))

    def _settled(self, span: Range, limit: float, seconds: float) -> float:
        """A short stretch of the sweep holds few samples of the noise, so near its limit it is swept again, slowly."""
        level = self._mean(self.trace.between(*span))
        return self._mean(self.sweep(span, seconds)) if abs(level - limit) < NEAR_DB else level

    def _mean(self, trace: Trace) -> float:
        """The lines of the test signal are left out, and the rest of it is taken off by power."""
        alone = self.alone.between(trace.frequency_hz[0] - STEP_HZ, trace.frequency_hz[-1] + STEP_HZ)
        lines_hz = self.alone.frequency_hz[self.alone.level > self._line_dbuv]
        kept, kept_alone = (one.level[_clear(one.frequency_hz, lines_hz)] for one in (trace, alone))
        both, signal = (np.mean(10 ** (levels / 20)) ** 2 for levels in (kept, kept_alone))
        return float(10 * np.log10(max(both - signal, both / 10)))

    @property
    def _line_dbuv(self) -> float:
        """An AM carrier stands over this, and DRM does not."""
        return float(self.alone.level.max()) - 3 if self.alone.level.max() > en50561.floor_dbuv() + 4 else math.inf


def _clear(frequency_hz: Array, lines_hz: Array) -> Mask:
    """Of a carrier and its sidebands; or all, if no point is."""
    clear = np.abs(frequency_hz[:, np.newaxis] - lines_hz).min(axis=1, initial=np.inf) > SIDEBANDS_HZ
    return np.asarray(clear | ~clear.any())
