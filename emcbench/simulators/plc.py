"""The [plc] table of a virtual EUT, and the broadband modem that it makes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from emcbench.bench.operator import Request, SetTraffic, SwitchEut
from emcbench.core.clock import Clock
from emcbench.core.ports import Port
from emcbench.core.quantities import Level as Quantity
from emcbench.core.quantities import parse_level
from emcbench.core.schema import Decibels, Delay, Duration, Frequency, Level, PositiveDecibels, Several
from emcbench.core.trace import Array
from emcbench.core.units import Unit, amplitude, format_hz
from emcbench.simulators.physics.detection import Reception
from emcbench.simulators.physics.front_end import THERMAL_DENSITY
from emcbench.simulators.physics.shaped import RAYLEIGH_MEAN, Shaped, density_for
from emcbench.simulators.physics.signals import SUDDEN, Looks, Signal
from emcbench.simulators.physics.skirts import side_lobes
from emcbench.simulators.physics.timing import Keying
from emcbench.simulators.plc_link import Link, LinkKeys

BAND_HZ = (1.8e6, 30e6)
# The modem's own tables, in kHz: amateur, aeronautical and CB radio, and broadcasting.
ALWAYS_KHZ = (
    *((1800, 2000), (2850, 3025), (3400, 4000), (4650, 4700), (5250, 5450), (5480, 5680), (6525, 6685), (7000, 7300)),
    *((8815, 8965), (10005, 10150), (11275, 11400), (13260, 13360), (14000, 14350), (17900, 17970), (18068, 18168)),
    *((21000, 21450), (21924, 22000), (24890, 24990), (26960, 27410), (28000, 29700)),
)
BROADCAST_KHZ = (
    *((2300, 2498), (3200, 3400), (3900, 4050), (4750, 5110), (5750, 6200), (7200, 7700), (9300, 9950)),
    *((11550, 12100), (13550, 13900), (15050, 15850), (17400, 17900), (18900, 19020), (21450, 21850), (25650, 26100)),
)
CHANNELS_HZ = np.concatenate([np.arange(start, stop + 1, 5) for start, stop in BROADCAST_KHZ]) * 1e3
GUARD_HZ, NOTCHED_DBUV = 15e3, 35.0
SKIRTS = ((2e3, -math.inf), (12e3, 76.0), (32e3, 86.0))  # how far beyond the flat part, and the level up to there
CREST_DB = 9.0
SUBCARRIER_HZ = 24.414e3
BEACONS = Keying(0.04, 0.0004)  # one in two cycles of the mains
DBM_TO_DBUV = 110.0  # in 100 Ω
OVER_NOISE_DB = 14.0

Below = Annotated[Decibels, Field(ge=-200, le=0)]


class PlcEntry(LinkKeys):
    level: Level = parse_level("93 dBuV")
    start: Frequency = BAND_HZ[0]
    stop: Frequency = BAND_HZ[1]
    power_control: bool = True
    full_power_from: Annotated[PositiveDecibels, Field(le=100)] = 40.0
    open_ranges: Several[Frequency] = ()
    dynamic_notching: bool = False
    sensitivity: Level = parse_level("-98 dBm")
    notch_delay: Delay = 8.0
    notch_hold: Delay = 200.0
    notch_lasts: Duration | None = None
    notch_floor: Level = parse_level("50 dBuV")
    notch_width: Frequency = 16e3
    skirts: Decibels = 0.0
    side_lobes: Below | None = None
    harmonics: Annotated[Several[Below], Field(max_length=10)] = ()
    beacons: Below | None = None
    balance: PositiveDecibels = 65.0
    transmits: bool = True
    period: Duration | None = None
    width: Duration | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        levels = (self.level, self.sensitivity, self.notch_floor)
        if any(level.unit not in (Unit.DBUV, Unit.DBM) or abs(level.value) > 200 for level in levels):
            raise ValueError("Give level, sensitivity and notch_floor in dBuV or dBm, within 200 dB.")
        if not 1e6 <= self.start < self.stop <= 100e6:
            raise ValueError("Keep start and stop between 1 and 100 MHz, and in order.")
        if abs(self.skirts) > 200:
            raise ValueError("Keep skirts within 200 dB.")
        if (self.period is None) != (self.width is None) or (self.width or 0) > (self.period or 0):
            raise ValueError("Keying needs a period, and a width no longer than that. Correct them.")
        for hz in self.open_ranges:
            if not any(start <= hz / 1e3 <= stop for start, stop in (*ALWAYS_KHZ, *BROADCAST_KHZ)):
                raise ValueError(f"open_ranges: {format_hz(hz)} is in no excluded range. Name a frequency inside one.")
        return self


def _dbuv(level: Quantity) -> float:
    return level.value + DBM_TO_DBUV * (level.unit is Unit.DBM)


@dataclass
class _Notch:
    channel_hz: float
    from_s: float
    until_s: float
    heard: bool = True


class PlcModem:
    """Its notches follow what arrives at its port. All levels are symmetrical."""

    def __init__(self, keys: PlcEntry, clock: Clock) -> None:
        self.keys, self._clock = keys, clock
        self._on, self._link = True, Link(keys)
        self._keying = Keying(keys.period, keys.width) if keys.period and keys.width else None
        self._notches: list[_Notch] = []
        self._hearing: tuple[Sequence[Signal], Sequence[Signal]] = (), ()
        self._awake_s = 0.0  # since when it has kept its notches
        fixed_khz = ALWAYS_KHZ if keys.dynamic_notching else (*ALWAYS_KHZ, *BROADCAST_KHZ)
        self._fixed = [
            (start * 1e3 - GUARD_HZ, stop * 1e3 + GUARD_HZ, NOTCHED_DBUV)
            for start, stop in fixed_khz
            if not any(start <= hz / 1e3 <= stop for hz in keys.open_ranges)
        ]

    def serve(self, request: Request) -> None:
        now_s = self._clock.now()
        if isinstance(request, SwitchEut):
            if request.on and not self._on:
                self._link.switched_on(now_s)
            self._on, self._awake_s = request.on, now_s
            self._link.ask(now_s, flowing=False)
            self._notches.clear()
        elif isinstance(request, SetTraffic):
            self._link.ask(now_s, flowing=request.flowing)
            if self._awake_s < self._link.reboot_s <= now_s:
                self._awake_s = now_s
                self._notches.clear()
                self.hear(*self._hearing)

    def while_sending(self, signal: Signal) -> Signal | None:
        """A signal of the EUT that comes with the modem's frames. None if there are none."""
        if not (sending := self._link.sending) or not (self._on and self.keys.transmits):
            return None
        if self._keying and not signal.source.keying:
            signal = replace(signal, source=replace(signal.source, keying=self._keying), _crests={})
        return sending.applied(signal)

    def entering(self, port: Port, insertion_loss_db: float, conversion_loss_db: float | None) -> Iterator[Signal]:
        """At a network's port. An ISN turns some of the signal into common mode itself, in an unknown phase."""
        keys, converted = self.keys, 0.0 if conversion_loss_db is None else amplitude(-conversion_loss_db)
        common = math.hypot(amplitude(-keys.balance), converted)
        share = {Port.SYMMETRICAL: 1.0, Port.MAINS: 0.5, Port.COMMON_MODE: common}.get(port)
        if not (share and self._on and keys.transmits):
            return
        level = _dbuv(keys.level) - max(keys.full_power_from - insertion_loss_db, 0) * keys.power_control
        sending = self._link.sending
        for signal in self._notched(level) if sending or keys.beacons is not None else ():
            if sending:
                yield sending.applied(signal).scaled(share)
            if keys.beacons is not None:
                beacon = replace(signal, source=replace(signal.source, keying=BEACONS), _crests={})
                beacon = sending.applied(beacon, inverted=True) if sending else beacon
                yield beacon.scaled(share * amplitude(keys.beacons))

    def hear(self, broadcasts: Sequence[Signal], noise: Sequence[Signal]) -> None:
        """What is at its port from now on. A channel counts if it is strong enough, and far enough over the noise."""
        keys, now_s, self._hearing = self.keys, self._clock.now(), (broadcasts, noise)
        if not keys.dynamic_notching:
            return
        looks, thermal = (
            Looks(CHANNELS_HZ, np.full(CHANNELS_HZ.shape, now_s), 1.0, 9e3),
            np.full(CHANNELS_HZ.shape, 2 * THERMAL_DENSITY),
        )
        level, floor = (Reception.of(signals, looks, thermal).steady.average() for signals in (broadcasts, noise))
        valid = (level >= amplitude(_dbuv(keys.sensitivity))) & (level >= floor * amplitude(OVER_NOISE_DB))
        heard_hz, ends_s = set(CHANNELS_HZ[valid].tolist()), now_s + (keys.notch_lasts or math.inf)
        for notch in (notch for notch in self._notches if notch.heard and notch.channel_hz not in heard_hz):
            notch.heard = False
            notch.until_s = min(notch.until_s, now_s + keys.notch_hold) if notch.from_s <= now_s else -math.inf
        self._notches = [notch for notch in self._notches if notch.heard or notch.until_s > now_s]
        for hz in sorted(heard_hz - {notch.channel_hz for notch in self._notches if notch.heard}):
            held = any(notch.channel_hz == hz for notch in self._notches)
            self._notches.append(_Notch(hz, now_s + keys.notch_delay * (not held), ends_s))

    def _notched(self, level: float) -> Iterator[Signal]:
        """One for each stretch of time over which its notches stay as they are."""
        times_s = sorted({-math.inf, math.inf, *(s for notch in self._notches for s in (notch.from_s, notch.until_s))})
        for start_s, end_s in pairwise(times_s):

            def during(_: Array, time_s: Array, start_s: float = start_s, end_s: float = end_s) -> Array:
                return ((time_s >= start_s) & (time_s < end_s)).astype(np.float64)

            def pace(from_s: float, to_s: float, ends_s: tuple[float, float] = (start_s, end_s)) -> float:
                return SUDDEN * any(from_s < time_s < to_s for time_s in ends_s)

            notched_hz = [notch.channel_hz for notch in self._notches if notch.from_s <= start_s < notch.until_s]
            yield Signal(self._spectrum(level, notched_hz), during, pace, 1.0)

    def _spectrum(self, level: float, notched_hz: Sequence[float]) -> Shaped:
        keys, floor = self.keys, _dbuv(self.keys.notch_floor)
        steps = [(keys.notch_width / 2 + beyond_hz, max(dbuv + keys.skirts, floor)) for beyond_hz, dbuv in SKIRTS]
        cuts = [*self._fixed, *((hz - half_hz, hz + half_hz, dbuv) for hz in notched_hz for half_hz, dbuv in steps)]
        band_hz = keys.start, keys.stop
        edges_hz = np.unique(np.clip([*band_hz, *(hz for cut in cuts for hz in cut[:2])], *band_hz))
        levels = np.full(len(edges_hz) - 1, level)
        for start_hz, stop_hz, dbuv in cuts:
            inside = (edges_hz[:-1] >= start_hz) & (edges_hz[1:] <= stop_hz)
            levels[inside] = np.minimum(levels[inside], dbuv)
        density = density_for(1.0) * 10 ** (levels / 10)
        if keys.side_lobes is not None:
            leaked = side_lobes(edges_hz, density * 10 ** (keys.side_lobes / 10), SUBCARRIER_HZ)
            edges_hz, density = _added((edges_hz, density), leaked)
        for order, db in enumerate(keys.harmonics, start=2):  # an amplifier's distortion knows no notches
            harmonic = order * np.array(band_hz), np.array([density_for(amplitude(level + db))])
            edges_hz, density = _added((edges_hz, density), harmonic)
        crest = amplitude(CREST_DB) * RAYLEIGH_MEAN
        return Shaped(keying=self._keying, crest=crest, edges_hz=edges_hz, density=density)


def _added(*spectra: tuple[Array, Array]) -> tuple[Array, Array]:
    """Each is its edges, and the density between them."""
    edges_hz = np.unique(np.concatenate([edges for edges, _ in spectra]))
    parts = [np.r_[0, density, 0][edges.searchsorted(edges_hz[:-1], side="right")] for edges, density in spectra]
    return edges_hz, np.sum(parts, axis=0)
