"""The commands that need only files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from emcbench.cli.frame import do
from emcbench.cli.options import (
    Column,
    FrequencyColumn,
    FrequencyUnit,
    Json,
    Keys,
    LevelUnit,
    Procedure,
    TableNumber,
)


def limits(
    procedure: Procedure,
    keys: Keys = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="FREQ", help="Show the limit at this frequency, such as 1MHz. May be repeated."),
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the limit into a .png, .svg or .pdf file.")] = None,
    as_json: Json = False,
) -> None:
    """Show the limit that applies, and the table that it is from."""
    do("files.limits", as_json, procedure, keys or [], at or [], plot)


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A file saved by an instrument or a spreadsheet.")],
    frequency_unit: FrequencyUnit = None,
    unit: LevelUnit = None,
    column: Column = None,
    frequency_column: FrequencyColumn = None,
    table: TableNumber = None,
    as_json: Json = False,
) -> None:
    """Show how a saved trace or a correction table is read."""
    do("files.inspect", as_json, file, (frequency_unit, unit, column, frequency_column, table))


def evaluate(
    words: Annotated[
        list[str],
        Argument(
            metavar="FILE... PROCEDURE KEY=VALUE",
            help="For example: scan.dat cispr11.conducted group=1 class=B. "
            "To say which line, polarisation or detector a file holds, put that before it: L=l.csv N,peak=n.csv",
        ),
    ],
    transducer: Annotated[
        list[str] | None,
        Option(metavar="[ROLE=]FILE", help="Correct with this table, as in loss=cable.csv. May be repeated."),
    ] = None,
    detector: Annotated[
        str | None, Option(metavar="NAME", help="peak, quasi_peak or average, if the file does not state it.")
    ] = None,
    frequency_unit: FrequencyUnit = None,
    unit: LevelUnit = None,
    column: Column = None,
    frequency_column: FrequencyColumn = None,
    table: TableNumber = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Store the result as a run, with a report.")] = None,
    as_json: Json = False,
) -> None:
    """Judge traces that an instrument has saved against a limit."""
    options = {"transducers": transducer or [], "detector": detector, "frequency_unit": frequency_unit, "unit": unit}
    more = {"column": column, "frequency_column": frequency_column, "table": table, "out": out}
    do("files.evaluate", as_json, words, options | more)


def due(
    bench: Annotated[Path, Argument(metavar="BENCH", help="The bench file.")],
    as_json: Json = False,
) -> None:
    """List when each instrument and part is due for calibration."""
    do("files.due", as_json, bench)


COMMANDS = (limits, inspect, evaluate, due)
