"""A trace or transducer file, read by its content and not by its name."""

from dataclasses import replace

import numpy as np

from emcbench.core.errors import InputError, located, suggest
from emcbench.formats import fieldfox, keysight_correction, keysight_emi, mpylab, rs_dat, table, tektronix, touchstone
from emcbench.formats.contents import Contents, Hints
from emcbench.formats.finder import tables_in
from emcbench.formats.sheet import Sheet
from emcbench.formats.text import File
from emcbench.formats.workbook import is_workbook, sheets_of

VENDORS = (rs_dat, keysight_emi, keysight_correction, fieldfox, tektronix, mpylab, touchstone)


def read_traces(file: File, hints: Hints) -> Contents:
    with located(file.path), np.errstate(all="ignore"):
        sheet, hints = sheet_of(file, hints)
        contents: Contents = next((vendor for vendor in VENDORS if vendor.recognises(sheet)), table).read(sheet, hints)
        if not contents.traces:
            raise InputError("The file holds no valid levels. Export a trace that has data.")
        if hints.column is not None:
            _keep_column(contents, hints.column)
        return contents


def sheet_of(file: File, hints: Hints) -> tuple[Sheet, Hints]:
    """Where several sheets of a workbook have numbers, each counts as one table."""
    if not is_workbook(file.content):
        return Sheet(file.text()), hints
    sheets = {name: Sheet(text) for name, text in sheets_of(file.content).items()}
    filled = [(name, sheet) for name, sheet in sheets.items() if any(found.lines > 1 for found in tables_in(sheet))]
    if len(filled) <= 1:
        return filled[0][1] if filled else next(iter(sheets.values()), Sheet("")), hints
    if not 1 <= (hints.table or 0) <= len(filled):
        listed = ", ".join(f"{number} ({name})" for number, (name, _) in enumerate(filled, start=1))
        raise InputError(f"Several sheets have a table. With --table (table in a bench), choose from {listed}.")
    return filled[(hints.table or 0) - 1][1], replace(hints, table=None)


def _keep_column(contents: Contents, column: str) -> None:
    """By its name, or by its number among the traces."""
    named = [trace for trace in contents.traces if (trace.name or "").casefold() == column.strip().casefold()]
    numbered = [trace for number, trace in enumerate(contents.traces, start=1) if str(number) == column.strip()]
    if not (named or numbered):
        names = [trace.name or str(number) for number, trace in enumerate(contents.traces, start=1)]
        raise InputError(f'There is no column "{column}". {suggest(column, names)}')
    contents.traces = named or numbered
