"""Findings side by side: the readings of one emission on each detector."""

from collections.abc import Callable, Iterable

from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Detector
from emcbench.limits.bands import band_of

WORST_FIRST = (Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.PASS)

Emission = list[Finding]


def rank(finding: Finding) -> tuple[int, float]:
    """Failures first, and of each verdict the least margin first."""
    return WORST_FIRST.index(finding.verdict), finding.margin


def emissions_of(findings: Iterable[Finding], key: Callable[[Finding], tuple[int, float]] = rank) -> list[Emission]:
    emissions: list[Emission] = []
    for finding in sorted(findings, key=key):
        if twin := next((one for one in emissions if _belongs(finding, one)), None):
            twin.append(finding)
        else:
            emissions.append([finding])
    return emissions


def judged_on(finding: Finding) -> Detector | None:
    return finding.limit_detector or finding.detector


def are_near(one: Finding, other: Finding, bandwidths: float) -> bool:
    if not (hz := one.frequency_hz) or not other.frequency_hz:
        return False
    return abs(hz - other.frequency_hz) <= bandwidths * band_of(hz, hz).bandwidth_hz


def _belongs(finding: Finding, emission: Emission) -> bool:
    first = emission[0]
    return (
        (first.check, first.unit, first.where) == (finding.check, finding.unit, finding.where)
        and are_near(first, finding, 0.5)
        and all(judged_on(other) is not judged_on(finding) for other in emission)
    )
