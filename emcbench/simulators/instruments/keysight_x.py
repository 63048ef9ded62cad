"""Keysight X-series, in spectrum analyzer mode."""

from collections.abc import Sequence
from typing import Any

from emcbench.core.quantities import FREQUENCY
from emcbench.simulators.instruments.scpi import Call, Commands
from emcbench.simulators.instruments.swept import (
    CISPR_FILTERS_HZ,
    DBM_UNDER_DBUV,
    OFFSET,
    ONE_THREE_HZ,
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

WEIGHTINGS = {"QPE": Weighting.QUASI_PEAK, "EAV": Weighting.CISPR_AVERAGE, "AVER": Weighting.PLAIN_AVERAGE}
IN_75_OHM_DB = 1.76
_DETECTOR = Keyword("POSitive", "NORMal", "SAMPle", "AVERage", "QPEak", "EAVerage")


class _Format:
    def read(self, parameters: Sequence[Parameter]) -> str:
        kind = Keyword("ASCii", "REAL", "INTeger").read(parameters[:1])
        spelt = f"{kind},{single(parameters[1:]) if parameters[1:] else 8 if kind == 'ASC' else 32}"
        if spelt not in ("ASC,8", "INT,32", "REAL,32", "REAL,64"):
            raise ScpiError(-222)
        return spelt

    def write(self, value: str) -> str:
        return value


class XSeries(SweptAnalyzer):
    front_end = FrontEnd(noise_figure_db=20, preselector_hz=(3.6e9,), preamplifier_noise_figure_db=9)
    overload_bit = 1 << 4
    kept = ("corrections", "external_gain", "impedance", "coupling")
    commands = Commands(SweptAnalyzer.commands)
    commands.defaults["low"] = 10e6
    commands.register("STATus:QUEStionable:INTegrity")
    commands.settings(
        ("INSTrument[:SELect]", "mode", Keyword("SA"), "SA"),
        ("FORMat[:TRACe][:DATA]", "format", _Format(), "ASC,8"),
        ("FORMat:BORDer", "order", Keyword("NORMal", "SWAPped"), "NORM"),
        ("UNIT:POWer", "unit", Keyword("DBUV", "DBM"), "DBM"),
        ("INPut:COUPling", "coupling", Keyword("AC", "DC"), "AC"),
        ("[SENSe:]CORRection:CSET:ALL[:STATe]", "corrections", Flag(), True),
        ("[SENSe:]CORRection:SA[:RF]:GAIN", "external_gain", OFFSET, 0),
        ("[SENSe:]CORRection:IMPedance[:INPut][:MAGNitude]", "impedance", Number(50, 75, step=25), 50),
        ("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", Number(0, 70, DECIBELS, step=2), 10),
        ("[SENSe:]POWer[:RF]:ATTenuation:AUTO", "auto_attenuation", Flag(), True),
        ("[SENSe:]POWer[:RF]:GAIN[:STATe]", "preamplifier", Flag(), False),
        ("[SENSe:]EMC:STANdard[:SELect]", "standard", Keyword("NONE", "CISPr"), "NONE"),
        ("[SENSe:]BANDwidth|BWIDth:TYPE", "width", Keyword("DB3", "DB6"), "DB3"),
        ("[SENSe:]DETector:TRACe#", "swept_detector", _DETECTOR, "NORM", len(TRACES)),
        ("[SENSe:]AVERage:TYPE", "scale", Keyword("LOG", "SCALar"), "LOG"),
        ("[SENSe:]AVERage:COUNt", "count", Number(1, 10_000, step=1), 100),
        ("TRACe#:TYPE", "hold", Keyword("WRITe", "MAXHold"), "WRIT", len(TRACES)),
        ("TRACe#:UPDate[:STATe]", "update", Flag(), False, len(TRACES)),
        ("[SENSe:]SWEep:POINts", "points", Number(1, 100_001, step=1), 1001),
        ("[SENSe:]SWEep:TIME", "sweep_time", Number(1e-6, 4000, SECONDS), 0.01),
        ("[SENSe:]SWEep:TYPE", "sweep_type", Keyword("SWEep", "FFT"), "SWE"),
    )

    def model(self) -> tuple[str, tuple[float, float], int]:
        name = self.named(r"N90(00|10|20|30|38)[AB]", "N9020B")[0]
        self.installed = '"503,P03,EMC"' if self.has("emi_option", True) else '"503,P03"'
        top_hz = FREQUENCY.parse(self.options.get("highest_frequency", "3 GHz"))
        return (
            f"{'Agilent' if name[-1] == 'A' else 'Keysight'} Technologies,{name},simulated,A.20.14",
            (3, top_hz),
            40_001,
        )

    def get(self, name: str, suffix: int = 1) -> Any:
        return "DC" if name == "coupling" and ",N9000" in self.identity else super().get(name, suffix)

    def change(self, name: str, suffix: int, value: Any) -> None:
        if (name == "standard" or value in ("QPE", "EAV")) and "EMC" not in self.installed:
            raise ScpiError(-113 if name == "standard" else -221)
        if name == "width" and self.get("standard") == "CISP":
            raise ScpiError(-221)
        super().change(name, suffix, value)
        if name in ("swept_detector", "hold"):  # choosing either switches the trace on
            self.put("update", True, suffix)
        if name in ("swept_detector", "hold", "update") and self.get("update", suffix):
            self._share_detectors(self.get("swept_detector", suffix))

    def _share_detectors(self, wanted: str) -> None:
        """There are three at most, two beside the average, and none beside a CISPR detector. The other traces yield."""
        detectors = {self.get("swept_detector", trace) for trace in self.traces()}
        if len(detectors) > (1 if detectors & {"QPE", "EAV"} else 2 if "AVER" in detectors else 3):
            for trace in self.traces():
                self.put("swept_detector", wanted, trace)

    def reset(self) -> None:
        super().reset()
        self.put("update", True)

    def traces(self) -> list[int]:
        return [trace for trace in TRACES if self.get("update", trace)]

    def filters_hz(self) -> tuple[float, ...]:
        return CISPR_FILTERS_HZ if self.get("standard") == "CISP" else (*ONE_THREE_HZ, 200, 120e3)

    def count(self) -> int:
        """One start in maximum hold makes as many sweeps as the average count says: 100 after a reset."""
        return super().count() if any(self.get("hold", trace) == "MAXH" for trace in self.traces()) else 1

    def filter_hz(self) -> float:
        return six_db_hz(self.get("resolution"), self.get("standard") == "CISP" or self.get("width") == "DB6")

    def detection(self, trace: int) -> Detection:
        detector, logarithmic = self.get("swept_detector", trace), self.get("scale") == "LOG"
        return Detection(
            weighting=WEIGHTINGS.get("AVER" if detector == "EAV" and logarithmic else detector),
            sampled=detector == "SAMP",
            logarithmic=logarithmic,
        )

    def added_db(self) -> float:
        transducer_db = self.transducer[1] if self.transducer and self.get("corrections") else 0
        impedance_db = IN_75_OHM_DB * (self.get("impedance") == 75 and self.get("unit") == "DBUV")
        return float(self.get("offset") - self.get("external_gain") + transducer_db + impedance_db)

    @commands.on("CONFigure:SANalyzer")
    def _preset_the_measurement(self, _: Call) -> None:
        self.abort()

    @commands.on("ABORt")
    def _abort(self, _: Call) -> None:
        self.abort()

    @commands.on("TRACe[:DATA]?")
    def _levels(self, call: Call) -> str | bytes:
        levels = self.displayed(self.trace_dbuv(trace_named(call.parameters)))
        order = ">" if self.get("order") == "NORM" else "<"
        match self.get("format"):
            case "ASC,8":
                return ",".join(f"{level:.9E}" for level in levels)
            case "INT,32":  # thousandths of a dBm, whatever the unit
                in_dbm = levels - DBM_UNDER_DBUV * (self.get("unit") == "DBUV")
                return block((1000 * in_dbm.clip(-1e6, 1e6)).round().astype(f"{order}i4").tobytes())
            case real:
                return block(levels.astype(f"{order}f{int(real[-2:]) // 8}").tobytes())
