"""The report as one HTML file that needs nothing else."""

from base64 import b64encode
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from emcbench.core.plots import Plot
from emcbench.core.results import Finding, NoteKind, place
from emcbench.core.units import format_duration, format_hz
from emcbench.reports import figures, tables
from emcbench.runs.stored import StoredRun, StoredTest


def html_report(run: StoredRun) -> bytes:
    def image(plot: Plot, test: StoredTest) -> str:
        return embedded(plot, tables.numbered(test.result.findings), run.result.simulated)

    return rendered(
        "report.html",
        run=run,
        started=datetime.fromisoformat(run.facts["started"]).strftime("%Y-%m-%d %H:%M (UTC%z)"),
        tables=tables,
        image=image,
        closest=_closest,
        duration=format_duration,
        kinds=NoteKind,
    )


def embedded(plot: Plot, findings: Sequence[tuple[int, Finding]], simulated: bool) -> str:
    svg = figures.render(plot, findings, simulated=simulated, file_format="svg")
    return "data:image/svg+xml;base64," + b64encode(svg).decode()


def rendered(template: str, **values: object) -> bytes:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**values).encode("utf-8", "replace")


def _closest(test: StoredTest) -> str:
    levels = [finding for finding in test.result.findings if finding.unit.startswith("dB") and finding.frequency_hz]
    if not levels:
        return ""
    worst = min(levels, key=lambda finding: finding.margin)
    at = [format_hz(worst.frequency_hz or 0.0, 5), worst.detector.label if worst.detector else "", place(worst.where)]
    return f"{worst.margin:.2f} dB at {', '.join(filter(None, at))}"
