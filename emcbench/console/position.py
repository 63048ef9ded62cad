"""Where the turntable and the antenna stand, from what has been read already: watching sends no message."""

from typing import Any

from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Setup
from emcbench.core.results import Where
from emcbench.drivers.motion import Axis, Positioner


def axes_of(setup: Setup, path: SignalPath) -> tuple[Axis | None, Axis | None]:
    """The turntable and the mast. What is moved by hand, or is not connected, is None."""
    table, mast = (setup.drivers.get(name or "") for name in (path.entry.turntable, path.entry.mast))
    return (
        table.turntable if isinstance(table, Positioner) else None,
        mast.mast if isinstance(mast, Positioner) else None,
    )


def position_of(setup: Setup, path: SignalPath, where: Where) -> dict[str, Any]:
    """`where` stands in for what no motor tells."""
    table, mast = axes_of(setup, path)
    known: dict[str, Any] = {key: where.get(key) for key in ("azimuth_deg", "height_m")}
    known["polarization"] = (mast and mast.facing) or where.get("polarization") or where.get("loop")
    if table and table.seen is not None:
        known |= {"azimuth_deg": round(table.seen, 1), "azimuth_target": table.bound_for}
        known["azimuths_deg"] = table.keys.lowest, table.keys.highest
    if mast and mast.seen is not None:
        known |= {"height_m": round(mast.seen, 2), "height_target": mast.bound_for}
        known["heights_m"] = mast.lowest(mast.facing), mast.keys.highest
    return known
