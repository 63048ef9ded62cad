"""The loss or gain of a two-port, by substitution: generator and receiver joined, and then with the part between."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from emcbench.bench.definition import PathEntry, Role
from emcbench.bench.operator import Substitute
from emcbench.bench.paths import SignalPath, Transducer
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, RunError, suggest
from emcbench.core.plots import Plot, Series, Style
from emcbench.core.ports import Port
from emcbench.core.quantities import Level as Quantity
from emcbench.core.ranges import Range
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Frequency, Level, Model, PositiveDecibels
from emcbench.core.trace import Array, Detector
from emcbench.core.units import DBM_TO_DBUV, Unit, format_hz, format_range
from emcbench.drivers.generators import Generator, Tone
from emcbench.drivers.roles import Receiver, Spot
from emcbench.formats.calibration import CalibrationTable
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Preparation, Procedure, checked
from emcbench.procedures.steps.channel import Channel, InvalidReadingError, whole_hertz

PASSIVE_DBUV, AMPLIFIED_DBUV = 100.0, 60.0
AMPLIFIES_DB = 3.0
LINEAR_UNDER_DB = 15.0  # an active part's 1 dB point
DWELL_S = 0.05
OVER_NOISE_DB = 17.0  # the noise then adds under 0.06 dB to the average
SURELY_CLEAR_DBUV = 70.0


class PathLossKeys(Model):
    transducer: str
    generator: str | None = None
    receiver: str | None = None
    start: Frequency | None = None
    stop: Frequency | None = None
    points: Annotated[int, Field(ge=2, le=10_000)] = 101
    level: Level | None = None
    tolerance: PositiveDecibels = 0.5
    valid_days: Annotated[int, Field(ge=1, le=3660)] = 365
    budget: str | None = None


class PathLoss(Procedure[PathLossKeys]):
    name = "calibration.path_loss"
    Settings = PathLossKeys
    not_inherited = ("start", "stop")

    @property
    def title(self) -> str:
        return f"Calibration of {self.settings.transducer}"

    def limits(self) -> Sequence[Limit]:
        return []

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(
            NoteKind.CLAUSE, "Method: substitution. The verdict says whether the part has drifted from its table."
        )

    def prepare(self, setup: Setup) -> Preparation:
        job = _Job(setup, self.settings)
        spots = [Spot(hz, _bandwidth_hz(hz), DWELL_S, Detector.AVERAGE) for hz in job.frequency_hz]
        seconds = sum(map(setup.receiver_of(job.through).seconds_for, spots))
        return Preparation([job.feed, job.through], [Step("Joined directly", seconds), Step("With the part", seconds)])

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
        budget = bench.setup.definition.keys.budgets.get(keys.budget or "")
        yield Note(NoteKind.REMARK, f"Uncertainty: {budget.in_words() if budget else 'no budget was given'}.")
        facts = {
            "transducer": keys.transducer,
            "uncertainty": f"{budget.expanded_db:.2f} dB at k = 2" if budget else "not given",
            "generator": bench.identities[job.feed.entry.instrument],
            "receiver": bench.identities[job.through.entry.instrument],
        }
        yield CalibrationTable(
            name=keys.transducer,
            heading=heading,
            frequency_hz=hz,
            values_db=sign * loss_db,
            valid_days=keys.valid_days,
            facts=facts,
        )


class _Job:
    """The keys, resolved against a bench that can do them."""

    def __init__(self, setup: Setup, keys: PathLossKeys) -> None:
        self.part = _part(setup, keys.transducer)
        if keys.budget is not None and keys.budget not in (budgets := setup.definition.keys.budgets):
            raise InputError(f'budget: The bench has no budget "{keys.budget}". {suggest(keys.budget, budgets)}')
        own = self.part.range_hz
        span = whole_hertz((keys.start or own[0], keys.stop or own[1]))
        if not max(span[0], own[0]) < min(span[1], own[1]):
            raise InputError(
                f"start, stop: Keep them in order, and partly inside {format_range(*own)}, the present table."
            )
        corners_hz = np.append(self.part.tables[None].values.frequency_hz, own)
        grid_hz = np.r_[np.geomspace(*span, keys.points), corners_hz[(corners_hz > span[0]) & (corners_hz < span[1])]]
        self.frequency_hz = np.unique(grid_hz.round())
        generators = {name: d.range_hz for name, d in setup.drivers.items() if isinstance(d, Generator)}
        receivers = {name: d.abilities.range_hz for name, d in setup.drivers.items() if isinstance(d, Receiver)}
        source, sink = (
            _chosen("generator", keys.generator, generators, span),
            _chosen("receiver", keys.receiver, receivers, span),
        )

        def joined(instrument: str, *parts: str) -> SignalPath:
            entry = PathEntry.model_construct(port=Port.MAINS, instrument=instrument, transducers=())
            name = " to ".join((source, *parts, sink))
            return SignalPath(name, entry, (), Unit.DBUV, hookup=Substitute(source, parts, sink))

        self.feed, self.through, self.with_part = joined(source), joined(sink), joined(sink, keys.transducer)
        self._generator = setup.generator_of(self.feed)
        self._level_dbuv = self._level(keys.level)

    def measure(self, bench: Bench) -> Array:
        """The loss at each frequency."""
        try:
            return self._readings(bench, self.through, "Joined directly") - self._readings(
                bench, self.with_part, "With the part"
            )
        finally:
            with suppress(RunError):  # the first error is the one to report
                self._generator.off()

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
        level_dbuv: float = wanted if given is None else given.value + DBM_TO_DBUV * (given.unit is Unit.DBM)
        if not least_dbuv <= level_dbuv <= most_dbuv:
            raise InputError(
                f"level: Generator and part allow {least_dbuv:.1f} to {most_dbuv:.1f} dBµV, not {level_dbuv:.1f}. "
                "Change level, or use another generator."
            )
        return level_dbuv


def _part(setup: Setup, name: str) -> Transducer:
    if (part := setup.transducers.get(name)) is None:
        raise InputError(f'transducer: The bench has no "{name}". {suggest(name, setup.transducers)}')
    if part.role not in (Role.LOSS, Role.GAIN) or None not in part.tables or part.capacitor_f:
        raise InputError(f"transducer: {name} is no plain two-port with one table of loss or gain. Name one that is.")
    return part


def _chosen(role: str, wanted: str | None, ranges_hz: dict[str, Range], span: Range) -> str:
    """By default the first that covers the span."""
    if wanted is not None and wanted not in ranges_hz:
        raise InputError(f'{role}: The bench has no {role} "{wanted}". {suggest(wanted, ranges_hz)}')
    covering = [
        name for name, (low, high) in ranges_hz.items() if wanted in (None, name) and low <= span[0] and span[1] <= high
    ]
    if not covering:
        raise InputError(f"{role}: No such instrument covers {format_range(*span)}. Narrow that with start and stop.")
    return covering[0]


def _bandwidth_hz(frequency_hz: float) -> float:
    """Narrow for little noise, but wide enough for two instruments whose references are not locked."""
    return 200.0 if frequency_hz < 150e3 else 9e3 if frequency_hz < 1e9 else 120e3
