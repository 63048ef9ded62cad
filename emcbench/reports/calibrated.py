"""The tables and plots of one calibration on its certificate."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from emcbench.assessment.calibrations import Values, largest
from emcbench.core.plots import Plot, Series
from emcbench.core.results import Finding, place
from emcbench.core.trace import Trace
from emcbench.core.units import Unit, format_hz
from emcbench.formats.calibration import values_at
from emcbench.reports.document import Aside, Block, Column, Figures, Heading, Table
from emcbench.reports.wording import capitalised, fact_of
from emcbench.runs.stored import StoredTest

SIDE_BY_SIDE = 5  # columns of values
MOST_ROWS = 250


def blocks_of(test: StoredTest, values: Values, *, judged: bool) -> Iterator[Block]:
    large = [plot for plot in test.plots if not plot.small]
    small = [*(plot for plot in test.plots if plot.small), *_change_plots(values)]
    yield from (Figures(plots) for plots in (large, small) if plots)
    if judged and test.result.findings:
        yield Heading("Checks")
        yield _checks_table(test.result.findings)
    if values.columns:
        yield from [Heading("Values")] * (len(values.columns) <= SIDE_BY_SIDE)
        yield from _values_tables(values)


def shared_words(columns: Sequence[Trace]) -> list[str]:
    """Those that the names of all have."""
    names = [(column.name or "").split() for column in columns]
    return [word for word in names[0] if all(word in name for name in names)]


def uncertainty_in_words(values: Values) -> str:
    if values.uncertainty_db is None:
        return "None is stated."
    return (
        f"The expanded uncertainty of each value in decibels is {_uncertainty(values)} dB, with the coverage factor "
        "k = 2, which gives a level of confidence of about 95 %."
    )


def in_words(finding: Finding) -> str:
    at = ", ".join(
        filter(None, (format_hz(finding.frequency_hz, 5) if finding.frequency_hz else "", place(finding.where)))
    )
    value, limit = (_amount(number, finding.unit) for number in (finding.value, finding.limit))
    return f"{_check(finding)} is {value}{f' ({at})' * bool(at)}, and its limit {limit}"


def _check(finding: Finding) -> str:
    return finding.check.replace("quasi_peak", "quasi-peak").replace("_", " ")


def _uncertainty(values: Values) -> str:
    """To two figures or 0.01 dB, and never rounded down."""
    if values.uncertainty_db is None:
        return ""
    digits = _digits(values)
    return f"{max(math.ceil(round(values.uncertainty_db * 10**digits, 6)), 1) / 10**digits:.{digits}f}"


def _digits(values: Values) -> int:
    """A value has as many decimals as its uncertainty."""
    return 1 if (values.uncertainty_db or 0.0) > 0.99 else 2


def _amount(value: float, unit: Unit) -> str:
    if unit is Unit.HZ:
        return format_hz(round(value), 4)
    return f"{value:z.{2 if unit.startswith('dB') else 1}f}{'°' if unit is Unit.DEGREE else f' {unit.symbol}'}"


def _checks_table(findings: Sequence[Finding]) -> Table:
    def limit(finding: Finding) -> str:
        upper = math.isclose(finding.margin, finding.limit - finding.value, abs_tol=1e-9)
        return f"{'≤' if upper else '≥'} {_amount(finding.limit, finding.unit)}"

    rows = [
        [
            capitalised(_check(f)),
            format_hz(f.frequency_hz, 5) if f.frequency_hz else "",
            place(f.where),
            _amount(f.value, f.unit),
            limit(f),
            f.verdict,
            " ".join(map(fact_of, f.remarks)),
        ]
        for f in findings
    ]
    titles = ("Check", "Frequency", "Where", "Value", "Limit", "Verdict", "Remarks")
    columns = [Column(title, title in ("Frequency", "Value", "Limit")) for title in titles]
    return Table(columns, rows, [finding.verdict for finding in findings]).without_empty_columns()


def _values_tables(values: Values) -> Iterator[Block]:
    hz, digits = values.columns[0].frequency_hz, _digits(values)
    shown = np.unique(np.linspace(0, len(hz) - 1, min(len(hz), MOST_ROWS)).round().astype(int))

    def cells(numbers: Sequence[float], sign: str = "") -> list[str]:
        return [f"{numbers[index]:{sign}z.{digits}f}" if math.isfinite(numbers[index]) else "" for index in shown]

    def table(columns: dict[str, list[str]]) -> Table:
        columns = {
            "Frequency": [
                format_hz(one, 9 if np.diff(np.log(hz)).min(initial=1) < 1e-3 else 6) for one in hz[shown].tolist()
            ],
            **columns,
        }
        rows = list(zip(*columns.values(), strict=True))
        return Table([Column(title, True) for title in columns], rows).without_empty_columns()

    if len(values.columns) == 1:
        column = values.columns[0]
        before = values_at(values.previous[0], hz) if values.changes else np.full(hz.shape, np.nan)
        yield table(
            {
                _heading(column): cells(column.level.tolist()),
                "Uncertainty (dB)": [_uncertainty(values)] * len(shown),
                _heading(column, "Previous"): cells(before.tolist()),
                "Change (dB)": cells((column.level - before).tolist(), "+"),
            }
        )
    else:
        for first in range(0, len(values.columns), SIDE_BY_SIDE):
            some = values.columns[first : first + SIDE_BY_SIDE]
            shared = shared_words(some) if len(values.columns) > SIDE_BY_SIDE and len(some) > 1 else []
            yield from [Heading(" ".join(shared))] * bool(shared)
            names = (" ".join(word for word in (one.name or "").split() if word not in shared) for one in some)
            yield table(
                {_heading(c, capitalised(name)): cells(c.level.tolist()) for c, name in zip(some, names, strict=True)}
            )
        yield from _changes_table(values)
    texts = [f"Each value has an expanded uncertainty of {_uncertainty(values)} dB (k = 2)."] * bool(
        _uncertainty(values)
    )
    texts += [f"These are {len(shown)} of the {len(hz)} frequencies."] * (len(shown) < len(hz))
    texts += [f"The file {values.table} holds all values."] * bool(values.table)
    if texts:
        yield Aside(" ".join(texts))


def _changes_table(values: Values) -> Iterator[Block]:
    if worst := [largest([change]) for change in values.changes]:
        rows = [[own.name or "", f"{own.level[at]:+z.2f}", format_hz(own.frequency_hz[at], 5)] for own, at in worst]
        yield Heading("Change since last time")
        yield Table([Column("Column"), Column("Largest change (dB)", True), Column("At", True)], rows)


def _heading(column: Trace, name: str | None = None) -> str:
    return f"{name or column.name} ({(column.unit or Unit.DB).symbol})"


def _change_plots(values: Values) -> Iterator[Plot]:
    if (changes := values.changes) and len((change := largest(changes)[0]).level) > 1:
        series = (Series(f"{change.name}, less its previous value", change.frequency_hz, change.level.round(3)),)
        since = values.previous_date or "the previous table"
        yield Plot(title=f"Change since {since}", y_label="dB", series=series, small=True)
