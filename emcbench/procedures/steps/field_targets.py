"""Which emissions of a radiated prescan are maximised."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Trace
from emcbench.limits.limit import Limit
from emcbench.procedures.steps.ambient import noise_floor
from emcbench.procedures.steps.field_survey import FieldSurvey
from emcbench.procedures.steps.maximise import Target
from emcbench.procedures.steps.survey import AMBIENT_ALIKE_DB, RECORDED
from emcbench.search.peaks import line_frequency, lobe, peaks, step_of

PROMINENCE_DB = 3.0  # the highest of many scans is smooth
NOISE_CREST_DB = 4.0  # how far the highest of the prescan's noise lies over the floor of the ambient scan
BROAD = 8  # bandwidths
SLICE = 1.2  # a hump is maximised in slices this wide, as a ratio: its best height changes with frequency


@dataclass(frozen=True)
class Selection:
    """`allowance_db` is how much more than the prescan's reading the maximum may be, on the prescan's axis."""

    limit: Limit
    survey: FieldSurvey
    ambient: Trace
    allowance_db: Array
    window_db: float

    def allowance_at(self, frequency_hz: Array | float) -> Array:
        return np.asarray(np.interp(frequency_hz, self.survey.highest.frequency_hz, self.allowance_db))

    def bound(self, trace: Trace, detector: Detector | None = None) -> Array:
        """The most by which the maximum can exceed a detector's limit. By default a peak is held to the lowest."""
        detector = detector or (self.limit.detectors[0] if trace.detector is Detector.PEAK else trace.detector)
        lowest = self.limit.along(trace.frequency_hz, detector, step_of(trace))
        return trace.level + self.allowance_at(trace.frequency_hz) - lowest

    def humps(self) -> list[Range]:
        """Broadband emissions of the EUT that could break the limit, or hide a line that does."""
        peak, width_hz = self.survey.highest, self.limit.band.bandwidth_hz
        own = (self.bound(peak) > 0) & (peak.level > self.ambient.on(peak) + AMBIENT_ALIKE_DB)
        stretches = ranges.around(peak.frequency_hz[own], width_hz / 2, bridge_hz=width_hz)
        broad = [(start, stop) for start, stop in stretches if stop - start > BROAD * width_hz]
        return ranges.clipped(ranges.merged(broad, bridge_hz=BROAD * width_hz), *self.limit.span)

    def targets(self, weighted: Sequence[FieldSurvey], humps: Sequence[Range], each_detector: bool) -> list[Target]:
        """`weighted` are surveys of the humps with the limit's detectors."""
        found = [*self._from_peaks(humps)]
        for survey in weighted:
            found += self._in_humps(survey, humps, each_detector)
        return found

    def _from_peaks(self, humps: Sequence[Range]) -> Iterator[Target]:
        peak, width_hz = self.survey.highest, self.limit.band.bandwidth_hz
        bound, excess = self.bound(peak), peak.level - self.limit.along(peak.frequency_hz, self.limit.detectors[0])
        highest: list[float] = []  # the excess of the EUT's own, falling
        recorded_humps: set[Range] = set()
        for index in peaks(excess, PROMINENCE_DB, -self.window_db - self.allowance_db.max()):
            hz = line_frequency(peak, index) or float(peak.frequency_hz[index])
            # The weighted survey settles a hump, so on peak it is measured once, for the record.
            hump = {span for span in humps if span[0] <= hz <= span[1]}
            if hump & recorded_humps:
                continue
            recorded_humps |= hump
            rise_db = peak.level[index] - self.ambient.highest_near(hz, width_hz / 2)
            signal = peak.level[index] > self._floor(hz) + NOISE_CREST_DB
            own = signal and rise_db > AMBIENT_ALIKE_DB
            # Its maximum may yet be among the highest, if it can reach what the prescan read for the sixth.
            to_reach_db = max([-self.window_db, *highest[RECORDED - 1 : RECORDED]])
            if (own and bound[index] > to_reach_db) or (signal and bound[index] > 0):
                highest += [excess[index]] * bool(own)
                yield from self._lobes(self.survey, hz, Detector.PEAK)

    def _in_humps(self, survey: FieldSurvey, humps: Sequence[Range], each_detector: bool) -> Iterator[Target]:
        width_hz = self.limit.band.bandwidth_hz
        for start_hz, stop_hz in humps:
            trace = survey.highest.between(start_hz, stop_hz)
            assert trace.detector is not None
            bound = self.bound(trace)
            for index in peaks(bound, PROMINENCE_DB / 2, 0.0):  # lines that the hump hides on peak
                if np.ptp(lobe(trace, index, PROMINENCE_DB / 2)) < 2 * width_hz:
                    yield from self._lobes(survey, float(trace.frequency_hz[index]), trace.detector)
            decides = each_detector or trace.detector is self.limit.detectors[0]
            count = math.ceil(math.log(stop_hz / start_hz, SLICE)) if decides else 0
            bound = self.bound(trace, trace.detector)
            for span in pairwise(np.geomspace(start_hz, stop_hz, count + 1).tolist()):
                inside = np.where(ranges.inside(trace.frequency_hz, [span]), bound, -np.inf)
                if inside.max() > 0:
                    yield from self._lobes(self.survey, float(trace.frequency_hz[inside.argmax()]), Detector.PEAK, span)

    def _lobes(self, survey: FieldSurvey, hz: float, detector: Detector, span: Range | None = None) -> Iterator[Target]:
        reach_hz = 1.5 * self.limit.band.bandwidth_hz
        wanted = (
            min(span[0], hz - reach_hz) if span else hz - reach_hz,
            max(span[1], hz + reach_hz) if span else hz + reach_hz,
        )
        (scanned,) = ranges.clipped([wanted], *self.limit.span)
        allowance_db = float(self.allowance_at(hz))
        floor = self._floor(hz)
        quiet = self.ambient.highest_near(hz, reach_hz / 3) if detector is Detector.PEAK else -np.inf
        for found in survey.lobes(hz, allowance_db, quiet + AMBIENT_ALIKE_DB):
            yield Target(hz, scanned, detector, found, floor)

    def _floor(self, frequency_hz: float) -> float:
        return float(np.interp(frequency_hz, self.ambient.frequency_hz, self._noise))

    @cached_property
    def _noise(self) -> Array:
        return noise_floor(self.ambient)
