"""The peak spectra of several runs, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emcbench.assessment.changes import Change, around, setting, spread
from emcbench.assessment.prescans import prescans
from emcbench.core import ranges
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.ranges import Range
from emcbench.core.results import place
from emcbench.core.units import Unit, decibel_unit
from emcbench.runs.stored import StoredTest
from emcbench.search.spectrum import widened

BROAD = 30  # bandwidths to each side, among which a sweep leaves some spikes of a pulsed emission
ALIKE_DB = 4.0
SPARSE = 1.25  # as a ratio, likewise for slow pulses
LINE_BENDS_DB = (2.0, 13.5)  # the filter makes it 12 dB at most
LINES = 0.8  # of the tops around it, if it is part of a comb

View = tuple[Plot, Series]


def matched(tests: Sequence[StoredTest | None]) -> list[list[View | None]]:
    """Each row holds one line or polarisation as every run has it. Runs with one spectrum each make one row."""
    views = [list(prescans(test)) if test else [] for test in tests]
    alone = all(len(own) <= 1 for own in views)
    rows: list[list[View | None]] = []
    for index, own in enumerate(views):
        for view in own:
            fitting = (row for row in rows if not row[index] and _alike(next(filter(None, row)), view, alone))
            if (row := next(fitting, None)) is None:
                row = [None for _ in tests]
                rows.append(row)
            row[index] = view
    return rows


def overlays(title: str, rows: Sequence[Sequence[View | None]], names: Sequence[str]) -> Iterator[Plot]:
    for row in rows:
        if len(present := [(name, view) for name, view in zip(names, row, strict=True) if view]) > 1:
            plot = next((p for _, (p, _) in reversed(present) if _limits(p)), present[-1][1][0])
            curves = (replace(peak, label=f"Peak, {name}", detector=None) for name, (_, peak) in present)
            yield replace(
                plot,
                title=f"{title}: {_places(row) or plot.title}",
                series=(*curves, *_limits(plot)),
                marks=None,
                small=False,
            )


def peak_changes(
    title: str, tests: Sequence[StoredTest | None], rows: Sequence[Sequence[View | None]], tolerance_db: float
) -> Iterator[Change]:
    """Where a run lists a peak, the level of every run. A quick scan has nothing else that could be compared."""
    for row in rows:
        if sum(view is not None for view in row) == 1:
            yield Change.of(title, "spectrum", ["measured" if view else None for view in row], where=_places(row))
            continue
        unit = decibel_unit(next(filter(None, row))[0].y_label) or Unit.DB
        listed = [
            (*peak, view[1])
            for test, view in zip(tests, row, strict=True)
            if test and view
            for peak in _listed(test, view)
        ]
        spans: list[Range] = []
        changes = []
        for _, hz, own in sorted(listed, key=lambda peak: -peak[0]):
            if any(start <= hz <= stop for start, stop in spans):
                continue
            spans.append(span := _extent(own, hz))
            levels = [view and _highest(view[1], span, hz) for view in row]
            if None in levels or spread(levels) > tolerance_db:
                changes.append(Change.of(title, "peak", levels, unit, hz, _places(row)))
        yield from sorted(changes, key=lambda change: change.frequency_hz or 0.0)


def _alike(one: View, other: View, alone: bool) -> bool:
    (plot, peak), (second, more) = one, other
    marks, others = setting(plot.marks or {}), setting(second.marks or {})
    agree = all(others.get(key, value) == value for key, value in marks.items())
    shared_hz = min(peak.x[-1], more.x[-1]) - max(peak.x[0], more.x[0])
    narrower_hz = min(peak.x[-1] - peak.x[0], more.x[-1] - more.x[0])
    return plot.y_label == second.y_label and shared_hz > narrower_hz / 100 and (agree or alone)


def _places(row: Sequence[View | None]) -> str:
    return " against ".join(dict.fromkeys(filter(None, (place(view[0].marks or {}) for view in row if view))))


def _limits(plot: Plot) -> list[Series]:
    return [series for series in plot.series if series.style is Style.LIMIT]


def _listed(test: StoredTest, view: View) -> Iterator[tuple[float, float]]:
    """Levels with their frequencies."""
    plot, peak = view
    for finding in test.result.findings:
        if (plot.marks or {}).items() <= finding.where.items() and peak.x[0] <= (
            hz := finding.frequency_hz or 0
        ) <= peak.x[-1]:
            yield finding.value, hz
    for series in plot.series:
        if series.style is Style.RESULT:
            yield from zip(series.y.tolist(), series.x.tolist(), strict=True)


def _extent(peak: Series, hz: float) -> Range:
    """A line is looked for where it is. Noise and pulses have their spikes elsewhere in every sweep."""
    near, bend_db = around(hz, 1.5), _bend_db(peak, hz)
    if (level := _highest(peak, near)) is None:
        return near
    start_hz, stop_hz = around(hz, BROAD)
    if bend_db > LINE_BENDS_DB[1]:  # it is one impulse, and the next may be far off
        start_hz, stop_hz = min(start_hz, hz / SPARSE), max(stop_hz, hz * SPARSE)
    for taller_hz in peak.x[peak.y > level + ALIKE_DB].tolist():  # that is another emission
        below_hz, above_hz = around(taller_hz, 2)
        start_hz, stop_hz = (max(start_hz, above_hz), stop_hz) if taller_hz < hz else (start_hz, min(stop_hz, below_hz))
    wide = min(start_hz, near[0]), max(stop_hz, near[1])
    beside = ranges.inside(peak.x, [wide]) & ~ranges.inside(peak.x, [near]) & (peak.y > level - ALIKE_DB)
    tops_hz = peak.x[beside & (peak.y >= widened(peak.y, 2))].tolist()
    shaped = [LINE_BENDS_DB[0] < _bend_db(peak, one) <= LINE_BENDS_DB[1] for one in (hz, *tops_hz)]
    alone = not tops_hz and bend_db <= LINE_BENDS_DB[1]
    return near if alone or (shaped[0] and sum(shaped) > LINES * len(shaped)) else wide


def _bend_db(peak: Series, hz: float) -> float:
    """How much lower the two points beside a top are together, if they are half a bandwidth from it."""
    first, last = np.searchsorted(peak.x, around(hz, 0.5))
    top = int(np.clip(first + peak.y[first : last + 1].argmax(), 1, len(peak.y) - 2)) if first < len(peak.y) > 2 else 0
    if not top:
        return 0.0
    steps = (peak.x[top + 1] - peak.x[top - 1]) / np.ptp(around(hz, 0.5))
    return float((2 * peak.y[top] - peak.y[top - 1] - peak.y[top + 1]) / steps**2)


def _highest(peak: Series, span: Range, covering_hz: float | None = None) -> float | None:
    if covering_hz is not None and not peak.x[0] <= covering_hz <= peak.x[-1]:
        return None
    first, last = np.searchsorted(peak.x, span)
    levels = peak.y[first:last] if last > first or covering_hz is None else peak.y[max(first - 1, 0) : last + 1]
    return float(np.nanmax(levels)) if np.isfinite(levels).any() else None
