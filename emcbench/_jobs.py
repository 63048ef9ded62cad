"""The jobs that the command line offers, as functions. Here alone the virtual lab meets the runner."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from emcbench.bench.definition import BenchDefinition
from emcbench.bench.operator import TerminalOperator
from emcbench.bench.paths import loose_transducer
from emcbench.bench.schedule import Progress
from emcbench.bench.session import Lab, real_lab
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, NotApplicableError, located, suggest
from emcbench.core.quantities import FREQUENCY, RATIO
from emcbench.core.results import Result
from emcbench.core.shipped import FULL_BENCH
from emcbench.core.trace import Detector, Trace
from emcbench.formats.contents import Hints
from emcbench.formats.text import File
from emcbench.formats.traces import read_traces
from emcbench.limits.limit import Limit
from emcbench.runs import folder
from emcbench.runs.comparison import Comparison, compare_runs
from emcbench.runs.evaluation import evaluate_file
from emcbench.runs.plan import Plan, procedure_with
from emcbench.runs.runner import CheckedPlan, check_plan, run_plan
from emcbench.runs.series import assess
from emcbench.runs.stored import read_run

PathLike = str | os.PathLike[str]
Keys = Mapping[str, object]


def check(plan: PathLike, *, bench: PathLike | None = None, allow_overdue: bool = False) -> dict[str, Any]:
    """Check a plan against a bench, by default the shipped one. Returns what `emcbench check --json` prints."""
    return _checked(plan, bench, allow_overdue).to_json()


def run(
    plan: PathLike,
    *,
    bench: PathLike | None = None,
    simulate: PathLike | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
    allow_overdue: bool = False,
) -> Result:
    """Run a plan, on a bench or, with `simulate`, on a virtual EUT. The run is stored in `out`, or under runs/."""
    if simulate is None and bench is None:
        raise InputError("There is nothing to run on. Give a --bench, or a virtual EUT to --simulate.")
    if seed is not None and (simulate is None or seed < 0):
        raise InputError("A seed is a whole number from 0 up, for a simulated run. Correct or remove --seed.")
    checked = _checked(plan, bench, allow_overdue)
    target = folder.fresh_folder(checked.plan.eut.name) if out is None else Path(out)
    if simulate is None:
        return run_plan(checked, real_lab(checked.setup, TerminalOperator()), target, show=progress, facts={}, files=[])

    return _simulated(checked, checked.setup.definition, Path(simulate), seed or 0, target, progress)


def run_in_lab(
    plan: Path, bench: Path, lab_bench: Path, eut: Path, out: Path, progress: Callable[[Progress], None]
) -> Result:
    """In a virtual lab that is built from another bench file than the one that the run believes."""
    return _simulated(
        _checked(plan, bench, allow_overdue=False), BenchDefinition.read(lab_bench), eut, 0, out, progress
    )


def _simulated(
    checked: CheckedPlan,
    bench: BenchDefinition,
    simulate: Path,
    seed: int,
    out: Path,
    progress: Callable[[Progress], None] | None,
) -> Result:
    from emcbench.simulators.eut import VirtualEut
    from emcbench.simulators.lab import VirtualLab

    eut = VirtualEut.read(simulate)
    with VirtualLab(bench, eut.keys, seed) as virtual:
        lab = Lab(virtual.manager, virtual.clock, virtual.world, simulated=True)
        return run_plan(checked, lab, out, show=progress, facts={"seed": seed}, files=[("virtual EUT", eut.file)])


def evaluate(
    file: PathLike,
    procedure: str,
    keys: Keys,
    *,
    transducers: Iterable[PathLike] = (),
    detector: str | None = None,
    frequency_unit: str | None = None,
    unit: str | None = None,
    out: PathLike | None = None,
) -> Result:
    """Judge a saved trace. A transducer is `FILE` or `ROLE=FILE`. Nothing is stored unless `out` is given."""
    try:
        stated = None if detector is None else Detector(detector)
    except ValueError:
        raise InputError(f'There is no detector "{detector}". {suggest(str(detector), Detector)}') from None
    return evaluate_file(
        File.read(Path(file)),
        procedure_with(procedure, keys),
        [loose_transducer(os.fspath(text)) for text in transducers],
        Hints.parse(frequency_unit, unit),
        stated,
        None if out is None else Path(out),
    )


def inspect(file: PathLike, *, frequency_unit: str | None = None, unit: str | None = None) -> list[Trace]:
    """The traces in a file, in its own unit and sign."""
    return read_traces(File.read(Path(file)), Hints.parse(frequency_unit, unit)).traces


def limits_at(procedure: str, keys: Keys, at: Iterable[str | float] = ()) -> list[dict[str, Any]]:
    """The limits at some frequencies, by default at the corners. Returns what `emcbench limits --json` prints."""
    frequencies_hz = [FREQUENCY.parse(hz) if isinstance(hz, str) else float(hz) for hz in at]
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


def report(run_folder: PathLike, *, format: str = "html", out: PathLike | None = None) -> Path:
    """Write a run's report from its record, by default into its folder. Returns the file."""
    if format.casefold() != "html":
        raise InputError(f'There is no report format "{format}". Use html.')
    from emcbench.reports.html import html_report

    target = Path(run_folder) / folder.REPORT if out is None else Path(out)
    _require_no_run_file(target)
    write_file(target, html_report(read_run(Path(run_folder))))
    return target


def stats(run_folders: Iterable[PathLike], method: str, *, sub_ranges: bool = False) -> dict[str, Any]:
    """Judge series production from one run for each unit. Returns what `emcbench stats --json` prints."""
    return assess([Path(name) for name in run_folders], method.casefold(), sub_ranges=sub_ranges)


def compare(
    before: PathLike, after: PathLike, *, tolerance: str = "2 dB", out: PathLike | None = None
) -> dict[str, Any]:
    """What changed between two runs; `out` gets a page with both. Returns what `emcbench compare --json` prints."""
    return comparison_of(before, after, tolerance, out).to_json()


def comparison_of(before: PathLike, after: PathLike, tolerance: str, out: PathLike | None) -> Comparison:
    with located("tolerance"):
        if (tolerance_db := RATIO.parse(tolerance)) < 0:
            raise InputError(f'"{tolerance}" must be zero or more.')
    comparison = compare_runs(Path(before), Path(after), tolerance_db)
    if out is not None:
        from emcbench.reports.comparison import html_comparison

        _require_no_run_file(Path(out))
        write_file(Path(out), html_comparison(comparison))
    return comparison


def _require_no_run_file(target: Path) -> None:
    if target.name.casefold() in (folder.RECORD, folder.RESULT):
        raise InputError(f"{target}: This name belongs to a run's own files. Name another with --out.")


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: The file cannot be written ({error.strerror}). Name another.") from None


def _checked(plan: PathLike, bench: PathLike | None, allow_overdue: bool) -> CheckedPlan:
    read, definition = Plan.read(Path(plan)), BenchDefinition.read(FULL_BENCH if bench is None else Path(bench))
    return check_plan(read, Setup(definition), allow_overdue=allow_overdue)
