"""The picture of a test that builds up as it measures: the highest peaks so far, and the latest sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emcbench.bench.record import Acquisition
from emcbench.console.curves import SPECTRA, Curve, View
from emcbench.console.pattern import Pattern
from emcbench.core.plots import Axis, Plot, Style
from emcbench.core.results import Where, heading
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import Unit, format_hz
from emcbench.limits.limit import Limit
from emcbench.search.grid import Grid

EUT_OFF = "EUT off"
MOST_POINTS = 250_000  # of a hold, where each stands for the highest around it
HELD_TOGETHER = ("azimuth_deg", "height_m", "distance_m", "clamp_m", "loop_deg")


class Band:
    """The stretch of one limit."""

    def __init__(self, limit: Limit) -> None:
        self.limit, self.lines = limit, [Curve.of(series) for series in limit.series()]
        self.bandwidth_hz, self.pattern = limit.band.bandwidth_hz, Pattern(limit.span)
        self.grid = Grid.over(limit.span, max(self.bandwidth_hz, 2 * (limit.span[1] - limit.span[0]) / MOST_POINTS))
        self.holds: dict[str, Curve] = {}

    def hold(self, name: str, trace: Trace) -> None:
        level = self.grid.highest(trace)
        if earlier := self.holds.get(name):
            level = np.fmax(earlier.y, level)
        role = Style.AMBIENT if name == EUT_OFF else "hold"
        self.holds = self.holds | {name: Curve(name, role, self.grid.frequency_hz, _broken(level), Detector.PEAK)}


class LivePicture:
    """Of the limits in one unit: that of the path last measured through."""

    def __init__(self, limits: Sequence[Limit]) -> None:
        self._bands = [Band(limit) for limit in limits if limit.segments]
        self._unit = self._bands[0].limit.unit if self._bands else Unit.DBUV
        self._latest: Curve | None = None
        self._in_time: Curve | None = None
        self._bandwidth_hz = 0.0
        self.tuned: dict[str, Any] | None = None  # the latest reading, if it was at one frequency

    def add(self, acquisition: Acquisition, unit: Unit, *, eut_on: bool) -> bool:
        """It says whether the plot has changed, which one more reading at the same frequency does not do."""
        tuned_hz = self.tuned and self.tuned["frequency_hz"]
        hz, width_hz, self._unit = acquisition.frequency_hz, acquisition.settings.get("bandwidth_hz", 0.0), unit
        detector = Detector.PEAK if Detector.PEAK in acquisition.levels else next(iter(acquisition.levels))
        level = acquisition.levels[detector] + acquisition.correction_db
        if hz[0] == hz[-1]:
            self.tuned = {"frequency_hz": float(hz[0]), "detector": detector, "level": float(level.max())}
            if len(hz) > 1 and (dwell_s := acquisition.settings.get("dwell_s")):
                name, time_s = f"Zero span at {format_hz(hz[0])}", np.linspace(0, dwell_s, len(hz))
                self._in_time = Curve(name, "latest", time_s, level)
        else:
            self._latest, self.tuned = Curve("Latest sweep", "latest", hz, level, detector), None
            self._bandwidth_hz, self._in_time = width_hz, None
            if detector is Detector.PEAK:
                self._hold(Trace(hz, level, unit), width_hz, acquisition.where, eut_on)
        return len(hz) > 1 or bool(hz[0] != tuned_hz)

    def _hold(self, trace: Trace, width_hz: float, where: Where, eut_on: bool) -> None:
        """A wider filter reads higher, so its sweeps are shown and not held."""
        for band in self._shown:
            if len((part := trace.between(*band.limit.span)).level) and width_hz == band.bandwidth_hz:
                band.hold(_name_of(where) if eut_on else EUT_OFF, part)
                band.pattern.add(where if eut_on else {}, part)

    def drop_sweep(self) -> None:
        self._latest = None

    def rest(self) -> None:
        """Nothing is being measured."""
        self._latest = self._in_time = self.tuned = None

    def take_limits_of(self, plot: Plot) -> None:
        """A test may judge against other lines than it had planned, as when the antenna is moved closer."""
        lines = [series for series in plot.series if series.style is Style.LIMIT and len(series.x)]
        for band in self._bands if plot.axis in SPECTRA and plot.marks is not None else ():
            ends = [float(hz) for line in lines for hz in line.x[[0, -1]]]
            if ends and plot.y_label == band.limit.unit.symbol and (min(ends), max(ends)) == band.limit.span:
                band.lines = [Curve.of(line) for line in lines]

    def view(self) -> View | None:
        bands, latest = self._shown, list(filter(None, [self._latest]))
        if (in_time := self._in_time) and not self.has_holds:  # a test of timing
            return View(title="Live", x_label="Time (s)", y_label=self._unit.symbol, curves=[in_time], axis=Axis.LINEAR)
        if not (bands or latest):
            return None
        curves = [*(hold for band in bands for _, hold in sorted(band.holds.items())), *latest]
        spans = [band.limit.span for band in bands] or [(float(latest[0].x[0]), float(latest[0].x[-1]))]
        span = min(start for start, _ in spans), max(stop for _, stop in spans)
        return View(
            title="Live",
            y_label=self._unit.symbol,
            curves=[*curves, *(line for band in bands for line in band.lines)],
            axis=Axis.LOG_FREQUENCY if span[1] > 3 * span[0] > 0 else Axis.FREQUENCY,
            shades=[shade for band in bands for shade in band.limit.shades()],
            marks={},
            span=span,
            bandwidth_hz=min((band.bandwidth_hz for band in bands), default=self._bandwidth_hz),
        )

    def pattern(self, hz: float | None) -> dict[str, Any] | None:
        """By default, that of the peak which comes closest to its limit."""
        if hz is None:
            closest = [self._closest(band, hold) for band in self._shown for hold in band.holds.values()]
            hz = max(closest, default=(0.0, 0.0))[1]
        return next(filter(None, (band.pattern.at(hz) for band in self._shown)), None)

    @property
    def has_holds(self) -> bool:
        return any(band.holds for band in self._shown)

    @property
    def _shown(self) -> list[Band]:
        return [band for band in self._bands if band.limit.unit is self._unit]

    @staticmethod
    def _closest(band: Band, hold: Curve) -> tuple[float, float]:
        excess = np.nan_to_num(hold.y - band.limit.along(hold.x), nan=-np.inf) - 1000 * (hold.label == EUT_OFF)
        return float(excess.max()), float(hold.x[excess.argmax()])


def _name_of(where: Where) -> str:
    return heading({key: value for key, value in where.items() if key not in HELD_TOGETHER}) or "Maximum"


def _broken(level: Array) -> Array:
    return np.where(np.isfinite(level), level, np.nan)
