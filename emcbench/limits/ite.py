"""The limits of information technology equipment: CISPR 22, CISPR 32 and FCC Part 15, each a data file."""

import math
from dataclasses import dataclass
from typing import Any

from emcbench.core.errors import InputError, NotApplicableError
from emcbench.core.ports import Port, Site
from emcbench.core.quantities import FREQUENCY
from emcbench.core.trace import Detector
from emcbench.limits.cispr11.equipment import Class
from emcbench.limits.limit import Limit
from emcbench.limits.tables import data_of, table

ABOVE_1_GHZ_M = 3.0
UNSTATED_TOP_HZ = 6e9
REACH_HZ = ((108e6, 1e9), (500e6, 2e9), (1e9, 5e9))  # by the highest internal frequency; beyond, five times it


@dataclass(frozen=True)
class IteRules:
    standard: str
    class_: Class

    @property
    def data(self) -> dict[str, Any]:
        return data_of(self.standard)

    @property
    def default_m(self) -> float:
        return float(self.data["distances_m"][self.class_])

    def conducted(self, port: Port, *, current: bool) -> Limit:
        name = f"{port}_{self.class_.lower()}{'_current' * current}"
        if port is Port.TELECOM and name not in self.data:
            raise NotApplicableError(f"port: {self.data['name']} has no limits for a telecom port. Remove this test.")
        if name not in self.data:
            raise InputError(
                f'port: {self.data["name"]} has voltage limits for "mains", and for "telecom" also current limits. '
                "Correct port or quantity."
            )
        return table(self.standard, name)

    def up_to_1_ghz(self, site: Site, distance_m: float) -> Limit:
        kind = "ground" if site.has_ground_plane else site
        if (name := f"{kind}_{self.class_.lower()}_{distance_m:g}_m") in self.data:
            return table(self.standard, name)
        if not any(key.startswith(f"{kind}_") for key in self.data):
            raise InputError(f'site: {self.data["name"]} has no limits for "{site}". Use "oats" or "sac".')
        least_m, most_m = self.data.get("other_distances_m", (math.inf, 0))
        if not least_m <= distance_m <= most_m:
            allowed = f"{least_m:g} to {most_m:g} m" if most_m else "3 m and 10 m"
            raise InputError(f"distance: {self.data['name']} has limits for {allowed}. Use one of those distances.")
        return self._moved(table(self.standard, f"ground_{self.class_.lower()}_{self.default_m:g}_m"), distance_m)

    def distance_above_1_ghz(self, distance_m: float) -> float:
        return distance_m if self.data.get("one_distance") else ABOVE_1_GHZ_M

    def above_1_ghz(self, highest_hz: float | None, distance_m: float) -> Limit | None:
        """The average leads, being the lower. None if the equipment's own frequencies are too low to call for it."""
        if (top_hz := self._top_hz(highest_hz)) <= 1e9:
            return None
        limit = table(self.standard, f"above_1_ghz_{self.class_.lower()}").only(Detector.AVERAGE, Detector.PEAK)
        limit = limit.within(1e9, top_hz)
        return self._moved(limit, distance_m) if self.data.get("one_distance") else limit

    def _top_hz(self, highest_hz: float | None) -> float:
        if highest_hz is None:
            return UNSTATED_TOP_HZ
        for edge_hz, top_hz in REACH_HZ:
            if highest_hz < edge_hz or (highest_hz == edge_hz and not self.data["edges_go_up"]):
                return top_hz
        return min(5 * highest_hz, FREQUENCY.parse(self.data["top"]))

    def _moved(self, limit: Limit, distance_m: float) -> Limit:
        db = 20 * math.log10(self.default_m / distance_m)
        return limit.raised(db).noting(column=f"{db:+.2f} dB at {distance_m:g} m") if db else limit
