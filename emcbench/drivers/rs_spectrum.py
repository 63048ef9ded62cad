"""Rohde & Schwarz FSW, FSV and FPL, and the spectrum mode of their receivers."""

from typing import Any

from emcbench.core.trace import Detector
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
from emcbench.drivers.sweeps import PEAK_AND_AVERAGE, Pass, Sweeper, Swept, is_weighted, reference_dbuv, video_for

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
PLAIN_DETECTORS = {Detector.PEAK: "POS", Detector.AVERAGE: "AVER", Detector.LOG_AVERAGE: "POS", Detector.APD: "SAMP"}
FEWEST_POINTS = 101
LONGEST_SWEEP_S = 10_000


class SpectrumMode:
    def __init__(self, driver: RohdeSchwarz[Any], most_points: int) -> None:
        self._driver = driver
        self._sweeper = Sweeper(
            fewest_points=FEWEST_POINTS,
            most_points=most_points,
            longest_sweep_s=LONGEST_SWEEP_S,
            most_sweeps=200_000,
            together_in_sweeps=PEAK_AND_AVERAGE,
            together_in_scans=tuple(DETECTORS),
        )

    def seconds_for(self, request: Measurement) -> float:
        return sum(one.likely_s + MESSAGES_S for one in self._sweeper.passes(request))

    def measure(self, request: Measurement, setting: Input) -> Readings:
        def sweep(one: Pass) -> Swept:
            self._driver.scpi.set(self._settings(request, one, setting))
            overloaded = self._driver.run(":INIT:IMM", one.least_s, one.likely_s)
            return one.read(self._driver.scpi), overloaded

        self._driver.enter_mode("SAN")
        return self._sweeper.readings(request, sweep)

    def _settings(self, request: Measurement, one: Pass, setting: Input) -> dict[str, Value]:
        names = PLAIN_DETECTORS | DETECTORS if is_weighted(request) else DETECTORS | PLAIN_DETECTORS
        traces = range(1, len(one.detectors) + 1)
        detectors = {f"DET{trace}": names[detector] for trace, detector in zip(traces, one.detectors, strict=True)}
        # A weighting detector has no video filter, and goes only with its own bandwidth: it comes after the filters.
        plain = {key: name for key, name in detectors.items() if name in PLAIN_DETECTORS.values()}
        scale = "LOG" if Detector.LOG_AVERAGE in one.detectors else "LIN"
        video: dict[str, Value] = {"BAND:VID": video_for(request, 10e6), "BAND:VID:TYPE": scale} if plain else {}
        return {
            **self._driver.network,
            "INIT:CONT": False,
            "FORM": "REAL,32",
            "CALC:UNIT:POW": "DBUV",
            **one.tuning(self._driver.scpi),
            **({"SWE:TYPE": "SWE"} if one.stop_hz > one.start_hz else {}),
            **{f"DISP:TRAC{trace}:MODE": "BLAN" for trace in range(len(traces) + 1, len(DETECTORS) + 1)},
            **plain,
            **input_for(request),
            "BAND:RES": request.bandwidth_hz,
            **video,
            **detectors,
            **{f"DISP:TRAC{trace}:MODE": "MAXH" if one.count > 1 else "WRIT" for trace in traces},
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
