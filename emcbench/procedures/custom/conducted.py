"""Conducted disturbances against a lab's own limit."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from pydantic import model_validator

from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Line, Port, whole_mains_port
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Several
from emcbench.core.units import Unit
from emcbench.procedures.base import Procedure
from emcbench.procedures.custom.common import CustomKeys, CustomTest
from emcbench.procedures.emission import SearchTest
from emcbench.search.search import Search

LINES = {Port.MAINS: (Line.L, Line.N), Port.DC: (Line.PLUS, Line.MINUS), Port.TELECOM: ()}


class ConductedKeys(CustomKeys):
    port: Port = Port.MAINS
    """The port to measure: `mains`, `dc` or `telecom`."""
    lines: Several[Line] = ()
    """The lines to measure. The default is `L` and `N` on the mains, and `+` and `-` on a DC port."""

    @model_validator(mode="after")
    def _lines_are_of_the_port(self) -> Self:
        if self.port not in LINES:
            raise ValueError(f"port: Use one of {', '.join(LINES)}.")
        if len({line.terminal for line in self.lines if line.port is self.port}) < len(self.lines):
            raise ValueError(f"lines: List only lines of the {self.port} port, each once.")
        return self


class Conducted(CustomTest[ConductedKeys], SearchTest[ConductedKeys]):
    """Voltage or current at a port, against the lab's own limit."""

    name = "custom.conducted"
    Settings = ConductedKeys

    @property
    def title(self) -> str:
        return f"Conducted disturbance, {self.settings.port} port, against {self.limits()[0].source}"

    def validate(self) -> None:
        super().validate()
        if (unit := self.limits()[0].unit) not in (Unit.DBUV, Unit.DBUA):
            raise InputError(f"limit: A limit in {unit} is for a field. Use custom.radiated.")

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        eut = self.settings
        if eut.lines and not (whole_mains_port(eut.lines) if eut.port is Port.MAINS else len(eut.lines) > 1):
            yield Note(NoteKind.GAP, f"Not every line of the {eut.port} port is measured. List them all in lines.")

    def searches(self, setup: Setup) -> Sequence[Search]:
        eut = self.settings
        lines = eut.lines or LINES[eut.port]
        parts = self.measured_parts
        return [
            self.on_lines(setup, part, eut.port, lines, eut.conditions(), one_of_several=len(parts) > 1)
            for part in parts
        ]
