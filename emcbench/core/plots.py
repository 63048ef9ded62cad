"""What a procedure wants drawn. The record stores it, and a report decides how it looks."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from emcbench.core.results import Where
from emcbench.core.trace import Array, Detector, Trace


class Style(StrEnum):
    MEASURED = "measured"
    POINTS = "points"
    RESULT = "result"
    AMBIENT = "ambient"
    LIMIT = "limit"


class Axis(StrEnum):
    LOG_FREQUENCY = "log_frequency"
    FREQUENCY = "frequency"
    LINEAR = "linear"
    AZIMUTH = "azimuth"
    EXCEEDANCE = "exceedance"  # levels along x, and a logarithmic y


@dataclass(frozen=True, eq=False)
class Series:
    """A curve; it breaks where `y` is not a number."""

    label: str
    x: Array
    y: Array
    style: Style = Style.MEASURED
    detector: Detector | None = None

    @classmethod
    def of_pieces(cls, traces: Sequence[Trace]) -> Self:
        """Separate stretches, measured with one detector."""
        x = np.concatenate([np.append(trace.frequency_hz, trace.frequency_hz[-1]) for trace in traces])
        y = np.concatenate([np.append(trace.level, np.nan) for trace in traces])
        label = traces[0].detector.label if traces[0].detector else "level"
        return cls(label[0].upper() + label[1:], x, y, detector=traces[0].detector)


@dataclass(frozen=True)
class Shade:
    """A marked stretch of the x axis."""

    label: str
    start: float
    stop: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Plot:
    """On a frequency axis, the findings whose `where` includes `marks` are marked.

    A plot that grows is given again with the same `key`. The last of a test's plots with one key replaces the first.
    """

    title: str
    y_label: str
    x_label: str = "Frequency"
    axis: Axis = Axis.LOG_FREQUENCY
    series: tuple[Series, ...]
    shades: tuple[Shade, ...] = ()
    marks: Where | None = None
    small: bool = False  # half the page's width
    key: str = ""
