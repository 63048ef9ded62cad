"""An emission that is to get a final, and the direction in which the prescan saw it."""

from dataclasses import dataclass, field

import numpy as np

from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Trace
from emcbench.search.meter import Meter
from emcbench.search.position import Position
from emcbench.search.prescan.method import Method
from emcbench.search.rhythm import RESERVE, Rhythm

FOLLOWED_WITHIN = 3  # bandwidths
FOLLOWING_S = 0.2

Profile = tuple[Array, Array]  # levels along an axis


@dataclass(frozen=True, eq=False)
class Lobe:
    """A position near which an emission may have its maximum. `pattern` is the turn or journey that showed it."""

    look: int
    position: Position
    pattern: Profile = (np.empty(0), np.empty(0))
    one_of_many: bool = False  # that the prescan could not tell apart; it stands for all of its polarisation


@dataclass(eq=False, kw_only=True)
class Candidate:
    """One lobe of one emission. It is maximised on `detector`, on which the prescan read `level`."""

    frequency_hz: float
    span: Range  # what it stands for
    detector: Detector
    level: float
    peak: float  # what its peak must come to again
    excess_db: float  # of its bound over the limit
    floor: float
    lobe: Lobe
    seen: Trace  # the peaks of that look
    rhythm: Rhythm
    expected: dict[Detector, float] = field(default_factory=dict)  # from weighing it, in the lobe's position
    other_tops: dict[Detector, float] = field(default_factory=dict)  # where other detectors were weighed highest
    exact: bool = False  # the weighing took readings, and no bounds
    broad: bool = False
    spare: bool = False  # it gets a final only if the others turn out lower than their peaks
    masked: bool = False  # by an ambient so strong that no position could decide anything
    first_fails: bool = False  # where a second detector decides: the first is over its limit at some position
    followed: bool = False  # its frequency moves
    asked_hz: float | None = None  # the engineer wants a final at just this frequency
    repeats: "Candidate | None" = None  # whose final the engineer wants again
    marked: bool = False  # as an ambient
    position: Position = field(init=False)
    profiles: dict[str, Profile] = field(default_factory=dict)  # of the maximisation, by the key of the axis
    shared: bool = False  # its height was found at another emission's azimuth

    def __post_init__(self) -> None:
        self.position = self.lobe.position

    @property
    def wanted(self) -> bool:
        """By the engineer, so that it is measured whatever the others read."""
        return bool(self.asked_hz or self.repeats)


@dataclass(frozen=True)
class Gauge:
    """Reads candidates while something moves."""

    meter: Meter
    method: Method

    @property
    def declared(self) -> Rhythm:
        """That of an emission whose own is not known yet."""
        return Rhythm(self.meter.timing.glance_s / RESERVE)

    def level(self, candidate: Candidate) -> float:
        if not candidate.followed:
            return self.meter.at_most(candidate.frequency_hz, candidate.detector, candidate.rhythm.dwell_s)
        return self.follow(candidate, FOLLOWED_WITHIN * self.meter.bandwidth_hz)

    def seconds_for(self, candidate: Candidate) -> float:
        return self.meter.seconds_for(candidate.detector, candidate.rhythm.dwell_s) + 0.02 + 0.1 * candidate.followed

    def follow(self, candidate: Candidate, reach_hz: float) -> float:
        """The highest peak near it. If that stands out, it is where the candidate has gone."""
        frequency_hz, level = self.highest_near(candidate.frequency_hz, reach_hz, candidate.rhythm, FOLLOWING_S)
        if level > candidate.floor:
            candidate.frequency_hz = frequency_hz
        return level

    def highest_near(self, frequency_hz: float, reach_hz: float, rhythm: Rhythm, most_s: float) -> tuple[float, float]:
        trace = self.around(frequency_hz, reach_hz, rhythm, most_s)
        return float(trace.frequency_hz[trace.level.argmax()]), float(trace.level.max())

    def around(self, frequency_hz: float, reach_hz: float, rhythm: Rhythm, most_s: float) -> Trace:
        span = max(frequency_hz - reach_hz, self.method.span[0]), min(frequency_hz + reach_hz, self.method.span[1])
        return self.meter.channel.take(self.method.closer(span, rhythm, most_s))[Detector.PEAK]
