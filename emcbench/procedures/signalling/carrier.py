"""Finding a transmitter's signal on the mains, and its spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError, joined
from emcbench.bench.operator import SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import format_hz, format_range
from emcbench.drivers.roles import Scan
from emcbench.search.timing import Timing

COARSE_HZ, FINE_HZ = 1e3, 100.0
DOWN_DB = 20.0
COARSE_DOWN_DB = 35.0  # a dense spectrum rises more in the wider filter than a lone line beside it does
ABOVE_AMBIENT_DB = 10.0
LEAST_SIGNAL_DBUV = 60.0  # up to 148.5 kHz, anything weaker is under every limit for disturbances
LOUD_FROM_DBUV = 95.0  # over every such limit: a signal, if in the wrong band
SIGNALLING_TOP_HZ = 148.5e3
PLATEAU_DB = 0.2


@dataclass(frozen=True, eq=False)
class Sighting:
    """The coarse scan of the line on which the signal is strongest, and the stretches that hold the signal."""

    channel: Channel
    line: Line
    trace: Trace
    stretches: list[Range]

    @property
    def level(self) -> float:
        return max(float(self.trace.between(*span).level.max()) for span in self.stretches)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The signal in 100 Hz, on peak."""

    pieces: Sequence[Trace]

    @property
    def trace(self) -> Trace:
        return joined(self.pieces)

    @property
    def highest(self) -> float:
        return float(self.trace.level.max())

    @property
    def counted_hz(self) -> Array:
        """The points within 20 dB of the maximum."""
        trace = self.trace
        return trace.frequency_hz[trace.level >= self.highest - DOWN_DB]

    @property
    def edges(self) -> Range:
        return float(self.counted_hz[0]), float(self.counted_hz[-1])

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
    def cut_off(self) -> bool:
        """Whether a scan ends before the level is 20 dB down."""
        return any(piece.level[[0, -1]].max() >= self.highest - DOWN_DB for piece in self.pieces)


@dataclass(kw_only=True)
class CarrierSearch:
    setup: Setup
    path: SignalPath
    span: Range
    own: Sequence[Range]
    lines: Sequence[Line]
    cycle_s: float
    added_db: float = 0.0
    quiet: dict[Line, Trace] = field(default_factory=dict)
    heard: dict[Line, float] = field(default_factory=dict)  # the signal's level in the last search, where it was seen

    def __post_init__(self) -> None:
        self.receiver = self.setup.receiver_of(self.path)
        self.timing = Timing(self.cycle_s, self.receiver.abilities.time_domain)

    def steps(self) -> list[Step]:
        scan = Scan(*self.span, COARSE_HZ / 2, COARSE_HZ, self.timing.prescan_s, (Detector.PEAK,))
        seconds = len(self.lines) * self.receiver.seconds_for(scan)
        return [Step("Ambient around the carrier", seconds), Step("Finding the signal", seconds)]

    def channel(self, bench: Bench, line: Line, where: Where) -> Channel:
        return Channel(bench, self.path, self.added_db, {"line": line, **where}, line)

    def scan_ambient(self, bench: Bench) -> None:
        bench.select(self.path)
        bench.request(SwitchEut(on=False))
        bench.schedule.enter("Ambient around the carrier")
        self.quiet = {line: self.scan(self.channel(bench, line, {}), self.span, COARSE_HZ) for line in self.lines}

    def find(self, bench: Bench, where: Where) -> Sighting:
        bench.schedule.enter("Finding the signal")
        seen = [self._sighting(self.channel(bench, line, where), line) for line in self.lines]
        self.heard = {sighting.line: sighting.level for sighting in filter(None, seen)}
        if not any(seen):
            raise InvalidReadingError(
                f"The modem is silent: there is no signal in {', '.join(format_range(*band) for band in self.own)}. "
                "Make it transmit again and again, and set cycle_time to the longest time between its starts."
            )
        return max(filter(None, seen), key=lambda sighting: sighting.level)

    def spectrum(self, sighting: Sighting) -> Spectrum:
        sighting.channel.bench.schedule.enter("Spectrum in 100 Hz", self.timing.prescan_s)
        spectrum = Spectrum([self.scan(sighting.channel, span, FINE_HZ) for span in sighting.stretches])
        quiet = self.quiet[sighting.line]
        if quiet.level.max() > max(spectrum.highest - DOWN_DB, np.median(quiet.level) + ABOVE_AMBIENT_DB):
            raise InvalidReadingError(
                f"An ambient at {format_hz(quiet.frequency_hz[quiet.level.argmax()], 4)} comes within {DOWN_DB:g} dB "
                "of the modem's spectrum. Filter the supply, and measure again."
            )
        return spectrum

    def scan(self, channel: Channel, span: Range, bandwidth_hz: float) -> Trace:
        step_hz = bandwidth_hz / (2 if bandwidth_hz == COARSE_HZ else 4)
        return channel.scan(span, step_hz, bandwidth_hz, self.timing.prescan_s, [Detector.PEAK])[Detector.PEAK]

    def _sighting(self, channel: Channel, line: Line) -> Sighting | None:
        trace = self.scan(channel, self.span, COARSE_HZ)
        hz, level = trace.frequency_hz, trace.level
        risen = level > self.quiet[line].on(trace) + ABOVE_AMBIENT_DB
        in_band = ranges.inside(hz, self.own) & ((level >= LEAST_SIGNAL_DBUV) | (hz > SIGNALLING_TOP_HZ))
        if not (risen & (in_band | (level >= LOUD_FROM_DBUV))).any():
            return None
        near_top = hz[risen & (level >= level[risen].max() - COARSE_DOWN_DB)]
        stretches = ranges.clipped(ranges.around(near_top, COARSE_HZ, bridge_hz=2 * COARSE_HZ), *self.span)
        return Sighting(channel, line, trace, stretches)
