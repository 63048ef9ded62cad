"""Conducted limits: CISPR 11 6.2.1 and 6.3.1."""

from emcbench.core.errors import InputError, NotApplicableError
from emcbench.core.quantities import FREQUENCY, LENGTH
from emcbench.core.trace import Detector
from emcbench.core.units import format_hz
from emcbench.limits.cispr11.equipment import STANDARD, Class, Edition, Equipment, Group, Kind
from emcbench.limits.limit import Limit
from emcbench.limits.tables import data_of, table

XRAY_RELAXATION_DB = 20


def mains_limit(eut: Equipment) -> Limit:
    if not eut.takes_group_1_tables:
        return eut.outside_ism_bands(table(STANDARD, _group_2_mains(eut)))
    limit = table(STANDARD, _group_1_mains(eut))
    if eut.equipment is Kind.XRAY:
        relaxed = limit.raised(XRAY_RELAXATION_DB, only=Detector.QUASI_PEAK)
        return relaxed.noting(column=f"quasi-peak {XRAY_RELAXATION_DB} dB higher for an X-ray generator")
    return limit


def dc_limit(eut: Equipment, *, current: bool, cable_length_m: float | None) -> Limit:
    if eut.group is Group.TWO:
        raise NotApplicableError(
            "CISPR 11 sets DC port limits for group 1 photovoltaic and storage converters only (6.2.1.1). "
            "Remove this test, or correct group."
        )
    limit = table(STANDARD, _group_1_dc(eut, current))
    return limit if eut.edition is Edition.A1_2016 else _for_cable(limit, cable_length_m)


def _group_1_mains(eut: Equipment) -> str:
    if eut.class_ is Class.B:
        return "group_1_class_b_mains"
    if eut.it_network or (eut.rated_over(75) and eut.power_electronics and eut.dedicated_supply and eut.remote):
        return "group_1_class_a_mains_high_power"
    if eut.rated_over(20) and eut.dedicated_supply:
        return "group_1_class_a_mains_medium_power"
    return "group_1_class_a_mains_low_power"


def _group_2_mains(eut: Equipment) -> str:
    if eut.class_ is Class.B or eut.equipment is Kind.RF_LIGHTING:
        return "group_2_class_b_mains"
    high = eut.rated_over(75) or eut.it_network
    return "group_2_class_a_mains_high_power" if high else "group_2_class_a_mains_medium_power"


def _group_1_dc(eut: Equipment, current: bool) -> str:
    if eut.class_ is Class.A and eut.rated_over(20) and eut.remote:
        power = "high" if eut.rated_over(75) else "medium"
        return f"group_1_class_a_dc_{power}_power_{'current' if current else 'voltage'}"
    if current:
        raise InputError(
            "quantity: CISPR 11 Table 3 has current limits only for class A with a rated_power over 20 kVA "
            'and remote = true. Use quantity = "voltage".'
        )
    return "group_1_class_b_dc" if eut.class_ is Class.B else "group_1_class_a_dc_low_power_voltage"


def _for_cable(limit: Limit, length_m: float | None) -> Limit:
    """Table 19. A cable of unstated length counts as long."""
    rule = data_of(STANDARD)["dc_cable_2019"]
    if length_m is None or length_m >= LENGTH.parse(rule["full_band_from"]):
        return limit
    if length_m < LENGTH.parse(rule["shortest"]):
        raise NotApplicableError(
            f"cable_length: {rule['source']} asks for no measurement on a DC cable under {rule['shortest']}. "
            "Remove this test, or correct cable_length."
        )
    start_hz = FREQUENCY.parse(rule["start_times_length"]) / length_m
    return limit.within(start_hz, limit.span[1]).noting(column=f"from {format_hz(start_hz, 4)} by Table 19")
