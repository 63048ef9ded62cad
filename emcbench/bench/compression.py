"""Whether an external amplifier or limiter is driven too hard. No instrument flags that, and it has no preselector."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, repeat

import numpy as np

from emcbench.bench.linearity import Probe, SweptProbe
from emcbench.bench.paths import SignalPath
from emcbench.core.trace import Array, Detector
from emcbench.drivers.roles import IMPULSE_BANDWIDTH, Abilities, Input, Measurement, Readings

BACK_OFF_DB = 6.0  # under its 1 dB point, an amplifier is linear to a quarter of a decibel
BELOW, ABOVE = 10.0, 2.0  # as ratios: how far beyond its table an amplifier is taken to go on amplifying
INTERCEPT_DB = 10.0  # over its 1 dB point, is the least that an amplifier's intercept points are taken to be
MIXING = 3  # lines
MIXER_DBUV = 97.0
STANDS_OUT_DB, ADDING_DB = 10.0, 20.0
CLEAR_OF_ZERO = 3  # bandwidths: a wider filter would show the analyzer's own oscillator
STEPPED_S = 0.002


def in_phase_dbuv(frequency_hz: Array, level_dbuv: Array, bandwidth_hz: float) -> float:
    """The peak voltage of a spectrum whose parts add in phase, as those of an impulse do."""
    share = (frequency_hz[1] - frequency_hz[0]) / (IMPULSE_BANDWIDTH * bandwidth_hz)
    return 20 * math.log10(share * np.exp(level_dbuv * (math.log(10) / 20)).sum() + 1e-30)


@dataclass(frozen=True)
class Drive:
    """What reaches an amplifier: the sum of the lines, and the strongest, each with how well its frequency is known."""

    level_dbuv: float
    most_dbuv: float
    strongest: Sequence[tuple[float, float]]

    @property
    def headroom_db(self) -> float:
        return self.most_dbuv - self.level_dbuv

    @property
    def product_dbuv(self) -> float:
        """The most that a harmonic or an intermodulation product can be, referred to the input."""
        return self.level_dbuv - (self.headroom_db + BACK_OFF_DB + INTERCEPT_DB)

    def mixes_to(self, frequency_hz: float) -> bool:
        """By the second or the third order."""
        signed = [(sign * hz, within_hz) for hz, within_hz in self.strongest for sign in (1, -1)]
        sums = (np.sum(lines, axis=0) for order in (2, 3) for lines in combinations_with_replacement(signed, order))
        return any(abs(hz - frequency_hz) <= within_hz for hz, within_hz in sums)


@dataclass(frozen=True, eq=False)
class Amplifier:
    """The part of a path with this index, which has a `compression`."""

    path: SignalPath
    index: int

    @property
    def name(self) -> str:
        return self.path.transducers[self.index].name

    @property
    def most_dbuv(self) -> float:
        return (self.path.transducers[self.index].compression_dbuv or math.inf) - BACK_OFF_DB

    def drive(self, can: Abilities, measure: Callable[[Measurement, Input], Readings], hold_s: float) -> Drive:
        """From a look over its whole range, with so much attenuation that the instrument itself stays linear."""
        lines_uv, lines = 1e-9, list[tuple[float, float, float]]()
        for probe in self._probes(can, hold_s):
            most_dbuv = self.most_dbuv - self._to_input_db(np.geomspace(probe.start_hz, probe.stop_hz)).min()
            enough_db = [db for db in can.attenuations_db if most_dbuv - db <= MIXER_DBUV] or [can.attenuations_db[-1]]
            seen = measure(probe, Input(max(enough_db[0], self.path.entry.least_attenuation)))
            level = seen.levels[Detector.PEAK]
            padded = np.pad(level, 1, constant_values=-np.inf)
            tops = (level > padded[:-2]) & (level >= padded[2:]) & (level > np.median(level) + STANDS_OUT_DB)
            at_input = level[tops] + self._to_input_db(seen.frequency_hz[tops])
            lines_uv += float((10 ** (at_input[at_input > at_input.max(initial=0) - ADDING_DB] / 20)).sum())
            lines += zip(at_input, seen.frequency_hz[tops], repeat(float(np.diff(seen.frequency_hz[:2])[0])))
        strongest = [(hz, within_hz) for _, hz, within_hz in sorted(lines, reverse=True)[:MIXING]]
        return Drive(20 * math.log10(lines_uv), self.most_dbuv, strongest)

    def _to_input_db(self, frequency_hz: Array) -> Array:
        """An estimate that judges no emission, so beyond its table a part is taken to stay as it ends."""
        parts = self.path.transducers[self.index :]
        line = next(iter(line for part in parts for line in part.tables if line), None)
        return sum((part.correction_db(frequency_hz.clip(*part.range_hz), line) for part in parts), frequency_hz * 0)

    def _probes(self, can: Abilities, hold_s: float) -> Iterator[Probe | SweptProbe]:
        """From the top down, each in the widest filter that can be used there."""
        low_hz, high_hz = self.path.transducers[self.index].range_hz
        start_hz, stop_hz = max(low_hz / BELOW, can.range_hz[0], 9e3), min(high_hz * ABOVE, can.range_hz[1])
        for width_hz in dict.fromkeys(
            max((hz for hz in can.bandwidths_hz if hz <= top), default=0) for top in _FILTERS
        ):
            from_hz = start_hz if start_hz >= (CLEAR_OF_ZERO - 1) * width_hz else CLEAR_OF_ZERO * width_hz
            if width_hz and from_hz < stop_hz:
                span = math.ceil(from_hz), math.floor(stop_hz)
                if can.most_samples:
                    step_hz = max(width_hz, (span[1] - span[0]) / (can.most_samples - 1))
                    yield SweptProbe(*span, step_hz, width_hz, 3 * width_hz, Detector.PEAK, hold_s, 2)
                else:
                    yield Probe(*span, width_hz / 2, width_hz, STEPPED_S, (Detector.PEAK,))
                stop_hz = from_hz


_FILTERS = (1e6, 30e3, 3e3)
