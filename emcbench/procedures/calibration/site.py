"""Normalised site attenuation from 30 to 1000 MHz, on a ground plane and in a FAR."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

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
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Frequency, Length, Model, Several
from emcbench.core.trace import Array, Detector
from emcbench.core.units import LIGHT_M_S, Unit, format_hz
from emcbench.drivers.generators import Tone
from emcbench.procedures.base import Outcome, Preparation, checked
from emcbench.procedures.calibration.common import Calibration, Pair
from emcbench.procedures.steps.injection import off_afterwards
from emcbench.search.geometry.ground import HEIGHTS_M
from emcbench.search.geometry.patterns import top_of
from emcbench.search.position import Position

MEGAHERTZ = (30, 35, 40, 45, *range(50, 100, 10), *range(100, 200, 20), 200, 250, *range(300, 1001, 100))
TOLERANCE_DB, OVER_NOISE_DB = 4.0, 20.0
FED_DBUV = 75.0  # at the transmit antenna, less its antenna factor
BANDWIDTH_HZ, DWELL_S = 9e3, 0.01
HEIGHT_STEP_M = 0.1


def over_ground_db(frequency_hz: float, distance_m: float, source_m: float, polarization: Polarization) -> float:
    """Of an ideal site, for the best height of the receive antenna."""
    heights_m = np.linspace(*HEIGHTS_M, 3001)
    direct, reflected = np.hypot(distance_m, heights_m - source_m), np.hypot(distance_m, heights_m + source_m)
    late = np.exp(-2j * np.pi * frequency_hz / LIGHT_M_S * (reflected - direct))
    vertical = polarization is Polarization.VERTICAL
    field = distance_m**2 * (direct**-3 + late / reflected**3) if vertical else 1 / direct - late / reflected
    return 48.92 - 20 * math.log10(frequency_hz / 1e6 * math.sqrt(49.2) * np.abs(field).max())


def free_space_db(frequency_hz: float, distance_m: float) -> float:
    radians = 2 * math.pi * frequency_hz / LIGHT_M_S * distance_m
    near = math.sqrt(1 - radians**-2 + radians**-4)
    return 20 * math.log10(5 * 50 / (2 * math.pi) * distance_m / near / (frequency_hz / 1e6))


class SiteKeys(Model):
    site: Site = Site.SAC
    """`oats`, `sac` or `far`."""
    distance: Length = 10.0
    """Between the antennas."""
    transmit_height: Length = 1.0
    """Of the transmit antenna."""
    frequencies: Annotated[Several[Frequency], Field(min_length=2)] = tuple(mhz * 1e6 for mhz in MEGAHERTZ)
    """At which it is measured."""
    path: Several[str] = ()
    """Of the bench, where the choice is open."""
    injection_path: str | None = None
    """If the bench has several paths from a generator."""

    @model_validator(mode="after")
    def _has_a_theory(self) -> Self:
        if self.site not in (Site.OATS, Site.SAC, Site.FAR):
            raise ValueError('site: Site attenuation is defined for "oats", "sac" and "far". Use one of them.')
        if not all(30e6 <= hz <= 1e9 for hz in self.frequencies):
            raise ValueError("frequencies: Site attenuation is defined from 30 to 1000 MHz. Keep within that.")
        return self


class SiteCalibration(Calibration[SiteKeys]):
    name = "calibration.site"
    Settings = SiteKeys
    method = "normalised site attenuation (CISPR 16-1-4, second-hand), with the transmit antenna in one place."

    @property
    def title(self) -> str:
        return f"Site attenuation, {self.settings.site.upper()} at {self.settings.distance:g} m"

    def prepare(self, setup: Setup) -> Preparation:
        path, feed, pair = self._paths(setup)
        each_s = len(self._heights_m) * (2 + 0.05 * len(self._hz))
        steps = [Step("Joined directly", len(self._hz)), *(Step(f"Site, {way}", each_s) for way in POLARIZATIONS)]
        return Preparation([path, feed, *pair.paths], steps, moves=True)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        keys, (path, feed, pair), hz = self.settings, self._paths(bench.setup), self._hz
        fed_dbuv = FED_DBUV + feed.correction_db(hz)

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
                for number, polarization in enumerate(POLARIZATIONS):
                    bench.request(TurnTransmitAntenna(polarization, keys.transmit_height))
                    bench.schedule.enter(f"Site, {polarization}")
                    fields = {}
                    for height_m in self._heights_m[:: -1 if number else 1]:
                        stage.go(None, height_m, polarization)
                        channel.where = Position(None, height_m, polarization).where
                        fields[height_m] = readings(channel)
                    noise = np.array([channel.read(one, BANDWIDTH_HZ, DWELL_S, Detector.PEAK) for one in hz.tolist()])
                    best = self._best(np.array([fields[metres] for metres in self._heights_m]))
                    yield from self._judged(polarization, FED_DBUV + offset_db - best, best - noise)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
        if not set(hz) >= {mhz * 1e6 for mhz in MEGAHERTZ}:
            yield Note(NoteKind.GAP, "Not all 24 frequencies of the standard are measured. Remove the key frequencies.")

    @property
    def _hz(self) -> Array:
        return np.unique(np.round(self.settings.frequencies))

    @property
    def _heights_m(self) -> list[float]:
        if not self.settings.site.has_ground_plane:
            return [self.settings.transmit_height]
        return [round(metres, 2) for metres in np.arange(HEIGHTS_M[0], HEIGHTS_M[1] + 0.01, HEIGHT_STEP_M).tolist()]

    def _best(self, fields: Array) -> Array:
        """By height, then by frequency. The maximum may lie between two heights."""
        heights_m = np.array(self._heights_m)
        return np.array(
            [top_of(heights_m, column, int(column.argmax()), 1.1 * HEIGHT_STEP_M)[1] for column in fields.T]
        )

    def _judged(self, polarization: Polarization, found_db: Array, over_noise_db: Array) -> Iterator[Outcome]:
        keys, hz, where = self.settings, self._hz, Position(polarization=polarization).where
        due_db = np.array(
            [
                over_ground_db(one, keys.distance, keys.transmit_height, polarization)
                if keys.site.has_ground_plane
                else free_space_db(one, keys.distance)
                for one in hz
            ]
        )
        for one_hz, found, due, clear_db in zip(
            hz.tolist(), found_db.tolist(), due_db.tolist(), over_noise_db, strict=True
        ):
            remark = f"{found:.1f} dB, against {due:.1f} in theory."
            finding = checked(
                "site_attenuation", "CISPR 16-1-4", abs(found - due), TOLERANCE_DB, Unit.DB, where, remark
            )
            finding = replace(finding, frequency_hz=one_hz)
            doubt = f"At {format_hz(one_hz)} the signal is only {clear_db:.0f} dB over the ambient. Check the cabling."
            yield finding if clear_db >= OVER_NOISE_DB else finding.in_doubt(doubt)
        band = Series(
            "Theory ± 4 dB",
            np.r_[hz, hz[-1], hz],
            np.r_[due_db - TOLERANCE_DB, np.nan, due_db + TOLERANCE_DB],
            Style.LIMIT,
        )
        yield Plot(
            title=polarization.capitalize(),
            y_label="Normalised site attenuation (dB)",
            series=(Series("Measured", hz, found_db), band),
        )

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
