"""Units of results, and quantities written for people."""

import math
import re
import unicodedata
from enum import StrEnum

DBM_TO_DBUV = 90 + 10 * math.log10(50)  # in 50 Ω
LIGHT_M_S = 299_792_458.0


class Unit(StrEnum):
    """The unit of a level or of another measured value."""

    DBUV = "dBuV"
    DBUA = "dBuA"
    DBUV_M = "dBuV/m"
    DBUA_M = "dBuA/m"
    DBPW = "dBpW"
    DBM = "dBm"
    DB = "dB"
    DB_M = "dB/m"
    DBS_M = "dBS/m"
    DBOHM = "dBohm"
    HZ = "Hz"
    S = "s"
    OHM = "ohm"
    DEGREE = "deg"
    RATIO = "1"

    @property
    def symbol(self) -> str:
        """The unit as it is printed in a report."""
        return "" if self is Unit.RATIO else self.value.replace("dBu", "dBµ").replace("ohm", "Ω")


_DECIBEL_UNITS = {unit.casefold(): unit for unit in Unit if unit.startswith("dB")} | {
    "dB1/m".casefold(): Unit.DB_M,
    "dBm-1".casefold(): Unit.DB_M,
    "dBmW".casefold(): Unit.DBM,
}


def decibel_unit(text: str) -> Unit | None:
    """Read `dBµV`, `dB(uV)`, `DBUV` and the like; None if it is no decibel unit."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("ω", "ohm")
    plain = re.sub(r"[\s()\[\]^]", "", plain).replace("−", "-").replace("ohms", "ohm")
    return _DECIBEL_UNITS.get(re.sub(r"^db(?:[_-]|re\.?1?)(?=ohm|u)", "db", plain))


def format_hz(hz: float, digits: int = 7) -> str:
    scale, unit = next(((s, u) for s, u in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")) if abs(hz) >= s), (1, "Hz"))
    return f"{hz / scale:.{digits}g} {unit}"


def format_range(start_hz: float, stop_hz: float) -> str:
    return f"{format_hz(start_hz)} to {format_hz(stop_hz)}"


def format_seconds(seconds: float) -> str:
    """A setting, exactly."""
    return f"{seconds * 1e3:.6g} ms" if 0 < seconds < 1 else f"{seconds:.6g} s"


def format_duration(seconds: float) -> str:
    """A time that someone waits, rounded."""
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min" + (f" {rest} s" if rest else "") if minutes else f"{rest} s"


def amplitude(db: float) -> float:
    return math.pow(10, db / 20)
