"""A mains signalling modem that always has something to send: when it transmits, and its spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emcbench.core.clock import Clock
from emcbench.core.trace import Array
from emcbench.simulators.physics.sources import SHAPE, Broadband, Lines
from emcbench.simulators.physics.steady import Mix
from emcbench.simulators.physics.timing import Keying

NEVER_AGAIN_S = 1e6
NEVER_S = 1e12


@dataclass(frozen=True, eq=False, kw_only=True)
class Flat(Broadband):
    """A signal of constant envelope whose power is spread evenly. `amplitude` is that of the whole."""

    coherent = True

    def in_filter(self, tuned_hz: Array, bandwidth_hz: float, gain: Array) -> Mix:
        noise_bandwidth_hz = bandwidth_hz * math.sqrt(math.pi / (2 * SHAPE))
        passed = self.share(tuned_hz, bandwidth_hz, 2 * SHAPE) * noise_bandwidth_hz / (self.stop_hz - self.start_hz)
        return Mix.of_line(self.amplitude * gain * np.sqrt(passed))

    def crests(self, start_hz: float, stop_hz: float) -> tuple[Array, Array]:
        low_hz, high_hz = max(start_hz, self.start_hz), min(stop_hz, self.stop_hz)
        if high_hz <= low_hz:
            return np.empty(0), np.empty(0)
        share = (high_hz - low_hz) / (self.stop_hz - self.start_hz)
        return np.array([(low_hz + high_hz) / 2]), np.array([self.amplitude * math.sqrt(share)])


@dataclass(frozen=True)
class Injected:
    """A generator's output from a time on: bursts of a width, or, where that is infinite, a steady tone."""

    frequency_hz: float
    amplitude: float
    since_s: float
    width_s: float = math.inf
    period_s: float = math.inf

    def scaled(self, gain: float) -> "Injected":
        return replace(self, amplitude=self.amplitude * gain)

    def source(self) -> Lines:
        keying = (
            Keying(min(self.period_s, NEVER_AGAIN_S), self.width_s, self.since_s) if self.width_s < math.inf else None
        )
        return Lines(keying=keying, frequency_hz=np.array([self.frequency_hz]), amplitude=np.array([self.amplitude]))

    def burst_after(self, time_s: float) -> tuple[float, float]:
        """The first that has not ended by then."""
        start_s = self.since_s
        if start_s + self.width_s <= time_s:
            if math.isinf(self.period_s):
                return math.inf, math.inf
            start_s += self.period_s * (math.floor((time_s - start_s - self.width_s) / self.period_s + 1e-9) + 1)
        return start_s, start_s + self.width_s


@dataclass(frozen=True)
class FalseBusy:
    """When a modem ignores a band that stays busy."""

    after_s: float
    longest_break_s: float  # of a busy band that still counts as lasting
    restarts: bool  # whether the time starts again after each of its own transmissions


@dataclass(kw_only=True)
class Access:
    """The access protocol, as a state machine that is brought up to the clock whenever it is looked at."""

    clock: Clock
    rng: np.random.Generator
    burst_s: float
    pause_s: float
    jitter_s: float = 0.0  # the mean of a random time that follows each pause
    backoffs_s: Sequence[float]
    detect_s: float
    false_busy: FalseBusy | None
    starts_s: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._heard: Injected | None = None
        self._listed = np.array([-NEVER_S, NEVER_S])
        self._rested_s = self.rng.uniform(0, self.burst_s + self.pause_s)  # when its own pause ends
        self._ended_s = self._rested_s - self.pause_s  # its last transmission
        self._waited_s = -math.inf  # when its back-off ends
        self._busy_s = (-math.inf, -math.inf)  # the last stretch of busy band, short breaks included

    def hear(self, tone: Injected | None) -> None:
        """From now on, this is what its detector responds to."""
        self.advance()
        now_s = self.clock.now()
        if self._heard and (start_s := self._heard.burst_after(self._busy_s[1])[0]) + self.detect_s <= now_s:
            self._was_busy(start_s, now_s)
        self._heard = tone if tone and tone.width_s >= self.detect_s else None

    def advance(self) -> None:
        now_s = self.clock.now()
        while True:
            on_s, off_s = self._heard.burst_after(self._busy_s[1]) if self._heard else (math.inf, math.inf)
            start_s = max(self._rested_s, self._waited_s)
            if start_s > on_s + self.detect_s:
                start_s = self._ignoring_from(on_s)
                if start_s >= off_s:
                    if off_s > now_s:
                        return
                    self._was_busy(on_s, off_s)
                    continue
            if start_s > now_s:
                return
            self.starts_s.append(start_s)
            self._ended_s, self._waited_s = start_s + self.burst_s, -math.inf
            self._rested_s = self._ended_s + self.pause_s + (self.jitter_s and self.rng.exponential(self.jitter_s))

    def listed(self) -> Array:
        """The starts until now, between one long before and one long after."""
        self.advance()
        if len(self._listed) - 2 < len(self.starts_s):
            self._listed = np.concatenate([self._listed[:-1], self.starts_s[len(self._listed) - 2 :], [NEVER_S]])
        return self._listed

    def _began(self, on_s: float) -> float:
        lasts = self.false_busy and on_s - self._busy_s[1] <= self.false_busy.longest_break_s
        return self._busy_s[0] if lasts else on_s

    def _ignoring_from(self, on_s: float) -> float:
        if not self.false_busy:
            return math.inf
        since_s = max(self._began(on_s), self._ended_s if self.false_busy.restarts else -math.inf)
        return max(since_s + self.false_busy.after_s, self._rested_s, on_s)

    def _was_busy(self, on_s: float, off_s: float) -> None:
        self._busy_s = self._began(on_s), off_s
        self._waited_s = off_s + self.backoffs_s[int(self.rng.integers(len(self.backoffs_s)))]


@dataclass(frozen=True, kw_only=True)
class Transmissions(Keying):
    """Keyed by the access protocol. The weighting detectors take it to run freely, with the period and the width."""

    access: Access

    def last(self, time_s: Array) -> Array:
        return np.asarray(self.access.listed().searchsorted(time_s, side="right") - 1.0)

    def start(self, number: Array) -> Array:
        return np.asarray(self.access.listed()[number.astype(int)])

    def filtered(self, bandwidth_hz: float, noise: bool = False) -> tuple[float, Keying]:
        return super().filtered(bandwidth_hz, noise)[0], self


@dataclass(frozen=True, kw_only=True)
class IrregularTransmissions(Transmissions):
    """The weighting detectors follow each frame."""

    regular = False
