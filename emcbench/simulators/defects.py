"""The [lab] table of a virtual EUT: how the virtual lab differs from its bench file."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from emcbench.bench.definition import BenchDefinition, Role
from emcbench.core.errors import InputError, suggest
from emcbench.core.schema import Decibels, Model

Bounded = Annotated[Decibels, Field(ge=-200, le=200)]


class LabEntry(Model):
    worn: dict[str, Bounded] = Field(default_factory=dict)
    receiver_error: Bounded = 0.0
    plain_rc: bool = False
    wall: Annotated[Decibels, Field(ge=-200, le=0)] | None = None

    def applied_to(self, bench: BenchDefinition) -> BenchDefinition:
        """A worn part loses so much more at the top of its table, and less by the root of the frequency below."""
        tables = dict(bench.tables)
        for name, more_db in self.worn.items():
            if name not in tables:
                raise InputError(f'lab.worn: The bench has no transducer "{name}". {suggest(name, tables)}')
            sign = -1 if bench.keys.transducers[name].role in (Role.GAIN, Role.TRANSFER_IMPEDANCE) else 1
            tables[name] = {
                line: replace(
                    table,
                    values=table.values.plus(sign * more_db * np.sqrt((hz := table.values.frequency_hz) / hz[-1])),
                )
                for line, table in tables[name].items()
            }
        return replace(bench, tables=tables)
