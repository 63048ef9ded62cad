"""Which tests apply to a broadband power-line modem."""

from collections.abc import Mapping

from emcbench.procedures.base import Applicability, Standard
from emcbench.procedures.ite.selection import Ports, port_tests


class Classification(Ports):
    dynamic_notching: bool = False
    mains_port: bool = False
    """The EUT has a mains port that only supplies power, beside its PLC port."""
    telecom_port: bool = True
    """The EUT has a network port, such as Ethernet."""


class En50561(Standard):
    Settings = Classification

    def select(self, keys: Mapping[str, object]) -> list[Applicability]:
        eut = Classification.parse_own(keys)
        mains, *others = port_tests("cispr22", eut, {"class": "B", "traffic": True})
        mains = Applicability(mains.procedure, mains.applies, mains.reason, {**mains.keys, "traffic": None}, mains.part)
        notching = (
            "dynamic_notching is set (6.2)."
            if eut.dynamic_notching
            else "Without dynamic_notching, the ranges of Table A.2 are judged like those of Table A.1 (6.1)."
        )
        return [
            Applicability("en50561.conducted", True, "Every PLC port has limits, with traffic and idle (6.1)."),
            Applicability("en50561.asymmetric", True, "Every PLC port must be symmetrical (6.1)."),
            Applicability("en50561.power_control", True, "Every PLC port must control its power (6.1)."),
            Applicability("en50561.notching", eut.dynamic_notching, notching),
            mains,
            *others,
        ]
