"""The commands, their arguments and their help. What each does is in `commands`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from emcbench.cli.frame import do, prepare_process
from emcbench.cli.options import (
    Bench,
    Column,
    FrequencyColumn,
    FrequencyUnit,
    Json,
    Keys,
    LevelUnit,
    Live,
    NoBrowser,
    Out,
    Overdue,
    Pace,
    Plan,
    PortNumber,
    Procedure,
    RealBench,
    RunFolder,
    Seed,
    Simulate,
    TableNumber,
)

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


def _page(live: bool, port: int | None, no_browser: bool, pace: float | None) -> dict[str, object] | None:
    if not live and (port is not None or no_browser or pace is not None):
        raise typer.BadParameter("--port, --no-browser and --pace go with --live. Add that, or remove them.")
    return {"port": port or 0, "browser": not no_browser, "pace": pace} if live else None


@app.callback()
def _options(
    _: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def demo(
    name: Annotated[
        str,
        Argument(
            metavar="[NAME]",
            help="The example: supply, inverter, controller, oven, cable, plc, "
            "or one of the narrow-band modems: modem, g3, prime, s-fsk and dual-carrier.",
        ),
    ] = "supply",
    out: Out = None,
    live: Live = False,
    port: PortNumber = None,
    no_browser: NoBrowser = False,
    pace: Pace = None,
    as_json: Json = False,
) -> None:
    """Run an example in the virtual lab.

    It needs no instrument and no file of your own, and ends with a report.
    """
    if page := _page(live, port, no_browser, pace):
        do("watching.demo", as_json, name, out, page, as_json)
    else:
        do("starting.demo", as_json, name, out)


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write into. Nothing is overwritten.")],
    bench: Annotated[
        str | None,
        Option(
            metavar="desk|conducted|chamber", help="Write a short bench of this kind. Default: one with every part."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a plan, a bench and a virtual EUT for you to edit."""
    do("starting.init", as_json, folder, bench)


@app.command()
def identify(
    address: Annotated[str, Argument(metavar="ADDRESS", help="Its VISA address, such as TCPIP::host::5025::SOCKET.")],
    visa: Annotated[str, Option(metavar="LIBRARY", help="Give @ivi to use a vendor's VISA library.")] = "@py",
    timeout: Annotated[str | None, Option(metavar="TIME", help="How long to wait for a reply. Default: 3 s.")] = None,
    baud_rate: Annotated[int | None, Option(metavar="N", help="The speed of a serial port.")] = None,
    adapter: Annotated[
        str | None, Option(metavar="ADDRESS", help="The address of the Prologix GPIB adapter that it is behind.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find out which instrument is at an address.

    It prints the lines to paste into your bench file. It changes no setting, and asks no other address.
    """
    do("starting.identify", as_json, address, visa, {"timeout": timeout, "baud_rate": baud_rate, "adapter": adapter})


@app.command()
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


@app.command()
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


@app.command()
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
    if page := _page(live, port, no_browser, pace):
        do("watching.run", as_json, plan, options | {"allow_overdue": allow_overdue}, page, as_json)
    else:
        do("measuring.run", as_json, plan, options | {"allow_overdue": allow_overdue})


@app.command()
def console(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="The folder with your plans and runs. Default: the current one.")
    ] = Path(),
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
    do("watching.console", as_json, folder, bench, simulate, _page(True, port, no_browser, pace), as_json)


@app.command()
def resume(
    folder: RunFolder,
    bench: Annotated[Path | None, Option(metavar="FILE", help="The run's bench file, if it has moved.")] = None,
    allow_overdue: Overdue = False,
    as_json: Json = False,
) -> None:
    """Finish a run that was interrupted."""
    do("measuring.resume", as_json, folder, bench, allow_overdue)


@app.command()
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


@app.command()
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


@app.command()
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


@app.command()
def evaluate(
    words: Annotated[
        list[str],
        Argument(
            metavar="FILE... PROCEDURE KEY=VALUE...",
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


@app.command()
def report(
    folders: Annotated[
        list[Path] | None, Argument(metavar="DIR...", help="The folder of each run that the report covers.")
    ] = None,
    file_format: Annotated[
        str | None,
        Option("--format", metavar="html|pdf|docx|xlsx|csv|junit", help="Default: as the name in --out ends, or html."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The file to write. Default: in the run's folder, or here for several runs."),
    ] = None,
    details: Annotated[
        Path | None,
        Option(metavar="FILE", help="A TOML file whose [report] gives the number, the lab, photographs and so on."),
    ] = None,
    copy: Annotated[
        str | None,
        Option(
            metavar="customer|lab",
            help="The customer's copy has no advice for the operator. Default: customer for pdf and docx, else lab.",
        ),
    ] = None,
    template: Annotated[Path | None, Option(metavar="FILE", help="Your own Word template.")] = None,
    different_euts: Annotated[bool, Option("--different-euts", help="Allow runs of different EUTs.")] = False,
    save_template: Annotated[
        Path | None, Option(metavar="FILE", help="Save the shipped Word template, to make your own from it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the report of a stored run, or one report of all the runs of a job."""
    options = file_format, out, details, copy, template, different_euts
    do("stored.report", as_json, folders or [], save_template, *options)


@app.command()
def compare(
    folders: Annotated[
        list[Path], Argument(metavar="DIR DIR", help="Two or more runs, or calibration tables, from the earliest on.")
    ],
    tolerance: Annotated[str, Option(metavar="DB", help="A change of this much or less is not listed.")] = "2 dB",
    out: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML page or a .pdf with their plots.")] = None,
    as_json: Json = False,
) -> None:
    """List what changed between runs, scans or calibrations.

    It exits 1 if anything did. For calibrations and system checks it also shows the drift and its trend.
    """
    do("stored.compare", as_json, folders, tolerance, out)


@app.command()
def due(
    bench: Annotated[Path, Argument(metavar="BENCH", help="The bench file.")],
    as_json: Json = False,
) -> None:
    """List when each instrument and part is due for calibration."""
    do("files.due", as_json, bench)


@app.command()
def stats(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="One run for each unit of the sample.")],
    method: Annotated[
        str,
        Option(metavar="margin|t|binomial", help="A general margin, the non-central t test, or a count of failures."),
    ],
    sub_ranges: Annotated[
        bool, Option("--sub-ranges", help="With the method t, judge each part of the band by itself.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Judge series production from a sample (CISPR 11 Annex H)."""
    do("stored.stats", as_json, folders, method, sub_ranges)


def main() -> None:
    prepare_process()
    app(prog_name="emcbench")
