"""A strong emission inside an exempt band, seen through the skirt of the filter at the band's edge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz
from emcbench.drivers.roles import IMPULSE_BANDWIDTH
from emcbench.limits.limit import Limit
from emcbench.search.peaks import filter_loss_db

NARROWER_HZ = {9e3: 200.0, 120e3: 9e3}
REACH = 3  # bandwidths
RISE_DB = 5.0

NarrowScan = Callable[[Range, float], Trace]  # the highest peaks over a span, in a bandwidth


def exempt_edge(finding: Finding, prescan: Trace, limit: Limit) -> float | None:
    """The edge of the exempt band that a failing reading's emission lies in, if it does."""
    assert finding.frequency_hz is not None
    hz, bandwidth_hz = finding.frequency_hz, limit.band.bandwidth_hz
    near = prescan.between(hz - REACH * bandwidth_hz, hz + REACH * bandwidth_hz)
    if finding.verdict is not Verdict.FAIL or near.level.max() < np.interp(hz, near.frequency_hz, near.level) + RISE_DB:
        return None
    top_hz = near.frequency_hz[near.level.argmax()]
    for start_hz, stop_hz in limit.exempt:
        edge_hz = start_hz if hz < start_hz else stop_hz
        if start_hz < top_hz < stop_hz and abs(hz - edge_hz) <= bandwidth_hz:
            return edge_hz
    return None


def beside_band(
    channel: Channel,
    finding: Finding,
    edge_hz: float,
    prescan: Trace,
    limit: Limit,
    narrow_scan: NarrowScan,
    band: str = "the ISM band",
) -> Finding:
    """Judge what lies outside the band from a narrow scan. That can prove a pass, and nothing else."""
    assert finding.frequency_hz is not None
    bandwidth_hz, outward = limit.band.bandwidth_hz, np.sign(finding.frequency_hz - edge_hz)
    narrow_hz = NARROWER_HZ.get(bandwidth_hz)
    doubt = finding.in_doubt(
        f"At {format_hz(finding.frequency_hz)} the filter's skirt shows an emission from inside {band}. "
        "Put a filter that rejects it into the path, and measure again."
    )
    masked_hz = finding.frequency_hz + outward * np.linspace(0, REACH * bandwidth_hz, 8 * REACH + 1)
    clear_beyond = np.interp(masked_hz[-1], prescan.frequency_hz, prescan.level) <= finding.limit
    if not clear_beyond or narrow_hz is None or narrow_hz not in channel.receiver.abilities.bandwidths_hz:
        return doubt

    start_hz, stop_hz = sorted((edge_hz, masked_hz[-1] + outward * 2 * bandwidth_hz))
    trace = narrow_scan(ranges.clipped([(start_hz, stop_hz)], *limit.span)[0], narrow_hz)
    shares = np.gradient(trace.frequency_hz) / (IMPULSE_BANDWIDTH * narrow_hz)
    passed_db = trace.level - filter_loss_db(trace.frequency_hz - masked_hz[:, np.newaxis], bandwidth_hz)
    bound = float(20 * np.log10((10 ** (passed_db / 20) @ shares).max()))
    if bound > finding.limit:
        return doubt
    remarks = (
        f"At most this lies outside {band}, summed from a {format_hz(narrow_hz)} scan.",
        f"The skirt of the emission inside it reads {finding.value:.1f}.",
    )
    outside = limit.judge(bound, finding.frequency_hz, Detector.PEAK, finding.where, finding.detector)
    return replace(outside, correction_db=finding.correction_db, remarks=remarks)
