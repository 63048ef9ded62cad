"""Rigol DSA800 and Siglent SSA3000X: analyzers with a few points, no overload flag and no CISPR average."""

from functools import lru_cache
from typing import Any

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.instruments.scpi import Call, Commands
from emcbench.simulators.instruments.swept import (
    CISPR_FILTERS_HZ,
    ONE_THREE_HZ,
    Detection,
    SweptAnalyzer,
    nearest,
    six_db_hz,
)
from emcbench.simulators.instruments.syntax import (
    DECIBELS,
    HERTZ,
    SECONDS,
    Flag,
    Keyword,
    Number,
    ScpiError,
    Spelt,
    single,
)
from emcbench.simulators.physics.front_end import FrontEnd
from emcbench.simulators.physics.pulses import Weighting
from emcbench.simulators.world import World

SWEEPING = 1 << 3


class _Economy(SweptAnalyzer):
    """A sweep under way shows the last trace. A reset recalls the user's preset, with whatever offsets that has.

    No source says that a start clears a maximum hold, so here only the choice of another trace mode does.
    """

    front_end = FrontEnd(noise_figure_db=33, preselector_hz=(), preamplifier_noise_figure_db=15)
    kept = ("corrections", "offset", "frequency_offset")
    holds_back = ()
    commands = Commands(SweptAnalyzer.commands)
    commands.defaults |= {"coupling": "DC", "emi_filter": False}
    commands.settings(
        ("UNIT:POWer", "unit", Keyword("DBUV", "DBM"), "DBM"),
        ("[SENSe:]CORRection:CSET:ALL[:STATe]", "corrections", Flag(), True),
        ("[SENSe:]FREQuency:OFFSet", "frequency_offset", Number(-1e11, 1e11, HERTZ), 0),
        ("[SENSe:]POWer[:RF]:ATTenuation:AUTO", "auto_attenuation", Flag(), True),
        ("[SENSe:]POWer[:RF]:GAIN[:STATe]", "preamplifier", Flag(), False),
        ("[SENSe:]SWEep:COUNt", "count", Number(1, 9999, step=1), 1),
        ("TRACe#:MODE", "hold", Keyword("WRITe", "MAXHold"), "WRIT"),
    )

    def __init__(self, name: str, world: World, rng: np.random.Generator) -> None:
        super().__init__(name, world, rng)
        self.emi_option, self._shown = self.has("emi_option", True), np.empty(0)

    def change(self, name: str, suffix: int, value: Any) -> None:
        if name == "hold" and value != self.get("hold"):
            self._sweeping, self._shown = None, np.empty(0)
        super().change(name, suffix, value)

    def filters_hz(self) -> tuple[float, ...]:
        return CISPR_FILTERS_HZ[:3] if self.get("emi_filter") else ONE_THREE_HZ[2:-1]

    def filter_hz(self) -> float:
        return six_db_hz(self.get("resolution"), self.get("emi_filter"))

    def use_emi_filter(self, on: bool) -> None:
        if on and not self.emi_option:
            raise ScpiError(-221)
        self.put("emi_filter", on)
        self.put("resolution", nearest(self.get("resolution"), self.filters_hz()))

    def added_db(self) -> float:
        return float(self.get("offset")) + (self.transducer[1] if self.transducer and self.get("corrections") else 0)

    def start(self) -> None:
        self.busy_until_s = 0.0  # it starts anew
        if self._sweeping and self.get("hold") == "MAXH" and not self.get("sweeps_on"):
            self.shown()
        super().start()

    def shown(self) -> Array:
        if (levels := self.trace_dbuv()).max() < 1e3:
            held = self.get("hold") == "MAXH" and len(self._shown) == len(levels)
            self._shown = np.maximum(self._shown, levels) if held else levels
        return self.displayed(self._shown if len(self._shown) == len(levels) else np.full(levels.shape, -100.0))


class Dsa800(_Economy):
    no_error = '0,"No Error"'
    commands = Commands(_Economy.commands)
    commands.settings(
        ("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", Number(0, 30, DECIBELS, step=1), 10),
        ("[SENSe:]BANDwidth:EMIFilter:STATe", "emi_filter", Flag(), False),
        ("[SENSe:]DETector[:FUNCtion]", "detector", Spelt("POSitive", "SAMPle", "VAVerage", QPEak="QPEAK"), "POS"),
        ("[SENSe:]SWEep:POINts", "points", Number(101, 3001, step=1), 601),
        ("[SENSe:]SWEep:TIME", "sweep_time", Number(20e-6, 7500, SECONDS), 0.05),
        ("FORMat[:TRACe][:DATA]", "format", Spelt(ASCii="ASCII"), "ASCII"),
    )

    def model(self) -> tuple[str, tuple[float, float], int]:
        match = self.named(r"DSA8(15|32|75)E?(TG)?", "DSA815")
        return (
            f"Rigol Technologies,{match[0].removesuffix('TG')},simulated,00.01.18.00.02",
            (0, int(match[1]) * 1e8),
            3001,
        )

    def report(self, code: int, detail: str = "") -> None:
        super().report(-110 if code == -113 else code)

    def change(self, name: str, suffix: int, value: Any) -> None:
        if name == "emi_filter":
            return self.use_emi_filter(value or self.get("detector") == "QPEAK")
        if value == "QPEAK":
            self.use_emi_filter(True)
        return super().change(name, suffix, value)

    def detection(self, trace: int) -> Detection:
        weightings = {"QPEAK": Weighting.QUASI_PEAK, "VAV": Weighting.PLAIN_AVERAGE}
        return Detection(
            weighting=weightings.get(self.get("detector")),
            sampled=self.get("detector") == "SAMP",
        )

    @commands.on("*OPC?")
    def _complete(self, _: Call) -> str:
        return str(int(self.world.clock.now() >= self.busy_until_s))

    @commands.on("[SENSe:]SWEep:COUNt:CURRent?")
    def _finished_sweeps(self, _: Call) -> str:
        if not self._sweeping:
            return "0"
        sweeps = self._sweeping.sweeps
        unfinished = int((sweeps.starts_s + sweeps.sweep_s > self.world.clock.now()).sum())
        return str(int(self.get("count")) - unfinished if self.get("hold") == "MAXH" or not unfinished else 0)

    @commands.on("STATus:OPERation:CONDition?")
    def _operation(self, _: Call) -> str:
        return str(SWEEPING * (self.get("sweeps_on") or self.world.clock.now() < self.busy_until_s))

    @commands.on("TRACe[:DATA]?")
    def _levels(self, call: Call) -> str:
        Keyword("TRACE1").read(call.parameters)
        text = _as_text(" %.6e,", self.shown().tobytes())[:-1]
        return f"#9{len(text):09d}{text}"


class Ssa3000x(_Economy):
    """It ignores what it cannot do, without a word. Its *OPC? is taken not to wait: nothing proves that it does."""

    commands = Commands(_Economy.commands)
    commands.defaults["points"] = 751
    commands.settings(
        ("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", Number(0, 51, DECIBELS, step=1), 20),
        ("[SENSe:]CORRection:IMPedance[:INPut][:MAGNitude]", "impedance", Number(50, 75, step=25), 50),
        ("[SENSe:]FILTer:TYPE", "filter", Keyword("EMI", "GAUSS"), "GAUSS"),
        ("[SENSe:]DETector:TRACe#[:FUNCtion]", "detector", Keyword("POSitive", "SAMPle", "AVERage", "QUASi"), "POS"),
        ("[SENSe:]AVERage:TYPE", "scale", Keyword("LOGPower", "VOLTage"), "LOGP"),
        ("[SENSe:]QPD:DWELl:TIME", "dwell", Number(0, 10, SECONDS), 0.05),
        ("[SENSe:]SWEep:MODE", "sweep_mode", Keyword("AUTO", "FFT", "SWEep"), "AUTO"),
        ("[SENSe:]SWEep:TIME", "sweep_time", Number(450e-6, 1500, SECONDS), 0.05),
        ("FORMat[:TRACe][:DATA]", "format", Spelt(ASCii="ASCii"), "ASCii"),
    )

    def model(self) -> tuple[str, tuple[float, float], int]:
        match = self.named(r"(SSA30|SVA10)(15|21|32|75)X(PLUS)?", "SSA3021X")
        name = f"{match[1]}{match[2]}X{' Plus' * bool(match[3])}"
        return f"Siglent Technologies,{name},simulated,1.3.9.8", (0, int(match[2]) * 1e8), 751

    def report(self, code: int, detail: str = "") -> None:
        """It has no error queue, and sets no event."""

    def get(self, name: str, suffix: int = 1) -> Any:
        if name == "sweep_time" and self.get("detector") == "QUAS":
            return self.get("points") * max(self.get("dwell"), 1e-3)
        return super().get(name, suffix)

    def change(self, name: str, suffix: int, value: Any) -> None:
        if (value == "QUAS" and not self.get("emi_filter")) or (value == "GAUSS" and self.get("detector") == "QUAS"):
            raise ScpiError(-221)
        if name == "filter":
            self.use_emi_filter(value == "EMI")
        super().change(name, suffix, value)

    def detection(self, trace: int) -> Detection:
        weightings = {"QUAS": Weighting.QUASI_PEAK, "AVER": Weighting.PLAIN_AVERAGE}
        return Detection(
            weighting=weightings.get(self.get("detector")),
            sampled=self.get("detector") == "SAMP",
            logarithmic=self.get("scale") == "LOGP",
            restarts=True,
        )

    @commands.on("SYSTem:ERRor[:NEXT]?")
    def _next_error(self, _: Call) -> str:
        raise ScpiError(-113)

    @commands.on("TRACe[:DATA]?")
    def _levels(self, call: Call) -> str:
        if single(call.parameters) != "1":
            raise ScpiError(-222)
        return _as_text("%.8e,", self.shown().tobytes()) + "\0"


@lru_cache(maxsize=1)  # a trace is often read twice
def _as_text(each: str, levels: bytes) -> str:
    values = np.frombuffer(levels).tolist()
    return each * len(values) % tuple(values)
