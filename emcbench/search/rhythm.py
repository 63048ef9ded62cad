"""How an emission comes and goes at one frequency. That sets the dwell of every later reading of it."""

from dataclasses import dataclass

import numpy as np

from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Indices
from emcbench.search.meter import Meter

PATIENCE_S = 60.0
LONGER = 4  # each attempt, than the one before
ON_WITHIN_DB = 3.0
RESERVE = 1.2
LEAST_DWELL_S = 0.05
SWINGING_S = 0.5  # a broad emission that stays away for longer may be a line that swings to and fro
PROOF = 4  # appearances, to tell a regular rhythm from a random one
MEAN_GAPS = 3.5  # that a random emission is waited for; with the reserve, it then stays away once in 70 times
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
    detector: Detector = Detector.PEAK,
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
            if (envelope := meter.envelope(hz, seconds, bandwidth_hz, detector)).max() >= at_least:
                if rhythm := rhythm_of(envelope, seconds, last=seconds >= patience_s):
                    return Heard(hz, rhythm, float(envelope.max()))
                once = hz, float(envelope.max())
                break
        if seconds >= patience_s:
            return once and Heard(once[0], Rhythm(seconds / RESERVE), once[1], once=True)
        seconds = patience_s if 1.5 * LONGER * seconds > patience_s else LONGER * seconds
        places_hz = [once[0]] if once else [frequency_hz, *sides_hz]


def rhythm_of(envelope: Array, seconds: float, *, last: bool) -> Rhythm | None:
    """None unless the capture is long enough to show it. Of the `last` attempt, less is asked."""
    sample_s, brief = seconds / len(envelope), BRIEF_SHARE * len(envelope)
    change = np.diff((envelope > envelope.max() - ON_WITHIN_DB).astype(int), prepend=0, append=0)
    starts, ends = np.flatnonzero(change > 0), np.flatnonzero(change < 0)
    gaps, at_the_ends = starts[1:] - ends[:-1], max(starts[0], len(envelope) - ends[-1])
    if not (gap := max(gaps.max(initial=0), at_the_ends)):
        return Rhythm(0.0, seconds)
    if gap > brief:
        all_along = at_the_ends <= 1.5 * gaps.max(initial=0)
        now_and_then = len(starts) > 2 and ends[-1] - starts[0] > len(envelope) / 3
        if not ((all_along or now_and_then) if last else all_along and len(starts) >= PROOF):
            return None
    if not _is_regular(gaps):
        gap = max(gap, min(MEAN_GAPS * gaps.mean(), PATIENCE_S / RESERVE / sample_s))
    # A peak sample shows whatever touched it, so a burst may be two samples shorter than it looks.
    return Rhythm(float((gap + 1) * sample_s), float(max(np.median(ends - starts) - 2, 0) * sample_s))


def _is_regular(gaps: Indices) -> bool:
    """A line that swings to and fro has two gaps in turn."""
    earlier, later = (gaps[:-2], gaps[2:]) if len(gaps) > 2 else (gaps[:-1], gaps[1:])
    return bool((np.abs(later - earlier) <= 2 + 0.05 * later).all())
