"""Where the fundamental is listened for, and which of the lines that are heard is the fundamental."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emcbench.bench.channel import Channel, whole_hertz
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.stage import Stage
from emcbench.core import ranges
from emcbench.core.ports import POLARIZATIONS, Line, Polarization, Port
from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Array, Detector, Trace, highest_of
from emcbench.drivers.roles import Sweep
from emcbench.drivers.sweeps import SHORTEST_SWEEP_S, SWEEP_FACTOR
from emcbench.limits.cispr11.equipment import IsmBand

SEARCH_SHARE = 0.3  # of the band's centre, to each side: well short of any harmonic
STEPS = 600  # every analyzer takes so many in one sweep
FILTERS_HZ = (1e3, 3e3, 10e3, 30e3, 100e3, 300e3)  # at 3 dB; every analyzer has them
CLEAR_DB = 10.0  # over the same sweep with the EUT off
# To one scale, that of the electric field: the wave impedance, and about what lies between the limits of class B.
TO_FIELD_DB = {Port.ENCLOSURE: 0.0, Port.MAGNETIC: 51.5, Port.MAINS: -10.0}
VIEWS: dict[Port, Sequence[Polarization]] = {
    Port.ENCLOSURE: POLARIZATIONS,
    Port.MAGNETIC: (Polarization.COAXIAL, Polarization.COPLANAR),
}


@dataclass(frozen=True)
class Window:
    span: Range
    bandwidth_hz: float

    @property
    def step_hz(self) -> float:
        return (self.span[1] - self.span[0]) / STEPS


def accuracy_hz(band: IsmBand) -> float:
    """7.4: a tenth of the band's tolerance."""
    return (band.range[1] - band.range[0]) / 2 / 10


def wide_window(band: IsmBand) -> Window:
    reach_hz = SEARCH_SHARE * band.centre_hz
    width_hz = next((hz for hz in FILTERS_HZ if hz >= 2 * reach_hz / STEPS), FILTERS_HZ[-1])
    return Window((band.centre_hz - reach_hz, band.centre_hz + reach_hz), width_hz)


def near_window(band: IsmBand) -> Window:
    """It reaches so far that the wide one can tell whatever lies beyond it from a line in the band."""
    reach_hz = max(10 * accuracy_hz(band), 3 * wide_window(band).step_hz)
    width_hz = max(hz for hz in FILTERS_HZ if hz <= 1.5 * accuracy_hz(band))  # a line is placed to a fraction of it
    return Window((band.range[0] - reach_hz, band.range[1] + reach_hz), width_hz)


def lines_of(path: SignalPath) -> Sequence[Line]:
    return (path.entry.lines[:2] or (Line.L, Line.N)) if path.entry.port is Port.MAINS else ()


class PickUp:
    """An antenna or a loop in one polarisation, or one line of the mains."""

    def __init__(self, bench: Bench, path: SignalPath, polarization: Polarization | None, line: Line | None) -> None:
        self._bench, self.path, self._polarization = bench, path, polarization
        self._channel = Channel(bench, path, 0.0, {}, line)
        self._where: Where = {"line": line} if line else {"polarization": polarization or ""}
        self._quiet: dict[Window, Trace] = {}
        self._holds = 0

    @classmethod
    def all_of(cls, bench: Bench, path: SignalPath) -> list["PickUp"]:
        fields = [cls(bench, path, polarization, None) for polarization in VIEWS.get(path.entry.port, ())]
        return fields or [cls(bench, path, None, line) for line in lines_of(path)]

    @property
    def on_mains(self) -> bool:
        return self._polarization is None

    @property
    def has_turntable(self) -> bool:
        return not self.on_mains and self.path.entry.turntable is not None

    def point(self, state: Where, azimuth_deg: float | None = None) -> None:
        """With no azimuth, the table stays where it is."""
        self._channel.where = {**self._where, **state}
        if not self.on_mains:
            stage = Stage(self._bench, self.path)
            stage.go(None if azimuth_deg is None else stage.reachable(azimuth_deg), None, self._polarization)

    def turn(self, azimuth_deg: float) -> None:
        stage = Stage(self._bench, self.path)
        stage.go(stage.reachable(azimuth_deg))

    def hold(self, window: Window, seconds: float) -> Trace:
        """Fast sweeps in maximum hold. Each hold has a pace of its own, so that no keying stays in step with all."""
        (span,) = ranges.clipped([window.span], *self.path.range_hz)
        (span,) = ranges.clipped([span], *self._channel.receiver.abilities.range_hz)
        (start_hz, stop_hz), width_hz = whole_hertz(span), window.bandwidth_hz
        self._holds += 1
        sweep_s = max(SWEEP_FACTOR * (stop_hz - start_hz) / width_hz**2, SHORTEST_SWEEP_S)
        sweep_s *= 1 + 0.3 * (self._holds * math.sqrt(2) % 1)
        step_hz = math.ceil((stop_hz - start_hz) / STEPS)
        sweep = Sweep(start_hz, stop_hz, step_hz, width_hz, 3 * width_hz, Detector.PEAK, seconds, 1, sweep_s)
        self._channel.expect_change()
        return self._channel.take(sweep)[Detector.PEAK]

    def listen_to_ambient(self, window: Window, seconds: float) -> None:
        """With the EUT off. It adds to what was heard before."""
        traces = [self.hold(window, seconds), *filter(None, [self._quiet.get(window)])]
        self._quiet[window] = highest_of(traces)

    def ambient(self, window: Window) -> Trace:
        return self._quiet[window]

    def own(self, window: Window, trace: Trace, floor: float = -math.inf) -> Array:
        """The levels that are clear of the ambient and of a floor, and minus infinity elsewhere."""
        quiet = np.pad(self._quiet[window].on(trace), 1, mode="edge")
        beside = np.max([quiet[:-2], quiet[1:-1], quiet[2:]], axis=0)
        return np.where(trace.level > np.maximum(beside, floor) + CLEAR_DB, trace.level, -np.inf)

    def lines(self, window: Window, trace: Trace) -> Array:
        """The EUT's own levels in a wide sweep. Its broadband noise is no line, nor is that of added attenuation."""
        return self.own(window, trace, float(np.percentile(trace.level, 25)))


@dataclass(frozen=True)
class Heard:
    """A line of the EUT. `level` is in the unit of its path, and `inside` says that it may lie in the band."""

    pick_up: PickUp
    azimuth_deg: float | None
    frequency_hz: float
    level: float
    inside: bool

    @property
    def strength(self) -> float:
        return self.level + TO_FIELD_DB[self.pick_up.path.entry.port]


def heard_by(pick_up: PickUp, band: IsmBand, seconds: float, azimuth_deg: float | None = None) -> list[Heard]:
    """A line just outside the band merges with one inside it in the wide sweep, so the narrow one looks for that."""
    wide, near = wide_window(band), near_window(band)
    coarse, fine = pick_up.hold(wide, seconds), pick_up.hold(near, seconds / 2)
    by_the_band = ranges.inside(coarse.frequency_hz, [(band.range[0] - wide.step_hz, band.range[1] + wide.step_hz)])
    found = []
    for trace, own, among, inside in (
        (coarse, pick_up.lines(wide, coarse), by_the_band, True),
        (coarse, pick_up.lines(wide, coarse), ~by_the_band, False),
        (fine, pick_up.own(near, fine), ~ranges.inside(fine.frequency_hz, [band.range]), False),
    ):
        padded = np.pad(own, 1, constant_values=-np.inf)
        tops = np.where(among & (own >= padded[:-2]) & (own >= padded[2:]), own, -np.inf)
        if np.isfinite(level := float(tops.max())):
            found.append(Heard(pick_up, azimuth_deg, float(trace.frequency_hz[tops.argmax()]), level, inside))
    return found
