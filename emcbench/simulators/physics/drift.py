"""How a source's frequency moves: a factor on all its lines, so that each harmonic moves by its multiple."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emcbench.core.trace import Array


@dataclass(frozen=True)
class Swing:
    """By a share of the frequency to either side of `middle`, as a magnetron's with its load."""

    share: float
    period_s: float
    delay_s: float
    middle: float = 0.0


@dataclass(frozen=True)
class Warming:
    """From `since_s` on, the frequency approaches one that is higher by `share`."""

    share: float
    time_s: float
    since_s: float = 0.0

    def left(self, time_s: Array | float) -> Array:
        """The share of the way that is still to go."""
        return np.asarray(np.exp(np.minimum(self.since_s - time_s, 0) / self.time_s))


@dataclass(frozen=True)
class Drift:
    swings: tuple[Swing, ...] = ()
    warming: Warming | None = None

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Of the factor."""
        middle, reach = 1 + sum(swing.middle for swing in self.swings), sum(swing.share for swing in self.swings)
        warm = self.warming.share if self.warming else 0.0
        return middle - reach + min(warm, 0), middle + reach + max(warm, 0)

    @property
    def straight_s(self) -> float:
        """For so long its way may be taken as a straight line."""
        return min((swing.period_s / 256 for swing in self.swings), default=math.inf)

    def fastest(self, since_s: float) -> float:
        """The most that the factor changes in a second, from then on."""
        speed = sum(2 * math.pi * swing.share / swing.period_s for swing in self.swings)
        warming = self.warming
        return speed + (abs(warming.share) / warming.time_s * float(warming.left(since_s)) if warming else 0.0)

    def factor(self, time_s: Array) -> Array:
        factor = 1 + self.warming.share * (1 - self.warming.left(time_s)) if self.warming else np.ones(1)
        for swing in self.swings:
            factor = factor + swing.middle + swing.share * np.sin(2 * np.pi / swing.period_s * (time_s - swing.delay_s))
        return np.asarray(factor)


def irregular_swings(share: float, periods_s: tuple[float, ...], rng: np.random.Generator) -> tuple[Swing, ...]:
    """Together they reach that share to either side at most. The slowest has the most of it."""
    weights = np.sqrt(periods_s) / np.sqrt(periods_s).sum()
    return tuple(
        Swing(share * weight, period_s, rng.uniform(0, period_s))
        for weight, period_s in zip(weights.tolist(), periods_s, strict=True)
    )
