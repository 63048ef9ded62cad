"""Rohde & Schwarz FSW, FSV and FPL, and the spectrum mode of their receivers."""

from typing import Any

from emcbench.core.trace import Array, Detector
from emcbench.drivers.identity import ModelOptions
from emcbench.drivers.roles import (
    CISPR_BANDWIDTHS_HZ,
    Abilities,
    Input,
    Measurement,
    Readings,
)
from emcbench.drivers.rs_common import (
    ATTENUATIONS_DB,
    DETECTORS,
    MESSAGES_S,
    NETWORKS,
    ORDINARY_BANDWIDTHS_HZ,
    RohdeSchwarz,
    input_for,
)
from emcbench.drivers.scpi import Value
from emcbench.drivers.sweeps import Pass, Sweeper, is_weighted, reference_dbuv, video_for

# The top of the range, and the most points.
MODELS = {
    **{
        f"FSW{name}": (top_hz, 100_001) for name, top_hz in (("8", 8e9), ("13", 13.6e9), ("26", 26.5e9), ("43", 43.5e9))
    },
    **{
        f"FSV{name}": (top_hz, 32_001)
        for name, top_hz in (("4", 4e9), ("7", 7e9), ("13", 13.6e9), ("30", 30e9), ("40", 40e9))
    },
    **{
        f"{family}30{name}": (top_hz, 100_001)
        for family in ("FSV", "FSVA")
        for name, top_hz in (("04", 4e9), ("07", 7.5e9), ("13", 13.6e9), ("30", 30e9), ("44", 44e9))
    },
    **{
        f"FPL10{name}": (top_hz, 100_001) for name, top_hz in (("03", 3e9), ("07", 7.5e9), ("14", 14e9), ("26", 26.5e9))
    },
}
LOWEST_HZ = {"FSW": 2.0, "FSV": 10.0, "FPL": 5e3}
FEWEST_POINTS = 101
LONGEST_SWEEP_S = 10_000


class SpectrumMode:
    def __init__(self, driver: RohdeSchwarz[Any], most_points: int) -> None:
        self._driver = driver
        self._sweeper = Sweeper(
            fewest_points=FEWEST_POINTS, most_points=most_points, longest_sweep_s=LONGEST_SWEEP_S, most_sweeps=200_000
        )

    def seconds_for(self, request: Measurement) -> float:
        return sum(one.likely_s + MESSAGES_S for one in self._sweeper.passes(request))

    def measure(self, request: Measurement, setting: Input) -> Readings:
        def sweep(one: Pass) -> tuple[Array, bool]:
            self._driver.scpi.set(self._settings(request, one, setting))
            overloaded = self._driver.run(":INIT:IMM", one.least_s, one.likely_s)
            return self._driver.scpi.floats(":TRAC? TRACE1", one.points), overloaded

        self._driver.enter_mode("SAN")
        return self._sweeper.readings(request, sweep)

    def _settings(self, request: Measurement, one: Pass, setting: Input) -> dict[str, Value]:
        # A weighting detector has no video filter, and goes only with its own bandwidth.
        video: dict[str, Value] = {}
        if not is_weighted(request) or one.detector not in (Detector.QUASI_PEAK, Detector.AVERAGE):
            video["BAND:VID"] = video_for(request, 10e6)
            video["BAND:VID:TYPE"] = "LOG" if one.detector is Detector.LOG_AVERAGE else "LIN"
        names = {**DETECTORS, Detector.APD: "SAMP", **({Detector.AVERAGE: "AVER"} if video else {})}
        detector: dict[str, Value] = {"DET1": names.get(one.detector, "POS")}
        return {
            **self._driver.network,
            "INIT:CONT": False,
            "FORM": "REAL,32",
            "CALC:UNIT:POW": "DBUV",
            **one.tuning(self._driver.scpi),
            **({"SWE:TYPE": "SWE"} if one.stop_hz > one.start_hz else {}),
            **(detector if video else {}),
            **input_for(request),
            "BAND:RES": request.bandwidth_hz,
            **video,
            **detector,
            "DISP:TRAC1:MODE": "MAXH" if one.count > 1 else "WRIT",
            "SWE:POIN": one.points,
            "SWE:TIME": one.sweep_s,
            "SWE:COUN": one.count,
            "INP:ATT:AUTO": False,
            "INP:ATT": setting.attenuation_db,
            "INP:GAIN:STAT": setting.preamplifier,
            "DISP:WIND:TRAC:Y:SCAL:RLEV": reference_dbuv(setting),
        }


class AnalyzerOptions(ModelOptions):
    models = MODELS


class Analyzer(RohdeSchwarz[AnalyzerOptions]):
    """It needs the EMI option, K54, for the CISPR filters and detectors."""

    role = "analyzer"
    Options = AnalyzerOptions

    def __init__(self, options: AnalyzerOptions) -> None:
        super().__init__(options)
        self._spectrum = SpectrumMode(self, MODELS[options.model][1])

    @property
    def abilities(self) -> Abilities:
        top_hz, most_points = MODELS[self.options.model]
        return Abilities(
            range_hz=(LOWEST_HZ[self.options.model[:3]], top_hz),
            detectors=tuple(Detector),
            bandwidths_hz=(*CISPR_BANDWIDTHS_HZ, *ORDINARY_BANDWIDTHS_HZ),
            attenuations_db=tuple(db for db in ATTENUATIONS_DB if db <= 40 or not self.options.model.startswith("FPL")),
            longest_dwell_s=LONGEST_SWEEP_S // (FEWEST_POINTS + 10),
            most_samples=most_points,
            networks=NETWORKS,
        )

    def seconds_for(self, request: Measurement) -> float:
        return self._spectrum.seconds_for(request)

    def _measure(self, request: Measurement, setting: Input) -> Readings:
        return self._spectrum.measure(request, setting)
