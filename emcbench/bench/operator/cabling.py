"""Requests to connect something."""

from dataclasses import dataclass, replace

from emcbench.bench.operator.base import Labels, Request
from emcbench.core.ports import Line, Site


@dataclass(frozen=True)
class ConnectPath(Request):
    action = "path"

    path: str
    instrument: str
    parts: tuple[str, ...]

    @property
    def value(self) -> str:
        return self.path

    @property
    def prompt(self) -> str:
        return f"Connect the path {self.path}: {', then '.join((*self.parts, self.instrument))}."

    def described(self, labels: Labels) -> str:
        chain = (*map(labels.part, self.parts), labels.instrument(self.instrument))
        return f"Connect the path {self.path}, from the EUT on:{_listed(chain)}"


@dataclass(frozen=True)
class AsFound(Request):
    """How a quick scan takes the bench to stand. No person is asked, and the virtual lab arranges itself so."""

    asked = False
    by_hand_s = 0.0

    path: str
    instrument: str
    site: Site | None = None
    distance_m: float | None = None

    @property
    def value(self) -> str:
        return self.path

    @property
    def prompt(self) -> str:
        return f"The path {self.path} is taken to be connected."


@dataclass(frozen=True)
class SelectLine(Request):
    action = "line"
    by_hand_s = 10.0

    path: str
    line: Line

    @property
    def value(self) -> str:
        return str(self.line)

    @property
    def prompt(self) -> str:
        return f"Switch the network of the path {self.path} to line {self.line}."

    def described(self, labels: Labels) -> str:
        return f"Select line {self.line} on {labels.network(self.path)}."


@dataclass(frozen=True)
class ConnectDcPort(Request):
    action = "dc_port"
    eut_off = True

    name: str

    @property
    def value(self) -> str:
        return self.name

    @property
    def prompt(self) -> str:
        return (
            f'With the power off, connect the DC network to the port "{self.name}". '
            "End every other DC port in 150 Ω to earth, in common mode."
        )


@dataclass(frozen=True)
class ConnectGenerator(Request):
    action = "connect_generator"

    path: str
    instrument: str
    parts: tuple[str, ...]
    end: str = "the EUT"

    @property
    def value(self) -> str:
        return self.path

    @property
    def prompt(self) -> str:
        return f"Connect the path {self.path}: {', then '.join((self.instrument, *reversed(self.parts), self.end))}."

    def described(self, labels: Labels) -> str:
        chain = (labels.instrument(self.instrument), *map(labels.part, reversed(self.parts)), self.end)
        return f"Connect the path {self.path}, from the generator on:{_listed(chain)}"


@dataclass(frozen=True)
class DisconnectGenerator(Request):
    """A coupler that is left on the mains loads the EUT's terminals in every later test."""

    action = "disconnect_generator"
    by_hand_s = 30.0

    path: str

    @property
    def value(self) -> str:
        return self.path

    @property
    def prompt(self) -> str:
        return f"Take the coupler of the path {self.path} off the EUT's terminals."

    def described(self, labels: Labels) -> str:
        return f"Take this off the EUT's terminals, where it is no longer needed: {labels.network(self.path)}."


@dataclass(frozen=True)
class Substitute(Request):
    action = "substitute"
    by_hand_s = 30.0

    generator: str
    parts: tuple[str, ...]
    receiver: str

    @property
    def value(self) -> str:
        return ",".join(self.parts) or "through"

    @property
    def prompt(self) -> str:
        if not self.parts:
            return f"Join {self.generator} to {self.receiver} with two cables and an adapter."
        return f"Put {', then '.join(self.parts)} between the two cables from {self.generator} to {self.receiver}."

    def described(self, labels: Labels) -> str:
        generator, receiver = labels.instrument(self.generator), labels.instrument(self.receiver)
        return replace(self, generator=generator, parts=tuple(map(labels.part, self.parts)), receiver=receiver).prompt


def _listed(chain: tuple[str, ...]) -> str:
    return "".join(f"\n  {number}. {label}" for number, label in enumerate(chain, 1))
