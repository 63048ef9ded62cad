"""Plots that read well on screen, in grey print and for the colour-blind.

They are written straight as SVG: Matplotlib needs four seconds for the plots of one radiated test.
"""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle, pairwise

import numpy as np

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Finding
from emcbench.core.trace import Array, Detector
from emcbench.reports import svg
from emcbench.reports.deciding import Row, gravest_first
from emcbench.reports.legend import Legend
from emcbench.reports.marks import EXCUSED, LOOKS, Box, State, drawn_label, labels, marked, state_of
from emcbench.reports.scales import Scale, x_scale, y_scale
from emcbench.reports.thinning import thinned

DASHED = (Detector.AVERAGE, Detector.LOG_AVERAGE, Detector.APD)
# In points.
LARGE, SMALL = (662.4, 266.4), (331.2, 172.8)
FONT, SMALL_FONT, NUMBER_FONT, TITLE_FONT = 9.0, 7.5, 8.5, 10.8
EDGE, TICK, MINOR_TICK, GAP = 3.0, 3.5, 2.0, 3.5
# They differ in lightness, which outlasts both grey print and any colour blindness.
_LIGHT, _MIDDLE, _DARK, _AMBIENT = "#62a8d8", "#c95300", "#004d40", "#c8c8c8"
_COLOURS: dict[Detector | None, str] = {
    Detector.PEAK: _LIGHT,
    Detector.QUASI_PEAK: _MIDDLE,
    Detector.AVERAGE: _DARK,
    Detector.LOG_AVERAGE: _DARK,
    Detector.APD: "#882255",
}
_MARKERS: dict[Detector | None, str] = {
    Detector.PEAK: "triangle",
    Detector.QUASI_PEAK: "diamond",
    Detector.APD: "square",
}
_SHADE = {"fill": "#f8f2d4", "stroke": "#d9c560", "stroke_width": 0.6}
_LAYERS = (Style.AMBIENT, Style.MEASURED, Style.POINTS, Style.LIMIT, Style.RESULT)  # from the back

Pen = Callable[[Array, Array], str]


@dataclass(frozen=True)
class Frame:
    """Where the axes lie in a picture, and what they span."""

    box: tuple[float, float, float, float]  # left, top, right and bottom, as shares of the picture
    x: tuple[float, float]
    y: tuple[float, float]
    log_x: bool
    log_y: bool
    y_ticks: list[float]
    em: float  # the size of the lettering, as a share of the width


@dataclass(frozen=True)
class _Axes:
    x: Scale
    y: Scale
    left: float
    top: float
    right: float
    bottom: float

    def across(self, values: Array | Sequence[float]) -> Array:
        return self.left + (self.right - self.left) * self.x.shares(values)

    def down(self, values: Array | Sequence[float]) -> Array:
        return self.bottom - (self.bottom - self.top) * self.y.shares(values)


@dataclass(frozen=True, eq=False)
class _Curve:
    series: Series
    pen: Pen

    def sample(self, left: float, middle: float, length: float) -> str:
        shares = [0.5] if self.series.style in (Style.RESULT, Style.POINTS) else [0, 1]
        return self.pen(left + length * np.array(shares), np.full(len(shares), middle))


def drawn(plot: Plot, findings: Sequence[Row], *, simulated: bool, titled: bool = False) -> tuple[bytes, Frame]:
    (width, height), findings = SMALL if plot.small else LARGE, marked(plot, findings)
    curves = [_Curve(series, _pen(series, colour)) for series, colour in zip(plot.series, colours(plot), strict=True)]
    marks = list(_marks([finding for _, finding in findings]))
    entries = [
        *((curve.series.label, curve.sample) for curve in curves),
        *((shade.label, _shade_sample) for shade in plot.shades[:1]),
        *((mark.series.label, mark.sample) for mark in marks),
    ]
    legend = Legend(entries, SMALL_FONT if plot.small else FONT, width, height / 2, 4 if plot.small else 5)
    title = textwrap.wrap(plot.title, int(width / TITLE_FONT / 0.65)) if titled else []
    axes = _laid_out(
        x_scale(plot),
        y_scale(plot, [finding.value for _, finding in findings]),
        width,
        EDGE + 1.4 * TITLE_FONT * len(title),
        height - legend.height,
    )
    box = axes.left, axes.top, axes.right, axes.bottom
    lines, results = (
        [c for c in (*curves, *marks) if (c.series.style is Style.RESULT) is own] for own in (False, True)
    )
    inside = "".join((*_ground(plot, axes), *_curves(lines, plot.axis, axes)))
    parts = [
        svg.element("clipPath", svg.rectangle(*box), id="axes"),
        svg.element("g", inside, clip_path="url(#axes)"),
        svg.rectangle(*box, fill="none", stroke="black", stroke_width=0.8),
        *_curves(results, plot.axis, axes),  # whole, also on the frame
        *_lettering(plot, axes),
        *(
            svg.text(line, width / 2, (1.4 * n + 1.1) * TITLE_FONT, TITLE_FONT, "middle")
            for n, line in enumerate(title)
        ),
        *legend.drawn(height - legend.height),
    ]
    if simulated:  # beside the name of the axis, where it covers nothing
        baseline = axes.bottom + TICK + 2 * GAP + 1.76 * FONT
        parts.append(svg.text("SIMULATED", axes.right, baseline, FONT, "end", font_weight="bold", fill="#6b4f00"))
    parts += _numbers(plot, findings, axes)
    return svg.picture(width, height, parts), Frame(
        (axes.left / width, axes.top / height, axes.right / width, axes.bottom / height),
        (axes.x.low, axes.x.high),
        (axes.y.low, axes.y.high),
        axes.x.log,
        axes.y.log,
        list(axes.y.ticks),
        FONT / width,
    )


def colours(plot: Plot) -> list[str]:
    """A detector has its own. Other curves take those that are left."""
    taken = {_COLOURS.get(series.detector) for series in plot.series if series.style is not Style.LIMIT}
    others = cycle([colour for colour in (_LIGHT, _DARK, _MIDDLE, "#882255", "#999933") if colour not in taken])
    fixed = {Style.LIMIT: "black", Style.AMBIENT: _AMBIENT}
    return [
        fixed.get(s.style) or _COLOURS.get(s.detector) or ("black" if s.style is Style.RESULT else next(others))
        for s in plot.series
    ]


def layer(series: Series) -> int:
    """The ambient lies over the peak curve, so that what shows of that is the EUT's."""
    return -1 if series.style is Style.MEASURED and series.detector is Detector.PEAK else _LAYERS.index(series.style)


def _pen(series: Series, colour: str) -> Pen:
    match series.style:
        case Style.LIMIT:
            return partial(svg.curve, colour=colour, width=1.5, dashed=series.detector in DASHED)
        case Style.AMBIENT:
            return partial(svg.curve, colour=colour, width=1.0)
        case Style.RESULT if series.label == EXCUSED:
            shape, size, edge, _ = LOOKS[State.AMBIENT]
            return partial(svg.markers, shape=shape, size=size, fill="white", edge=edge)
        case Style.RESULT:
            shape = _MARKERS.get(series.detector, "circle") if series.detector else "diamond"
            return partial(svg.markers, shape=shape, size=6, fill=colour, edge="black")
        case Style.POINTS:
            return partial(svg.markers, shape="circle", size=3, fill=colour, edge=colour)
    return partial(svg.curve, colour=colour, width=0.8 if len(series.x) > 400 else 1.3)


def _marks(findings: Sequence[Finding]) -> Iterator[_Curve]:
    """The gravest last, so that it lies on top. A pass is hollow, and has its detector's shape and colour."""
    kinds: dict[tuple[State, Detector | None], list[Finding]] = {}
    for finding in findings:
        state = state_of(finding)
        kinds.setdefault((state, finding.detector if state is State.PASSED else None), []).append(finding)
    for (state, detector), alike in sorted(kinds.items(), key=lambda pair: -list(State).index(pair[0][0])):
        x, y = np.array([(f.frequency_hz, f.value) for f in alike], dtype=float).T
        if state is State.PASSED:
            shape, size, fill, edge = _MARKERS.get(detector, "circle"), 5.1, "white", _COLOURS.get(detector, "black")
        else:
            (shape, size, fill, _), edge = LOOKS[state], "black"
        series = Series(state + (f", {detector.label}" if detector else ""), x, y, Style.RESULT)
        yield _Curve(series, partial(svg.markers, shape=shape, size=size, fill=fill, edge=edge))


def _shade_sample(left: float, middle: float, length: float) -> str:
    return svg.rectangle(left, middle - length / 6, left + length, middle + length / 6, **_SHADE)


def _laid_out(x: Scale, y: Scale, width: float, top: float, bottom: float) -> _Axes:
    """As large as leaves room for the lettering."""
    left, right = EDGE + FONT + 2 * GAP + TICK + _widest(y), width - EDGE
    if x.ticks:  # the last label may reach beyond the axis
        share, half = float(x.shares([last := max(x.ticks)])[0]), svg.width_of(x.ticks[last], FONT) / 2
        right -= max(half - (1 - share) * (right - left), 0)
    return _Axes(x, y, left, top + FONT / 3, right, bottom - TICK - 2 * (GAP + FONT))


def _widest(scale: Scale) -> float:
    return max((svg.width_of(label, FONT) for label in scale.ticks.values()), default=0)


def _ground(plot: Plot, axes: _Axes) -> Iterator[str]:
    for shade in plot.shades:
        left, right = np.sort(axes.across(np.nan_to_num([shade.start, shade.stop])))
        yield svg.rectangle(left, axes.top, right, axes.bottom, **_SHADE)
    across, down = axes.across([*axes.x.ticks, *axes.x.minor_ticks]), axes.down([*axes.y.ticks, *axes.y.minor_ticks])
    grid = [*((x, axes.top, x, axes.bottom) for x in across), *((axes.left, y, axes.right, y) for y in down)]
    yield svg.strokes(grid, "#ececec", 0.5)


def _curves(curves: Sequence[_Curve], axis: Axis, axes: _Axes) -> Iterator[str]:
    for curve in sorted(curves, key=lambda curve: layer(curve.series)):
        x, y = thinned(curve.series.x, curve.series.y, axis)
        yield curve.pen(axes.across(x), axes.down(y))


def _lettering(plot: Plot, axes: _Axes) -> Iterator[str]:
    left, bottom = axes.left, axes.bottom
    for on_x, on_y, length, width in (
        (list(axes.x.ticks), list(axes.y.ticks), TICK, 0.8),
        (axes.x.minor_ticks, axes.y.minor_ticks, MINOR_TICK, 0.6),
    ):
        yield svg.strokes([(x, bottom, x, bottom + length) for x in axes.across(on_x)], "black", width)
        yield svg.strokes([(left - length, y, left, y) for y in axes.down(on_y)], "black", width)
    baseline = bottom + TICK + GAP + 0.76 * FONT
    for x, label in zip(axes.across(list(axes.x.ticks)), axes.x.ticks.values(), strict=True):
        yield svg.text(label, x, baseline, FONT, "middle")
    for y, label in zip(axes.down(list(axes.y.ticks)), axes.y.ticks.values(), strict=True):
        yield svg.text(label, left - TICK - GAP, y + 0.38 * FONT, FONT, "end")
    yield svg.text(plot.x_label, (left + axes.right) / 2, baseline + GAP + FONT, FONT, "middle")
    yield svg.text(plot.y_label, -(axes.top + bottom) / 2, EDGE + 0.76 * FONT, FONT, "middle", transform="rotate(-90)")


def _numbers(plot: Plot, findings: Sequence[Row], axes: _Axes) -> Iterator[str]:
    rows = gravest_first(findings)
    across, down = axes.across([f.frequency_hz or 0.0 for _, f in rows]), axes.down([f.value for _, f in rows])
    marks = [(n, state_of(f), x, y) for (n, f), x, y in zip(rows, across.tolist(), down.tolist(), strict=True)]
    for label in labels(
        marks,
        (axes.left, axes.top, axes.right, axes.bottom),
        NUMBER_FONT,
        [*_limit_boxes(plot, axes)] if marks else [],
    ):
        yield from drawn_label(label, NUMBER_FONT)


def _limit_boxes(plot: Plot, axes: _Axes) -> Iterator[Box]:
    """Short pieces of the limit lines."""
    across = np.linspace(axes.left, axes.right, 60)
    for series in (series for series in plot.series if series.style is Style.LIMIT and series.x.size):
        down = np.interp(across, axes.across(series.x), axes.down(series.y), left=np.nan, right=np.nan).tolist()
        for (left, right), ends in zip(pairwise(across.tolist()), pairwise(down), strict=True):
            if math.isfinite(sum(ends)):
                yield left, min(ends) - 1, right, max(ends) + 1
