"""Rohde & Schwarz SMB100A, SMC100A and SMBV, and Keysight 33500B and N5171B."""

import math
import re
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from emcbench.core.quantities import FREQUENCY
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
    single,
)
from emcbench.simulators.physics.modem import Injected
from emcbench.simulators.physics.shaped import Loop
from emcbench.simulators.physics.sources import Source
from emcbench.simulators.world import World

OFFSET_DBM = 106.9897  # dBµV in 50 Ω


class _Generator(ScpiDevice):
    """Every change of a setting starts the output anew."""

    maker = ""

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        model = re.sub(r"[\s-]", "", str(self.options.get("model", ""))).upper()
        self.identity = f"{self.maker},{model},simulated,4.00"

    @abstractmethod
    def sine(self) -> tuple[float, float]:
        """Its frequency, and its r.m.s. level in 50 Ω in µV."""

    @abstractmethod
    def bursts(self) -> tuple[float, float]:
        """Their width and period. Both are infinite for a steady tone, and the period for a triggered burst."""

    def waveform(self) -> Sequence[Source] | None:
        """What it plays in place of the sine."""
        return None

    def reset(self) -> None:
        super().reset()
        self._emit()

    def change(self, name: str, suffix: int, value: Any) -> None:
        super().change(name, suffix, value)
        self._emit()

    def _emit(self, triggered: bool = False) -> None:
        width_s, period_s = self.bursts()
        waits = math.isfinite(width_s) and math.isinf(period_s)
        if triggered and not waits:
            raise ScpiError(-221)
        on = self.get("output") and (triggered or not waits)
        tone = Injected(*self.sine(), self.world.clock.now(), width_s, period_s)
        self.world.inject(self.name, (self.waveform() or tone) if on else None)


class _FileName:
    def read(self, parameters: Sequence[Parameter]) -> str:
        return single(parameters).strip("'\"")

    def write(self, value: str) -> str:
        return f'"{value}"'


class Smb(_Generator):
    maker = "Rohde&Schwarz"
    commands = Commands(ScpiDevice.commands)
    commands.settings(
        ("OUTPut#[:STATe]", "output", Flag(), False),
        ("UNIT:POWer", "unit", Keyword("DBM"), "DBM"),
        ("[SOURce#:]FREQuency[:CW]", "frequency", Number(8e3, 3.2e9, HERTZ, step=0.001), 1e9),
        ("[SOURce#:]FREQuency:MODE", "mode", Keyword("CW", same={"FIXed": "CW"}), "CW"),
        ("[SOURce#:]POWer[:LEVel][:IMMediate][:AMPLitude]", "level", Number(-145, 30, {"DBM": 1}, step=0.01), -30),
        ("[SOURce#:]POWer[:LEVel][:IMMediate]:OFFSet", "offset", Number(-100, 100, DECIBELS), 0),
        ("[SOURce#:]PULM:SOURce", "pulse_source", Keyword("INTernal", "EXTernal"), "INT"),
        ("[SOURce#:]PULM:PERiod", "period", Number(20e-9, 100, SECONDS), 10e-6),
        ("[SOURce#:]PULM:WIDTh", "width", Number(10e-9, 100, SECONDS), 2e-6),
        ("[SOURce#:]PULM:TRIGger:MODE", "trigger", Keyword("AUTO", "SINGle"), "AUTO"),
        ("[SOURce#:]PULM:STATe", "pulsed", Flag(), False),
    )
    vector = Commands(commands)
    vector.settings(
        ("[SOURce#:]BB:ARBitrary:WAVeform:SELect", "waveform", _FileName(), ""),
        ("[SOURce#:]BB:ARBitrary:SEQuence", "sequence", Keyword("AUTO"), "AUTO"),
        ("[SOURce#:]BB:ARBitrary:STATe", "playing", Flag(), False),
    )
    commands.defaults |= vector.defaults

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        self.files: dict[str, tuple[Loop, float]] = {}  # and how far the r.m.s. value is said to be under full scale

    def dialect(self) -> Commands:
        return self.vector if ",SMBV" in self.identity else self.commands

    def change(self, name: str, suffix: int, value: Any) -> None:
        if name == "frequency" and ",SMBV" not in self.identity and not 9e3 <= value <= 1.1e9:
            raise ScpiError(-222)
        if (name == "waveform" and value not in self.files) or (
            name == "playing" and value and not self.get("waveform")
        ):
            raise ScpiError(-200)
        super().change(name, suffix, value)

    def waveform(self) -> Sequence[Source] | None:
        if not self.get("playing"):
            return None
        (loop, under_db), (carrier_hz, level) = self.files[self.get("waveform")], self.sine()
        return loop.sources(carrier_hz, level * 10 ** (under_db / 20))

    @vector.on("MMEMory:DATA")
    def _store(self, call: Call) -> None:
        name, content = (*call.parameters, None, None)[:2]
        if not isinstance(name, str) or not isinstance(content, bytes):
            raise ScpiError(-104)
        head, mark, rest = content.partition(b": #")
        tags = dict(re.findall(r"\{([A-Z ]+): ?([^}]*)\}", head.decode("latin-1")))
        size = re.search(rb"\{WAVEFORM-(\d+)$", head)
        if not (mark and size and head.startswith(b"{TYPE") and "CLOCK" in tags and rest[int(size[1]) - 1 :] == b"}"):
            raise ScpiError(-161)
        pairs = np.frombuffer(rest[:-1], "<i2").reshape(-1, 2) / np.float32(32767)
        under_db = float(tags.get("LEVEL OFFS", "0").partition(",")[0])
        self.files[_FileName().read([name])] = Loop.of(pairs[:, 0], pairs[:, 1], float(tags["CLOCK"])), under_db

    def sine(self) -> tuple[float, float]:
        return self.get("frequency"), 10 ** ((self.get("level") - self.get("offset") + OFFSET_DBM) / 20)

    def bursts(self) -> tuple[float, float]:
        if not self.get("pulsed"):
            return math.inf, math.inf
        repeats = self.get("trigger") == "AUTO" and self.get("pulse_source") == "INT"
        return min(self.get("width"), self.get("period")), self.get("period") if repeats else math.inf

    @commands.on("[SOURce#:]PULM:TRIGger:IMMediate")
    def _trigger(self, _: Call) -> None:
        self._emit(triggered=True)


class Keysight33500(_Generator):
    maker = "Agilent Technologies"
    commands = Commands(ScpiDevice.commands)
    commands.settings(
        ("OUTPut#", "output", Flag(), False),
        ("OUTPut#:LOAD", "load", Number(1, 10e3), 50),
        ("[SOURce#:]FUNCtion", "function", Keyword("SINusoid"), "SIN"),
        ("[SOURce#:]FREQuency", "frequency", Number(1e-6, 20e6, HERTZ), 1e3),
        ("[SOURce#:]VOLTage", "level", Number(3.5e-4, 10), 0.1),
        ("[SOURce#:]VOLTage:UNIT", "unit", Keyword("VPP", "VRMS"), "VPP"),
        ("[SOURce#:]BURSt:MODE", "mode", Keyword("TRIGgered", "GATed"), "TRIG"),
        ("[SOURce#:]BURSt:NCYCles", "cycles", Number(1, 1e8, step=1), 1),
        ("[SOURce#:]BURSt:INTernal:PERiod", "period", Number(1e-6, 8000, SECONDS), 0.01),
        ("[SOURce#:]BURSt:STATe", "pulsed", Flag(), False),
        ("TRIGger#:SOURce", "trigger", Keyword("IMMediate", "BUS"), "IMM"),
    )

    def change(self, name: str, suffix: int, value: Any) -> None:
        super().change(name, suffix, float(f"{value:.4g}") if name == "level" else value)
        width_s, period_s = self.bursts()
        if width_s > period_s:
            super().change("period", 1, width_s + 1e-6)
            raise ScpiError(-221)

    def sine(self) -> tuple[float, float]:
        """The level that is set holds for the load that is set. The source stays 50 Ω."""
        volts = self.get("level") / (1 if self.get("unit") == "VRMS" else math.sqrt(8))
        return self.get("frequency"), 1e6 * volts * (self.get("load") + 50) / self.get("load") / 2

    def bursts(self) -> tuple[float, float]:
        if not self.get("pulsed"):
            return math.inf, math.inf
        repeats = self.get("trigger") == "IMM" and self.get("mode") == "TRIG"
        return self.get("cycles") / self.get("frequency"), self.get("period") if repeats else math.inf

    @commands.on("*TRG")
    def _trigger(self, _: Call) -> None:
        self._emit(triggered=True)


class N5171b(_Generator):
    maker = "Agilent Technologies"
    commands = Commands(ScpiDevice.commands)
    commands.settings(
        ("OUTPut[:STATe]", "output", Flag(), False),
        ("OUTPut:MODulation[:STATe]", "modulation", Flag(), True),
        ("UNIT:POWer", "unit", Keyword("DBM"), "DBM"),
        ("[SOURce:]FREQuency[:CW]", "frequency", Number(9e3, 6e9, HERTZ, step=0.001), 1e9),
        ("[SOURce:]POWer[:LEVel][:IMMediate][:AMPLitude]", "level", Number(-144, 19, {"DBM": 1}, step=0.01), -110),
        ("[SOURce:]POWer[:LEVel][:IMMediate]:OFFSet", "offset", Number(-200, 200, DECIBELS), 0),
        ("[SOURce:]PULM:SOURce", "pulse_source", Keyword("INTernal", "EXTernal"), "INT"),
        ("[SOURce:]PULM:SOURce:INTernal", "pulse_kind", Keyword("FRUN", "SQUare"), "SQU"),
        ("[SOURce:]PULM:INTernal:PERiod", "period", Number(30e-9, 42, SECONDS), 4e-6),
        ("[SOURce:]PULM:INTernal:PWIDth", "width", Number(20e-9, 42, SECONDS), 2e-6),
        ("[SOURce:]PULM:STATe", "pulsed", Flag(), False),
    )

    def change(self, name: str, suffix: int, value: Any) -> None:
        top_hz = FREQUENCY.parse(self.options.get("highest_frequency", "1 GHz"))
        period_s, width_s = (value if key == name else self.get(key) for key in ("period", "width"))
        if (name == "frequency" and value > top_hz) or width_s >= period_s:
            raise ScpiError(-222)
        super().change(name, suffix, value)

    def sine(self) -> tuple[float, float]:
        return self.get("frequency"), 10 ** ((self.get("level") - self.get("offset") + OFFSET_DBM) / 20)

    def bursts(self) -> tuple[float, float]:
        if not (self.get("pulsed") and self.get("modulation")):
            return math.inf, math.inf
        width_s = self.get("width") if self.get("pulse_kind") == "FRUN" else self.get("period") / 2
        return width_s, self.get("period") if self.get("pulse_source") == "INT" else math.inf
