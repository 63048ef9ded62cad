"""A saved trace in place of a bench."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emcbench.bench.definition import Calibrated
from emcbench.bench.paths import Transducer, unit_through
from emcbench.core.errors import InputError, located
from emcbench.core.results import Note, NoteKind, Result
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import DBM_TO_DBUV, Unit, format_hz
from emcbench.formats.contents import Contents, Hints
from emcbench.formats.text import File
from emcbench.formats.traces import read_traces
from emcbench.procedures.base import Outcome, Procedure
from emcbench.runs.equipment import transducer_item
from emcbench.runs.store import Store


def evaluate_file(
    file: File,
    procedure: Procedure[Any],
    transducers: Sequence[Transducer],
    hints: Hints,
    detector: Detector | None,
    folder: Path | None,
) -> Result:
    notes = list(procedure.notes([procedure]))
    contents = read_traces(file, hints)
    spans = [limit.span for limit in procedure.limits()]
    span = (min((start for start, _ in spans), default=0.0), max((stop for _, stop in spans), default=0.0))
    with located(file.path):
        traces = [_corrected(trace.between(*span), transducers) for trace in _with_detectors(contents, detector)]
        outcomes: list[Outcome] = [*notes, *_file_notes(contents, transducers, span), *procedure.evaluate(traces)]

    store = Store(folder)
    facts = {"simulated": False, "eut": {"name": file.path.name}, "evaluated": contents.format}
    files = [
        ("trace", file),
        *((f"transducer {t.name}", table.file) for t in transducers for table in t.tables.values()),
    ]
    with store.opened(facts, files, [(procedure, [transducer_item(part, Calibrated()) for part in transducers])]):
        store.begin_test(0)
        for outcome in outcomes:
            store.add(outcome)
        store.finish_test()
    assert store.result is not None
    return store.result


def _with_detectors(contents: Contents, detector: Detector | None) -> list[Trace]:
    stated = [trace for trace in contents.traces if trace.detector]
    if detector is None:
        if not stated:
            raise InputError(
                "The file names no peak, quasi-peak or average detector. If it was one of them, say so with --detector."
            )
        contents.warnings += [
            f'The trace "{trace.name}" is not judged: it is not known to be peak, quasi-peak or average.'
            for trace in contents.traces
            if not trace.detector
        ]
        return stated
    if len(stated) == len(contents.traces) and any(trace.detector is not detector for trace in stated):
        raise InputError("The file states its detectors. Leave out --detector.")
    return [replace(trace, detector=trace.detector or detector) for trace in contents.traces]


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


def _file_notes(contents: Contents, transducers: Sequence[Transducer], span: tuple[float, float]) -> Iterator[Note]:
    yield from (Note(NoteKind.WARNING, warning) for warning in contents.warnings)
    if any(trace.unit is Unit.DBM for trace in contents.traces):
        yield Note(NoteKind.REMARK, f"Levels in dBm are taken to be in 50 Ω: dBµV = dBm + {DBM_TO_DBUV:.2f}.")
    if contents.corrected and transducers:
        yield Note(NoteKind.WARNING, "The instrument had applied a correction already. Check that none counts twice.")
    elif not contents.corrected and not transducers:
        yield Note(NoteKind.WARNING, "No transducer is applied: the levels are taken to include the path's losses.")
    if invalid := [hz for hz in contents.invalid_hz if span[0] <= hz <= span[1]]:
        more = f" and {len(invalid) - 1} more" if len(invalid) > 1 else ""
        yield Note(NoteKind.GAP, f"The reading at {format_hz(invalid[0])}{more} is invalid. Measure again.")
