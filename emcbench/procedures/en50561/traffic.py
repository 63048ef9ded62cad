"""Whether user data really flows, as clause 8 wants it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError, whole_hertz
from emcbench.bench.listening import ListeningChannel
from emcbench.bench.operator import SelectLine, SetTraffic
from emcbench.bench.paths import SignalPath
from emcbench.bench.proof import DRAINS_S, STOPS_S, Listener
from emcbench.bench.session import Bench
from emcbench.core import ranges
from emcbench.core.ports import Line, Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where
from emcbench.core.trace import Array, Detector, Trace, highest_of
from emcbench.core.units import amplitude, format_hz, format_seconds
from emcbench.drivers.roles import Receiver, Sweep
from emcbench.limits import en50561
from emcbench.procedures.en50561.busy_time import BETWEEN_FRAMES_S, HELD_S, BusyTime, Ear, fullest
from emcbench.search.timing import Timing

LEAST_BUSY = 0.1  # clause 8
CONTINUOUS = 0.8  # the share of the time that counts as full load (C.3.5)
LINK_S = 90.0  # for a modem to start and find its partner
LONGEST_REST_S = 20.0  # a longer one is a lost link, unless the plan's cycle is as long
WIDEST_FILTER_HZ, CLEAR_HZ = 120e3, 150e3  # the second: of the nearest excluded range
RISE_DB, HELD_SWEEPS_DB, RIVALS_DB = 6.0, 2.0, 10.0  # the second: what a maximum hold adds to noise
IDLE_SWEEP_S, SWEEP_S, HOLD_S = 2.0, 0.1, 2.0
WATCH_S, FIRST_WATCH_S, LONGEST_WATCH_S = 5.0, 30.0, 65.0
BURSTS, STALL_S = 4, 1.0  # so many show a rhythm, and a rest no longer than this needs none
LOOK_S, LONGEST_LOOK_S, STILL_THERE = 0.1, 2.5, 0.75
TRIES, BETWEEN_TRIES_S = 200, 0.03
SAME_POWER_DB = 2.0
STRONG_DB, COMPRESSED_DB = 30.0, 0.5  # over the noise, and what more attenuation then adds to a reading
LOUD_DBUV = 70.0  # on average in 9 kHz, on an AMN or the rig: no supply makes so much across a whole range
LINES = (Line.L, Line.N)


class SlowTrafficError(Exception):
    """The traffic is valid, but it rests for longer than the search dwells."""

    def __init__(self, cycle_s: float) -> None:
        super().__init__(cycle_s)
        self.cycle_s = cycle_s


def filter_of(receiver: Receiver[Any]) -> float | None:
    """The one to listen with. None if the instrument has no zero span."""
    can = receiver.abilities
    widths_hz = [hz for hz in can.bandwidths_hz if 9e3 <= hz <= WIDEST_FILTER_HZ]
    return max(widths_hz, default=None) if can.most_samples and Detector.AVERAGE in can.detectors else None


class Traffic(Listener):
    """It compares the spectrum with that of the idle modem, and counts the busy time where it has risen most.

    `dwell_s` is the longest cycle that the readings can cope with. `continuous` is for the notching test.
    """

    state = "sending user data"
    remedy = "Keep a large transfer running, and check the link to the other modem."
    patience_s, usual_s = LINK_S, 2 * SetTraffic.by_hand_s + FIRST_WATCH_S + 4 * HOLD_S

    def __init__(
        self, path: SignalPath, where: Where, cycle_s: float, *, dwell_s: float = math.inf, continuous: bool = False
    ) -> None:
        self.path, self.cycle_s, self.dwell_s = path, cycle_s, dwell_s
        self.paths = [path]
        self._where, self._continuous, self._longest_rest_s = where, continuous, max(LONGEST_REST_S, cycle_s)
        self._channel: Channel | None = None  # its own, so that nothing else changes the attenuation
        self._idle: tuple[int, Trace] | None = None  # and how often that had been raised
        self._never_rested = False  # known from the first count on
        self._is_loud, self._lapses, self._stops_due, self._stops_s = False, 0, 1, cycle(STOPS_S)
        self.expect_another_level()

    def expect_another_level(self) -> None:
        self._ear: Ear | None = None
        self._frame_uv, self._least_load = 0.0, 1.0
        self.level_dbuv: float | None = None  # within its frames, on average in 9 kHz, once traffic has been shown

    @property
    def frequency_hz(self) -> float:
        assert self._ear is not None
        return self._ear.frequency_hz

    def establish(self, bench: Bench) -> None:
        channel = self._channel = self._channel or ListeningChannel(bench, self.path, 0.0, self._where)
        channel.line = self._line(bench)
        ear = self._ear or self._found(channel)
        means_uv = self._watched(ear)
        frame_uv = self._within_frames(ear, means_uv)
        self._require(ear, time := BusyTime(ear.shares(means_uv, frame_uv)))
        if (fallen_db := 20 * math.log10(max(self._frame_uv / frame_uv, 1))) > SAME_POWER_DB:
            raise InvalidReadingError(f"The modem's level has fallen by {fallen_db:.0f} dB. Keep it at full power.")
        self._require_it_to_be_the_modems(ear, time, frame_uv)
        if self.level_dbuv is None:
            linear_uv = self._uncompressed(ear, means_uv, frame_uv)
            self.level_dbuv = 20 * math.log10(linear_uv) - 10 * math.log10(ear.bandwidth_hz / 9e3)
        self._ear, self.time, self._frame_uv = ear, time, self._frame_uv or frame_uv
        self._least_load, self.cycle_s = min(self._least_load, time.load), max(self.cycle_s, time.cycle_s)
        self._never_rested = time.silent_s <= BETWEEN_FRAMES_S
        if time.cycle_s > Timing(self.dwell_s).glance_s:
            raise SlowTrafficError(time.cycle_s)

    def holds(self, bench: Bench, beside: Channel) -> bool:
        assert self._ear is not None
        self._ear.channel.line = self._line(bench)
        held = _is_heard(self._ear, self.time, self._frame_uv)
        if not (held or self._stops_due) and self._lapses < len(STOPS_S):  # it may have stopped by chance
            self._lapses, self._stops_due = self._lapses + 1, 1
        return held

    def needs_operator(self, bench: Bench, beside: Channel) -> bool:
        return beside.path is not self.path and not bench.at_hand(self.path, self._line(bench))

    def is_brief(self, beside: Channel) -> bool:
        """A turn goes back to any position that it has missed meanwhile, so even a long look costs only time."""
        return True

    def notes(self, throughout: bool) -> Iterator[Note]:
        time, when = self.time, "all through the measurement" if throughout else "only before and after each search"
        bursts = f"for up to {time.held_s:.2f} s on end" if time.silent_s > BETWEEN_FRAMES_S else "without a rest"
        yield Note(
            NoteKind.REMARK,
            f"The modem is busy for {time.busy:.0%} of the time, {bursts} (8). The traffic was checked {when}, "
            f"at {format_hz(self.frequency_hz, 4)} on the path {self.path.name}.",
        )

    def at_full_load(self, finding: Finding) -> Finding:
        """Sparse frames pull the average down. A pass must still hold if they followed each other closely."""
        short_db = 20 * math.log10(CONTINUOUS / self._least_load)
        if finding.verdict is Verdict.PASS and finding.detector is Detector.AVERAGE and finding.margin < short_db:
            return finding.in_doubt(
                f"The modem fills only {self._least_load:.0%} of its busiest 250 ms, so at full load the average "
                f"could be {short_db:.1f} dB higher, which is over the limit. Send more data."
            )
        return finding

    def _line(self, bench: Bench) -> Line | None:
        """The signal is on L and N alike, so an AMN stays on the line that is being measured."""
        selected = bench.stands(SelectLine)
        if isinstance(selected, SelectLine) and selected.path == self.path.name and selected.line in LINES:
            return selected.line
        return bench.setup.lines_on(self.path, LINES)[0] if self.path.entry.port is Port.MAINS else None

    def _found(self, channel: Channel) -> Ear:
        bench = channel.bench
        for _ in range(math.ceil(self._longest_rest_s / HOLD_S)):
            trace = _swept(channel, SWEEP_S, HOLD_S)
            if not self._idle or self._idle[0] != channel.desensitised:  # attenuation lifts the noise, like traffic
                bench.request(SetTraffic(flowing=False))
                idle = _swept(channel, IDLE_SWEEP_S, 0.0)
                self._idle = channel.desensitised, idle
                bench.request(SetTraffic(flowing=True))
            if _where_it_rose(channel, trace, self._idle[1].on(trace)):
                both = highest_of([trace, _swept(channel, SWEEP_S, HOLD_S)])  # it may have begun in the last sweep
                if ear := _where_it_rose(channel, both, self._idle[1].on(both)):
                    return ear
        unheard = (
            " If data does flow, the port is too well balanced for the receiver to hear it: set confirm_traffic = true."
        )
        raise InvalidReadingError(
            "No traffic is seen: the spectrum is the same with user data and without. Check the link to the other "
            f"modem, and send a large file.{unheard * (self.path.entry.port is Port.COMMON_MODE)}"
        )

    def _watched(self, ear: Ear) -> Array:
        """From its first transmission, until it has sent without a rest for a while, or its rhythm is known."""
        least_s = max(WATCH_S if self._never_rested else FIRST_WATCH_S, Timing(self.cycle_s).glance_s)
        heard_uv: Array = np.empty(0)
        while True:
            heard_uv = np.append(heard_uv, ear.means(min(ear.longest_s, least_s)))
            whole = BusyTime(ear.shares(heard_uv, max(fullest(heard_uv), amplitude(RISE_DB) * ear.idle_uv)))
            time = BusyTime(whole.shares[whole.first :])
            enough = time.seconds >= 0.9 * least_s and (time.silent_s <= BETWEEN_FRAMES_S or time.bursts >= BURSTS)
            over = time.seconds >= max(LONGEST_WATCH_S, 3 * self.cycle_s)
            if time.bursts and (enough or (over and (time.bursts >= BURSTS - 1 or time.silent_s <= STALL_S))):
                return heard_uv[whole.first :]
            if over or time.silent_s > self._longest_rest_s:
                raise InvalidReadingError(
                    f"No traffic is seen for {time.silent_s:.0f} s on end. {self.remedy} If the modem sends in a slow "
                    "cycle, set cycle_time to that."
                )

    def _within_frames(self, ear: Ear, means_uv: Array) -> float:
        """A capture has met a frame if it reads no less than the means did."""
        least_uv = max(0.9 * fullest(means_uv), amplitude(RISE_DB - 1) * ear.idle_uv)
        for number in range(TRIES):
            if (frame_uv := ear.within_frames()) >= least_uv:
                return max(frame_uv, fullest(means_uv))
            ear.channel.bench.schedule.sleep(BETWEEN_TRIES_S * (1 + number % 7))
        raise InvalidReadingError(f"No traffic is seen: the modem's frames are too rare to be met. {self.remedy}")

    def _require_it_to_be_the_modems(self, ear: Ear, time: BusyTime, frame_uv: float) -> None:
        """Noise of a supply can look like weak traffic, and may have been away by chance in the idle sweep."""
        in_9_khz = 20 * math.log10(frame_uv) - 10 * math.log10(ear.bandwidth_hz / 9e3)
        self._is_loud |= in_9_khz >= LOUD_DBUV and self.path.entry.port is not Port.COMMON_MODE
        bench = ear.channel.bench
        while self._stops_due and not self._is_loud:
            bench.request(SetTraffic(flowing=False))
            bench.schedule.sleep(DRAINS_S)
            stayed = _is_heard(ear, time, frame_uv, next(self._stops_s) + time.silent_s)
            bench.request(SetTraffic(flowing=True))
            if stayed or not _is_heard(ear, time, frame_uv, WATCH_S):
                self._stops_due = len(STOPS_S)  # or trying again and again would let it pass in the end
                raise InvalidReadingError(
                    f"No traffic is seen: what is heard at {format_hz(ear.frequency_hz, 4)} does not stop and start "
                    f"with the user data, so it may be noise of the supply. {self.remedy}"
                )
            self._stops_due -= 1

    def _uncompressed(self, ear: Ear, means_uv: Array, frame_uv: float) -> float:
        """Compression does no harm to the count, but it does to the level. More attenuation shows it."""
        if ear.channel.receiver.abilities.flags_overload or frame_uv < amplitude(STRONG_DB) * ear.idle_uv:
            return frame_uv
        gauge = replace(ear, channel=ListeningChannel(ear.channel.bench, self.path, 0.0, self._where, ear.channel.line))
        while gauge.channel.desensitise(ear.frequency_hz):
            before_uv, frame_uv = frame_uv, self._within_frames(gauge, means_uv)
            if frame_uv < amplitude(COMPRESSED_DB) * before_uv:
                break
        return frame_uv

    def _require(self, ear: Ear, time: BusyTime) -> None:
        seen = f"The modem is busy for {time.busy:.1%} of the time at {format_hz(ear.frequency_hz, 4)}"
        if self._continuous and (time.busy <= CONTINUOUS or time.silent_s > 0):
            rests = f", and rests for up to {format_seconds(time.silent_s)}" * (time.silent_s > 0)
            raise InvalidReadingError(
                f"{seen}{rests}. Notches are tested with over {CONTINUOUS:.0%} and no rest (C.3.5). Send more data."
            )
        if time.busy <= LEAST_BUSY:
            raise InvalidReadingError(f"{seen}. Clause 8 wants over {LEAST_BUSY:.0%}. Send more data.")
        if time.held_s < HELD_S:
            raise InvalidReadingError(
                f"{seen}, but for only {time.held_s:.2f} s on end. Clause 8 wants {HELD_S:g} s. Send more data."
            )


def _is_heard(ear: Ear, time: BusyTime, frame_uv: float, more_s: float = 0.0) -> bool:
    """It listens for as long as the modem may rest. A short look comes first, where that mostly suffices."""
    left_s, short = 1.2 * time.silent_s + HELD_S + 2 * LOOK_S + more_s, time.busy > time.load / 2
    while left_s > 0:
        seconds = LOOK_S if short else min(max(left_s, LOOK_S), LONGEST_LOOK_S)
        if fullest(ear.shares(ear.means(seconds), frame_uv), LOOK_S) >= STILL_THERE * time.load:
            return True
        left_s, short = round(left_s - seconds, 2), False
    return False


def _swept(channel: Channel, sweep_s: float, hold_s: float) -> Trace:
    width_hz = filter_of(channel.receiver)
    assert width_hz is not None
    span, step_hz = whole_hertz(en50561.band()), WIDEST_FILTER_HZ / 2
    sweep = Sweep(*span, step_hz, width_hz, 2.5 * width_hz, Detector.AVERAGE, hold_s, least_sweep_s=sweep_s)
    return channel.measure(sweep)[Detector.AVERAGE]


def _where_it_rose(channel: Channel, trace: Trace, idle: Array) -> Ear | None:
    """Of the ranges that a modem may always use, the loudest among those that rose clearly. A line is no traffic."""
    barred = [(start - CLEAR_HZ, stop + CLEAR_HZ) for start, stop in en50561.excluded(dynamic_notching=False)]
    found = []
    for span in ranges.without([en50561.band()], barred):
        if len(points := np.flatnonzero(ranges.inside(trace.frequency_hz, [span]))) >= 5:
            level, floor = float(np.median(trace.level[points])), float(np.median(idle[points]))
            around = trace.level.take(points[:, np.newaxis] + (-2, -1, 0, 1, 2), mode="clip")  # keep off a band's edge
            unlike = np.abs(around - level).max(axis=1) + np.abs(idle[points] - floor)
            found.append((level, floor, float(trace.frequency_hz[points[unlike.argmin()]])))
    least_db = max(RISE_DB + HELD_SWEEPS_DB, *(level - floor - RIVALS_DB for level, floor, _ in found))
    if not (risen := [one for one in found if one[0] - one[1] >= least_db]):
        return None
    _, floor, hz = max(risen)
    return Ear(channel, hz, trace.bandwidth_hz or 0.0, amplitude(floor))
