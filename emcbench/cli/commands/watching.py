"""The commands that open the console in a browser."""

import json
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from emcbench.cli import output
from emcbench.cli.commands.answer import Answer, reported
from emcbench.cli.commands.starting import example
from emcbench.cli.progress import ProgressLines
from emcbench.console import command
from emcbench.core.errors import InputError


def console(folder: Path, bench: Path | None, simulate: Path | None, page: Mapping[str, Any], as_json: bool) -> Answer:
    def announce(address: str) -> None:
        print(json.dumps({"address": address}) if as_json else address, flush=True)
        print("The console is at this address. Press Ctrl-C to end it.", file=sys.stderr, flush=True)

    command.console(folder, bench, simulate, command.Watching(**page), announce)
    return Answer(None, lambda: output.say("The console has ended."))


def run(plan: Path, options: Mapping[str, Any], page: Mapping[str, Any], as_json: bool) -> Answer:
    """The result is shown at once, though the command lasts for as long as the page is open."""
    progress = ProgressLines(simulated=bool(options.get("simulate") or options.get("replay")))
    with command.live(
        plan, options, command.Watching(**page), progress, lambda text: print(text, flush=True)
    ) as result:
        answer = reported(result)
        if not as_json:
            answer.show()
    return replace(answer, show=lambda: None)


def demo(name: str, out: Path | None, page: Mapping[str, Any], as_json: bool) -> Answer:
    folder = example(name)
    if name == "cable":
        raise InputError("The example cable is three runs, and --live shows one. Choose another, such as controller.")
    return replace(run(folder / "plan.toml", {"simulate": folder / "eut.toml", "out": out}, page, as_json), code=0)
