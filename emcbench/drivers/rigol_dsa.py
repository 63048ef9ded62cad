"""Rigol DSA800. It has no CISPR average and no overload flag."""

from functools import cached_property
from typing import ClassVar

from emcbench.core.trace import Detector
from emcbench.drivers.analyzers import AnalyzerOptions, EconomyAnalyzer
from emcbench.drivers.inputs import Reference
from emcbench.drivers.roles import Input, Measurement
from emcbench.drivers.scpi import Scpi
from emcbench.drivers.settings import Value, Word, lasting
from emcbench.drivers.sweeps import Pass, Sweeper, Swept, video_for

# The top of the range, and the longest sweep that leaves room for rounding.
MODELS = {"DSA815": (1.5e9, 1400), "DSA832": (3.2e9, 3000), "DSA832E": (3.2e9, 3000), "DSA875": (7.5e9, 7000)}
LEVEL = "DISP:WINDOW:TRAC:Y:SCAL:RLEV"  # its short form is WIN, where other makers have WIND
POINTS = 601  # the default, which some firmware cannot change
SWEEPING = 0b1000
DETECTORS = {Detector.PEAK: "POS", Detector.QUASI_PEAK: "QPE", Detector.AVERAGE: "VAV"}


class DsaOptions(AnalyzerOptions):
    models = MODELS


class _Dialect(Scpi):
    joins = False

    def restart(self) -> None:
        self.link.write("*RST")
        self.wait("*RST", lambda: self.number("*OPC?") == 1)  # it answers 0 while it is busy
        self.link.write("*CLS")


class Dsa800(EconomyAnalyzer[DsaOptions]):
    Options = DsaOptions
    makers, dialect, most_attenuation_db = ("Rigol",), _Dialect, 30
    messages_s = 0.03
    reference = Reference(highest_dbm=20, preamplifier_db=20)
    own_settings: ClassVar[dict[str, Value]] = {"CORR:CSET:ALL:STAT": False, f"{LEVEL}:OFFS": 0, "FREQ:OFFS": 0}

    @cached_property
    def sweeper(self) -> Sweeper:
        return Sweeper(
            fewest_points=POINTS,
            most_points=POINTS,
            shortest_sweep_s=20e-6,
            longest_sweep_s=MODELS[self.options.model][1],
            most_sweeps=9999,
            plain_average=True,
        )

    @property
    def top_hz(self) -> float:
        return MODELS[self.options.model][0]

    def prepare(self) -> None:
        super().prepare()
        # The layout of its table of options is not known, so the command is tried. A DSA815 always has it.
        self.has_preamplifier = self.options.model == "DSA815" or self.scpi.accepts(":POW:GAIN OFF")

    def sweep(self, request: Measurement, one: Pass, setting: Input) -> Swept:
        scpi, (cispr, width_hz), detector = self.scpi, self.filter_for(request), DETECTORS[one.detectors[0]]
        found = scpi.set(
            {
                "UNIT:POW": "DBUV",
                **one.tuning(scpi),
                "DET": Word(detector, (detector,)),  # first: on quasi-peak the EMI filter cannot be switched off
                **({"BAND:EMIF:STAT": cispr} if self.options.emi_option else {}),
                "BAND": width_hz,
                "BAND:VID": video_for(request, 3e6),
                "SWE:TIME": lasting(one.sweep_s),
                **self.levels_for(setting, "POW:ATT", "POW:GAIN", LEVEL),
                **self.fresh_hold(one),
            }
        )
        one = one.as_set(float(found["SWE:TIME"]))
        scpi.link.write(":INIT:IMM")
        scpi.link.clock.sleep(pause_s := min(one.least_s / 2, 0.2))  # for the flag to rise
        scpi.wait(":INIT:IMM", lambda: self._has_ended(one), one.least_s - pause_s, one.likely_s - pause_s)
        scpi.check_errors()
        reply = scpi.link.query(query := ":TRAC:DATA? TRACE1")
        if not reply.startswith("#9"):  # also text comes behind a block's header
            raise scpi.link.error(f"{query} gave {reply[:40]!r}, which is not a trace.")
        return Swept([scpi.listed(reply[11:], query, one.points)], False, one.sweep_s)

    def _has_ended(self, one: Pass) -> bool:
        """The flag may also drop between two sweeps, so they are counted."""
        if int(self.scpi.number(":STAT:OPER:COND?")) & SWEEPING:
            return False
        return one.count == 1 or self.scpi.number(":SWE:COUN:CURR?") >= one.count
