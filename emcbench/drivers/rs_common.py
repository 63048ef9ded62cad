"""What the receivers and analyzers of Rohde & Schwarz have in common."""

import re
from abc import abstractmethod
from collections.abc import Iterable
from typing import TypeVar

from emcbench.core.errors import InputError, suggest
from emcbench.core.ports import Line
from emcbench.core.schema import Model
from emcbench.core.trace import Detector
from emcbench.drivers.link import Link
from emcbench.drivers.roles import Input, Measurement, Readings, Receiver, Scan, Spot, Sweep
from emcbench.drivers.scpi import Scpi, Value, Word

DETECTORS = {Detector.PEAK: "POS", Detector.QUASI_PEAK: "QPE", Detector.AVERAGE: "CAV"}
BANDWIDTHS_HZ = (200, 9e3, 120e3, 1e6)
ORDINARY_BANDWIDTHS_HZ = (100, 300, 500, *(step * hz for hz in (1e3, 10e3, 100e3) for step in (1, 2, 3, 5)))  # 3 dB
AC_COUPLED_FROM_HZ = 10e6
ATTENUATIONS_DB = tuple(range(0, 71, 10))
TWO_LINES, FOUR_LINES = (Line.L1, Line.N), (Line.L1, Line.L2, Line.L3, Line.N)
NETWORKS = {"ENV216": TWO_LINES, "ESH3Z5": TWO_LINES, "ENV432": FOUR_LINES, "ENV4200": FOUR_LINES, "ESH2Z5": FOUR_LINES}
CISPR_FILTER = Word("CISPR", ("PULS", "CISP"))
OVERLOAD_BITS = 0b1101  # RF, IF, and the input cut off to protect it. Bit 1 is underload
SHORTEST_CISPR_AVERAGE_S = 0.02  # below this the instrument silently takes a plain average


class ModelOptions(Model):
    model: str


R = TypeVar("R", bound=ModelOptions)


def plain_name(text: str) -> str:
    return re.sub(r"[\s-]", "", text).upper()


def known_model(model: str, models: Iterable[str]) -> str:
    if plain_name(model) not in models:
        raise ValueError(f'This driver does not know "{model}". {suggest(model, models)}')
    return plain_name(model)


def require_identity(link: Link, model: str) -> None:
    maker, _, rest = link.identity.partition(",")
    if not maker.upper().startswith("ROHDE") or plain_name(rest.partition(",")[0]) != model:
        raise InputError(
            f'{link.address} answers "{link.identity}", which is no R&S {model}. Correct the model or the address.'
        )


def settling_s(request: Scan | Spot) -> float:
    """Five time constants of the meter, for quasi-peak and CISPR average."""
    return 0.0 if request.detectors == (Detector.PEAK,) else 0.8 if request.bandwidth_hz < 100e3 else 0.5


def input_for(request: Measurement) -> dict[str, Value]:
    """The filter's type, and the coupling: the blocking capacitor would take some of a low frequency away."""
    lowest_hz = request.start_hz if isinstance(request, Scan | Sweep) else request.frequency_hz
    return {
        "INP:COUP": "DC" if lowest_hz < AC_COUPLED_FROM_HZ else "AC",
        "BAND:TYPE": CISPR_FILTER if request.bandwidth_hz in BANDWIDTHS_HZ else "NORM",
    }


class RohdeSchwarz(Receiver[R]):
    _mode = ""

    def attach(self, link: Link) -> None:
        require_identity(link, self.options.model)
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
        return self.scpi.retrying(lambda: self._measure(request, setting), self._restore)

    def enter_mode(self, mode: str) -> None:
        """Each mode keeps settings of its own."""
        if mode != self._mode:
            self.scpi.forget()
            self.scpi.set({"INST:SEL": mode})
            self._mode = mode

    def run(self, command: str, least_s: float, likely_s: float) -> bool:
        """Measure, and say whether the input was overloaded meanwhile."""
        self.scpi.number(":STAT:QUES:POW?")  # reading clears what was latched before
        self.scpi.run(command, least_s, likely_s)
        # An overload that began earlier and still lasts latches nothing new, so the condition counts too.
        latched, present = self.scpi.numbers("STAT:QUES:POW", "STAT:QUES:POW:COND")
        return bool((int(latched) | int(present)) & OVERLOAD_BITS)

    @abstractmethod
    def _measure(self, request: Measurement, setting: Input) -> Readings: ...

    def _restore(self) -> None:
        self.scpi.reset()
        self._mode = ""
        self.scpi.set({"SYST:DISP:UPD": True})
        if active := self.scpi.link.query(":CORR:TRAN:ACT?").strip("'\" "):
            raise InputError(
                f"The transducer factor {active} is active in the instrument and would be counted twice. "
                "Switch it off there: the bench's tables are applied instead."
            )
