"""What the operator confirms before each test. An item describes a state, since a resumed test asks again."""

from emcbench.core.ports import Port, Site
from emcbench.limits.cispr11.equipment import WELDERS, Group, Kind, Mode
from emcbench.procedures.cispr11.loads import Application, Loads

_RADIATION = "Before anyone goes near the running EUT, a radiation monitor has shown its field to be safe (clause 11)."
_CABLES = "The EUT and its cables are arranged for the most emission that normal use allows (7.5)."
_TURNTABLE = "The EUT is centred on the turntable. Distances count from the circle round it and its cables (7.5.1)."
_LOADS = {
    Kind.MICROWAVE_OVEN: "The oven has its shelves in, and 1 l of fresh water at 20 °C in the middle (7.6.5).",
    Kind.ARC_WELDER: "The welder has its conventional load, and any arc striking or stabilising device is on (7.6.7).",
    Kind.RESISTANCE_WELDER: "The welding circuit is shorted (7.6.7).",
    Kind.RF_LIGHTING: "The lamp is as its maker delivers it (7.6.8).",
    Kind.HF_SURGICAL: "The surgical unit is in standby (6.3).",
}
_LOADS_BY_USE = {
    Application.INDUSTRIAL: "The EUT has its real load or an equal one. Pipes to it insulate for 3 m or more (7.6.3).",
    Application.THERAPY: "The EUT has the dummy load for its kind of applicator (7.6.2).",
    None: "The EUT has the load and the settings of normal use that give the most emission (7.6).",
}


def conducted(eut: Loads, port: Port) -> list[str]:
    if port is Port.DC:
        supply = "The DC input is set for the most emission, and any other DC port ends in 150 Ω (8.2.2.2.1)."
    else:
        supply = "The AMN is 0.8 m or more from the EUT, and mains cord beyond 1 m is folded into 0.4 m (7.5.3.1.2)."
    return _with(
        eut,
        _CABLES,
        "The EUT is 0.4 m from the ground plane, or on insulation if it is floor-standing. "
        "Other metal is 0.8 m away, and the network has a short bond to the plane (8.2.1).",
        supply,
    )


def radiated(eut: Loads, site: Site, distance_m: float) -> list[str]:
    items = [_CABLES, _TURNTABLE]
    if site is Site.FAR:
        items.append("The antenna has 0.8 m or more of each hanging cable in view (7.5.1).")
    elif distance_m == 3:
        items.append("The EUT and its cables fit into 1.2 m across and 1.5 m of height (3.17, 7.5.1).")
    return _with(eut, *items)


def magnetic(eut: Loads) -> list[str]:
    return _with(eut, _CABLES, _TURNTABLE, "The loop stands upright, with its foot at 1 m (7.3.4.1).")


def microwave(eut: Loads) -> list[str]:
    front = "oven's door" if eut.equipment is Kind.MICROWAVE_OVEN else "EUT's front"
    return _with(
        eut,
        _CABLES,
        f"With the turntable at 0°, the {front} faces the antenna squarely (9.4.3).",
        "The EUT runs at full power, and antenna_height is that of its radiating centre (9.2, 9.4.2)."
        if eut.equipment is Kind.MICROWAVE_OVEN
        else "The plan's antenna_height is that of the EUT's radiating centre (9.2).",
    )


def in_situ(eut: Loads) -> list[str]:
    return _with(
        eut,
        "The EUT is installed as it is used. What can be moved lies where it emits most (7.5.1).",
        "Distances count from the building's outer wall, and the direction that is 0° is noted (clause 10).",
        "The plan's directions include those of any radio installation that could be disturbed (clause 10).",
    )


def frequency(eut: Loads) -> list[str]:
    return _with(
        eut,
        "The EUT's generator delivers RF power whenever the EUT is on, and any radio in the EUT is off (7.4).",
        "The antenna and the loop, where both are used, are equally far from the EUT.",
        "The instrument's frequency reference is calibrated and warm (7.4).",
    )


def _with(eut: Loads, *items: str) -> list[str]:
    """Safety comes first, and the load last."""
    if eut.mode is Mode.STANDBY:
        load = f"The {'welder' if eut.equipment in WELDERS else 'EUT'} is in standby: powered, and with no output."
    else:
        load = _LOADS.get(eut.equipment) or _LOADS_BY_USE.get(eut.application, _LOADS_BY_USE[None])
    return [*[_RADIATION] * (eut.group is Group.TWO), *items, load]
