"""Requests of the tests of broadband power-line modems."""

from dataclasses import dataclass

from emcbench.bench.operator.base import Request, as_argument


@dataclass(frozen=True)
class SetTraffic(Request):
    action = "traffic"
    by_hand_s = 15.0
    lost_when_off = True

    flowing: bool

    @property
    def lasts(self) -> bool:
        return self.flowing

    @property
    def value(self) -> str:
        return as_argument(self.flowing)

    @property
    def prompt(self) -> str:
        return "Have the EUT send user data at its highest rate." if self.flowing else "Stop all user data."


@dataclass(frozen=True)
class SetAttenuator(Request):
    action = "attenuator"
    by_hand_s = 15.0

    path: str
    db: float

    @property
    def value(self) -> str:
        return as_argument(self.db)

    @property
    def prompt(self) -> str:
        return f"Set the attenuator between the two modems to {self.db:g} dB."
