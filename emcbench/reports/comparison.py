"""Two runs side by side, as a table and as one HTML file."""

from emcbench.reports.html import embedded, rendered
from emcbench.reports.tables import changes_table
from emcbench.runs.comparison import Comparison


def html_comparison(comparison: Comparison) -> bytes:
    images = [(plot.title, embedded(plot, [], comparison.simulated)) for plot in comparison.overlays]
    return rendered("comparison.html", comparison=comparison, table=changes_table(comparison.changes), images=images)
