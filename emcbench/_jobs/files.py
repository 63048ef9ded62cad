"""Saved traces and limits, with no bench."""

import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

from emcbench._jobs.paths import PathLike
from emcbench.bench.paths import loose_transducer
from emcbench.core.errors import InputError, NotApplicableError, suggest
from emcbench.core.quantities import FREQUENCY
from emcbench.core.results import Result
from emcbench.core.trace import Detector, Trace
from emcbench.formats.contents import Contents
from emcbench.formats.hints import Hints
from emcbench.formats.text import File
from emcbench.formats.traces import read_traces
from emcbench.limits.limit import Limit
from emcbench.runs.evaluation import Saved, evaluate_files
from emcbench.runs.plan import procedure_with

Keys = Mapping[str, object]


def evaluate(
    file: PathLike | Iterable[PathLike],
    procedure: str,
    keys: Keys,
    *,
    transducers: Iterable[PathLike] = (),
    detector: str | None = None,
    frequency_unit: str | None = None,
    unit: str | None = None,
    column: str | None = None,
    frequency_column: int | None = None,
    table: int | None = None,
    out: PathLike | None = None,
) -> Result:
    """Judge a saved trace against the limit of a procedure, or several traces as one test.

    `keys` are the procedure's, as in a plan. `transducers` are tables to correct the levels with. The other arguments
    say what a file leaves open, such as its detector or its units. Nothing is stored unless you name a folder in `out`.

    To say which line, polarisation or detector one file holds, write that before its name, as in `"N,peak=n.csv"`.
    A transducer takes its role there, as in `"loss=cable.csv"`. Both also take units and a table's number, as in
    `"N,MHz,table 2=scans.xlsx"`.
    """
    try:
        stated = None if detector is None else Detector(detector)
    except ValueError:
        raise InputError(f'There is no detector "{detector}". {suggest(str(detector), Detector)}') from None
    texts = [os.fspath(text) for text in ([file] if isinstance(file, str | os.PathLike) else file)]
    hints = Hints.parse(frequency_unit, unit, column, frequency_column, table)
    return evaluate_files(
        [Saved.read(text, hints, stated, alone=len(texts) == 1) for text in texts],
        procedure_with(procedure, keys),
        [loose_transducer(os.fspath(text)) for text in transducers],
        None if out is None else Path(out),
    )


def inspect(
    file: PathLike,
    *,
    frequency_unit: str | None = None,
    unit: str | None = None,
    column: str | None = None,
    frequency_column: int | None = None,
    table: int | None = None,
) -> list[Trace]:
    """Read the traces in a file that an instrument or a spreadsheet has saved.

    The levels keep the file's own unit and sign. The other arguments say what the file leaves open.
    """
    return contents_of(file, Hints.parse(frequency_unit, unit, column, frequency_column, table)).traces


def contents_of(file: PathLike, hints: Hints) -> Contents:
    return read_traces(File.read(Path(file)), hints)


def limits_at(procedure: str, keys: Keys, at: Iterable[object] = ()) -> list[dict[str, Any]]:
    """Give a procedure's limits at the frequencies `at`, or else wherever the limit line bends, steps or ends.

    `keys` are the procedure's, as in a plan. Returns what `emcbench limits --json` prints.
    """
    frequencies_hz = [float(hz) if isinstance(hz, Real | Decimal) else FREQUENCY.parse(hz) for hz in at]
    try:
        limits = limits_of(procedure, keys)
    except NotApplicableError:
        return []
    return [
        {"frequency_hz": hz, "detector": detector, "limit": value, "unit": limit.unit, "source": limit.title}
        for limit in limits
        for hz in frequencies_hz or limit.corners
        for detector in limit.detectors
        if (value := limit.at(hz, detector)) is not None
    ]


def limits_of(procedure: str, keys: Keys) -> Sequence[Limit]:
    return procedure_with(procedure, keys).limits()
