"""The plots of a radiated test."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.ports import Polarization
from emcbench.core.results import Finding, Where, heading
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import format_hz
from emcbench.limits.limit import Limit
from emcbench.procedures.steps.field_survey import position
from emcbench.procedures.steps.maximise import Target


def spectra(
    peaks: Iterable[tuple[Polarization, Trace]], ambient: Trace, limits: Sequence[Limit], where: Where
) -> Iterator[Plot]:
    lines = [series for limit in limits for series in limit.series()]
    for polarization, peak in peaks:
        marks = {**position(polarization), **where}
        off = Series("Peak, EUT off", ambient.frequency_hz, ambient.level, Style.AMBIENT)
        on = Series("Peak, highest of all positions", peak.frequency_hz, peak.level, detector=Detector.PEAK)
        y_label, shades = limits[0].unit.symbol, limits[0].shades()
        yield Plot(title=heading(marks), y_label=y_label, series=(off, on, *lines), shades=shades, marks=marks)


def patterns(target: Target, finding: Finding) -> Iterator[Plot]:
    """Level against azimuth and against height, with the final marked."""
    turn, label = target.lobe.turn, target.detector.label.capitalize()
    series = [Series(f"{label}, prescan at {turn.height_m:g} m", *target.lobe.pattern, detector=target.detector)]
    if target.by_azimuth is not None:
        series.append(Series("Fine sweep", target.by_azimuth[0] % 360, target.by_azimuth[1], Style.POINTS))
    yield against(finding, Axis.AZIMUTH, series)
    if target.by_height is not None:
        label += ", in a shared scan" if target.shared else ""
        yield against(finding, Axis.LINEAR, [Series(label, *target.by_height, detector=target.detector)])


def against(finding: Finding, axis: Axis, series: list[Series]) -> Plot:
    key, x_label = ("azimuth_deg", "Azimuth (°)") if axis is Axis.AZIMUTH else ("height_m", "Antenna height (m)")
    ends: Array = np.array([0.0, 360.0]) if axis is Axis.AZIMUTH else series[0].x[[0, -1]]
    at, detector = np.array([finding.where[key]], dtype=float), finding.detector
    final = Series(
        f"Final, {detector.label if detector else ''}", at, np.array([finding.value]), Style.RESULT, detector
    )
    limit = Series("Limit", ends, np.full(2, finding.limit), Style.LIMIT, finding.limit_detector)
    orientation = finding.where.get("polarization") or f"loop {finding.where.get('loop')}"
    return Plot(
        title=f"{format_hz(finding.frequency_hz or 0.0, 5)}, {orientation}: {key.partition('_')[0]}",
        x_label=x_label,
        y_label=finding.unit.symbol,
        axis=axis,
        series=(*series, final, limit),
        small=True,
    )
