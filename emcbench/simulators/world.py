"""The state of the virtual lab: the EUT, the cabling, and the operator who changes them."""

from collections.abc import Callable

import numpy as np

from emcbench.bench.definition import BenchDefinition
from emcbench.bench.operator import ArtificialHand, ConnectPath, Request, SelectLine, SetOperatingMode, SwitchEut
from emcbench.core.clock import Clock
from emcbench.core.errors import RunError
from emcbench.core.ports import Line, Port
from emcbench.core.units import amplitude
from emcbench.simulators.eut import EutFile, SourceEntry
from emcbench.simulators.physics.detection import Gain, Signal
from emcbench.simulators.physics.paths import Chain, share_on

# How long a person takes, in seconds.
OPERATOR_S: dict[type[Request], float] = {
    SwitchEut: 10,
    SelectLine: 10,
    SetOperatingMode: 20,
    ArtificialHand: 60,
    ConnectPath: 60,
}


class World:
    """It starts with the EUT on, and each instrument on the first of its paths."""

    def __init__(self, bench: BenchDefinition, eut: EutFile, clock: Clock, rng: np.random.Generator) -> None:
        self.bench, self.clock = bench, clock
        self.before_change: list[Callable[[], None]] = []  # instruments finish what they measured until now
        self._sources = [(entry, entry.source(rng)) for entry in eut.source]
        self._eut_on, self._hand = True, False
        self._mode: str | None = None
        self._paths = {path.instrument: name for name, path in reversed(bench.keys.paths.items())}
        self._lines = {
            name: next(iter(path.lines), Line.L1 if path.port is Port.MAINS else Line.PLUS)
            for name, path in bench.keys.paths.items()
        }
        self._signals: dict[str, list[Signal]] = {}

    def serve(self, request: Request) -> None:
        if type(request) not in OPERATOR_S:
            raise RunError(f"The virtual operator cannot do this: {request.prompt}")
        self.clock.sleep(OPERATOR_S[type(request)])
        self._changing()
        match request:
            case SwitchEut():
                self._eut_on = request.on
            case SetOperatingMode():
                self._mode = request.name
            case ArtificialHand():
                self._hand = request.applied
            case ConnectPath():
                self._paths[request.instrument] = request.path
            case SelectLine():
                self._lines[request.path] = request.line

    def drive_network(self, instrument: str, network: str, line: Line) -> None:
        """An instrument's control port. It switches only the type of network that it is set for, and cannot tell."""
        self._changing()
        for name, path in self.bench.keys.paths.items():
            if path.instrument == instrument and path.network == network:
                self._lines[name] = line

    def signals_at(self, instrument: str) -> list[Signal]:
        if instrument not in self._signals:
            self._signals[instrument] = self._through(self._paths[instrument]) if instrument in self._paths else []
        return self._signals[instrument]

    def _through(self, name: str) -> list[Signal]:
        path, line = self.bench.keys.paths[name], self._lines[name]
        chain = Chain(self.bench, path, line)

        def gain(factor: float) -> Gain:
            return lambda frequency_hz, _: factor * chain.gain(frequency_hz)

        return [
            Signal(source, gain(factor))
            for entry, source in self._sources
            if entry.port is path.port and (factor := self._strength(entry) * share_on(line, entry.lines))
        ]

    def _strength(self, entry: SourceEntry) -> float:
        if entry.ambient:
            return 1.0
        in_mode = entry.operating_modes is None or self._mode in entry.operating_modes
        return amplitude(entry.with_hand * self._hand) if self._eut_on and in_mode else 0.0

    def _changing(self) -> None:
        for catch_up in self.before_change:
            catch_up()
        self._signals.clear()
