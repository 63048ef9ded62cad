"""What every reader returns, and the checks that they share."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.quantities import FREQUENCY
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import Unit, decibel_unit

# Beyond this a number is a marker: SCPI's 9.91E37, or the filler of an unused trace.
LARGEST_LEVEL_DB = 300


@dataclass(frozen=True)
class Hints:
    """What the user says about a file that leaves it open."""

    frequency_unit: str | None = None
    unit: Unit | None = None

    @classmethod
    def parse(cls, frequency_unit: str | None, unit: str | None) -> "Hints":
        if frequency_unit is not None and FREQUENCY.scale(frequency_unit) is None:
            raise InputError(f'"{frequency_unit}" is not a unit of frequency. Use Hz, kHz, MHz or GHz.')
        return cls(frequency_unit, None if unit is None else level_unit(unit))

    def hz_per_unit(self, stated: str | None) -> float:
        name = stated or self.frequency_unit
        if name is None:
            raise InputError(
                "The file does not state the unit of its frequencies. "
                "Give --frequency-unit (frequency_unit in a bench), or head the column like Frequency (MHz)."
            )
        if (scale := FREQUENCY.scale(name)) is None:
            raise InputError(f'The x axis is in "{name}", not in Hz. Export a trace against frequency.')
        if self.frequency_unit and FREQUENCY.scale(self.frequency_unit) != scale:
            raise InputError(f"The file states {stated}, not {self.frequency_unit}. Leave out the frequency unit.")
        return float(scale)

    def level_unit(self, stated: Unit | None) -> Unit | None:
        # A bare "dB" heads many a column of dBµV or dB/m, so it gives way.
        if stated and self.unit and stated not in (self.unit, Unit.DB):
            raise InputError(f"The file states {stated}, not {self.unit}. Leave out the unit.")
        return self.unit or stated


def level_unit(text: str) -> Unit:
    if (unit := decibel_unit(text)) is None:
        raise InputError(f'"{text}" is not a known unit of level. Use one such as dBuV, dBuV/m, dBm or dB.')
    return unit


@dataclass
class Contents:
    """The traces of a file, in its own unit and sign."""

    format: str
    traces: list[Trace] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    invalid_hz: list[float] = field(default_factory=list)
    corrected: bool = False  # the instrument says that it applied a transducer

    def add(
        self,
        frequency_hz: Array,
        level: Array,
        unit: Unit | None,
        detector: Detector | None = None,
        bandwidth_hz: float | None = None,
        name: str | None = None,
    ) -> None:
        """Add a trace in ascending order, with its invalid readings set aside."""
        if not (np.isfinite(frequency_hz) & (frequency_hz >= 0)).all():
            raise InputError("A frequency is negative or not a number. Check which column holds the frequencies.")
        valid = np.abs(level) <= LARGEST_LEVEL_DB
        if not valid.any():
            return
        self.invalid_hz += frequency_hz[~valid].tolist()
        order = np.flatnonzero(valid)
        order = order[np.argsort(frequency_hz[order], kind="stable")]
        self.traces.append(Trace(frequency_hz[order].round(4), level[order], unit, detector, bandwidth_hz, name))


def number(text: str, what: str) -> float:
    """A number in a header, with a decimal point or comma."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f'{what} is "{text}", which is not a number. Export the file again.')
    return value


def check_count(found: int, declared: float) -> None:
    if found != declared:
        raise InputError(f"The file declares {declared:g} points but holds {found}. Export or copy it again.")


def read_rows(lines: Sequence[str], first_line: int, delimiter: str | None, columns: Sequence[int]) -> Array:
    """Some columns of a block of rows, as numbers. Empty rows are skipped."""
    places = [index for index, line in enumerate(lines) if line.strip(' \t,;"')]
    rows = [lines[index] for index in places]
    if not rows:
        return np.empty((0, len(columns)))
    if delimiter == "," and any('"' in row for row in rows):  # quotes may hide decimal commas
        delimiter, rows = ";", [";".join(cells) for cells in csv.reader(rows)]
    decimal_comma = delimiter != "," and any("," in row for row in rows)
    if decimal_comma and any("." in row for row in rows):
        raise InputError(
            f"From line {first_line} the numbers hold both commas and points, which is ambiguous. "
            "Save them with one decimal sign and no digit grouping."
        )

    def parse(block: Sequence[str]) -> Array:
        block = [row.replace(",", ".") for row in block] if decimal_comma else block
        return np.loadtxt(block, delimiter=delimiter, usecols=columns, ndmin=2, comments=None, quotechar='"')

    try:
        return parse(rows)
    except ValueError:
        low, high = 0, len(rows)
        while high - low > 1:  # halve down to the first bad row
            middle = (low + high) // 2
            try:
                parse(rows[low:middle])
                low = middle
            except ValueError:
                high = middle
        raise bad_row(first_line + places[low], lines[places[low]]) from None


def bad_row(number: int, line: str) -> InputError:
    return InputError(f'Line {number} is not a full row of numbers: "{line[:60]}". Mend or remove it.')
