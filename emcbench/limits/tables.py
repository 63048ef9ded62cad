"""The data files of limits."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from emcbench.core.quantities import FREQUENCY
from emcbench.core.ranges import Range
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.limits.limit import Limit, Segment


@cache
def data_of(standard: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "data" / f"{standard}.toml").read_text(encoding="utf-8"))


def range_of(row: list[Any]) -> Range:
    return FREQUENCY.parse(row[0]), FREQUENCY.parse(row[1])


@cache
def table(standard: str, name: str) -> Limit:
    """A row is start, stop and a level, or the levels at start and stop."""
    entry = data_of(standard)[name]
    segments = {
        detector: tuple(Segment(*range_of(row), float(row[2]), float(row[-1])) for row in entry[detector])
        for detector in Detector
        if detector in entry
    }
    rulings = tuple(data_of(standard)["rulings"][key] for key in entry.get("rulings", ()))
    return Limit(entry["source"], Unit(entry["unit"]), segments, entry.get("column", ""), rulings=rulings)


def ruling(standard: str, name: str) -> str:
    return str(data_of(standard)["rulings"][name])
