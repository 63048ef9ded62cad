"""The prescan of a radiated test: whole turns of the table at a few heights, and the lobes that they show."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.stage import Stage
from emcbench.core.ports import Polarization
from emcbench.core.results import Where
from emcbench.core.trace import Array, Trace, highest_of
from emcbench.procedures.steps.traverse import Sample, Traverse

NARROWEST_LOBE_DEG = 20.0
LOBE_DB = 3.0
SHARED_DB = 7.0

Heights = Mapping[Polarization, Sequence[float]]


def azimuth_loss_db(step_deg: float) -> float:
    """Midway between two samples, the narrowest lobe is so far down."""
    return LOBE_DB * (step_deg / NARROWEST_LOBE_DEG) ** 2


def position(polarization: Polarization, height_m: float | None = None, azimuth_deg: float | None = None) -> Where:
    loop = polarization in (Polarization.COAXIAL, Polarization.COPLANAR)
    where: dict[str, str | float] = {} if azimuth_deg is None else {"azimuth_deg": round(azimuth_deg, 1) % 360}
    if height_m is not None:
        where["height_m"] = round(height_m, 2)
    return where | {"loop" if loop else "polarization": polarization}


@dataclass(frozen=True, eq=False)
class Turn:
    polarization: Polarization
    height_m: float
    samples: Sequence[Sample[Trace]]

    @cached_property
    def highest(self) -> Trace:
        return highest_of([sample.value for sample in self.samples])

    def pattern(self, frequency_hz: float) -> tuple[Array, Array]:
        """Level against azimuth, from 0 to 360°."""
        trace = self.samples[0].value
        assert trace.bandwidth_hz is not None
        share = trace.frequency_hz.searchsorted(frequency_hz) / len(trace.frequency_hz)
        azimuth_deg = np.array([sample.position(share) % 360 for sample in self.samples])
        level = np.array([sample.value.highest_near(frequency_hz, trace.bandwidth_hz / 3) for sample in self.samples])
        order = azimuth_deg.argsort()
        return azimuth_deg[order], level[order]


@dataclass(frozen=True, eq=False)
class Lobe:
    """A direction in which an emission may have its maximum."""

    turn: Turn
    pattern: tuple[Array, Array]
    azimuth_deg: float
    level: float

    def level_at(self, azimuth_deg: Array | float) -> Array:
        return np.asarray(np.interp(azimuth_deg, *self.pattern, period=360))

    def reaches(self, azimuth_deg: float, down_db: float) -> bool:
        """Whether the level stays up all the way from its top to a direction, going the shorter way."""
        away = (azimuth_deg - self.azimuth_deg + 180) % 360 - 180
        return bool((self.level_at(self.azimuth_deg + np.linspace(0, away, 37)) >= self.level - down_db).all())

    @property
    def narrow(self) -> bool:
        """A wide one is as good as flat within the error of its estimated direction."""
        return bool(self.level_at(self.azimuth_deg + np.array([-30, 30])).mean() < self.level - LOBE_DB)


@dataclass(frozen=True, eq=False)
class FieldSurvey:
    turns: Sequence[Turn]

    @cached_property
    def highest(self) -> Trace:
        return highest_of([turn.highest for turn in self.turns])

    def by_polarization(self) -> Iterator[tuple[Polarization, Trace]]:
        for polarization in dict.fromkeys(turn.polarization for turn in self.turns):
            yield polarization, highest_of([turn.highest for turn in self.turns if turn.polarization is polarization])

    def lobes(self, frequency_hz: float, allowance_db: float, floor: float) -> list[Lobe]:
        """The highest, and every other above the floor that the prescan may have read too low to rule out."""
        found = [lobe for turn in self.turns for lobe in _lobes_of(turn, frequency_hz)]
        best, *others = sorted(found, key=lambda lobe: -lobe.level)
        kept = [best]
        for lobe in others:
            known = (k for k in kept if k.turn.polarization is lobe.turn.polarization)
            rivals = lobe.level > max(best.level - allowance_db, floor)
            if rivals and not any(
                k.reaches(lobe.azimuth_deg, LOBE_DB) or _apart(k, lobe) < NARROWEST_LOBE_DEG for k in known
            ):
                kept.append(lobe)
        return kept


def turn_around(
    channel: Channel, stage: Stage, heights: Heights, traverse: Traverse, take: Callable[[], Sequence[Trace]]
) -> list[FieldSurvey]:
    """One survey for each of the traces that `take` gives. Each turn starts where the last one ended."""
    surveys: list[list[Turn]] = []
    where, clock = channel.where, channel.bench.schedule
    for polarization, heights_m in heights.items():
        nearest_first = abs(heights_m[0] - stage.mast.position()) > abs(heights_m[-1] - stage.mast.position())
        for height_m in heights_m[::-1] if nearest_first else heights_m:
            ends = sorted(
                (stage.first_deg, stage.first_deg + 360), key=lambda deg: abs(deg - stage.turntable.position())
            )

            def taken(polarization: Polarization = polarization, height_m: float = height_m) -> Sequence[Trace]:
                channel.where = {**position(polarization, height_m, stage.turntable.position()), **where}
                return take()

            stage.go(ends[0], height_m, polarization)
            channel.bench.checkpoint()
            samples = traverse.run(stage.turntable, ends[0], ends[1], clock, taken)
            surveys = surveys or [[] for _ in samples[0].value]
            for index, turns in enumerate(surveys):
                own = [Sample(s.before, s.after, s.seconds, s.speed, s.value[index]) for s in samples]
                turns.append(Turn(polarization, height_m, own))
    channel.where = where
    return [FieldSurvey(turns) for turns in surveys]


def _lobes_of(turn: Turn, frequency_hz: float) -> Iterator[Lobe]:
    azimuth_deg, level = pattern = turn.pattern(frequency_hz)
    for index in np.flatnonzero((level >= np.roll(level, 1)) & (level >= np.roll(level, -1))):
        away = (azimuth_deg - azimuth_deg[index] + 180) % 360 - 180
        top_deg, _ = top_of(away, level, int(index), 1.1 * NARROWEST_LOBE_DEG)
        yield Lobe(turn, pattern, float(azimuth_deg[index] + top_deg) % 360, float(level[index]))


def top_of(x: Array, level: Array, index: int, reach: float) -> tuple[float, float]:
    """The top of a parabola through the samples around a maximum; the sample itself if they show no top."""
    near = np.abs(x - x[index]) <= reach
    if np.ptp(x[near]) > reach / 10 and len(np.unique((x[near] / reach).round(1))) >= 3:
        bend, slope, middle = np.polyfit(x[near] - x[index], level[near], 2)
        if bend < 0 and x[near].min() <= (top := x[index] - slope / (2 * bend)) <= x[near].max():
            return float(top), float(middle - slope**2 / (4 * bend))
    return float(x[index]), float(level[index])


def _apart(one: Lobe, other: Lobe) -> float:
    return abs((one.azimuth_deg - other.azimuth_deg + 180) % 360 - 180)
