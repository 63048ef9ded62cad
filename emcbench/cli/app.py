"""The program. `arguments` declares each command, and `commands` carries it out."""

from typing import Annotated

import typer
from typer import Option

from emcbench.cli.arguments import files, measuring, starting, stored
from emcbench.cli.frame import prepare_process

app = typer.Typer(
    help="Measure the emissions of equipment under test (the EUT) with your own instruments, or in a virtual lab.\n\n"
    "To see what it does, run: emcbench demo",
    epilog="Exit codes: 0 pass, 1 fail, 2 bad input, 3 inconclusive, 4 interrupted or instrument fault.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"emcbench {version('emcbench')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    pass


for command in (*starting.COMMANDS, *measuring.COMMANDS, *files.COMMANDS, *stored.COMMANDS):
    app.command()(command)


def main() -> None:
    prepare_process()
    app(prog_name="emcbench")
