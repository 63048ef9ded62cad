"""What every procedure provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from emcbench.bench.ambients import Ambient
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.plots import Plot
from emcbench.core.results import Finding, Note, Verdict, Where
from emcbench.core.schema import Model
from emcbench.core.trace import Trace
from emcbench.core.units import Unit
from emcbench.formats.calibration import CalibrationTable
from emcbench.formats.text import File
from emcbench.limits.limit import Limit

S = TypeVar("S", bound=Model)
Outcome = Finding | Note | Plot | CalibrationTable


@dataclass(frozen=True)
class Preparation:
    """The paths that a test will use, and its steps with their expected times."""

    paths: Sequence[SignalPath]
    steps: Sequence[Step]
    moves: bool = False  # whether it uses the paths' positioners
    cispr_receiver: bool = True  # whether it depends on the filters and detectors of CISPR 16-1-1
    ambients: Sequence[Ambient[Any]] = ()  # in the order of their use; an earlier test may take them
    notes: Sequence[Note] = ()  # what this bench leaves out


class Procedure(ABC, Generic[S]):
    """The base class of every procedure, which is one test of one standard."""

    name: ClassVar[str]
    Settings: ClassVar[type[Model]]
    not_inherited: ClassVar[tuple[str, ...]] = ()  # keys that mean something else in a plan's [eut]
    takes_bounds: ClassVar[bool] = False  # whether a reading that can only err high is enough for a pass
    needs_a_bench: ClassVar[bool] = True  # False if it only reads files
    has_eut: ClassVar[bool] = True  # False if it measures the bench itself, so that there is nothing to switch

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.folder = Path()  # of the plan

    def file(self, name: str) -> File:
        """Read a file that the plan names. Its path counts from the folder of the plan."""
        return File.read(self.folder / name.replace("\\", "/"))

    def inputs(self) -> Sequence[tuple[str, File]]:
        """The files that the test reads, each with its role. The record keeps copies of them."""
        return []

    @property
    @abstractmethod
    def title(self) -> str:
        """The test's heading in the report."""

    def limits(self) -> Sequence[Limit]:
        """The test's limit lines, if it has any."""
        return []

    def validate(self) -> None:
        """Refuse settings that the standard does not allow."""
        self.limits()

    def notes(self, plan: Sequence["Procedure[Any]"]) -> Iterator[Note]:
        """What is known before measuring: clauses, rulings, and gaps that no other test of the plan fills."""
        return iter(())

    def omissions(self, plan: Sequence["Procedure[Any]"]) -> Iterator[Note]:
        """The modes, ports and positions that the plan leaves out. A saved trace is judged without these notes."""
        return iter(())

    def checklist(self) -> Sequence[str]:
        """What the operator confirms of the set-up before the test starts."""
        return ()

    @abstractmethod
    def prepare(self, setup: Setup) -> Preparation:
        """Choose the paths and list the steps. Raise an InputError if the bench cannot do the test."""

    @abstractmethod
    def run(self, bench: Bench) -> Iterator[Outcome]:
        """Measure, and yield findings, notes and plots. The verdict follows from those."""

    def evaluate(self, traces: Sequence[Trace]) -> Iterator[Outcome]:
        """Judge traces that were measured elsewhere, already corrected for their path."""
        raise InputError(f"{self.name} cannot be judged from a saved trace. Run it on a bench.")


@dataclass(frozen=True)
class Applicability:
    """Whether a test applies, and why. `keys` go before those of the plan's [eut]; None there removes one."""

    procedure: str
    applies: bool
    reason: str
    keys: Mapping[str, object] = field(default_factory=dict)
    part: str = ""  # where a procedure serves for more than one test


class Standard(ABC):
    """Chooses the tests for a plan that lists none."""

    Settings: ClassVar[type[Model]]

    @abstractmethod
    def select(self, keys: Mapping[str, object]) -> list[Applicability]:
        """`keys` are those of the plan's [eut]."""


def checked(
    check: str, clause: str, value: float, limit: float, unit: Unit, where: Where, remark: str, *, least: bool = False
) -> Finding:
    """Judge a value against an upper limit, or with `least` against a lower one, and return the finding."""
    margin = value - limit if least else limit - value
    return Finding(
        check=check,
        clause=clause,
        verdict=Verdict.of_margin(margin),
        value=value,
        limit=limit,
        unit=unit,
        margin=margin,
        where=where,
        remarks=(remark,),
    )
