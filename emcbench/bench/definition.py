"""The bench file as written, with its tables. What a table does to a reading is not decided here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from emcbench.bench.actions import Action, ActionEntries
from emcbench.bench.addresses import checked_adapter, checked_address, is_on_loopback
from emcbench.bench.relays import Positions, require_distinct_lines
from emcbench.bench.uncertainty import Budget
from emcbench.core.errors import InputError, located, suggest
from emcbench.core.plugins import Registry
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.schema import (
    Capacitance,
    Choice,
    Decibels,
    Duration,
    Frequency,
    Level,
    Model,
    PositiveDecibels,
    Several,
    lower_keys,
    reading,
)
from emcbench.core.trace import Trace
from emcbench.core.units import Unit, format_range
from emcbench.core.visa import Transport, canonical, transport_of
from emcbench.formats.calibration import Origin, origin_of
from emcbench.formats.contents import Hints
from emcbench.formats.text import File
from emcbench.formats.transducers import read_transducer

SERVED_LAB = "emcbench,virtual lab,simulated,1"  # what virtual_lab answers; the last is the version of its language
LINK_KEYS = frozenset(("timeout", "baud_rate", "adapter"))
TIMEOUTS_S = 0.1, 600.0
FLAT_HZ = 1.0, 100e9  # where a flat value holds, unless start and stop are given
_OTHERS_DRIVERS: Registry[Any] = Registry("driver", {})


class Role(Choice):
    LOSS = "loss"
    GAIN = "gain"
    CORRECTION = "correction"
    ANTENNA_FACTOR = "antenna_factor"
    MAGNETIC_FACTOR = "magnetic_factor"
    TRANSFER_IMPEDANCE = "transfer_impedance"
    CLAMP_FACTOR = "clamp_factor"


class Use(Choice):
    """What a path is kept for."""

    CARRIER = "carrier"  # it stands a signalling carrier, which a limiter would clip
    HIGH_PASS = "high_pass"  # it rejects such a carrier
    FULL_BAND = "full_band"  # it has no filter against an ISM band
    LISTENING = "listening"  # it only listens to a modem, during the tests of the field and with the clamp
    INJECTION = "injection"  # it leads from a generator to the EUT's terminals


class Interpolation(Choice):
    LOG = "log"
    LINEAR = "linear"


def _date(value: object) -> object:
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f'"{value}" is not a date. Write it like 2026-03-31.') from None


Date = Annotated[date, BeforeValidator(_date)]
Address = Annotated[str, AfterValidator(checked_address)]


class Calibrated(Model):
    description: str = ""
    serial: str = ""
    certificate: str = ""  # of its calibration
    calibrated: Date | None = None
    due: Date | None = None


class InstrumentEntry(Calibrated):
    """Any other key is an option of the driver."""

    driver: str
    address: Address
    timeout: Duration | None = None  # for a reply
    baud_rate: Annotated[int, Field(ge=50, le=12_000_000)] | None = None
    adapter: Annotated[str, AfterValidator(checked_adapter)] | None = None  # a Prologix, on whose bus it is
    options: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def own_keys(cls) -> set[str]:
        return cls.known_keys() - {"options"}

    @model_validator(mode="before")
    @classmethod
    def _gather_options(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        keys, own = reading(lower_keys)(data), cls.own_keys()
        if (
            LINK_KEYS & keys.keys()
            and (driver := str(keys.get("driver")).strip().casefold()) in _OTHERS_DRIVERS.names()
        ):
            own -= LINK_KEYS & reading(_OTHERS_DRIVERS.__getitem__)(driver).Options.known_keys()  # they stay its own
        return {key: keys[key] for key in own & keys.keys()} | {
            "options": {k: v for k, v in keys.items() if k not in own}
        }

    @model_validator(mode="after")
    def _keys_fit_the_address(self) -> Self:
        transport = transport_of(self.address)
        if self.timeout is not None and not TIMEOUTS_S[0] <= self.timeout <= TIMEOUTS_S[1]:
            raise ValueError("timeout: Give from 100 ms to 10 min. It is for one reply, and not for a whole sweep.")
        if self.baud_rate is not None and transport is not Transport.SERIAL:
            raise ValueError(f"baud_rate: {self.address} is no serial port. Remove this key, or correct the address.")
        if self.adapter is not None and transport is not Transport.GPIB:
            raise ValueError("adapter: Give the instrument's place on its bus as the address, like GPIB0::20::INSTR.")
        return self


class TransducerEntry(Calibrated):
    role: Role
    file: str | None = None
    files: dict[Line, str] = Field(default_factory=dict)
    value: Annotated[Decibels, Field(ge=-200, le=200)] | None = None  # the same at every frequency
    column: str | None = None
    frequency_column: int | None = None
    table: int | None = None
    frequency_unit: str | None = None
    start: Frequency | None = None
    stop: Frequency | None = None
    interpolation: Interpolation | None = None  # as the file asks, else over log frequency
    compression: Level | None = None  # the input level at which an active part loses 1 dB
    noise_figure: PositiveDecibels | None = None
    coupling_capacitor: Capacitance | None = None  # of an AMN whose table leaves it out
    conversion_loss: PositiveDecibels | None = None  # of an ISN: its least longitudinal conversion loss

    @property
    def compression_dbuv(self) -> float | None:
        return None if self.compression is None else self.compression.dbuv

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        given = (self.file is not None) + bool(self.files) + (self.value is not None)
        if given > 1 or (not given and self.role not in (Role.LOSS, Role.GAIN)):  # these can be calibrated
            raise ValueError(
                'Give either file = "table.csv", or files = { L = "l.csv", N = "n.csv" }, or value = "10 dB".'
            )
        if self.value is not None:
            if self.role not in (Role.LOSS, Role.GAIN, Role.CORRECTION):
                raise ValueError("value: Only a loss, a gain or a correction can be flat. Give a file.")
            if self.role is Role.LOSS and self.value < 0:
                raise ValueError('value: A loss is written as positive. Remove the sign, or use role = "gain".')
            if of_a_file := self.model_fields_set & {"column", "frequency_column", "table", "frequency_unit"}:
                raise ValueError(f"{min(of_a_file)}: This key goes with a file, and not with value. Remove it.")
            if (self.start or FLAT_HZ[0]) >= (self.stop or FLAT_HZ[1]):
                raise ValueError("stop must be above start. Correct one of them.")
        if self.compression is not None and self.compression.unit not in (Unit.DBUV, Unit.DBM):
            raise ValueError("compression: Give the level at the part's input in dBuV or dBm.")
        if self.coupling_capacitor is not None and self.role is not Role.LOSS:
            raise ValueError(
                'coupling_capacitor: This key belongs to an AMN, whose role is "loss". Correct one of them.'
            )
        return self


class PathEntry(Model):
    port: Port
    instrument: str
    transducers: Several[str]  # from the EUT to the instrument; none for a bare cable or probe
    lines: Several[Line] = ()
    network: str | None = None  # an AMN that the instrument switches
    switches: Positions = Field(default_factory=dict)  # that lead it to the instrument
    line_switches: dict[Line, Positions] = Field(default_factory=dict)
    turntable: str | None = None
    mast: str | None = None
    slide: str | None = None
    use: Use | None = None
    budget: str | None = None  # of its uncertainty
    link: str | None = None  # the transducer from the EUT to the other modem, with the attenuator at 0 dB
    attenuator: str | None = None  # the instrument in that link
    bypass: str | None = None  # of an injection: the transducer from the generator to the receiver
    least_attenuation: PositiveDecibels = 10.0
    preamplifier: bool = False  # the instrument's own
    fallback: str | None = None  # the path to change to if a part of this one is overdriven

    @property
    def switch_names(self) -> list[str]:
        return list(dict.fromkeys(name for own in (self.switches, *self.line_switches.values()) for name in own))

    @model_validator(mode="before")
    @classmethod
    def _lines_as_switched(cls, data: object) -> object:
        keys = reading(lower_keys)(data) if isinstance(data, Mapping) else {}
        by_line = keys.get("line_switches")
        return {"lines": list(by_line)} | keys if isinstance(by_line, Mapping) else data

    @model_validator(mode="after")
    def _switched_in_one_way(self) -> Self:
        require_distinct_lines(self.switches, self.line_switches)
        if self.switch_names and self.use is Use.INJECTION:
            raise ValueError("switches: A path from a generator is connected by hand. Remove its relays.")
        if self.line_switches and self.network:
            raise ValueError("line_switches: The receiver switches the lines already. Remove this key, or network.")
        terminals = {line.terminal for line in self.line_switches}
        if terminals and (not self.lines or any(line.terminal not in terminals for line in self.lines)):
            raise ValueError("lines: Each of them needs its relays in line_switches. Add those, or remove this key.")
        return self


class BenchFile(Model):
    format: Literal[1] = 1
    name: str = ""
    visa: str = "@py"
    virtual_lab: Address | None = None  # the clock and operator of `emcbench simulate`
    instruments: dict[str, InstrumentEntry]
    transducers: dict[str, TransducerEntry] = Field(default_factory=dict)
    paths: dict[str, PathEntry] = Field(default_factory=dict)
    budgets: dict[str, Budget] = Field(default_factory=dict)
    actions: ActionEntries = Field(default_factory=dict)
    report: dict[str, Any] = Field(default_factory=dict)  # what the reports of all its runs say

    @model_validator(mode="after")
    def _served_on_loopback(self) -> Self:
        """The virtual operator answers every prompt at once, so no real motor may be within reach."""
        addresses = [self.virtual_lab, *(entry.adapter or entry.address for entry in self.instruments.values())]
        if self.virtual_lab and (other := [a for a in addresses if not is_on_loopback(a or "")]):
            raise ValueError(
                f"virtual_lab: With this key every address is on 127.0.0.1 or a pseudo-terminal, but {other[0]} is "
                "not. For real instruments, remove the key."
            )
        return self

    @model_validator(mode="after")
    def _one_adapter_a_bus(self) -> Self:
        first: dict[str, str] = {}  # by bus
        for name, entry in self.instruments.items():
            if transport_of(entry.address) is Transport.GPIB:
                other = first.setdefault(bus := canonical(entry.address).partition("::")[0], name)
                if self.instruments[other].adapter != entry.adapter:
                    raise ValueError(
                        f"instruments.{name}.adapter: {other} is on {bus} too, but not behind the same adapter. "
                        "Give both the same, or give each bus its own number, as in GPIB1::20::INSTR."
                    )
        return self

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        for name, path in self.paths.items():
            references: dict[str, tuple[str, Mapping[str, object]]] = dict.fromkeys(
                ("instrument", "turntable", "mast", "slide", "attenuator"), ("instrument", self.instruments)
            )
            references |= dict.fromkeys(("link", "bypass"), ("transducer", self.transducers))
            references["fallback"], references["budget"] = ("path", self.paths), ("budget", self.budgets)
            for key, (kind, known) in references.items():
                if (wanted := getattr(path, key)) is not None and wanted not in known:
                    raise ValueError(f'paths.{name}.{key}: There is no {kind} "{wanted}". {suggest(wanted, known)}')
            if (unknown := next((own for own in path.switch_names if own not in self.instruments), None)) is not None:
                raise ValueError(f'paths.{name}: There is no switch "{unknown}". {suggest(unknown, self.instruments)}')
            for part in path.transducers:
                if part not in self.transducers:
                    problem = f'There is no transducer "{part}". {suggest(part, self.transducers)}'
                    raise ValueError(f"paths.{name}.transducers: {problem}")
                if path.transducers.count(part) > 1:
                    raise ValueError(f"paths.{name}.transducers: {part} is listed twice. Give each part its own name.")
        return self


@dataclass(frozen=True)
class Table:
    file: File
    values: Trace
    origin: Origin | None = None
    linear: bool = False
    role: Role | None = None  # as its format has it
    warnings: tuple[str, ...] = ()
    missing: bool = False  # of a new part. Only the virtual lab uses its values, and takes it for a wire

    @classmethod
    @lru_cache(maxsize=64)  # by the file's bytes: a script that makes many runs reads the same tables for each
    def of(cls, file: File, hints: Hints) -> Self:
        contents = read_transducer(file, hints)
        role = Role.GAIN if contents.is_transmission else Role.CORRECTION if contents.is_correction else None
        warnings = tuple(f"{file.path.name}: {text}" for text in contents.warnings)
        return cls(file, contents.traces[0], origin_of(file), contents.linear, role, warnings)

    @classmethod
    def flat(cls, db: float, span: Range) -> Self:
        """The record keeps it as it would a file."""
        rows = "".join(f"{hz:.12g},{db:.12g}\n" for hz in span)
        file = File(Path(f"flat {db:g} dB"), f"Frequency (Hz),Value (dB)\n{rows}".encode())
        return cls(file, Trace(np.array(span), np.full(2, db), Unit.DB))

    def is_linear(self, chosen: Interpolation | None) -> bool:
        return self.linear if chosen is None else chosen is Interpolation.LINEAR


@dataclass(frozen=True)
class BenchDefinition:
    file: File
    keys: BenchFile
    tables: Mapping[str, Mapping[Line | None, Table]]  # by transducer, then by terminal; None: for every line

    @property
    def actions(self) -> dict[str, Action]:
        return {name: Action.of(name, entry, self.file.path) for name, entry in self.keys.actions.items()}

    @classmethod
    def empty(cls) -> Self:
        """For a plan that uses no instrument."""
        return cls(File(Path("no bench"), b""), BenchFile(instruments={}), {})

    @classmethod
    def read(cls, path: Path) -> Self:
        file = File.read(path)
        with located(path):
            keys = BenchFile.parse(file.toml())
            tables = {}
            for name, entry in keys.transducers.items():
                with located(f"transducers.{name}"):
                    tables[name] = _tables(entry, path.parent)
        return cls(file, keys, tables)


def _tables(entry: TransducerEntry, folder: Path) -> dict[Line | None, Table]:
    if entry.file is None and not entry.files:
        flat = Table.flat(entry.value or 0.0, (entry.start or FLAT_HZ[0], entry.stop or FLAT_HZ[1]))
        return {None: replace(flat, missing=entry.value is None)}
    names: dict[Line | None, str] = {line.terminal: name for line, name in entry.files.items()}
    if entry.file is not None:
        names[None] = entry.file
    tables = {}
    for line, name in names.items():
        hints = Hints.parse(entry.frequency_unit, None, entry.column, entry.frequency_column, entry.table)
        tables[line] = Table.of(File.read(folder / name.replace("\\", "/")), hints)
        first_hz, last_hz = tables[line].values.frequency_hz[[0, -1]]
        if not first_hz <= (entry.start or first_hz) < (entry.stop or last_hz) <= last_hz:
            raise InputError(
                f"{name} covers {format_range(first_hz, last_hz)}. Keep start and stop inside that, in order."
            )
    return tables
