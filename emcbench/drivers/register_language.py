"""innco CO3000 and Maturo NCD: one language of registers, with different replies."""

import re
from abc import abstractmethod
from typing import Annotated, Self

from pydantic import Field, model_validator

from emcbench.core.errors import InstrumentError
from emcbench.core.ports import Polarization
from emcbench.core.ranges import Range
from emcbench.core.schema import Choice
from emcbench.drivers.identity import wrong_model
from emcbench.drivers.link import Framing, Link
from emcbench.drivers.motion import Axes, AxisKeys, MastKeys, Positioner, SlideKeys, TurntableKeys
from emcbench.drivers.motor import Motor, UnknownCommandError

ERRORS = {
    "S": "a command that it does not know",
    "V": "a value outside its limits",
    "D": "a device that is stuck or absent",
    "P": "a loss of mains power",
}
NUMBER = r"[+-]?\d+(?:\.\d+)?"
Device = Annotated[int, Field(ge=0, le=15)]


class NumberedTurntable(TurntableKeys):
    device: Device


class NumberedMast(MastKeys):
    device: Device


class NumberedSlide(SlideKeys):
    device: Device


class NumberedAxes(Axes):
    turntable: NumberedTurntable | None = None
    mast: NumberedMast | None = None
    slide: NumberedSlide | None = None

    @model_validator(mode="after")
    def _distinct_devices(self) -> Self:
        return self.with_distinct([keys.device for keys in (self.turntable, self.mast, self.slide) if keys])


class _RegisterMotor(Motor):
    """Its device is selected before every command: the controller forgets that when it loses power.

    It has no register of faults. A fault is the reply to whatever comes next.
    """

    def __init__(self, link: Link, keys: AxisKeys) -> None:
        assert isinstance(keys, NumberedTurntable | NumberedMast | NumberedSlide)
        self._link, self._select = link, f"LD {keys.device} DV"
        self._scale, self._unit = (1, "DG") if isinstance(keys, TurntableKeys) else (100, "CM")

    @abstractmethod
    def tell(self, command: str) -> None: ...

    def position(self) -> float:
        return self._selected("CP", NUMBER) / self._scale

    def idle(self) -> bool:
        return not self._selected("BU", "[01]")

    def limits(self) -> Range:
        registers = ("CL", "WL") if self._unit == "DG" else ("LL", "UL")
        lowest, highest = (self._selected(register, NUMBER) / self._scale for register in registers)
        return lowest, highest

    def stop(self) -> None:
        self.tell(self._select)
        self.tell("ST")

    def polarize(self, polarization: Polarization) -> None:
        self.tell(self._select)
        self.tell("PH" if polarization is Polarization.HORIZONTAL else "PV")

    def polarization(self) -> Polarization:
        return Polarization.VERTICAL if self._selected("P?", "[01]") else Polarization.HORIZONTAL

    def _selected(self, query: str, pattern: str) -> float:
        self.tell(self._select)
        return self._number(query, pattern)

    def _number(self, message: str, pattern: str) -> float:
        reply = self._link.query(message)
        if re.fullmatch(pattern, reply):
            return float(reply)
        self._link.close()  # whatever else is on its way must not answer the next query
        if error := re.fullmatch(r"E *- *([A-Z])", reply):
            raise (UnknownCommandError if error[1] == "S" else InstrumentError)(
                f'{self._link.name}: {message} gave "{reply}", for {ERRORS.get(error[1], "a fault")}. '
                "Check that nothing blocks the device, and its number and limits in the bench."
            )
        raise self._link.error(f"{message} gave {reply!r}. Check the device and its kind in the bench.")


class _InncoMotor(_RegisterMotor):
    def tell(self, command: str) -> None:
        self._number(command, NUMBER)  # left unread, the reply would shift every later one

    def seek(self, target: float, upwards: bool) -> None:
        for command in (self._select, f"LD {target * self._scale:.1f} {self._unit} NP", "GO"):
            self.tell(command)

    def stop(self) -> None:
        self.tell("ST")  # for all devices


class _MaturoMotor(_RegisterMotor):
    def __init__(self, link: Link, keys: AxisKeys) -> None:
        super().__init__(link, keys)
        self.step = 1 / self._scale

    def tell(self, command: str) -> None:
        self._link.write(command)

    def seek(self, target: float, upwards: bool) -> None:
        self.tell(self._select)
        self.tell(f"LD {round(target * self._scale)} {self._unit} NP GO")


class Co3000(Positioner[NumberedAxes]):
    Options = NumberedAxes

    @property
    def framing(self) -> Framing:
        return Framing(device_clear=False)

    def motor(self, link: Link, keys: AxisKeys) -> Motor:
        assert isinstance(keys, NumberedTurntable | NumberedMast | NumberedSlide)
        if not link.identity.replace(" ", "").upper().startswith("INNCOCO3000"):
            raise wrong_model(link, "innco CO3000")
        if len(devices := (reply := link.query("*OPT?")).upper().split(",")) != 16:
            raise link.error(f"*OPT? gave {reply[:80]!r}, which is not a list of its devices.")
        # The kinds MA and DT are known; a device of any other kind is taken on trust.
        turns, name = isinstance(keys, TurntableKeys), devices[keys.device].strip()
        if name == "0" or name.startswith("MA" if turns else "DT"):
            raise wrong_model(link, f"{'turntable' if turns else 'mast or slide'} as device {keys.device}", reply)
        return _InncoMotor(link, keys)


class Interface(Choice):
    GPIB = "gpib"
    LAN = "lan"


class NcdOptions(NumberedAxes):
    interface: Interface = Interface.GPIB


class Ncd(Positioner[NcdOptions]):
    Options = NcdOptions

    @property
    def framing(self) -> Framing:
        if self.options.interface is Interface.LAN:
            return Framing(read_end="\0", device_clear=False, pause_s=0.1)
        return Framing(device_clear=False)

    def motor(self, link: Link, keys: AxisKeys) -> Motor:
        if not re.match(r"MATURO, *NCD", link.identity, re.I):
            raise wrong_model(link, "Maturo NCD")
        return _MaturoMotor(link, keys)
