"""A trace or transducer file, read by its content and not by its name."""

import csv

from emcbench.core.errors import InputError, located
from emcbench.formats import keysight_emi, rs_dat, table
from emcbench.formats.contents import Contents, Hints
from emcbench.formats.text import File


def read_traces(file: File, hints: Hints) -> Contents:
    with located(file.path):
        lines = file.text().split("\n")
        reader = next((vendor.read for vendor in (rs_dat, keysight_emi) if vendor.recognises(lines)), table.read)
        try:
            contents = reader(lines, hints)
        except csv.Error as error:
            raise InputError(f"This is not a table of text ({error}). Export the trace as CSV.") from None
        if not contents.traces:
            raise InputError("The file holds no valid levels. Export a trace that has data.")
        return contents
