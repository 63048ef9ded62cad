"""The [signalling] table of a virtual EUT."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from emcbench.core.ports import Line, Port
from emcbench.core.quantities import parse_level
from emcbench.core.schema import Choice, Decibels, Delay, Duration, Frequency, Level, Model, Several
from emcbench.core.units import Unit
from emcbench.simulators.plc_link import Outages

SHORTEST_BURST_S = 0.001
Change = Annotated[Decibels, Field(ge=-200, le=200)]
Attenuation = Annotated[Decibels, Field(ge=-200, le=0)]


class Shape(Choice):
    FLAT = "flat"
    FSK = "fsk"
    OFDM = "ofdm"


class CarrierKeys(Model):
    carrier: Frequency = 132.5e3
    bandwidth: Frequency = 2e3
    level: Level = parse_level("108 dBuV")
    shape: Shape = Shape.FLAT
    side_lobes: Attenuation | None = None
    subcarriers: Annotated[int, Field(ge=2, le=1024)] = 36
    harmonics: Annotated[Several[Level], Field(max_length=50)] = ()
    lines: Annotated[Several[Line], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _carrier_is_possible(self) -> Self:
        _require_dbuv("level and harmonics", self.level, *self.harmonics)
        if not 1 <= self.bandwidth < 2 * self.carrier:
            raise ValueError("bandwidth must be 1 Hz or more, and under twice the carrier. Correct one of them.")
        if self.side_lobes is not None and self.shape is not Shape.OFDM:
            raise ValueError('side_lobes needs shape = "ofdm". Correct one of them.')
        if any(line.port is not Port.MAINS for line in self.lines or ()):
            raise ValueError("A modem is on the mains. List its lines from L, N, L1, L2 and L3.")
        return self


class OtherCarrier(CarrierKeys):
    """It is sent in the modem's frames, unless it has a period and a burst of its own."""

    carrier: Frequency
    period: Duration | None = None
    burst: Duration | None = None

    @model_validator(mode="after")
    def _keying_is_possible(self) -> Self:
        if (self.period is None) != (self.burst is None) or not (
            SHORTEST_BURST_S <= (self.burst or 1) <= (self.period or 1)
        ):
            raise ValueError("Frames of its own need a period, and a burst from 1 ms up to that. Correct them.")
        return self


class SignallingEntry(CarrierKeys):
    more_carriers: Annotated[tuple[OtherCarrier, ...], Field(max_length=12)] = ()
    crosstalk: Attenuation | None = None
    detect_from: Frequency = 130.9e3
    detect_to: Frequency = 134.1e3
    detect_level: Level = parse_level("80 dBuV")
    detect_time: Duration = 0.002
    false_busy: bool = False
    false_busy_after: Duration = 1.1
    false_busy_break: Duration = 0.08
    false_busy_restarts: bool = True
    transmits: bool = True
    burst: Duration = 0.4
    pause: Delay = 0.14
    jitter: Delay = 0.0
    backoff: Annotated[Several[Delay], Field(min_length=1)] = (0.085, 0.09, 0.095, 0.1, 0.105, 0.11, 0.115)
    reboots_to_idle: bool = False
    obeys_stop: bool = True
    link_time: Delay = 0.0
    start_time: Delay = 0.0
    rests: Outages | None = None
    stops_after: Duration | None = None
    hangs_after: Duration | None = None
    partner: Level | None = None
    with_supply: Change = 0.0
    with_second_unit: Change = 3.0
    with_single_phase: Change = 0.0
    utility_side: Change = -50.0
    fixed_connector: Change = -60.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        _require_dbuv("detect_level and partner", *filter(None, (self.detect_level, self.partner)))
        if self.detect_to < self.detect_from:
            raise ValueError("detect_to must be above detect_from. Correct one of them.")
        if self.burst < SHORTEST_BURST_S:
            raise ValueError("burst must be 1 ms or more. Lengthen it.")
        if not self.false_busy and (spare := sorted(k for k in self.model_fields_set if k.startswith("false_busy_"))):
            raise ValueError(f"{spare[0]} needs false_busy = true. Add that, or remove {spare[0]}.")
        return self


def _require_dbuv(keys: str, *levels: Level) -> None:
    if any(level.unit is not Unit.DBUV or abs(level.value) > 200 for level in levels):
        raise ValueError(f"Give {keys} in dBuV, up to 200.")
