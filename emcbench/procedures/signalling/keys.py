"""The plan's keys that all signalling tests have."""

from dataclasses import replace
from typing import Self

from pydantic import model_validator

from emcbench.core.ports import Line
from emcbench.core.schema import Duration, Several
from emcbench.limits.signalling import Connection, Transmitter
from emcbench.procedures.emission import OperatingKeys, ReportedUncertainty, SpanKeys
from emcbench.search.conditions import Condition

USUAL_CYCLE_S = 1.2  # the longest transmission of band C, its pause and some reserve
SUPPLIES = (1.0, 0.9, 1.1)
SINGLE_PHASE, PHASES = (Line.L, Line.N), (Line.L1, Line.L2, Line.L3)


class SignallingKeys(OperatingKeys, ReportedUncertainty, Transmitter):
    cycle_time: Duration = USUAL_CYCLE_S
    """The longest time between the starts of two frames. Every reading lasts longer than this. If the modem is heard
    to pause for longer, the test takes the time that it measures."""
    link_time: Duration = 120.0
    """The modem may take this long to transmit after it has been asked to, or to come back after a rest. Then the
    operator is asked once more."""
    supply_dependent: bool = False
    """If `true`, the whole test is repeated at 0.9 and 1.1 times the rated voltage."""
    phases: Several[Line] = ()
    """The phases on which a modem with `connection = "three_phase_one"` can send. Each of them must then carry the
    signal. Without this key, all three are read."""
    partner: bool = False
    """Set this if the modem transmits only with another transmitter on the mains. The operator is then asked to
    connect that one (clause 8.5)."""

    @model_validator(mode="after")
    def _phases_fit(self) -> Self:
        if self.phases and self.connection is not Connection.THREE_PHASE_ONE:
            raise ValueError('phases: This key is for connection = "three_phase_one". Correct one of them.')
        if not set(self.phases) <= set(PHASES) or len(set(self.phases)) < len(self.phases):
            raise ValueError("phases: List them from L1, L2 and L3, each once.")
        return self

    def conditions(self) -> list[Condition]:
        supplies = SUPPLIES if self.supply_dependent else (None,)
        modes = super().conditions()
        return [replace(condition, supply=supply, transmits=True) for supply in supplies for condition in modes]

    @property
    def transmitting_lines(self) -> tuple[Line, ...]:
        """6.2.2"""
        if self.connection is Connection.THREE_PHASE_ONE:
            return (*(self.phases or PHASES), Line.N)
        return SINGLE_PHASE if self.connection is Connection.SINGLE_PHASE else PHASES

    def lines_in(self, condition: Condition) -> tuple[Line, ...]:
        return SINGLE_PHASE if condition.single_phase else self.transmitting_lines


class DisturbanceKeys(SignallingKeys, SpanKeys):
    pass


class ListeningKeys(DisturbanceKeys):
    listening_path: str | None = None
    """The name of the path on the mains that listens to the modem during this test. With `"operator"`, a person
    confirms that the modem transmits. Without this key, the bench's most suitable path is used."""
