"""What the receivers and analyzers of Rohde & Schwarz have in common."""

import re
from abc import abstractmethod
from typing import TypeVar

from emcbench.core.errors import InputError
from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.trace import Detector
from emcbench.drivers.identity import ModelOptions, require_identity
from emcbench.drivers.inputs import preamplifier
from emcbench.drivers.link import Link
from emcbench.drivers.roles import (
    CISPR_BANDWIDTHS_HZ,
    Abilities,
    Input,
    Measurement,
    Readings,
    Receiver,
    Scan,
    Spot,
    coupling_for,
)
from emcbench.drivers.rs_families import Family
from emcbench.drivers.scpi import Scpi
from emcbench.drivers.settings import Value, Word

DETECTORS = {Detector.PEAK: "POS", Detector.QUASI_PEAK: "QPE", Detector.AVERAGE: "CAV"}
MAKERS = ("Rohde&Schwarz", "Rohde")
TWO_LINES, FOUR_LINES = (Line.L1, Line.N), (Line.L1, Line.L2, Line.L3, Line.N)
NETWORKS = {"ENV216": TWO_LINES, "ESH3Z5": TWO_LINES, "ENV432": FOUR_LINES, "ENV4200": FOUR_LINES, "ESH2Z5": FOUR_LINES}
OVERLOAD_BITS = 0b1101  # RF, IF, and the input cut off to protect it. Bit 1 is underload
MESSAGES_S = 0.015  # of one start, on a LAN
SHORTEST_CISPR_AVERAGE_S = 0.02  # below this the instrument silently takes a plain average
UNSEEN_TRANSDUCER = (
    "does not tell whether a transducer factor is on in it, which would be counted twice. Check that on its screen."
)

R = TypeVar("R", bound=ModelOptions)


class RohdeSchwarz(Receiver[R]):
    _mode = ""

    @property
    @abstractmethod
    def family(self) -> Family: ...

    def abilities_in(self, range_hz: Range, longest_dwell_s: float) -> Abilities:
        family = self.family
        ordinary_hz = (step * 10**power for power in range(2, 6) for step in family.filter_steps)  # 3 dB
        return Abilities(
            range_hz=range_hz,
            detectors=tuple(Detector),
            bandwidths_hz=tuple(dict.fromkeys((*CISPR_BANDWIDTHS_HZ, *ordinary_hz))),
            attenuations_db=tuple(range(0, family.most_attenuation_db + 1, 10)),
            longest_dwell_s=longest_dwell_s,
            most_samples=family.most_points,
            networks=NETWORKS,
        )

    def require_model(self, link: Link) -> None:
        require_identity(link, MAKERS, self.options.model)

    def attach(self, link: Link) -> None:
        self.require_model(link)
        self.scpi = Scpi(link)
        self.network: dict[str, Value] = {}
        self.scpi.retrying(self._restore, lambda: None)

    def make_safe(self) -> None:
        self.scpi.link.write(":ABOR")

    def network_named(self, network: str) -> Value:
        return network

    def select_line(self, network: str, line: Line) -> None:
        self.network = {"INP:LISN:TYPE": self.network_named(network), "INP:LISN:PHAS": line.terminal.value}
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

    def input_for(self, request: Measurement, *, emi_option: bool = True) -> dict[str, Value]:
        cispr = emi_option and request.bandwidth_hz in CISPR_BANDWIDTHS_HZ
        return {
            **({"INP:COUP": coupling_for(request)} if self.family.chooses_coupling else {}),
            "BAND:TYPE": Word(self.family.cispr_filter, ("PULS", "CISP")) if cispr else "NORM",
        }

    def preamplifier(self, key: str, setting: Input) -> dict[str, Value]:
        return preamplifier(key, setting, self.has_preamplifier, self.scpi.link)

    def run(self, command: str, least_s: float, likely_s: float) -> bool:
        """Measure, and say whether the input was overloaded meanwhile."""
        return self.scpi.run_watching("STAT:QUES:POW", OVERLOAD_BITS, command, least_s, likely_s)

    @abstractmethod
    def _measure(self, request: Measurement, setting: Input) -> Readings: ...

    def _restore(self) -> None:
        self.scpi.reset()
        self._mode, family, installed = "", self.family, self.scpi.options()
        self.has_preamplifier = not family.preamplifier_options or not installed.isdisjoint(family.preamplifier_options)
        self.lacks_preselector = family.preselector_option not in ("", *installed)
        self.scpi.set({"SYST:DISP:UPD": True})
        self._refuse_a_transducer()

    def _refuse_a_transducer(self) -> None:
        if (reply := self.scpi.ask_if_known("CORR:TRAN:ACT")) is None:
            self.scpi.accepts(":CORR:TRAN:STAT OFF")  # of the factor that was chosen last, if any was
            self.caveats = (UNSEEN_TRANSDUCER,)
        elif not (quoted := re.fullmatch(r"(['\"])(.*)\1|", reply)):
            raise self.scpi.link.error(f":CORR:TRAN:ACT? gave {reply[:80]!r}, which is not a name.")
        elif active := (quoted[2] or "").strip():
            raise InputError(
                f"The transducer factor {active} is active in the instrument and would be counted twice. "
                "Switch it off there: the bench's tables are applied instead."
            )
