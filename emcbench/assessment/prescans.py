"""What a stored test's prescans show where it has no finding."""

from collections.abc import Iterator

import numpy as np

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Detector
from emcbench.runs.stored import StoredTest


def prescans(test: StoredTest) -> Iterator[tuple[Plot, Series]]:
    for plot in test.plots:
        peaks = [s for s in plot.series if s.style is Style.MEASURED and s.detector is Detector.PEAK]
        if peaks and plot.marks is not None and plot.axis in (Axis.LOG_FREQUENCY, Axis.FREQUENCY):
            yield plot, peaks[0]


def highest_peak(test: StoredTest, span: Range, where: Where) -> float | None:
    levels = [
        peak.y[(peak.x >= span[0]) & (peak.x <= span[1]) & np.isfinite(peak.y)]
        for plot, peak in prescans(test)
        if (plot.marks or {}).items() <= where.items()
    ]
    return max((float(part.max()) for part in levels if part.size), default=None)


def least_peak_margin(test: StoredTest, span: Range, detector: Detector) -> float | None:
    """Of the peak, under a detector's limit."""
    margins = []
    for plot, peak in prescans(test):
        for line in (s for s in plot.series if s.style is Style.LIMIT and s.detector is detector):
            margin = np.interp(np.log(peak.x), np.log(line.x), line.y, np.nan, np.nan) - peak.y
            margins.append(margin[(peak.x >= span[0]) & (peak.x <= span[1]) & np.isfinite(margin)])
    return min((float(part.min()) for part in margins if part.size), default=None)
