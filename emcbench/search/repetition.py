"""A failing final, read again with the EUT off and with it on."""

import math
from dataclasses import dataclass, field, replace

from emcbench.core.results import Where
from emcbench.core.trace import Detector, Trace
from emcbench.search import ambient
from emcbench.search.attribution import Failure
from emcbench.search.candidate import Gauge
from emcbench.search.conditions import Condition
from emcbench.search.geometry.base import Geometry
from emcbench.search.listing import Final, hz_of
from emcbench.search.rhythm import PATIENCE_S, listen
from emcbench.search.steering import Excuses
from emcbench.search.timing import WATCH_S
from emcbench.search.tuning import moved_to
from emcbench.search.watching import STEADY_DB, wavers

BACK_WITHIN_DB = 3.0
FADING_READINGS, FADING_S = 4, 5.0
BESIDE, BETWEEN_POINTS_DB = 3, 1.5  # bandwidths; and what a line between two points of a sweep reads low
CARRIER_WITHIN_DB = 2.5  # of its average is the quasi-peak of an AM or FM transmitter
LINE_WITHIN_DB = 3.0  # of its peak is the quasi-peak of a line that is added to one


@dataclass(frozen=True)
class Repetition:
    """`quiet` is the ambient scan. `by_antenna` says that it is a field strength, for which Annex C is written."""

    geometry: Geometry
    gauge: Gauge
    final: Final
    quiet: Trace
    state: Where
    by_antenna: bool
    _offs: list[float] = field(default_factory=list)

    def failure(self, condition: Condition, excuses: Excuses) -> Failure:
        return Failure(
            self.final.finding,
            condition,
            self._off,
            self._comes_back,
            self._was_there,
            self._is_broadcast,
            off_for_longer=self._off_for_longer,
            excuse=lambda: excuses.at(self._hz),
            scanned=self._scanned,
        )

    @property
    def _scanned(self) -> float:
        return self.quiet.highest_near(self._hz, self.gauge.meter.bandwidth_hz / 2)

    @property
    def _hz(self) -> float:
        return hz_of(self.final.finding)

    @property
    def _dwell_s(self) -> float:
        """Twice its rhythm, for one that comes at random."""
        timing = self.gauge.meter.timing
        return max(
            timing.watch_s if wavers(self.final.finding) else timing.final_s, 2 * self.final.candidate.rhythm.dwell_s
        )

    def _read(self, dwell_s: float, detector: Detector | None = None, hz: float | None = None) -> float:
        return self.gauge.meter.at_most(
            hz or self._hz, detector or self.final.finding.detector or Detector.PEAK, dwell_s
        )

    def _off(self) -> float:
        self.geometry.state = self.state
        self.geometry.go(replace(self.final.position, azimuth_deg=None))
        self._offs.append(self._read(self._dwell_s))
        return self._offs[-1]

    def _off_for_longer(self) -> list[float]:
        return [self._read(max(self._dwell_s, FADING_S)) for _ in range(FADING_READINGS)]

    def _was_there(self) -> bool:
        if self._scanned < max(self.final.heard.peak - BACK_WITHIN_DB, self.final.candidate.floor):
            return False
        return self._read(self._dwell_s, Detector.PEAK) < self._scanned - ambient.CLEARANCE_DB

    def _is_broadcast(self) -> bool:
        """A steady line of the EUT on an AM or FM transmitter. To anything else the annex's formula does not apply."""
        heard, finding, timing = self.final.heard, self.final.finding, self.gauge.meter.timing
        line = heard.rhythm.steady and not wavers(self.final.finding) and heard.peak - finding.value < LINE_WITHIN_DB
        if not (
            self.by_antenna and line and not self.final.candidate.followed and ambient.is_carrier(self.quiet, self._hz)
        ):
            return False
        levels = [self._read(timing.final_s) for _ in range(2)]
        watched = listen(self.gauge.meter, self._hz, min(levels) - BACK_WITHIN_DB, WATCH_S, WATCH_S)
        levels.append(self._read(timing.final_s))
        carrier = max(levels) - self._read(timing.final_s, Detector.AVERAGE) < CARRIER_WITHIN_DB
        return bool(watched and watched.rhythm.steady and carrier and max(levels) - min(levels) <= 2 * STEADY_DB)

    def _comes_back(self) -> bool:
        """It may take a while after switching on, or start at another frequency."""
        finding, meter = self.final.finding, self.gauge.meter
        self.geometry.state = self.state
        self.geometry.go(self.final.position)
        meter.channel.where = finding.where
        # An ambient that has faded meanwhile reads as it did with the EUT off, which may be over the limit too.
        halfway = (finding.value + min(max(self._offs, default=-math.inf), finding.value)) / 2
        at_least = max(min(finding.value - BACK_WITHIN_DB, finding.limit), halfway)
        if self._read(max(meter.timing.final_s, self.final.candidate.rhythm.dwell_s)) >= at_least:
            return True
        for _ in range(round(PATIENCE_S / WATCH_S)):
            moved_hz = moved_to(self.gauge, self._hz, self.final.heard.peak - 2 * BACK_WITHIN_DB, self.quiet)
            if moved_hz and self.final.candidate.followed:
                return True
            beside = moved_hz and abs(moved_hz - self._hz) < BESIDE * meter.bandwidth_hz
            if beside and self._read(self._dwell_s, hz=moved_hz) >= at_least - BETWEEN_POINTS_DB:
                return True
            if self._read(max(WATCH_S, self._dwell_s)) >= at_least:
                return True
        return bool(
            moved_hz
            and moved_to(self.gauge, self._hz, self.final.heard.peak - 2 * BACK_WITHIN_DB, self.final.candidate.seen)
        )
