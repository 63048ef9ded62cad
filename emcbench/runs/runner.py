"""A plan on a bench: checked first, then run."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emcbench.bench.addresses import OWN_VISA, manager_of, obstacle_to
from emcbench.bench.ambients import Demand
from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.claim import claimed
from emcbench.bench.lab import Lab
from emcbench.bench.operator import CheckSetUp, SetOperatingMode
from emcbench.bench.schedule import Progress, Schedule, Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.bench.stage import height_notes
from emcbench.bench.switchboard import require_relays
from emcbench.core.errors import EmcbenchError, InputError, RunError
from emcbench.core.results import OPEN, Note, NoteKind, Result
from emcbench.core.shipped import FULL_BENCH
from emcbench.core.units import format_duration
from emcbench.formats.text import File
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.runs.budgets import with_budget
from emcbench.runs.details import Details
from emcbench.runs.equipment import bench_warnings, equipment_of, instruments_of, require_real_tables
from emcbench.runs.folder import RECORD, require_unused
from emcbench.runs.plan import Plan
from emcbench.runs.pre_compliance import marked, pre_compliance_notes
from emcbench.runs.store import Store

WORKING_DAY_S = 8 * 3600
WARNED = (NoteKind.WARNING, NoteKind.STAND_IN, *OPEN)  # before a run


@dataclass(frozen=True)
class CheckedTest:
    procedure: Procedure[Any]
    preparation: Preparation
    notes: Sequence[Note]

    @property
    def lab_time_s(self) -> float:
        return sum(step.seconds for step in self.preparation.steps)

    @property
    def demand(self) -> Demand:
        preparation = self.preparation
        return Demand(preparation.paths, preparation.ambients, len(preparation.steps), self.procedure.has_eut)

    @property
    def longer_if(self) -> list[str]:
        return list(dict.fromkeys(step.longer_if for step in self.preparation.steps if step.longer_if))


@dataclass(frozen=True)
class CheckedPlan:
    """A plan that its bench can carry out."""

    plan: Plan
    setup: Setup
    tests: Sequence[CheckedTest]

    @property
    def steps(self) -> list[Step]:
        return [step for test in self.tests for step in test.preparation.steps]

    @property
    def lab_time_s(self) -> float:
        return sum(test.lab_time_s for test in self.tests)

    @property
    def warnings(self) -> list[str]:
        """Those of the plan as a whole."""
        if self.lab_time_s <= WORKING_DAY_S:
            return [*self.obstacles, *self.failing_actions]
        number, longest = max(enumerate(self.tests, 1), key=lambda pair: pair[1].lab_time_s)
        return [
            *self.obstacles,
            *self.failing_actions,
            f"The plan needs about {format_duration(self.lab_time_s)}, which is more than a working day of 8 h. "
            f"The longest is test {number}, {longest.procedure.name}, with {format_duration(longest.lab_time_s)}. "
            "Check its keys for a long cycle_time or for more modes than are needed, or use a faster receiver. "
            "You can also stop the run with Ctrl-C, and go on another day with emcbench resume.",
        ]

    @property
    def obstacles(self) -> list[str]:
        """What keeps this computer from reaching the instruments. The virtual lab needs none of it."""
        bench = self.setup.definition
        if bench.keys.visa != OWN_VISA:
            try:
                manager_of(bench.keys.visa)
            except InputError as error:
                return [f"{bench.file.path}: visa: {error}"]
        entries = {name: bench.keys.instruments[name] for name in self.instruments}
        return [
            f"{bench.file.path}: instruments.{name}: {obstacle}"
            for name, entry in entries.items()
            if not entry.adapter and (obstacle := obstacle_to(entry.address, bench.keys.visa))
        ]

    @property
    def failing_actions(self) -> list[str]:
        """Those that could not be started. The plan may not need them, so they do not keep it from running."""
        bench, warnings = self.setup.definition, []
        modes = [mode for test in self.tests for mode in getattr(test.procedure.settings, "operating_modes", ())]
        for name, action in bench.actions.items():
            hazards = (action.hazard({"value": mode}) for mode in modes if name == SetOperatingMode.action)
            if problem := action.obstacle or next(filter(None, hazards), ""):
                warnings.append(f"{bench.file.path}: actions.{name}: This would stop the run, since {problem}.")
        return warnings

    @property
    def instruments(self) -> list[str]:
        return list(dict.fromkeys(name for test in self.tests for name in instruments_of(test.preparation)))

    @property
    def inputs(self) -> list[tuple[str, File]]:
        """The files that decide the result, each with its role."""
        paths = [path for test in self.tests for path in test.preparation.paths]
        parts = {part.name: part for path in paths for part in self.setup.parts_of(path)}
        return [
            ("plan", self.plan.file),
            ("bench", self.setup.definition.file),
            *(named for test in self.tests for named in test.procedure.inputs()),
            *(
                (f"transducer {name} {line or ''}".strip(), table.file)
                for name, part in parts.items()
                for line, table in part.tables.items()
            ),
        ]

    def details(self) -> Details:
        """For the report. The plan's go before the bench's."""
        bench = self.setup.definition
        return Details.of(bench.keys.report, bench.file.path).under(Details.of(self.plan.report, self.plan.file.path))

    @property
    def selection(self) -> list[dict[str, Any]]:
        return [
            {"procedure": c.procedure, "part": c.part, "applies": c.applies, "reason": c.reason}
            for c in self.plan.selection
        ]

    def to_json(self) -> dict[str, Any]:
        def described(test: CheckedTest) -> dict[str, Any]:
            return {
                "procedure": test.procedure.name,
                "title": test.procedure.title,
                "limits": [limit.title for limit in test.procedure.limits()],
                "paths": [path.name for path in test.preparation.paths],
                "steps": [{"name": step.name, "lab_time_s": round(step.seconds, 1)} for step in test.preparation.steps],
                "lab_time_s": round(test.lab_time_s, 1),
                "pre_compliance": any(note.kind in (NoteKind.PRE_COMPLIANCE, NoteKind.STAND_IN) for note in test.notes),
                "longer_if": test.longer_if,
                "warnings": [note.text for note in test.notes if note.kind in WARNED],
            }

        return {
            "eut": self.plan.eut.name,
            "lab_time_s": round(self.lab_time_s, 1),
            "warnings": self.warnings,
            "selection": self.selection,
            "actions": [action.to_json() for action in self.setup.definition.actions.values()],
            "tests": [described(test) for test in self.tests],
        }


def check_plan(plan: Plan, setup: Setup, *, allow_overdue: bool = False) -> CheckedPlan:
    require_relays(setup)
    tests = []
    budgeted = [with_budget(procedure, setup) for procedure in plan.tests]
    procedures = [procedure for procedure, _ in budgeted]
    for procedure, budget_notes in budgeted:
        earlier = len(setup.needs)
        preparation = _prepared(procedure, setup, plan)
        needs = [(path, need) for path, need in setup.needs[earlier:] if any(path is own for own in preparation.paths)]
        notes = [*procedure.notes(procedures), *procedure.omissions(procedures), *preparation.notes, *budget_notes]
        notes += bench_warnings(preparation, setup, allow_overdue)
        notes += height_notes(setup, needs)
        notes += pre_compliance_notes(procedure, preparation, setup)
        tests.append(CheckedTest(procedure, preparation, notes))
    return CheckedPlan(plan, setup, tests)


def _prepared(procedure: Procedure[Any], setup: Setup, plan: Plan) -> Preparation:
    """An error that does not name the bench is the plan's."""
    try:
        return procedure.prepare(setup)
    except InputError as error:
        if str(setup.definition.file.path) in str(error):
            raise
        raise type(error)(f"{plan.file.path}: {procedure.name}: {error}") from None


def run_plan(
    checked: CheckedPlan,
    lab: Lab,
    folder: Path,
    *,
    show: Callable[[Progress], None] | None = None,
    facts: Mapping[str, object],
    files: Sequence[tuple[str, File]],
) -> Result:
    """`facts` and `files` are stored beside those of the plan and the bench."""
    require_unused(folder)
    setup, store, details = checked.setup, Store(folder, lab.disk), checked.details()
    bench = Bench(setup, lab, store, Schedule(checked.steps, lab.clock, show))
    for test in () if lab.simulated else checked.tests:
        require_real_tables(test.preparation, setup)
    # An instrument that does not answer leaves no folder behind, so the same command can be given again.
    with claimed_by(checked, lab), stopping(bench, folder), bench.connected(checked.instruments):
        identities, bench_file = bench.rack.identities, setup.definition.file.path
        about = {
            "simulated": bench.simulated,
            "eut": checked.plan.eut.as_keys(),
            "bench": setup.definition.keys.name,
            "selection": checked.selection,
            "report": details.keys.as_keys(),
            "identities": identities,
            "plan_path": str(checked.plan.file.path.resolve()),
            "bench_path": None if bench_file == FULL_BENCH else str(bench_file.resolve()),
        }
        tests = [(test.procedure, equipment_of(test.preparation, setup, identities)) for test in checked.tests]
        with store.opened({**about, **facts}, [*checked.inputs, *details.files, *files], tests):
            run_tests(checked, bench, store, folder)
    assert store.result is not None
    return store.result


def run_tests(checked: CheckedPlan, bench: Bench, store: Store, folder: Path) -> None:
    demands = [test.demand for test in checked.tests]
    try:
        bench.observer.began(bench, folder, [test.procedure for test in checked.tests])
        for index, test in enumerate(checked.tests):
            store.begin_test(index)
            bench.observer.test_began(index)
            bench.begin_test(demands[index:])
            _run_test(test, bench, store)
    finally:
        bench.rack.make_safe()
        store.set_lab_time(bench.schedule.now())


def claimed_by(checked: CheckedPlan, lab: Lab) -> AbstractContextManager[None]:
    if lab.shared and (obstacles := checked.obstacles):
        raise InputError("\n".join(obstacles))
    return claimed(checked.setup.definition, checked.instruments) if lab.shared else nullcontext()


@contextmanager
def stopping(bench: Bench, folder: Path) -> Iterator[None]:
    """Whatever ends the run early, say what is left unsafe and how to go on."""

    def unsafe() -> list[str]:
        names = [] if bench.replaying else bench.rack.not_stopped
        return [
            f"DANGER: {name} did not confirm that it has stopped. Stop it or switch it off by hand." for name in names
        ]

    try:
        yield
    except BaseException as error:
        if isinstance(error, Exception) and not isinstance(error, EmcbenchError) and (notes := unsafe()):
            # Nothing shows the notes of an error that was not foreseen.
            raise RunError("\n".join([*notes, f"The run was ended by {error!r}."])) from error
        resumable = (folder / RECORD).is_file() and not bench.replaying and not isinstance(error, InputError)
        for note in (*unsafe(), *[f'What was measured is kept. Go on with: emcbench resume "{folder}"'] * resumable):
            error.add_note(note)
        raise
    if notes := unsafe():
        raise RunError("\n".join([*notes, f"The tests are finished, and stored in {folder}."]))


def _run_test(test: CheckedTest, bench: Bench, store: Store) -> None:
    def add(outcome: Outcome) -> None:
        store.add(outcome)
        bench.observer.found(outcome)

    for note in test.notes:
        add(note)
    try:
        with closing(_outcomes(test, bench)) as outcomes:  # so that it tidies up while the links are open
            for outcome in outcomes:
                add(outcome)
    except (EmcbenchError, KeyboardInterrupt) as error:
        bench.rack.make_safe()
        add(Note(NoteKind.GAP, str(error) or "The run was interrupted."))
        raise
    store.finish_test()


def _outcomes(test: CheckedTest, bench: Bench) -> Generator[Outcome, None, None]:
    outcomes = marked(test.procedure.run(bench), test.preparation, bench.setup)
    if items := tuple(test.procedure.checklist()):
        bench.check_set_up(CheckSetUp(test.procedure.title, items))
        yield from (Note(NoteKind.REMARK, f"Set-up confirmed: {item}") for item in items)
    try:
        yield from outcomes
    except InvalidReadingError as invalid:
        yield Note(NoteKind.GAP, str(invalid))
    bench.end_test()
