"""From the keys of a source to what it emits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from emcbench.core.trace import Array
from emcbench.core.units import amplitude
from emcbench.simulators.effects import FM_DEVIATION_HZ, PROGRAMME_HZ, SPREAD_RATE_HZ, Modulation
from emcbench.simulators.eut import Kind, SourceEntry
from emcbench.simulators.physics.drift import Drift, Swing, Warming, irregular_swings
from emcbench.simulators.physics.extended import Dipoles, Extended
from emcbench.simulators.physics.irregular import Irregular
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.site import Radiator
from emcbench.simulators.physics.skirts import Modulated, PhaseNoise, Splatter
from emcbench.simulators.physics.sources import Impulses, Lines, Noise, Source
from emcbench.simulators.physics.spread import Spread
from emcbench.simulators.physics.timing import Keying

MAINS_KEYING_S = (0.02, 0.008)  # a half-wave doubler on 50 Hz
STIRRER_S = 3.7
DRIFT_SHARE = 0.002  # of the frequency, from end to end
WANDER_S = (211.0, 97.0, 43.0, 19.0)
LOAD_S = (12.0, 6.0, 4.0, 2.4)  # an oven's turntable, and the modes of the cavity that a turn passes
AM_DEPTH = 0.8
_RISE_STEP_DB = 0.1
_FEW_LINES = 64


@dataclass(frozen=True, eq=False)
class Emitter:
    """One `[[source]]`: the source itself, and then its skirts."""

    entry: SourceEntry
    sources: tuple[Source, ...]
    dipoles: Dipoles | None
    fading_turns: float  # where in its fading it starts

    @classmethod
    def of(cls, entry: SourceEntry, rng: np.random.Generator) -> "Emitter":
        source = _Maker(entry, rng).source()
        dipoles = Dipoles.of(entry.size, _few_lines(source), source.span, rng) if entry.size else None
        return cls(entry, (source, *_skirts(entry, source)), dipoles, rng.random() if entry.fading else 0.0)

    def radiator(self, measured_at_m: float) -> Radiator:
        entry = self.entry
        keys = entry.distance or measured_at_m, entry.height or 1.0, entry.polarization, entry.azimuth or 0.0
        if self.dipoles:
            return Extended(*keys, entry.beamwidth, self.dipoles)
        return Radiator(*keys, entry.beamwidth, elevation_deg=entry.elevation, loop_deg=entry.loop_angle)

    def signals(self, warming_since_s: float) -> list[Signal]:
        """As they leave the EUT."""
        entry, signals = self.entry, [Signal(source) for source in self.sources]
        if entry.warm_up:
            signals = [self._warming(source, warming_since_s) for source in self.sources]
        shaped = entry.resonances or (entry.start and entry.slope)
        return [signal.through(self._shape) for signal in signals] if shaped else signals

    def _warming(self, source: Source, since_s: float) -> Signal:
        assert self.entry.warm_up
        rise_db, warming = self.entry.warm_up.rise, Warming(self.entry.warm_up.drift, self.entry.warm_up.time, since_s)
        if source.drift and warming.share:
            source = replace(source, drift=replace(source.drift, warming=warming))

        def pace(start_s: float, end_s: float) -> float:
            steps = abs(rise_db) * float(warming.left(start_s) - warming.left(end_s)) / _RISE_STEP_DB
            return steps if steps > 1 else 0.0

        def risen(_: Array, time_s: Array) -> Array:
            return np.asarray(10 ** (-rise_db / 20 * warming.left(time_s)))

        return Signal(source).varied(risen, pace, amplitude(max(-rise_db, 0))) if rise_db else Signal(source)

    def _shape(self, frequency_hz: Array) -> Array:
        """A comb's slope is in its lines already."""
        entry, gain = self.entry, np.ones(frequency_hz.shape)
        if entry.start and entry.slope:
            gain *= np.maximum(frequency_hz / (entry.corner or entry.start), 1) ** (entry.slope / 20)
        for resonance in entry.resonances or ():
            detuned = (resonance.q * (frequency_hz / resonance.frequency - resonance.frequency / frequency_hz)) ** 2
            ratio = np.sqrt((10 ** (abs(resonance.gain) / 10) + detuned) / (1 + detuned))
            gain *= ratio if resonance.gain > 0 else 1 / ratio
        return gain


@dataclass(frozen=True)
class _Maker:
    """Unless a delay is given, the seed decides where in its cycle a source starts."""

    entry: SourceEntry
    rng: np.random.Generator

    def source(self) -> Source:
        entry, level = self.entry, amplitude(self.entry.port_level)
        mains = entry.kind is Kind.MAGNETRON and not entry.period
        period_s, width_s = MAINS_KEYING_S if mains else (entry.period, entry.width)
        keying = self._timing(period_s, width_s, scattered=not entry.rate) if period_s and width_s else None
        if entry.frequency is not None:
            return self._lines(entry.frequency, level * self._relative(entry.frequency), keying)
        assert entry.start is not None
        assert entry.stop is not None
        if entry.rate is None:
            return Noise(keying=keying, start_hz=entry.start, stop_hz=entry.stop, amplitude=level)
        times = self._timing(1 / entry.rate, 0.0, scattered=True)
        return Impulses(keying=keying, start_hz=entry.start, stop_hz=entry.stop, amplitude=level, times=times)

    def _delay_s(self, period_s: float) -> float:
        return self.rng.uniform(0, period_s) if self.entry.delay is None else self.entry.delay

    def _timing(self, period_s: float, width_s: float, scattered: bool) -> Keying:
        mean = Keying(period_s, width_s, self._delay_s(period_s))
        return Irregular.of(mean, (self.entry.scatter or 0.0) * scattered, self.rng) if self.entry.random else mean

    def _relative(self, first_hz: float) -> Array:
        entry = self.entry
        if entry.kind is Kind.MAGNETRON:
            return np.array(
                [amplitude(one.value - entry.level.value) for one in (entry.level, *(entry.harmonics or ()))]
            )
        numbers = np.arange(1.0, (entry.stop or first_hz) * (1 + 1e-12) // first_hz + 1)
        relative = np.maximum(numbers * min(first_hz / (entry.corner or first_hz), 1), 1) ** ((entry.slope or 0.0) / 20)
        if entry.duty:  # no edge is so even that a harmonic vanishes
            relative *= np.hypot(np.sin(np.pi * entry.duty * numbers), 0.05) / math.hypot(
                math.sin(np.pi * entry.duty), 0.05
            )
        return np.asarray(relative)

    def _lines(self, first_hz: float, levels: Array, keying: Keying | None) -> Source:
        entry, hz = self.entry, first_hz * np.arange(1.0, len(levels) + 1)
        drift = self._drift(first_hz, keying)
        if entry.modulation is Modulation.AM:
            hz, levels = hz + PROGRAMME_HZ * np.array([-1, 0, 1]), levels * [AM_DEPTH / 2, 1, AM_DEPTH / 2]
            return Modulated(keying=keying, frequency_hz=hz, amplitude=levels)
        if entry.modulation is Modulation.FM:
            hz = hz + (deviation_hz := entry.deviation or FM_DEVIATION_HZ)
            share = 2 * deviation_hz / float(hz[0])
            return Spread(keying=keying, frequency_hz=hz, amplitude=levels, share=share, rate_hz=PROGRAMME_HZ)
        if entry.spread:
            rate_hz = entry.spread_rate or SPREAD_RATE_HZ
            return Spread(
                keying=keying, drift=drift, frequency_hz=hz, amplitude=levels, share=entry.spread, rate_hz=rate_hz
            )
        return Lines(keying=keying, drift=drift, frequency_hz=hz, amplitude=levels)

    def _drift(self, first_hz: float, keying: Keying | None) -> Drift | None:
        entry, warm_up = self.entry, self.entry.warm_up
        share = entry.drift / first_hz if entry.drift else DRIFT_SHARE * (entry.kind is Kind.MAGNETRON)
        swings: tuple[Swing, ...] = (Swing(share / 2, STIRRER_S, self._delay_s(STIRRER_S)),) if share else ()
        if entry.pulling:
            swings += irregular_swings(entry.pulling / first_hz / 2, LOAD_S, self.rng)
        if entry.pushing and keying:  # it is at its frequency on the crest of the anode current
            reach = entry.pushing / first_hz / (1 - math.cos(np.pi * keying.duty))
            crest_s = keying.delay_s + keying.width_s / 2
            swings += (Swing(reach, keying.period_s, crest_s - keying.period_s / 4, -reach),)
        if warm_up and warm_up.wander:
            swings += irregular_swings(warm_up.wander / 2, WANDER_S, self.rng)
        warming = Warming(warm_up.drift, warm_up.time) if warm_up and warm_up.drift else None
        return Drift(swings, warming) if swings or warming else None


def _skirts(entry: SourceEntry, source: Source) -> list[Source]:
    skirts: list[Source] = []
    if not isinstance(source, Lines):
        return skirts
    hz, levels = source.frequency_hz, source.amplitude
    if entry.edges and (bursts := source.keying):
        skirts += [
            Splatter(
                frequency_hz=hz,
                amplitude=levels,
                reach_hz=30 / entry.edges,
                bursts=bursts,
                edge_s=entry.edges,
                falling=way,
            )
            for way in (False, True)
        ]
    if noise := entry.phase_noise:  # a harmonic's phase moves by its multiple, until the noise is all that is left
        root = np.minimum(amplitude(noise.level) * hz / hz[0], (np.pi * noise.corner) ** -0.5)
        skirts.append(
            PhaseNoise(
                keying=source.keying,
                drift=source.drift,
                frequency_hz=hz,
                amplitude=levels * root,
                reach_hz=3000 * noise.corner,
                corner_hz=noise.corner,
            )
        )
    return skirts


def _few_lines(source: Source) -> Array | None:
    """The frequencies that it takes, if those are few."""
    if not isinstance(source, Lines | Spread) or len(source.frequency_hz) > _FEW_LINES:
        return None
    low, high = source.drift.limits if source.drift else (1.0, 1.0)
    low *= 1 - source.share if isinstance(source, Spread) else 1
    return np.unique(np.outer(source.frequency_hz, np.linspace(low, high, 2 + math.ceil(200 * (high - low)))))
