"""What a plot's axes span, and where their ticks lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emcbench.core.plots import Axis, Plot, Style
from emcbench.core.trace import Array
from emcbench.core.units import format_hz

STEPS = (1, 2, 2.5, 5, 10)
FREQUENCY_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)  # few labels fit, so finer steps use the room better
INTERVALS = 9  # at most
FAR = 100  # lengths of the axis: what lies further off is drawn there
HUGE = 1e100  # beyond it a value counts for no span, which could overflow


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: dict[float, str]  # each with its label
    log: bool = False

    @property
    def minor_ticks(self) -> list[float]:
        every = _in_decades(self.low, self.high, range(1, 10)) if self.log else []
        return [tick for tick in every if tick not in self.ticks]

    def shares(self, values: Array | Sequence[float]) -> Array:
        """From 0 at its low end to 1 at its high one. What is infinite is not a number."""
        along = np.concatenate(([self.low, self.high], values))
        along = np.where(np.isfinite(along), along.clip(-HUGE, HUGE), np.nan)
        if self.log:
            along = np.log(np.maximum(along, 1 / HUGE))
        return np.asarray(((along[2:] - along[0]) / (along[1] - along[0])).clip(-FAR, FAR))


def x_scale(plot: Plot) -> Scale:
    low, high = _extent([series.x for series in plot.series])
    if plot.axis is Axis.LOG_FREQUENCY and high > 4 * low > 1e-9:
        room = 1.2 * (high / low) ** (0.11 if plot.small else 0.03)  # for the labels at the ends
        crowded = high > (50 if plot.small else 2e4) * low
        ticks = [low, *_in_decades(low * room, high / room, (1,) if crowded else (1, 2, 5)), high]
        return Scale(low, high, {hz: format_hz(hz, 4) for hz in ticks}, log=True)
    if plot.axis is Axis.EXCEEDANCE:
        low, high = max(low, high - 70), high + 3
    elif plot.axis is Axis.FREQUENCY and plot.shades:
        ends = np.array([low, high, *(end for shade in plot.shades for end in (shade.start, shade.stop))])
        low, high = _widened(*_extent([ends]), 0.03)
    elif plot.axis is Axis.LINEAR and plot.series and plot.series[0].style is Style.RESULT:  # marks on the ends
        low, high = _widened(low, high, 0.03)
    low, high = _widened(low, high, 0)
    if plot.axis is Axis.AZIMUTH:
        return Scale(low, high, {float(deg): str(deg) for deg in range(0, 361, 60) if low <= deg <= high})
    if plot.axis in (Axis.FREQUENCY, Axis.LOG_FREQUENCY):
        fine = plot.axis is Axis.FREQUENCY or plot.small
        ticks = _even(low, high, 4 if plot.small else 7, FREQUENCY_STEPS) if fine else _even(low, high)
        return Scale(low, high, {hz: format_hz(hz, 4 if high > 1.1 * low else 7) for hz in ticks})
    return _linear(low, high)


def y_scale(plot: Plot, marked: Sequence[float]) -> Scale:
    values, margin = [*(series.y for series in plot.series), np.array(marked)], 0.14 if plot.small else 0.09
    if plot.axis is not Axis.EXCEEDANCE:
        return _linear(*_widened(*_extent(values), margin))
    low, high = (10**power for power in _widened(*_extent([np.log10(y[y > 0]).clip(-30, 30) for y in values]), margin))
    ticks = _in_decades(low, high, (1,)) or _even(low, high, 4)
    return Scale(low, high, {share: f"{100 * share:g} %" for share in ticks}, log=True)


def _extent(arrays: Sequence[Array]) -> tuple[float, float]:
    kept = [part for part in (values[np.abs(values) < HUGE] for values in arrays) if part.size]
    return min((float(part.min()) for part in kept), default=0), max((float(part.max()) for part in kept), default=1)


def _widened(low: float, high: float, share: float) -> tuple[float, float]:
    """A single value gets a span around it."""
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-9):
        half = 0.05 * (abs(low) if abs(low) > 1e-9 else 1)
        low, high = low - half, high + half
    return low - share * (high - low), high + share * (high - low)


def _linear(low: float, high: float) -> Scale:
    """All labels have as many decimals as any needs."""
    ticks, slack = _even(low, high), 1e-4 * (high - low)
    places = next((n for n in range(7) if all(abs(round(tick, n) - tick) < slack for tick in ticks)), None)
    form = "g" if places is None or max(-low, high) >= 1e9 else f".{places}f"
    return Scale(low, high, {tick: f"{tick:{form}}".replace("-", "−") for tick in ticks})


def _even(low: float, high: float, intervals: int = INTERVALS, steps: Sequence[float] = STEPS) -> list[float]:
    least = (high - low) / intervals
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(one * decade for one in steps if one * decade >= least * (1 - 1e-9))
    return [n * step for n in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]


def _in_decades(low: float, high: float, multiples: Sequence[int]) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [tick for power in powers for n in multiples if low <= (tick := n * 10.0**power) <= high]
