"""The access protocol of band C, from zero-span captures: EN 50065-1 5.3 to 5.5."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.core.plots import Axis, Plot, Series, Shade
from emcbench.core.results import Finding, Note, NoteKind, Where, place
from emcbench.core.trace import Array
from emcbench.core.units import Unit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Procedure, checked
from emcbench.procedures.signalling import backoff
from emcbench.procedures.signalling.band_c import BAND_HZ, BUSY_DBUV, CENTRE_HZ, ToneTest
from emcbench.procedures.signalling.carrier import CarrierSearch
from emcbench.procedures.signalling.ear import Ear
from emcbench.procedures.signalling.of_the_signal import Measured
from emcbench.procedures.signalling.scans import COARSE_HZ, POINTS_IN_THE_FILTER, taken_off_db
from emcbench.procedures.signalling.signals import DOWN_DB
from emcbench.procedures.signalling.trials import (
    APART_DB,
    CAPTURE_S,
    LASTING_CAPTURES,
    PULSE_PERIODS_S,
    PULSE_S,
    PULSED_STARTS,
    REACTION_S,
    SAMPLE_S,
    Trials,
    Watcher,
)
from emcbench.procedures.steps.activity import Envelope
from emcbench.procedures.steps.injection import Injector, injecting
from emcbench.search.conditions import Condition

LONGEST_S, LEAST_PAUSE_S, LEAST_VALUES = 1.0, 0.125, 7
FREE_S, MOST_FREE_S = 60.0, 480.0
FALSE_BUSY_S = 1.1
FILTERS_HZ = (10e3, 5e3, 3e3)
NEIGHBOURS_HZ = 25e3  # further off, the widest of them takes 75 dB away
TRIALS = 210  # thirty for each of seven values
SUSPECT, UNEVEN = 0.05, 0.001
WIDEST_HOLE_S = 0.010
HICCUPS = 2
SURELY = 10
LATE_BY_CHANCE = 0.03  # of the trials, for a modem whose own pauses are random


class AccessTiming(ToneTest):
    name = "en50065.access_timing"
    burst = PULSE_S, PULSE_PERIODS_S[0]
    longest_cycle_s, least_samples = 6.0, 16_000

    @property
    def title(self) -> str:
        return "Access protocol timing"

    @property
    def method(self) -> str:
        return "5.3 to 5.5"

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield Note(NoteKind.RULING, ruling(self.standard, "backoff"))

    def steps(self, search: CarrierSearch, condition: Condition) -> list[Step]:
        cycle_s = self.settings.cycle_time
        return [
            Step("With no tone", FREE_S),
            Step("Back-off trials", TRIALS * cycle_s),
            Step("Tones of 4 ms", PULSED_STARTS * cycle_s),
            Step("Lasting tones", 2 * LASTING_CAPTURES * CAPTURE_S),
        ]

    def measure(self, bench: Bench, search: CarrierSearch, condition: Condition, ear: Ear) -> Measured:
        watcher, level = self._running_freely(search, self.channel(bench, search, condition, ear))
        try:
            if not watcher.pauses_s.size:
                raise InvalidReadingError("No pause between two transmissions was seen, so nothing else can be timed.")
            if level < BUSY_DBUV + APART_DB:
                raise InvalidReadingError(
                    f"At {level:.1f} dBµV the modem cannot be told from the tone. Set it to its highest level."
                )
            with injecting(bench, self.injection(bench.setup), BUSY_DBUV) as injector:
                yield injector.level(watcher.channel, CENTRE_HZ, self.settings.watch_s)
                yield from self._with_tones(watcher, injector)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        yield from self._transmissions(watcher)

    def _transmissions(self, watcher: Watcher) -> Iterator[Finding]:
        """A narrow filter makes a frame look longer."""
        lengths_s, pauses_s, at = watcher.lengths_s, watcher.pauses_s, watcher.channel.where
        findings, clause = [], self._clause("5.4")
        if lengths_s.size:
            remark = f"The longest of {len(lengths_s)} transmissions. Gaps up to 80 ms are part of one."
            findings.append(checked("burst_length", clause, _rounded(lengths_s.max()), LONGEST_S, Unit.S, at, remark))
        if pauses_s.size:
            shortest_s, remark = _rounded(pauses_s.min()), f"The shortest of {len(pauses_s)}."
            findings.append(checked("pause", clause, shortest_s, LEAST_PAUSE_S, Unit.S, at, remark, least=True))
        coarse = watcher.bandwidth_hz < FILTERS_HZ[0] or watcher.sample_s > SAMPLE_S
        blur_s = (1 / watcher.bandwidth_hz + watcher.sample_s) * coarse
        unsure = "It misses its limit by less than the filter and the samples can tell. Give the modem 1 ms of reserve."
        return (one.in_doubt(unsure) if -blur_s < one.margin < 0 else one for one in findings)

    def _running_freely(self, search: CarrierSearch, channel: Channel) -> tuple[Watcher, float]:
        """And the modem's level. The filter is the widest that keeps the other bands out."""
        channel.bench.schedule.enter("With no tone")
        for width_hz in self._filters(search, channel):
            watcher = Watcher(channel, width_hz)
            envelopes = [watcher.capture() for _ in range(math.ceil(FREE_S / CAPTURE_S))]
            level = max(float(envelope.level.max()) for envelope in envelopes)
            watcher.threshold = max(level - DOWN_DB, min(BUSY_DBUV, level - APART_DB) + APART_DB / 2)
            if not any(watcher.tones(envelope).starts_s.size for envelope in envelopes):
                for envelope in envelopes:
                    watcher.modem(envelope)
                for _ in range(math.ceil(MOST_FREE_S / CAPTURE_S)):
                    if not _may_be_shorter(watcher.pauses_s):
                        break
                    watcher.modem(watcher.capture())
                return watcher, level
        raise InvalidReadingError(
            "Something near 132.5 kHz would be taken for the modem or the tone. Filter the supply, and let the modem "
            "send in band C alone."
        )

    def _filters(self, search: CarrierSearch, channel: Channel) -> list[float]:
        span = max(CENTRE_HZ - NEIGHBOURS_HZ, search.span[0]), min(CENTRE_HZ + NEIGHBOURS_HZ, search.span[1])
        trace = search.scanner.survey(channel, span, lambda _: BUSY_DBUV - 2 * APART_DB).trace
        others = trace.part(np.abs(trace.frequency_hz - CENTRE_HZ) > (BAND_HZ[1] - BAND_HZ[0]) / 2 + COARSE_HZ)

        def leak(width_hz: float) -> float:
            passed = others.level - taken_off_db(others.frequency_hz - CENTRE_HZ, width_hz)
            return float(10 * np.log10(np.sum(10 ** (passed / 10)) / POINTS_IN_THE_FILTER + 1e-9))

        fitted = [hz for hz in FILTERS_HZ if hz in channel.receiver.abilities.bandwidths_hz]
        return [hz for hz in fitted if leak(hz) < BUSY_DBUV - 2 * APART_DB] or fitted[-1:]

    def _with_tones(self, watcher: Watcher, injector: Injector) -> Iterator[Outcome]:
        pause_s, where = float(watcher.pauses_s.max()), watcher.channel.where
        is_random = float(watcher.pauses_s.std()) > backoff.SAME_S
        trials = Trials(watcher, injector, pause_s, float(watcher.lengths_s.max()) + pause_s)
        with watcher.channel.bench.unbroken():  # the tone runs on from one capture to the next
            delays_s = judged_s = trials.backoffs_s(TRIALS)
            if len(delays_s) >= TRIALS and backoff.evenness(delays_s) < SUSPECT:
                judged_s = trials.backoffs_s(3 * TRIALS)  # a suspicion is tested on trials that did not raise it
                delays_s = np.r_[delays_s, judged_s]
            after_pulses_s, starts = trials.after_pulses_s()
            injector.off()
        watcher.channel.bench.proof.check(watcher.channel)
        yield self._busy_detection(after_pulses_s, starts, delays_s, where)
        if trials.example is None or len(judged_s) < TRIALS:
            raise InvalidReadingError(
                f"The tone held the modem back in {len(judged_s)} trials. Its back-off needs {TRIALS} to be judged. "
                "Make it send again as soon as it may."
            )
        hiccup = "A few times it let a free band go by, so it may have had nothing to send. Keep it busy throughout."
        late = float(np.mean(delays_s > backoff.RANGE_S[1] + backoff.ALLOWANCE_S))
        idled = 0 < trials.misses <= HICCUPS or (is_random and 0 < late <= LATE_BY_CHANCE)
        for finding in self._backoff(delays_s, judged_s, where):
            yield finding.in_doubt(hiccup) if finding.margin < 0 and idled else finding
        yield self._false_busy(trials.under_lasting_tones_s(), where)
        yield from _plots(trials.example, delays_s, trials.cycle_s, where)

    def _busy_detection(self, after_s: Array, starts: int, backoffs_s: Array, where: Where) -> Finding | Note:
        """A back-off that is too short is another fault, so the modem is held to its own shortest."""
        backoffs_s = backoffs_s if len(backoffs_s) >= TRIALS / 10 else backoffs_s[:0]  # a few may be its own pauses
        least_s = _rounded(backoffs_s.min(initial=backoff.RANGE_S[0]) - backoff.ALLOWANCE_S)
        if not after_s.size or least_s < 3 * REACTION_S or (starts < PULSED_STARTS and after_s.min() >= least_s):
            return Note(NoteKind.GAP, "Too few starts could have followed a 4 ms tone to show that it is detected.")
        remark = f"The shortest wait after a 4 ms tone, over {starts} starts."
        return checked(
            "busy_detection", self._clause("5.3"), _rounded(after_s.min()), least_s, Unit.S, where, remark, least=True
        )

    def _false_busy(self, waits_s: Array, where: Where) -> Finding:
        """The 1.1 s begin anew after each of its own transmissions, and after each break of over 80 ms."""
        remark = f"The shortest time for which it had heard the tone, of {len(waits_s)} starts under one."
        least_s, wait_s = _rounded(FALSE_BUSY_S - 2 * backoff.ALLOWANCE_S), _rounded(waits_s.min(initial=CAPTURE_S))
        remark = remark if waits_s.size else "It did not start under a tone that lasted so long."
        return checked("false_busy", self._clause("5.3"), wait_s, least_s, Unit.S, where, remark, least=True)

    def _backoff(self, delays_s: Array, judged_s: Array, where: Where) -> Iterator[Finding]:
        def finding(value: float, limit: float, unit: Unit, remark: str, least: bool) -> Finding:
            return checked("backoff", self._clause("5.5"), value, _rounded(limit), unit, where, remark, least=least)

        (first_s, last_s), allowed_s = backoff.RANGE_S, backoff.ALLOWANCE_S
        yield finding(_rounded(delays_s.min()), first_s - allowed_s, Unit.S, f"The shortest of {len(delays_s)}.", True)
        yield finding(_rounded(delays_s.max()), last_s + allowed_s, Unit.S, f"The longest of {len(delays_s)}.", False)
        yield finding(backoff.values_in(delays_s), LEAST_VALUES, Unit.RATIO, "The number of values.", True)
        yield finding(
            _rounded(backoff.widest_hole_s(delays_s)), WIDEST_HOLE_S, Unit.S, "The widest unused stretch.", False
        )
        remark = f"The chance that an even spread looks so uneven, from {len(judged_s)} trials."
        yield finding(backoff.evenness(judged_s), UNEVEN, Unit.RATIO, remark, True)

    def _clause(self, number: str) -> str:
        return f"{self.rules.name} {number}"


def _may_be_shorter(pauses_s: Array) -> bool:
    """The shortest of some random pauses lies above their least by about their spread over their number."""
    above_s = float(pauses_s.std()) / len(pauses_s) if pauses_s.size else 0.0
    return above_s > SAMPLE_S and LEAST_PAUSE_S <= pauses_s.min() < LEAST_PAUSE_S + SURELY * above_s


def _rounded(seconds: float) -> float:
    return round(float(seconds), 6)


def _plots(example: Envelope, delays_s: Array, cycle_s: float, where: Where) -> Iterator[Plot]:
    shown = example.times_s < 4 * cycle_s + 1
    yield Plot(
        title=f"Timing, {place(where)}: the tone at {BUSY_DBUV:g} dBµV, the back-off, and the transmission",
        x_label="Time (s)",
        y_label=Unit.DBUV.symbol,
        axis=Axis.LINEAR,
        series=(Series("Peak, zero span", example.times_s[shown], example.level[shown]),),
    )
    delays_ms, (first_ms, last_ms) = 1e3 * delays_s, 1e3 * np.array(backoff.RANGE_S)
    edges_ms = np.arange(min(delays_ms.min(), first_ms) // 1 - 4.5, max(delays_ms.max(), last_ms) + 5)
    counts = np.histogram(delays_ms, edges_ms)[0]
    yield Plot(
        title=f"Back-off in {len(delays_s)} trials, {place(where)}",
        x_label="Back-off (ms)",
        y_label="Trials",
        axis=Axis.LINEAR,
        series=(Series("Trials in each millisecond", edges_ms.repeat(2)[1:-1], counts.repeat(2).astype(float)),),
        shades=(Shade("Allowed, with 1 ms for the measurement", first_ms - 1, last_ms + 1),),
    )
