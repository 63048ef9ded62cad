"""A spectrum in a few lines of text."""

import math
from collections.abc import Sequence

import numpy as np
from rich.text import Text

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.trace import Array
from emcbench.core.units import format_hz

MOST_ROWS, LEFT = 16, 6
STEPS_DB = (2, 2.5, 5, 10, 20, 50)  # of a row
BLOCKS, PLAIN = (
    ("█", "▄"),
    ("#", "."),
)  # a whole row and half of one; the first pair is in the Windows console's code pages
LIMIT_SIGNS = "=-~"


def chart(plot: Plot, width: int, encoding: str) -> list[Text]:
    """Each column shows the highest level in its stretch, and the lowest limit, so that no excess is hidden."""
    trace = next(series for series in plot.series if series.style is Style.MEASURED)
    spacing = np.geomspace if plot.axis is Axis.LOG_FREQUENCY else np.linspace
    edges = np.asarray(spacing(trace.x[0], trace.x[-1], max(width - LEFT - 1, 20) + 1), dtype=np.float64)
    levels, limits = _highest(trace, edges), _limits(plot.series, edges)
    shown = np.concatenate([levels, *(line[np.isfinite(line)] for line in limits.values())])
    step_db = next((db for db in STEPS_DB if np.ptp(shown) <= db * (MOST_ROWS - 1.5)), STEPS_DB[-1])
    rows = range(round(shown.max() / step_db), math.floor(shown.min() / step_db) - 1, -1)
    full, half = BLOCKS if all(sign.encode(encoding, "ignore") for sign in BLOCKS) else PLAIN
    over = levels > np.min([np.full(levels.shape, np.inf), *limits.values()], axis=0)
    signs = dict(zip(limits, LIMIT_SIGNS, strict=False))
    lines = [
        Text(f"{plot.y_label}   {full} peak   " + "   ".join(f"{sign * 3} {name}" for name, sign in signs.items()))
    ]
    for row in rows:  # it stands for the levels within half a step of its label
        line = Text(f"{row * step_db:{LEFT - 2}.0f} |" if row % 2 == 0 else "|".rjust(LEFT))
        for column, level in enumerate(levels / step_db - row):
            limit = next((signs[name] for name in signs if abs(limits[name][column] / step_db - row - 1e-6) <= 0.5), "")
            if level > -0.5:
                line.append(full if level > 0 else half, "bold red" if over[column] else "cyan")
            else:
                line.append(limit or " ", "yellow" if limit else None)
        line.rstrip()
        lines.append(line)
    return [*lines, *map(Text, _axis(edges, plot.axis is Axis.LOG_FREQUENCY))]


def _highest(trace: Series, edges: Array) -> Array:
    levels = np.interp((edges[:-1] + edges[1:]) / 2, trace.x, trace.y)
    np.fmax.at(levels, np.searchsorted(edges[1:-1], trace.x), trace.y)
    return levels


def _limits(series: Sequence[Series], edges: Array) -> dict[str, Array]:
    """Infinite where there is none."""
    limits: dict[str, Array] = {}
    for line in (one for one in series if one.style is Style.LIMIT):
        at_edges = np.interp(np.log(edges), np.log(line.x), line.y, np.nan, np.nan)
        name = f"{line.detector.label} limit" if line.detector else "limit"
        limits[name] = np.fmin(np.fmin(at_edges[:-1], at_edges[1:]), limits.get(name, np.full(len(edges) - 1, np.inf)))
    return limits


def _axis(edges: Array, logarithmic: bool) -> list[str]:
    """Both ends are named, and as many round frequencies as there is room for."""
    if logarithmic:
        ticks = [step * 10.0**power for step in (1, 3) for power in range(12)]
    else:
        unit = 10.0 ** math.floor(math.log10(edges[-1] - edges[0]))
        ticks = [
            n * unit / part
            for part in (1, 2)
            for n in range(int(edges[0] * part / unit), int(edges[-1] * part / unit) + 1)
        ]
    columns = len(edges) - 1
    rule, labels = ["-"] * columns, [" "] * (LEFT + columns)
    for hz in (edges[0], edges[-1], *(hz for hz in ticks if edges[0] < hz < edges[-1])):
        column, text = int(np.searchsorted(edges[1:-1], hz)), format_hz(hz, 6)
        first = max(min(LEFT + column - len(text) // 2, len(labels) - len(text)), 2)
        if not "".join(labels[first - 2 : first + len(text) + 2]).strip():
            rule[column], labels[first : first + len(text)] = "+", text
    return [" " * LEFT + "".join(rule), "".join(labels)]
