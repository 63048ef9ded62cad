"""A unit of relays, of whichever maker."""

import numpy as np

from emcbench.simulators.instruments.device import Device
from emcbench.simulators.world import World


class SwitchUnit(Device):
    """The base class of simulated RF switches.

    Relays and positions have the names that the bench file gives them. The lab's signals follow the relays.
    """

    at_rest = 0  # where every relay is after a loss of power

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        world.routing.at_rest[name] = self.at_rest

    def position(self, relay: str) -> int:
        return self.world.routing.thrown.get(self.name, {}).get(relay, self.at_rest)

    def throw(self, relay: str, position: int) -> None:
        self.world.changing()
        self.world.routing.thrown.setdefault(self.name, {})[relay] = position

    def preset(self) -> bool:
        self.world.changing()
        self.world.routing.thrown.pop(self.name, None)
        return True
