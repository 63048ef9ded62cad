"""The harmonics and intermodulation that a limiter, an amplifier or a mixer makes of the strongest lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.sources import Lines, Source

STRONGEST = 4  # lines that mix
CLIPPED_HARMONICS = np.arange(3.0, 100, 2)
_LEAST_UV = 1e-3


@dataclass(frozen=True)
class Stage:
    """Levels are those of a sine at its input, in µV: the intercept points, and where its crests are first clipped."""

    second: float = math.inf
    third: float = math.inf
    clips: float = math.inf

    def behind(self, gain: float) -> "Stage":
        """As seen from before a gain."""
        return Stage(self.second / gain, self.third / gain, self.clips / gain)

    def clipped(self, peak_uv: float) -> tuple[float, float]:
        """The gain for a signal that drives it this hard, and that for a weak one beside it."""
        if peak_uv <= self.clips:
            return 1.0, 1.0
        angle = math.asin(self.clips / peak_uv)
        return (2 * angle + math.sin(2 * angle)) / math.pi, 2 * angle / math.pi

    def products(self, lines: Sequence["Line"], gain: float) -> list[Signal]:
        """Referred to its input. `gain` is what compression has left of the lines."""
        made = [*self._smooth(lines, gain), *self._of_clipping(lines)]
        return [Signal(source) for source in made if source.amplitude.max() > _LEAST_UV and source.frequency_hz[0] > 1]

    def _smooth(self, lines: Sequence["Line"], gain: float) -> Iterator[Lines]:
        second, third = gain**2 / self.second, gain**3 / self.third**2
        for one in lines:
            yield one.harmonics([2.0, 3.0], [one.uv**2 * second / 2, one.uv**3 * third / 3])
        for one, other in permutations(lines, 2):
            yield one.with_(other, one.hz + other.hz * (1 if one.hz < other.hz else -1), one.uv * other.uv * second)
            for side in (1, -1):
                yield one.with_(other, 2 * one.hz + side * other.hz, one.uv**2 * other.uv * third)

    def _of_clipping(self, lines: Sequence["Line"]) -> Iterator[Lines]:
        """The Fourier series of the strongest line with its crests cut, and the images of the others about it."""
        if not lines or (one := lines[0]).uv <= self.clips:
            return
        angle, n = math.asin(self.clips / one.uv), CLIPPED_HARMONICS
        series = (np.sin((n - 1) * angle) / (n - 1) + np.sin((n + 1) * angle) / (n + 1)) * 2 / (np.pi * n)
        yield one.harmonics(n.tolist(), (one.uv * np.abs(series)).tolist())
        for other in lines[1:]:
            for side in (1, -1):
                yield one.with_(other, 2 * one.hz + side * other.hz, other.uv * math.sin(2 * angle) / math.pi)


@dataclass(frozen=True)
class Line:
    source: Source
    rest_hz: float
    hz: float  # with its drift, in the middle of the measurement
    uv: float

    def harmonics(self, numbers: list[float], levels: list[float]) -> Lines:
        """They are keyed and drift as it does."""
        hz = self.rest_hz * np.array(numbers)
        return Lines(keying=self.source.keying, drift=self.source.drift, frequency_hz=hz, amplitude=np.array(levels))

    def with_(self, other: "Line", hz: float, uv: float) -> Lines:
        """A product of two is keyed as the one that is on less."""
        keyings = [keying for keying in (self.source.keying, other.source.keying) if keying]
        keying = min(keyings, key=lambda keying: keying.duty, default=None)
        return Lines(keying=keying, frequency_hz=np.array([abs(hz)]), amplitude=np.array([uv]))


def strongest(signals: Sequence[Signal], span: tuple[float, float], start_s: float, seconds: float) -> list[Line]:
    """By falling level, each at the highest that it reaches in this time."""
    lines = []
    for signal in signals:
        source = signal.source
        if not source.coherent or (source.keying and source.keying.on_time(np.array(start_s), seconds) <= 0):
            continue
        hz, amplitude = source.crests(*span)
        levels = amplitude * np.atleast_2d(signal.gain(hz, signal.instants(start_s, seconds))).max(axis=0)
        factor = source.drift.factor(np.array([start_s + seconds / 2])).item() if source.drift else 1.0
        lines += [Line(source, hz[n], hz[n] * factor, levels[n]) for n in levels.argsort()[-STRONGEST:]]
    return sorted(lines, key=lambda line: -line.uv)[:STRONGEST]
