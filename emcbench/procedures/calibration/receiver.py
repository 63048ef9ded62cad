"""A receiver against a generator: its levels, filters and pulse responses, by the figures of CISPR 16-1-1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import field_validator

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, suggest
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.quantities import FREQUENCY, TIME
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.schema import Several
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.drivers.generators import Tone
from emcbench.limits.bands import BANDS, Band
from emcbench.limits.tables import data_of
from emcbench.procedures.base import Outcome, Preparation, checked
from emcbench.procedures.calibration.common import Calibration, HistoryKeys, Pair
from emcbench.procedures.steps.injection import off_afterwards

CLAUSE, ANNEX_E = "CISPR 16-1-1", "EN 50065-1 Annex E"
SINE_DBUV, STRONG_DBUV = 80.0, 105.0
LINEAR_DBUV = (50, 60, 70, 90, 100)
CALIBRATION_DBUV = 60.0  # what the calibration pulses read at the receiver's input
SINGLE_PULSE_HZ = 0.2
STANDARD_DETECTORS = (Detector.PEAK, Detector.QUASI_PEAK, Detector.AVERAGE)


def _figures() -> dict[str, Any]:
    return dict(data_of("cispr16")["receiver"])


class ReceiverKeys(HistoryKeys):
    receiver: str | None = None
    """The receiver to use. The default is the first in the bench that covers the range."""
    generator: str | None = None
    """The generator to use. The default is the first in the bench that covers the range."""
    bands: Several[str] = ("A", "B", "C/D")
    """The bands of CISPR 16-1-1 in which the receiver is checked."""
    annex_e: bool = False
    """Also check the selectivity against EN 50065-1 Table E.1."""

    @field_validator("bands")
    @classmethod
    def _known_bands(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = _figures()["bands"]
        if unknown := [name for name in names or ("",) if name.upper() not in known]:
            raise ValueError(f'There is no band "{unknown[0]}". {suggest(unknown[0], known)}')
        return tuple(dict.fromkeys(name.upper() for name in names))


class ReceiverCalibration(Calibration[ReceiverKeys]):
    name = "calibration.receiver"
    Settings = ReceiverKeys
    not_inherited = ("bands",)
    method = (
        "The receiver reads a sine and a pulsed carrier from a generator, whose level is taken as true. "
        "The limits are those of CISPR 16-1-1, taken from secondary sources."
    )

    @property
    def title(self) -> str:
        return f"Calibration of the receiver, band {', '.join(self.settings.bands)}"

    def prepare(self, setup: Setup) -> Preparation:
        pair, steps = self._pair(setup), [Step(f"Band {name}", 120) for name in self.settings.bands]
        return self.calibrating(setup, pair.paths, steps, pair.sink)

    def calibrate(self, bench: Bench) -> Iterator[Outcome]:
        pair, errors = self._pair(bench.setup), dict[float, dict[Detector, float]]()
        with off_afterwards(pair.generator.off):
            for name in self.settings.bands:
                pair.generator.off()
                bench.schedule.enter(f"Band {name}")
                channel = Channel(bench, pair.through(), 0.0, {"band": name})
                bench.select(channel.path)
                checks = _BandChecks(
                    pair, channel, next(band for band in BANDS if band.name == name), _figures()["bands"][name]
                )
                try:
                    yield from (*checks.levels(), checks.noise(), *checks.filter(), *checks.pulses())
                    yield from checks.selectivity() if self.settings.annex_e and name == "B" else ()
                except InvalidReadingError as invalid:
                    yield Note(NoteKind.GAP, str(invalid))
                errors |= checks.errors
        if errors:
            hz = sorted(errors)
            columns = {f"Error on {d.label} (dB)": np.array([errors[one][d] for one in hz]) for d in STANDARD_DETECTORS}
            yield from self.stored(bench, pair.sink, np.array(hz), columns, **pair.identities(bench))

    def _pair(self, setup: Setup) -> Pair:
        keys = self.settings
        if keys.annex_e and "B" not in keys.bands:
            raise InputError('annex_e: Its selectivity is that of band B. Add "B" to bands.')
        places_hz = [FREQUENCY.parse(hz) for name in keys.bands for hz in _figures()["bands"][name]["at"]]
        pair = Pair(setup, keys.generator, keys.receiver, (min(places_hz), max(places_hz)))
        if not pair.generator.levels_dbuv[0] <= min(LINEAR_DBUV) <= STRONG_DBUV <= pair.generator.levels_dbuv[1]:
            raise InputError(
                f"generator: {pair.source} must give {min(LINEAR_DBUV)} to {STRONG_DBUV:g} dBµV. Use another."
            )
        return pair


@dataclass
class _BandChecks:
    pair: Pair
    channel: Channel
    band: Band
    figures: dict[str, Any]
    errors: dict[float, dict[Detector, float]] = field(default_factory=dict)  # of the sine, by frequency

    @property
    def hz(self) -> float:
        """Where all but the sine accuracy is measured."""
        return FREQUENCY.parse(self.figures["at"][1])

    def levels(self) -> Iterator[Finding]:
        for hz in map(FREQUENCY.parse, self.figures["at"]):
            errors = self.errors[hz] = {d: self._read(Tone(hz, SINE_DBUV), d) - SINE_DBUV for d in STANDARD_DETECTORS}
            detector = max(errors, key=lambda d: abs(errors[d]))
            remark = f"The worst detector, at {SINE_DBUV:g} dBµV."
            yield self._within("sine_accuracy", errors[detector], _figures()["sine_db"], remark, detector, hz)
        offsets = {dbuv: self._read(Tone(self.hz, dbuv)) - dbuv for dbuv in (SINE_DBUV, *LINEAR_DBUV)}
        worst = max(offsets, key=lambda dbuv: abs(offsets[dbuv] - offsets[SINE_DBUV]))
        remark = f"At {worst:g} against {SINE_DBUV:g} dBµV, the worst from {min(offsets):g} to {max(offsets):g}."
        yield self._within("linearity", offsets[worst] - offsets[SINE_DBUV], _figures()["linearity_db"], remark)

    def noise(self) -> Finding:
        self.pair.generator.off()
        value = self.channel.read(self.hz, self.band.bandwidth_hz, 1.0, Detector.AVERAGE)
        limit = _figures()["noise_in_9_khz"] + 10 * math.log10(self.band.bandwidth_hz / 9e3)
        finding = checked(
            "noise_floor", ANNEX_E, value, limit, Unit.DBUV, self.channel.where, "With the generator off."
        )
        return replace(finding, frequency_hz=self.hz, detector=Detector.AVERAGE)

    def filter(self) -> Iterator[Outcome]:
        offsets_hz = np.linspace(-1, 1, 41) * self.band.bandwidth_hz
        levels = np.array(
            [self._read(Tone(round(self.hz + offset_hz), SINE_DBUV), Detector.PEAK) for offset_hz in offsets_hz]
        )
        down_db, top = levels.max() - levels, int(levels.argmax())
        edges_hz = [
            np.interp(6.0, down_db[side], offsets_hz[side]) for side in (slice(top, None, -1), slice(top, None))
        ]
        width_hz, where = float(edges_hz[1] - edges_hz[0]), self.channel.where
        for limit_hz, least in ((self.band.narrowest_hz, True), (self.band.widest_hz, False)):
            finding = checked("bandwidth", CLAUSE, width_hz, limit_hz, Unit.HZ, where, "6 dB down.", least=least)
            open_ = not least and min(down_db[[0, -1]]) < 6
            yield (
                finding.in_doubt("The filter is over twice its nominal width. Have it serviced.") if open_ else finding
            )
        series = (Series("Response", offsets_hz / 1e3, -down_db),)
        yield Plot(
            title=f"Filter of band {self.band.name}",
            x_label="Offset (kHz)",
            y_label="dB",
            axis=Axis.LINEAR,
            series=series,
            small=True,
        )

    def selectivity(self) -> Iterator[Finding]:
        centre = self._read(Tone(self.hz, STRONG_DBUV))
        for offset, limit_db, least in _figures()["annex_e"]:
            both = [centre - self._read(Tone(self.hz + way * FREQUENCY.parse(offset), STRONG_DBUV)) for way in (-1, 1)]
            value, remark = min(both) if least else max(both), f"{offset} off its centre, on the worse side."
            yield checked("selectivity", ANNEX_E, value, limit_db, Unit.DB, self.channel.where, remark, least=least)

    def pulses(self) -> Iterator[Outcome]:
        """A burst of carrier far shorter than the filter's rise acts as an impulse of area U·t/√2."""
        figures, width_s = self.figures, TIME.parse(self.figures["pulse"])

        def read(rate_hz: float, dbuv: float, detector: Detector = Detector.QUASI_PEAK) -> float:
            return self._read(Tone(self.hz, dbuv, width_s, 1 / rate_hz), detector, max(1.0, 1.1 / rate_hz))

        calibration_dbuv = 20 * math.log10(math.sqrt(2) * figures["area_uvs"] / width_s)
        error_db = read(figures["rate_hz"], calibration_dbuv) - CALIBRATION_DBUV
        yield self._within("quasi_peak_response", error_db, 1.5, "For the calibration pulses.", Detector.QUASI_PEAK)
        reference, rows = read(figures["rate_hz"], STRONG_DBUV), []
        for rate_hz, due_db, tolerance_db in figures["rates"]:
            rows.append(
                (rate_hz or SINGLE_PULSE_HZ, -due_db, read(rate_hz or SINGLE_PULSE_HZ, STRONG_DBUV) - reference)
            )
            remark = f"At {rate_hz:g} Hz" if rate_hz else "For a single pulse"
            remark += f" it reads {rows[-1][2]:+z.1f} dB, where {-due_db:+zg} is due."
            yield self._within("quasi_peak_response", rows[-1][2] + due_db, tolerance_db, remark, Detector.QUASI_PEAK)
        rate_hz = figures["average_rate_hz"]
        error_db = read(rate_hz, STRONG_DBUV, Detector.AVERAGE) - STRONG_DBUV - 20 * math.log10(rate_hz * width_s)
        yield self._within("average_response", error_db, 1.5, f"For pulses at {rate_hz} Hz.")
        keyed = self._read(Tone(self.hz, SINE_DBUV, TIME.parse(figures["meter"]), 1.6), dwell_s=3.5)
        remark = f"For a carrier that is on for {figures['meter']} in 1.6 s, which must read 9 dB low."
        yield self._within("average_response", keyed - self._read(Tone(self.hz, SINE_DBUV)) + 9.0, 1.0, remark)
        rates_hz, due, found = np.array(rows).T
        yield Plot(
            title=f"Quasi-peak response in band {self.band.name}",
            x_label="Pulse rate, as its logarithm in Hz",
            y_label="dB",
            axis=Axis.LINEAR,
            series=(
                Series("Read", np.log10(rates_hz), found, Style.RESULT, Detector.QUASI_PEAK),
                Series("Due", np.log10(rates_hz), due, Style.LIMIT),
            ),
            small=True,
        )

    def _read(self, tone: Tone, detector: Detector = Detector.AVERAGE, dwell_s: float = 0.2) -> float:
        """The receiver stays on the nearest of the band's frequencies, whatever the tone's offset."""
        self.pair.generator.send(tone)
        tuned_hz = min(map(FREQUENCY.parse, self.figures["at"]), key=lambda hz: abs(hz - tone.frequency_hz))
        return self.channel.read(tuned_hz, self.band.bandwidth_hz, dwell_s, detector)

    def _within(
        self,
        check: str,
        error_db: float,
        tolerance_db: float,
        remark: str,
        detector: Detector = Detector.AVERAGE,
        hz: float = 0.0,
    ) -> Finding:
        finding = checked(
            check,
            CLAUSE,
            abs(error_db),
            tolerance_db,
            Unit.DB,
            self.channel.where,
            f"It is off by {error_db:+z.2f} dB.",
        )
        return replace(finding, frequency_hz=hz or self.hz, detector=detector).remarked(remark)
