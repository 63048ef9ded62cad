"""Where an emission leaves the EUT: its ports, their lines, and the sites at which its field is measured."""

from collections.abc import Iterable
from typing import Self

from emcbench.core.schema import Choice


class Port(Choice):
    """Where an emission leaves the EUT."""

    MAINS = "mains"
    DC = "dc"
    TELECOM = "telecom"
    COMMON_MODE = "common_mode"  # of a power-line modem's port
    SYMMETRICAL = "symmetrical"  # between its wires, in 100 Ω
    ENCLOSURE = "enclosure"  # the electric field
    MAGNETIC = "magnetic"
    CABLE = "cable"  # the power that a lead carries away
    PROBE = "probe"  # a near-field probe or a bare cable, for a quick scan


class Site(Choice):
    OATS = "oats"
    SAC = "sac"
    FAR = "far"
    ABSORBERS = "absorbers"  # any site with its floor covered, as above 1 GHz
    IN_SITU = "in_situ"

    @property
    def has_ground_plane(self) -> bool:
        return self in (Site.OATS, Site.SAC)


class Polarization(Choice):
    """How an antenna stands."""

    HORIZONTAL = "horizontal"
    VERTICAL = "vertical"
    COAXIAL = "coaxial"  # a loop that faces the EUT
    COPLANAR = "coplanar"  # a loop edge on


POLARIZATIONS = (Polarization.HORIZONTAL, Polarization.VERTICAL)  # of an electric field


class Line(Choice):
    """A conductor of a mains or DC port, or the common or the differential mode of a DC port."""

    L = "L"
    N = "N"
    L1 = "L1"
    L2 = "L2"
    L3 = "L3"
    PLUS = "+"
    MINUS = "-"
    COMMON = "CM"
    DIFFERENTIAL = "DM"

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        word = _OTHER_NAMES.get(str(value).strip().casefold(), value)
        return next((line for line in cls if line == word), None) or super()._missing_(word)

    @property
    def terminal(self) -> "Line":
        """The terminal of the LISN that the line is on. A single-phase EUT's L is on L1."""
        return Line.L1 if self is Line.L else self

    @property
    def port(self) -> Port:
        return Port.MAINS if self in (Line.L, Line.N, Line.L1, Line.L2, Line.L3) else Port.DC


_OTHER_NAMES = {
    **dict.fromkeys(("plus", "positive", "dc+"), "+"),
    **dict.fromkeys(("minus", "negative", "dc-", "−"), "-"),
    **dict.fromkeys(("common", "common_mode"), "CM"),
    **dict.fromkeys(("differential", "differential_mode"), "DM"),
}


def whole_mains_port(lines: Iterable[Line]) -> bool:
    """Whether these can be all the lines of one."""
    terminals, phases = {line.terminal for line in lines}, {Line.L1, Line.L2, Line.L3}
    return len(terminals) >= 2 and (terminals >= phases or len(terminals & phases) == 1 or Line.N not in terminals)
