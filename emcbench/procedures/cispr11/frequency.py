"""The fundamental stays inside its ISM band at every load: CISPR 11 7.4 and Table 1."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError, whole_hertz
from emcbench.bench.operator import SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Need, Setup
from emcbench.core import ranges
from emcbench.core.errors import InputError, NotApplicableError
from emcbench.core.plots import Axis, Plot, Series, Shade
from emcbench.core.ports import Port
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import Unit, format_hz, format_range
from emcbench.drivers.roles import Sweep
from emcbench.limits.cispr11.equipment import Group, IsmBand, Kind
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.cispr11.common import OperatingSettings
from emcbench.procedures.emission import used_paths
from emcbench.search.peaks import filter_loss_db

SOURCE = "CISPR 11 Table 1"
OVEN_HZ = 2450e6
SEARCH_SHARE = 0.1  # of the band's centre, to each side
BANDWIDTHS_HZ = (200.0, 9e3, 120e3, 1e6)
HOLD_S = 20.0
CLEAR_DB = 15.0  # over the same sweep with the EUT off
EDGE_DB = 6.0
PICK_UPS = ((Port.ENCLOSURE, Unit.DBUV_M), (Port.MAGNETIC, Unit.DBUA_M), (Port.MAINS, Unit.DBUV))


class OperatingFrequency(Procedure[OperatingSettings]):
    """Any path that hears the fundamental will do, since its level does not matter."""

    name = "cispr11.frequency"
    Settings = OperatingSettings

    @property
    def title(self) -> str:
        return f"Operating frequency, {format_range(*self._band.range)}"

    def validate(self) -> None:
        _ = self._band

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(NoteKind.CLAUSE, f"Edition: {self.settings.edition.citation}")
        yield Note(NoteKind.CLAUSE, f"Limit: {SOURCE}. Method: 7.4")
        yield Note(
            NoteKind.REMARK,
            f"Measured with a {format_hz(self._fine_hz)} filter. The instrument's frequency reference must be "
            f"right to {format_hz(self._accuracy_hz)}, a tenth of the band's tolerance.",
        )
        if len(self.settings.operating_modes) < 2:
            yield Note(
                NoteKind.WARNING, "7.4 asks for every load from the least to the most. Name them in operating_modes."
            )

    def prepare(self, setup: Setup) -> Preparation:
        steps = [Step("Ambient around the ISM band", HOLD_S)]
        for condition in self.settings.conditions():
            steps += [*condition.steps(), Step(self._step(condition.where), 2 * HOLD_S)]
        return Preparation(used_paths(setup, self._paths(setup)), steps)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        try:
            for path in self._paths(bench.setup):
                if outcomes := [*self._through(bench, path)]:
                    yield from outcomes
                    return
            yield Note(
                NoteKind.GAP,
                f"No fundamental was heard within 10 % of {format_hz(self._band.centre_hz)}. Check that the EUT ran.",
            )
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))

    @cached_property
    def _band(self) -> IsmBand:
        eut = self.settings
        hz = eut.operating_frequency or (OVEN_HZ if eut.equipment is Kind.MICROWAVE_OVEN else None)
        if eut.group is Group.ONE:
            raise NotApplicableError("CISPR 11 7.4 is for group 2 equipment. Remove this test, or correct group.")
        if hz is None:
            raise InputError("operating_frequency: This key is missing. Add it, so that the ISM band is known.")
        if (band := eut.ism_band_of(hz)) is None:
            raise NotApplicableError(
                f"operating_frequency: {format_hz(hz)} is in no band of Table 1 for ITU region {eut.itu_region}, "
                "so CISPR 11 7.4 does not apply. Remove this test, or correct the key."
            )
        return band

    @property
    def _accuracy_hz(self) -> float:
        return (self._band.range[1] - self._band.range[0]) / 2 / 10

    @property
    def _fine_hz(self) -> float:
        return max(hz for hz in BANDWIDTHS_HZ if hz <= self._accuracy_hz)

    def _paths(self, setup: Setup) -> list[SignalPath]:
        """Fields before the mains, and of each the path with the fewest parts, which has no filter for the carrier."""
        found, problems = [], []
        for port, unit in PICK_UPS:
            span = (self._band.range[0] - self._accuracy_hz * 10, self._band.range[1] + self._accuracy_hz * 10)
            need = Need(
                user=self.name,
                port=port,
                unit=unit,
                span=span,
                bandwidth_hz=self._fine_hz,
                detectors=[Detector.LOG_AVERAGE],
                dwell_s=0,
            )
            named = self.settings.path
            paths = [
                p
                for p in setup.paths.values()
                if (p.entry.port, p.unit) == (port, unit) and (not named or p.name in named)
            ]
            try:
                found += [min(setup.fitting(need, paths), key=lambda path: len(path.transducers))] if paths else []
            except InputError as problem:
                problems.append(str(problem))
        if not found:
            raise InputError(
                "\n".join(problems) or f"path: {self.name} needs a path from an antenna or an AMN. Add or name one."
            )
        return found

    def _through(self, bench: Bench, path: SignalPath) -> Iterator[Outcome]:
        """Nothing, if the path does not hear the fundamental in the first mode."""
        centre_hz, channel = self._band.centre_hz, Channel(bench, path, 0.0, {})
        (span,) = ranges.clipped([(centre_hz * (1 - SEARCH_SHARE), centre_hz * (1 + SEARCH_SHARE))], *path.range_hz)
        (span,) = ranges.clipped([span], *channel.receiver.abilities.range_hz)
        coarse_hz = min(
            hz for hz in BANDWIDTHS_HZ if hz >= max(self._fine_hz, centre_hz / 4000) or hz == BANDWIDTHS_HZ[-1]
        )
        bench.select(path)
        bench.request(SwitchEut(on=False))
        bench.schedule.enter("Ambient around the ISM band")
        quiet = self._held(channel, span, coarse_hz)
        for number, condition in enumerate(self.settings.conditions()):
            condition.bring_about(bench)
            bench.schedule.enter(self._step(condition.where))
            channel.where = condition.where
            coarse = self._held(channel, span, coarse_hz)
            clear = coarse.level > np.maximum(quiet.on(coarse), np.median(coarse.level)) + CLEAR_DB
            if clear.any():
                low_hz, high_hz = _extent(coarse.part(clear))
                (near,) = ranges.clipped([(low_hz - coarse_hz, high_hz + coarse_hz)], *span)
                yield from self._judged(
                    self._held(channel, near, self._fine_hz), coarse.level[clear].max(), condition.where
                )
            elif not number:
                return
            else:
                yield Note(
                    NoteKind.GAP, f"No fundamental was heard in {place(condition.where)}. Check that the EUT ran."
                )

    def _held(self, channel: Channel, span: Range, bandwidth_hz: float) -> Trace:
        hold_s = min(max(HOLD_S, 20 * self.settings.cycle_time), 0.7 * self.settings.water_s)
        sweep = Sweep(*whole_hertz(span), bandwidth_hz / 4, bandwidth_hz, 10 * bandwidth_hz, Detector.PEAK, hold_s)
        return channel.measure(sweep)[Detector.PEAK]

    def _judged(self, trace: Trace, expected: float, where: Where) -> Iterator[Outcome]:
        band, (low_hz, high_hz) = self._band.range, _extent(trace)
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
            )
            missed = trace.level.max() < expected - 2 * CLEAR_DB
            yield finding.in_doubt("The fundamental was gone in the fine sweep. Measure again.") if missed else finding
        assert trace.unit is not None
        yield Plot(
            title=", ".join(filter(None, ("The fundamental", place(where)))),
            y_label=trace.unit.symbol,
            axis=Axis.FREQUENCY,
            series=(Series("Peak hold", trace.frequency_hz, trace.level, detector=Detector.PEAK),),
            shades=(Shade("ISM band", *band),),
        )

    def _step(self, where: Where) -> str:
        return ", ".join(filter(None, ("Operating frequency", place(where))))


def _extent(trace: Trace) -> Range:
    """The lowest and highest frequency that the strongest line took, less the width of the filter."""
    assert trace.bandwidth_hz is not None
    top, (first, *_, last) = trace.level.max(), np.repeat(np.flatnonzero(trace.level >= trace.level.max() - EDGE_DB), 2)
    inward_hz = np.sqrt((top - trace.level[[first, last]]) / filter_loss_db(1.0, trace.bandwidth_hz))
    low_hz, high_hz = trace.frequency_hz[first] + inward_hz[0], trace.frequency_hz[last] - inward_hz[1]
    return round(min(low_hz, high_hz)), round(max(low_hz, high_hz))
