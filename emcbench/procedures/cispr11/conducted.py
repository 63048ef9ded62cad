"""Conducted disturbances on mains and DC ports: CISPR 11 6.2.1, 6.3.1 and 8.2."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from emcbench.bench.operator import ConnectDcPort
from emcbench.bench.setup import Setup
from emcbench.core.errors import suggest
from emcbench.core.ports import Line, Port, whole_mains_port
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Choice, Length, Several
from emcbench.limits.cispr11.conducted import dc_limit, mains_limit
from emcbench.limits.cispr11.equipment import STANDARD, Edition
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Procedure
from emcbench.procedures.cispr11 import checklists
from emcbench.procedures.cispr11.common import EmissionSettings, EmissionTest
from emcbench.procedures.cispr11.loads import welder_omissions
from emcbench.procedures.emission import Quantity, SearchTest
from emcbench.search.geometry.base import Geometry
from emcbench.search.search import Search

U_CISPR_AMN_DB = 3.4
U_CISPR_CURRENT_PROBE_DB = 2.9
SINGLE_PHASE_KVA = 7  # about 32 A at 230 V


class Phases(Choice):
    ONE = "1"
    TWO = "2"
    THREE = "3"


class ConductedSettings(EmissionSettings):
    port: Port = Port.MAINS
    """The port to measure: `mains` or `dc`."""
    quantity: Quantity = Quantity.VOLTAGE
    """What is measured. `current` is the method with a current probe, on a DC port."""
    cable_length: Length | None = None
    """The length of the DC cable, which sets the start frequency (Table 19). Without it, the cable counts as 30 m or
    longer."""
    lines: Several[Line] | None = None
    """The lines to measure. The mains has `L`, `N`, `L1`, `L2` and `L3`, and by default `phases` decides. A DC port
    has `+` and `-` (the default), `CM` (common mode) and `DM` (differential mode)."""
    phases: Phases | None = None
    """The number of phases of the mains supply. Without it, `L` and `N` are measured, with a warning if
    `rated_power` is over 7 kVA."""
    neutral: bool = True
    """A supply of two or three phases also has a neutral wire."""
    dc_ports: Several[str] = ()
    """The names of the DC ports, if there are several. Each port needs its own test (clause 8.2.2.2.1)."""
    port_name: str | None = None
    """Which of the `dc_ports` this test measures."""
    earthed: bool = False
    """The EUT is earthed. A `handheld` EUT that is not earthed is also measured with the artificial hand."""

    @property
    def measured_lines(self) -> tuple[Line, ...]:
        if self.lines is not None:
            return self.lines
        if self.quantity is Quantity.CURRENT:
            return (Line.COMMON,)
        return self.supply_lines if self.port is Port.MAINS else (Line.PLUS, Line.MINUS)

    @property
    def supply_lines(self) -> tuple[Line, ...]:
        if self.phases in (None, Phases.ONE):
            return (Line.L, Line.N)
        return (Line.L1, Line.L2, Line.L3)[: int(self.phases)] + (Line.N,) * self.neutral

    @property
    def dc_name(self) -> str | None:
        """The only one needs no port_name."""
        only = self.dc_ports[0] if len(self.dc_ports) == 1 and self.port is Port.DC else None
        return self.port_name or only

    @model_validator(mode="after")
    def _ports_are_described(self) -> Self:
        if not self.neutral and self.phases in (None, Phases.ONE):
            raise ValueError("neutral: A supply with no neutral has two or three phases. Set phases to that number.")
        if len(set(self.dc_ports)) < len(self.dc_ports) or not all(map(str.strip, self.dc_ports)):
            raise ValueError("dc_ports: Give each port a name of its own.")
        if self.port_name is None:
            return self
        if self.port is not Port.DC or not self.port_name.strip():
            raise ValueError('port_name: It names a DC port. Give a name in a test with port = "dc", or remove it.')
        if self.dc_ports and self.port_name not in self.dc_ports:
            raise ValueError(
                f'port_name: "{self.port_name}" is not in dc_ports. {suggest(self.port_name, self.dc_ports)}'
            )
        return self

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
        eut = self.settings
        port = "mains port" if eut.port is Port.MAINS else f"DC port {eut.dc_name or ''}".strip()
        return f"Conducted disturbance {eut.quantity}, {port}{eut.in_standby}"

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

    def omissions(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        eut, tests = self.settings, [test.settings for test in plan if isinstance(test, Conducted)]
        yield from super().omissions(plan)
        if eut.port is Port.MAINS:
            yield from welder_omissions(eut, [test for test in tests if test.port is Port.MAINS], self.name)
            yield from self._missing_phases(plan)
        measured = {test.dc_name for test in tests if test.port is Port.DC}
        if missing := [name for name in eut.dc_ports if name not in measured]:
            yield Note(
                NoteKind.GAP if eut.port is Port.DC else NoteKind.WARNING,
                f"Each DC port needs a test (8.2.2.2.1), and there is none for {', '.join(missing)}. "
                f'Add one with port = "dc" and port_name = "{missing[0]}".',
            )

    def checklist(self) -> Sequence[str]:
        return checklists.conducted(self.settings, self.settings.port)

    def searches(self, setup: Setup) -> Sequence[Search]:
        eut = self.settings
        limit = self.measured  # Tables 2 to 5, 8, 9 and 19: both quasi-peak and average must be met (6.2.1.1)
        conditions = eut.conditions((False, True) if self._with_hand else (None,))  # 7.6 and 8.2.3
        search = self.on_lines(setup, limit, eut.port, eut.measured_lines, conditions)  # 7.7.2 and 8.2
        if (name := eut.dc_name) is None:
            return [search]
        lines = [Geometry({"port": name, "line": line}, line, (ConnectDcPort(name),)) for line in eut.measured_lines]
        return [replace(search, geometries=lines)]  # 8.2.2.2.1

    @cached_property
    def _limit(self) -> Limit:
        eut = self.settings
        if eut.port is Port.MAINS:
            return mains_limit(eut)
        return dc_limit(eut, current=eut.quantity is Quantity.CURRENT, cable_length_m=eut.cable_length)

    @property
    def _with_hand(self) -> bool:
        return self.settings.handheld and not self.settings.earthed  # 8.2.3

    def _of_this_port(self, plan: Sequence[Procedure[Any]]) -> list[ConductedSettings]:
        """The tests on the same port in the same state, this one among them."""
        apart = {"lines", "quantity", "path", "u_lab", "u_cispr", "cycle_time", "phases", "neutral", "port_name"}
        same = self.settings.model_dump(exclude=apart), self.settings.dc_name
        tests = [test.settings for test in plan if isinstance(test, Conducted)]
        return [test for test in tests if (test.model_dump(exclude=apart), test.dc_name) == same]

    def _missing_phases(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        eut = self.settings
        measured = {line.terminal for test in self._of_this_port(plan) for line in test.measured_lines}
        if eut.phases is None:
            if eut.rated_over(SINGLE_PHASE_KVA) and not measured >= {Line.L1, Line.L2, Line.L3}:
                yield Note(
                    NoteKind.WARNING,
                    f"Equipment over {SINGLE_PHASE_KVA} kVA mostly has three phases, and this plan does not measure "
                    "three. Set phases = 3 to measure them all, or phases = 1 if there is only one.",
                )
        elif eut.phases is not Phases.ONE and (missing := [x for x in eut.supply_lines if x not in measured]):
            yield Note(
                NoteKind.GAP,
                f"The supply has {eut.phases} phases, and the plan leaves out {', '.join(missing)}. "
                "Remove lines, or list them all there."
                + " With no neutral, set neutral = false."
                * (Line.N in missing),
            )

    def _missing_lines(self, plan: Sequence[Procedure[Any]]) -> str | None:
        """Every line of a port is measured, by this test or by others."""
        tests = self._of_this_port(plan)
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
