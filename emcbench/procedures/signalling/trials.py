"""Trials of a modem's access protocol: a tone occupies the band, and a capture shows when the modem starts."""

import math
from dataclasses import dataclass, field

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.core.trace import Array
from emcbench.procedures.signalling import backoff
from emcbench.procedures.signalling.band_c import BUSY_DBUV, CENTRE_HZ, TONE_S
from emcbench.procedures.steps.activity import Envelope, Stretches, captured
from emcbench.procedures.steps.injection import Injector

PULSE_S = 0.004
CAPTURE_S, SAMPLE_S = 8.0, 0.00025
APART_DB = 6.0  # between the modem and the tone, and between the tone and the noise
REST_S = 0.2  # between two tones: time for any lawful back-off
PULSE_PERIODS_S = (0.2317, 0.2473, 0.2639)  # no cycle of a modem keeps step with all of them
PULSED_STARTS = 60
REACTION_S = 0.010  # from the start of a tone, in which a modem may still begin


@dataclass
class Watcher:
    """Tells the modem from the tone by level, and keeps every transmission that it saw."""

    channel: Channel
    bandwidth_hz: float
    threshold: float = math.inf
    seen: list[Stretches] = field(default_factory=list)

    def capture(self, seconds: float = CAPTURE_S) -> Envelope:
        return captured(self.channel, CENTRE_HZ, self.bandwidth_hz, seconds, SAMPLE_S)

    def modem(self, envelope: Envelope) -> Stretches:
        self.seen.append(envelope.transmissions(self.threshold))
        return self.seen[-1]

    def tones(self, envelope: Envelope) -> Stretches:
        """Where the tone is alone."""
        found = envelope.stretches((envelope.level > BUSY_DBUV - APART_DB) & (envelope.level <= self.threshold))
        return found.part(found.lengths_s >= 0.75 * PULSE_S)

    @property
    def lengths_s(self) -> Array:
        return np.concatenate([one.lengths_s for one in self.seen])

    @property
    def pauses_s(self) -> Array:
        return np.concatenate([one.gaps_s for one in self.seen])


@dataclass
class Trials:
    """A periodic tone holds the modem back until it has something to send, and then ends."""

    watcher: Watcher
    injector: Injector
    pause_s: float  # the longest that it makes by itself
    cycle_s: float
    example: Envelope | None = None

    def backoffs_s(self, wanted: int) -> Array:
        """There are fewer if the tone does not hold it back."""
        width_s, rest_s = round(min(max(self.cycle_s, 0.3), TONE_S), 3), round(max(self.cycle_s - 0.7, REST_S), 3)
        self.watcher.channel.bench.schedule.enter("Back-off trials", 1.1 * wanted * (width_s + rest_s))
        self.injector.send(CENTRE_HZ, width_s, width_s + rest_s)
        found: list[float] = []
        barren, patience = 0, 5 + self.cycle_s**2  # captures: a slow modem takes long to drift under the tone
        while len(found) < wanted and barren < patience:
            envelope = self.watcher.capture()
            new = self._delays_s(envelope)
            barren, found = 0 if new else barren + 1, found + new
            self.example = self.example or (envelope if new else None)
        return np.array(found)

    def after_pulses_s(self) -> tuple[Array, int]:
        """For each start that follows a 4 ms tone, the time since its end; and the number of all starts."""
        self.watcher.channel.bench.schedule.enter("Tones of 4 ms", 1.3 * PULSED_STARTS * self.cycle_s)
        delays_s: list[float] = []
        starts = 0
        for number in range(math.ceil(4 * PULSED_STARTS * self.cycle_s / CAPTURE_S) + 3):
            if starts >= PULSED_STARTS and number >= len(PULSE_PERIODS_S):
                break
            self.injector.send(CENTRE_HZ, PULSE_S, PULSE_PERIODS_S[number % len(PULSE_PERIODS_S)])
            envelope = self.watcher.capture()
            pulses = self.watcher.tones(envelope)
            for start_s in self.watcher.modem(envelope).starts_s[1:]:
                before_s = pulses.ends_s[pulses.starts_s < start_s - REACTION_S]
                delays_s += [start_s - before_s[-1]] if before_s.size else []
                starts += 1
        return np.array(delays_s), starts

    def _delays_s(self, envelope: Envelope) -> list[float]:
        """A wait is followed only until the next tone may start."""
        modem, delays_s = self.watcher.modem(envelope), []
        for end_s in self.watcher.tones(envelope).ends_s:
            idle_s = end_s - modem.ends_s[modem.starts_s < end_s].max(initial=0.0)
            if idle_s > self.pause_s + backoff.ALLOWANCE_S and end_s + REST_S < envelope.seconds:
                delays_s.append(float((modem.starts_s[modem.starts_s > end_s] - end_s).min(initial=REST_S)))
        return delays_s
