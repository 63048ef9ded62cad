"""Requests that concern the EUT itself."""

from dataclasses import dataclass

from emcbench.bench.operator.base import Labels, Request, as_argument


@dataclass(frozen=True)
class CheckSetUp(Request):
    """What a standard demands of the set-up, and no instrument can see."""

    action = "set_up"
    by_hand_s = 3.0  # to confirm it: the virtual EUT is set up already
    confirms = True

    test: str
    items: tuple[str, ...]
    leave_off: bool = False

    @classmethod
    def detail_names(cls) -> list[str]:
        return []

    @property
    def value(self) -> str:
        return self.test

    @property
    def prompt(self) -> str:
        listed = "".join(f"  {number}. {item}\n" for number, item in enumerate(self.items, 1))
        return f"{self.test}. Check the set-up:\n{listed}Put right what is not so."

    def described(self, labels: Labels) -> str:
        return self.prompt + " If you run the EUT for this, switch it off again." * self.leave_off


@dataclass(frozen=True)
class SwitchEut(Request):
    """A request to switch the EUT on or off."""

    action = "eut"
    by_hand_s = 10.0

    on: bool

    @property
    def lasts(self) -> bool:
        return self.on

    @property
    def value(self) -> str:
        return as_argument(self.on)

    @property
    def prompt(self) -> str:
        return "Switch the EUT on." if self.on else "Switch the EUT off, and leave it connected."


@dataclass(frozen=True)
class SetOperatingMode(Request):
    action = "operating_mode"
    by_hand_s = 20.0
    lost_when_off = lasting = True

    name: str

    @property
    def value(self) -> str:
        return self.name

    @property
    def prompt(self) -> str:
        return f'Set the EUT to "{self.name}".'


@dataclass(frozen=True)
class ArtificialHand(Request):
    action = "artificial_hand"

    applied: bool

    @property
    def value(self) -> str:
        return as_argument(self.applied)

    @property
    def prompt(self) -> str:
        return f"{'Fit the artificial hand to' if self.applied else 'Take the artificial hand off'} the EUT's handles."


@dataclass(frozen=True)
class ChangeWater(Request):
    action = "water"
    by_hand_s = 40.0

    number: int

    @property
    def value(self) -> str:
        return str(self.number)

    @property
    def prompt(self) -> str:
        return "Change the oven's load for 1 l of water at 20 °C, and start it again at full power."


@dataclass(frozen=True)
class UseCombGenerator(Request):
    action = "comb_generator"

    @property
    def value(self) -> str:
        return "on"

    @property
    def prompt(self) -> str:
        return "Put the comb generator in the EUT's place, and switch it on."
