"""What the backend needs of any simulated instrument, and one client's connection to it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np

from emcbench.core.errors import InputError
from emcbench.simulators.world import World

MESSAGE_S = 0.5e-3  # one way, on a LAN
BYTES_PER_S = 10e6


def transfer_s(size: int) -> float:
    return MESSAGE_S + size / BYTES_PER_S


class Connection(ABC):
    """`output` holds what the instrument has sent and the client has not read."""

    def __init__(self) -> None:
        self.output = bytearray()
        self.dropped = False

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    @abstractmethod
    def work(self) -> float | None:
        """Go on with what was received. Returns the time at which there is more to do, if there is."""

    def nothing_to_read(self) -> None:  # noqa: B027
        """The client has waited in vain."""


class LineConnection(Connection):
    """A connection to a device that does not speak SCPI. `answer` is called with each line, in capitals."""

    def __init__(self, answer: Callable[[str], str | None], end: bytes) -> None:
        super().__init__()
        self._answer, self._end, self._input = answer, end, b""

    def receive(self, data: bytes) -> None:
        *lines, self._input = re.split(rb"[\r\n]", self._input + data)
        for line in filter(None, lines):
            if (reply := self._answer(line.decode("latin-1").strip().upper())) is not None:
                self.output += reply.encode() + self._end

    def work(self) -> None:
        """Every command is answered at once."""


class Endpoint(Protocol):
    def connect(self, *, socket: bool) -> Connection: ...


class Device(ABC):
    """The base class of simulated instruments.

    The methods that inject a fault return whether the instrument can have that fault.
    """

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        self.name, self.world, self.rng = name, world, rng
        self.options = world.bench.keys.instruments[name].options
        self.awkward = world.awkward

    @abstractmethod
    def connect(self, *, socket: bool) -> Connection:
        """Return a new client's connection. On a raw `socket`, an instrument cannot tell whether a reply was read."""

    def has(self, option: str, default: bool = False) -> bool:
        """Whether the instrument's keys in the bench file say that it has this."""
        return str(self.options.get(option, default)).lower() in ("true", "yes", "on", "1")

    def named(self, pattern: str, example: str) -> re.Match[str]:
        """The instrument's model in the bench file, in capitals and without blanks or hyphens."""
        name = re.sub(r"[\s-]", "", str(self.options.get("model", ""))).upper()
        if not (match := re.fullmatch(pattern, name)):
            raise InputError(f"The virtual lab has no model {name}. Use one such as {example}.")
        return match

    def attenuate(self, db: float) -> None:
        """Set the loss between two power-line modems, if this instrument is the attenuator between them."""
        self.world.changing()
        self.world.transmitters.attenuation_db = db

    def preset(self) -> bool:
        """Inject a reset, as from the front panel or from a dip in the supply."""
        return False

    def complain(self) -> bool:
        """Report an error that no command has caused."""
        return False

    def stall(self) -> bool:
        return False

    def overload(self) -> bool:
        """Inject an overload during the next measurement."""
        return False
