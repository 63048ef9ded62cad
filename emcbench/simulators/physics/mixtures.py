"""Sources that share the filter at one frequency, followed through time together.

What changes slowly (keying, drift, the times of impulses) is taken as it happens. What changes faster than a detector
(beats, noise, a spread line's ripple) is taken by the distribution of the envelope that it makes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, Band
from emcbench.simulators.physics.drifting import memory_s
from emcbench.simulators.physics.ingredients import Ingredient
from emcbench.simulators.physics.pulses import STAIRS, Weighting, metered, window_maxima
from emcbench.simulators.physics.rectifier import rectifier_of
from emcbench.simulators.physics.signals import Looks

STEP_S = 4e-3
LONGEST_S = 120.0
_NODES, _NEPERS = 300, 0.023  # envelopes and voltages lie on a grid of 0.2 dB, down from the highest
_GRID = np.exp(-_NEPERS * np.arange(_NODES))
_LEVELS = 48  # of an ingredient whose strength changes
_RADII = np.repeat((np.arange(24) + 0.5) / 6.5, 16)  # of noise
_WEIGHTS = _RADII * np.exp(-(_RADII**2)) / (_RADII * np.exp(-(_RADII**2))).sum()
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97, 101)
_TURNS = np.outer(np.sqrt(_PRIMES), np.arange(len(_RADII)) + 0.5) % 1  # evenly spread, and each row unlike the others
_PHASORS = np.exp(2j * np.pi * _TURNS)


@dataclass(frozen=True, eq=False)
class Course:
    """In each step of time, the share that each of some distributions of the envelope has."""

    looks: Looks
    step_s: float
    from_s: float
    shares: csr_array  # by step and distribution
    envelopes: Array  # by distribution and sample

    @classmethod
    def of(cls, ingredients: Sequence[Ingredient], looks: Looks) -> "Course":
        """The first ingredient is the receiver's own noise."""
        pulse_s = STAIRS.length / (IMPULSE_BANDWIDTH * looks.bandwidth_hz)
        step_s, (first_s, seconds) = max(STEP_S, pulse_s), looks.during
        before = math.ceil(memory_s(looks.band) / step_s)
        starts_s = first_s + np.arange(-before, math.ceil(seconds / step_s) + 1) * step_s
        lasting, pulsed = ([one for one in ingredients if one.pulsed is kind] for kind in (False, True))
        strengths = np.array([np.rint(one.strength(starts_s, step_s) * _LEVELS) for one in (*lasting, *pulsed)])
        on = np.array([one.share(starts_s, step_s) for one in lasting])

        # Each way in which the keyed ones may be on and off is a state, for its share of a step.
        steps, weights, states = [], [], []
        for way in product(*([True] if (row == 1).all() else [True, False] for row in on)):
            weight = np.where(np.array(way)[:, np.newaxis], on, 1 - on).prod(axis=0)
            steps.append(at := np.flatnonzero(weight > 1e-9))
            weights.append(weight[at])
            states.append(strengths[:, at] * np.r_[way, np.ones(len(pulsed))][:, np.newaxis])
        step, weight, state = np.concatenate(steps), np.concatenate(weights), np.hstack(states)
        _, firsts, which = np.unique((_LEVELS + 1.0) ** np.arange(len(state)) @ state, True, True)
        levels = state[:, firsts].T / _LEVELS

        noise = np.sqrt(levels[:, : len(lasting)] ** 2 @ [one.noise_power for one in lasting])
        samples = np.array([one.samples(_PHASORS[3 * n + 1 :], _TURNS[-1 - n]) for n, one in enumerate(lasting)])
        base = levels[:, : len(lasting)] @ samples + np.outer(noise, _RADII * _PHASORS[0])
        envelopes, filled = [np.abs(base)], [np.ones(step.shape)]
        for number, one in enumerate(pulsed):
            peak = np.outer(levels[:, len(lasting) + number], one.top * _PHASORS[-len(ingredients) - 1])
            share = one.share(starts_s, step_s)[step] * STAIRS.length
            envelopes += [np.abs(base + height * peak) for height in STAIRS.heights]
            filled += [share * part for part in STAIRS.parts]
            filled[0] = filled[0] - share
        columns = np.add.outer(np.arange(len(filled)) * len(levels), which).ravel()
        shares = csr_array(
            ((np.array(filled) * weight).ravel(), (np.tile(step, len(filled)), columns)),
            shape=(len(starts_s), len(filled) * len(levels)),
        )
        return cls(looks, step_s, float(starts_s[0]), shares, np.vstack(envelopes))

    def read(self, weighting: Weighting) -> Array:
        looks = self.looks
        firsts = np.rint((looks.start_s - self.from_s) / self.step_s).astype(np.intp)
        driven = self._rectified() if weighting is Weighting.QUASI_PEAK else self.shares @ (self.envelopes @ _WEIGHTS)
        if weighting is Weighting.PLAIN_AVERAGE:
            areas, ends = np.r_[0, driven.cumsum()], firsts + looks.dwell_s / self.step_s
            return np.asarray(
                (np.interp(ends, np.arange(len(areas)), areas) - areas[firsts]) * self.step_s / looks.dwell_s
            )
        meter = metered(driven[np.newaxis], self.step_s, looks.band.meter_s)
        return np.asarray(window_maxima(meter, firsts, round(looks.dwell_s / self.step_s))[0])

    def _rectified(self) -> Array:
        band, top, count = self.looks.band, float(self.envelopes.max()), len(self.envelopes)
        place = (np.log(top / (self.envelopes + 1e-30)) / _NEPERS + 0.5).astype(np.intp).clip(0, _NODES)
        place += (_NODES + 1) * np.arange(count)[:, np.newaxis]
        counted = np.bincount(place.ravel(), np.tile(_WEIGHTS, count), count * (_NODES + 1)).reshape(count, -1)
        least = float((self.envelopes @ _WEIGHTS).min()) / top * 0.7
        nodes = min(math.ceil(-math.log(least) / _NEPERS) + 2, _NODES)
        charging = self.shares @ (counted[:, :-1] @ _charging(band)[:, :nodes])
        rates = np.maximum(charging, 0) - _GRID[:nodes] / band.discharge_s
        return _integrated(rates, self.step_s, least, band.discharge_s) * (top / rectifier_of(band).efficiency)


@cache
def _charging(band: Band) -> Array:
    """How fast each envelope of the grid charges a capacitor at each voltage of it."""
    return np.asarray(_GRID[:, np.newaxis] * rectifier_of(band).charging(_GRID / _GRID[:, np.newaxis]))


def _integrated(rates: NDArray[np.float64], step_s: float, least: float, discharge_s: float) -> Array:
    """The voltage in the middle of each step. Between two nodes its rate is linear, and has an exact solution."""
    steps, nodes = rates.shape
    rate_at, grid, log, expm1 = rates.ravel().item, _GRID.tolist(), math.log, math.expm1
    voltage, course = least, [least]
    for row in range(0, steps * nodes, nodes):
        left_s = step_s
        while left_s > 0:
            node = min(int(-log(voltage) / _NEPERS), nodes - 2)
            above, below = rate_at(row + node), rate_at(row + node + 1)
            slope = min((above - below) / (grid[node] - grid[node + 1]), -1 / discharge_s)
            rate = above + slope * (voltage - grid[node])
            # While it charges fast, the rate is far from linear.
            taken_s = left_s if abs(rate) * left_s < 0.05 * voltage else min(left_s, -0.3 / slope)
            voltage = min(max(voltage + rate * expm1(slope * taken_s) / slope, least), 1.0)
            left_s -= taken_s
        course.append(voltage)
    ends = np.array(course)
    return np.asarray((ends[1:] + ends[:-1]) / 2)
