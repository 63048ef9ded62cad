"""Noise-like signals whose density changes in steps, and the spectrum of a waveform that is played in a loop."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import NOISE_BANDWIDTH
from emcbench.simulators.physics.sources import NOISE_CREST, REACH, SHAPE, Lines, Source
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.sweeps import spread_out

RAYLEIGH_MEAN = math.sqrt(math.pi) / 2  # of a noise envelope, as a share of its r.m.s. value
CELL_HZ = 500.0
DYNAMIC_RANGE = 1e-7  # of power, under a waveform's strongest component
LINE_STANDS_OUT = 20.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Shaped(Source):
    """`density` is in µV²/Hz, between each two of the ascending edges."""

    edges_hz: Array
    density: Array
    noisy = True

    @property
    def rest_span(self) -> tuple[float, float]:
        return float(self.edges_hz[0]), float(self.edges_hz[-1])

    def tops(self, start_hz: float, stop_hz: float, bandwidth_hz: float) -> tuple[Array, Array]:
        inward_hz = np.minimum(bandwidth_hz, np.diff(self.edges_hz) / 2)
        hz = np.c_[self.edges_hz[:-1] + inward_hz, self.edges_hz[1:] - inward_hz].ravel()
        inside = (hz >= start_hz) & (hz <= stop_hz)
        return hz[inside], np.sqrt(np.repeat(self.density, 2)[inside] * NOISE_BANDWIDTH * bandwidth_hz)

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        padded, deviation_hz = np.r_[0.0, self.density, 0.0], bandwidth_hz / math.sqrt(4 * SHAPE)
        density = padded[self.edges_hz.searchsorted(tuned_hz, side="right")]
        firsts, ends = (tuned_hz.searchsorted(self.edges_hz + way * REACH * bandwidth_hz) for way in (-1, 1))
        edge, point = spread_out(firsts, ends - firsts)  # the filter rounds off each step
        beyond_hz = tuned_hz[point] - self.edges_hz[edge]
        rounded = np.diff(padded)[edge] * np.where(beyond_hz >= 0, -1, 1) * ndtr(-np.abs(beyond_hz) / deviation_hz)
        density += np.bincount(point, rounded, len(density))
        return Mix.of_noise(density.clip(0) * NOISE_BANDWIDTH * bandwidth_hz * gain**2)

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        edges_hz = self.edges_hz.clip(start_hz, stop_hz)
        power = self.density * np.diff(edges_hz)
        if not power.any():
            return np.empty(0), np.empty(0)
        return (edges_hz[1:] + edges_hz[:-1]) / 2, (self.crest or NOISE_CREST) * power / math.sqrt(power.sum())


def density_for(average: float, bandwidth_hz: float = 9e3) -> float:
    """That of noise which reads so many µV on average."""
    return (average / RAYLEIGH_MEAN) ** 2 / (NOISE_BANDWIDTH * bandwidth_hz)


@dataclass(frozen=True, eq=False)
class Loop:
    """A waveform's components: their offsets from the carrier, and their power as a share of full scale."""

    offset_hz: Array
    power: Array
    alone: Array  # whether it stands out from its neighbours, as a line

    @classmethod
    def of(cls, in_phase: Array, quadrature: Array, rate_hz: float) -> "Loop":
        """A loop that is not seamless shows its splatter, since the whole of it is one period."""
        from scipy.fft import fft

        count = len(in_phase)
        power = np.abs(np.fft.fftshift(fft((in_phase + 1j * quadrature).astype(np.complex64)))) ** 2 / count**2
        found = np.flatnonzero(power > DYNAMIC_RANGE * power.max())
        around = power[(found[:, np.newaxis] + np.r_[-6:-1, 2:7]) % count].mean(axis=1)
        offset_hz = (found - count // 2) * rate_hz / count
        return cls(offset_hz, power[found].astype(np.float64), power[found] > LINE_STANDS_OUT * around)

    def sources(self, carrier_hz: float, full_scale: float) -> list[Source]:
        """Many components side by side are taken as noise."""
        hz, power = np.abs(carrier_hz + self.offset_hz), self.power * full_scale**2
        alone, sources = self.alone.astype(bool), list[Source]()
        if alone.any():
            order = hz[alone].argsort()
            sources.append(Lines(frequency_hz=hz[alone][order], amplitude=np.sqrt(power[alone][order])))
        if not alone.all():
            cells = np.floor(hz[~alone] / CELL_HZ)
            edges = np.unique(np.r_[cells, cells + 1])
            in_cell = np.bincount(edges.searchsorted(cells), power[~alone], len(edges) - 1)
            sources.append(Shaped(edges_hz=edges * CELL_HZ, density=in_cell / CELL_HZ))
        return sources
