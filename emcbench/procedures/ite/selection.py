"""Which tests apply to information technology equipment."""

from collections.abc import Mapping
from typing import ClassVar

from emcbench.core.schema import Model
from emcbench.limits.tables import data_of
from emcbench.procedures.base import Applicability, Standard


class Ports(Model):
    mains_port: bool = True
    """The EUT has a mains port."""
    telecom_port: bool = False
    """The EUT has a telecom (network) port."""


def port_tests(standard: str, ports: Ports, more: Mapping[str, object]) -> list[Applicability]:
    """`more` are keys for each of the tests."""
    tests = []
    for port, present in (("mains", ports.mains_port), ("telecom", ports.telecom_port)):
        limited = f"{port}_b" in data_of(standard)
        reason = f"It has {'a' if present else 'no'} {port} port, as {port}_port says."
        keys = {"port": port, **({"quantity": None} if port == "mains" else {}), **more}
        reason = reason if limited else f"There are no limits for a {port} port."
        tests.append(Applicability(f"{standard}.conducted", present and limited, reason, keys, part=port))
    return [*tests, Applicability(f"{standard}.radiated", True, "All equipment has limits from 30 MHz up.", more)]


class Cispr22(Standard):
    Settings = Ports
    standard: ClassVar[str] = "cispr22"

    def select(self, keys: Mapping[str, object]) -> list[Applicability]:
        return port_tests(self.standard, Ports.parse_own(keys), {})


class Cispr32(Cispr22):
    standard = "cispr32"


class Fcc15(Cispr22):
    standard = "fcc15"
