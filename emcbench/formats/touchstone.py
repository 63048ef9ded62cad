"""Touchstone files of one or two ports."""

import io
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emcbench.core.errors import InputError, located
from emcbench.core.trace import Array
from emcbench.formats.text import File

VALUES_IN_A_ROW = {3: 1, 9: 2}  # and the number of ports that they mean


@dataclass(frozen=True, eq=False)
class Scattering:
    """`s` is by frequency, then by the port that a wave leaves, then by the one that it enters."""

    frequency_hz: Array
    s: NDArray[np.complex128]
    reference_ohm: float


def read_touchstone(file: File) -> Scattering:
    """The number of ports is told from the rows, not from the file's name."""
    from skrf.io.touchstone import Touchstone  # skrf.Network would try to unpickle the file

    with located(file.path):
        lines = [line.partition("!")[0].strip() for line in file.text().split("\n")]
        widths = {len(line.split()) for line in lines if line and line[0] not in "#["}
        if len(widths) != 1 or not widths <= VALUES_IN_A_ROW.keys() or not any(line[:1] == "#" for line in lines):
            raise InputError("This is no whole Touchstone file of one or two ports. Export it again, as .s1p or .s2p.")
        stream = io.StringIO("\n".join(filter(None, lines)) + "\n")
        stream.name = f"file.s{VALUES_IN_A_ROW[widths.pop()]}p"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                read = Touchstone(stream)
                (frequency_hz, s), reference_ohm = read.get_sparameter_arrays(), np.unique(np.asarray(read.z0))
        except Exception as error:  # the library raises whatever a damaged file leads to
            raise InputError(f"The Touchstone file cannot be read ({error}). Export it again.") from None
        rows = sum(bool(line) and line[0] not in "#[" for line in lines)
        if len(frequency_hz) != rows or rows < 2 or not (np.isfinite(s).all() and (np.diff(frequency_hz) > 0).all()):
            raise InputError("Its frequencies must rise, and its values be numbers. Export it again.")
        if len(reference_ohm) > 1 or not reference_ohm[0].real > 0:
            raise InputError("Its ports must share one reference impedance. Export it so.")
        return Scattering(np.asarray(frequency_hz, dtype=np.float64), s, float(reference_ohm[0].real))
