"""Limits and sub-ranges from 1 to 18 GHz: CISPR 11 6.3.2.4."""

import bisect
from typing import Any

from emcbench.core import ranges
from emcbench.core.errors import InputError, NotApplicableError
from emcbench.core.quantities import FREQUENCY
from emcbench.core.ranges import Range
from emcbench.core.trace import Detector
from emcbench.limits.cispr11.equipment import STANDARD, Class, Edition, Equipment, Kind
from emcbench.limits.limit import Limit
from emcbench.limits.tables import data_of, range_of, table

ABOVE_HZ = 400e6


def peak_limit(eut: Equipment) -> Limit:
    if eut.takes_group_1_tables or (eut.operating_frequency or float("inf")) <= ABOVE_HZ:
        raise NotApplicableError(
            "CISPR 11 has limits from 1 to 18 GHz only for group 2 equipment that operates above 400 MHz "
            "(6.2.2.4, 6.3.2.4). Remove this test, or correct group and operating_frequency."
        )
    limit = table(STANDARD, "microwave_peak")
    if eut.class_ is Class.A and eut.equipment is not Kind.RF_LIGHTING:
        bases = [range_of(row) for row in _data("harmonics_of")]
        harmonic = ranges.merged((n * start, n * stop) for start, stop in bases for n in range(2, 8))
        limit = limit.overlaid(table(STANDARD, "microwave_harmonic_bands").only_in(harmonic)).noting(column="class A")
    if eut.edition is Edition.A1_2016:
        limit = limit.overlaid(table(STANDARD, "microwave_satellite_2016"))
    return eut.outside_ism_bands(limit)


def weighted_limit(eut: Equipment, weighting: Detector | None, apd_limit_db: float | None) -> Limit | None:
    """What an emission over the peak limit may still meet; None where there is no such second chance."""
    if apd_limit_db is not None and (weighting is not Detector.APD or eut.edition is Edition.A1_2016):
        raise InputError('apd_limit: It overrides Table 15 of 2019 only, with weighting = "apd". Remove it.')
    if eut.equipment is Kind.UV_IRRADIATOR:
        if weighting is not None:
            raise InputError("weighting: A UV irradiator has only Table 13 (CISPR 11 6.3.2.4). Remove this key.")
        return None
    if weighting is not Detector.APD:
        return eut.outside_ism_bands(table(STANDARD, "microwave_log_average"))
    if eut.class_ is Class.A or eut.equipment is Kind.RF_LIGHTING:
        raise InputError(
            "weighting: APD (Table 15) is for class B only, and not for RF lighting (CISPR 11 6.3.2.4). "
            'Use "log_average".'
        )
    limit = eut.outside_ism_bands(table(STANDARD, f"microwave_apd_{eut.edition}"))
    if apd_limit_db is None:
        return limit
    printed = limit.segments[Detector.APD][0].first
    return limit.raised(apd_limit_db - printed).noting(column=f"{apd_limit_db:g} in place of {printed:g} by apd_limit")


def satellite_band() -> Range:
    return range_of(_data("satellite_band"))


def sub_range(frequency_hz: float) -> Range:
    edges = [FREQUENCY.parse(text) for text in _data("sub_range_edges")]
    index = min(max(bisect.bisect_left(edges, frequency_hz), 1), len(edges) - 1)
    return max(edges[index - 1], 2.5e9) if index == 2 else edges[index - 1], edges[index]


def weighted_range(frequency_hz: float) -> Range | None:
    """The edges that a weighted measurement must not cross; None in the gap beside the 5.8 GHz band."""
    spans = map(range_of, _data("weighted_ranges"))
    return next(((start, stop) for start, stop in spans if start <= frequency_hz <= stop), None)


def _data(key: str) -> list[Any]:
    return list(data_of(STANDARD)["microwave"][key])
