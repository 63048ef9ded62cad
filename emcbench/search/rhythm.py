"""How an emission comes and goes at one frequency. That sets the dwell of every later reading of it."""

from dataclasses import dataclass, field, replace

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
ALIKE_DB, ALIKE_SHARE, IMPULSE_S = 1.5, 0.1, 0.005
NOISE_WITHIN_DB, NOISE_SAMPLES = 12.0, 20
BRIEF_SHARE = 0.06  # of a capture: a gap this short needs no second one to be believed


@dataclass(frozen=True)
class Rhythm:
    """The longest wait for its top, and the least that it then stays. A drifting line passes like a burst."""

    wait_s: float
    stays_s: float = 0.0
    random: bool = field(default=False, compare=False)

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
    noisy: bool = False  # its peaks scatter as those of noise do
    low: float = -np.inf  # a quarter of the samples were under this


@dataclass
class Memory:
    """Broadband pulses are met at many frequencies. After two that sounded alike, one as high needs no listening."""

    _last: list[tuple[float, Heard]] = field(default_factory=list)

    def recalled(self, frequency_hz: float, seen: float) -> Heard | None:
        """`seen` is its level in the trace that showed it."""
        if len(self._last) < 2 or any(abs(level - seen) > ALIKE_DB for level, _ in self._last):
            return None
        (_, earlier), (level, later) = self._last
        alike = abs(earlier.rhythm.dwell_s / later.rhythm.dwell_s - 1) < ALIKE_SHARE
        return replace(later, frequency_hz=frequency_hz, peak=later.peak + seen - level) if alike else None

    def keep(self, seen: float, heard: Heard | None) -> None:
        pulses = heard and not heard.once and heard.rhythm.stays_s < IMPULSE_S < heard.rhythm.wait_s
        self._last = [*self._last[-1:], (seen, heard)] if heard and pulses else []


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
                    noisy, low = _usual_of_noise(envelope) is not None, np.sort(envelope)[len(envelope) // 4]
                    return Heard(hz, rhythm, float(envelope.max()), noisy=noisy, low=float(low))
                once = max(once or (hz, -np.inf), (hz, float(envelope.max())), key=lambda heard: heard[1])
                break
        if seconds >= patience_s:
            return once and Heard(once[0], Rhythm(seconds / RESERVE), once[1], once=True)
        seconds = patience_s if 1.5 * LONGER * seconds > patience_s else LONGER * seconds
        # A random burst may have been heard to one side only because that was listened to when it came.
        places_hz = [*dict.fromkeys((frequency_hz, once[0]))] if once else [frequency_hz, *sides_hz]


def rhythm_of(envelope: Array, seconds: float, *, last: bool) -> Rhythm | None:
    """None unless the capture is long enough to show it. Of the `last` attempt, less is asked."""
    sample_s, brief = seconds / len(envelope), BRIEF_SHARE * len(envelope)
    top = envelope.max() if (usual := _usual_of_noise(envelope)) is None else usual
    change = np.diff((envelope > top - ON_WITHIN_DB).astype(int), prepend=0, append=0)
    starts, ends = np.flatnonzero(change > 0), np.flatnonzero(change < 0)
    gaps, at_the_ends = starts[1:] - ends[:-1], max(starts[0], len(envelope) - ends[-1])
    if not (gap := max(gaps.max(initial=0), at_the_ends)):
        return Rhythm(0.0, seconds)
    if gap > brief:
        all_along = at_the_ends <= 1.5 * gaps.max(initial=0)
        now_and_then = len(starts) > 2 and ends[-1] - starts[0] > len(envelope) / 3
        if not ((all_along or now_and_then) if last else all_along and len(starts) >= PROOF):
            return None
    if random := not _is_regular(gaps):
        gap = max(gap, min(MEAN_GAPS * gaps.mean(), PATIENCE_S / RESERVE / sample_s))
    # A peak sample shows whatever touched it, so a burst may be two samples shorter than it looks.
    return Rhythm(float((gap + 1) * sample_s), float(max(np.median(ends - starts) - 2, 0) * sample_s), random)


def _usual_of_noise(envelope: Array) -> float | None:
    """The median of the higher samples, if they are noise. Its highest peaks come by chance, and are no rhythm.

    The powers of such peaks are independent, and have a Gumbel distribution whose quartiles lie 1.57 scales apart.
    """
    powers = 10 ** ((envelope[envelope > envelope.max() - NOISE_WITHIN_DB] - envelope.max()) / 10)
    if len(powers) < NOISE_SAMPLES:
        return None
    lower, median, upper = np.sort(powers)[[len(powers) // 4, len(powers) // 2, 3 * len(powers) // 4]]
    scale, beside = (upper - lower) / 1.57, powers - powers.mean()
    independent = abs(beside[1:] @ beside[:-1]) < 0.3 * (beside @ beside)
    in_the_tail = median + 2.5 * scale < 1 < median + (np.log(len(powers)) + 4) * scale
    return float(envelope.max() + 10 * np.log10(median)) if independent and in_the_tail and median < 0.8 else None


def _is_regular(gaps: Indices) -> bool:
    """A line that swings to and fro has two gaps in turn."""
    earlier, later = (gaps[:-2], gaps[2:]) if len(gaps) > 2 else (gaps[:-1], gaps[1:])
    return bool((np.abs(later - earlier) <= 2 + 0.05 * later).all())
