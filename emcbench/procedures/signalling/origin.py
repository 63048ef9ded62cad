"""Whether a signal is the modem's own, and whether it is as strong as in the run's other tests.

The lines, bursts and noise of a supply can look like a modem. But they go on when the modem is told to stop.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.operator.signalling import IsOwnSignal
from emcbench.bench.session import Bench
from emcbench.core.ports import Line
from emcbench.core.results import Note, NoteKind
from emcbench.core.units import format_hz, format_seconds
from emcbench.procedures.signalling.carrier import FADED_DB, Carrier, Carriers, CarrierSearch
from emcbench.procedures.signalling.scans import COARSE_HZ, Survey
from emcbench.procedures.signalling.stops import Stops

SAME_DB = 3.0
STRAY = ""  # in place of a band's name

Look = Callable[[], Survey]  # across the line


class Evidence(Enum):
    STOPPED = auto()  # and started again, when the modem was told to
    BESIDE_ONE_THAT_STOPPED = auto()  # loud frames in another band, such as beacons
    VOUCHED_FOR = auto()
    DISOWNED = auto()


@dataclass
class History:
    """Of the modem in one operating mode, over the whole run."""

    tried: list[tuple[Carrier, Evidence]] = field(default_factory=list)
    delays: dict[str, int] = field(default_factory=dict)  # as `Stops` keeps them
    levels: dict[tuple[Hashable, str], dict[int, float]] = field(default_factory=dict)  # by place and band, by test

    def evidence_for(self, carrier: Carrier) -> Evidence | None:
        return next((evidence for one, evidence in reversed(self.tried) if _is_the_same(carrier, one)), None)

    def own(self, carriers: Carriers) -> Carriers:
        return {band: one for band, one in carriers.items() if self.evidence_for(one) not in (None, Evidence.DISOWNED)}

    def distrust_the_stops(self) -> None:
        """The signal also stays away by itself, for about as long as it was watched."""
        self.tried = [(one, evidence) for one, evidence in self.tried if evidence is not Evidence.STOPPED]

    def also_reads(self, found: Carriers, heard: Carriers) -> None:
        """The same carriers, through another path."""
        self.tried += [(heard[band], evidence) for band, one in found.items() if (evidence := self.evidence_for(one))]

    def require_full_level(self, bench: Bench, place: Hashable, carriers: Carriers) -> None:
        """A modem may start at a lower level after a reboot. A test that had it so does not pass."""
        for band, carrier in carriers.items():
            earlier = self.levels.setdefault((place, band), {})
            for test, level in earlier.items():
                if level > carrier.level + FADED_DB:
                    raise InvalidReadingError(_weaker(level - carrier.level, test))
            for test in [test for test, level in earlier.items() if level < carrier.level - FADED_DB]:
                bench.reopen(test, _weaker(carrier.level - earlier.pop(test), bench.test))
            earlier.setdefault(bench.test, carrier.level)


class Origin:
    """For one listener. With `strays`, a signal outside the modem's bands counts if there is none inside."""

    def __init__(self, history: History, patience_s: float, *, strays: bool) -> None:
        self.history, self._patience_s, self._strays = history, patience_s, strays
        self._idle: dict[Line | None, Survey] = {}  # with the modem stopped, where the supply is in the way
        self._stopped_again: bool | None = None
        self.remark = ""  # a sentence, for the reason why the modem counts as silent

    def carriers(self, search: CarrierSearch, channel: Channel, quiet: Survey, look: Look) -> Carriers:
        """Those that are the modem's."""
        history, survey = self.history, look()

        def above(background: Survey) -> Carriers:
            carriers = search.carriers(channel, survey, background)
            stray = search.stray(channel, survey, background) if self._strays and not carriers else None
            return {STRAY: stray} if stray else carriers

        own = history.own(found := above(quiet))
        if own != found and (idle := self._idle.get(channel.line)):
            own = history.own(found := {**above(idle), **own})
        if doubtful := {band: one for band, one in found.items() if band not in own}:
            self._try(search, channel, doubtful, look)
        return history.own(found)

    def recognises(self, search: CarrierSearch, channel: Channel, found: Carriers, heard: Carriers) -> bool:
        """Through a path on which their levels say nothing. The supply may be heard there while the modem is silent."""
        framed = {band for band, one in found.items() if one.frames.pause}
        if not all(heard[band].frames.resemble(found[band].frames) for band in framed):
            return False
        steady = {band: one for band, one in heard.items() if band not in framed}
        if untried := {band: one for band, one in steady.items() if self.history.evidence_for(one) is None}:
            self._try(search, channel, untried)
        return self.history.own(steady) == steady

    def require_a_second_stop(self, search: CarrierSearch, channel: Channel, found: Carriers, heard: Carriers) -> None:
        """Of carriers that rest by themselves. A supply that comes and goes may have stopped once by chance.

        `heard` are the carriers that were `found`, as they read through this channel.
        """
        stopped = {band: one for band, one in found.items() if self.history.evidence_for(one) is Evidence.STOPPED}
        tried = {band: heard[band] for band, one in stopped.items() if not one.has_loud_frames}
        if tried and self._stopped_again is None:
            self._stopped_again = self._stops(search, channel).obeying_again(tried) == tried
        if self._stopped_again is False:
            self.history.distrust_the_stops()
            raise InvalidReadingError(
                "The signal that was heard comes and goes by itself, so it may be the supply's. "
                "Set the modem to its highest level, and keep it transmitting."
            )

    def notes(self, carriers: Carriers) -> Iterator[Note]:
        for carrier in carriers.values():
            signal = f"The signal at {format_hz(carrier.frequency_hz, 4)}"
            if self.history.evidence_for(carrier) is Evidence.STOPPED:
                yield Note(NoteKind.REMARK, f"{signal} was shown to stop and to start with the modem.")
            elif self.history.evidence_for(carrier) is Evidence.VOUCHED_FOR:
                unproved = "That it is the modem's own rests on the operator's confirmation."
                kind = NoteKind.REMARK if carrier.has_loud_frames else NoteKind.WARNING
                yield Note(kind, f"{signal} did not stop when the modem was told to. {unproved}")

    def _try(self, search: CarrierSearch, channel: Channel, doubtful: Carriers, look: Look | None = None) -> None:
        """Some modems cannot stop, so the operator has the last word on a signal that goes on."""
        history, stops = self.history, self._stops(search, channel)
        gone = stops.gone(doubtful)
        staying = [one for band, one in doubtful.items() if band not in gone]
        for one in staying:
            if one.has_loud_frames and any(other.has_loud_frames for other in gone.values()):
                history.tried.append((one, Evidence.BESIDE_ONE_THAT_STOPPED))
            elif history.evidence_for(one) is None:
                is_own = channel.bench.agrees(IsOwnSignal(round(one.frequency_hz), _described(one)))
                history.tried.append((one, Evidence.VOUCHED_FOR if is_own else Evidence.DISOWNED))
        if disowned := [one for one in staying if history.evidence_for(one) is Evidence.DISOWNED]:
            self._idle |= {channel.line: look()} if look else {}
            self.remark = f" The signal of {_described(disowned[0])} is not its own."
        obeying = stops.obeying(gone)
        history.tried += [(one, Evidence.STOPPED) for one in obeying.values()]
        for one in (one for band, one in gone.items() if band not in obeying):
            self.remark = f" A signal of {_described(one)} did not keep step when the modem was stopped and started."

    def _stops(self, search: CarrierSearch, channel: Channel) -> Stops:
        return Stops(search, channel, self._patience_s, self.history.delays)


def _is_the_same(one: Carrier, other: Carrier) -> bool:
    """The top of a broad signal lies elsewhere each time, so frames that are alike count too."""
    near = abs(one.frequency_hz - other.frequency_hz) <= COARSE_HZ
    framed = one.frames.pause and other.frames.pause and one.frames.resemble(other.frames)
    return abs(one.level - other.level) <= SAME_DB and (framed or (near and one.frames.pause == other.frames.pause))


def _described(carrier: Carrier) -> str:
    frames = carrier.frames
    bursts = f"in bursts of up to {format_seconds(float(f'{frames.longest_s:.2g}'))}" if frames.pause else "with no gap"
    return f"{carrier.level:.0f} dBµV at {format_hz(carrier.frequency_hz, 4)} {bursts}"


def _weaker(db: float, test: int) -> str:
    return f"The modem's signal is {db:.0f} dB weaker than in test {test}. Set its highest level after each start."
