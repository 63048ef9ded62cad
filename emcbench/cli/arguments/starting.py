"""The commands that a newcomer starts with."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from emcbench.cli.frame import do
from emcbench.cli.options import (
    Json,
    Live,
    NoBrowser,
    Out,
    Pace,
    PortNumber,
    page_of,
)


def demo(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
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
    if page := page_of(live, port, no_browser, pace):
        do("watching.demo", as_json, name, out, page, as_json)
    else:
        do("starting.demo", as_json, name, out)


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


COMMANDS = (demo, init, identify)
