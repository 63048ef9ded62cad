"""The state of the virtual lab: the EUT, the site, the cabling, and the operator who changes them."""

from collections.abc import Callable, Iterator

import numpy as np

from emcbench.bench import operator
from emcbench.bench.definition import BenchDefinition, PathEntry
from emcbench.bench.operator.base import NO, YES
from emcbench.bench.operator.signalling import IsOwnSignal
from emcbench.core.clock import Clock
from emcbench.core.errors import RunError
from emcbench.core.ports import Line, Polarization, Port, Site
from emcbench.core.units import amplitude
from emcbench.simulators.coupling import Place
from emcbench.simulators.emitters import Emitter
from emcbench.simulators.eut import EutFile, SourceEntry
from emcbench.simulators.physics.motor import Motor
from emcbench.simulators.physics.paths import Chain
from emcbench.simulators.physics.signals import SUDDEN, Signal
from emcbench.simulators.physics.site import TransmitAntenna
from emcbench.simulators.routing import Routing
from emcbench.simulators.transmitters import Output, Transmitters

_NO_PATH = PathEntry.model_construct(port=Port.MAINS, instrument="", transducers=())


class World:
    """It starts with the EUT on, in a SAC at 10 m, and each instrument on the first of its paths."""

    def __init__(self, bench: BenchDefinition, eut: EutFile, clock: Clock, rng: np.random.Generator) -> None:
        self.bench, self.clock, self.defects = bench, clock, eut.lab
        self._stages = eut.lab.stages()
        self._transmit = TransmitAntenna(1.0, vertical=False, wall=0.0)
        self.before_change: list[Callable[[], None]] = []  # instruments finish what they measured until now
        self.turntable, self.mast, self.tilt = Motor(0.0), Motor(1.0), Motor(0.0)  # tilt: 1 is vertical
        self._emitters = [Emitter.of(entry, rng) for entry in eut.source]
        self.slide, self._lead = Motor(0.0), ""
        self._crests_m = {id(entry): rng.uniform(0, 5) for entry in eut.source if entry.port is Port.CABLE}
        noise = [signal for one in self._emitters if one.entry.port is Port.SYMMETRICAL for signal in one.signals(0.0)]
        self.transmitters = Transmitters(bench, eut, clock, rng, noise)
        self._on_since_s: float | None = 0.0
        self._warming_since_s = 0.0
        self._leaving: dict[Emitter, list[Signal]] = {}  # since then
        self._heated_s = 0.0  # of an oven's water, until it was last switched on
        self._hand, self._loop_deg = False, 0.0
        self._site, self._distance_m = Site.SAC, 10.0
        self._mode: str | None = None
        self._paths = {path.instrument: name for name, path in reversed(bench.keys.paths.items())}
        self._lines = {
            name: next(iter(path.lines), Line.L1 if path.port is Port.MAINS else Line.PLUS)
            for name, path in bench.keys.paths.items()
        }
        self.routing = Routing(bench)
        self._substituted: dict[str, operator.Substitute] = {}  # by receiver
        self._feeds: dict[str, Chain] = {}

    def serve(self, request: operator.Request) -> str | None:
        if type(request) not in operator.KINDS:
            raise RunError(f"The virtual operator cannot do this: {request.prompt}")
        self.clock.sleep(request.by_hand_s)
        self.changing()
        now_s = self.clock.now()
        self.transmitters.serve(request)
        match request:
            case operator.SwitchEut():
                if request.on and self._on_since_s is None:
                    self._start_cold()
                if not request.on or self._on_since_s is None:
                    self._mode = None
                self._heated_s += now_s - self._on_since_s if self._on_since_s else 0.0  # not from before the run
                self._on_since_s = now_s if request.on else None
            case operator.UseCombGenerator():  # the sources stand for it
                self._on_since_s = now_s
            case operator.TurnTransmitAntenna():
                wall = 0.0 if self.defects.wall is None else amplitude(self.defects.wall)
                aside_m = request.radius_m * {"left": 1, "right": -1}.get(request.place, 0)
                vertical = request.polarization is Polarization.VERTICAL
                self._transmit = TransmitAntenna(request.height_m, vertical, wall, aside_m)
            case operator.ChangeWater():
                self._heated_s, self._on_since_s = 0.0, now_s
                self._start_cold()
            case operator.SetOperatingMode():
                self._mode = request.name
            case operator.ArtificialHand():
                self._hand = request.applied
            case operator.ConnectPath():
                self._paths[request.instrument] = request.path
                self._substituted.pop(request.instrument, None)
            case operator.AsFound():
                self._paths[request.instrument] = request.path
                self._substituted.pop(request.instrument, None)
                self._site, self._distance_m = request.site or self._site, request.distance_m or self._distance_m
            case operator.Substitute():
                self._substituted[request.receiver] = request
            case operator.FitClamp():
                self._lead = request.lead
            case operator.MoveClamp():
                self.slide.put(now_s, request.distance_m)
            case operator.SelectLine():
                self._lines[request.path] = request.line
            case operator.SetUpSite():
                self._site, self._distance_m = request.site, request.distance_m
            case operator.PlaceAntenna():
                self._site, self._distance_m = Site.IN_SITU, request.distance_m
                self.turntable.put(now_s, request.azimuth_deg)
            case operator.SetAzimuth():
                self.turntable.put(now_s, request.azimuth_deg)
            case operator.SetHeight():
                self.mast.put(now_s, request.height_m)
            case operator.SetPolarization(Polarization.COAXIAL | Polarization.COPLANAR):
                self._loop_deg = request.loop_deg or 90.0 * (request.polarization is Polarization.COPLANAR)
            case operator.SetPolarization():
                self.tilt.put(now_s, float(request.polarization is Polarization.VERTICAL))
            case IsOwnSignal():
                return YES if self.transmitters.sends_at(request.frequency_hz) else NO
        return None

    def take_sources_of(self, other: "World") -> None:
        self.changing()
        self._emitters, self._crests_m = other._emitters, other._crests_m
        self._start_cold()

    @property
    def awkward(self) -> bool:
        """Whether its instruments have few options, round coarsely and answer slowly."""
        return self.defects.awkward

    def cool_down(self) -> None:
        """An oven's water is cold at the start of a run."""
        self._heated_s, self._on_since_s = 0.0, self._on_since_s and self.clock.now()
        self._start_cold()

    def _start_cold(self) -> None:
        self._warming_since_s = self.clock.now()
        self._leaving.clear()
        self._feeds.clear()

    def drive_network(self, instrument: str, network: str, line: Line) -> None:
        """An instrument's control port. It switches only the type of network that it is set for, and cannot tell."""
        self.changing()
        for name, path in self.bench.keys.paths.items():
            if path.instrument == instrument and path.network == network:
                self._lines[name] = line

    def inject(self, instrument: str, output: Output) -> None:
        """A generator's output, from now on."""
        self.changing()
        self.transmitters.inject(instrument, output)

    def feed_of(self, instrument: str) -> Chain:
        if instrument not in self._feeds and (hookup := self._substituted.get(instrument)):
            fed = [Signal(source) for source in self.transmitters.sources_of(hookup.generator)]
            self._feeds[instrument] = Chain(
                self.bench,
                _NO_PATH.model_copy(update={"transducers": hookup.parts, "instrument": instrument}),
                None,
                fed,
                self._stages,
            )
        if instrument not in self._feeds:
            name = self.routing.path_behind(self._paths.get(instrument, ""))
            path, line = self.bench.keys.paths.get(name, _NO_PATH), self.routing.line_of(name, self._lines.get(name))
            axes = self.turntable, self.mast, self.tilt, self.slide
            place = Place(*axes, self._site, self._distance_m, self._loop_deg, self.defects.reflected)
            entering = (
                [signal for one in self._emitters for signal in self._entering(one, place, path.port, line)]
                if line
                else []
            )
            sent = self.transmitters.entering(path, line) if line else []
            entering += (place.across(self._transmit, one) if path.port is Port.ENCLOSURE else one for one in sent)
            self._feeds[instrument] = Chain(self.bench, path, line, entering, self._stages)
        return self._feeds[instrument]

    def _entering(self, emitter: Emitter, place: Place, port: Port, line: Line) -> Iterator[Signal]:
        entry = emitter.entry
        if not (strength := self._strength(entry)) or entry.lead not in (None, self._lead):
            return
        if emitter not in self._leaving:
            self._leaving[emitter] = emitter.signals(self._warming_since_s)
        for leaving in self._leaving[emitter]:
            signal = place.entering(emitter, leaving, port, line, self._crests_m.get(id(entry), 0.0))
            if signal and (signal := self.transmitters.gated(entry, signal)):
                yield self._until_it_boils(entry, signal).scaled(strength)

    def _until_it_boils(self, entry: SourceEntry, signal: Signal) -> Signal:
        """An oven whose water boils cuts out."""
        if entry.boils_after is None or self._on_since_s is None:
            return signal
        boils_s = self._on_since_s + entry.boils_after - self._heated_s
        return signal.varied(
            lambda _, time_s: np.where(time_s < boils_s, 1.0, 0.0), lambda a_s, b_s: SUDDEN * (a_s < boils_s < b_s)
        )

    def _strength(self, entry: SourceEntry) -> float:
        if entry.ambient:
            return 1.0
        in_mode = entry.operating_modes is None or self._mode in entry.operating_modes
        more_db = entry.with_hand * self._hand + entry.with_supply * (self.transmitters.supply - 1) * 10
        return amplitude(more_db) if self._on_since_s is not None and in_mode else 0.0

    def changing(self) -> None:
        """Called before anything changes what the instruments receive."""
        for catch_up in self.before_change:
            catch_up()
        self._feeds.clear()
