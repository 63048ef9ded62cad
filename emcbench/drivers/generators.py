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
from emcbench.drivers.scpi import Scpi
from emcbench.drivers.settings import Near, Value

FULL_SCALE = 32767
ROUNDED_DB = 0.1  # the most by which a level may differ from what was asked


@dataclass(frozen=True)
class Tone:
    """A sine, with its r.m.s. level in 50 Ω. With a width it is one burst, and with a period as well the burst
    repeats."""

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
    """The base class for a generator's keys. `max_level` is the highest level that it may ever be set to."""

    max_level: Level

    @field_validator("max_level")
    @classmethod
    def _in_50_ohm(cls, level: Level) -> Level:
        if level.unit not in (Unit.DBUV, Unit.DBM):
            raise ValueError("Give the highest level that is safe for the path and the EUT, in dBuV or dBm.")
        return level

    @property
    def max_dbuv(self) -> float:
        return self.max_level.dbuv


G = TypeVar("G", bound=GeneratorOptions)


class Generator(Driver[G]):
    """The base class of drivers for signal generators.

    It keeps the output within `max_level`, and switches it off to make it safe. A driver only starts and stops it.
    """

    role = "generator"
    single_bursts: ClassVar[bool] = True
    _sending = False

    @property
    @abstractmethod
    def range_hz(self) -> Range:
        """The lowest and the highest frequency that it can send."""

    @property
    @abstractmethod
    def least_dbuv(self) -> float:
        """The lowest level that it can send."""

    @abstractmethod
    def start(self, tone: Tone | Playback) -> None:
        """Switch the output on with this signal, whose level is already checked against `max_level`.

        A single burst must have begun by the time this returns.
        """

    @abstractmethod
    def stop(self) -> None:
        """Switch the output off, and raise an error unless the instrument confirms that."""

    @property
    def levels_dbuv(self) -> Range:
        return self.least_dbuv, self.options.max_dbuv

    @property
    def plays_waveforms(self) -> bool:
        return False

    @property
    def busy(self) -> bool:
        return self._sending

    def store(self, waveform: Waveform) -> str:
        """Load a waveform into the generator, and return the name under which it can be played."""
        raise NotImplementedError(f"{self.options.model} plays no waveforms")

    def send(self, tone: Tone | Playback) -> None:
        if isinstance(tone, Tone) and tone.single and not self.single_bursts:
            raise ValueError(f"The {self.options.model} sends no single bursts")
        lowest_dbuv, highest_dbuv = self.least_dbuv, self.most_dbuv(tone)
        if not lowest_dbuv <= tone.level_dbuv <= highest_dbuv:
            raise InstrumentError(
                f"The {self.options.model}: {tone.level_dbuv:.2f} dBµV is outside {lowest_dbuv:.0f} dBµV to max_level, "
                f"{highest_dbuv:.2f} dBµV. Change the loss of its path, or max_level if that is safe."
            )
        self._sending = True
        self.start(tone)

    def most_dbuv(self, tone: Tone | Playback) -> float:
        """The r.m.s. level at which the signal's peaks reach `max_level`."""
        return self.options.max_dbuv - crest_db(tone)

    def rehearse(self, tone: Tone) -> None:
        """Make the settings for a tone, but leave the output off."""
        self.off()

    def off(self) -> None:
        self._sending = False
        self.stop()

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

    def prepare(self) -> None:
        """After a reset: ask what it has."""

    def own_limit_dbm(self) -> float:
        """The limit that a user has set in the instrument. It outlasts a reset, and is never changed from here."""
        return math.inf

    def attach(self, link: Link) -> None:
        self.require_model(link)
        self.scpi = Scpi(link)
        self.scpi.retrying(self._restore, lambda: None)
        self.off()

    def confirm(self) -> None:
        """A reset switches the output off without a word."""
        if self.busy and once_more(lambda: self.scpi.numbers(self.output)) != [1]:
            raise self.error("Its output went off during a measurement. Check who else is using it.")

    def rehearse(self, tone: Tone) -> None:
        self.off()
        self.scpi.retrying(lambda: self._set_up(tone), self._restore)

    def level_dbm(self, tone: Tone | Playback) -> Near:
        """In steps of 0.01 dB. Coarser steps may raise it, or lower it where it would pass `max_level`."""
        most_dbm = self.most_dbuv(tone) - DBM_TO_DBUV
        dbm = stepped_up(tone.level_dbuv - DBM_TO_DBUV, 0.01, most_dbm)
        return Near(dbm, min(dbm, most_dbm - ROUNDED_DB), min(dbm + ROUNDED_DB, most_dbm))

    def start(self, tone: Tone | Playback) -> None:
        def started() -> None:
            if tone != self._tone:
                self._tone = None
                self.scpi.set({self.output: False})
                settings = self._set_up(tone)
                self.scpi.set({**settings, self.output: True})  # read back again, in case of a reset in between
                self._tone = tone
            if isinstance(tone, Tone) and tone.single:
                self.scpi.link.write(self.trigger)
                self.scpi.check_errors()

        self.scpi.retrying(started, self._restore)

    def stop(self) -> None:
        self._tone = None
        self.scpi.retrying(lambda: self.scpi.set({self.output: False}, again=True), self._restore)

    def error(self, problem: str) -> InstrumentError:
        """One that no second attempt would mend."""
        return InstrumentError(f"{self.scpi.link.name}: {problem}")

    def _set_up(self, tone: Tone | Playback) -> dict[str, Value]:
        wanted_dbm = tone.level_dbuv - DBM_TO_DBUV + crest_db(tone)
        if wanted_dbm > (limit_dbm := self.own_limit_dbm()) + 0.01:
            raise self.error(
                f"{wanted_dbm:.2f} dBm are needed, but a level limit of {limit_dbm:g} dBm is set in the instrument. "
                "Raise that at its front panel if it is safe, or lessen the loss of its path."
            )
        self.scpi.set(settings := self.settings(tone))
        return settings

    def _restore(self) -> None:
        self._tone = None
        self.scpi.reset()
        self.prepare()


def crest_db(tone: Tone | Playback) -> float:
    return tone.crest_db if isinstance(tone, Playback) else 0.0


def stepped_up(value: float, step: float, most: float) -> float:
    """To the instrument's resolution: upwards, so that a threshold is reached, unless that would pass the maximum."""
    steps = math.ceil(value / step - 1e-6)
    return round(min(steps, math.floor(most / step + 1e-6)) * step, 12)
