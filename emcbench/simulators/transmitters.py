"""What transmits on the mains on purpose: the virtual modems, and the generators that they hear."""

from collections.abc import Iterator, Sequence

import numpy as np

from emcbench.bench import operator
from emcbench.bench.definition import BenchDefinition, PathEntry
from emcbench.bench.operator.signalling import ConfirmState
from emcbench.core.clock import Clock
from emcbench.core.errors import RunError
from emcbench.core.ports import Line, Port
from emcbench.simulators.eut import EutFile, SourceEntry
from emcbench.simulators.physics.modem import Injected
from emcbench.simulators.physics.paths import LINE_TO_50_OHM, Chain
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.sources import Lines, Source
from emcbench.simulators.plc import BAND_HZ, PlcModem
from emcbench.simulators.signalling import ROUGHLY_HZ, Modem

COUPLING_LOSS_DB = 40.0  # to the other broadband modem, on a path that names no link
CARRIER_DBUV = 95.0  # over every limit for disturbances

Output = Injected | Sequence[Source] | None  # a tone, a waveform, or off


class Transmitters:
    """`noise` is what else is on the line at the broadband modem's port."""

    def __init__(
        self, bench: BenchDefinition, eut: EutFile, clock: Clock, rng: np.random.Generator, noise: Sequence[Signal]
    ) -> None:
        self._bench, self._noise, self._clock = bench, noise, clock
        self.modem = Modem(eut.signalling, clock, rng) if eut.signalling else None
        self.plc = PlcModem(eut.plc, clock) if eut.plc else None
        self._loud_hz = [one.frequency for one in eut.source if one.frequency and one.level.value >= CARRIER_DBUV]
        self.outputs: dict[str, Output] = {}  # by generator
        self.supply, self.attenuation_db = 1.0, 0.0
        self._on = True
        self._injecting: PathEntry | None = None

    def serve(self, request: operator.Request) -> None:
        if self.modem:
            self.modem.serve(request)
        if self.plc:
            self.plc.serve(request)
        match request:
            case operator.SwitchEut():
                self._on = request.on
                self._tell_the_modems()
            case operator.ConnectGenerator():
                self._injecting = self._bench.keys.paths[request.path]
                self._tell_the_modems()
            case operator.DisconnectGenerator():
                self._injecting = None
                if self.modem:
                    self.modem.hear(None)
            case operator.Substitute() if self._injecting and self._injecting.instrument == request.generator:
                self._injecting = None
            case operator.SetSupply():
                self.supply = request.share
            case ConfirmState() if not self._is_sending():
                raise RunError(f"The virtual operator cannot confirm that the modem is {request.state}: it is not.")
            case operator.SetAttenuator():
                self.attenuation_db = request.db

    def inject(self, instrument: str, output: Output) -> None:
        self.outputs[instrument] = output
        if self._injecting and self._injecting.instrument == instrument:
            self._tell_the_modems()

    def sources_of(self, generator: str) -> Sequence[Source]:
        output = self.outputs.get(generator)
        return [output.source()] if isinstance(output, Injected) else output or []

    def entering(self, path: PathEntry, line: Line) -> Iterator[Signal]:
        """At the start of a measuring path."""
        if self._injecting and self._injecting.port is path.port:
            yield from self._at_the_eut()
            yield from self._bypassing(path)
        if self.modem and path.port is Port.MAINS:
            yield from self.modem.entering(line)
        if self.plc and self._on:
            conversion_db = next((self._bench.keys.transducers[own].conversion_loss for own in path.transducers), None)
            yield from self.plc.entering(path.port, self._insertion_loss_db(path), conversion_db)

    def gated(self, entry: SourceEntry, signal: Signal) -> Signal | None:
        """Some sources are there only while the modem transmits."""
        modem = self.modem or self.plc
        return modem.while_sending(signal) if modem and entry.while_transmitting else signal

    def sends_at(self, frequency_hz: float) -> bool:
        """As its maker would know. Sources may stand for a whole modem, or loud ones for its further carriers."""
        if self.modem is None:
            return True
        further = any(abs(frequency_hz - hz) <= ROUGHLY_HZ for hz in self._loud_hz)
        return (further and self.modem.is_up) or (self._is_sending() and self.modem.occupies(frequency_hz))

    def _is_sending(self) -> bool:
        modem, hz = self.modem or self.plc, np.ones(1)
        probe = modem.while_sending(Signal(Lines(frequency_hz=hz, amplitude=hz))) if modem and self._on else None
        return bool(probe and probe.gain(hz, np.array([self._clock.now()]))[0])

    def _insertion_loss_db(self, path: PathEntry) -> float:
        if path.link is None:
            return COUPLING_LOSS_DB
        added_db = self.attenuation_db if path.attenuator or path.port is Port.SYMMETRICAL else 0.0
        return added_db - 20 * float(np.log10(self._part(path.link).gain(np.linspace(*BAND_HZ))).mean())

    def _sources(self) -> Sequence[Source]:
        return self.sources_of(self._injecting.instrument) if self._injecting else []

    def _at_the_eut(self) -> list[Signal]:
        if (path := self._injecting) is None:
            return []
        chain = Chain(self._bench, path, None, [])
        factor = 1 / LINE_TO_50_OHM if path.port is Port.SYMMETRICAL else 1.0
        return [Signal(source, path=chain.gain, factor=factor) for source in self._sources()]

    def _bypassing(self, path: PathEntry) -> list[Signal]:
        """What goes from the generator straight to the receiver, as if it came from the start of the path."""
        if self._injecting is None or self._injecting.bypass is None:
            return []
        bypass, own = self._part(self._injecting.bypass), Chain(self._bench, path, None, [])
        factor = 1 / LINE_TO_50_OHM if path.port is Port.SYMMETRICAL else 1.0
        return [Signal(source, path=lambda hz: factor * bypass.gain(hz) / own.gain(hz)) for source in self._sources()]

    def _tell_the_modems(self) -> None:
        path = self._injecting
        if self.modem and path and path.port is Port.MAINS:
            tone = self.outputs.get(path.instrument)
            gain = Chain(self._bench, path, None, []).gain
            self.modem.hear(
                tone.scaled(float(gain(np.array([tone.frequency_hz]))[0])) if isinstance(tone, Injected) else None
            )
        if self.plc and self._on:
            self.plc.hear(self._at_the_eut(), self._noise)

    def _part(self, name: str) -> Chain:
        return Chain(
            self._bench, PathEntry.model_construct(port=Port.MAINS, instrument="", transducers=(name,)), None, []
        )
