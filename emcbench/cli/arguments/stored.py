"""The commands that work on stored runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from emcbench.cli.frame import do
from emcbench.cli.options import (
    Json,
)


def report(
    folders: Annotated[
        list[Path] | None, Argument(metavar="DIR", help="The folder of each run that the report covers.")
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
    """Write the report of one run, or of all the runs of a job."""
    options = file_format, out, details, copy, template, different_euts
    do("stored.report", as_json, folders or [], save_template, *options)


def compare(
    folders: Annotated[
        list[Path], Argument(metavar="DIR", help="Two or more runs, or calibration tables, from the earliest on.")
    ],
    tolerance: Annotated[str, Option(metavar="DB", help="A change of this much or less is not listed.")] = "2 dB",
    out: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML page or a .pdf with their plots.")] = None,
    as_json: Json = False,
) -> None:
    """List what changed between runs, scans or calibrations.

    It exits 1 if anything did. For calibrations and system checks it also shows the drift and its trend.
    """
    do("stored.compare", as_json, folders, tolerance, out)


def stats(
    folders: Annotated[list[Path], Argument(metavar="DIR", help="One run for each unit of the sample.")],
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


COMMANDS = (report, compare, stats)
