"""The loss or gain of a two-port, by substitution: generator and receiver joined, and then with the part between."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from emcbench.bench.channel import Channel, InvalidReadingError, whole_hertz
from emcbench.bench.definition import Role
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
from emcbench.formats.calibration import CalibrationTable
from emcbench.procedures.base import Outcome, Preparation, checked
from emcbench.procedures.calibration.common import Calibration, Pair, TableKeys, uncertainty_of
from emcbench.procedures.steps.injection import off_afterwards

PASSIVE_DBUV, AMPLIFIED_DBUV = 100.0, 60.0
AMPLIFIES_DB = 3.0
LINEAR_UNDER_DB = 15.0  # an active part's 1 dB point
DWELL_S = 0.05
OVER_NOISE_DB = 17.0  # the noise then adds under 0.06 dB to the average
SURELY_CLEAR_DBUV = 70.0


class PathLossKeys(TableKeys):
    transducer: str
    """Its name in the bench. Its role is `loss` or `gain`."""
    adapters: Several[str] = ()
    """Transducers that are connected only with the part. Their tables are taken off."""
    generator: str | None = None
    """Without it, the first that covers the range."""
    receiver: str | None = None
    """Without it, the first that covers the range."""
    start: Frequency | None = None
    """Without it, that of the part's table."""
    stop: Frequency | None = None
    """Without it, that of the part's table."""
    points: Annotated[int, Field(ge=2, le=10_000)] = 101
    """Spaced by the logarithm. The frequencies of its present table are added."""
    level: Level | None = None
    """Of the generator: 100 dBµV, or 60 for an amplifier, or less to stay 15 dB under its `compression`."""
    tolerance: PositiveDecibels = 0.5
    """The drift from the present table at which the run fails."""


class PathLoss(Calibration[PathLossKeys]):
    name = "calibration.path_loss"
    Settings = PathLossKeys
    not_inherited = ("start", "stop")
    method = "substitution. The verdict says whether the part has drifted from its table."

    @property
    def title(self) -> str:
        return f"Calibration of {self.settings.transducer}"

    def prepare(self, setup: Setup) -> Preparation:
        job = _Job(setup, self.settings)
        spots = [Spot(hz, _bandwidth_hz(hz), DWELL_S, Detector.AVERAGE) for hz in job.frequency_hz]
        seconds = sum(map(job.pair.receiver.seconds_for, spots))
        return Preparation(job.pair.paths, [Step("Joined directly", seconds), Step("With the part", seconds)])

    def run(self, bench: Bench) -> Iterator[Outcome]:
        keys, job = self.settings, _Job(bench.setup, self.settings)
        try:
            loss_db = job.measure(bench)
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))
            return
        hz, sign, heading = job.frequency_hz, *((-1, "Gain") if job.part.role is Role.GAIN else (1, "Loss"))
        known = (hz >= job.part.range_hz[0]) & (hz <= job.part.range_hz[1])
        old_db = job.part.correction_db(hz[known])
        drift_db = loss_db[known] - old_db
        worst = int(np.abs(drift_db).argmax())
        remark = f"At {format_hz(hz[known][worst], 4)} it has changed by {sign * drift_db[worst]:+.2f} dB."
        yield checked("drift", "The previous table", abs(float(drift_db[worst])), keys.tolerance, Unit.DB, {}, remark)
        yield Plot(
            title=f"{heading} of {keys.transducer}",
            y_label="dB",
            series=(
                Series("Measured", hz, sign * loss_db),
                Series("Previous table", hz[known], sign * old_db, Style.POINTS),
            ),
        )
        yield Note(NoteKind.REMARK, f"Uncertainty: {job.uncertainty}.")
        facts = {
            "transducer": keys.transducer,
            "uncertainty": job.uncertainty,
            "generator": bench.rack.identities[job.pair.source],
            "receiver": bench.rack.identities[job.pair.sink],
        }
        yield CalibrationTable(
            name=keys.transducer,
            heading=f"{heading} (dB)",
            frequency_hz=hz,
            values=sign * loss_db,
            valid_days=keys.valid_days,
            facts=facts,
        )


class _Job:
    """The keys, resolved against a bench that can do them."""

    def __init__(self, setup: Setup, keys: PathLossKeys) -> None:
        self.part = _part(setup, keys.transducer, "transducer")
        self.uncertainty = uncertainty_of(keys, setup)
        own = self.part.range_hz
        span = whole_hertz((keys.start or own[0], keys.stop or own[1]))
        if not max(span[0], own[0]) < min(span[1], own[1]):
            raise InputError(
                f"start, stop: Keep them in order, and partly inside {format_range(*own)}, the present table."
            )
        corners_hz = np.append(self.part.tables[None].values.frequency_hz, own)
        grid_hz = np.r_[np.geomspace(*span, keys.points), corners_hz[(corners_hz > span[0]) & (corners_hz < span[1])]]
        self.frequency_hz = np.unique(grid_hz.round())
        self._adapters = [_part(setup, name, "adapters") for name in keys.adapters]
        for adapter in self._adapters:
            adapter.require(span, (), PathLoss.name)
        self.pair = Pair(setup, keys.generator, keys.receiver, span)
        self._generator = self.pair.generator
        self._level_dbuv = self._level(keys.level)

    def measure(self, bench: Bench) -> Array:
        """The loss at each frequency."""
        with off_afterwards(self._generator.off):
            direct = self._readings(bench, self.pair.through(), "Joined directly")
            path = self.pair.through(*(adapter.name for adapter in self._adapters), self.part.name)
            loss_db = direct - self._readings(bench, path, "With the part")
        for adapter in self._adapters:
            loss_db -= adapter.correction_db(self.frequency_hz)
        return loss_db

    def _readings(self, bench: Bench, path: SignalPath, step: str) -> Array:
        channel = Channel(bench, path, 0.0, {})
        self._generator.off()
        bench.select(path)
        bench.schedule.enter(step)
        levels = np.empty(self.frequency_hz.shape)
        for index, hz in enumerate(self.frequency_hz.tolist()):
            self._generator.send(Tone(hz, self._level_dbuv))
            levels[index] = channel.read(hz, _bandwidth_hz(hz), DWELL_S, Detector.AVERAGE)
        self._generator.off()
        for hz, level in zip(self.frequency_hz.tolist(), levels, strict=True):
            weak = level < SURELY_CLEAR_DBUV
            if weak and level < channel.read(hz, _bandwidth_hz(hz), DWELL_S, Detector.AVERAGE) + OVER_NOISE_DB:
                raise InvalidReadingError(
                    f"At {format_hz(hz, 4)} the signal is under {OVER_NOISE_DB:g} dB over the noise. "
                    "Check the cabling, raise level, or narrow the range with start and stop."
                )
        return levels

    def _level(self, given: Quantity | None) -> float:
        amplifies = self.part.role is Role.GAIN and self.part.tables[None].values.level.max() > AMPLIFIES_DB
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
        raise InputError(f'{key}: The bench has no "{name}". {suggest(name, setup.transducers)}')
    if part.role not in (Role.LOSS, Role.GAIN) or None not in part.tables or part.capacitor_f:
        raise InputError(f"{key}: {name} is no plain two-port with one table of loss or gain. Name one that is.")
    return part


def _bandwidth_hz(frequency_hz: float) -> float:
    """Narrow for little noise, but wide enough for two instruments whose references are not locked."""
    return 200.0 if frequency_hz < 150e3 else 9e3 if frequency_hz < 1e9 else 120e3
