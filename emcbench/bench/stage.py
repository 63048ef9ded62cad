"""The turntable, mast, polarisation and slide of a path: by motor where there is one, else by the operator."""

from collections.abc import Callable
from typing import Protocol

from emcbench.bench.operator import MoveClamp, Request, SetAzimuth, SetHeight, SetPolarization
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.core.ports import POLARIZATIONS, Polarization
from emcbench.drivers.motion import Axis, MastKeys, Positioner


class Mover(Protocol):
    @property
    def speed(self) -> float | None:
        """None if it cannot be measured on the move."""

    def position(self) -> float: ...

    def start(self, target: float) -> None: ...

    def arrived(self) -> bool: ...

    def wait(self) -> None: ...


class _ByHand:
    speed = None

    def __init__(self, bench: Bench, request: Callable[[float], Request], digits: int, assumed: float) -> None:
        self._bench, self._request, self._digits, self._position = bench, request, digits, assumed

    def position(self) -> float:
        return self._position

    def start(self, target: float) -> None:
        self._position = round(target, self._digits)
        self._bench.request(self._request(self._position))

    def arrived(self) -> bool:
        return True

    def wait(self) -> None:
        """The operator has answered only once it was there."""


def slide_of(bench: Bench, path: SignalPath) -> Mover:
    """What moves the absorbing clamp."""
    bench.forget(MoveClamp)
    driver = bench.setup.drivers.get(path.entry.slide or "")
    return (driver.slide if isinstance(driver, Positioner) else None) or _ByHand(bench, MoveClamp, 3, 0.0)


class Stage:
    def __init__(self, bench: Bench, path: SignalPath) -> None:
        self._bench = bench
        bench.select(path)
        bench.forget(SetAzimuth, SetHeight, SetPolarization)
        table, mast = (bench.setup.drivers.get(name or "") for name in (path.entry.turntable, path.entry.mast))
        turntable = table.turntable if isinstance(table, Positioner) else None
        self._mast: Axis | None = mast.mast if isinstance(mast, Positioner) else None
        self.turntable: Mover = turntable or _ByHand(bench, SetAzimuth, 0, 0.0)
        self.mast: Mover = self._mast or _ByHand(bench, SetHeight, 2, 1.0)
        self.first_deg = turntable.keys.lowest if turntable else 0.0  # a full turn goes from here
        self.last_deg = turntable.keys.highest if turntable else 360.0
        self.polarization: Polarization | None = None  # as last set
        self.loop_deg: float | None = None

    def reachable(self, azimuth_deg: float) -> float:
        """The same direction, within the first full turn of the table's travel."""
        return self.first_deg + (azimuth_deg - self.first_deg) % 360

    def go(
        self,
        azimuth_deg: float | None = None,
        height_m: float | None = None,
        polarization: Polarization | None = None,
        loop_deg: float | None = None,
    ) -> None:
        """Table and mast move at the same time."""
        if azimuth_deg is not None:
            self.turntable.start(azimuth_deg)
        if polarization is not None:
            self._polarize(polarization, loop_deg)
        if height_m is not None:
            self.mast.start(height_m)
        self.turntable.wait()
        self.mast.wait()

    def _polarize(self, polarization: Polarization, loop_deg: float | None) -> None:
        self.polarization, self.loop_deg, keys = polarization, loop_deg, self._mast.keys if self._mast else None
        linear = polarization in POLARIZATIONS
        if self._mast and isinstance(keys, MastKeys) and keys.polarization_time and linear:
            self._mast.polarize(polarization)
        else:
            self._bench.request(SetPolarization(polarization, loop_deg))
