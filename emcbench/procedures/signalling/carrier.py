"""Finding a modem's carriers on the mains, and telling them from the ambient and from its supply."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from emcbench.bench.ambients import Ambient
from emcbench.bench.channel import Channel
from emcbench.bench.listening import ListeningChannel
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.results import Where
from emcbench.core.trace import Array, Mask, Trace
from emcbench.limits.signalling import SIGNALLING_TOP_HZ, disturbance_dbuv
from emcbench.procedures.signalling.frames import OFF_DB, Frames, frames_at, watched
from emcbench.procedures.signalling.scans import COARSE_HZ, Scanner, Survey
from emcbench.search.peaks import peaks

AMBIENT = "Ambient around the carrier"
ABOVE_AMBIENT_DB = 10.0
QUIET_DBUV = 45.0  # an ambient under this is under every limit, and need not be seen closely
LOUD_DBUV = 95.0  # over every limit for disturbances: a signal, even if it is steady or in the wrong band
OVER_A_DISTURBANCE_DB = 10.0
FADED_DB = 6.0  # a carrier that has fallen so far counts as silent
NEAR_DB = 15.0  # frames that are so far under a steady signal are more likely its supply's
SKIRT_DB = 30.0
BROAD_HZ = 6e3  # no line of a supply is so wide
PROBES = 5
LONGEST_FRAME_S = 2.0


@dataclass(frozen=True, eq=False)
class Carrier:
    """The strongest point of the modem's signal in one band, in 1 kHz."""

    frequency_hz: float
    frames: Frames

    @property
    def level(self) -> float:
        return self.frames.level

    @property
    def has_loud_frames(self) -> bool:
        """Hardly anything but a modem makes those."""
        return self.level >= LOUD_DBUV and self.frames.gaps_s.size > 0 and self.frames.longest_s <= LONGEST_FRAME_S


Carriers = Mapping[str, Carrier]  # by band


@dataclass(frozen=True, kw_only=True)
class CarrierSearch:
    """Through one path. `bands` are the modem's, and `main` names the one that holds the plan's carrier."""

    setup: Setup
    path: SignalPath
    span: Range
    bands: Mapping[str, Range]
    main: str | None
    cycle_s: float

    @property
    def scanner(self) -> Scanner:
        return Scanner(self.setup.receiver_of(self.path), self.cycle_s)

    @property
    def own(self) -> list[Range]:
        return ranges.merged(self.bands.values())

    def channel(self, bench: Bench, line: Line, where: Where, added_db: float = 0.0) -> Channel:
        return Channel(bench, self.path, added_db, {"line": line, **where}, line)

    def ambient(self, line: Line) -> Ambient[Survey]:
        def take(bench: Bench) -> Survey:
            bench.schedule.enter(AMBIENT, self.scanner.survey_s(self.span, 0.0))
            channel = ListeningChannel(bench, self.path, 0.0, {"line": line}, line)
            return self.scanner.survey(channel, self.span, _above_the_noise)

        return Ambient((AMBIENT, self.path.name, self.span, line.terminal, self.cycle_s), self.path, take)

    def survey(self, channel: Channel, quiet: Survey, span: Range, down_db: float) -> Survey:
        """All that comes within `down_db` of the highest level, in each of the modem's bands and in the whole span."""

        def floor(wide: Trace) -> Array:
            lowest = np.full(wide.level.shape, wide.level.max() - down_db)
            for band in self.bands.values():
                at = ranges.inside(wide.frequency_hz, [band])
                top = wide.level[at].max(initial=-math.inf)
                lowest[at] = min(top - down_db, QUIET_DBUV if band[0] >= SIGNALLING_TOP_HZ else math.inf)
            return np.asarray(np.maximum(lowest, quiet.level_at(wide.frequency_hz) + ABOVE_AMBIENT_DB / 2))

        return self.scanner.survey(channel, span, floor)

    def risen(self, survey: Survey, quiet: Survey) -> Mask:
        """Where the EUT adds something. In a wide filter the ambient's noise reads higher than it would in 1 kHz."""
        trace = survey.trace
        unseen = ~quiet.seen_at(trace.frequency_hz)
        least = quiet.level_at(trace.frequency_hz) + ABOVE_AMBIENT_DB * np.where(unseen, 0.3, 1.0)
        return np.asarray(survey.seen & (trace.level > least))

    def carriers(self, channel: Channel, survey: Survey, quiet: Survey) -> dict[str, Carrier]:
        """By band. A band in which it sends nothing is left out."""
        found = {
            name: self._carrier(channel, survey, quiet, band, main=name == self.main or self.main is None)
            for name, band in self.bands.items()
        }
        return {name: carrier for name, carrier in found.items() if carrier}

    def stray(self, channel: Channel, survey: Survey, quiet: Survey) -> Carrier | None:
        """A signal outside the modem's bands."""
        level = np.where(self.risen(survey, quiet), survey.trace.level, -np.inf)
        if level.max() < LOUD_DBUV:
            return None
        return self.probed(channel, float(survey.trace.frequency_hz[level.argmax()]), level.max())

    def probed(self, channel: Channel, frequency_hz: float, level: float) -> Carrier:
        width_hz = self.scanner.filter_near(COARSE_HZ)
        return Carrier(frequency_hz, frames_at(channel, frequency_hz, width_hz, self.cycle_s, level))

    def watched(self, channel: Channel, frequency_hz: float, seconds: float) -> Frames:
        return watched(channel, frequency_hz, self.scanner.filter_near(COARSE_HZ), self.cycle_s, seconds)

    def _carrier(self, channel: Channel, survey: Survey, quiet: Survey, band: Range, *, main: bool) -> Carrier | None:
        """Frames count if no disturbance may be so high. A steady signal needs more, or a supply could pass for it."""
        steady: Carrier | None = None
        for hz, level, broad in self._tops(survey, quiet, band):
            lawful = -math.inf if hz > SIGNALLING_TOP_HZ else disturbance_dbuv(hz)
            if level < lawful or (steady and level < steady.level - NEAR_DB):
                break
            carrier = self.probed(channel, hz, level)
            if carrier.level < level - OFF_DB:
                continue
            if carrier.frames.pause:
                return carrier
            least = LOUD_DBUV if main and hz <= SIGNALLING_TOP_HZ else lawful + OVER_A_DISTURBANCE_DB
            steady = steady or (carrier if broad or level >= min(least, LOUD_DBUV) else None)
        return steady

    def _tops(self, survey: Survey, quiet: Survey, band: Range) -> Iterator[tuple[float, float, bool]]:
        """Highest first. A broad signal is also tried beside its top, which may be a line of the supply."""
        hz, whole = survey.trace.frequency_hz, survey.trace.level
        level = np.where(self.risen(survey, quiet) & ranges.inside(hz, [band]), whole, -np.inf)
        tops: list[tuple[float, float, bool]] = []
        for index in peaks(level, 6.0, level.max() - 2 * SKIRT_DB)[:PROBES] if np.isfinite(level.max()) else ():
            around = whole[max(index - 1, 0) : index + 2]
            if around.max() > level[index] + 3 and level[index] < whole.max() - SKIRT_DB / 3:
                continue  # the skirt of what lies in the next band
            hump = next(
                part for part in ranges.around(hz[level > level[index] - 2 * OFF_DB], COARSE_HZ) if part[1] > hz[index]
            )
            inside = np.flatnonzero(ranges.inside(hz, [hump]) & (level > level[index] - 2 * OFF_DB))
            broad = hump[1] - hump[0] > BROAD_HZ + 3 * COARSE_HZ
            middle = inside[np.argsort(level[inside])[len(inside) * 2 // 3]]
            tops += [(float(hz[at]), float(level[at]), broad) for at in (index, middle)[: 1 + broad]]
        return iter(sorted(dict.fromkeys(tops), key=lambda top: -top[1]))


def _above_the_noise(wide: Trace) -> Array:
    """Above 148.5 kHz a signal may be so weak that the wide filter's noise would hide it."""
    standing_out = max(QUIET_DBUV, float(np.median(wide.level)) + ABOVE_AMBIENT_DB / 2)
    weak = (wide.frequency_hz > SIGNALLING_TOP_HZ) & (wide.frequency_hz[-1] > 2 * SIGNALLING_TOP_HZ)
    return np.where(weak, QUIET_DBUV, standing_out)
