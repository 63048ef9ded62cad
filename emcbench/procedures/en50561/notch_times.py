"""When each notch comes and goes, from short looks at its frequency in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

from emcbench.bench.channel import Channel
from emcbench.core.trace import Detector

BANDWIDTH_HZ, DWELL_S = 3e3, 0.01
DROP_DB = 6.0
DELAY_S, HOLD_S = 15.0, 180.0
LONGEST_WAIT_S = 120.0
CLOSE_S = 1.5  # before a limit, the looks follow each other without a rest


@dataclass
class Change:
    """It happened after the one time and by the other, or had not by the first."""

    after_s: float = 0.0
    by_s: float | None = None


class SilenceError(Exception):
    """The modem has stopped sending, so that every frequency looks notched."""


class NotchWatch:
    def __init__(self, channel: Channel, signals_hz: Sequence[float], busy_hz: float) -> None:
        """The modem transmits, and has heard no signal yet. At `busy_hz` it has no reason ever to notch."""
        self._channel, self._clock, self._busy_hz = channel, channel.bench.schedule, busy_hz
        self._open_dbuv = {busy_hz: max(self._look(busy_hz), self._look(busy_hz))}
        for hz in signals_hz:
            self._open_dbuv[hz] = max(self._look(hz), self._look(hz))
            self.require_traffic()

    def require_traffic(self) -> None:
        if self._is_low(self._busy_hz) and self._is_low(self._busy_hz):
            raise SilenceError

    def is_notched(self, frequency_hz: float) -> bool:
        """A pause is no notch. So a low reading is repeated, with traffic heard in between."""
        if not self._is_low(frequency_hz):
            return False
        self.require_traffic()
        return self._is_low(frequency_hz)

    def changes(
        self, signals_hz: Sequence[float], switched_s: tuple[float, float], *, to_notched: bool
    ) -> dict[float, Change]:
        """Since the generator was switched, between two times. Each bound is taken on its safe side.

        The traffic is heard after each turn of looks, and a low reading that decides anything is taken twice.
        """
        limit_s, end_s, rest_s = (DELAY_S, LONGEST_WAIT_S, 1.0) if to_notched else (HOLD_S, HOLD_S, 5.0)
        found, once_hz = {hz: Change() for hz in signals_hz}, list[float]()
        while (waiting := [hz for hz, one in found.items() if one.by_s is None and one.after_s < end_s]) or once_hz:
            for hz in waiting:
                began_s = self._clock.now() - switched_s[1]
                if (self._is_low(hz) and (to_notched or began_s < end_s or self._is_low(hz))) is to_notched:
                    found[hz].by_s = self._clock.now() - switched_s[0]
                else:
                    found[hz].after_s = began_s
            self.require_traffic()
            found |= {hz: Change(found[hz].after_s) for hz in once_hz if not self._is_low(hz)}
            once_hz = [hz for hz in waiting if to_notched and found[hz].by_s is not None]
            left_s = limit_s - (self._clock.now() - switched_s[1])
            self._clock.sleep(min(rest_s, max(left_s - CLOSE_S, 0)) if left_s > -CLOSE_S else max(rest_s, -left_s / 5))
        return found

    def _is_low(self, frequency_hz: float) -> bool:
        return self._look(frequency_hz) < self._open_dbuv[frequency_hz] - DROP_DB

    def _look(self, frequency_hz: float) -> float:
        return self._channel.read(frequency_hz, BANDWIDTH_HZ, DWELL_S, Detector.PEAK)
