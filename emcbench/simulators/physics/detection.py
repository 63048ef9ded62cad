"""From the signals at a receiver's input to its readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics import drifting, ingredients, irregular, pulses
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH
from emcbench.simulators.physics.drifting import Passage
from emcbench.simulators.physics.ingredients import Ingredient
from emcbench.simulators.physics.mixtures import LONGEST_S, Course
from emcbench.simulators.physics.pulses import Pattern, Weighting
from emcbench.simulators.physics.signals import Looks, Signal
from emcbench.simulators.physics.steady import Mix, highest, impulse_excess, together
from emcbench.simulators.physics.timing import Keying, Train

__all__ = ["Looks", "Reception", "Signal", "readings"]

MOST_PIECES = 360  # of a dwell on the move
MOST_INGREDIENTS = 5
METERED = (Weighting.QUASI_PEAK, Weighting.CISPR_AVERAGE)


def readings(
    signals: Sequence[Signal], looks: Looks, density: Array, weightings: Sequence[Weighting], rng: np.random.Generator
) -> list[Array]:
    """One for each detector. While the antenna or the EUT moves, a dwell is read in pieces."""
    signals = [signal for signal in signals if signal.near(looks.frequency_hz, looks.bandwidth_hz)]
    start_s, seconds = looks.during
    pace = max((signal.pace(start_s, start_s + seconds) for signal in signals), default=0.0)
    count = min(math.ceil(pace * looks.dwell_s / seconds), MOST_PIECES)
    metered = any(weighting in METERED for weighting in weightings)
    if count <= 1:
        reception = Reception.of(signals, looks, density, metered)
        return [reception.read(weighting, rng) for weighting in weightings]
    levels = [np.zeros(density.shape) for _ in weightings]
    for number in range(count):
        reception = Reception.of(signals, looks.piece(number, count), density, metered)
        for level, weighting in zip(levels, weightings, strict=True):
            read = reception.read(weighting, rng)
            level[:] = level + read / count if weighting is Weighting.PLAIN_AVERAGE else np.maximum(level, read)
    return levels


@dataclass(frozen=True, eq=False)
class _Pulsed:
    points: slice
    content: Mix | Train
    keying: Keying | None
    crest: float | None = None
    passage: Passage | None = None  # then `content` is that of its closest approach

    @property
    def untold(self) -> bool:
        """Whether an ingredient cannot stand for it."""
        return bool(self.crest or (self.passage and isinstance(self.content, Mix) and self.content.ripple))

    def ingredient(self, bandwidth_hz: float) -> Ingredient:
        if not (passage := self.passage):
            one = Ingredient.of(self.content, self.keying)
            if one.keying and not (one.top or one.noise_power or one.lines[1]) and _is_brief(one.keying, bandwidth_hz):
                as_long_hz = 1 / (IMPULSE_BANDWIDTH * one.keying.width_s)  # the filter that answers an impulse so
                return Ingredient.of(Train(np.array(one.lines[:1]), one.keying.edges(False), as_long_hz), None)
            return one
        first_s, seconds = passage.looks.during
        times_s = np.arange(first_s - drifting.memory_s(passage.looks.band), first_s + seconds + 0.02, 2e-3)
        top = float((course := passage.course(times_s)).max()) + 1e-30
        return Ingredient((top, 0.0), keying=self.keying, level=lambda s: np.interp(s, times_s, course) / top)


def _is_brief(keying: Keying, bandwidth_hz: float) -> bool:
    """A burst that is over before the filter has risen comes out with the shape of an impulse."""
    return keying.width_s * IMPULSE_BANDWIDTH * bandwidth_hz < pulses.BRIEF and keying.period_s > 2 * keying.width_s


def _varies(content: Mix | Train) -> bool:
    level = content.peak if isinstance(content, Train) else content.in_phase + np.sqrt(content.noise_power)
    return bool(np.ptp(level) > 0.01 * level.max())


@dataclass
class Reception:
    """What is in the filter during each look: a steady mix, and whatever comes and goes on top of it."""

    looks: Looks
    steady: Mix
    lasting: list[Mix] = field(default_factory=list)  # the parts of that
    pulsed: list[_Pulsed] = field(default_factory=list)
    limited: list[tuple[slice, Array, float]] = field(default_factory=list)  # steady noise: its power, and its crest

    @classmethod
    def of(cls, signals: Sequence[Signal], looks: Looks, noise_density: Array, metered: bool = False) -> "Reception":
        """`noise_density` is in µV²/Hz. A meter also remembers what came before the dwell."""
        reception = cls(looks, Mix.of_noise(noise_density * (NOISE_BANDWIDTH * looks.bandwidth_hz)))
        for signal in signals:
            if points := signal.near(looks.frequency_hz, looks.bandwidth_hz):
                reception._add(signal, points, metered)
        return reception

    def read(self, weighting: Weighting, rng: np.random.Generator) -> Array:
        looks = self.looks
        if weighting is not Weighting.PEAK:
            return self._weighted(weighting, rng)
        if len(looks.start_s) == 1 and (mixture := self._mixture):
            return np.array(
                [ingredients.peak(mixture, float(looks.start_s[0]), looks.dwell_s, looks.bandwidth_hz, rng)]
            )
        return self._peak(rng)

    @cached_property
    def _mixture(self) -> list[Ingredient] | None:
        """At one frequency: the sources, where they act on each other enough to be followed together."""
        looks = self.looks
        if looks.frequency_hz[0] != looks.frequency_hz[-1] or not (self.pulsed or self.steady.ripple):
            return None
        contents = [*self.lasting, *(pulsed.content for pulsed in self.pulsed if not pulsed.passage)]
        if len(looks.start_s) > 1 and any(map(_varies, contents)):
            return None
        if self.limited or looks.during[1] > LONGEST_S or any(pulsed.untold for pulsed in self.pulsed):
            return None
        found = [Ingredient.of(mix, None) for mix in self.lasting if mix.in_phase[0]]
        found += [pulsed.ingredient(looks.bandwidth_hz) for pulsed in self.pulsed]
        noise = Ingredient(noise_power=float(self.steady.noise_power[0]))
        largest = max(one.size for one in (noise, *found))
        found = sorted(
            (one for one in found if one.size > 0.03 * max(largest / 3, noise.size)), key=lambda one: -one.size
        )
        if len(found) == 1:  # alone, it takes noise or its own overlaps to matter
            one, irregular_train = found[0], found[0].train and not found[0].train.beat.regular
            if one.level or not (one.noise_power or irregular_train or noise.size > 0.15 * largest):
                return None
        return [noise, *found] if 0 < len(found) <= MOST_INGREDIENTS else None

    @cached_property
    def _course(self) -> Course | None:
        return Course.of(self._mixture, self.looks) if self._mixture else None

    def _add(self, signal: Signal, points: slice, metered: bool) -> None:
        looks, source = self.looks.part(points), signal.source
        drop, keying = source.keyed(looks.bandwidth_hz)
        signal = signal.scaled(drop)
        if source.drift and source.followed and drifting.moves(source.drift, looks, metered):
            passage = Passage(signal, source.drift, keying, looks)
            self.pulsed.append(_Pulsed(points, passage.closest(), keying, passage=passage))
            return
        start_s, seconds = looks.during
        still = not source.drift and not signal.pace(start_s, start_s + seconds)
        middle_s = np.array([start_s + seconds / 2]) if still else looks.start_s + looks.dwell_s / 2
        content = signal.in_filter(looks.frequency_hz, middle_s, looks.bandwidth_hz)
        if keying is None and isinstance(content, Mix):
            self.steady.add_at(points, content)
            self.lasting.append(content)
            self.limited += [(points, content.noise_power, source.crest)] if source.crest else []
        else:
            self.pulsed.append(_Pulsed(points, content, keying, source.crest))

    def _peak(self, rng: np.random.Generator) -> Array:
        looks, chance = self.looks, 1 - rng.random(self.looks.frequency_hz.shape)
        lines, noise_power = self.steady.in_phase.copy(), self.steady.noise_power.copy()
        for at, power, crest in self.limited:
            lines[at], noise_power[at] = lines[at] + crest * np.sqrt(power), (noise_power[at] - power).clip(1e-12)
        level = highest(lines, noise_power, 1, looks.bandwidth_hz * looks.dwell_s, chance)
        # Bursts that fall in one dwell are taken to coincide at some time; impulses are too short to.
        for pulsed in sorted(self.pulsed, key=lambda pulsed: isinstance(pulsed.content, Train)):
            at, content, keying, start_s = pulsed.points, pulsed.content, pulsed.keying, looks.start_s[pulsed.points]
            on_s = keying.on_time(start_s, looks.dwell_s) if keying else np.full(start_s.shape, looks.dwell_s)
            if isinstance(content, Train):
                height = content.height(start_s, looks.dwell_s, keying)
                samples = np.maximum(content.count(start_s, looks.dwell_s) * on_s / looks.dwell_s, height > 1e-4)
                top = lines[at] + content.peak * height
            else:
                samples = on_s * looks.bandwidth_hz
                content = (
                    content.scaled(keying.height(start_s, looks.dwell_s, True))
                    if keying and not keying.even
                    else content
                )
                lines[at] += (content.in_phase + (pulsed.crest or 0) * np.sqrt(content.noise_power)) * (samples > 1e-6)
                noise_power[at] += content.noise_power * (samples > 1e-6) * (not pulsed.crest)
                top = lines[at]
            count, each = (samples, np.zeros(1)) if isinstance(content, Train) else (np.ones(1), samples)
            seen = highest(top, noise_power[at], count, each, chance[at])
            level[at] = np.maximum(level[at], np.where(samples > 1e-6, seen, 0.0))
        return level

    def _weighted(self, weighting: Weighting, rng: np.random.Generator) -> Array:
        looks, plain = self.looks, weighting is Weighting.PLAIN_AVERAGE
        noisy = replace(self.steady, noise_power=self.steady.noise_power.copy())
        if (not plain or (len(looks.start_s) == 1 and looks.dwell_s > 0.1)) and (course := self._course):
            level = course.read(weighting)
        else:
            level = self._one_by_one(weighting, noisy)
        smoothed_s = looks.dwell_s if plain else 4 * looks.band.meter_s
        # A meter's highest in a long dwell lies above its mean.
        lift = 0.0 if plain else math.sqrt(math.log(1 + looks.dwell_s / (2 * looks.band.meter_s)))
        lift *= 0.55 if weighting is Weighting.QUASI_PEAK else 1  # its capacitor evens the crests out further
        deviations = lift + rng.standard_normal(level.shape) / math.hypot(1, lift / 2)
        scatter = noisy.scatter(looks.bandwidth_hz * smoothed_s, deviations)
        # The quasi-peak rests on the few highest crests.
        return np.abs(level + scatter * (3 if weighting is Weighting.QUASI_PEAK else 1))

    def _one_by_one(self, weighting: Weighting, noisy: Mix) -> Array:
        """From what each source would read alone on the steady mix. Keyed noise is added to `noisy`."""
        floor = self._settled(self.steady, weighting)
        if not self.pulsed:
            return floor
        above, conductance, busy = np.zeros(floor.shape), np.ones(floor.shape), np.zeros(floor.shape)
        for pulsed in self.pulsed:
            at = pulsed.points
            alone, top = (np.maximum(level - floor[at], 0) for level in self._alone(pulsed, floor[at], weighting))
            if weighting is Weighting.QUASI_PEAK:
                # Each source charges the one capacitor towards its own top, through the conductance
                # that gives its reading alone.
                own = alone / np.maximum(top - alone, 1e-3 * top + 1e-30)
                both = (above[at] * conductance[at] + top * own) / (conductance[at] + own)
                # Two that each keep it nearly full are on together at times, and it follows their beat.
                full, least = np.minimum(alone / (top + 1e-30), 1) ** 2, np.minimum(above[at], alone)
                beating = np.maximum(above[at], alone) + 0.8 * least * full * busy[at]
                busy[at] = np.where(alone > above[at], full, busy[at])
                above[at] = np.maximum(beating, both)
                conductance[at] += own * (top > above[at])
                continue
            share = np.minimum(alone / (top + 1e-30), 1)
            if busy[at].any():  # for the share of the time that others are on, it adds less
                others = above[at] / (busy[at] + 1e-30)
                alone = alone * (1 - busy[at]) + share * busy[at] * (together(others, top) - others)
            above[at] += alone
            busy[at] += share * (1 - busy[at])
            if weighting is Weighting.PLAIN_AVERAGE and isinstance(pulsed.content, Mix):
                noisy.noise_power[at] += pulsed.content.noise_power * share
        return floor + above

    def _settled(self, mix: Mix, weighting: Weighting) -> Array:
        return mix.quasi_peak(self.looks.band) if weighting is Weighting.QUASI_PEAK else mix.average()

    def _alone(self, pulsed: _Pulsed, floor: Array, weighting: Weighting) -> tuple[Array, Array]:
        """The reading for one pulsed source on the steady mix, and that for its top held steady."""
        looks, content, keying = self.looks, pulsed.content, pulsed.keying
        band, start_s = looks.band, looks.start_s[pulsed.points]

        def repeated(pattern: Pattern, top: Array, delay_s: float) -> Array:
            top = np.maximum(top, floor)
            return top * pulses.reading(pattern, band, weighting, floor / top, start_s - delay_s, looks.dwell_s)

        def followed(events: Keying, switched: Keying | None, impulse_s: float, top: Array) -> Array:
            top = np.maximum(top, floor)
            return top * irregular.reading(
                events, switched, impulse_s, looks.part(pulsed.points), weighting, floor / top
            )

        if isinstance(content, Train):
            top, width_hz, beat = np.hypot(floor, content.peak), IMPULSE_BANDWIDTH * looks.bandwidth_hz, content.beat
            if weighting is Weighting.PLAIN_AVERAGE:
                return floor + impulse_excess(floor, content.peak) * content.mean(start_s, looks.dwell_s, keying), top
            if weighting is Weighting.QUASI_PEAK:  # it follows those impulses that are in phase with a line
                lines = self.steady.strongest[pulsed.points]
                top = np.sqrt(top**2 + 1.2 * content.peak * np.minimum(lines, floor))
            if irregular.untabled(beat, keying):
                return followed(beat, keying, content.length_s, top), top
            if keying and keying.width_s < max(2 * band.discharge_s, pulses.MOST_IMPULSES * beat.period_s):
                burst = Pattern.burst(keying.period_s, keying.width_s, 1 / beat.period_s, width_hz)
                return repeated(burst, top, keying.delay_s), top
            during = repeated(Pattern.impulses(beat.period_s, width_hz), top, beat.delay_s)
        elif pulsed.passage:
            reading, highest_alone = pulsed.passage.share(weighting, content, floor)
            top = self._settled(self.steady.part(pulsed.points) + Mix.of_line(highest_alone), weighting)
            top = np.maximum(top, floor)
            return np.maximum(floor + (top - floor) * reading / (highest_alone + 1e-30), reading), top
        else:
            mix = self.steady.part(pulsed.points) + content
            during = top = np.maximum(self._settled(mix, weighting), floor)
        if keying is None:
            return during, top
        if weighting is Weighting.PLAIN_AVERAGE:
            on_s = keying.on_time(start_s, looks.dwell_s) * keying.height(start_s, looks.dwell_s, False)
            return floor + (top - floor) * on_s / looks.dwell_s, top
        brief = _is_brief(keying, looks.bandwidth_hz)
        pattern = Pattern.filtered(keying.period_s, keying.width_s, IMPULSE_BANDWIDTH * looks.bandwidth_hz)

        def keyed(top: Array) -> Array:
            if irregular.untabled(keying):
                return followed(keying, None, keying.width_s * brief, top)
            return repeated(pattern, top, keying.delay_s)

        if (
            weighting is Weighting.QUASI_PEAK
            and isinstance(content, Mix)
            and (top > 1.02 * (mean := mix.average())).any()
        ):
            # An empty capacitor charges on the envelope's mean, and only a full one on its crests.
            full = (keyed(top) / top) ** 3
            during = mean + (top - mean) * np.maximum(full, -np.expm1(-8 * keying.width_s / band.discharge_s))
        return keyed(during), top
