"""A virtual mains signalling modem: what it sends on each line, and when it sends at all."""

import math
from collections.abc import Iterator

import numpy as np

from emcbench.bench.operator import Request, SwitchEut
from emcbench.bench.operator import signalling as requests
from emcbench.core.clock import Clock
from emcbench.core.ports import Line
from emcbench.core.units import amplitude
from emcbench.simulators.physics.modem import Access, FalseBusy, Flat, Injected, IrregularTransmissions, Transmissions
from emcbench.simulators.physics.paths import share_on
from emcbench.simulators.physics.shaped import Shaped
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.skirts import side_lobes
from emcbench.simulators.physics.sources import Lines, Source
from emcbench.simulators.physics.timing import Keying
from emcbench.simulators.plc_link import NEVER_S, Sending
from emcbench.simulators.signalling_keys import CarrierKeys, Shape, SignallingEntry

PARTNERS_FRAMES = Keying(1.0, 0.05)
ROUGHLY_HZ = 1e3


class Modem:
    """It starts switched on. Unless it reboots to idle, it then transmits without being asked."""

    def __init__(self, keys: SignallingEntry, clock: Clock, rng: np.random.Generator) -> None:
        self.keys, self._clock = keys, clock
        self.access = Access(
            clock=clock,
            rng=rng,
            burst_s=keys.burst,
            pause_s=keys.pause,
            jitter_s=keys.jitter,
            backoffs_s=keys.backoff,
            detect_s=keys.detect_time,
            false_busy=FalseBusy(keys.false_busy_after, keys.false_busy_break, keys.false_busy_restarts)
            if keys.false_busy
            else None,
        )
        kind = IrregularTransmissions if keys.jitter else Transmissions
        frames = kind(keys.burst + keys.pause + keys.jitter, keys.burst, access=self.access)
        self._carriers: list[tuple[CarrierKeys, list[Source]]] = [(keys, list(_sources(keys, frames)))]
        for other in keys.more_carriers:
            own = other.period and other.burst and Keying(other.period, other.burst, rng.uniform(0, other.period))
            self._carriers.append((other, list(_sources(other, own or frames))))
        self._more_db: dict[type[Request], float] = {}
        self._joined = self._has_partner = False
        self._switch(on=True)

    def _switch(self, on: bool) -> None:
        self._on, self._on_s = on, self._clock.now()
        self._asked_s: float | None = None if self.keys.reboots_to_idle else self._on_s

    def serve(self, request: Request) -> None:
        keys = self.keys
        match request:
            case SwitchEut() if request.on != self._on:
                self._switch(request.on)
            case requests.Transmit() if request.sending or keys.obeys_stop:
                self._asked_s = self._clock.now() + keys.start_time if request.sending else None
            case requests.ConnectPartner():
                self._has_partner = True
            case requests.SetSupply():
                self._more_db[type(request)] = keys.with_supply * (request.share - 1) * 10
            case requests.ConnectUnits():
                self._more_db[type(request)] = keys.with_second_unit * (request.count - 1)
            case requests.MeasureSide():
                self._more_db[type(request)] = keys.utility_side * request.utility
            case requests.ConnectFixedConnector():
                self._more_db[type(request)] = keys.fixed_connector * request.fitted
            case requests.JoinPhases():
                self._more_db[type(request)], self._joined = keys.with_single_phase * request.joined, request.joined

    def hear(self, tone: Injected | None) -> None:
        """`tone` is as it arrives at the terminals."""
        keys = self.keys
        tuned = tone is not None and keys.detect_from <= tone.frequency_hz <= keys.detect_to
        self.access.hear(
            tone if tone and tuned and tone.amplitude >= amplitude(keys.detect_level.value - 1e-6) else None
        )

    @property
    def is_up(self) -> bool:
        """Whether it could send by now."""
        return self._on and self.keys.transmits and self._clock.now() >= self._on_s + self.keys.link_time

    def occupies(self, frequency_hz: float) -> bool:
        return any(abs(frequency_hz - keys.carrier) <= keys.bandwidth / 2 + ROUGHLY_HZ for keys, _ in self._carriers)

    def entering(self, line: Line) -> Iterator[Signal]:
        """At the start of a path on the mains."""
        keys, gain = self.keys, amplitude(sum(self._more_db.values()))
        if keys.partner and self._has_partner:
            yield Signal(_source(keys, PARTNERS_FRAMES, keys.partner.value))
        for carrier, sources in self._carriers:
            leak = 0.0 if keys.crosstalk is None else amplitude(keys.crosstalk)
            share = float(line.terminal in (Line.L1, Line.N)) if self._joined else share_on(line, carrier.lines)
            if strength := gain * max(share, leak):
                yield from filter(None, (self.while_sending(Signal(source, factor=strength)) for source in sources))

    def while_sending(self, signal: Signal) -> Signal | None:
        if (sending := self._sending) is None:
            return None
        always = sending.from_s <= self._clock.now() and math.isinf(sending.until_s) and not sending.outages
        return signal if always else sending.applied(signal)

    @property
    def _sending(self) -> Sending | None:
        keys = self.keys
        if not (self._on and keys.transmits and (self._has_partner or not keys.partner)) or self._asked_s is None:
            return None
        up_s, rests = self._on_s + keys.link_time, keys.rests
        from_s = max(self._asked_s, up_s)
        until_s = min(from_s + (keys.stops_after or math.inf), self._on_s + (keys.hangs_after or math.inf))
        outages = Keying(rests.every or NEVER_S, rests.lasts, up_s + rests.after) if rests else None
        return Sending(from_s, until_s, outages)


def _sources(keys: CarrierKeys, keying: Keying) -> Iterator[Source]:
    for order, level in enumerate((keys.level, *keys.harmonics), 1):
        yield _source(keys, keying, level.value, order)
    if keys.side_lobes is not None:
        spacing_hz = keys.bandwidth / (keys.subcarriers - 1)
        edges_hz = keys.carrier + (keys.bandwidth + spacing_hz) / 2 * np.array([-1, 1])
        density = np.array([amplitude(keys.level.value + keys.side_lobes) ** 2 / (keys.subcarriers * spacing_hz)])
        edges_hz, density = side_lobes(edges_hz, density, spacing_hz)
        yield Shaped(keying=keying, edges_hz=edges_hz, density=density)


def _source(keys: CarrierKeys, keying: Keying, level_dbuv: float, order: int = 1) -> Source:
    """A harmonic has the shape of the signal, and is as many times as wide as its order."""
    whole = amplitude(level_dbuv)
    start_hz, stop_hz = order * (keys.carrier - keys.bandwidth / 2), order * (keys.carrier + keys.bandwidth / 2)
    if keys.shape is Shape.FLAT:
        return Flat(keying=keying, start_hz=start_hz, stop_hz=stop_hz, amplitude=whole)
    if keys.shape is Shape.FSK:  # one tone at a time, so each peaks at the whole level
        line_hz = np.array([start_hz, stop_hz])
        return Lines(keying=keying, frequency_hz=line_hz, amplitude=np.full(2, whole), adding=math.inf)
    each = np.full(keys.subcarriers, whole / math.sqrt(keys.subcarriers))
    return Lines(keying=keying, frequency_hz=np.linspace(start_hz, stop_hz, len(each)), amplitude=each, adding=2)
