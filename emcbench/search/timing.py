"""How long to look at a frequency."""

from dataclasses import dataclass

WATCH_S = 15.0  # for a reading that wavers (CISPR 16-2-1)
LISTEN_S = 6.0  # to a line that may hide a slow burst
LEAST_FINAL_S = 1.0  # for an unknown signal on quasi-peak or CISPR average
LEAST_PRESCAN_S = 0.001
CYCLE_RESERVE = 1.1


@dataclass(frozen=True)
class Timing:
    """Every dwell outlasts the EUT's cycle, so that nothing falls between two looks."""

    cycle_s: float
    at_once: bool = False  # whether a time-domain scan sees the whole band at once

    @property
    def glance_s(self) -> float:
        return max(round(self.cycle_s * CYCLE_RESERVE, 4), LEAST_PRESCAN_S)

    @property
    def final_s(self) -> float:
        return max(self.glance_s, LEAST_FINAL_S)

    @property
    def watch_s(self) -> float:
        return max(self.glance_s, WATCH_S)

    # Watching the whole band for the price of one point also catches what is rarer than the plan says.

    @property
    def prescan_s(self) -> float:
        return self.watch_s if self.at_once else self.glance_s

    @property
    def weighted_scan_s(self) -> float:
        return self.watch_s if self.at_once else self.final_s
