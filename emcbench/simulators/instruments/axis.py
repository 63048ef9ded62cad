"""One device of a positioning controller, of whichever maker."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from emcbench.core.quantities import ANGLE, LENGTH, SPEED, TIME, TURNING_SPEED
from emcbench.core.ranges import Range
from emcbench.simulators.instruments.device import Device
from emcbench.simulators.world import World

ANY = -math.inf, math.inf


class Axis:
    """In degrees or centimetres. Its soft limits start as those of the bench, as far as the controller takes them."""

    def __init__(self, world: World, keys: Mapping[str, Any], kind: str, settable: Range = ANY) -> None:
        mast = kind != "turntable"  # to the controller, a slide is one
        keys = {key.casefold(): value for key, value in keys.items()}
        self.world, self.mast, self.device = world, mast, str(keys.get("device", "")).upper()
        self.motor = {"turntable": world.turntable, "mast": world.mast, "slide": world.slide}[kind]
        self._scale = 100 if mast else 1
        self.settable = settable
        self.lowest, self.highest, self.lowest_vertical = (
            min(max(round((LENGTH if mast else ANGLE).parse(text) * self._scale, 6), settable[0]), settable[1])
            for text in (keys["lowest"], keys["highest"], keys.get("lowest_vertical", keys["lowest"]))
        )
        self._speed = (SPEED if mast else TURNING_SPEED).parse(keys["speed"])
        self._turning_s = 0.7 * TIME.parse(keys.get("polarization_time", "1 s"))
        self._target: float | None = None
        self._vertical: bool | None = None  # as last commanded

    def limit(self, value: float, *, upper: bool) -> bool:
        """Set one, for both polarisations. Returns whether it was taken."""
        least, most = (self.lowest_vertical, self.settable[1]) if upper else (self.settable[0], self.highest)
        if not least <= value <= most or value == (least if upper else most):
            return False
        if upper:
            self.highest = value
        else:
            self.lowest = self.lowest_vertical = value
        return True

    def position(self) -> float:
        return float(self.motor.at(self.world.clock.now())) * self._scale

    def direction(self) -> int:
        return self.motor.direction(self.world.clock.now())

    def has_stalled(self) -> bool:
        """It says so once."""
        if self._target is not None and self.motor.blocked_at == self.motor.at(self.world.clock.now()) != self._target:
            self._target = None
            return True
        return False

    def seek(self, target: float) -> None:
        self._target = target / self._scale
        self.motor.move(self.world.clock.now(), self._target, self._speed)

    def stop(self) -> None:
        self.motor.stop(self.world.clock.now())
        self._target = None

    def vertical(self) -> bool:
        return bool(self.world.tilt.at(self.world.clock.now()) > 0.5 if self._vertical is None else self._vertical)

    def polarize(self, vertical: bool) -> None:
        self._vertical = vertical
        self.world.tilt.move(self.world.clock.now(), float(vertical), 1 / self._turning_s)


class Controller(Device):
    """The base class of simulated positioners. `axes` holds the turntable, mast and slide that the bench gives it."""

    turntable_limits: ClassVar[Range] = ANY  # what its soft limits can be set to
    mast_limits: ClassVar[Range] = ANY

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        kinds = [kind for kind in ("turntable", "mast", "slide") if kind in self.options]
        self.axes = [
            Axis(world, self.options[kind], kind, self.turntable_limits if kind == "turntable" else self.mast_limits)
            for kind in kinds
        ]

    def preset(self) -> bool:
        for axis in self.axes:
            axis.stop()
        return True

    def stall(self) -> bool:
        for axis in self.axes:
            axis.motor.stall(self.world.clock.now())
        return True
