"""The true margin of an EUT, as an interval.

A reading is at least that of the strongest source alone. It is at most this sum at the best position: the steady lines
in phase, in all the steady noise, plus each pulsed source's own reading. The sum is a bound because both detectors are
convex: neither reads two envelopes together higher than the sum of its readings of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.opponent import weighting
from benchmarks.opponent.emitters import NOISE_WAVER, Emitter, Nature, Origin
from benchmarks.opponent.floor import FrontEnd, noise_floor
from benchmarks.opponent.limits import Limit
from benchmarks.opponent.weighting import Array, Band

AMBIENT_CLEARANCE_DB = 5.5  # an ambient 6 dB under the limit counts against the EUT (7.2); 0.5 dB is for reading it
AZIMUTHS_DEG = np.arange(0.0, 360, 3)


@dataclass(frozen=True)
class Truth:
    """`deciding` is the source that comes nearest to the limit by itself, at `frequency_hz`."""

    worst_db: float
    best_db: float
    deciding: Emitter
    frequency_hz: float

    @property
    def width_db(self) -> float:
        return self.best_db - self.worst_db

    def __str__(self) -> str:
        return f"{self.worst_db:+.2f} to {self.best_db:+.2f} dB at {self.frequency_hz / 1e6:.4f} MHz"


def alone(limit: Limit, emitter: Emitter) -> tuple[float, float]:
    """The margin that a source is sure to come down to, and the frequency of that."""
    hz = _tunings(limit, [emitter])
    # Beside an ISM band it is open how near a receiver may be tuned (7.3.1).
    margins = limit.margins(hz, emitter.amplitude * emitter.least(hz), clear_hz=1.5 * limit.band.bandwidth_hz)
    return float(margins.min()), float(hz[margins.argmin()])


def truth_of(limit: Limit, front: FrontEnd, emitters: Sequence[Emitter]) -> Truth:
    own = [emitter for emitter in emitters if emitter.origin is Origin.EUT]
    (best_db, deciding_hz), deciding = min(((alone(limit, e), e) for e in own), key=lambda pair: pair[0])
    hz = _tunings(limit, own)
    parts, floor = _parts(limit, emitters, hz), noise_floor(front, limit, emitters, hz)
    # Only the tunings that could matter if everything met at one position are taken through all positions.
    together = _summed(limit.band, [(e, most, np.ones(1)) for e, most in parts], floor)
    near = limit.margins(hz, together) <= best_db + 0.01
    azimuths_deg = np.append(AZIMUTHS_DEG, [e.aim.azimuth_deg for e in own]) if limit.radiated else np.zeros(1)
    most = _summed(limit.band, [(e, most[:, near], e.aim.shares(azimuths_deg)) for e, most in parts], floor[near])
    return Truth(float(limit.margins(hz[near], most).min(initial=best_db)), best_db, deciding, deciding_hz)


def ambient_margin_db(limit: Limit, emitters: Sequence[Emitter], at_hz: float | None = None) -> float:
    """The least margin of the ambients together: at one frequency, or anywhere."""
    ambients = [emitter for emitter in emitters if emitter.origin is Origin.AMBIENT]
    hz = _tunings(limit, ambients) if at_hz is None else np.array([at_hz])
    return float(limit.margins(hz, sum((e.amplitude * e.most(hz) for e in ambients), np.zeros((2, len(hz))))).min())


def floor_margin_db(limit: Limit, front: FrontEnd, emitters: Sequence[Emitter]) -> float:
    hz = np.append(np.geomspace(limit.corners_hz[0], limit.corners_hz[-1], 50), limit.corners_hz)
    readings = np.outer(weighting.noise(limit.band), noise_floor(front, limit, emitters, hz))
    return float(limit.margins(hz, readings).min())


def _tunings(limit: Limit, emitters: Sequence[Emitter]) -> Array:
    edges_hz = np.array([*limit.corners_hz, *(hz for span in limit.exempt_hz for hz in span)])
    beside_hz = np.add.outer(edges_hz, np.array([-1.5, 0, 1.5]) * limit.band.bandwidth_hz).ravel()
    hz = np.unique(np.concatenate([beside_hz, *(emitter.tunings_hz for emitter in emitters)]))
    return np.asarray(hz[(hz >= limit.corners_hz[0]) & (hz <= limit.corners_hz[-1])])


def _parts(limit: Limit, emitters: Sequence[Emitter], hz: Array) -> list[tuple[Emitter, Array]]:
    """The most that each source adds. An ambient adds only where a failure may still be laid to the EUT."""
    own = [(e, e.amplitude * e.most(hz)) for e in emitters if e.origin is Origin.EUT]
    counted = np.minimum(10 ** ((limit.at(hz) - AMBIENT_CLEARANCE_DB) / 20), 10 * sum(most for _, most in own))
    ambients = [(e, e.amplitude * e.most(hz)) for e in emitters if e.origin is Origin.AMBIENT]
    return own + [(emitter, most * (most <= counted)) for emitter, most in ambients]


def _summed(band: Band, parts: Sequence[tuple[Emitter, Array, Array]], floor: Array) -> Array:
    """By detector and tuning, at the best position. Each part has its readings, and its share at each position."""
    highest = np.zeros((2, len(floor)))
    for detector, of_noise in enumerate(weighting.noise(band)):
        lines, line_power, noise_power, pulsed = np.zeros((4, len(parts[0][2]), len(floor)))
        noise_power += (NOISE_WAVER * floor) ** 2
        for emitter, most, shares in parts:
            reading = np.outer(shares, most[detector])
            if emitter.nature is Nature.LINE:
                lines += reading
                line_power += reading**2
            elif emitter.nature is Nature.NOISE:
                noise_power += (reading / of_noise) ** 2
            else:
                pulsed += reading
        steady = weighting.line_in_noise(band, lines, np.sqrt(noise_power), detector)
        if detector:  # a mean is never over the r.m.s. value
            steady = np.minimum(steady, np.sqrt(line_power + noise_power))
        highest[detector] = (steady + pulsed).max(axis=0)
    return highest
