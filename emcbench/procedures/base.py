"""What every procedure provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.plots import Plot
from emcbench.core.results import Finding, Note
from emcbench.core.schema import Model
from emcbench.core.trace import Trace
from emcbench.limits.limit import Limit

S = TypeVar("S", bound=Model)
Outcome = Finding | Note | Plot


@dataclass(frozen=True)
class Preparation:
    """What a test will use, and how long it should take."""

    paths: Sequence[SignalPath]
    steps: Sequence[Step]


class Procedure(ABC, Generic[S]):
    """One test of one standard. It raises InputError for settings that the standard does not allow."""

    name: ClassVar[str]
    Settings: ClassVar[type[Model]]

    def __init__(self, settings: S) -> None:
        self.settings = settings

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def limits(self) -> Sequence[Limit]: ...

    @abstractmethod
    def notes(self, plan: Sequence["Procedure[Any]"]) -> Iterator[Note]:
        """What is known before measuring: clauses, rulings, and gaps that no other test of the plan fills."""

    @abstractmethod
    def prepare(self, setup: Setup) -> Preparation:
        """Refuse a bench that cannot do the job."""

    @abstractmethod
    def run(self, bench: Bench) -> Iterator[Outcome]: ...

    def evaluate(self, traces: Sequence[Trace]) -> Iterator[Outcome]:
        """Judge traces that were measured elsewhere, already corrected for their path."""
        raise InputError(f"{self.name} cannot be judged from a saved trace. Run it on a bench.")
