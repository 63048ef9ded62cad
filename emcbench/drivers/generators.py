"""Signal generators: what procedures may ask of one, and the rules that keep its output safe."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator

from emcbench.core.errors import InstrumentError
from emcbench.core.ranges import Range
from emcbench.core.schema import Level
from emcbench.core.units import DBM_TO_DBUV, Unit
from emcbench.drivers.identity import ModelOptions
from emcbench.drivers.link import Link, once_more
from emcbench.drivers.roles import Driver
from emcbench.drivers.scpi import Scpi, Value

FULL_SCALE = 32767


@dataclass(frozen=True)
class Tone:
    """A sine, with its r.m.s. level in 50 Ω. With a width it is one burst, and with a period too it repeats."""

    frequency_hz: float
    level_dbuv: float
    width_s: float | None = None
    period_s: float | None = None

    @property
    def single(self) -> bool:
        return self.width_s is not None and self.period_s is None


@dataclass(frozen=True)
class Playback:
    """A waveform in the generator's memory, in a loop. Its peaks are `crest_db` over the r.m.s. level."""

    name: str
    frequency_hz: float
    level_dbuv: float
    crest_db: float


@dataclass(frozen=True, eq=False)
class Waveform:
    """I and Q in two columns, scaled to a peak of 32,767."""

    samples: NDArray[np.int16]
    rate_hz: float

    @cached_property
    def crest_db(self) -> float:
        return 10 * math.log10(FULL_SCALE**2 / 2 / float(np.mean(self.samples.astype(np.float32) ** 2)))


class GeneratorOptions(ModelOptions):
    max_level: Level

    @field_validator("max_level")
    @classmethod
    def _in_50_ohm(cls, level: Level) -> Level:
        if level.unit not in (Unit.DBUV, Unit.DBM):
            raise ValueError("Give the most that the path and the EUT may be fed, in dBuV or dBm.")
        return level

    @property
    def max_dbuv(self) -> float:
        return self.max_level.dbuv


G = TypeVar("G", bound=GeneratorOptions)


class Generator(Driver[G]):
    role = "generator"
    single_bursts: ClassVar[bool] = True

    @property
    @abstractmethod
    def range_hz(self) -> Range: ...

    @property
    @abstractmethod
    def least_dbuv(self) -> float: ...

    @property
    def levels_dbuv(self) -> Range:
        return self.least_dbuv, self.options.max_dbuv

    @property
    def plays_waveforms(self) -> bool:
        return False

    def store(self, waveform: Waveform) -> str:
        """Returns the name under which it can be played."""
        raise NotImplementedError(f"{self.options.model} plays no waveforms")

    @abstractmethod
    def send(self, tone: Tone | Playback) -> None:
        """Switch the output on with this. A single burst has begun by the time that this returns."""

    @abstractmethod
    def rehearse(self, tone: Tone) -> None:
        """Make its settings, with the output off."""

    @abstractmethod
    def off(self) -> None: ...

    def make_safe(self) -> None:
        self.off()


class ScpiGenerator(Generator[G]):
    """Settings change only while the output is off, and are read back before it goes on."""

    output: str  # the command that switches it
    trigger: str  # the one that starts a single burst
    _tone: Tone | Playback | None = None

    @abstractmethod
    def require_model(self, link: Link) -> None: ...

    @abstractmethod
    def settings(self, tone: Tone | Playback) -> dict[str, Value]: ...

    def attach(self, link: Link) -> None:
        self.require_model(link)
        self.scpi = Scpi(link)
        self.scpi.retrying(self._restore, lambda: None)
        self.off()

    @property
    def busy(self) -> bool:
        return self._tone is not None

    def confirm(self) -> None:
        """A reset switches the output off without a word."""
        if self.busy and once_more(lambda: self.scpi.numbers(self.output)) != [1]:
            raise InstrumentError(
                f"{self.scpi.link.name}: Its output went off during a measurement. Keep others off it."
            )

    def rehearse(self, tone: Tone) -> None:
        self.off()
        self.scpi.retrying(lambda: self.scpi.set(self.settings(tone)), self._restore)

    def level_dbm(self, tone: Tone | Playback) -> float:
        """In steps of 0.01 dB."""
        return stepped_up(tone.level_dbuv - DBM_TO_DBUV, 0.01, self.options.max_dbuv - DBM_TO_DBUV)

    def send(self, tone: Tone | Playback) -> None:
        if isinstance(tone, Tone) and tone.single and not self.single_bursts:
            raise ValueError(f"The {self.options.model} sends no single bursts")
        lowest_dbuv, highest_dbuv = self.levels_dbuv
        highest_dbuv -= tone.crest_db if isinstance(tone, Playback) else 0.0
        if not lowest_dbuv <= tone.level_dbuv <= highest_dbuv:
            raise InstrumentError(
                f"{self.scpi.link.name}: {tone.level_dbuv:.2f} dBµV is outside {lowest_dbuv:.0f} dBµV to max_level, "
                f"{highest_dbuv:.2f} dBµV. Change the loss of its path, or max_level if that is safe."
            )

        def start() -> None:
            if tone != self._tone:
                self.scpi.set({self.output: False})
                self.scpi.set(settings := self.settings(tone))
                self.scpi.set({**settings, self.output: True})  # read back again, in case of a reset in between
                self._tone = tone
            if isinstance(tone, Tone) and tone.single:
                self.scpi.link.write(self.trigger)
                self.scpi.check_errors()

        self.scpi.retrying(start, self._restore)

    def off(self) -> None:
        self._tone = None
        self.scpi.retrying(lambda: self.scpi.set({self.output: False}, again=True), self._restore)

    def _restore(self) -> None:
        self._tone = None
        self.scpi.reset()


def stepped_up(value: float, step: float, most: float) -> float:
    """To the instrument's resolution: upwards, so that a threshold is reached, unless that would pass the maximum."""
    steps = math.ceil(value / step - 1e-6)
    return round(min(steps, math.floor(most / step + 1e-6)) * step, 12)
