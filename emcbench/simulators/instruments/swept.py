"""A swept spectrum analyzer, of whichever maker: its tuning, its sweeps and its traces."""

import math
import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.trace import Array
from emcbench.simulators.instruments.scpi import Call, Commands, ScpiDevice
from emcbench.simulators.instruments.syntax import DECIBELS, HERTZ, Flag, Keyword, Number, Parameter, ScpiError
from emcbench.simulators.physics import sweeping
from emcbench.simulators.physics.front_end import Admitted, Arrival, FrontEnd
from emcbench.simulators.physics.pulses import Weighting
from emcbench.simulators.world import World

CISPR_FILTERS_HZ = (200, 9e3, 120e3, 1e6)
ONE_THREE_HZ = tuple(step * 10**power for power in range(7) for step in (1, 3))
NOT_A_NUMBER = 9.91e37
RETRACE_S = (0.001, 0.004)
DBM_UNDER_DBUV = 106.99
SURGE_DBUV = 122.0  # at the mixer, where it takes 12 dB off every reading

FREQUENCY = Number(0, 44e9, HERTZ, step=0.01)
BANDWIDTH = Number(1, 10e6, HERTZ)
OFFSET = Number(-200, 200, DECIBELS)
REFERENCE = Number(-170, 200, {"DBM": 1, "DBUV": 1})
TRACES = range(1, 7)
_TRACE = Keyword(*(f"TRACE{trace}" for trace in TRACES))


@dataclass(frozen=True, kw_only=True)
class Detection:
    """How the points are made. With no weighting they are the envelope behind the video filter."""

    weighting: Weighting | None = None
    sampled: bool = False
    logarithmic: bool = False  # the scale of the video filter, or of a plain average
    restarts: bool = False  # whether the meter starts from rest at every point


@dataclass
class _Running:
    sweeps: sweeping.Sweeps
    detections: dict[int, Detection]  # by trace, as are the levels
    held: set[int]  # the traces in maximum hold; the others show the last sweep
    settings: dict[str, Any]
    levels: dict[int, Array] | None = None


class SweptAnalyzer(ScpiDevice):
    front_end: FrontEnd
    overload_bit = 0
    commands = Commands(ScpiDevice.commands)
    commands.settings(
        ("[SENSe:]FREQuency:STARt", "low", FREQUENCY, 9e3),
        ("[SENSe:]FREQuency:STOP", "high", FREQUENCY, 1.5e9),
        ("[SENSe:]FREQuency:CENTer", "middle", FREQUENCY, 0),
        ("[SENSe:]FREQuency:SPAN", "span", FREQUENCY, 0),
        ("[SENSe:]BANDwidth|BWIDth[:RESolution]", "resolution", BANDWIDTH, 1e6),
        ("[SENSe:]BANDwidth|BWIDth[:RESolution]:AUTO", "auto_resolution", Flag(), True),
        ("[SENSe:]BANDwidth|BWIDth:VIDeo", "video", BANDWIDTH, 1e6),
        ("[SENSe:]BANDwidth|BWIDth:VIDeo:AUTO", "auto_video", Flag(), True),
        ("[SENSe:]SWEep:TIME:AUTO", "auto_sweep_time", Flag(), True),
        ("DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel", "reference", REFERENCE, 0),
        ("DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel:OFFSet", "offset", OFFSET, 0),
        ("INITiate#:CONTinuous", "sweeps_on", Flag(), True),
    )

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        self._sweeping: _Running | None = None
        self._surge = False
        self.transducer: tuple[str, float] | None = None  # left on at the front panel; a reset does not clear it
        super().__init__(name, world, rng)
        self.identity, self.range_hz, self._most_points = self.model()
        world.before_change.append(self.catch_up)

    @abstractmethod
    def model(self) -> tuple[str, tuple[float, float], int]:
        """Its identity, its range, and the most points of a sweep."""

    @abstractmethod
    def detection(self, trace: int) -> Detection: ...

    @abstractmethod
    def filter_hz(self) -> float:
        """The 6 dB width of its resolution filter."""

    def named(self, pattern: str, example: str) -> re.Match[str]:
        """Its model in the bench."""
        name = re.sub(r"[\s-]", "", str(self.options.get("model", ""))).upper()
        if not (match := re.fullmatch(pattern, name)):
            raise InputError(f"The virtual lab has no model {name}. Use one such as {example}.")
        return match

    def reset(self) -> None:
        super().reset()
        self._sweeping, self._tuned_since_s = None, self.world.clock.now()

    def overload(self) -> bool:
        self._surge = True
        return True

    def get(self, name: str, suffix: int = 1) -> Any:
        if name in ("middle", "span"):
            low_hz, high_hz = self.get("low"), self.get("high")
            return (low_hz + high_hz) / 2 if name == "middle" else high_hz - low_hz
        if name in ("resolution", "video", "sweep_time") and super().get(f"auto_{name}") and self.get("span"):
            if name == "sweep_time":
                return float(f"{max(3 * self.get('span') / self.get('resolution') ** 2, 0.01):.3g}")
            return (
                nearest(self.get("span") / 100, self.filters_hz()) if name == "resolution" else self.get("resolution")
            )
        return super().get(name, suffix)

    def change(self, name: str, suffix: int, value: Any) -> None:
        if name in ("low", "high", "middle", "span"):
            return self._tune(name, value)
        if name == "points" and value > self._most_points:
            raise ScpiError(-222)
        if name in ("resolution", "video"):
            value = nearest(value, self.filters_hz() if name == "resolution" else self.video_filters_hz())
        if name in ("resolution", "video", "sweep_time", "attenuation"):
            self.put(f"auto_{name}", False)
        return self.put(name, value, suffix)

    def input_stage(self) -> FrontEnd:
        return self.front_end

    def filters_hz(self) -> tuple[float, ...]:
        return ONE_THREE_HZ

    def video_filters_hz(self) -> tuple[float, ...]:
        return ONE_THREE_HZ

    def traces(self) -> list[int]:
        """Those that a sweep writes."""
        return [1]

    def count(self) -> int:
        """How many sweeps one start makes."""
        return max(int(self.get("count")), 1)

    def start(self) -> None:
        if (now_s := self.world.clock.now()) < self.busy_until_s:
            raise ScpiError(-213)
        sweep_s = self.get("sweep_time")
        starts_s = now_s + np.cumsum(self.rng.uniform(*RETRACE_S, self.count()) + sweep_s) - sweep_s
        if not self.get("sweeps_on"):
            self.busy_until_s = float(starts_s[-1]) + sweep_s
        axis = np.linspace(self.get("low"), self.get("high"), int(self.get("points")))
        self._sweeping = _Running(
            sweeping.Sweeps(axis, starts_s, sweep_s, self.filter_hz(), self._tuned_since_s),
            {trace: self.detection(trace) for trace in self.traces()},
            {trace for trace in self.traces() if self.get("hold", trace) == "MAXH"},
            {name: self.get(name) for name in ("video", "attenuation", "preamplifier")},
        )

    def abort(self) -> None:
        self.catch_up()
        self.busy_until_s = 0.0
        if self._sweeping and self._sweeping.levels is None:
            self._sweeping = None

    def catch_up(self) -> None:
        """Compute the traces once the last sweep has ended."""
        running = self._sweeping
        if running and running.levels is None and self.world.clock.now() + 1e-9 >= running.sweeps.end_s:
            running.levels = self._swept(running)

    def trace_dbuv(self, trace: int = 1) -> Array:
        """In continuous mode, the next sweep."""
        if self.get("sweeps_on"):
            self.start()
            assert self._sweeping is not None
            self.world.clock.sleep(self._sweeping.sweeps.end_s - self.world.clock.now())
        self.catch_up()
        levels = self._sweeping.levels.get(trace) if self._sweeping and self._sweeping.levels else None
        return np.full(int(self.get("points")), NOT_A_NUMBER) if levels is None else levels

    def added_db(self) -> float:
        """By what is set on the front panel."""
        return float(self.get("offset")) + (self.transducer[1] if self.transducer else 0)

    def displayed(self, levels_dbuv: Array) -> Array:
        in_dbm = self.get("unit") == "DBM"
        return levels_dbuv + float(self.world.defects.receiver_error + self.added_db() - DBM_UNDER_DBUV * in_dbm)

    def arrival(self, start_s: float, seconds: float, attenuation_db: float) -> Arrival:
        arrival = self.world.feed_of(self.name).during(start_s, seconds)
        arrival = arrival.blocked() if self.get("coupling") == "AC" else arrival
        surge, self._surge = self._surge, False
        return replace(arrival, surge_uv=10 ** ((SURGE_DBUV + attenuation_db) / 20)) if surge else arrival

    @commands.on("INITiate#[:IMMediate]")
    def _start_sweeps(self, _: Call) -> None:
        self.start()

    def _tune(self, name: str, value: float) -> None:
        low_hz, high_hz = self.get("low"), self.get("high")
        if name in ("low", "high"):  # the other end gives way
            low_hz, high_hz = (value, max(high_hz, value + 10)) if name == "low" else (min(low_hz, value - 10), value)
        else:
            middle_hz, span_hz = (value, high_hz - low_hz) if name == "middle" else ((low_hz + high_hz) / 2, value)
            half_hz = min(span_hz / 2, middle_hz - self.range_hz[0], self.range_hz[1] - middle_hz)
            low_hz, high_hz = middle_hz - half_hz, middle_hz + half_hz
        if not self.range_hz[0] - 10 <= low_hz <= high_hz <= self.range_hz[1]:
            raise ScpiError(-222)
        self.put("low", low_hz)
        self.put("high", high_hz)
        self._tuned_since_s = self.world.clock.now()

    def _swept(self, running: _Running) -> dict[int, Array]:
        last, settings = replace(running.sweeps, starts_s=running.sweeps.starts_s[-1:]), running.settings
        sweeps = running.sweeps if running.held else last
        during = float(sweeps.starts_s[0]), sweeps.end_s - float(sweeps.starts_s[0])
        attenuation_db, preamplifier = settings["attenuation"], settings["preamplifier"]
        arrival = self.arrival(*during, attenuation_db)
        admitted = self.input_stage().admit(arrival, sweeps.frequency_hz, during, attenuation_db, preamplifier)
        self.questionable.set(self.overload_bit * admitted.overloaded)
        return {
            trace: 20
            * np.log10(
                self._detected(admitted, sweeps if trace in running.held else last, detection, settings["video"])
            )
            for trace, detection in running.detections.items()
        }

    def _detected(self, admitted: Admitted, sweeps: sweeping.Sweeps, detection: Detection, video_hz: float) -> Array:
        inputs = admitted.signals, sweeps, admitted.noise_density
        if detection.weighting is Weighting.PLAIN_AVERAGE and detection.logarithmic:
            return sweeping.video_filtered(*inputs, 0.3 / sweeps.dwell_s, True, self.rng)
        if detection.weighting:
            return sweeping.weighted(*inputs, detection.weighting, self.rng, restarts=detection.restarts)
        if video_hz < sweeps.bandwidth_hz / 2:
            return sweeping.video_filtered(*inputs, video_hz, detection.logarithmic, self.rng)
        return sweeping.sampled(*inputs, self.rng) if detection.sampled else sweeping.peak_hold(*inputs, self.rng)


def trace_named(parameters: Sequence[Parameter]) -> int:
    return int(_TRACE.read(parameters)[-1])


@lru_cache(maxsize=256)
def nearest(hz: float, steps_hz: tuple[float, ...]) -> float:
    return min(steps_hz, key=lambda step_hz: abs(math.log(step_hz / hz)))


def six_db_hz(bandwidth_hz: float, cispr: bool) -> float:
    """The ordinary filters are named by their 3 dB width."""
    return bandwidth_hz if cispr else bandwidth_hz * math.sqrt(2)
