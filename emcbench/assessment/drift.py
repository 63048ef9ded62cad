"""How the values of a calibration have moved from one time to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.trace import Array, Trace
from emcbench.core.units import Unit
from emcbench.formats.calibration import values_at

DAY_S = 86_400
MOST_CURVES = 6  # the last ones; the trend shows all


@dataclass(frozen=True)
class Sample:
    """A calibration of one day. A table that was made elsewhere has no date."""

    name: str
    made: datetime | None
    columns: Sequence[Trace]


@dataclass(frozen=True, eq=False)
class Drift:
    """Of one column. `values` has a row for each sample, which is not a number where that has no value."""

    test: str
    quantity: str
    unit: Unit
    samples: Sequence[Sample]
    frequency_hz: Array
    values: Array

    @property
    def changes_db(self) -> Array:
        """From the first sample that has a value at each frequency."""
        return np.asarray(
            self.values - self.values[np.isfinite(self.values).argmax(axis=0), range(self.values.shape[1])]
        )

    @property
    def worst(self) -> int:
        """The point at which the samples differ most."""
        return int((np.nanmax(self.values, axis=0) - np.nanmin(self.values, axis=0)).argmax())

    @property
    def trend(self) -> list[dict[str, Any]]:
        """The largest and the mean change of each sample."""
        return [
            {
                "run": sample.name,
                "date": sample.made and sample.made.date().isoformat(),
                "largest_db": round(float(row[at := int(np.nanargmax(np.abs(row)))]), 3) + 0.0,
                "frequency_hz": float(self.frequency_hz[at]),
                "mean_db": round(float(np.nanmean(row)), 3) + 0.0,
            }
            for sample, row in zip(self.samples, self.changes_db, strict=True)
        ]

    def to_json(self) -> dict[str, Any]:
        return {"test": self.test, "quantity": self.quantity, "trend": self.trend}


def drifts_of(test: str, samples: Sequence[Sample]) -> Iterator[Drift]:
    """Of each column that two or more have. Comb lines are compared only where both have one, and never between."""
    single = all(len(sample.columns) <= 1 for sample in samples)
    groups: dict[object, list[tuple[Sample, Trace]]] = {}
    for sample in samples:
        for column in sample.columns:
            groups.setdefault(None if single else column.name, []).append((sample, column))
    for group in groups.values():
        hz, last = np.unique(np.concatenate([column.frequency_hz for _, column in group])), group[-1][1]
        values = np.array([values_at(column, hz) for _, column in group])
        if last.name == "Level":
            values[[~np.isin(hz, column.frequency_hz) for _, column in group]] = np.nan
        shared = np.isfinite(values).sum(axis=0) > 1
        if (kept := np.isfinite(values[:, shared]).any(axis=1)).any():
            own = [sample for (sample, _), keep in zip(group, kept, strict=True) if keep]
            yield Drift(test, last.name or "Value", last.unit or Unit.DB, own, hz[shared], values[kept][:, shared])


def drift_plots(drifts: Sequence[Drift], tolerance_db: float, *, trend: bool) -> Iterator[Plot]:
    """Of the columns of one test. Of many, only the one that has moved most is drawn."""
    if not drifts:
        return
    drift = max(drifts, key=lambda one: np.nanmax(np.abs(one.changes_db)))
    hz, first, title = drift.frequency_hz, drift.samples[0], f"{drift.test}: {drift.quantity}"
    title += f" (of {len(drifts)} columns, this has moved most)" * (len(drifts) > 1)
    later = list(zip(drift.samples, drift.values, drift.changes_db, strict=True))[1:][-MOST_CURVES:]
    curves = (Series(first.name, hz, drift.values[0]), *(Series(sample.name, hz, row) for sample, row, _ in later))
    yield Plot(title=title, y_label=drift.unit.symbol, series=curves)
    changes = (Series(first.name, hz, drift.changes_db[0]), *(Series(sample.name, hz, row) for sample, _, row in later))
    yield Plot(
        title=f"{drift.test}: drift since {first.name}", y_label="dB", series=(*changes, _band(hz, tolerance_db))
    )
    if trend or len(drift.samples) > 2:
        x, x_label = _time_axis(drift.samples)
        order, lines = np.argsort(x, kind="stable"), {"Largest change": "largest_db", "Mean change": "mean_db"}
        series = [
            Series(label, x[order], np.array([one[key] for one in drift.trend])[order]) for label, key in lines.items()
        ]
        series.append(Series("Each run", series[0].x, series[0].y, Style.RESULT))
        yield Plot(
            title=f"{drift.test}: trend",
            x_label=x_label,
            y_label="dB",
            axis=Axis.LINEAR,
            series=(*series, _band(x[order], tolerance_db)),
        )


def _band(x: Array, db: float) -> Series:
    ends = np.array([x[0], x[-1], x[-1], x[0], x[-1]])
    return Series(f"Tolerance, ±{db:g} dB", ends, db * np.array([-1, -1, np.nan, 1, 1]), Style.LIMIT)


def _time_axis(samples: Sequence[Sample]) -> tuple[Array, str]:
    """Days, if all have a date and they are not all of one day."""
    made = [sample.made for sample in samples if sample.made]
    if len(made) < len(samples) or len({moment.date() for moment in made}) < 2:
        return np.arange(1.0, len(samples) + 1), "Number of the run"
    return np.array(
        [(moment - min(made)).total_seconds() / DAY_S for moment in made]
    ), f"Days since {min(made):%Y-%m-%d}"
