"""The fundamental stays inside its ISM band at every load: CISPR 11 7.4 and Table 1."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from emcbench.bench.operator import SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Need, Setup
from emcbench.core.errors import InputError, NotApplicableError
from emcbench.core.plots import Axis, Plot, Series, Shade
from emcbench.core.ports import Port
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Detector
from emcbench.core.units import Unit, format_hz, format_range
from emcbench.limits.cispr11.equipment import STANDARD, Group, IsmBand
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.cispr11 import checklists
from emcbench.procedures.cispr11.common import OperatingSettings
from emcbench.procedures.cispr11.excursion import LEAST_ROUNDS, Excursion, Round
from emcbench.procedures.cispr11.pick_ups import (
    SEARCH_SHARE,
    Heard,
    PickUp,
    accuracy_hz,
    heard_by,
    lines_of,
    near_window,
    wide_window,
)
from emcbench.procedures.emission import used_paths
from emcbench.search.conditions import Condition

SOURCE = "CISPR 11 Table 1"
AMBIENT, FINDING, WATCHING = "Ambient around the ISM band", "Finding the fundamental", "Operating frequency"
PICK_UPS = ((Port.ENCLOSURE, Unit.DBUV_M), (Port.MAGNETIC, Unit.DBUA_M), (Port.MAINS, Unit.DBUV))
LONG_S, SHORT_S, GLANCE_S = 15.0, 5.0, 1.0
PATIENT_S = 150.0  # with the EUT off, for a transmitter that comes and goes
CONNECTING_S = 45.0  # an estimate, for each pick-up
CLOCK_DBUV_M = 50.0  # a clock may be as strong as this
AHEAD_DB = 10.0  # by so much the fundamental is stronger than any other line
BACK_LOBE_DB = 20.0  # more, if the EUT was seen from one side only
AZIMUTHS_DEG = tuple(range(0, 360, 30))


class FrequencySettings(OperatingSettings):
    in_situ: bool = False
    """The EUT is at its place of use. It is not turned, and a LISN is used only if `path` names it."""
    weak_fundamental: bool = False
    """Accept a fundamental that is as weak as a clock. Set this only after you have seen the line disappear when the
    RF power alone is switched off."""


class OperatingFrequency(Procedure[FrequencySettings]):
    """Every kind of path listens, since the first line that one of them hears may be a clock."""

    name = "cispr11.frequency"
    Settings = FrequencySettings

    @property
    def title(self) -> str:
        return f"Operating frequency, {format_range(*self._band.range)}"

    def validate(self) -> None:
        _ = self._band

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(NoteKind.CLAUSE, f"Edition: {self.settings.edition.citation}")
        yield Note(NoteKind.CLAUSE, f"Limit: {SOURCE}. Method: 7.4")
        yield Note(NoteKind.RULING, ruling(STANDARD, "fundamental"))
        yield Note(
            NoteKind.REMARK,
            f"Measured with a {format_hz(near_window(self._band).bandwidth_hz)} filter. The instrument's frequency "
            f"reference must be right to {format_hz(accuracy_hz(self._band))}, a tenth of the band's tolerance.",
        )
        if len(self.settings.modes) < 2:
            yield Note(
                NoteKind.WARNING, "7.4 asks for every load from the least to the most. Name them in operating_modes."
            )

    def checklist(self) -> Sequence[str]:
        return checklists.frequency(self.settings)

    def prepare(self, setup: Setup) -> Preparation:
        try:
            paths = self._paths(setup)
        except InputError:
            if self.settings.operating_frequency or self.settings.path:
                raise
            return Preparation([], [])  # the rest of an oven's plan can be run without this test, which is left open
        count, long_s, short_s = 2 * len(paths), self._hold_s(LONG_S), self._hold_s(SHORT_S)
        longer_if = "It takes longer if the fundamental drifts, is seldom on, or has to be told from other lines."
        steps = [Step(AMBIENT, count * (CONNECTING_S + LONG_S + SHORT_S))]
        for condition in self.settings.conditions():
            steps += [*condition.steps(), Step(_named(FINDING, condition.where), count * (CONNECTING_S + 1.5 * long_s))]
            steps.append(Step(_named(WATCHING, condition.where), LEAST_ROUNDS * (long_s + short_s), longer_if))
        return Preparation(used_paths(setup, paths), steps, moves=True, cispr_receiver=False)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        try:
            pick_ups = [one for path in self._paths(bench.setup) for one in PickUp.all_of(bench, path)]
        except InputError as problem:
            yield Note(NoteKind.GAP, f"No path of the bench can hear the fundamental. {problem}")
            return
        bench.request(SwitchEut(on=False))
        bench.schedule.enter(AMBIENT)
        for pick_up in reversed(pick_ups):
            pick_up.point({})
            pick_up.listen_to_ambient(wide_window(self._band), LONG_S)
            pick_up.listen_to_ambient(near_window(self._band), SHORT_S)
        for condition in self.settings.conditions():  # at every load
            condition.bring_about(bench)
            bench.schedule.enter(_named(FINDING, condition.where))
            lines, turned = self._lines(pick_ups, condition.where)
            if lines:
                excursion = self._watched(bench, lines[0], condition)
                yield from self._judged(bench, excursion, self._doubt(lines, excursion, turned=turned), condition.where)
            else:
                yield self._unheard(condition.where)

    @cached_property
    def _band(self) -> IsmBand:
        eut = self.settings
        if eut.group is Group.ONE:
            raise NotApplicableError("CISPR 11 7.4 is for group 2 equipment. Remove this test, or correct group.")
        if (hz := eut.fundamental_hz) is None:
            raise InputError("operating_frequency: This key is missing. Add it, so that the ISM band is known.")
        if (band := eut.ism_band_of(hz)) is None:
            raise NotApplicableError(
                f"operating_frequency: {format_hz(hz)} is in no band of Table 1 for ITU region {eut.itu_region}, "
                "so CISPR 11 7.4 does not apply. Remove this test, or correct the key."
            )
        return band

    def _hold_s(self, least_s: float) -> float:
        """Ten cycles in a long hold, and over three in a short one."""
        return max(least_s, 10 * self.settings.cycle_time * least_s / LONG_S, 1.1 * self.settings.cycle_time)

    def _paths(self, setup: Setup) -> list[SignalPath]:
        """Of each kind the path with the fewest parts, which has no filter for the carrier."""
        found: list[SignalPath] = []
        problems, named, reach_hz = [], self.settings.path, 10 * accuracy_hz(self._band)
        for port, unit in PICK_UPS:
            need = Need(
                user=self.name,
                port=port,
                unit=unit,
                span=(self._band.range[0] - reach_hz, self._band.range[1] + reach_hz),
                bandwidth_hz=near_window(self._band).bandwidth_hz,
                detectors=[Detector.PEAK],
                dwell_s=0,
            )
            if port is Port.MAINS and self.settings.in_situ and found and not named:
                continue
            paths = [p for p in setup.paths.values() if (p.entry.port, p.unit) == (port, unit)]
            for path in sorted(paths, key=lambda path: len(path.transducers)):
                try:
                    if not named or path.name in named:
                        found += setup.fitting(replace(need, lines=lines_of(path)), [path])
                        break
                except InputError as problem:
                    problems.append(str(problem))
        if not found:
            raise InputError(
                "\n".join(problems) or f"path: {self.name} needs a path from an antenna or an AMN. Add or name one."
            )
        return found

    def _lines(self, pick_ups: Sequence[PickUp], state: Where) -> tuple[list[Heard], bool]:
        """The EUT's lines, the strongest first, and whether it had to be turned to rank them."""
        lines: list[Heard] = []
        for pick_up in pick_ups:
            pick_up.point(state)
            lines += heard_by(pick_up, self._band, self._hold_s(LONG_S))
        lines.sort(key=lambda line: -line.strength)
        turning = [one for one in pick_ups if one.has_turntable and not self.settings.in_situ]
        if not turning or (lines and _is_plain(lines)):
            return lines, False
        for number, pick_up in enumerate(reversed(turning)):
            pick_up.point(state)
            for azimuth_deg in AZIMUTHS_DEG[:: -1 if number % 2 else 1]:
                pick_up.turn(azimuth_deg)
                lines += heard_by(pick_up, self._band, self._hold_s(GLANCE_S), azimuth_deg)
        return sorted(lines, key=lambda line: -line.strength), True

    def _doubt(self, lines: Sequence[Heard], excursion: Excursion, *, turned: bool) -> str | None:
        """Whether the strongest line is known to be the fundamental."""
        first = lines[0]
        named = f"The EUT's strongest line, near {format_hz(first.frequency_hz, 4)},"
        if first.strength < CLOCK_DBUV_M and not self.settings.weak_fundamental:
            return (
                f"{named} is as weak as a clock. Check that the generator ran. "
                "If this line goes when the RF power alone is switched off, set weak_fundamental = true."
            )
        for other in lines:
            if excursion.is_contradicted_by(other) and _could_be(other, first, turned=turned):
                return (
                    f"{named} is not clearly stronger than that near {format_hz(other.frequency_hz, 4)}, so either may "
                    "be the fundamental. Put an antenna near the generator, and name its path in path."
                )
        return None

    def _watched(self, bench: Bench, line: Heard, condition: Condition) -> Excursion:
        """From the moment that it is switched on, unless the standard lets it warm up first."""
        pick_up, near, wide = line.pick_up, near_window(self._band), wide_window(self._band)
        bench.schedule.enter(_named(WATCHING, condition.where))
        pick_up.point(condition.where, line.azimuth_deg)
        if not condition.warm_up_s:
            bench.request(SwitchEut(on=False))
            pick_up.listen_to_ambient(wide, SHORT_S)
            pick_up.listen_to_ambient(near, SHORT_S)
            condition.bring_about(bench)
        excursion, watched_s = Excursion(self._band, line), 0.0
        while not (excursion.rounds and excursion.watched_enough):
            holds = pick_up.hold(near, self._hold_s(LONG_S)), pick_up.hold(wide, self._hold_s(SHORT_S))
            watched_s += self._hold_s(LONG_S) + self._hold_s(SHORT_S)  # the clock would count an interruption too
            excursion.add(Round(watched_s, *holds))
        return excursion

    def _judged(self, bench: Bench, excursion: Excursion, doubt: str | None, where: Where) -> Iterator[Outcome]:
        band, line, trace = self._band.range, excursion.line, excursion.trace
        if not excursion.seen:
            gone = f"The line near {format_hz(line.frequency_hz, 4)} was gone when it was to be measured."
            yield Note(NoteKind.GAP, f"{gone} Set cycle_time to the EUT's longest cycle, and measure again.")
            return
        low_hz, high_hz = excursion.refined(self._hold_s(SHORT_S))
        if excursion.comes_and_goes:
            bench.request(SwitchEut(on=False))
            line.pick_up.listen_to_ambient(wide_window(self._band), PATIENT_S)
            line.pick_up.listen_to_ambient(near_window(self._band), PATIENT_S)
        doubt = doubt or excursion.doubt
        for hz, edge_hz, margin_hz in ((low_hz, band[0], low_hz - band[0]), (high_hz, band[1], band[1] - high_hz)):
            finding = Finding(
                check="frequency",
                clause=SOURCE,
                verdict=Verdict.of_margin(margin_hz),
                frequency_hz=hz,
                value=hz,
                limit=edge_hz,
                unit=Unit.HZ,
                margin=margin_hz,
                where=where,
                observed_s=excursion.rounds[-1].ended_s,
            )
            yield finding.in_doubt(doubt) if doubt else finding
        ambient = line.pick_up.ambient(wide_window(self._band))
        if ambient.level.max() > line.level:
            yield Note(
                NoteKind.WARNING,
                f"Near {format_hz(ambient.frequency_hz[ambient.level.argmax()], 4)} the ambient is stronger than the "
                "line that was taken for the fundamental. A generator at that frequency would have been missed.",
            )
        assert trace.unit is not None
        yield Plot(
            title=_named("The fundamental", where),
            y_label=trace.unit.symbol,
            axis=Axis.FREQUENCY,
            series=(Series("Peak hold", trace.frequency_hz, trace.level, detector=Detector.PEAK),),
            shades=(Shade("ISM band", *band),),
        )

    def _unheard(self, where: Where) -> Note:
        span = f"within {100 * SEARCH_SHARE:g} % of {format_hz(self._band.centre_hz)}"
        return Note(NoteKind.GAP, f"{_named(f'No fundamental was heard {span}', where)}. Check that the EUT ran.")


def _is_plain(lines: Sequence[Heard]) -> bool:
    """Whether no other side of the EUT could change which line is the strongest."""
    first = lines[0]
    others = [line for line in lines if line.inside is not first.inside and not line.pick_up.on_mains]
    ahead = all(other.strength < first.strength - AHEAD_DB - BACK_LOBE_DB for other in others)
    return ahead and first.strength >= CLOCK_DBUV_M + BACK_LOBE_DB


def _could_be(other: Heard, first: Heard, *, turned: bool) -> bool:
    """A voltage and a field compare too loosely for a weaker line on the mains to count against one in the field."""
    if other.pick_up.on_mains and not first.pick_up.on_mains:
        return False
    most = other.strength + (0.0 if turned or other.pick_up.on_mains else BACK_LOBE_DB / 2)
    return most > first.strength - AHEAD_DB and (most >= CLOCK_DBUV_M or first.strength < CLOCK_DBUV_M)


def _named(step: str, where: Where) -> str:
    return ", ".join(filter(None, (step, place(where))))
