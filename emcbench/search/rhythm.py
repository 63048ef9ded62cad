"""How an emission comes and goes at one frequency. That sets the dwell of every later reading of it."""

from dataclasses import dataclass

import numpy as np

from emcbench.core.ranges import Range
from emcbench.core.trace import Array
from emcbench.search.meter import Meter

PATIENCE_S = 60.0
LONGER = 4  # each attempt, than the one before
ON_WITHIN_DB = 3.0
RESERVE = 1.2
LEAST_DWELL_S = 0.05
BRIEF_SHARE = 0.06  # of a capture: a gap this short needs no second one to be believed


@dataclass(frozen=True)
class Rhythm:
    """The longest wait for its top, and the least that it then stays. A drifting line passes like a burst."""

    wait_s: float
    stays_s: float = 0.0

    @property
    def dwell_s(self) -> float:
        """It holds one whole appearance."""
        return max(RESERVE * (self.wait_s + min(self.stays_s, self.wait_s)), LEAST_DWELL_S)

    @property
    def steady(self) -> bool:
        return self.wait_s == 0


@dataclass(frozen=True)
class Heard:
    frequency_hz: float
    rhythm: Rhythm
    peak: float
    once: bool = False  # it did not come again, so its rhythm is only as long as was listened


def listen(
    meter: Meter,
    frequency_hz: float,
    at_least: float,
    seconds: float,
    patience_s: float = PATIENCE_S,
    bandwidth_hz: float | None = None,
    within: Range | None = None,
) -> Heard | None:
    """Listen ever longer, until a level has come and come again. None if it never comes.

    A sweep shows a pulse up to half a bandwidth from where it is. So it also listens to each side, `within` a range.
    """
    patience_s, side_hz = min(max(patience_s, seconds), meter.longest_s), (bandwidth_hz or meter.bandwidth_hz) / 2
    sides_hz = [
        hz for hz in (frequency_hz - side_hz, frequency_hz + side_hz) if within and within[0] <= hz <= within[1]
    ]
    seconds, once, places_hz = min(seconds, patience_s), None, [frequency_hz]
    while True:
        for hz in places_hz:
            if (envelope := meter.envelope(hz, seconds, bandwidth_hz)).max() >= at_least:
                if rhythm := rhythm_of(envelope, seconds):
                    return Heard(hz, rhythm, float(envelope.max()))
                once = hz, float(envelope.max())
                break
        if seconds >= patience_s:
            return once and Heard(once[0], Rhythm(seconds / RESERVE), once[1], once=True)
        seconds = patience_s if 1.5 * LONGER * seconds > patience_s else LONGER * seconds
        places_hz = [once[0]] if once else [frequency_hz, *sides_hz]


def rhythm_of(envelope: Array, seconds: float) -> Rhythm | None:
    """None unless the capture is long enough to show it."""
    sample_s = seconds / len(envelope)
    change = np.diff((envelope > envelope.max() - ON_WITHIN_DB).astype(int), prepend=0, append=0)
    starts, ends = np.flatnonzero(change > 0), np.flatnonzero(change < 0)
    between, at_the_ends = (starts[1:] - ends[:-1]).max(initial=0), max(starts[0], len(envelope) - ends[-1])
    if at_the_ends > max(1.5 * between, BRIEF_SHARE * len(envelope)):
        return None
    if not (gap := max(between, at_the_ends)):
        return Rhythm(0.0, seconds)
    # A peak sample shows whatever touched it, so a burst may be two samples shorter than it looks.
    return Rhythm(float((gap + 1) * sample_s), float(max(np.median(ends - starts) - 2, 0) * sample_s))
