"""Plots that read well on screen, in grey print and for the colour-blind."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Detector
from emcbench.core.units import format_hz
from emcbench.reports.document import legible
from emcbench.reports.thinning import thinned

LABELLED = 12
DASHED = (Detector.AVERAGE, Detector.LOG_AVERAGE, Detector.APD)
_RC = {"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "emcbench", "text.parse_math": False}
# They differ in lightness, which outlasts both grey print and any colour blindness.
_LIGHT, _MIDDLE, _DARK, _AMBIENT = "#62a8d8", "#c95300", "#004d40", "#d0d0d0"
_COLOURS: dict[Detector | None, str] = {
    Detector.PEAK: _LIGHT,
    Detector.QUASI_PEAK: _MIDDLE,
    Detector.AVERAGE: _DARK,
    Detector.LOG_AVERAGE: _DARK,
    Detector.APD: "#882255",
}
_MARKERS: dict[Detector | None, str] = {Detector.PEAK: "^", Detector.QUASI_PEAK: "D", Detector.APD: "s"}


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


def drawn(
    plot: Plot, findings: Sequence[tuple[int, Finding]], *, simulated: bool, file_format: str, titled: bool = False
) -> tuple[bytes, Frame]:
    with mpl.rc_context(_RC), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # an SVG is lettered by whatever shows it
        figure = Figure(figsize=(4.6, 3.0) if plot.small else (9.2, 4.3), layout="constrained")
        axes = figure.add_subplot()
        for series, colour in zip(plot.series, colours(plot), strict=True):
            axes.plot(*thinned(series.x, series.y, plot.axis), label=_label(series), color=colour, **_style(series))
        for index, shade in enumerate(plot.shades):
            axes.axvspan(
                shade.start,
                shade.stop,
                fc="#f8f2d4",
                ec="#d9c560",
                lw=0.6,
                zorder=0,
                label=None if index else shade.label,
            )
        _mark(axes, marked(plot, findings))
        _frame(axes, plot)
        if titled:
            axes.set_title(plot.title, wrap=True)
        if simulated:
            axes.text(
                0.99, 0.975, "SIMULATED", transform=axes.transAxes, ha="right", va="top", weight="bold", color="#6b4f00"
            )
        longest = max(len(_label(series)) for series in plot.series)
        figure.legend(
            loc="outside lower center",
            ncols=3 if plot.small or longest > 32 else 5,
            fontsize=7.5 if plot.small else 9,
            columnspacing=1,
            frameon=False,
        )
        image = io.BytesIO()
        metadata = {"Date": None, "Creator": None, "Format": None, "Type": None} if file_format == "svg" else None
        figure.savefig(image, format=file_format, dpi=150, metadata=metadata)
    box, (low, high) = axes.get_position(), axes.get_ylim()
    return image.getvalue(), Frame(
        (box.x0, 1 - box.y1, box.x1, 1 - box.y0),
        axes.get_xlim(),
        (low, high),
        axes.get_xscale() == "log",
        axes.get_yscale() == "log",
        [tick for tick in axes.get_yticks().tolist() if low <= tick <= high],
        9 / 72 / figure.get_figwidth(),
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


def marked(plot: Plot, findings: Sequence[tuple[int, Finding]]) -> list[tuple[int, Finding]]:
    return [
        (number, finding)
        for number, finding in findings
        if plot.marks is not None
        and finding.frequency_hz
        and plot.marks.items() <= finding.where.items()
        and finding.unit.symbol == plot.y_label
        and any(series.x[0] <= finding.frequency_hz <= series.x[-1] for series in plot.series)
    ]


def _label(series: Series) -> str:
    """A legend leaves out what starts with an underscore, and has little room."""
    label = " ".join(legible(series.label).lstrip("_").split())
    return label if len(label) <= 48 else f"{label[:20]}…{label[-27:]}"


def _style(series: Series) -> dict[str, Any]:
    match series.style:
        case Style.LIMIT:
            return {"lw": 1.5, "ls": "--" if series.detector in DASHED else "-", "zorder": 4}
        case Style.AMBIENT:
            return {"lw": 0.6, "zorder": 1}
        case Style.RESULT:
            marker = _MARKERS.get(series.detector, "o") if series.detector else "X"
            return {"ls": "none", "marker": marker, "mec": "black", "zorder": 5}
        case Style.POINTS:
            return {"ls": "none", "marker": ".", "zorder": 2}
    return {"lw": 0.8 if len(series.x) > 400 else 1.3, "zorder": 2}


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
        backing = {"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.55}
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
