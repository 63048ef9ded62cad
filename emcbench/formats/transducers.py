"""A transducer's table: one value in decibels at each frequency."""

import numpy as np

from emcbench.core.errors import InputError, located, suggest
from emcbench.core.trace import Trace
from emcbench.core.units import format_hz
from emcbench.formats.contents import Hints
from emcbench.formats.text import File
from emcbench.formats.traces import read_traces


def read_transducer(file: File, hints: Hints, column: str | None = None) -> Trace:
    """In the file's own sign."""
    contents = read_traces(file, hints)
    with located(file.path):
        if contents.invalid_hz:
            raise InputError(f"The value at {format_hz(contents.invalid_hz[0])} is not valid. Mend or remove its row.")
        names = [(trace.name or "").casefold() for trace in contents.traces]
        if column is not None and column.casefold() not in names:
            raise InputError(f'There is no column "{column}". {suggest(column, names)}')
        if column is None and len(names) > 1:
            raise InputError(f"There are {len(names)} columns of values. Keep one, or name it with the key column.")
        table = contents.traces[names.index(column.casefold()) if column else 0]
        twice = (np.diff(table.frequency_hz) == 0) & (np.diff(table.level) != 0)
        if twice.any():
            raise InputError(f"{format_hz(table.frequency_hz[twice.argmax()])} has two values. Keep one.")
        if table.frequency_hz[0] == table.frequency_hz[-1]:
            raise InputError("The table has only one frequency. Give at least the two ends of its range.")
        return table
