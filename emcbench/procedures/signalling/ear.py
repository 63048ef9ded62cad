"""Listening on the mains for a signalling modem's frames, to prove that it transmits (EN 50065-1 8.2, 8.4 and 8.5)."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.listening import ListeningChannel, Vouched
from emcbench.bench.proof import Listener
from emcbench.bench.session import Bench
from emcbench.core.ports import Line
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Detector
from emcbench.core.units import format_hz, format_range, format_seconds
from emcbench.procedures.signalling.carrier import FADED_DB, Carrier, Carriers, CarrierSearch
from emcbench.procedures.signalling.frames import LEAST_GAP_S
from emcbench.procedures.signalling.origin import History, Origin
from emcbench.procedures.signalling.rhythm import UNMET, rhythm_of
from emcbench.procedures.signalling.scans import COARSE_HZ, Survey
from emcbench.search.timing import WATCH_S, Timing

STATE = "transmitting"
REMEDY = "Make it transmit again and again, and set cycle_time to the longest time between its starts."
STOPPED = f"The modem has stopped transmitting, or has lowered its level. {REMEDY}"
CLEAR_DB = 12.0  # over the ambient, so that a faded signal is still clear of it
NEAR_THE_TOP_DB = 12.0
LONGEST_OVERRUN = 3  # glances
FREE_OVERRUNS, MOST_OVERRUNS = 4, 4 * UNMET  # a number, and a share of the checks


class SlowerError(Exception):
    """The modem's frames come more seldom than the plan says. The test starts again with `cycle_s`."""

    def __init__(self, cycle_s: float) -> None:
        super().__init__(cycle_s)
        self.cycle_s = cycle_s


@dataclass
class Known:
    """What has been heard of the modem in one of its conditions, on whichever path.

    `modem` names it and its operating mode, for what the run's other tests have heard of it.
    """

    modem: Hashable
    condition: Hashable
    carriers: Carriers = field(default_factory=dict)
    line: Line | None = None
    calibrated: bool = False  # whether the tables of that path cover the carriers
    random_gap_s: float = 0.0  # the longest to reckon with, if its gaps are irregular


def vouched(cycle_s: float) -> Vouched:
    return Vouched(STATE, REMEDY, cycle_s)


class Ear(Listener):
    """It listens through the first of `searches`. If that path rejects the carrier, it takes the last.

    `allowed_s` is the cycle that the test's own readings outlast, if that is shorter than the one it listens for.
    """

    state, remedy, usual_s = STATE, REMEDY, 30.0

    def __init__(
        self,
        searches: Sequence[CarrierSearch],
        lines: Sequence[Line],
        patience_s: float,
        known: Known,
        allowed_s: float | None = None,
        *,
        strays: bool = False,
    ) -> None:
        self._searches, self._lines, self._strays, self.known = searches, lines, strays, known
        self.cycle_s, self.patience_s = searches[0].cycle_s, patience_s
        self._allowed_s = allowed_s or self.cycle_s
        self.paths = [search.path for search in searches]
        self.ambients = [search.ambient(lines[0]) for search in searches]
        self._search: CarrierSearch | None = None  # through which the modem is heard
        self._heard: Carriers = {}  # there
        self._heard_on: dict[Line, bool] = {}
        self._channels: dict[tuple[str, Line], Channel] = {}
        self._attempts, self._doubts_the_first = 0, False
        self._has_rested, self._checks, self._overruns = False, 0, 0

    def take_ambients(self, bench: Bench) -> None:
        self._quiet = {ambient.path.name: bench.ambient(ambient) for ambient in self.ambients}
        history = bench.learned.setdefault((History, self.known.modem), History())
        self._origin = Origin(history, self.patience_s, strays=self._strays)

    def establish(self, bench: Bench) -> None:
        self._attempts += 1
        if not (self._hears(bench, self.line) if self._search else self._starts_to_hear(bench)):
            self._has_rested = True
            raise InvalidReadingError(STOPPED)
        assert self._search is not None
        if self._has_rested:
            channel = self._channel(bench, self._search, self.line)
            self._origin.require_a_second_stop(self._search, channel, self.known.carriers, self._heard)

    def holds(self, bench: Bench, beside: Channel) -> bool:
        """On the line that is measured, unless the modem does not send on that."""
        held = self._holds_on(bench, self._line_for(beside))
        self._has_rested |= not held
        return held

    def needs_operator(self, bench: Bench, beside: Channel) -> bool:
        assert self._search is not None
        line = self._line_for(beside)
        same = beside.path.name == self._search.path.name and line is beside.line
        return not (same or bench.at_hand(self._search.path, line))

    def is_brief(self, beside: Channel) -> bool:
        """It takes one cycle at most. The search goes back to any position that it has missed meanwhile."""
        return True

    def notes(self, throughout: bool) -> Iterator[Note]:
        assert self._search is not None
        at = " and ".join(format_hz(carrier.frequency_hz, 4) for carrier in self.known.carriers.values())
        heard = f"The modem was heard at {at} on the path {self._search.path.name}"
        yield from self._origin.notes(self.known.carriers)
        if throughout:
            yield Note(NoteKind.REMARK, f"{heard}, after every reading, and every few seconds in a scan or a turn.")
        else:
            unnoticed = "A rest in between would not have been noticed, since listening needs the operator."
            yield Note(NoteKind.REMARK, f"{heard}, before and after each search. {unnoticed}")

    @property
    def line(self) -> Line:
        """On which the modem was found."""
        return self.known.line or self._lines[0]

    def _line_for(self, beside: Channel) -> Line:
        assert self._search is not None
        line = beside.line if beside.path.name == self._search.path.name else None
        return line if line and self._heard_on.get(line, True) else self.line

    def _channel(self, bench: Bench, search: CarrierSearch, line: Line) -> Channel:
        if (key := (search.path.name, line)) not in self._channels:
            self._channels[key] = ListeningChannel(bench, search.path, 0.0, {"line": line}, line)
        return self._channels[key]

    def _starts_to_hear(self, bench: Bench) -> bool:
        first, last = self._searches[0], self._searches[-1]
        if not self.known.carriers:
            self._find(bench, last)
        if first is last or self._must_be_audible(first):
            return self._tunes_in(bench, first)
        # Only the last path can tell whether the modem is silent, or is rejected by the first.
        heard = not self._doubts_the_first and self._tunes_in(bench, first)
        if not heard and (heard := self._tunes_in(bench, last)):
            self._tunes_in(bench, first)
        self._doubts_the_first = True
        return heard

    def _holds_on(self, bench: Bench, line: Line) -> bool:
        if line not in self._heard_on:
            heard = self._hears(bench, line)
            if not heard and not self._hears(bench, self.line):
                return False
            self._heard_on[line] = heard or self._hears(bench, line)
            return heard or not self._heard_on[line]  # else it was silent, and has just come back
        return self._hears(bench, line)

    def _hears(self, bench: Bench, line: Line) -> bool:
        """Each carrier. A look that outlasts the gaps seen so far is tried first."""
        assert self._search is not None
        channel, glance_s = self._channel(bench, self._search, line), Timing(self.cycle_s).glance_s
        width_hz = self._search.scanner.filter_near(COARSE_HZ)

        def heard(name: str, carrier: Carrier) -> bool:
            brief_s = round(1.1 * carrier.frames.longest_gap_s + LEAST_GAP_S / 2, 2)
            looks_s = (brief_s, round(glance_s - brief_s, 2)) if brief_s < 0.9 * glance_s else (glance_s,)
            least, self._checks = self._heard[name].level - FADED_DB, self._checks + 1
            for number, seconds in enumerate((*looks_s, *[glance_s] * (self._glances - 1))):
                if channel.read(round(carrier.frequency_hz), width_hz, seconds, Detector.PEAK) >= least:
                    self._overruns += number >= len(looks_s)
                    return True
            return False

        return all(heard(*pair) for pair in self.known.carriers.items())

    def _find(self, bench: Bench, search: CarrierSearch) -> None:
        """While it waits, the operator is not asked again and again for another line."""
        quiet, own = self._quiet[search.path.name], search.own
        near = max(own[0][0] - 2 * COARSE_HZ, search.span[0]), min(own[-1][1] + 2 * COARSE_HZ, search.span[1])
        for line in self._lines:
            if line is not self._lines[0] and self._attempts % 4 != 2 and not bench.at_hand(search.path, line):
                break
            channel = self._channel(bench, search, line)
            look = partial(search.survey, channel, quiet, search.span if self._strays else near, NEAR_THE_TOP_DB)
            carriers = self._origin.carriers(search, channel, quiet, look)
            if carriers and (self._attempts > 1 or not search.main or carriers.keys() >= search.bands.keys()):
                _require_clearance(search, quiet, carriers)
                self._require_the_cycle(bench, search, line, carriers)
                known = self.known
                known.carriers, known.line = carriers, line
                known.calibrated = _covers(search, carriers)
                return
        minutes = math.ceil((search.scanner.survey_s(search.span, own[-1][1] - own[0][0]) + self.usual_s) / 60)
        brief = f" If its test mode ends by itself, let that last for {minutes} min or more."
        raise InvalidReadingError(
            f"The modem is silent: there is no signal in {', '.join(format_range(*band) for band in own)}."
            f"{self._origin.remark} {REMEDY}{brief}"
        )

    def _tunes_in(self, bench: Bench, search: CarrierSearch) -> bool:
        """Whether the carriers that were found, on whichever path, are heard through this one."""
        quiet, channel, known = self._quiet[search.path.name], self._channel(bench, search, self.line), self.known
        comparable, heard = known.calibrated and _covers(search, known.carriers), {}
        for name, carrier in known.carriers.items():
            least = _audible_from(quiet, carrier)
            least = max(least, carrier.level - FADED_DB) if comparable else least
            heard[name] = search.probed(channel, carrier.frequency_hz, least)
            if heard[name].level < least or (carrier.frames.pause and not heard[name].frames.pause):
                return False
        if not (comparable or self._origin.recognises(search, channel, known.carriers, heard)):
            return False
        if _covers(search, heard):
            self._origin.history.require_full_level(bench, (known.condition, search.path.name, self.line), heard)
        if not known.calibrated and _covers(search, heard):
            self._origin.history.also_reads(known.carriers, heard)
            known.carriers, known.calibrated = heard, True
        self._search, self._heard, self._heard_on = search, heard, {self.line: True}
        return True

    def _must_be_audible(self, search: CarrierSearch) -> bool:
        quiet, known = self._quiet[search.path.name], self.known
        clear = (one.level - FADED_DB >= _audible_from(quiet, one) for one in known.carriers.values())
        return known.calibrated and _covers(search, known.carriers) and all(clear)

    def _require_the_cycle(self, bench: Bench, search: CarrierSearch, line: Line, carriers: Carriers) -> None:
        """A three-phase modem may keep another time on each phase."""
        found = [rhythm_of(search, self._channel(bench, search, line), one) for one in carriers.values()]
        if None in found:
            raise InvalidReadingError(STOPPED)
        for other in self._lines if len(self._lines) > 2 else ():
            if other is not line and bench.at_hand(search.path, other):
                found += [rhythm_of(search, self._channel(bench, search, other), one) for one in carriers.values()]
        rhythms, glance_s = list(filter(None, found)), Timing(self.cycle_s).glance_s
        self.known.random_gap_s = max((one.gap_s for one in rhythms if one.is_random), default=0.0)
        if (silence_s := max(one.silence_s for one in rhythms)) > max(WATCH_S / 3, glance_s):
            self._origin.history.distrust_the_stops()
        slow_s = [one.cycle_s for one in rhythms if one.gap_s > Timing(self._allowed_s).glance_s]
        if slow_s and self._allowed_s < max(slow_s) <= WATCH_S:
            raise SlowerError(float(f"{1.1 * max(slow_s):.2g}"))
        if silence_s > glance_s * self._glances:
            raise InvalidReadingError(f"The modem is silent for {format_seconds(round(silence_s))} or more. {REMEDY}")

    @property
    def _glances(self) -> int:
        """For which it is waited. Random gaps are now and then longer than any reading, but that must stay rare."""
        rare = self._overruns < FREE_OVERRUNS + MOST_OVERRUNS * self._checks
        return LONGEST_OVERRUN if self.known.random_gap_s and rare else 1


def _audible_from(quiet: Survey, carrier: Carrier) -> float:
    """Where the ambient was read only in a wide filter, its noise in 1 kHz is lower by about 10 dB."""
    hz = carrier.frequency_hz
    return float(quiet.level_at(hz)) + (CLEAR_DB if quiet.seen_at(hz) else FADED_DB + 1)


def _require_clearance(search: CarrierSearch, quiet: Survey, carriers: Carriers) -> None:
    for carrier in carriers.values():
        if carrier.level < _audible_from(quiet, carrier):
            raise InvalidReadingError(
                f"At {format_hz(carrier.frequency_hz, 4)} the modem's signal is too near the noise of the path "
                f"{search.path.name} to be listened to. Use a path with less loss."
            )


def _covers(search: CarrierSearch, carriers: Carriers) -> bool:
    low_hz, high_hz = search.path.range_hz
    return all(low_hz <= carrier.frequency_hz <= high_hz for carrier in carriers.values())
