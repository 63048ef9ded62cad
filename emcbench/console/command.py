"""`emcbench console`, and a run with `--live`."""

import math
import threading
import webbrowser
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emcbench._jobs import running
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.setup import Setup
from emcbench.console.console import LOOK_S, Console
from emcbench.console.folder import Folder
from emcbench.console.pacing import Pace
from emcbench.console.server import served
from emcbench.console.watched import measuring
from emcbench.core.clock import SystemClock
from emcbench.core.errors import InputError
from emcbench.core.results import Result
from emcbench.formats.text import File
from emcbench.runs.plan import Plan
from emcbench.runs.runner import check_plan

USUAL_PACE = 20.0
BROWSER_S = 15.0  # that one may need to start
RELOAD_S = 2.0

Announce = Callable[[str], None]


@dataclass(frozen=True)
class Watching:
    """A `pace` of 0 is the fastest."""

    port: int = 0
    browser: bool = True
    pace: float | None = None


def console(folder: Path, bench: Path | None, simulate: Path | None, watching: Watching, announce: Announce) -> None:
    """It serves until Ctrl-C."""
    shared = console_in(folder, bench, simulate, watching.pace)
    with suppress(KeyboardInterrupt), _opened(shared, watching, announce):
        while True:
            SystemClock().sleep(LOOK_S)
    if shared.job and shared.job.error and shared.job.shown()["dangers"]:
        raise shared.job.error


def console_in(folder: Path, bench: Path | None, simulate: Path | None, pace: float | None = None) -> Console:
    """A bench or a virtual EUT that cannot be used is refused here, and not only in the page."""
    shared, definition = Console(Folder(folder), bench, simulate, _pace_of(pace)), running.bench_at(bench)
    if simulate is not None:
        with running.virtual_lab(definition, File.read(simulate), 0):
            pass
    shared.about = _about(Setup(definition).definition, simulated=simulate is not None)
    shared.about["measures"] = bench is not None or simulate is not None
    return shared


@contextmanager
def live(
    plan: Path, options: Mapping[str, Any], watching: Watching, progress: running.Show, announce: Announce
) -> Iterator[Result]:
    """`options` are those of `run`. After the block, the page stays until it is closed, or until Ctrl-C."""
    bench, keys = options.get("bench"), {key: options.get(key) for key in ("simulate", "seed", "replay")}
    running.require_a_lab(bench, **keys)
    overdue = bool(options.get("allow_overdue") or keys["replay"])
    checked = check_plan(Plan.read(plan), Setup(running.bench_at(bench)), allow_overdue=overdue)
    shared, wall = Console(None, bench, keys["simulate"], _pace_of(watching.pace)), SystemClock()
    shared.about = _about(checked.setup.definition, simulated=bool(keys["simulate"] or keys["replay"]))

    with _opened(shared, watching, announce):
        run = shared.start_run(lambda: measuring(checked, out=options.get("out"), **keys), progress)
        with suppress(KeyboardInterrupt):
            while not run.job.ended.wait(LOOK_S):
                pass
        shared.close()
        if run.result is None:
            wall.sleep(LOOK_S)  # for the page to be told
            raise run.job.error or KeyboardInterrupt
        yield run.result
        with suppress(KeyboardInterrupt):
            until_s = BROWSER_S if watching.browser and not shared.seen else 0.0
            while shared.pages or wall.now() < until_s:
                until_s = wall.now() + RELOAD_S if shared.pages else until_s
                wall.sleep(LOOK_S)


@contextmanager
def _opened(shared: Console, watching: Watching, announce: Announce) -> Iterator[None]:
    with served(shared, watching.port) as address:
        announce(address)
        if watching.browser:  # some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        yield


def _pace_of(factor: float | None) -> Pace:
    if factor is not None and not (factor == 0 or 0.1 <= factor <= 1e6):
        raise InputError("--pace: Give how many times faster than a real lab, from 0.1 up, or 0 for the fastest.")
    return Pace(USUAL_PACE if factor is None else factor or math.inf)


def _about(bench: BenchDefinition, *, simulated: bool) -> dict[str, Any]:
    return {"name": bench.keys.name, "simulated": simulated or bench.keys.virtual_lab is not None}
