"""From the signals at a receiver's input to its readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics import pulses
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH, Band, band_for
from emcbench.simulators.physics.pulses import Pattern, Weighting
from emcbench.simulators.physics.sources import REACH, Keying, Source, Train
from emcbench.simulators.physics.steady import Mix, highest

Gain = Callable[[Array, Array], Array]  # of voltage, by frequency and time

BRIEF = 1.25  # a filtered burst's length, in those of the filter's impulse response
RAYLEIGH_SPREAD = 0.52  # the standard deviation of a noise envelope, as a share of its mean


@dataclass(frozen=True, eq=False)
class Signal:
    """A source as it arrives through a path."""

    source: Source
    gain: Gain

    def scaled(self, factor: float) -> "Signal":
        return self if abs(factor - 1) < 1e-5 else Signal(self.source, lambda hz, s: factor * self.gain(hz, s))


@dataclass(frozen=True, eq=False)
class Looks:
    """Where and when a receiver listens, by ascending frequency."""

    frequency_hz: Array
    start_s: Array
    dwell_s: float
    bandwidth_hz: float
    plain_rc: bool = False

    @property
    def band(self) -> Band:
        band = band_for(self.bandwidth_hz)
        return replace(band, plain_rc=True) if self.plain_rc else band

    @property
    def during(self) -> tuple[float, float]:
        """From when, and for how long."""
        return float(self.start_s[0]), float(self.start_s[-1] - self.start_s[0]) + self.dwell_s

    def part(self, points: slice) -> "Looks":
        return Looks(self.frequency_hz[points], self.start_s[points], self.dwell_s, self.bandwidth_hz, self.plain_rc)


@dataclass(frozen=True, eq=False)
class _Pulsed:
    points: slice
    content: Mix | Train
    keying: Keying | None
    crest: float | None = None


@dataclass
class Reception:
    """What is in the filter during each look: a steady mix, and whatever comes and goes on top of it."""

    looks: Looks
    steady: Mix
    pulsed: list[_Pulsed] = field(default_factory=list)
    limited: list[tuple[slice, Array, float]] = field(default_factory=list)  # steady noise: its power, and its crest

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
        middle_s = looks.start_s[points] + looks.dwell_s / 2
        gain = drop * signal.gain(tuned_hz.clip(*source.span), middle_s)  # the path acts on the source's own frequency
        content = source.in_filter(source.heard_at(tuned_hz, middle_s), looks.bandwidth_hz, gain)
        if keying is None and isinstance(content, Mix):
            self.steady.add_at(points, content)
            self.limited += [(points, content.noise_power, source.crest)] if source.crest else []
        else:
            self.pulsed.append(_Pulsed(points, content, keying, source.crest))

    def _peak(self, rng: np.random.Generator) -> Array:
        looks, chance = self.looks, 1 - rng.random(self.looks.frequency_hz.shape)
        lines, noise_power = self.steady.in_phase.copy(), self.steady.noise_power.copy()
        for at, power, crest in self.limited:
            lines[at], noise_power[at] = lines[at] + crest * np.sqrt(power), (noise_power[at] - power).clip(1e-12)
        level = highest(lines, noise_power, looks.bandwidth_hz * looks.dwell_s, chance)
        # Bursts that fall in one dwell are taken to coincide at some time; impulses are too short to.
        for pulsed in sorted(self.pulsed, key=lambda pulsed: isinstance(pulsed.content, Train)):
            at, content, start_s = pulsed.points, pulsed.content, looks.start_s[pulsed.points]
            on_s = pulsed.keying.on_time(start_s, looks.dwell_s) if pulsed.keying else looks.dwell_s
            if isinstance(content, Train):
                samples = content.count(start_s, looks.dwell_s) * on_s / looks.dwell_s
                top = lines[at] + content.peak
            else:
                samples = on_s * np.full(start_s.shape, looks.bandwidth_hz)
                lines[at] += (content.in_phase + (pulsed.crest or 0) * np.sqrt(content.noise_power)) * (samples > 1e-6)
                noise_power[at] += content.noise_power * (samples > 1e-6) * (not pulsed.crest)
                top = lines[at]
            seen = highest(top, noise_power[at], samples, chance[at])
            level[at] = np.maximum(level[at], np.where(samples > 1e-6, seen, 0.0))
        return level

    def _weighted(self, weighting: Weighting, rng: np.random.Generator) -> Array:
        looks, band = self.looks, self.looks.band
        floor = self._settled(self.steady, weighting)
        above, conductance = np.zeros(floor.shape), np.ones(floor.shape)
        for pulsed in self.pulsed:
            at = pulsed.points
            alone, top = (level - floor[at] for level in self._alone(pulsed, floor[at], weighting))
            if weighting is Weighting.QUASI_PEAK:
                # Each source charges the one capacitor towards its own top, through the conductance
                # that gives its reading alone.
                own = alone / np.maximum(top - alone, 1e-3 * top + 1e-30)
                together = (above[at] * conductance[at] + top * own) / (conductance[at] + own)
                above[at] = np.maximum(np.maximum(above[at], alone), together)
                conductance[at] += own * (top > above[at])
            else:
                above[at] += alone

        smoothed_s = looks.dwell_s if weighting is Weighting.PLAIN_AVERAGE else 4 * band.meter_s
        spread = RAYLEIGH_SPREAD / np.sqrt(1 + looks.bandwidth_hz * smoothed_s)
        spread *= 3 if weighting is Weighting.QUASI_PEAK else 1  # it rests on the few highest crests
        above += spread * np.sqrt(self.steady.noise_power) * rng.standard_normal(floor.shape)
        return np.abs(floor + above)

    def _settled(self, mix: Mix, weighting: Weighting) -> Array:
        return mix.quasi_peak(self.looks.band) if weighting is Weighting.QUASI_PEAK else mix.average()

    def _alone(self, pulsed: _Pulsed, floor: Array, weighting: Weighting) -> tuple[Array, Array]:
        """The reading for one pulsed source on the steady mix, and that for its top held steady."""
        looks, content, keying = self.looks, pulsed.content, pulsed.keying
        band, start_s = looks.band, looks.start_s[pulsed.points]

        def repeated(pattern: Pattern, top: Array, delay_s: float) -> Array:
            top = np.maximum(top, floor)
            return top * pulses.reading(pattern, band, weighting, floor / top, start_s - delay_s, looks.dwell_s)

        if isinstance(content, Train):
            top, width_hz = np.hypot(floor, content.peak), IMPULSE_BANDWIDTH * looks.bandwidth_hz
            if keying and keying.width_s < max(2 * band.discharge_s, pulses.MOST_IMPULSES / content.rate_hz):
                burst = Pattern.burst(keying.period_s, keying.width_s, content.rate_hz, width_hz)
                return repeated(burst, top, keying.delay_s), top
            during = repeated(Pattern.impulses(1 / content.rate_hz, width_hz), top, content.delay_s)
        else:
            mix = self.steady.part(pulsed.points) + content
            during = top = np.maximum(self._settled(mix, weighting), floor)
        if keying is None:
            return during, top
        # A burst that is over before the filter has risen comes out with the shape of an impulse.
        brief = keying.width_s * IMPULSE_BANDWIDTH * looks.bandwidth_hz < BRIEF and keying.period_s > 2 * keying.width_s
        pattern = (
            Pattern.impulses(keying.period_s, 1 / keying.width_s)
            if brief
            else Pattern.keyed(keying.period_s, keying.width_s)
        )
        if weighting is Weighting.QUASI_PEAK and isinstance(content, Mix):
            # An empty capacitor charges on the envelope's mean, and only a full one on its crests.
            full = (repeated(pattern, top, keying.delay_s) / top) ** 3
            mean = mix.average()
            during = mean + (top - mean) * np.maximum(full, -np.expm1(-8 * keying.width_s / band.discharge_s))
        return repeated(pattern, during, keying.delay_s), top
