"""The final measurement of one emission."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from emcbench.bench.channel import Channel
from emcbench.core import ranges
from emcbench.core.results import Finding
from emcbench.core.trace import Detector
from emcbench.drivers.roles import Receiver, Scan, Spot
from emcbench.limits.limit import Limit
from emcbench.procedures.steps.survey import Emission, Survey
from emcbench.search.peaks import line_frequency
from emcbench.search.timing import Timing

NEAR_LIMIT_DB = 6.0
STEADY_DB = 0.5
WAVERS = "The reading wavers"
CORNER_SHARE = 1 / 20  # of the bandwidth: closer than this, a line cannot be told from one on the corner


def settle(channel: Channel, survey: Survey, emission: Emission, timing: Timing) -> Iterator[Finding]:
    """Refine its frequency, and measure it on every detector that has a limit there."""
    found_hz = (
        emission.frequency_hz if emission.fixed else refined(channel, survey.limit, emission.frequency_hz, timing)
    )
    return finals_at(channel, survey, tunable(survey.limit, found_hz), emission.frequency_hz, timing)


def finals_at(
    channel: Channel, survey: Survey, frequency_hz: float, scanned_hz: float, timing: Timing, watch: bool = False
) -> Iterator[Finding]:
    """What a weighted scan read at `scanned_hz` is as valid as a final, and counts too."""
    limit = survey.limit
    for detector in limit.detectors:
        if limit.at(frequency_hz, detector) is not None:
            point = survey.scanned(scanned_hz, detector)
            earlier = [channel.judge(limit, point[1], point[0], detector, timing.weighted_scan_s)] if point else []
            yield final(channel, limit, frequency_hz, detector, timing, earlier, watch)


def final_seconds(receiver: Receiver[Any], limit: Limit, timing: Timing) -> float:
    hz, width_hz = limit.span[0], limit.band.bandwidth_hz
    refinement = Scan(hz, hz + 2 * width_hz, width_hz / 4, width_hz, timing.glance_s, (Detector.PEAK,))
    spots = [Spot(hz, width_hz, timing.final_s, detector) for detector in limit.detectors]
    return receiver.seconds_for(refinement) + sum(map(receiver.seconds_for, spots))


def refined(channel: Channel, limit: Limit, frequency_hz: float, timing: Timing) -> float:
    """Where the emission is now, from a short scan across it."""
    bandwidth_hz = limit.band.bandwidth_hz
    (span,) = ranges.clipped([(frequency_hz - bandwidth_hz, frequency_hz + bandwidth_hz)], *limit.span)
    trace = channel.scan(span, bandwidth_hz / 4, bandwidth_hz, timing.glance_s, [Detector.PEAK])[Detector.PEAK]
    found_hz = line_frequency(trace, int(trace.level.argmax()))
    return found_hz if found_hz and abs(found_hz - frequency_hz) <= bandwidth_hz / 2 else frequency_hz


def tunable(limit: Limit, frequency_hz: float) -> float:
    """The nearest whole hertz that has a limit; a corner, if the frequency is all but on it."""
    corner_hz = min(limit.corners, key=lambda corner_hz: abs(corner_hz - frequency_hz))
    if abs(corner_hz - frequency_hz) < limit.band.bandwidth_hz * CORNER_SHARE:
        frequency_hz = corner_hz
    nearest = (min(max(round(frequency_hz), math.ceil(start)), math.floor(stop)) for start, stop in limit.ranges)
    return float(min(nearest, key=lambda hz: abs(hz - frequency_hz)))


def final(
    channel: Channel,
    limit: Limit,
    frequency_hz: float,
    detector: Detector,
    timing: Timing,
    earlier: Sequence[Finding] = (),
    watch: bool = False,
) -> Finding:
    """The worst valid reading, earlier ones included. One that wavers near the limit is watched."""

    def read(dwell_s: float) -> Finding:
        value = channel.read(frequency_hz, limit.band.bandwidth_hz, dwell_s, detector)
        return channel.judge(limit, value, frequency_hz, detector, dwell_s)

    readings = [read(timing.final_s)]
    margin = min(finding.margin for finding in (*readings, *earlier))
    if abs(margin) < NEAR_LIMIT_DB and not watch:
        readings.append(read(timing.final_s))
        values = [finding.value for finding in readings]
        # A scan point may lie beside the line and read low, so only a higher one is a sign of change.
        spread = max(values + [finding.value for finding in earlier]) - min(values)
        watch = spread > min(STEADY_DB, abs(margin) / 2)
    if watch and timing.watch_s > timing.final_s:
        readings.append(read(timing.watch_s))
    worst = min((*readings, *earlier), key=lambda finding: finding.margin)
    return worst.remarked(f"{WAVERS}: the highest of {timing.watch_s:g} s counts.") if watch else worst


def distinct(findings: Sequence[Finding], apart_hz: float) -> list[Finding]:
    """Where two peaks turned out to be one emission, its worst reading on each detector."""
    kept: list[Finding] = []
    for finding in findings:
        hz = finding.frequency_hz or 0.0
        twins = [k for k in kept if k.detector is finding.detector and abs((k.frequency_hz or 0.0) - hz) < apart_hz]
        if not twins:
            kept.append(finding)
        elif finding.margin < twins[0].margin:
            kept[kept.index(twins[0])] = finding
    return kept
