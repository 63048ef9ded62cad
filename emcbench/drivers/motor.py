"""What a positioner's driver has to say to its controller. Watching a move is the job of `motion`."""

from abc import ABC, abstractmethod

from emcbench.core.errors import InstrumentError
from emcbench.core.ports import Polarization
from emcbench.core.ranges import Range

_TURNS_NO_ANTENNA = "The driver of this mast cannot turn an antenna. Remove the key polarization_time."


class UnknownCommandError(InstrumentError):
    """The controller says that it does not know a command."""


class Motor(ABC):
    """The commands for one turntable, mast or slide. Positions are in degrees or in metres."""

    step = 0.0  # of its targets, where that is coarse

    def prepare(self) -> None:
        """Bring the device to rest in a known state."""
        self.stop()
        self.fault()  # reading clears an old fault, which would bar all motion
        self.position()

    @abstractmethod
    def position(self) -> float:
        """Ask the controller where the device is now."""

    @abstractmethod
    def seek(self, target: float, upwards: bool) -> None:
        """Start a move to the target, and return at once. `upwards` says whether the position has to rise."""

    @abstractmethod
    def idle(self) -> bool:
        """Ask the controller whether the device is at rest."""

    @abstractmethod
    def stop(self) -> None:
        """Stop any move."""

    def fault(self) -> str:
        """The fault that the controller reports, or an empty text if there is none."""
        return ""

    def limits(self) -> Range | None:
        """The travel limits in the controller for the present polarisation, or None if it does not report them."""
        return None

    def polarize(self, polarization: Polarization) -> None:
        """Start to turn the antenna. Only a mast with the key polarization_time needs this."""
        raise InstrumentError(_TURNS_NO_ANTENNA)

    def polarization(self) -> Polarization:
        """Ask the controller how the antenna stands."""
        raise InstrumentError(_TURNS_NO_ANTENNA)
