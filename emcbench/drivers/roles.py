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

CISPR_BANDWIDTHS_HZ = (200, 9e3, 120e3, 1e6)
IMPULSE_BANDWIDTH = 1.064  # of a Gaussian filter, in 6 dB bandwidths
AC_COUPLED_FROM_HZ = 10e6
ADDED_DB = 10  # an instrument with no overload flag has so much more attenuation than it declares


class Driver(ABC, Generic[M]):
    """The base class of every driver.

    A driver is made from its keys in the bench file, so that a plan can be checked before anything connects.
    """

    role: ClassVar[str]
    Options: ClassVar[type[Model]]

    def __init__(self, options: M) -> None:
        self.options = options

    @property
    def framing(self) -> Framing:
        """How the instrument's messages end. The default is a line feed."""
        return Framing()

    @abstractmethod
    def attach(self, link: Link) -> None:
        """Check the identity on an open link, and put the instrument in a known state."""

    @abstractmethod
    def make_safe(self) -> None:
        """Stop whatever is under way. This is called after every test, and after any error."""

    def restore(self, link: Link) -> None:
        """Put the instrument in a known state again after an interruption, during which anyone may have used it."""
        self.attach(link)

    @property
    def busy(self) -> bool:
        """Whether the instrument is moving or transmitting. A run cannot be resumed from such a moment."""
        return False

    def confirm(self) -> None:
        """Raise an error if the instrument is no longer as it was set. This is called after each measurement."""


@dataclass(frozen=True)
class Scan:
    """A request for the levels over a frequency range.

    A time-domain scan observes many frequencies at once, and chooses its own step.
    """

    start_hz: float
    stop_hz: float
    step_hz: float
    bandwidth_hz: float
    dwell_s: float
    detectors: tuple[Detector, ...]


@dataclass(frozen=True)
class Spot:
    """A request for one reading at one frequency."""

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
    filter. `also` names more detectors, which share the sweeps where the instrument has several traces.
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
    also: tuple[Detector, ...] = ()

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return (self.detector, *self.also)


@dataclass(frozen=True)
class Capture:
    """Evenly spaced samples of the envelope at one frequency.

    On peak each is the highest of its share of the time, and on average the plain mean of that share. An instrument
    returns another number of samples than is asked if its points are fixed, or if it cannot have so few or so many.
    They still divide the dwell evenly. A dwell under its shortest sweep, which is 1 ms at most, is raised to that.
    """

    frequency_hz: float
    bandwidth_hz: float
    dwell_s: float
    samples: int
    detector: Detector = Detector.APD

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return (self.detector,)


Measurement = Scan | Spot | Sweep | Capture


def settling_s(request: Scan | Spot) -> float:
    """Five time constants of the meter, for quasi-peak and CISPR average."""
    return 0.0 if request.detectors == (Detector.PEAK,) else 0.8 if request.bandwidth_hz < 100e3 else 0.5


def coupling_for(request: Measurement) -> str:
    """The blocking capacitor would take some of a low frequency away."""
    lowest_hz = request.start_hz if isinstance(request, Scan | Sweep) else request.frequency_hz
    return "DC" if lowest_hz < AC_COUPLED_FROM_HZ else "AC"


@dataclass(frozen=True)
class Input:
    """How a receiver's input is set for one measurement."""

    attenuation_db: float
    preamplifier: bool = False


@dataclass(frozen=True, eq=False)
class Readings:
    """What a receiver measured: for each detector, the levels in dBµV at the instrument's input.

    The samples of a zero-span capture all have the same frequency. `used` holds the settings that the instrument really
    used, where they may differ from the request. They go into the record.
    """

    frequency_hz: Array
    levels: Mapping[Detector, Array]
    overloaded: bool
    used: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class StandIn:
    """What an instrument takes in place of something that CISPR 16-1-1 demands: for one detector, or for all."""

    lacking: str
    taken: str
    detector: Detector | None = None
    reads_as: Detector | None = None
    errs_high: bool = False
    errs_low: bool = False  # then it can show a failure, and never a pass


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What a receiver can do. Plans are checked against this before anything connects.

    List log-average among the detectors if it has a logarithmic video filter, and APD if it has a sample detector.
    """

    range_hz: Range
    detectors: tuple[Detector, ...]
    bandwidths_hz: tuple[float, ...]
    attenuations_db: tuple[float, ...]  # ascending
    longest_dwell_s: float
    most_samples: int = 0  # of one trace; none if it takes only scans and spots, and no sweeps or captures
    time_domain: bool = False
    networks: Mapping[str, tuple[Line, ...]] = field(default_factory=dict)  # the AMNs that it can switch
    stand_ins: tuple[StandIn, ...] = ()  # any makes its results pre-compliance
    flags_overload: bool = True
    noise_figures_db: tuple[float, float] = (36.0, 18.0)  # upper estimates, without and with its preamplifier


class Receiver(Driver[M]):
    """The base class of drivers for measuring receivers and spectrum analyzers.

    The average detector must be the CISPR average, unless the abilities declare a stand-in for it.
    """

    role = "receiver"
    # These are known once it is attached.
    has_preamplifier = True
    lacks_preselector = False  # of a receiver that needs one to comply with CISPR 16-1-1
    caveats: tuple[str, ...] = ()  # warnings for the report; each goes on from the instrument's name

    @property
    @abstractmethod
    def abilities(self) -> Abilities:
        """What the instrument can do, going by its keys in the bench file alone."""

    @abstractmethod
    def seconds_for(self, request: Measurement) -> float:
        """About how long a measurement takes, with its messages and the wait for its end."""

    @abstractmethod
    def measure(self, request: Measurement, setting: Input) -> Readings:
        """Set the input, make the measurement, and wait for its end."""

    def select_line(self, network: str, line: Line) -> None:
        """Switch a LISN to this line through the instrument's control port. `network` is one of its abilities."""
        raise NotImplementedError(f"{type(self).__name__} switches no {network}")


class Attenuator(Driver[M]):
    """The base class of drivers for programmable attenuators."""

    role = "attenuator"
    step_db: ClassVar[float]

    @property
    @abstractmethod
    def most_db(self) -> float:
        """The highest attenuation that it can be set to."""

    @abstractmethod
    def set(self, db: float) -> None:
        """Set the attenuation. `db` is a whole multiple of `step_db`."""
