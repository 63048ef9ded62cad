"""From a source of the virtual EUT to the start of a path, in that path's unit."""

import math
from dataclasses import dataclass

import numpy as np

from emcbench.core.ports import Line, Polarization, Port, Site
from emcbench.core.trace import Array
from emcbench.core.units import LIGHT_M_S
from emcbench.simulators.eut import SourceEntry
from emcbench.simulators.physics.motor import Motor
from emcbench.simulators.physics.paths import share_on
from emcbench.simulators.physics.signals import Pace, Signal
from emcbench.simulators.physics.site import CROSS_POLAR, FREE_SPACE_OHM, TransmitAntenna, standing_wave
from emcbench.simulators.physics.sources import Source

TILT_STEP = 0.1  # of the way from one polarisation to the other


def _pace(*steps: tuple[Motor, float]) -> Pace:
    return lambda start_s, end_s: sum(motor.travel(start_s, end_s) / step for motor, step in steps)


@dataclass(frozen=True)
class Place:
    """The site, and the axes that move the EUT, the antenna and the clamp on it."""

    turntable: Motor
    mast: Motor
    tilt: Motor
    slide: Motor
    site: Site
    distance_m: float
    loop: Polarization

    def signal(self, entry: SourceEntry, source: Source, port: Port, line: Line, crest_m: float) -> Signal | None:
        if (entry.port, port) == (Port.ENCLOSURE, Port.MAGNETIC):
            return self._as_a_wave(entry, source).scaled(1 / FREE_SPACE_OHM)
        if entry.port is not port:
            return None
        if port is Port.CABLE:
            return self._along_the_lead(source, crest_m if entry.crest is None else entry.crest)
        if port in (Port.MAINS, Port.DC):
            return Signal(source, factor=share) if (share := share_on(line, entry.lines)) else None
        if port not in (Port.ENCLOSURE, Port.MAGNETIC):
            return Signal(source)
        if entry.ambient:
            return self._from_afar(entry, source) if port is Port.ENCLOSURE else Signal(source)
        return self._electric(entry, source) if port is Port.ENCLOSURE else self._magnetic(entry, source)

    def across(self, antenna: TransmitAntenna, signal: Signal) -> Signal:
        """From a transmit antenna."""

        def field(frequency_hz: Array, time_s: Array) -> Array:
            antenna_m, tilt = self.mast.at(time_s), self.tilt.at(time_s)
            return antenna.field(frequency_hz, self.distance_m, antenna_m, tilt, self.site.has_ground_plane)

        return signal.varied(field, _pace((self.mast, 0.03), (self.tilt, TILT_STEP)), math.inf)

    def _electric(self, entry: SourceEntry, source: Source) -> Signal:
        radiator, ground = entry.radiator(self.distance_m), self.site.has_ground_plane

        def field(frequency_hz: Array, time_s: Array) -> Array:
            antenna_m, tilt = self.mast.at(time_s), self.tilt.at(time_s)
            level = radiator.electric(frequency_hz, self.distance_m, antenna_m, tilt, ground)
            return level * radiator.pattern(self.turntable.at(time_s))

        step_m = radiator.step_m(source.span[1], self.distance_m) if ground else math.inf
        pace = _pace((self.turntable, radiator.step_deg), (self.mast, step_m), (self.tilt, TILT_STEP))
        return Signal(source, field, pace, 1.5 * max(radiator.distance_m / self.distance_m, 1) ** 2)

    def _magnetic(self, entry: SourceEntry, source: Source) -> Signal:
        radiator = entry.radiator(self.distance_m)
        signal = Signal(source, path=lambda hz: radiator.magnetic(hz, self.distance_m, self.loop))
        return self._turned(entry, signal)

    def _as_a_wave(self, entry: SourceEntry, source: Source) -> Signal:
        if entry.ambient:
            return Signal(source)
        return self._turned(entry, Signal(source, factor=entry.radiator(self.distance_m).distance_m / self.distance_m))

    def _turned(self, entry: SourceEntry, signal: Signal) -> Signal:
        radiator = entry.radiator(self.distance_m)
        return signal.varied(
            lambda _, time_s: np.asarray(radiator.pattern(self.turntable.at(time_s))),
            _pace((self.turntable, radiator.step_deg)),
        )

    def _from_afar(self, entry: SourceEntry, source: Source) -> Signal:
        if entry.polarization is None:
            return Signal(source)
        vertical = entry.polarization is Polarization.VERTICAL
        return Signal(source).varied(
            lambda _, time_s: np.maximum(1 - np.abs(self.tilt.at(time_s) - vertical), CROSS_POLAR),
            _pace((self.tilt, TILT_STEP)),
        )

    def _along_the_lead(self, source: Source, crest_m: float) -> Signal:
        return Signal(source).varied(
            lambda hz, time_s: standing_wave(hz, self.slide.at(time_s), crest_m),
            _pace((self.slide, LIGHT_M_S / source.span[1] / 32)),
        )
