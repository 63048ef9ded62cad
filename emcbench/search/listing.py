"""Which of the finals stand in the result."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Detector
from emcbench.search.candidate import Candidate
from emcbench.search.peaks import RECORDED
from emcbench.search.position import Position
from emcbench.search.rhythm import Heard

ASKED_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Final:
    """A finding, with what it takes to repeat it."""

    finding: Finding
    candidate: Candidate
    position: Position
    heard: Heard


def distinct(finals: Sequence[Final], apart_hz: float) -> list[Final]:
    """Where several candidates turned out to be one emission, its worst reading on each detector. By frequency.

    A frequency that was asked for gives way only to a worse reading at all but the same frequency.
    """
    kept: list[Final] = []
    for final in sorted(finals, key=lambda final: (final.finding.verdict is not Verdict.FAIL, final.finding.margin)):
        twins = (k.finding for k in kept if k.finding.detector is final.finding.detector)
        within_hz = apart_hz * (ASKED_SHARE if final.candidate.asked_hz else 1)
        if all(abs(hz_of(twin) - hz_of(final.finding)) >= within_hz for twin in twins):
            kept.append(final)
    order = list(Detector)
    return sorted(
        kept,
        key=lambda final: (round(hz_of(final.finding) / apart_hz), order.index(final.finding.detector or order[0])),
    )


def deciding(finals: Sequence[Final], first: Detector, bandwidth_hz: float) -> Iterator[Final]:
    """The reading on the first detector, unless it fails and there is a second (CISPR 11 Table 12, note a)."""

    def beside(final: Final, *, second: bool) -> list[Finding]:
        near = (f.finding for f in finals if abs(hz_of(f.finding) - hz_of(final.finding)) < 1.5 * bandwidth_hz)
        return [finding for finding in near if (finding.limit_detector is not first) is second]

    def over(final: Final) -> Finding | None:
        return min((f for f in beside(final, second=False) if f.margin < 0), key=lambda f: f.margin, default=None)

    for final in finals:
        if final.finding.limit_detector is first:
            if not (beside(final, second=True) and (over(final) or final.candidate.first_fails)):
                yield final
        elif failed := over(final):
            remark = f"The quasi-peak, {failed.value:.1f}, is over {failed.limit:.1f}, so the average decides."
            yield replace(final, finding=final.finding.remarked(remark))
        elif final.candidate.first_fails:
            remark = "The quasi-peak is over its limit in another position, so the average decides."
            yield replace(final, finding=final.finding.remarked(remark))


def least_recorded_margin(finals: Sequence[Final]) -> float:
    """That of the sixth highest emission."""
    margins = {final.candidate: final.finding.margin for final in sorted(finals, key=lambda f: -f.finding.margin)}
    return sorted([*margins.values(), *[math.inf] * RECORDED])[RECORDED - 1]


def hz_of(finding: Finding) -> float:
    return finding.frequency_hz or 0.0
