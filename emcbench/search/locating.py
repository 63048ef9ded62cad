"""Finding a candidate again at its maximum: its frequency, its rhythm, and that it is as strong as it was."""

from dataclasses import dataclass, replace

import numpy as np

from emcbench.core.trace import Detector
from emcbench.limits.limit import Limit
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.geometry.base import Geometry
from emcbench.search.rhythm import PATIENCE_S, Heard, listen
from emcbench.search.timing import LEAST_FINAL_S, WATCH_S
from emcbench.search.tuning import RARE_S, lowest_at, moved_to, range_of, refined, tunable

SHORTFALL_DB = 1.5
JUMP_DB, JUMPS = 10.0, 3
HEARD_WITHIN_DB = 5.0


@dataclass(frozen=True)
class Locator:
    geometry: Geometry
    gauge: Gauge
    limit: Limit

    def heard(self, candidate: Candidate) -> Heard | None:
        """Tune to it and hear its rhythm. If it is not what the maximisation took it for, that is done again."""
        geometry, assumed_s = self.geometry, candidate.rhythm.dwell_s
        if not geometry.moves:
            return self._tuned(candidate, patient=True)[0]
        seen_hz = candidate.frequency_hz
        heard, level = self._tuned(
            candidate, patient=False, least_s=WATCH_S if _came_and_went(candidate) else LEAST_FINAL_S
        )
        if heard and heard.rhythm.dwell_s <= 1.5 * assumed_s and level >= candidate.level - SHORTFALL_DB:
            return heard
        best = heard, level, candidate.position, candidate.frequency_hz
        if heard is None or level < candidate.level - SHORTFALL_DB:  # never settle for less than the prescan saw
            geometry.go(candidate.lobe.position)
            candidate.position, candidate.frequency_hz = candidate.lobe.position, seen_hz
            heard, level = self._tuned(candidate, patient=True)
            best = (heard, level, candidate.position, candidate.frequency_hz) if level > best[1] else best
        if best[0] and (candidate.shared or candidate.followed or candidate.rhythm.dwell_s > 1.5 * assumed_s):
            candidate.position = candidate.lobe.position
            next(geometry.maximised([candidate], self.gauge))
            heard, level = self._tuned(candidate, patient=False)
            best = (heard, level, candidate.position, candidate.frequency_hz) if level > best[1] else best
        heard, _, candidate.position, frequency_hz = best
        geometry.go(candidate.position)
        if candidate.followed and heard:
            return self._tuned(candidate, patient=True)[0]
        candidate.frequency_hz = frequency_hz
        return heard

    def _tuned(
        self, candidate: Candidate, *, patient: bool, least_s: float = LEAST_FINAL_S
    ) -> tuple[Heard | None, float]:
        """Also its level there, on the detector that it is maximised on."""
        meter, seconds = self.gauge.meter, max(least_s, 2.2 * candidate.rhythm.dwell_s)
        if candidate.followed:
            self.gauge.follow(candidate, 10 * meter.bandwidth_hz)
        # The maximum on a weighted detector need not be that on peak.
        own_place = candidate.detector is Detector.PEAK or candidate.position is candidate.lobe.position
        at_least = (candidate.peak if own_place else min(candidate.level, candidate.peak)) - HEARD_WITHIN_DB
        hz = tunable(self.limit, candidate.frequency_hz)
        heard = listen(meter, hz, at_least, seconds, WATCH_S if patient else seconds, within=range_of(self.limit, hz))
        if patient and heard is None and (moved_hz := moved_to(self.gauge, hz, at_least - 1, candidate.seen)):
            hz, candidate.followed = tunable(self.limit, moved_hz), True
            heard = listen(meter, hz, at_least - 1, seconds, WATCH_S)
        matters = candidate.excess_db > 0 or (heard is not None and heard.peak > lowest_at(self.limit, hz))
        if patient and matters and (heard is None or heard.once):
            heard = listen(meter, heard.frequency_hz if heard else hz, at_least, PATIENCE_S) or heard
        if heard is None or (heard.once and not patient):
            return None, -np.inf
        if heard.rhythm.dwell_s > candidate.rhythm.dwell_s or not candidate.expected:
            candidate.rhythm = heard.rhythm
        dwell_s = candidate.rhythm.dwell_s
        if heard.once:  # it is too rare to be tuned to more finely
            off_tune = heard.peak < candidate.peak - SHORTFALL_DB  # it came while one side was listened to
            candidate.frequency_hz = hz if off_tune else tunable(self.limit, heard.frequency_hz)
            return heard, heard.peak
        candidate.frequency_hz, level = refined(meter, self.limit, heard.frequency_hz, candidate.detector, dwell_s)
        on_peak = candidate.detector is Detector.PEAK
        # Two bursts that run together lift a weighted reading, wherever it is tuned. They do not lift the peak.
        if heard.rhythm.random and dwell_s > RARE_S and not (on_peak or candidate.broad):
            candidate.other_tops.setdefault(Detector.PEAK, heard.frequency_hz)
        return replace(heard, peak=max(heard.peak, level)), max(level, heard.peak) if on_peak else level


def _came_and_went(candidate: Candidate) -> bool:
    """While it was maximised. A short listen can fall wholly into one of its bursts."""
    levels = [level for axis, (_, level) in candidate.profiles.items() if axis != "turn"]
    jumps = sum(int((np.abs(np.diff(level.clip(candidate.floor - JUMP_DB))) > JUMP_DB).sum()) for level in levels)
    return jumps >= JUMPS
