"""The arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else, on standard output.")]
Plan = Annotated[
    Path, Argument(metavar="PLAN", help="The plan file, which describes the equipment and lists the tests.")
]
RealBench = Annotated[
    Path | None, Option(metavar="FILE", help="The bench file, which lists your instruments and cables.")
]
Bench = Annotated[Path | None, Option(metavar="FILE", help="The bench file. Default: the example bench of emcbench.")]
Simulate = Annotated[
    Path | None, Option(metavar="EUT", help="Use the virtual lab, with the equipment that this file describes.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the virtual lab's random noise. Default: 0.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="A new folder for the run. Default: one under runs/.")]
Overdue = Annotated[bool, Option("--allow-overdue", help="Go on even if a calibration is overdue.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="The folder in which the run is stored.")]
Procedure = Annotated[str, Argument(metavar="PROCEDURE", help="The name of a test, such as cispr11.conducted.")]
Keys = Annotated[
    list[str] | None,
    Argument(metavar="KEY=VALUE", help="The test's keys, as in a plan. For example: group=1 class=B"),
]
FrequencyUnit = Annotated[
    str | None, Option(metavar="UNIT", help="The unit of the frequencies, such as MHz, if the file does not state it.")
]
LevelUnit = Annotated[
    str | None, Option(metavar="UNIT", help="The unit of the levels, such as dBuV, if the file does not state it.")
]
Column = Annotated[str | None, Option(metavar="NAME", help="Read only the trace with this name or number.")]
FrequencyColumn = Annotated[
    int | None, Option(metavar="N", help="The column that holds the frequencies. The first is 1.")
]
TableNumber = Annotated[
    int | None, Option(metavar="N", help="The table or sheet to read, if the file has several. The first is 1.")
]
Live = Annotated[bool, Option("--live", help="Show the run in your browser, and take its prompts there.")]
PortNumber = Annotated[int | None, Option(metavar="N", help="The console's port. Default: any that is free.")]
NoBrowser = Annotated[bool, Option("--no-browser", help="Only print the console's address, and open no browser.")]
Pace = Annotated[
    float | None,
    Option(metavar="N", help="How many times faster than a real lab a simulation runs. 0 is the fastest. Default: 20."),
]


def page_of(live: bool, port: int | None, no_browser: bool, pace: float | None) -> dict[str, object] | None:
    if not live and (port is not None or no_browser or pace is not None):
        raise BadParameter("--port, --no-browser and --pace go with --live. Add that, or remove them.")
    return {"port": port or 0, "browser": not no_browser, "pace": pace} if live else None
