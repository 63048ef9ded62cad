"""What a swept analyzer shows: maximum hold over many sweeps, a narrow video filter, and samples of the envelope."""

import math
from collections.abc import Sequence

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics import holding
from emcbench.simulators.physics.bands import NOISE_BANDWIDTH, band_for
from emcbench.simulators.physics.detection import readings
from emcbench.simulators.physics.pulses import Weighting, low_passed
from emcbench.simulators.physics.scene import Scene
from emcbench.simulators.physics.signals import Looks, Signal
from emcbench.simulators.physics.sources import REACH, Lines
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.sweeps import Sweeps
from emcbench.simulators.physics.timing import Train

__all__ = ["Sweeps", "peak_hold", "sampled", "video_filtered", "weighted"]

VIDEO_STEP_S = 1e-4
MOST_VIDEO_SAMPLES = 200_000  # of one sweep
MOST_VIDEO_SWEEPS = 20
_ZERO_SPAN_SAMPLES = 100_000  # at once


def weighted(
    signals: Sequence[Signal],
    sweeps: Sweeps,
    density: Array,
    weighting: Weighting,
    rng: np.random.Generator,
    restarts: bool = False,
) -> Array:
    """The maximum over the sweeps; with a meter, the last sweep.

    Unlike a receiver, an analyzer does not wait for the meter: too fast a sweep reads low.
    """
    if weighting in (Weighting.PEAK, Weighting.PLAIN_AVERAGE):
        if not sweeps.span_hz:
            return _zero_span(signals, sweeps, density, weighting, rng)
        scene = Scene(signals, sweeps, density, weighting is Weighting.PEAK)
        return holding.peak(scene, rng) if scene.on_peak else holding.average(scene, rng)
    start_s = sweeps.starts_s[-1] + sweeps.offsets_s()
    looks = Looks(_tuned(signals, sweeps), start_s, sweeps.dwell_s, sweeps.bandwidth_hz)
    settled_s = sweeps.passing_s if sweeps.span_hz else start_s + sweeps.dwell_s - sweeps.tuned_since_s
    times = (sweeps.dwell_s if restarts else settled_s) / band_for(sweeps.bandwidth_hz).meter_s
    risen = np.maximum(1 - (1 + times) * np.exp(-times), 1e-3)
    return np.asarray(readings(signals, looks, density, [weighting], rng)[0] * risen)


def peak_hold(signals: Sequence[Signal], sweeps: Sweeps, density: Array, rng: np.random.Generator) -> Array:
    return weighted(signals, sweeps, density, Weighting.PEAK, rng)


def _zero_span(
    signals: Sequence[Signal], sweeps: Sweeps, density: Array, weighting: Weighting, rng: np.random.Generator
) -> Array:
    """Each sample of each sweep is a look of its own."""
    level = np.zeros(density.shape)
    for starts_s in np.array_split(sweeps.starts_s, math.ceil(len(sweeps.starts_s) * level.size / _ZERO_SPAN_SAMPLES)):
        start_s = np.add.outer(starts_s, sweeps.offsets_s()).ravel()
        if start_s.size:
            looks = Looks(np.tile(sweeps.frequency_hz, len(starts_s)), start_s, sweeps.dwell_s, sweeps.bandwidth_hz)
            read = readings(signals, looks, np.tile(density, len(starts_s)), [weighting], rng)[0]
            level = np.maximum(level, read.reshape(len(starts_s), -1).max(axis=0))
    return level


def sampled(signals: Sequence[Signal], sweeps: Sweeps, density: Array, rng: np.random.Generator) -> Array:
    """The envelope at one instant of each point, in the last sweep."""
    mix = _instant(signals, sweeps.frequency_hz, sweeps.starts_s[-1] + sweeps.offsets_s(), sweeps.bandwidth_hz, density)
    rest = np.sqrt((mix.noise_power + np.maximum(mix.line_power - mix.strongest**2, 0)) / 2)
    line = np.maximum(mix.strongest, mix.ripple[1]) if mix.ripple else mix.strongest
    return np.asarray(np.hypot(line + rest * rng.standard_normal(rest.shape), rest * rng.standard_normal(rest.shape)))


def video_filtered(
    signals: Sequence[Signal],
    sweeps: Sweeps,
    density: Array,
    video_hz: float,
    logarithmic: bool,
    rng: np.random.Generator,
) -> Array:
    """The envelope, or its logarithm, through a low-pass; each point holds the maximum of that."""
    points = len(sweeps.frequency_hz)
    each = int(np.clip(sweeps.dwell_s / min(VIDEO_STEP_S, 0.2 / video_hz), 1, max(MOST_VIDEO_SAMPLES // points, 1)))
    step_s, share = sweeps.dwell_s / each, np.linspace(0, 1, points * each)
    tuned_hz = sweeps.frequency_hz[0] + sweeps.span_hz * share
    kept = np.exp(-2 * np.pi * video_hz * step_s)
    held = np.full(points, -np.inf)
    for start_s in sweeps.starts_s[-MOST_VIDEO_SWEEPS:]:
        times_s = start_s + (np.arange(points * each) + rng.random(points * each)) * step_s
        mix = _instant(signals, tuned_hz, times_s, sweeps.bandwidth_hz, np.repeat(density, each))
        video = np.log(mix.log_average()) if logarithmic else mix.average()
        before = video[: max(each, 200)].mean()
        smoothed = before + low_passed(video[np.newaxis] - before, kept)
        held = np.maximum(held, smoothed.reshape(points, each).max(axis=1))
    return np.exp(held) if logarithmic else held


def _tuned(signals: Sequence[Signal], sweeps: Sweeps) -> Array:
    """The sweep is continuous, so a point that has a line in its stretch shows that line in full."""
    tuned_hz = sweeps.frequency_hz.copy()
    combs = [signal.source for signal in signals if isinstance(signal.source, Lines) and not signal.source.drift]
    if combs and sweeps.span_hz:
        line_hz = np.concatenate([comb.frequency_hz for comb in combs])
        line_hz = line_hz[np.concatenate([comb.amplitude for comb in combs]).argsort()]
        line_hz = line_hz[(line_hz >= tuned_hz[0]) & (line_hz <= tuned_hz[-1])]
        tuned_hz[np.rint((line_hz - tuned_hz[0]) / sweeps.span_hz * (len(tuned_hz) - 1)).astype(int)] = line_hz
    return tuned_hz


def _instant(signals: Sequence[Signal], tuned_hz: Array, times_s: Array, bandwidth_hz: float, density: Array) -> Mix:
    mix = Mix.of_noise(density * NOISE_BANDWIDTH * bandwidth_hz)
    for signal in signals:
        source, reach_hz = signal.source, REACH * bandwidth_hz
        at = signal.near(tuned_hz, bandwidth_hz)
        low, high = source.drift.limits if source.drift else (1.0, 1.0)
        low_hz, high_hz = (tuned_hz[0] - reach_hz) / high, (tuned_hz[-1] + reach_hz) / low
        if not at or (isinstance(source, Lines) and not source.tops(low_hz, high_hz, bandwidth_hz)[0].size):
            continue
        drop, keying = source.keyed(bandwidth_hz)
        on = np.arange(at.start, at.stop)
        on = on[keying.is_on(times_s[at])] if keying else on
        if not on.size:
            continue
        content = signal.scaled(drop).in_filter(tuned_hz[on], times_s[on], bandwidth_hz)
        if isinstance(content, Train):
            content = Mix.of_line(content.peak * content.height(times_s[on], 0.0, None))
        elif keying and not keying.even:
            content = content.scaled(keying.height(times_s[on], 0.0, True))
        mix.add_at(on, content)
    return mix
