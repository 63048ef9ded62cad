"""Quick looks on an open bench."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emcbench.bench.channel import Channel, joined
from emcbench.bench.session import Bench
from emcbench.core.errors import InputError
from emcbench.core.ports import Line
from emcbench.core.results import Where
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz, format_range
from emcbench.drivers.roles import Sweep
from emcbench.procedures.scan.layout import Layout
from emcbench.search.peaks import PEAK_PROMINENCE_DB, peaks
from emcbench.search.prescan.quick import Part, fastest_s, quick_look

SLOW_S = 2.0  # an overload is better found in a wider filter than by repeating a sweep that takes so long
BRISK_S = 0.2  # sweeps that are faster meet what comes and goes by themselves
OVERVIEW_S, CLOSER_S, MOST_CLOSER = 1.0, 0.4, 8
UNEXPLAINED_DB = 3.0
AMPLIFIER_S = 0.05


class Scanner:
    """It takes the layout's path to be connected, and asks only for a line that the bench cannot switch.

    `position` goes into the record with each reading. It raises InvalidReadingError where the bench is overdriven.
    """

    def __init__(self, bench: Bench, layout: Layout) -> None:
        self._bench, self.layout = bench, layout
        self._channels: dict[Line | None, Channel] = {}
        self._checked: set[Channel] = set()
        self._connected = layout.path
        self.position: Where = {}
        bench.take_as_found(layout.path, layout.site, layout.distance_m)

    @property
    def fastest_s(self) -> float:
        """Of one sweep, by estimate."""
        return sum(fastest_s(self._bench.setup.receiver_of(self._connected), part) for part in self.layout.parts)

    def select(self, line: Line | None = None) -> Channel:
        """Switch to a line, by default the first. The channel corrects and records whatever is measured through it."""
        line = line or next(iter(self.layout.lines), None)
        self._connected = next(
            (c.path for c in self._channels.values() if c.path is not self.layout.path), self._connected
        )
        if line not in self._channels or self._channels[line].path is not self._connected:
            self._channels[line] = Channel(self._bench, self._connected, self.layout.added_db, {}, line)
            self._channels[line].hasty = True
        self._channels[line].where = {**({"line": line} if line else {}), **self.position}
        self._bench.select(self._connected, line)
        return self._channels[line]

    def sweep(self, line: Line | None = None, seconds: float = 0.0) -> Trace:
        """The corrected peak spectrum: one sweep, or the maximum of about so many seconds."""
        return self.whole(self.parts(line, seconds))

    def parts(self, line: Line | None = None, seconds: float = 0.0) -> list[Trace]:
        """The same, as a trace for each filter."""
        channel, parts = self.select(line), self.layout.parts
        if channel not in self._checked:
            self._check(channel)
        least_s = [fastest_s(channel.receiver, part) for part in parts]
        spare_s = max(seconds - sum(least_s), 0.0) / len(parts)
        # An analyzer only takes whole sweeps, and rounds up.
        holds_s = [spare_s + own_s * (own_s < spare_s / 4) for own_s in least_s]
        return [self._look(channel, part, hold_s) for part, hold_s in zip(parts, holds_s, strict=True)]

    def completed(self, line: Line | None, held: Trace, until_s: float) -> Trace:
        """One of `parts`, with what came and went between its slow sweeps. It ends by this time of the schedule.

        Fast sweeps in a wide filter show where that is, and a narrow span in the part's own filter reads it.
        """
        channel, part = self.select(line), self.layout.part_at(float(held.frequency_hz[1]))
        look, wide, now = quick_look(channel.receiver, part), part.overview(channel.receiver), self._bench.schedule.now
        if not wide or not isinstance(look, Sweep) or channel.receiver.seconds_for(look) < BRISK_S:
            return held
        if now() + channel.receiver.seconds_for(quick_look(channel.receiver, wide, OVERVIEW_S)) + CLOSER_S > until_s:
            return held
        seen, level, reach_hz = self._look(channel, wide, OVERVIEW_S), held.level.copy(), wide.bandwidth_hz
        tops = peaks(seen.level, PEAK_PROMINENCE_DB, float(np.median(seen.level)) + PEAK_PROMINENCE_DB)
        sightings = zip(seen.frequency_hz[tops].tolist(), seen.level[tops], strict=True)
        unexplained = [hz for hz, db in sightings if db > held.highest_near(hz, reach_hz) + UNEXPLAINED_DB]
        for hz in unexplained[:MOST_CLOSER]:
            if now() + CLOSER_S < until_s:
                span = max(hz - reach_hz, part.span[0]), min(hz + reach_hz, part.span[1])
                closer = self._look(channel, replace(part, span=span), CLOSER_S)
                nearest = np.searchsorted((held.frequency_hz[:-1] + held.frequency_hz[1:]) / 2, closer.frequency_hz)
                np.maximum.at(level, nearest, closer.level)
        return replace(held, level=level)

    @staticmethod
    def whole(parts: Sequence[Trace]) -> Trace:
        return parts[0] if len(parts) == 1 else replace(joined(parts), bandwidth_hz=None)

    def read(self, frequency_hz: float, detector: Detector, dwell_s: float, line: Line | None = None) -> float:
        """One corrected reading, in the limit's own bandwidth if the instrument has it."""
        if not self.layout.span[0] <= frequency_hz <= self.layout.span[1]:
            raise InputError(
                f"{format_hz(frequency_hz)} is outside the scan. Keep within {format_range(*self.layout.span)}."
            )
        channel, part = self.select(line), self.layout.part_at(frequency_hz)
        width_hz = part.wanted_hz if part.wanted_hz in channel.receiver.abilities.bandwidths_hz else part.bandwidth_hz
        return channel.read(round(frequency_hz), width_hz, dwell_s, detector)

    def start_afresh(self) -> None:
        """The EUT has changed: go back to the least attenuation, and check the amplifiers again."""
        self.select(next(iter(self._channels), None))
        self._channels, self._checked = {}, set()

    def _check(self, channel: Channel) -> None:
        channel.check_amplifiers(AMPLIFIER_S)
        for part in self.layout.parts:
            if fastest_s(channel.receiver, part) > SLOW_S and (wide := part.overview(channel.receiver)):
                self._look(channel, wide, 0.0)
        self._checked.add(channel)

    @staticmethod
    def _look(channel: Channel, part: Part, seconds: float) -> Trace:
        return channel.take(quick_look(channel.receiver, part, seconds))[Detector.PEAK]
