"""Finishing an interrupted run: its transcript is replayed up to the last checkpoint, and the bench takes over."""

import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emcbench.bench.definition import LINK_KEYS, BenchDefinition
from emcbench.bench.lab import Lab, replayed_lab
from emcbench.bench.rack import Rack
from emcbench.bench.replay import TRANSCRIPT_FORMAT, ReplayError
from emcbench.bench.schedule import Progress, Schedule
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.results import Result
from emcbench.core.schema import lower_keys
from emcbench.core.shipped import FULL_BENCH
from emcbench.drivers.transcript import Entry, Event, Message
from emcbench.formats.text import File
from emcbench.runs.access import format_of, is_finished, readable, require_ended, snapshot
from emcbench.runs.folder import RECORD_FORMAT
from emcbench.runs.plan import Plan
from emcbench.runs.runner import CheckedPlan, check_plan, claimed_by, run_tests, stopping
from emcbench.runs.store import Store, own_version
from emcbench.runs.stored import facts_in, files_in, transcript_in

MAY_CHANGE = ("address", "visa", "virtual_lab", *LINK_KEYS)  # the instruments' identities are compared instead
START_AGAIN = "Restore it, or start a new run."


@dataclass(frozen=True)
class Interrupted:
    facts: Mapping[str, Any]
    files: list[tuple[str, File]]
    transcript: list[Entry]
    earlier_release: str  # in words; empty if it may be this one

    def file(self, role: str) -> File | None:
        return next((file for own, file in self.files if own == role), None)


LabOf = Callable[[Interrupted, BenchDefinition], AbstractContextManager[Lab]]


def resume_run(
    folder: Path,
    bench_path: Path | None,
    lab_of: LabOf,
    *,
    allow_overdue: bool,
    show: Callable[[Progress], None] | None,
) -> Result:
    store = Store(folder)
    with store.reopened() as db:
        if run := _interrupted(db, folder, store.facts):
            checked = _checked_again(run, folder, bench_path, allow_overdue)
            with lab_of(run, checked.setup.definition) as lab, claimed_by(checked, lab):
                _require_same_instruments(run, checked, lab)
                _go_on(run, checked, lab, store, folder, show)
    assert store.result is not None
    return store.result


@contextmanager
def replay_of(folder: Path, bench: BenchDefinition) -> Iterator[Lab]:
    """A run's transcript as a lab."""
    require_ended(folder)
    with snapshot(folder) as (db, _):
        if format_of(db) < 2 or not (transcript := transcript_in(db)):
            raise InputError(f"{folder}: This record holds no transcript that can be replayed. Record the run again.")
        earlier = _earlier_release(db)
    with replayed_lab(bench, transcript) as lab:
        try:
            yield lab
        except ReplayError as error:
            advice = (
                f"It was recorded by {earlier}, which may measure in another order. Replay it with that one"
                if earlier
                else "Use the plan, the bench and the installation of emcbench that recorded it"
            )
            raise ReplayError(
                f"{folder}: The transcript cannot be replayed, since this run takes another course. {error}\n"
                f"{advice}, or record the run again. The recorded run is unchanged."
            ) from None


def _earlier_release(db: sqlite3.Connection) -> str:
    """Releases may share a version number, so the formats of the record and the transcript tell them apart."""
    facts = facts_in(db)
    if (first := facts.get("first_format", format_of(db))) < RECORD_FORMAT:
        return (
            f"an earlier release of emcbench (one that writes record format {first}; this one writes {RECORD_FORMAT})"
        )
    if facts["version"] != own_version():
        return f"emcbench {facts['version']} (this is {own_version()})"
    return "" if facts.get("transcript") == TRANSCRIPT_FORMAT else "an earlier release of emcbench"


def _interrupted(db: sqlite3.Connection, folder: Path, facts: Mapping[str, Any]) -> Interrupted | None:
    with readable(folder):
        if is_finished(db):
            return None
        if "checkpoint" not in facts or "replayed" in facts:
            raise InputError(f"{folder}: This record has no point to go on from. Start a new run.")
        transcript = transcript_in(db, last=facts["checkpoint"]["rows"]["transcript"])
        (ended_s,) = db.execute("SELECT coalesce(max(time_s), 0) FROM transcript").fetchone()
        transcript.append(Entry(ended_s, Message("", Event.RESUMED, b"%d" % facts["checkpoint"]["number"])))
        return Interrupted(facts, files_in(db), transcript, _earlier_release(db))


def _checked_again(run: Interrupted, folder: Path, bench_path: Path | None, allow_overdue: bool) -> CheckedPlan:
    """The plan is the record's. The bench is read anew, since that is what stands in the lab now."""
    path, plan, stored = bench_path or Path(run.facts["bench_path"] or FULL_BENCH), run.file("plan"), run.file("bench")
    assert plan is not None
    assert stored is not None
    if not bench_path and not path.exists():
        raise InputError(f"{path}: The run's bench file is gone. Name it with --bench.")
    bench = BenchDefinition.read(path)
    if not bench_path and bench.keys.actions and not _stands_apart(path, folder):
        raise InputError(
            f"{path}: This bench file has actions, and may have come with the record. A record cannot name commands. "
            "Read its [actions], and name it with --bench if you want them run."
        )
    if path == FULL_BENCH and run.earlier_release and bench.file.content != stored.content:
        raise InputError(
            f"{folder}: The run cannot be resumed, since it was begun on the example bench of {run.earlier_release}, "
            "and that bench has changed. Start a new run, or name the earlier bench file with --bench."
        )
    if changed := list(_changes(stored.toml(), bench.file.toml())):
        raise InputError(
            f"{path}: The bench has changed since the run began, in {', '.join(changed[:8])}. {START_AGAIN}"
        )
    checked = check_plan(
        Plan.of(File(Path(run.facts["plan_path"]), plan.content)), Setup(bench), allow_overdue=allow_overdue
    )
    recorded = {(role, file.content) for role, file in run.files}
    for role, file in checked.inputs:
        if role != "bench" and (role, file.content) not in recorded:
            raise InputError(f"{file.path}: The {role} has changed since the run began. {START_AGAIN}")
    return checked


def _stands_apart(bench_path: Path, folder: Path) -> bool:
    """A run records the absolute path of its bench, and starts in an empty folder."""
    return bench_path.is_absolute() and not bench_path.resolve().is_relative_to(folder.resolve())


def _changes(old: Mapping[str, object], new: Mapping[str, object], table: str = "") -> Iterator[str]:
    old, new = lower_keys(old), lower_keys(new)
    for key in dict.fromkeys((*old, *new)):
        before, after = old.get(key), new.get(key)
        if table + key in ("report", "actions"):  # the record has its own copy of the one; the other may need mending
            continue
        if isinstance(before, Mapping) and isinstance(after, Mapping):
            yield from _changes(before, after, f"{table}{key}.")
        elif before != after and key not in MAY_CHANGE and not (key == "file" or table.endswith(".files.")):
            yield table + key  # a table may have moved: its content is compared


def _require_same_instruments(run: Interrupted, checked: CheckedPlan, lab: Lab) -> None:
    with closing(Rack(checked.setup, lab.clock, lambda _: None)) as rack:
        for name, before in run.facts["identities"].items():
            if (identity := rack.identify(name, lab.manager)) != before:
                with checked.setup.at(f"instruments.{name}"):
                    raise InputError(
                        f'The bench has changed since the run began: this was "{before}" and is now "{identity}". '
                        + START_AGAIN
                    )


def _go_on(
    run: Interrupted,
    checked: CheckedPlan,
    lab: Lab,
    store: Store,
    folder: Path,
    show: Callable[[Progress], None] | None,
) -> None:
    def shown(progress: Progress) -> None:
        if show and not bench.replaying:
            show(progress)

    with replayed_lab(checked.setup.definition, run.transcript) as past:
        bench = Bench(checked.setup, past, store, Schedule(checked.steps, past.clock, shown), then=lab)
        try:
            with stopping(bench, folder), bench.connected(checked.instruments):
                run_tests(checked, bench, store, folder)
            if bench.replaying:
                raise ReplayError("This run ends before the point at which the recorded one stopped.")
        except ReplayError as error:
            advice = (
                f"It was begun by {run.earlier_release}, which may measure in another order. Finish it with that one"
                if run.earlier_release
                else "Finish it with the installation of emcbench and the packages that began it"
            )
            raise InputError(
                f"{folder}: The run cannot be resumed, since it now takes another course. {error}\n"
                f"{advice}, or start a new run. The record is unchanged, and emcbench report shows what it holds."
            ) from None
