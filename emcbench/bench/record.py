"""What a bench hands to the run's record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from emcbench.core.results import Finding, Note, Where
from emcbench.core.trace import Array, Detector
from emcbench.drivers.transcript import Entry

if TYPE_CHECKING:
    from emcbench.bench.session import Bench


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    """One measurement as the instrument gave it, in dBµV, and the correction of its path."""

    step: str
    path: str
    where: Where
    settings: Mapping[str, Any]
    ended_s: float
    discarded: str  # why it is not used: "overload", "water" or "interruption"; empty if it is
    frequency_hz: Array
    correction_db: Array
    levels: Mapping[Detector, Array]


class Record(Protocol):
    def log(self, entry: Entry) -> None: ...

    def acquired(self, acquisition: Acquisition) -> None: ...

    def add(self, outcome: Note) -> None: ...

    def add_to(self, test: int, note: Note) -> None:
        """Tests count from 1."""

    def commit(self) -> None: ...

    def checkpoint(self, number: int, lab_state: object) -> None:
        """Commit, and mark this as the place from which the run would be resumed."""

    def take_over(self, step: str) -> None:
        """The replay of a resumed run has reached its checkpoint."""


class Observer:
    """Someone who watches a run, also while it is replayed to be resumed. It changes nothing in the record."""

    def began(self, bench: "Bench", folder: Path, procedures: Sequence[Any]) -> None:
        """The instruments are connected."""

    def test_began(self, index: int) -> None:
        """Tests count from 0."""

    def acquired(self, acquisition: Acquisition) -> None:
        """The record has it already."""

    def read(self, finding: Finding) -> None:
        """A final as first read. Its verdict is not settled yet."""

    def found(self, outcome: object) -> None:
        """The record has it already."""

    def reopened(self, index: int, note: Note) -> None:
        """The test under way, or an earlier one, has got a gap."""

    def waiting(self) -> None:
        """Called every moment while an action's program runs."""

    def at_rest(self) -> None:
        """Nothing moves or transmits, and the run could be resumed from here."""
