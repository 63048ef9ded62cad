"""The virtual EUT file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from emcbench.core.errors import located
from emcbench.core.ports import Line, Port
from emcbench.core.schema import Choice, Decibels, Delay, Duration, Frequency, Level, Model, Several
from emcbench.core.units import DBM_TO_DBUV, Unit, amplitude
from emcbench.formats.text import File
from emcbench.simulators.physics.paths import DC_NETWORK_OHM
from emcbench.simulators.physics.sources import Impulses, Keying, Lines, Noise, Source

MOST_HARMONICS = 100_000
LEAST_SPACING_HZ = 1e3
LEVEL_RANGE_DB = (-100, 250)
_TO_PORT_UNIT_DB = {
    Port.MAINS: {Unit.DBUV: 0.0, Unit.DBM: DBM_TO_DBUV},
    Port.DC: {Unit.DBUV: 0.0, Unit.DBUA: 20 * math.log10(DC_NETWORK_OHM)},
}


class Kind(Choice):
    TONE = "tone"
    COMB = "comb"
    IMPULSES = "impulses"
    NOISE = "noise"


# The keys that each kind needs, and those that it may have.
_KEYS = {
    Kind.TONE: ({"frequency"}, set()),
    Kind.COMB: ({"frequency", "stop"}, {"slope"}),
    Kind.IMPULSES: ({"start", "stop", "rate"}, set()),
    Kind.NOISE: ({"start", "stop"}, set[str]()),
}


class SourceEntry(Model):
    port: Port
    kind: Kind
    level: Level
    frequency: Frequency | None = None
    start: Frequency | None = None
    stop: Frequency | None = None
    rate: Frequency | None = None
    slope: Decibels | None = None
    period: Duration | None = None
    width: Duration | None = None
    delay: Delay | None = None
    lines: Annotated[Several[Line], Field(min_length=1)] | None = None
    ambient: bool = False
    operating_modes: Several[str] | None = None
    with_hand: Decibels = 0.0

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = {key for keys in _KEYS.values() for key in keys[0] | keys[1] if getattr(self, key) is not None}
        if missing := needed - given:
            raise ValueError(f"A source of the kind {self.kind} needs {' and '.join(sorted(missing))}. Add that.")
        if spare := given - needed - optional:
            raise ValueError(f"A source of the kind {self.kind} takes no {' or '.join(sorted(spare))}. Remove that.")
        if self.stop is not None and self.stop <= (self.start or self.frequency or 0):
            raise ValueError("stop must be above the first frequency. Correct one of them.")
        if self.frequency and self.stop and self.frequency < max(LEAST_SPACING_HZ, self.stop / MOST_HARMONICS):
            raise ValueError('This comb is too dense. Describe it as kind = "impulses" with a rate.')
        if (self.period is None) != (self.width is None) or (self.width or 0) > (self.period or 0):
            raise ValueError("Keying needs a period, and a width no longer than that. Correct them.")
        if self.level.unit not in _TO_PORT_UNIT_DB[self.port]:
            raise ValueError(f"A level at the {self.port} port is in {' or '.join(_TO_PORT_UNIT_DB[self.port])}.")
        if not all(
            LEVEL_RANGE_DB[0] <= db <= LEVEL_RANGE_DB[1] for db in (self.level.value, self.with_hand, self.slope or 0)
        ):
            raise ValueError("Keep level, slope and with_hand between {} and {} dB.".format(*LEVEL_RANGE_DB))
        if any(line.port is not self.port for line in self.lines or ()):
            raise ValueError(
                f"Not all of {', '.join(self.lines or ())} are lines of a {self.port} port. Correct lines."
            )
        return self

    def source(self, rng: np.random.Generator) -> Source:
        """Unless a delay is given, the seed decides where in its cycle the source starts."""

        def delay_s(period_s: float) -> float:
            return rng.uniform(0, period_s) if self.delay is None else self.delay

        keying = Keying(self.period, self.width, delay_s(self.period)) if self.period and self.width else None
        level = amplitude(self.level.value + _TO_PORT_UNIT_DB[self.port][self.level.unit])
        if self.frequency is not None:
            harmonics = np.arange(1.0, (self.stop or self.frequency) * (1 + 1e-12) // self.frequency + 1)
            falling = harmonics ** ((self.slope or 0.0) / 20)
            return Lines(keying=keying, frequency_hz=self.frequency * harmonics, amplitude=level * falling)
        assert self.start is not None
        assert self.stop is not None
        if self.rate is None:
            return Noise(keying=keying, start_hz=self.start, stop_hz=self.stop, amplitude=level)
        return Impulses(
            keying=keying,
            start_hz=self.start,
            stop_hz=self.stop,
            amplitude=level,
            rate_hz=self.rate,
            delay_s=delay_s(1 / self.rate),
        )


class EutFile(Model):
    format: Literal[1] = 1
    source: tuple[SourceEntry, ...] = ()


@dataclass(frozen=True)
class VirtualEut:
    file: File
    keys: EutFile

    @classmethod
    def read(cls, path: Path) -> Self:
        file = File.read(path)
        with located(path):
            return cls(file, EutFile.parse(file.toml()))
