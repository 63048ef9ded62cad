"""A transducer's table: one value in decibels at each frequency."""

import re
from dataclasses import replace

import numpy as np

from emcbench.core.errors import InputError, located
from emcbench.core.units import format_hz
from emcbench.formats.contents import Contents
from emcbench.formats.hints import Hints
from emcbench.formats.text import File
from emcbench.formats.traces import read_traces
from emcbench.formats.vocabulary import NO_CORRECTION


def read_transducer(file: File, hints: Hints) -> Contents:
    """With one trace, in the file's own sign."""
    contents = read_traces(file, hints)
    with located(file.path):
        if not (usable := [trace for trace in contents.traces if not NO_CORRECTION.within(contents.quantity(trace))]):
            raise InputError(
                f'It holds "{contents.quantity(contents.traces[0])}", and a return loss, a VSWR or the like corrects '
                "no reading. Use the table of the part's insertion loss (S21), gain or factor."
            )
        if contents.unmeasured:
            raise InputError(f'The column "{contents.unmeasured[0].column}" has no valid value. Correct or remove it.')
        if len(usable) > 1:
            raise InputError(f"There are several columns of values. {hints.options.column} {contents.listed(usable)}.")
        (table,) = contents.traces = usable
        hz, blank_hz = table.frequency_hz, contents.blank_hz[table]
        if (missing_hz := np.r_[contents.invalid_hz[table], blank_hz[(blank_hz > hz[0]) & (blank_hz < hz[-1])]]).size:
            raise InputError(f"The value at {format_hz(missing_hz[0])} is not valid. Correct or remove its row.")
        twice = (np.diff(hz) == 0) & (np.diff(table.level) != 0)
        if twice.any():
            raise InputError(f"{format_hz(hz[twice.argmax()])} has two values. Keep one.")
        if hz[0] == hz[-1]:
            raise InputError("The table has only one frequency. Give at least the two ends of its range.")
        contents.warnings += [
            f"The row at {format_hz(stray_hz)} is out of order. Check its frequency."
            for stray_hz in contents.stray_hz[table][:3]
        ]
        if not table.name and re.fullmatch(r"(\S+ ){0,2}(gain|loss|factor)", contents.title, re.I):
            contents.traces = [replace(table, name=contents.title)]  # so that its role can be checked
        return contents
