"""Quasi-peak finals on an analyzer that takes minutes for one. It has time for a few in a test."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Array, Detector
from emcbench.core.units import format_duration, format_hz
from emcbench.drivers.roles import Spot
from emcbench.search.candidate import Candidate
from emcbench.search.meter import Meter
from emcbench.search.shared import Shared
from emcbench.search.spectrum import AMBIENT_ALIKE_DB, Yardstick
from emcbench.search.watching import NEAR_LIMIT_DB

IN_ALL_S = {False: 3600.0, True: 7200.0}  # by whether anything moves
NEAR = 2.0  # as a ratio of frequencies
ALIKE_DB = (-4.0, 1.5)
SCATTER_DB = np.array([0.3, 0.0, 0.5])  # of the marks, between two looks at one emission
SAFETY_DB = 0.2
HOPELESS_DB = 10.0  # a skirt so far over the limit is judged from a narrow scan, whatever it reads


@dataclass(frozen=True)
class _Known:
    """A true reading, and the marks of its emission: the bound, the peak and the average."""

    frequency_hz: float
    value: float
    marks: Array


@dataclass
class SlowFinals:
    meter: Meter
    yardstick: Yardstick
    shared: Shared
    moves: bool
    is_a_skirt: Callable[[Finding], bool]  # of an emission inside an exempt band
    _known: list[_Known] = field(default_factory=list)

    def of(self, candidate: Candidate, hz: float, detector: Detector, dwell_s: float) -> Finding:
        """The reading itself is taken only where its bound is over the limit, and no other speaks for it."""
        meter, channel, stick = self.meter, self.meter.channel, self.yardstick

        def judged(value: float) -> Finding:
            return channel.judge(stick.limit, value, hz, detector, dwell_s)

        bound = judged(meter.at_most(hz, detector, candidate.rhythm.dwell_s))
        bound = bound.remarked("At most this, as worked out from zero-span samples.")
        if bound.verdict is Verdict.PASS or (bound.margin < -HOPELESS_DB and self.is_a_skirt(bound)):
            return bound
        quiet, could = stick.quiet[stick.grid.index(hz)], f"At {format_hz(hz, 5)} the {detector.label} reading could"
        if candidate.marked and candidate.peak < quiet + AMBIENT_ALIKE_DB:  # the bound with the EUT off will tell
            return bound.in_doubt(
                f"{could} be over the limit, and the ambient that is marked there does not explain all of it. "
                "Remove the mark to have it measured."
            )
        marks = np.array([bound.value, *(meter.read(hz, own, dwell_s) for own in (Detector.PEAK, Detector.AVERAGE))])
        if (like := self._like(hz, marks)) and (inferred := judged(like[1])).verdict is Verdict.PASS:
            return inferred.remarked(f"At most this, by the reading of the same emission at {format_hz(like[0], 5)}.")
        seconds = channel.receiver.seconds_for(Spot(hz, meter.bandwidth_hz, dwell_s, detector))
        if (
            self.shared.decided_slowly
            or self.shared.slow_s + seconds > IN_ALL_S[self.moves]
            or seconds > channel.longest_s
        ):
            return bound.in_doubt(
                f"{could} be over the limit. It was not taken, since it takes {format_duration(seconds)} on this "
                "instrument. Measure it with a receiver."
            )
        finding = judged(meter.read(hz, detector, dwell_s))
        # The marks are of the time before it. An emission that has paused since then speaks for no other.
        if meter.read(hz, Detector.PEAK, dwell_s) > marks[1] - ALIKE_DB[1]:
            self._known.append(_Known(hz, finding.value, marks))
        self.shared.slow_s += seconds
        own = quiet < finding.limit - NEAR_LIMIT_DB
        self.shared.decided_slowly |= bool(finding.verdict is Verdict.FAIL and own and not stick.second_chance)
        return finding

    def _like(self, hz: float, marks: Array) -> tuple[float, float] | None:
        """The frequency of a true reading nearby whose emission has the same marks, and the bound that it gives."""
        found = []
        for known in self._known:
            more_db = marks - known.marks
            if 1 / NEAR < hz / known.frequency_hz < NEAR and ALIKE_DB[0] < more_db.min() <= more_db.max() < ALIKE_DB[1]:
                found.append((known.frequency_hz, known.value + float((more_db - SCATTER_DB).max()) + SAFETY_DB))
        return max(found, key=lambda like: like[1], default=None)
