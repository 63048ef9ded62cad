"""From a source of the virtual EUT to the start of a path, in that path's unit."""

import math
from dataclasses import dataclass

import numpy as np

from emcbench.core.ports import Line, Polarization, Port, Site
from emcbench.core.trace import Array
from emcbench.core.units import LIGHT_M_S, amplitude
from emcbench.simulators.effects import Fading
from emcbench.simulators.emitters import Emitter
from emcbench.simulators.physics.motor import Motor
from emcbench.simulators.physics.paths import share_on
from emcbench.simulators.physics.signals import Pace, Signal
from emcbench.simulators.physics.site import (
    CROSS_POLAR,
    FREE_SPACE_OHM,
    Radiator,
    TransmitAntenna,
    off_the_wall,
    standing_wave,
)

TILT_STEP = 0.1  # of the way from one polarisation to the other
ECHO_S, ECHO_SLANT = 0.7e-6, 0.5  # how late an ambient's echo is, and its extra way for each metre of height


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
    loop_deg: float  # from facing the EUT
    reflected: float  # the share of the EUT's field that a wall sends back

    def entering(self, emitter: Emitter, signal: Signal, port: Port, line: Line, crest_m: float) -> Signal | None:
        entry = emitter.entry
        signal = self._faded(emitter, entry.fading, signal, port) if entry.fading else signal
        if (entry.port, port) == (Port.ENCLOSURE, Port.MAGNETIC):
            return self._as_a_wave(emitter, signal).scaled(1 / FREE_SPACE_OHM)
        if entry.port is not port:
            return None
        if port is Port.CABLE:
            return self._along_the_lead(signal, crest_m if entry.crest is None else entry.crest)
        if port in (Port.MAINS, Port.DC):
            return signal.scaled(share) if (share := share_on(line, entry.lines)) else None
        if port not in (Port.ENCLOSURE, Port.MAGNETIC):
            return signal
        if entry.ambient:
            return self._from_afar(entry.polarization, signal) if port is Port.ENCLOSURE else signal
        radiator = emitter.radiator(self.distance_m)
        if port is Port.ENCLOSURE:
            return self._electric(radiator, signal)
        return self._turned(radiator, signal.through(lambda hz: radiator.magnetic(hz, self.distance_m, self.loop_deg)))

    def across(self, antenna: TransmitAntenna, signal: Signal) -> Signal:
        """From a transmit antenna."""

        def field(frequency_hz: Array, time_s: Array) -> Array:
            antenna_m, tilt = self.mast.at(time_s), self.tilt.at(time_s)
            return antenna.field(frequency_hz, self.distance_m, antenna_m, tilt, self.site.has_ground_plane)

        return signal.varied(field, _pace((self.mast, 0.03), (self.tilt, TILT_STEP)), math.inf)

    def _electric(self, radiator: Radiator, signal: Signal) -> Signal:
        ground, distance_m, top_hz = self.site.has_ground_plane, self.distance_m, signal.source.span[1]
        beamed = radiator.elevation_deg is not None and not ground

        def field(frequency_hz: Array, time_s: Array) -> Array:
            azimuth_deg, antenna_m, tilt = (motor.during(time_s) for motor in (self.turntable, self.mast, self.tilt))
            level = radiator.electric(frequency_hz, azimuth_deg, distance_m, antenna_m if ground else None, tilt)
            if beamed:
                level = level * radiator.tilted(distance_m, antenna_m)
            if self.reflected:
                return level * off_the_wall(frequency_hz, distance_m, antenna_m - radiator.height_m, self.reflected)
            return level

        step_m = radiator.step_m(top_hz, distance_m) if ground or beamed or self.reflected else math.inf
        pace = _pace((self.turntable, radiator.step_deg(top_hz)), (self.mast, step_m), (self.tilt, TILT_STEP))
        return signal.varied(field, pace, (1.5 + self.reflected) * max(radiator.distance_m / distance_m, 1) ** 2)

    def _as_a_wave(self, emitter: Emitter, signal: Signal) -> Signal:
        radiator = emitter.radiator(self.distance_m)
        return (
            signal
            if emitter.entry.ambient
            else self._turned(radiator, signal.scaled(radiator.distance_m / self.distance_m))
        )

    def _turned(self, radiator: Radiator, signal: Signal) -> Signal:
        return signal.varied(
            lambda _, time_s: np.asarray(radiator.pattern(self.turntable.during(time_s))),
            _pace((self.turntable, radiator.step_deg(signal.source.span[1]))),
        )

    def _from_afar(self, polarization: Polarization | None, signal: Signal) -> Signal:
        if polarization is None:
            return signal
        vertical = polarization is Polarization.VERTICAL
        return signal.varied(
            lambda _, time_s: np.maximum(1 - np.abs(self.tilt.during(time_s) - vertical), CROSS_POLAR),
            _pace((self.tilt, TILT_STEP)),
        )

    def _faded(self, emitter: Emitter, fading: Fading, signal: Signal, port: Port) -> Signal:
        """An echo adds to an ambient, with a phase that turns with time, frequency and the antenna's place."""
        echo = 1 - 2 / (1 + amplitude(fading.depth))
        turns_per_m = ECHO_SLANT / LIGHT_M_S * (port is Port.ENCLOSURE)

        def gain(frequency_hz: Array, time_s: Array) -> Array:
            turns = emitter.fading_turns + time_s / fading.time + 0.3 * np.sin(2.4 * time_s / fading.time)
            turns = turns + frequency_hz * (
                ECHO_S + turns_per_m * (self.mast.during(time_s) + self.tilt.during(time_s))
            )
            return np.asarray(np.sqrt(1 + echo**2 + 2 * echo * np.cos(2 * np.pi * turns)) / (1 + echo))

        def pace(start_s: float, end_s: float) -> float:
            way_m = self.mast.travel(start_s, end_s) + self.tilt.travel(start_s, end_s)
            return 16 * (1.2 * (end_s - start_s) / fading.time + way_m * turns_per_m * signal.source.span[1])

        return signal.varied(gain, pace)

    def _along_the_lead(self, signal: Signal, crest_m: float) -> Signal:
        return signal.varied(
            lambda hz, time_s: standing_wave(hz, self.slide.during(time_s), crest_m),
            _pace((self.slide, LIGHT_M_S / signal.source.span[1] / 32)),
        )
