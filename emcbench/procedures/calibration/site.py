"""Normalised site attenuation from 30 to 1000 MHz, on a ground plane and in a FAR."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.injection import injection_path
from emcbench.bench.operator import ConnectGenerator, SetUpSite, SwitchEut, TurnTransmitAntenna
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Need, Setup
from emcbench.bench.stage import Stage
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.ports import POLARIZATIONS, Polarization, Port, Site
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.schema import Frequency, Length, Several
from emcbench.core.trace import Array, Detector
from emcbench.core.units import Unit, format_hz
from emcbench.drivers.generators import Tone
from emcbench.procedures.base import Outcome, Preparation, Procedure, checked
from emcbench.procedures.calibration.common import Calibration, HistoryKeys, Pair
from emcbench.procedures.calibration.volume import Place, Stand, free_space_db, heights_in, over_ground_db
from emcbench.procedures.steps.injection import off_afterwards
from emcbench.search.geometry.ground import HEIGHTS_M
from emcbench.search.geometry.patterns import top_of
from emcbench.search.position import Position

MEGAHERTZ = (30, 35, 40, 45, *range(50, 100, 10), *range(100, 200, 20), 200, 250, *range(300, 1001, 100))
TOLERANCE_DB, OVER_NOISE_DB = 4.0, 20.0
FED_DBUV = 75.0  # at the transmit antenna, less its antenna factor
BANDWIDTH_HZ, DWELL_S = 9e3, 0.01
HEIGHT_STEP_M = 0.1


class SiteKeys(HistoryKeys):
    site: Site = Site.SAC
    """The kind of site: `oats`, `sac` or `far`."""
    distance: Length = 10.0
    """The distance between the two antennas."""
    transmit_height: Length = 1.0
    """The height of the transmit antenna. In a test volume it is the lowest one."""
    volume_diameter: Length | None = None
    """The diameter of the test volume. With it, the antenna is put at its centre and at four places on its edge."""
    volume_height: Length | None = None
    """The height of the test volume in a FAR, from `transmit_height` up."""
    positions: Annotated[Several[Place], Field(min_length=1)] = tuple(Place)
    """List some places to measure only those. Such a run can fail, but cannot pass."""
    frequencies: Annotated[Several[Frequency], Field(min_length=2)] = tuple(mhz * 1e6 for mhz in MEGAHERTZ)
    """The frequencies at which the site is measured."""
    path: Several[str] = ()
    """The path from the receive antenna, if the bench has several."""
    injection_path: str | None = None
    """The path to the transmit antenna, if the bench has several."""

    @model_validator(mode="after")
    def _has_a_theory(self) -> Self:
        if self.site not in (Site.OATS, Site.SAC, Site.FAR):
            raise ValueError('site: Site attenuation is defined for "oats", "sac" and "far". Use one of them.')
        if not all(30e6 <= hz <= 1e9 for hz in self.frequencies):
            raise ValueError("frequencies: Site attenuation is defined from 30 to 1000 MHz. Keep within that.")
        if self.volume_diameter is None:
            if self.volume_height or self.positions != tuple(Place):
                raise ValueError("volume_diameter: A test volume needs this key. Add it.")
        elif self.volume_diameter >= 2 * self.distance:
            raise ValueError(
                "volume_diameter: The receive antenna would stand inside the volume. Check it and distance."
            )
        elif (self.volume_height is None) == (self.site is Site.FAR):
            raise ValueError(
                "volume_height: Give this key for a FAR's volume, and only there. Other sites have fixed heights."
            )
        return self

    @property
    def stands(self) -> list[Stand]:
        """In an order in which the antenna is carried least."""
        if self.volume_diameter is None:
            return [Stand(polarization, self.transmit_height) for polarization in POLARIZATIONS]
        return [
            Stand(polarization, height_m, place)
            for place in dict.fromkeys(self.positions)
            for polarization in POLARIZATIONS
            for height_m in heights_in(self.site, polarization, self.transmit_height, self.volume_height or 0.0)
        ]


class SiteCalibration(Calibration[SiteKeys]):
    name = "calibration.site"
    Settings = SiteKeys
    method = (
        "Normalised site attenuation by the discrete-frequency method of CISPR 16-1-4, taken from secondary sources. "
        "The values are the measured attenuation less that of an ideal site. Mutual coupling is not corrected."
    )

    @property
    def title(self) -> str:
        return f"Site attenuation, {self.settings.site.upper()} at {self.settings.distance:g} m"

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        keys = self.settings
        yield from super().notes(plan)
        if keys.volume_diameter:
            high = f" and {keys.volume_height:g} m high" if keys.volume_height else ""
            volume = f"{keys.volume_diameter:g} m across{high}, measured in {len(keys.stands)} positions"
            yield Note(NoteKind.CLAUSE, f"Test volume: {volume} of the transmit antenna.")
            if left := [place for place in Place if place not in keys.positions]:
                yield Note(NoteKind.GAP, f"The volume is not measured at: {', '.join(left)}. Remove the key positions.")
        elif keys.site is not Site.OATS:
            one = "The verdict holds for one place alone. A chamber is validated over its test volume"
            yield Note(NoteKind.WARNING, f"{one}: give volume_diameter.")
        if not set(self._hz) >= {mhz * 1e6 for mhz in MEGAHERTZ}:
            yield Note(NoteKind.GAP, "Not all 24 frequencies of the standard are measured. Remove the key frequencies.")

    def prepare(self, setup: Setup) -> Preparation:
        path, feed, pair = self._paths(setup)
        each_s = len(self._heights_m) * (2 + 0.05 * len(self._hz))
        steps = [
            Step("Joined directly", len(self._hz)),
            *(Step(f"Site, {one.name}", each_s) for one in self.settings.stands),
        ]
        return self.calibrating(setup, [path, feed, *pair.paths], steps, moves=True)

    def calibrate(self, bench: Bench) -> Iterator[Outcome]:
        keys, (path, feed, pair), hz = self.settings, self._paths(bench.setup), self._hz
        fed_dbuv, deviations, valid = FED_DBUV + feed.correction_db(hz), dict[Stand, Array](), True

        def readings(channel: Channel) -> Array:
            levels = np.empty(hz.shape)
            for index, tone in enumerate(map(Tone, hz.tolist(), fed_dbuv.tolist())):
                pair.generator.send(tone)
                levels[index] = channel.read(tone.frequency_hz, BANDWIDTH_HZ, DWELL_S, Detector.PEAK)
            pair.generator.off()
            return levels

        try:
            with off_afterwards(pair.generator.off):
                bench.schedule.enter("Joined directly")
                bench.select(pair.through())
                offset_db = readings(Channel(bench, pair.through(), 0.0, {})) - fed_dbuv  # of the two instruments
                for request in (SwitchEut(on=False), SetUpSite(keys.site, keys.distance)):
                    bench.request(request)
                stage, channel = Stage(bench, path), Channel(bench, path, 0.0, {})
                bench.request(ConnectGenerator(feed.name, feed.entry.instrument, feed.entry.transducers, "the site"))
                for number, stand in enumerate(keys.stands):
                    bench.request(self._request_for(stand))
                    bench.schedule.enter(f"Site, {stand.name}")
                    fields = {}
                    for height_m in self._heights_m[:: -1 if number % 2 else 1]:
                        stage.go(None, height_m, stand.polarization)
                        channel.where = {**Position(None, height_m).where, **stand.where}
                        fields[height_m] = readings(channel)
                    noise = np.array([channel.read(one, BANDWIDTH_HZ, DWELL_S, Detector.PEAK) for one in hz.tolist()])
                    best, due_db = _best(fields), self._theory_db(stand)
                    deviations[stand] = FED_DBUV + offset_db - best - due_db
                    valid &= bool((best - noise).min() >= OVER_NOISE_DB)
                    yield from self._judged(stand, deviations[stand], due_db, best - noise)
                    yield _plot(stand.polarization, hz, deviations)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
            return
        if valid:
            stands = sorted(deviations, key=lambda stand: (stand.polarization, stand.height_m))
            columns = {f"Deviation {stand.name} (dB)": deviations[stand] for stand in stands}
            yield from self.stored(bench, f"site_{keys.site}", hz, columns, **pair.identities(bench))
        else:
            yield Note(NoteKind.WARNING, "No table is stored, since some readings are too near the ambient.")

    @property
    def _hz(self) -> Array:
        return np.unique(np.round(self.settings.frequencies))

    @property
    def _heights_m(self) -> list[float]:
        """Of the receive antenna. In a FAR it stays at the height of the volume's middle."""
        keys = self.settings
        if not keys.site.has_ground_plane:
            return [round(keys.transmit_height + (keys.volume_height or 0.0) / 2, 2)]
        return [round(metres, 2) for metres in np.arange(HEIGHTS_M[0], HEIGHTS_M[1] + 0.01, HEIGHT_STEP_M).tolist()]

    def _request_for(self, stand: Stand) -> TurnTransmitAntenna:
        radius_m = (self.settings.volume_diameter or 0.0) / 2 * (stand.place is not Place.CENTRE)
        return TurnTransmitAntenna(stand.polarization, stand.height_m, stand.place or "", radius_m)

    def _theory_db(self, stand: Stand) -> Array:
        keys = self.settings
        if keys.site.has_ground_plane:
            return np.array([over_ground_db(hz, keys.distance, stand.height_m, stand.polarization) for hz in self._hz])
        slant_m = math.hypot(keys.distance, stand.height_m - self._heights_m[0])
        return np.array([free_space_db(hz, slant_m) for hz in self._hz])

    def _judged(self, stand: Stand, deviation_db: Array, due_db: Array, over_noise_db: Array) -> Iterator[Finding]:
        """In a volume only the worst frequency of each position, and the doubtful ones. The table has them all."""
        worst = int(np.where(over_noise_db >= OVER_NOISE_DB, np.abs(deviation_db), -1).argmax())
        for index, hz in enumerate(self._hz.tolist()):
            off_db, due, clear_db = (float(values[index]) for values in (deviation_db, due_db, over_noise_db))
            remark = f"{due + off_db:z.1f} dB, against {due:z.1f} in theory."
            finding = checked(
                "site_attenuation", "CISPR 16-1-4", abs(off_db), TOLERANCE_DB, Unit.DB, stand.where, remark
            )
            finding = replace(finding, frequency_hz=hz)
            if clear_db < OVER_NOISE_DB:
                doubt = f"At {format_hz(hz)} the signal is only {clear_db:z.0f} dB over the ambient. Check the cabling."
                yield finding.in_doubt(doubt)
            elif stand.place is None or index == worst:
                yield finding

    def _paths(self, setup: Setup) -> tuple[SignalPath, SignalPath, Pair]:
        span, heights_m = (float(self._hz[0]), float(self._hz[-1])), self._heights_m
        need = Need(
            user=self.name,
            port=Port.ENCLOSURE,
            unit=Unit.DBUV_M,
            span=span,
            bandwidth_hz=BANDWIDTH_HZ,
            detectors=[Detector.PEAK],
            dwell_s=DWELL_S,
            paths=self.settings.path,
            heights_m=(heights_m[0], heights_m[-1]),
        )
        path = setup.path_for(need)
        feed = injection_path(setup, self.name, Port.ENCLOSURE, span, FED_DBUV, self.settings.injection_path)
        return path, feed, Pair(setup, feed.entry.instrument, path.entry.instrument, span)


def _best(fields: Mapping[float, Array]) -> Array:
    """At each frequency. The maximum may lie between two heights."""
    heights_m = np.array(sorted(fields))
    columns = np.array([fields[metres] for metres in sorted(fields)]).T
    return np.array([top_of(heights_m, column, int(column.argmax()), 1.1 * HEIGHT_STEP_M)[1] for column in columns])


def _plot(polarization: Polarization, hz: Array, deviations: Mapping[Stand, Array]) -> Plot:
    """Of the positions so far. Many are shown by their highest and lowest deviation."""
    own = [values for stand, values in deviations.items() if stand.polarization is polarization]
    curves = {"Measured": own[0]}
    if len(own) > 1:
        curves = {f"Highest of {len(own)} positions": np.max(own, axis=0), "Lowest": np.min(own, axis=0)}
    ends = np.array([*hz[[0, -1]], hz[-1], *hz[[0, -1]]])
    band = Series("Tolerance", ends, TOLERANCE_DB * np.array([-1, -1, np.nan, 1, 1]), Style.LIMIT)
    return Plot(
        title=f"{polarization.capitalize()}: deviation from an ideal site",
        y_label="dB",
        series=(*(Series(label, hz, values) for label, values in curves.items()), band),
        key=polarization,
    )
