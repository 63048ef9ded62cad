"""Signal paths: what the transducer tables add to a reading."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from emcbench.bench.definition import Interpolation, PathEntry, Role, Table, Use
from emcbench.bench.operator import Request
from emcbench.core.errors import InputError
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.trace import Array
from emcbench.core.units import Unit, format_range
from emcbench.formats.contents import Hints
from emcbench.formats.labels import words_of
from emcbench.formats.text import tagged

# A passive part's table may dip this far under zero through the noise of its calibration.
LOWEST_LOSS_DB = -0.2
RECEIVER_OHM = 50
LINE_OVER_50_OHM_DB = 3.0103  # the same power has so much more voltage in 100 Ω


@dataclass(frozen=True)
class Effect:
    sign: int
    table_unit: Unit = Unit.DB
    result_unit: Unit | None = None


EFFECTS = {
    Role.LOSS: Effect(+1),
    Role.GAIN: Effect(-1),
    Role.CORRECTION: Effect(+1),
    Role.ANTENNA_FACTOR: Effect(+1, Unit.DB_M, Unit.DBUV_M),
    Role.MAGNETIC_FACTOR: Effect(+1, Unit.DBS_M, Unit.DBUA_M),
    Role.CLAMP_FACTOR: Effect(+1, Unit.DB, Unit.DBPW),
    Role.TRANSFER_IMPEDANCE: Effect(-1, Unit.DBOHM, Unit.DBUA),
}
_ROLE_WORDS = {
    Role.LOSS: {"loss", "attenuation", "division", "vdf"},
    Role.GAIN: {"gain"},
    Role.CORRECTION: {"correction"},
}


@dataclass(frozen=True)
class Transducer:
    name: str
    role: Role
    tables: Mapping[Line | None, Table]
    start_hz: float | None = None
    stop_hz: float | None = None
    interpolation: Interpolation | None = None
    compression_dbuv: float | None = None
    capacitor_f: float | None = None

    def __post_init__(self) -> None:
        wanted = EFFECTS[self.role].table_unit
        for table in self.tables.values():
            name, values = table.file.path.name, table.values
            if values.unit not in (None, Unit.DB, wanted):
                raise InputError(
                    f"{name} is in {values.unit}, but the role {self.role} takes {wanted}. Correct the role."
                )
            if self.role is Role.LOSS and np.median(values.level) < LOWEST_LOSS_DB:
                raise InputError(
                    f"{name} holds negative values, but a loss is written as positive. "
                    "If the table is a transmission (S21), give it the role gain."
                )
            if self.role is Role.GAIN and role_stated(table) is Role.LOSS and np.median(values.level) > 0:
                raise InputError(f'{name} is headed "{values.name}", but its role is gain. Correct one of them.')
            if (
                table.role
                and EFFECTS[table.role].sign != EFFECTS[self.role].sign
                and self.role is not Role.TRANSFER_IMPEDANCE
            ):
                raise InputError(
                    f"By its format, {name} has the role {table.role}, and not {self.role}. Correct the role."
                )

    @cached_property
    def range_hz(self) -> Range:
        axes = [table.values.frequency_hz for table in self.tables.values()]
        return self.start_hz or max(axis[0] for axis in axes), self.stop_hz or min(axis[-1] for axis in axes)

    def require(self, span: Range, lines: Iterable[Line], user: str) -> None:
        files = ", ".join(table.file.path.name for table in self.tables.values())
        if span[0] < self.range_hz[0] or span[1] > self.range_hz[1]:
            raise InputError(
                f"{self.name} ({files}) covers {format_range(*self.range_hz)}, but {user} needs {format_range(*span)}. "
                "Extend the table, or narrow the test with start and stop."
            )
        for line in lines:
            if None not in self.tables and line.terminal not in self.tables:
                raise InputError(f"{self.name} has no table for line {line}. Add one to its files.")

    def correction_db(self, frequency_hz: Array, line: Line | None = None) -> Array:
        """What is added to a reading. A table is never extended."""
        table = self.tables.get(line.terminal if line else None) or self.tables[None]
        values = table.values
        if frequency_hz.size and (frequency_hz[0] < self.range_hz[0] or frequency_hz[-1] > self.range_hz[1]):
            raise ValueError(f"{self.name} is used outside {format_range(*self.range_hz)}")
        x, known = frequency_hz, values.frequency_hz
        if not table.is_linear(self.interpolation):
            x, known = np.log(np.maximum(x, 1)), np.log(np.maximum(known, 1))
        table_db = EFFECTS[self.role].sign * np.interp(x, known, values.level)
        if self.capacitor_f is None:
            return table_db
        reactance_ohm = 1 / (2 * np.pi * frequency_hz * self.capacitor_f)  # in series with the receiver
        return np.asarray(table_db + 10 * np.log10(1 + (reactance_ohm / RECEIVER_OHM) ** 2))


def role_stated(table: Table) -> Role | None:
    """The role that a table's own unit or heading gives it."""
    unit, words = table.values.unit, set(words_of(table.values.name or ""))
    by_unit = [role for role, effect in EFFECTS.items() if effect.table_unit is unit is not Unit.DB]
    transmission = bool(re.search(r"(?<![a-z])s(21|12)(?!\d)", table.values.name or "", re.I))
    found = [role for role, names in _ROLE_WORDS.items() if names & words or (role is Role.GAIN and transmission)]
    found = by_unit or ([table.role] if table.role else found)
    return found[0] if found and not {Role.LOSS, Role.GAIN} <= set(found) else None


def loose_transducer(text: str) -> Transducer:
    """A table outside any bench: `FILE`, or `ROLE=FILE`. A unit of frequency or a column may go with the role."""
    words, name = tagged(text)
    role = next((role for role in Role if role in words), None)
    frequency_unit = next((word for word in words if word in ("hz", "khz", "mhz", "ghz")), None)
    if len(columns := [word for word in words if word not in (role, frequency_unit)]) > 1:
        raise InputError(f"{text}: Before the file give only a role, a unit of frequency and a column.")
    try:
        table = Table.read(Path(name), Hints(frequency_unit, column=next(iter(columns), None)))
    except InputError as error:
        problem = re.sub(
            r"--frequency-unit \(.*?\)", f"--transducer ROLE,MHz={Path(name).name} with its unit", str(error)
        )
        raise InputError(
            problem.replace("with the key column", f"as in --transducer ROLE,COLUMN={Path(name).name}")
        ) from None
    if (role := role or role_stated(table)) is None:
        raise InputError(
            f"{name}: The file does not say whether its values are added or taken off. "
            f"Write --transducer ROLE={Path(name).name}, with one of the roles {', '.join(Role)}."
        )
    return Transducer(Path(name).stem, role, {None: table})


def unit_through(transducers: Iterable[Transducer], unit: Unit = Unit.DBUV) -> Unit:
    """The unit of a corrected reading."""
    for transducer in transducers:
        if result := EFFECTS[transducer.role].result_unit:
            if unit is not Unit.DBUV:
                raise InputError(
                    f"{transducer.name} converts from dBuV, but the level is already in {unit}. Remove it."
                )
            unit = result
    return unit


@dataclass(frozen=True)
class SignalPath:
    name: str
    entry: PathEntry
    transducers: tuple[Transducer, ...]
    unit: Unit
    hookup: Request | None = None  # of one that is put together for a calibration

    @property
    def range_hz(self) -> Range:
        return max(part.range_hz[0] for part in self.transducers), min(part.range_hz[1] for part in self.transducers)

    def correction_db(self, frequency_hz: Array, line: Line | None = None, first: int = 0) -> Array:
        """From the instrument's input back to the input of a part: by default, of the first."""
        parts = self.transducers[first:]
        matching_db = 0.0
        if self.entry.port is Port.SYMMETRICAL and not first:  # its tables are of power
            matching_db = -LINE_OVER_50_OHM_DB if self.entry.use is Use.INJECTION else LINE_OVER_50_OHM_DB
        return sum((part.correction_db(frequency_hz, line) for part in parts), np.full(frequency_hz.shape, matching_db))
