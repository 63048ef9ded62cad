"""Limits and distances at the place of use: CISPR 11 6.4.2 and Annex E."""

import math
from dataclasses import dataclass

from emcbench.core.errors import InputError
from emcbench.limits.cispr11.equipment import STANDARD, Class, Equipment
from emcbench.limits.cispr11.radiated import at_distance
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling, table

NOMINAL_M, FARTHEST_M = 30.0, 100.0
DIVISOR_CHANGES_HZ = 1e6
HARMONIC_SHARE = 0.01


@dataclass(frozen=True)
class Part:
    """A limit, and how far from the building's wall it holds in each direction."""

    limit: Limit
    distances_m: tuple[float, ...]
    rise_allowed: bool = False  # over an ambient that is itself above the limit, 3 dB more pass


def in_situ_parts(
    eut: Equipment, directions: int, distance_m: float | None, boundaries_m: tuple[float, ...], safety_services: bool
) -> list[Part]:
    if eut.class_ is Class.B:
        raise InputError(
            "class: Class B equipment is tested on a test site, not in situ (CISPR 11 6.1). Use cispr11.radiated."
        )
    if eut.takes_group_1_tables:
        parts = _group_1(eut, directions, distance_m or NOMINAL_M)
    else:
        parts = _group_2(
            eut, distance_m, boundaries_m * directions if len(boundaries_m) == 1 else boundaries_m, directions
        )
    if safety_services:
        parts.append(Part(table(STANDARD, "safety_services_magnetic_30_m"), (30.0,) * directions))
        parts.append(Part(table(STANDARD, "safety_services_10_m"), (10.0,) * directions))
    return parts


def group_2_distance(boundary_m: float, frequency_hz: float) -> float:
    """6.4.2. `boundary_m` is from the building's wall to the boundary of the premises."""
    distance_m = min(NOMINAL_M + boundary_m / (2.5 if frequency_hz < DIVISOR_CHANGES_HZ else 4.5), FARTHEST_M)
    return distance_m if distance_m <= boundary_m else max(boundary_m, NOMINAL_M)


def _group_1(eut: Equipment, directions: int, distance_m: float) -> list[Part]:
    if distance_m < NOMINAL_M:
        raise InputError("distance: CISPR 11 6.4.2 (Table 16) allows 30 m from the wall, or more. Measure there.")
    distances_m = (distance_m,) * directions
    electric = Part(at_distance(table(STANDARD, "in_situ_group_1"), NOMINAL_M, distance_m), distances_m)
    if not eut.rated_over(20):
        return [electric]
    limit = at_distance(table(STANDARD, "in_situ_group_1_magnetic"), NOMINAL_M, distance_m)  # note a
    if (first_hz := eut.operating_frequency) is not None:
        reach_hz, dense = limit.band.bandwidth_hz / 2, math.ceil(1 / (2 * HARMONIC_SHARE))
        bands = [
            (n * first_hz * (1 - HARMONIC_SHARE) - reach_hz, n * first_hz * (1 + HARMONIC_SHARE) + reach_hz)
            for n in range(1, dense + 1)
        ]
        limit = limit.only_in([*bands, (dense * first_hz, math.inf)])  # from there on the windows touch
    limit = limit.noting(ruling=ruling(STANDARD, "harmonics"))
    return [Part(limit, distances_m, rise_allowed=True), electric] if limit.segments else [electric]


def _group_2(eut: Equipment, distance_m: float | None, boundaries_m: tuple[float, ...], directions: int) -> list[Part]:
    if boundaries_m and len(boundaries_m) != directions:
        raise InputError(f"boundary_distance: Give one distance, or one for each of the {directions} directions.")
    below, above = (
        tuple(group_2_distance(x, hz) for x in boundaries_m or (NOMINAL_M,) * directions)
        for hz in (0, DIVISOR_CHANGES_HZ)
    )
    if distance_m is not None and any(abs(distance_m - required) > 0.5 for required in above):
        raise InputError(
            f"distance: For group 2, CISPR 11 6.4.2 derives it from boundary_distance: here {above[0]:.1f} m. "
            "Remove distance, and give boundary_distance."
        )
    magnetic, electric = (
        eut.outside_ism_bands(table(STANDARD, f"in_situ_group_2{kind}")) for kind in ("_magnetic", "")
    )
    if below == above:
        return [Part(magnetic, above), Part(electric, above)]
    low, high = magnetic.within(0, DIVISOR_CHANGES_HZ), magnetic.within(DIVISOR_CHANGES_HZ, math.inf)
    return [Part(low, below), Part(high, above), Part(electric, above)]
