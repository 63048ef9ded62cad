"""A limit line for each detector, and the judging of a reading against it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from emcbench.core import ranges
from emcbench.core.plots import Series, Shade, Style
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict, Where
from emcbench.core.trace import Array, Detector
from emcbench.core.units import Unit
from emcbench.limits.bands import Band, band_of


@dataclass(frozen=True)
class Segment:
    """Straight in dB against log frequency."""

    start_hz: float
    stop_hz: float
    first: float
    last: float

    @property
    def slope(self) -> float:
        return (self.last - self.first) / math.log(self.stop_hz / self.start_hz)

    def at(self, frequency_hz: float) -> float:
        return round(self.first + self.slope * math.log(frequency_hz / self.start_hz), 10)

    def cut(self, start_hz: float, stop_hz: float) -> "Segment":
        return Segment(start_hz, stop_hz, self.at(start_hz), self.at(stop_hz))


@dataclass(frozen=True)
class Limit:
    """At a step the lower value holds. Where no segment lies, nothing is judged."""

    source: str
    unit: Unit
    segments: Mapping[Detector, tuple[Segment, ...]]
    column: str = ""
    exempt: tuple[Range, ...] = ()
    rulings: tuple[str, ...] = ()
    bandwidth_hz: float | None = None  # in place of its CISPR band's

    @property
    def title(self) -> str:
        return f"{self.source}, {self.column}" if self.column else self.source

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return tuple(self.segments)

    @cached_property
    def ranges(self) -> list[Range]:
        """Where there is a limit."""
        return ranges.merged((part.start_hz, part.stop_hz) for line in self.segments.values() for part in line)

    @property
    def span(self) -> Range:
        return self.ranges[0][0], self.ranges[-1][1]

    @property
    def band(self) -> Band:
        band = band_of(*self.span)
        return band if self.bandwidth_hz in (None, band.bandwidth_hz) else band.with_bandwidth(self.bandwidth_hz or 0)

    @cached_property
    def corners(self) -> list[float]:
        """The frequencies at which a line steps, bends or ends."""
        return sorted({hz for line in self.segments.values() for part in line for hz in (part.start_hz, part.stop_hz)})

    def at(self, frequency_hz: float, detector: Detector) -> float | None:
        line = self.segments.get(detector, ())
        return min(
            (part.at(frequency_hz) for part in line if part.start_hz <= frequency_hz <= part.stop_hz), default=None
        )

    def lowest_at(self, frequency_hz: float) -> Detector:
        """The detector with the lowest limit at a frequency."""
        limits = {detector: self.at(frequency_hz, detector) for detector in self.detectors}
        return min((limit, detector) for detector, limit in limits.items() if limit is not None)[1]

    def along(self, frequency_hz: Array, detector: Detector | None = None, reach_hz: float = 0.0) -> Array:
        """The lowest limit within reach of each ascending frequency; infinite where there is none.

        With no detector, the lowest of any.
        """
        lowest = np.full(frequency_hz.shape, np.inf)
        for line in self.segments.values() if detector is None else [self.segments[detector]]:
            for part in line:
                first = np.searchsorted(frequency_hz, part.start_hz - reach_hz, side="left")
                near = slice(first, np.searchsorted(frequency_hz, part.stop_hz + reach_hz, side="right"))
                values: Array | float = part.first
                if part.slope:
                    downhill = frequency_hz[near] - math.copysign(reach_hz, part.slope)
                    values += part.slope * np.log(np.clip(downhill, part.start_hz, part.stop_hz) / part.start_hz)
                lowest[near] = np.minimum(lowest[near], values)
        return lowest

    def judge(
        self, value: float, frequency_hz: float, detector: Detector, where: Where, against: Detector | None = None
    ) -> Finding:
        """A reading against its own detector's limit, or another's."""
        limit = self.at(frequency_hz, against or detector)
        if limit is None:
            raise ValueError(f"{self.source} sets no limit at {frequency_hz} Hz")
        return Finding(
            check="emission",
            clause=self.source,
            verdict=Verdict.of_margin(limit - value),
            frequency_hz=frequency_hz,
            detector=detector,
            value=value,
            limit=limit,
            unit=self.unit,
            margin=limit - value,
            where=where,
            limit_detector=against or detector,
        )

    def raised(self, db: float, only: Detector | None = None) -> Self:
        def line(detector: Detector) -> tuple[Segment, ...]:
            by = db if only in (None, detector) else 0.0
            return tuple(replace(part, first=part.first + by, last=part.last + by) for part in self.segments[detector])

        return replace(self, segments={detector: line(detector) for detector in self.segments})

    def within(self, start_hz: float, stop_hz: float) -> Self:
        return self.only_in([(start_hz, stop_hz)])

    def exempting(self, bands: Sequence[Range]) -> Self:
        """No limit inside these bands; their edges keep it."""
        exempt = ranges.merged([*self.exempt, *ranges.clipped(bands, *self.span)])
        return replace(self._without(bands), exempt=tuple(exempt))

    def as_tuned(self) -> Self:
        """The limit where a receiver may be tuned: half a bandwidth clear of an exempt band (CISPR 11 7.3.1)."""
        half = self.band.bandwidth_hz / 2
        return self._without([(start - half, stop + half) for start, stop in self.exempt])

    def only(self, *detectors: Detector) -> Self:
        return replace(self, segments={detector: self.segments[detector] for detector in detectors})

    def only_in(self, bands: Sequence[Range]) -> Self:
        return self._without(ranges.without([(-math.inf, math.inf)], bands))

    def overlaid(self, other: "Limit") -> Self:
        """The other limit where it has one, and this one elsewhere."""
        rest = self._without(other.ranges).segments
        segments = {
            detector: tuple(sorted((*line, *other.segments.get(detector, ())), key=lambda part: part.start_hz))
            for detector, line in rest.items()
        }
        return replace(self, segments=segments)

    def noting(self, *, column: str = "", ruling: str = "") -> Self:
        columns = ", ".join(filter(None, (self.column, column)))
        return replace(self, column=columns, rulings=(*self.rulings, ruling) if ruling else self.rulings)

    def series(self) -> tuple[Series, ...]:
        """The lines as drawn, broken where no limit applies."""
        drawn = []
        for detector, line in self.segments.items():
            points: list[tuple[float, float]] = []
            for part in line:
                if points and part.start_hz > points[-1][0]:
                    points.append((part.start_hz, math.nan))
                points += [(part.start_hz, part.first), (part.stop_hz, part.last)]
            x, y = np.array(points).T
            drawn.append(Series(f"Limit, {detector.label}", x, y, Style.LIMIT, detector))
        return tuple(drawn)

    def shades(self) -> tuple[Shade, ...]:
        return tuple(Shade("ISM band, no limit", *band) for band in ranges.clipped(self.exempt, *self.span))

    def _without(self, holes: Sequence[Range]) -> Self:
        segments = {
            detector: tuple(
                part.cut(*piece) for part in line for piece in ranges.without([(part.start_hz, part.stop_hz)], holes)
            )
            for detector, line in self.segments.items()
        }
        return replace(self, segments={detector: line for detector, line in segments.items() if line})
