"""A peak spectrum in a few seconds, for someone who stands at the bench and changes things between two looks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from emcbench.core.ranges import Range
from emcbench.drivers.roles import Receiver
from emcbench.search.prescan.method import Pass
from emcbench.search.prescan.scanned import Stepped
from emcbench.search.prescan.swept import Swept
from emcbench.search.timing import CYCLE_RESERVE, Timing

LONGEST_SWEEP_S = 11.0  # band A takes an analyzer nearly that long in its own filter
MAINS_PERIOD_S = 0.021
MOST_POINTS = 200_000
CLEAR_OF_ZERO = 3  # bandwidths: a wider filter would show the analyzer's own oscillator


@dataclass(frozen=True)
class Part:
    """A stretch with one filter. `wanted_hz` is the bandwidth that was asked for, which may be narrower."""

    span: Range
    bandwidth_hz: float
    wanted_hz: float

    def widened(self, receiver: Receiver[Any]) -> "Part | None":
        """With the next wider filter, if the stretch has room for one."""
        widest_hz = min(self.span[0] / CLEAR_OF_ZERO, (self.span[1] - self.span[0]) / 4)
        wider = [hz for hz in receiver.abilities.bandwidths_hz if self.bandwidth_hz < hz <= widest_hz]
        return replace(self, bandwidth_hz=min(wider)) if wider else None

    def overview(self, receiver: Receiver[Any]) -> "Part | None":
        """With a filter about ten times as wide, which sweeps a hundred times as fast. Its low end may be left out."""
        wide_hz = _swept(receiver, self).wider_hz or math.inf
        start_hz = max(self.span[0], CLEAR_OF_ZERO * wide_hz)
        return Part((start_hz, self.span[1]), wide_hz, wide_hz) if self.span[1] - start_hz > 4 * wide_hz else None


def quick_look(receiver: Receiver[Any], part: Part, seconds: float = 0.0) -> Pass:
    """It lasts about so long, or as long as the fastest look does.

    A time-domain scan meets every pulse of the mains, so it is taken unless it is too slow.
    """
    can = receiver.abilities

    def method(dwell_s: float) -> Stepped:
        return Stepped(receiver, part.span, part.bandwidth_hz, Timing(dwell_s / CYCLE_RESERVE), moving=True)

    least_s = MAINS_PERIOD_S if can.time_domain else 0.0
    if can.most_samples and not (can.time_domain and method(least_s).look_s <= LONGEST_SWEEP_S / 2):
        return _swept(receiver, part).hold(part.span, seconds)
    dwells = max(method(2.0).look_s - method(1.0).look_s, 1.0)
    return method(min(max((seconds - method(0.0).look_s) / dwells, least_s), can.longest_dwell_s)).look()[0]


def fastest_s(receiver: Receiver[Any], part: Part) -> float:
    return receiver.seconds_for(quick_look(receiver, part))


def quick_enough(receiver: Receiver[Any], parts: Sequence[Part]) -> list[Part]:
    """The slowest parts take wider filters until one look at all is quick. On peak a wider filter reads no lower."""

    def cost_s(part: Part) -> float:
        points = 2 * (part.span[1] - part.span[0]) / part.bandwidth_hz
        return math.inf if points > MOST_POINTS else fastest_s(receiver, part)

    costs_s = {part: cost_s(part) for part in parts}
    while sum(costs_s.values()) > LONGEST_SWEEP_S:
        wider = {part: own for part in costs_s if (own := part.widened(receiver))}
        if not wider:
            break
        del costs_s[slowest := max(wider, key=costs_s.__getitem__)]
        costs_s[wider[slowest]] = cost_s(wider[slowest])
    return sorted(costs_s, key=lambda part: part.span)


def _swept(receiver: Receiver[Any], part: Part) -> Swept:
    return Swept(receiver, part.span, part.bandwidth_hz, Timing(0.0), moving=True)
