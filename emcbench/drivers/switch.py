"""Units of RF relays, and the rule that what was switched is read back after every measurement."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial

from emcbench.core.errors import InstrumentError
from emcbench.drivers.link import Link, once_more
from emcbench.drivers.roles import Driver, M

SETTLING_S = 0.1  # a coaxial relay takes some tens of milliseconds


class Switch(Driver[M]):
    """The base class of drivers for units of RF relays.

    A relay has the name that the bench file gives it, in capitals. The other relays of the unit are never touched.
    """

    role = "switch"
    link: Link
    _wanted: Mapping[str, int] = {}

    @abstractmethod
    def require(self, relay: str, position: int) -> None:
        """Raise an InputError if the unit has no such relay or position. This is called before anything connects."""

    @abstractmethod
    def prepare(self) -> None:
        """Check the identity on `self.link`."""

    @abstractmethod
    def put(self, relay: str, position: int) -> None:
        """Send the command that puts one relay in a position."""

    @abstractmethod
    def is_at(self, relay: str, position: int) -> bool:
        """Ask the unit whether the relay is in this position."""

    def attach(self, link: Link) -> None:
        self.link, self._wanted = link, {}
        once_more(self.prepare)

    def set(self, positions: Mapping[str, int]) -> None:
        """Set these relays in their order. From now on, only these are checked after each measurement."""
        self._wanted = positions
        for relay, position in positions.items():
            once_more(partial(self.put, relay, position))
        if positions:
            self.link.clock.sleep(SETTLING_S)
            self.confirm()

    def confirm(self) -> None:
        """Check that each relay is still in position. After a dip in the supply, a relay falls back to rest."""
        for relay, position in self._wanted.items():
            if not once_more(partial(self.is_at, relay, position)):
                raise InstrumentError(
                    f"{self.link.name}: The relay {relay} was set to {position}, but is not there now. "
                    "Check its supply, and that no person or other program is using it."
                )

    def make_safe(self) -> None:
        """Do nothing, since a switch neither moves on by itself nor transmits."""
