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


@dataclass(frozen=True)
class Transmit(Request):
    """The test signal of EN 50065-1 8.2, 8.4 and 8.5."""

    action = "traffic"
    by_hand_s = 15.0
    lost_when_off = True

    sending: bool = True

    @property
    def lasts(self) -> bool:
        return self.sending

    @property
    def value(self) -> str:
        return as_argument(self.sending)

    @property
    def prompt(self) -> str:
        if self.sending:
            return "Have the modem transmit again and again, at its highest level and on all its carriers."
        return "Have the modem stop transmitting, but leave it switched on. If it cannot stop, go on all the same."


@dataclass(frozen=True)
class IsOwnSignal(Request):
    """Of a signal that did not stop with the modem. `signal` is its description."""

    action = "own_signal"
    by_hand_s = 30.0
    confirms = question = True

    frequency_hz: float
    signal: str

    @property
    def value(self) -> str:
        return f"{self.frequency_hz:.0f}"

    @property
    def prompt(self) -> str:
        return (
            f"Is this the modem's own signal? It has {self.signal}. It did not stop when the modem was told to, so it "
            "may come from the EUT's power supply. Say yes only if you know that the modem sends so."
        )


@dataclass(frozen=True)
class ConfirmState(Request):
    """On a bench that cannot listen to the modem. `state` goes on from "The modem is"."""

    action = "confirm_state"
    by_hand_s = 10.0
    confirms = True

    state: str
    since_asked: bool

    @property
    def value(self) -> str:
        return "after" if self.since_asked else "before"

    @property
    def prompt(self) -> str:
        when = f"has been {self.state} ever since you last confirmed it" if self.since_asked else f"is {self.state}"
        return f"This bench cannot listen to the modem. Confirm that it {when}. If not, stop the run."


@dataclass(frozen=True)
class ConnectPartner(Request):
    """EN 50065-1 8.5 and Figure 8."""

    action = "partner"
    eut_off = True

    @property
    def value(self) -> str:
        return "on"

    @property
    def prompt(self) -> str:
        return (
            "Connect the transmitter that the EUT depends on to the supply side of the EUT's network, "
            "through a network of its own. Leave it running, also while the EUT is off."
        )


@dataclass(frozen=True)
class JoinPhases(Request):
    """EN 50065-1 6.1.3."""

    action = "wiring"
    eut_off = True

    joined: bool

    @property
    def value(self) -> str:
        return "single_phase" if self.joined else "three_phase"

    @property
    def prompt(self) -> str:
        if self.joined:
            return "Wire the EUT as a single-phase device: join all its phase terminals to L1 of the network."
        return "Wire the EUT to all three phases again."


@dataclass(frozen=True)
class ConnectFixedConnector(Request):
    """EN 50065-1 6.1.1."""

    action = "fixed_connector"
    eut_off = True

    fitted: bool

    @property
    def value(self) -> str:
        return as_argument(self.fitted)

    @property
    def prompt(self) -> str:
        if self.fitted:
            return "Plug the EUT's cord into its fixed connector, and connect the mains side of that to the network."
        return "Take the fixed connector away, and connect the EUT's cord to the network again."
