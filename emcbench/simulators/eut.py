"""The virtual EUT file."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from emcbench.core.ports import Line, Polarization, Port
from emcbench.core.schema import (
    Angle,
    Choice,
    Decibels,
    Delay,
    Duration,
    Frequency,
    Length,
    Level,
    Model,
    Offset,
    Several,
)
from emcbench.core.units import DBM_TO_DBUV, Unit, amplitude
from emcbench.simulators.defects import LabEntry
from emcbench.simulators.physics.paths import DC_NETWORK_OHM
from emcbench.simulators.physics.site import Radiator
from emcbench.simulators.physics.sources import Impulses, Lines, Noise, Source
from emcbench.simulators.physics.timing import Drift, Keying
from emcbench.simulators.plc import PlcEntry
from emcbench.simulators.signalling import SignallingEntry

MOST_HARMONICS = 100_000
LEAST_SPACING_HZ = 1e3
LEVEL_RANGE_DB = (-100, 250)
_TO_PORT_UNIT_DB = {
    Port.MAINS: {Unit.DBUV: 0.0, Unit.DBM: DBM_TO_DBUV},
    Port.DC: {Unit.DBUV: 0.0, Unit.DBUA: 20 * math.log10(DC_NETWORK_OHM)},
    Port.TELECOM: {Unit.DBUV: 0.0, Unit.DBUA: 20 * math.log10(DC_NETWORK_OHM)},
    Port.COMMON_MODE: {Unit.DBUV: 0.0},
    Port.SYMMETRICAL: {Unit.DBUV: 0.0},
    Port.ENCLOSURE: {Unit.DBUV_M: 0.0},
    Port.MAGNETIC: {Unit.DBUA_M: 0.0},
    Port.CABLE: {Unit.DBPW: 0.0},
}


class Kind(Choice):
    TONE = "tone"
    COMB = "comb"
    IMPULSES = "impulses"
    NOISE = "noise"
    MAGNETRON = "magnetron"


# The keys that each kind needs, and those that it may have.
_KEYS = {
    Kind.TONE: ({"frequency"}, {"drift"}),
    Kind.COMB: ({"frequency", "stop"}, {"slope"}),
    Kind.IMPULSES: ({"start", "stop", "rate"}, set()),
    Kind.NOISE: ({"start", "stop"}, set[str]()),
    Kind.MAGNETRON: ({"frequency"}, {"harmonics", "drift", "boils_after"}),
}
_FIELD_KEYS = ("distance", "polarization", "height", "azimuth", "beamwidth")
MAINS_KEYING_S = (0.02, 0.008)  # a half-wave doubler on 50 Hz
STIRRER_S = 3.7
DRIFT_SHARE = 0.002  # of the frequency, from end to end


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
    with_supply: Decibels = 0.0
    lead: str | None = None
    crest: Offset | None = None
    harmonics: Several[Level] | None = None
    drift: Frequency | None = None
    boils_after: Duration | None = None
    distance: Length | None = None
    polarization: Polarization | None = None
    height: Length | None = None
    azimuth: Angle | None = None
    beamwidth: Angle | None = None

    @model_validator(mode="after")
    def _field_keys_fit(self) -> Self:
        given = [key for key in _FIELD_KEYS if getattr(self, key) is not None]
        if given and self.port not in (Port.ENCLOSURE, Port.MAGNETIC):
            raise ValueError(f"A source at the {self.port} port takes no {' or '.join(given)}. Remove that.")
        if self.port is not Port.CABLE and (self.lead, self.crest) != (None, None):
            raise ValueError('Only a source with port = "cable" takes lead or crest. Remove that.')
        if self.port is Port.ENCLOSURE and self.polarization in (Polarization.COAXIAL, Polarization.COPLANAR):
            raise ValueError('The polarization of an electric field is "horizontal" or "vertical". Use one.')
        if self.beamwidth is not None and self.beamwidth <= 0:
            raise ValueError("beamwidth must be more than zero. Leave it out for no direction.")
        if self.drift and self.frequency and self.drift > self.frequency / 30:
            raise ValueError("drift may be a thirtieth of the frequency at most. Lower it.")
        if any(
            level.unit is not self.level.unit or abs(level.value) > LEVEL_RANGE_DB[1] for level in self.harmonics or ()
        ):
            raise ValueError(f"Give the harmonics as levels in {self.level.unit}.")
        return self

    def radiator(self, measured_at_m: float) -> Radiator:
        return Radiator(
            self.distance or measured_at_m, self.height or 1.0, self.polarization, self.azimuth or 0.0, self.beamwidth
        )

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
            LEVEL_RANGE_DB[0] <= db <= LEVEL_RANGE_DB[1]
            for db in (self.level.value, self.with_hand, self.with_supply, self.slope or 0)
        ):
            raise ValueError(
                "Keep level, slope, with_supply and with_hand between {} and {} dB.".format(*LEVEL_RANGE_DB)
            )
        if any(line.port is not self.port for line in self.lines or ()):
            raise ValueError(
                f"Not all of {', '.join(self.lines or ())} are lines of a {self.port} port. Correct lines."
            )
        return self

    def source(self, rng: np.random.Generator) -> Source:
        """Unless a delay is given, the seed decides where in its cycle the source starts."""

        def delay_s(period_s: float) -> float:
            return rng.uniform(0, period_s) if self.delay is None else self.delay

        magnetron = self.kind is Kind.MAGNETRON
        period_s, width_s = (self.period, self.width) if self.period or not magnetron else MAINS_KEYING_S
        keying = Keying(period_s, width_s, delay_s(period_s)) if period_s and width_s else None
        level = amplitude(self.level.value + _TO_PORT_UNIT_DB[self.port][self.level.unit])
        if self.frequency is not None:
            if magnetron:
                relative = np.array(
                    [amplitude(other.value - self.level.value) for other in (self.level, *(self.harmonics or ()))]
                )
            else:
                count = (self.stop or self.frequency) * (1 + 1e-12) // self.frequency
                relative = np.arange(1.0, count + 1) ** ((self.slope or 0.0) / 20)
            share = self.drift / self.frequency if self.drift else DRIFT_SHARE * magnetron
            drift = Drift(share / 2, STIRRER_S, delay_s(STIRRER_S)) if share else None
            frequency_hz = self.frequency * np.arange(1.0, len(relative) + 1)
            return Lines(keying=keying, drift=drift, frequency_hz=frequency_hz, amplitude=level * relative)
        assert self.start is not None
        assert self.stop is not None
        if self.rate is None:
            return Noise(keying=keying, start_hz=self.start, stop_hz=self.stop, amplitude=level)
        return Impulses(
            keying=keying,
            start_hz=self.start,
            stop_hz=self.stop,
            amplitude=level,
            times=Keying(1 / self.rate, 0.0, delay_s(1 / self.rate)),
        )


class EutFile(Model):
    format: Literal[1] = 1
    source: tuple[SourceEntry, ...] = ()
    signalling: SignallingEntry | None = None
    plc: PlcEntry | None = None
    lab: LabEntry = LabEntry()
