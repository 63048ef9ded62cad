"""Radiated limits up to 1 GHz on a test site: CISPR 11 6.2.2 and 6.3.2.3."""

import math

from emcbench.core.errors import InputError, NotApplicableError
from emcbench.core.ports import Site
from emcbench.core.trace import Detector
from emcbench.limits.cispr11.equipment import MAGNETRONS, STANDARD, Class, Equipment, Kind
from emcbench.limits.limit import Limit
from emcbench.limits.tables import data_of, ruling, table


def electric_limit(eut: Equipment, site: Site, distance_m: float) -> Limit:
    """30 to 1000 MHz. Only ovens and magnetron equipment keep the average limit of Table 12 (its note a)."""
    family = _family(eut)
    _require_site(eut, site, distance_m, "6.2.2.3" if eut.takes_group_1_tables else "6.3.2.3")
    column = "far" if site is Site.FAR else f"{distance_m:g}_m"
    if f"{family}_{column}" in data_of(STANDARD):
        limit = table(STANDARD, f"{family}_{column}")
    else:
        limit = at_distance(table(STANDARD, f"{family}_10_m"), 10, distance_m)
    if family.startswith("group_1_class_a") and eut.rated_over(20):
        limit = limit.noting(ruling=ruling(STANDARD, "table_6"))
    if not family.startswith("group_1"):
        limit = eut.outside_ism_bands(limit)
    return limit if eut.equipment in MAGNETRONS else limit.only(Detector.QUASI_PEAK)


def magnetic_limit(eut: Equipment, distance_m: float | None) -> Limit:
    """150 kHz to 30 MHz."""
    family = _family(eut)
    if not family.startswith("group_2") or (family.endswith("a") and eut.equipment is Kind.RESISTANCE_WELDER):
        kind = "group 1 tables" if family.startswith("group_1") else f"a class A {eut.equipment}"
        raise NotApplicableError(
            f"CISPR 11 sets no magnetic field limit for {kind} (6.2.2.3, 6.3.2.3). Remove this test, or correct group."
        )
    allowed = magnetic_distances(eut)
    if (distance_m := distance_m or allowed[0]) not in allowed:
        raise InputError(
            f"distance: CISPR 11 6.3.2.3 (Table {10 if len(allowed) > 1 else 12}) has magnetic field limits for this "
            f"equipment at {_metres(allowed)}, not {distance_m:g} m. Set that in this test."
        )
    return eut.outside_ism_bands(table(STANDARD, f"{family}_magnetic_{distance_m:g}_m"))


def magnetic_distances(eut: Equipment) -> tuple[float, ...]:
    """The first is the default."""
    return (3,) if _family(eut).endswith("b") else (10, 3, 30)


def at_distance(limit: Limit, stated_m: float, distance_m: float) -> Limit:
    """20 dB a decade."""
    if distance_m == stated_m:
        return limit
    less_db = 20 * math.log10(distance_m / stated_m)
    return limit.raised(-less_db).noting(column=f"less {less_db:.2f} dB for {distance_m:g} m")


def closer_limit(limit: Limit, stated_m: float, closer_m: float) -> Limit:
    """8.3.4 names no law. That of the tables, 10 dB from 10 m to 3 m, is a little stricter than 20 dB a decade."""
    more_db = 10 * math.log(stated_m / closer_m) / math.log(10 / 3)
    return limit.raised(more_db).noting(
        column=f"plus {more_db:.2f} dB for {closer_m:g} m", ruling=ruling(STANDARD, "closer")
    )


def _family(eut: Equipment) -> str:
    class_b = eut.class_ is Class.B
    if eut.takes_group_1_tables or (class_b and eut.equipment is Kind.ARC_WELDER):
        power = "high" if eut.rated_over(20) and eut.remote else "low"
        return "group_1_class_b" if class_b else f"group_1_class_a_{power}_power"
    if class_b or eut.equipment is Kind.RF_LIGHTING:
        return "group_2_class_b"
    return "sparks_class_a" if eut.equipment in (Kind.ARC_WELDER, Kind.EDM) else "group_2_class_a"


def _require_site(eut: Equipment, site: Site, distance_m: float, clause: str) -> None:
    if site not in (Site.OATS, Site.SAC, Site.FAR):
        raise InputError('site: This test is made on an "oats", in a "sac" or in a "far" (CISPR 11 8.3, 8.5). Use one.')
    allowed = (3,) if site is Site.FAR else (3, 10) if _family(eut).endswith("b") else (3, 10, 30)
    if distance_m not in allowed:
        raise InputError(
            f"distance: CISPR 11 {clause} allows {_metres(allowed)} for class {eut.class_} equipment of this kind with "
            f"site = {site}, not {distance_m:g} m. Use an allowed distance."
        )
    if site is Site.FAR and not eut.tabletop:
        raise InputError(
            f"site: CISPR 11 {clause} allows a FAR for table-top equipment only. "
            "Set tabletop = true if it is, or use another site."
        )
    if distance_m == 3 and not eut.small:
        raise InputError(
            f"distance: CISPR 11 {clause} allows 3 m for small equipment only (3.17: within 1.2 m across and 1.5 m "
            "high, with its cables). Set small = true if it is, or measure at 10 m."
        )


def _metres(distances: tuple[float, ...]) -> str:
    return " or ".join(f"{metres:g} m" for metres in sorted(distances))
