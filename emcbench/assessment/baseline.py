"""A run in a few kilobytes of JSON, to keep beside a regression test."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from emcbench.assessment.changes import Change, Outline, changes_among
from emcbench.assessment.prescans import prescans
from emcbench.core.errors import InputError, located
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict, Where
from emcbench.core.schema import Model
from emcbench.formats.text import File
from emcbench.runs.stored import StoredRun, StoredTest

COLUMNS = 400


class _Envelope(Model):
    """The highest peak of a prescan in each of its columns, which are even on a logarithmic axis."""

    where: dict[str, str | float | bool]
    start_hz: Annotated[float, Field(gt=0)]
    stop_hz: Annotated[float, Field(gt=0)]
    levels: str  # with spaces between them, so that they take one line


class _Test(Model):
    title: str
    verdict: Verdict
    findings: list[dict[str, Any]]
    prescans: list[_Envelope]


class _BaselineFile(Model):
    format: Literal[1] = 1
    tests: list[_Test]


def baseline_of(run: StoredRun) -> bytes:
    return (json.dumps(_condensed(run).model_dump(mode="json"), indent=1) + "\n").encode()


def against_baseline(run: StoredRun, path: Path, tolerance_db: float) -> list[Change]:
    file, new = File.read(path), _condensed(run).tests
    with located(path):
        try:
            old = _BaselineFile.parse(json.loads(file.text())).tests
            if (titles := [test.title for test in old]) != [test.title for test in new]:
                return [Change.of("The plan", "tests", ["; ".join(titles), "; ".join(test.title for test in new)])]
            pairs = [(_outline(before), _outline(after)) for before, after in zip(old, new, strict=True)]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"This is no baseline ({error!r}). Write it again with --emcbench-update.") from None
    return list(dict.fromkeys(change for pair in pairs for change in changes_among(pair, tolerance_db)))


def _condensed(run: StoredRun) -> _BaselineFile:
    return _BaselineFile(
        tests=[
            _Test(
                title=test.result.title,
                verdict=test.result.verdict,
                findings=[finding.to_json() for finding in test.result.findings],
                prescans=_envelopes(test),
            )
            for test in run.tests
        ]
    )


def _envelopes(test: StoredTest) -> list[_Envelope]:
    found = []
    for plot, peak in prescans(test):
        start_hz, stop_hz, levels = float(peak.x[0]), float(peak.x[-1]), np.full(COLUMNS, -np.inf)
        columns = np.searchsorted(np.geomspace(start_hz, stop_hz, COLUMNS + 1)[1:-1], peak.x)
        np.fmax.at(levels, columns, peak.y)
        text = " ".join(f"{level:.1f}" for level in levels)
        found.append(_Envelope(where=dict(plot.marks or {}), start_hz=start_hz, stop_hz=stop_hz, levels=text))
    return found


def _outline(test: _Test) -> Outline:
    envelopes = [(envelope, np.array(envelope.levels.split(), dtype=float)) for envelope in test.prescans]

    def highest_peak(span: Range, where: Where) -> float | None:
        highest = -np.inf
        for envelope, levels in envelopes:
            if envelope.where.items() <= where.items():
                edges_hz = np.geomspace(envelope.start_hz, envelope.stop_hz, len(levels) + 1)
                highest = levels[(edges_hz[1:] >= span[0]) & (edges_hz[:-1] <= span[1])].max(initial=highest)
        return float(highest) if np.isfinite(highest) else None

    return Outline(test.title, test.verdict, [Finding.from_json(keys) for keys in test.findings], highest_peak)
