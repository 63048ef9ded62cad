"""The loss or gain of a two-port, by substitution: generator and receiver joined, and then with the part between."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from emcbench.bench.channel import Channel, InvalidReadingError, whole_hertz
from emcbench.bench.definition import FLAT_HZ, Role
from emcbench.bench.paths import SignalPath, Transducer
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, suggest
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.quantities import Level as Quantity
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Frequency, Level, PositiveDecibels, Several
from emcbench.core.trace import Array, Detector
from emcbench.core.units import Unit, format_hz, format_range
from emcbench.drivers.generators import Tone
from emcbench.drivers.roles import Spot
from emcbench.formats.calibration import PREVIOUS_SERIES
from emcbench.procedures.base import Outcome, Preparation, checked
from emcbench.procedures.calibration.common import Calibration, Pair, TableKeys
from emcbench.procedures.steps.injection import off_afterwards

PASSIVE_DBUV, AMPLIFIED_DBUV = 100.0, 60.0
AMPLIFIES_DB = 3.0
LINEAR_UNDER_DB = 15.0  # an active part's 1 dB point
ROUNDED_FROM = 1.02  # as a ratio: points that are farther apart get three figures
DWELL_S = 0.05
OVER_NOISE_DB = 17.0  # the noise then adds under 0.06 dB to the average
SURELY_CLEAR_DBUV = 70.0


class PathLossKeys(TableKeys):
    transducer: str
    """The part's name in the bench. Its role is `loss` or `gain`, and it does not need a table yet."""
    adapters: Several[str] = ()
    """Transducers that are connected only with the part. Their tables are taken off."""
    generator: str | None = None
    """The generator to use. The default is the first in the bench that covers the range."""
    receiver: str | None = None
    """The receiver to use. The default is the first in the bench that covers the range."""
    start: Frequency | None = None
    """The lowest frequency. The default is the start of the part's table."""
    stop: Frequency | None = None
    """The highest frequency. The default is the end of the part's table."""
    points: Annotated[int, Field(ge=2, le=10_000)] = 101
    """The number of frequencies, spread evenly on a log scale. Those of the part's present table are added."""
    level: Level | None = None
    """The generator's level. The default is 100 dBµV, or 60 for an amplifier, and 15 dB or more under `compression`."""
    tolerance: PositiveDecibels = 0.5
    """The run fails if the part has drifted from its table by more than this."""


class PathLoss(Calibration[PathLossKeys]):
    name = "calibration.path_loss"
    Settings = PathLossKeys
    not_inherited = ("start", "stop")
    method = (
        "Substitution. A receiver reads a generator at each frequency, first joined to it directly and then through "
        "the item. The difference is the value. Mismatch is not corrected."
    )

    @property
    def title(self) -> str:
        return f"Calibration of {self.settings.transducer}"

    def prepare(self, setup: Setup) -> Preparation:
        job = _Job(setup, self.settings)
        spots = [Spot(hz, _bandwidth_hz(hz), DWELL_S, Detector.AVERAGE) for hz in job.frequency_hz]
        seconds = sum(map(job.pair.receiver.seconds_for, spots))
        steps = [Step("Joined directly", seconds), Step("With the part", seconds)]
        # The last path is never connected. It puts the parts into the equipment, and their tables into the record.
        listed = replace(job.pair.through(), transducers=(*job.adapters, job.part))
        return self.calibrating(setup, [job.pair.paths[0], listed], steps, job.part.name)

    def calibrate(self, bench: Bench) -> Iterator[Outcome]:
        keys, job = self.settings, _Job(bench.setup, self.settings)
        try:
            loss_db = job.measure(bench)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
            return
        hz, sign, heading = job.frequency_hz, *((-1, "Gain") if job.part.role is Role.GAIN else (1, "Loss"))
        series = [Series("Measured", hz, sign * loss_db)]
        if job.part.is_new:
            remark = "This is its first calibration, so no drift is judged. The signal stood clear of the noise."
            yield checked(
                "signal_over_noise", "The method", job.clear_db, OVER_NOISE_DB, Unit.DB, {}, remark, least=True
            )
        else:
            known = (hz >= job.part.range_hz[0]) & (hz <= job.part.range_hz[1])
            old_db = job.part.correction_db(hz[known])
            drift_db = loss_db[known] - old_db
            worst = int(np.abs(drift_db).argmax())
            remark = f"At {format_hz(hz[known][worst], 4)} it has changed by {sign * drift_db[worst]:+z.2f} dB."
            off_db = abs(float(drift_db[worst]))
            finding = checked("drift", "The previous table", off_db, keys.tolerance, Unit.DB, {}, remark)
            yield replace(finding, frequency_hz=float(hz[known][worst]))
            series.append(Series(PREVIOUS_SERIES, hz[known], sign * old_db, Style.POINTS))
        yield Plot(title=f"{heading} of {keys.transducer}", y_label="dB", series=tuple(series))
        facts = {"transducer": keys.transducer, **job.pair.identities(bench), "level": f"{job.level_dbuv:.1f} dBuV"}
        yield from self.stored(bench, keys.transducer, hz, {f"{heading} (dB)": sign * loss_db}, **facts)


class _Job:
    """The keys, resolved against a bench that can do them."""

    def __init__(self, setup: Setup, keys: PathLossKeys) -> None:
        self.part = _part(setup, keys.transducer, "transducer")
        if self.part.is_new and None in (keys.start, keys.stop) and self.part.range_hz == FLAT_HZ:
            raise InputError(f"start, stop: {keys.transducer} has no table yet, so its range is not known. Give both.")
        own = self.part.range_hz
        span = whole_hertz((keys.start or own[0], keys.stop or own[1]))
        if span[0] >= span[1]:
            raise InputError("start, stop: The range is empty. Put stop above start.")
        if not max(span[0], own[0]) < min(span[1], own[1]) and not self.part.is_new:
            raise InputError(
                f"start, stop: Keep them in order, and partly inside {format_range(*own)}, the present table."
            )
        corners_hz = np.append(self.part.tables[None].values.frequency_hz, own)
        spread_hz = np.geomspace(*span, keys.points)
        if spread_hz[1] > ROUNDED_FROM * spread_hz[0]:
            spread_hz[1:-1] = [float(f"{hz:.3g}") for hz in spread_hz[1:-1]]
        grid_hz = np.r_[spread_hz, corners_hz[(corners_hz > span[0]) & (corners_hz < span[1])]]
        self.frequency_hz = np.unique(grid_hz.round())
        self.adapters = [_part(setup, name, "adapters") for name in keys.adapters]
        for adapter in self.adapters:
            adapter.require(span, (), PathLoss.name)
        self.pair = Pair(setup, keys.generator, keys.receiver, span)
        self._generator = self.pair.generator
        self.level_dbuv = self._level(keys.level)
        self.clear_db = math.inf  # the least that a reading was seen to stand over the noise

    def measure(self, bench: Bench) -> Array:
        """The loss at each frequency."""
        with off_afterwards(self._generator.off):
            direct = self._readings(bench, self.pair.through(), "Joined directly")
            path = self.pair.through(*(adapter.name for adapter in self.adapters), self.part.name)
            loss_db = direct - self._readings(bench, path, "With the part")
        for adapter in self.adapters:
            loss_db -= adapter.correction_db(self.frequency_hz)
        return loss_db

    def _readings(self, bench: Bench, path: SignalPath, step: str) -> Array:
        channel = Channel(bench, path, 0.0, {})
        self._generator.off()
        bench.select(path)
        bench.schedule.enter(step)
        levels = np.empty(self.frequency_hz.shape)
        for index, hz in enumerate(self.frequency_hz.tolist()):
            self._generator.send(Tone(hz, self.level_dbuv))
            levels[index] = channel.read(hz, _bandwidth_hz(hz), DWELL_S, Detector.AVERAGE)
        self._generator.off()
        for hz, level in zip(self.frequency_hz.tolist(), levels, strict=True):
            if level < SURELY_CLEAR_DBUV or (self.part.is_new and level == levels.min()):
                noise = channel.read(hz, _bandwidth_hz(hz), DWELL_S, Detector.AVERAGE)
                self.clear_db = min(self.clear_db, float(level) - noise)
            if self.clear_db < OVER_NOISE_DB:
                raise InvalidReadingError(
                    f"At {format_hz(hz, 4)} the signal is under {OVER_NOISE_DB:g} dB over the noise. "
                    "Check the cabling, raise level, or narrow the range with start and stop."
                )
        return levels

    def _level(self, given: Quantity | None) -> float:
        gains = self.part.is_new or self.part.tables[None].values.level.max() > AMPLIFIES_DB
        amplifies = self.part.role is Role.GAIN and gains
        least_dbuv, most_dbuv = self._generator.levels_dbuv
        if self.part.compression_dbuv is not None:
            most_dbuv = min(most_dbuv, self.part.compression_dbuv - LINEAR_UNDER_DB)
        if given is not None and given.unit not in (Unit.DBUV, Unit.DBM):
            raise InputError("level: Give it in dBuV or dBm.")
        wanted = min(AMPLIFIED_DBUV if amplifies else PASSIVE_DBUV, most_dbuv)
        level_dbuv: float = wanted if given is None else given.dbuv
        if not least_dbuv <= level_dbuv <= most_dbuv:
            raise InputError(
                f"level: Generator and part allow {least_dbuv:.1f} to {most_dbuv:.1f} dBµV, not {level_dbuv:.1f}. "
                "Change level, or use another generator."
            )
        return level_dbuv


def _part(setup: Setup, name: str, key: str) -> Transducer:
    if (part := setup.transducers.get(name)) is None:
        new = f' If it is new, add [transducers.{name}] with role = "loss" and no file.' * (key == "transducer")
        raise InputError(f'{key}: The bench has no "{name}". {suggest(name, setup.transducers)}{new}')
    if part.role not in (Role.LOSS, Role.GAIN) or None not in part.tables or part.capacitor_f:
        raise InputError(f"{key}: {name} is no plain two-port with one table of loss or gain. Name one that is.")
    return part


def _bandwidth_hz(frequency_hz: float) -> float:
    """Narrow for little noise, but wide enough for two instruments whose references are not locked."""
    return 200.0 if frequency_hz < 150e3 else 9e3 if frequency_hz < 1e9 else 120e3
