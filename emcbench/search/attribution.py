"""Whether a reading over the limit is the EUT's doing (CISPR 11 7.2, 9.4.1 and Annex C).

Every one is repeated with the EUT off, and then with it on again. All wait for the end, so that the EUT is switched
off once, and on once for each of its conditions.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.operator import SwitchEut
from emcbench.bench.session import Bench
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.core.units import amplitude, format_hz
from emcbench.search.ambient import CLEARANCE_DB
from emcbench.search.conditions import Condition
from emcbench.search.steering import ALIKE_DB, Excuse, is_as_without_the_eut

ANNEX_C_POWER = 1.1
ALLOWED_RISE_DB = 3.0
FADES_DB, MOST_SPREAD_DB = 10.0, 3.0
EACH_S = 8.0  # an estimate
OFF, ON_AGAIN = "Finals with the EUT off", "Finals with the EUT on again"


@dataclass(frozen=True, eq=False)
class Failure:
    """`off` and `comes_back` go to its place and read it again. `with_it` are findings that stand or fall with it."""

    finding: Finding
    condition: Condition
    off: Callable[[], float]
    comes_back: Callable[[], bool]
    was_there: Callable[[], bool] = lambda: False  # in the ambient scan, though it is not now
    is_broadcast: Callable[[], bool] = lambda: False  # whether the conditions of Annex C hold, with the EUT off
    with_it: Sequence[Finding] = ()
    off_for_longer: Callable[[], Sequence[float]] = tuple  # more readings, of an ambient that may fade
    excuse: Callable[[], Excuse | None] = lambda: None
    scanned: float = -math.inf  # the ambient scan's peak there


Judged = dict[Failure, Finding | Note]  # a note stands for a reading that is excused


@dataclass(kw_only=True)
class Attribution:
    ruling: str
    clearance_db: float = CLEARANCE_DB
    rise_allowed: bool = False  # Table 16, note a
    failures: list[Failure] = field(default_factory=list)  # in the order in which they are quickest to come back to
    _passing_by: dict[Failure, float] = field(
        default_factory=dict
    )  # marked ones that are excused unless they come back

    def stands(self, finding: Finding, ambient: float) -> bool:
        """The ambient is clear of the limit, or too weak to explain the excess even when it adds in phase."""
        if ambient <= finding.limit - self.clearance_db:
            return True
        if self.rise_allowed and ambient > finding.limit:
            return False
        return amplitude(finding.value) - amplitude(ambient) > amplitude(finding.limit)

    def settle(self, bench: Bench) -> Iterator[Finding | Note]:
        if not self.failures:
            return
        yield Note(NoteKind.RULING, self.ruling)
        bench.request(SwitchEut(on=False))
        bench.schedule.enter(OFF, len(self.failures) * EACH_S)
        judged: Judged = {failure: failure.finding for failure in self.failures}
        for failure in reversed(self.failures):
            with _kept_open(judged, failure):
                judged[failure] = self._weighed(failure)
        standing = [failure for failure in self.failures if _fails(judged[failure]) or failure in self._passing_by]
        for condition in dict.fromkeys(failure.condition for failure in standing):
            own = [failure for failure in standing if failure.condition == condition]
            condition.bring_about(bench)
            bench.schedule.enter(ON_AGAIN, len(own) * EACH_S)
            for failure in own:
                with _kept_open(judged, failure):
                    judged[failure] = self._confirmed(failure, judged[failure])
        self.failures.clear()
        for failure in sorted(judged, key=lambda failure: failure.finding.frequency_hz or 0.0):
            yield from (judged[failure], *(failure.with_it if _fails(judged[failure]) else ()))

    def unsettled(self) -> Iterator[Finding]:
        """Of a run that stops before they were repeated."""
        for failure in self.failures:
            yield failure.finding.in_doubt("The run stopped before this reading was repeated with the EUT off.")

    def _off(self, failure: Failure) -> tuple[float, float]:
        """The highest reading of the ambient, and the most that it may have reached while the EUT was on."""
        finding, readings = failure.finding, [failure.off()]
        near = readings[0] > max(finding.limit - self.clearance_db, finding.value - FADES_DB)
        if near and finding.value > readings[0] and (self.stands(finding, readings[0]) or failure.excuse()):
            readings += failure.off_for_longer()
        faded = min(level for level in readings if level > max(readings) - FADES_DB)  # under that it was switched off
        return max(readings), max(readings) + min(max(readings) - faded, MOST_SPREAD_DB)

    def _weighed(self, failure: Failure) -> Finding | Note:
        finding, excuse, (ambient, at_most) = failure.finding, failure.excuse(), self._off(failure)
        stands = self.stands(finding, at_most)
        # A transmitter that has come on only since the final does not explain it.
        since = ambient > finding.value + (FADES_DB if failure.scanned > ambient - FADES_DB else ALIKE_DB)
        if excuse and not (stands or since) and is_as_without_the_eut(finding, at_most):
            return excuse.of(finding, ambient)
        if finding.verdict is not Verdict.FAIL:
            return finding
        if excuse and stands and ambient > max(finding.limit, finding.value - FADES_DB):
            self._passing_by[failure] = ambient
        at, off = format_hz(finding.frequency_hz or 0.0, 5), f"{ambient:.1f} {finding.unit.symbol} with the EUT off"
        if self.rise_allowed and ambient > finding.limit:
            allowed = _rejudged(finding, finding.value, ambient + ALLOWED_RISE_DB)
            return allowed.remarked(f"It reads {off}, which the EUT may raise by {ALLOWED_RISE_DB:g} dB.")
        if stands:
            if failure.was_there():
                self._passing_by |= {failure: failure.scanned} if excuse else {}
                return replace(finding, ambient=True).in_doubt(
                    f"At {at} the ambient scan showed as much, from a transmitter that comes and goes. "
                    "Keep that out, and measure again."
                )
            return finding.remarked(f"It reads {off}.")
        own = max(amplitude(finding.value) ** ANNEX_C_POWER - amplitude(ambient) ** ANNEX_C_POWER, 0) ** (
            1 / ANNEX_C_POWER
        )
        if amplitude(ambient) <= 2 * own and failure.is_broadcast():
            remark = f"By Annex C, from {finding.value:.1f} with the EUT on and {off}."
            return _rejudged(finding, 20 * math.log10(own), finding.limit).remarked(remark)
        return replace(finding, ambient=True).in_doubt(
            f"At {at} the ambient or the noise floor reads {off}, against a limit of {finding.limit:.1f}. "
            f"Lower it to {self.clearance_db:g} dB under the limit, and measure again."
        )

    def _confirmed(self, failure: Failure, judged: Finding | Note) -> Finding | Note:
        if failure.comes_back():
            return judged
        if failure in self._passing_by and (excuse := failure.excuse()):
            return excuse.of(failure.finding, self._passing_by[failure])
        assert isinstance(judged, Finding)
        return judged.in_doubt(
            f"The emission at {format_hz(judged.frequency_hz or 0.0, 5)} did not come back with the EUT. It was a "
            "passing ambient, or the EUT makes it seldom. Set cycle_time to the EUT's longest cycle, and measure again."
        )


def is_left_open_by_the_ambient(finding: Finding) -> bool:
    return finding.verdict is Verdict.INCONCLUSIVE and finding.ambient and finding.margin < 0


@contextmanager
def _kept_open(judged: Judged, failure: Failure) -> Iterator[None]:
    try:
        yield
    except InvalidReadingError as invalid:
        judged[failure] = failure.finding.in_doubt(str(invalid))


def _fails(judged: Finding | Note) -> bool:
    return isinstance(judged, Finding) and judged.verdict is Verdict.FAIL


def _rejudged(finding: Finding, value: float, limit: float) -> Finding:
    return replace(finding, value=value, limit=limit, margin=limit - value, verdict=Verdict.of_margin(limit - value))
