"""One source among several in the filter at one frequency, and the peak that they reach together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from emcbench.core.trace import Array
from emcbench.simulators.physics.steady import Mix, highest, ripple_shape
from emcbench.simulators.physics.timing import Keying, Train

Phasors = NDArray[np.complex128]

MOST_EVENTS = 10_000  # of a source in a dwell, that are looked at for the peak
_RARE_RIPPLE = 0.12  # a mean below this share of its top makes it a train of pulses
_BEAT = 0.3  # the usual distance of two lines in the filter, in bandwidths
_DRIFT_STEP_S = 4e-3


@dataclass(frozen=True, eq=False)
class Ingredient:
    """Lines and noise, or a ripple, or impulses. `level` is its strength by time, as a share of what is given here."""

    lines: tuple[float, float] = (0.0, 0.0)
    noise_power: float = 0.0
    top: float = 0.0  # of a ripple or of impulses
    duty: float = 1.0  # a ripple's mean over its top
    train: Train | None = None
    keying: Keying | None = None
    level: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, content: Mix | Train, keying: Keying | None, point: int = 0) -> "Ingredient":
        if isinstance(content, Train):
            return cls(top=content.peak.item(point), train=content, keying=keying)
        if content.ripple:
            top, mean = (one.item(point) for one in content.ripple)
            return cls(top=top, duty=min(mean / (top + 1e-30), 1), keying=keying)
        strongest = content.strongest.item(point)
        rest = math.sqrt(max(content.line_power.item(point) - strongest**2, 0))
        return cls((strongest, rest), content.noise_power.item(point), keying=keying)

    @property
    def size(self) -> float:
        return sum(self.lines) + self.top + math.sqrt(self.noise_power)

    @property
    def pulsed(self) -> bool:
        return bool(self.train) or self.duty < _RARE_RIPPLE

    def strength(self, start_s: Array, seconds: Array | float) -> Array:
        strength = self.level(start_s + seconds / 2) if self.level else np.ones(start_s.shape)
        timing = self.train.beat if self.train else self.keying
        return strength * timing.height(start_s, seconds, False) if timing else strength

    def share(self, start_s: Array, seconds: float) -> Array:
        """Of each window: the time for which it is on, or the area of its pulses over their peak."""
        if self.train:
            return self.train.area(start_s, seconds, self.keying)
        on = (self.keying.on_time(start_s, seconds) / seconds).clip(0, 1) if self.keying else np.ones(start_s.shape)
        return on * self.duty if self.pulsed else on

    def samples(self, phasors: Phasors, turns: Array) -> Phasors:
        """Without its noise. It takes two rows of phases, and for a ripple a row of places in its cycle."""
        first = self.lines[0] + (self.top * ripple_shape(self.duty, turns) if self.top else 0.0)
        return np.asarray(first * phasors[0] + self.lines[1] * phasors[1])

    def on_at(self, time_s: Array) -> Array:
        """Its strength at some instants."""
        strength = self.strength(time_s - 1e-9, 2e-9)
        return strength * self.keying.is_on(time_s) if self.keying else strength


def peak(
    ingredients: Sequence[Ingredient], start_s: float, dwell_s: float, bandwidth_hz: float, rng: np.random.Generator
) -> float:
    trains, lasting = ([one for one in ingredients if bool(one.train) is kind] for kind in (True, False))
    level = _between_edges(lasting, start_s, dwell_s, bandwidth_hz, rng)
    return max(level, _at_impulses(trains, lasting, start_s, dwell_s, rng)) if trains else level


def _starts_s(timing: Keying, start_s: float, dwell_s: float) -> Array:
    first, last = timing.last(np.array([start_s, start_s + dwell_s]))
    # Of too many, runs of four are taken, so that neighbours still overlap.
    numbers = np.add.outer(np.arange(first, last + 1, 4 * ((last - first) // MOST_EVENTS + 1)), np.arange(4)).ravel()
    return timing.start(numbers[numbers <= last])


def _between_edges(
    lasting: Sequence[Ingredient], start_s: float, dwell_s: float, bandwidth_hz: float, rng: np.random.Generator
) -> float:
    """The dwell is cut wherever a source comes or goes. In each piece the lines get as near in phase as they can."""
    step_s = max(_DRIFT_STEP_S, 4 / bandwidth_hz)
    steps = min(math.ceil(dwell_s / step_s), MOST_EVENTS) if any(one.level for one in lasting) else 1
    cuts_s = [np.linspace(start_s, start_s + dwell_s, steps + 1)]
    for keying in (one.keying for one in lasting if one.keying):
        cuts_s += [starts_s := _starts_s(keying, start_s, dwell_s), starts_s + keying.width_s]
    edges_s = np.unique(np.concatenate(cuts_s).clip(start_s, start_s + dwell_s))
    samples, middle_s = np.diff(edges_s) * bandwidth_hz, (edges_s[1:] + edges_s[:-1]) / 2
    strengths = np.array([one.on_at(middle_s) for one in lasting])
    noise_power, level = [one.noise_power for one in lasting] @ strengths**2, 0.0
    # A burst of noise has spent 1/bandwidth on rising and falling.
    edges = 0.9 * ([one.noise_power * bool(one.keying) for one in lasting] @ strengths**2) / noise_power
    # A ripple is near its top for a part of the time.
    for way in product(*([0, 1] if one.top else [0] for one in lasting)):
        rippling = [one for one, on in zip(lasting, way, strict=True) if on]
        during = samples * math.prod(one.duty * (0.45 + 0.55 * one.duty**4) for one in rippling)
        lines = strengths * np.array([[sum(one.lines) + one.top * on] for one, on in zip(lasting, way, strict=True)])
        strongest = lines.max(axis=0)
        rest, apart = lines.sum(axis=0) - strongest, np.maximum(rng.random(during.shape) - _BEAT * during, 0)
        joined = np.sqrt(np.maximum(strongest**2 + rest**2 + 2 * strongest * rest * np.cos(np.pi * apart), 0))
        reached = highest(joined, noise_power, 1, np.maximum(during - edges, 0), 1 - rng.random(during.shape))
        there = rng.random(during.shape) < (2.5 if rippling else 1e3) * during
        level = max(level, float(reached.max(initial=0, where=there)))
    return level


def _at_impulses(
    trains: Sequence[Ingredient],
    lasting: Sequence[Ingredient],
    start_s: float,
    dwell_s: float,
    rng: np.random.Generator,
) -> float:
    """Each impulse meets the others with any phase, and so does its neighbour if the two overlap."""
    times, heights, length_s = [], [], 1.0
    for one in trains:
        assert one.train
        times.append(times_s := _starts_s(one.train.beat, start_s, dwell_s)[1:])
        heights.append(one.top * one.on_at(times_s))
        length_s = one.train.length_s
    times_s, height = np.concatenate(times), np.concatenate(heights)
    order = (on := np.flatnonzero(height))[times_s[on].argsort()]
    times_s, height = times_s[order], height[order]
    if not times_s.size:
        return 0.0

    def phasors() -> Phasors:
        return np.asarray(np.exp(2j * np.pi * rng.random(times_s.shape)))

    rest, noise_power = np.zeros(times_s.shape, dtype=np.complex128), np.zeros(times_s.shape)
    for one in lasting:
        strength = one.on_at(times_s)
        noise_power += one.noise_power * strength**2
        if one.top or one.lines[0]:
            rest += strength * one.samples(np.array([phasors(), phasors()]), rng.random(times_s.shape))
    rest += np.sqrt(noise_power / 2) * rng.standard_normal(2 * len(times_s)).view(np.complex128)
    own, gaps = height * phasors(), np.diff(times_s) / length_s
    close, way = np.flatnonzero(gaps < 1.5), np.linspace(0, 1, 5)[:, np.newaxis]
    pairs = own[close] * np.exp(-np.pi * (way * gaps[close]) ** 2) + rest[close]
    pairs += own[close + 1] * np.exp(-np.pi * ((1 - way) * gaps[close]) ** 2)
    own[close], own[close + 1] = 0, 0
    return float(max(np.abs(own + rest).max(), np.abs(pairs).max(initial=0)))
