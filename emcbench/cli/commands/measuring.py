"""The commands that use a bench."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from emcbench._jobs import running
from emcbench.cli import output, results
from emcbench.cli.commands.answer import EXIT_CODES, Answer, pairs, report_of, reported
from emcbench.cli.frame import STOPPED
from emcbench.cli.progress import ProgressLines


def check(plan: Path, bench: Path | None, allow_overdue: bool, connect: bool, transcript: Path | None) -> Answer:
    checked = running.check(plan, bench=bench, allow_overdue=allow_overdue, connect=connect, transcript=transcript)
    code = 0 if checked.get("connected", True) else STOPPED
    return Answer(checked, lambda: output.show_check(checked, shipped_bench=bench is None), code)


def run(plan: Path, options: Mapping[str, Any]) -> Answer:
    progress = ProgressLines(simulated=bool(options.get("simulate") or options.get("replay")))
    return reported(running.run(plan, progress=progress, **options))


def resume(folder: Path, bench: Path | None, allow_overdue: bool) -> Answer:
    progress = ProgressLines(simulated=False)
    return reported(running.resume(folder, bench=bench, progress=progress, allow_overdue=allow_overdue))


def simulate(eut: Path, bench: Path | None, write_bench: Path, seed: int, port: int, as_json: bool) -> Answer:
    from emcbench._jobs.serving import listening

    with suppress(KeyboardInterrupt), listening(eut, bench, write_bench, seed, port) as server:
        if as_json:
            print(json.dumps({"bench": str(write_bench), "instruments": server.addresses}), flush=True)
        else:
            output.show_served(server.addresses, write_bench)
        server.serve()
    return Answer(None, lambda: output.say("The virtual lab has stopped."))


def scan(words: Sequence[str], options: Mapping[str, Any]) -> Answer:
    """The procedure may be left out."""
    from emcbench._jobs import scanning

    procedure = words[0] if words and "=" not in words[0] else None
    result = scanning.scan(procedure, pairs(words[bool(procedure) :]), **options)
    path, code = report_of(result), 0 if result.complete else EXIT_CODES[result.verdict]
    return Answer(result.to_json(), lambda: results.show_scan(result, path), code)
