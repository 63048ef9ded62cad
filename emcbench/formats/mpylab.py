"""The .dat files of mpylab: a frequency, a value, and perhaps its two bounds."""

from emcbench.formats.contents import Contents, Hints, level_unit
from emcbench.formats.finder import tables_in, the_table
from emcbench.formats.header import Header
from emcbench.formats.rows import read_rows
from emcbench.formats.sheet import Sheet


def recognises(sheet: Sheet) -> bool:
    return bool(Header(sheet.words[:50]).value("funit"))


def read(sheet: Sheet, hints: Hints) -> Contents:
    header, contents = Header(sheet.words), Contents("mpylab")
    rows = read_rows(sheet, the_table(tables_in(sheet), hints.table, contents.warnings).blocks, (0, 1)).values
    unit = hints.level_unit(header.unit or level_unit(header.value("unit")))
    contents.add(rows[:, 0] * hints.hz_per_unit(header.frequency_unit), rows[:, 1], unit)
    return contents
