"""ETS-Lindgren 2090, and EMCenter with an EMControl card."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from emcbench.core.quantities import ANGLE, LENGTH, SPEED, TIME, TURNING_SPEED
from emcbench.simulators.instruments.device import Connection, Device, LineConnection
from emcbench.simulators.world import World

NOT_MOVING = 1 << 2


class RefusedError(Exception):
    """`reason` is the EMCenter's number for it."""

    def __init__(self, reason: int) -> None:
        self.reason = reason


INVALID_COMMAND, BAD_PARAMETER, TOO_HIGH, TOO_LOW, HARDWARE = 3, 5, 6, 7, 8


class Axis:
    """One device of a controller, in degrees or centimetres. Its soft limits are those of the bench."""

    def __init__(self, world: World, keys: Mapping[str, Any], kind: str) -> None:
        mast = kind != "turntable"  # to the controller, a slide is one
        keys = {key.casefold(): value for key, value in keys.items()}
        self.world, self.mast, self.device = world, mast, str(keys.get("device", "")).upper()
        self.motor, self._scale = (
            {"turntable": world.turntable, "mast": world.mast, "slide": world.slide}[kind],
            100 if mast else 1,
        )
        self.lowest, self.highest = (
            (LENGTH if mast else ANGLE).parse(keys[key]) * self._scale for key in ("lowest", "highest")
        )
        self.speed = (SPEED if mast else TURNING_SPEED).parse(keys["speed"])
        self._turning_s = 0.7 * TIME.parse(keys.get("polarization_time", "1 s"))
        self._target: float | None = None
        self._vertical: bool | None = None  # as last commanded
        self.faults = 0

    def position(self) -> float:
        return float(self.motor.at(self.world.clock.now())) * self._scale

    def obey(self, word: str, argument: str) -> str | float | None:
        now_s = self.world.clock.now()
        if self._target is not None and self.motor.blocked_at == self.position() / self._scale != self._target:
            self.faults, self._target = self.faults | NOT_MOVING, None
        match word:
            case "CP?":
                return self.position()
            case "*OPC?":
                return str(int(not self.motor.direction(now_s)))
            case "DIR?":
                return f"{self.motor.direction(now_s):+d}".replace("+0", "0")
            case "ERR?":
                faults, self.faults = self.faults, 0
                return str(faults)
            case "ST":
                self.motor.stop(now_s)
                self._target = None
            case "SK" | "SKP" | "SKN":
                self._seek(word, argument)
            case "P?" if self.mast:
                return str(int(not (self.world.tilt.at(now_s) > 0.5 if self._vertical is None else self._vertical)))
            case "PH" | "PV" if self.mast:
                self._vertical = word == "PV"
                self.world.tilt.move(now_s, float(self._vertical), 1 / self._turning_s)
            case _:
                raise RefusedError(INVALID_COMMAND)
        return None

    def _seek(self, word: str, argument: str) -> None:
        if not re.fullmatch(r"[+-]?\d+(\.\d*)?", argument):
            raise RefusedError(BAD_PARAMETER)
        if not self.lowest <= (target := float(argument)) <= self.highest:
            raise RefusedError(TOO_LOW if target < self.lowest else TOO_HIGH)
        if self.faults:
            raise RefusedError(HARDWARE)
        if word != ("SKN" if target > self.position() else "SKP"):  # no motion if the target lies the other way
            self._target = target / self._scale
            self.motor.move(self.world.clock.now(), self._target, self.speed)


class _Controller(Device):
    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        self.axes = [
            Axis(world, self.options[kind], kind) for kind in ("turntable", "mast", "slide") if kind in self.options
        ]

    def connect(self, *, socket: bool) -> Connection:
        return LineConnection(self.answer, b"\r" if str(self.options.get("reply_end")).lower() == "cr" else b"\n")

    @abstractmethod
    def answer(self, line: str) -> str | None: ...


class Controller2090(_Controller):
    """It answers queries only, and flags a refused command in its event register."""

    _decimals, _events = 0, 0x80

    def answer(self, line: str) -> str | None:
        (axis,), (word, _, argument) = self.axes, line.partition(" ")
        if word == "*IDN?":
            return f"EMCO,2090-{'TWR' if axis.mast else 'TT'},0,REV 3.00 simulated"
        if word == "*ESR?":
            events, self._events = self._events | 0x08 * bool(axis.faults), 0
            return str(events)
        if word in ("N1", "N2"):
            self._decimals = int(word == "N2")
            return None
        try:
            reply = axis.obey(word, argument.strip())
        except RefusedError as refusal:
            self._events |= 0x20 if refusal.reason in (INVALID_COMMAND, BAD_PARAMETER) else 0x10
            return None
        return f"{reply:.{self._decimals}f}" if isinstance(reply, float) else reply


class EmCenter(_Controller):
    """It answers everything, a command with OK."""

    def answer(self, line: str) -> str:
        if line == "*IDN?":
            return "ETS Lindgren EMCenter version 4.6.0 simulated"
        if not (match := re.fullmatch(r"([1-7][AB]):?(\S+) *(.*)", line)):
            return "ERROR 1"
        axis = next((axis for axis in self.axes if axis.device == match[1]), None)
        if axis is None:
            return "ERROR 305" if any(axis.device[0] == match[1][0] for axis in self.axes) else "ERROR 21"
        if match[2] == "*IDN?":
            return "ETS-Lindgren, EMControl 7006-001, 2.10.3"
        try:
            reply = axis.obey(match[2], match[3])
        except RefusedError as refusal:
            return f"ERROR {refusal.reason}"
        if isinstance(reply, float):
            return f"{reply:.2f} CM" if axis.mast else f"{reply:.1f} DEGREES"
        return reply or "OK"
