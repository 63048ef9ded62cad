"""The highest level seen in each direction of the turntable, for every frequency."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Trace
from emcbench.search.grid import Grid

SECTOR_DEG = 5
SECTORS = 360 // SECTOR_DEG
POINTS = 8192


class Pattern:
    """Its size is fixed, however long the table turns."""

    def __init__(self, span: Range) -> None:
        self._grid = Grid(np.linspace(*span, POINTS), 0.0)
        self._levels: dict[str, NDArray[np.float32]] = {}  # by polarisation; a row for each sector

    def add(self, where: Where, trace: Trace) -> None:
        start_hz, stop_hz = self._grid.span
        if "azimuth_deg" not in where or trace.frequency_hz[-1] < start_hz or trace.frequency_hz[0] > stop_hz:
            return
        if (polarization := str(where.get("polarization") or where.get("loop") or "")) not in self._levels:
            self._levels = self._levels | {polarization: np.full((SECTORS, POINTS), -np.inf, dtype=np.float32)}
        row = self._levels[polarization][round(float(where["azimuth_deg"]) / SECTOR_DEG) % SECTORS]
        np.maximum(row, self._grid.highest(trace), out=row)

    def at(self, hz: float) -> dict[str, Any] | None:
        """For each polarisation, the directions and their levels."""
        if not self._grid.span[0] <= hz <= self._grid.span[1]:
            return None
        near, found = self._grid.points(self._grid.around((hz, hz), self._grid.step_hz)), {}
        for polarization, levels in sorted(self._levels.items()):
            highest = enumerate(levels[:, near].max(axis=1).tolist())
            if seen := [(sector * SECTOR_DEG, round(db, 1)) for sector, db in highest if math.isfinite(db)]:
                found[polarization] = seen
        return {"frequency_hz": hz, "levels": found} if found else None
