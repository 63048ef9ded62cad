"""What a procedure would measure on a bench that had everything: its ranges, ports and lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from emcbench.bench.definition import PathEntry
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Need, Setup
from emcbench.core.ports import Port
from emcbench.core.ranges import Range
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.limits.limit import Limit
from emcbench.procedures.custom.common import CustomTest
from emcbench.procedures.custom.conducted import LINES
from emcbench.procedures.emission import LimitTest, SearchTest

_FIELDS = {Unit.DBUV_M: Port.ENCLOSURE, Unit.DBUA_M: Port.MAGNETIC, Unit.DBPW: Port.CABLE}


@dataclass(frozen=True)
class Wish:
    need: Need
    distance_m: float | None


def limits_of(test: LimitTest[Any]) -> list[Limit]:
    """Those that a peak reading can be held against."""
    if isinstance(test, CustomTest) and not test.settings.limit:
        return []
    return [limit for limit in test.limits() if all(map(Detector.PEAK.never_under, limit.detectors))]


def wishes_of(test: LimitTest[Any], setup: Setup, receiver: str) -> list[Wish]:
    """In order of frequency. There is none without a limit."""
    distance_m = getattr(test.settings, "distance", None)
    if isinstance(test, CustomTest):  # it takes any limit here, also one that it could not run
        return [Wish(_need_of(test, limit), distance_m) for limit in limits_of(test)]
    listener = _Listener(setup, receiver)
    if isinstance(test, SearchTest):
        stated = {one.path.name: one.geometries[0].where.get("distance_m") for one in test.searches(listener)}
        wishes = [
            Wish(need, float(stated[name] or 0) or None) for name, need in listener.heard.items() if name in stated
        ]
    else:
        test.prepare(listener)
        wishes = [Wish(need, distance_m) for need in listener.heard.values()]
    return sorted(wishes, key=lambda wish: wish.need.span)


def _need_of(test: CustomTest[Any], limit: Limit) -> Need:
    port = _FIELDS.get(limit.unit) or getattr(test.settings, "port", Port.MAINS)
    return test.need(limit, port, lines=LINES.get(port, ()))


class _Listener(Setup):
    """It grants every need with a bare path. A scan needs far less than the test: no motor, and only one detector."""

    def __init__(self, setup: Setup, receiver: str) -> None:
        super().__init__(setup.definition)
        self._receiver, self.heard = receiver, dict[str, Need]()

    def path_for(self, need: Need) -> SignalPath:
        self.heard[name := str(len(self.heard))] = need
        entry = PathEntry.model_construct(port=need.port, instrument=self._receiver, transducers=())
        return SignalPath(name, entry, (), need.unit)

    def paths_for(self, need: Need) -> list[tuple[SignalPath, Range]]:
        return [(self.path_for(need), need.span)]


def span_of(wishes: Sequence[Wish]) -> Range:
    return min(wish.need.span[0] for wish in wishes), max(wish.need.span[1] for wish in wishes)
