"""The added-attenuation check, for an analyzer that flags no overload.

With no preselector, a strong signal anywhere compresses all readings. If it does, the strongest signals read higher
behind more attenuation.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

from emcbench.core.clock import Clock
from emcbench.core.trace import Detector
from emcbench.core.units import amplitude
from emcbench.drivers.roles import ADDED_DB, Abilities, Input, Measurement, Readings, Scan, Spot, Sweep

ALLOWED_DB = 0.3
THERMAL_DBUV = -67.0  # in 1 Hz and 50 Ω
CREST_DB = 13.0  # of the highest of many samples of noise
STRONG_DBUV = 70.0  # at the mixer; a single line under this compresses nothing
STRONG_IMPULSE_DBUV = 50.0  # likewise in the wide filter, for an impulse that reaches some 50 MHz
PREAMPLIFIER_DB = 20.0
SAME_SIGNAL = 1.01  # as a ratio of frequencies
WIDE = 100  # bandwidths
LOOK_POINTS, LOOK_S, DWELL_S = 500, 0.001, 0.11
LOOK_EVERY_S, LOW_LOOK_EVERY_S = 10.0, 300.0
CONFIRMING_S, HASTY_S = (0.5, 2.0), (0.2,)
# Below this a wide filter would show the analyzer's own oscillator, which rises with the attenuation as noise does.
WIDE_FILTER_FROM_HZ, WIDE_FILTER_HZ, NARROW_FILTER_HZ = 1e6, 100e3, 1e3


@dataclass(frozen=True)
class Probe(Scan):
    """It is no reading of the EUT, and may lie outside the path's tables."""


@dataclass(frozen=True)
class SweptProbe(Sweep):
    """Likewise."""


class LinearityCheck:
    def __init__(
        self, can: Abilities, measure: Callable[[Measurement, Input], Readings], clock: Clock, *, hasty: bool = False
    ) -> None:
        """A hasty check may take a burst for an overload, which costs sensitivity. It misses no more overloads."""
        self._can, self._measure, self._clock = can, measure, clock
        self._confirming_s = HASTY_S if hasty else CONFIRMING_S
        self._strongest: dict[float, tuple[float, float, Probe]] = {}  # by filter: when it was seen, and its level
        self._linear: dict[Hashable, float] = {}  # the highest peak of each signal that has stood the check

    def fails(self, request: Measurement, setting: Input, readings: Readings) -> bool:
        """At the highest point of the readings, and at the strongest signal that the analyzer can tune to."""
        levels = readings.levels.get(Detector.PEAK, next(iter(readings.levels.values())))
        hz = float(readings.frequency_hz[levels.argmax() % len(readings.frequency_hz)])
        dwell_s = min(request.dwell_s, 1.0) if isinstance(request, Scan | Spot) else DWELL_S
        to_mixer_db = PREAMPLIFIER_DB * setting.preamplifier - setting.attenuation_db
        wide = isinstance(request, Scan | Sweep) and request.stop_hz - request.start_hz > WIDE * request.bandwidth_hz
        if wide:
            self._look_around(setting)
        elif levels.max() + to_mixer_db < STRONG_DBUV:
            return False  # the scan before it has been checked
        probes = [(probe, level) for _, level, probe in self._strongest.values() if level + to_mixer_db > STRONG_DBUV]
        as_an_impulse_db = 20 * math.log10(WIDE_FILTER_HZ / request.bandwidth_hz)
        if levels.max() + to_mixer_db > min(STRONG_DBUV, STRONG_IMPULSE_DBUV - as_an_impulse_db):
            probes.insert(0, (self._probe(hz, request.bandwidth_hz / 2, dwell_s, request.bandwidth_hz), levels.max()))
        for probe, level in probes:
            signal = round(math.log(probe.start_hz, SAME_SIGNAL)), probe.bandwidth_hz, request.bandwidth_hz, setting
            if level > self._linear.get(signal, -math.inf) + ALLOWED_DB:
                if self._rises(probe, setting):
                    return True
                self._linear[signal] = level if Detector.PEAK in readings.levels else -math.inf
        return False

    def _look_around(self, setting: Input) -> None:
        (low_hz, high_hz), now_s = self._can.range_hz, self._clock.now()
        for start_hz, stop_hz, width_hz, every_s in (
            (max(low_hz, 9e3), WIDE_FILTER_FROM_HZ, NARROW_FILTER_HZ, LOW_LOOK_EVERY_S),
            (WIDE_FILTER_FROM_HZ, high_hz, WIDE_FILTER_HZ, LOOK_EVERY_S),
        ):
            if width_hz not in self._strongest or now_s - self._strongest[width_hz][0] > every_s:
                step_hz = (stop_hz - start_hz) / LOOK_POINTS
                seen = self._measure(Probe(start_hz, stop_hz, step_hz, width_hz, LOOK_S, (Detector.PEAK,)), setting)
                level = seen.levels[Detector.PEAK]
                probe = self._probe(float(seen.frequency_hz[level.argmax()]), step_hz, DWELL_S, width_hz)
                self._strongest[width_hz] = now_s, float(level.max()), probe

    def _probe(self, hz: float, reach_hz: float, dwell_s: float, bandwidth_hz: float) -> Probe:
        """A wide filter lifts impulses out of the noise."""
        start_hz, stop_hz = max(hz - reach_hz, self._can.range_hz[0]), min(hz + reach_hz, self._can.range_hz[1])
        width_hz = max(bandwidth_hz, WIDE_FILTER_HZ) if start_hz >= WIDE_FILTER_FROM_HZ else bandwidth_hz
        step_hz = min(stop_hz - start_hz, max(width_hz / 2, reach_hz / 2))
        return Probe(math.ceil(start_hz), math.floor(stop_hz), step_hz, width_hz, dwell_s, (Detector.PEAK,))

    def _rises(self, probe: Probe, setting: Input) -> bool:
        """By more than noise could add, and at ever longer dwells, so that a burst is not taken for an overload."""
        more = replace(setting, attenuation_db=setting.attenuation_db + ADDED_DB)
        noise_db = self._can.noise_figures_db[setting.preamplifier] + more.attenuation_db + CREST_DB
        noise = amplitude(THERMAL_DBUV + 10 * math.log10(probe.bandwidth_hz) + noise_db)
        direct = -math.inf
        for dwell_s in (probe.dwell_s, *(seconds for seconds in self._confirming_s if seconds > probe.dwell_s)):
            longer = replace(probe, dwell_s=dwell_s)
            direct = max(direct, self._highest(longer, setting))
            if amplitude(attenuated := self._highest(longer, more)) <= amplitude(direct + ALLOWED_DB) + noise:
                return False
        return amplitude(attenuated) > amplitude(self._highest(longer, setting) + ALLOWED_DB) + noise

    def _highest(self, probe: Probe, setting: Input) -> float:
        return float(self._measure(probe, setting).levels[Detector.PEAK].max())
