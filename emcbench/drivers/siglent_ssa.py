"""Siglent SSA3000X, SSA3000X Plus and SVA1000X. They have no CISPR average, no overload flag and no error queue."""

from dataclasses import replace
from typing import ClassVar

from emcbench.core.trace import Array, Detector
from emcbench.drivers.analyzers import AnalyzerOptions, EconomyAnalyzer
from emcbench.drivers.roles import Input, Measurement, Scan, Spot, settling_s
from emcbench.drivers.scpi import Scpi, Value, Word
from emcbench.drivers.sweeps import Pass, Sweeper, reference_dbuv, video_for

TOP_HZ = {
    **{f"SSA30{n}X{plus}": hz for n, hz in (("21", 2.1e9), ("32", 3.2e9)) for plus in ("", "PLUS")},
    **{"SSA3015XPLUS": 1.5e9, "SSA3075XPLUS": 7.5e9, "SVA1015X": 1.5e9, "SVA1032X": 3.2e9, "SVA1075X": 7.5e9},
}
POINTS = 751
LONGEST_POINT_S = 10.0
DETECTORS = {Detector.PEAK: "POS", Detector.QUASI_PEAK: "QUAS", Detector.AVERAGE: "AVER"}


class SsaOptions(AnalyzerOptions):
    models = TOP_HZ


class _Dialect(Scpi):
    joins = False

    def reset(self) -> None:
        self.forget()
        self.link.write("*RST")
        self.number("*OPC?")

    def errors(self) -> str:
        """It ignores what it cannot do, so only the read-back shows that."""
        return ""


class Ssa3000x(EconomyAnalyzer[SsaOptions]):
    Options = SsaOptions
    makers, dialect, most_attenuation_db = ("Siglent",), _Dialect, 50
    sweeper = Sweeper(fewest_points=POINTS, most_points=POINTS, longest_sweep_s=1400, most_sweeps=1, plain_average=True)
    own_settings: ClassVar[dict[str, Value]] = {"CORR:IMP": 50}
    _last_reply = ""

    @property
    def top_hz(self) -> float:
        return TOP_HZ[self.options.model]

    def as_swept(self, request: Measurement, one: Pass) -> Pass:
        """On quasi-peak it dwells at every point, also in zero span."""
        if (one := super().as_swept(request, one)).detector is not Detector.QUASI_PEAK:
            return one
        assert isinstance(request, Scan | Spot)
        dwell_s = min(request.dwell_s, 1.0) if isinstance(request, Spot) else request.dwell_s
        return replace(one, sweep_s=POINTS * min(dwell_s + settling_s(request), LONGEST_POINT_S))

    def sweep(self, request: Measurement, one: Pass, setting: Input) -> tuple[Array, bool]:
        scpi, (cispr, width_hz), detector = self.scpi, self.filter_for(request), DETECTORS[one.detector]
        chosen: dict[str, Value] = {"DET:TRAC1": Word(detector, (detector,))}
        filters: dict[str, Value] = {"FILT:TYPE": "EMI" if cispr else "GAUSS"} if self.options.emi_option else {}
        weighted = one.detector is Detector.QUASI_PEAK  # it needs the EMI filter
        scpi.forget("SWE:TIME" if weighted else "QPD:DWEL:TIME")
        scpi.set(
            {
                "UNIT:POW": "DBUV",
                **one.tuning(scpi),
                **({"SWE:MODE": Word("SWE", ("SWE",))} if one.stop_hz > one.start_hz else {}),
                **({**filters, **chosen} if weighted else {**chosen, **filters}),
                "BWID:RES": width_hz,
                "BWID:VID": video_for(request, 3e6),
                "AVER:TYPE": Word("VOLT", ("VOLT",)),
                **({"QPD:DWEL:TIME": round(one.sweep_s / POINTS, 4)} if weighted else {"SWE:TIME": one.sweep_s}),
                "POW:ATT:AUTO": False,
                "POW:ATT": setting.attenuation_db,
                "POW:GAIN": setting.preamplifier,
                "DISP:WIND:TRAC:Y:RLEV": reference_dbuv(setting),
            }
        )
        scpi.link.write(":INIT:IMM")
        return scpi.listed(self._finished_trace(one).removesuffix(","), ":TRAC:DATA? 1", one.points), False

    def _finished_trace(self, one: Pass) -> str:
        """Nothing is known to tell the end of a sweep. So its time is waited out, and then the trace must be still."""
        scpi, clock = self.scpi, self.scpi.link.clock
        ends_s, replies = clock.now() + one.likely_s, [self._last_reply]

        def still() -> bool:
            clock.sleep(0.02 + 2 * one.sweep_s / POINTS)
            replies.append(scpi.link.query(":TRAC:DATA? 1"))
            return replies[-1] == replies[-2] != replies[0]  # noise makes every sweep differ from the last

        scpi.wait(":INIT:IMM", lambda: clock.now() >= ends_s, 0.0, one.likely_s)
        scpi.wait(":INIT:IMM", lambda: still() or still(), 0.0, one.likely_s / 10)
        self._last_reply = replies[-1]
        return self._last_reply
