"""What the backend needs of any simulated instrument, and one client's connection to it."""

from abc import ABC, abstractmethod

import numpy as np

from emcbench.simulators.world import World


class Connection(ABC):
    """`output` holds what the instrument has sent and the client has not read."""

    def __init__(self) -> None:
        self.output = bytearray()

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    @abstractmethod
    def work(self) -> float | None:
        """Go on with what was received. Returns the time at which there is more to do, if there is."""

    def nothing_to_read(self) -> None:  # noqa: B027
        """The client has waited in vain."""


class Device(ABC):
    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        self.name, self.world, self.rng = name, world, rng
        self.options = world.bench.keys.instruments[name].options

    @abstractmethod
    def connect(self, *, socket: bool) -> Connection:
        """On a raw socket the instrument cannot tell whether a reply was read; on GPIB and VXI-11 it can."""
