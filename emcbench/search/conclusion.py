"""From the finals of one geometry and one condition to what stands in the result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.core.plots import Plot
from emcbench.core.ports import Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.core.trace import Detector
from emcbench.search import ambient, notes
from emcbench.search.attribution import Attribution
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.conditions import Condition
from emcbench.search.finals import Finals
from emcbench.search.geometry.base import Geometry
from emcbench.search.listing import Final, hz_of
from emcbench.search.repetition import Repetition
from emcbench.search.skirts import Skirts
from emcbench.search.spectrum import Spectrum, Yardstick
from emcbench.search.steering import Excuses
from emcbench.search.terms import Terms

Outcome = Finding | Note | Plot

CLEARLY_DB = 3.0
SKIRT = 2  # bandwidths, of an ambient that is excused
FIELDS = (Port.ENCLOSURE, Port.MAGNETIC)


@dataclass(frozen=True)
class Conclusion:
    """`weighed` grows while the search goes on."""

    geometry: Geometry
    gauge: Gauge
    terms: Terms
    stick: Yardstick
    excuses: Excuses
    condition: Condition
    prescan: Spectrum
    weighed: Sequence[Spectrum]
    settler: Finals

    def failed(self, finals: Sequence[Final], by_db: float) -> bool:
        """Whether one is so far over the limit, with nothing else to explain that."""
        quiet, index, terms = self.stick.quiet, self.stick.grid.index, self.terms
        return any(
            finding.verdict is Verdict.FAIL
            and finding.margin < -by_db
            and quiet[index(hz_of(finding))] < finding.limit - ambient.CLEARANCE_DB
            and not terms.exempt_edge(finding, self.prescan.trace(), terms.tuned)
            and not self.excuses.at(hz_of(finding))
            for finding in (final.finding for final in finals)
        )

    def findings(self, finals: Sequence[Final], left: Sequence[Candidate], attribution: Attribution) -> list[Outcome]:
        """A reading over the limit may be the skirt of an exempt emission. Any other is handed on, to be repeated."""
        geometry, terms, quiet = self.geometry, self.terms, self.stick.ambient.trace()
        outcomes: list[Outcome] = [*terms.cross_check(self.gauge.meter, quiet, [final.finding for final in finals])]
        skirts, failing = Skirts(geometry, self.gauge, terms.tuned, self._bound, terms.exempt_band), list[Final]()
        for final in finals:
            finding = final.finding
            if not any(other.candidate is final.candidate for other in finals[: finals.index(final)]):
                outcomes += geometry.plots(final.candidate, finding)
            edge_hz = terms.exempt_edge(finding, self.prescan.trace(), terms.tuned)
            if not edge_hz and (across := skirts.across(final)):
                edge_hz = terms.exempt_edge(finding, across, terms.tuned)
            if edge_hz:
                outcomes += [skirts.beside_band(finding, edge_hz), Note(NoteKind.RULING, terms.rulings["skirt"])]
            elif outcome := self._as_it_stands(final):
                outcomes.append(outcome)
            else:
                failing.append(final)
        by_antenna = geometry.channel.path.entry.port in FIELDS
        for final in geometry.in_travel_order(failing, lambda final: final.position):
            repetition = Repetition(geometry, self.gauge, final, quiet, self.condition.where, by_antenna)
            attribution.failures.append(repetition.failure(self.condition, self.excuses))
        outcomes += self._not_measured(finals, left)
        if all(self.excuses.at(hz_of(final.finding)) for final in finals):
            outcomes.append(self._closest_point())
        return [*outcomes, *notes.of_a_search(geometry, self.gauge.method, self.prescan, self.stick, finals)]

    def _as_it_stands(self, final: Final) -> Finding | Note | None:
        """None if it has to be repeated with the EUT off."""
        finding, index = final.finding, self.stick.grid.index(hz_of(final.finding))
        quiet, excuse = float(self.stick.quiet[index]), self.excuses.at(hz_of(finding))
        alike = not self.stick.is_own(self.prescan.highest())[index] and final.heard.peak < quiet + CLEARLY_DB
        if excuse and finding.verdict is Verdict.INCONCLUSIVE:
            return excuse.of(finding, quiet) if alike and final.heard.once else None
        if finding.verdict is Verdict.FAIL:
            return None
        if not alike:
            return finding
        heard = finding.verdict is Verdict.PASS and bool(quiet > self.stick.ceiling[index])
        return replace(finding, ambient=heard).remarked("Much the same with the EUT off.")

    def _not_measured(self, finals: Sequence[Final], left: Sequence[Candidate]) -> Iterator[Finding]:
        listed_hz = [hz_of(final.finding) for final in finals]
        for candidate in left:
            if all(abs(candidate.frequency_hz - hz) >= self.stick.grid.bandwidth_hz for hz in listed_hz):
                listed_hz.append(candidate.frequency_hz)
                yield self.settler.peak_finding(candidate).in_doubt(
                    "More emissions could be over the limit. They have no final, since the test had failed already."
                )

    def _bound(self, frequency_hz: float, detector: Detector) -> float:
        index = self.stick.grid.index(frequency_hz)
        spectrum = next((weighed for weighed in self.weighed if weighed.covered[index]), self.prescan)
        own = detector if detector in spectrum.levels else Detector.PEAK
        return float(spectrum.highest(own)[index] + self.stick.allowance_db[index])

    def _closest_point(self) -> Finding:
        """With no final, the prescan itself shows that the limit is met. What is excused has had its own finals."""
        spectrum, limit, grid = self.weighed[-1] if self.weighed else self.prescan, self.terms.tuned, self.stick.grid
        peak, hz = np.maximum(self.prescan.highest(), spectrum.highest()), grid.frequency_hz
        deciding_limit = limit.only(limit.detectors[0]) if self.terms.second_chance else limit
        excess = peak - deciding_limit.along(hz)
        excused = grid.mask([grid.around(span, SKIRT * grid.bandwidth_hz) for span in self.excuses.spans])
        choices = (np.where(left_out, -np.inf, excess) for left_out in (excused, excused & (excess > 0)))
        index = int(next((one for one in choices if np.isfinite(one.max())), excess).argmax())
        against, detector, value = deciding_limit.lowest_at(hz[index]), Detector.PEAK, float(peak[index])
        if value > (limit.at(hz[index], against) or 0.0) and spectrum.covered[index] and against in spectrum.levels:
            detector, value = against, float(spectrum.highest(against)[index])
        finding = self.geometry.channel.judge(
            limit, value, float(hz[index]), detector, self.gauge.method.dwell_s, against
        )
        finding = replace(finding, where={**self.geometry.where, **self.condition.where})
        if finding.verdict is not Verdict.FAIL:
            return finding.remarked("The prescan's closest point.")
        if peak[index] > self.stick.ceiling[index]:
            return finding.in_doubt("The prescan is over the limit, and has no final to decide.")
        return finding.in_doubt("The prescan shows nothing but noise, and that is over the limit.")
