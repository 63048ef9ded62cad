"""Reading several candidates in turn while the table or the mast moves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.bench.stage import Stage
from emcbench.search.candidate import Candidate, Gauge, Profile
from emcbench.search.geometry.traverse import Traverse
from emcbench.search.position import Position


@dataclass(frozen=True)
class Profiler:
    """`mark` tells the record where the next reading is taken."""

    gauge: Gauge
    stage: Stage
    mark: Callable[[Position], None]

    def traverse(self, step: float, group: Sequence[Candidate]) -> Traverse:
        seconds = [self.gauge.seconds_for(candidate) for candidate in group]
        return Traverse(step, sum(seconds), max(seconds))

    def in_height(
        self, at: Position, ends_m: Sequence[float], step_m: float, group: Sequence[Candidate]
    ) -> list[Profile]:
        """From whichever end is nearer."""
        start, stop = sorted(ends_m, key=lambda metres: abs(metres - self.stage.mast.position()))
        return self._along(True, replace(at, height_m=start), start, stop, self.traverse(step_m, group), group)

    def in_azimuth(
        self, at: Position, ends_deg: Sequence[float], step_deg: float, group: Sequence[Candidate]
    ) -> list[Profile]:
        start, stop = sorted(ends_deg, key=lambda degrees: abs(degrees - self.stage.turntable.position()))
        return self._along(False, replace(at, azimuth_deg=start), start, stop, self.traverse(step_deg, group), group)

    def _along(
        self,
        in_height: bool,
        first: Position,
        start: float,
        stop: float,
        traverse: Traverse,
        group: Sequence[Candidate],
    ) -> list[Profile]:
        stage, bench = self.stage, self.gauge.meter.channel.bench
        stage.go(first.azimuth_deg, first.height_m, first.polarization, first.loop_deg)
        axis, other = (stage.mast, stage.turntable) if in_height else (stage.turntable, stage.mast)
        still = other.position()

        def take() -> list[float]:
            azimuth_deg, height_m = (still, axis.position()) if in_height else (axis.position(), still)
            self.mark(replace(first, azimuth_deg=azimuth_deg, height_m=height_m))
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
