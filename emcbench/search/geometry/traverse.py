"""Measuring along an axis: on the move where the samples stay close enough, else at stops."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Generic, TypeVar

import numpy as np

from emcbench.bench.stage import Mover
from emcbench.core.clock import Clock

T = TypeVar("T")

MOVE_S = 1.0  # for a motor to start, and to count as having arrived
BY_HAND_S = 15.0
PACE = 0.85  # of the largest step, when measuring on the move


@dataclass(frozen=True)
class Sample(Generic[T]):
    """What was measured while the axis went from `before` towards `after`."""

    before: float
    after: float
    seconds: float
    speed: float
    value: T

    def position(self, share: float) -> float:
        """Where the axis was when this share of the measurement was done."""
        way = abs(self.after - self.before)
        gone = min(max(self.speed * self.seconds, way) * share, way)
        return self.before + math.copysign(gone, self.after - self.before)


@dataclass(frozen=True)
class Traverse:
    """Samples at most `step` apart. Each takes about `seconds`, and looks at one frequency for `dwell_s`.

    On a `closed` way, a full turn, the two ends are the same place.
    """

    step: float
    seconds: float
    dwell_s: float
    closed: bool = False

    def on_the_move(self, speed: float | None) -> bool:
        return speed is not None and speed * self.seconds <= PACE * self.step

    def takes_s(self, length: float, speed: float | None) -> float:
        stops = math.ceil(length / self.step - 1e-9)
        if speed is None:
            return stops * (BY_HAND_S + self.seconds)
        if self.on_the_move(speed):
            return length / speed + MOVE_S
        move_s = length / stops / speed + MOVE_S
        return stops * (max(move_s, self.seconds) if self._hops(speed) else move_s + self.seconds)

    def at_rest(self, speed: float | None) -> bool:
        return speed is None or not (self.on_the_move(speed) or self._hops(speed))

    def run(
        self,
        axis: Mover,
        start: float,
        stop: float,
        clock: Clock,
        take: Callable[[], T],
        wanted: Callable[[float], bool] = lambda _: True,
    ) -> list[Sample[T]]:
        """The axis is at `start` already. Where it measures at rest, it leaves out the stops that are not wanted."""

        def sample(after: float | None = None) -> Sample[T]:
            before, started_s = axis.position(), clock.now()
            if after is not None:
                axis.start(after)
            value = take()
            seconds = clock.now() - started_s
            return Sample(before, axis.position() if after is None else after, seconds, axis.speed or 0.0, value)

        def at_rest(position: float) -> Sample[T]:
            axis.start(position)
            axis.wait()
            return sample()

        stops = _stops(start, stop, self.step)
        if axis.speed is not None and self.on_the_move(axis.speed):
            samples = [sample()]
            axis.start(stop)
            while not axis.arrived():
                clock.sleep(
                    min(
                        PACE * self.step / axis.speed - samples[-1].seconds,
                        abs(stop - samples[-1].after) / axis.speed + 0.1,
                    )
                )
                samples.append(sample())
            # A motor faster than the bench says, or a measurement that had to be repeated, leaves a gap.
            edges = [start, *(x for s in samples for x in (s.before, s.after)), stop]
            gaps = [(a, b) for a, b in zip(edges, edges[2:], strict=False) if abs(b - a) > 1.1 * self.step]
            missed = {x for a, b in gaps for x in stops if min(a, b) - self.step < x < max(a, b) + self.step}
        elif axis.speed is not None and self._hops(axis.speed):
            # Each frequency is measured at the same point of every hop, so its samples stay a step apart.
            samples = []
            for target in stops[1:]:
                samples.append(sample(target))
                axis.wait()
            usual_s = median(s.seconds for s in samples)
            late = [hop for hop, s in zip(pairwise(stops), samples, strict=True) if s.seconds > 1.2 * usual_s + 0.3]
            missed = {x for hop in late for x in hop}
        else:
            return [at_rest(position) for position in (stops[:-1] if self.closed else stops) if wanted(position)]
        return samples + [at_rest(position) for position in sorted(missed, reverse=bool(stop > start))]

    def _hops(self, speed: float) -> bool:
        return self.closed and speed * self.dwell_s <= self.step / 10


def _stops(start: float, stop: float, step: float) -> list[float]:
    return list(np.linspace(start, stop, math.ceil(abs(stop - start) / step - 1e-9) + 1).tolist())
