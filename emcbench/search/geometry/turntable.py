"""A test site: the EUT on a turntable, and an antenna that is turned and, over a ground plane, raised."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.operator import SetUpSite
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.stage import Stage
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.ports import Polarization, Site
from emcbench.core.results import Finding, Where
from emcbench.core.trace import Array, Mask
from emcbench.search.candidate import Candidate, Gauge, Lobe
from emcbench.search.geometry import loop, patterns
from emcbench.search.geometry.base import Geometry, Pace, T, Take, Wanted, everywhere
from emcbench.search.geometry.maximise import Maximiser
from emcbench.search.geometry.readings import Profiler
from emcbench.search.geometry.rise import Heights, Rise, with_one_more
from emcbench.search.geometry.traverse import Sample, Traverse
from emcbench.search.plots import against
from emcbench.search.position import Position
from emcbench.search.spectrum import Whereabouts

SET_UP_S = 60.0
FINER = 1.5


class Turntable(Geometry):
    """`heights` are those of the prescan. `rise` is None where the antenna's height is fixed.

    `speed` is the table's, or None if it is turned by hand.
    """

    moves = brief_looks = True

    def __init__(
        self, site: SetUpSite, heights: Heights, rise: Rise | None, step_deg: float, speed: float | None
    ) -> None:
        super().__init__({"distance_m": site.distance_m}, arrival_s=SET_UP_S / 2)
        self._site, self._heights, self._rise = site, heights, rise
        self._step_deg, self._speed, self._is_loop = step_deg, speed, loop.LOOPS[0] in heights

    @property
    def name(self) -> Where:
        return {}

    def connect(self, bench: Bench, path: SignalPath, added_db: float) -> Channel:
        bench.request(self._site)
        self._stage = Stage(bench, path)
        self._heights = self._within_reach(self._heights)
        return super().connect(bench, path, added_db)

    def go(self, position: Position) -> None:
        stage, azimuth_deg = self._stage, position.azimuth_deg
        if azimuth_deg is not None and not stage.first_deg <= azimuth_deg <= stage.last_deg:
            azimuth_deg = stage.reachable(azimuth_deg)
        stage.go(azimuth_deg, position.height_m, position.polarization, position.loop_deg)
        self._mark(position)

    @property
    def polarizations(self) -> Sequence[Polarization]:
        return () if self._is_loop else tuple(self._heights)

    @contextmanager
    def only(self, polarization: Polarization) -> Iterator[None]:
        every, self._heights = self._heights, {polarization: self._heights[polarization]}
        try:
            yield
        finally:
            self._heights = every

    def position(self) -> Position:
        stage = self._stage
        return Position(stage.turntable.position(), stage.mast.position(), stage.polarization, loop_deg=stage.loop_deg)

    def vantage_points(self) -> list[Position]:
        return [Position(None, heights_m[-1], polarization) for polarization, heights_m in self._heights.items()]

    def tour(self, pace: Pace, take: Take[T], wanted: Wanted = everywhere) -> Iterator[list[tuple[Whereabouts, T]]]:
        """Each turn starts where the last one ended."""
        stage, polarizations = self._stage, list(self._heights)
        for polarization in polarizations[::-1] if stage.polarization is polarizations[-1] else polarizations:
            heights_m = self._heights[polarization]
            top_first = abs(heights_m[0] - stage.mast.position()) > abs(heights_m[-1] - stage.mast.position())
            for height_m in heights_m[::-1] if top_first else heights_m:
                at = partial(Position, height_m=height_m, polarization=polarization)
                if any(wanted(at(degrees)) for degrees in np.arange(0.0, 360.0, self._step_deg)):
                    yield self._turn(self._traverse(pace), at, take, wanted)

    def tour_s(self, pace: Pace) -> float:
        return sum(map(len, self._heights.values())) * (self._traverse(pace).takes_s(360, self._speed) + 5)

    def maximising_s(self) -> float:
        by_hand = self._speed is None
        return (
            (120.0 if by_hand else 15.0)
            + bool(self._rise) * (200.0 if by_hand else 20.0)
            + self._is_loop * loop.TURNING_S
        )

    def allowance_db(self, frequency_hz: Array) -> Array:
        return self._allowance_db(frequency_hz, self._step_deg, self._heights)

    def refine(self, frequency_hz: Array, most_db: Array) -> bool:
        more = [with_one_more(self._rise, self._heights, frequency_hz, most_db)] if self._rise else []
        more = [self._within_reach(heights) for heights in more]
        for step_deg, heights in product((self._step_deg, self._step_deg / FINER), (self._heights, *more)):
            if (self._allowance_db(frequency_hz, step_deg, heights) <= most_db).all():
                self._step_deg, self._heights = step_deg, heights
                return True
        return False

    def blind_spots(self) -> list[str]:
        fixed = ["a beam that passes over the antenna, whose height was not scanned"]
        narrow = f"a single lobe narrower than {patterns.NARROWEST_LOBE_DEG:g}°"
        return [narrow, *(fixed if self._site.site is Site.ABSORBERS and not self._rise else ())]

    def near(self, one: Position, other: Position) -> bool:
        alike = (one.height_m, one.polarization) == (other.height_m, other.polarization)
        return alike and abs(((one.azimuth_deg or 0.0) - (other.azimuth_deg or 0.0) + 180) % 360 - 180) < self._step_deg

    def oddities(self, positions: Sequence[Position], levels: Array, ceiling: Array) -> Array:
        return patterns.oddities_in(positions, levels, ceiling, self._step_deg)

    def lobes(self, positions: Sequence[Position], levels: Array, rivals: Mask, floor: float) -> list[Lobe]:
        return patterns.lobes_in(positions, levels, rivals, floor, self._step_deg)

    def in_travel_order(self, items: Sequence[T], position: Callable[[T], Position]) -> list[T]:
        """By azimuth. Where the table need not turn, by polarisation and height."""
        stage = self._stage
        way = -1 if stage.turntable.position() > stage.first_deg + 180 else 1

        def key(item: T) -> tuple[float, bool, float]:
            at = position(item)
            turned = at.polarization is not stage.polarization
            azimuth_deg = 0.0 if at.azimuth_deg is None else way * stage.reachable(at.azimuth_deg)
            return azimuth_deg, turned, (-1 if turned else 1) * (at.height_m or 0.0)

        return sorted(items, key=key)

    def maximised(self, candidates: Sequence[Candidate], gauge: Gauge) -> Iterator[Candidate]:
        step_m = self._rise.step_m if self._rise else None
        maximiser = Maximiser(Profiler(gauge, self._stage, self._mark), self._step_deg, step_m)
        for group in loop.aimed(self, candidates, gauge) if self._is_loop else [candidates]:
            for candidate in maximiser.tour(self.in_travel_order(group, lambda candidate: candidate.position)):
                self.go(candidate.position)
                yield candidate

    def plots(self, candidate: Candidate, finding: Finding) -> Iterator[Plot]:
        """Level against azimuth and against height, with the final marked."""
        label, detector, seen = candidate.detector.label.capitalize(), candidate.detector, candidate.lobe.position
        series = [Series(f"{label}, prescan at {seen.height_m:g} m", *candidate.lobe.pattern, detector=detector)]
        if turn := candidate.profiles.get("turn"):
            order = (turn[0] % 360).argsort()
            series = [Series(f"{label}, finer turn", turn[0][order] % 360, turn[1][order], detector=detector)]
        if fine := candidate.profiles.get("azimuth_deg"):
            series.append(Series("Fine sweep", fine[0] % 360, fine[1], Style.POINTS))
        yield against(finding, Axis.AZIMUTH, series)
        if by_height := candidate.profiles.get("height_m"):
            label += ", in a shared scan" if candidate.shared else ""
            yield against(finding, Axis.LINEAR, [Series(label, *by_height, detector=detector)])

    def _allowance_db(self, frequency_hz: Array, step_deg: float, heights: Heights) -> Array:
        allowance_db = np.full(frequency_hz.shape, patterns.azimuth_loss_db(step_deg))
        if self._rise:
            allowance_db += np.max([self._rise.loss_db(frequency_hz, *pair) for pair in heights.items()], axis=0)
        return np.asarray(allowance_db + self._is_loop * loop.ALLOWANCE_DB)

    def _within_reach(self, heights: Heights) -> Heights:
        return {one: self._stage.clear_of_the_floor(heights_m, one) for one, heights_m in heights.items()}

    def _mark(self, position: Position) -> None:
        super().go(position)

    def _traverse(self, pace: Pace) -> Traverse:
        return Traverse(self._step_deg, pace.seconds, pace.dwell_s, closed=True)

    def _turn(
        self, traverse: Traverse, at: Callable[[float], Position], take: Take[T], wanted: Wanted
    ) -> list[tuple[Whereabouts, T]]:
        stage, bench = self._stage, self.channel.bench

        def taken() -> T:
            self._mark(here := at(stage.turntable.position()))
            return take(here)

        def whereabouts(sample: Sample[T]) -> Whereabouts:
            return lambda share: at(sample.position(share))

        start, stop = sorted(
            (stage.first_deg, stage.first_deg + 360), key=lambda x: abs(x - stage.turntable.position())
        )
        self.go(replace(at(start), azimuth_deg=None if traverse.at_rest(stage.turntable.speed) else start))
        bench.checkpoint()
        samples = traverse.run(stage.turntable, start, stop, bench.schedule, taken, lambda x: wanted(at(x)))
        return [(whereabouts(sample), sample.value) for sample in samples]
