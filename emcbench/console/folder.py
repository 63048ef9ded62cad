"""The console's folder: the plans and runs in it. No name from a page leads out of it."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from emcbench.core.errors import InputError, located
from emcbench.formats.text import File
from emcbench.runs.access import is_finished, is_under_way, snapshot
from emcbench.runs.folder import LOG, RECORD, fresh_folder
from emcbench.runs.stored import facts_in, result_in

DEEPEST = 4  # levels of folders
MOST_FOLDERS = 5000
LARGEST_PLAN_BYTES = 1_000_000
_PLAN = re.compile(r"^\s*(\[\s*eut\s*\]|\[\[\s*test\s*\]\])", re.IGNORECASE | re.MULTILINE)


class Folder:
    def __init__(self, path: Path) -> None:
        if not os.path.isdir(path):  # noqa: PTH112
            raise InputError(f"{path}: There is no such folder. Name the one with your plans and runs.")
        self.path = path.resolve()
        self._summaries: dict[str, tuple[object, dict[str, Any]]] = {}  # each with the state of its files

    def holds(self, path: Path) -> bool:
        """By its name first, since on Windows even to resolve a name may reach another computer."""
        with suppress(OSError, ValueError, RuntimeError):
            return Path(os.path.normpath(path)).is_relative_to(self.path) and path.resolve().is_relative_to(self.path)
        return False

    def inside(self, name: str) -> Path:
        if not self.holds(path := self.path / name):
            raise _outside(name)
        return path

    def name_of(self, path: Path) -> str:
        return path.resolve().relative_to(self.path).as_posix()

    def plan(self, name: str) -> Path:
        path = self.inside(name)
        if not self._is_plan(path):
            raise InputError(f"{name}: There is no such plan. Choose one from the list.")
        self.require_own_files(File.read(path))
        return path

    def require_own_files(self, plan: File) -> None:
        """A plan may name a limit, a reference or a photograph."""
        with located(plan.path):
            for text in _texts(plan.toml()):
                path = plan.path.parent / text.replace("\\", "/")
                if not self.holds(path) and os.path.isfile(path):  # noqa: PTH113
                    raise _outside(text)

    def run(self, name: str) -> Path:
        for file in (RECORD, LOG):
            self.inside(f"{name}/{file}")
        if not os.path.isfile(self.path / name / RECORD):  # noqa: PTH113
            raise InputError(f"{name}: There is no such run. Choose one from the list.")
        return self.inside(name)

    def new_run(self, eut: str) -> Path:
        first = fresh_folder(eut)
        names = (f"{first}{f'-{number}' * (number > 1)}" for number in count(1))
        return self.inside(next(name for name in names if not (self.path / name).exists()))

    def plans(self) -> list[str]:
        paths = (folder / name for folder, names in self._walked() for name in names)
        return [path.relative_to(self.path).as_posix() for path in paths if self.holds(path) and self._is_plan(path)]

    def runs(self) -> list[dict[str, Any]]:
        """The latest first."""
        runs = [self._summary(folder) for folder, names in self._walked() if RECORD in names]
        return sorted(runs, key=lambda run: (run.get("started", ""), run["name"]), reverse=True)

    def _walked(self) -> Iterator[tuple[Path, list[str]]]:
        """Level by level, so that of a huge tree only what lies deep is left out."""
        waiting = [(self.path, 0)]
        for _, (folder, depth) in zip(range(MOST_FOLDERS), waiting, strict=False):
            with suppress(OSError), os.scandir(folder) as scanned:
                entries = sorted((one for one in scanned if not one.name.startswith(".")), key=lambda one: one.name)
                below = [Path(one) for one in entries if depth < DEEPEST and one.is_dir(follow_symlinks=False)]
                waiting += [(path, depth + 1) for path in below if not (path / "pyvenv.cfg").exists()]
                yield folder, [one.name for one in entries if one.name == RECORD or one.name.lower().endswith(".toml")]

    def _is_plan(self, path: Path) -> bool:
        """One with a mistake in it counts, so that its check can say what is wrong."""
        with suppress(OSError, InputError):
            small = path.suffix.lower() == ".toml" and path.stat().st_size <= LARGEST_PLAN_BYTES
            return small and bool(_PLAN.search(File.read(path).text()))
        return False

    def _summary(self, folder: Path) -> dict[str, Any]:
        name = self.name_of(folder)
        try:
            if is_under_way(self.run(name)):
                return {"name": name, "state": "under way", "started": "now"}
            files = [(s.st_size, s.st_mtime_ns) for file in (RECORD, LOG) for s in _status(folder / file)]
            if (known := self._summaries.get(name)) is None or known[0] != files:
                known = self._summaries[name] = files, {"name": name, **_summary_of(folder)}
            return known[1]
        except (InputError, OSError) as error:
            return {"name": name, "state": "unreadable", "error": str(error)}


def _summary_of(folder: Path) -> dict[str, Any]:
    with snapshot(folder) as (db, _):
        result, facts, finished = result_in(db, folder), facts_in(db), is_finished(db)
        margins = [finding.margin for finding in result.findings if finding.unit.startswith("dB")]
        return {
            "state": "finished" if finished else "interrupted",
            "eut": facts["eut"].get("name", ""),
            "started": facts["started"],
            "verdict": result.verdict,
            "simulated": result.simulated,
            "tests": [test.procedure for test in result.tests],
            "margin": min(margins, default=None),
        }


def _status(path: Path) -> list[os.stat_result]:
    return [path.stat()] if path.exists() else []


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(part)


def _outside(name: str) -> InputError:
    return InputError(f'"{name}" lies outside the folder of the console. Move it there, or start it higher up.')
