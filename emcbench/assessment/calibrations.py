"""What a stored calibration has found: its values, their uncertainty, and the values before."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256

import numpy as np

from emcbench.core.results import NoteKind
from emcbench.core.trace import Trace
from emcbench.core.units import Unit, decibel_unit
from emcbench.formats.calibration import (
    NOW_SERIES,
    PREVIOUS,
    PREVIOUS_SERIES,
    REFERENCE_SERIES,
    TABLE,
    Origin,
    change_from,
    columns_of,
    origin_of,
)
from emcbench.runs.access import snapshot
from emcbench.runs.equipment import CALIBRATED_ITEM, Item
from emcbench.runs.stored import StoredRun, StoredTest, files_in

FAMILY, SYSTEM_CHECK = "calibration.", "calibration.system_check"


@dataclass(frozen=True, kw_only=True)
class Values:
    """A column has the same name as its previous one. `table` is the name of the file that holds them, if any."""

    columns: Sequence[Trace] = ()
    previous: Sequence[Trace] = ()
    previous_date: str = ""
    uncertainty_db: float | None = None
    table: str = ""
    origin: Origin | None = None
    item: Item | None = None

    @property
    def changes(self) -> list[Trace]:
        pairs = ((old, new) for new in self.columns for old in self.previous if old.name == new.name)
        return [change for pair in pairs if (change := change_from(*pair)).level.size]


def is_calibration(test: StoredTest) -> bool:
    return test.result.procedure.startswith(FAMILY)


def values_of(run: StoredRun, test: StoredTest) -> Values:
    assert run.result.folder is not None
    with snapshot(run.result.folder) as (db, _):
        files = files_in(db, TABLE, PREVIOUS, "reference")
    number = next(number for number, own in enumerate(run.tests, 1) if own is test)
    stated = re.search(r"Uncertainty: ([\d.e-]+) dB at k", " ".join(test.result.noted(NoteKind.REMARK)))
    item = next((item for item in test.equipment if item.role == CALIBRATED_ITEM), None)
    values = Values(uncertainty_db=float(stated[1]) if stated else None, item=item)
    table = next((file for role, file in files if role == TABLE and file.path.stem.endswith(f"_{number}")), None)
    if table is None:  # a system check against a reference makes none
        name = re.split(r"[/\\]", test.settings.get("reference", ""))[-1]
        origin = next((origin_of(file) for role, file in files if role == "reference" and file.path.name == name), None)
        now, before = (_plotted(test, label, "Level") for label in (NOW_SERIES, REFERENCE_SERIES))
        return replace(values, columns=now, previous=before, previous_date=str(origin.calibrated) if origin else "")
    origin, columns = origin_of(table), columns_of(table)
    values = replace(values, columns=columns, table=table.path.name, origin=origin)
    digest = origin.facts.get("previous_sha256") if origin else None
    if last := next(
        (file for role, file in files if role == PREVIOUS and sha256(file.content).hexdigest() == digest), None
    ):
        earlier, previous = origin_of(last), columns_of(last)
        if len(previous) == len(columns) == 1:
            previous = [replace(previous[0], name=columns[0].name)]
        return replace(values, previous=previous, previous_date=str(earlier.calibrated) if earlier else "")
    previous = _plotted(test, PREVIOUS_SERIES, columns[0].name or "")
    return replace(values, previous=previous, previous_date=item.calibrated if item and previous else "")


def largest(changes: Sequence[Trace]) -> tuple[Trace, int]:
    """The column and the point that have changed most."""
    change = max(changes, key=lambda change: np.abs(change.level).max())
    return change, int(np.abs(change.level).argmax())


def _plotted(test: StoredTest, label: str, name: str) -> list[Trace]:
    return [
        Trace(series.x, series.y, decibel_unit(plot.y_label) or Unit.DB, name=name)
        for plot in test.plots
        for series in plot.series
        if series.label == label
    ]
