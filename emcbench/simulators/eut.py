"""The virtual EUT file."""

import math
from typing import Annotated, Literal, Self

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
    PositiveDecibels,
    Several,
)
from emcbench.core.units import DBM_TO_DBUV, Unit
from emcbench.simulators.defects import LabEntry
from emcbench.simulators.effects import (
    FM_DEVIATION_HZ,
    PROGRAMME_HZ,
    SPREAD_RATE_HZ,
    Fading,
    Modulation,
    PhaseNoiseEntry,
    Resonance,
    Share,
    WarmUp,
    require,
)
from emcbench.simulators.physics.paths import DC_NETWORK_OHM
from emcbench.simulators.plc import PlcEntry
from emcbench.simulators.signalling_keys import SignallingEntry

MOST_HARMONICS = 100_000
MOST_SIDEBANDS = 200_000  # of one spread line
MOST_SPREAD_HARMONICS, MOST_OVERLAPPING = 5000, 200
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
    Port.PROBE: {Unit.DBUV: 0.0, Unit.DBM: DBM_TO_DBUV},
}


class Kind(Choice):
    TONE = "tone"
    COMB = "comb"
    IMPULSES = "impulses"
    NOISE = "noise"
    MAGNETRON = "magnetron"


# The keys that each kind needs, and those that it may have.
_SPREAD, _SHAPE = {"spread", "spread_rate"}, {"slope", "corner", "resonances"}
_KEYS = {
    Kind.TONE: ({"frequency"}, {"drift", "edges", "phase_noise", "modulation", "deviation", *_SPREAD}),
    Kind.COMB: ({"frequency", "stop"}, {"duty", "phase_noise", *_SPREAD, *_SHAPE}),
    Kind.IMPULSES: ({"start", "stop", "rate"}, _SHAPE),
    Kind.NOISE: ({"start", "stop"}, _SHAPE),
    Kind.MAGNETRON: ({"frequency"}, {"harmonics", "drift", "boils_after", "pulling", "pushing", "phase_noise"}),
}
_FIELD_KEYS = ("distance", "polarization", "height", "azimuth", "beamwidth")
_MOVING = ("drift", "warm_up.drift", "warm_up.wander")
# The keys of which a key needs one, and those that it cannot go with.
_NEEDS = {
    "spread_rate": ("spread",),
    "random": ("period", "rate"),
    "scatter": ("random",),
    "edges": ("period",),
    "elevation": ("beamwidth",),
    "corner": ("slope",),
    "fading": ("ambient",),
    "warm_up.drift": ("frequency",),
    "warm_up.wander": ("frequency",),
}
_EXCLUDES = {
    "spread": ("drift", "edges", "phase_noise"),
    "modulation": ("spread", "edges", "phase_noise", *_MOVING),
    "edges": _MOVING,
    "elevation": ("size",),
    "loop_angle": ("polarization",),
    "pushing": ("random",),
    "ambient": ("size", "warm_up", "while_transmitting"),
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
    while_transmitting: bool = False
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
    elevation: Angle | None = None
    loop_angle: Angle | None = None
    size: Length | None = None
    warm_up: WarmUp | None = None
    spread: Share | None = None
    spread_rate: Frequency | None = None
    random: bool = False
    scatter: PositiveDecibels | None = None
    corner: Frequency | None = None
    resonances: Annotated[tuple[Resonance, ...], Field(max_length=12)] | None = None
    duty: Share | None = None
    edges: Duration | None = None
    phase_noise: PhaseNoiseEntry | None = None
    modulation: Modulation | None = None
    deviation: Frequency | None = None
    fading: Fading | None = None
    pulling: Frequency | None = None
    pushing: Frequency | None = None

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

    @model_validator(mode="after")
    def _effects_fit(self) -> Self:
        given = {
            key for key in self.model_fields_set if (value := getattr(self, key)) is not None and value is not False
        }
        given |= {"period"} if self.kind is Kind.MAGNETRON else set()
        given |= {f"warm_up.{key}" for key in ("drift", "wander") if self.warm_up and getattr(self.warm_up, key)}
        for key in sorted(given):
            if key in _NEEDS and not given & set(_NEEDS[key]):
                raise ValueError(f"{key} needs {' or '.join(_NEEDS[key])}. Add that, or remove {key}.")
            if clash := sorted(given & set(_EXCLUDES.get(key, ()))):
                raise ValueError(f"{key} does not go with {' or '.join(clash)}. Remove one of them.")
        for key, port in (("size", Port.ENCLOSURE), ("elevation", Port.ENCLOSURE), ("loop_angle", Port.MAGNETIC)):
            if getattr(self, key) is not None and self.port is not port:
                raise ValueError(f'Only a source with port = "{port}" takes {key}. Remove that.')
        if self.deviation and self.modulation is not Modulation.FM:
            raise ValueError('deviation needs modulation = "fm". Correct one of them.')
        return self

    @model_validator(mode="after")
    def _spread_is_possible(self) -> Self:
        if self.spread is None or self.frequency is None:
            return self
        rate_hz, top_hz = self.spread_rate or SPREAD_RATE_HZ, self.stop or self.frequency
        require("spread", self.spread, 1e-6, 0.2, "1 ppm to 20 %")
        require("spread_rate (by default 30 kHz)", rate_hz, 50, self.frequency / 2, "50 Hz to half the frequency")
        harmonics, sidebands = top_hz / self.frequency, top_hz * self.spread / rate_hz
        if harmonics > MOST_SPREAD_HARMONICS or harmonics * self.spread > MOST_OVERLAPPING:
            raise ValueError('With spread this comb is too dense. Lower stop, or describe it as kind = "noise".')
        if sidebands > MOST_SIDEBANDS or (rate_hz > 200 and harmonics * sidebands > 25 * MOST_SIDEBANDS):
            raise ValueError("spread_rate is too low for so wide a swing. Raise it, or lower spread or stop.")
        return self

    @model_validator(mode="after")
    def _effects_are_possible(self) -> Self:
        first_hz = self.frequency or self.start or 0.0
        require("slope", self.slope if self.start else None, -100, 60, "-100 dB to 60 dB")
        if sum(max(resonance.gain, 0) for resonance in self.resonances or ()) > 200:
            raise ValueError("The gains of the resonances add up to more than 200 dB. Lower them.")
        require("elevation", self.elevation, -60, 60, "-60 deg to 60 deg")
        require("loop_angle", self.loop_angle, 0, 180, "0 deg to 180 deg")
        require("size", self.size, 0.01, 10, "1 cm to 10 m")
        require("scatter", self.scatter, 0, 60, "0 dB to 60 dB")
        require("duty", self.duty, 0.01, 0.99, "1 % to 99 %")
        require("edges", self.edges, 1e-9, self.width or 0, "1 ns to the width")
        require("corner", self.corner, first_hz, self.stop or 0, "the first frequency to stop")
        for key in ("pulling", "pushing"):
            require(key, getattr(self, key), 0, first_hz / 30, "zero to a thirtieth of the frequency")
        if self.modulation:
            reach_hz = self.deviation or FM_DEVIATION_HZ if self.modulation is Modulation.FM else PROGRAMME_HZ
            require(
                "frequency", first_hz, 10 * reach_hz, math.inf, "ten times the width of the modulation's sidebands up"
            )
            require("deviation", self.deviation, 100, 10e6, "100 Hz to 10 MHz")
        if self.pushing and self.period and (self.width or 0) < self.period / 10:
            raise ValueError("pushing needs a width of a tenth of the period or more. Lengthen it.")
        return self

    @property
    def port_level(self) -> float:
        """In the unit that the port's paths carry."""
        return self.level.value + _TO_PORT_UNIT_DB[self.port][self.level.unit]


class EutFile(Model):
    format: Literal[1] = 1
    source: tuple[SourceEntry, ...] = ()
    signalling: SignallingEntry | None = None
    plc: PlcEntry | None = None
    lab: LabEntry = LabEntry()

    @model_validator(mode="after")
    def _has_the_modem(self) -> Self:
        if any(source.while_transmitting for source in self.source) and not (self.signalling or self.plc):
            raise ValueError("while_transmitting needs a modem. Add a table [signalling] or [plc], or remove the key.")
        return self
