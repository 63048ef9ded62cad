"""A strong emission inside an exempt band, seen through the skirt of the filter at the band's edge."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Array, Detector, Trace, highest_of
from emcbench.core.units import amplitude, format_hz
from emcbench.drivers.roles import IMPULSE_BANDWIDTH
from emcbench.limits.limit import Limit
from emcbench.search.candidate import Gauge
from emcbench.search.geometry.base import Geometry, Pace
from emcbench.search.listing import Final, hz_of
from emcbench.search.peaks import filter_loss_db

NARROWER_HZ = {9e3: 200.0, 120e3: 9e3}
REACH = 3  # bandwidths
RISE_DB = 5.0
STANDS_OUT_DB = 2.0
LOOK_S = {False: 120.0, True: 5.0}  # by whether looks must be brief


def exempt_edge(finding: Finding, prescan: Trace, limit: Limit) -> float | None:
    """The edge of the exempt band that a failing reading's emission lies in, if it does."""
    assert finding.frequency_hz is not None
    hz, bandwidth_hz = finding.frequency_hz, limit.band.bandwidth_hz
    near = prescan.between(hz - REACH * bandwidth_hz, hz + REACH * bandwidth_hz)
    if finding.verdict is Verdict.PASS or near.level.max() < np.interp(hz, near.frequency_hz, near.level) + RISE_DB:
        return None
    top_hz = near.frequency_hz[near.level.argmax()]
    for start_hz, stop_hz in limit.exempt:
        edge_hz = start_hz if hz < start_hz else stop_hz
        if start_hz < top_hz < stop_hz and abs(hz - edge_hz) <= bandwidth_hz:
            return edge_hz
    return None


@dataclass
class Skirts:
    """`bound` is the most that a detector could read at a frequency, and `band` names what is exempt."""

    geometry: Geometry
    gauge: Gauge
    limit: Limit
    bound: Callable[[float, Detector], float]
    band: str
    _scans: dict[Range, Trace] = field(default_factory=dict)

    def across(self, final: Final) -> Trace | None:
        """Around a failing final beside an exempt band, on its own detector. On peak, impulses can hide a skirt."""
        finding, meter, hz = final.finding, self.gauge.meter, hz_of(final.finding)
        width_hz = meter.bandwidth_hz
        band = next((band for band in self.limit.exempt if band[0] - width_hz <= hz <= band[1] + width_hz), None)
        if not (band and finding.verdict is Verdict.FAIL and finding.detector):
            return None
        self.geometry.go(final.position)
        axis, inside_hz = hz + width_hz / 2 * np.arange(-3, 4), min((band[1] - band[0]) / 2, width_hz / 4)
        axis = np.unique(np.append(axis, np.clip(hz, band[0] + inside_hz, band[1] - inside_hz)).clip(*self.limit.span))
        levels = [meter.at_most(at_hz, finding.detector, final.candidate.rhythm.dwell_s) for at_hz in axis]
        return Trace(axis, np.array(levels), None, finding.detector, meter.bandwidth_hz)

    def beside_band(self, finding: Finding, edge_hz: float) -> Finding:
        """Judge what lies outside the band from a narrow scan. That can prove a pass, and nothing else."""
        assert finding.frequency_hz is not None
        assert finding.limit_detector is not None
        bandwidth_hz, outward = self.limit.band.bandwidth_hz, np.sign(finding.frequency_hz - edge_hz)
        doubt = finding.in_doubt(
            f"At {format_hz(finding.frequency_hz)} the filter's skirt shows an emission from inside {self.band}. "
            "Put a filter that rejects it into the path, and measure again."
        )
        masked_hz = finding.frequency_hz + outward * np.linspace(0, REACH * bandwidth_hz, 8 * REACH + 1)
        beyond, narrow_hz = self.bound(masked_hz[-1], finding.limit_detector), NARROWER_HZ.get(bandwidth_hz, 0.0)
        if beyond > finding.limit or narrow_hz not in self.gauge.meter.channel.receiver.abilities.bandwidths_hz:
            return doubt
        start_hz, stop_hz = sorted((edge_hz, masked_hz[-1] + outward * 2 * bandwidth_hz))
        trace = self._scan(ranges.clipped([(start_hz, stop_hz)], *self.limit.span)[0], narrow_hz)

        def summed(level: Array) -> float:
            shares = np.gradient(trace.frequency_hz) / (IMPULSE_BANDWIDTH * narrow_hz)
            passed_db = level - filter_loss_db(trace.frequency_hz - masked_hz[:, np.newaxis], bandwidth_hz)
            return float((10 ** (passed_db / 20) @ shares).max())

        # Noise does not add in phase. What goes on unchanged beyond the skirt was bounded there.
        usual = trace.highest_near(masked_hz[-1], bandwidth_hz)
        apart = summed(np.where(trace.level > usual + STANDS_OUT_DB, trace.level, -np.inf))
        bound = float(20 * np.log10(min(summed(trace.level), amplitude(beyond) + apart)))
        if bound > finding.limit:
            return doubt
        remarks = (
            f"At most this lies outside {self.band}, as a {format_hz(narrow_hz)} scan shows.",
            f"The skirt of the emission inside it reads {finding.value:.1f}.",
        )
        outside = self.limit.judge(bound, finding.frequency_hz, Detector.PEAK, finding.where, finding.limit_detector)
        return replace(outside, correction_db=finding.correction_db, remarks=remarks)

    def _scan(self, span: Range, narrow_hz: float) -> Trace:
        """The highest peaks from every position."""
        if span not in self._scans:
            geometry, method = self.geometry, replace(self.gauge.method, span=span, bandwidth_hz=narrow_hz)
            look = method.closer(span, self.gauge.declared, LOOK_S[geometry.brief_looks])
            pace = Pace(method.seconds_for([look]), method.timing.glance_s)
            geometry.channel.bench.schedule.enter(f"Narrow scan beside {self.band}", geometry.tour_s(pace))
            turns = geometry.tour(pace, lambda _: geometry.channel.take(look)[Detector.PEAK])
            highest = highest_of([trace for turn in turns for _, trace in turn])
            self._scans[span] = highest.plus(geometry.allowance_db(np.array(span)).max())
        return self._scans[span]
