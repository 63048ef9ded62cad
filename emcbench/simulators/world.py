"""The state of the virtual lab: the EUT, the site, the cabling, and the operator who changes them."""

from collections.abc import Callable

import numpy as np

from emcbench.bench import operator
from emcbench.bench.definition import BenchDefinition, PathEntry
from emcbench.core.clock import Clock
from emcbench.core.errors import RunError
from emcbench.core.ports import Line, Polarization, Port, Site
from emcbench.core.trace import Array
from emcbench.core.units import amplitude
from emcbench.simulators.eut import EutFile, SourceEntry
from emcbench.simulators.physics.detection import Gain, Signal
from emcbench.simulators.physics.motor import Motor
from emcbench.simulators.physics.paths import Chain, share_on
from emcbench.simulators.physics.site import CROSS_POLAR, FREE_SPACE_OHM, TransmitAntenna, standing_wave
from emcbench.simulators.transmitters import Output, Transmitters, unchanged

# How long a person takes, in seconds.
OPERATOR_S: dict[type[operator.Request], float] = {
    operator.SwitchEut: 10,
    operator.SelectLine: 10,
    operator.SetAzimuth: 15,
    operator.SetHeight: 15,
    operator.SetPolarization: 15,
    operator.MoveClamp: 10,
    operator.SetAttenuator: 15,
    operator.SetTraffic: 15,
    operator.SetSupply: 20,
    operator.SetOperatingMode: 20,
    operator.ChangeWater: 40,
    operator.ArtificialHand: 60,
    operator.ConnectPath: 60,
    operator.ConnectGenerator: 60,
    operator.Substitute: 30,
    operator.TurnTransmitAntenna: 60,
    operator.UseCombGenerator: 60,
    operator.ConnectUnits: 60,
    operator.MeasureSide: 60,
    operator.FitClamp: 60,
    operator.SetUpSite: 60,
    operator.PlaceAntenna: 300,
}
_NO_PATH = PathEntry.model_construct(port=Port.MAINS, instrument="", transducers=())


class World:
    """It starts with the EUT on, in a SAC at 10 m, and each instrument on the first of its paths."""

    def __init__(self, bench: BenchDefinition, eut: EutFile, clock: Clock, rng: np.random.Generator) -> None:
        self.bench, self.clock, self.defects = bench, clock, eut.lab
        self._transmit = TransmitAntenna(1.0, vertical=False, wall=0.0)
        self.before_change: list[Callable[[], None]] = []  # instruments finish what they measured until now
        self.turntable, self.mast, self.tilt = Motor(0.0), Motor(1.0), Motor(0.0)  # tilt: 1 is vertical
        self._sources = [(entry, entry.source(rng)) for entry in eut.source]
        self.slide, self._lead = Motor(0.0), ""
        self._crests_m = {id(entry): rng.uniform(0, 5) for entry in eut.source if entry.port is Port.CABLE}
        noise = [Signal(source, unchanged) for entry, source in self._sources if entry.port is Port.SYMMETRICAL]
        self.transmitters = Transmitters(bench, eut, clock, rng, noise)
        self._on_since_s: float | None = 0.0
        self._heated_s = 0.0  # of an oven's water, until it was last switched on
        self._hand, self._loop = False, Polarization.COAXIAL
        self._site, self._distance_m = Site.SAC, 10.0
        self._mode: str | None = None
        self._paths = {path.instrument: name for name, path in reversed(bench.keys.paths.items())}
        self._lines = {
            name: next(iter(path.lines), Line.L1 if path.port is Port.MAINS else Line.PLUS)
            for name, path in bench.keys.paths.items()
        }
        self._substituted: dict[str, operator.Substitute] = {}  # by receiver
        self._feeds: dict[str, Chain] = {}

    def serve(self, request: operator.Request) -> None:
        if type(request) not in OPERATOR_S:
            raise RunError(f"The virtual operator cannot do this: {request.prompt}")
        self.clock.sleep(OPERATOR_S[type(request)])
        self.changing()
        now_s = self.clock.now()
        self.transmitters.serve(request)
        match request:
            case operator.SwitchEut():
                self._heated_s += now_s - self._on_since_s if self._on_since_s else 0.0  # not from before the run
                self._on_since_s = now_s if request.on else None
            case operator.UseCombGenerator():  # the sources stand for it
                self._on_since_s = now_s
            case operator.TurnTransmitAntenna():
                wall = 0.0 if self.defects.wall is None else amplitude(self.defects.wall)
                self._transmit = TransmitAntenna(request.height_m, request.polarization is Polarization.VERTICAL, wall)
            case operator.ChangeWater():
                self._heated_s, self._on_since_s = 0.0, now_s
            case operator.SetOperatingMode():
                self._mode = request.name
            case operator.ArtificialHand():
                self._hand = request.applied
            case operator.ConnectPath():
                self._paths[request.instrument] = request.path
                self._substituted.pop(request.instrument, None)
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
                self._loop = request.polarization
            case operator.SetPolarization():
                self.tilt.put(now_s, float(request.polarization is Polarization.VERTICAL))

    def cool_down(self) -> None:
        """An oven's water is cold at the start of a run."""
        self._heated_s, self._on_since_s = 0.0, self._on_since_s and self.clock.now()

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
            fed = [Signal(source, unchanged) for source in self.transmitters.sources_of(hookup.generator)]
            self._feeds[instrument] = Chain(
                self.bench, _NO_PATH.model_copy(update={"transducers": hookup.parts}), None, fed
            )
        if instrument not in self._feeds:
            name = self._paths.get(instrument, "")
            path, line = self.bench.keys.paths.get(name, _NO_PATH), self._lines.get(name)
            entering = [
                Signal(source, self._until_it_boils(entry, gain)).scaled(strength)
                for entry, source in self._sources
                if line and (strength := self._strength(entry)) and (gain := self._coupling(entry, path.port, line))
            ]
            sent = self.transmitters.entering(path, line) if line else []
            entering += map(self._across_the_site, sent) if path.port is Port.ENCLOSURE else sent
            self._feeds[instrument] = Chain(self.bench, path, line, entering)
        return self._feeds[instrument]

    def _across_the_site(self, signal: Signal) -> Signal:
        antenna, distance_m, ground = self._transmit, self._distance_m, self._site.has_ground_plane
        return Signal(
            signal.source,
            lambda hz, s: signal.gain(hz, s) * antenna.field(hz, distance_m, self.mast.at(s), self.tilt.at(s), ground),
        )

    def _coupling(self, entry: SourceEntry, port: Port, line: Line) -> Gain | None:
        """From a source to the start of a path, in that path's unit."""
        ground, distance_m, loop = self._site.has_ground_plane, self._distance_m, self._loop
        radiator = entry.radiator(distance_m)

        def conducted(frequency_hz: Array, _: Array) -> Array:
            return np.full(frequency_hz.shape, share_on(line, entry.lines))

        def electric(frequency_hz: Array, time_s: Array) -> Array:
            field = radiator.electric(frequency_hz, distance_m, self.mast.at(time_s), self.tilt.at(time_s), ground)
            return field * radiator.pattern(self.turntable.at(time_s))

        def from_afar(frequency_hz: Array, time_s: Array) -> Array:
            if entry.polarization is None or port is Port.MAGNETIC:
                return np.ones(frequency_hz.shape)
            alike = 1 - np.abs(self.tilt.at(time_s) - (entry.polarization is Polarization.VERTICAL))
            return np.asarray(np.maximum(alike, CROSS_POLAR))

        def magnetic(frequency_hz: Array, time_s: Array) -> Array:
            return radiator.magnetic(frequency_hz, distance_m, loop) * radiator.pattern(self.turntable.at(time_s))

        def as_a_wave(frequency_hz: Array, time_s: Array) -> Array:
            spread = (
                1.0 if entry.ambient else radiator.distance_m / distance_m * radiator.pattern(self.turntable.at(time_s))
            )
            return np.asarray(np.ones(frequency_hz.shape) * spread / FREE_SPACE_OHM)

        def along_the_lead(frequency_hz: Array, time_s: Array) -> Array:
            crest_m = self._crests_m[id(entry)] if entry.crest is None else entry.crest
            return standing_wave(frequency_hz, self.slide.at(time_s), crest_m)

        if (entry.port, port) == (Port.ENCLOSURE, Port.MAGNETIC):
            return as_a_wave
        if entry.port is not port:
            return None
        if port is Port.CABLE:
            return along_the_lead if entry.lead in (None, self._lead) else None
        if port in (Port.MAINS, Port.DC):
            return conducted if share_on(line, entry.lines) else None
        if port in (Port.TELECOM, Port.COMMON_MODE, Port.SYMMETRICAL):
            return unchanged
        return from_afar if entry.ambient else electric if port is Port.ENCLOSURE else magnetic

    def _until_it_boils(self, entry: SourceEntry, gain: Gain) -> Gain:
        """An oven whose water boils cuts out."""
        if entry.boils_after is None or self._on_since_s is None:
            return gain
        boils_s = self._on_since_s + entry.boils_after - self._heated_s
        return lambda frequency_hz, time_s: gain(frequency_hz, time_s) * (time_s < boils_s)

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
