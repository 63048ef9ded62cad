"""Bounds around a single line whose rhythm is known, from readings at its frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.core.trace import Array, Detector, Mask
from emcbench.search.doubts import Doubt
from emcbench.search.meter import Meter
from emcbench.search.peaks import filter_loss_db
from emcbench.search.rhythm import listen
from emcbench.search.spectrum import Yardstick
from emcbench.search.timing import LISTEN_S, WATCH_S
from emcbench.search.tuning import tunable

Levels = dict[Detector, Array]

BESIDE_DB, UNSEEN_DB, AGAIN_WITHIN_DB = 3.0, 5.0, 3.0


@dataclass(frozen=True)
class Lines:
    """Of one position. `prior` is the prescan's peak from near it, and `open` where that could break a limit."""

    meter: Meter
    yardstick: Yardstick
    detectors: Sequence[Detector]
    prior: Array
    open: Mask

    def weighed(self, doubt: Doubt, raised: Sequence[Doubt]) -> tuple[Levels, Doubt | None]:
        """The bounds in its span, and any slower emission that it shares the span with."""
        assert doubt.line_hz is not None
        assert doubt.rhythm is not None
        grid, points = self.yardstick.grid, self.yardstick.grid.points(doubt.span)
        prior, levels = self.prior[points], self._read(doubt)
        unseen_db = np.where(self.open[points], prior - levels[Detector.PEAK], -np.inf)
        own = int(np.abs(grid.frequency_hz[points] - doubt.line_hz).argmin())
        hz = tunable(self.yardstick.limit, float(grid.frequency_hz[points][unseen_db.argmax()]))
        if unseen_db.max() > max(prior[own] - levels[Detector.PEAK][own], 0) + BESIDE_DB:  # it has not one line's shape
            beside = self._read(replace(doubt, line_hz=hz))
            levels = {detector: np.maximum(level, beside[detector]) for detector, level in levels.items()}
        top = int(prior.argmax())
        if not (self.open[points][top] and prior[top] > levels[Detector.PEAK][top] + UNSEEN_DB):
            return levels, None
        # The prescan saw the line from a better angle, or else something that is away now.
        hz, kept = tunable(self.yardstick.limit, float(grid.frequency_hz[points][top])), dict.fromkeys(levels, prior)
        if any(other.span[0] <= hz <= other.span[1] for other in raised):
            return kept, None
        heard = listen(self.meter, hz, levels[Detector.PEAK][top] + UNSEEN_DB, LISTEN_S, LISTEN_S)
        if heard and heard.once:
            heard = listen(self.meter, hz, heard.peak - AGAIN_WITHIN_DB, WATCH_S) or heard
        if heard is None or (heard.rhythm.dwell_s < 2 * doubt.rhythm.dwell_s and not heard.once):
            return levels, None
        return kept, None if heard.once else Doubt(grid.around((hz, hz), grid.bandwidth_hz), heard.rhythm, hz)

    def _read(self, doubt: Doubt) -> Levels:
        assert doubt.line_hz is not None
        assert doubt.rhythm is not None
        meter, stick, hz, dwell_s = self.meter, self.yardstick, doubt.line_hz, doubt.rhythm.dwell_s
        peak, grid = meter.read(hz, Detector.PEAK, dwell_s), stick.grid
        read = dict.fromkeys(self.detectors, peak)
        for detector, limit in stick.limits.items():
            if detector is not Detector.PEAK and peak > stick.open_from(limit)[grid.index(hz)]:
                read[detector] = min(meter.at_most(hz, detector, dwell_s), peak)
        offset_hz = np.abs(grid.frequency_hz[grid.points(doubt.span)] - hz)
        loss_db = filter_loss_db(offset_hz - offset_hz.min(), grid.bandwidth_hz)
        return {detector: level - loss_db for detector, level in read.items()}
