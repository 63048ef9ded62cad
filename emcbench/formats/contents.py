"""What every reader returns, and the checks that they share."""

from dataclasses import dataclass, field

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.quantities import FREQUENCY
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import Unit, decibel_unit

# Beyond this a number is a marker: SCPI's 9.91E37, or the filler of an unused trace.
LARGEST_LEVEL_DB = 300
FILLERS_UNDER_DB = -170  # where a whole trace is at one such level
HIGHEST_HZ = 1e13


@dataclass(frozen=True)
class Hints:
    """What the user says about a file that leaves it open. Tables and columns count from 1."""

    frequency_unit: str | None = None
    unit: Unit | None = None
    column: str | None = None
    frequency_column: int | None = None
    table: int | None = None

    @classmethod
    def parse(
        cls,
        frequency_unit: str | None,
        unit: str | None,
        column: str | None = None,
        frequency_column: int | None = None,
        table: int | None = None,
    ) -> "Hints":
        if frequency_unit is not None and FREQUENCY.scale(frequency_unit) is None:
            raise InputError(f'"{frequency_unit}" is not a unit of frequency. Use Hz, kHz, MHz or GHz.')
        return cls(frequency_unit, None if unit is None else level_unit(unit), column, frequency_column, table)

    def hz_per_unit(self, stated: str | None) -> float:
        name = stated or self.frequency_unit
        if name is None:
            raise InputError(
                "The file does not state the unit of its frequencies. "
                "Give --frequency-unit (frequency_unit in a bench), or head the column like Frequency (MHz)."
            )
        # No file is in millihertz, so one that says mHz has lost its capital.
        if (scale := FREQUENCY.scale(name.upper())) is None:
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
        raise InputError(f'"{text}" is an unknown unit of level. Use one such as dBuV, dBuV/m, dBm or dB.')
    return unit


@dataclass
class Contents:
    """The traces of a file, in its own unit and sign."""

    format: str
    traces: list[Trace] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    low: list[Trace] = field(default_factory=list)  # those that can read under every detector with a limit
    invalid_hz: dict[Trace, Array] = field(default_factory=dict)
    blank_hz: dict[Trace, Array] = field(default_factory=dict)
    corrected: bool = False  # the instrument says that it applied a transducer
    linear: bool = False  # it asks to be interpolated over linear frequency
    is_correction: bool = False  # its format says that its values are added
    is_transmission: bool = False  # or that they are S21

    def add(
        self,
        frequency_hz: Array,
        level: Array,
        unit: Unit | None,
        detector: Detector | None = None,
        bandwidth_hz: float | None = None,
        name: str | None = None,
        *,
        low: bool = False,
        blank: np.ndarray[tuple[int, ...], np.dtype[np.bool_]] | None = None,
    ) -> None:
        """Add a trace in ascending order, with its invalid readings and empty cells set aside."""
        if not level.size:
            return
        if not 0 <= frequency_hz.min() <= frequency_hz.max() < HIGHEST_HZ:
            wrong = frequency_hz[~((frequency_hz >= 0) & (frequency_hz < HIGHEST_HZ))][0]
            raise InputError(f"A frequency reads as {wrong:g} Hz. Check its row, its unit and --frequency-column.")
        if bandwidth_hz is not None and not 0 < bandwidth_hz < HIGHEST_HZ:
            raise InputError(f"A bandwidth reads as {bandwidth_hz:g} Hz. Export the file again.")
        valid = np.abs(level) <= LARGEST_LEVEL_DB
        if not valid.any() or level.max() == level.min() < FILLERS_UNDER_DB:
            return
        hz, kept = (frequency_hz, level) if valid.all() else (frequency_hz[valid], level[valid])
        hz, kept = (hz[::-1], kept[::-1]) if hz[0] > hz[-1] else (hz, kept)  # so that a step keeps its sides
        if (hz[1:] < hz[:-1]).any():
            order = np.argsort(hz, kind="stable")
            hz, kept = hz[order], kept[order]
        trace = Trace(hz.round(4), np.ascontiguousarray(kept), unit, None if low else detector, bandwidth_hz, name)
        self.traces.append(trace)
        self.low += [trace] * low
        self.invalid_hz[trace] = frequency_hz[~valid if blank is None else ~valid & ~blank]
        self.blank_hz[trace] = frequency_hz[:0] if blank is None else frequency_hz[blank]

    def note_offset(self, db: float) -> None:
        if db:
            self.warnings.append(f"The instrument had a level offset of {db:g} dB. Levels are taken as written.")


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
        raise InputError(f"The file declares {declared:.0f} points but holds {found}. Export or copy it again.")
