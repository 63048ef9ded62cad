"""What the engineer has asked of a search, in the plan or in a review, beyond the standard's own course."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, place
from emcbench.core.units import amplitude, format_hz, format_range

ALIKE_DB = 1.0


@dataclass(frozen=True)
class Excuse:
    """A frequency, or a range of them, that is marked as an ambient."""

    span: Range
    reason: str

    def reach(self, bandwidth_hz: float) -> Range:
        """A single frequency stands for all that the filter takes in there."""
        more_hz = bandwidth_hz if self.span[0] == self.span[1] else bandwidth_hz / 2
        return self.span[0] - more_hz, self.span[1] + more_hz

    @property
    def deviation(self) -> Note:
        at = format_hz(self.span[0], 7) if self.span[0] == self.span[1] else format_range(*self.span)
        return Note(
            NoteKind.DEVIATION,
            f"{at} is marked as an ambient ({self.reason}). What reads the same there with the EUT off is not judged, "
            "and it can hide a weaker emission of the EUT.",
        )

    def of(self, finding: Finding, off: float) -> Note:
        """In place of a finding that it excuses."""
        detector, unit = finding.detector.label if finding.detector else "reading", finding.unit.symbol
        return Note(
            NoteKind.REMARK,
            f"Excused as an ambient ({self.reason}): at {format_hz(finding.frequency_hz or 0.0, 5)} the {detector} "
            f"read {finding.value:.1f} {unit} with the EUT on and {off:.1f} with it off, against a limit of "
            f"{finding.limit:.1f} ({place(finding.where)}).",
        )


def is_as_without_the_eut(finding: Finding, off: float) -> bool:
    """Or so little higher, that what the EUT adds in power is under the limit and under the ambient."""
    added = amplitude(finding.value) ** 2 - amplitude(off) ** 2
    return finding.value <= off + ALIKE_DB or added < amplitude(min(finding.limit, off)) ** 2


@dataclass
class Excuses:
    """Those of one search. One that is marked in a review holds for its other lines and modes too."""

    bandwidth_hz: float
    marked: list[Excuse] = field(default_factory=list)

    def at(self, frequency_hz: float) -> Excuse | None:
        reaches = zip(self.marked, self.spans, strict=True)
        return next((one for one, (start, stop) in reaches if start <= frequency_hz <= stop), None)

    @property
    def spans(self) -> Sequence[Range]:
        return [one.reach(self.bandwidth_hz) for one in self.marked]

    def mark(self, frequency_hz: float, reason: str) -> Iterator[Note]:
        self.marked.append(excuse := Excuse((frequency_hz, frequency_hz), reason))
        yield excuse.deviation
