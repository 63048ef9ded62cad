"""The transmitter's bandwidth and output voltage: clause 6 of both standards."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.operator import MeasureSide
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core import ranges
from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Detector
from emcbench.core.units import Unit, format_hz, format_range
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import IEC
from emcbench.procedures.base import Outcome, Preparation, Procedure, checked
from emcbench.procedures.emission import used_paths
from emcbench.procedures.signalling.carrier import DOWN_DB, CarrierSearch, Spectrum
from emcbench.procedures.signalling.common import SignallingKeys, SignalTest
from emcbench.search.conditions import Condition
from emcbench.search.peaks import filter_loss_db

HOLD_S = 60.0
FADED_DB = 3.0
CISPR_FILTERS_HZ = (200, 9e3, 120e3, 1e6)
FILTER_WIDENS_HZ = 260.0  # a lone line is this wide, 20 dB down in the 100 Hz filter


class OutputKeys(SignallingKeys):
    synchronised: bool = False
    """Several units transmit at the same time, so the test is repeated with two."""

    def conditions(self) -> list[Condition]:
        counts = (1, 2) if self.synchronised else (None,)
        others = super().conditions()
        return [replace(condition, units=count) for count in counts for condition in others]


class Output(SignalTest[OutputKeys]):
    name = "en50065.output"
    Settings = OutputKeys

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
        return self.carrier_search(setup, self.settings.transmitting_lines, self.rules.added_db)

    def prepare(self, setup: Setup) -> Preparation:
        search = self.searcher(setup)
        ambient, finding = search.steps()
        holds = [Step("Peak hold", self._hold_s)] * len(search.lines) * len(self.limits())
        return Preparation(
            used_paths(setup, [search.path]), [ambient, *[finding, *holds] * len(self.settings.conditions())]
        )

    def measure(self, bench: Bench, search: CarrierSearch, where: Where) -> Iterator[Outcome]:
        utility = self.rules.utility_side()
        if utility:
            bench.request(MeasureSide(utility=False))
        sighting = search.find(bench, where)
        spectrum = search.spectrum(sighting)
        yield self._bandwidth(spectrum, sighting.channel.where)
        yield self._plot(spectrum, sighting.channel.where)
        if 0 <= spectrum.width_hz - self.rules.wide_from_hz < FILTER_WIDENS_HZ and spectrum.edges[0] < 95e3:
            yield Note(NoteKind.WARNING, "The signal is wideband by less than the 100 Hz filter adds to its width.")
        side: Where = {"side": "consumer"} if utility else {}
        for line in search.lines:
            channel = search.channel(bench, line, {**side, **where})
            level = self._level(channel, spectrum, self.rules.output(spectrum.width_hz))
            if level.verdict is Verdict.PASS and level.value < search.heard.get(line, -np.inf) - FADED_DB:
                level = level.in_doubt("The signal was stronger when it was found. Keep the modem at full level.")
            yield level
            if self.rules.is_wide(spectrum.width_hz):
                yield from self._in_200_hz(channel, search, spectrum)
        if utility:
            bench.request(MeasureSide(utility=True))
            yield self._level(search.channel(bench, sighting.line, {"side": "utility", **where}), spectrum, utility)
            bench.request(MeasureSide(utility=False))

    @property
    def _hold_s(self) -> float:
        return max(HOLD_S, 1.1 * self.settings.cycle_time)

    def _bandwidth(self, spectrum: Spectrum, where: Where) -> Finding:
        """The limit is the width at which it would touch an edge of its band."""
        hz = spectrum.counted_hz
        room_hz = float(np.max([np.minimum(hz - low, high - hz) for low, high in self.rules.own], axis=0).min())
        own = " and ".join(format_range(*band) for band in self.rules.own)
        remark = f"From {format_range(*spectrum.edges)}, {'inside' if room_hz >= 0 else 'which spills out of'} {own}."
        clause = f"{self.rules.name} {self.rules.data['clauses']['bandwidth']}"
        limit_hz = max(spectrum.width_hz + 2 * room_hz, 0.0)
        finding = checked("bandwidth", clause, spectrum.width_hz, limit_hz, Unit.HZ, where, remark)
        finding = replace(finding, frequency_hz=spectrum.maximum_hz, detector=Detector.PEAK)
        if spectrum.cut_off and room_hz >= 0:
            return finding.in_doubt(
                f"The spectrum is not {DOWN_DB:g} dB down where the scan ends. "
                "Use a path that reaches further, or one with less noise."
            )
        return finding

    def _level(self, channel: Channel, spectrum: Spectrum, limit: Limit) -> Finding:
        centre_hz = float(round(sum(spectrum.edges) / 2))
        width_hz = _filter_for(spectrum.width_hz, centre_hz, channel.receiver.abilities.bandwidths_hz)
        channel.bench.schedule.enter("Peak hold")
        value = channel.read(centre_hz, width_hz, self._hold_s, Detector.PEAK)
        # The filter is not flat across the signal. What it takes off is known from the spectrum, and is put back.
        trace = spectrum.trace.between(*spectrum.edges)
        power = 10 ** (trace.level / 10)
        passed = 10 ** (-filter_loss_db(trace.frequency_hz - centre_hz, width_hz * 2**0.5) / 10)
        lost_db = float(10 * np.log10(power.sum() / (power * passed).sum()))
        finding = channel.judge(limit, value + lost_db, self._judged_at(spectrum, limit), Detector.PEAK, self._hold_s)
        remark = f"In {format_hz(width_hz)}, which takes {lost_db:.2f} dB off this spectrum; that is added."
        return replace(finding, check="output_level", clause=limit.title).remarked(remark)

    def _judged_at(self, spectrum: Spectrum, limit: Limit) -> float:
        """At the maximum. A signal that reaches into another of its own bands is held to that band's limit too."""
        places_hz = [spectrum.maximum_hz]
        for band in (self.rules.bands[name] for name in self.rules.own_names):
            if not band[0] <= spectrum.maximum_hz <= band[1]:
                places_hz += [sum(part) / 2 for part in ranges.clipped([spectrum.edges], *band)]
        inside_hz = [float(np.clip(hz, *limit.span)) for hz in places_hz]
        return min(inside_hz, key=lambda hz: limit.at(hz, Detector.PEAK) or 0.0)

    def _in_200_hz(self, channel: Channel, search: CarrierSearch, spectrum: Spectrum) -> Iterator[Finding]:
        limit = self.rules.in_200_hz()
        for span in ranges.clipped([spectrum.edges], *limit.span):
            channel.bench.schedule.enter("Spectrum in 200 Hz", search.timing.prescan_s)
            trace = search.scan(channel, span, 200)
            top = int(trace.level.argmax())
            hz = float(trace.frequency_hz[top])
            finding = channel.judge(limit, float(trace.level[top]), hz, Detector.PEAK, search.timing.prescan_s)
            yield replace(finding, check="spectral_level", clause=limit.title)

    def _plot(self, spectrum: Spectrum, where: Where) -> Plot:
        axis_hz = spectrum.trace.frequency_hz[[0, -1]]
        down = Series(f"{DOWN_DB:g} dB under the maximum", axis_hz, np.full(2, spectrum.highest - DOWN_DB), Style.LIMIT)
        return Plot(
            title=f"Spectrum in 100 Hz, {place(where)}",
            y_label=Unit.DBUV.symbol,
            axis=Axis.FREQUENCY,
            series=(Series.of_pieces(spectrum.pieces), down),
            shades=(Shade(f"Bandwidth, {format_hz(spectrum.width_hz, 3)}", *spectrum.edges),),
        )


class IecOutput(Output):
    name = "iec61000_3_8.output"
    standard = IEC


def _filter_for(signal_hz: float, centre_hz: float, filters_hz: Sequence[float]) -> float:
    """At least the signal's width. Three times that if it can be had without reaching down to zero frequency."""
    wide_enough = sorted(hz for hz in filters_hz if hz >= signal_hz and hz not in CISPR_FILTERS_HZ)
    if not wide_enough:
        raise InvalidReadingError(f"The receiver has no filter of {format_hz(signal_hz)} or more. Use another.")
    usable = [hz for hz in wide_enough if hz <= centre_hz] or wide_enough[:1]
    return next((hz for hz in usable if hz >= 3 * signal_hz), usable[-1])
