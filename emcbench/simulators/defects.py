"""The [lab] table of a virtual EUT: how the virtual lab differs from its bench file."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from emcbench.bench.definition import BenchDefinition, Role
from emcbench.core.errors import InputError, suggest
from emcbench.core.schema import Choice, Decibels, Model
from emcbench.core.units import amplitude

Bounded = Annotated[Decibels, Field(ge=-200, le=200)]


class FaultKind(Choice):
    TIMEOUT = "timeout"
    LATE = "late"
    DROPPED = "dropped"
    SHORT = "short"
    GARBLED = "garbled"
    NOT_A_NUMBER = "not_a_number"
    ERROR = "error"
    RESET = "reset"
    STALL = "stall"
    OVERLOAD = "overload"
    FULL_DISK = "full_disk"


class FaultEntry(Model):
    """`message` counts those that go to `instrument` and hold `command`; by default all."""

    kind: FaultKind
    message: Annotated[int, Field(ge=1)] = 1
    instrument: str | None = None
    command: str = ""
    times: Annotated[int, Field(ge=1)] = 1


class LabEntry(Model):
    fault: tuple[FaultEntry, ...] = ()
    worn: dict[str, Bounded] = Field(default_factory=dict)
    receiver_error: Bounded = 0.0
    plain_rc: bool = False
    wall: Annotated[Decibels, Field(ge=-200, le=0)] | None = None
    reflections: Annotated[Decibels, Field(ge=-200, le=0)] | None = None

    @property
    def reflected(self) -> float:
        return 0.0 if self.reflections is None else amplitude(self.reflections)

    def require_names_of(self, bench: BenchDefinition) -> None:
        transducers, instruments = bench.keys.transducers, bench.keys.instruments
        if name := next((name for name in self.worn if name not in transducers), None):
            raise InputError(f'lab.worn: The bench has no transducer "{name}". {suggest(name, transducers)}')
        if name := next(
            (fault.instrument for fault in self.fault if fault.instrument not in (None, *instruments)), None
        ):
            raise InputError(f'lab.fault: The bench has no instrument "{name}". {suggest(name, instruments)}')

    def applied_to(self, bench: BenchDefinition) -> BenchDefinition:
        """A worn part loses so much more at the top of its table, and less by the root of the frequency below."""
        tables = dict(bench.tables)
        for name, more_db in self.worn.items():
            sign = -1 if bench.keys.transducers[name].role in (Role.GAIN, Role.TRANSFER_IMPEDANCE) else 1
            tables[name] = {
                line: replace(
                    table,
                    values=table.values.plus(sign * more_db * np.sqrt((hz := table.values.frequency_hz) / hz[-1])),
                )
                for line, table in tables[name].items()
            }
        return replace(bench, tables=tables)
