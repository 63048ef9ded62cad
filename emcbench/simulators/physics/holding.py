"""Maximum hold over continuous sweeps, on the peak detector and on the plain average.

Lasting signals make a steady mix. What comes and goes, or drifts, shows only where a sweep really meets it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import erf, ndtri

from emcbench.core.trace import Array, Mask
from emcbench.simulators.physics.bands import NOISE_BANDWIDTH
from emcbench.simulators.physics.drift import Drift
from emcbench.simulators.physics.drifting import AT_REST
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.sources import SHAPE, Lines, nearest, passed
from emcbench.simulators.physics.steady import Mix, highest, impulse_excess
from emcbench.simulators.physics.sweeps import COARSE, Indices, Sweeps, Window, met
from emcbench.simulators.physics.timing import Keying, Train

_PROBES = 48  # frequencies at which a moving broadband signal is watched for its best instant
_MOST_PROBED_TOPS = 100
_SAME_PLACE = 4.0  # steps of the pace: half a beamwidth


@dataclass(frozen=True, eq=False)
class _Met:
    """A source in the best of the sweeps, at some cells. `share` is that of a cell's time for which it is there."""

    cells: Indices
    content: Mix | Train
    share: Array
    meetings: Array
    duty: float
    time_s: Array  # of that sweep
    crest: float | None = None


class Hold:
    """The axis is cut into cells that are narrow enough for one tuning each, and each point is made from its cells."""

    def __init__(self, signals: Sequence[Signal], sweeps: Sweeps, density: Array, peak: bool) -> None:
        self._sweeps, self._peak, self._width_hz = sweeps, peak, sweeps.bandwidth_hz
        self._edges_hz, self._firsts = sweeps.stretches(), None
        low_hz, high_hz = float(self._edges_hz[0]), float(self._edges_hz[-1])
        signals = [self._risen(s) for s in signals if s.source.reaches(low_hz, high_hz, self._width_hz)]
        self._middle_s = np.array([(sweeps.starts_s[0] + sweeps.end_s) / 2])
        self._drifting = [signal for signal in signals if self._drifts(signal)]
        self._resting = [signal for signal in signals if signal not in self._drifting]
        self._tops_hz, self._strengths = self._tops(low_hz - self._width_hz, high_hz + self._width_hz)
        self._density = density
        if sweeps.step_hz > COARSE * self._width_hz and self._tops_hz.size:
            self._edges_hz, self._firsts = sweeps.cells(self._tops_hz)
            self._density = np.repeat(density, np.diff(self._firsts, append=len(self._edges_hz) - 1))
        self._edges_s = sweeps.offset_at(self._edges_hz)
        self._seconds = np.diff(self._edges_s)
        self._tuned_hz = self._tuned()
        self._moved = max(map(self._pace, signals), default=0.0)
        self._lasting = [signal for signal in self._resting if not signal.source.comes_and_goes(self._width_hz)]
        self._limited: list[tuple[slice, Array, float]] = []

    def peak(self, rng: np.random.Generator) -> Array:
        steady, sweeps = self._steady()
        each = self._seconds * self._width_hz
        lines, noise_power, chance = steady.in_phase, steady.noise_power, 1 - rng.random(each.shape)
        for at, power, crest in self._limited:
            lines[at], noise_power[at] = lines[at] + crest * np.sqrt(power), (noise_power[at] - power).clip(1e-12)
        level = highest(lines, noise_power, sweeps, each, chance)
        # Bursts of several sources add where they are frequent enough to coincide in some sweep.
        more_lines, more_noise, duty = np.zeros(each.shape), np.zeros(each.shape), np.ones(each.shape)
        times_s = np.full(each.shape, np.nan)
        for found in sorted(self._found(), key=lambda found: -found.duty):
            cells, content = found.cells, found.content
            together = (found.meetings * duty[cells] >= 1) & self._same_place(found, times_s[cells])
            under = self._under(found, Mix(lines, lines, lines, noise_power))
            top, power = under.in_phase + more_lines[cells] * together, under.noise_power + more_noise[cells] * together
            if isinstance(content, Train):
                top, during = top + content.peak * found.share, np.zeros(1)
            else:
                own_lines = content.in_phase + (found.crest or 0) * np.sqrt(content.noise_power)
                own_noise = content.noise_power * (not found.crest)
                top, power = top + own_lines, power + own_noise
                during = found.share * each[cells]
                counts = together & (own_lines**2 + own_noise > 0.1 * noise_power[cells])
                more_lines[cells] += own_lines * counts
                more_noise[cells] += own_noise * counts
                times_s[cells] = np.where(counts, found.time_s, times_s[cells])
                duty[cells] *= np.where(counts, found.duty, 1)
            level[cells] = np.maximum(level[cells], highest(top, power, found.meetings, during, chance[cells]))
        return level if self._firsts is None else np.maximum.reduceat(level, self._firsts)

    def average(self, rng: np.random.Generator) -> Array:
        steady, sweeps = self._steady()
        floor, count = steady.average(), len(self._sweeps.starts_s)
        # The means of the sources add, and the one that stands out most adds the rest of its best window.
        level, meetings, noise_power = floor.copy(), sweeps * np.ones(floor.shape), steady.noise_power.copy()
        usual, unusual, times_s = np.zeros(floor.shape), np.zeros(floor.shape), np.full(floor.shape, np.nan)
        for found in self._found():
            cells, content, under = found.cells, found.content, self._under(found, steady)
            base = under.average() if self._moved else floor[cells]
            if isinstance(content, Train):
                excess = impulse_excess(base, content.peak)
            else:
                excess = np.maximum((under + content).average() - base, 0)
                noise_power[cells] += content.noise_power * found.share
            mean = excess * (found.share if count == 1 else np.minimum(found.share, found.duty))
            together = self._same_place(found, times_s[cells])
            usual[cells] = usual[cells] * together + mean
            unusual[cells] = np.maximum(unusual[cells] * together, excess * found.share - mean)
            times_s[cells], reached = found.time_s, base + usual[cells] + unusual[cells]
            meetings[cells] = np.where(reached > level[cells], found.meetings, meetings[cells])
            level[cells] = np.maximum(level[cells], reached)
        chance, looked = np.log(1 - rng.random(self._sweeps.frequency_hz.shape)), self._sweeps.dwell_s * self._width_hz

        def held(mean: Array, power: Array, times: Array | float) -> Array:
            mix = Mix(steady.strongest, steady.in_phase, self._mean(steady.line_power), self._mean(power))
            times = self._mean(times) if isinstance(times, np.ndarray) else times
            deviations = ndtri(np.exp(chance / np.maximum(times, 1)).clip(1e-9, 1 - 1e-12))
            return np.abs(self._mean(mean) + mix.scatter(looked, deviations))

        steadily = held(floor, steady.noise_power, sweeps)
        return np.maximum(steadily, held(level, noise_power, meetings)) if (level > floor).any() else steadily

    def _under(self, found: _Met, steady: Mix) -> Mix:
        """The lasting signals in the sweep that met a source. On the move that is not their own best sweep."""
        if not self._moved or not found.meetings.size:
            return steady.part(found.cells)
        tuned_hz = self._tuned_hz[found.cells]
        mix = Mix.of_noise(self._density[found.cells] * (NOISE_BANDWIDTH * self._width_hz))
        for signal in self._lasting:
            if at := signal.near(tuned_hz, self._width_hz):
                content = self._content(
                    signal, tuned_hz[at], found.time_s[at] if found.time_s.size > 1 else found.time_s
                )
                assert isinstance(content, Mix)
                mix.add_at(at, content)
        return mix

    def _same_place(self, found: _Met, times_s: Array) -> Mask:
        """Whether the antenna saw about the same at those times. No time is no other source."""
        seconds = self._sweeps.end_s - self._sweeps.starts_s[0]
        return np.asarray(~(np.abs(found.time_s - times_s) * self._moved > _SAME_PLACE * seconds))

    def _mean(self, cells: Array) -> Array:
        if self._firsts is None:
            return cells
        return np.asarray(np.add.reduceat(cells * self._seconds, self._firsts) / self._sweeps.dwell_s)

    def _risen(self, signal: Signal) -> Signal:
        """A filter that is swept too fast does not rise fully on a line."""
        speed = 0.88 * self._sweeps.span_hz / self._sweeps.sweep_s / self._width_hz**2
        return signal.scaled((1 + speed**2) ** -0.25) if isinstance(signal.source, Lines) else signal

    def _drifts(self, signal: Signal) -> bool:
        source, start_s = signal.source, float(self._sweeps.starts_s[0])
        if not source.drift or not isinstance(source, Lines):
            return False
        speed_hz_s = source.drift.fastest(start_s) * min(source.span[1], float(self._edges_hz[-1]))
        return speed_hz_s * (self._sweeps.end_s - start_s) > 2 * AT_REST * self._width_hz

    def _pace(self, signal: Signal) -> float:
        return signal.pace(float(self._sweeps.starts_s[0]), self._sweeps.end_s)

    def _tops(self, low_hz: float, high_hz: float) -> tuple[Array, Array]:
        """Of all the spectra, by ascending frequency."""
        tops_hz, strengths = [np.empty(0)], [np.empty(0)]
        for signal in self._resting:
            factor = float(signal.source.drift.factor(self._middle_s)[0]) if signal.source.drift else 1.0
            hz, strength = signal.source.tops(low_hz / factor, high_hz / factor, self._width_hz)
            tops_hz.append(hz * factor)
            strengths.append(strength * signal.factor)
        order = (all_hz := np.concatenate(tops_hz)).argsort()
        return all_hz[order], np.concatenate(strengths)[order]

    def _tuned(self) -> Array:
        """On peak, the frequency in each cell that reads most."""
        low_hz, high_hz, tops_hz = self._edges_hz[:-1], self._edges_hz[1:], self._tops_hz
        tuned_hz = (low_hz + high_hz) / 2
        if self._peak and tops_hz.size:
            tuned_hz = np.minimum(np.maximum(nearest(tops_hz, tuned_hz), low_hz), high_hz)
            inside_hz = tops_hz[order := self._strengths.argsort()][(tops_hz > low_hz[0])[order]]
            inside_hz = inside_hz[inside_hz < high_hz[-1]]
            tuned_hz[high_hz.searchsorted(inside_hz)] = inside_hz
        return tuned_hz

    def _content(self, signal: Signal, tuned_hz: Array, time_s: Array) -> Mix | Train:
        if self._peak or not isinstance(signal.source, Lines):
            return signal.in_filter(tuned_hz, time_s, self._width_hz)
        # The mean over a cell is that of a filter a little wider and lower.
        wider = math.hypot(1, math.sqrt(SHAPE / 6) * float(self._seconds.min()) / self._sweeps.passing_s)
        return signal.scaled(1 / wider).in_filter(tuned_hz, time_s, self._width_hz * wider)

    def _steady(self) -> tuple[Mix, Array | float]:
        """The lasting signals in the best of the sweeps, and how many sweeps are about as good."""
        lasting = self._lasting
        steady = Mix.of_noise(self._density * (NOISE_BANDWIDTH * self._width_hz))
        pace = max(map(self._pace, lasting), default=0.0)
        starts_s, sweeps = self._best_sweeps(lasting, pace) if pace else (None, float(len(self._sweeps.starts_s)))
        for signal in lasting:
            if at := signal.near(self._tuned_hz, self._width_hz):
                still = starts_s is None or not self._pace(signal)
                time_s = self._middle_s if starts_s is None or still else starts_s[at] + self._edges_s[at]
                content = self._content(signal, self._tuned_hz[at], time_s)
                assert isinstance(content, Mix)
                steady.add_at(at, content)
                self._limited += [(at, content.noise_power, signal.source.crest)] if signal.source.crest else []
        return steady, sweeps

    def _best_sweeps(self, lasting: Sequence[Signal], pace: float) -> tuple[Array, Array]:
        """On the move: the start of the sweep in which each cell reads most, as the nearest of some probes does."""
        sweeps, tuned_hz = self._sweeps, self._tuned_hz
        starts_s = sweeps.groups(pace, _PROBES)[1]
        tops_hz = self._tops_hz[self._strengths.argsort()[-_MOST_PROBED_TOPS:]]
        around_hz = np.add.outer(tops_hz, self._width_hz * np.array([-2, 0, 2])).ravel()
        probes_hz = np.sort(np.r_[np.linspace(tuned_hz[0], tuned_hz[-1], _PROBES), around_hz])
        offsets_s = sweeps.offset_at(probes_hz).clip(0, sweeps.sweep_s)
        floor = np.interp(probes_hz, tuned_hz, self._density) * NOISE_BANDWIDTH * self._width_hz
        lines, power = np.zeros((len(probes_hz), len(starts_s))), np.repeat(floor[:, np.newaxis], len(starts_s), axis=1)
        for signal in lasting:
            if at := signal.near(probes_hz, self._width_hz):
                content = signal.in_filter(probes_hz[at], self._middle_s, self._width_hz, coupled=False)
                assert isinstance(content, Mix)
                heard = at.start + np.flatnonzero(content.in_phase**2 + content.noise_power > 1e-9 * floor[at])
                own_hz, times_s = signal.source.own_hz(probes_hz[heard, np.newaxis]), offsets_s[heard, np.newaxis]
                gain = signal.coupling(own_hz, starts_s + times_s) if signal.coupling else 1.0
                lines[heard] += content.in_phase[heard - at.start, np.newaxis] * gain
                power[heard] += content.noise_power[heard - at.start, np.newaxis] * gain**2
        level = lines + 2.5 * np.sqrt(power) if self._peak else np.sqrt(lines**2 + power)
        good = (level > 0.9 * level.max(axis=1, keepdims=True)).mean(axis=1) * len(sweeps.starts_s)
        probe = ((probes_hz[1:] + probes_hz[:-1]) / 2).searchsorted(tuned_hz)
        return starts_s[level.argmax(axis=1)][probe], good[probe]

    def _found(self) -> Iterator[_Met]:
        for signal in self._resting:
            if signal.source.comes_and_goes(self._width_hz) and (at := signal.near(self._tuned_hz, self._width_hz)):
                yield from filter(None, [self._pulsed(signal, at)])
        for signal in self._drifting:
            assert signal.source.drift
            yield self._drifted(signal, signal.source.drift)

    def _pulsed(self, signal: Signal, at: slice) -> _Met | None:
        sweeps, source = self._sweeps, signal.source
        drop, keying = source.keyed(self._width_hz)
        group, starts_s = sweeps.groups(pace := self._pace(signal), at.stop - at.start)
        edges_s, points = self._edges_s[at.start : at.stop + 1], None
        if not self._peak and self._firsts is not None and not isinstance(source, Lines):  # a band fills its points
            points = self._firsts.searchsorted(np.arange(at.start, at.stop), side="right") - 1
            edges_s = np.arange(points[0], points[-1] + 2) * sweeps.dwell_s
        if beat := source.beat(self._width_hz):
            train = Train(np.ones(1), beat, self._width_hz)
            window, duty = train.height if self._peak else train.mean, train.length_s / beat.period_s
            share, meetings = met(sweeps, edges_s, beat, keying, lambda s, long_s: window(s, long_s, keying), group)
            duty *= keying.duty if keying else 1
        else:
            assert keying
            duty, (share, meetings) = keying.duty, met(sweeps, edges_s, keying, None, self._window(keying), group)
        scattered = self._peak and keying and not keying.even
        if points is not None:
            share, meetings = share[:, points - points[0]], meetings[:, points - points[0]]
        if not (heard := np.flatnonzero(share.max(axis=0) > 1e-7)).size:
            return None
        tuned_hz, best = self._tuned_hz[cells := heard + at.start], np.zeros(heard.shape, dtype=np.intp)
        if len(starts_s) > 1 and signal.coupling:
            probes_hz = np.unique(source.own_hz(np.linspace(tuned_hz[0], tuned_hz[-1], _PROBES)))
            gain = signal.coupling(probes_hz, starts_s[:, np.newaxis] + sweeps.offset_at(probes_hz))
            gain = np.broadcast_to(gain, (len(starts_s), len(probes_hz)))[
                :, ((probes_hz[1:] + probes_hz[:-1]) / 2).searchsorted(tuned_hz)
            ]
            given = share[:, heard] > 1e-7 if self._peak and not beat and not scattered else share[:, heard]
            best = (given * gain).argmax(axis=0)
        time_s = starts_s[best] + self._edges_s[cells] if pace else self._middle_s
        content = self._content(signal.scaled(drop), tuned_hz, time_s)
        if scattered and isinstance(content, Mix):
            content = content.scaled(share[best, heard])
        return _Met(cells, content, share[best, heard], meetings[best, heard], duty, time_s, source.crest)

    def _window(self, keying: Keying) -> Window:
        """The share of a window for which a burst is on. On peak, scattered bursts give their height instead."""

        def window(start_s: Array, seconds: Array) -> Array:
            share = keying.on_time(start_s, seconds) / seconds
            height = keying.height(start_s, seconds, self._peak)
            return np.asarray((share > 0 if self._peak and not keying.even else share) * height)

        return window

    def _drifted(self, signal: Signal, drift: Drift) -> _Met:
        """Each sweep finds each line where it is as the filter passes."""
        sweeps, source, width_hz, edges_hz = self._sweeps, signal.source, self._width_hz, self._edges_hz
        drop, keying = source.keyed(width_hz)
        low, high = drift.limits
        rest_hz = source.tops((edges_hz[0] - 2 * width_hz) / high, (edges_hz[-1] + 2 * width_hz) / low, width_hz)[0]
        starts_s, rest_hz = sweeps.starts_s, rest_hz[:, np.newaxis]
        if not keying:  # sweeps that find it in the same place add nothing
            travel = drift.fastest(float(starts_s[0])) * edges_hz[-1] * (sweeps.end_s - starts_s[0]) / width_hz
            starts_s = starts_s[:: max(int(len(starts_s) / max(8 * travel, self._pace(signal), 2)), 1)]
        line_hz = rest_hz * np.ones(starts_s.shape)
        for _ in range(2):
            time_s = starts_s + sweeps.offset_at(line_hz).clip(0, sweeps.sweep_s)
            line_hz = rest_hz * drift.factor(time_s)
        there = (line_hz > edges_hz[0] - 2 * width_hz) & (line_hz < edges_hz[-1] + 2 * width_hz)
        there &= keying.on_time(time_s - 2 * sweeps.passing_s, 4 * sweeps.passing_s) > 0 if keying else True
        start_s, line_hz = np.broadcast_to(starts_s, there.shape)[there], line_hz[there]
        reach = min(math.ceil(1.7 * width_hz / float(np.diff(edges_hz).min())), len(edges_hz))
        cell = edges_hz.searchsorted(line_hz) - 1 + np.arange(-reach, reach + 1)[:, np.newaxis]
        cell = cell.clip(0, len(edges_hz) - 2)
        low_hz, high_hz = edges_hz[cell], edges_hz[cell + 1]
        tuned_hz = np.minimum(np.maximum(line_hz, low_hz), high_hz)
        level = passed((tuned_hz - line_hz) / width_hz)
        if not self._peak:
            scale = math.sqrt(SHAPE) / width_hz
            area = erf((high_hz - line_hz) * scale) - erf((low_hz - line_hz) * scale)
            share = area * math.sqrt(math.pi) / (2 * scale * (high_hz - low_hz) * (level + 1e-30))
        else:
            share = np.ones(level.shape)
        time_s = start_s + sweeps.offset_at(tuned_hz)
        if keying:
            share *= self._on_share(keying, time_s, start_s, cell)
            level = level * keying.height(time_s, 0.0, True)
        given = (
            level * (share > 1e-7 if self._peak else share) * signal.gain(line_hz, start_s + sweeps.offset_at(line_hz))
        )
        most = np.zeros(self._seconds.shape)
        np.maximum.at(most, cell.ravel(), given.ravel())
        winner = np.full(most.shape, -1)
        best = np.flatnonzero((given >= most[cell]) & (given > 0))
        winner[cell.ravel()[best]] = best
        cells = np.flatnonzero(winner >= 0)
        best = winner[cells]
        meetings = np.bincount(cell.ravel(), (given > 0.9 * most[cell]).ravel(), len(most))[cells]
        content = signal.scaled(drop).in_filter(tuned_hz.ravel()[best], time_s.ravel()[best], width_hz)
        duty = (keying.duty if keying else 1.0) * min(width_hz / ((high - low) * float(edges_hz[-1])), 1)
        assert isinstance(content, Mix)
        content = content.scaled(keying.height(time_s.ravel()[best], 0.0, True)) if keying else content
        in_all: Array = meetings.astype(np.float64) * (len(sweeps.starts_s) / len(starts_s))
        return _Met(cells, content, share.ravel()[best], in_all, duty, time_s.ravel()[best])

    def _on_share(self, keying: Keying, time_s: Array, start_s: Array, cell: Indices) -> Array:
        """Of the time that the filter spends near a line, in each of these cells."""
        seconds = np.minimum(self._seconds[cell], self._sweeps.passing_s)
        first_s = start_s + self._edges_s[cell]
        from_s = np.minimum(np.maximum(time_s - seconds / 2, first_s), first_s + self._seconds[cell] - seconds)
        return keying.on_time(from_s, seconds) / seconds
