"""Scans and signal lists saved by the EMI application of Keysight X-series analyzers."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.units import Unit
from emcbench.formats.contents import Contents, Hints, check_count, level_unit, number, read_rows
from emcbench.formats.labels import detector_named

Row = list[str]


def recognises(lines: Sequence[str]) -> bool:
    return any(re.match(r'\s*"?EMI:FSCAN', line, re.I) for line in lines[:10])


def read(lines: Sequence[str], hints: Hints) -> Contents:
    data = next((i for i, line in enumerate(lines) if line.strip(' ,;\t"').upper() == "DATA"), None)
    if data is None:
        raise InputError("The file has no DATA line. Export it again.")
    unit_line = next((line for line in lines[:data] if "y axis unit" in line.casefold()), "")
    delimiter = next((sign for sign in ";\t" if sign in unit_line), ",")
    head = _cells(lines[:data], delimiter)
    header = {row[0].casefold(): row[1] for row in head if len(row) > 1}
    unit = hints.level_unit(level_unit(header["y axis unit"]) if "y axis unit" in header else None)
    hints.hz_per_unit("Hz")  # always, though the file does not say so

    if any(row[0].casefold() == "signallist" for row in head if row):
        return _signal_list(_cells(lines[data + 1 :], delimiter), data + 2, unit)
    contents = _scan(lines, data + 1, delimiter, _scan_ranges(head), unit)
    if offset := number(header.get("ref level offset", "0").removesuffix("dB"), "Ref Level Offset"):
        contents.warnings.append(f"The instrument had a level offset of {offset:g} dB. Levels are taken as written.")
    return contents


def _cells(lines: Sequence[str], delimiter: str) -> list[Row]:
    return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]


def _scan_ranges(head: list[Row]) -> list[tuple[float, int]]:
    """The bandwidth and the number of points of each range."""
    title = next((i for i, row in enumerate(head) if row and row[0].casefold() == "start frequency"), len(head))
    rows = [row for row in head[title + 1 :] if len(row) >= 4 and row[0][:1].isdigit()]
    return [(number(row[2], "RBW"), int(number(row[3], "Scan Points"))) for row in rows]


def _scan(
    lines: Sequence[str], start: int, delimiter: str, ranges: list[tuple[float, int]], unit: Unit | None
) -> Contents:
    contents = Contents("Keysight EMI scan")
    first = next((i for i in range(start, len(lines)) if lines[i].lstrip(' "')[:1].isdigit()), len(lines))
    labels = {row[0].casefold(): row[1:] for row in _cells(lines[start:first], delimiter) if row}
    detectors = [name for name in labels.get("detector", ()) if name] or [""]
    rows = read_rows(lines[first:], first + 1, delimiter, range(len(detectors) + 1))
    if ranges:
        check_count(len(rows), sum(points for _, points in ranges))
    bandwidths = np.repeat([hz for hz, _ in ranges], [n for _, n in ranges]) if ranges else np.zeros(len(rows))
    for column, name in enumerate(detectors, start=1):
        for bandwidth_hz in dict.fromkeys(bandwidths.tolist()):
            own = rows[bandwidths == bandwidth_hz]
            contents.add(own[:, 0], own[:, column], unit, detector_named(name), bandwidth_hz or None, name or None)
    return contents


def _signal_list(rows: list[Row], first_line: int, unit: Unit | None) -> Contents:
    contents = Contents("Keysight EMI signal list")
    filled = [(line, row) for line, row in enumerate(rows, first_line) if any(row)]
    names = [name.upper() for name in filled[0][1]] if filled else []
    if "FREQ" not in names:
        raise InputError("The signal list has no FREQ column. Export it again.")
    readings: dict[tuple[str, float], dict[float, float]] = {}
    for line, row in filled[1:]:
        if len(row) < len(names):
            raise InputError(f"Line {line} is cut short. Export or copy the file again.")
        frequency_hz = number(row[names.index("FREQ")], f"Line {line}: FREQ")
        bandwidth_hz = number(row[names.index("RBW")], f"Line {line}: RBW") if "RBW" in names else 0.0
        for name, cell in zip(names, row, strict=False):
            if name.endswith(" AMPL") and cell.strip("-"):  # dashes: not measured
                levels = readings.setdefault((name, bandwidth_hz), {})
                levels[frequency_hz] = max(number(cell, f"Line {line}: {name}"), levels.get(frequency_hz, -np.inf))
        if "COMPOSITE AMPCOR" in names:
            contents.corrected |= bool(row[names.index("COMPOSITE AMPCOR")].strip("-0.,"))
    for (name, bandwidth_hz), levels in readings.items():
        frequencies, values = np.array(list(levels.items())).T
        contents.add(frequencies, values, unit, detector_named(name), bandwidth_hz or None, name)
    return contents
