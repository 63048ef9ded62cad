"""What the parts of a path do to a signal on its way from the EUT to the instrument."""

import numpy as np

from emcbench.bench.definition import BenchDefinition, Interpolation, PathEntry, Role
from emcbench.core.ports import Line
from emcbench.core.trace import Array

DC_NETWORK_OHM = 150

# The share of a source that a line of a DC port carries. Common mode is the poles' mean, differential their difference.
_DC_SHARES = {
    Line.PLUS: {Line.PLUS: 1.0, Line.COMMON: 0.5, Line.DIFFERENTIAL: 1.0},
    Line.MINUS: {Line.MINUS: 1.0, Line.COMMON: 0.5, Line.DIFFERENTIAL: 1.0},
    Line.COMMON: {Line.COMMON: 1.0, Line.PLUS: 1.0, Line.MINUS: 1.0},
    Line.DIFFERENTIAL: {Line.DIFFERENTIAL: 1.0, Line.PLUS: 0.5, Line.MINUS: 0.5},
}


def share_on(line: Line, source_lines: tuple[Line, ...] | None) -> float:
    if source_lines is None or line.terminal in (own.terminal for own in source_lines):
        return 1.0
    if set(source_lines) == {Line.PLUS, Line.MINUS}:
        source_lines = (Line.COMMON,)
    return max(_DC_SHARES.get(own, {}).get(line, 0.0) for own in source_lines)


class Chain:
    """The parts of one path, in a row. Beyond its table a part stays as it is at the table's end."""

    def __init__(self, bench: BenchDefinition, path: PathEntry, line: Line) -> None:
        self._parts = []
        for name in path.transducers:
            entry, tables = bench.keys.transducers[name], bench.tables[name]
            table = (tables.get(line.terminal) or next(iter(tables.values()))).values
            logarithmic = entry.interpolation is Interpolation.LOG
            axis = np.log10(table.frequency_hz.clip(1)) if logarithmic else table.frequency_hz
            self._parts.append((logarithmic, axis, _passed_db(entry.role, table.level)))

    def gain(self, frequency_hz: Array) -> Array:
        decades = np.log10(np.maximum(frequency_hz, 1))
        total_db = sum(np.interp(decades if log else frequency_hz, axis, db) for log, axis, db in self._parts)
        return np.asarray(10 ** (total_db / 20))


def _passed_db(role: Role, table_db: Array) -> Array:
    """Output over input."""
    match role:
        case Role.GAIN:
            return table_db
        case Role.TRANSFER_IMPEDANCE:  # the probe sees the current that the port drives through the network
            return np.asarray(table_db - 20 * np.log10(DC_NETWORK_OHM))
        case Role.LOSS | Role.CORRECTION | Role.ANTENNA_FACTOR:
            return -table_db
