"""Which tests of CISPR 11 apply to a piece of equipment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from emcbench.core.errors import NotApplicableError
from emcbench.core.ports import Port
from emcbench.core.schema import Length, Several
from emcbench.core.units import format_hz, format_range
from emcbench.limits.cispr11.conducted import dc_limit
from emcbench.limits.cispr11.equipment import WELDERS, Class, Equipment, Group, Kind, Mode
from emcbench.limits.cispr11.microwave import ABOVE_HZ
from emcbench.limits.cispr11.radiated import magnetic_distances, magnetic_limit
from emcbench.procedures.base import Applicability, Standard

CONDUCTED, RADIATED, MAGNETIC, MICROWAVE, FREQUENCY, IN_SITU = (
    f"cispr11.{name}" for name in ("conducted", "radiated", "magnetic", "microwave", "frequency", "in_situ")
)


class Classification(Equipment):
    in_situ: bool = False
    """The EUT is class A, and is measured at its place of use and not on a test site."""
    dc_port: bool = False
    """The EUT is a photovoltaic or storage converter with a DC port."""
    dc_ports: Several[str] = ()
    port: Port | None = None
    cable_length: Length | None = None
    distance: Length | None = None


class Cispr11(Standard):
    Settings = Classification

    def select(self, keys: Mapping[str, object]) -> list[Applicability]:
        eut = Classification.parse_own(keys)
        ports = [replace(_mains(eut), part="mains"), *_each_port(replace(_dc(eut), part="DC"), eut.dc_ports)]
        on_site = [*ports, _electric(eut), _magnetic(eut), _microwave(eut), *_standby(eut)]
        if eut.in_situ:
            left_out = "The equipment is tested at its place of use, where Tables 16 and 17 are the only limits (6.4)."
            chosen = Applicability(IN_SITU, True, "in_situ is set, which class A equipment may choose (6.1).")
            return [*(replace(test, applies=False, reason=left_out) for test in on_site), _frequency(eut), chosen]
        instead = "Class A may be tested at its place of use instead: set in_situ = true (6.1)."
        reason = instead if eut.class_ is Class.A else "Class B is tested on a test site (6.1)."
        return [*on_site, _frequency(eut), Applicability(IN_SITU, False, reason)]


def _mains(eut: Classification) -> Applicability:
    of_dc = ["quantity", "cable_length", "dc_ports", "port_name", *["lines"] * (eut.port is Port.DC)]
    own = {"port": "mains"} | dict.fromkeys(of_dc)
    return Applicability(
        CONDUCTED, True, f"Every mains port has limits ({'6.2.1' if eut.takes_group_1_tables else '6.3.1'}).", own
    )


def _dc(eut: Classification) -> Applicability:
    if not (eut.dc_port or eut.dc_ports or eut.port is Port.DC or eut.cable_length):
        reason = (
            "A DC port is measured only on photovoltaic and storage converters: set dc_port = true for one (6.2.1.1)."
        )
        return Applicability(CONDUCTED, False, reason)
    try:
        dc_limit(eut, current=False, cable_length_m=eut.cable_length)
    except NotApplicableError as why:
        return Applicability(CONDUCTED, False, _reason(why))
    own = {"port": "dc"} | ({} if eut.port is Port.DC else {"lines": None})
    return Applicability(
        CONDUCTED, True, "The DC port of a photovoltaic or storage converter has limits (6.2.1.1).", own
    )


def _each_port(test: Applicability, names: Sequence[str]) -> list[Applicability]:
    """8.2.2.2.1."""
    if not (test.applies and names):
        return [test]
    return [replace(test, part=f"DC {name}", keys={**test.keys, "port_name": name}) for name in names]


def _standby(eut: Classification) -> list[Applicability]:
    if eut.equipment not in WELDERS or eut.mode is Mode.STANDBY:
        return []
    own, reason = {"mode": "standby", "operating_modes": None}, "A welder in standby has the limits of group 1"
    return [
        Applicability(CONDUCTED, True, f"{reason} (6.3.1.3).", {**_mains(eut).keys, **own}, "mains, standby"),
        Applicability(RADIATED, True, f"{reason} (6.3.2.3).", own, "standby"),
    ]


def _electric(eut: Classification) -> Applicability:
    clause = "6.2.2.3" if eut.takes_group_1_tables else "6.3.2.3"
    return Applicability(RADIATED, True, f"All equipment has limits from 30 to 1000 MHz ({clause}).")


def _magnetic(eut: Classification) -> Applicability:
    try:
        magnetic_limit(eut, None)
    except NotApplicableError as why:
        return Applicability(MAGNETIC, False, _reason(why))
    # The plan's distance is that of the electric field, and may be one for which there is no magnetic limit.
    own = {} if eut.distance in magnetic_distances(eut) else {"distance": None}
    return Applicability(MAGNETIC, True, "Group 2 has magnetic field limits below 30 MHz (6.3.2.3).", own)


def _microwave(eut: Classification) -> Applicability:
    hz = eut.operating_frequency
    if eut.takes_group_1_tables:
        return Applicability(MICROWAVE, False, "Equipment on the group 1 tables has no limits above 1 GHz (6.2.2.4).")
    if hz is not None:
        above = hz > ABOVE_HZ
        return Applicability(
            MICROWAVE, above, f"It operates at {format_hz(hz)}, {'' if above else 'not '}above 400 MHz (6.3.2.4)."
        )
    if eut.equipment in (*WELDERS, Kind.EDM):
        return Applicability(MICROWAVE, False, "Welders and EDM equipment do not operate above 400 MHz (6.3.2.4).")
    return Applicability(
        MICROWAVE, True, "It is group 2, and no operating_frequency shows it to work at 400 MHz or below (6.3.2.4)."
    )


def _frequency(eut: Classification) -> Applicability:
    if eut.group is Group.ONE:
        return Applicability(FREQUENCY, False, "Group 1 equipment has no operating frequency in an ISM band (7.4).")
    if (hz := eut.operating_frequency if eut.mode is Mode.STANDBY else eut.fundamental_hz) is None:
        return Applicability(
            FREQUENCY, False, "No operating_frequency is given. Give it if it is in an ISM band (7.4)."
        )
    if (band := eut.ism_band_of(hz)) is None:
        return Applicability(FREQUENCY, False, f"{format_hz(hz)} is in no band of Table 1 (7.4).")
    return Applicability(FREQUENCY, True, f"It is meant to stay within {format_range(*band.range)} (7.4).")


def _reason(why: NotApplicableError) -> str:
    """Without the key in front, and the remedy behind."""
    return str(why).removeprefix("cable_length: ").partition(" Remove this test")[0]
