"""The transmitter's bandwidth and output voltage: clause 6 of both standards."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.operator import MeasureSide
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.ports import Line
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import IEC, Connection, Rules
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.signalling.carrier import CarrierSearch
from emcbench.procedures.signalling.ear import REMEDY, Ear
from emcbench.procedures.signalling.judging import OutputJudge, bandwidth, spectrum_plot
from emcbench.procedures.signalling.keys import PHASES, SignallingKeys
from emcbench.procedures.signalling.levels import HOLD, HOLD_S, Held, Levels
from emcbench.procedures.signalling.of_the_signal import Measured, SignalTest
from emcbench.procedures.signalling.scans import COARSE_HZ
from emcbench.procedures.signalling.signals import DOWN_DB, Sighting, Signal, sighting_on
from emcbench.procedures.signalling.spectrum import Spectrum, spectrum_of
from emcbench.search.conditions import Condition

FINDING = "Finding the signal"
UNLIKELY_DB = 25.0  # no maker leaves so much of the allowed level unused
TYPICAL_HZ, TYPICAL_SPECTRUM_S = 30e3, 150.0  # for the estimate on a slow instrument


class OutputKeys(SignallingKeys):
    synchronised: bool = False
    """Set this if several units transmit at the same time. The test is then repeated with two (clause 8.6)."""
    also_single_phase: bool = False
    """Set this if the maker of a three-phase modem allows all its phase terminals on one phase. The test is then
    repeated with that wiring (clause 6.1.3)."""

    @model_validator(mode="after")
    def _has_phases_to_join(self) -> Self:
        if self.also_single_phase and self.connection is Connection.SINGLE_PHASE:
            raise ValueError("also_single_phase: This key is for a three-phase device. Set connection, or remove it.")
        return self

    def conditions(self) -> list[Condition]:
        counts, wirings = (1, 2) if self.synchronised else (None,), (False, True) if self.also_single_phase else (None,)
        others = super().conditions()
        return [replace(one, units=count, single_phase=way) for way in wirings for count in counts for one in others]


class Output(SignalTest[OutputKeys]):
    name = "en50065.output"
    Settings = OutputKeys
    of_every_band = True

    @property
    def title(self) -> str:
        return "Bandwidth and output voltage"

    def limits(self) -> Sequence[Limit]:
        return list(filter(None, (self.rules.output(), self.rules.utility_side())))

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        if self.rules.added_db:
            yield Note(
                NoteKind.REMARK,
                f"Differential injection: each level is the reading plus {self.rules.added_db:g} dB (6.2).",
            )
        if self.rules.has_class and self.settings.class_ is None:
            yield Note(NoteKind.WARNING, f"No class is given, so the limit is that of class {self.rules.class_level}.")

    def searcher(self, setup: Setup) -> CarrierSearch:
        eut = self.settings
        lines = [line for condition in eut.conditions() for line in eut.lines_in(condition)]
        any_phase = eut.connection is Connection.THREE_PHASE_ONE and not eut.phases
        return self.carrier_search(setup, [Line.L1, Line.N] if any_phase else _one_for_each_terminal(lines))

    def prepare(self, setup: Setup) -> Preparation:
        preparation, read = super().prepare(setup), self.surveyed_lines(self.searcher(setup))
        if not (unread := [line for line in self.settings.transmitting_lines if line not in read]):
            return preparation
        gap = (
            f"The network has no line {' or '.join(unread)}, so the output there is not measured. Use a three-phase "
            'network. If the modem can send on one phase only, say so with phases = ["L1"].'
        )
        return replace(preparation, notes=[Note(NoteKind.GAP, gap)])

    def surveyed_lines(self, search: CarrierSearch) -> Sequence[Line]:
        return _one_for_each_terminal(line for one in self.settings.conditions() for line in self.lines(search, one))

    def steps(self, search: CarrierSearch, condition: Condition) -> list[Step]:
        count, scanner = len(self.lines(search, condition)), search.scanner
        spectrum_s = scanner.timing.prescan_s if scanner.timing.at_once else TYPICAL_SPECTRUM_S
        longer = "A wide signal takes longer to scan, and each carrier has its own minute on each line."
        return [
            Step(FINDING, count * scanner.survey_s(search.span, TYPICAL_HZ)),
            Step("Spectrum in 100 Hz", spectrum_s, longer),
            *[Step(HOLD, HOLD_S)] * (count + len(self.limits()) - 1),
        ]

    def wire(self, bench: Bench) -> None:
        if self.rules.utility_side():
            bench.request(MeasureSide(utility=False))

    def measure(self, bench: Bench, search: CarrierSearch, condition: Condition, ear: Ear) -> Measured:
        utility, lines = self.rules.utility_side(), self.lines(search, condition)
        side = {"side": "consumer"} if utility else {}
        proved = ear.known.carriers
        bench.schedule.enter(FINDING)
        sightings = {
            line: sighting_on(search, search.channel(bench, line, condition.where), self.quiet[line.terminal], proved)
            for line in lines
        }
        for sighting in sightings.values():
            sighted = sighting.carriers.items()
            self.heard.update(name for name, one in sighted if name in proved or one.has_loud_frames)
        strongest = max(lines, key=lambda line: sightings[line].level)
        if not sightings[strongest].signals:
            raise InvalidReadingError(f"The modem was heard, but the scan of its band shows no signal. {REMEDY}")
        spectra = yield from self._spectra(search, sightings)
        judge = OutputJudge(self._single_phase_rules if condition.single_phase else self.rules)
        margins_db: list[float] = []
        for line in lines:
            sends = sightings[line].level >= sightings[strongest].level - DOWN_DB
            if not sends and line in PHASES:
                yield self._silent_phase(line)
            channel = search.channel(bench, line, {**side, **condition.where}, self.rules.added_db)
            levels = Levels(channel, search.scanner, self.rules.added_db)
            for outcome in judge.line(levels, spectra[line] or spectra[strongest], sends=bool(spectra[line])):
                margins_db += [outcome.margin] if isinstance(outcome, Finding) else []
                yield outcome
        if min(margins_db) > UNLIKELY_DB:
            low = f"The output is {min(margins_db):.0f} dB under its limit."
            yield Note(NoteKind.WARNING, f"{low} Check that the modem was set to its highest level.")
        if utility:
            channel = search.channel(bench, strongest, {"side": "utility", **condition.where})
            yield from self._utility_side(Levels(channel, search.scanner, 0.0), spectra[strongest][0], utility)

    @cached_property
    def _single_phase_rules(self) -> Rules:
        return Rules(self.standard, self.settings.model_copy(update={"connection": Connection.SINGLE_PHASE}))

    def _spectra(
        self, search: CarrierSearch, sightings: dict[Line, Sighting]
    ) -> Generator[Outcome, None, dict[Line, list[Spectrum]]]:
        """A signal is scanned once, on the line where it is strongest."""
        scanned: list[Spectrum] = []
        spectra: dict[Line, list[Spectrum]] = {line: [] for line in sightings}
        for line, sighting in sorted(sightings.items(), key=lambda pair: -pair[1].level):
            for signal in sighting.signals:
                twin = next((one for one in scanned if _is_alike(signal, one.signal)), None)
                if twin:
                    spectra[line].append(replace(twin, signal=signal))
                    continue
                scanned.append(spectrum := spectrum_of(search, sighting.channel, signal, self.quiet[line.terminal]))
                spectra[line].append(spectrum)
                yield bandwidth(self.rules, spectrum, sighting.channel.where)
                yield spectrum_plot(spectrum, sighting.channel.where, of_several=len(sighting.signals) > 1)
                if spectrum.left_out:
                    yield Note(NoteKind.RULING, ruling(self.standard, "between_frames"))
        return spectra

    def _silent_phase(self, line: Line) -> Note:
        eut = self.settings
        if eut.connection is Connection.THREE_PHASE_ONE and not eut.phases:
            return Note(NoteKind.WARNING, f"The modem sent nothing on {line}. If it can send there, make it do so.")
        return Note(
            NoteKind.GAP,
            f"The modem sent nothing on {line}. Make it send on each of its phases, or correct connection and phases.",
        )

    def _utility_side(self, levels: Levels, spectrum: Spectrum, limit: Limit) -> Iterator[Outcome]:
        """The modem is not heard there, so it is proved directly before and after."""
        bench = levels.channel.bench

        def held() -> Held:
            bench.request(MeasureSide(utility=True))
            found = levels.of(spectrum, sends=False)
            bench.request(MeasureSide(utility=False))
            return found

        found = bench.proof.around(levels.channel, held)
        yield found.judged(levels.channel, limit, min(max(spectrum.maximum_hz, limit.span[0]), limit.span[1]))


class IecOutput(Output):
    name = "iec61000_3_8.output"
    standard = IEC


def _one_for_each_terminal(lines: Iterable[Line]) -> list[Line]:
    """L and L1 are the same one."""
    first: dict[Line, Line] = {}
    for line in lines:
        first.setdefault(line.terminal, line)
    return list(first.values())


def _is_alike(signal: Signal, scanned: Signal) -> bool:
    """It has the same outline, or is the crosstalk of the other."""
    (start_hz, stop_hz), (low_hz, high_hz) = signal.outline, scanned.outline
    if signal.carrier.level < scanned.carrier.level - DOWN_DB:
        return low_hz <= signal.carrier.frequency_hz <= high_hz
    return abs(start_hz - low_hz) <= COARSE_HZ / 2 and abs(stop_hz - high_hz) <= COARSE_HZ / 2
