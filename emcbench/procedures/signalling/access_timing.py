"""The access protocol of band C, from zero-span captures: EN 50065-1 5.3 to 5.5."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.plots import Axis, Plot, Series, Shade
from emcbench.core.results import Finding, Note, NoteKind, Where, place
from emcbench.core.trace import Array
from emcbench.core.units import Unit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Preparation, Procedure, checked
from emcbench.procedures.emission import used_paths
from emcbench.procedures.signalling import backoff
from emcbench.procedures.signalling.band_c import BUSY_DBUV, CENTRE_HZ, ToneTest
from emcbench.procedures.signalling.carrier import DOWN_DB, CarrierSearch, Sighting
from emcbench.procedures.signalling.trials import (
    APART_DB,
    CAPTURE_S,
    PULSE_PERIODS_S,
    PULSE_S,
    PULSED_STARTS,
    REACTION_S,
    Trials,
    Watcher,
)
from emcbench.procedures.steps.activity import Envelope
from emcbench.procedures.steps.injection import Injector, injecting

LONGEST_S, LEAST_PAUSE_S, LEAST_VALUES = 1.0, 0.125, 7
FREE_S = 60.0
FILTERS_HZ = (10e3, 30e3, 100e3)
TRIALS = 210  # thirty for each of seven values
SUSPECT, UNEVEN = 0.05, 0.001
WIDEST_HOLE_S = 0.010


class AccessTiming(ToneTest):
    name = "en50065.access_timing"
    burst = PULSE_S, PULSE_PERIODS_S[0]

    @property
    def title(self) -> str:
        return "Access protocol timing"

    @property
    def method(self) -> str:
        return "5.3 to 5.5"

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield Note(NoteKind.RULING, ruling(self.standard, "backoff"))

    def prepare(self, setup: Setup) -> Preparation:
        search, eut = self.searcher(setup), self.settings
        ambient, finding = search.steps()
        trials = [
            Step("Back-off trials", TRIALS * eut.cycle_time),
            Step("Tones of 4 ms", PULSED_STARTS * eut.cycle_time),
        ]
        paths = [*used_paths(setup, [search.path]), self.injection(setup)]
        return Preparation(paths, [ambient, *[finding, Step("With no tone", FREE_S), *trials] * len(eut.conditions())])

    def measure(self, bench: Bench, search: CarrierSearch, where: Where) -> Iterator[Outcome]:
        sighting = search.find(bench, where)
        watcher, level = self._running_freely(search, sighting)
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
        lengths_s, pauses_s, at = watcher.lengths_s, watcher.pauses_s, watcher.channel.where
        if lengths_s.size:
            remark = f"The longest of {len(lengths_s)} transmissions. Gaps up to 80 ms are part of one."
            yield checked("burst_length", self._clause("5.4"), _rounded(lengths_s.max()), LONGEST_S, Unit.S, at, remark)
        if pauses_s.size:
            remark = f"The shortest of {len(pauses_s)}."
            yield checked(
                "pause", self._clause("5.4"), _rounded(pauses_s.min()), LEAST_PAUSE_S, Unit.S, at, remark, least=True
            )

    def _running_freely(self, search: CarrierSearch, sighting: Sighting) -> tuple[Watcher, float]:
        """And the modem's level."""
        reach_hz = max(abs(hz - CENTRE_HZ) for hz in search.spectrum(sighting).edges)
        watcher = Watcher(sighting.channel, next((hz for hz in FILTERS_HZ if hz >= 3 * reach_hz), FILTERS_HZ[-1]))
        sighting.channel.bench.schedule.enter("With no tone")
        seconds = max(CAPTURE_S, self.settings.watch_s)
        envelopes = [watcher.capture(seconds) for _ in range(math.ceil(FREE_S / seconds))]
        level = max(float(envelope.level.max()) for envelope in envelopes)
        watcher.threshold = max(level - DOWN_DB, min(BUSY_DBUV, level - APART_DB) + APART_DB / 2)
        quiet = search.quiet[sighting.line].highest_near(CENTRE_HZ, watcher.bandwidth_hz)
        if quiet + DOWN_DB > min(watcher.threshold, BUSY_DBUV - APART_DB):
            raise InvalidReadingError("The ambient would be taken for the modem or the tone. Filter the supply.")
        for envelope in envelopes:
            watcher.modem(envelope)
        return watcher, level

    def _with_tones(self, watcher: Watcher, injector: Injector) -> Iterator[Outcome]:
        pause_s, where = float(watcher.pauses_s.max()), watcher.channel.where
        trials = Trials(watcher, injector, pause_s, float(watcher.lengths_s.max()) + pause_s)
        with watcher.channel.bench.unbroken():  # the last capture vouches for the modem's silences before it
            delays_s = judged_s = trials.backoffs_s(TRIALS)
            if len(delays_s) >= TRIALS and backoff.evenness(delays_s) < SUSPECT:
                judged_s = trials.backoffs_s(3 * TRIALS)  # a suspicion is tested on trials that did not raise it
                delays_s = np.r_[delays_s, judged_s]
            after_pulses_s, starts = trials.after_pulses_s()
            injector.off()
            if not watcher.modem(watcher.capture(max(CAPTURE_S, self.settings.watch_s))).starts_s.size:
                raise InvalidReadingError("The modem fell silent during the test. Make it transmit again and again.")
        yield self._busy_detection(after_pulses_s, starts, delays_s, where)
        if trials.example is None or len(judged_s) < TRIALS:
            raise InvalidReadingError(
                f"The tone held the modem back in {len(judged_s)} trials. Its back-off needs {TRIALS} to be judged."
            )
        yield from self._backoff(delays_s, judged_s, where)
        yield from _plots(trials.example, delays_s, trials.cycle_s, where)

    def _busy_detection(self, after_s: Array, starts: int, backoffs_s: Array, where: Where) -> Finding | Note:
        """A back-off that is too short is another fault, so the modem is held to its own shortest."""
        least_s = _rounded(backoffs_s.min(initial=backoff.RANGE_S[0]) - backoff.ALLOWANCE_S)
        if not after_s.size or least_s < 3 * REACTION_S or (starts < PULSED_STARTS and after_s.min() >= least_s):
            return Note(NoteKind.GAP, "Too few starts could have followed a 4 ms tone to show that it is detected.")
        remark = f"The shortest wait after a 4 ms tone, over {starts} starts."
        return checked(
            "busy_detection", self._clause("5.3"), _rounded(after_s.min()), least_s, Unit.S, where, remark, least=True
        )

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
