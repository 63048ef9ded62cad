"""Touchstone files of one or two ports."""

import io
import re
import warnings
from dataclasses import dataclass
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from emcbench.core.errors import InputError, located
from emcbench.core.trace import Array
from emcbench.core.units import Unit
from emcbench.formats.contents import Contents, Hints, check_count
from emcbench.formats.sheet import Sheet
from emcbench.formats.text import File

VALUES_IN_A_ROW = {3: 1, 9: 2}  # and the number of ports that they mean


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
    found, contents = _scattering(sheet.text), Contents("Touchstone", is_transmission=True)
    if found.s.shape[1] != 2:
        raise InputError("This Touchstone file has one port, and so no transmission. Measure S21, and save it as .s2p.")
    if found.reference_ohm != 50:
        contents.warnings.append(f"Its S21 is for {found.reference_ohm:g} Ω, and is taken as written.")
    level = 20 * np.log10(np.abs(found.s[:, 1, 0]))
    contents.add(found.frequency_hz, level, hints.level_unit(Unit.DB), name="S21")
    return contents


def read_touchstone(file: File) -> Scattering:
    with located(file.path):
        return _scattering(file.text())


def _is_options(words: list[str]) -> bool:
    return set(" ".join(words).lstrip("#").split()) <= {"hz", "khz", "mhz", "ghz", "s", "db", "ma", "ri"}


def _scattering(text: str) -> Scattering:
    """The number of ports is told from the rows, not from the file's name."""
    from skrf.io.touchstone import Touchstone  # skrf.Network would try to unpickle the file

    lines = [line for whole in text.split("\n") if (line := whole.partition("!")[0].strip())]
    lines = list(dropwhile(lambda line: line[0] not in "#[", lines))  # a title
    rows = [line.replace(",", ".") for line in lines if line[0] not in "#["]
    if len(widths := {len(row.split()) for row in rows}) != 1 or not widths <= VALUES_IN_A_ROW.keys():
        raise InputError("This is no whole Touchstone file of one or two ports. Export it again, as .s1p or .s2p.")
    try:
        rows.sort(key=lambda row: float(row.split(None, 1)[0]))
        keywords = [line for line in lines if line[0] in "#[" and not line.casefold().startswith("[end")]
        stream = io.StringIO("\n".join((*keywords, *rows, "")))
        stream.name = f"file.s{VALUES_IN_A_ROW[widths.pop()]}p"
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
        raise InputError("Its ports must share one reference impedance. Export it so.")
    return Scattering(np.asarray(frequency_hz, dtype=np.float64), s, float(reference_ohm[0].real))
