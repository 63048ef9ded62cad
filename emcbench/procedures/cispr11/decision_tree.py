"""From the peak holds above 1 GHz to a verdict: CISPR 11 9.4.4 and Figure 12, in both editions."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.core import ranges
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.ranges import Range
from emcbench.core.results import ROUNDING, Finding, Note, NoteKind, Verdict
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import format_hz, format_range
from emcbench.limits.cispr11.equipment import STANDARD, Edition
from emcbench.limits.cispr11.microwave import satellite_band, sub_range, weighted_range
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome
from emcbench.procedures.cispr11 import weighted
from emcbench.procedures.cispr11.peak_hold import BANDWIDTH_HZ, Antennas, Holds, View, peak_sweep
from emcbench.procedures.emission import SpanKeys
from emcbench.search.ambient import at_most
from emcbench.search.attribution import Attribution, Failure
from emcbench.search.conditions import Condition
from emcbench.search.peaks import PEAK_PROMINENCE_DB, RECORDED, peaks
from emcbench.search.plots import against
from emcbench.search.repetition import BACK_WITHIN_DB
from emcbench.search.spectrum import AMBIENT_ALIKE_DB
from emcbench.search.steering import Excuse, Excuses, is_as_without_the_eut
from emcbench.search.terms import RADIATED_WINDOW_DB
from emcbench.search.timing import WATCH_S

LOG_AVERAGE_SPAN_HZ = {Edition.A1_2016: 10e6, Edition.A2_2019: 20e6}
APD_OFFSETS_HZ = {Edition.A1_2016: (-5e6, 0, 5e6), Edition.A2_2019: (-10e6, -5e6, 0, 5e6, 10e6)}
APD_HALVES_2016 = ((1e9, 2.4e9), (2.5e9, 18e9))
GONE_DB = 10.0
WEIGHTED_S = 45.0  # for one span or point; an estimate

Reading = tuple[Finding, Callable[[], float]]  # with a way to take it again


@dataclass(frozen=True)
class Peak:
    finding: Finding
    view: View

    @property
    def hz(self) -> float:
        return self.finding.frequency_hz or 0.0


@dataclass
class DecisionTree:
    """`limit` is Table 13 as tuned. `second` is Table 14 or 15, for equipment that has a second chance."""

    antennas: Antennas
    edition: Edition
    limit: Limit
    second: Limit | None
    attribution: Attribution
    condition: Condition
    keys: SpanKeys

    def worst_azimuths(self, holds: Holds, quiet: Trace) -> list[float]:
        return sorted({peak.view.azimuth_deg or 0.0 for peak in self._peaks(holds, quiet)})

    def follow(self, holds: Holds, quiet: Trace) -> Iterator[Outcome]:
        over: list[Peak] = []
        for peak in self._peaks(holds, quiet):
            if peak.finding.verdict is not Verdict.FAIL:
                yield from self._reported(peak.finding, peak, holds)
            elif self.attribution.stands(peak.finding, ambient := at_most(quiet, peak.hz)):
                over.append(peak)
            elif (excuse := self._excuse(peak.hz)) and is_as_without_the_eut(peak.finding, ambient):
                yield excuse.of(peak.finding, ambient)
            else:
                yield replace(peak.finding, ambient=True).in_doubt(
                    f"At {format_hz(peak.hz, 5)} the ambient reads {ambient:.1f} on peak, against a limit of "
                    f"{peak.finding.limit:.0f}. Lower it to 10 dB under the limit, and measure again."
                )
        satellite = [peak for peak in over if _inside(peak.hz, satellite_band())]
        if not over:
            yield _decision("No peak of the EUT is over Table 13, so nothing is weighted.")
        elif self.second is None or (satellite and self.edition is Edition.A1_2016):
            why = "This equipment has no weighted limit" if self.second is None else "One is in the satellite band"
            yield _decision(f"Over Table 13: {_listed(over)}. {why}, so the test fails at once.")
            for peak in over if self.second is None else satellite:
                yield from self._reported(peak.finding, peak, holds)
        else:
            yield _decision(f"Over Table 13: {_listed(over)}. {self.second.source} decides.")
            chosen = self._to_weigh(over, satellite, holds)
            self.antennas.bench.schedule.enter("Weighted measurements", len(chosen) * WEIGHTED_S * self._points_each)
            for peak in chosen:
                yield from self._weighed(peak, self.second.as_tuned(), holds)
            if others := [peak for peak in over if not any(abs(peak.hz - c.hz) <= self._reach_hz for c in chosen)]:
                warning = f"The standard weights only the highest peak of a range. Not weighted: {_listed(others)}."
                yield Note(NoteKind.WARNING, warning)

    def _peaks(self, holds: Holds, quiet: Trace) -> list[Peak]:
        """All that are over the limit, and the highest of the EUT under it; at least one."""
        trace = holds.highest
        excess = trace.level - self.limit.along(trace.frequency_hz)
        found = [int(index) for index in peaks(excess, PEAK_PROMINENCE_DB, -RADIATED_WINDOW_DB)]
        # A broad emission may cross into another sub-range, or into the satellite band, and count there too.
        for span in {satellite_band(), *map(sub_range, np.arange(1.2e9, 18e9, 1e9))}:
            inside = np.where(ranges.inside(trace.frequency_hz, [span]), excess, -np.inf)
            if inside.max() > ROUNDING and not any(inside[index] > ROUNDING for index in found):
                found.append(int(inside.argmax()))
        own = [i for i in found if trace.level[i] > at_most(quiet, trace.frequency_hz[i]) + AMBIENT_ALIKE_DB]
        kept = {*own[:RECORDED], *(index for index in found if excess[index] > ROUNDING)}
        if all(self._excuse(trace.frequency_hz[index]) for index in kept):
            kept.add(int(np.where((excess > ROUNDING) & bool(kept), -np.inf, excess).argmax()))
        judged_hz = np.where(np.isfinite(excess), trace.frequency_hz, np.inf)
        kept |= {int(np.abs(judged_hz - hz).argmin()) for hz in self.keys.finals_in(self.limit)}
        return [self._peak(holds, index) for index in sorted(kept)]

    def _excuse(self, frequency_hz: float) -> Excuse | None:
        return Excuses(BANDWIDTH_HZ, self.keys.excuses_in(self.limit)).at(frequency_hz)

    def _peak(self, holds: Holds, index: int) -> Peak:
        hz, value = float(holds.highest.frequency_hz[index]), float(holds.highest.level[index])
        view = holds.view_of(hz)
        finding = self.antennas.channel_for(hz, view).judge(self.limit, value, hz, Detector.PEAK, 0.0)
        return Peak(replace(finding, observed_s=None), view)

    def _to_weigh(self, over: Sequence[Peak], satellite: Sequence[Peak], holds: Holds) -> list[Peak]:
        if self._apd and self.edition is Edition.A1_2016:  # the highest peak of each half, over the limit or not
            trace = holds.highest
            judged = np.isfinite(self.limit.along(trace.frequency_hz))
            chosen = []
            for half in APD_HALVES_2016:
                levels: Array = np.where(judged & ranges.inside(trace.frequency_hz, [half]), trace.level, -np.inf)
                if own := [peak for peak in over if _inside(peak.hz, half)]:
                    chosen.append(_highest(own))
                elif np.isfinite(levels.max()):
                    chosen.append(self._peak(holds, int(levels.argmax())))
            return chosen
        groups = [
            [peak for peak in over if sub_range(peak.hz) == span] for span in {sub_range(peak.hz) for peak in over}
        ]
        highest = {_highest(group).hz: _highest(group) for group in (*groups, satellite) if group}
        return sorted(highest.values(), key=lambda peak: (peak.view.polarization, peak.view.azimuth_deg))

    def _weighed(self, peak: Peak, limit: Limit, holds: Holds) -> Iterator[Outcome]:
        """At the azimuth and polarisation of its own peak."""
        edges = weighted_range(peak.hz)
        if edges is None:
            yield Note(NoteKind.RULING, ruling(STANDARD, "weighted_edge"))
        reach = next(span for span in limit.ranges if _inside(peak.hz, span))
        (edges,) = ranges.clipped([edges or reach], reach[0] - BANDWIDTH_HZ / 2, reach[1] + BANDWIDTH_HZ / 2)
        (edges,) = ranges.clipped([edges], *limit.span)
        measure = self._distributions if self._apd else self._log_average
        readings = yield from measure(peak, limit, edges)
        readings.sort(key=lambda reading: reading[0].margin)
        yield against(readings[0][0], Axis.AZIMUTH, [holds.pattern(peak.hz, peak.view.polarization)])
        with_it = [peak.finding.remarked("The weighted reading fails too.")] * (peak.finding.verdict is Verdict.FAIL)
        for number, (finding, again) in enumerate(readings):
            yield from self._attributed(_beside(finding, peak), again, () if number else with_it)
        yield from self._still_there(peak, edges)

    def _log_average(self, peak: Peak, limit: Limit, edges: Range) -> Generator[Outcome, None, list[Reading]]:
        width_hz = LOG_AVERAGE_SPAN_HZ[self.edition]
        start_hz = max(min(peak.hz - width_hz / 2, edges[1] - width_hz), edges[0])  # the span shifts inward
        span = (start_hz, min(start_hz + width_hz, edges[1]))

        def measured() -> tuple[Trace, int, float]:
            trace, seconds = weighted.log_average(self.antennas, span, peak.view, self.keys.cycle_time)
            return trace, int((trace.level - limit.along(trace.frequency_hz)).argmax()), seconds

        def again() -> float:
            trace, index, _ = measured()
            return float(trace.level[index])

        trace, index, seconds = measured()
        hz = float(trace.frequency_hz[index])
        finding = self.antennas.channel_for(hz, peak.view).judge(
            limit, float(trace.level[index]), hz, Detector.LOG_AVERAGE, seconds
        )
        yield _decision(f"Log-AV over {format_range(*span)}, for the peak at {_described(peak)}: {finding.value:.1f}.")
        series = (
            Series("Log-AV", trace.frequency_hz, trace.level, detector=Detector.LOG_AVERAGE),
            *limit.within(*span).series(),
        )
        yield Plot(
            title=f"Log-AV around {format_hz(peak.hz, 5)}",
            y_label=limit.unit.symbol,
            axis=Axis.FREQUENCY,
            series=series,
            small=True,
        )
        return [(finding, again)]

    def _distributions(self, peak: Peak, limit: Limit, edges: Range) -> Generator[Outcome, None, list[Reading]]:
        wanted_hz = [peak.hz + offset_hz for offset_hz in APD_OFFSETS_HZ[self.edition]]
        points_hz = [hz for hz in wanted_hz if _inside(hz, edges) and limit.at(hz, Detector.APD) is not None]
        dropped = f" ({len(wanted_hz) - len(points_hz)} beyond the edge left out)" if points_hz != wanted_hz else ""
        yield _decision(f"APD at {len(points_hz)} frequencies{dropped}, for the peak at {_described(peak)}.")
        curves, readings = [], list[Reading]()
        for hz in points_hz:

            def measured(hz: float = hz) -> weighted.Distribution:
                return weighted.distribution(self.antennas.at(hz, peak.view), hz, self.keys.cycle_time)

            def again(hz: float = hz) -> float:
                return measured(hz).level

            apd = measured()
            finding = self.antennas.channel_for(hz, peak.view).judge(limit, apd.level, hz, Detector.APD, apd.sampled_s)
            spacing_ms, dead_share = 1e3 * apd.sampled_s / len(apd.levels), apd.dead_s / (apd.sampled_s + apd.dead_s)
            finding = finding.remarked(
                f"{len(apd.levels)} samples, {spacing_ms:.2f} ms apart; dead time {dead_share:.1%}."
            )
            if finding.verdict is Verdict.PASS and apd.at_most > finding.limit:
                finding = finding.in_doubt(
                    f"At {format_hz(hz, 5)} the share of time over the limit is too near 10 % to tell."
                )
            curves.append(Series(f"{(hz - peak.hz) / 1e6:+g} MHz", *apd.curve()))
            readings.append((finding, again))
        allowed = Series("Limit", np.array([finding.limit]), np.array([weighted.APD_SHARE]), Style.RESULT)
        yield Plot(
            title=f"APD around {format_hz(peak.hz, 5)}",
            x_label=limit.unit.symbol,
            y_label="Share of time exceeded",
            axis=Axis.EXCEEDANCE,
            series=(*curves, allowed),
            small=True,
        )
        yield Note(
            NoteKind.REMARK, "The APD is computed from zero-span samples, not gap-free as CISPR 16-1-1 specifies."
        )
        return readings

    def _attributed(
        self, finding: Finding, again: Callable[[], float], with_it: Sequence[Finding] = ()
    ) -> Iterator[Finding]:
        """A failure waits to be repeated with the EUT off and on."""
        where = self.antennas.where

        def read() -> float:
            self.antennas.where = where
            return again()

        def comes_back() -> bool:
            return read() >= min(finding.value - BACK_WITHIN_DB, finding.limit)

        if finding.verdict is Verdict.FAIL:
            self.attribution.failures.append(Failure(finding, self.condition, read, comes_back, with_it=with_it))
        else:
            yield finding

    def _held(self, peak: Peak, span: Range, hold_s: float) -> float:
        parts = self.antennas.over(span, peak.view)
        return max(
            float(channel.measure(peak_sweep(part, hold_s))[Detector.PEAK].level.max()) for channel, part in parts
        )

    def _still_there(self, peak: Peak, edges: Range) -> Iterator[Note]:
        """A weighted reading of an emission that has stopped, or drifted away, would pass for nothing."""
        (span,) = ranges.clipped([(peak.hz - self._reach_hz, peak.hz + self._reach_hz)], *edges)
        if (
            peak.finding.margin < 0
            and self._held(peak, span, max(5.0, 10 * self.keys.cycle_time)) < peak.finding.value - GONE_DB
        ):
            yield Note(
                NoteKind.GAP,
                f"The peak at {format_hz(peak.hz, 5)} was gone after its weighted measurement. "
                "Check that the EUT runs at full power, set cycle_time to its longest cycle, and measure again.",
            )

    def _reported(self, finding: Finding, peak: Peak, holds: Holds) -> Iterator[Outcome]:
        def again() -> float:
            own = next(span for span in self.limit.ranges if _inside(peak.hz, span))
            (span,) = ranges.clipped([(peak.hz - self._reach_hz, peak.hz + self._reach_hz)], *own)
            return self._held(peak, span, max(WATCH_S, 2 * self.keys.cycle_time))

        yield from self._attributed(finding, again)
        if finding.margin < RADIATED_WINDOW_DB:
            yield against(finding, Axis.AZIMUTH, [holds.pattern(peak.hz, peak.view.polarization)])

    @property
    def _apd(self) -> bool:
        return self.second is not None and Detector.APD in self.second.detectors

    @property
    def _points_each(self) -> int:
        return len(APD_OFFSETS_HZ[self.edition]) if self._apd else 1

    @property
    def _reach_hz(self) -> float:
        return LOG_AVERAGE_SPAN_HZ[self.edition] / 2


def _inside(hz: float, span: Range) -> bool:
    return span[0] <= hz <= span[1]


def _highest(group: Sequence[Peak]) -> Peak:
    return max(group, key=lambda peak: peak.finding.value)


def _beside(finding: Finding, peak: Peak) -> Finding:
    return finding.remarked(f"Peak: {peak.finding.value:.1f}, against {peak.finding.limit:.0f}.")


def _decision(text: str) -> Note:
    return Note(NoteKind.DECISION, text)


def _described(peak: Peak) -> str:
    return f"{format_hz(peak.hz, 5)}, {peak.view.azimuth_deg:g}°, {peak.view.polarization}"


def _listed(found: Sequence[Peak]) -> str:
    named = [f"{peak.finding.value:.1f} at {format_hz(peak.hz, 5)}" for peak in found[:12]]
    return ", ".join(named) + (f" and {len(found) - 12} more" if len(found) > 12 else "")
