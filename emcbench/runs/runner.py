"""A plan on a bench: checked first, then run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emcbench.bench.schedule import Progress, Schedule, Step
from emcbench.bench.session import Bench, Lab
from emcbench.bench.setup import Setup
from emcbench.core.errors import EmcbenchError
from emcbench.core.results import Note, NoteKind, Result
from emcbench.formats.text import File
from emcbench.procedures.base import Preparation, Procedure
from emcbench.runs.budgets import with_budget
from emcbench.runs.equipment import bench_warnings, equipment_of, instruments_of, require_real_tables
from emcbench.runs.folder import require_unused
from emcbench.runs.plan import Plan
from emcbench.runs.store import Store


@dataclass(frozen=True)
class CheckedTest:
    procedure: Procedure[Any]
    preparation: Preparation
    notes: Sequence[Note]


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
                "warnings": [note.text for note in test.notes if note.kind in (NoteKind.WARNING, NoteKind.GAP)],
            }

        lab_time_s = round(sum(step.seconds for step in self.steps), 1)
        return {
            "eut": self.plan.eut.name,
            "lab_time_s": lab_time_s,
            "selection": self.selection,
            "tests": [described(test) for test in self.tests],
        }


def check_plan(plan: Plan, setup: Setup, *, allow_overdue: bool = False) -> CheckedPlan:
    tests = []
    budgeted = [with_budget(procedure, setup) for procedure in plan.tests]
    procedures = [procedure for procedure, _ in budgeted]
    for procedure, budget_notes in budgeted:
        preparation = procedure.prepare(setup)
        notes = [*procedure.notes(procedures), *budget_notes, *bench_warnings(preparation, setup, allow_overdue)]
        tests.append(CheckedTest(procedure, preparation, notes))
    return CheckedPlan(plan, setup, tests)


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
    setup, store = checked.setup, Store(folder)
    for test in () if lab.simulated else checked.tests:
        require_real_tables(test.preparation, setup)
    bench = Bench(setup, lab, store, Schedule(checked.steps, lab.clock, show))
    instruments = dict.fromkeys(name for test in checked.tests for name in instruments_of(test.preparation))
    about = {"simulated": lab.simulated, "eut": checked.plan.eut.as_keys(), "bench": setup.definition.keys.name}
    # An instrument that does not answer leaves no folder behind, so the same command can be given again.
    with bench.connected(instruments):
        tests = [(test.procedure, equipment_of(test.preparation, setup, bench.identities)) for test in checked.tests]
        with store.opened({**about, "selection": checked.selection, **facts}, [*_inputs(checked), *files], tests):
            try:
                for index, test in enumerate(checked.tests):
                    store.begin_test(index)
                    _run_test(test, bench, store)
            finally:
                bench.make_safe()
                store.set_lab_time(lab.clock.now())
    assert store.result is not None
    return store.result


def _run_test(test: CheckedTest, bench: Bench, store: Store) -> None:
    for note in test.notes:
        store.add(note)
    try:
        for outcome in test.procedure.run(bench):
            store.add(outcome)
    except (EmcbenchError, KeyboardInterrupt) as error:
        bench.make_safe()
        store.add(Note(NoteKind.GAP, str(error) or "The run was interrupted."))
        raise
    store.finish_test()


def _inputs(checked: CheckedPlan) -> Iterator[tuple[str, File]]:
    yield "plan", checked.plan.file
    yield "bench", checked.setup.definition.file
    yield from (named for test in checked.tests for named in test.preparation.files)
    parts = {
        p.name: p for test in checked.tests for path in test.preparation.paths for p in checked.setup.parts_of(path)
    }
    for name, part in parts.items():
        for line, table in part.tables.items():
            yield f"transducer {name} {line or ''}".strip(), table.file
