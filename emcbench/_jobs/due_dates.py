"""The calibration dates of a whole bench."""

from datetime import date
from pathlib import Path
from typing import Any

from emcbench._jobs.paths import PathLike
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.setup import Setup
from emcbench.core.clock import calendar_time
from emcbench.runs.dates import State
from emcbench.runs.equipment import UNCALIBRATED, Item, dates_of, instrument_item, transducer_item

NO_TABLE, NOT_NEEDED = "no table yet", "none needed"


def due(bench: PathLike) -> dict[str, Any]:
    """List every instrument and part of a bench file, the soonest due first.

    Returns what `emcbench due --json` prints. It connects to nothing.
    """
    setup, today = Setup(BenchDefinition.read(Path(bench))), calendar_time().date()
    entries = setup.definition.keys.transducers
    items = [(instrument_item(name, setup), False) for name in setup.drivers]
    items += [(transducer_item(part, entries[name]), part.is_new) for name, part in setup.transducers.items()]
    items.sort(key=lambda pair: _order(pair[0]))
    return {"today": today.isoformat(), "items": [_described(item, new, today) for item, new in items]}


def _order(item: Item) -> tuple[date, date, bool]:
    """Those with no due date come last, the oldest calibration first."""
    dates = dates_of(item)
    return dates.due or date.max, dates.calibrated or date.max, item.role in UNCALIBRATED


def _described(item: Item, new: bool, today: date) -> dict[str, Any]:
    dates = dates_of(item)
    needless = dates.state(today) is State.NO_DATE and item.role in UNCALIBRATED
    return {
        **{key: getattr(item, key) for key in ("name", "role", "description", "serial", "certificate")},
        "calibrated": item.calibrated or None,
        "due": item.due or None,
        "days_left": (dates.due - today).days if dates.due else None,
        "state": NO_TABLE if new else NOT_NEEDED if needless else dates.state(today),
    }
