"""What a bench hands to the run's record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from emcbench.core.results import Where
from emcbench.core.trace import Array, Detector
from emcbench.drivers.transcript import Entry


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

    def commit(self) -> None: ...

    def checkpoint(self, number: int, lab_state: object) -> None:
        """Commit, and mark this as the place from which the run would be resumed."""

    def take_over(self, step: str) -> None:
        """The replay of a resumed run has reached its checkpoint."""
