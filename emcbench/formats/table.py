"""Any table under any header. Most makers' CSV and text exports need no more than this."""

import re
from collections.abc import Sequence

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.trace import Array, Detector, Mask
from emcbench.core.units import Unit
from emcbench.formats import labels
from emcbench.formats.columns import Column, layout_of
from emcbench.formats.contents import Contents, Hints, check_count
from emcbench.formats.finder import Found, tables_in, the_table
from emcbench.formats.header import Header
from emcbench.formats.rows import Rows, read_rows
from emcbench.formats.sheet import Sheet

DETECTOR = r"(trace )?det(ector|ection)?( type| mode)?"
MODE = r"trace (mode|type)|function"


def read(sheet: Sheet, hints: Hints) -> Contents:
    contents, tables = Contents("table"), tables_in(sheet)
    table = the_table(tables, hints.table, contents.warnings)
    earlier = [other for other in tables[: tables.index(table)] if not other.aside and other.lines > 1]
    # What stands above an earlier table may not hold for this one.
    above = table.above if earlier else [line for other in tables[: tables.index(table) + 1] for line in other.above]
    _add_table(contents, sheet, table, Header(above), hints)
    return contents


def _add_table(contents: Contents, sheet: Sheet, table: Found, header: Header, hints: Hints) -> None:
    layout = layout_of(sheet, table, hints)
    if not layout.pairs:
        raise InputError(f"No column of {table.place} holds levels. Head one like Level (dBuV).")
    contents.warnings += [
        f"Column {column.index + 1} ({column.label or 'no heading'}) is not read. "
        "If it holds levels, head it with their unit."
        for column in layout.unclear
    ]
    contents.corrected |= header.corrected
    contents.note_offset(header.offset_db)
    pairs = [pair for pair in layout.pairs if pair[1].words - {"db", "dbm", "dbμv", "dbuv", "m"} != {"minimum"}]
    pairs = pairs if any("maximum" in level.words for _, level in pairs) else layout.pairs  # the two sides of auto peak
    for frequency in {column.index: column for column, _ in pairs}.values():
        levels = [level for column, level in pairs if column is frequency]
        more = [layout.bandwidth] if layout.bandwidth else []
        shorter = frequency is not pairs[0][0]  # a second pair of columns may end sooner
        rows = read_rows(
            sheet,
            table.blocks,
            [column.index for column in (frequency, *levels, *more)],
            ragged=shorter or len({f.index for f, _ in pairs}) > 1,
        )
        if (declared := header.points) and len(rows.values) < declared and not shorter:
            check_count(len(rows.values), declared)
        frequency_hz = hertz(rows, 0, frequency, header.frequency_unit, hints)
        widths_hz = hertz(rows, -1, more[0], "Hz", Hints()) if more else None
        for place, level in enumerate(levels, start=1):
            number = pairs.index((frequency, level))
            name = labels.without_unit(level.label) or header.of_column("trace name", number, len(pairs))
            detector, low = _detector(contents, name, header, number, len(pairs))
            unit = hints.level_unit(unit_of(level, rows.units[place] if rows.units else (), header))
            for width_hz, own in _by_bandwidth(widths_hz, header.bandwidth_hz):
                blank = None if rows.blank is None else rows.blank[own, place]
                found = frequency_hz[own], rows.values[own, place]
                called = name if len(pairs) > 1 else _sole_name(name, header)
                contents.add(*found, unit, detector, width_hz, called or None, low=low, blank=blank)


def _sole_name(name: str, header: Header) -> str:
    """A title such as Trace1 goes before the heading. A network analyzer's Trc1_S21 is S21."""
    titles = [line.cells[0] for line in header.lines[-2:] if re.fullmatch(r"trace ?\d", line.key) and not line.value]
    return next(iter(titles), re.sub(r"^Trc\d+_", "", name))


def hertz(rows: Rows, place: int, column: Column, stated: str | None, hints: Hints) -> Array:
    """Each row may have a unit of its own."""
    stated = labels.frequency_unit_in(column.label) or stated
    if not rows.units or not any(units := rows.units[place]):
        return rows.values[:, place] * hints.hz_per_unit(stated)
    scales = {unit: hints.hz_per_unit(unit or stated) for unit in set(units)}
    return np.asarray(rows.values[:, place] * [scales[unit] for unit in units])


def unit_of(column: Column, in_cells: Sequence[str], header: Header) -> Unit | None:
    headed = labels.level_unit_in(column.label)
    written = {labels.level_unit_in(unit) for unit in set(in_cells) if unit} | ({headed} - {None, Unit.DB})
    if len(written) > 1:
        raise InputError(f"Column {column.index + 1} has more than one unit. Convert it to one.")
    return written.pop() if written else header.unit or headed


def _detector(contents: Contents, name: str, header: Header, number: int, count: int) -> tuple[Detector | None, bool]:
    """And whether the trace can read low. Beside a detector in the header, a column's "average" is a trace mode."""
    stated, mode = header.of_column(DETECTOR, number, count), header.of_column(MODE, number, count)
    named, detector = labels.detector_named(name), labels.detector_named(stated)
    several = (
        len({labels.detector_named(word) for word in labels.words_of(stated)} - {None}) > 1
        and "quasi" not in stated.casefold()
    )
    if named and (several or not stated):
        return named, labels.mode_reads_low(mode)
    if named and named is not detector:
        contents.warnings.append(f'The column "{name}" is not of the detector "{stated}". Settle it with --detector.')
        return None, False
    low = labels.reads_low(name) or labels.reads_low(stated) or labels.mode_reads_low(mode)
    return None if several else detector, low


def _by_bandwidth(widths_hz: Array | None, stated_hz: float | None) -> list[tuple[float | None, slice | Mask]]:
    if widths_hz is None:
        return [(stated_hz, slice(None))]
    widths_hz = np.nan_to_num(widths_hz, nan=0.0, posinf=0.0).clip(0)
    if len(found := np.unique(widths_hz)) > 20:
        raise InputError("The column of bandwidths has over 20 values. Check its heading.")
    return [(float(hz) or stated_hz, widths_hz == hz) for hz in found]
