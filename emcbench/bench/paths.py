"""Signal paths: what the transducer tables add to a reading."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from emcbench.bench.definition import FLAT_HZ, Interpolation, PathEntry, Role, Table, Use
from emcbench.bench.operator import Request
from emcbench.core.errors import InputError
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.trace import Array
from emcbench.core.units import Unit, format_range
from emcbench.formats import vocabulary
from emcbench.formats.hints import Hints, Options, tagged
from emcbench.formats.text import File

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
    Role.ANTENNA_FACTOR: vocabulary.ANTENNA_FACTOR,
    Role.LOSS: vocabulary.LOSS,
    Role.GAIN: vocabulary.GAIN,
    Role.CORRECTION: vocabulary.Term("correction"),
}
_FACTORS = (Role.ANTENNA_FACTOR, Role.MAGNETIC_FACTOR)
_CONTRADICTED = {  # the roles that a table with such a heading cannot have
    Role.LOSS: (Role.GAIN, *_FACTORS, Role.CLAMP_FACTOR, Role.TRANSFER_IMPEDANCE),
    Role.GAIN: (Role.LOSS, *_FACTORS, Role.CLAMP_FACTOR),
    Role.ANTENNA_FACTOR: (Role.LOSS, Role.GAIN, Role.CLAMP_FACTOR, Role.TRANSFER_IMPEDANCE),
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
        for table in self.tables.values():
            _require_role(table, self.role)

    @property
    def is_new(self) -> bool:
        """It has no table yet, so it can only be calibrated."""
        return any(table.missing for table in self.tables.values())

    def require_table(self) -> None:
        if self.is_new:
            raise InputError(
                f'{self.name} has no table yet. Give either file = "table.csv", or value = "10 dB". '
                "To measure a table, run calibration.path_loss."
            )

    @cached_property
    def range_hz(self) -> Range:
        axes = [table.values.frequency_hz for table in self.tables.values()]
        return self.start_hz or max(axis[0] for axis in axes), self.stop_hz or min(axis[-1] for axis in axes)

    @property
    def added_db(self) -> Range:
        """The least and the most that it adds to a reading, on any line."""
        added = [
            self.correction_db(np.clip(table.values.frequency_hz, *self.range_hz).clip(1), line)
            for line, table in self.tables.items()
        ]
        return float(min(map(np.min, added))) + 0.0, float(max(map(np.max, added))) + 0.0

    @property
    def effect(self) -> str:
        """In words, so that a wrong table or sign is seen."""
        least, most = self.added_db
        ends = (-most, -least) if least < 0 and most <= 0 else (least, most)
        amount = " to ".join(dict.fromkeys(f"{db + 0.0:.1f}" for db in ends))
        return f"{'takes off' if least < 0 and most <= 0 else 'adds'} {amount} dB from {format_range(*self.range_hz)}"

    def require(self, span: Range, lines: Iterable[Line], user: str) -> None:
        self.require_table()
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


def _require_role(table: Table, role: Role) -> None:
    """Refuse a table whose unit, heading, format or values are those of another quantity."""
    name, values, wanted = table.file.path.name, table.values, EFFECTS[role].table_unit
    if values.unit not in (None, Unit.DB, wanted):
        raise InputError(f"{name} is in {values.unit}, but the role {role} takes {wanted}. Correct the role.")
    if role is Role.LOSS and np.median(values.level) < LOWEST_LOSS_DB:
        raise InputError(
            f"{name} holds negative values, but a loss is written as positive. "
            "If the table is a transmission (S21), give it the role gain."
        )
    stated = role_stated(table)
    if stated is Role.LOSS and role is Role.GAIN and np.median(values.level) <= 0:  # written with the sign of S21
        stated = None
    if stated and not table.role and role in _CONTRADICTED.get(stated, ()):
        raise InputError(
            f'{name} is headed "{values.name}", which means the role {stated}, but its role is {role}. '
            "Correct one of them, or use the part's own table."
        )
    if table.role and role is not Role.TRANSFER_IMPEDANCE and EFFECTS[table.role].sign != EFFECTS[role].sign:
        raise InputError(f"By its format, {name} has the role {table.role}, and not {role}. Correct the role.")
    if role in _FACTORS and not values.level.any():
        raise InputError(f"{name} holds only zeros, which is no {role.replace('_', ' ')}. Use the antenna's own table.")


def role_stated(table: Table) -> Role | None:
    """The role that a table's own unit or heading gives it."""
    unit, name = table.values.unit, table.values.name or ""
    by_unit = [role for role, effect in EFFECTS.items() if effect.table_unit is unit is not Unit.DB]
    found = by_unit or (
        [table.role] if table.role else [role for role, term in _ROLE_WORDS.items() if term.within(name)]
    )
    return found[0] if found and not {Role.LOSS, Role.GAIN} <= set(found) else None


def loose_transducer(text: str) -> Transducer:
    """A table outside any bench: `FILE`, or `ROLE=FILE`. What the file leaves open may go with the role."""
    words, name = tagged(text)
    hints, left = Hints(options=Options.before(name, words, "--transducer ")).told(words)
    if role := next(filter(None, map(Role._missing_, left)), None):
        left.remove(next(word for word in left if Role._missing_(word)))
    if len(left) > (hints.column is None):
        raise InputError(f"{text}: Before the file give only a role, a unit of frequency, a table and a column.")
    table = Table.of(File.read(Path(name)), replace(hints, column=left[0]) if left else hints)
    if (role := role or role_stated(table)) is None:
        raise InputError(
            f"{name}: The file does not say whether its values are added or taken off. "
            f'Write --transducer "{",".join((*words, "ROLE"))}={name}", with one of the roles {", ".join(Role)}.'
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
        spans = [part.range_hz for part in self.transducers] or [FLAT_HZ]
        return max(start for start, _ in spans), min(stop for _, stop in spans)

    def correction_db(self, frequency_hz: Array, line: Line | None = None, first: int = 0) -> Array:
        """From the instrument's input back to the input of a part: by default, of the first."""
        parts = self.transducers[first:]
        matching_db = 0.0
        if self.entry.port is Port.SYMMETRICAL and not first:  # its tables are of power
            matching_db = -LINE_OVER_50_OHM_DB if self.entry.use is Use.INJECTION else LINE_OVER_50_OHM_DB
        return sum((part.correction_db(frequency_hz, line) for part in parts), np.full(frequency_hz.shape, matching_db))
