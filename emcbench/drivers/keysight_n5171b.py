"""Keysight N5171B and N5181B. Bursts need the pulse option, and no command is known for a single one."""

from emcbench.core.ranges import Range
from emcbench.core.schema import Frequency
from emcbench.core.units import DBM_TO_DBUV
from emcbench.drivers.generators import GeneratorOptions, Playback, ScpiGenerator, Tone
from emcbench.drivers.identity import require_identity
from emcbench.drivers.link import Link
from emcbench.drivers.scpi import Value

LEAST_DBM = -127


class ExgOptions(GeneratorOptions):
    models = ("N5171B", "N5181B")
    highest_frequency: Frequency = 1e9  # of the smallest frequency option


class N5171b(ScpiGenerator[ExgOptions]):
    Options = ExgOptions
    output = "OUTP:STAT"
    single_bursts = False

    @property
    def range_hz(self) -> Range:
        return 9e3, self.options.highest_frequency

    @property
    def least_dbuv(self) -> float:
        return LEAST_DBM + DBM_TO_DBUV

    def require_model(self, link: Link) -> None:
        require_identity(link, ("Keysight", "Agilent"), self.options.model)

    def settings(self, tone: Tone | Playback) -> dict[str, Value]:
        assert isinstance(tone, Tone)
        settings: dict[str, Value] = {
            "UNIT:POW": "DBM",
            "POW:OFFS": 0,
            "SOUR:FREQ": round(tone.frequency_hz),
            "SOUR:POW": self.level_dbm(tone),
        }
        if tone.width_s is not None and tone.period_s is not None:
            self.scpi.set({"PULM:INT:PWID": 1e-6})  # a period is refused unless it is longer than the width
            settings |= {
                "PULM:SOUR": "INT",
                "PULM:SOUR:INT": "FRUN",
                "PULM:INT:PER": round(tone.period_s, 6),
                "PULM:INT:PWID": round(tone.width_s, 6),
                "PULM:STAT": True,
            }
        return settings | {"OUTP:MOD": tone.width_s is not None}
