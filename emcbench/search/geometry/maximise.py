"""From the lobes of the prescan to the position of each emission's maximum.

The table makes one pass through all lobes, in order. A height scan serves every emission whose lobe reaches
that azimuth.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.bench.stage import Stage
from emcbench.search.candidate import Candidate, Gauge, Profile
from emcbench.search.geometry.ground import HEIGHTS_M
from emcbench.search.geometry.patterns import best_of, is_flat, reaches
from emcbench.search.geometry.traverse import Traverse
from emcbench.search.position import Position

WINDOW_DEG = 8.0  # to each side of the prescan's estimate
FINE_STEP_DEG = 4.0
SHARED_DB = 7.0
CLEAR_OF_NOISE_DB = 3.0
STILL_RISING_DB = 0.3


@dataclass
class Maximiser:
    """`height_step_m` gives the step of a height scan by frequency; None where the height is fixed.

    `mark` tells the record where the next reading is taken.
    """

    gauge: Gauge
    stage: Stage
    mark: Callable[[Position], None]
    prescan_step_deg: float
    height_step_m: Callable[[float], float] | None

    def tour(self, candidates: Sequence[Candidate]) -> Iterator[Candidate]:
        """Yield each candidate once its position is known."""
        waiting = [candidate for candidate in candidates if not candidate.masked]
        for candidate in candidates:
            candidate.position = replace(candidate.position, azimuth_deg=self._azimuth_of(candidate))
        for candidate in candidates:
            if self.height_step_m and candidate in waiting:
                group = self._with_companions(candidate, waiting)
                waiting = [other for other in waiting if other not in group]
                self._scan_height(group)
            if not candidate.masked and not is_flat(candidate.lobe, self.prescan_step_deg):
                self._refine_azimuth(candidate)
            yield candidate

    def _azimuth_of(self, candidate: Candidate) -> float:
        return self.stage.reachable(candidate.position.azimuth_deg or 0.0)

    def _scan_height(self, group: Sequence[Candidate]) -> None:
        """At the azimuth of the first."""
        stage, leader = self.stage, group[0]
        start, stop = sorted(HEIGHTS_M, key=lambda metres: abs(metres - stage.mast.position()))
        stage.go(leader.position.azimuth_deg, start, leader.position.polarization)
        profiles = self._profiles(self._height_traverse(group), True, start, stop, group)
        for candidate, profile in zip(group, profiles, strict=True):
            candidate.profiles["height_m"], candidate.shared = profile, candidate is not leader
            height_m = float(np.clip(best_of(profile, 1.2 * self._height_traverse([candidate]).step), *HEIGHTS_M))
            candidate.position = replace(candidate.position, height_m=height_m)

    def _profiles(
        self, traverse: Traverse, in_height: bool, start: float, stop: float, group: Sequence[Candidate]
    ) -> list[Profile]:
        """Each candidate's level along an axis, read in turn."""
        stage, bench = self.stage, self.gauge.meter.channel.bench
        axis, other = (
            (stage.mast, stage.turntable.position()) if in_height else (stage.turntable, stage.mast.position())
        )

        def take() -> list[float]:
            here = (other, axis.position()) if in_height else (axis.position(), other)
            self.mark(Position(*here, group[0].position.polarization))
            return [self.gauge.level(candidate) for candidate in group]

        bench.make_time_for(traverse.takes_s(abs(stop - start), axis.speed))
        samples = traverse.run(axis, start, stop, bench.schedule, take)
        seconds = np.array([self.gauge.seconds_for(candidate) for candidate in group])
        dwells_s = np.minimum([candidate.rhythm.dwell_s for candidate in group], seconds)
        profiles = []
        for index, share in enumerate((seconds.cumsum() - dwells_s / 2) / seconds.sum()):
            x = np.array([sample.position(share) for sample in samples])
            profiles.append((np.sort(x), np.array([sample.value[index] for sample in samples])[x.argsort()]))
        return profiles

    def _traverse(self, step: float, group: Sequence[Candidate]) -> Traverse:
        seconds = [self.gauge.seconds_for(candidate) for candidate in group]
        return Traverse(step, sum(seconds), max(seconds))

    def _height_traverse(self, group: Sequence[Candidate]) -> Traverse:
        assert self.height_step_m is not None
        return self._traverse(self.height_step_m(max(candidate.frequency_hz for candidate in group)), group)

    def _with_companions(self, leader: Candidate, others: Sequence[Candidate]) -> list[Candidate]:
        """Those that can be seen well from the leader's azimuth, as long as the mast need not stop for them."""
        group, speed = [leader], self.stage.mast.speed
        moving = self._height_traverse(group).on_the_move(speed)
        for other in others:
            if other is not leader and other.position.polarization is leader.position.polarization:
                down_db = min(SHARED_DB, other.peak - other.floor - CLEAR_OF_NOISE_DB)
                seen = reaches(other.lobe, self._azimuth_of(leader), down_db)
                if seen and (not moving or self._height_traverse([*group, other]).on_the_move(speed)):
                    group.append(other)
        return group

    def _refine_azimuth(self, candidate: Candidate) -> None:
        """Sweep a window across the lobe, and the next window too if the level still rises at the end of it."""
        stage, centre_deg, found = self.stage, self._azimuth_of(candidate), []
        for _ in range(3):
            window = max(centre_deg - WINDOW_DEG, stage.first_deg), min(centre_deg + WINDOW_DEG, stage.last_deg)
            start, stop = sorted(window, key=lambda deg: abs(deg - stage.turntable.position()))
            stage.go(start, candidate.position.height_m, candidate.position.polarization)
            ((x, level),) = self._profiles(self._traverse(FINE_STEP_DEG, [candidate]), False, start, stop, [candidate])
            found.append((x, level))
            end = 0 if level[0] > level[-1] else -1
            inward = np.interp(x[end] + (FINE_STEP_DEG if end == 0 else -FINE_STEP_DEG), x, level)
            if level[end] < level.max() - 0.05 or level[end] - inward < STILL_RISING_DB:
                break
            centre_deg = stage.reachable(x[end] + (-WINDOW_DEG if end == 0 else WINDOW_DEG) * 0.9)
        x, level = np.concatenate([x for x, _ in found]), np.concatenate([level for _, level in found])
        profile = candidate.profiles["azimuth_deg"] = np.sort(x), level[x.argsort()]
        azimuth_deg = float(np.clip(best_of(profile, WINDOW_DEG), stage.first_deg, stage.last_deg))
        candidate.position = replace(candidate.position, azimuth_deg=azimuth_deg)
