"""Rohde & Schwarz ESR, ESRP and ESW in receiver mode. docs/instruments.md gives the evidence for each command."""

import math
import re

import numpy as np
from pydantic import field_validator

from emcbench.core.errors import InputError, suggest
from emcbench.core.ports import Line
from emcbench.core.schema import Model, PositiveDecibels
from emcbench.core.trace import Detector
from emcbench.drivers.link import Link
from emcbench.drivers.roles import Abilities, Readings, Receiver, Scan, Spot
from emcbench.drivers.scpi import Scpi, Value, Word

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
DETECTORS = {Detector.PEAK: "POS", Detector.QUASI_PEAK: "QPE", Detector.AVERAGE: "CAV"}
TWO_LINES, FOUR_LINES = (Line.L1, Line.N), (Line.L1, Line.L2, Line.L3, Line.N)
NETWORKS = {"ENV216": TWO_LINES, "ESH3Z5": TWO_LINES, "ENV432": FOUR_LINES, "ENV4200": FOUR_LINES, "ESH2Z5": FOUR_LINES}
COMMON: dict[str, Value] = {"CALC:UNIT:POW": "DBUV", "BAND:TYPE": Word("CISPR", ("PULS", "CISP")), "BAND:AUTO": False}
OVERLOAD_BITS = 0b101  # RF and IF. Bit 1 is underload
HIGHEST_ATTENUATION_DB = 70
SHORTEST_CISPR_AVERAGE_S = 0.02  # below this the instrument silently takes a plain average
SETTLING_S = 0.8  # an estimate for quasi-peak and CISPR average, on top of the dwell
FFT_SPAN_HZ = 30e6  # an estimate of what a time-domain scan observes at once


def plain_name(text: str) -> str:
    return re.sub(r"[\s-]", "", text).upper()


class EsrOptions(Model):
    model: str
    time_domain: bool = False
    least_attenuation: PositiveDecibels = 10.0

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        if plain_name(model) not in RANGES_HZ:
            raise ValueError(f'This driver does not know "{model}". {suggest(model, RANGES_HZ)}')
        return plain_name(model)

    @field_validator("least_attenuation")
    @classmethod
    def _on_a_step(cls, db: float) -> float:
        if db % 10 or db > HIGHEST_ATTENUATION_DB:
            raise ValueError(f"Use a multiple of 10 dB up to {HIGHEST_ATTENUATION_DB} dB.")
        return db


class Esr(Receiver[EsrOptions]):
    Options = EsrOptions

    @property
    def abilities(self) -> Abilities:
        return Abilities(
            range_hz=RANGES_HZ[self.options.model],
            detectors=tuple(DETECTORS),
            bandwidths_hz=(200, 9e3, 120e3, 1e6),
            attenuations_db=tuple(range(int(self.options.least_attenuation), HIGHEST_ATTENUATION_DB + 1, 10)),
            longest_dwell_s=100,
            time_domain=self.options.time_domain,
            networks=NETWORKS,
        )

    def attach(self, link: Link) -> None:
        maker, _, rest = link.identity.partition(",")
        if not maker.upper().startswith("ROHDE") or plain_name(rest.partition(",")[0]) != self.options.model:
            raise InputError(
                f'{link.address} answers "{link.identity}", which is no R&S {self.options.model}. '
                "Correct the model or the address."
            )
        self._scpi = Scpi(link)
        self._network: dict[str, Value] = {}
        self._scpi.retrying(self._restore, lambda: None)

    def make_safe(self) -> None:
        self._scpi.link.write(":ABOR")

    def select_line(self, network: str, line: Line) -> None:
        self._network = {"INP:LISN:TYPE": network, "INP:LISN:PHAS": line.terminal.value}
        if network == "ENV216":
            self._network["INP:LISN:FILT:HPAS"] = False  # it would cut into the band, unknown to the AMN's table
        self._scpi.retrying(lambda: self._scpi.set(self._network), self._restore)

    def seconds_for(self, request: Scan | Spot) -> float:
        settling_s = 0.0 if request.detectors == (Detector.PEAK,) else SETTLING_S
        return self._dwells(request) * (request.dwell_s + settling_s)

    def measure(self, request: Scan | Spot, attenuation_db: float) -> Readings:
        if Detector.AVERAGE in request.detectors and request.dwell_s < SHORTEST_CISPR_AVERAGE_S:
            raise ValueError(f"The CISPR average needs a dwell of {SHORTEST_CISPR_AVERAGE_S} s or more")
        if isinstance(request, Scan):
            return self._scpi.retrying(lambda: self._scan(request, attenuation_db), self._restore)
        return self._scpi.retrying(lambda: self._spot(request, attenuation_db), self._restore)

    def _restore(self) -> None:
        self._scpi.reset()
        self._scpi.set({"INST:SEL": "REC"})
        self._scpi.set(
            {
                "SYST:DISP:UPD": True,
                "INIT1:CONT": False,
                "INIT2:CONT": False,
                "DISP:BARG:TCO": False,
                "INP:ATT:PROT": self.options.least_attenuation > 0,
            }
        )
        if active := self._scpi.link.query(":CORR:TRAN:ACT?").strip("'\" "):
            raise InputError(
                f"The transducer factor {active} is active in the receiver and would be counted twice. "
                "Switch it off there: the bench's tables are applied instead."
            )

    def _spot(self, spot: Spot, attenuation_db: float) -> Readings:
        self._scpi.set(
            {
                **COMMON,
                **self._network,
                "FORM": Word("ASC", ("ASC",)),
                "FREQ:MODE": Word("CW", ("CW", "FIX")),
                "FREQ:CENT": round(spot.frequency_hz),
                "DET:REC": DETECTORS[spot.detector],  # one at a time: the order of several results is not confirmed
                "BAND:RES": spot.bandwidth_hz,
                "SWE:TIME": spot.dwell_s,
                "INP:ATT:AUTO": False,
                "INP:ATT": attenuation_db,
                "INP:GAIN:STAT": False,
            }
        )
        overloaded = self._run(":INIT1:IMM", spot.dwell_s, self.seconds_for(spot))
        level = np.array([self._scpi.number(":TRAC? SINGLE")])
        return Readings(np.array([spot.frequency_hz]), {spot.detector: level}, overloaded)

    def _scan(self, scan: Scan, attenuation_db: float) -> Readings:
        start_hz, stop_hz = round(scan.start_hz), round(scan.stop_hz)
        stepping: dict[str, Value] = {"FREQ:MODE": "SCAN", "SWE:SPAC": "LIN", "SCAN1:STEP": round(scan.step_hz)}
        self._scpi.set(
            {
                **COMMON,
                **self._network,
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
                "SCAN1:INP:ATT": attenuation_db,
                "SCAN1:INP:GAIN:STAT": False,
            }
        )
        step_hz = self._scpi.number(":SCAN1:STEP?")
        if not 1 <= step_hz <= max(scan.step_hz, scan.bandwidth_hz / 2):
            raise self._scpi.link.error(f"It chose a step of {step_hz:g} Hz, at which it would miss emissions.")
        # No command is known to give the axis: it is whole steps from the start, and then the stop frequency.
        frequency_hz = np.append(start_hz + step_hz * np.arange(math.ceil((stop_hz - start_hz) / step_hz)), stop_hz)
        least_s = scan.dwell_s * (1 if self.options.time_domain else len(frequency_hz))
        overloaded = self._run(":INIT2:IMM", least_s, self.seconds_for(scan))
        levels = {
            detector: self._scpi.floats(f":TRAC? TRACE{trace}", len(frequency_hz))
            for trace, detector in enumerate(scan.detectors, start=1)
        }
        return Readings(frequency_hz, levels, overloaded)

    def _traces(self, detectors: tuple[Detector, ...]) -> dict[str, Value]:
        settings: dict[str, Value] = {f"DISP:TRAC{trace}:MODE": "BLAN" for trace in range(1, len(DETECTORS) + 1)}
        for trace, detector in enumerate(detectors, start=1):
            # Sources differ on which of two commands sets a trace's detector, so both are set and read back.
            # The second may be the bargraph's, so it is read back at once and not trusted to last.
            self._scpi.set({f"DET{trace}:REC": DETECTORS[detector]}, again=True)
            self._scpi.forget("DET:REC")
            settings |= {f"DISP:TRAC{trace}:MODE": "WRIT", f"DET{trace}": DETECTORS[detector]}
        return settings

    def _run(self, command: str, least_s: float, likely_s: float) -> bool:
        """Measure, and say whether the input was overloaded meanwhile."""
        self._scpi.number(":STAT:QUES:POW?")  # reading clears what was latched before
        self._scpi.run(command, least_s, likely_s)
        # An overload that began earlier and still lasts latches nothing new, so the condition counts too.
        latched, present = self._scpi.numbers("STAT:QUES:POW", "STAT:QUES:POW:COND")
        return bool((int(latched) | int(present)) & OVERLOAD_BITS)

    def _dwells(self, request: Scan | Spot) -> int:
        if isinstance(request, Spot):
            return 1
        span_hz = request.stop_hz - request.start_hz
        if self.options.time_domain:
            return math.ceil(span_hz / FFT_SPAN_HZ)
        return math.ceil(span_hz / request.step_hz) + 1
