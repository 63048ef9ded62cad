"""An EUT that can run only so long before the operator must see to it, as an oven can before its water boils."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from emcbench.bench.operator import Request


@dataclass(frozen=True)
class Upkeep:
    """`name` says what runs out, and `request` renews it for the nth time."""

    name: str
    lasts_s: float
    request: Callable[[int], Request]
    start_up_s: float  # after which it can be measured again
    too_short: str  # what to tell the user if one measurement outlasts it


@dataclass
class Endurance:
    """It is taken to be fresh at the start of a run, and not to recover while the EUT is off."""

    upkeep: Upkeep | None = None
    renewals: int = 0
    _used_s: float = 0.0
    _on_since_s: float | None = None

    @property
    def lasts_s(self) -> float:
        return self.upkeep.lasts_s if self.upkeep else math.inf

    def left_s(self, now_s: float) -> float:
        if self._on_since_s is None:
            return math.inf
        return self.lasts_s - self._used_s - (now_s - self._on_since_s)

    def switched(self, on: bool, now_s: float) -> None:
        if self._on_since_s is not None:
            self._used_s += now_s - self._on_since_s
        self._on_since_s = now_s if on else None

    def spoil(self) -> None:
        """Nobody knows how much is left."""
        if self.upkeep:
            self._used_s = self.lasts_s

    def renewed(self, now_s: float) -> None:
        self.renewals, self._used_s, self._on_since_s = self.renewals + 1, 0.0, now_s
