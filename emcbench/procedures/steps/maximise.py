"""From the lobes of the prescan to the position of each emission's maximum.

The table makes one pass through all lobes, in order. A height scan serves every emission whose lobe reaches
that azimuth.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.stage import Stage
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector
from emcbench.drivers.roles import Spot
from emcbench.procedures.steps.field_survey import SHARED_DB, Lobe, position, top_of
from emcbench.procedures.steps.ground import HEIGHTS_M
from emcbench.procedures.steps.traverse import Traverse
from emcbench.search.timing import Timing

WINDOW_DEG = 8.0  # to each side of the prescan's estimate
FINE_STEP_DEG = 4.0
CLEAR_OF_NOISE_DB = 6.0
STILL_RISING_DB = 0.3

Profile = tuple[Array, Array]


@dataclass(eq=False)
class Target:
    """One lobe of one emission. `span` is what is scanned once its maximum is found."""

    frequency_hz: float
    span: Range
    detector: Detector
    lobe: Lobe
    floor: float
    azimuth_deg: float = field(init=False)
    height_m: float = field(init=False)
    by_height: Profile | None = None
    by_azimuth: Profile | None = None
    shared: bool = False  # its height was found at another emission's azimuth

    def __post_init__(self) -> None:
        self.azimuth_deg, self.height_m = self.lobe.azimuth_deg, self.lobe.turn.height_m


@dataclass
class Maximiser:
    """`height_step_m` gives the step of a height scan by frequency; None where the height is fixed."""

    channel: Channel
    stage: Stage
    timing: Timing
    bandwidth_hz: float
    height_step_m: Callable[[float], float] | None

    def tour(self, targets: Sequence[Target]) -> Iterator[Target]:
        """Yield each target while the stage stands at its maximum."""
        stage = self.stage
        for target in targets:
            target.azimuth_deg = stage.reachable(target.azimuth_deg)
        downwards = stage.turntable.position() > stage.first_deg + 180
        ordered = sorted(targets, key=lambda target: target.azimuth_deg, reverse=downwards)
        for target in ordered:
            if self.height_step_m and target.by_height is None:
                self.scan_height([target, *self._companions(target, ordered)])
            if target.lobe.narrow:
                self._refine_azimuth(target)
            self.go(target)
            yield target

    def go(self, target: Target) -> None:
        self.stage.go(target.azimuth_deg, target.height_m, target.lobe.turn.polarization)

    def scan_height(self, group: Sequence[Target]) -> None:
        """At the azimuth of the first."""
        stage, leader = self.stage, group[0]
        start, stop = sorted(HEIGHTS_M, key=lambda metres: abs(metres - stage.mast.position()))
        stage.go(leader.azimuth_deg, start, leader.lobe.turn.polarization)
        traverse = self._height_traverse(group)
        for target, profile in zip(group, self.profiles(traverse, True, start, stop, group), strict=True):
            target.by_height, target.shared = profile, target is not leader
            target.height_m = float(np.clip(best_of(profile, 1.2 * self._height_traverse([target]).step), *HEIGHTS_M))

    def profiles(
        self, traverse: Traverse, in_height: bool, start: float, stop: float, group: Sequence[Target]
    ) -> list[Profile]:
        """Each target's level along an axis, read in turn."""
        stage, channel, where = self.stage, self.channel, self.channel.where
        axis = stage.mast if in_height else stage.turntable
        polarization, other = group[0].lobe.turn.polarization, (stage.turntable if in_height else stage.mast).position()

        def take() -> list[float]:
            here = (axis.position(), other) if in_height else (other, axis.position())
            channel.where = {**where, **position(polarization, *here)}
            return [float(channel.measure(spot)[spot.detector].level[0]) for spot in map(self._spot, group)]

        channel.bench.keep_water_for(traverse.takes_s(abs(stop - start), axis.speed))
        samples = traverse.run(axis, start, stop, channel.bench.schedule, take)
        channel.where = where
        profiles = []
        for index in range(len(group)):
            x = np.array([sample.position((index + 0.5) / len(group)) for sample in samples])
            profiles.append((np.sort(x), np.array([sample.value[index] for sample in samples])[x.argsort()]))
        return profiles

    def traverse(self, step: float, group: Sequence[Target], closed: bool = False) -> Traverse:
        seconds = [self.channel.receiver.seconds_for(self._spot(target)) + 0.02 for target in group]
        return Traverse(step, sum(seconds), max(seconds), closed)

    def _spot(self, target: Target) -> Spot:
        dwell_s = self.timing.glance_s if target.detector is Detector.PEAK else self.timing.final_s
        return Spot(round(target.frequency_hz), self.bandwidth_hz, dwell_s, target.detector)

    def _height_traverse(self, group: Sequence[Target]) -> Traverse:
        assert self.height_step_m is not None
        return self.traverse(self.height_step_m(max(target.frequency_hz for target in group)), group)

    def _companions(self, leader: Target, targets: Sequence[Target]) -> list[Target]:
        """Those that can be seen well from the leader's azimuth, as long as the mast need not stop for them."""
        group, speed = [leader], self.stage.mast.speed
        moving = self._height_traverse(group).on_the_move(speed)
        for target in targets:
            lobe = target.lobe
            open_ = target is not leader and target.by_height is None
            if open_ and lobe.turn.polarization is leader.lobe.turn.polarization:
                seen = lobe.reaches(leader.azimuth_deg, min(SHARED_DB, lobe.level - target.floor - CLEAR_OF_NOISE_DB))
                if seen and (not moving or self._height_traverse([*group, target]).on_the_move(speed)):
                    group.append(target)
        return group[1:]

    def _refine_azimuth(self, target: Target) -> None:
        """Sweep a window across the lobe, and the next window too if the level still rises at the end of it."""
        stage, centre_deg, found = self.stage, target.azimuth_deg, []
        for _ in range(3):
            window = max(centre_deg - WINDOW_DEG, stage.first_deg), min(centre_deg + WINDOW_DEG, stage.last_deg)
            start, stop = sorted(window, key=lambda deg: abs(deg - stage.turntable.position()))
            stage.go(start, target.height_m, target.lobe.turn.polarization)
            ((x, level),) = self.profiles(self.traverse(FINE_STEP_DEG, [target]), False, start, stop, [target])
            found.append((x, level))
            end = 0 if level[0] > level[-1] else -1
            inward = np.interp(x[end] + (FINE_STEP_DEG if end == 0 else -FINE_STEP_DEG), x, level)
            if level[end] < level.max() - 0.05 or level[end] - inward < STILL_RISING_DB:
                break
            centre_deg = stage.reachable(x[end] + (-WINDOW_DEG if end == 0 else WINDOW_DEG) * 0.9)
        x, level = np.concatenate([x for x, _ in found]), np.concatenate([level for _, level in found])
        target.by_azimuth = np.sort(x), level[x.argsort()]
        target.azimuth_deg = float(np.clip(best_of(target.by_azimuth, WINDOW_DEG), stage.first_deg, stage.last_deg))


def best_of(profile: Profile, reach: float) -> float:
    """Where a profile is highest, between its samples too."""
    x, level = profile
    padded = np.pad(level, 1, constant_values=-np.inf)
    maxima = np.flatnonzero((level >= padded[:-2]) & (level >= padded[2:]) & (level > level.max() - 2))
    return max((top_of(x, level, int(index), reach) for index in maxima), key=lambda top: top[1])[0]
