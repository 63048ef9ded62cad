"""The commands that use a bench."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from emcbench.cli.frame import do
from emcbench.cli.options import (
    Bench,
    Json,
    Live,
    NoBrowser,
    Out,
    Overdue,
    Pace,
    Plan,
    PortNumber,
    RealBench,
    RunFolder,
    Seed,
    Simulate,
    page_of,
)


def scan(
    words: Annotated[
        list[str] | None,
        Argument(
            metavar="PROCEDURE KEY=VALUE",
            help="The test whose limit you want to see, and its keys. Leave it out to scan with no limit.",
        ),
    ] = None,
    bench: RealBench = None,
    simulate: Simulate = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Take a quick peak scan, and show it against the limit.

    It takes the bench and the EUT as they stand, and needs at most 30 s for each line. It never gives a pass, and
    exits 0 once it has measured.

    \b
    Examples:
      emcbench scan cispr11.conducted group=1 class=B --bench bench.toml
      emcbench scan path=probe start=1MHz stop=500MHz --bench bench.toml

    \b
    Besides the procedure's keys, it takes these:
      start, stop     the range, which may go beyond the limit
      path            the path of the bench file that is connected
      lines           the lines to scan, such as lines=N
      name            what to call the run, such as "name=with ferrite"
      hold            how long to hold the maximum, such as hold=20s
      bandwidth       the filter, in place of the CISPR one
      peaks           how many peaks to list
      limit           a limit file of your own, with no procedure
      azimuth, height, polarization   where to move first
    """
    do("measuring.scan", as_json, words or [], {"bench": bench, "simulate": simulate, "seed": seed, "out": out})


def console(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder with your plans and runs.")] = Path(),
    bench: RealBench = None,
    simulate: Simulate = None,
    port: PortNumber = None,
    no_browser: NoBrowser = False,
    pace: Pace = None,
    as_json: Json = False,
) -> None:
    """Work at the bench from your browser.

    Scan continuously while you change the EUT, run a plan and review its finals, or open and compare earlier runs.
    It prints its address, which only this computer can reach. Ctrl-C makes the bench safe and ends it.
    """
    do("watching.console", as_json, folder, bench, simulate, page_of(True, port, no_browser, pace), as_json)


def check(
    plan: Plan,
    bench: Bench = None,
    connect: Annotated[
        bool, Option("--connect", help="Also identify and try each instrument. Nothing moves, and no RF is sent.")
    ] = False,
    transcript: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where --connect writes the messages exchanged. Default: contact-DATE.txt."),
    ] = None,
    allow_overdue: Overdue = False,
    as_json: Json = False,
) -> None:
    """Check a plan, and list its steps and how long they take."""
    do("measuring.check", as_json, plan, bench, allow_overdue, connect, transcript)


def run(
    plan: Plan,
    bench: RealBench = None,
    simulate: Simulate = None,
    seed: Seed = None,
    replay: Annotated[
        Path | None, Option(metavar="DIR", help="Use no instruments, but the replies that this earlier run recorded.")
    ] = None,
    out: Out = None,
    allow_overdue: Overdue = False,
    live: Live = False,
    port: PortNumber = None,
    no_browser: NoBrowser = False,
    pace: Pace = None,
    as_json: Json = False,
) -> None:
    """Run a plan, on a bench or in the virtual lab.

    The run is stored as it goes, and ends with a verdict and a report. Ctrl-C stops it safely.
    """
    options = {"bench": bench, "simulate": simulate, "seed": seed, "replay": replay, "out": out}
    if page := page_of(live, port, no_browser, pace):
        do("watching.run", as_json, plan, options | {"allow_overdue": allow_overdue}, page, as_json)
    else:
        do("measuring.run", as_json, plan, options | {"allow_overdue": allow_overdue})


def resume(
    folder: RunFolder,
    bench: Annotated[Path | None, Option(metavar="FILE", help="The run's bench file, if it has moved.")] = None,
    allow_overdue: Overdue = False,
    as_json: Json = False,
) -> None:
    """Finish a run that was interrupted."""
    do("measuring.resume", as_json, folder, bench, allow_overdue)


def simulate(
    eut: Annotated[Path, Argument(metavar="EUT", help="The file that describes the virtual equipment.")],
    write_bench: Annotated[Path, Option(metavar="FILE", help="Where to write a bench file with the lab's addresses.")],
    bench: Bench = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the virtual lab's random noise.")] = 0,
    port: Annotated[int, Option(metavar="N", help="Use the TCP ports from this one up. With 0, any free ones.")] = 0,
    as_json: Json = False,
) -> None:
    """Let other programs use the virtual lab's instruments.

    They listen on TCP ports of this computer only, until you press Ctrl-C.
    """
    do("measuring.simulate", as_json, eut, bench, write_bench, seed, port, as_json)


COMMANDS = (scan, console, check, run, resume, simulate)
