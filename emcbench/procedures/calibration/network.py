"""An artificial network, from the Touchstone files of a network analyzer."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import field_validator

from emcbench.bench.definition import Date
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.clock import calendar_time
from emcbench.core.errors import InputError, located, suggest
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.schema import PositiveDecibels
from emcbench.core.trace import Array, Detector
from emcbench.core.units import Unit, format_range
from emcbench.formats.text import File
from emcbench.formats.touchstone import Scattering, read_touchstone
from emcbench.limits.limit import Limit, Segment
from emcbench.limits.tables import data_of, range_of
from emcbench.procedures.base import Outcome, Preparation, checked
from emcbench.procedures.calibration.common import Calibration, HistoryKeys

INDUCTANCE_H, RECEIVER_OHM = 50e-6, 50.0
WIDEST_STEP = 1.5  # between two frequencies of a file, as a ratio


class NetworkKeys(HistoryKeys):
    kind: str
    """The kind of network. The page on calibration lists them."""
    impedance: str
    """A Touchstone file whose port 1 is the EUT's. If port 2 is the receiver's, it gives the division factor too."""
    isolation: str | None = None
    """A Touchstone file from the supply's port to the receiver's. For a DC network, it goes to the EUT's port."""
    measured_on: Date | None = None
    """The day on which the files were measured. Without it, the calibration is dated today."""
    attenuator: PositiveDecibels = 0.0
    """The loss of an attenuator that is built in. It is added to the isolation that the network must have."""

    @field_validator("measured_on")
    @classmethod
    def _is_past(cls, day: date | None) -> date | None:
        if day and (day - calendar_time().date()).days > 1:
            raise ValueError("This day is in the future. Correct it.")
        return day

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind.casefold() not in (known := data_of("cispr16")["networks"]):
            raise ValueError(f'There is no network "{kind}". {suggest(kind, known)}')
        return kind.casefold()


class NetworkCalibration(Calibration[NetworkKeys]):
    name = "calibration.network"
    Settings = NetworkKeys
    needs_a_bench = False
    method = (
        "Scattering parameters of one line, measured with a network analyzer. The impedance follows from S11. "
        "The division factor is the voltage at the EUT's port over that at the receiver's."
    )

    @property
    def title(self) -> str:
        return f"Calibration of a network, {self.settings.kind}"

    def prepare(self, setup: Setup) -> Preparation:
        return self.calibrating(setup, [], [])

    def inputs(self) -> Sequence[tuple[str, File]]:
        return [*super().inputs(), *((key, file) for key, (file, _) in self._read.items())]

    def calibrate(self, bench: Bench) -> Iterator[Outcome]:
        figures, data = self._figures, self._read["impedance"][1]
        yield from self._gaps("impedance", data)
        inside = self._inside(data.frequency_hz)
        hz, s11 = data.frequency_hz[inside], data.s[inside, 0, 0]
        yield from self._impedance(hz, data.reference_ohm * (1 + s11) / np.where(s11 == 1, 1e-12, 1 - s11))
        if "isolation" in self._read:
            yield from self._isolation(self._read["isolation"][1])
        elif "isolation" in figures:
            yield Note(NoteKind.GAP, "Its isolation is not shown. Name a two-port file in isolation.")
        if data.s.shape[1] == 2:
            # The voltage at the EUT's port is that of the wave that enters and the one that comes back.
            factor_db = _db(1 + data.s[:, 0, 0]) - _db(data.s[:, 1, 0])
            yield Plot(
                title="Division factor",
                y_label="dB",
                series=(Series("Measured", data.frequency_hz, factor_db),),
                small=True,
            )
            kept, source = data.frequency_hz >= 1, self._read["impedance"][0].path.name  # a file may start at 0 Hz
            column = {"Division factor (dB)": factor_db[kept]}
            yield from self.stored(
                bench, self.settings.kind, data.frequency_hz[kept], column, measured=source, **self._dates
            )

    @property
    def _dates(self) -> dict[str, str]:
        day = self.settings.measured_on
        return {"calibrated": str(day), "due": str(day + timedelta(self.settings.valid_days))} if day else {}

    @property
    def _figures(self) -> dict[str, Any]:
        return dict(data_of("cispr16")["networks"][self.settings.kind])

    @cached_property
    def _read(self) -> dict[str, tuple[File, Scattering]]:
        read, span = {}, range_of(self._figures["range"])
        for key in ("impedance", "isolation") if self.settings.isolation else ("impedance",):
            with located(key):
                file = self.file(getattr(self.settings, key))
                read[key] = file, (data := read_touchstone(file))
                if key == "isolation" and (data.s.shape[1] < 2 or key not in self._figures):
                    raise InputError(
                        f"{file.path} must have two ports, and the kind a limit for it. Correct or remove this key."
                    )
                if key == "impedance" and data.s.shape[1] == 2 and data.reference_ohm != RECEIVER_OHM:
                    raise InputError(f"{file.path}: A division factor holds for 50 Ω. Export the file for that.")
                if self._inside(data.frequency_hz).sum() < 2:
                    raise InputError(f"{file.path} has no data in {format_range(*span)}. Correct the file or the kind.")
        return read

    def _inside(self, frequency_hz: Array) -> Any:
        start_hz, stop_hz = range_of(self._figures["range"])
        return (frequency_hz >= start_hz * (1 - 1e-9)) & (frequency_hz <= stop_hz * (1 + 1e-9))

    def _gaps(self, key: str, data: Scattering) -> Iterator[Note]:
        (start_hz, stop_hz), hz = range_of(self._figures["range"]), data.frequency_hz
        points_hz = np.r_[start_hz, hz[self._inside(hz)], stop_hz]
        if hz[0] > start_hz * 1.001 or hz[-1] < stop_hz / 1.001 or (points_hz[1:] / points_hz[:-1]).max() > WIDEST_STEP:
            wanted = f"{format_range(start_hz, stop_hz)}, in steps of a factor of {WIDEST_STEP:g} at most"
            yield Note(NoteKind.GAP, f"The file of the {key} leaves gaps. Measure {wanted}.")

    def _impedance(self, hz: Array, ohm: Any) -> Iterator[Outcome]:
        figures, series = self._figures, [Series("Measured", hz, np.abs(ohm))]
        if "least_ohm" in figures:
            least = np.full(hz.shape, float(figures["least_ohm"]))
            yield self._worst("impedance", hz, np.abs(ohm), least, Unit.OHM, least=True)
            series.append(Series("Limit", hz, least, Style.LIMIT))
        else:
            coil_ohm = figures.get("series_ohm", 0) + 2j * np.pi * hz * INDUCTANCE_H
            due = np.full(hz.shape, figures["ohm"]) if "ohm" in figures else 1 / (1 / RECEIVER_OHM + 1 / coil_ohm)
            low, high = (np.abs(due) * (1 + way * figures["share"]) for way in (-1, 1))
            yield self._worst("impedance", hz, np.abs(ohm), low, Unit.OHM, least=True)
            yield self._worst("impedance", hz, np.abs(ohm), high, Unit.OHM, least=False)
            off_deg = np.abs(np.angle(ohm / due, deg=True))
            yield self._worst(
                "phase", hz, off_deg, np.full(hz.shape, float(figures["phase_deg"])), Unit.DEGREE, least=False
            )
            series.append(Series("Tolerance", np.r_[hz, hz[-1], hz], np.r_[low, np.nan, high], Style.LIMIT))
        yield Plot(title="Impedance at the EUT's port", y_label=Unit.OHM.symbol, series=tuple(series))

    def _isolation(self, data: Scattering) -> Iterator[Outcome]:
        line = tuple(Segment(*range_of(row), row[2], row[-1]) for row in self._figures["isolation"])
        limit = Limit(self._figures["source"], Unit.DB, {Detector.PEAK: line}).raised(self.settings.attenuator)
        least_db = limit.along(data.frequency_hz, reach_hz=1e-3)
        judged = np.isfinite(least_db)
        yield from self._gaps("isolation", data)
        if judged.any():
            hz, found_db = data.frequency_hz[judged], -_db(data.s[judged, 1, 0])
            yield self._worst("isolation", hz, found_db, least_db[judged], Unit.DB, least=True)
            series = Series("Measured", hz, found_db), Series("The least allowed", hz, least_db[judged], Style.LIMIT)
            yield Plot(title="Isolation", y_label="dB", series=series, small=True)

    def _worst(self, check: str, hz: Array, values: Array, limits: Array, unit: Unit, *, least: bool) -> Finding:
        ratio = (values - limits) / (limits if unit is Unit.OHM else 1)
        values = np.where(np.abs(values) < 1e-4, 0.0, values)  # what is left of rounding in the file
        at = int((ratio if least else -ratio).argmin())
        remark = f"The closest of {len(hz)} points to its {'lower' if least else 'upper'} limit."
        finding = checked(
            check, self._figures["source"], float(values[at]), float(limits[at]), unit, {}, remark, least=least
        )
        return replace(finding, frequency_hz=float(hz[at]))


def _db(ratio: Any) -> Array:
    return np.asarray(20 * np.log10(np.abs(ratio).clip(1e-15)))
