"""The printed limits of CISPR 11."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benchmarks.opponent.weighting import BAND_B, BAND_CD, Array, Band, Pair

Rows = tuple[tuple[float, float, float, float], ...]  # from and to in MHz, and the level at each

ISM_HZ = ((13.553e6, 13.567e6), (26.957e6, 27.283e6), (40.66e6, 40.70e6))
REGION_2_HZ = (902e6, 928e6)


@dataclass(frozen=True)
class Limit:
    """With `either`, one of the two detectors is enough to pass (Table 12, note a)."""

    band: Band
    quasi_peak: Rows
    average: Rows = ()
    exempt_hz: tuple[Pair, ...] = ()
    either: bool = False

    @property
    def radiated(self) -> bool:
        return self.band is BAND_CD

    @property
    def corners_hz(self) -> list[float]:
        """The ends and the steps."""
        return sorted({float(round(mhz * 1e6)) for row in self.quasi_peak for mhz in row[:2]})

    def at(self, hz: Array) -> Array:
        """By detector and frequency. At a step the lower value holds; where there is none it is infinite."""
        levels = np.full((2, len(hz)), np.inf)
        for level, rows in zip(levels, (self.quasi_peak, self.average), strict=True):
            for start, stop, first, last in rows:
                inside = (hz >= round(start * 1e6)) & (hz <= round(stop * 1e6))
                along = np.log(hz[inside] / (start * 1e6)) / math.log(stop / start)
                level[inside] = np.minimum(level[inside], first + (last - first) * along)
        return levels

    def margins(self, hz: Array, readings: Array, *, clear_hz: float = 0.0) -> Array:
        """By frequency, for amplitudes by detector and frequency. Nothing counts within `clear_hz` of an ISM band."""
        each = self.at(hz) - 20 * np.log10(np.maximum(readings, 1e-9))
        margins = each.max(axis=0) if self.either else each.min(axis=0)
        for start_hz, stop_hz in self.exempt_hz:
            margins[(hz > start_hz - clear_hz) & (hz < stop_hz + clear_hz)] = np.inf
        return np.asarray(margins)


def mains(group: int, class_: str) -> Limit:
    """Tables 2 (up to 20 kVA), 4, 8 (up to 75 kVA) and 9."""
    exempt_hz = ISM_HZ if group == 2 else ()
    if class_ == "B":
        quasi_peak = ((0.15, 0.5, 66, 56), *_steps(0.5, 56, 5, 60, 30))
        return Limit(BAND_B, quasi_peak, _raised(quasi_peak, -10), exempt_hz)
    if group == 1:
        return Limit(BAND_B, _steps(0.15, 79, 0.5, 73, 30), _steps(0.15, 66, 0.5, 60, 30))
    quasi_peak = (*_steps(0.15, 100, 0.5, 86, 5), (5, 30, 90, 73))
    return Limit(BAND_B, quasi_peak, (*_steps(0.15, 90, 0.5, 76, 5), (5, 30, 80, 60)), exempt_hz)


def group_1_field(class_: str, site: str, distance_m: int) -> Limit:
    """Tables 6 (up to 20 kVA) and 7."""
    if site == "far":
        class_b: Rows = ((30, 230, 42, 35), (230, 1000, 42, 42))
    else:
        class_b = _raised(_steps(30, 30, 230, 37, 1000), {3: 10, 10: 0, 30: -20 * math.log10(3)}[distance_m])
    return Limit(BAND_CD, _raised(class_b, 10 * (class_ == "A")))


def group_2_field(class_: str, distance_m: int, *, region_2: bool, oven: bool) -> Limit:
    """Over a ground plane: Table 10 at 10 m, and Table 12 at 10 or 3 m."""
    exempt_hz = (*ISM_HZ, REGION_2_HZ) if region_2 else ISM_HZ
    if class_ == "A":
        low = _steps(30, 68, 47, 50, 68, 63, 80.872, 78, 81.848, 63, 87, 60, 134.786, 70, 136.414, 60, 156)
        high = _steps(156, 74, 174, 50, 188.7, 60, 190.979, 50, 230, 60, 400, 63, 470, 60, 1000)
        return Limit(BAND_CD, low + high, (), exempt_hz)
    at_10_m = _steps(30, 30, 80.872, 50, 81.848, 30, 134.786, 50, 136.414, 30, 230, 37, 1000)
    quasi_peak = _raised(at_10_m, {3: 10, 10: 0}[distance_m])
    return Limit(BAND_CD, quasi_peak, _raised(quasi_peak, -5) if oven else (), exempt_hz, either=oven)


def _steps(*figures: float) -> Rows:
    """Frequencies in MHz, with the level between each two."""
    return tuple((*span, level, level) for span, level in zip(pairwise(figures[::2]), figures[1::2], strict=True))


def _raised(rows: Rows, db: float) -> Rows:
    return tuple((start, stop, first + db, last + db) for start, stop, first, last in rows)
