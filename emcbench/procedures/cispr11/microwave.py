"""Field strength from 1 to 18 GHz: CISPR 11 6.3.2.4 and 9.4. The decision tree is in `decision_tree`."""

from collections.abc import Generator, Iterator, Sequence
from functools import cached_property
from typing import Self

from pydantic import model_validator

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.operator import SetUpSite, SwitchEut
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.plots import Plot, Series
from emcbench.core.ports import Port, Site
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Where, place
from emcbench.core.schema import Choice, Length, Level
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import Unit, format_duration
from emcbench.limits.cispr11.equipment import Edition
from emcbench.limits.cispr11.microwave import peak_limit, satellite_band, weighted_limit
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.cispr11 import checklists
from emcbench.procedures.cispr11.common import EmissionSettings, EmissionTest, with_services
from emcbench.procedures.cispr11.decision_tree import DecisionTree
from emcbench.procedures.cispr11.peak_hold import Antennas, Holds, View, peak_sweep
from emcbench.procedures.cispr11.weighted import log_average_sweep
from emcbench.procedures.emission import used_paths
from emcbench.procedures.steering import PolarizationKeys
from emcbench.search import ambient
from emcbench.search.attribution import Attribution
from emcbench.search.plots import spectrum_plot
from emcbench.search.position import Position

DISTANCE_M = 3.0  # 9.2
AZIMUTHS_DEG = tuple(range(0, 360, 30))  # 9.4.3
LONG_HOLD_S, SHORT_HOLD_S = 120.0, 20.0
PLOTTED_EVERY = 6  # views
CLEARANCE_DB = 10.0  # 9.4.1
U_CISPR_DB = 5.2  # the stricter of its two figures: above 6 GHz it is 5.5


class Weighting(Choice):
    LOG_AVERAGE = "log_average"
    APD = "apd"


class MicrowaveSettings(PolarizationKeys, EmissionSettings):
    weighting: Weighting | None = None
    """How a peak over Table 13 is weighted. The default is `log_average`. `apd`, the amplitude probability
    distribution, is for class B only."""
    stable: bool = False
    """The emissions are very stable, so each position is held for 20 s in place of 2 min (edition 2019)."""
    apd_limit: Level | None = None
    """The APD limit to use in place of the 60 dBµV/m of Table 15 (edition 2019). The page on rulings says why you
    might."""
    antenna_height: Length = 1.0
    """The antenna's height. Set it to the height of the EUT's centre."""
    distance: Length = DISTANCE_M
    """The distance from the EUT to the antenna. Only 3 m is allowed."""

    @model_validator(mode="after")
    def _as_the_standard_allows(self) -> Self:
        if self.distance != DISTANCE_M:
            raise ValueError("distance: CISPR 11 9.2 allows only 3 m above 1 GHz. Remove this key.")
        if self.apd_limit is not None and self.apd_limit.unit is not Unit.DBUV_M:
            raise ValueError('apd_limit: Write it like "70 dBuV/m".')
        return self


class Microwave(EmissionTest[MicrowaveSettings]):
    name = "cispr11.microwave"
    Settings = MicrowaveSettings
    not_inherited = ("distance",)

    @property
    def title(self) -> str:
        return "Radiated disturbance, 1 to 18 GHz, at 3 m"

    @property
    def method(self) -> str:
        return "6.3.2.4, 7.7.3, 9.4"

    def limits(self) -> Sequence[Limit]:
        return self._limits

    def u_cispr_db(self, limit: Limit) -> float:
        return U_CISPR_DB

    def second_chance(self, finding: Finding) -> str | None:
        start_hz, stop_hz = satellite_band()
        final = self.settings.edition is Edition.A1_2016 and start_hz <= (finding.frequency_hz or 0) <= stop_hz
        return None if final or len(self._limits) == 1 else "Over Table 13, a weighted measurement decides. Make that."

    def checklist(self) -> Sequence[str]:
        return checklists.microwave(self.settings)

    def prepare(self, setup: Setup) -> Preparation:
        eut, shares, ways = self.settings, self._shares(setup), len(self.settings.polarizations)
        longest_s = max(LONG_HOLD_S, log_average_sweep((0, 20e6), eut.cycle_time).least_sweep_s)
        if 1.15 * longest_s > eut.water_s:
            raise InputError(
                f"water_time: One measurement of {self.name} can take {format_duration(1.15 * longest_s)}. "
                "Use a load that lasts as long, or a shorter cycle_time."
            )

        def hold_s(seconds: float) -> float:
            whole_hz = self.measured.span[1] - self.measured.span[0]
            sweeps = [(path, peak_sweep(span, seconds * (span[1] - span[0]) / whole_hz)) for path, span in shares]
            return sum(setup.receiver_of(path).seconds_for(sweep) + 6 for path, sweep in sweeps)

        steps = [Step("Ambient, 1 to 18 GHz", ways * hold_s(SHORT_HOLD_S))]
        for condition in eut.conditions():
            steps += condition.steps()
            steps.append(
                Step(_named("Peak hold", condition.where), ways * len(AZIMUTHS_DEG) * hold_s(self._first_hold_s))
            )
            if eut.edition is Edition.A1_2016:
                steps.append(Step(_named("Final peak hold", condition.where), ways * hold_s(LONG_HOLD_S)))
        return Preparation(used_paths(setup, (path for path, _ in shares)), steps, moves=True)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        eut, limit = self.settings, self.measured
        attribution = Attribution(ruling=self.rulings["ambient"].replace("6 dB", "10 dB"), clearance_db=CLEARANCE_DB)
        bench.request(SetUpSite(Site.ABSORBERS, DISTANCE_M))
        antennas = Antennas(bench, self._shares(bench.setup), eut.antenna_height, self.added_db(limit))
        weighted = self.narrowed(self._limits[1]) if len(self._limits) > 1 else None
        try:
            quiet, quiet_at = self._ambient(antennas), antennas.desensitised
            for condition in eut.conditions():
                condition.bring_about(bench)
                antennas.where = {"distance_m": DISTANCE_M, **condition.where}
                tree = DecisionTree(antennas, eut.edition, limit.as_tuned(), weighted, attribution, condition, eut)
                holds = yield from self._peak_holds(antennas, tree, quiet, condition.where)
                if antennas.desensitised > quiet_at:  # the noise floor is no longer the one that was measured
                    quiet, quiet_at = self._ambient(antennas), antennas.desensitised
                    condition.bring_about(bench)
                yield from ambient.site_warnings(quiet, tree.limit.along(quiet.frequency_hz), CLEARANCE_DB)
                yield from ambient.floor_gaps(quiet, tree.limit.along(quiet.frequency_hz), CLEARANCE_DB)
                yield from self._spectra(holds, quiet, condition.where)
                yield from with_services(tree.follow(holds, quiet))
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        yield from with_services(attribution.settle(bench))

    @cached_property
    def _limits(self) -> list[Limit]:
        eut = self.settings
        peak = peak_limit(eut)
        weighting = Detector(eut.weighting) if eut.weighting else None
        weighted = weighted_limit(eut, weighting, eut.apd_limit.value if eut.apd_limit else None)
        return [peak] if weighted is None else [peak, weighted]

    @property
    def _first_hold_s(self) -> float:
        return SHORT_HOLD_S if self.settings.stable or self.settings.edition is Edition.A1_2016 else LONG_HOLD_S

    def _shares(self, setup: Setup) -> list[tuple[SignalPath, Range]]:
        height_m, detectors = self.settings.antenna_height, [limit.detectors[0] for limit in self._limits]
        more = {"detectors": [*detectors, Detector.LOG_AVERAGE], "turns": True, "heights_m": (height_m, height_m)}
        return setup.paths_for(self.need(self.measured, Port.ENCLOSURE, **more))

    def _spectra(self, holds: Holds, quiet: Trace, where: Where) -> Iterator[Plot]:
        """Of what has been held so far."""
        for polarization in self.settings.polarizations:
            peaks = (
                [holds.highest_in([polarization])]
                if any(v.polarization is polarization for v, _ in holds.taken)
                else []
            )
            series = [
                Series("Peak, highest of all positions", p.frequency_hz, p.level, detector=Detector.PEAK) for p in peaks
            ]
            yield spectrum_plot(
                {**Position(polarization=polarization).where, **where}, quiet, series, self.measured_parts
            )

    def _ambient(self, antennas: Antennas) -> Trace:
        antennas.bench.request(SwitchEut(on=False))
        antennas.bench.schedule.enter("Ambient, 1 to 18 GHz")
        return antennas.hold(
            [View(None, polarization) for polarization in self.settings.polarizations], SHORT_HOLD_S
        ).highest

    def _peak_holds(
        self, antennas: Antennas, tree: DecisionTree, quiet: Trace, where: Where
    ) -> Generator[Note | Plot, None, Holds]:
        """9.4.3. In the edition of 2016 that is only the search, and 9.4.4.1 follows at the worst azimuths."""
        antennas.bench.schedule.enter(_named("Peak hold", where))
        there_and_back = zip(self.settings.polarizations, (AZIMUTHS_DEG, AZIMUTHS_DEG[::-1]), strict=False)
        views, holds = [View(deg, polarization) for polarization, way in there_and_back for deg in way], Holds([])
        yield from self._spectra(holds, quiet, where)
        # With several paths, each is connected once, and the plots wait for the last.
        for first in range(0, len(views), size := len(views) if antennas.several else PLOTTED_EVERY):
            holds = Holds([*holds.taken, *antennas.hold(views[first : first + size], self._first_hold_s).taken])
            yield from self._spectra(holds, quiet, where)
        ways = f"the {one} polarisation" if (one := self.settings.polarization) else "both polarisations"
        yield Note(
            NoteKind.DECISION,
            f"Peak hold at 12 azimuths in {ways}, {format_duration(self._first_hold_s)} each{_in(where)}.",
        )
        if self.settings.edition is Edition.A2_2019:
            return holds
        azimuths_deg = tree.worst_azimuths(holds, quiet)
        antennas.bench.schedule.enter(_named("Final peak hold", where), len(azimuths_deg) * 2 * LONG_HOLD_S * 1.1)
        finals = antennas.hold(
            [View(deg, polarization) for deg in azimuths_deg for polarization in self.settings.polarizations],
            LONG_HOLD_S,
        )
        yield Note(
            NoteKind.DECISION,
            f"Final peak hold for 2 min in each polarisation at {', '.join(f'{deg:g}°' for deg in azimuths_deg)}.",
        )
        return Holds([*holds.taken, *finals.taken])


def _named(step: str, where: Where) -> str:
    return step + _in(where)


def _in(where: Where) -> str:
    return f", {place(where)}" if where else ""
