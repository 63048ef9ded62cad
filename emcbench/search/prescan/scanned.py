"""Scans that outlast the declared cycle at every frequency: step by step, or many frequencies at once."""

import numpy as np

from emcbench.bench.channel import whole_hertz
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector
from emcbench.core.units import format_seconds
from emcbench.drivers.roles import Scan
from emcbench.search.peaks import filter_loss_db
from emcbench.search.prescan.method import Method, Pass
from emcbench.search.rhythm import Rhythm
from emcbench.search.timing import WATCH_S

AMBIENT_S = 5.0


class Stepped(Method):
    def look(self, *, ambient: bool = False) -> list[Pass]:
        return [self._scan(self.span, self.dwell_s)]

    def closer(self, span: Range, rhythm: Rhythm, most_s: float) -> Pass:
        return self._scan(span, round(min(rhythm.dwell_s, self.receiver.abilities.longest_dwell_s), 3))

    @property
    def dwell_s(self) -> float:
        return self.timing.glance_s

    @property
    def watch_s(self) -> float:
        return self.dwell_s

    @property
    def scallop_db(self) -> float:
        return float(filter_loss_db(1 / 4, 1.0))

    def shares(self, frequency_hz: Array) -> Array:
        return np.linspace(0, 1, len(frequency_hz))

    def blind_spots(self) -> str:
        return f"an emission that stays away for longer than {format_seconds(self.dwell_s)}"

    def _scan(self, span: Range, dwell_s: float) -> Scan:
        return Scan(*whole_hertz(span), self.bandwidth_hz / 2, self.bandwidth_hz, dwell_s, (Detector.PEAK,))


class TimeDomain(Stepped):
    """Where it sees the whole span at once, a long watch costs no more than it does at one frequency."""

    @property
    def sees_all_at_once(self) -> bool:
        return self.receiver.seconds_for(self._scan(self.span, 1.0)) < 2

    def look(self, *, ambient: bool = False) -> list[Pass]:
        if ambient and self.sees_all_at_once and not self.moving:
            return [self._scan(self.span, max(AMBIENT_S, self.timing.glance_s))]
        return super().look()

    @property
    def dwell_s(self) -> float:
        return self.timing.watch_s if self.sees_all_at_once and not self.moving else self.timing.glance_s

    @property
    def scallop_db(self) -> float:
        return float(filter_loss_db(1 / 8, 1.0))

    def vigil(self) -> Pass | None:
        if self.dwell_s >= WATCH_S:
            return None
        if self.sees_all_at_once:
            return self._scan(self.span, WATCH_S)
        return self.hold(self.span, WATCH_S) if self.receiver.abilities.most_samples else None

    def blind_spots(self) -> str:
        if self.vigil() is None:
            return super().blind_spots()
        lasting = "" if self.sees_all_at_once else f" and lasts {format_seconds(round(self.sweep_s(self.span), 2))}"
        seen = " and shows from the one direction that was watched for so long" * self.moving
        return f"{super().blind_spots()}, unless it comes every {WATCH_S:g} s{lasting}{seen}"
