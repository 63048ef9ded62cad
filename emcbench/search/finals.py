"""The final measurement of one candidate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Detector
from emcbench.core.units import amplitude, format_hz
from emcbench.search.batches import is_slower_on_a_line
from emcbench.search.candidate import FOLLOWED_WITHIN, Candidate, Gauge
from emcbench.search.distortion import doubt_of_its_source
from emcbench.search.doubts import Doubt
from emcbench.search.geometry.base import Geometry
from emcbench.search.listing import Final, hz_of
from emcbench.search.locating import HEARD_WITHIN_DB, Locator
from emcbench.search.looks import check_amplifiers
from emcbench.search.peaks import peaks
from emcbench.search.plateau import Plateaus, reads_as
from emcbench.search.rhythm import SWINGING_S, Heard, Rhythm, listen
from emcbench.search.slow import SlowFinals
from emcbench.search.spectrum import GUARD_DB, Yardstick
from emcbench.search.timing import LEAST_FINAL_S, WATCH_S
from emcbench.search.tuning import lowest_at, refined, tunable
from emcbench.search.watching import NEAR_LIMIT_DB, STEADY_DB, far_from_the_limit, watched, wavers
from emcbench.search.weighing import Weigher

AS_ITS_PEAK_DB = 0.7
APART = 1 / 8  # of the bandwidth, which costs a line 0.4 dB
CREST_DB = 9.0  # the quasi-peak of what is always there is never so far under its peak
MAY_RISE_DB, RISING_DB = 1.5, 0.03
WARMING_S, MOST_WAITS = 60.0, 15
CORNER_NEAR_DB = 3.0
UNEVEN_DB, MOST_TOPS = 2.5, 5
QUICK_S = 2.0  # with a longer dwell, readings that only refine a final are left out
SETTLE = "Set cycle_time to the EUT's longest cycle, let the EUT settle, and measure again."


@dataclass
class Finals:
    geometry: Geometry
    gauge: Gauge
    yardstick: Yardstick
    weigher: Weigher
    slowly: SlowFinals

    def __post_init__(self) -> None:
        self._meter, self._limit = self.gauge.meter, self.yardstick.limit
        self._warm, self._plateaus = False, Plateaus()

    def of(self, candidate: Candidate) -> Iterator[Final]:
        """Everything stands at its maximum."""
        check_amplifiers(self.geometry, self.gauge.method)
        if candidate.asked_hz:
            yield from self._as_asked(candidate, candidate.asked_hz)
        elif candidate.repeats:  # if it is not found again, the engineer still wants to know what is there
            hz, finals = candidate.frequency_hz, list(self._in_full(candidate))
            yield from self._as_asked(candidate, hz) if all(final.heard.once for final in finals) else finals
        elif self.geometry.moves:
            yield from self._in_full(candidate)
        elif finals := self._on_a_plateau(candidate):
            yield from finals
        else:
            self._plateaus.keep(finals := self._on_a_line(candidate))
            yield from finals

    def _as_asked(self, candidate: Candidate, asked_hz: float) -> Iterator[Final]:
        """It is not tuned to a top nearby. The search itself answers for that."""
        hz, meter = tunable(self._limit, asked_hz), self._meter
        at_least = max(candidate.peak - HEARD_WITHIN_DB, candidate.floor + NEAR_LIMIT_DB)
        heard = listen(meter, hz, at_least, max(LEAST_FINAL_S, 2.2 * candidate.rhythm.dwell_s), WATCH_S)
        if heard and not heard.once:
            candidate.rhythm = max(candidate.rhythm, heard.rhythm, key=lambda rhythm: rhythm.dwell_s)
        if heard and self.geometry.moves and heard.peak > candidate.peak + NEAR_LIMIT_DB:  # the prescan missed it
            self.weigher.raise_doubt(Doubt(self.yardstick.grid.around((hz, hz), meter.bandwidth_hz), heard.rhythm, hz))
        heard = heard or Heard(hz, candidate.rhythm, candidate.peak, once=candidate.peak > at_least)
        candidate.frequency_hz = hz
        for detector in self._at(hz):
            finding = self._settled(candidate, hz, detector, heard).remarked("This frequency was asked for.")
            yield Final(finding, candidate, candidate.position, heard)

    def _on_a_line(self, candidate: Candidate) -> list[Final]:
        """One that is open is listened to on average first, and any other if its final wavers near the limit."""
        seen_hz = candidate.frequency_hz
        if candidate.excess_db > 0 and candidate.expected:
            is_slower_on_a_line(candidate, self._meter, self._limit)
            return list(self._in_full(candidate))
        finals = list(self._in_full(candidate))
        if any(wavers(f) and 0 <= f.margin < NEAR_LIMIT_DB for f in (final.finding for final in finals)):
            again = replace(candidate, frequency_hz=candidate.frequency_hz if candidate.followed else seen_hz)
            if is_slower_on_a_line(again, self._meter, self._limit):
                finals = [*self._in_full(again), *finals]
        return finals

    def _on_a_plateau(self, candidate: Candidate) -> list[Final]:
        """It is tuned to like any other, and each detector is read once. That stands if it reads as the plateau."""
        if not (plateau := self._plateaus.around(candidate)):
            return []
        meter, limit, first = self._meter, self._limit, plateau[0]
        rhythm = max(candidate.rhythm, first.candidate.rhythm, key=lambda rhythm: rhythm.dwell_s)
        tuned_hz, _ = refined(meter, limit, tunable(limit, candidate.frequency_hz), candidate.detector, rhythm.dwell_s)
        tuned = replace(candidate, frequency_hz=tuned_hz, rhythm=rhythm)
        dwell_s = round(max(meter.timing.final_s, min(rhythm.dwell_s, meter.longest_s)), 2)
        wanted = [(hz, detector) for hz in self._frequencies(tuned) for detector in self._at(hz)]
        findings = [
            meter.channel.judge(limit, meter.read(hz, detector, dwell_s), hz, detector, dwell_s)
            for hz, detector in wanted
            if not meter.is_slow(detector)
        ]
        if not (findings and reads_as(findings, plateau)) or self._may_rise(findings, first.heard):
            return []
        findings += [self.slowly.of(tuned, hz, detector, dwell_s) for hz, detector in wanted if meter.is_slow(detector)]
        return [Final(f, tuned, tuned.position, replace(first.heard, frequency_hz=tuned_hz)) for f in findings]

    def _in_full(self, candidate: Candidate) -> Iterator[Final]:
        if (heard := Locator(self.geometry, self.gauge, self._limit).heard(candidate)) is None:
            if candidate.excess_db > 0:
                hz = format_hz(candidate.frequency_hz, 5)
                finding = self.peak_finding(candidate).in_doubt(
                    f"A peak at {hz} in the prescan did not come again. {SETTLE}"
                )
                yield Final(
                    finding,
                    candidate,
                    candidate.position,
                    Heard(candidate.frequency_hz, candidate.rhythm, candidate.peak, once=True),
                )
            return
        self.weigher.impulses.maximised(candidate.frequency_hz, candidate.peak, heard.peak)
        findings = [self._settled(candidate, hz, d, heard) for hz in self._frequencies(candidate) for d in self._at(hz)]
        findings = self._once_warm(candidate, findings, heard)
        line = not (candidate.broad or candidate.followed) and candidate.rhythm.dwell_s <= QUICK_S
        if line and (worst := min(findings, key=lambda finding: finding.margin)).verdict is Verdict.FAIL:
            doubt = doubt_of_its_source(self._meter, worst, candidate.rhythm.dwell_s)
            findings = [f.in_doubt(doubt) if doubt and f.verdict is Verdict.FAIL else f for f in findings]
        if rhythm := self._slower_rhythm(candidate, findings, heard):
            self.weigher.doubts.append(
                Doubt(candidate.span, rhythm, None if candidate.broad else candidate.frequency_hz)
            )
        else:
            self._raise_doubts(candidate, findings, heard)
        yield from (Final(finding, candidate, candidate.position, heard) for finding in findings)

    def _may_rise(self, findings: Sequence[Finding], heard: Heard) -> bool:
        return (
            not self._warm and heard.rhythm.steady and 0 <= min(finding.margin for finding in findings) <= MAY_RISE_DB
        )

    def _once_warm(self, candidate: Candidate, findings: list[Finding], heard: Heard) -> list[Finding]:
        """A search on a line can end before the EUT has warmed up. The first line that barely passes shows whether."""
        if self.geometry.moves or not (heard.rhythm.steady or candidate.followed):
            return findings
        for _ in range(MOST_WAITS):
            worst = min(findings, key=lambda finding: finding.margin)
            if self._warm or worst.verdict is not Verdict.PASS or worst.margin > MAY_RISE_DB:
                break
            self._meter.channel.bench.schedule.sleep(WARMING_S)
            before_hz = candidate.frequency_hz
            if candidate.followed:
                self.gauge.follow(candidate, FOLLOWED_WITHIN * self._meter.bandwidth_hz)
            hz = tunable(self._limit, candidate.frequency_hz)
            dwell_s = max(LEAST_FINAL_S / 5, candidate.rhythm.dwell_s)
            hz, _ = refined(self._meter, self._limit, hz, candidate.detector, dwell_s)
            candidate.frequency_hz = hz
            later = [self._settled(candidate, hz, detector, heard) for detector in self._at(hz)]
            self._warm = min(finding.margin for finding in later) > worst.margin - RISING_DB
            elsewhere = [finding for finding in findings if hz_of(finding) != before_hz]
            findings = findings if self._warm else later + elsewhere
        return findings

    def peak_finding(self, candidate: Candidate) -> Finding:
        """What the prescan read, with no final."""
        hz, channel = tunable(self._limit, candidate.frequency_hz), self._meter.channel
        value = candidate.seen.highest_near(hz, self.yardstick.grid.step_hz)
        against = self._limit.detectors[0] if self.yardstick.second_chance else self._limit.lowest_at(hz)
        finding = channel.judge(self._limit, value, hz, Detector.PEAK, self.gauge.method.dwell_s, against)
        return replace(finding, where={**candidate.lobe.position.where, **self.geometry.where, **self.geometry.state})

    def _at(self, frequency_hz: float) -> list[Detector]:
        return [detector for detector in self._limit.detectors if self._limit.at(frequency_hz, detector) is not None]

    def _frequencies(self, candidate: Candidate) -> list[float]:
        """Its own, the worst of its sub-range from here, the tops of other detectors, and a step of the limit."""
        found_hz, meter = [candidate.frequency_hz], self._meter
        if candidate.broad and candidate.expected and self.geometry.moves and candidate.excess_db > 0:
            found_hz += self._worse_in_its_span(candidate)
        for detector, hz in candidate.other_tops.items():
            if abs(hz - found_hz[0]) > APART * meter.bandwidth_hz:
                hz, _ = refined(meter, self._limit, tunable(self._limit, hz), detector, candidate.rhythm.dwell_s)
                found_hz += [hz] * (abs(hz - found_hz[0]) > APART * meter.bandwidth_hz)
        for corner_hz in (tunable(self._limit, hz) for hz in self._limit.corners):
            if corner_hz not in found_hz and any(abs(corner_hz - hz) < 1.5 * meter.bandwidth_hz for hz in found_hz):
                at_corner = lowest_at(self._limit, corner_hz)
                if at_corner <= lowest_at(self._limit, found_hz[0]) - 0.1:
                    peak = meter.read(corner_hz, Detector.PEAK, candidate.rhythm.dwell_s)
                    found_hz += [corner_hz] * bool(peak > at_corner - CORNER_NEAR_DB)
        return found_hz

    def _worse_in_its_span(self, candidate: Candidate) -> list[float]:
        """Noise makes the bounds of a hump uneven, so each of their tops is read on the candidate's own detector."""
        grid, meter, detector, dwell_s = self.yardstick.grid, self._meter, candidate.detector, candidate.rhythm.dwell_s
        points = grid.points(candidate.span)
        axis = grid.frequency_hz[points]
        bounds = self.weigher.at([Doubt(candidate.span, candidate.rhythm)], grid.empty())
        excess = np.max([bounds[d][points] - limit[points] for d, limit in self.yardstick.limits.items()], axis=0)
        own_db = excess[np.abs(axis - candidate.frequency_hz).argmin()]
        found_hz = [float(axis[excess.argmax()])] * bool(excess.max() > own_db + STEADY_DB)
        if not self.weigher.exact and dwell_s < QUICK_S and excess.max() > -NEAR_LIMIT_DB:
            tops_hz = [
                candidate.frequency_hz,
                *axis[peaks(excess, STEADY_DB, excess.max() - UNEVEN_DB)[:MOST_TOPS]].tolist(),
            ]
            read = [refined(meter, self._limit, tunable(self._limit, hz), detector, dwell_s) for hz in tops_hz]
            over_db = [level - lowest_at(self._limit, hz) for hz, level in read]
            found_hz += [read[int(np.argmax(over_db))][0]] * (max(over_db) > over_db[0] + STEADY_DB / 2)
        return [tunable(self._limit, hz) for hz in found_hz]

    def _settled(self, candidate: Candidate, hz: float, detector: Detector, heard: Heard) -> Finding:
        """What a weighted scan read from the same position is as valid as a final, and counts too."""
        meter, limit = self._meter, self._limit.at(hz, detector) or 0.0
        dwell_s = max(meter.timing.final_s, min(candidate.rhythm.dwell_s, meter.longest_s))
        if meter.is_slow(detector):
            return self.slowly.of(candidate, hz, detector, dwell_s)
        own = abs(hz - candidate.frequency_hz) < APART * meter.bandwidth_hz
        weighed = candidate.expected if own and candidate.position is candidate.lobe.position else {}
        expected = weighed.get(detector, -np.inf)
        scanned = candidate.exact and -np.inf < expected < weighed[Detector.PEAK]
        if (
            own
            and candidate.detector is Detector.PEAK
            and heard.peak < candidate.peak - self._riding_db(candidate, heard.peak)
        ):
            expected = max(expected, candidate.peak)  # something more came while the prescan looked

        def enough(first: Finding) -> bool:
            as_its_peak = heard.rhythm.steady and first.value > heard.peak - self._riding_db(candidate, first.value)
            harmless = heard.peak + self.yardstick.allowance_db[self.yardstick.grid.index(hz)] < limit - GUARD_DB
            return as_its_peak or (harmless and far_from_the_limit(first) and not heard.once)

        def is_away(last: Finding) -> bool:
            if own and heard.rhythm.steady and detector is not Detector.AVERAGE and last.value < heard.peak - CREST_DB:
                return True
            return (
                own
                and meter.read(hz, Detector.PEAK, max(candidate.rhythm.dwell_s, heard.rhythm.dwell_s))
                < heard.peak - HEARD_WITHIN_DB
            )

        finding = watched(meter, self._limit, hz, detector, dwell_s, expected, enough, is_away)
        if scanned and weighed[detector] > finding.value + STEADY_DB:
            scan = meter.channel.judge(self._limit, weighed[detector], hz, detector, self.gauge.method.dwell_s)
            return replace(scan, remarks=finding.remarks)
        if heard.once and finding.verdict is Verdict.PASS and max(heard.peak, candidate.peak) > limit and not scanned:
            return finding.in_doubt(f"The emission at {format_hz(hz, 5)} comes too seldom to be measured. {SETTLE}")
        return finding

    def _riding_db(self, candidate: Candidate, level: float) -> float:
        """By how much the peak of a steady line may exceed its other readings: the noise rides on it."""
        return AS_ITS_PEAK_DB + 20 * float(np.log10(1 + 0.7 * amplitude(min(candidate.floor - level, 0.0))))

    def _slower_rhythm(self, candidate: Candidate, findings: Sequence[Finding], heard: Heard) -> Rhythm | None:
        """A final that had to be watched may be of an emission that the maximisation met only by chance."""
        wavering = next((f for f in findings if f.verdict is Verdict.PASS and wavers(f)), None)
        if not (wavering and self.geometry.moves and candidate.excess_db > 0 and candidate.rhythm.dwell_s < QUICK_S):
            return None
        detector = Detector.AVERAGE if wavering.value < heard.peak - CREST_DB else Detector.PEAK
        again = listen(self._meter, hz_of(wavering), wavering.value - CREST_DB, WATCH_S, WATCH_S, detector=detector)
        return (
            again.rhythm
            if again and again.rhythm.dwell_s > 2 * max(candidate.rhythm.dwell_s, LEAST_FINAL_S / 2)
            else None
        )

    def _raise_doubts(self, candidate: Candidate, findings: Sequence[Finding], heard: Heard) -> None:
        """The maximum on peak speaks for another detector only where that reads as much."""
        if candidate.expected or candidate.followed:
            return
        if not self.geometry.moves:  # a line that swings reads most where it turns, which its peaks do not show
            swings = candidate.broad and heard.rhythm.wait_s > SWINGING_S and not heard.once
            near = heard.peak > lowest_at(self._limit, candidate.frequency_hz) - NEAR_LIMIT_DB
            self.weigher.doubts += [Doubt(candidate.span, heard.rhythm)] * (swings and near)
            return
        if self.yardstick.second_chance and all(
            f.verdict is Verdict.PASS for f in findings if f.detector is self._limit.detectors[0]
        ):
            findings = [finding for finding in findings if finding.detector is self._limit.detectors[0]]
        peak = max(heard.peak, candidate.peak + candidate.masked * NEAR_LIMIT_DB)
        lower = [f for f in findings if peak > f.limit and f.value < peak - self._riding_db(candidate, f.value)]
        if candidate.masked:
            lower = [finding for finding in lower if finding.verdict is Verdict.PASS]
        if heard.rhythm.wait_s > self.gauge.method.watch_s and not heard.once and not candidate.masked:
            self.weigher.doubts.append(
                Doubt(candidate.span, heard.rhythm, None if candidate.broad else candidate.frequency_hz)
            )
        elif lower:
            self.weigher.doubts.append(Doubt(candidate.span))
