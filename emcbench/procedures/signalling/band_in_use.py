"""The range over which a modem detects that the band is in use: EN 50065-1 Annex A."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError, joined
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.results import Note, NoteKind, Where, place
from emcbench.core.trace import Array, Trace
from emcbench.core.units import Unit, format_hz
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Procedure, checked
from emcbench.procedures.signalling.band_c import BAND_HZ, BUSY_DBUV, CENTRE_HZ, TONE_S, ToneTest
from emcbench.procedures.signalling.carrier import CarrierSearch
from emcbench.procedures.signalling.ear import Ear
from emcbench.procedures.signalling.of_the_signal import Measured
from emcbench.procedures.signalling.scans import FineScan
from emcbench.procedures.signalling.signals import DOWN_DB
from emcbench.procedures.steps.activity import LONGEST_GAP_S, Envelope, captured
from emcbench.procedures.steps.injection import RECOVERY_S, Injector, injecting
from emcbench.search.conditions import Condition
from emcbench.search.peaks import filter_loss_db

DETECTED_HZ = (131.5e3, 133.5e3)
STEP_HZ = LISTENING_HZ = 200.0
WATCHED_S, SAMPLE_S = 0.9, 0.001
MISSED = 1e-4  # the chance that a modem which is deaf to a tone starts in none of the attempts
MOST_ATTEMPTS = 300
THRESHOLD_DB = 8.0  # under the modem's level, and as much over the tone's
GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Attempts:
    """At one frequency of the tone."""

    tone_hz: float
    made: int
    transmitted: bool


@dataclass
class _Stepper:
    channel: Channel
    injector: Injector
    trace: Trace  # of the modem, in the filter that listens
    watch_s: float
    random_gap_s: float  # which so short a watch may not show

    def side(self, direction: int) -> list[Attempts]:
        """Outwards from the centre, until it transmits or the band ends."""
        steps: list[Attempts] = []
        for number in range(38):
            steps.append(self._step(CENTRE_HZ + direction * (number + 0.5) * STEP_HZ))
            if steps[-1].transmitted:
                break
        return steps

    def cycle_s(self, listen_hz: float, threshold: float) -> float:
        """The longest time between its starts, with no tone."""
        starts_s = self._listen(listen_hz, self.watch_s).transmissions(threshold).fresh_starts_s
        if len(starts_s) < 2:
            raise InvalidReadingError(
                f"Alone, the modem does not start twice in {self.watch_s:g} s, so its silence proves nothing. "
                "Make it transmit again and again, and set cycle_time to the longest time between its starts."
            )
        return max(float(np.diff(starts_s).max()), self.random_gap_s)

    def listener(self, tone_hz: float) -> tuple[float, float]:
        """Where the modem is heard and the tone is not, on the other side if it can be, and the threshold there."""
        trace = self.trace
        leak = BUSY_DBUV - filter_loss_db(trace.frequency_hz - tone_hz, LISTENING_HZ)
        usable = (trace.level >= trace.level.max() - DOWN_DB) & (trace.level >= leak + 2 * THRESHOLD_DB)
        opposite = (trace.frequency_hz - CENTRE_HZ) * (tone_hz - CENTRE_HZ) < 0
        if not usable.any():
            raise InvalidReadingError(
                f"The modem's signal cannot be told from a tone at {format_hz(tone_hz)}. Set it to its highest level."
            )
        merit: Array = trace.level + np.minimum(trace.level - leak, 60) + 200 * opposite
        best = int(np.where(usable, merit, -np.inf).argmax())
        return float(trace.frequency_hz[best]), float(trace.level[best]) - THRESHOLD_DB

    def _step(self, tone_hz: float) -> Attempts:
        schedule, (listen_hz, threshold) = self.channel.bench.schedule, self.listener(tone_hz)
        proof = self.channel.bench.proof  # it is heard around each attempt, so it was the tone that kept it silent
        cycle_s, missed = self.cycle_s(listen_hz, threshold), 1.0
        for made in count(1):
            starts_s, under_s = proof.around(self.channel, lambda: self._attempt(tone_hz, listen_hz, threshold))
            proof.require()
            # The rests vary, so that the attempts meet the modem at all phases of its cycle.
            schedule.sleep(made * GOLDEN % 1 * cycle_s)
            if (starts_s < under_s).any():
                return Attempts(tone_hz, made, transmitted=True)
            missed *= min(max(1 - (under_s - LONGEST_GAP_S) / cycle_s, math.sqrt(MISSED) / 2), 1)
            if missed < MISSED:
                return Attempts(tone_hz, made, transmitted=False)
            if made == MOST_ATTEMPTS:
                break
        raise InvalidReadingError(
            f"{MOST_ATTEMPTS} attempts at {format_hz(tone_hz)} prove nothing. Make the modem transmit more often."
        )

    def _attempt(self, tone_hz: float, listen_hz: float, threshold: float) -> tuple[Array, float]:
        """Its starts, and how much of the capture lies under the tone, however late that began."""
        schedule = self.channel.bench.schedule
        sent_s = schedule.now()
        self.injector.send(tone_hz, TONE_S)
        ends_by_s = schedule.now() + TONE_S
        starts_s = self._listen(listen_hz, WATCHED_S).transmissions(threshold).fresh_starts_s
        under_s = min(sent_s + TONE_S - (schedule.now() - WATCHED_S), WATCHED_S)
        schedule.sleep(max(ends_by_s - schedule.now(), 0) + RECOVERY_S)
        return starts_s, under_s

    def _listen(self, listen_hz: float, seconds: float) -> Envelope:
        return captured(self.channel, listen_hz, LISTENING_HZ, seconds, SAMPLE_S)


class BandInUse(ToneTest):
    name = "en50065.band_in_use"
    burst = TONE_S, None
    longest_cycle_s, least_samples = 15.0, 500

    @property
    def title(self) -> str:
        return "Band-in-use detection"

    @property
    def method(self) -> str:
        return "5.3 and Annex A"

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield Note(NoteKind.RULING, ruling(self.standard, "false_busy"))
        remark = f"Each step is repeated until a deaf modem would have been missed with a chance under {MISSED:g}."
        yield Note(NoteKind.REMARK, remark)

    def steps(self, search: CarrierSearch, condition: Condition) -> list[Step]:
        return [Step(f"Tone, {side} side", 8 * (self.settings.watch_s + 8)) for side in ("lower", "upper")]

    def measure(self, bench: Bench, search: CarrierSearch, condition: Condition, ear: Ear) -> Measured:
        channel, eut = self.channel(bench, search, condition, ear), self.settings
        bench.schedule.enter("Finding the signal")
        coarse = search.scanner.survey(channel, BAND_HZ, lambda _: -math.inf).trace
        fine = FineScan(search.scanner, channel, coarse, LISTENING_HZ, step_hz=LISTENING_HZ / 2)
        fine.take(fine.open_from(coarse.level.max() - DOWN_DB))
        trace = joined(fine.pieces)
        with injecting(bench, self.injection(bench.setup), BUSY_DBUV) as injector:
            stepper, steps = _Stepper(channel, injector, trace, eut.watch_s, ear.known.random_gap_s), []
            stepper.cycle_s(*stepper.listener(BAND_HZ[0]))
            yield injector.level(channel, CENTRE_HZ, eut.watch_s)
            for side, direction, limit_hz in zip(("lower", "upper"), (-1, 1), DETECTED_HZ, strict=True):
                bench.schedule.enter(f"Tone, {side} side")
                steps += stepper.side(direction)
                last, clause = steps[-1], f"{self.rules.name} Annex A"
                remark = (
                    "The first tone under which it transmits."
                    if last.transmitted
                    else "It holds off up to the band's edge."
                )
                finding = checked(
                    f"band_in_use_{side}",
                    clause,
                    last.tone_hz,
                    limit_hz,
                    Unit.HZ,
                    channel.where,
                    remark,
                    least=direction > 0,
                )
                yield replace(finding, frequency_hz=last.tone_hz)
        yield _plot(steps, channel.where)


def _plot(steps: Sequence[Attempts], where: Where) -> Plot:
    def series(label: str, transmitted: bool, style: Style) -> Series:
        alike = [step for step in steps if step.transmitted is transmitted]
        return Series(label, np.array([step.tone_hz for step in alike]), np.full(len(alike), float(transmitted)), style)

    both = (series("It holds off", False, Style.POINTS), series("It transmits", True, Style.RESULT))
    return Plot(
        title=f"Steps of the tone, {place(where)}: up to {max(step.made for step in steps)} attempts at each",
        x_label="Frequency of the tone",
        y_label="Starts under the tone",
        axis=Axis.FREQUENCY,
        series=tuple(one for one in both if one.x.size),
        shades=(Shade("Must hold off", *DETECTED_HZ),),
    )
