"""A report as one HTML file that needs nothing else."""

import json
import math
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import asdict
from hashlib import sha256

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from emcbench.core.plots import Axis, Plot, Style
from emcbench.core.trace import Array
from emcbench.formats.text import File
from emcbench.reports import TEMPLATES, figures
from emcbench.reports.deciding import Row, gravest_first
from emcbench.reports.document import Document, Figures, Photographs, kind_of, legible
from emcbench.reports.marks import LOOKS, marked, state_of
from emcbench.reports.thinning import at_most
from emcbench.runs.details import picture

PAGE_BYTES = 9_000_000  # what the pictures leave of these goes to the points for zooming
MOST_POINTS, LEAST_POINTS, POINT_BYTES = 400_000, 100_000, 8  # in the whole page
TEXT_BYTES = 40_000  # of a test, about


def write(document: Document) -> bytes:
    blocks = [block for section in document.sections for block in section.blocks]
    drawings = {
        (id(block), plot): figures.drawn(plot, block.findings, simulated=document.simulated)
        for block in blocks
        if isinstance(block, Figures)
        for plot in block.plots
    }
    pictures = {
        file: _embedded(file) for block in blocks if isinstance(block, Photographs) for _, file in block.captioned
    }
    used = sum(len(svg) * 4 // 3 + 1500 for svg, _ in drawings.values()) + sum(map(len, pictures.values()))
    points = (PAGE_BYTES - used - TEXT_BYTES * len(document.tests)) // POINT_BYTES
    lengths = [len(series.x) for _, plot in document.plots for series in plot.series]
    share = _share(lengths, min(max(points, LEAST_POINTS), MOST_POINTS))

    def figure(plot: Plot, block: Figures) -> tuple[str, str]:
        svg, frame = drawings[id(block), plot]
        data = asdict(frame) | _zoomed(plot, block.findings, share)
        return f"data:image/svg+xml;base64,{b64encode(svg).decode()}", json.dumps(data, separators=(",", ":"))

    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = (TEMPLATES / "viewer.js").read_text(encoding="utf-8")
    page = environment.get_template("report.html").render(
        document=document,
        kind_of=kind_of,
        figure=figure,
        picture=lambda file: pictures.get(file) or _embedded(file),
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    return legible(page).encode()


def _share(lengths: list[int], points: int) -> int:
    """The most points of one curve, so that the short ones stay whole and all together have no more than `points`."""
    left = points
    for index, length in enumerate(sorted(lengths)):
        if length > (share := left // (len(lengths) - index)):
            return max(share, 100)
        left -= length
    return points


def _zoomed(plot: Plot, findings: Sequence[Row], points: int) -> dict[str, object]:
    """What viewer.js needs to draw the plot again."""
    curves, hertz = [], plot.axis in (Axis.FREQUENCY, Axis.LOG_FREQUENCY)
    for series, colour in zip(plot.series, figures.colours(plot), strict=True):
        x, y = at_most(points, series.x, series.y)
        style = "dashed" if series.style is Style.LIMIT and series.detector in figures.DASHED else series.style
        looks = {"label": series.label, "style": style, "colour": colour, "layer": figures.layer(series)}
        curves.append(looks | _packed(x, y, spectrum=hertz and plot.y_label.startswith("dB")))
    marks = []
    for number, finding in gravest_first(marked(plot, findings)):
        shape, _, fill, ink = LOOKS.get(state_of(finding), ("circle", 0, "white", "black"))
        if math.isfinite(finding.value):
            at = {"number": number, "x": finding.frequency_hz, "y": finding.value}
            marks.append(at | {"shape": shape, "fill": fill, "ink": ink})
    return {
        "curves": curves,
        "marks": marks,
        "shades": [[shade.start, shade.stop] for shade in plot.shades],
        "hertz": hertz,
        "x_label": plot.x_label,
        "y_label": plot.y_label,
        "thinned": any(len(series.x) > points for series in plot.series),
    }


def _packed(x: Array, y: Array, *, spectrum: bool) -> dict[str, object]:
    """A long spectrum takes half the room as steps of whole hertz, and hundredths of a decibel."""

    def text(values: Array, kind: str) -> str:
        return b64encode(np.asarray(values).astype(kind).tobytes()).decode()

    known = np.isfinite(y)
    if spectrum and len(x) > 100 and np.all(np.abs(y[known]) < 320) and np.isfinite(x).all():
        steps = np.diff(hz := np.rint(x), prepend=np.rint(x[0]))
        if np.abs(steps).max() < 2**31:
            hundredths = np.where(known, np.rint(100 * y), -(2**15))
            return {"first": hz[0], "x": text(steps, "<i4"), "y": text(hundredths, "<i2")}
    return {"x": text(x, "<f8"), "y": text(y, "<f4")}


def _embedded(file: File) -> str:
    kind, content = picture(file)
    return f"data:image/{kind};base64,{b64encode(content).decode()}"
