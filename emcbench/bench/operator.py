"""The one operator: everything that a test needs done by hand is a typed request."""

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

from emcbench.core.errors import RunError
from emcbench.core.ports import Line, Polarization, Site


class Request(ABC):
    """A state to bring about. A later request of the same type replaces it."""

    @property
    @abstractmethod
    def prompt(self) -> str: ...


@dataclass(frozen=True)
class CheckSetUp(Request):
    """What a standard demands of the set-up, and no instrument can see."""

    test: str
    items: tuple[str, ...]

    @property
    def prompt(self) -> str:
        listed = "".join(f"  {number}. {item}\n" for number, item in enumerate(self.items, 1))
        return f"{self.test}. Check the set-up:\n{listed}Put right what is not so."


@dataclass(frozen=True)
class SwitchEut(Request):
    on: bool

    @property
    def prompt(self) -> str:
        return "Switch the EUT on." if self.on else "Switch the EUT off, and leave it connected."


@dataclass(frozen=True)
class SetOperatingMode(Request):
    name: str

    @property
    def prompt(self) -> str:
        return f'Set the EUT to "{self.name}".'


@dataclass(frozen=True)
class ArtificialHand(Request):
    applied: bool

    @property
    def prompt(self) -> str:
        return f"{'Fit the artificial hand to' if self.applied else 'Take the artificial hand off'} the EUT's handles."


@dataclass(frozen=True)
class ConnectPath(Request):
    path: str
    instrument: str
    parts: tuple[str, ...]

    @property
    def prompt(self) -> str:
        return f"Connect the path {self.path}: {', then '.join((*self.parts, self.instrument))}."


@dataclass(frozen=True)
class SelectLine(Request):
    path: str
    line: Line

    @property
    def prompt(self) -> str:
        return f"Switch the network of the path {self.path} to line {self.line}."


@dataclass(frozen=True)
class ConnectDcPort(Request):
    name: str

    @property
    def prompt(self) -> str:
        return (
            f'With the power off, connect the DC network to the port "{self.name}". '
            "End every other DC port in 150 Ω to earth, in common mode."
        )


@dataclass(frozen=True)
class SetUpSite(Request):
    site: Site
    distance_m: float

    @property
    def prompt(self) -> str:
        where = {Site.OATS: "on the OATS", Site.ABSORBERS: "with absorbers on the floor"}
        site = where.get(self.site, f"in the {self.site.upper()}")
        return f"Set up {site}, the antenna {self.distance_m:g} m from the EUT."


@dataclass(frozen=True)
class PlaceAntenna(Request):
    """At the place of use, where the antenna goes round the building."""

    azimuth_deg: float
    distance_m: float

    @property
    def prompt(self) -> str:
        return f"Put the antenna {self.distance_m:.1f} m from the outer wall, in the direction {self.azimuth_deg:g}°."


@dataclass(frozen=True)
class SetAzimuth(Request):
    azimuth_deg: float

    @property
    def prompt(self) -> str:
        return f"Turn the EUT to {self.azimuth_deg:g}°."


@dataclass(frozen=True)
class SetHeight(Request):
    height_m: float

    @property
    def prompt(self) -> str:
        return f"Set the antenna to a height of {self.height_m:g} m (of a loop: its foot)."


@dataclass(frozen=True)
class SetPolarization(Request):
    polarization: Polarization
    loop_deg: float | None = None

    @property
    def prompt(self) -> str:
        if self.loop_deg is not None:
            return f"Turn the loop to {self.loop_deg:.0f}°, clockwise from facing the EUT as seen from above."
        loop = {
            Polarization.COAXIAL: "Turn the loop to face the EUT.",
            Polarization.COPLANAR: "Turn the loop edge on to the EUT.",
        }
        return loop.get(self.polarization, f"Turn the antenna to {self.polarization}.")


@dataclass(frozen=True)
class ChangeWater(Request):
    number: int

    @property
    def prompt(self) -> str:
        return "Change the oven's load for 1 l of water at 20 °C, and start it again at full power."


@dataclass(frozen=True)
class ConnectGenerator(Request):
    path: str
    instrument: str
    parts: tuple[str, ...]
    end: str = "the EUT"

    @property
    def prompt(self) -> str:
        return f"Connect the path {self.path}: {', then '.join((self.instrument, *reversed(self.parts), self.end))}."


@dataclass(frozen=True)
class SetSupply(Request):
    share: float

    @property
    def prompt(self) -> str:
        return f"Set the EUT's supply to {self.share:.0%} of its rated voltage."


@dataclass(frozen=True)
class ConnectUnits(Request):
    count: int

    @property
    def prompt(self) -> str:
        return (
            "Leave one unit of the EUT connected."
            if self.count == 1
            else "Connect a second, identical unit in parallel."
        )


@dataclass(frozen=True)
class MeasureSide(Request):
    """Of common-mode signalling (IEC 61000-3-8 6.2.1)."""

    utility: bool

    @property
    def prompt(self) -> str:
        if self.utility:
            return "Measure on the utility's side of the network: between the points A and A1."
        return "Measure on the consumer's side of the network: from the points B and B1 to earth."


@dataclass(frozen=True)
class FitClamp(Request):
    lead: str

    @property
    def prompt(self) -> str:
        return f'Put the absorbing clamp on the lead "{self.lead}", facing the EUT. Unplug the others, or fit ferrites.'


@dataclass(frozen=True)
class MoveClamp(Request):
    distance_m: float

    @property
    def prompt(self) -> str:
        return f"Move the clamp to {100 * self.distance_m:g} cm from where it is next to the EUT."


@dataclass(frozen=True)
class SetTraffic(Request):
    flowing: bool

    @property
    def prompt(self) -> str:
        return "Have the EUT send user data at its highest rate." if self.flowing else "Stop all user data."


@dataclass(frozen=True)
class SetAttenuator(Request):
    path: str
    db: float

    @property
    def prompt(self) -> str:
        return f"Set the attenuator between the two modems to {self.db:g} dB."


@dataclass(frozen=True)
class Substitute(Request):
    generator: str
    parts: tuple[str, ...]
    receiver: str

    @property
    def prompt(self) -> str:
        if not self.parts:
            return f"Join {self.generator} to {self.receiver} with two cables and an adapter."
        return f"Put {', then '.join(self.parts)} between the two cables from {self.generator} to {self.receiver}."


@dataclass(frozen=True)
class TurnTransmitAntenna(Request):
    polarization: Polarization
    height_m: float

    @property
    def prompt(self) -> str:
        return f"Put the transmit antenna in the EUT's place, {self.height_m:g} m high and {self.polarization}."


@dataclass(frozen=True)
class UseCombGenerator(Request):
    @property
    def prompt(self) -> str:
        return "Put the comb generator in the EUT's place, and switch it on."


class Operator(Protocol):
    def serve(self, request: Request) -> None:
        """Return once it is done."""


class TerminalOperator:
    """Prompts on standard error, so that standard output stays free for results."""

    def serve(self, request: Request) -> None:
        if sys.stdin is None or not sys.stdin.isatty():
            first_line = request.prompt.splitlines()[0].removesuffix(":")
            raise RunError(f"The test needs an operator ({first_line}) but has no terminal. Use one.")
        _discard_typed_keys()
        print(f"{request.prompt} Then press Enter. ", end="", file=sys.stderr, flush=True)
        if not sys.stdin.readline():
            raise RunError("The terminal was closed at a prompt.")


def _discard_typed_keys() -> None:
    """A stray Enter during a scan must not answer the next prompt."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
