"""The ASCII trace export of Rohde & Schwarz receivers and analyzers (.DAT)."""

import re
from collections.abc import Sequence

from emcbench.core.errors import InputError
from emcbench.core.trace import Array
from emcbench.formats.contents import Contents, Hints, check_count, level_unit, number, read_rows
from emcbench.formats.labels import detector_named


def recognises(lines: Sequence[str]) -> bool:
    head = "\n".join(lines[:40])
    return all(re.search(rf'^\s*"?{key}"?\s*;', head, re.I | re.M) for key in ("Type", "Version"))


def read(lines: Sequence[str], hints: Hints) -> Contents:
    """A header line holds until the same key comes again; `Values` starts a trace."""
    contents = Contents("R&S ASCII export")
    header: dict[str, str] = {}
    scans: list[dict[str, str]] = []
    index = 0
    while index < len(lines):
        key, *values = (cell.strip(' "') for cell in lines[index].split(";"))
        key, value = key.casefold(), next(iter(values), "")
        index += 1
        if re.fullmatch(r"scan \d+:?", key):
            scans.append({})
        elif key == "values":
            end = next((i for i in range(index, len(lines)) if lines[i].lstrip(' "')[:1].isalpha()), len(lines))
            rows = read_rows(lines[index:end], index + 1, ";", (0, 1))  # auto peak: the maximum comes first
            check_count(len(rows), number(value, "Values"))
            _add_trace(contents, rows, header, scans, hints)
            index = end
        elif key == "transducer":
            contents.corrected |= any(name and name.upper() != "OFF" for name in values)
        else:
            (scans[-1] if scans and key in ("start", "stop", "rbw") else header)[key] = value
    return contents


def _add_trace(
    contents: Contents, rows: Array, header: dict[str, str], scans: list[dict[str, str]], hints: Hints
) -> None:
    if "y-unit" not in header and hints.unit is None:
        raise InputError("The header has no y-Unit line. Export the file again, or give --unit.")
    unit = hints.level_unit(level_unit(header["y-unit"]) if "y-unit" in header else None)
    frequency_hz, level = rows[:, 0] * hints.hz_per_unit(header.get("x-unit")), rows[:, 1]
    name, mode = header.get("detector"), header.get("trace mode", "").upper()
    detector = detector_named(name or "")
    if re.search("MIN|AV", mode):
        contents.warnings.append(f"The {name} trace is in {mode} mode, which can read under its detector.")
        detector = None
    if offset := number(header.get("level offset", "0"), "Level Offset"):
        contents.warnings.append(f"The instrument had a level offset of {offset:g} dB. Levels are taken as written.")

    ranges = [scan for scan in scans if {"start", "stop", "rbw"} <= scan.keys()] or [header]
    if len({scan.get("rbw") for scan in ranges}) == 1:
        stated = ranges[0].get("rbw")
        contents.add(frequency_hz, level, unit, detector, number(stated, "RBW") if stated else None, name)
        return
    # A bandwidth belongs to its scan range, so each range is a trace of its own.
    left = frequency_hz >= 0
    for scan in sorted(ranges, key=lambda scan: number(scan["start"], "Start"), reverse=True):
        own = left & (frequency_hz >= number(scan["start"], "Start"))
        contents.add(frequency_hz[own], level[own], unit, detector, number(scan["rbw"], "RBW"), name)
        left &= ~own
    if left.any():
        raise InputError("The trace has points below its first scan range. Export the file again.")
