"""A person's say in a search: what is shown after the prescan and after the finals, and what was decided."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum
from numbers import Real
from typing import Literal

from emcbench.core import quantities
from emcbench.core.errors import InputError
from emcbench.core.ports import Polarization
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Where
from emcbench.core.units import format_hz, format_range

At = Finding | str | float
Stage = Literal["candidates", "finals"]


class Deed(StrEnum):
    ADD = "add"
    DROP = "drop"
    MOVE = "move"
    AMBIENT = "ambient"
    POINT_AGAIN = "point_again"
    POLARIZATION_AGAIN = "polarization_again"
    COME_BACK = "come_back"


@dataclass(frozen=True)
class Decision:
    """`text` is the reason for an ambient, or the polarisation to measure again."""

    deed: Deed
    frequency_hz: float = 0.0
    to_hz: float = 0.0
    text: str = ""


class Review:
    """What a `review` function is given, once after the prescan and once after the finals of each line or site.

    `stage` is "candidates" or "finals". `findings` are the prescan's peaks that are to get a final, or the finals. A
    candidate that could break the limit has the verdict inconclusive. The methods take one of these findings, a
    frequency such as "12.3 MHz", or a number of hertz.
    """

    def __init__(
        self,
        stage: Stage,
        where: Where,
        findings: Sequence[Finding],
        ranges: Sequence[Range],
        bandwidth_hz: float,
        polarizations: Sequence[Polarization] = (),
    ) -> None:
        self.stage, self.where, self.findings = stage, dict(where), tuple(findings)
        self.start_hz, self.stop_hz = ranges[0][0], ranges[-1][1]
        self.polarizations = tuple(map(str, polarizations))
        self._ranges, self._bandwidth_hz = ranges, bandwidth_hz
        self._decisions: list[Decision] = []

    def add(self, frequency: At) -> None:
        """Measure a final at this frequency too."""
        self._decide(Decision(Deed.ADD, self._limited(frequency)))

    def drop(self, candidate: At) -> None:
        """Leave a candidate out. If it could break the limit, the test cannot pass."""
        self._require("candidates", "A final stays in the result. Measure it again, or mark it as an ambient.")
        self._decide(Decision(Deed.DROP, self._listed(candidate)))

    def move(self, candidate: At, to: At) -> None:
        """Measure at another frequency in place of a candidate's. That counts as dropping it and adding the other."""
        self._require("candidates", "A final cannot be moved. Add the other frequency.")
        self._decide(Decision(Deed.MOVE, self._listed(candidate), self._limited(to)))

    def mark_ambient(self, frequency: At, reason: str) -> None:
        """Excuse the emission there, if it is there with the EUT off too. The report lists that, with the reason."""
        if not isinstance(reason, str) or not reason.strip():
            raise InputError('An ambient needs a reason for the report. Give one, such as "FM broadcast".')
        self._decide(Decision(Deed.AMBIENT, self._limited(frequency), text=reason.strip()))

    def measure_again(self, final: At) -> None:
        """Repeat a final. Both readings stay in the record, and the higher one counts."""
        self._require("finals", "Nothing has been measured yet. Wait for the review of the finals.")
        self._decide(Decision(Deed.POINT_AGAIN, self._listed(final)))

    def measure_polarization_again(self, polarization: str) -> None:
        """Repeat the prescan and the finals in one of `polarizations`. The higher reading of each emission counts."""
        self._require("finals", "Nothing has been measured yet. Wait for the review of the finals.")
        if (word := str(polarization).strip().casefold()) not in self.polarizations:
            choice = f"Use {' or '.join(self.polarizations)}." if self.polarizations else "Measure single points again."
            raise InputError(f'This search has no polarisation "{polarization}". {choice}')
        self._decide(Decision(Deed.POLARIZATION_AGAIN, text=word))

    def come_back(self) -> None:
        """Have the finals reviewed once more, after what was decided here has been measured."""
        self._require("finals", "The candidates are reviewed once. The review of the finals follows by itself.")
        self._decide(Decision(Deed.COME_BACK))

    def _decide(self, decision: Decision) -> None:
        if decision not in self._decisions:
            self._decisions.append(decision)

    def _require(self, stage: Stage, otherwise: str) -> None:
        if self.stage != stage:
            raise InputError(f"In the review of the {self.stage}: {otherwise}")

    def _limited(self, at: At) -> float:
        hz = _hz_of(at)
        if not any(start_hz <= hz <= stop_hz for start_hz, stop_hz in self._ranges):
            covered = ", ".join(format_range(*span) for span in self._ranges)
            raise InputError(f"{format_hz(hz, 7)} has no limit in this search. Give a frequency within {covered}.")
        return hz

    def _listed(self, at: At) -> float:
        hz = _hz_of(at)
        nearest_hz = min((f.frequency_hz or 0.0 for f in self.findings), key=lambda own: abs(own - hz), default=0.0)
        if abs(nearest_hz - hz) > self._bandwidth_hz:
            raise InputError(f"None of the {self.stage} is at {format_hz(hz, 7)}. Take one of the review's findings.")
        return nearest_hz


Reviewer = Callable[[Review], object]


def decisions_of(reviewer: Reviewer, review: Review) -> list[Decision]:
    if reviewer(review) is not None:
        raise InputError("A review function decides by calling the methods of its review. It must return nothing.")
    return list(review._decisions)


def as_text(decisions: Iterable[Decision]) -> bytes:
    """For the transcript."""
    return json.dumps([{key: value for key, value in asdict(one).items() if value} for one in decisions]).encode()


def from_text(content: bytes) -> list[Decision]:
    return [Decision(**keys | {"deed": Deed(keys["deed"])}) for keys in json.loads(content)]


def _hz_of(at: At) -> float:
    if isinstance(at, Finding):
        return at.frequency_hz or 0.0
    if isinstance(at, Real) and not isinstance(at, bool) and math.isfinite(at):
        return float(at)
    return quantities.FREQUENCY.parse(at)
