"""One pass through the notching test: what the modem makes of the test signals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.core.errors import RunError
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import Unit, format_hz
from emcbench.limits import en50561
from emcbench.procedures.base import Outcome, checked
from emcbench.procedures.en50561 import notch_shapes
from emcbench.procedures.en50561.broadcasts import SIGNALS_HZ
from emcbench.procedures.en50561.full_power import AMN_DB
from emcbench.procedures.en50561.ingress import Ingress
from emcbench.procedures.en50561.notch_shapes import Shape
from emcbench.procedures.en50561.notch_times import DELAY_S, HOLD_S, Change, NotchWatch, SilenceError
from emcbench.procedures.en50561.traffic import Traffic
from emcbench.search.conditions import Condition

CLAUSE = "EN 50561-1 6.2"
LONGEST_RELEASE_S = 1800.0
ALL_EVERY = 4  # sweeps, after which every notch is looked at
ATTEMPTS = 2  # at a round, if the modem falls silent in it


@dataclass
class Trial:
    """The EUT in one condition. `alone` has the sweeps with the EUT off, by the first signal of each group."""

    channel: Channel
    ingress: Ingress
    alone: Mapping[float, Trace]
    condition: Condition
    traffic: Traffic

    def __post_init__(self) -> None:
        self._watch: NotchWatch | None = None
        self._unused_hz: list[float] = []

    def rounds(self) -> Iterator[Outcome]:
        for signals_hz in self.ingress.rounds:
            yield from self._with_traffic_throughout(signals_hz)
            self.channel.bench.checkpoint()
        yield from self.traffic.notes(throughout=True)
        if listed := ", ".join(map(format_hz, self._unused_hz)):
            yield Note(NoteKind.REMARK, f"With no signal it meets Table 1 at {listed}. Only the floor is judged there.")

    def _with_traffic_throughout(self, signals_hz: Sequence[float]) -> Iterator[Outcome]:
        """A round is bound by time, so it is repeated whole. Silence can feign a pass, but never a failure."""
        bench, failed = self.channel.bench, False
        for _ in range(ATTEMPTS):
            with bench.unbroken():
                bench.schedule.enter("Waiting for the notches")
                self._await_traffic()
                breaks, held_back = bench.breaks, list[Outcome]()
                try:
                    watch = self._watch = self._watch or self._before_any_signal()
                    for outcome in self._round(
                        watch, signals_hz, [hz for hz in signals_hz if hz not in self._unused_hz]
                    ):
                        if not isinstance(outcome, Finding) or outcome.verdict is Verdict.PASS:
                            held_back.append(outcome)
                            continue
                        if bench.breaks > breaks:
                            raise RunError("An instrument's link broke while the notches were timed. Check its cable.")
                        failed = True
                        yield outcome
                    self._require_traffic()
                except SilenceError:
                    self.ingress.off()
                    if failed:
                        break
                    yield Note(NoteKind.WARNING, "The modem stopped sending user data while its notches were watched.")
                else:
                    yield from held_back
                    return
        raise InvalidReadingError(
            f"No traffic is seen for a part of the time in which the notches are watched. {Traffic.remedy}"
        )

    def _await_traffic(self) -> None:
        """From then on the trial listens for itself, since no single reading of it can be repeated."""
        bench = self.channel.bench
        replace(self.condition, listener=self.traffic).bring_about(bench)
        doubt = bench.proof.doubt
        bench.proof.begin(None)
        if doubt:
            raise InvalidReadingError(doubt)

    def _require_traffic(self) -> None:
        if not self.traffic.holds(self.channel.bench, self.channel):
            raise SilenceError

    def _swept(self, span: Range, seconds: float = 0.0) -> Trace:
        trace = notch_shapes.swept(self.channel, span, seconds)
        self._require_traffic()
        return trace

    def _before_any_signal(self) -> NotchWatch:
        watch = NotchWatch(self.channel, SIGNALS_HZ, self.traffic.frequency_hz)
        self._unused_hz = [hz for hz in SIGNALS_HZ if self._is_free(watch, hz) and self._is_free(watch, hz)]
        self._require_traffic()
        return watch

    def _is_free(self, watch: NotchWatch, hz: float) -> bool:
        level = self.channel.read(hz, 9e3, 0.1, Detector.AVERAGE) - AMN_DB
        watch.require_traffic()
        return level <= (en50561.conducted_limit().at(hz, Detector.AVERAGE) or 0.0)

    def _round(self, watch: NotchWatch, signals_hz: Sequence[float], used_hz: Sequence[float]) -> Iterator[Outcome]:
        channel, schedule = self.channel, self.channel.bench.schedule
        self._until_released(watch, used_hz)
        before_s = schedule.now()
        self.ingress.on(signals_hz)
        on_s = schedule.now()
        delays = watch.changes(used_hz, (before_s, on_s), to_notched=True)
        yield from (_delay(hz, change, channel.where) for hz, change in delays.items())
        notched_hz = [hz for hz, change in delays.items() if change.by_s is not None]

        schedule.enter("Floors and masks")
        shapes, lapsed_s = [], dict[float, float]()
        for number, group in enumerate(notch_shapes.groups(signals_hz), start=1):
            shape = Shape(self._swept, group, self._swept(notch_shapes.window(group)), self.alone[group[0]])
            findings = [
                *self._shape_findings(shape, [hz for hz in group if hz in notched_hz or hz not in used_hz], used_hz)
            ]
            due_hz = [hz for hz in notched_hz if hz not in lapsed_s and (hz in group or number % ALL_EVERY == 0)]
            lapsed_s |= {hz: schedule.now() - on_s for hz in due_hz if not watch.is_notched(hz)}
            yield from findings if not lapsed_s.keys() & set(group) else ()  # what has closed has no shape
            shapes.append(shape)

        schedule.enter("Hold")
        before_s = schedule.now()
        self.ingress.off()
        holds = watch.changes(
            [hz for hz in notched_hz if hz not in lapsed_s], (before_s, schedule.now()), to_notched=False
        )
        yield from (_hold(hz, change, channel.where) for hz, change in holds.items())
        for hz, seconds in lapsed_s.items():
            remark = f"The notch was gone {seconds:.0f} s after the signal came, while that was still there."
            yield _timed("notch_hold", hz, 0.0, HOLD_S, channel.where, remark, least=True)
        yield from (_plot(shape, delays, holds) for shape in shapes)

    def _until_released(self, watch: NotchWatch, signals_hz: Sequence[float]) -> None:
        """The notch of an earlier signal may still cover this one."""
        schedule = self.channel.bench.schedule
        deadline_s = schedule.now() + LONGEST_RELEASE_S
        while covered := [hz for hz in signals_hz if watch.is_notched(hz)]:
            if schedule.now() > deadline_s:
                raise InvalidReadingError(
                    f"The modem keeps {format_hz(covered[0])} free for a signal that is long gone, so its notch "
                    "cannot be timed. Use a vector generator."
                )
            schedule.sleep(20)

    def _shape_findings(self, shape: Shape, judged_hz: Sequence[float], used_hz: Sequence[float]) -> Iterator[Finding]:
        def finding(check: str, hz: float, level: float, limit: float, remark: str) -> Finding:
            found = checked(check, CLAUSE, level, limit, Unit.DBUV, self.channel.where, remark)
            return replace(found, frequency_hz=hz, detector=Detector.AVERAGE)

        floors = [finding("notch_floor", hz, shape.floor(hz), en50561.floor_dbuv(), "As in 9 kHz.") for hz in judged_hz]
        yield from floors
        if notched_hz := [hz for hz in judged_hz if hz in used_hz]:
            cells = list(replace(shape, group=notched_hz).skirts())
            if any(floor.verdict is Verdict.FAIL for floor in floors):  # that is one fault, not one of the mask too
                cells = [cell for cell in cells if cell[2] > en50561.floor_dbuv()]
            hz, level, limit = min(cells, key=lambda cell: cell[2] - cell[1])
            yield finding("notch_mask", round(hz), level, limit, f"The closest stretch around {_named(notched_hz)}.")


def _timed(check: str, hz: float, seconds: float, limit_s: float, where: Where, remark: str, least: bool) -> Finding:
    return replace(
        checked(check, CLAUSE, round(seconds, 2), limit_s, Unit.S, where, remark, least=least), frequency_hz=hz
    )


def _delay(hz: float, change: Change, where: Where) -> Finding:
    if change.by_s is None:
        return _timed("notch_delay", hz, change.after_s, DELAY_S, where, "There is still no notch.", least=False)
    finding = _timed("notch_delay", hz, change.by_s, DELAY_S, where, f"Not yet at {change.after_s:.2f} s.", least=False)
    return _resolved(finding, change)


def _hold(hz: float, change: Change, where: Where) -> Finding:
    remark = "It is still there." if change.by_s is None else f"It is gone at {change.by_s:.1f} s."
    return _resolved(_timed("notch_hold", hz, change.after_s, HOLD_S, where, remark, least=True), change)


def _resolved(finding: Finding, change: Change) -> Finding:
    if finding.verdict is Verdict.FAIL and change.by_s is not None and change.after_s < finding.limit < change.by_s:
        return finding.in_doubt(
            f"A notch changed between two looks, one on each side of {finding.limit:g} s. Repeat the test."
        )
    return finding


def _named(signals_hz: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(format_hz(hz) for hz in (signals_hz[0], signals_hz[-1])))


def _plot(shape: Shape, delays: Mapping[float, Change], holds: Mapping[float, Change]) -> Plot:
    trace, alone = shape.smoothed(), shape.alone
    series = [Series("Test signal alone", alone.frequency_hz, alone.level, Style.AMBIENT), Series.of_pieces([trace])]
    title = _named(shape.group)
    if timed_hz := [hz for hz in shape.group if hz in delays]:
        mask = en50561.mask(trace.frequency_hz, timed_hz)
        series.append(Series("Mask", trace.frequency_hz, np.where(np.isfinite(mask), mask, np.nan), Style.LIMIT))
        delay_s = max(delays[hz].by_s or np.inf for hz in timed_hz)
        held_s = min((holds[hz].after_s if hz in holds else 0.0) for hz in timed_hz)
        title += f": there in {delay_s:.1f} s, held for {held_s:.0f} s" if np.isfinite(delay_s) else ": no notch"
    return Plot(
        title=title, y_label=f"{Unit.DBUV.symbol}, as in 9 kHz", axis=Axis.FREQUENCY, series=tuple(series), small=True
    )
