"""Trials of a modem's access protocol: a tone occupies the band, and a capture shows when the modem starts."""

import math
from dataclasses import dataclass, field
from functools import partial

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
BROKEN_TONE_S = (0.8, 0.89)  # width and period: its breaks are over 80 ms, and 1.1 s from a start is under the next
LASTING_CAPTURES = 2
EDGE_S = 0.002


@dataclass
class Watcher:
    """Tells the modem from the tone by level, and keeps every transmission that it saw."""

    channel: Channel
    bandwidth_hz: float
    threshold: float = math.inf
    seen: list[Stretches] = field(default_factory=list)
    sample_s: float = SAMPLE_S

    def capture(self) -> Envelope:
        envelope = captured(self.channel, CENTRE_HZ, self.bandwidth_hz, CAPTURE_S, SAMPLE_S)
        self.sample_s = CAPTURE_S / len(envelope.level)
        return envelope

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
    misses: int = 0  # captures in which it let a free band go by

    def backoffs_s(self, wanted: int) -> Array:
        """There are fewer if the tone does not hold it back."""
        width_s, rest_s = round(min(max(self.cycle_s, 0.3), TONE_S), 3), round(max(self.cycle_s - 0.7, REST_S), 3)
        self.watcher.channel.bench.schedule.enter("Back-off trials", 1.1 * wanted * (width_s + rest_s))
        found: list[float] = []
        barren, patience = 0, 5 + self.cycle_s**2  # captures: a slow modem takes long to drift under the tone
        self.injector.send(CENTRE_HZ, *(tone := (width_s, width_s + rest_s)))
        while len(found) < wanted and barren < patience:
            envelope = self._captured_under(*tone)
            self.watcher.modem(envelope)
            self.misses += REST_S in (new := self._delays_s(envelope))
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
            self.injector.send(CENTRE_HZ, *(tone := (PULSE_S, PULSE_PERIODS_S[number % len(PULSE_PERIODS_S)])))
            envelope = self._captured_under(*tone)
            pulses, modem = self.watcher.tones(envelope), self.watcher.modem(envelope)
            for start_s in modem.starts_s[1:][modem.gaps_s < self.pause_s + TONE_S]:
                before_s = pulses.ends_s[pulses.starts_s < start_s - REACTION_S]
                delays_s += [start_s - before_s[-1]] if before_s.size else []
                starts += 1
        return np.array(delays_s), starts

    def under_lasting_tones_s(self) -> Array:
        """For each start under a steady or a briefly broken tone, how long that had been heard without a break."""
        channel, waits_s = self.watcher.channel, list[float]()
        channel.bench.schedule.enter("Lasting tones", 2 * LASTING_CAPTURES * (CAPTURE_S + 1))

        def under(*tone: float) -> Envelope:
            self.injector.send(CENTRE_HZ, *tone)
            envelope = self.watcher.capture()
            self.injector.off()
            return envelope

        self.injector.off()
        for tone in ((), BROKEN_TONE_S) * LASTING_CAPTURES:
            envelope = channel.bench.proof.around(channel, partial(under, *tone))
            tones, sample_s = self.watcher.tones(envelope), self.watcher.sample_s
            for start_s in envelope.transmissions(self.watcher.threshold).starts_s:
                before = (np.abs(start_s - tones.ends_s) < EDGE_S + sample_s) & (tones.starts_s > sample_s)
                waits_s += [start_s - began_s for began_s in tones.starts_s[before] if start_s - began_s > REACTION_S]
        return np.array(waits_s)

    def _captured_under(self, width_s: float, period_s: float) -> Envelope:
        """Its own frames prove that the modem transmits. After a long silence it must be heard with the tone off."""
        channel = self.watcher.channel
        while True:
            with channel.bench.proof.held_back():
                envelope = self.watcher.capture()
            silent_s = envelope.seconds - envelope.transmissions(self.watcher.threshold).ends_s.max(initial=0.0)
            missed = width_s > PULSE_S and REST_S in self._delays_s(envelope)
            if not missed and silent_s < min(max(period_s, self.cycle_s) + REST_S, envelope.seconds):
                return envelope
            self.injector.off()
            stands = channel.bench.proof.check(channel)
            channel.bench.proof.require()
            self.injector.send(CENTRE_HZ, width_s, period_s)
            if stands:
                return envelope

    def _delays_s(self, envelope: Envelope) -> list[float]:
        """A wait is followed only until the next tone may start."""
        modem, delays_s = envelope.transmissions(self.watcher.threshold), []
        for end_s in self.watcher.tones(envelope).ends_s:
            idle_s = end_s - modem.ends_s[modem.starts_s < end_s].max(initial=0.0)
            if idle_s > self.pause_s + backoff.ALLOWANCE_S and end_s + REST_S < envelope.seconds:
                delays_s.append(float((modem.starts_s[modem.starts_s > end_s] - end_s).min(initial=REST_S)))
        return delays_s
