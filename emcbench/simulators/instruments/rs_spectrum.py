"""Rohde & Schwarz FSW, FSV and FPL with the EMI option; also the spectrum mode of their receivers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emcbench.core.errors import InputError
from emcbench.core.ports import Line
from emcbench.core.trace import Array
from emcbench.simulators.instruments.scpi import Call, Commands, ScpiDevice
from emcbench.simulators.instruments.syntax import (
    DECIBELS,
    HERTZ,
    SECONDS,
    Flag,
    Keyword,
    Number,
    Parameter,
    ScpiError,
    block,
    single,
)
from emcbench.simulators.physics import sweeping
from emcbench.simulators.physics.front_end import Arrival, FrontEnd
from emcbench.simulators.physics.pulses import Weighting
from emcbench.simulators.world import World

CISPR_FILTERS_HZ = (200, 9e3, 120e3, 1e6)
STEPS_HZ = (*(step * 10**power for power in range(7) for step in (1, 2, 3, 5)), 10e6)
WEIGHTINGS = {
    "POS": Weighting.PEAK,
    "QPE": Weighting.QUASI_PEAK,
    "AVER": Weighting.PLAIN_AVERAGE,
    "CAV": Weighting.CISPR_AVERAGE,
}
FOUR_LINE_NETWORKS = ("ENV432", "ENV4200", "ESH2Z5")
NOT_A_NUMBER = 9.91e37
RF_OVERLOAD = 1
RETRACE_S = (0.001, 0.004)
UNSELECTED = FrontEnd(noise_figure_db=15, preselector_hz=(8e9,))  # only the microwave band has a preselector

FREQUENCY = Number(0, 44e9, HERTZ, step=0.01)
BANDWIDTH = Number(1, 10e6, HERTZ)
ATTENUATION = Number(0, 75, DECIBELS, step=5)


class _Format:
    def read(self, parameters: Sequence[Parameter]) -> str:
        kind = Keyword("ASCii", "REAL").read(parameters[:1])
        if parameters[1:] and single(parameters[1:]) != ("32" if kind == "REAL" else "0"):
            raise ScpiError(-222)
        return "REAL,32" if kind == "REAL" else "ASC,0"

    def write(self, value: str) -> str:
        return value


@dataclass
class _Running:
    sweeps: sweeping.Sweeps
    settings: dict[str, Any]
    levels: Array | None = None


class Analyzer(ScpiDevice):
    commands = Commands(ScpiDevice.commands)
    commands.settings(
        ("INSTrument[:SELect]", "mode", Keyword("SANalyzer"), "SAN"),
        ("SYSTem:DISPlay:UPDate", "display", Flag(), False),
        ("FORMat[:DATA]", "format", _Format(), "ASC,0"),
        ("CALCulate#:UNIT:POWer", "unit", Keyword("DBUV", "DBM"), "DBM"),
        ("INPut:ATTenuation", "attenuation", ATTENUATION, 10),
        ("INPut:ATTenuation:AUTO", "auto_attenuation", Flag(), True),
        ("INPut:COUPling", "coupling", Keyword("AC", "DC"), "AC"),
        ("INPut:GAIN:STATe", "preamplifier", Flag(), False),
        ("INPut:LISN[:TYPE]", "network", Keyword("OFF", "ENV216", "ESH3Z5", *FOUR_LINE_NETWORKS), "OFF"),
        ("INPut:LISN:PHASe", "line", Keyword("L1", "L2", "L3", "N"), "L1"),
        ("INPut:LISN:FILTer:HPASs[:STATe]", "high_pass", Flag(), False),
    )

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        self._sweeping: _Running | None = None
        super().__init__(name, world, rng)
        self.identity, self.range_hz, self._most_points = self.model()
        self.transducer: tuple[str, float] | None = None  # left on at the front panel; a reset does not clear it
        world.before_change.append(self.catch_up)

    @commands.on("STATus:QUEStionable:POWer[:EVENt]?")
    def _overload_event(self, _: Call) -> str:
        self.catch_up()
        return str(self.questionable.take_event())

    @commands.on("STATus:QUEStionable:POWer:CONDition?")
    def _overload_condition(self, _: Call) -> str:
        self.catch_up()
        return str(self.questionable.condition)

    @commands.on("[SENSe:]CORRection:TRANsducer:ACTive?")
    def _active_transducer(self, _: Call) -> str:
        return f"'{self.transducer[0] if self.transducer else ''}'"

    @commands.on("ABORt")
    def _abort(self, _: Call) -> None:
        self.abort()

    # What a receiver's own mode has too ends here.
    shared = Commands(commands)

    commands.settings(
        ("[SENSe:]FREQuency:STARt", "low", FREQUENCY, 9e3),
        ("[SENSe:]FREQuency:STOP", "high", FREQUENCY, 3e9),
        ("[SENSe:]FREQuency:CENTer", "middle", FREQUENCY, 0),
        ("[SENSe:]FREQuency:SPAN", "span", FREQUENCY, 0),
        ("[SENSe:]BANDwidth|BWIDth[:RESolution]", "resolution", BANDWIDTH, 3e6),
        (
            "[SENSe:]BANDwidth|BWIDth[:RESolution]:TYPE",
            "shape",
            Keyword("NORMal", "PULSe", same={"CISPr": "PULSe"}),
            "NORM",
        ),
        ("[SENSe:]BANDwidth|BWIDth:VIDeo", "video", BANDWIDTH, 3e6),
        ("[SENSe:]BANDwidth|BWIDth:VIDeo:TYPE", "video_scale", Keyword("LINear", "LOGarithmic"), "LIN"),
        (
            "[SENSe:][WINDow#:]DETector#[:FUNCtion]",
            "swept_detector",
            Keyword("APEak", "POSitive", "SAMPle", "AVERage", "QPEak", "CAVerage"),
            "APE",
        ),
        ("DISPlay[:WINDow#]:TRACe#:MODE", "hold", Keyword("WRITe", "MAXHold"), "WRIT"),
        ("DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel", "reference", Number(-130, 200, {"DBM": 1, "DBUV": 1}), 0),
        ("[SENSe:]SWEep[:WINDow#]:POINts", "points", Number(101, 100_001, step=1), 1001),
        ("[SENSe:]SWEep:TIME", "sweep_time", Number(1e-6, 16_000, SECONDS), 0.01),
        ("[SENSe:]SWEep:COUNt", "count", Number(0, 200_000, step=1), 0),
        ("[SENSe:]SWEep:TYPE", "sweep_type", Keyword("AUTO", "SWEep", "FFT"), "AUTO"),
        ("INITiate#:CONTinuous", "sweeps_on", Flag(), True),
    )

    def model(self) -> tuple[str, tuple[float, float], int]:
        """Its identity, its range, and the most points of a sweep."""
        name = re.sub(r"[\s-]", "", str(self.options.get("model", ""))).upper()
        if not (match := re.fullmatch(r"(FSW|FSVA?30|FSV|FPL10)(\d\d?)", name)):
            raise InputError(f"The virtual lab has no model {name}. Use one such as FSW26.")
        spelt = f"{match[1]}-{match[2]}" if match[1] in ("FSW", "FSV") else name
        return (
            f"Rohde&Schwarz,{spelt},simulated,6.20",
            (2, (int(match[2]) + 0.6) * 1e9),
            32_001 if match[1] == "FSV" else 100_001,
        )

    def reset(self) -> None:
        super().reset()
        self._sweeping, self._tuned_since_s = None, self.world.clock.now()

    def get(self, name: str, suffix: int = 1) -> Any:
        if name in ("middle", "span"):
            low_hz, high_hz = self.get("low"), self.get("high")
            return (low_hz + high_hz) / 2 if name == "middle" else high_hz - low_hz
        return super().get(name, suffix)

    def change(self, name: str, suffix: int, value: Any) -> None:
        if name in ("low", "high", "middle", "span"):
            return self._tune(name, value)
        if name in ("resolution", "video"):
            value = nearest(
                value, CISPR_FILTERS_HZ if name == "resolution" and self.get("shape") == "PULS" else STEPS_HZ
            )
        elif name == "points" and value > self._most_points:
            raise ScpiError(-222)
        elif name == "attenuation":
            self.put("auto_attenuation", False)
        elif name == "line" and value in ("L2", "L3") and self.get("network") not in FOUR_LINE_NETWORKS:
            raise ScpiError(-221)
        wanted = {key: value if key == name else self.get(key) for key in ("swept_detector", "shape", "resolution")}
        weighting = wanted["swept_detector"] in ("QPE", "CAV")
        if (weighting and wanted["shape"] != "PULS") or (
            wanted["swept_detector"] == "QPE" and wanted["resolution"] >= 1e6
        ):
            raise ScpiError(-221)
        self.put(name, value, suffix)
        if name == "shape" and value == "PULS":  # the bandwidth moves to one that the new type has
            self.put("resolution", min((hz for hz in CISPR_FILTERS_HZ if hz >= self.get("resolution")), default=1e6))
        if name in ("network", "line"):
            self.world.drive_network(self.name, self.get("network"), Line(self.get("line")))
        return None

    def abort(self) -> None:
        self.catch_up()
        self.busy_until_s = 0.0
        if self._sweeping and self._sweeping.levels is None:
            self._sweeping = None

    def formatted(self, levels_dbuv: Array) -> str | bytes:
        levels_dbuv = levels_dbuv + self.world.defects.receiver_error
        levels = (
            levels_dbuv + (self.transducer[1] if self.transducer else 0) - (106.99 if self.get("unit") == "DBM" else 0)
        )
        if self.get("format") == "REAL,32":
            return block(levels.astype("<f4").tobytes())
        return ",".join(f"{level:.7E}" for level in levels)

    def arrival(self, start_s: float, seconds: float) -> Arrival:
        arrival = self.world.feed_of(self.name).during(start_s, seconds)
        return arrival.blocked() if self.get("coupling") == "AC" else arrival

    def catch_up(self) -> None:
        """Compute the trace once its last sweep has ended."""
        running = self._sweeping
        if (
            running
            and running.levels is None
            and self.world.clock.now() + 1e-9 >= running.sweeps.starts_s[-1] + running.sweeps.sweep_s
        ):
            running.levels = 20 * np.log10(self._swept(running.sweeps, running.settings))

    @commands.on("INITiate#[:IMMediate]")
    def _start_sweeps(self, _: Call) -> None:
        if (now_s := self.world.clock.now()) < self.busy_until_s:
            raise ScpiError(-213)
        sweep_s, count = self.get("sweep_time"), max(int(self.get("count")), 1)
        starts_s = now_s + np.cumsum(self.rng.uniform(*RETRACE_S, count) + sweep_s) - sweep_s
        if not self.get("sweeps_on"):
            self.busy_until_s = float(starts_s[-1]) + sweep_s
        axis = np.linspace(self.get("low"), self.get("high"), int(self.get("points")))
        width_hz = self.get("resolution") * (1 if self.get("shape") == "PULS" else math.sqrt(2))
        kept_s = starts_s if self.get("hold") == "MAXH" else starts_s[-1:]
        settings = {
            key: self.get(key) for key in ("swept_detector", "video", "video_scale", "attenuation", "preamplifier")
        }
        self._sweeping = _Running(sweeping.Sweeps(axis, kept_s, sweep_s, width_hz, self._tuned_since_s), settings)

    @commands.on("TRACe#[:DATA]?")
    def _swept_levels(self, call: Call) -> str | bytes:
        Keyword("TRACE1").read(call.parameters)
        self.catch_up()
        levels = self._sweeping.levels if self._sweeping else None
        return self.formatted(np.full(int(self.get("points")), NOT_A_NUMBER) if levels is None else levels)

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

    def _swept(self, sweeps: sweeping.Sweeps, settings: dict[str, Any]) -> Array:
        during = float(sweeps.starts_s[0]), float(sweeps.starts_s[-1] - sweeps.starts_s[0]) + sweeps.sweep_s
        admitted = UNSELECTED.admit(
            self.arrival(*during), sweeps.frequency_hz, during, settings["attenuation"], settings["preamplifier"]
        )
        self.questionable.set(RF_OVERLOAD * admitted.overloaded)
        inputs, detector = (admitted.signals, sweeps, admitted.noise_density), settings["swept_detector"]
        if detector in ("QPE", "CAV", "AVER"):
            return sweeping.weighted(*inputs, WEIGHTINGS[detector], self.rng)
        if settings["video"] < sweeps.bandwidth_hz / 2:
            return sweeping.video_filtered(*inputs, settings["video"], settings["video_scale"] == "LOG", self.rng)
        return sweeping.sampled(*inputs, self.rng) if detector == "SAMP" else sweeping.peak_hold(*inputs, self.rng)


def nearest(hz: float, steps_hz: Sequence[float]) -> float:
    return min(steps_hz, key=lambda step_hz: abs(math.log(step_hz / hz)))
