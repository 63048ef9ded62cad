"""Plots that read well on screen, in grey print and for the colour-blind."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Array, Detector
from emcbench.core.units import format_hz

COLUMNS = 1500  # of a thinned trace
LABELLED = 12
_RC = {"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "emcbench", "text.parse_math": False}
_COLOURS: dict[Detector | None, str] = {
    Detector.PEAK: "#56a0d3",
    Detector.QUASI_PEAK: "#d55e00",
    Detector.AVERAGE: "#007a5a",
    Detector.LOG_AVERAGE: "#007a5a",
    Detector.APD: "#aa4499",
}
_OTHER_COLOURS = ("#0072b2", "#d55e00", "#007a5a", "#aa4499", "#555555")
_MARKERS: dict[Detector | None, str] = {Detector.PEAK: "^", Detector.QUASI_PEAK: "D", Detector.APD: "s"}
_DASHED = (Detector.AVERAGE, Detector.LOG_AVERAGE, Detector.APD)


def render(
    plot: Plot, findings: Sequence[tuple[int, Finding]], *, simulated: bool, file_format: str, titled: bool = False
) -> bytes:
    with mpl.rc_context(_RC):  # type: ignore[arg-type]
        figure = Figure(figsize=(4.6, 3.0) if plot.small else (9.2, 4.3), layout="constrained")
        axes = figure.add_subplot()
        for index, series in enumerate(plot.series):
            axes.plot(*thinned(series.x, series.y, plot.axis), label=series.label, **_style(series, index))
        for index, shade in enumerate(plot.shades):
            axes.axvspan(
                shade.start, shade.stop, color="#e8d98a", lw=0.6, zorder=0, label=None if index else shade.label
            )
        if plot.marks is not None:
            _mark(
                axes,
                [
                    (n, f)
                    for n, f in findings
                    if f.frequency_hz
                    and plot.marks.items() <= f.where.items()
                    and f.unit.symbol == plot.y_label
                    and _spans(plot, f.frequency_hz)
                ],
            )
        _frame(axes, plot)
        if titled:
            axes.set_title(plot.title, wrap=True)
        if simulated:
            axes.text(
                0.99, 0.975, "SIMULATED", transform=axes.transAxes, ha="right", va="top", weight="bold", color="#6b4f00"
            )
        figure.legend(
            loc="outside lower center",
            ncols=3 if plot.small else 5,
            fontsize=7.5 if plot.small else 9,
            columnspacing=1,
            frameon=False,
        )
        image = io.BytesIO()
        metadata = {"Date": None, "Creator": None, "Format": None, "Type": None} if file_format == "svg" else None
        figure.savefig(image, format=file_format, dpi=150, metadata=metadata)
    return image.getvalue()


def thinned(x: Array, y: Array, axis: Axis) -> tuple[Array, Array]:
    """Keep the highest and lowest point of each column of the picture, and every break."""
    if len(x) <= 2 * COLUMNS:
        return x, y
    along = np.log(np.maximum(x, 1e-9)) if axis is Axis.LOG_FREQUENCY else x
    column = np.floor((along - along[0]) / (along[-1] - along[0]) * COLUMNS)
    broken = np.isnan(y)
    starts = np.flatnonzero(np.r_[True, (np.diff(column) != 0) | broken[1:] | broken[:-1]])
    ends = np.r_[starts[1:], len(x)]
    kept = [
        start + pick(y[start:end]) for start, end in zip(starts, ends, strict=True) for pick in (np.argmin, np.argmax)
    ]
    index = np.unique(np.r_[0, kept, len(x) - 1])
    return x[index], y[index]


def _spans(plot: Plot, frequency_hz: float) -> bool:
    return any(series.x[0] <= frequency_hz <= series.x[-1] for series in plot.series)


def _style(series: Series, index: int) -> dict[str, Any]:
    if series.style is Style.LIMIT:
        return {"color": "black", "lw": 1.5, "ls": "--" if series.detector in _DASHED else "-", "zorder": 4}
    if series.style is Style.AMBIENT:
        return {"color": "#c4c4c4", "lw": 0.6, "zorder": 1}
    colour = _COLOURS.get(series.detector) or _OTHER_COLOURS[index % len(_OTHER_COLOURS)]
    if series.style is Style.RESULT:
        marker = _MARKERS.get(series.detector, "o") if series.detector else "X"
        return {
            "color": colour if series.detector else "black",
            "ls": "none",
            "marker": marker,
            "mec": "black",
            "zorder": 5,
        }
    if series.style is Style.POINTS:
        return {"color": colour, "ls": "none", "marker": ".", "zorder": 2}
    return {"color": colour, "lw": 0.8 if len(series.x) > 400 else 1.3, "zorder": 2}


def _mark(axes: Axes, findings: Sequence[tuple[int, Finding]]) -> None:
    """A mark is hollow for a pass and filled otherwise, and the closest carry their row's number."""
    for detector, passed in dict.fromkeys((f.detector, f.verdict is Verdict.PASS) for _, f in findings):
        alike = [f for _, f in findings if f.detector is detector and (f.verdict is Verdict.PASS) is passed]
        colour = _COLOURS.get(detector, "black")
        axes.scatter(
            [f.frequency_hz or 0.0 for f in alike],
            [f.value for f in alike],
            s=26 if passed else 40,
            marker=_MARKERS.get(detector, "o"),
            facecolors="white" if passed else colour,
            edgecolors=colour if passed else "black",
            zorder=5,
            label=f"Result{', ' + detector.label if detector else ''}{'' if passed else ', not passed'}",
        )
    labels: dict[tuple[float, float], list[int]] = {}  # marks that cover each other share a label
    for number, finding in sorted(findings, key=lambda pair: pair[1].margin):
        hz, value = finding.frequency_hz or 0.0, finding.value
        spot = next((at for at in labels if abs(at[0] / hz - 1) < 0.002 and abs(at[1] - value) < 2), (hz, value))
        labels.setdefault(spot, []).append(number)
    for spot, numbers in list(labels.items())[:LABELLED]:
        text = ", ".join(map(str, sorted(numbers)[:3]))
        backing = {"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.8}
        axes.annotate(text, spot, xytext=(5, 4), textcoords="offset points", fontsize=7.5, zorder=6, bbox=backing)


def _frame(axes: Axes, plot: Plot) -> None:
    low, high = min(float(s.x.min()) for s in plot.series), max(float(s.x.max()) for s in plot.series)
    if plot.axis is Axis.LOG_FREQUENCY and high > 4 * low:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter(NullFormatter())
        ticks = [
            tick
            for tick in axes.get_xticks()
            if 1.2 * low * (high / low) ** 0.03 < tick < high / 1.2 / (high / low) ** 0.03
        ]
        axes.set_xticks([low, *ticks, high])
    if plot.axis is Axis.AZIMUTH:
        axes.set_xticks(range(0, 361, 60))
    if plot.axis is Axis.EXCEEDANCE:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g} %"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        low, high = max(low, high - 70), high + 3
    if plot.axis is Axis.FREQUENCY:
        axes.xaxis.set_major_locator(MaxNLocator(4 if plot.small else 7))
        low, high = (
            min([low, *(shade.start for shade in plot.shades)]),
            max([high, *(shade.stop for shade in plot.shades)]),
        )
        low, high = low - 0.03 * (high - low) * bool(plot.shades), high + 0.03 * (high - low) * bool(plot.shades)
    if plot.axis in (Axis.FREQUENCY, Axis.LOG_FREQUENCY):
        axes.xaxis.set_major_formatter(FuncFormatter(lambda hz, _: format_hz(hz, 4 if high > 1.1 * low else 7)))
    if plot.axis is Axis.LINEAR and plot.series[0].style is Style.RESULT:  # its marks lie on the ends
        low, high = low - 0.03 * (high - low), high + 0.03 * (high - low)
    if high > low:
        axes.set_xlim(low, high)
    axes.margins(y=0.14 if plot.small else 0.09)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.grid(which="both", color="#e4e4e4", lw=0.5)
    axes.set_axisbelow(True)
