"""What surrounds a line or a band: the sidebands of keying and modulation, phase noise, and the side lobes of OFDM."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import dawsn, voigt_profile

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH
from emcbench.simulators.physics.sources import SHAPE, Lines, Source, nearest, passed
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.timing import Keying, Train


@dataclass(frozen=True, eq=False, kw_only=True)
class Modulated(Lines):
    """A carrier and the sidebands of its amplitude modulation, which leave the mean of the envelope as it is."""

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        mix = super().in_filter(tuned_hz, bandwidth_hz, gain)
        return Mix.of_ripple(mix.in_phase, mix.strongest)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Skirt(Source):
    """It belongs to lines, whose own source drives the amplifiers."""

    frequency_hz: Array
    amplitude: Array
    reach_hz: float
    followed = False

    @property
    def rest_span(self) -> tuple[float, float]:
        first_hz, last_hz = float(self.frequency_hz[0]), float(self.frequency_hz[-1])
        return max(first_hz - self.reach_hz, first_hz / 10), last_hz + min(self.reach_hz, 2 * first_hz)

    def tops(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Splatter(_Skirt):
    """Beside a keyed tone, each edge is heard as an impulse. This source has the rising edges, or the falling ones."""

    bursts: Keying
    edge_s: float
    falling: bool

    def beat(self, bandwidth_hz: float) -> Keying | None:
        if self.bursts.period_s * bandwidth_hz < 2:
            return None
        return self.bursts.edges(self.falling)

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix | Train:
        offset_hz, width_s = np.abs(tuned_hz - self.frequency_hz), self.bursts.width_s
        if not (beat := self.beat(bandwidth_hz)):  # the filter tells the lines of the keying apart
            numbers = np.rint(offset_hz * self.bursts.period_s) + np.arange(-3, 4)[:, np.newaxis]
            line_hz = numbers / self.bursts.period_s
            lines = np.abs(np.sinc(line_hz * width_s) * np.sinc(line_hz * self.edge_s)) * (numbers != 0)
            lines *= self.amplitude * gain * self.bursts.duty * passed((line_hz - offset_hz) / bandwidth_hz)
            return Mix.of_ripple(lines.sum(axis=0), lines.max(axis=0)).scaled(not self.falling)
        rest = 1 - passed(offset_hz / bandwidth_hz)  # where the filter passes the tone itself, that is what it shows
        if (length := width_s * IMPULSE_BANDWIDTH * bandwidth_hz) < 1:  # both edges make one impulse
            peak = length * np.abs(np.sinc(offset_hz * width_s)) * rest * (not self.falling)
        else:
            peak = dawsn(math.sqrt(SHAPE) * offset_hz / bandwidth_hz) / math.sqrt(math.pi) * rest**4
        # A straight edge has two corners, which the filter hears as one impulse or as two.
        turn = np.pi * offset_hz * self.edge_s
        slow = self.edge_s * IMPULSE_BANDWIDTH * bandwidth_hz > 1
        peak = peak * (1 / np.hypot(1, 2 * turn) if slow else np.abs(np.sinc(turn / np.pi)))
        return Train(self.amplitude * gain * peak, beat, bandwidth_hz)


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseNoise(_Skirt):
    """Flat up to the corner and then falling by 20 dB a decade. `amplitude` is the root of the density near a line."""

    corner_hz: float

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        line_hz = nearest(self.frequency_hz, tuned_hz)
        offset_hz, density = tuned_hz - line_hz, np.interp(line_hz, self.frequency_hz, self.amplitude) ** 2
        shape = voigt_profile(offset_hz, bandwidth_hz / math.sqrt(4 * SHAPE), self.corner_hz) * np.pi * self.corner_hz
        # With the line itself in the filter, a change of phase is no change of the envelope.
        shape *= 1 - passed(offset_hz / bandwidth_hz) ** 2
        return Mix.of_noise(density * gain**2 * shape * NOISE_BANDWIDTH * bandwidth_hz)


def side_lobes(edges_hz: Array, density: Array, spacing_hz: float) -> tuple[Array, Array]:
    """What subcarriers with no window leak into a spectrum of steps: finer edges, and the density between them.

    On average a subcarrier's power falls as 1/(2·π²·n²) at n spacings. Only what leaks downhill is counted.
    """
    away_hz = spacing_hz * np.geomspace(0.125, 256, 12)
    fine_hz = np.unique(np.r_[edges_hz, np.add.outer(edges_hz, np.r_[-away_hz, away_hz]).ravel()])
    fine_hz = fine_hz[fine_hz > 0]
    middle_hz = (fine_hz[1:] + fine_hz[:-1])[:, np.newaxis] / 2
    own = np.r_[0, density, 0][edges_hz.searchsorted(middle_hz)]
    near, far = (1 / (np.abs(middle_hz - ends_hz) + spacing_hz / 4) for ends_hz in (edges_hz[:-1], edges_hz[1:]))
    leaked = np.maximum(density - own, 0) * np.abs(near - far) * spacing_hz / (2 * np.pi**2)
    return fine_hz, leaked.sum(axis=1)
