"""What procedures may ask of an instrument, whoever made it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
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

    def __init__(self, options: M) -> None:
        self.options = options

    @property
    def framing(self) -> Framing:
        return Framing()

    @abstractmethod
    def attach(self, link: Link) -> None:
        """Check the identity on an open link, and put the instrument in a known state."""

    @abstractmethod
    def make_safe(self) -> None:
        """Stop whatever is under way. Called at the end of every run, also after an error."""


@dataclass(frozen=True)
class Scan:
    """Levels over a range. A time-domain scan observes many frequencies at once, and picks its own step."""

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


@dataclass(frozen=True)
class Sweep:
    """An analyzer's sweeps in maximum hold: at least so many, for at least so long.

    The detector is peak, the plain linear average, or log-average: the peak of the logarithm behind a narrow video
    filter.
    """

    start_hz: float
    stop_hz: float
    step_hz: float
    bandwidth_hz: float
    video_hz: float
    detector: Detector
    hold_s: float
    sweeps: int = 1
    least_sweep_s: float = 0.0

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return (self.detector,)


@dataclass(frozen=True)
class Capture:
    """Evenly spaced samples of the envelope at one frequency. On peak, each is the highest of its share of the time."""

    frequency_hz: float
    bandwidth_hz: float
    dwell_s: float
    samples: int
    detector: Detector = Detector.APD

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return (self.detector,)


Measurement = Scan | Spot | Sweep | Capture


@dataclass(frozen=True)
class Input:
    attenuation_db: float
    preamplifier: bool = False


@dataclass(frozen=True, eq=False)
class Readings:
    """In dBµV at the instrument's input. The samples of a capture share one frequency."""

    frequency_hz: Array
    levels: Mapping[Detector, Array]
    overloaded: bool


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """Log-average and APD among the detectors mean that it can sweep and capture."""

    range_hz: Range
    detectors: tuple[Detector, ...]
    bandwidths_hz: tuple[float, ...]
    attenuations_db: tuple[float, ...]  # ascending
    longest_dwell_s: float
    most_samples: int = 0
    time_domain: bool = False
    networks: Mapping[str, tuple[Line, ...]] = field(default_factory=dict)  # the AMNs that it can switch


class Receiver(Driver[M]):
    """A measuring receiver or a spectrum analyzer. Its average detector is the CISPR average."""

    role = "receiver"

    @property
    @abstractmethod
    def abilities(self) -> Abilities: ...

    @abstractmethod
    def seconds_for(self, request: Measurement) -> float:
        """About how long a measurement takes."""

    @abstractmethod
    def measure(self, request: Measurement, setting: Input) -> Readings: ...

    @abstractmethod
    def select_line(self, network: str, line: Line) -> None:
        """Switch an AMN on the instrument's control port."""


class Attenuator(Driver[M]):
    role = "attenuator"
    step_db: ClassVar[float]

    @property
    @abstractmethod
    def most_db(self) -> float: ...

    @abstractmethod
    def set(self, db: float) -> None:
        """To a whole number of steps."""
