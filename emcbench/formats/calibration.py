"""The table that a calibration run writes: a plain table, with its origin in the comment lines above it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from emcbench.core.errors import InputError
from emcbench.core.trace import Array
from emcbench.formats.text import File
from emcbench.formats.workbook import is_workbook, sheets_of

FORMAT = 1
MARK = "# emcbench calibration table of format"
_UNSAFE = re.compile(r'[,;"]|[^ -~]')


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibrationTable:
    name: str
    heading: str
    frequency_hz: Array
    values: Array
    valid_days: int
    facts: Mapping[str, str]

    def text(self, more_facts: Mapping[str, str]) -> str:
        lines = [f"{MARK} {FORMAT}"]
        # Nothing in a comment may start a line or a cell of its own.
        lines += [f"# {key}: {_UNSAFE.sub(' ', value)}" for key, value in {**more_facts, **self.facts}.items()]
        lines.append(f"Frequency (Hz),{self.heading}")
        lines += [f"{hz:.0f},{db:.3f}" for hz, db in zip(self.frequency_hz, self.values, strict=True)]
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Origin:
    calibrated: date
    due: date
    simulated: bool


def origin_of(file: File) -> Origin | None:
    """None for a table that was made elsewhere."""
    if MARK not in (
        text := "\n".join(sheets_of(file.content).values()).casefold()
        if is_workbook(file.content)
        else file.text().casefold()
    ):
        return None
    facts = dict(re.findall(r'# (\w+): ([^\n,;"\t]*)', text))
    if not re.search(rf"{MARK} {FORMAT}\b", text):
        raise InputError(f"{file.path}: The table is from a later emcbench. Update emcbench.")
    try:
        calibrated, due = (date.fromisoformat(facts[key].strip()) for key in ("calibrated", "due"))
        return Origin(calibrated, due, simulated=facts["simulated"].strip() != "no")
    except (KeyError, ValueError):
        raise InputError(f"{file.path}: Its comment lines are damaged. Copy the table from its run again.") from None
