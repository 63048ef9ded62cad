"""Holding a signal's bandwidth and levels against the limits of clause 6."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.core import ranges
from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.results import Finding, Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Detector
from emcbench.core.units import Unit, amplitude, format_hz, format_range
from emcbench.limits.limit import Limit
from emcbench.limits.signalling import Rules, disturbance_dbuv
from emcbench.limits.tables import range_of, ruling
from emcbench.procedures.base import Outcome, checked
from emcbench.procedures.signalling.carrier import LOUD_DBUV
from emcbench.procedures.signalling.levels import Held, Levels
from emcbench.procedures.signalling.scans import COARSE_HZ
from emcbench.procedures.signalling.signals import DOWN_DB
from emcbench.procedures.signalling.spectrum import LINE_HZ, Spectrum

FADED_DB = 3.0
FILTER_WIDENS_HZ = 260.0  # a lone line is this wide, 20 dB down in the 100 Hz filter
STEPS_HZ = 100.0  # each edge is known to one step of the scan
ADDING_DB = 0.5  # for what each signal's own reading may be off


def bandwidth(rules: Rules, spectrum: Spectrum, where: Where) -> Finding:
    """The limit is the width at which it would touch an edge of its band."""
    room_hz, own = spectrum.room_hz(rules.own), " and ".join(format_range(*band) for band in rules.own)
    remark = f"From {format_range(*spectrum.edges)}, {'inside' if room_hz.min() >= 0 else 'which spills out of'} {own}."
    clause = f"{rules.name} {rules.data['clauses']['bandwidth']}"
    limit_hz = max(spectrum.width_hz + 2 * float(room_hz.min()), 0.0)
    finding = checked("bandwidth", clause, spectrum.width_hz, limit_hz, Unit.HZ, where, remark)
    finding = replace(finding, frequency_hz=spectrum.maximum_hz, detector=Detector.PEAK)
    if spectrum.left_out:
        at = ", ".join(format_hz(hz, 4) for hz, _ in sorted(spectrum.left_out))
        finding = finding.remarked(f"What lies at {at} is also there between the frames, and is left out.")
    if spectrum.unsure and room_hz.min() < 0:
        return finding.in_doubt(
            f"Noise that is also there between the frames comes within {DOWN_DB:g} dB of the spectrum, and hides its "
            "edges. Set the modem to its highest level, or run its supply at a lighter load."
        )
    if spectrum.cut_off and room_hz.min() >= 0:
        return finding.in_doubt(
            f"The spectrum is not {DOWN_DB:g} dB down where the scan ends. "
            "Use a path that reaches further, or one with less noise."
        )
    outside = spectrum.counted.part(room_hz < 0)
    lawful = all(level <= disturbance_dbuv(hz) for hz, level in zip(outside.frequency_hz, outside.level, strict=True))
    apart = not ((room_hz < 0) & (room_hz > -LINE_HZ)).any()
    if finding.verdict is Verdict.FAIL and lawful and apart and not spectrum.signal.carrier.frames.pause:
        return finding.in_doubt(
            "What lies outside the band may be a lawful disturbance of the supply. The modem sends without a gap, "
            "so the two cannot be told apart. Make it pause for 50 ms or more between its frames."
        )
    return finding


def spectrum_plot(spectrum: Spectrum, where: Where, *, of_several: bool) -> Plot:
    pieces, (low_hz, high_hz) = spectrum.pieces, spectrum.edges
    axis_hz = spectrum.trace.frequency_hz[[0, -1]]
    series = [
        Series.of_pieces(pieces),
        Series(f"{DOWN_DB:g} dB under the maximum", axis_hz, np.full(2, spectrum.highest - DOWN_DB), Style.LIMIT),
    ]
    if not spectrum.whole:
        coarse = spectrum.signal.survey.trace.between(low_hz - COARSE_HZ, high_hz + COARSE_HZ)
        series.insert(0, Series("In 1 kHz", coarse.frequency_hz, coarse.level, Style.AMBIENT))
    if spectrum.left_out:
        hz, level = np.array(sorted(spectrum.left_out)).T
        series.append(Series("Also there between the frames", hz, level, Style.POINTS))
    around = f" around {format_hz(spectrum.maximum_hz, 3)}" * of_several
    return Plot(
        title=f"Spectrum in 100 Hz{around}, {place(where)}",
        y_label=Unit.DBUV.symbol,
        axis=Axis.FREQUENCY,
        series=tuple(series),
        shades=(Shade(f"Bandwidth, {format_hz(spectrum.width_hz, 3)}", low_hz, high_hz),),
    )


@dataclass(frozen=True)
class OutputJudge:
    rules: Rules

    def line(self, levels: Levels, spectra: Sequence[Spectrum], *, sends: bool) -> Iterator[Outcome]:
        """Each signal by itself. Those that share the limit of a class may also add up (8.4)."""
        by_class, sharing = range_of(self.rules.data["by_class"]["range"]), []
        for spectrum in spectra:
            held = levels.of(spectrum, sends=sends)
            yield from self._signal(levels, spectrum, held, sends=sends)
            sharing += [(spectrum, held)] if by_class[0] <= spectrum.maximum_hz <= by_class[1] else []
        if len(sharing) > 1:
            limit, hz = self.rules.output(), sharing[0][0].maximum_hz
            most = amplitude((limit.at(hz, Detector.PEAK) or 0.0) - ADDING_DB)
            if sum(amplitude(held.value) for _, held in sharing) > most:
                together = levels.of_all([spectrum for spectrum, _ in sharing]).judged(levels.channel, limit, hz)
                yield together.remarked("Of all its carriers from 95 to 148.5 kHz together.")
                yield Note(NoteKind.RULING, ruling(self.rules.standard, "together"))

    def _signal(self, levels: Levels, spectrum: Spectrum, held: Held, *, sends: bool) -> Iterator[Outcome]:
        """The filter widens the spectrum, so just over 5 kHz the signal may be narrowband or wideband."""
        rules, width_hz = self.rules, spectrum.width_hz
        spans = ranges.clipped([spectrum.edges], *rules.in_200_hz().span)
        narrow, wide = (self._level(levels, spectrum, held, rules.output(hz)) for hz in (0.0, rules.wide_from_hz))
        doubt = ""
        if sends and held.value < spectrum.signal.carrier.level + levels.added_db - FADED_DB:
            doubt = "The signal was stronger when it was found. Keep the modem at full level."
        elif not sends and held.value >= LOUD_DBUV + levels.added_db:
            doubt = "The modem sends on this line too seldom for its spectrum to be measured. Raise cycle_time."
        narrow, wide = (one.in_doubt(doubt) if doubt and one.verdict is Verdict.PASS else one for one in (narrow, wide))
        if not spans or not rules.is_wide(width_hz + STEPS_HZ):
            yield narrow
            return
        as_wide = [wide, *(levels.in_200_hz(spectrum, span, rules.in_200_hz()) for span in spans if sends)]
        if rules.is_wide(width_hz - FILTER_WIDENS_HZ - STEPS_HZ) and not spectrum.unsure:
            yield Note(NoteKind.DECISION, "The signal is 5 kHz wide or more, so the wideband limits hold below 95 kHz.")
            yield from as_wide
            return
        yield Note(NoteKind.RULING, ruling(rules.standard, "narrow_or_wide"))
        agree = (narrow.verdict is Verdict.FAIL) == any(one.verdict is Verdict.FAIL for one in as_wide)
        unsure = (
            f"At {format_hz(width_hz, 3)} the signal may be narrowband or wideband, and it breaks the limit for one of "
            "them. Lower its level, or move its bandwidth away from 5 kHz."
        )
        yield from (
            one if agree or one.verdict is not Verdict.FAIL else one.in_doubt(unsure) for one in (narrow, *as_wide)
        )

    def _level(self, levels: Levels, spectrum: Spectrum, held: Held, limit: Limit) -> Finding:
        """At the maximum. A signal that reaches into another of its own bands is held to that band's limit too."""
        places_hz = [spectrum.maximum_hz]
        for band in (self.rules.bands[name] for name in self.rules.own_names):
            if not band[0] <= spectrum.maximum_hz <= band[1]:
                places_hz += [sum(part) / 2 for part in ranges.clipped([spectrum.edges], *band)]
        inside_hz = [float(np.clip(hz, *limit.span)) for hz in places_hz]
        return held.judged(levels.channel, limit, min(inside_hz, key=lambda hz: limit.at(hz, Detector.PEAK) or 0.0))
