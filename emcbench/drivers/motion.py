"""Turntables, masts and slides: travel limits, and what counts as having arrived."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

from pydantic import model_validator

from emcbench.core.clock import Clock
from emcbench.core.errors import InstrumentError
from emcbench.core.ports import Polarization
from emcbench.core.schema import Angle, Duration, Length, Model, Offset, Speed, TurningSpeed
from emcbench.drivers.roles import Driver, M

HOLD_S = 0.5  # a motor starts late, so being idle means nothing until it has lasted
LATE_START_S = 5.0
POLL_S = 0.1


class _Travel(Model):
    lowest: float
    highest: float
    speed: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.highest <= self.lowest:
            raise ValueError("highest must be above lowest. Correct one of them.")
        return self


class TurntableKeys(_Travel):
    lowest: Angle
    highest: Angle
    speed: TurningSpeed


class MastKeys(_Travel):
    lowest: Length
    highest: Length
    speed: Speed
    polarization_time: Duration | None = None  # None: the antenna is turned by hand


class SlideKeys(_Travel):
    """Of an absorbing clamp, from where it is next to the EUT."""

    lowest: Offset
    highest: Length
    speed: Speed


AxisKeys = TurntableKeys | MastKeys | SlideKeys


class Motor(ABC):
    """The commands of one device, in degrees or metres."""

    @abstractmethod
    def position(self) -> float: ...

    @abstractmethod
    def seek(self, target: float, upwards: bool) -> None: ...

    @abstractmethod
    def idle(self) -> bool: ...

    @abstractmethod
    def fault(self) -> str:
        """What the controller reports as wrong; empty if nothing."""

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def polarize(self, polarization: Polarization) -> None: ...

    @abstractmethod
    def polarization(self) -> Polarization: ...


@dataclass
class _Move:
    origin: float
    target: float
    deadline_s: float
    idle_since_s: float | None = None


class Axis:
    """A motor within the bench's travel limits. A move is started, and then asked after until it has arrived."""

    def __init__(self, name: str, motor: Motor, keys: AxisKeys, clock: Clock) -> None:
        self.name, self.keys, self._motor, self._clock = name, keys, motor, clock
        self.tolerance, self._unit = (0.5, "°") if isinstance(keys, TurntableKeys) else (0.01, " m")
        self._move: _Move | None = None

    @property
    def speed(self) -> float:
        return self.keys.speed

    def position(self) -> float:
        return self._motor.position()

    def start(self, target: float) -> None:
        if not self.keys.lowest <= target <= self.keys.highest:
            raise InstrumentError(f"{self.name}: {target:g}{self._unit} is outside the travel that the bench allows.")
        self.wait()
        origin = self.position()
        if abs(target - origin) > self.tolerance:
            deadline_s = self._clock.now() + 2 * abs(target - origin) / self.keys.speed + 2 * LATE_START_S
            self._move = _Move(origin, target, deadline_s)
            self._motor.seek(target, upwards=target > origin)

    def arrived(self) -> bool:
        """Idle and on target, and so for a while."""
        if (move := self._move) is None:
            return True
        idle, position, now_s = self._motor.idle(), self.position(), self._clock.now()
        move.idle_since_s = (now_s if move.idle_since_s is None else move.idle_since_s) if idle else None
        idle_s = 0.0 if move.idle_since_s is None else now_s - move.idle_since_s
        astray = abs(2 * position - move.origin - move.target) > abs(move.target - move.origin) + 10 * self.tolerance
        if abs(position - move.target) <= self.tolerance and idle_s >= HOLD_S:
            self._move = None
        elif astray or idle_s > LATE_START_S or (now_s > move.deadline_s and not idle):
            what = "went astray" if astray else "stopped" if idle else "is still moving"
            raise self._error(f"It {what} at {position:g}{self._unit} on its way to {move.target:g}{self._unit}")
        return self._move is None

    def wait(self) -> None:
        while not self.arrived():
            assert self._move is not None
            left_s = abs(self._move.target - self.position()) / self.keys.speed
            self._clock.sleep(min(max(left_s, POLL_S if self._move.idle_since_s is None else HOLD_S), 2.0))

    def polarize(self, polarization: Polarization) -> None:
        """Only at rest. An air-driven mast does not say when it is done, so the bench's time is waited out."""
        assert isinstance(self.keys, MastKeys)
        assert self.keys.polarization_time is not None
        self.wait()
        if self._motor.polarization() is not polarization:
            self._motor.polarize(polarization)
            self._clock.sleep(self.keys.polarization_time)
            if self._motor.polarization() is not polarization:
                raise self._error(f"The antenna did not turn to {polarization}")

    def _error(self, problem: str) -> InstrumentError:
        fault = self._motor.fault()
        return InstrumentError(
            f"{self.name}: {problem}{f' ({fault})' if fault else ''}. "
            "Check that nothing blocks it, and its limits and speed in the controller and in the bench."
        )


class Positioner(Driver[M]):
    """A controller of a turntable, a mast or a slide, or several. The axes exist once it is attached."""

    role = "positioner"
    turntable: Axis | None = None
    mast: Axis | None = None
    slide: Axis | None = None

    @property
    @abstractmethod
    def travel(self) -> tuple[TurntableKeys | None, MastKeys | None, SlideKeys | None]: ...
