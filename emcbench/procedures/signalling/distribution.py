"""Whether other devices can hear the signal: EN 50065-1 Annex B."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Note, NoteKind, Verdict, Where, place
from emcbench.core.trace import Array, Detector, Mask
from emcbench.core.units import Unit
from emcbench.drivers.roles import Scan
from emcbench.limits.signalling import detector_weight_db
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Preparation, Procedure, checked
from emcbench.procedures.emission import used_paths
from emcbench.procedures.signalling.band_c import BAND_HZ, BandCTest
from emcbench.procedures.signalling.carrier import ABOVE_AMBIENT_DB, CarrierSearch
from emcbench.procedures.signalling.common import SignallingKeys

STEP_HZ = 200.0
POINTS_HZ = np.linspace(*BAND_HZ, 76)
DROPPED_DB = 40.0
LEAST_SHARE = 0.30


def heard_share(levels: Array, counted: Mask) -> float:
    volts = 10 ** (levels[counted] / 20)
    return float(volts @ 10 ** (detector_weight_db(POINTS_HZ[counted]) / 20) / volts.sum())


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

    def searcher(self, setup: Setup) -> CarrierSearch:
        return self.carrier_search(setup, self.settings.transmitting_lines)

    def prepare(self, setup: Setup) -> Preparation:
        search = self.searcher(setup)
        ambient, finding = search.steps()
        scan = Scan(*BAND_HZ, STEP_HZ, STEP_HZ, search.timing.prescan_s, (Detector.PEAK,))
        each = [finding, Step("Spectral distribution", search.receiver.seconds_for(scan))]
        return Preparation(used_paths(setup, [search.path]), [ambient, *each * len(self.settings.conditions())])

    def measure(self, bench: Bench, search: CarrierSearch, where: Where) -> Iterator[Outcome]:
        sighting = search.find(bench, where)
        bench.schedule.enter("Spectral distribution")
        channel, quiet = sighting.channel, search.quiet[sighting.line]
        trace = channel.scan(BAND_HZ, STEP_HZ, STEP_HZ, search.timing.prescan_s, [Detector.PEAK])[Detector.PEAK]
        levels = np.interp(POINTS_HZ, trace.frequency_hz, trace.level)
        counted = levels >= levels.max() - DROPPED_DB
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
