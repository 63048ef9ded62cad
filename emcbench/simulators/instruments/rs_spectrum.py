"""Rohde & Schwarz FSW, FSV and FPL with the EMI option; also the spectrum mode of their receivers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emcbench.core.ports import Line
from emcbench.core.trace import Array
from emcbench.simulators.instruments.scpi import Call, Commands, ScpiDevice
from emcbench.simulators.instruments.swept import (
    CISPR_FILTERS_HZ,
    FREQUENCY,
    TRACES,
    Detection,
    SweptAnalyzer,
    six_db_hz,
    trace_named,
)
from emcbench.simulators.instruments.syntax import (
    DECIBELS,
    SECONDS,
    Flag,
    Keyword,
    Number,
    Parameter,
    ScpiError,
    block,
    single,
)
from emcbench.simulators.physics.front_end import FrontEnd
from emcbench.simulators.physics.pulses import Weighting

STEPS_HZ = (*(step * 10**power for power in range(7) for step in (1, 2, 3, 5)), 10e6)
WEIGHTINGS = {
    "POS": Weighting.PEAK,
    "QPE": Weighting.QUASI_PEAK,
    "AVER": Weighting.PLAIN_AVERAGE,
    "CAV": Weighting.CISPR_AVERAGE,
}
FOUR_LINE_NETWORKS = ("ENV432", "ENV4200", "ESH2Z5")
ATTENUATION = Number(0, 75, DECIBELS, step=5)
SHAPE = Keyword("NORMal", "PULSe", same={"CISPr": "PULSe"})
_DETECTOR = Keyword("APEak", "POSitive", "SAMPle", "AVERage", "QPEak", "CAVerage")


class _Format:
    def read(self, parameters: Sequence[Parameter]) -> str:
        kind = Keyword("ASCii", "REAL").read(parameters[:1])
        if parameters[1:] and single(parameters[1:]) != ("32" if kind == "REAL" else "0"):
            raise ScpiError(-222)
        return "REAL,32" if kind == "REAL" else "ASC,0"

    def write(self, value: str) -> str:
        return value


class Analyzer(SweptAnalyzer):
    front_end = FrontEnd(noise_figure_db=15, preselector_hz=(8e9,))  # only the microwave band has a preselector
    overload_bit = 1

    shared = Commands(ScpiDevice.commands)  # with a receiver's own mode
    shared.settings(
        ("INSTrument[:SELect]", "mode", Keyword("SANalyzer"), "SAN"),
        ("SYSTem:DISPlay:UPDate", "display", Flag(), False),
        ("FORMat[:DATA]", "format", _Format(), "ASC,0"),
        ("[CALCulate#:]UNIT:POWer", "unit", Keyword("DBUV", "DBM"), "DBM"),
        ("INPut:ATTenuation", "attenuation", ATTENUATION, 10),
        ("INPut:ATTenuation:AUTO", "auto_attenuation", Flag(), True),
        ("INPut:COUPling", "coupling", Keyword("AC", "DC"), "AC"),
        ("INPut:GAIN:STATe", "preamplifier", Flag(), False),
        ("INPut:LISN[:TYPE]", "network", Keyword("OFF", "ENV216", "ESH3Z5", *FOUR_LINE_NETWORKS), "OFF"),
        ("INPut:LISN:PHASe", "line", Keyword("L1", "L2", "L3", "N"), "L1"),
        ("INPut:LISN:FILTer:HPASs[:STATe]", "high_pass", Flag(), False),
    )
    shared.register("STATus:QUEStionable:POWer")

    @shared.on("[SENSe:]CORRection:TRANsducer:ACTive?")
    def _active_transducer(self, _: Call) -> str:
        return f"'{self.transducer[0] if self.transducer else ''}'"

    @shared.on("ABORt")
    def _abort(self, _: Call) -> None:
        self.abort()

    commands = Commands(SweptAnalyzer.commands, shared)
    commands.defaults |= {"high": 3e9, "resolution": 3e6, "video": 3e6}
    commands.settings(
        ("[SENSe:]BANDwidth|BWIDth[:RESolution]:TYPE", "shape", SHAPE, "NORM"),
        ("[SENSe:]BANDwidth|BWIDth:VIDeo:TYPE", "video_scale", Keyword("LINear", "LOGarithmic"), "LIN"),
        ("[SENSe:][WINDow#:]DETector#[:FUNCtion]", "swept_detector", _DETECTOR, "APE", len(TRACES)),
        ("DISPlay[:WINDow#]:TRACe#:MODE", "hold", Keyword("WRITe", "MAXHold", "BLANk"), "BLAN", len(TRACES)),
        ("[SENSe:]SWEep[:WINDow#]:POINts", "points", Number(101, 100_001, step=1), 1001),
        ("[SENSe:]SWEep:TIME", "sweep_time", Number(1e-6, 16_000, SECONDS), 0.01),
        ("[SENSe:]SWEep:COUNt", "count", Number(0, 200_000, step=1), 0),
        ("[SENSe:]SWEep:TYPE", "sweep_type", Keyword("AUTO", "SWEep", "FFT"), "AUTO"),
        ("CALCulate#:MARKer#[:STATe]", "marker", Flag(), False, 16),
        ("CALCulate#:MARKer#:X", "marker_x", FREQUENCY, 0, 16),
    )

    def model(self) -> tuple[str, tuple[float, float], int]:
        match = self.named(r"(FSW|FSVA?30|FSV|FPL10)(\d\d?)", "FSW26")
        spelt = f"{match[1]}-{match[2]}" if match[1] in ("FSW", "FSV") else match[0]
        most_points = 32_001 if match[1] == "FSV" else 100_001
        self.installed = "K54"
        return f"Rohde&Schwarz,{spelt},simulated,6.20", (2, (int(match[2]) + 0.6) * 1e9), most_points

    def reset(self) -> None:
        super().reset()
        self.put("hold", "WRIT")

    def traces(self) -> list[int]:
        """Their detectors all work at once."""
        return [trace for trace in TRACES if self.get("hold", trace) != "BLAN"]

    def filter_hz(self) -> float:
        return six_db_hz(self.get("resolution"), self.get("shape") == "PULS")

    def detection(self, trace: int) -> Detection:
        detector = self.get("swept_detector", trace)
        return Detection(
            weighting=None if detector == "POS" else WEIGHTINGS.get(detector),
            sampled=detector == "SAMP",
            logarithmic=self.get("video_scale") == "LOG" and detector != "AVER",
        )

    def filters_hz(self) -> tuple[float, ...]:
        return CISPR_FILTERS_HZ if self.get("shape") == "PULS" else STEPS_HZ[:-2]

    def video_filters_hz(self) -> tuple[float, ...]:
        return STEPS_HZ

    def change(self, name: str, suffix: int, value: Any) -> None:
        if name == "line" and value in ("L2", "L3") and self.get("network") not in FOUR_LINE_NETWORKS:
            raise ScpiError(-221)
        if name in ("swept_detector", "hold", "shape", "resolution"):
            self._require_filter(name, suffix, value)
        super().change(name, suffix, value)
        if name == "shape" and value == "PULS":  # the bandwidth moves to one that the new type has
            self.put("resolution", min((hz for hz in CISPR_FILTERS_HZ if hz >= self.get("resolution")), default=1e6))
        if name in ("network", "line"):
            self.world.drive_network(self.name, self.get("network"), Line(self.get("line")))

    def _require_filter(self, name: str, suffix: int, value: Any) -> None:
        """Refuse a change that would leave a weighting detector behind a filter that it does not go with."""

        def then(key: str, trace: int = 1) -> Any:
            return value if (key, trace) == (name, suffix) else self.get(key, trace)

        detectors = {then("swept_detector", trace) for trace in TRACES if then("hold", trace) != "BLAN"}
        if (detectors & {"QPE", "CAV"} and then("shape") != "PULS") or (
            "QPE" in detectors and then("resolution") > 346e3
        ):
            raise ScpiError(-221)

    def formatted(self, levels_dbuv: Array) -> str | bytes:
        levels = self.displayed(levels_dbuv)
        if self.get("format") == "REAL,32":
            return block(levels.astype("<f4").tobytes())
        return ",".join(f"{level:.7E}" for level in levels)

    @commands.on("TRACe#[:DATA]?")
    def _swept_levels(self, call: Call) -> str | bytes:
        if (trace := trace_named(call.parameters)) not in self.traces():
            raise ScpiError(-221)
        return self.formatted(self.trace_dbuv(trace))

    @commands.on("CALCulate#:MARKer#:MAXimum[:PEAK]", suffixes=16)
    def _marker_to_peak(self, call: Call) -> None:
        self.put("marker", True, call.suffix)
        self.put("marker_x", float(self._axis_hz()[self.trace_dbuv().argmax()]), call.suffix)

    @commands.on("CALCulate#:MARKer#:Y?", suffixes=16)
    def _marker_level(self, call: Call) -> str:
        point = np.abs(self._axis_hz() - self.get("marker_x", call.suffix)).argmin()
        return f"{self.displayed(self.trace_dbuv())[point]:.7E}"

    def _axis_hz(self) -> Array:
        return np.linspace(self.get("low"), self.get("high"), int(self.get("points")))
