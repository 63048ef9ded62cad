"""The instruments that are open, and how they are left safe."""

from collections.abc import Callable
from contextlib import suppress

from pyvisa import ResourceManager

from emcbench.bench.setup import Setup
from emcbench.core.clock import Clock
from emcbench.core.errors import EmcbenchError
from emcbench.drivers.generators import Generator
from emcbench.drivers.link import Link
from emcbench.drivers.motion import Axis, Positioner
from emcbench.drivers.transcript import Message

STOP_ROUNDS = 3


class Rack:
    def __init__(self, setup: Setup, clock: Clock, log: Callable[[Message], None]) -> None:
        self._setup, self._drivers, self._clock, self._log = setup, setup.drivers, clock, log
        self._links: dict[str, Link] = {}
        self._attached: list[str] = []
        self.left_unsafe: list[str] = []  # positioners and generators that did not confirm their stop

    @property
    def identities(self) -> dict[str, str]:
        return {name: link.identity for name, link in self._links.items()}

    @property
    def simulated(self) -> bool:
        """Whether one of them says so, whatever the bench file claims."""
        return any("simulated" in identity for identity in self.identities.values())

    @property
    def axes(self) -> list[Axis]:
        drivers = (self._drivers[name] for name in self._attached)
        return [axis for driver in drivers if isinstance(driver, Positioner) for axis in driver.axes]

    @property
    def busy(self) -> bool:
        return any(self._drivers[name].busy for name in self._attached)

    def identify(self, name: str, manager: ResourceManager) -> str:
        address = self._setup.definition.keys.instruments[name].address
        self._links[name] = Link(name, address, manager, self._clock, self._log, self._drivers[name].framing)
        return self._links[name].open()

    def connect(self, name: str, manager: ResourceManager) -> None:
        self.identify(name, manager)
        with self._setup.at(f"instruments.{name}"):
            self._drivers[name].attach(self._links[name])
        self._attached.append(name)

    def confirm(self) -> None:
        for name in self._attached:
            self._drivers[name].confirm()

    def restore(self, manager: ResourceManager) -> None:
        for link in self._links.values():
            link.close()
            link.manager = manager
        for name in self._most_urgent_first():
            with self._setup.at(f"instruments.{name}"):
                self._drivers[name].restore(self._links[name])

    def make_safe(self) -> None:
        """Stop every instrument, once. They are not used afterwards."""
        waiting, self._attached = self._most_urgent_first(), []
        for rounds_left in reversed(range(STOP_ROUNDS)):
            for name in list(waiting):
                self._links[name].blind = not rounds_left
                # The error that ended the run is the one to report, and a second Ctrl-C must not leave a motor running.
                with suppress(EmcbenchError, KeyboardInterrupt):
                    self._drivers[name].make_safe()
                    waiting.remove(name)
            waiting = [name for name in waiting if isinstance(self._drivers[name], Positioner | Generator)]
        self.left_unsafe += waiting

    def close(self) -> None:
        try:
            self.make_safe()
        finally:
            for link in self._links.values():
                link.close()

    def _most_urgent_first(self) -> list[str]:
        def calm(name: str) -> tuple[bool, bool]:
            driver = self._drivers[name]
            return not isinstance(driver, Positioner), not isinstance(driver, Generator)

        return sorted(self._attached, key=calm)
