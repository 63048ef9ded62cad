"""A signal's spectrum in 100 Hz, and its bandwidth: EN 50065-1 6.2.1 and IEC 61000-3-8 6.3."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError, joined
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Trace
from emcbench.core.units import format_hz
from emcbench.limits.signalling import disturbance_dbuv
from emcbench.procedures.signalling.carrier import ABOVE_AMBIENT_DB, OVER_A_DISTURBANCE_DB, CarrierSearch
from emcbench.procedures.signalling.frames import frames_at
from emcbench.procedures.signalling.scans import CHUNK_HZ, COARSE_HZ, FINE_HZ, FineScan, Survey
from emcbench.procedures.signalling.signals import DOWN_DB, SURVEYED_DB, Signal

PLATEAU_DB = 0.2
LINE_HZ = 250.0  # so far from a line, the filter passes nothing of it
MOST_LINES = 30
WHOLE_S = 180.0
UNSURE_DB = 3.0
CLEAR_DB = 12.0  # noise falls by less between its crests


@dataclass(frozen=True, eq=False)
class Spectrum:
    """On peak. On a slow instrument it holds only the top and the edges, and then is not `whole`."""

    signal: Signal
    pieces: Sequence[Trace]
    left_out: Sequence[tuple[float, float]]  # the frequency and level of what is also there between the frames
    whole: bool
    cut_off: bool  # whether the scan ends before the level is 20 dB down
    unsure: bool  # whether an edge may be that of the supply's noise

    @property
    def trace(self) -> Trace:
        return joined(self.pieces)

    @property
    def highest(self) -> float:
        return float(self.trace.level.max())

    @property
    def counted(self) -> Trace:
        """The points within 20 dB of the maximum."""
        trace = self.trace
        return trace.part(trace.level >= self.highest - DOWN_DB)

    @property
    def edges(self) -> Range:
        hz = self.counted.frequency_hz
        return float(hz[0]), float(hz[-1])

    @property
    def width_hz(self) -> float:
        return self.edges[1] - self.edges[0]

    @property
    def maximum_hz(self) -> float:
        """Of a flat top, the middle."""
        trace = self.trace
        top_hz = trace.frequency_hz[trace.level >= self.highest - PLATEAU_DB]
        return float(top_hz[len(top_hz) // 2])

    @property
    def shape(self) -> Trace:
        """How its power is spread between its edges."""
        return (self.trace if self.whole else self.signal.bound).between(*self.edges)

    def room_hz(self, own: Sequence[Range]) -> Array:
        """How far each counted point lies inside the modem's bands."""
        hz = self.counted.frequency_hz
        return np.asarray(np.max([np.minimum(hz - low, high - hz) for low, high in own], axis=0))


def spectrum_of(search: CarrierSearch, channel: Channel, signal: Signal, quiet: Survey) -> Spectrum:
    channel.bench.schedule.enter("Spectrum in 100 Hz", search.scanner.timing.prescan_s)
    finder = _Finder(search, channel, signal)
    finder.find_the_top()
    for inwards in (1, -1):
        finder.find_the_edge(inwards)
    fine = finder.fine
    lowest = fine.level.max() - DOWN_DB
    fine.take_if_quick(fine.open_from(lowest), WHOLE_S)
    first, last = np.flatnonzero(fine.level >= fine.level.max() - DOWN_DB)[[0, -1]]
    beyond = np.r_[False, fine.taken, False][[first, last + 2]]
    whole = not fine.open_from(lowest).any()
    spectrum = Spectrum(signal, fine.pieces, finder.left_out, whole, not beyond.all(), finder.unsure)
    _require_a_low_ambient(spectrum, quiet)
    return spectrum


class _Finder:
    """The points that decide the bandwidth are watched in zero span, to see whether they come with the frames."""

    def __init__(self, search: CarrierSearch, channel: Channel, signal: Signal) -> None:
        self._search, self._channel, self._frames = search, channel, signal.carrier.frames
        hz = signal.bound.frequency_hz[signal.bound.level >= signal.carrier.level - SURVEYED_DB]
        self.fine = FineScan(
            search.scanner, channel, signal.bound.between(hz[0] - COARSE_HZ, hz[-1] + COARSE_HZ), FINE_HZ
        )
        self.fine.take_if_quick(self.fine.open_from(signal.carrier.level - SURVEYED_DB))
        self.left_out: list[tuple[float, float]] = []
        self.unsure = False

    def find_the_top(self) -> None:
        fine = self.fine
        while True:
            fine.take_the_top()
            if not np.isfinite(fine.level.max()):
                raise InvalidReadingError("The modem's signal is not seen in 100 Hz. Make its frames longer.")
            if self._stands(top := int(fine.level.argmax()), fine.level[top] - 2 * UNSURE_DB):
                return

    def find_the_edge(self, inwards: int) -> None:
        fine = self.fine
        while True:
            lowest = fine.level.max() - DOWN_DB
            outermost = int(np.flatnonzero((fine.level >= lowest) | fine.open_from(lowest))[::inwards][0])
            inside_hz = (fine.hz - fine.hz[outermost]) * inwards
            if not fine.taken[outermost]:
                fine.take((inside_hz >= 0) & (inside_hz <= CHUNK_HZ))
                continue
            near = (inside_hz >= 0) & (inside_hz <= LINE_HZ)
            fine.take(near)
            if self._stands(int(np.where(near, fine.level, -np.inf).argmax()), lowest - UNSURE_DB):
                return

    def _stands(self, index: int, least: float) -> bool:
        """Otherwise it is struck out. What could be a lawful disturbance must show the modem's own frames."""
        hz, level, modem = float(self.fine.hz[index]), float(self.fine.level[index]), self._frames
        if not modem.pause:
            return True
        frames = frames_at(self._channel, hz, FINE_HZ, self._search.cycle_s, level)
        beyond_hz = min(max(low_hz - hz, hz - high_hz) for low_hz, high_hz in self._search.own)
        if beyond_hz > LINE_HZ and level <= disturbance_dbuv(hz) + OVER_A_DISTURBANCE_DB:
            stands = frames.level_in(modem) >= least and frames.resemble(modem)
        else:
            stands = frames.level < least or frames.level_in(modem) >= least
        self.unsure |= stands and beyond_hz > 0 and frames.level_between(modem) > frames.level - CLEAR_DB
        others = (np.isfinite(self.fine.level) | ~self.fine.taken) & (np.abs(self.fine.hz - hz) > LINE_HZ)
        if not stands and (len(self.left_out) == MOST_LINES or not others.any()):
            stands = self.unsure = True
        if not stands:
            self.fine.strike_out(hz, LINE_HZ)
            self.left_out.append((hz, level))
        return stands


def _require_a_low_ambient(spectrum: Spectrum, quiet: Survey) -> None:
    """Part of the signal could lie under it."""
    level = quiet.trace.level
    near = ranges.inside(quiet.trace.frequency_hz, [(spectrum.edges[0] / 2, spectrum.edges[1] * 2)]) & quiet.seen
    trace = replace(quiet.trace, level=np.where(near, level, -np.inf))
    if trace.level.max() > max(spectrum.highest - DOWN_DB, np.median(level) + ABOVE_AMBIENT_DB):
        raise InvalidReadingError(
            f"An ambient at {format_hz(trace.frequency_hz[trace.level.argmax()], 4)} comes within {DOWN_DB:g} dB of "
            "the modem's spectrum. Filter the supply, or attenuate the other transmitter, and measure again."
        )
