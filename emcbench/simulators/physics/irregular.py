"""Bursts and impulses at random, and what the weighting detectors make of those and of very rare ones."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import Band
from emcbench.simulators.physics.drifting import memory_s
from emcbench.simulators.physics.pulses import Pattern, Weighting, metered, on_floor, window_maxima
from emcbench.simulators.physics.rectifier import rectifier_of
from emcbench.simulators.physics.signals import Looks
from emcbench.simulators.physics.sweeps import spread_out
from emcbench.simulators.physics.timing import Keying

DRAWN = 8192  # events; then the same gaps come again
LEAST_GAP = 0.1  # of the mean one: a contact or a spark gap must recover
RARE_S = 16.0  # a table over so long a period would be too coarse
STEP_S = 4e-3
_MOST_EVENTS, _MOST_STEPS = 40_000, 400_000
_RATIOS = 256


@dataclass(frozen=True, eq=False)
class _Draws:
    starts_s: Array  # of one cycle, and the first of the next
    sums: Array  # of the heights, over two cycles
    tops: Array  # the most of 1, 2, 4, … heights from each on, over two cycles


@dataclass(frozen=True, kw_only=True)
class Irregular(Keying):
    """The gaps are exponential, and `period_s` is the mean time from one start to the next."""

    draws: _Draws
    scattered: bool
    regular = False

    @classmethod
    def of(cls, mean: Keying, scatter_db: float, rng: np.random.Generator) -> "Irregular":
        """Each event is lower than the source's level by up to `scatter_db`."""
        gaps = LEAST_GAP + rng.exponential(1 - LEAST_GAP, DRAWN)
        starts_s = np.r_[0, np.cumsum(mean.width_s + gaps / gaps.mean() * (mean.period_s - mean.width_s))]
        tops = [np.tile(10 ** (-rng.uniform(0, scatter_db, DRAWN) / 20), 2)]
        while scatter_db and 2 ** len(tops) <= DRAWN:
            tops.append(np.maximum(tops[-1], np.roll(tops[-1], -(2 ** (len(tops) - 1)))))
        draws = _Draws(starts_s, np.r_[0, tops[0].cumsum()], np.array(tops))
        return cls(mean.period_s, mean.width_s, mean.delay_s, draws=draws, scattered=scatter_db > 0)

    @property
    def even(self) -> bool:
        return not self.scattered

    def last(self, time_s: Array) -> Array:
        cycles, rest_s = np.divmod(time_s - self.delay_s, self.draws.starts_s[-1])
        return np.asarray(cycles * DRAWN + self.draws.starts_s.searchsorted(rest_s, side="right") - 1)

    def start(self, number: Array) -> Array:
        cycles, index = np.divmod(number, DRAWN)
        return np.asarray(self.delay_s + cycles * self.draws.starts_s[-1] + self.draws.starts_s[index.astype(np.intp)])

    def height(self, start_s: Array, dwell_s: Array | float, highest: bool) -> Array | float:
        if self.even:
            return 1.0
        last = self.last(start_s + dwell_s)
        count = (last - self.last(start_s - self.width_s)).clip(1, DRAWN).astype(np.intp)
        first = ((last + 1 - count) % DRAWN).astype(np.intp)
        if not highest:
            return np.asarray((self.draws.sums[first + count] - self.draws.sums[first]) / count)
        row = np.log2(count).astype(np.intp)
        return np.asarray(np.maximum(self.draws.tops[row, first], self.draws.tops[row, first + count - 2**row]))


def untabled(*timings: Keying | None) -> bool:
    """Whether a source must be followed event by event."""
    return any(not timing.regular or timing.period_s > RARE_S for timing in timings if timing)


def reading(
    events: Keying, keying: Keying | None, impulse_s: float, looks: Looks, weighting: Weighting, floor: Array
) -> Array:
    """As a share of the reading for the top held steady, and on a floor that is a share of that.

    The events are bursts, or impulses of this length which `keying` may switch.
    """
    band, first_s = looks.band, float(looks.start_s[0])
    # A scan of hours meets the events of its first part again.
    apart_s = max(events.period_s, STEP_S / 2) / (keying.duty if keying else 1)
    most_s = min(_MOST_EVENTS * apart_s, _MOST_STEPS * STEP_S)
    dwell_s, offsets_s = looks.dwell_s, (looks.start_s - first_s) % most_s
    before = math.ceil(memory_s(band) / STEP_S)
    edges_s = first_s + np.arange(-before, math.ceil((offsets_s.max() + dwell_s) / STEP_S) + 2) * STEP_S
    times_s, heights, length_s = _events(events, keying, impulse_s, float(edges_s[0]), float(edges_s[-1]))
    starts, which = np.unique(before + (offsets_s / STEP_S).astype(np.intp), return_inverse=True)

    def held(driven: Array) -> Array:
        return window_maxima(metered(driven, STEP_S, band.meter_s), starts, round(dwell_s / STEP_S))

    if weighting is not Weighting.QUASI_PEAK:
        area_s = np.bincount(edges_s[1:-1].searchsorted(times_s), heights * length_s, len(edges_s) - 1)
        share = held(area_s[np.newaxis] / STEP_S)[0, which]
        return np.asarray(floor + share * (on_floor(floor) if impulse_s else 1 - floor))
    low, high = math.sqrt(floor.min()), math.sqrt(floor.max())
    floors = np.linspace(low, high, 1 if high - low < 1e-6 else 2 + math.ceil(8 * (high - low))) ** 2
    charge = _charge(band, float(f"{length_s:.3g}"), bool(impulse_s))
    table = held(np.array([_rectified(times_s, heights, one, charge, band, edges_s[1:]) for one in floors.tolist()]))
    if len(floors) == 1:
        return np.asarray(table[0, which])
    row = (floors.searchsorted(floor) - 1).clip(0, len(floors) - 2)
    share = (floor - floors[row]) / (floors[row + 1] - floors[row])
    return np.asarray(table[row, which] * (1 - share) + table[row + 1, which] * share)


def _events(
    events: Keying, keying: Keying | None, impulse_s: float, from_s: float, to_s: float
) -> tuple[Array, Array, float]:
    """Their times and heights, and how long each lasts. Long bursts are cut up, and very frequent events merged."""
    opens_s, closes_s, merged_s = np.array([from_s - events.width_s]), np.array([to_s]), STEP_S / 2
    if keying:
        first, last = keying.last(np.array([from_s, to_s]))
        opens_s, merged_s = keying.start(np.arange(first, last + 1)), min(merged_s, keying.width_s / 8)
        opens_s, closes_s = opens_s.clip(from_s, to_s), (opens_s + keying.width_s).clip(from_s, to_s)
    merged, passed = max(int(merged_s / events.period_s), 1), events.last(opens_s)
    counts = np.rint((events.last(closes_s) - passed) / merged).astype(np.intp)
    run, number = spread_out(np.zeros(counts.shape, dtype=np.intp), counts)
    times_s = events.start(passed[run] + 1 + number * merged)
    heights = events.height(times_s + events.width_s / 2 - 1e-9, 2e-9, True) * np.ones(times_s.shape)
    if not impulse_s and events.width_s > STEP_S:
        pieces = math.ceil(events.width_s / STEP_S)
        length_s = events.width_s / pieces
        done = np.floor((from_s - times_s) / length_s).clip(0)[:, np.newaxis]
        piece = done + np.arange(min(pieces, math.ceil((to_s - from_s) / length_s) + 1))
        times_s = times_s[:, np.newaxis] + (piece + 0.5) * length_s
        inside = (piece < pieces) & (times_s >= from_s) & (times_s < to_s)
        return times_s[inside], np.broadcast_to(heights[:, np.newaxis], inside.shape)[inside], length_s
    return times_s, heights, (impulse_s or events.width_s) * merged


@lru_cache(maxsize=64)
def _charge(band: Band, length_s: float, impulse: bool) -> list[float]:
    """The capacitor's voltage after one event, by that before it, with the event's own discharge given back."""
    pattern = Pattern.impulses(2.4 * length_s, 1 / length_s) if impulse else Pattern((length_s,), (1.0,))
    rectifier, voltage = rectifier_of(band), np.arange(_RATIOS + 2) / _RATIOS
    for seconds, height in zip(pattern.seconds, pattern.heights, strict=True):
        voltage = rectifier.advance(voltage, np.array(height), seconds)
    return list((voltage * math.exp(pattern.period_s / band.discharge_s)).tolist())


def _rectified(times_s: Array, heights: Array, floor: float, charge: list[float], band: Band, at_s: Array) -> Array:
    """The capacitor's voltage at these times, as a reading."""
    efficiency, voltages = rectifier_of(band).efficiency, [0.0]
    kept = np.exp(-np.diff(times_s, prepend=-np.inf) / band.discharge_s)
    voltage, least = 0.0, floor * efficiency
    for share, top in zip(kept.tolist(), (floor + (1 - floor) * heights).tolist(), strict=True):
        voltage = max(voltage * share, least)
        if voltage < top:
            index = int(place := voltage / top * _RATIOS)
            voltage = top * (charge[index] + (place - index) * (charge[index + 1] - charge[index]))
        voltages.append(voltage)
    last = times_s.searchsorted(at_s)
    left = np.array(voltages)[last] * np.exp((np.r_[-np.inf, times_s][last] - at_s) / band.discharge_s)
    return np.asarray(np.clip(left / efficiency, floor, 1))
