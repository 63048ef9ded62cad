"""One device of a positioning controller, of whichever maker."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emcbench.core.quantities import ANGLE, LENGTH, SPEED, TIME, TURNING_SPEED
from emcbench.simulators.instruments.device import Device
from emcbench.simulators.world import World


class Axis:
    """In degrees or centimetres. Its soft limits are those of the bench."""

    def __init__(self, world: World, keys: Mapping[str, Any], kind: str) -> None:
        mast = kind != "turntable"  # to the controller, a slide is one
        keys = {key.casefold(): value for key, value in keys.items()}
        self.world, self.mast, self.device = world, mast, str(keys.get("device", "")).upper()
        self.motor = {"turntable": world.turntable, "mast": world.mast, "slide": world.slide}[kind]
        self._scale = 100 if mast else 1
        self.lowest, self.highest = (
            (LENGTH if mast else ANGLE).parse(keys[key]) * self._scale for key in ("lowest", "highest")
        )
        self._speed = (SPEED if mast else TURNING_SPEED).parse(keys["speed"])
        self._turning_s = 0.7 * TIME.parse(keys.get("polarization_time", "1 s"))
        self._target: float | None = None
        self._vertical: bool | None = None  # as last commanded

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
    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        kinds = [kind for kind in ("turntable", "mast", "slide") if kind in self.options]
        self.axes = [Axis(world, self.options[kind], kind) for kind in kinds]

    def preset(self) -> bool:
        for axis in self.axes:
            axis.stop()
        return True

    def stall(self) -> bool:
        for axis in self.axes:
            axis.motor.stall(self.world.clock.now())
        return True
