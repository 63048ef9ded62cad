"""Touchstone files of one or two ports."""

import io
import re
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emcbench.core.errors import InputError, located
from emcbench.core.trace import Array
from emcbench.core.units import Unit
from emcbench.formats.account import Account, Use
from emcbench.formats.cells import holds_numbers, number_in, with_plain_signs
from emcbench.formats.contents import Contents, check_count
from emcbench.formats.hints import Hints
from emcbench.formats.sheet import Sheet, bad_row
from emcbench.formats.text import File

PORTS = {3: 1, 9: 2}  # by the number of values at one frequency
NOISE_VALUES = 5
Line = tuple[int, list[str]]  # its number and its values


@dataclass(frozen=True, eq=False)
class Scattering:
    """`s` is by frequency, then by the port that a wave leaves, then by the one that it enters."""

    frequency_hz: Array
    s: NDArray[np.complex128]
    reference_ohm: float


def recognises(sheet: Sheet) -> bool:
    """By its option line, whose fields may come in any order."""
    options = (
        re.sub(r"\br +[\d.]+", "", line.text.partition("!")[0].casefold()).split() for line in sheet.words[:2000]
    )
    return any(words[0].startswith("#") and "s" in words and _is_options(words) for words in options if words)


def read(sheet: Sheet, hints: Hints) -> Contents:
    """As a transducer: S21."""
    found, contents = _scattering(sheet.text, sheet.account), Contents("Touchstone", is_transmission=True)
    if found.s.shape[1] != 2:
        raise InputError("This Touchstone file has one port, and so no transmission. Measure S21, and save it as .s2p.")
    if found.reference_ohm != 50:
        contents.warnings.append(f"Its S21 is for {found.reference_ohm:g} Ω, and is taken as written.")
    level = 20 * np.log10(np.abs(found.s[:, 1, 0]))
    contents.add(found.frequency_hz, level, hints.level_unit(Unit.DB), name="S21")
    return contents


def read_touchstone(file: File) -> Scattering:
    with located(file.path):
        text = with_plain_signs(file.text())
        return _scattering(text, Account(text.count("\n") + 1))


def _is_options(words: list[str]) -> bool:
    return set(" ".join(words).lstrip("#").split()) <= {"hz", "khz", "mhz", "ghz", "s", "db", "ma", "ri"}


def _scattering(text: str, account: Account) -> Scattering:
    """The number of ports is told from the rows, not from the file's name."""
    from skrf.io.touchstone import Touchstone  # skrf.Network would try to unpickle the file

    keywords, lines = _parts(text, account)
    rows = _points(lines, account)
    try:
        rows.sort(key=lambda row: float(row.split(None, 1)[0]))
        stream = io.StringIO("\n".join((*keywords, *rows, "")))
        stream.name = f"file.s{PORTS[len(rows[0].split())]}p"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = Touchstone(stream)
            (frequency_hz, s), reference_ohm = parsed.get_sparameter_arrays(), np.unique(np.asarray(parsed.z0))
    except Exception as error:  # the library raises whatever a damaged file leads to
        raise InputError(f"The Touchstone file cannot be read ({error}). Export it again.") from None
    if declared := re.search(r"^\[number of frequencies\] *(\d{1,9})", "\n".join(keywords), re.I | re.M):
        check_count(len(rows), int(declared[1]))
    if (
        len(frequency_hz) != len(rows)
        or len(rows) < 2
        or not (np.isfinite(s).all() and (np.diff(frequency_hz) > 0).all())
    ):
        raise InputError(
            "It needs two frequencies or more, each once, and its values must be numbers. Export it again."
        )
    if len(reference_ohm) > 1 or not reference_ohm[0].real > 0:
        raise InputError("Its ports must share one reference impedance. Export it with one impedance for both.")
    return Scattering(np.asarray(frequency_hz, dtype=np.float64), s, float(reference_ohm[0].real))


def _parts(text: str, account: Account) -> tuple[list[str], list[Line]]:
    """The option line and keywords, and the lines of the network's values."""
    keywords: list[str] = []
    lines: list[Line] = []
    noise = False
    for number, whole in enumerate(text.split("\n"), start=1):
        if not (line := whole.partition("!")[0].strip()):
            account.enter(Use.COMMENT if whole.strip() else Use.EMPTY, number)
        elif line[0] in "#[":
            if line[0] == "#" and keywords and holds_numbers(line):
                raise bad_row(number, line)
            noise |= line.casefold().startswith("[noise data")
            keywords += [] if re.match(r"\[(end|.*noise)", line, re.I) else [line]
            account.enter(Use.HEADER, number)
        elif not keywords and not holds_numbers(line):  # a title
            account.enter(Use.HEADER, number)
        elif keywords and keywords[-1].casefold().startswith("[reference]"):
            keywords[-1] += f" {line}"
            account.enter(Use.HEADER, number)
        elif not keywords or None in map(number_in, line.split()):
            raise bad_row(number, line)
        elif noise:
            account.enter(Use.NOISE, number)
        else:
            lines.append((number, line.replace(",", ".").split()))
    return keywords, lines


def _points(lines: list[Line], account: Account) -> list[str]:
    """The values at each frequency, which may wrap over several lines. Noise parameters may follow them."""
    width = 3 if all(len(values) == 3 for _, values in lines[:3]) else 9
    points: list[list[Line]] = []
    count = 0
    for at, (number, values) in enumerate(lines):
        if not count and _is_noise(lines, at, points):
            account.enter(Use.NOISE, number, lines[-1][0])
            break
        points += [] if count else [[]]
        points[-1].append((number, values))
        account.enter(Use.DATA, number)
        if (count := count + len(values)) == width:
            count = 0
        if count > width or (not count and len(points[-1]) > 1 and _wrap(points[-1]) != _wrap(points[0])):
            count = width
            break
    if count or not points:
        where = f"Line {points[-1][0][0]} starts no full row. " if points else ""
        raise InputError(
            f"{where}This is no whole Touchstone file of one or two ports. Export it again, as .s1p or .s2p."
        )
    return [" ".join(value for _, values in point for value in values) for point in points]


def _wrap(point: list[Line]) -> list[int]:
    return [len(values) for _, values in point]


def _is_noise(lines: list[Line], at: int, points: list[list[Line]]) -> bool:
    """Its rows have five values, and start again from a frequency that the network's rows have passed."""
    if not points or any(len(lines[index][1]) != NOISE_VALUES for index in range(at, len(lines))):
        return False
    first, last, own = (number_in(line[1][0]) or 0.0 for line in (points[0][0], points[-1][0], lines[at]))
    return max(first, own) <= last
