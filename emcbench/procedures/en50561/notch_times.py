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


class NotchWatch:
    def __init__(self, channel: Channel, signals_hz: Sequence[float]) -> None:
        """The modem transmits, and has heard no signal yet."""
        self._channel, self._clock = channel, channel.bench.schedule
        self.open_dbuv = {hz: min(self._look(hz), self._look(hz)) for hz in signals_hz}

    def is_notched(self, frequency_hz: float, looks: int = 2) -> bool:
        """A gap between two frames is no notch, so a low reading that decides anything is confirmed."""
        return all(self._look(frequency_hz) < self.open_dbuv[frequency_hz] - DROP_DB for _ in range(looks))

    def changes(
        self, signals_hz: Sequence[float], switched_s: tuple[float, float], *, to_notched: bool
    ) -> dict[float, Change]:
        """Since the generator was switched, between two times. Each bound is taken on its safe side."""
        limit_s, end_s, rest_s = (DELAY_S, LONGEST_WAIT_S, 1.0) if to_notched else (HOLD_S, HOLD_S, 5.0)
        found = {hz: Change() for hz in signals_hz}
        while waiting := [hz for hz, change in found.items() if change.by_s is None and change.after_s < end_s]:
            for hz in waiting:
                began_s = self._clock.now()
                if self.is_notched(hz, 2 if to_notched or began_s - switched_s[1] >= end_s else 1) is to_notched:
                    found[hz].by_s = self._clock.now() - switched_s[0]
                else:
                    found[hz].after_s = began_s - switched_s[1]
            left_s = limit_s - (self._clock.now() - switched_s[1])
            self._clock.sleep(min(rest_s, max(left_s - CLOSE_S, 0)) if left_s > -CLOSE_S else max(rest_s, -left_s / 5))
        return found

    def _look(self, frequency_hz: float) -> float:
        return self._channel.read(frequency_hz, BANDWIDTH_HZ, DWELL_S, Detector.PEAK)
