"""What a plot shows, and the part of it that is sent to a page."""

import base64
import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from itertools import count
from typing import Any, Self

import numpy as np

from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Array, Detector
from emcbench.reports.thinning import thinned

SPECTRA = (Axis.LOG_FREQUENCY, Axis.FREQUENCY)
_numbers = count(1)


@dataclass(frozen=True, eq=False)
class Curve:
    """It never changes, so a page that has its `number` need not be sent it again.

    `role` is a style of plots, or "latest", "hold", "kept" or "difference".
    """

    label: str
    role: str
    x: Array
    y: Array
    detector: Detector | None = None
    number: int = field(default_factory=lambda: next(_numbers), init=False)

    @classmethod
    def of(cls, series: Series) -> Self:
        return cls(series.label, series.style, series.x, series.y, series.detector)

    def at(self, hz: float, reach_hz: float) -> float | None:
        """A limit's value there, the lower one at a step. Of any other curve, the highest within reach."""
        if not len(self.x) or not self.x[0] - reach_hz <= hz <= self.x[-1] + reach_hz:
            return None
        if self.role == Style.LIMIT:
            corners = self.y[(self.x == hz) & np.isfinite(self.y)]
            level = corners.min() if corners.size else self._between(hz)
        else:
            near = self.y[np.searchsorted(self.x, hz - reach_hz) : np.searchsorted(self.x, hz + reach_hz, "right")]
            level = np.fmax.reduce(near) if near.size else self._between(hz)
        return round(float(level), 2) if math.isfinite(level) else None

    def part(self, span: Range, axis: Axis) -> tuple[Array, Array]:
        """For a picture of this span: a point beyond each end, and every peak."""
        if axis not in SPECTRA or self.role == Style.LIMIT:
            return thinned(self.x, self.y, axis)
        first, last = np.searchsorted(self.x, span[0]), np.searchsorted(self.x, span[1], "right")
        before, inside, after = slice(max(first - 1, 0), first), slice(first, last), slice(last, last + 1)
        x, y = thinned(self.x[inside], self.y[inside], axis)
        return np.r_[self.x[before], x, self.x[after]], np.r_[self.y[before], y, self.y[after]]

    def _between(self, hz: float) -> float:
        around = slice(max(int(after := np.searchsorted(self.x, hz)) - 1, 0), after + 1)
        return float(np.interp(math.log(hz), np.log(self.x[around].clip(1e-9)), self.y[around], np.nan, np.nan))


def difference(curve: Curve, reference: Curve) -> Curve | None:
    """Where both were measured, on the finer axis of the two, so that no peak of either falls between its points."""
    start, stop = max(curve.x[0], reference.x[0]), min(curve.x[-1], reference.x[-1])
    x = max((own.x[(own.x >= start) & (own.x <= stop)] for own in (curve, reference)), key=len)
    if len(x) < 2:
        return None
    y = np.interp(x, curve.x, curve.y) - np.interp(x, reference.x, reference.y)
    return Curve(curve.label, "difference", x, y)


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """One plot. The findings whose `where` includes `marks` belong in it."""

    title: str
    y_label: str
    curves: Sequence[Curve]
    x_label: str = "Frequency"
    axis: Axis = Axis.LOG_FREQUENCY
    shades: Sequence[Shade] = ()
    marks: Where | None = None
    span: Range | None = None  # by default, that of its curves
    bandwidth_hz: float = 0.0

    @classmethod
    def of(cls, plot: Plot) -> Self:
        return cls(
            title=plot.title or "Spectrum",
            y_label=plot.y_label,
            curves=[Curve.of(series) for series in plot.series if len(series.x)],
            x_label=plot.x_label,
            axis=plot.axis,
            shades=plot.shades,
            marks=plot.marks,
        )

    @property
    def whole(self) -> Range:
        ends = [float(end(curve.x)) for curve in self.curves for end in (np.nanmin, np.nanmax)]
        start, stop = self.span or (min(ends, default=1.0), max(ends, default=1.0))
        return (start, stop) if start < stop else (start - 0.5, start + 0.5)

    def shown(
        self, span: Range | None, linear: bool, known: Collection[int], markers: Sequence[float]
    ) -> dict[str, Any]:
        """The page has the points of the `known` curves already."""
        spectrum = self.axis in SPECTRA
        span, axis = span if span and spectrum else self.whole, Axis.FREQUENCY if linear and spectrum else self.axis

        def described(curve: Curve) -> dict[str, Any]:
            points = {} if curve.number in known else dict(zip("xy", map(_packed, curve.part(span, axis)), strict=True))
            at = [curve.at(hz, self.bandwidth_hz / 2) for hz in markers if spectrum]
            return {key: getattr(curve, key) for key in ("number", "label", "role", "detector")} | points | {"at": at}

        return {
            **{key: getattr(self, key) for key in ("title", "x_label", "y_label", "marks", "bandwidth_hz", "whole")},
            "axis": axis,
            "span": span,
            "shades": [asdict(shade) for shade in self.shades],
            "curves": [described(curve) for curve in self.curves],
        }


def _packed(values: Array) -> str:
    """JSON has no word for the breaks in a curve, and is slow with many numbers."""
    return base64.b64encode(np.where(np.isfinite(values), values, np.nan).astype("<f8").tobytes()).decode()
