"""Where the sweeps of a hold meet a source that comes and goes, or drifts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from emcbench.core.trace import Array
from emcbench.simulators.physics.drift import Drift
from emcbench.simulators.physics.scene import PROBES, Scene
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.sources import SHAPE, Lines, passed
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.sweeps import Indices, Window, met
from emcbench.simulators.physics.timing import Keying, Train

_SLOW = 0.1  # of the sweep's speed; a line that drifts more slowly is passed once
_MOST_SAMPLES = 300_000


@dataclass(frozen=True, eq=False)
class Met:
    """A source in the best of the sweeps, at some cells. `share` is that of a cell's time for which it is there."""

    cells: Indices
    content: Mix | Train
    share: Array
    meetings: Array
    duty: float
    time_s: Array  # of that sweep
    crest: float | None = None


def met_in(scene: Scene) -> Iterator[Met]:
    for signal in scene.resting:
        if signal.source.comes_and_goes(scene.width_hz) and (at := signal.near(scene.tuned_hz, scene.width_hz)):
            yield from filter(None, [_pulsed(scene, signal, at)])
    for signal in scene.drifting:
        drift, sweeps = signal.source.drift, scene.sweeps
        assert drift
        speed = scene.drift_hz_s(signal) * sweeps.sweep_s / sweeps.span_hz
        found = _drifted(scene, signal, drift) if speed < _SLOW else _raced(scene, signal, drift, speed)
        if found.cells.size:
            yield found


def _pulsed(scene: Scene, signal: Signal, at: slice) -> Met | None:
    sweeps, source = scene.sweeps, signal.source
    drop, keying = source.keyed(scene.width_hz)
    group, starts_s = sweeps.groups(pace := scene.pace(signal), at.stop - at.start)
    edges_s, points = scene.edges_s[at.start : at.stop + 1], None
    if not scene.on_peak and scene.firsts is not None and not isinstance(source, Lines):  # a band fills its points
        points = scene.firsts.searchsorted(np.arange(at.start, at.stop), side="right") - 1
        edges_s = np.arange(points[0], points[-1] + 2) * sweeps.dwell_s
    if beat := source.beat(scene.width_hz):
        train = Train(np.ones(1), beat, scene.width_hz)
        window, duty = train.height if scene.on_peak else train.mean, train.length_s / beat.period_s
        share, meetings = met(sweeps, edges_s, beat, keying, lambda s, long_s: window(s, long_s, keying), group)
        duty *= keying.duty if keying else 1
    else:
        assert keying
        duty, (share, meetings) = keying.duty, met(sweeps, edges_s, keying, None, _window(scene, keying), group)
    scattered = scene.on_peak and keying and not keying.even
    if points is not None:
        share, meetings = share[:, points - points[0]], meetings[:, points - points[0]]
    if not (heard := np.flatnonzero(share.max(axis=0) > 1e-7)).size:
        return None
    tuned_hz, best = scene.tuned_hz[cells := heard + at.start], np.zeros(heard.shape, dtype=np.intp)
    if len(starts_s) > 1 and signal.coupling:
        probes_hz = np.unique(source.own_hz(np.linspace(tuned_hz[0], tuned_hz[-1], PROBES)))
        gain = signal.coupling(probes_hz, starts_s[:, np.newaxis] + sweeps.offset_at(probes_hz))
        probe = ((probes_hz[1:] + probes_hz[:-1]) / 2).searchsorted(tuned_hz)
        gain = np.broadcast_to(gain, (len(starts_s), len(probes_hz)))[:, probe]
        given = share[:, heard] > 1e-7 if scene.on_peak and not beat and not scattered else share[:, heard]
        best = (given * gain).argmax(axis=0)
    time_s = starts_s[best] + scene.edges_s[cells] if pace else scene.middle_s
    content = scene.content(signal.scaled(drop), tuned_hz, time_s)
    if scattered and isinstance(content, Mix):
        content = content.scaled(share[best, heard])
    return Met(cells, content, share[best, heard], meetings[best, heard], duty, time_s, source.crest)


def _window(scene: Scene, keying: Keying) -> Window:
    """The share of a window for which a burst is on. On peak, scattered bursts give their height instead."""

    def window(start_s: Array, seconds: Array) -> Array:
        share = keying.on_time(start_s, seconds) / seconds
        height = keying.height(start_s, seconds, scene.on_peak)
        return np.asarray((share > 0 if scene.on_peak and not keying.even else share) * height)

    return window


def _drifted(scene: Scene, signal: Signal, drift: Drift) -> Met:
    """Each sweep finds each line where it is as the filter passes."""
    sweeps, source, width_hz, edges_hz = scene.sweeps, signal.source, scene.width_hz, scene.edges_hz
    drop, keying = source.keyed(width_hz)
    low, high = drift.limits
    rest_hz = source.tops((edges_hz[0] - 2 * width_hz) / high, (edges_hz[-1] + 2 * width_hz) / low, width_hz)[0]
    starts_s, rest_hz = sweeps.starts_s, rest_hz[:, np.newaxis]
    if not keying:  # sweeps that find it in the same place add nothing
        travel = scene.drift_hz_s(signal) * (sweeps.end_s - starts_s[0]) / width_hz
        starts_s = starts_s[:: max(int(len(starts_s) / max(8 * travel, scene.pace(signal), 2)), 1)]
    line_hz = rest_hz * np.ones(starts_s.shape)
    for _ in range(4):
        time_s = starts_s + sweeps.offset_at(line_hz).clip(0, sweeps.sweep_s)
        line_hz = rest_hz * drift.factor(time_s)
    there = (line_hz > edges_hz[0] - 2 * width_hz) & (line_hz < edges_hz[-1] + 2 * width_hz)
    there &= keying.on_time(time_s - 2 * sweeps.passing_s, 4 * sweeps.passing_s) > 0 if keying else True
    start_s, line_hz = np.broadcast_to(starts_s, there.shape)[there], line_hz[there]
    reach = min(math.ceil(1.7 * width_hz / float(np.diff(edges_hz).min())), len(edges_hz))
    cell = edges_hz.searchsorted(line_hz) - 1 + np.arange(-reach, reach + 1)[:, np.newaxis]
    cell = cell.clip(0, len(edges_hz) - 2)
    low_hz, high_hz = edges_hz[cell], edges_hz[cell + 1]
    tuned_hz = np.minimum(np.maximum(line_hz, low_hz), high_hz)
    level = passed((tuned_hz - line_hz) / width_hz)
    if not scene.on_peak:
        scale = math.sqrt(SHAPE) / width_hz
        area = erf((high_hz - line_hz) * scale) - erf((low_hz - line_hz) * scale)
        share = area * math.sqrt(math.pi) / (2 * scale * (high_hz - low_hz) * (level + 1e-30))
    else:
        share = np.ones(level.shape)
    time_s = start_s + sweeps.offset_at(tuned_hz)
    if keying:
        share *= _on_share(scene, keying, time_s, start_s, cell)
        level = level * keying.height(time_s, 0.0, True)
    given = (
        level * (share > 1e-7 if scene.on_peak else share) * signal.gain(line_hz, start_s + sweeps.offset_at(line_hz))
    )
    most = np.zeros(scene.seconds.shape)
    np.maximum.at(most, cell.ravel(), given.ravel())
    winner = np.full(most.shape, -1)
    best = np.flatnonzero((given >= most[cell]) & (given > 0))
    winner[cell.ravel()[best]] = best
    cells = np.flatnonzero(winner >= 0)
    best = winner[cells]
    meetings = np.bincount(cell.ravel(), (given > 0.9 * most[cell]).ravel(), len(most))[cells]
    content = signal.scaled(drop).in_filter(tuned_hz.ravel()[best], time_s.ravel()[best], width_hz)
    assert isinstance(content, Mix)
    content = content.scaled(keying.height(time_s.ravel()[best], 0.0, True)) if keying else content
    in_all: Array = meetings.astype(np.float64) * (len(sweeps.starts_s) / len(starts_s))
    return Met(cells, content, share.ravel()[best], in_all, _duty(scene, drift, keying), time_s.ravel()[best])


def _on_share(scene: Scene, keying: Keying, time_s: Array, start_s: Array, cell: Indices) -> Array:
    """Of the time that the filter spends near a line, in each of these cells."""
    seconds = np.minimum(scene.seconds[cell], scene.sweeps.passing_s)
    first_s = start_s + scene.edges_s[cell]
    from_s = np.minimum(np.maximum(time_s - seconds / 2, first_s), first_s + scene.seconds[cell] - seconds)
    return keying.on_time(from_s, seconds) / seconds


def _raced(scene: Scene, signal: Signal, drift: Drift, speed: float) -> Met:
    """A line that moves at this share of the sweep's speed may cross it often, so the filter's output is sampled."""
    sweeps, edges_hz, width_hz, (low, high) = scene.sweeps, scene.edges_hz, scene.width_hz, drift.limits
    drop, keying = signal.source.keyed(width_hz)
    rest_hz = signal.source.tops(0, math.inf, width_hz)[0]
    below, above = (edges_hz[:-1] - 2 * width_hz) / high, (edges_hz[1:] + 2 * width_hz) / low
    cells = np.flatnonzero(rest_hz.searchsorted(above) > rest_hz.searchsorted(below))
    each = min(math.ceil(6 * (1 + speed) * sweeps.step_hz / width_hz), max(_MOST_SAMPLES // max(len(cells), 1), 1))
    starts_s = sweeps.starts_s[:: max(math.ceil(len(sweeps.starts_s) * len(cells) * each / _MOST_SAMPLES), 1)]
    way = (np.arange(each) + 0.5) / each
    tuned_hz = edges_hz[cells, np.newaxis] + np.outer(np.diff(edges_hz)[cells], way)
    times_s = np.add.outer(starts_s, sweeps.offset_at(tuned_hz))
    on = np.ones(times_s.shape)
    if keying:
        step_s = scene.seconds[cells, np.newaxis] / each
        on = _window(scene, keying)(times_s - step_s / 2, step_s)
        on = np.where(on > 1e-7, 1.0, 0.0) if scene.on_peak and keying.even else on
    lit, level = on > 0, np.zeros(times_s.shape)
    content = signal.scaled(drop).in_filter(np.broadcast_to(tuned_hz, lit.shape)[lit], times_s[lit], width_hz)
    assert isinstance(content, Mix)
    level[lit] = (content.in_phase if scene.on_peak else content.average()) * on[lit]
    tops, means = level.max(axis=2), level.mean(axis=2)
    best = (tops if scene.on_peak else means).argmax(axis=0), np.arange(len(cells))
    top, meetings = tops[best], (tops > 0.9 * tops[best]).sum(axis=0) * (len(sweeps.starts_s) / len(starts_s))
    share = means[best] / (top + 1e-30)
    return Met(cells, Mix.of_line(top), share, meetings, _duty(scene, drift, keying), times_s[..., 0][best])


def _duty(scene: Scene, drift: Drift, keying: Keying | None) -> float:
    """The share of the time for which a drifting line is in the filter."""
    swing_hz = (drift.limits[1] - drift.limits[0]) * float(scene.edges_hz[-1])
    return (keying.duty if keying else 1.0) * min(scene.width_hz / swing_hz, 1)
