"""What the user says about a file that leaves it open, and how a message asks for that."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from emcbench.core.errors import InputError
from emcbench.core.quantities import FREQUENCY
from emcbench.core.units import Unit, decibel_unit


@dataclass(frozen=True)
class Options:
    """How a hint is given where the file is used. Each starts the advice of a message."""

    frequency_unit: str = "Give --frequency-unit (frequency_unit in a bench)"
    unit: str = "Give it with --unit"
    column: str = "Keep one, or name it with the key column, out of"
    frequency_column: str = "Give its number with --frequency-column (frequency_column in a bench)"
    table: str = "With --table (table in a bench), choose from"

    @classmethod
    def before(cls, name: str, words: Sequence[str], flag: str = "") -> Self:
        """For a hint that stands before the file, among the words that it has already."""

        def written(word: str) -> str:
            return f'Write {flag}"{",".join((*words, word))}={name}"'

        return cls(
            frequency_unit=f"{written('MHz')} with its unit",
            unit=f"{written('dBuV')} with its unit",
            column=f"{written('column N')}, and choose N from",
            frequency_column=f"{written('frequency column N')} with its number",
            table=f"{written('table N')}, and choose N from",
        )


@dataclass(frozen=True)
class Hints:
    """Tables and columns count from 1."""

    frequency_unit: str | None = None
    unit: Unit | None = None
    column: str | None = None
    frequency_column: int | None = None
    table: int | None = None
    tables_before: int = 0  # the numbers that other sheets of a workbook have taken
    options: Options = Options()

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

    def told(self, words: Sequence[str]) -> tuple[Self, list[str]]:
        """With what the words before a file say of it, and the words that are left."""
        given: dict[str, Any] = {}
        left = []
        for word in words:
            if numbered := re.fullmatch(r"(table|frequency[ _-]column) ?([0-9]{1,6})", word):
                given[re.sub(r"\W", "_", numbered[1])] = int(numbered[2])
            elif word.startswith("column "):
                given["column"] = word.removeprefix("column ").strip()
            elif FREQUENCY.scale(word.upper()):
                given["frequency_unit"] = word.upper()
            elif unit := decibel_unit(word):
                given["unit"] = unit
            else:
                left.append(word)
        return replace(self, **given), left

    def hz_per_unit(self, stated: str | None) -> float:
        name = stated or self.frequency_unit
        if name is None:
            raise InputError(
                "The file does not state the unit of its frequencies. "
                f"{self.options.frequency_unit}, or give the column a heading like Frequency (MHz)."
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
        gain = " An antenna's gain is no antenna factor." * (text.casefold() in ("dbi", "dbd"))
        raise InputError(f'"{text}" is an unknown unit of level.{gain} Use one such as dBuV, dBuV/m, dBm or dB.')
    return unit


def tagged(text: str) -> tuple[list[str], str]:
    """The words and the file of `WORD,WORD=FILE`. A file whose own name has that form goes first."""
    words, equals, name = text.partition("=")
    if not equals or re.search(r"/(?!m\b)|\\", words, re.I) or os.path.exists(text):
        return [], text
    return [word.strip().casefold() for word in words.split(",")], name
