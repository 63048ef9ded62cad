"""An axis that starts late and moves at its speed: a position as a function of time."""

import numpy as np

from emcbench.core.trace import Array

START_DELAY_S = 0.4
_REMEMBERED = 24  # corners of the way


class Motor:
    def __init__(self, position: float) -> None:
        self._times_s, self._positions = [0.0], [position]
        self.blocked_at: float | None = None  # something in the way

    def at(self, time_s: Array | float) -> Array:
        return np.asarray(np.interp(time_s, self._times_s, self._positions))

    def during(self, time_s: Array) -> Array:
        """The same, but a single position if it stands still."""
        first_s = time_s.item(0) if time_s.size == 1 else time_s.min(initial=np.inf)
        return np.array([self._positions[-1]]) if first_s >= self._times_s[-1] else self.at(time_s)

    def travel(self, start_s: float, end_s: float) -> float:
        """How far it moves between two times."""
        way, index = 0.0, len(self._times_s) - 1
        while index and (to_s := self._times_s[index]) > start_s:
            from_s, step = self._times_s[index - 1], abs(self._positions[index] - self._positions[index - 1])
            if step and from_s < end_s:
                way += step * (min(to_s, end_s) - max(from_s, start_s)) / (to_s - from_s)
            index -= 1
        return way

    def direction(self, now_s: float) -> int:
        """Zero also during the delay before it starts."""
        return int(np.sign(self.at(now_s + 1e-6) - self.at(now_s)))

    def stop(self, now_s: float) -> None:
        here = float(self.at(now_s))
        past = [(time_s, x) for time_s, x in zip(self._times_s, self._positions, strict=True) if time_s < now_s]
        self._times_s, self._positions = map(list, zip(*past[-_REMEMBERED:], (now_s, here), strict=True))

    def move(self, now_s: float, target: float, speed: float) -> None:
        self.stop(now_s)
        here = self._positions[-1]
        if self.blocked_at is not None and min(here, target) <= self.blocked_at <= max(here, target):
            target = self.blocked_at
        self._times_s += [now_s + START_DELAY_S, now_s + START_DELAY_S + abs(target - here) / speed]
        self._positions += [here, target]

    def stall(self, now_s: float) -> None:
        self.stop(now_s)
        self.blocked_at = self._positions[-1]

    def at_rest(self, now_s: float) -> bool:
        """And not about to start."""
        return bool(self.at(now_s) == self._positions[-1])

    def put(self, now_s: float, position: float) -> None:
        """By hand, while nothing is measured."""
        self.stop(now_s)
        self._times_s.append(now_s + 1e-6)
        self._positions.append(position)
