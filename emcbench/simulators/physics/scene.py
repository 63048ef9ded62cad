"""What continuous sweeps pass: their axis cut into cells, and the lasting signals in each."""

import math
from collections.abc import Sequence

import numpy as np

from emcbench.core.trace import Array, Mask
from emcbench.simulators.physics.bands import NOISE_BANDWIDTH
from emcbench.simulators.physics.drifting import AT_REST
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.sources import SHAPE, Lines, nearest
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.sweeps import COARSE, Indices, Sweeps
from emcbench.simulators.physics.timing import Train

PROBES = 48  # frequencies at which a moving broadband signal is watched for its best instant
_MOST_PROBED_TOPS = 100
_SAME_PLACE = 4.0  # steps of the pace: half a beamwidth


class Scene:
    """Each cell is narrow enough for one tuning. A point is made from its cells, of which `firsts` has the first."""

    def __init__(self, signals: Sequence[Signal], sweeps: Sweeps, density: Array, peak: bool) -> None:
        self.sweeps, self.on_peak, self.width_hz = sweeps, peak, sweeps.bandwidth_hz
        self.edges_hz, self.firsts = sweeps.stretches(), None
        low_hz, high_hz = float(self.edges_hz[0]), float(self.edges_hz[-1])
        signals = [self._risen(s) for s in signals if s.source.reaches(low_hz, high_hz, self.width_hz)]
        self._paces = {signal: signal.pace(float(sweeps.starts_s[0]), sweeps.end_s) for signal in signals}
        self.middle_s = np.array([(sweeps.starts_s[0] + sweeps.end_s) / 2])
        self.drifting = [signal for signal in signals if self._drifts(signal)]
        self.resting = [signal for signal in signals if signal not in self.drifting]
        self._tops_hz, self._strengths = self._tops(low_hz - self.width_hz, high_hz + self.width_hz)
        self._density = density
        if sweeps.step_hz > COARSE * self.width_hz and self._tops_hz.size:
            self.edges_hz, self.firsts = sweeps.cells(self._tops_hz)
            self._density = np.repeat(density, np.diff(self.firsts, append=len(self.edges_hz) - 1))
        self.edges_s = sweeps.offset_at(self.edges_hz)
        self.seconds = np.diff(self.edges_s)
        self.tuned_hz = self._tuned()
        self.moved = max(self._paces.values(), default=0.0)
        self._lasting = [signal for signal in self.resting if not signal.source.comes_and_goes(self.width_hz)]
        self.limited: list[tuple[slice, Array, float]] = []

    def steady(self) -> tuple[Mix, Array | float]:
        """The lasting signals in the best of the sweeps, and how many sweeps are about as good."""
        lasting = self._lasting
        steady = Mix.of_noise(self._density * (NOISE_BANDWIDTH * self.width_hz))
        pace = max(map(self.pace, lasting), default=0.0)
        starts_s, sweeps = self._best_sweeps(lasting, pace) if pace else (None, float(len(self.sweeps.starts_s)))
        for signal in lasting:
            if at := signal.near(self.tuned_hz, self.width_hz):
                still = starts_s is None or not self.pace(signal)
                time_s = self.middle_s if starts_s is None or still else starts_s[at] + self.edges_s[at]
                content = self.content(signal, self.tuned_hz[at], time_s)
                assert isinstance(content, Mix)
                steady.add_at(at, content)
                self.limited += [(at, content.noise_power, signal.source.crest)] if signal.source.crest else []
        return steady, sweeps

    def under(self, cells: Indices, time_s: Array, steady: Mix) -> Mix:
        """The lasting signals in the sweep that met a source. On the move that is not their own best sweep."""
        if not self.moved:
            return steady.part(cells)
        tuned_hz = self.tuned_hz[cells]
        mix = Mix.of_noise(self._density[cells] * (NOISE_BANDWIDTH * self.width_hz))
        for signal in self._lasting:
            if at := signal.near(tuned_hz, self.width_hz):
                content = self.content(signal, tuned_hz[at], time_s[at] if time_s.size > 1 else time_s)
                assert isinstance(content, Mix)
                mix.add_at(at, content)
        return mix

    def same_place(self, time_s: Array, times_s: Array) -> Mask:
        """Whether the antenna saw about the same at those times. No time is no other source."""
        seconds = self.sweeps.end_s - self.sweeps.starts_s[0]
        return np.asarray(~(np.abs(time_s - times_s) * self.moved > _SAME_PLACE * seconds))

    def content(self, signal: Signal, tuned_hz: Array, time_s: Array) -> Mix | Train:
        if self.on_peak or not isinstance(signal.source, Lines):
            return signal.in_filter(tuned_hz, time_s, self.width_hz)
        # The mean over a cell is that of a filter a little wider and lower.
        wider = math.hypot(1, math.sqrt(SHAPE / 6) * float(self.seconds.min()) / self.sweeps.passing_s)
        return signal.scaled(1 / wider).in_filter(tuned_hz, time_s, self.width_hz * wider)

    def mean(self, cells: Array) -> Array:
        if self.firsts is None:
            return cells
        return np.asarray(np.add.reduceat(cells * self.seconds, self.firsts) / self.sweeps.dwell_s)

    def pace(self, signal: Signal) -> float:
        return self._paces[signal]

    def drift_hz_s(self, signal: Signal) -> float:
        """The most, of its lines in the span."""
        drift, top_hz = signal.source.drift, min(signal.source.span[1], float(self.edges_hz[-1]))
        return drift.fastest(float(self.sweeps.starts_s[0])) * top_hz if drift else 0.0

    def _risen(self, signal: Signal) -> Signal:
        """A filter that is swept too fast does not rise fully on a line."""
        speed = 0.88 * self.sweeps.span_hz / self.sweeps.sweep_s / self.width_hz**2
        return signal.scaled((1 + speed**2) ** -0.25) if isinstance(signal.source, Lines) else signal

    def _drifts(self, signal: Signal) -> bool:
        way_hz = self.drift_hz_s(signal) * (self.sweeps.end_s - float(self.sweeps.starts_s[0]))
        return way_hz > 2 * AT_REST * self.width_hz and isinstance(signal.source, Lines)

    def _tops(self, low_hz: float, high_hz: float) -> tuple[Array, Array]:
        """Of all the spectra, by ascending frequency."""
        tops_hz, strengths = [np.empty(0)], [np.empty(0)]
        for signal in self.resting:
            factor = float(signal.source.drift.factor(self.middle_s)[0]) if signal.source.drift else 1.0
            hz, strength = signal.source.tops(low_hz / factor, high_hz / factor, self.width_hz)
            tops_hz.append(hz * factor)
            strengths.append(strength * signal.factor)
        order = (all_hz := np.concatenate(tops_hz)).argsort()
        return all_hz[order], np.concatenate(strengths)[order]

    def _tuned(self) -> Array:
        """On peak, the frequency in each cell that reads most."""
        low_hz, high_hz, tops_hz = self.edges_hz[:-1], self.edges_hz[1:], self._tops_hz
        tuned_hz = (low_hz + high_hz) / 2
        if self.on_peak and tops_hz.size:
            tuned_hz = np.minimum(np.maximum(nearest(tops_hz, tuned_hz), low_hz), high_hz)
            inside_hz = tops_hz[order := self._strengths.argsort()][(tops_hz > low_hz[0])[order]]
            inside_hz = inside_hz[inside_hz < high_hz[-1]]
            tuned_hz[high_hz.searchsorted(inside_hz)] = inside_hz
        return tuned_hz

    def _best_sweeps(self, lasting: Sequence[Signal], pace: float) -> tuple[Array, Array]:
        """On the move: the start of the sweep in which each cell reads most, as the nearest of some probes does."""
        sweeps, tuned_hz = self.sweeps, self.tuned_hz
        starts_s = sweeps.groups(pace, PROBES)[1]
        tops_hz = self._tops_hz[self._strengths.argsort()[-_MOST_PROBED_TOPS:]]
        around_hz = np.add.outer(tops_hz, self.width_hz * np.array([-2, 0, 2])).ravel()
        probes_hz = np.sort(np.r_[np.linspace(tuned_hz[0], tuned_hz[-1], PROBES), around_hz])
        offsets_s = sweeps.offset_at(probes_hz).clip(0, sweeps.sweep_s)
        floor = np.interp(probes_hz, tuned_hz, self._density) * NOISE_BANDWIDTH * self.width_hz
        lines, power = np.zeros((len(probes_hz), len(starts_s))), np.repeat(floor[:, np.newaxis], len(starts_s), axis=1)
        for signal in lasting:
            if at := signal.near(probes_hz, self.width_hz):
                content = signal.in_filter(probes_hz[at], self.middle_s, self.width_hz, coupled=False)
                assert isinstance(content, Mix)
                heard = at.start + np.flatnonzero(content.in_phase**2 + content.noise_power > 1e-9 * floor[at])
                own_hz, times_s = signal.source.own_hz(probes_hz[heard, np.newaxis]), offsets_s[heard, np.newaxis]
                gain = signal.coupling(own_hz, starts_s + times_s) if signal.coupling else 1.0
                lines[heard] += content.in_phase[heard - at.start, np.newaxis] * gain
                power[heard] += content.noise_power[heard - at.start, np.newaxis] * gain**2
        level = lines + 2.5 * np.sqrt(power) if self.on_peak else np.sqrt(lines**2 + power)
        good = (level > 0.9 * level.max(axis=1, keepdims=True)).mean(axis=1) * len(sweeps.starts_s)
        probe = ((probes_hz[1:] + probes_hz[:-1]) / 2).searchsorted(tuned_hz)
        return starts_s[level.argmax(axis=1)][probe], good[probe]
