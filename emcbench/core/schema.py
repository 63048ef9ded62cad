"""The base of every settings file: typed keys, quantities, and errors that name the key and the remedy."""

import re
from collections.abc import Callable, Mapping
from datetime import date, time
from enum import StrEnum
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, ValidationError, model_validator
from pydantic_core import ErrorDetails

from emcbench.core import other_units, quantities
from emcbench.core.errors import InputError, suggest
from emcbench.core.units import format_hz, format_seconds

T = TypeVar("T")


class Choice(StrEnum):
    """One of a few words, in any letter case."""

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        word = str(value).strip().casefold().replace("-", "_").replace(" ", "_")
        return next((member for member in cls if member.casefold() == word), None)


class Model(BaseModel):
    """The base class for a table of keys in a file. An unknown key is an error that suggests the right one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def known_keys(cls) -> set[str]:
        return {field.alias or name for name, field in cls.model_fields.items()}

    @classmethod
    def parse(cls, data: object) -> Self:
        """Check a table of keys, and raise an InputError that names each wrong key."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError("\n".join(dict.fromkeys(map(_describe, error.errors())))) from None

    @classmethod
    def parse_own(cls, keys: Mapping[str, object]) -> Self:
        """Like `parse`, but ignore the keys that belong to other models."""
        return cls.parse({key: value for key, value in keys.items() if key in cls.known_keys()})

    def as_keys(self) -> dict[str, Any]:
        """The settings as they would be written in a file."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, data: object) -> object:
        return reading(lambda table: known_only(table, cls.known_keys()))(data) if isinstance(data, Mapping) else data


def lower_keys(table: Mapping[str, T]) -> dict[str, T]:
    lowered: dict[str, T] = {}
    for key, value in table.items():
        if (word := str(key).strip().casefold()) in lowered:
            raise InputError(f"{key} is given twice. Remove one.")
        lowered[word] = value
    return lowered


def known_only(table: Mapping[str, T], known: set[str]) -> dict[str, T]:
    """The table with its keys in lower case, all of them known."""
    lowered = lower_keys(table)
    if unknown := [key for key in lowered if key not in known]:
        raise InputError(" ".join(f'Unknown key "{key}". {suggest(key, known)}' for key in unknown))
    return lowered


def reading(read: Callable[[Any], T]) -> Callable[[Any], T]:
    """Make a validator of a function that raises InputError."""

    def validate(value: Any) -> T:
        try:
            return read(value)
        except InputError as error:
            raise ValueError(str(error)) from None

    return validate


def _positive(dimension: quantities.Dimension, *, or_zero: bool = False) -> BeforeValidator:
    def read(text: object) -> float:
        value = dimension.parse(text)
        if value < 0 or (value == 0 and not or_zero):
            raise InputError(f'"{text}" must be {"zero or more" if or_zero else "more than zero"}.')
        return value

    return BeforeValidator(reading(read))


def _in(unit: str, size: float = 1) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value / size:g} {unit}")


def _listed(value: Any) -> object:
    """On a command line a list is written with commas."""
    if other_units.is_quantity(value):
        return list(value) if getattr(value, "ndim", 0) else [value]
    # A comma between digits is a decimal one.
    return [part.strip() for part in re.split(r"(?<!\d),|,(?!\d)", value)] if isinstance(value, str) else value


Frequency = Annotated[float, _positive(quantities.FREQUENCY), PlainSerializer(lambda hz: format_hz(hz, 12))]
Duration = Annotated[float, _positive(quantities.TIME), PlainSerializer(format_seconds)]
Delay = Annotated[float, _positive(quantities.TIME, or_zero=True), PlainSerializer(format_seconds)]
Length = Annotated[float, _positive(quantities.LENGTH), _in("m")]
Offset = Annotated[float, _positive(quantities.LENGTH, or_zero=True), _in("m")]
Angle = Annotated[float, BeforeValidator(reading(quantities.ANGLE.parse)), _in("deg")]
TurningSpeed = Annotated[float, _positive(quantities.TURNING_SPEED), _in("deg/s")]
Speed = Annotated[float, _positive(quantities.SPEED), _in("m/s")]
Capacitance = Annotated[float, _positive(quantities.CAPACITANCE), _in("uF", 1e-6)]
ApparentPower = Annotated[float, _positive(quantities.APPARENT_POWER), _in("kVA", 1e3)]
Decibels = Annotated[float, BeforeValidator(reading(quantities.RATIO.parse)), _in("dB")]
PositiveDecibels = Annotated[float, _positive(quantities.RATIO, or_zero=True), _in("dB")]
Level = Annotated[quantities.Level, BeforeValidator(reading(quantities.parse_level)), PlainSerializer(str)]
Several = Annotated[tuple[T, ...], BeforeValidator(_listed)]


def _describe(error: ErrorDetails) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    match error["type"]:
        case "missing":
            return f"{key}: This key is missing. Add it."
        case "value_error":
            problem = str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            problem = f"This must be a table of keys, not {error['input']!r}."
        case "string_type" if isinstance(error["input"], date | time | bool):
            problem = f'This must be text. Put it in quotes, as in "{str(error["input"]).lower()}".'
        case "tuple_type":
            problem = "This must be a list. Write [...] around values, or [[...]] around the name of a table."
        case _:
            problem = f"{error['msg'].replace('Input should', 'This must')}, not {error['input']!r}."
    return f"{key}: {problem}" if key else problem
