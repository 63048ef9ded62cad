"""The added-attenuation check, for an analyzer that flags no overload.

With no preselector, a strong signal anywhere compresses all readings. If it does, the strongest signals read higher
behind more attenuation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from emcbench.core.trace import Detector
from emcbench.core.units import amplitude
from emcbench.drivers.roles import ADDED_DB, Abilities, Input, Measurement, Readings, Scan, Spot

ALLOWED_DB = 0.3
THERMAL_DBUV = -67.0  # in 1 Hz and 50 Ω
CREST_DB = 13.0  # of the highest of many samples of noise
STRONG_DBUV = 70.0  # behind the attenuator; a single line under this compresses nothing
WIDE = 100  # bandwidths
LOOK_POINTS, LOOK_S = 500, 0.001
# Below this a wide filter would show the analyzer's own oscillator, which rises with the attenuation as noise does.
WIDE_FILTER_FROM_HZ, WIDE_FILTER_HZ, NARROW_FILTER_HZ = 1e6, 100e3, 1e3


@dataclass(frozen=True)
class Probe(Scan):
    """It is no reading of the EUT, and may lie outside the path's tables."""


class LinearityCheck:
    def __init__(self, can: Abilities, measure: Callable[[Measurement, Input], Readings]) -> None:
        self._can, self._measure = can, measure
        self._strongest: Probe | None = None

    def fails(self, request: Measurement, setting: Input, readings: Readings) -> bool:
        """At the highest point of the readings, and at the strongest signal that the analyzer can tune to."""
        levels = readings.levels.get(Detector.PEAK, next(iter(readings.levels.values())))
        hz, dwell_s = float(readings.frequency_hz[levels.argmax() % len(readings.frequency_hz)]), _dwell_s(request)
        if isinstance(request, Spot) and levels.max() - setting.attenuation_db < STRONG_DBUV:
            return False  # the scan before it has been checked
        if isinstance(request, Scan) and request.stop_hz - request.start_hz > WIDE * request.bandwidth_hz:
            self._strongest = self._look_around(setting, dwell_s)
        own = self._probe(hz, request.bandwidth_hz / 2, dwell_s, request.bandwidth_hz)
        return any(self._rises(probe, setting) for probe in (own, self._strongest) if probe)

    def _look_around(self, setting: Input, dwell_s: float) -> Probe | None:
        low_hz, high_hz = self._can.range_hz
        found = []
        for start_hz, stop_hz, width_hz in (
            (max(low_hz, 9e3), WIDE_FILTER_FROM_HZ, NARROW_FILTER_HZ),
            (WIDE_FILTER_FROM_HZ, high_hz, WIDE_FILTER_HZ),
        ):
            step_hz = (stop_hz - start_hz) / LOOK_POINTS
            seen = self._measure(Probe(start_hz, stop_hz, step_hz, width_hz, LOOK_S, (Detector.PEAK,)), setting)
            level = seen.levels[Detector.PEAK]
            found.append((level.max(), float(seen.frequency_hz[level.argmax()]), step_hz, width_hz))
        highest, hz, step_hz, width_hz = max(found)
        return self._probe(hz, step_hz, dwell_s, width_hz) if highest - setting.attenuation_db > STRONG_DBUV else None

    def _probe(self, hz: float, reach_hz: float, dwell_s: float, bandwidth_hz: float) -> Probe:
        """A wide filter lifts impulses out of the noise."""
        start_hz, stop_hz = max(hz - reach_hz, self._can.range_hz[0]), min(hz + reach_hz, self._can.range_hz[1])
        width_hz = max(bandwidth_hz, WIDE_FILTER_HZ) if start_hz >= WIDE_FILTER_FROM_HZ else bandwidth_hz
        step_hz = min(stop_hz - start_hz, width_hz / 2)
        return Probe(math.ceil(start_hz), math.floor(stop_hz), step_hz, width_hz, dwell_s, (Detector.PEAK,))

    def _rises(self, probe: Probe, setting: Input) -> bool:
        """Twice, and by more than noise could add, so that an emission that wavers is not taken for an overload."""
        more = replace(setting, attenuation_db=setting.attenuation_db + ADDED_DB)
        noise_db = self._can.noise_figures_db[setting.preamplifier] + more.attenuation_db + CREST_DB
        noise = amplitude(THERMAL_DBUV + 10 * math.log10(probe.bandwidth_hz) + noise_db)
        direct, attenuated = -math.inf, math.inf
        for _ in range(2):
            direct = max(direct, self._highest(probe, setting))
            attenuated = min(attenuated, self._highest(probe, more))
            if amplitude(attenuated) <= amplitude(direct + ALLOWED_DB) + noise:
                return False
        return True

    def _highest(self, probe: Probe, setting: Input) -> float:
        return float(self._measure(probe, setting).levels[Detector.PEAK].max())


def _dwell_s(request: Measurement) -> float:
    return request.dwell_s if isinstance(request, Scan | Spot) else 0.1
