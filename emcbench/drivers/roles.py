"""What procedures may ask of an instrument, whoever made it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.schema import Model
from emcbench.core.trace import Array, Detector
from emcbench.drivers.link import Framing, Link

M = TypeVar("M", bound=Model)


class Driver(ABC, Generic[M]):
    """Made from its keys in the bench file, so that a plan can be checked against it before anything connects."""

    role: ClassVar[str]
    Options: ClassVar[type[Model]]
    framing: ClassVar[Framing] = Framing()

    def __init__(self, options: M) -> None:
        self.options = options

    @abstractmethod
    def attach(self, link: Link) -> None:
        """Check the identity on an open link, and put the instrument in a known state."""

    @abstractmethod
    def make_safe(self) -> None:
        """Stop whatever is under way. Called at the end of every run, also after an error."""


@dataclass(frozen=True)
class Scan:
    """Levels over a range. A time-domain scan observes every frequency at once, and picks its own step."""

    start_hz: float
    stop_hz: float
    step_hz: float
    bandwidth_hz: float
    dwell_s: float
    detectors: tuple[Detector, ...]


@dataclass(frozen=True)
class Spot:
    """One reading at one frequency."""

    frequency_hz: float
    bandwidth_hz: float
    dwell_s: float
    detector: Detector

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return (self.detector,)


@dataclass(frozen=True, eq=False)
class Readings:
    """In dBµV at the instrument's input."""

    frequency_hz: Array
    levels: Mapping[Detector, Array]
    overloaded: bool


@dataclass(frozen=True)
class Abilities:
    range_hz: Range
    detectors: tuple[Detector, ...]
    bandwidths_hz: tuple[float, ...]
    attenuations_db: tuple[float, ...]  # ascending; the first is where a test starts
    longest_dwell_s: float
    time_domain: bool
    networks: Mapping[str, tuple[Line, ...]]  # the AMNs that it can switch, with their terminals


class Receiver(Driver[M]):
    """A CISPR 16-1-1 measuring receiver. Its average detector is the CISPR average."""

    role = "receiver"

    @property
    @abstractmethod
    def abilities(self) -> Abilities: ...

    @abstractmethod
    def seconds_for(self, request: Scan | Spot) -> float:
        """About how long a measurement takes."""

    @abstractmethod
    def measure(self, request: Scan | Spot, attenuation_db: float) -> Readings: ...

    @abstractmethod
    def select_line(self, network: str, line: Line) -> None:
        """Switch an AMN on the receiver's control port."""
