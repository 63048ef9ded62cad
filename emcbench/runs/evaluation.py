"""Saved traces in place of a bench."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from emcbench.bench.definition import Calibrated
from emcbench.bench.paths import Transducer, unit_through
from emcbench.core.errors import InputError, located
from emcbench.core.plots import Plot
from emcbench.core.ports import Line, Polarization
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Result, TestResult, Where, heading
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import DBM_TO_DBUV, Unit, format_hz
from emcbench.formats.contents import Contents, Hints
from emcbench.formats.text import File, tagged
from emcbench.formats.traces import read_traces
from emcbench.procedures.base import Outcome, Procedure
from emcbench.runs.equipment import transducer_item
from emcbench.runs.store import Store

_TAGS = {"detector": Detector, "line": Line, "polarization": Polarization}
_TAG_HELP = "Write L=FILE, N=FILE, horizontal=FILE or the like"


@dataclass(frozen=True)
class Saved:
    """A file, with what the user says of it."""

    file: File
    where: Where
    detector: Detector | None

    @classmethod
    def read(cls, text: str) -> Self:
        """From `FILE`, or with a line, a polarisation or a detector before it: `N,peak=FILE`."""
        words, name = tagged(text)
        tags: dict[str, Any] = {}
        for word in words:
            found = {key: tag for key, kind in _TAGS.items() if (tag := kind._missing_(word)) and key not in tags}
            if not found:
                raise InputError(f"{text}: There is no such file. Before one, give a line, polarisation or detector.")
            tags |= found
        detector = tags.pop("detector", None)
        return cls(File.read(Path(name)), tags, detector)


def evaluate_files(
    files: Sequence[Saved],
    procedure: Procedure[Any],
    transducers: Sequence[Transducer],
    hints: Hints,
    folder: Path | None,
) -> Result:
    """Each line or polarisation is judged by itself, over the whole band."""
    if len({tuple(saved.where) for saved in files}) != 1:
        raise InputError(f"Give one file or more, and the line or polarisation of all or of none. {_TAG_HELP}.")
    spans = [limit.span for limit in procedure.limits()]
    span = (min((start for start, _ in spans), default=0.0), max((stop for _, stop in spans), default=0.0))
    outcomes: list[Outcome] = [*procedure.notes([procedure])]
    places: dict[tuple[Any, ...], list[Trace]] = {}
    formats: dict[str, None] = {}
    for saved in files:
        contents = read_traces(saved.file, hints)
        with located(saved.file.path):
            traces = [_corrected(trace.between(*span), transducers) for trace in _judged(contents, saved.detector)]
        of_file = f"{saved.file.path.name}: " * (len(files) > 1)
        outcomes += [Note(note.kind, of_file + note.text) for note in _file_notes(contents, transducers, span)]
        # Traces of one name are taken for one place, and so are all that the user gives one line.
        named = [replace(t, name=None if saved.where else (of_file + (t.name or "")).rstrip(": ")) for t in traces]
        places.setdefault(tuple(saved.where.items()), []).extend(named)
        formats[contents.format] = None
    if len(files) > 1 and not files[0].where:
        outcomes.append(Note(NoteKind.WARNING, f"Any file may fill a gap of another. {_TAG_HELP} to keep them apart."))
    with located(", ".join(dict.fromkeys(str(saved.file.path) for saved in files))):
        for where, traces in places.items():
            outcomes += [_placed(outcome, dict(where)) for outcome in procedure.evaluate(traces)]

    if folder is None:
        findings = tuple(outcome for outcome in outcomes if isinstance(outcome, Finding))
        notes = tuple(outcome for outcome in outcomes if isinstance(outcome, Note))
        return Result((TestResult(procedure.name, findings, notes, procedure.title),))
    names = ", ".join(dict.fromkeys(saved.file.path.name for saved in files))
    facts = {"simulated": False, "eut": {"name": names}, "evaluated": ", ".join(formats)}
    copies = [
        *(("trace", saved.file) for saved in files),
        *procedure.inputs(),
        *((f"transducer {t.name}", table.file) for t in transducers for table in t.tables.values()),
    ]
    store = Store(folder)
    with store.opened(facts, copies, [(procedure, [transducer_item(part, Calibrated()) for part in transducers])]):
        store.begin_test(0)
        for outcome in outcomes:
            store.add(outcome)
        store.finish_test()
    assert store.result is not None
    return store.result


def _placed(outcome: Outcome, where: Where) -> Outcome:
    if isinstance(outcome, Finding):
        return replace(outcome, where={**where, **outcome.where})
    if where and isinstance(outcome, Plot):
        return replace(outcome, title=heading(where), marks=where)
    if where and isinstance(outcome, Note) and outcome.kind is NoteKind.GAP:
        return replace(outcome, text=f"{heading(where)}: {outcome.text}")
    return outcome


def _judged(contents: Contents, detector: Detector | None) -> list[Trace]:
    """Each with its detector."""
    usable = [trace for trace in contents.traces if trace not in contents.low]
    stated, unstated = [t for t in usable if t.detector], [t for t in usable if not t.detector]
    if not usable:
        raise InputError("Its traces are minima, or averages over sweeps, which can read low. Save a maximum hold.")
    if detector is None and not stated:
        raise InputError(
            "The file names no peak, quasi-peak or average detector. If it was one of them, say so with --detector."
        )
    if detector and not unstated and any(trace.detector is not detector for trace in stated):
        raise InputError("The file states its detectors. Leave out --detector.")
    contents.warnings += [
        f'The trace "{trace.name}" is not judged: it is not known to be peak, quasi-peak or average.'
        for trace in contents.traces
        if trace in contents.low or not (detector or trace.detector)
    ]
    if detector and len(names := dict.fromkeys(f'"{trace.name}"' for trace in unstated)) > 1:
        contents.warnings.append(f"Each of {', '.join(names)} is judged as {detector.label}. Choose one with --column.")
    return [replace(trace, detector=trace.detector or detector) for trace in usable] if detector else stated


def _corrected(trace: Trace, transducers: Sequence[Transducer]) -> Trace:
    if trace.unit in (None, Unit.DB):
        raise InputError("The file does not state the unit of its levels. Give it with --unit.")
    if trace.unit is Unit.DBM:
        trace = trace.plus(DBM_TO_DBUV, Unit.DBUV)
    for part in transducers if trace.level.size else ():
        part.require((trace.frequency_hz[0], trace.frequency_hz[-1]), (), "the trace")
        trace = trace.plus(part.correction_db(trace.frequency_hz))
    assert trace.unit is not None
    return replace(trace, unit=unit_through(transducers, trace.unit))


def _file_notes(contents: Contents, transducers: Sequence[Transducer], span: Range) -> Iterator[Note]:
    tables = [table for part in transducers for table in part.tables.values()]
    for warning in (*contents.warnings, *(text for table in tables for text in table.warnings)):
        yield Note(NoteKind.WARNING, warning)
    if any(trace.unit is Unit.DBM for trace in contents.traces):
        yield Note(NoteKind.REMARK, f"Levels in dBm are taken to be in 50 Ω: dBµV = dBm + {DBM_TO_DBUV:.2f}.")
    if contents.corrected and transducers:
        yield Note(NoteKind.WARNING, "The instrument had applied a correction already. Check that none counts twice.")
    elif not contents.corrected and not transducers:
        yield Note(NoteKind.WARNING, "No transducer is applied: the levels are taken to include the path's losses.")
    invalid_hz = np.unique(np.concatenate([contents.invalid_hz[trace] for trace in contents.traces]))
    if (invalid_hz := invalid_hz[(invalid_hz >= span[0]) & (invalid_hz <= span[1])]).size:
        more = f" and {len(invalid_hz) - 1} more" if len(invalid_hz) > 1 else ""
        yield Note(NoteKind.GAP, f"The reading at {format_hz(invalid_hz[0])}{more} is invalid. Measure again.")
