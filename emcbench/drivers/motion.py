"""Turntables, masts and slides: travel limits, and what counts as having arrived."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeVar

from pydantic import model_validator

from emcbench.core.clock import Clock
from emcbench.core.errors import InstrumentError
from emcbench.core.ports import Polarization
from emcbench.core.ranges import Range
from emcbench.core.schema import Angle, Duration, Length, Model, Offset, Speed, TurningSpeed
from emcbench.drivers.link import Link, once_more
from emcbench.drivers.motor import Motor, UnknownCommandError
from emcbench.drivers.roles import Driver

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
    """The keys of a turntable in the bench file: its travel in degrees, and its speed."""

    lowest: Angle
    highest: Angle
    speed: TurningSpeed


class MastKeys(_Travel):
    """The keys of an antenna mast in the bench file: its travel in metres, and its speed."""

    lowest: Length
    highest: Length
    speed: Speed
    polarization_time: Duration | None = None  # None: the antenna is turned by hand
    lowest_vertical: Length | None = None  # where an upright antenna needs more room than `lowest` gives

    @model_validator(mode="after")
    def _vertical_within_the_travel(self) -> Self:
        if self.lowest_vertical is not None and not self.lowest <= self.lowest_vertical < self.highest:
            raise ValueError("lowest_vertical must lie between lowest and highest. Correct one of them.")
        return self

    def lowest_for(self, polarization: Polarization | None) -> float:
        """The lowest height that is allowed. An antenna whose polarisation is unknown counts as vertical."""
        return (self.lowest_vertical if polarization in (None, Polarization.VERTICAL) else None) or self.lowest


class SlideKeys(_Travel):
    """The keys of the slide for an absorbing clamp. Its position is 0 m where the clamp is next to the EUT."""

    lowest: Offset
    highest: Length
    speed: Speed


AxisKeys = TurntableKeys | MastKeys | SlideKeys


class Axes(Model):
    """The base class for a positioner's keys: its turntable, its mast and its slide, as far as it has them."""

    turntable: TurntableKeys | None = None
    mast: MastKeys | None = None
    slide: SlideKeys | None = None  # the controller drives it as it would a mast

    def with_distinct(self, devices: Sequence[object]) -> Self:
        """Return these keys, after checking that there is an axis and that no two axes share a device."""
        if not devices or len(set(devices)) < len(devices):
            raise ValueError("Give a turntable, a mast or a slide, or several, each with a device of its own.")
        return self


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
        self._turning_s = keys.polarization_time if isinstance(keys, MastKeys) else None
        self.facing: Polarization | None = None  # as last seen
        self.limits: Range | None = None  # the controller's, as last read
        self.seen: float | None = None  # the position, as last read
        self.release()

    @property
    def turns_the_antenna(self) -> bool:
        return self._turning_s is not None

    @property
    def as_found(self) -> str:
        limits = " to ".join(f"{limit:g}{self._unit}" for limit in self.limits or ()) or "not told"
        return f"whose limits in the controller are {limits}{f' with the antenna {self.facing}' if self.facing else ''}"

    @property
    def moving(self) -> bool:
        return self._move is not None

    @property
    def bound_for(self) -> float | None:
        return move.target if (move := self._move) else None

    def release(self) -> None:
        """Where it stands no longer matters."""
        self._target: float | None = None
        self._polarization: Polarization | None = None
        self.facing = self.facing if self.turns_the_antenna else None

    def inspect(self) -> None:
        """Learn how the controller stands, and refuse a travel that it would not allow."""
        self._look()
        self._require_limits()

    def restore(self) -> None:
        """Back to where it was last sent."""
        polarization, target = self._polarization, self._target
        if polarization is not None:
            self._polarization = None
            self.polarize(polarization, target)
        if target is not None:
            self.start(target)
            self.wait()

    def turn_back(self) -> None:
        """After someone was in the chamber, who may have turned the antenna to work on it."""
        if self._polarization not in (self._look(), None):
            self.restore()

    def confirm(self) -> None:
        if self._polarization is not None and self._look() is not self._polarization:
            raise self._error(f"The antenna was set to {self._polarization}, but is now {self.facing}")

    @property
    def speed(self) -> float:
        return self.keys.speed

    def lowest(self, polarization: Polarization | None) -> float:
        return self.keys.lowest_for(polarization) if isinstance(self.keys, MastKeys) else self.keys.lowest

    def position(self) -> float:
        """On the move there is no second attempt: the axis would run unwatched meanwhile."""
        self.seen = self._motor.position() if self.moving else once_more(self._motor.position)
        return self.seen

    def start(self, target: float, *, closely: bool = False) -> None:
        if not (lowest := self.lowest(self.facing)) <= target <= self.keys.highest:
            raise InstrumentError(
                f"{self.name}: {target:g}{self._unit} is outside the travel that the bench allows"
                f"{' for a vertical antenna (lowest_vertical)' if self.keys.lowest <= target < lowest else ''}."
            )
        self.wait()
        if step := self._motor.step:
            first, last = math.ceil(lowest / step - 1e-9), math.floor(self.keys.highest / step + 1e-9)
            target = min(max(round(target / step), first), last) * step
        origin, self._target = self.position(), min(max(target, lowest), self.keys.highest)
        if abs(target - origin) > self.tolerance / (2 if closely else 1):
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

    def halt(self) -> None:
        """Give up the move under way, and return once it is at rest."""
        if self._move is None:
            return
        self._motor.stop()
        deadline_s = self._clock.now() + 2 * LATE_START_S
        self._clock.sleep(HOLD_S)
        while not self._motor.idle():
            if self._clock.now() > deadline_s:
                raise self._error("It was told to stop, and is still moving")
            self._clock.sleep(POLL_S)
        self._move = self._target = None
        self.position()

    def polarize(self, polarization: Polarization, then_m: float | None = None) -> None:
        """Only at rest. If the mast is to rise to `then_m`, it does so first.

        An air-driven mast does not say when it is done, so the bench's time is waited out.
        """
        assert self._turning_s is not None
        self.wait()
        self.confirm()
        if self._polarization is None:
            self._look()
        if self.facing is not polarization:
            self._rise(max(self.lowest(None), then_m or 0.0))
            self._motor.polarize(polarization)
            self._clock.sleep(self._turning_s)
            if self._look() is not polarization:
                raise self._error(f"The antenna did not turn to {polarization}")
            self._require_limits()
        self._polarization = polarization

    def have_turned(self, polarization: Polarization, by_hand: Callable[[], object]) -> None:
        """The mast rises only as far as the antenna needs, so that it stays within reach."""
        self._polarization = None
        if self.facing is not polarization and self.lowest(None) > self.keys.lowest:
            self._rise(self.lowest(None))
        by_hand()
        self.facing = polarization

    def _rise(self, height_m: float) -> None:
        self.wait()
        if self.position() < height_m - self.tolerance / 2:
            self.start(height_m, closely=True)
            self.wait()

    def _look(self) -> Polarization | None:
        if self.turns_the_antenna:
            self.facing = once_more(self._motor.polarization)
        return self.facing

    def _require_limits(self) -> None:
        """A limit that seems too narrow is read again: the reply may have been cut short."""
        lowest, highest, unit = self.lowest(self.facing or Polarization.HORIZONTAL), self.keys.highest, self._unit
        for _ in range(2):
            try:
                self.limits = once_more(self._motor.limits)
            except UnknownCommandError:
                self.limits = None
            if self.limits is None or (self.limits[0] <= lowest + 1e-6 and highest <= self.limits[1] + 1e-6):
                return
        keys = "lowest_vertical" if self.facing is Polarization.VERTICAL else "lowest"
        raise InstrumentError(
            f"{self.name}: The bench gives {lowest:g}{unit} to {highest:g}{unit} for a device {self.as_found}. "
            f"Correct {keys} and highest, or the limits in the controller if that is safe."
        )

    def _error(self, problem: str) -> InstrumentError:
        fault = self._motor.fault()
        return InstrumentError(
            f"{self.name}: {problem}{f' ({fault})' if fault else ''}. "
            "Check that nothing blocks it, and its limits and speed in the controller and in the bench."
        )


A = TypeVar("A", bound=Axes)


class Positioner(Driver[A]):
    """The base class of drivers for controllers of turntables, masts and slides. The axes exist after `attach`."""

    role = "positioner"
    turntable: Axis | None = None
    mast: Axis | None = None
    slide: Axis | None = None

    @abstractmethod
    def motor(self, link: Link, keys: AxisKeys) -> Motor:
        """Check that the controller has this device, and return its commands."""

    @property
    def travel(self) -> tuple[TurntableKeys | None, MastKeys | None, SlideKeys | None]:
        return self.options.turntable, self.options.mast, self.options.slide

    @property
    def axes(self) -> list[Axis]:
        return [axis for axis in (self.turntable, self.mast, self.slide) if axis]

    @property
    def busy(self) -> bool:
        return any(axis.moving for axis in self.axes)

    def attach(self, link: Link) -> None:
        self._motors: list[Motor] = []
        self.turntable, self.mast, self.slide = (self._axis(link, keys) if keys else None for keys in self.travel)
        self.restore(link)

    def restore(self, link: Link) -> None:
        for motor in self._motors:
            once_more(motor.prepare)
        for axis in self.axes:
            axis.inspect()

    def confirm(self) -> None:
        """Check the axes, but only at rest, since a query would cost a moving axis some of its samples."""
        if not self.busy:
            for axis in self.axes:
                axis.confirm()

    def make_safe(self) -> None:
        with ExitStack() as stops:  # one that fails does not keep the other moving
            for motor in self._motors:
                stops.callback(motor.stop)
        if not all(motor.idle() for motor in self._motors):
            raise InstrumentError("It has not come to rest.")

    def _axis(self, link: Link, keys: AxisKeys) -> Axis:
        self._motors.append(motor := once_more(partial(self.motor, link, keys)))
        kind = "mast" if isinstance(keys, MastKeys) else "slide" if isinstance(keys, SlideKeys) else "turntable"
        return Axis(f"{link.name} ({kind})", motor, keys, link.clock)
