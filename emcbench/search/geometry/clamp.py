"""An absorbing clamp, which travels half a wavelength along a lead."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.operator import FitClamp
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.stage import slide_of
from emcbench.core.plots import Axis, Plot, Series
from emcbench.core.results import Finding, place
from emcbench.core.trace import Array
from emcbench.core.units import LIGHT_M_S, format_hz
from emcbench.search.candidate import Candidate, Gauge
from emcbench.search.geometry.base import Geometry, Pace, T, Take, Wanted, everywhere
from emcbench.search.position import Position
from emcbench.search.spectrum import Whereabouts

TRAVEL_M = 5.0
# At every frequency, three of these are about a third or a quarter of the standing wave apart.
PRESCAN_M = (0.0, 0.04, 0.08, 0.16, 0.31, 0.63, 1.25, 2.5, 3.75)
ALLOWANCE_DB = 3.0
# Within half a wavelength of the EUT, these are at most a sixteenth of it apart: 0.2 dB.
SEARCH_M = (*(round(0.018 * n, 3) for n in range(8)), *(round(0.144 * 1.125**n, 3) for n in range(31)), TRAVEL_M)
ALONE_DB, DEEPEST_NODE_DB = 6.0, 18.0
MOVE_S = 4.0


def positions_for(frequency_hz: float) -> list[float]:
    """Half the wavelength, in steps that suit it."""
    reach_m, finest_m = LIGHT_M_S / frequency_hz / 2, LIGHT_M_S / frequency_hz / 16
    kept = [0.0]
    for here_m, next_m in zip(SEARCH_M[1:], (*SEARCH_M[2:], np.inf), strict=True):
        if kept[-1] < reach_m and (next_m - kept[-1] > finest_m or here_m >= reach_m):
            kept.append(here_m)
    return kept


class Clamp(Geometry):
    moves = True

    def __init__(self, lead: str) -> None:
        super().__init__({"lead": lead}, requests=[FitClamp(lead)])

    def connect(self, bench: Bench, path: SignalPath, added_db: float) -> Channel:
        channel = super().connect(bench, path, added_db)
        self._slide = slide_of(bench, path)
        bench.request(*self.requests)
        return channel

    def go(self, position: Position) -> None:
        if position.clamp_m is not None:
            self._slide.start(position.clamp_m)
            self._slide.wait()
        self.channel.where = {**self.where, **self.state, **position.where}

    def position(self) -> Position:
        return Position(clamp_m=round(self._slide.position(), 3))

    def vantage_points(self) -> list[Position]:
        return [Position(clamp_m=0.0)]

    def tour(self, pace: Pace, take: Take[T], wanted: Wanted = everywhere) -> Iterator[list[tuple[Whereabouts, T]]]:
        stops = [Position(clamp_m=metres) for metres in PRESCAN_M]
        yield self._at_each(self.in_travel_order(stops, lambda here: here), take, wanted)

    def tour_s(self, pace: Pace) -> float:
        return len(PRESCAN_M) * (pace.seconds + MOVE_S)

    def maximising_s(self) -> float:
        return 5 * MOVE_S

    def allowance_db(self, frequency_hz: Array) -> Array:
        return np.full(frequency_hz.shape, ALLOWANCE_DB)

    def oddities(self, positions: Sequence[Position], levels: Array, ceiling: Array) -> Array:
        """A standing wave is never seen from one position alone, and its nodes are not empty."""
        ordered = np.sort(levels, axis=0)
        return np.asarray((ordered[-1] - ordered[-2] > ALONE_DB) | (ordered[-1] - ordered[0] > DEEPEST_NODE_DB), float)

    def in_travel_order(self, items: Sequence[T], position: Callable[[T], Position]) -> list[T]:
        return sorted(items, key=lambda item: position(item).clamp_m or 0.0, reverse=self._slide.position() > 1)

    def maximised(self, candidates: Sequence[Candidate], gauge: Gauge) -> Iterator[Candidate]:
        """All candidates share one journey."""
        wanted = {c: positions_for(c.frequency_hz) for c in candidates if not c.masked}
        levels: dict[Candidate, dict[float, float]] = {candidate: {} for candidate in wanted}
        stops = {Position(clamp_m=metres) for own in wanted.values() for metres in own}
        for here in self.in_travel_order(list(stops), lambda here: here):
            self.go(here)
            for candidate in (candidate for candidate, own in wanted.items() if here.clamp_m in own):
                levels[candidate][here.clamp_m or 0.0] = gauge.level(candidate)
        for candidate, own in levels.items():
            metres, level = np.array(sorted(own.items())).T
            candidate.profiles["clamp_m"] = metres, level
            candidate.position = replace(candidate.position, clamp_m=float(metres[level.argmax()]))
        return super().maximised(self.in_travel_order(candidates, lambda candidate: candidate.position), gauge)

    def plots(self, candidate: Candidate, finding: Finding) -> Iterator[Plot]:
        if profile := candidate.profiles.get("clamp_m"):
            yield Plot(
                title=f"{format_hz(finding.frequency_hz or 0.0, 5)} along the {place({**self.where, **self.state})}",
                x_label="Clamp position (m)",
                y_label=finding.unit.symbol,
                axis=Axis.LINEAR,
                series=(Series(candidate.detector.label.capitalize(), *profile, detector=candidate.detector),),
                small=True,
            )
