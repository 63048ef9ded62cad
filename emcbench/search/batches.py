"""Which candidates are maximised together, and how long each of their readings must be."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from emcbench.core.trace import Detector
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.geometry.base import Geometry
from emcbench.search.meter import Meter
from emcbench.search.peaks import RECORDED
from emcbench.search.rhythm import LONGER, PATIENCE_S, Rhythm, listen
from emcbench.search.timing import WATCH_S

MOST = {False: 48, True: 16}  # by whether each must be maximised
LONGEST_S = 900.0
READINGS = 50  # of one maximisation
NEAR = 5  # bandwidths; a sweep meets impulses only here and there
LONG_DWELL_S = 0.3
HEARD_WITHIN_DB, HIDDEN_DB = 3.0, 8.0


def batch_size(worst_first: Sequence[Candidate], geometry: Geometry, gauge: Gauge) -> int:
    """It is small where the candidates are slow, since after a clear failure no more follow."""
    first = worst_first[: MOST[geometry.moves]]
    seconds = np.cumsum([READINGS * gauge.seconds_for(candidate) * geometry.moves for candidate in first])
    return max(int(seconds.searchsorted(LONGEST_S)), RECORDED)


def hear_rhythms(candidates: Sequence[Candidate], geometry: Geometry, gauge: Gauge) -> None:
    """Before the maxima, for those whose dwell may be far too long or too short."""

    def declared(candidate: Candidate) -> bool:
        long = candidate.rhythm == gauge.declared and gauge.declared.dwell_s > LONG_DWELL_S
        return long and candidate.detector is Detector.PEAK

    def under_impulses(candidate: Candidate) -> bool:
        peak = candidate.seen.highest_near(candidate.frequency_hz, NEAR * gauge.meter.bandwidth_hz)
        return (
            candidate.excess_db > 0 and candidate.detector is not Detector.PEAK and candidate.level < peak - HIDDEN_DB
        )

    unheard = [c for c in candidates if geometry.moves and not c.masked and (declared(c) or under_impulses(c))]
    for candidate in geometry.in_travel_order(unheard, lambda candidate: candidate.position):
        geometry.go(candidate.position)
        if heard := (_on_peak if declared(candidate) else _on_average)(candidate, gauge.meter):
            candidate.rhythm = heard


def _on_peak(candidate: Candidate, meter: Meter) -> Rhythm | None:
    """A long declared cycle is waited out once, and after that only if the emission has so long a one."""
    seconds = 2.2 * candidate.rhythm.dwell_s
    heard = listen(meter, candidate.frequency_hz, candidate.peak - HEARD_WITHIN_DB, seconds, seconds)
    return heard.rhythm if heard and not heard.once else None


def _on_average(candidate: Candidate, meter: Meter) -> Rhythm | None:
    """The mean of each sample takes impulses away, and leaves the bursts under them."""
    hear = partial(listen, meter, candidate.frequency_hz, candidate.level - HIDDEN_DB, detector=Detector.AVERAGE)
    heard = hear(WATCH_S / LONGER, WATCH_S)
    heard = hear(PATIENCE_S) if heard and heard.once else heard
    return heard.rhythm if heard and not heard.once and heard.rhythm.dwell_s > candidate.rhythm.dwell_s else None
