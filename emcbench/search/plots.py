"""The plots of a search."""

from collections.abc import Iterator, Sequence

import numpy as np

from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.results import Finding, Where, heading
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import format_hz, format_range
from emcbench.limits.limit import Limit
from emcbench.search.position import Position
from emcbench.search.spectrum import Spectrum


def spectrum_plot(
    where: Where,
    ambient: Trace,
    series: Sequence[Series],
    limits: Sequence[Limit],
    shades: Sequence[Shade] = (),
    part: str = "",
) -> Plot:
    """A later one of the same place and range takes its place. `part` is added to the title."""
    off = Series("Peak, EUT off", ambient.frequency_hz, ambient.level, Style.AMBIENT)
    return Plot(
        title=", ".join(filter(None, (heading(where), part))),
        y_label=limits[0].unit.symbol,
        series=(off, *series, *(line for limit in limits for line in limit.series())),
        shades=(*limits[0].shades(), *shades),
        marks=where,
        key=f"{sorted(where.items())} {format_range(*limits[0].span)} {limits[0].title}",
    )


def views_of(
    vantage_points: Sequence[Position], prescan: Spectrum | None, weighed: Sequence[Spectrum]
) -> Iterator[tuple[Where, list[Series]]]:
    """What has been measured so far, for each polarisation."""
    for polarization in dict.fromkeys(position.polarization for position in vantage_points):

        def highest(spectrum: Spectrum, detector: Detector, own: object = polarization) -> Array:
            looks = [position.polarization is own for position in spectrum.positions(0)]
            return np.asarray(spectrum.levels[detector][looks].max(axis=0, initial=-np.inf), dtype=np.float64)

        series = []
        for detector in dict.fromkeys(d for spectrum in (prescan, *weighed) if spectrum for d in spectrum.levels):
            assert prescan is not None
            spectra = [spectrum for spectrum in (prescan, *weighed) if detector in spectrum.levels]
            level, label = (
                np.max([highest(spectrum, detector) for spectrum in spectra], axis=0),
                detector.label.capitalize(),
            )
            if detector is not Detector.PEAK and not all(spectrum.exact for spectrum in spectra):
                label += ", from readings at some points"
            label += ", highest of all positions" * (len(prescan.looks) > 1 and detector is Detector.PEAK)
            if np.isfinite(level).any():
                series.append(
                    Series(
                        label, prescan.grid.frequency_hz, np.where(np.isfinite(level), level, np.nan), detector=detector
                    )
                )
        yield Position(polarization=polarization).where, series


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
