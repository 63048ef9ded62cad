"""The daily check of a whole path: the lines of a comb generator against those that were stored."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.operator import SetUpSite, UseCombGenerator
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.bench.stage import Stage
from emcbench.core.clock import calendar_time
from emcbench.core.errors import InputError, located, suggest
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.ports import Line, Polarization, Port, Site
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Frequency, Length, PositiveDecibels
from emcbench.core.trace import Array, Detector, Trace
from emcbench.core.units import Unit, format_hz
from emcbench.formats.calibration import NOW_SERIES, REFERENCE_SERIES, origin_of
from emcbench.formats.contents import Hints
from emcbench.formats.text import File
from emcbench.formats.transducers import read_transducer
from emcbench.limits.bands import band_of
from emcbench.procedures.base import Outcome, Preparation, checked
from emcbench.procedures.calibration.common import Calibration, TableKeys
from emcbench.procedures.emission import used_paths

MOST_LINES, DWELL_S = 60, 0.02
STANDS_OUT_DB = 15.0


class SystemCheckKeys(TableKeys):
    path: str
    """The path of the bench that is checked."""
    spacing: Frequency
    """The spacing of the comb's lines."""
    reference: str | None = None
    """The table that an earlier run has stored. Without it, this run stores one."""
    tolerance: PositiveDecibels = 2.0
    """The run fails if a line has changed by more than this."""
    line: Line | None = None
    """The line that is read on a conducted path, such as `L` or `N`."""
    site: Site = Site.SAC
    """The kind of site, on a radiated path."""
    distance: Length = 10.0
    """The distance from the comb generator to the antenna."""
    antenna_height: Length = 1.0
    """The height of the antenna, on a radiated path."""
    polarization: Polarization = Polarization.VERTICAL
    """The polarisation of the antenna, on a radiated path."""

    @model_validator(mode="after")
    def _lines_are_resolved(self) -> Self:
        if self.spacing < 2e3:
            raise ValueError("spacing: No filter resolves lines under 2 kHz apart. Use a wider comb.")
        return self


class SystemCheck(Calibration[SystemCheckKeys]):
    name = "calibration.system_check"
    Settings = SystemCheckKeys
    method = (
        "The peak of each line of a comb generator is read through the whole path, and held against a stored reference."
    )

    @property
    def title(self) -> str:
        return f"System check of the path {self.settings.path}"

    def prepare(self, setup: Setup) -> Preparation:
        steps = [Step("Comb lines", 0.1 * len(self._lines_hz(setup)))]
        return self.calibrating(setup, used_paths(setup, [self._path(setup)]), steps, moves=True)

    def inputs(self) -> Sequence[tuple[str, File]]:
        return [("reference", self._reference[0])] if self._reference else []

    def calibrate(self, bench: Bench) -> Iterator[Outcome]:
        keys, path, hz = self.settings, self._path(bench.setup), self._lines_hz(bench.setup)
        bench.request(UseCombGenerator())
        if path.entry.port is Port.ENCLOSURE:
            bench.request(SetUpSite(keys.site, keys.distance))
            stage = Stage(bench, path)
            stage.go(stage.reachable(0), keys.antenna_height, keys.polarization)
        line = keys.line or next(iter(path.entry.lines), Line.L if path.entry.port is Port.MAINS else None)
        channel = Channel(bench, path, 0.0, {"line": line} if line else {}, line)
        bench.schedule.enter("Comb lines")

        def read(frequency_hz: Array) -> Array:
            return np.array(
                [
                    channel.read(one, band_of(one, one).bandwidth_hz, DWELL_S, Detector.PEAK)
                    for one in frequency_hz.tolist()
                ]
            )

        try:
            levels = read(hz)
            yield from (
                self._judged(bench, hz, levels, path.unit)
                if self._reference
                else self._stored(bench, hz, levels, read(hz - keys.spacing / 2), path.unit)
            )
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))

    def _judged(self, bench: Bench, hz: Array, levels: Array, unit: Unit) -> Iterator[Outcome]:
        assert self._reference
        file, stored = self._reference
        origin = origin_of(file)
        if origin and origin.simulated and not bench.simulated:
            yield Note(NoteKind.GAP, f"{file.path.name} comes from the virtual lab. Store a reference on this bench.")
        if origin and origin.due < calendar_time().date():
            yield Note(NoteKind.WARNING, f"The reference {file.path.name} ran out on {origin.due}. Store a new one.")
        change_db = levels - stored.level
        worst = int(np.abs(change_db).argmax())
        remark = f"The worst of {len(hz)} lines has changed by {change_db[worst]:+z.2f} dB."
        finding = checked(
            "comb_level", file.path.name, abs(float(change_db[worst])), self.settings.tolerance, Unit.DB, {}, remark
        )
        yield replace(finding, frequency_hz=float(hz[worst]))
        series = Series(REFERENCE_SERIES, hz, stored.level), Series(NOW_SERIES, hz, levels, Style.POINTS)
        yield Plot(title="Lines of the comb", y_label=unit.symbol, series=series)

    def _stored(self, bench: Bench, hz: Array, levels: Array, between: Array, unit: Unit) -> Iterator[Outcome]:
        """Only lines that stand out make a reference: noise would always agree with itself."""
        clear = levels > between + STANDS_OUT_DB
        if clear.sum() < 2:
            raise InvalidReadingError("No comb is seen, so no reference is stored. Check the generator, and spacing.")
        yield Note(NoteKind.GAP, f"Nothing was checked. {clear.sum()} lines are stored: name their table in reference.")
        name, receiver = f"reference_{self.settings.path}", ", ".join(bench.rack.identities.values())
        yield from self.stored(bench, name, hz[clear], {f"Level ({unit})": levels[clear]}, receiver=receiver)

    @cached_property
    def _reference(self) -> tuple[File, Trace] | None:
        if self.settings.reference is None:
            return None
        with located("reference"):
            return (file := self.file(self.settings.reference)), read_transducer(file, Hints()).traces[0]

    def _path(self, setup: Setup) -> SignalPath:
        measuring = {name: path for name, path in setup.paths.items() if path.entry.use != "injection"}
        if (name := self.settings.path) not in measuring:
            raise InputError(f'path: The bench has no measuring path "{name}". {suggest(name, measuring)}')
        return measuring[name]

    def _lines_hz(self, setup: Setup) -> Array:
        """Those of the reference; for a new one, a spread over all that the path and its receiver cover."""
        path, spacing_hz = self._path(setup), self.settings.spacing
        reaches = [one.range_hz for one in setup.with_fallback(path)] + [setup.receiver_of(path).abilities.range_hz]
        start_hz, stop_hz = max(low for low, _ in reaches), min(high for _, high in reaches)
        if self._reference:
            stored = self._reference[1]
            if stored.unit is not path.unit or stored.frequency_hz[0] < start_hz or stored.frequency_hz[-1] > stop_hz:
                raise InputError(
                    f"reference: Its unit or its range is not that of the path {path.name}. Store a new one."
                )
            return stored.frequency_hz
        first, last = math.ceil(start_hz / spacing_hz + 0.5), math.floor(stop_hz / spacing_hz)
        if last <= first:
            raise InputError(
                f"spacing: The path ends at {format_hz(stop_hz)}, which leaves no two lines. Use a closer comb."
            )
        return np.asarray((np.unique(np.geomspace(first, last, MOST_LINES).round()) * spacing_hz).round())
