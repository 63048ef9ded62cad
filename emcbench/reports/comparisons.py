"""What the page of a comparison says. The terminal shows the same tables."""

from collections.abc import Iterator

from emcbench.assessment.changes import Change
from emcbench.assessment.comparison import Comparison
from emcbench.core.units import Unit, format_hz
from emcbench.reports.document import Aside, Block, Column, Document, Figures, Heading, Section, Table

NOT_MEASURED = "not measured"
BRACKETS = "A figure in brackets is from the peak prescan, since that run has no final reading there."


def describe_comparison(comparison: Comparison) -> Document:
    names = comparison.names
    return Document(
        kind="Before and after" if len(names) == 2 else "Comparison",
        title=f"From {names[0]} to {names[-1]}",
        sections=[Section("", [*told(comparison), *[Figures(comparison.overlays)] * bool(comparison.overlays)])],
        simulated=comparison.simulated,
    )


def told(comparison: Comparison) -> Iterator[Block]:
    """All but the plots."""
    changes, names = comparison.changes, comparison.names
    headings = ["Before", "After"] if len(names) == 2 else [f"Run {number}" for number in range(1, len(names) + 1)]
    yield Aside(" ".join(f"{heading}: {name}." for heading, name in zip(headings, names, strict=True)))
    for test in dict.fromkeys([*(change.test for change in changes), *(drift.test for drift in comparison.drifts)]):
        yield Heading(test)
        if own := [change for change in changes if change.test == test]:
            yield _changes_table(own, headings)
        if any(drift.test == test for drift in comparison.drifts):
            yield _trend_table(comparison, test)
    if any(peak is not None and value is None for c in changes for value, peak in zip(c.values, c.peaks, strict=False)):
        yield Aside(BRACKETS)
    yield from (Aside(f"Warning: {text}") for text in comparison.warnings)
    rule = f"changed in verdict, or by more than {comparison.tolerance_db:g} dB"
    yield Aside(
        f"Results that have {rule}, or that a run lacks: {len(changes)}." if changes else f"Nothing has {rule}."
    )


def change_in_words(change: Change) -> str:
    """On one line, from the first run to the last."""
    what = (change.what, format_hz(change.frequency_hz) if change.frequency_hz else "", change.where)
    first, *_, last = (
        f"without a final (the prescan shows {text.strip('()')})" if value is None and text != NOT_MEASURED else text
        for value, text in zip(change.values, _values(change), strict=True)
    )
    unit, by = f" {_unit(change)}".rstrip(), f", a change of {change.change_db:+z.2f} dB" if change.change_db else ""
    was, now = (text + unit * (value is not None) for text, value in ((first, change.before), (last, change.after)))
    return f"{change.test}: {', '.join(filter(None, what))}: was {was}, is {now}{by}"


def _changes_table(changes: list[Change], headings: list[str]) -> Table:
    columns = [Column("What"), Column("Frequency", True), Column("Where"), *(Column(h, True) for h in headings)]
    rows = [
        [c.what, format_hz(c.frequency_hz) if c.frequency_hz else "", c.where, *_values(c), _unit(c), _difference(c)]
        for c in changes
    ]
    return Table([*columns, Column("Unit"), Column("Change (dB)", True)], rows).without_empty_columns()


def _values(change: Change) -> Iterator[str]:
    for value, peak in zip(change.values, change.peaks or [None] * len(change.values), strict=True):
        if value is None:
            yield NOT_MEASURED if peak is None else f"({peak:z.2f})"
        elif isinstance(value, str):
            yield value
        else:
            yield f"{value:z.2f}" if change.unit.startswith("dB") else f"{round(value, 6):z.9g}"


def _unit(change: Change) -> str:
    return Unit(change.unit).symbol if change.unit else ""


def _difference(change: Change) -> str:
    """From the first run to the last."""
    if change.change_db is not None:
        return f"{change.change_db:+z.2f}"
    first, last = (change.peaks[0], change.peaks[-1]) if change.peaks else (None, None)
    return "" if first is None or last is None else f"({last - first:+z.2f})"


def _trend_table(comparison: Comparison, test: str) -> Table:
    drifts = [drift for drift in comparison.drifts if drift.test == test]
    rows = [
        [
            drift.quantity * (len(drifts) > 1),
            one["run"],
            one["date"] or "",
            f"{one['largest_db']:+z.2f}",
            format_hz(one["frequency_hz"], 5),
            f"{one['mean_db']:+z.2f}",
        ]
        for drift in drifts
        for one in drift.trend[1:]
    ]
    named = [Column("Column"), Column("Run"), Column("Date")]
    figures = [Column(title, True) for title in ("Largest drift (dB)", "At", "Mean drift (dB)")]
    return Table([*named, *figures], rows).without_empty_columns()
