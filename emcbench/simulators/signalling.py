"""The [signalling] table of a virtual EUT, and the modem that it makes."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from emcbench.core.clock import Clock
from emcbench.core.ports import Line, Port
from emcbench.core.quantities import parse_level
from emcbench.core.schema import Choice, Decibels, Delay, Duration, Frequency, Level, Model, Several
from emcbench.core.units import Unit, amplitude
from emcbench.simulators.physics.modem import Access, Flat, Injected, Transmissions
from emcbench.simulators.physics.shaped import Shaped
from emcbench.simulators.physics.skirts import side_lobes
from emcbench.simulators.physics.sources import Lines, Source

SHORTEST_BURST_S = 0.001


class Shape(Choice):
    FLAT = "flat"
    FSK = "fsk"
    OFDM = "ofdm"


class SignallingEntry(Model):
    carrier: Frequency = 132.5e3
    bandwidth: Frequency = 2e3
    level: Level = parse_level("108 dBuV")
    shape: Shape = Shape.FLAT
    side_lobes: Annotated[Decibels, Field(ge=-200, le=0)] | None = None
    subcarriers: Annotated[int, Field(ge=2, le=1024)] = 36
    lines: Annotated[Several[Line], Field(min_length=1)] | None = None
    detect_from: Frequency = 130.9e3
    detect_to: Frequency = 134.1e3
    detect_level: Level = parse_level("80 dBuV")
    detect_time: Duration = 0.002
    false_busy: bool = False
    transmits: bool = True
    burst: Duration = 0.4
    pause: Delay = 0.14
    backoff: Annotated[Several[Delay], Field(min_length=1)] = (0.085, 0.09, 0.095, 0.1, 0.105, 0.11, 0.115)
    with_supply: Decibels = 0.0
    with_second_unit: Decibels = 3.0
    utility_side: Decibels = -50.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if any(level.unit is not Unit.DBUV or abs(level.value) > 200 for level in (self.level, self.detect_level)):
            raise ValueError("Give level and detect_level in dBuV, up to 200.")
        if max(map(abs, (self.with_supply, self.with_second_unit, self.utility_side))) > 200:
            raise ValueError("Keep with_supply, with_second_unit and utility_side within 200 dB.")
        if not 1 <= self.bandwidth < 2 * self.carrier:
            raise ValueError("bandwidth must be 1 Hz or more, and under twice the carrier. Correct one of them.")
        if self.detect_to < self.detect_from:
            raise ValueError("detect_to must be above detect_from. Correct one of them.")
        if self.side_lobes is not None and self.shape is not Shape.OFDM:
            raise ValueError('side_lobes needs shape = "ofdm". Correct one of them.')
        if self.burst < SHORTEST_BURST_S:
            raise ValueError("burst must be 1 ms or more. Lengthen it.")
        if any(line.port is not Port.MAINS for line in self.lines or ()):
            raise ValueError("A modem is on the mains. List its lines from L, N, L1, L2 and L3.")
        return self


class Modem:
    def __init__(self, keys: SignallingEntry, clock: Clock, rng: np.random.Generator) -> None:
        self.keys = keys
        self.access = Access(
            clock=clock,
            rng=rng,
            burst_s=keys.burst,
            pause_s=keys.pause,
            backoffs_s=keys.backoff,
            detect_s=keys.detect_time,
            false_busy=keys.false_busy,
        )
        self.source = self._source(Transmissions(keys.burst + keys.pause, keys.burst, access=self.access))
        self.sources = [self.source] if keys.side_lobes is None else [self.source, self._side_lobes(keys.side_lobes)]

    def hear(self, tone: Injected | None) -> None:
        """`tone` is as it arrives at the terminals."""
        keys = self.keys
        tuned = tone is not None and keys.detect_from <= tone.frequency_hz <= keys.detect_to
        self.access.hear(
            tone if tone and tuned and tone.amplitude >= amplitude(keys.detect_level.value - 1e-6) else None
        )

    def _side_lobes(self, db: float) -> Source:
        keys = self.keys
        spacing_hz = keys.bandwidth / (keys.subcarriers - 1)
        edges_hz = keys.carrier + (keys.bandwidth + spacing_hz) / 2 * np.array([-1, 1])
        density = np.array([amplitude(keys.level.value + db) ** 2 / (keys.subcarriers * spacing_hz)])
        edges_hz, density = side_lobes(edges_hz, density, spacing_hz)
        return Shaped(keying=self.source.keying, edges_hz=edges_hz, density=density)

    def _source(self, keying: Transmissions) -> Source:
        keys, whole = self.keys, amplitude(self.keys.level.value)
        start_hz, stop_hz = keys.carrier - keys.bandwidth / 2, keys.carrier + keys.bandwidth / 2
        if keys.shape is Shape.FLAT:
            return Flat(keying=keying, start_hz=start_hz, stop_hz=stop_hz, amplitude=whole)
        if keys.shape is Shape.FSK:  # one tone at a time, so each peaks at the whole level
            line_hz = np.array([start_hz, stop_hz])
            return Lines(keying=keying, frequency_hz=line_hz, amplitude=np.full(2, whole), adding=math.inf)
        each = np.full(keys.subcarriers, whole / math.sqrt(keys.subcarriers))
        return Lines(keying=keying, frequency_hz=np.linspace(start_hz, stop_hz, len(each)), amplitude=each, adding=2)
