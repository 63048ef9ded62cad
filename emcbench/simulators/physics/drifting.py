"""A source whose frequency moves through the filter while the receiver listens."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics import pulses
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, Band
from emcbench.simulators.physics.drift import Drift
from emcbench.simulators.physics.pulses import Pattern, Weighting, metered, window_maxima
from emcbench.simulators.physics.rectifier import rectifier_of
from emcbench.simulators.physics.signals import Looks, Signal
from emcbench.simulators.physics.sources import Lines
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.sweeps import Indices
from emcbench.simulators.physics.timing import Keying

AT_REST = 0.05  # bandwidths; a source that moves less is taken where it is in the middle of the dwell
METER_STEP_S = 0.02
_LEAST_METER_STEP_S = 0.73e-3  # not in step with the mains
MOST_STEPS = 20_000
_CELLS = 200_000  # points times steps, at once
_CHARGED_S = np.geomspace(1e-6, 3, 60)


def memory_s(band: Band) -> float:
    """How far back the weighting detectors remember."""
    return 10 * band.meter_s + 2 * band.discharge_s


def speed_hz_s(drift: Drift, looks: Looks) -> float:
    return drift.fastest(float(looks.start_s[0])) * float(looks.frequency_hz[-1])


def moves(drift: Drift, looks: Looks, metered: bool) -> bool:
    seconds = looks.dwell_s + metered * memory_s(looks.band)
    return speed_hz_s(drift, looks) * seconds > AT_REST * looks.bandwidth_hz


@dataclass(frozen=True, eq=False)
class Passage:
    """Its envelope is followed in steps of time."""

    signal: Signal
    drift: Drift
    keying: Keying | None
    looks: Looks

    def closest(self) -> Mix:
        """What is in the filter when it comes nearest, while it is on."""
        looks, keying, source = self.looks, self.keying, self.signal.source
        speed = speed_hz_s(self.drift, looks) / looks.bandwidth_hz
        starts_s, which = np.unique(looks.start_s, return_inverse=True)
        if keying and speed * (keying.period_s - keying.width_s) > 0.2:  # it moves on while it is off
            step_s, steps = self._steps(looks.dwell_s, 1 / (8 * speed))
            offsets_s, heard_hz = (np.arange(steps) + 0.5) * step_s, np.empty(looks.start_s.shape)
            for rows in _blocks(len(heard_hz), steps):
                times_s = looks.start_s[rows, np.newaxis] + offsets_s
                tried_hz = looks.frequency_hz[rows, np.newaxis] / self.drift.factor(times_s)
                away_hz = np.abs(tried_hz - source.own_hz(tried_hz))
                away_hz[keying.on_time(times_s - step_s / 2, step_s) <= 1e-10] = np.inf
                heard_hz[rows] = tried_hz[np.arange(len(tried_hz)), away_hz.argmin(axis=1)]
        else:
            step_s, steps = self._steps(looks.dwell_s, self.drift.straight_s)
            factor = self.drift.factor(starts_s[:, np.newaxis] + np.arange(steps + 1) * step_s)
            low_hz, high_hz = (looks.frequency_hz / end(factor, axis=1)[which] for end in (np.max, np.min))
            heard_hz = source.best_between(low_hz, high_hz, looks.bandwidth_hz)
        own_hz = source.own_hz(heard_hz) * looks.frequency_hz / heard_hz
        content = source.in_filter(
            heard_hz, looks.bandwidth_hz, self.signal.gain(own_hz, looks.start_s + looks.dwell_s / 2)
        )
        assert isinstance(content, Mix)
        return content

    def share(self, weighting: Weighting, closest: Mix, floor: Array) -> tuple[Array, Array]:
        """Its reading alone, and the top of the envelope that the reading comes from."""
        looks, plain = self.looks, weighting is Weighting.PLAIN_AVERAGE
        step_s = looks.bandwidth_hz / (3 * speed_hz_s(self.drift, looks) + 1e-30)
        if not plain or self.keying:
            step_s = min(step_s, METER_STEP_S / (2 if self.keying else 1))
        if plain:
            (step_s, steps), before = self._steps(looks.dwell_s, step_s), 0
        else:
            step_s = max(step_s, _LEAST_METER_STEP_S)
            steps, before = max(round(looks.dwell_s / step_s), 1), math.ceil(memory_s(looks.band) / step_s)
        if not plain and looks.frequency_hz[0] == looks.frequency_hz[-1]:  # one meter serves all the dwells
            firsts = before + np.rint((looks.start_s - looks.start_s[0]) / step_s).astype(np.intp)
            times_s = looks.start_s[:1, np.newaxis] + (np.arange(firsts[-1] + steps + 1) - before + 0.5) * step_s
            course, top = self._detected(np.zeros(1, dtype=np.intp), times_s, step_s, weighting)
            return window_maxima(course, firsts, steps)[0], np.repeat(top, len(firsts))
        offsets_s, reading, top = (
            (np.arange(-before, steps) + 0.5) * step_s,
            np.zeros(floor.shape),
            np.zeros(floor.shape),
        )
        # A meter still shows a line that left before the dwell began.
        heard = np.flatnonzero(closest.in_phase**2 + closest.noise_power > 1e-4 * floor**2 if plain else floor >= 0)
        for rows in _blocks(len(heard), len(offsets_s)):
            starts_s = looks.start_s[at := heard[rows]]
            times_s = (starts_s[:1] if starts_s[0] == starts_s[-1] else starts_s)[:, np.newaxis] + offsets_s
            course, top[at] = self._detected(at, times_s, step_s, weighting)
            reading[at] = course.mean(axis=1) if plain else course[:, before:].max(axis=1)
        return reading, top

    def _detected(self, at: Indices, times_s: Array, step_s: float, weighting: Weighting) -> tuple[Array, Array]:
        """The detector's output by point and step, and each point's highest envelope."""
        envelope, on = self._envelope(at, times_s, weighting), np.ones(1)
        top = envelope.max(axis=1)
        if self.keying:
            on = self.keying.on_time(times_s - step_s / 2, step_s) / step_s
            envelope = envelope * self.keying.height(times_s - step_s / 2, step_s, False)
        if weighting is Weighting.PLAIN_AVERAGE:
            return envelope * on, top
        quasi_peak = weighting is Weighting.QUASI_PEAK
        driven = self._rectified(envelope * (on > 1e-7), times_s, step_s) if quasi_peak else envelope * on
        return metered(driven, step_s, self.looks.band.meter_s), top

    def course(self, times_s: Array) -> Array:
        """The envelope at the first point, while the source is on."""
        return np.asarray(self._envelope(np.zeros(1, dtype=np.intp), times_s[np.newaxis], Weighting.PLAIN_AVERAGE)[0])

    def _envelope(self, at: Indices, times_s: Array, weighting: Weighting) -> Array:
        looks, source = self.looks, self.signal.source
        heard_hz = looks.frequency_hz[at, np.newaxis] / self.drift.factor(times_s)
        middle_hz = heard_hz[:, heard_hz.shape[1] // 2]
        own_hz = source.own_hz(middle_hz) * looks.frequency_hz[at] / middle_hz
        if (
            source.own_hz(heard_hz[:, :: max(heard_hz.shape[1] // 8, 1)]).std(axis=1).max() < 1
        ):  # one line: its gain counts where it passes
            own_hz = looks.frequency_hz[at].clip(*source.span)
        content = source.in_filter(heard_hz.ravel(), looks.bandwidth_hz, np.ones(1))
        assert isinstance(content, Mix)
        if isinstance(source, Lines) and len(source.frequency_hz) == 1:
            level = content.strongest
        else:
            level = content.quasi_peak(looks.band) if weighting is Weighting.QUASI_PEAK else content.average()
        gain = self.signal.gain(own_hz, looks.start_s[at] + looks.dwell_s / 2)
        return np.asarray(level.reshape(heard_hz.shape) * gain[:, np.newaxis])

    def _rectified(self, envelope: Array, times_s: Array, step_s: float) -> Array:
        """The capacitor charges as far as one passage lets it, and keeps that but for its discharge."""
        looks, band, keying = self.looks, self.looks.band, self.keying
        speed = np.abs(self.drift.factor(times_s + step_s) - self.drift.factor(times_s)) / step_s
        passing_s = IMPULSE_BANDWIDTH * looks.bandwidth_hz / (speed * looks.frequency_hz.mean() + 1e-9)
        most = 1.0
        if keying:
            passing_s = np.maximum(passing_s * keying.duty, np.minimum(passing_s, keying.width_s))
            most = pulses.most_charged(Pattern.keyed(keying.period_s, keying.width_s), band)
        charged = envelope * np.minimum(np.interp(passing_s, _CHARGED_S, _charged(band)), most)
        lost = np.arange(envelope.shape[1]) * step_s / band.discharge_s
        return np.asarray(np.exp(np.maximum.accumulate(np.log(charged + 1e-30) + lost, axis=1) - lost))

    @staticmethod
    def _steps(seconds: float, longest_s: float) -> tuple[float, int]:
        steps = min(math.ceil(seconds / longest_s) or 1, MOST_STEPS)
        return seconds / steps, steps


def _blocks(rows: int, steps: int) -> list[slice]:
    each = max(_CELLS // steps, 1)
    return [slice(first, first + each) for first in range(0, rows, each)]


@cache
def _charged(band: Band) -> Array:
    """The share of its final voltage that an empty capacitor reaches in each of those times."""
    rectifier = rectifier_of(band)
    return rectifier.advance(np.zeros(1), np.ones(1), _CHARGED_S) / rectifier.efficiency
