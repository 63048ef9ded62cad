"""What the continuous scan shows: the latest sweep, the maximum hold, its peaks, and the traces laid over it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emcbench.console.curves import Curve, View, difference
from emcbench.console.kept import Kept
from emcbench.console.pattern import Pattern
from emcbench.core.plots import Axis
from emcbench.core.results import Where, heading
from emcbench.core.trace import Detector, Trace
from emcbench.procedures.scan.layout import Layout
from emcbench.procedures.scan.peaks import Peak, highest_peaks

LISTED_PEAKS = 8
LOGARITHMIC_FROM = 3  # as a ratio of the ends


@dataclass
class Held:
    """All that has been seen since the hold was last cleared. There is a hold for each line or polarisation."""

    pattern: Pattern
    holds: dict[str, tuple[Trace, Curve]] = field(default_factory=dict)
    name: str = ""  # of the hold that grew last
    sweeps: int = 0

    def add(self, trace: Trace, where: Where) -> None:
        self.pattern.add(where, trace)
        side = heading({key: where[key] for key in ("line", "polarization", "loop") if key in where})
        name = f"{side}, max hold" if side else "Max hold"
        if name in self.holds:
            trace = replace(trace, level=np.maximum(trace.level, self.holds[name][0].on(trace)))
        self.holds = self.holds | {name: (trace, Curve(name, "hold", trace.frequency_hz, trace.level, Detector.PEAK))}
        self.name, self.sweeps = name, self.sweeps + 1


class Display:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.latest: Curve | None = None
        self._lines = [Curve.of(series) for limit in layout.limits for series in limit.series()]
        self.clear()

    def clear(self) -> None:
        """A sweep that is under way goes into the old hold, since it may have begun before the EUT was changed."""
        self.held = Held(Pattern(self.layout.span))

    @property
    def hold(self) -> Trace | None:
        held = self.held
        return held.holds[held.name][0] if held.name else None

    def view(self) -> View:
        layout, holds = self.layout, [curve for _, curve in self.held.holds.values()]
        return View(
            title="Scan",
            y_label=layout.path.unit.symbol,
            curves=[*holds, *filter(None, [self.latest]), *self._lines],
            axis=Axis.LOG_FREQUENCY if layout.span[1] >= LOGARITHMIC_FROM * layout.span[0] else Axis.FREQUENCY,
            shades=[shade for limit in layout.limits for shade in limit.shades()],
            span=layout.span,
            bandwidth_hz=min(part.bandwidth_hz for part in layout.parts),
        )

    def peaks(self) -> list[Peak]:
        return [] if (hold := self.hold) is None else highest_peaks(hold, self.layout.limits, LISTED_PEAKS)


def scan_view(
    display: Display | None, kept: Sequence[Kept], reference: str | None, marked_hz: float | None
) -> tuple[View | None, dict[str, Any]]:
    """With its peaks and its pattern. Kept traces are shown without a scan too, but never in two units at once."""
    unit = display.layout.path.unit if display else next((one.unit for one in kept), None)
    if unit is None:
        return None, {}
    view = display.view() if display else View(title="Kept traces", y_label=unit.symbol, curves=[])
    overlaid = [one.curve for one in kept if one.curve and one.unit is unit]
    compared = [*(curve for curve in view.curves if curve.role == "hold"), *overlaid]
    differences = against(compared, next((curve for curve in overlaid if curve.label == reference), None))
    peaks = display.peaks() if display else []
    hz = marked_hz or next((peak.frequency_hz for peak in peaks), None)
    more = {"peaks": [peak.to_json() for peak in peaks], "pattern": display and hz and display.held.pattern.at(hz)}
    return replace(view, curves=[*view.curves, *overlaid, *differences]), more


def against(curves: Sequence[Curve], reference: Curve | None) -> list[Curve]:
    """The difference of each from the reference."""
    others = [curve for curve in curves if curve is not reference]
    return [own for curve in others if reference and (own := difference(curve, reference))]
