"""The limits of EN 50561-1, for broadband power-line modems."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emcbench.core import ranges
from emcbench.core.quantities import FREQUENCY
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector
from emcbench.limits.limit import Limit, Segment
from emcbench.limits.tables import data_of, range_of, table

STANDARD = "en50561"
INSERTION_LOSSES_DB = (10, 20, 40, 50)
FULL_POWER_FROM_DB = 40


def band() -> Range:
    return range_of(data_of(STANDARD)["band"])


def broadcasting() -> list[Range]:
    return [range_of(row) for row in data_of(STANDARD)["broadcasting"]]


def excluded(*, dynamic_notching: bool) -> list[Range]:
    """Where Table 1 holds while user data flows."""
    always = [range_of(row) for row in data_of(STANDARD)["always_excluded"]]
    return ranges.merged(always if dynamic_notching else [*always, *broadcasting()])


def conducted_limit() -> Limit:
    return table(STANDARD, "conducted")


def limit_with_traffic(*, dynamic_notching: bool) -> Limit:
    return conducted_limit().only_in([(0.0, band()[0]), *excluded(dynamic_notching=dynamic_notching)])


def transmit_limit(insertion_loss_db: int) -> Limit:
    return table(STANDARD, f"transmit_at_{min(insertion_loss_db, FULL_POWER_FROM_DB)}_db")


def floor_dbuv() -> float:
    return float(data_of(STANDARD)["notch"]["floor"])


def floor_limit() -> Limit:
    line = tuple(Segment(*span, floor_dbuv(), floor_dbuv()) for span in broadcasting())
    return replace(
        conducted_limit(), source="EN 50561-1 6.2", column="a notch's floor", segments={Detector.AVERAGE: line}
    )


def mask_steps() -> list[tuple[float, float]]:
    """How far from a signal each step reaches, and its level. The first is the flat part."""
    notch = data_of(STANDARD)["notch"]
    steps = [(FREQUENCY.parse(notch["half_width"]), floor_dbuv())]
    for width, db in notch["steps"]:
        steps.append((steps[-1][0] + FREQUENCY.parse(width), floor_dbuv() + db))
    return steps


def mask(frequency_hz: Array, signals_hz: Sequence[float]) -> Array:
    """Infinite beyond the last step."""
    reach_hz, levels = zip(*mask_steps(), strict=True)
    away_hz = np.abs(frequency_hz[:, np.newaxis] - signals_hz).min(axis=1)
    return np.asarray(np.take([*levels, np.inf], np.searchsorted(reach_hz, away_hz)))
