"""The keys of a virtual source that are tables of their own."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from emcbench.core.quantities import Dimension
from emcbench.core.schema import Choice, Decibels, Duration, Frequency, Model, PositiveDecibels, reading

SPREAD_RATE_HZ = 30e3
PROGRAMME_HZ, FM_DEVIATION_HZ = 1e3, 75e3  # the tone that modulates a transmitter, and its usual swing
_PERCENT = Dimension("a percentage", "1 %", {"%": "0.01", "ppm": "1e-6"})
Share = Annotated[float, BeforeValidator(reading(_PERCENT.parse)), PlainSerializer(lambda share: f"{share * 100:g} %")]


def require(key: str, value: float | None, least: float, most: float, bounds: str) -> None:
    if value is not None and not least <= value <= most:
        raise ValueError(f"{key} must be from {bounds}. Correct it.")


class Modulation(Choice):
    AM = "am"
    FM = "fm"


class WarmUp(Model):
    time: Duration
    drift: Share = 0.0
    rise: Decibels = 0.0
    wander: Share = 0.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        require("time", self.time, 1, 1e6, "1 s to 270 h")
        require("drift", self.drift, -0.1, 0.1, "-10 % to 10 %")
        require("rise", self.rise, -40, 40, "-40 dB to 40 dB")
        require("wander", self.wander, 0, 0.02, "0 % to 2 %")
        return self


class Resonance(Model):
    frequency: Frequency
    gain: Decibels
    q: Annotated[float, Field(ge=0.5, le=100)] = 5.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        require("gain", self.gain, -60, 60, "-60 dB to 60 dB")
        return self


class PhaseNoiseEntry(Model):
    level: Decibels  # in 1 Hz, against the line
    corner: Frequency

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        require("corner", self.corner, 1, 10e6, "1 Hz to 10 MHz")
        if not 1e-20 <= 10 ** (min(self.level, 0) / 10) <= 0.03 / self.corner:
            raise ValueError('level must be over -200 dB, and leave most of the power in the line. Try "-90 dB".')
        return self


class Fading(Model):
    depth: PositiveDecibels
    time: Duration = 30.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        require("depth", self.depth, 0, 40, "0 dB to 40 dB")
        require("time", self.time, 1, 1e6, "1 s to 270 h")
        return self
