"""When a virtual broadband modem has a link to its partner, and data to send over it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from emcbench.core.schema import Delay, Duration, Model
from emcbench.core.trace import Array
from emcbench.simulators.physics.signals import SUDDEN, Signal
from emcbench.simulators.physics.timing import Keying

NEVER_S = 1e9
LEAST_OUTAGE_S = 0.1


class Outages(Model):
    after: Delay  # from when the link is first up
    lasts: Duration
    every: Duration | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not LEAST_OUTAGE_S <= self.lasts <= (self.every or NEVER_S) - LEAST_OUTAGE_S:
            raise ValueError("lasts must be 100 ms or more, and 100 ms shorter than every. Correct one of them.")
        return self


class LinkKeys(Model):
    link_time: Delay = 0.0
    link_drops: Outages | None = None
    transfer_time: Duration | None = None
    reboots_after: Duration | None = None


@dataclass(frozen=True)
class Sending:
    """From one time to another, but for the outages."""

    from_s: float
    until_s: float
    outages: Keying | None

    def applied(self, signal: Signal, *, inverted: bool = False) -> Signal:
        """The signal while the modem sends, or while it does not."""
        return signal.varied(lambda _, time_s: np.abs(self._gain(time_s) - inverted), self._pace)

    def _gain(self, time_s: Array) -> Array:
        sends = (time_s >= self.from_s) & (time_s < self.until_s)
        if self.outages:
            sends &= (time_s < self.outages.delay_s) | ~self.outages.is_on(time_s)
        return sends.astype(np.float64)

    def _pace(self, start_s: float, end_s: float) -> float:
        edges = sum(start_s < time_s < end_s for time_s in (self.from_s, self.until_s))
        if self.outages:
            for falling in (False, True):
                edges += int(np.diff(self.outages.edges(falling).last(np.array([start_s, end_s])).clip(-1))[0])
        return SUDDEN * edges


class Link:
    """It starts idle, and does so again after each switching and after a reboot of its own."""

    def __init__(self, keys: LinkKeys) -> None:
        self._keys, self._on_s = keys, 0.0
        self._asked_s: float | None = None  # for data

    def switched_on(self, now_s: float) -> None:
        self._on_s, self._asked_s = now_s, None

    def ask(self, now_s: float, *, flowing: bool) -> None:
        self._asked_s = now_s if flowing else None

    @property
    def reboot_s(self) -> float:
        return self._on_s + (self._keys.reboots_after or math.inf)

    @property
    def sending(self) -> Sending | None:
        """None if it has no data."""
        if self._asked_s is None:
            return None
        keys, rebooted = self._keys, self._asked_s >= self.reboot_s
        from_s = max(self._asked_s, (self.reboot_s if rebooted else self._on_s) + keys.link_time)
        until_s = min(from_s + (keys.transfer_time or math.inf), math.inf if rebooted else self.reboot_s)
        drops, up_s = keys.link_drops, self._on_s + keys.link_time
        outages = Keying(drops.every or NEVER_S, drops.lasts, up_s + drops.after) if drops else None
        return Sending(from_s, until_s, outages)
