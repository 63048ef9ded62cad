"""What the console does for each order. The name of a function is the address that a page sends it to."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from emcbench._jobs import running
from emcbench._jobs.scanning import setup_for_scans
from emcbench.bench.setup import Setup
from emcbench.console import orders
from emcbench.console.by_hand import ByHand
from emcbench.console.choices import choices, scan_of
from emcbench.console.console import Console
from emcbench.console.curves import View
from emcbench.console.display import scan_view
from emcbench.console.job import Job, TooLateError
from emcbench.console.stored import opened
from emcbench.console.watched import Measure, measuring
from emcbench.core.errors import InputError
from emcbench.core.plots import Style
from emcbench.core.shipped import FULL_BENCH
from emcbench.core.units import format_hz
from emcbench.formats.text import File
from emcbench.runs.access import snapshot
from emcbench.runs.plan import Plan
from emcbench.runs.runner import check_plan
from emcbench.runs.stored import facts_in, files_in

Reply = dict[str, Any] | None


def folder(console: Console, _: orders.Order) -> Reply:
    return {"plans": console.folder.plans(), "runs": console.folder.runs()}


def limits(console: Console, _: orders.Order) -> Reply:
    console.kept.refresh()
    return {"choices": choices(console.folder, setup_for_scans(console.bench))}


def check(console: Console, order: orders.Check) -> Reply:
    return running.check(console.folder.plan(order.plan), bench=console.bench, allow_overdue=order.allow_overdue)


def start(console: Console, order: orders.Check) -> None:
    def prepare() -> Measure:
        _require_a_lab(console)
        plan, setup = Plan.read(console.folder.plan(order.plan)), Setup(running.bench_at(console.bench))
        checked, out = check_plan(plan, setup, allow_overdue=order.allow_overdue), console.folder.new_run(plan.eut.name)
        return measuring(checked, simulate=console.simulate, out=out)

    console.start_run(prepare)


def resume(console: Console, order: orders.Resume) -> None:
    def prepare() -> Measure:
        run, bench = console.folder.run(order.run), _bench_to_resume_on(console, order.run)
        return lambda show, adapt: running.resume_adapted(
            run, bench=bench, progress=show, allow_overdue=order.allow_overdue, adapt=adapt
        )

    console.start_run(prepare)


def prefer(console: Console, order: orders.Prefer) -> None:
    vars(console.preferences).update(order.model_dump(exclude={"pace"}, exclude_none=True))
    if order.pace is not None:
        console.pace.factor = order.pace or math.inf


def pause(console: Console, order: orders.Pause) -> None:
    _job(console).pause(order.paused)


def answer(console: Console, order: orders.Answer) -> None:
    _job(console).answer(order.question, order.remark)


def decide(console: Console, order: orders.Revise) -> None:
    with _job(console).asking(order.question) as question:
        if question.draft is None:
            raise InputError("This is no review. Answer the prompt.")
        (question.draft.take_back if order.take_back else question.draft.decide)(order.decision)


def scan(console: Console, order: orders.Scan) -> None:
    def prepare(job: Job) -> ByHand:
        _require_a_lab(console)
        quick, setup = scan_of(order.words, console.folder), setup_for_scans(console.bench)
        return ByHand(job, console.preferences, setup, quick, order.words, console.simulate)

    console.start_scan(order.page, prepare)


def steer(console: Console, order: orders.Steer) -> None:
    console.adopt(order.page)
    console.scanning.steer(order)


def tune(console: Console, order: orders.Tune) -> None:
    console.scanning.tune(order)


def clear(console: Console, _: orders.Order) -> None:
    if console.scan:
        console.scan.clear()


def keep(console: Console, order: orders.Name) -> None:
    if (scan := console.scan) is None or (hold := scan.display.hold) is None:
        raise InputError("There is no trace to keep yet. Start a scan, and wait for its first sweep.")
    filters = ", ".join(format_hz(part.bandwidth_hz) for part in scan.layout.parts)
    about = f"{scan.display.held.name}, through the path {scan.layout.path.name}, in {filters}"
    console.kept.keep(order.name, hold, about, simulated=scan.simulated)


def forget(console: Console, order: orders.Name) -> None:
    console.kept.delete(order.name)


def stored(console: Console, order: orders.Runs) -> Reply:
    return opened([console.folder.run(name) for name in order.runs]).shown()


def view(console: Console, order: orders.Look) -> Reply:
    hz, more = next(iter(order.markers), None), dict[str, Any]()
    found: View | None = None
    if order.source == "stored":
        sheets = opened([console.folder.run(name) for name in order.runs]).sheets[order.test :]
        found = sheets[0].views.get(order.view) if sheets else None
    elif order.source == "run" and console.run:
        found, more["pattern"] = console.run.look(order.test, order.view, hz)
    elif order.source == "scan":
        found, more = scan_view(
            console.scan.display if console.scan else None, console.kept.among(order.kept), order.reference, hz
        )
    if found and (pattern := more.get("pattern")):
        lines = [curve.at(pattern["frequency_hz"], 0.0) for curve in found.curves if curve.role == Style.LIMIT]
        pattern["limit"] = min((level for level in lines if level is not None), default=None)
    span = order.span if order.span and order.span[0] < order.span[1] else None
    return more | {"view": found and found.shown(span, order.linear, order.known, order.markers)}


DEEDS: dict[str, Callable[[Console, Any], Reply]] = {
    deed.__name__: deed
    for deed in (
        *(folder, limits, check, start, resume, prefer, pause, answer, decide),
        *(scan, steer, tune, clear, keep, forget, stored, view),
    )
}


def _job(console: Console) -> Job:
    if (job := console.busy) is None:
        raise TooLateError("Nothing is under way any more.")
    return job


def _require_a_lab(console: Console) -> None:
    if console.bench is None and console.simulate is None:
        raise InputError("There is nothing to measure with. Start the console with a --bench, or with --simulate.")


def _bench_to_resume_on(console: Console, name: str) -> Path:
    """A record may name any bench file, and that may name programs to run. A real run gets only the console's own."""
    with snapshot(console.folder.run(name)) as (db, _):
        facts, files = facts_in(db), dict(files_in(db, "plan", running.VIRTUAL_EUT))
    if "plan" not in files or "plan_path" not in facts:
        raise InputError(f"{name}: This record has no point to go on from. Start a new run.")
    console.folder.require_own_files(File(Path(facts["plan_path"]), files["plan"].content))
    if running.VIRTUAL_EUT not in files:
        if console.bench is None or console.simulate is not None:
            raise InputError(f"{name} was measured on a bench. Start the console with that --bench, and no --simulate.")
        return console.bench
    if "lab_bench_path" in facts:
        console.folder.inside(facts["lab_bench_path"])
    own = Path(facts["bench_path"] or FULL_BENCH)
    return own if own == FULL_BENCH or console.folder.holds(own) else console.bench or FULL_BENCH
