"""What the pytest fixtures give. A file's name counts from the folder of the test."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import pytest
from pyvisa import ResourceManager
from pyvisa.resources import Resource

from emcbench._jobs import running
from emcbench._jobs.comparing import tolerance_db
from emcbench._jobs.paths import PathLike, write_file
from emcbench.assessment.baseline import against_baseline, baseline_of
from emcbench.bench.claim import BenchInUseError
from emcbench.core.clock import Clock, SystemClock
from emcbench.core.errors import InputError, suggest
from emcbench.core.results import Result
from emcbench.formats.text import File
from emcbench.reports.comparisons import change_in_words
from emcbench.runs.stored import read_run

BENCH_POLL_S = 0.2


@dataclass(frozen=True)
class Instruments:
    """The clock passes only when something waits: call `clock.sleep` where a real script would sleep."""

    manager: ResourceManager
    addresses: dict[str, str]
    clock: Clock

    def open(self, name: str, **attributes: Any) -> Resource:
        """By its name in the bench, with line feeds as terminators unless `attributes` say otherwise."""
        if name not in self.addresses:
            raise InputError(f'The bench has no instrument "{name}". {suggest(name, self.addresses)}')
        terminators: dict[str, Any] = {"read_termination": "\n", "write_termination": "\n"}
        return self.manager.open_resource(self.addresses[name], **(terminators | attributes))


class Labs(ExitStack[None]):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    def __call__(self, eut: PathLike, *, bench: PathLike | None = None, seed: int = 0) -> Instruments:
        definition = running.bench_at(bench and self._folder / bench)
        lab = self.enter_context(running.virtual_lab(definition, File.read(self._folder / eut), seed))
        addresses = {name: entry.address for name, entry in definition.keys.instruments.items()}
        return Instruments(lab.manager, addresses, lab.clock)


class Plans:
    def __init__(self, folder: Path, runs: Path, config: pytest.Config) -> None:
        self._folder, self._config = folder, config
        self._outs = (runs / f"run{number}" for number in count(1))

    def __call__(self, plan: PathLike, eut: PathLike, *, bench: PathLike | None = None, seed: int = 0) -> Result:
        plan, out, real = self._folder / plan, next(self._outs), self._config.getoption("emcbench_bench")
        if real is None:
            return running.run(
                plan, bench=bench and self._folder / bench, simulate=self._folder / eut, seed=seed, out=out
            )
        with self._terminal():
            while True:
                try:
                    return running.run(plan, bench=self._config.invocation_params.dir / real, out=out)
                except BenchInUseError:
                    if not hasattr(self._config, "workerinput"):  # the workers of pytest-xdist take turns
                        raise
                    SystemClock().sleep(BENCH_POLL_S)

    @contextmanager
    def _terminal(self) -> Iterator[None]:
        """For the operator's prompts."""
        capture = self._config.pluginmanager.getplugin("capturemanager")
        with ExitStack() as stack:
            if capture:
                capture.suspend(in_=True)
                stack.callback(capture.resume)
            yield


@dataclass(frozen=True)
class Baselines:
    folder: Path
    update: bool

    def __call__(self, result: Result, file: PathLike, *, tolerance: object = "1 dB") -> None:
        __tracebackhide__ = True
        if result.folder is None:
            raise InputError("This result is not stored. Give evaluate a folder with out.")
        run, path, allowed_db = read_run(result.folder), self.folder / file, tolerance_db(tolerance)
        if self.update:
            write_file(path, baseline_of(run))
        elif not path.exists():
            pytest.fail(
                f"{path}: There is no such baseline. Check the run in {result.folder}, then use --emcbench-update."
            )
        elif changes := against_baseline(run, path, allowed_db):
            lines = [f"  {change_in_words(change)}" for change in changes]
            reasons = [f"  Open: {reason}" for test in result.tests for reason in test.reasons]
            heading = f"The run in {result.folder} differs from {path.name} in a verdict, or by more than {tolerance}:"
            pytest.fail("\n".join([heading, *lines, *reasons, "If that is right, use --emcbench-update."]))
