"""A vertical loop, which is turned until it faces the magnetic field (CISPR 11 7.3.4.1).

The prescan has it facing the EUT and edge on, and a field between the two reads up to 3 dB low in both. The power in a
loop is a sine of twice its angle, so readings at three angles give the angle of the maximum.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emcbench.core.ports import Polarization
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.geometry.base import Geometry
from emcbench.search.position import Position

ALLOWANCE_DB = 3.0
LOOPS = (Polarization.COAXIAL, Polarization.COPLANAR)
ANGLES_DEG = (0.0, 45.0, 90.0)
STEP_DEG = 15.0
WORTH_TURNING_DB = 0.15
TURNING_S = 30.0


def turned(position: Position, degrees: float) -> Position:
    """The angle counts from facing the EUT. The nearer of the two usual positions names it."""
    degrees %= 180
    return replace(position, polarization=LOOPS[45 < degrees < 135], loop_deg=degrees if degrees % 90 else None)


def aimed(geometry: Geometry, candidates: Sequence[Candidate], gauge: Gauge) -> Iterator[list[Candidate]]:
    """In groups that need the same angle, so that the operator turns the loop as seldom as possible."""
    powers = {candidate: dict[float, float]() for candidate in candidates if not candidate.masked}
    edge_on = geometry.position().polarization is Polarization.COPLANAR
    for degrees in ANGLES_DEG[::-1] if edge_on else ANGLES_DEG:
        for candidate in geometry.in_travel_order(list(powers), lambda candidate: candidate.position):
            geometry.go(turned(candidate.position, degrees))
            powers[candidate][degrees] = 10 ** (gauge.level(candidate) / 10)
    for candidate, power in powers.items():
        candidate.position = turned(candidate.position, _best_deg(*(power[degrees] for degrees in ANGLES_DEG)))
    groups: dict[tuple[Polarization | None, float | None], list[Candidate]] = {}
    for candidate in candidates:
        groups.setdefault((candidate.position.polarization, candidate.position.loop_deg), []).append(candidate)
    now = geometry.position()
    for angle in sorted(groups, key=lambda angle: angle != (now.polarization, now.loop_deg)):
        yield groups[angle]


def _best_deg(facing: float, between: float, edge_on: float) -> float:
    mean = (facing + edge_on) / 2
    cosine, sine = facing - mean, between - mean
    if 10 * math.log10((mean + math.hypot(cosine, sine)) / max(facing, edge_on)) < WORTH_TURNING_DB:
        return 0.0 if facing >= edge_on else 90.0
    return STEP_DEG * float(np.round(math.degrees(math.atan2(sine, cosine)) / 2 / STEP_DEG))
