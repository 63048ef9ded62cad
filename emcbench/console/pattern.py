"""The highest level seen in each direction of the turntable, for every frequency."""

from typing import Any

import numpy as np

from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Array, Trace
from emcbench.search.grid import Grid

SECTOR_DEG = 5
POINTS = 8192


class Pattern:
    """Its size is fixed, however long the table turns."""

    def __init__(self, span: Range) -> None:
        self._grid = Grid(np.linspace(*span, POINTS), 0.0)
        self._sectors: dict[tuple[str, int], Array] = {}

    def add(self, where: Where, trace: Trace) -> None:
        start_hz, stop_hz = self._grid.span
        if "azimuth_deg" not in where or trace.frequency_hz[-1] < start_hz or trace.frequency_hz[0] > stop_hz:
            return
        degrees = round(float(where["azimuth_deg"]) / SECTOR_DEG) * SECTOR_DEG % 360
        key, level = (str(where.get("polarization") or where.get("loop") or ""), degrees), self._grid.highest(trace)
        self._sectors[key] = np.maximum(self._sectors.get(key, level), level).astype(np.float32)

    def at(self, hz: float) -> dict[str, Any] | None:
        """For each polarisation, the directions and their levels."""
        if not self._grid.span[0] <= hz <= self._grid.span[1]:
            return None
        near, found = self._grid.points(self._grid.around((hz, hz), self._grid.step_hz)), dict[str, list[object]]()
        for (polarization, degrees), level in sorted(self._sectors.copy().items()):
            if np.isfinite(highest := level[near].max()):
                found.setdefault(polarization, []).append((degrees, round(float(highest), 1)))
        return {"frequency_hz": hz, "levels": found} if found else None
