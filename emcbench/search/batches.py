"""Which candidates are maximised together, and how long each of their readings must be."""

from collections.abc import Sequence

import numpy as np

from emcbench.core.trace import Detector
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.geometry.base import Geometry
from emcbench.search.peaks import RECORDED
from emcbench.search.rhythm import listen

MOST = {False: 48, True: 16}  # by whether each must be maximised
LONGEST_S = 900.0
READINGS = 50  # of one maximisation
LONG_DWELL_S = 0.3
HEARD_WITHIN_DB = 3.0


def batch_size(worst_first: Sequence[Candidate], geometry: Geometry, gauge: Gauge) -> int:
    """It is small where the candidates are slow, since after a clear failure no more follow."""
    first = worst_first[: MOST[geometry.moves]]
    seconds = np.cumsum([READINGS * gauge.seconds_for(candidate) * geometry.moves for candidate in first])
    return max(int(seconds.searchsorted(LONGEST_S)), RECORDED)


def hear_rhythms(candidates: Sequence[Candidate], geometry: Geometry, gauge: Gauge) -> None:
    """A long declared cycle is waited out once for each, and then only where the emission has so long a one."""
    if not geometry.moves or gauge.declared.dwell_s < LONG_DWELL_S:
        return
    unheard = [c for c in candidates if c.rhythm == gauge.declared and c.detector is Detector.PEAK and not c.masked]
    for candidate in geometry.in_travel_order(unheard, lambda candidate: candidate.position):
        geometry.go(candidate.position)
        seconds = 2.2 * candidate.rhythm.dwell_s
        heard = listen(gauge.meter, candidate.frequency_hz, candidate.peak - HEARD_WITHIN_DB, seconds, seconds)
        if heard and not heard.once:
            candidate.rhythm = heard.rhythm
