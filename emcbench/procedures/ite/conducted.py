"""Conducted disturbances on mains and telecom ports."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from pydantic import model_validator

from emcbench.bench.setup import Setup
from emcbench.core.ports import Line, Port, whole_mains_port
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Several
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Procedure
from emcbench.procedures.emission import Quantity
from emcbench.procedures.ite.common import IteKeys, IteTest
from emcbench.search.search import Search


class ConductedKeys(IteKeys):
    port: Port = Port.MAINS
    """The port to measure: `mains` or `telecom`. The FCC has no limits for a telecom port."""
    quantity: Quantity = Quantity.VOLTAGE
    """What is measured. `current` is for a telecom port only."""
    lines: Several[Line] = (Line.L, Line.N)
    """The lines of the mains port."""

    @model_validator(mode="after")
    def _lines_are_mains(self) -> Self:
        terminals = {line.terminal for line in self.lines if line.port is Port.MAINS}
        if not self.lines or len(terminals) < len(self.lines):
            raise ValueError("lines: List each line of the mains port once, from L, N, L1, L2 and L3.")
        return self


class Conducted(IteTest[ConductedKeys]):
    name = "cispr22.conducted"
    Settings = ConductedKeys

    @property
    def title(self) -> str:
        return f"Conducted disturbance {self.settings.quantity}, {self.settings.port} port"

    def limits(self) -> Sequence[Limit]:
        return [self.rules.conducted(self.settings.port, current=self.settings.quantity is Quantity.CURRENT)]

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        if self.settings.port is Port.MAINS and not whole_mains_port(self.settings.lines):
            yield Note(NoteKind.GAP, "Not every line of the mains port is measured. List them all in lines.")

    def searches(self, setup: Setup) -> Sequence[Search]:
        eut = self.settings
        lines = eut.lines if eut.port is Port.MAINS else ()
        return self.with_traffic_proved(setup, [self.on_lines(setup, self.measured, eut.port, lines, eut.conditions())])


class Cispr32Conducted(Conducted):
    name = "cispr32.conducted"
    standard = "cispr32"


class FccConducted(Conducted):
    name = "fcc15.conducted"
    standard = "fcc15"
