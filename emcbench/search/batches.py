"""Which candidates are maximised together, and how long each of their readings must be."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from emcbench.core.trace import Array, Detector
from emcbench.limits.limit import Limit
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.doubts import BRIEF_S, Doubt
from emcbench.search.geometry.base import Geometry
from emcbench.search.grid import SUB_RANGE
from emcbench.search.meter import Meter
from emcbench.search.peaks import RECORDED
from emcbench.search.rhythm import Rhythm, listen
from emcbench.search.timing import LISTEN_S, WATCH_S
from emcbench.search.tuning import lowest_at, refined, tunable

MOST = {False: 48, True: 16}  # by whether each must be maximised
LONGEST_S = {False: 300.0, True: 900.0}
READINGS = {False: 8, True: 50}  # for each
NEAR = 5  # bandwidths; a sweep meets impulses only here and there
LONG_DWELL_S = 0.3
HEARD_WITHIN_DB, HIDDEN_DB, OFF_TUNE_DB = 3.0, 8.0, 10.0
EVEN_DB = 1.0


def batch_size(worst_first: Sequence[Candidate], geometry: Geometry, gauge: Gauge) -> int:
    """It is small where the candidates are slow, since after a clear failure no more follow."""
    first = worst_first[: MOST[geometry.moves]]
    seconds = np.cumsum([READINGS[geometry.moves] * gauge.seconds_for(candidate) for candidate in first])
    return max(int(seconds.searchsorted(LONGEST_S[geometry.moves])), RECORDED)


def spread_out(worst_first: Sequence[Candidate]) -> list[Candidate]:
    """The worst of each sub-range, then the second worst, and so on. Loose bounds in one must not put off another."""
    seen: Counter[int] = Counter()
    ranks = {}
    for candidate in worst_first:
        seen[part := int(math.log(candidate.frequency_hz, SUB_RANGE))] += 1
        ranks[candidate] = candidate.masked, seen[part]
    return sorted(worst_first, key=ranks.__getitem__)


def hear_rhythms(candidates: Sequence[Candidate], geometry: Geometry, gauge: Gauge, limit: Limit) -> Iterator[Doubt]:
    """Before the maxima, for those whose dwell may be far too long or too short.

    A slow burst under pulses has a frequency and a direction of its own, and so is a new doubt.
    """

    def declared(candidate: Candidate) -> bool:
        return candidate.rhythm == gauge.declared and gauge.declared.dwell_s > LONG_DWELL_S

    def under_impulses(candidate: Candidate) -> bool:
        peak = candidate.seen.highest_near(candidate.frequency_hz, NEAR * gauge.meter.bandwidth_hz)
        hidden = candidate.detector is not Detector.PEAK and candidate.level < peak - HIDDEN_DB
        return hidden and candidate.excess_db > 0

    unheard = [c for c in candidates if geometry.moves and not c.masked and (declared(c) or under_impulses(c))]
    for candidate in geometry.in_travel_order(unheard, lambda candidate: candidate.position):
        geometry.go(candidate.position)
        if declared(candidate):
            candidate.rhythm = _in_a_cycle(candidate, gauge.meter) or candidate.rhythm
        if under_impulses(candidate) and (
            rhythm := _on_average(candidate, gauge.meter, candidate.level - HIDDEN_DB, WATCH_S)
        ):
            candidate.rhythm, width_hz = rhythm, gauge.meter.bandwidth_hz
            if rhythm.stays_s > BRIEF_S and not candidate.broad:
                hz, _ = refined(gauge.meter, limit, candidate.frequency_hz, Detector.AVERAGE, rhythm.dwell_s)
                yield Doubt((max(hz - width_hz, limit.span[0]), min(hz + width_hz, limit.span[1])), rhythm, hz)


def is_slower_on_a_line(candidate: Candidate, meter: Meter, limit: Limit) -> bool:
    """Then it gets that rhythm. Tuned with too short a dwell, a rare burst seems to be wherever it was on by chance."""
    at_least = lowest_at(limit, tunable(limit, candidate.frequency_hz)) - OFF_TUNE_DB
    if candidate.rhythm.dwell_s > LISTEN_S / 2 or not (rhythm := _on_average(candidate, meter, at_least, LISTEN_S)):
        return False
    candidate.rhythm = rhythm
    if candidate.detector is Detector.PEAK and rhythm.stays_s > BRIEF_S and Detector.AVERAGE in limit.detectors:
        candidate.detector = Detector.AVERAGE
    return True


def _in_a_cycle(candidate: Candidate, meter: Meter) -> Rhythm | None:
    """A long declared cycle is waited out once, and after that only if the emission has so long a one."""
    seconds = 2.2 * candidate.rhythm.dwell_s
    heard = listen(meter, candidate.frequency_hz, candidate.peak - HEARD_WITHIN_DB, seconds, seconds)
    if heard is None or heard.once:
        return None
    if candidate.detector is Detector.PEAK:
        return heard.rhythm
    means = meter.envelope(candidate.frequency_hz, seconds, detector=Detector.AVERAGE)
    return heard.rhythm if _is_even(means, seconds, heard.rhythm) else None


def _is_even(means: Array, seconds: float, rhythm: Rhythm) -> bool:
    """Whether each of its appearances holds as much as any other, so that no slower burst lies under its peaks."""
    count = min(max(math.ceil(max(rhythm.dwell_s, BRIEF_S) / seconds * len(means)), 1), len(means))
    pooled = np.convolve(10 ** (means / 20), np.ones(count), "valid")
    return bool(20 * np.log10(pooled.max() / np.median(pooled)) < EVEN_DB)


def _on_average(candidate: Candidate, meter: Meter, at_least: float, seconds: float) -> Rhythm | None:
    """The mean of each sample takes impulses away, and leaves the bursts under them. None if it is no slower."""
    hear = partial(listen, meter, candidate.frequency_hz, at_least, detector=Detector.AVERAGE)
    heard = hear(LISTEN_S, seconds)
    heard = hear(WATCH_S) if heard and heard.once else heard
    return heard.rhythm if heard and not heard.once and heard.rhythm.dwell_s > candidate.rhythm.dwell_s else None
