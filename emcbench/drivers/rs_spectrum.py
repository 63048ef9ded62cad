"""Rohde & Schwarz FSW, FSV and FPL, and the spectrum mode of their receivers."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import field_validator

from emcbench.core.trace import Array, Detector
from emcbench.drivers.roles import Abilities, Capture, Input, Measurement, Readings, Scan, Spot, Sweep
from emcbench.drivers.rs_common import (
    ATTENUATIONS_DB,
    BANDWIDTHS_HZ,
    DETECTORS,
    NETWORKS,
    ORDINARY_BANDWIDTHS_HZ,
    ModelOptions,
    RohdeSchwarz,
    input_for,
    known_model,
    settling_s,
)
from emcbench.drivers.scpi import Value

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
MOST_SWEEPS = 200_000
SWEEP_FACTOR = 3  # the least sweep time is this times span / (bandwidth × the narrower of bandwidth and video)
SHORTEST_SWEEP_S = 0.0113  # no simple share of a mains period, so that sweeps do not keep meeting the same phase
RETRACE_S = 0.003  # an estimate
REFERENCE_DBUV = 97  # with no attenuation


@dataclass(frozen=True)
class _Pass:
    """One start of the analyzer."""

    start_hz: float
    stop_hz: float
    points: int
    sweep_s: float
    count: int
    detector: Detector


class SpectrumMode:
    """Every kind of measurement, as sweeps. A range with more points than the instrument has is swept in segments."""

    def __init__(self, driver: RohdeSchwarz[Any], most_points: int) -> None:
        self._driver, self._most_points = driver, most_points

    def seconds_for(self, request: Measurement) -> float:
        return sum(one.count * (one.sweep_s + RETRACE_S) for one in self._passes(request))

    def measure(self, request: Measurement, setting: Input) -> Readings:
        self._driver.enter_mode("SAN")
        axes: dict[Detector, list[Array]] = {detector: [] for detector in request.detectors}
        levels: dict[Detector, list[Array]] = {detector: [] for detector in request.detectors}
        overloaded = False
        for one in self._passes(request):
            self._driver.scpi.set(self._settings(request, one, setting))
            least_s = one.count * one.sweep_s
            overloaded |= self._driver.run(":INIT:IMM", least_s, least_s + one.count * RETRACE_S)
            levels[one.detector].append(self._driver.scpi.floats(":TRAC? TRACE1", one.points))
            axes[one.detector].append(np.linspace(one.start_hz, one.stop_hz, one.points))
        if isinstance(request, Spot):
            highest = levels[request.detector][0].max(keepdims=True)
            return Readings(np.array([request.frequency_hz]), {request.detector: highest}, overloaded)
        if isinstance(request, Capture):
            return Readings(
                np.array([request.frequency_hz]), {request.detector: levels[request.detector][0]}, overloaded
            )
        joined = {detector: _joined(parts) for detector, parts in levels.items()}
        return Readings(_joined(axes[request.detectors[0]]), joined, overloaded)

    def _passes(self, request: Measurement) -> list[_Pass]:
        if isinstance(request, Capture):
            hz = round(request.frequency_hz)
            return [_Pass(hz, hz, request.samples, request.dwell_s, 1, request.detector)]
        if isinstance(request, Spot):  # in zero span nothing waits for the detector to settle
            hz = round(request.frequency_hz)
            return [_Pass(hz, hz, FEWEST_POINTS, request.dwell_s + settling_s(request), 1, request.detector)]
        span_hz = request.stop_hz - request.start_hz
        steps = math.ceil(span_hz / request.step_hz)
        if isinstance(request, Scan):
            point_s = request.dwell_s + settling_s(request)
            segments = math.ceil(steps / min(self._most_points - 1, LONGEST_SWEEP_S // point_s - 1))
        else:
            segments = math.ceil(steps / (self._most_points - 1))
        points = max(math.ceil(steps / segments) + 1, FEWEST_POINTS)
        video_hz = request.video_hz if isinstance(request, Sweep) else math.inf
        least_s = SWEEP_FACTOR * span_hz / segments / request.bandwidth_hz / min(request.bandwidth_hz, video_hz)
        sweep_s = _three_digits(
            max(
                least_s,
                SHORTEST_SWEEP_S,
                points * point_s if isinstance(request, Scan) else request.least_sweep_s / segments,
            )
        )
        count = 1
        if isinstance(request, Sweep):
            count = max(request.sweeps, math.ceil(request.hold_s / segments / sweep_s))
            sweep_s, count = _three_digits(sweep_s * max(count / MOST_SWEEPS, 1)), min(count, MOST_SWEEPS)
        edges = np.linspace(request.start_hz, request.stop_hz, segments + 1).round().tolist()
        return [
            _Pass(*span, points, sweep_s, count, detector) for span in pairwise(edges) for detector in request.detectors
        ]

    def _settings(self, request: Measurement, one: _Pass, setting: Input) -> dict[str, Value]:
        tuning: dict[str, Value] = {"FREQ:STAR": one.start_hz, "FREQ:STOP": one.stop_hz, "SWE:TYPE": "SWE"}
        if one.start_hz == one.stop_hz:
            tuning = {"FREQ:SPAN": 0, "FREQ:CENT": one.start_hz}
        self._driver.scpi.forget(*({"FREQ:STAR", "FREQ:STOP", "FREQ:SPAN", "FREQ:CENT"} - tuning.keys()))
        # A weighting detector has no video filter, and goes only with its own bandwidth.
        video: dict[str, Value] = {}
        if isinstance(request, Sweep) or one.detector not in (Detector.QUASI_PEAK, Detector.AVERAGE):
            video["BAND:VID"] = _video_step(
                request.video_hz if isinstance(request, Sweep) else 3 * request.bandwidth_hz
            )
            video["BAND:VID:TYPE"] = "LOG" if one.detector is Detector.LOG_AVERAGE else "LIN"
        names = {**DETECTORS, Detector.APD: "SAMP", **({Detector.AVERAGE: "AVER"} if video else {})}
        detector: dict[str, Value] = {"DET1": names.get(one.detector, "POS")}
        return {
            **self._driver.network,
            "INIT:CONT": False,
            "FORM": "REAL,32",
            "CALC:UNIT:POW": "DBUV",
            **tuning,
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
            "DISP:WIND:TRAC:Y:SCAL:RLEV": REFERENCE_DBUV + setting.attenuation_db - 30 * setting.preamplifier,
        }


def _joined(parts: list[Array]) -> Array:
    """Segments share their end points, and each saw half of that point's width."""
    for before, after in pairwise(parts):
        before[-1] = max(before[-1], after[0])
    return np.concatenate([parts[0], *(part[1:] for part in parts[1:])])


def _three_digits(seconds: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 2)
    return float(f"{math.ceil(seconds / unit - 1e-9) * unit:.3g}")


def _video_step(video_hz: float) -> float:
    """The video filter that is at least so wide."""
    return float(min(hz for power in range(8) for hz in (10**power, 3 * 10**power) if hz >= min(video_hz, 10e6)))


class AnalyzerOptions(ModelOptions):
    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        return known_model(model, MODELS)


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
            bandwidths_hz=(*BANDWIDTHS_HZ, *ORDINARY_BANDWIDTHS_HZ),
            attenuations_db=tuple(db for db in ATTENUATIONS_DB if db <= 40 or not self.options.model.startswith("FPL")),
            longest_dwell_s=LONGEST_SWEEP_S // (FEWEST_POINTS + 10),
            most_samples=most_points,
            networks=NETWORKS,
        )

    def seconds_for(self, request: Measurement) -> float:
        return self._spectrum.seconds_for(request)

    def _measure(self, request: Measurement, setting: Input) -> Readings:
        return self._spectrum.measure(request, setting)
