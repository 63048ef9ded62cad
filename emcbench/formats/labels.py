"""What the name of a column, a detector or a trace mode says."""

import re

from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.formats.contents import level_unit

_LOW = re.compile(r"min|minimum|minhold|minh|neg|negative|negpeak|minpeak|minuspeak|log")
_NO_LIMIT = re.compile(r"rms|crms|ravg|raverage|sample|samp|normal|rosenfell")
_DETECTOR_WORDS = (
    (Detector.QUASI_PEAK, r"qp|qpd|qpk|qpe|qpeak|quasi|quasipeak|cisprqp|cisprqpk"),
    (Detector.AVERAGE, r"av|avg|aver|average|cav|cavg|caverage|eavg|emiaverage|cisprav|cispravg|cispraverage"),
    (Detector.PEAK, r"pk|peak|maxpeak|autopeak|pluspeak|pos|positive|cisprpk|cisprpeak"),
)
_FREQUENCY_UNIT = re.compile(r"(?<![a-z/])[kmg]?hz(?![a-z])|(?<![а-я])[кмг]?гц", re.I)  # noqa: RUF001
_LEVEL_UNIT = re.compile(r"(?<![a-z])(?:db|дб)(\s?\([^)]*\)(?:/m\b)?|[^\s\])(:_,;]*)", re.I)
_LINEAR_UNIT = re.compile(r"[(\[] ?([mnuμ]?(?:v|w|a)(?:/m)?|dbi) ?[)\]]", re.I)
_CYRILLIC = {"гц": "hz", "дб": "db", "мкв": "uv", "мка": "ua", "к": "k", "м": "m", "г": "g"}  # noqa: RUF001


def words_of(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", label.casefold())


def detector_named(label: str) -> Detector | None:
    """None for a detector that no limit is written for, such as sample or minimum peak."""
    if reads_low(label) or any(map(_NO_LIMIT.fullmatch, words := words_of(label))):
        return None
    return next((found for found, names in _DETECTOR_WORDS if any(re.fullmatch(names, word) for word in words)), None)


def reads_low(label: str) -> bool:
    return any(map(_LOW.fullmatch, words_of(label)))


def mode_reads_low(mode: str) -> bool:
    """Of a trace: minimum hold, or an average over sweeps."""
    return bool(re.search("min|av", mode, re.I))


def frequency_unit_in(label: str) -> str | None:
    return _latin(found[0]) if (found := _FREQUENCY_UNIT.search(label)) else None


def level_unit_in(label: str) -> Unit | None:
    label = (
        re.sub(r"(?<=[bva])[_ ](per[_ ])?m(eter|etre)?$", "/m", label, flags=re.I) if has_level_unit(label) else label
    )
    if found := _LEVEL_UNIT.search(label) or _LINEAR_UNIT.search(label):
        return level_unit(re.sub("permeter", "/m", _latin(found[0]), flags=re.I))
    return None


def has_level_unit(label: str) -> bool:
    return bool(_LEVEL_UNIT.search(label))


def without_unit(label: str) -> str:
    return re.sub(r"[(\[]\s*[)\]]|\bin\s*$", "", _LEVEL_UNIT.sub("", label)).strip(" _/:#!")


def _latin(unit: str) -> str:
    return (
        unit if unit.isascii() else re.sub("|".join(_CYRILLIC), lambda m: _CYRILLIC[m[0].casefold()], unit, flags=re.I)
    )
