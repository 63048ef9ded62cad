"""The quasi-peak rectifier: a diode that conducts over part of each IF cycle.

With envelope A and capacitor voltage U, and cos θ = U/A:  dU/dt = A·(sin θ − θ·cos θ)/(π·τ) − U/T_D.
A plain RC on the envelope misses the pulse responses of CISPR 16-1-1; this does not.
"""

from functools import cache

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import Band

_APPROACH = np.linspace(0, 14, 1400)  # e-foldings towards the steady voltage


class Rectifier:
    """The equation scales with A, so one solution for U/A serves every stretch of constant envelope."""

    def __init__(self, band: Band) -> None:
        self._band = band
        self.efficiency = float(self._balance(np.ones((1, 1)), np.ones(1))[0])  # U/A for a steady sine
        self._rise_s, self._fall_s = self._times_from(0.0), self._times_from(1.0)

    def steady(self, envelopes: Array, weights: Array) -> Array:
        """The reading for each row of envelope samples, where the envelope varies far faster than U can."""
        return self._balance(envelopes, weights) / self.efficiency

    def advance(self, voltage: Array, envelope: Array, seconds: Array | float) -> Array:
        """U after so long under a constant envelope."""
        envelope = np.maximum(envelope, 1e-12)
        ratio, settled = voltage / envelope, self.efficiency
        blocked_s = self._band.discharge_s * np.log(np.maximum(ratio, 1.0))  # until the diode conducts again
        conducting_s = np.maximum(seconds - blocked_s, 0.0)
        below = ratio < settled
        reach = np.where(below, -settled, 1 - settled)
        before = -np.log(np.maximum((np.minimum(ratio, 1.0) - settled) / reach, 1e-9))
        rising, falling = (
            np.interp(np.interp(before, _APPROACH, times) + conducting_s, times, _APPROACH)
            for times in (self._rise_s, self._fall_s)
        )
        conducted = envelope * (settled + reach * np.exp(-np.where(below, rising, falling)))
        return np.where(seconds <= blocked_s, voltage * np.exp(-seconds / self._band.discharge_s), conducted)

    def charging(self, ratio: Array) -> Array:
        """How fast U rises by U/A, in envelopes a second, but for its discharge."""
        cosine = np.minimum(ratio, 1.0)
        if self._band.plain_rc:
            return np.asarray((1 - cosine) * (1 / self._band.charge_s - 1 / self._band.discharge_s))
        return np.asarray((np.sqrt(1 - cosine**2) - cosine * np.arccos(cosine)) / (np.pi * self._band.source_s))

    def _balance(self, envelopes: Array, weights: Array) -> Array:
        envelopes = np.maximum(envelopes, 1e-12)
        low, high = np.zeros(len(envelopes)), envelopes.max(axis=1)
        for _ in range(32):
            voltage = (low + high) / 2
            gained = (envelopes * self.charging(voltage[:, np.newaxis] / envelopes)) @ weights
            rises = gained > voltage / self._band.discharge_s
            low, high = np.where(rises, voltage, low), np.where(rises, high, voltage)
        return np.asarray((low + high) / 2)

    def _times_from(self, start: float) -> Array:
        ratio = self.efficiency + (start - self.efficiency) * np.exp(-_APPROACH)
        middle = (ratio[1:] + ratio[:-1]) / 2
        speed = self.charging(middle) - middle / self._band.discharge_s
        return np.concatenate([[0.0], np.cumsum(np.diff(ratio) / speed)])


@cache
def rectifier_of(band: Band) -> Rectifier:
    return Rectifier(band)
