"""The two weighted measurements above 1 GHz: Log-AV, and the amplitude probability distribution."""

import math
from dataclasses import dataclass, replace

import numpy as np

from emcbench.bench.channel import Channel, joined, whole_hertz
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Trace, highest_of
from emcbench.drivers.roles import Capture, Sweep
from emcbench.procedures.cispr11.peak_hold import BANDWIDTH_HZ, Antennas, View

LOG_VIDEO_HZ = 10.0
LOG_SWEEPS = 5
TOP_HZ = 0.35e6  # of the filter, where it is less than a decibel down
ONE_START_S = 10.0  # longer sweeps are started one by one, so that the water can be changed between them
APD_SHARE = 0.1
# 30 s, in captures whose sample spacings differ, so that no keying can stay in step with all of them.
CAPTURES_S = (9.7, 10.1, 10.3)
CAPTURE_SAMPLES = 32_001


def log_average_sweep(span: Range, cycle_s: float) -> Sweep:
    """So slow that a line stays at the top of the filter for a whole cycle: more sweeps could all miss its bursts."""
    sweep_s = cycle_s * (span[1] - span[0]) / TOP_HZ
    step_hz = BANDWIDTH_HZ / 10
    return Sweep(*whole_hertz(span), step_hz, BANDWIDTH_HZ, LOG_VIDEO_HZ, Detector.LOG_AVERAGE, 0, LOG_SWEEPS, sweep_s)


def log_average(antennas: Antennas, span: Range, view: View, cycle_s: float) -> tuple[Trace, float]:
    """The trace, and how long it took."""
    traces, seconds = [], 0.0
    for channel, part in antennas.over(span, view):
        sweep = log_average_sweep(part, cycle_s)
        starts = [sweep] if sweep.least_sweep_s <= ONE_START_S else [replace(sweep, sweeps=1)] * LOG_SWEEPS
        traces.append(highest_of([channel.measure(start)[Detector.LOG_AVERAGE] for start in starts]))
        seconds += channel.receiver.seconds_for(sweep)
    return joined(traces), round(seconds)


@dataclass(frozen=True, eq=False)
class Distribution:
    levels: Array  # ascending
    sampled_s: float
    dead_s: float  # between the captures

    def exceeded_for(self, share: float) -> float:
        return float(self.levels[min(math.floor((1 - share) * len(self.levels)), len(self.levels) - 1)])

    @property
    def level(self) -> float:
        return self.exceeded_for(APD_SHARE)

    @property
    def at_most(self) -> float:
        """The level, allowing three standard deviations for the count of samples over it."""
        return self.exceeded_for(APD_SHARE - 3 * math.sqrt(APD_SHARE * (1 - APD_SHARE) / len(self.levels)))

    def curve(self) -> tuple[Array, Array]:
        shares = np.geomspace(10 / len(self.levels), 1, 200)
        return np.array([self.exceeded_for(share) for share in shares]), shares


def distribution(channel: Channel, frequency_hz: float, cycle_s: float) -> Distribution:
    """From zero-span samples: these instruments have no known commands for the CISPR APD function."""
    stretch = math.ceil(cycle_s / CAPTURES_S[0])
    count = min(CAPTURE_SAMPLES, channel.receiver.abilities.most_samples)
    channel.bench.make_time_for(1.2 * stretch * sum(CAPTURES_S))
    clock, captures = (
        channel.bench.schedule,
        [Capture(frequency_hz, BANDWIDTH_HZ, round(s * stretch, 1), count) for s in CAPTURES_S],
    )
    with channel.bench.unbroken():
        started_s = clock.now()
        levels = np.concatenate([channel.measure(capture)[Detector.APD].level for capture in captures])
    sampled_s = sum(capture.dwell_s for capture in captures)
    return Distribution(np.sort(levels), sampled_s, clock.now() - started_s - sampled_s)
