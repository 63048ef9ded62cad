"""Rohde & Schwarz ESR, ESRP and ESW. docs/instruments.md gives the evidence for each command."""

import math

import numpy as np

from emcbench.core.trace import Detector
from emcbench.drivers.identity import ModelOptions
from emcbench.drivers.roles import CISPR_BANDWIDTHS_HZ, Abilities, Input, Measurement, Readings, Scan, Spot, settling_s
from emcbench.drivers.rs_common import (
    ATTENUATIONS_DB,
    DETECTORS,
    MESSAGES_S,
    NETWORKS,
    ORDINARY_BANDWIDTHS_HZ,
    RohdeSchwarz,
    input_for,
)
from emcbench.drivers.rs_spectrum import SpectrumMode
from emcbench.drivers.scpi import Value, Word

RANGES_HZ = {
    "ESR3": (9e3, 3.6e9),
    "ESR7": (9e3, 7e9),
    "ESR26": (9e3, 26.5e9),
    "ESRP3": (9e3, 3.6e9),
    "ESRP7": (9e3, 7e9),
    "ESW8": (2.0, 8e9),
    "ESW26": (2.0, 26.5e9),
    "ESW44": (2.0, 44e9),
}
SPECTRUM_POINTS = 32_001
FFT_SPAN_HZ = {100: 150e3, 200: 150e3, 1e3: 150e3, 9e3: 30e6}  # estimates of what a time-domain scan observes at once
WIDE_FFT_SPAN_HZ = 24.6e6


class EsrOptions(ModelOptions):
    models = RANGES_HZ
    time_domain: bool = False


class Esr(RohdeSchwarz[EsrOptions]):
    """Scans and single frequencies in receiver mode; sweeps and captures in spectrum mode."""

    Options = EsrOptions

    def __init__(self, options: EsrOptions) -> None:
        super().__init__(options)
        self._spectrum = SpectrumMode(self, SPECTRUM_POINTS)

    @property
    def abilities(self) -> Abilities:
        return Abilities(
            range_hz=RANGES_HZ[self.options.model],
            detectors=tuple(Detector),
            bandwidths_hz=(*CISPR_BANDWIDTHS_HZ, *ORDINARY_BANDWIDTHS_HZ),
            attenuations_db=ATTENUATIONS_DB,
            longest_dwell_s=100,
            most_samples=SPECTRUM_POINTS,
            time_domain=self.options.time_domain,
            networks=NETWORKS,
        )

    def seconds_for(self, request: Measurement) -> float:
        if isinstance(request, Scan | Spot):
            return self._likely_s(request) + MESSAGES_S
        return self._spectrum.seconds_for(request)

    def _measure(self, request: Measurement, setting: Input) -> Readings:
        if not isinstance(request, Scan | Spot):
            self.enter_mode("SAN")
            # Without it, a strong signal anywhere would cost the sweeps more sensitivity than the readings.
            preselector = {} if self.options.model.startswith("ESRP") else {"INP:PRES:STAT": True}
            self.scpi.set({**_protection(setting), **preselector})
            return self._spectrum.measure(request, setting)
        self.enter_mode("REC")
        return self._scan(request, setting) if isinstance(request, Scan) else self._spot(request, setting)

    def _common(self, request: Scan | Spot, setting: Input) -> dict[str, Value]:
        return {
            **self.network,
            "INIT1:CONT": False,
            "INIT2:CONT": False,
            "DISP:BARG:TCO": False,
            "CALC:UNIT:POW": "DBUV",
            **input_for(request),
            "BAND:AUTO": False,
            **_protection(setting),
        }

    def _spot(self, spot: Spot, setting: Input) -> Readings:
        self.scpi.set(
            {
                **self._common(spot, setting),
                "FORM": Word("ASC", ("ASC",)),
                "FREQ:MODE": Word("CW", ("CW", "FIX")),
                "FREQ:CENT": round(spot.frequency_hz),
                "DET:REC": DETECTORS[spot.detector],  # one at a time: the order of several results is not confirmed
                "BAND:RES": spot.bandwidth_hz,
                "SWE:TIME": spot.dwell_s,
                "INP:ATT:AUTO": False,
                "INP:ATT": setting.attenuation_db,
                "INP:GAIN:STAT": setting.preamplifier,
            }
        )
        overloaded = self.run(":INIT1:IMM", spot.dwell_s, self._likely_s(spot))
        level = np.array([self.scpi.number(":TRAC? SINGLE")])
        return Readings(np.array([spot.frequency_hz]), {spot.detector: level}, overloaded)

    def _scan(self, scan: Scan, setting: Input) -> Readings:
        start_hz, stop_hz = round(scan.start_hz), round(scan.stop_hz)
        stepping: dict[str, Value] = {"FREQ:MODE": "SCAN", "SWE:SPAC": "LIN", "SCAN1:STEP": round(scan.step_hz)}
        self.scpi.set(
            {
                **self._common(scan, setting),
                "FORM": "REAL,32",
                "SCAN:RANG:COUN": 1,
                **({"FREQ:MODE": "TDOM"} if self.options.time_domain else stepping),
                "FREQ:STAR": start_hz,
                "FREQ:STOP": stop_hz,
                "SCAN1:STAR": start_hz,
                "SCAN1:STOP": stop_hz,
                **self._traces(scan.detectors),
                "SCAN1:BAND:RES": scan.bandwidth_hz,
                "SCAN1:TIME": scan.dwell_s,
                "SCAN1:INP:ATT:AUTO": False,
                "SCAN1:INP:ATT": setting.attenuation_db,
                "SCAN1:INP:GAIN:STAT": setting.preamplifier,
            }
        )
        step_hz = self.scpi.number(":SCAN1:STEP?")
        if not 1 <= step_hz <= max(scan.step_hz, scan.bandwidth_hz / 2):
            raise self.scpi.link.error(f"It chose a step of {step_hz:g} Hz, at which it would miss emissions.")
        # No command is known to give the axis: it is whole steps from the start, and then the stop frequency.
        frequency_hz = np.append(start_hz + step_hz * np.arange(math.ceil((stop_hz - start_hz) / step_hz)), stop_hz)
        least_s = scan.dwell_s * (1 if self.options.time_domain else len(frequency_hz))
        overloaded = self.run(":INIT2:IMM", least_s, self._likely_s(scan))
        levels = {
            detector: self.scpi.floats(f":TRAC? TRACE{trace}", len(frequency_hz))
            for trace, detector in enumerate(scan.detectors, start=1)
        }
        return Readings(frequency_hz, levels, overloaded)

    def _traces(self, detectors: tuple[Detector, ...]) -> dict[str, Value]:
        settings: dict[str, Value] = {f"DISP:TRAC{trace}:MODE": "BLAN" for trace in range(1, len(DETECTORS) + 1)}
        for trace, detector in enumerate(detectors, start=1):
            # Sources differ on which of two commands sets a trace's detector, so both are set and read back.
            # The second may be the bargraph's, so it is read back at once and not trusted to last.
            self.scpi.set({f"DET{trace}:REC": DETECTORS[detector]}, again=True)
            self.scpi.forget("DET:REC")
            settings |= {f"DISP:TRAC{trace}:MODE": "WRIT", f"DET{trace}": DETECTORS[detector]}
        return settings

    def _likely_s(self, request: Scan | Spot) -> float:
        return self._dwells(request) * (request.dwell_s + settling_s(request))

    def _dwells(self, request: Scan | Spot) -> int:
        if isinstance(request, Spot):
            return 1
        span_hz = request.stop_hz - request.start_hz
        if self.options.time_domain:
            return math.ceil(span_hz / FFT_SPAN_HZ.get(request.bandwidth_hz, WIDE_FFT_SPAN_HZ))
        return math.ceil(span_hz / request.step_hz) + 1


def _protection(setting: Input) -> dict[str, Value]:
    """It locks out the lowest attenuation, and stays on unless the path allows that."""
    return {"INP:ATT:PROT": setting.attenuation_db > 0}
