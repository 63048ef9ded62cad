"""What a procedure wants drawn. The record stores it, and a report decides how it looks."""

from dataclasses import dataclass
from enum import StrEnum

from emcbench.core.results import Where
from emcbench.core.trace import Array, Detector


class Style(StrEnum):
    MEASURED = "measured"
    POINTS = "points"
    AMBIENT = "ambient"
    LIMIT = "limit"


class Axis(StrEnum):
    LOG_FREQUENCY = "log_frequency"
    FREQUENCY = "frequency"
    LINEAR = "linear"


@dataclass(frozen=True, eq=False)
class Series:
    """A curve; it breaks where `y` is not a number."""

    label: str
    x: Array
    y: Array
    style: Style = Style.MEASURED
    detector: Detector | None = None


@dataclass(frozen=True)
class Shade:
    """A marked stretch of the x axis."""

    label: str
    start: float
    stop: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Plot:
    """On a frequency axis, the findings whose `where` includes `marks` are marked."""

    title: str
    y_label: str
    x_label: str = "Frequency"
    axis: Axis = Axis.LOG_FREQUENCY
    series: tuple[Series, ...]
    shades: tuple[Shade, ...] = ()
    marks: Where | None = None
