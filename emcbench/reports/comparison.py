"""Two runs side by side, as a table and as one HTML file."""

from emcbench.core.units import Unit, format_hz
from emcbench.reports.html import embedded, rendered
from emcbench.reports.tables import Column, Table
from emcbench.runs.comparison import Change, Comparison


def changes_table(comparison: Comparison) -> Table:
    def amount(value: float | str | None, change: Change) -> str:
        if value is None or isinstance(value, str):
            return value or "not found"
        return (
            f"{value:.2f} {Unit(change.unit).symbol}"
            if change.unit.startswith("dB")
            else f"{value:.6g} {Unit(change.unit).symbol}"
        )

    columns = [
        Column("Test"),
        Column("What"),
        Column("Frequency", True),
        Column("Where"),
        Column("Before", True),
        Column("After", True),
    ]
    rows = [
        [
            c.test,
            c.what,
            format_hz(c.frequency_hz) if c.frequency_hz else "",
            c.where,
            amount(c.before, c),
            amount(c.after, c),
        ]
        for c in comparison.changes
    ]
    return Table(columns, rows)


def html_comparison(comparison: Comparison) -> bytes:
    images = [(plot.title, embedded(plot, [], comparison.simulated)) for plot in comparison.overlays]
    return rendered("comparison.html", comparison=comparison, table=changes_table(comparison), images=images)
