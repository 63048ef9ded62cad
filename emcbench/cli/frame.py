"""What surrounds every command: JSON or text, errors as exit codes, and signals."""

import gc
import json
import os
import signal
import sys
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any

import typer

from emcbench.cli import streams
from emcbench.core.errors import InputError, RunError

BAD_INPUT, STOPPED = 2, 4
SERVERS = ("simulate", "console")
YOUNG_OBJECTS = 50_000  # between garbage collections; with Python's 700, they slow the imports by a tenth
_signals: list[int] = []


def do(command: str, as_json: bool, *arguments: Any) -> None:
    """`command` is a module of `commands` and a function in it. It is imported only now, to keep --help quick."""
    try:
        module, _, name = command.partition(".")
        function = getattr(import_module(f"emcbench.cli.commands.{module}"), name)
        # A library or a third party's driver may print. A server gives its JSON while it runs.
        with redirect_stdout(sys.stderr if as_json and name not in SERVERS else sys.stdout):
            answer = function(*arguments)
        if not as_json:
            answer.show()
        elif answer.data is not None:
            print(json.dumps(answer.data, indent=1))
        if why := streams.lost_output():
            raise RunError(f"The output cannot be written ({why}). Free some space, or send it elsewhere.")
    except (InputError, RunError, KeyboardInterrupt) as error:
        problem = "\n".join([str(error) or "Interrupted.", *getattr(error, "__notes__", ())])
        code = BAD_INPUT if isinstance(error, InputError) else STOPPED
    except Exception as error:  # Python's own exit code for this, 1, would read as a failed test
        if os.environ.get("EMCBENCH_DEBUG"):
            raise
        fault = f"emcbench has a fault: {error!r}. Set EMCBENCH_DEBUG=1 to see where, and report it."
        problem, code = "Interrupted." if _signals else fault, STOPPED  # some libraries turn Ctrl-C into an error
    else:
        raise typer.Exit(answer.code)
    print(problem, file=sys.stderr)
    if as_json:
        print(json.dumps({"error": problem}))
    raise typer.Exit(code)


def _interrupt(number: int, _: object) -> None:
    _signals.append(number)
    raise KeyboardInterrupt


def prepare_process() -> None:
    streams.guard()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):  # as Ctrl-C, so that the bench is left safe
        if (number := getattr(signal, name, None)) and (name == "SIGINT" or signal.getsignal(number) is signal.SIG_DFL):
            signal.signal(number, _interrupt)
    gc.set_threshold(YOUNG_OBJECTS)
