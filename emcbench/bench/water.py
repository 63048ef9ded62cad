"""The water load of a microwave oven, which must not boil during a measurement (CISPR 11 9.4.2)."""

import math
from dataclasses import dataclass

START_UP_S = 5.0  # an oven's first seconds are ignored


@dataclass
class WaterLoad:
    """The water is taken to be cold at the start of a run, and not to cool while the oven is off."""

    lasts_s: float = math.inf
    changes: int = 0
    _heated_s: float = 0.0
    _on_since_s: float | None = None

    def left_s(self, now_s: float) -> float:
        if self._on_since_s is None:
            return math.inf
        return self.lasts_s - self._heated_s - (now_s - self._on_since_s)

    def switched(self, on: bool, now_s: float) -> None:
        if self._on_since_s is not None:
            self._heated_s += now_s - self._on_since_s
        self._on_since_s = now_s if on else None

    def spoil(self) -> None:
        """Nobody knows how hot it is."""
        if math.isfinite(self.lasts_s):
            self._heated_s = self.lasts_s

    def changed(self, now_s: float) -> None:
        self.changes, self._heated_s, self._on_since_s = self.changes + 1, 0.0, now_s
