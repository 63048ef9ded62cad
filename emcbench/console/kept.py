"""Traces that are kept under a name: plain CSV files in the folder's traces/, where an instrument's may lie too."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from emcbench._jobs.files import contents_of
from emcbench._jobs.paths import write_file
from emcbench.console.curves import Curve
from emcbench.console.folder import Folder
from emcbench.core.clock import calendar_time
from emcbench.core.errors import InputError
from emcbench.core.trace import Trace
from emcbench.core.units import DBM_TO_DBUV, Unit, format_hz
from emcbench.formats.hints import Hints

TRACES = "traces"
FORMAT = 1
LONGEST_NAME = 60
SIMULATED = "simulated"
# What Windows does not allow in the name of a file, and the sign that stands for those.
_UNFIT = re.compile(r'[\x00-\x1f<>:"/\\|?*%]|^[.]|[. ]$|^(?=(?:con|prn|aux|nul|com\d|lpt\d)\s*(?:[.]|$)).', re.I)


@dataclass(frozen=True)
class Kept:
    path: Path
    curve: Curve | None = None
    unit: Unit | None = None
    simulated: bool = False
    problem: str = ""


class KeptTraces:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._read: dict[tuple[Path, int], Kept] = {}  # by the file and the time of its last change
        self.by_name: dict[str, Kept] = {}

    def refresh(self) -> None:
        """Only what is new is read. The oldest comes first, so that each keeps its colour."""
        try:
            paths = [path for path in self._folder.inside(TRACES).glob("[!.]*") if self._folder.holds(path)]
            files = sorted(((path, path.stat().st_mtime_ns) for path in paths if path.is_file()), key=lambda f: f[::-1])
        except (InputError, OSError):
            files = []
        self._read = {file: self._read.get(file) or _kept_in(file[0]) for file in files}
        self.by_name = {_name_of(kept.path): kept for kept in self._read.values()}

    def keep(self, name: str, trace: Trace, about: str, *, simulated: bool) -> None:
        if not (name := " ".join(name.split())) or len(name) > LONGEST_NAME:
            raise InputError(f'Give the trace a name of 1 to {LONGEST_NAME} characters, such as "with ferrite".')
        self.refresh()
        stem = _UNFIT.sub(lambda sign: f"%{ord(sign[0]):02X}", name)
        path = self._folder.inside(f"{TRACES}/{stem}.csv")
        if name.casefold() in map(str.casefold, self.by_name) or path.exists():
            raise InputError(f'There is a trace "{name}" already. Give another name, or delete that one.')
        trace = trace.part(np.isfinite(trace.level))
        lines = [
            f"# emcbench trace, format {FORMAT}",
            f"# Kept on {calendar_time():%Y-%m-%d at %H:%M}: {' '.join(about.split())}",
            *([f"# RBW: {format_hz(trace.bandwidth_hz)}"] if trace.bandwidth_hz else []),
            f"Frequency (Hz),Peak{f' {SIMULATED}' * simulated} ({trace.unit})",
            *map("{:.1f},{:.2f}".format, trace.frequency_hz.tolist(), trace.level.tolist()),
        ]
        write_file(path, ("\n".join(lines) + "\n").encode(errors="replace"))
        self.refresh()

    def delete(self, name: str) -> None:
        if (kept := self.by_name.get(name)) is None:
            raise InputError(f'There is no trace "{name}". It may have been deleted on another page.')
        try:
            kept.path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{kept.path}: It cannot be deleted ({error.strerror}). Close it elsewhere.") from None
        self.refresh()

    def among(self, names: Collection[str]) -> list[Kept]:
        return [kept for name, kept in self.by_name.items() if name in names and kept.curve]

    def shown(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "unit": kept.unit and kept.unit.symbol, "simulated": kept.simulated, "problem": kept.problem}
            for name, kept in self.by_name.items()
        ]


def _name_of(path: Path) -> str:
    return unquote(path.stem if path.suffix == ".csv" else path.name)


def _kept_in(path: Path) -> Kept:
    try:
        trace, *others = contents_of(path, Hints()).traces
    except InputError as error:
        return Kept(path, problem=str(error))
    if others or trace.unit is None:
        return Kept(path, problem=f"{path}: It has several traces, or names no unit. Save one trace with its unit.")
    if trace.unit is Unit.DBM:
        trace = trace.plus(DBM_TO_DBUV, Unit.DBUV)
    curve = Curve(_name_of(path), "kept", trace.frequency_hz, trace.level, trace.detector)
    return Kept(path, curve, trace.unit, SIMULATED in (trace.name or ""))
