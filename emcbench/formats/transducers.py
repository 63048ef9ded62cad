"""A transducer's table: one value in decibels at each frequency."""

import numpy as np

from emcbench.core.errors import InputError, located
from emcbench.core.units import format_hz
from emcbench.formats.contents import Contents, Hints
from emcbench.formats.text import File
from emcbench.formats.traces import read_traces


def read_transducer(file: File, hints: Hints) -> Contents:
    """With one trace, in the file's own sign."""
    contents = read_traces(file, hints)
    with located(file.path):
        if len(contents.traces) > 1:
            names = ", ".join(trace.name or str(number) for number, trace in enumerate(contents.traces, start=1))
            raise InputError(f"There are several columns of values: {names}. Keep one, or name it with the key column.")
        (table,) = contents.traces
        hz, blank_hz = table.frequency_hz, contents.blank_hz[table]
        if (missing_hz := np.r_[contents.invalid_hz[table], blank_hz[(blank_hz > hz[0]) & (blank_hz < hz[-1])]]).size:
            raise InputError(f"The value at {format_hz(missing_hz[0])} is not valid. Mend or remove its row.")
        twice = (np.diff(hz) == 0) & (np.diff(table.level) != 0)
        if twice.any():
            raise InputError(f"{format_hz(hz[twice.argmax()])} has two values. Keep one.")
        if hz[0] == hz[-1]:
            raise InputError("The table has only one frequency. Give at least the two ends of its range.")
        return contents
