"""The highest level of the modem's signal in its band, on peak and on average: 9.2."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel, Traces, joined, whole_hertz
from emcbench.core.plots import Axis, Plot, Series
from emcbench.core.results import heading
from emcbench.core.trace import Detector
from emcbench.drivers.roles import Receiver, Scan, Sweep
from emcbench.limits import en50561
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome
from emcbench.search.meter import Meter
from emcbench.search.peaks import peaks, scallop_db
from emcbench.search.timing import Timing
from emcbench.search.tuning import refined
from emcbench.search.watching import watched

DETECTORS = (Detector.PEAK, Detector.AVERAGE)
BANDWIDTH_HZ = 9e3
CANDIDATES = 3
PARTS = 10  # of the band, so that a sweep on peak fits twice into the shortest transmission
POINT_S = 0.005  # on the plain average, which then scatters by 0.7 dB
MISSED = 0.01  # the chance that no sweep meets the traffic at a frequency
LINE_WITHIN_DB = 4.0  # of its peak; the average of a modulated signal lies further under that
SMOOTHED = 25  # points


def passes(receiver: Receiver[Any], timing: Timing, busy: float = 1.0, load: float = 1.0) -> list[Scan | Sweep]:
    """Stepping through the band on the CISPR average would take three hours, so without a time-domain scan it is swept.

    `busy` is the share of all time that the modem fills, and `load` its share within a burst.
    """
    if receiver.abilities.time_domain:
        return [Scan(*whole_hertz(en50561.band()), BANDWIDTH_HZ / 2, BANDWIDTH_HZ, timing.watch_s, DETECTORS)]
    sweeps: list[Scan | Sweep] = []
    for start_hz, stop_hz in pairwise(np.linspace(*en50561.band(), PARTS + 1).round().tolist()):
        step_hz = BANDWIDTH_HZ / 2
        hold = Sweep(start_hz, stop_hz, step_hz, BANDWIDTH_HZ, 30e3, Detector.PEAK, timing.final_s, _tries(busy))
        slow_s = POINT_S * (stop_hz - start_hz) / step_hz
        slow = replace(hold, detector=Detector.AVERAGE, hold_s=0.0, sweeps=_tries(busy / load), least_sweep_s=slow_s)
        sweeps += [hold, slow]
    return sweeps


def highest_levels(channel: Channel, limit: Limit, timing: Timing, busy: float, load: float) -> Iterator[Outcome]:
    """A finding for each detector, and a plot."""
    taken = [channel.take(one) for one in passes(channel.receiver, timing, busy, load)]
    traces = {detector: joined([one[detector] for one in taken if detector in one]) for detector in DETECTORS}
    meter, swept = Meter(channel, BANDWIDTH_HZ, timing), len(taken) > 1
    tops_hz: dict[float, float] = {}
    for detector, trace in traces.items():
        places_hz = _on_average(traces) if swept and detector is Detector.AVERAGE else _highest(traces, detector)
        tops_hz |= {
            hz: refined(meter, limit, hz, Detector.PEAK, timing.glance_s)[0] for hz in places_hz if hz not in tops_hz
        }
        found = [watched(meter, limit, tops_hz[hz], detector, timing.final_s) for hz in places_hz]
        if not swept or detector is Detector.PEAK:
            level, hz = float(trace.level.max()), float(trace.frequency_hz[trace.level.argmax()])
            found.insert(0, channel.judge(limit, level, hz, detector, timing.final_s if swept else timing.watch_s))
        yield replace(min(found, key=lambda finding: finding.margin), check="transmit_level")
    yield Plot(
        title=heading(channel.where),
        y_label=limit.unit.symbol,
        axis=Axis.FREQUENCY,
        series=(*(Series.of_pieces([trace]) for trace in traces.values()), *limit.series()),
        marks=channel.where,
        small=True,
    )


def _tries(share: float) -> int:
    return 1 if share > 1 - MISSED else math.ceil(math.log(MISSED) / math.log(1 - share))


def _highest(traces: Traces, detector: Detector) -> list[float]:
    """A line may lie between two points, so the next highest count too."""
    trace = traces[detector]
    return list(trace.frequency_hz[peaks(trace.level, 1.0, trace.level.max() - scallop_db(trace))[:CANDIDATES]])


def _on_average(traces: Traces) -> list[float]:
    """The sweep scatters, so beside its highest points come the top of its humps, its lines, and the highest peaks."""
    trace = traces[Detector.AVERAGE]
    humps = np.convolve(10 ** (trace.level / 20), np.ones(SMOOTHED), "same")
    lines = np.where(traces[Detector.PEAK].on(trace) - trace.level < LINE_WITHIN_DB, trace.level, -np.inf)
    points = [trace.level.argmax(), humps.argmax(), *peaks(lines, 1.0, trace.level.max() - 6)[:CANDIDATES]]
    return list(dict.fromkeys([*trace.frequency_hz[points].tolist(), *_highest(traces, Detector.PEAK)]))
