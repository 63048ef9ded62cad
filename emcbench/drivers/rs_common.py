"""What the receivers and analyzers of Rohde & Schwarz have in common."""

import re
from abc import abstractmethod
from typing import TypeVar

from emcbench.core.errors import InputError
from emcbench.core.ports import Line
from emcbench.core.trace import Detector
from emcbench.drivers.identity import ModelOptions, require_identity
from emcbench.drivers.link import Link
from emcbench.drivers.roles import (
    CISPR_BANDWIDTHS_HZ,
    Input,
    Measurement,
    Readings,
    Receiver,
    Scan,
    Spot,
    coupling_for,
)
from emcbench.drivers.scpi import Scpi, Value, Word

DETECTORS = {Detector.PEAK: "POS", Detector.QUASI_PEAK: "QPE", Detector.AVERAGE: "CAV"}
MAKERS = ("Rohde&Schwarz", "Rohde")
ORDINARY_BANDWIDTHS_HZ = (100, 300, 500, *(step * hz for hz in (1e3, 10e3, 100e3) for step in (1, 2, 3, 5)))  # 3 dB
ATTENUATIONS_DB = tuple(range(0, 71, 10))
TWO_LINES, FOUR_LINES = (Line.L1, Line.N), (Line.L1, Line.L2, Line.L3, Line.N)
NETWORKS = {"ENV216": TWO_LINES, "ESH3Z5": TWO_LINES, "ENV432": FOUR_LINES, "ENV4200": FOUR_LINES, "ESH2Z5": FOUR_LINES}
CISPR_FILTER = Word("CISPR", ("PULS", "CISP"))
OVERLOAD_BITS = 0b1101  # RF, IF, and the input cut off to protect it. Bit 1 is underload
MESSAGES_S = 0.015  # of one start, on a LAN
SHORTEST_CISPR_AVERAGE_S = 0.02  # below this the instrument silently takes a plain average


R = TypeVar("R", bound=ModelOptions)


def input_for(request: Measurement) -> dict[str, Value]:
    shape = CISPR_FILTER if request.bandwidth_hz in CISPR_BANDWIDTHS_HZ else "NORM"
    return {"INP:COUP": coupling_for(request), "BAND:TYPE": shape}


class RohdeSchwarz(Receiver[R]):
    _mode = ""

    def attach(self, link: Link) -> None:
        require_identity(link, MAKERS, self.options.model)
        self.scpi = Scpi(link)
        self.network: dict[str, Value] = {}
        self.scpi.retrying(self._restore, lambda: None)

    def make_safe(self) -> None:
        self.scpi.link.write(":ABOR")

    def select_line(self, network: str, line: Line) -> None:
        self.network = {"INP:LISN:TYPE": network, "INP:LISN:PHAS": line.terminal.value}
        if network == "ENV216":
            self.network["INP:LISN:FILT:HPAS"] = False  # it would cut into the band, unknown to the AMN's table
        self.scpi.retrying(lambda: self.scpi.set(self.network), self._restore)

    def measure(self, request: Measurement, setting: Input) -> Readings:
        brief = isinstance(request, Scan | Spot) and request.dwell_s < SHORTEST_CISPR_AVERAGE_S
        if brief and Detector.AVERAGE in request.detectors:
            raise ValueError(f"The CISPR average needs a dwell of {SHORTEST_CISPR_AVERAGE_S} s or more")

        def measured() -> Readings:
            readings = self._measure(request, setting)
            self.scpi.require_single_mode()
            return readings

        return self.scpi.retrying(measured, self._restore)

    def enter_mode(self, mode: str) -> None:
        """Each mode keeps settings of its own."""
        if mode != self._mode:
            self.scpi.forget()
            self.scpi.set({"INST:SEL": mode})
            self._mode = mode

    def run(self, command: str, least_s: float, likely_s: float) -> bool:
        """Measure, and say whether the input was overloaded meanwhile."""
        return self.scpi.run_watching("STAT:QUES:POW", OVERLOAD_BITS, command, least_s, likely_s)

    @abstractmethod
    def _measure(self, request: Measurement, setting: Input) -> Readings: ...

    def _restore(self) -> None:
        self.scpi.reset()
        self._mode = ""
        self.scpi.set({"SYST:DISP:UPD": True})
        if not (quoted := re.fullmatch(r"(['\"])(.*)\1|", reply := self.scpi.link.query(":CORR:TRAN:ACT?"))):
            raise self.scpi.link.error(f":CORR:TRAN:ACT? gave {reply[:80]!r}, which is no name.")
        if active := (quoted[2] or "").strip():
            raise InputError(
                f"The transducer factor {active} is active in the instrument and would be counted twice. "
                "Switch it off there: the bench's tables are applied instead."
            )
