"""The loads and modes in which equipment is measured: CISPR 11 7.6, and for welders 6.3."""

from collections.abc import Iterator, Sequence
from typing import Self

from pydantic import model_validator

from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Choice
from emcbench.limits.cispr11.equipment import WELDERS, Equipment, Group, Kind, Mode
from emcbench.procedures.emission import OperatingKeys

FULL_POWER, HALF_POWER, NO_LOAD = "full power", "half power", "no load"
OWN_LOAD = (Kind.MICROWAVE_OVEN, Kind.RF_LIGHTING, Kind.HF_SURGICAL, *WELDERS)  # 7.6.5, 7.6.8, 6.3, 7.6.7


class Application(Choice):
    INDUSTRIAL = "industrial"
    THERAPY = "therapy"
    OTHER = "other"


class Loads(OperatingKeys, Equipment):
    application: Application | None = None
    """What the EUT is used for. Industrial and therapy equipment is measured at full power and at half power
    (clauses 7.6.2 and 7.6.3)."""
    runs_unloaded: bool = False
    """The EUT is industrial, and often runs with little or no output. It is then also measured with no load (clause
    7.6.3)."""

    @model_validator(mode="after")
    def _unloaded_is_industrial(self) -> Self:
        if self.runs_unloaded and self._application is not Application.INDUSTRIAL:
            raise ValueError(
                'runs_unloaded: This is for industrial equipment (CISPR 11 7.6.3). Set application = "industrial", '
                "or name the state in operating_modes."
            )
        return self

    @property
    def modes(self) -> tuple[str, ...]:
        """The plan's own, then the loads that 7.6 adds. A welder's mode is always named to the operator."""
        if self.equipment in WELDERS:
            return self.operating_modes or (self.mode.value,)
        named = {mode.casefold() for mode in self.operating_modes}
        return (*self.operating_modes, *(load for load in self._loads if load not in named))

    @property
    def in_standby(self) -> str:
        """The end of a title, so that a welder's two tests can be told apart."""
        return ", in standby" if self.equipment in WELDERS and self.mode is Mode.STANDBY else ""

    def load_warnings(self) -> Iterator[Note]:
        if self.group is Group.TWO and self._load_is_open and self._application is None and len(self.modes) < 2:
            yield Note(
                NoteKind.WARNING,
                "Industrial and therapy equipment is measured at half power too, and with no load if it runs so (7.6). "
                'Set application to "industrial", "therapy" or "other", or name the loads in operating_modes.',
            )

    @property
    def _application(self) -> Application | None:
        implied = self.equipment is Kind.EDM and not self.operating_modes
        return self.application or (Application.INDUSTRIAL if implied else None)

    @property
    def _load_is_open(self) -> bool:
        return self.mode is Mode.ACTIVE and self.equipment not in OWN_LOAD

    @property
    def _loads(self) -> list[str]:
        if not self._load_is_open or self._application in (None, Application.OTHER):
            return []
        return [FULL_POWER, HALF_POWER, *[NO_LOAD] * self.runs_unloaded]


def welder_omissions(eut: Loads, tests: Sequence[Loads], procedure: str) -> Iterator[Note]:
    """6.3.1.3 and 6.3.2.3 give a welder limits in both modes. `tests` are those of the plan on the same port."""
    if eut.equipment not in WELDERS:
        return
    others = [t for t in tests if (t.equipment, t.class_) == (eut.equipment, eut.class_) and t.mode is not eut.mode]
    if eut.mode is Mode.STANDBY:
        if not others:
            yield Note(
                NoteKind.WARNING,
                f'This plan has the welder in standby only. Add a {procedure} test with mode = "active" (6.3).',
            )
    elif not others:
        yield Note(
            NoteKind.GAP,
            "A welder must also meet the limits of group 1 in standby (6.3). "
            f'Add a second {procedure} test with mode = "standby".',
        )
    elif all(set(other.modes) <= set(eut.modes) - {Mode.STANDBY.value} for other in others):
        yield Note(
            NoteKind.GAP,
            "The standby test repeats the operating_modes of this one, so the welder is never put in standby (6.3). "
            'Write operating_modes = ["standby"] in that test.',
        )
