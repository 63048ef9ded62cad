"""Whether other devices can hear the signal: EN 50065-1 Annex B."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Note, NoteKind, Verdict, place
from emcbench.core.trace import Array, Detector, Mask
from emcbench.core.units import Unit
from emcbench.limits.signalling import detector_weight_db
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Procedure, checked
from emcbench.procedures.signalling.band_c import BAND_HZ, BandCTest
from emcbench.procedures.signalling.carrier import ABOVE_AMBIENT_DB, CarrierSearch
from emcbench.procedures.signalling.ear import Ear
from emcbench.procedures.signalling.frames import Frames, frames_at
from emcbench.procedures.signalling.keys import SignallingKeys
from emcbench.procedures.signalling.of_the_signal import Measured
from emcbench.search.conditions import Condition
from emcbench.search.peaks import peaks

STEP_HZ = 200.0
POINTS_HZ = np.linspace(*BAND_HZ, 76)
DROPPED_DB = 40.0
LEAST_SHARE = 0.30
MOST_LINES = 8
STEP = "Spectral distribution"


def heard_share(levels: Array, counted: Mask) -> float:
    volts = 10 ** (levels[counted] / 20)
    return float(volts @ 10 ** (detector_weight_db(POINTS_HZ[counted]) / 20) / volts.sum())


def _comes_with_the_frames(channel: Channel, levels: Array, modem: Frames, cycle_s: float) -> Mask:
    """Lines that stand out are watched in zero span. One that is also there between the frames is no signal."""
    framed = np.ones(levels.shape, dtype=bool)
    for top in peaks(levels, 10.0, levels.max() - DROPPED_DB)[:MOST_LINES] if modem.pause else ():
        frames = frames_at(channel, POINTS_HZ[top], STEP_HZ, cycle_s, levels[top])
        if frames.level_in(modem) < frames.level - 6:
            framed[max(top - 1, 0) : top + 2] = False
    return framed


class SpectralDistribution(BandCTest[SignallingKeys]):
    name = "en50065.spectral_distribution"
    Settings = SignallingKeys

    @property
    def title(self) -> str:
        return "Spectral distribution"

    @property
    def method(self) -> str:
        return "5.2 and Annex B"

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield Note(NoteKind.RULING, ruling(self.standard, "formula"))

    def steps(self, search: CarrierSearch, condition: Condition) -> list[Step]:
        return [Step(STEP, search.scanner.seconds_for(BAND_HZ, STEP_HZ, STEP_HZ))]

    def measure(self, bench: Bench, search: CarrierSearch, condition: Condition, ear: Ear) -> Measured:
        bench.schedule.enter(STEP)
        channel, quiet = self.channel(bench, search, condition, ear), next(iter(self.quiet.values())).trace
        trace = channel.scan(BAND_HZ, STEP_HZ, STEP_HZ, search.scanner.timing.prescan_s, [Detector.PEAK])[Detector.PEAK]
        levels = np.interp(POINTS_HZ, trace.frequency_hz, trace.level)
        framed = _comes_with_the_frames(channel, levels, ear.known.carriers["C"].frames, search.cycle_s)
        counted = framed & (levels >= levels[framed].max() - DROPPED_DB)
        if not framed.all():
            yield Note(NoteKind.RULING, ruling(self.standard, "between_frames"))
        remark = f"{counted.sum()} of {len(levels)} readings are within {DROPPED_DB:g} dB of the highest, and count."
        clause, share = f"{self.rules.name} Annex B", heard_share(levels, counted)
        finding = checked(
            "spectral_distribution", clause, share, LEAST_SHARE, Unit.RATIO, channel.where, remark, least=True
        )
        own = counted & (levels > np.interp(POINTS_HZ, quiet.frequency_hz, quiet.level) + ABOVE_AMBIENT_DB)
        if not own.any() or Verdict.of_margin(heard_share(levels, own) - LEAST_SHARE) is not finding.verdict:
            finding = finding.in_doubt(
                "The verdict rests on readings that are much the same with the EUT off. Lower the ambient or the noise."
            )
        yield finding
        weighted = levels + detector_weight_db(POINTS_HZ)
        yield Plot(
            title=f"Readings in 200 Hz and their weighting, {place(channel.where)}",
            y_label=Unit.DBUV.symbol,
            axis=Axis.FREQUENCY,
            series=(
                Series("All readings", POINTS_HZ, levels, Style.AMBIENT),
                Series("Counted", POINTS_HZ[counted], levels[counted], Style.RESULT, Detector.PEAK),
                Series("Weighted", POINTS_HZ[counted], weighted[counted], Style.POINTS, Detector.QUASI_PEAK),
                Series("Weight, from the highest reading", POINTS_HZ, weighted - levels + levels.max(), Style.LIMIT),
            ),
        )
