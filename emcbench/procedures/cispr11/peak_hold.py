"""Peak maximum hold above 1 GHz, at fixed azimuths and through one or more paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emcbench.bench.channel import Channel, joined, whole_hertz
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.stage import Stage
from emcbench.core import ranges
from emcbench.core.plots import Series
from emcbench.core.ports import POLARIZATIONS, Polarization
from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Detector, Trace, highest_of
from emcbench.drivers.roles import Sweep
from emcbench.search.position import Position

BANDWIDTH_HZ = 1e6
VIDEO_HZ = 3e6
AMPLIFIER_HOLD_S = 0.5


@dataclass(frozen=True)
class View:
    """How the EUT is looked at. With no azimuth, the table stays where it is."""

    azimuth_deg: float | None
    polarization: Polarization


def peak_sweep(span: Range, hold_s: float) -> Sweep:
    """Many fast sweeps: a short burst is far likelier to meet one of them than one slow sweep."""
    return Sweep(*whole_hertz(span), BANDWIDTH_HZ / 2, BANDWIDTH_HZ, VIDEO_HZ, Detector.PEAK, hold_s)


class Antennas:
    """The paths that share the band, each connected and pointed when it is needed."""

    def __init__(
        self, bench: Bench, shares: Sequence[tuple[SignalPath, Range]], height_m: float, added_db: float
    ) -> None:
        self.bench, self._height_m = bench, height_m
        self._channels = [(Channel(bench, path, added_db, {}), span) for path, span in shares]
        self._connected: tuple[Channel, Stage] | None = None
        self.where: Where = {}

    @property
    def desensitised(self) -> int:
        return sum(channel.desensitised for channel, _ in self._channels)

    @property
    def several(self) -> bool:
        return len(self._channels) > 1

    def over(self, span: Range, view: View) -> Iterator[tuple[Channel, Range]]:
        for channel, share in self._channels:
            for part in ranges.clipped([span], *share):
                yield self._pointed(channel, view), part

    def at(self, frequency_hz: float, view: View) -> Channel:
        return self._pointed(self.channel_for(frequency_hz, view), view)

    def channel_for(self, frequency_hz: float, view: View) -> Channel:
        """To judge with; nothing is moved."""
        channel = next(channel for channel, (_, stop_hz) in self._channels if frequency_hz <= stop_hz)
        channel.where = {**Position(view.azimuth_deg, self._height_m, view.polarization).where, **self.where}
        return channel

    def hold(self, views: Sequence[View], hold_s: float) -> "Holds":
        """The time is shared among the paths by their spans (9.4.3, note 1)."""
        whole_hz = sum(stop - start for _, (start, stop) in self._channels)
        parts: dict[View, list[Trace]] = {view: [] for view in views}
        for channel, span in self._channels:
            sweep = peak_sweep(span, hold_s * (span[1] - span[0]) / whole_hz)
            channel.expect_change()
            for view in views:
                self._pointed(channel, view).check_amplifiers(AMPLIFIER_HOLD_S)
                parts[view].append(channel.measure(sweep)[Detector.PEAK])
        return Holds([(view, joined(traces)) for view, traces in parts.items()])

    def _pointed(self, channel: Channel, view: View) -> Channel:
        if self._connected is None or self._connected[0] is not channel:
            self._connected = channel, Stage(self.bench, channel.path)
        stage = self._connected[1]
        stage.go(
            None if view.azimuth_deg is None else stage.reachable(view.azimuth_deg), self._height_m, view.polarization
        )
        channel.where = {**Position(view.azimuth_deg, self._height_m, view.polarization).where, **self.where}
        return channel


@dataclass(frozen=True, eq=False)
class Holds:
    taken: Sequence[tuple[View, Trace]]

    @cached_property
    def highest(self) -> Trace:
        return self.highest_in(POLARIZATIONS)

    def highest_in(self, polarizations: Sequence[Polarization]) -> Trace:
        return highest_of([trace for view, trace in self.taken if view.polarization in polarizations])

    def view_of(self, frequency_hz: float) -> View:
        return max(self.taken, key=lambda taken: taken[1].highest_near(frequency_hz, BANDWIDTH_HZ / 4))[0]

    def pattern(self, frequency_hz: float, polarization: Polarization) -> Series:
        levels: dict[float, float] = {}
        for view, trace in self.taken:
            if view.polarization is polarization and view.azimuth_deg is not None:
                level = trace.highest_near(frequency_hz, BANDWIDTH_HZ)
                levels[view.azimuth_deg] = max(level, levels.get(view.azimuth_deg, level))
        azimuth_deg, level_db = np.array(sorted(levels.items())).T
        return Series("Peak", azimuth_deg, level_db, detector=Detector.PEAK)
