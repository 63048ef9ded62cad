"""Checking, running and resuming a plan. Here alone the virtual lab meets the runner."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emcbench._jobs.paths import PathLike, write_file
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.lab import Lab, connected_lab
from emcbench.bench.operator import ACTIONS, TerminalOperator
from emcbench.bench.operator.public import Person, Request
from emcbench.bench.review import Reviewer
from emcbench.bench.schedule import Progress
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, located
from emcbench.core.results import Result
from emcbench.core.schema import known_only
from emcbench.core.shipped import FULL_BENCH
from emcbench.formats.text import File
from emcbench.runs.contact import first_contact, fresh_transcript
from emcbench.runs.folder import fresh_folder
from emcbench.runs.plan import Plan
from emcbench.runs.resumption import Interrupted, replay_of, resume_run
from emcbench.runs.runner import CheckedPlan, check_plan, run_plan

if TYPE_CHECKING:
    from emcbench.simulators.lab import VirtualLab

Show = Callable[[Progress], None]
Adapt = Callable[[Lab], Lab]
VIRTUAL_EUT = "virtual EUT"


def check(
    plan: PathLike,
    *,
    bench: PathLike | None = None,
    allow_overdue: bool = False,
    connect: bool = False,
    transcript: PathLike | None = None,
) -> dict[str, Any]:
    """Check a plan against a bench, by default the shipped one. Return what `emcbench check --json` prints.

    With `connect`, also try the instruments, and write the messages that were exchanged to the file `transcript`.
    """
    if connect and bench is None:
        raise InputError("There is nothing to connect to. Give a --bench, such as one that emcbench simulate writes.")
    if transcript is not None and not connect:
        raise InputError("A transcript is written only with --connect. Add that, or remove --transcript.")
    checked = _checked(plan, bench, allow_overdue)
    checked.details()  # refuses what a run would
    described = checked.to_json() | {"corrections": _corrections(checked)}
    if not connect:
        return described
    target = fresh_transcript() if transcript is None else Path(transcript)
    if target.resolve() in [file.path.resolve() for _, file in checked.inputs]:
        raise InputError(f"{target}: This is one of the plan's own files. Name another with --transcript.")
    with connected_lab(checked.setup.definition, TerminalOperator()) as lab:
        contact = first_contact(checked, lab)
    write_file(target, contact.text().encode())
    return described | contact.to_json() | {"transcript": str(target)}


def run(
    plan: PathLike,
    *,
    bench: PathLike | None = None,
    simulate: PathLike | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: Show | None = None,
    allow_overdue: bool = False,
    replay: PathLike | None = None,
    review: Reviewer | None = None,
    operator: Person | Mapping[str, Person] | None = None,
) -> Result:
    """Run a plan on a bench, on the virtual EUT `simulate`, or against the transcript of the run `replay`.

    The run is stored in `out`, or under runs/. The function `review` is called with a `Review` after each prescan and
    after its finals. The function `operator` is called with a `Request` in place of each prompt. It can also be a
    dictionary of such functions by the names of actions, and what that lacks is still a prompt.
    """
    if review is not None and replay is not None:
        raise InputError("A replay has the decisions of its run. Remove review.")
    adapt = _attended(review, operator)
    keys: dict[str, Any] = {"simulate": simulate, "seed": seed, "replay": replay}
    nothing_named = all(value is None for value in (bench, *keys.values()))
    if nothing_named and (alone := _with_no_bench(plan, allow_overdue)):
        return run_checked(alone, out=out, progress=progress, adapt=adapt)
    require_a_lab(bench, **keys)
    checked = _checked(plan, bench, allow_overdue or replay is not None)
    return run_checked(checked, out=out, progress=progress, adapt=adapt, **keys)


def require_a_lab(
    bench: PathLike | None, *, simulate: PathLike | None, seed: int | None, replay: PathLike | None = None
) -> None:
    if simulate is None and bench is None and replay is None:
        raise InputError("There is nothing to run on. Give a --bench, or a virtual EUT to --simulate.")
    if simulate is not None and replay is not None:
        raise InputError("A run is either simulated or replayed. Remove --simulate or --replay.")
    if seed is not None and (simulate is None or seed < 0):
        raise InputError("A seed is a whole number from 0 up, for a simulated run. Correct or remove --seed.")


def run_checked(
    checked: CheckedPlan,
    *,
    simulate: PathLike | None = None,
    seed: int | None = None,
    replay: PathLike | None = None,
    out: PathLike | None = None,
    progress: Show | None = None,
    adapt: Adapt = lambda lab: lab,
) -> Result:
    """`adapt` has the last word on the lab."""
    target, definition = fresh_folder(checked.plan.eut.name) if out is None else Path(out), checked.setup.definition
    if simulate is not None:
        return _simulated(checked, definition, File.read(Path(simulate)), seed or 0, target, progress, adapt)
    facts = {} if replay is None else {"replayed": Path(replay).name}
    with (
        connected_lab(definition, TerminalOperator()) if replay is None else replay_of(Path(replay), definition) as lab
    ):
        return run_plan(checked, adapt(lab), target, show=progress, facts=facts, files=[])


def resume(
    run_folder: PathLike,
    *,
    bench: PathLike | None = None,
    progress: Show | None = None,
    allow_overdue: bool = False,
    review: Reviewer | None = None,
    operator: Person | Mapping[str, Person] | None = None,
) -> Result:
    """Finish an interrupted run. `bench` is needed only if the bench file has moved.

    What was decided in its reviews stands. `review` and `operator` are called for what is still to come, as by `run`.
    """
    adapt = _attended(review, operator)
    return resume_adapted(run_folder, bench=bench, progress=progress, allow_overdue=allow_overdue, adapt=adapt)


def resume_adapted(
    run_folder: PathLike, *, bench: PathLike | None, progress: Show | None, allow_overdue: bool, adapt: Adapt
) -> Result:
    @contextmanager
    def lab_of(run: Interrupted, definition: BenchDefinition) -> Iterator[Lab]:
        with plain_lab_of(run, definition) as lab:
            yield adapt(lab)

    def plain_lab_of(run: Interrupted, definition: BenchDefinition) -> AbstractContextManager[Lab]:
        if (eut := run.file(VIRTUAL_EUT)) is None:
            return connected_lab(definition, TerminalOperator())
        if "lab_bench_path" in run.facts:
            definition = BenchDefinition.read(Path(run.facts["lab_bench_path"]))
        return _in_process(definition, eut, run.facts["seed"], run.facts["checkpoint"]["lab"])

    path = None if bench is None else Path(bench)
    return resume_run(Path(run_folder), path, lab_of, allow_overdue=allow_overdue, show=progress)


def run_in_lab(plan: Path, bench: Path, lab_bench: Path, eut: Path, out: Path, progress: Show) -> Result:
    """In a virtual lab that is built from another bench file than the one that the run believes."""
    checked = _checked(plan, bench, allow_overdue=False)
    return _simulated(checked, BenchDefinition.read(lab_bench), File.read(eut), 0, out, progress)


def bench_at(path: PathLike | None) -> BenchDefinition:
    return BenchDefinition.read(FULL_BENCH if path is None else Path(path))


def virtual_lab(bench: BenchDefinition, eut: File, seed: int, *, faults: bool = True) -> "VirtualLab":
    from emcbench.simulators.eut import EutFile
    from emcbench.simulators.lab import VirtualLab

    with located(eut.path):
        keys = EutFile.parse(eut.toml())
        keys.lab.require_names_of(bench)
    if not faults:
        keys = keys.model_copy(update={"lab": keys.lab.model_copy(update={"fault": ()})})
    return VirtualLab(bench, keys, seed)


def as_lab(lab: "VirtualLab") -> Lab:
    return Lab(lab.manager, lab.clock, lab.world, simulated=True, disk=lab.faults.disk, state=lab.noise_state)


def _attended(review: Reviewer | None, operator: Person | Mapping[str, Person] | None) -> Adapt:
    if review is not None and not callable(review):
        raise InputError("review takes a function. Correct or remove it.")
    with located("operator"):
        by_name = known_only(operator, set(ACTIONS)) if isinstance(operator, Mapping) else {}
        if operator is not None and not isinstance(operator, Mapping):
            by_name = dict.fromkeys(ACTIONS, operator)
        if not all(map(callable, by_name.values())):
            raise InputError("Give a function that takes a request, or a dictionary of those by the names of actions.")

    def adapt(lab: Lab) -> Lab:
        def person(request: Request) -> object:
            return serve(request) if (serve := by_name.get(request.name, lab.person)) else None

        return replace(lab, review=review, person=person if by_name else lab.person)

    return adapt


def _corrections(checked: CheckedPlan) -> list[dict[str, Any]]:
    paths = (path for test in checked.tests for path in test.preparation.paths)
    parts = {part.name: part for path in paths for part in checked.setup.parts_of(path)}
    return [
        {
            "name": name,
            "role": part.role,
            **dict(zip(("start_hz", "stop_hz"), map(float, part.range_hz), strict=True)),
            **dict(zip(("least_db", "most_db"), (round(db, 2) for db in part.added_db), strict=True)),
            "effect": part.effect,
        }
        for name, part in parts.items()
    ]


def _simulated(
    checked: CheckedPlan,
    bench: BenchDefinition,
    eut: File,
    seed: int,
    out: Path,
    progress: Show | None,
    adapt: Adapt = lambda lab: lab,
) -> Result:
    other = {} if bench is checked.setup.definition else {"lab_bench_path": str(bench.file.path.resolve())}
    with _in_process(bench, eut, seed) as lab:
        facts, files = {"seed": seed, **other}, [(VIRTUAL_EUT, eut)]
        return run_plan(checked, adapt(lab), out, show=progress, facts=facts, files=files)


@contextmanager
def _in_process(bench: BenchDefinition, eut: File, seed: int, resumed: Sequence[int] | None = None) -> Iterator[Lab]:
    """A run is resumed once the faults are mended."""
    with virtual_lab(bench, eut, seed, faults=resumed is None) as virtual:
        if resumed is not None:
            virtual.go_on_from(resumed)
        yield as_lab(virtual)


def _checked(plan: PathLike, bench: PathLike | None, allow_overdue: bool) -> CheckedPlan:
    return check_plan(Plan.read(Path(plan)), Setup(bench_at(bench)), allow_overdue=allow_overdue)


def _with_no_bench(path: PathLike, allow_overdue: bool) -> CheckedPlan | None:
    """None if the plan needs one."""
    plan = Plan.read(Path(path))
    if any(test.needs_a_bench for test in plan.tests):
        return None
    return check_plan(plan, Setup(BenchDefinition.empty()), allow_overdue=allow_overdue)
