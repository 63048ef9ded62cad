"""What the name of a column or a detector says."""

import re

from emcbench.core.trace import Detector

_DETECTOR_WORDS = (
    (None, r"min|minimum|neg|negative|negpeak|minpeak|rms|crms|ravg|sample|log"),
    (Detector.QUASI_PEAK, r"qp|qpd|qpk|qpe|qpeak|quasi|quasipeak"),
    (Detector.AVERAGE, r"av|avg|aver|average|cav|cavg|caverage|eavg|emiaverage|cisprav"),
    (Detector.PEAK, r"pk|peak|maxpeak|autopeak|pos|positive|cisprpk|cisprpeak"),
)


def words_of(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", label.casefold())


def detector_named(label: str) -> Detector | None:
    """None for a detector that no limit is written for, such as sample or minimum peak."""
    words = words_of(label)
    return next((found for found, names in _DETECTOR_WORDS if any(re.fullmatch(names, word) for word in words)), None)
