"""A report as one HTML file that needs nothing else."""

import json
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import asdict
from hashlib import sha256

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from emcbench.core.plots import Axis, Plot, Style
from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Array
from emcbench.formats.text import File
from emcbench.reports import TEMPLATES, figures
from emcbench.reports.document import Document, kind_of, legible
from emcbench.reports.thinning import at_most
from emcbench.runs.details import picture

ZOOMED_POINTS = 300_000  # in the whole page; each takes 16 bytes


def write(document: Document) -> bytes:
    share = _share([len(series.x) for _, plot in document.plots for series in plot.series])

    def figure(plot: Plot, findings: Sequence[tuple[int, Finding]]) -> tuple[str, str]:
        svg, frame = figures.drawn(plot, findings, simulated=document.simulated)
        data = asdict(frame) | _zoomed(plot, findings, share) | {"stamp": "SIMULATED" * document.simulated}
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
        picture=_embedded,
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    return legible(page).encode()


def _share(lengths: list[int]) -> int:
    """The most points of one curve, so that the short ones stay whole and all keep to the budget."""
    left = ZOOMED_POINTS
    for index, length in enumerate(sorted(lengths)):
        if length > (share := left // (len(lengths) - index)):
            return max(share, 100)
        left -= length
    return ZOOMED_POINTS


def _zoomed(plot: Plot, findings: Sequence[tuple[int, Finding]], points: int) -> dict[str, object]:
    """What viewer.js needs to draw the plot again."""
    curves = []
    for series, colour in zip(plot.series, figures.colours(plot), strict=True):
        x, y = at_most(points, series.x, series.y)
        style = "dashed" if series.style is Style.LIMIT and series.detector in figures.DASHED else series.style
        curves.append(
            {"label": series.label, "style": style, "colour": colour, "x": _packed(x, "<f8"), "y": _packed(y, "<f4")}
        )
    marks = [
        {"number": number, "x": f.frequency_hz, "y": f.value, "passed": f.verdict is Verdict.PASS}
        for number, f in figures.marked(plot, findings)
    ]
    return {
        "curves": curves,
        "marks": marks,
        "shades": [[shade.start, shade.stop] for shade in plot.shades],
        "hertz": plot.axis in (Axis.FREQUENCY, Axis.LOG_FREQUENCY),
        "x_label": plot.x_label,
        "y_label": plot.y_label,
        "thinned": any(len(series.x) > points for series in plot.series),
    }


def _packed(values: Array, kind: str) -> str:
    return b64encode(np.asarray(values, dtype=kind).tobytes()).decode()


def _embedded(file: File) -> str:
    kind, content = picture(file)
    return f"data:image/{kind};base64,{b64encode(content).decode()}"
