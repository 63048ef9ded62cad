"""Quantities as people type them: `150 khz`, `1,5 MHz`, `56 dB(µV)`."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from emcbench.core.errors import InputError
from emcbench.core.units import DBM_TO_DBUV, Unit, decibel_unit

_NUMBER_AND_UNIT = re.compile(r"([+-]?[0-9.,]*[0-9][0-9.,]*(?:[eE][+-]?[0-9]{1,3})?)\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, and the size of each of its units in SI."""

    name: str
    example: str
    units: Mapping[str, str]

    def scale(self, unit: str) -> Decimal | None:
        # Case is ignored, except where the wrong case is itself a unit a thousand million times smaller.
        if unit in ("mHz", "mVA"):
            raise InputError(f'{unit} is ambiguous. Write "M{unit[1:]}" for mega, or use {unit[1:]} for less.')
        plain = unit.casefold().replace("μ", "u").replace("·", "")
        return next((Decimal(size) for name, size in self.units.items() if name.casefold() == plain), None)

    def parse(self, text: object) -> float:
        number, unit = _split(text, self.example)
        scale = self.scale(unit)
        if scale is None:
            raise InputError(f'"{text}" is not {self.name}. Use {", ".join(self.units)}, as in "{self.example}".')
        return _finite(number * scale, text)


FREQUENCY = Dimension("a frequency", "150 kHz", {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"})
TIME = Dimension("a time", "100 ms", {"ns": "1e-9", "us": "1e-6", "ms": "1e-3", "s": "1", "min": "60", "h": "3600"})
LENGTH = Dimension("a length", "10 m", {"mm": "1e-3", "cm": "1e-2", "m": "1", "km": "1e3"})
APPARENT_POWER = Dimension("an apparent power", "30 kVA", {"VA": "1", "kVA": "1e3", "MVA": "1e6"})
ANGLE = Dimension("an angle", "90 deg", {"deg": "1", "°": "1", "degrees": "1"})
TURNING_SPEED = Dimension("a speed of rotation", "6 deg/s", {"deg/s": "1", "°/s": "1", "rpm": "6"})
SPEED = Dimension("a speed", "20 cm/s", {"cm/s": "1e-2", "m/s": "1"})
CAPACITANCE = Dimension("a capacitance", "0.47 uF", {"nF": "1e-9", "uF": "1e-6"})
RATIO = Dimension("a number of decibels", "3.2 dB", {"dB": "1"})


@dataclass(frozen=True)
class Level:
    value: float
    unit: Unit

    @property
    def dbuv(self) -> float:
        """Of one in dBµV, or in dBm in 50 Ω."""
        return self.value + (DBM_TO_DBUV if self.unit is Unit.DBM else 0.0)

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit}"


def parse_level(text: object) -> Level:
    number, name = _split(text, "56 dBuV")
    unit = decibel_unit(name)
    if unit is None:
        raise InputError(f'"{text}" is not a level. Use a unit such as dBuV, dBuA, dBuV/m or dBm.')
    return Level(_finite(number, text), unit)


def _split(text: object, example: str) -> tuple[Decimal, str]:
    plain = unicodedata.normalize("NFKC", str(text)).replace("−", "-").strip()
    match = _NUMBER_AND_UNIT.fullmatch(plain)
    if not match or match[1].count(",") + match[1].count(".") > 1:
        raise InputError(f'"{text}" is not a number with a unit. Write it like "{example}", with no digit grouping.')
    number, unit = match.groups()
    if not unit:
        raise InputError(f'{text} has no unit. Write it like "{example}".')
    if re.search(r",[0-9]{3}(?![0-9])", number):
        as_decimal, as_grouped = number.replace(",", "."), number.replace(",", "")
        raise InputError(f'"{text}" is ambiguous. Write "{as_decimal} {unit}" or "{as_grouped} {unit}".')
    return Decimal(number.replace(",", ".")), unit


def _finite(number: Decimal, text: object) -> float:
    if not math.isfinite(value := float(number)):
        raise InputError(f'"{text}" is too large. Check its exponent.')
    return value
