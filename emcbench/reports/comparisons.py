"""What the page of a comparison says."""

from emcbench.assessment.comparison import Comparison
from emcbench.reports import tables
from emcbench.reports.document import Aside, Block, Document, Figures, Section


def describe_comparison(comparison: Comparison) -> Document:
    before, after = (folder.name for folder in comparison.folders)
    changed = f"changed their verdict, or by more than {comparison.tolerance_db:g} dB."
    changes = [tables.changes_table(comparison.changes)] if comparison.changes else []
    blocks: list[Block] = [Aside(f"{'These' if changes else 'No'} results {changed}"), *changes]
    return Document(
        kind="Before and after",
        title=f"From {before} to {after}",
        sections=[Section("", [*blocks, Figures(comparison.overlays)])],
        simulated=comparison.simulated,
    )
