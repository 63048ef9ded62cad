"""What changed from one run to the next, or from one calibration table to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emcbench.assessment import spectra
from emcbench.assessment.calibrations import SYSTEM_CHECK, is_calibration, values_of
from emcbench.assessment.changes import Change, Outline, changes_among
from emcbench.assessment.drift import Drift, Sample, drift_plots, drifts_of
from emcbench.assessment.prescans import highest_peak
from emcbench.core.errors import InputError
from emcbench.core.plots import Plot
from emcbench.core.results import Verdict
from emcbench.formats.calibration import columns_of, origin_of, warnings_about
from emcbench.formats.text import File
from emcbench.procedures.scan.quick import TITLE, UNNAMED, QuickScan
from emcbench.runs.details import EutDescription
from emcbench.runs.stored import StoredRun, StoredTest, read_run

__all__ = ["Change", "Comparison", "compare_runs"]

Row = list[StoredTest | None]  # one test, as each run has it


@dataclass(frozen=True)
class Comparison:
    """`names` tell the runs apart. `overlays` are the plots."""

    folders: Sequence[Path]
    names: Sequence[str]
    tolerance_db: float
    simulated: bool
    changes: list[Change] = field(default_factory=list)
    overlays: list[Plot] = field(default_factory=list)
    drifts: list[Drift] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {
            "changed": bool(self.changes),
            "tolerance_db": self.tolerance_db,
            "simulated": self.simulated,
            "runs": [str(folder) for folder in self.folders],
            "changes": [asdict(c) | {"values": list(c.values), "peaks": list(c.peaks)} for c in self.changes],
            "drift": [drift.to_json() for drift in self.drifts],
            "warnings": self.warnings,
        }


def compare_runs(folders: Sequence[Path], tolerance_db: float) -> Comparison:
    """The earliest comes first. A file in place of a folder is a table."""
    if any(folder.is_file() for folder in folders):
        return _of_tables(folders, tolerance_db)
    runs = [read_run(folder) for folder in folders]
    given = (name for run in runs if (name := run.facts["eut"]["name"]) not in (EutDescription().name, UNNAMED))
    names = _names(folders, list(given))
    comparison = Comparison(folders, names, tolerance_db, any(run.result.simulated for run in runs))
    for row in _rows(runs, folders):
        present = [test for test in row if test]
        title, views = present[0].result.title, spectra.matched(row)
        if any(test.result.procedure == QuickScan.name for test in present) and len(present) > 1:
            comparison.changes.extend(spectra.peak_changes(title, row, views, tolerance_db))
        else:
            outlines = [_outline(title, test) for test in row]
            # The run that stores a reference checks nothing, so it has no verdict that could have changed.
            checked = [one for one, test in zip(outlines, row, strict=True) if not _stores_a_reference(test)]
            if len(checked) == len(row) or any(one.verdict is not Verdict.PASS for one in checked):
                comparison.changes.extend(changes_among(outlines, tolerance_db))
        comparison.overlays.extend(spectra.overlays(title, views, names))
        if is_calibration(present[0]):
            samples = [_sample(*three) for three in zip(names, runs, row, strict=True)]
            _add_drift(comparison, title, samples, trend=present[0].result.procedure == SYSTEM_CHECK)
    return replace(comparison, changes=list(dict.fromkeys(comparison.changes)))


def _names(folders: Sequence[Path], euts: Sequence[str] = ()) -> list[str]:
    """The first kind that tells them all apart."""
    places = [folder.resolve() for folder in folders]
    numbered = [f"{folder} ({number})" for number, folder in enumerate(folders, 1)]
    kinds = (euts, [p.name for p in places], [f"{p.parent.name}/{p.name}" for p in places], numbered)
    return next(list(names) for names in kinds if len(set(names)) == len(folders))


def _rows(runs: Sequence[StoredRun], folders: Sequence[Path]) -> list[Row]:
    """Tests go together by their titles. A scan goes with the test whose limit it shows, or with any other scan."""
    rows: dict[tuple[str, int], Row] = {}
    for index, run in enumerate(runs):
        titles = [test.result.title.removeprefix(f"{TITLE}: ") for test in run.tests]
        for number, (title, test) in enumerate(zip(titles, run.tests, strict=True)):
            rows.setdefault((title, titles[:number].count(title)), [None] * len(runs))[index] = test
    singles: Row = [run.tests[0] for run in runs if len(run.tests) == 1]
    with_a_scan = len(singles) == len(runs) and any(
        test and test.result.procedure == QuickScan.name for test in singles
    )
    together = [singles] if with_a_scan else list(rows.values())
    for index, folder in reversed(list(enumerate(folders))):
        shared = spectra.matched(singles) if with_a_scan else together
        if not any(row[index] and sum(one is not None for one in row) > 1 for row in shared):
            other = folders[0 if index else 1]
            if with_a_scan:
                raise InputError(
                    f"{folder}: It shares no range, unit and line with {other}. Compare runs of the same port."
                )
            raise InputError(f"{folder}: Its tests are not those of {other}. Compare runs that have a test in common.")
    return together


def _stores_a_reference(test: StoredTest | None) -> bool:
    return test is not None and test.result.procedure == SYSTEM_CHECK and "reference" not in test.settings


def _outline(title: str, test: StoredTest | None) -> Outline:
    if test is None:
        return Outline(title, None, (), lambda *_: None)
    return Outline(title, test.result.verdict, test.result.findings, partial(highest_peak, test))


def _sample(name: str, run: StoredRun, test: StoredTest | None) -> Sample:
    return Sample(name, datetime.fromisoformat(run.facts["started"]), values_of(run, test).columns if test else ())


def _of_tables(paths: Sequence[Path], tolerance_db: float) -> Comparison:
    samples, warnings, simulated = [], [], False
    for name, path in zip(names := _names(paths), paths, strict=True):
        if path.is_dir():
            run = read_run(path)
            own = [
                sample for test in run.tests if is_calibration(test) and (sample := _sample(name, run, test)).columns
            ]
            if len(own) != 1:
                raise InputError(f"{path}: This run has {len(own) or 'no'} calibration tables. Name the file of one.")
            samples.append(own[0])
            simulated |= run.result.simulated
        else:
            warnings += warnings_about(file := File.read(path))
            origin = origin_of(file)
            samples.append(
                Sample(name, datetime.combine(origin.calibrated, time(), UTC) if origin else None, columns_of(file))
            )
            simulated |= bool(origin and origin.simulated)
    _require_one_quantity(paths, samples)
    comparison = Comparison(paths, names, tolerance_db, simulated, warnings=warnings)
    _add_drift(comparison, "Table", samples, trend=False)
    compared = {sample.name for drift in comparison.drifts for sample in drift.samples}
    if left := [path for name, path in zip(names, paths, strict=True) if name not in compared]:
        raise InputError(f"{left[-1]}: It shares no column and range with the others. Compare tables of one part.")
    return comparison


def _require_one_quantity(paths: Sequence[Path], samples: Sequence[Sample]) -> None:
    """A table that says only "dB" may be of any quantity."""
    for stated in ({"loss", "gain"}, None):
        kinds = [
            (path, kind)
            for path, sample in zip(paths, samples, strict=True)
            for column in sample.columns[:1]
            if (kind := (column.name or "").casefold() if stated else str(column.unit)) in (stated or {kind} - {"dB"})
        ]
        if other := next((pair for pair in kinds if pair[1] != kinds[0][1]), None):
            raise InputError(f"{other[0]} holds {other[1]}, but {kinds[0][0]} {kinds[0][1]}. Compare like with like.")


def _add_drift(comparison: Comparison, title: str, samples: Sequence[Sample], *, trend: bool) -> None:
    drifts = list(drifts_of(title, samples))
    comparison.drifts.extend(drifts)
    comparison.overlays.extend(drift_plots(drifts, comparison.tolerance_db, trend=trend))
    comparison.changes.extend(_drifted(drifts, comparison))


def _drifted(drifts: Sequence[Drift], comparison: Comparison) -> Iterator[Change]:
    for drift in drifts:
        there = drift.values[:, drift.worst]
        if np.nanmax(there) - np.nanmin(there) > comparison.tolerance_db:
            own = {sample.name: float(db) for sample, db in zip(drift.samples, there, strict=True) if np.isfinite(db)}
            values, hz = [own.get(name) for name in comparison.names], float(drift.frequency_hz[drift.worst])
            yield Change.of(drift.test, drift.quantity[:1].lower() + drift.quantity[1:], values, drift.unit, hz)
