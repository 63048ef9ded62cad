"""What a swept analyzer shows: maximum hold over many sweeps, a narrow video filter, and samples of the envelope."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH, band_for
from emcbench.simulators.physics.detection import Looks, Reception, Signal
from emcbench.simulators.physics.pulses import Weighting
from emcbench.simulators.physics.sources import REACH, Impulses, Lines, Train, passed
from emcbench.simulators.physics.steady import Mix, highest

VIDEO_STEP_S = 1e-4
MOST_VIDEO_SAMPLES = 200_000  # of one sweep
MOST_VIDEO_SWEEPS = 20


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The same axis, swept from each of the start times. In zero span all its frequencies are one."""

    frequency_hz: Array
    starts_s: Array
    sweep_s: float
    bandwidth_hz: float
    tuned_since_s: float

    @property
    def dwell_s(self) -> float:
        return self.sweep_s / len(self.frequency_hz)

    @property
    def end_s(self) -> float:
        return float(self.starts_s[-1]) + self.sweep_s

    @property
    def span_hz(self) -> float:
        return float(self.frequency_hz[-1] - self.frequency_hz[0])

    @property
    def passing_s(self) -> float:
        """How long a line stays in the filter."""
        return self.sweep_s * min(self.bandwidth_hz / self.span_hz, 1) if self.span_hz else self.sweep_s

    def offsets_s(self) -> Array:
        return np.arange(len(self.frequency_hz), dtype=np.float64) * self.dwell_s


def weighted(
    signals: Sequence[Signal],
    sweeps: Sweeps,
    density: Array,
    weighting: Weighting,
    rng: np.random.Generator,
    restarts: bool = False,
) -> Array:
    """The last sweep. Unlike a receiver, an analyzer does not wait for the meter: too fast a sweep reads low."""
    start_s = sweeps.starts_s[-1] + sweeps.offsets_s()
    looks = Looks(_tuned(signals, sweeps), start_s, sweeps.dwell_s, sweeps.bandwidth_hz)
    level = Reception.of(signals, looks, density).read(weighting, rng)
    if weighting in (Weighting.QUASI_PEAK, Weighting.CISPR_AVERAGE):
        settled_s = sweeps.passing_s if sweeps.span_hz else start_s + sweeps.dwell_s - sweeps.tuned_since_s
        times = (sweeps.dwell_s if restarts else settled_s) / band_for(sweeps.bandwidth_hz).meter_s
        level *= np.maximum(1 - (1 + times) * np.exp(-times), 1e-3)
    return level


def peak_hold(signals: Sequence[Signal], sweeps: Sweeps, density: Array, rng: np.random.Generator) -> Array:
    """What comes and goes is seen only if some sweep meets it."""
    count, width_hz = len(sweeps.starts_s), sweeps.bandwidth_hz
    # A filter that is swept too fast does not rise fully.
    risen = (1 + (0.88 * sweeps.span_hz / sweeps.sweep_s / width_hz**2) ** 2) ** -0.25
    signals = [signal.scaled(risen) for signal in signals]
    if count == 1 and not any(signal.source.drift for signal in signals):
        return weighted(signals, sweeps, density, Weighting.PEAK, rng)
    lasting = [s for s in signals if not (s.source.keying or s.source.drift or isinstance(s.source, Impulses))]
    watched_s = count * max(sweeps.dwell_s, 1 / width_hz)
    middle_s = np.full(sweeps.frequency_hz.shape, sweeps.starts_s[count // 2] - watched_s / 2)
    reception = Reception.of(lasting, Looks(_tuned(lasting, sweeps), middle_s, watched_s, width_hz), density)
    level = reception.read(Weighting.PEAK, rng)
    for signal in (signal for signal in signals if signal not in lasting):
        met = _lines_met(signal, sweeps) if isinstance(signal.source, Lines) else _band_met(signal, sweeps, rng)
        at = np.flatnonzero(met)
        steady = reception.steady
        seen = highest(met[at] + steady.in_phase[at], steady.noise_power[at], count / 20, 1 - rng.random(at.shape))
        level[at] = np.maximum(level[at], seen)
    return level


def sampled(signals: Sequence[Signal], sweeps: Sweeps, density: Array, rng: np.random.Generator) -> Array:
    """The envelope at one instant of each point, in the last sweep."""
    mix = _instant(signals, sweeps.frequency_hz, sweeps.starts_s[-1] + sweeps.offsets_s(), sweeps.bandwidth_hz, density)
    rest = np.sqrt((mix.noise_power + np.maximum(mix.line_power - mix.strongest**2, 0)) / 2)
    return np.asarray(
        np.hypot(mix.strongest + rest * rng.standard_normal(rest.shape), rest * rng.standard_normal(rest.shape))
    )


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
        smoothed, _ = lfilter([1 - kept], [1, -kept], video, zi=[kept * video[: max(each, 200)].mean()])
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


def _lines_met(signal: Signal, sweeps: Sweeps) -> Array:
    source, axis, width_hz = signal.source, sweeps.frequency_hz, sweeps.bandwidth_hz
    assert isinstance(source, Lines)
    met, step_hz = np.zeros(axis.shape), max(sweeps.span_hz / (len(axis) - 1), 1e-9)
    margin_hz = REACH * width_hz + source.frequency_hz * (source.drift.share if source.drift else 0)
    seen = (source.frequency_hz > axis[0] - margin_hz) & (source.frequency_hz < axis[-1] + margin_hz)
    rest_hz, amplitude = source.frequency_hz[seen, np.newaxis], source.amplitude[seen, np.newaxis]
    times_s = sweeps.starts_s + sweeps.sweep_s * np.clip((rest_hz - axis[0]) / max(sweeps.span_hz, 1e-9), 0, 1)
    line_hz = rest_hz * source.drift.factor(times_s) if source.drift else np.broadcast_to(rest_hz, times_s.shape)
    on, drop = np.ones(times_s.shape, dtype=bool), 1.0
    if source.keying:
        drop, keying = source.keying.filtered(width_hz)
        on = keying.on_time(times_s - sweeps.passing_s / 2, sweeps.passing_s) > 1e-9
    line_hz, times_s = line_hz[on], times_s[on]
    amplitude = drop * np.broadcast_to(amplitude, on.shape)[on] * signal.gain(line_hz, times_s)
    if not sweeps.span_hz:
        return met + float((amplitude * passed((line_hz - axis[0]) / width_hz)).max(initial=0))
    reach = min(int(2 * width_hz / step_hz) + 1, len(axis))
    nearest = np.clip(np.rint((line_hz - axis[0]) / step_hz).astype(int), 0, len(axis) - 1)
    index = np.clip(nearest + np.arange(-reach, reach + 1)[:, np.newaxis], 0, len(axis) - 1)
    offset_hz = np.maximum(np.abs(axis[index] - line_hz) - step_hz / 2, 0)
    np.maximum.at(met, index, amplitude * passed(offset_hz / width_hz))
    return met


def _band_met(signal: Signal, sweeps: Sweeps, rng: np.random.Generator) -> Array:
    """Sweeps are not in step with the source, so each meets it by chance."""
    source, count = signal.source, len(sweeps.starts_s)
    looks = Looks(
        sweeps.frequency_hz, np.full(sweeps.frequency_hz.shape, sweeps.starts_s[count // 2]), 1e3, sweeps.bandwidth_hz
    )
    chance = 1.0
    if source.keying:
        chance *= min((source.keying.width_s + sweeps.dwell_s) / source.keying.period_s, 1)
    if isinstance(source, Impulses):
        chance *= min(source.rate_hz * (sweeps.dwell_s + 1 / sweeps.bandwidth_hz), 1)
    content = source.in_filter(looks.frequency_hz, looks.bandwidth_hz, signal.gain(looks.frequency_hz, looks.start_s))
    meetings = rng.binomial(count, chance, looks.frequency_hz.shape)
    if isinstance(content, Train):
        return np.asarray(content.peak * (meetings > 0))
    samples = meetings.astype(np.float64) * max(sweeps.dwell_s * sweeps.bandwidth_hz, 1)
    return np.asarray(
        highest(content.in_phase, content.noise_power, samples, 1 - rng.random(samples.shape)) * (meetings > 0)
    )


def _instant(signals: Sequence[Signal], tuned_hz: Array, times_s: Array, bandwidth_hz: float, density: Array) -> Mix:
    mix = Mix.of_noise(density * NOISE_BANDWIDTH * bandwidth_hz)
    for signal in signals:
        source = signal.source
        low_hz, high_hz = source.span[0] - REACH * bandwidth_hz, source.span[1] + REACH * bandwidth_hz
        at = slice(*tuned_hz.searchsorted((low_hz, high_hz)))
        if (
            at.stop <= at.start
            or not source.crests(tuned_hz[0] * 0.98 - REACH * bandwidth_hz, tuned_hz[-1] * 1.02 + REACH * bandwidth_hz)[
                0
            ].size
        ):
            continue
        gain = signal.gain(tuned_hz[at], times_s[at])
        if source.keying:
            drop, keying = source.keying.filtered(bandwidth_hz)
            gain = gain * drop * keying.is_on(times_s[at])
        content = source.in_filter(source.heard_at(tuned_hz[at], times_s[at]), bandwidth_hz, gain)
        if isinstance(content, Train):
            apart_s = (times_s[at] - content.delay_s + 0.5 / content.rate_hz) % (
                1 / content.rate_hz
            ) - 0.5 / content.rate_hz
            top = content.peak * np.exp(-np.pi * np.minimum((IMPULSE_BANDWIDTH * bandwidth_hz * apart_s) ** 2, 50))
            content = Mix(top, top, top**2, np.zeros(top.shape))
        mix.add_at(at, content)
    return mix
