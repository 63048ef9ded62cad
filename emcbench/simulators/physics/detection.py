"""From the signals at a receiver's input to its readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics import pulses
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH, band_for
from emcbench.simulators.physics.pulses import Pattern, Weighting
from emcbench.simulators.physics.sources import REACH, Keying, Source, Train
from emcbench.simulators.physics.steady import Mix, highest

Gain = Callable[[Array, Array], Array]  # of voltage, by frequency and time

RAYLEIGH_SPREAD = 0.52  # the standard deviation of a noise envelope, as a share of its mean


@dataclass(frozen=True, eq=False)
class Signal:
    """A source as it arrives through a path."""

    source: Source
    gain: Gain


@dataclass(frozen=True, eq=False)
class Looks:
    """Where and when a receiver listens, by ascending frequency."""

    frequency_hz: Array
    start_s: Array
    dwell_s: float
    bandwidth_hz: float


@dataclass(frozen=True, eq=False)
class _Pulsed:
    points: slice
    content: Mix | Train
    keying: Keying | None


@dataclass
class Reception:
    """What is in the filter during each look: a steady mix, and whatever comes and goes on top of it."""

    looks: Looks
    steady: Mix
    pulsed: list[_Pulsed] = field(default_factory=list)

    @classmethod
    def of(cls, signals: Sequence[Signal], looks: Looks, noise_density: Array) -> "Reception":
        """`noise_density` is in µV²/Hz."""
        reception = cls(looks, Mix.of_noise(noise_density * NOISE_BANDWIDTH * looks.bandwidth_hz))
        for signal in signals:
            reception._add(signal)
        return reception

    def read(self, weighting: Weighting, rng: np.random.Generator) -> Array:
        return self._peak(rng) if weighting is Weighting.PEAK else self._weighted(weighting, rng)

    def _add(self, signal: Signal) -> None:
        looks, source = self.looks, signal.source
        low_hz, high_hz = source.span[0] - REACH * looks.bandwidth_hz, source.span[1] + REACH * looks.bandwidth_hz
        if high_hz < looks.frequency_hz[0] or low_hz > looks.frequency_hz[-1]:
            return
        points = slice(*looks.frequency_hz.searchsorted((low_hz, high_hz)))
        if not (tuned_hz := looks.frequency_hz[points]).size:
            return
        drop, keying = source.keying.filtered(looks.bandwidth_hz) if source.keying else (1.0, None)
        gain = drop * signal.gain(tuned_hz, looks.start_s[points] + looks.dwell_s / 2)
        content = source.in_filter(tuned_hz, looks.bandwidth_hz, gain)
        if keying is None and isinstance(content, Mix):
            self.steady.add_at(points, content)
        else:
            self.pulsed.append(_Pulsed(points, content, keying))

    def _peak(self, rng: np.random.Generator) -> Array:
        looks, chance = self.looks, 1 - rng.random(self.looks.frequency_hz.shape)
        level = highest(self.steady.in_phase, self.steady.noise_power, looks.bandwidth_hz * looks.dwell_s, chance)
        # Bursts that fall in one dwell are taken to coincide at some time; impulses are too short to.
        lines, noise_power = self.steady.in_phase.copy(), self.steady.noise_power.copy()
        for pulsed in sorted(self.pulsed, key=lambda pulsed: isinstance(pulsed.content, Train)):
            at, content, start_s = pulsed.points, pulsed.content, looks.start_s[pulsed.points]
            on_s = pulsed.keying.on_time(start_s, looks.dwell_s) if pulsed.keying else looks.dwell_s
            if isinstance(content, Train):
                samples = content.count(start_s, looks.dwell_s) * on_s / looks.dwell_s
                top = lines[at] + content.peak
            else:
                samples = on_s * np.full(start_s.shape, looks.bandwidth_hz)
                lines[at] += content.in_phase * (samples > 1e-6)
                noise_power[at] += content.noise_power * (samples > 1e-6)
                top = lines[at]
            seen = highest(top, noise_power[at], samples, chance[at])
            level[at] = np.maximum(level[at], np.where(samples > 1e-6, seen, 0.0))
        return level

    def _weighted(self, weighting: Weighting, rng: np.random.Generator) -> Array:
        looks, band = self.looks, band_for(self.looks.bandwidth_hz)
        quasi_peak = weighting is Weighting.QUASI_PEAK

        def settled(mix: Mix) -> Array:
            return mix.quasi_peak(band) if quasi_peak else mix.average()

        def repeated(pattern: Pattern, between: Array, top: Array, start_s: Array) -> Array:
            top = np.maximum(top, between)
            return top * pulses.reading(pattern, band, weighting, between / top, start_s, looks.dwell_s)

        floor = settled(self.steady)
        level = floor.copy()
        for pulsed in self.pulsed:
            at, content, start_s = pulsed.points, pulsed.content, looks.start_s[pulsed.points]
            # Averages add up. The quasi-peak rectifier charges only above what it holds already.
            between = level[at] if quasi_peak else floor[at]
            if isinstance(content, Train):
                pattern = Pattern.impulses(1 / content.rate_hz, IMPULSE_BANDWIDTH * looks.bandwidth_hz)
                alone = repeated(pattern, between, np.hypot(floor[at], content.peak), start_s - content.delay_s)
            else:
                alone = settled(self.steady.part(at) + content)
            if keying := pulsed.keying:
                alone = repeated(
                    Pattern.keyed(keying.period_s, keying.width_s), between, alone, start_s - keying.delay_s
                )
            level[at] += alone - between

        smoothed_s = looks.dwell_s if weighting is Weighting.PLAIN_AVERAGE else 4 * band.meter_s
        spread = RAYLEIGH_SPREAD / np.sqrt(1 + looks.bandwidth_hz * smoothed_s) * (3 if quasi_peak else 1)
        level += spread * np.sqrt(self.steady.noise_power) * rng.standard_normal(level.shape)
        return np.abs(level)
