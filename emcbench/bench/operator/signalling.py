"""Requests of the tests of mains signalling."""

from dataclasses import dataclass

from emcbench.bench.operator.base import Request, as_argument


@dataclass(frozen=True)
class SetSupply(Request):
    action = "supply"
    by_hand_s = 20.0

    share: float

    @property
    def value(self) -> str:
        return as_argument(100 * self.share)

    @property
    def prompt(self) -> str:
        return f"Set the EUT's supply to {self.share:.0%} of its rated voltage."


@dataclass(frozen=True)
class ConnectUnits(Request):
    action = "units"

    count: int

    @property
    def value(self) -> str:
        return str(self.count)

    @property
    def prompt(self) -> str:
        return (
            "Leave one unit of the EUT connected."
            if self.count == 1
            else "Connect a second, identical unit in parallel."
        )


@dataclass(frozen=True)
class MeasureSide(Request):
    """Of common-mode signalling (IEC 61000-3-8 6.2.1)."""

    action = "side"

    utility: bool

    @property
    def value(self) -> str:
        return "utility" if self.utility else "consumer"

    @property
    def prompt(self) -> str:
        if self.utility:
            return "Measure on the utility's side of the network: between the points A and A1."
        return "Measure on the consumer's side of the network: from the points B and B1 to earth."
