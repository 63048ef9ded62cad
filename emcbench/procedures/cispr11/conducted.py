"""Conducted disturbances on mains and DC ports: CISPR 11 6.2.1, 6.3.1 and 8.2."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from emcbench.bench.setup import Setup
from emcbench.core.ports import Line, Port, whole_mains_port
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Length, Several
from emcbench.limits.cispr11.conducted import dc_limit, mains_limit
from emcbench.limits.cispr11.equipment import STANDARD, Edition
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Procedure
from emcbench.procedures.cispr11.common import EmissionSettings, EmissionTest
from emcbench.procedures.emission import Quantity, SearchTest
from emcbench.search.search import Search

U_CISPR_AMN_DB = 3.4
U_CISPR_CURRENT_PROBE_DB = 2.9


class ConductedSettings(EmissionSettings):
    port: Port = Port.MAINS
    """`mains` or `dc`."""
    quantity: Quantity = Quantity.VOLTAGE
    """`current` is the probe method."""
    cable_length: Length | None = None
    """Of the DC cable, for Table 19. Without it, 30 m or more."""
    lines: Several[Line] | None = None
    """Of `L`, `N`, `L1`, `L2`, `L3`; on DC of `+`, `-`, `CM`, `DM`. Without it, the first two."""
    earthed: bool = False
    """A `handheld` EUT that is not earthed is also measured with the artificial hand."""

    @property
    def measured_lines(self) -> tuple[Line, ...]:
        if self.lines is not None:
            return self.lines
        if self.quantity is Quantity.CURRENT:
            return (Line.COMMON,)
        return (Line.L, Line.N) if self.port is Port.MAINS else (Line.PLUS, Line.MINUS)

    @model_validator(mode="after")
    def _lines_fit_port(self) -> Self:
        lines = self.measured_lines
        if self.port not in (Port.MAINS, Port.DC):
            raise ValueError('port: CISPR 11 has conducted limits for "mains" and "dc". Use one of them.')
        if self.quantity is Quantity.CURRENT and self.port is Port.MAINS:
            raise ValueError('quantity: CISPR 11 has current limits for DC ports only. Set port = "dc", or remove it.')
        if not lines or any(line.port is not self.port for line in lines):
            own = ", ".join(line for line in Line if line.port is self.port)
            raise ValueError(f"lines: A {self.port} port has the lines {own}. List some of those.")
        if len({line.terminal for line in lines}) < len(lines):
            raise ValueError("lines: A line is listed twice (L and L1 are the same). Remove one.")
        if self.quantity is Quantity.CURRENT and lines != (Line.COMMON,):
            raise ValueError('lines: The current is measured in common mode (8.2.2.2.3). Write lines = ["CM"].')
        return self


class Conducted(EmissionTest[ConductedSettings], SearchTest[ConductedSettings]):
    name = "cispr11.conducted"
    Settings = ConductedSettings

    @property
    def title(self) -> str:
        port = "mains" if self.settings.port is Port.MAINS else "DC"
        return f"Conducted disturbance {self.settings.quantity}, {port} port"

    @property
    def method(self) -> str:
        eut = self.settings
        clauses = ["6.2.1" if eut.takes_group_1_tables else "6.3.1", "7.2", "7.3", "7.7.2"]
        return ", ".join([*clauses, "8.2.1" if eut.port is Port.MAINS else "8.2.2.2", *["8.2.3"] * self._with_hand])

    def limits(self) -> Sequence[Limit]:
        return [self._limit]

    def u_cispr_db(self, limit: Limit) -> float:
        return U_CISPR_CURRENT_PROBE_DB if self.settings.quantity is Quantity.CURRENT else U_CISPR_AMN_DB

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        eut = self.settings
        yield from super().notes(plan)
        if eut.port is Port.DC and eut.quantity is Quantity.VOLTAGE and eut.u_lab and eut.u_cispr is None:
            yield Note(NoteKind.RULING, ruling(STANDARD, "dc_uncertainty"))
        if eut.port is Port.DC and eut.cable_length and eut.edition is Edition.A1_2016:
            yield Note(NoteKind.WARNING, "cable_length has no effect: Table 19 came with the edition of 2019.")
        if gap := self._missing_lines(plan):
            yield Note(NoteKind.GAP, gap)

    def searches(self, setup: Setup) -> Sequence[Search]:
        eut = self.settings
        limit = self.measured  # Tables 2 to 5, 8, 9 and 19: both quasi-peak and average must be met (6.2.1.1)
        conditions = eut.conditions((False, True) if self._with_hand else (None,))  # 7.6 and 8.2.3
        return [self.on_lines(setup, limit, eut.port, eut.measured_lines, conditions)]  # 7.7.2 and 8.2

    @cached_property
    def _limit(self) -> Limit:
        eut = self.settings
        if eut.port is Port.MAINS:
            return mains_limit(eut)
        return dc_limit(eut, current=eut.quantity is Quantity.CURRENT, cable_length_m=eut.cable_length)

    @property
    def _with_hand(self) -> bool:
        return self.settings.handheld and not self.settings.earthed  # 8.2.3

    def _missing_lines(self, plan: Sequence[Procedure[Any]]) -> str | None:
        """Every line of a port is measured, by this test or by others on the same port in the same state."""
        apart = {"lines", "quantity", "path", "u_lab", "u_cispr", "cycle_time"}
        same = self.settings.model_dump(exclude=apart)
        tests = [t.settings for t in plan if isinstance(t, Conducted) and t.settings.model_dump(exclude=apart) == same]
        voltage = {line.terminal for test in tests if test.quantity is Quantity.VOLTAGE for line in test.measured_lines}
        current = any(test.quantity is Quantity.CURRENT for test in tests)
        if self.settings.port is Port.MAINS:
            whole = whole_mains_port(voltage)
            return None if whole else "Not every line of the mains port is measured. List them all in lines."
        if voltage >= {Line.PLUS, Line.MINUS} or voltage >= {Line.COMMON, Line.DIFFERENTIAL}:
            return None
        if current and Line.COMMON in voltage:  # the probe method
            return None
        if current:
            return 'Current never passes alone (8.2.2.2.3). Add a test with quantity = "voltage" on the same port.'
        return "A DC port needs both poles, or common and differential mode (8.2.2.2.1). List them in lines."
