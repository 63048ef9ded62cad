"""Stored runs that are made up in a few words, so that a report's logic is tested without measuring."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emcbench.core.plots import Plot, Series, Style
from emcbench.core.results import Finding, Note, NoteKind, Result, TestResult, Verdict
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.reports.description import describe
from emcbench.reports.document import Part, Statements
from emcbench.reports.job import Job
from emcbench.reports.workbook import _rows
from emcbench.runs.details import Details, ReportKeys
from emcbench.runs.equipment import Item
from emcbench.runs.stored import StoredRun, StoredTest

EDITION = Note(NoteKind.CLAUSE, "Edition: CISPR 11:2015+A1:2016")
RECEIVER = Item("receiver", "receiver", "ESR-26", calibrated="2026-01-05")
HZ = np.geomspace(30e6, 1e9, 50)


def reading(mhz, level, limit=30.0, **keys):
    own = {"verdict": Verdict.of_margin(limit - level), "detector": Detector.QUASI_PEAK} | keys
    figures = {"frequency_hz": mhz * 1e6, "value": level, "limit": limit, "margin": limit - level}
    return Finding(check="emission", clause="Table 7", unit=Unit("dBuV/m"), **figures, **own)


def spectrum(**where):
    series = (Series("Peak", HZ, np.full(50, 10.0)), Series("Limit", HZ, np.full(50, 30.0), Style.LIMIT))
    return Plot(title=", ".join(where.values()) or "Spectrum", y_label="dBµV/m", series=series, marks=where)


def one(*findings, notes=(), plots=(), procedure="cispr11.radiated", **settings):
    result = TestResult(procedure, findings, (EDITION, *notes), "Radiated disturbance")
    return StoredTest(result, {"group": 1, "class": "B"} | settings, [RECEIVER], list(plots), [])


def run(*tests, day=10, eut=None, facts=None, **keys):
    about = {"version": "0.1.0", "started": f"2026-03-{day}T09:00:00+01:00", "eut": {"name": "Lamp"} | (eut or {})}
    result = Result(tuple(test.result for test in tests), folder=Path(f"day{day}"))
    return StoredRun(result, about | (facts or {}), [], list(tests), Details(ReportKeys.parse(keys)))


def simulated(stored):
    return replace(stored, result=replace(stored.result, simulated=True))


def document_of(*runs, details=None, for_lab=False, different_euts=False):
    return describe(Job.of(runs, details, different_euts=different_euts), for_lab=for_lab)


def summary_of(document):
    (section,) = [section for section in document.sections if section.part is Part.SUMMARY]
    return dict(next(block for block in section.blocks if isinstance(block, Statements)).pairs)


def text_of(document, *parts):
    blocks = [block for section in document.sections if section.part in (parts or Part) for block in section.blocks]
    return "\n".join(" | ".join(map(str, cells)) for block in blocks for cells, _ in _rows(block))
