"""What the calibrations have in common: a generator that is joined to a receiver."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, model_validator

from emcbench.bench.definition import Date, PathEntry
from emcbench.bench.operator import Substitute
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, located, suggest
from emcbench.core.ports import Port
from emcbench.core.ranges import Range
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Model, PositiveDecibels
from emcbench.core.trace import Array
from emcbench.core.units import Unit, format_range
from emcbench.drivers.generators import Generator
from emcbench.drivers.roles import Receiver
from emcbench.formats.calibration import PREVIOUS, CalibrationTable, columns_of, warnings_about
from emcbench.formats.text import File
from emcbench.procedures.base import Outcome, Preparation, Procedure

UNSTATED = "no budget was given"


class ReferenceStandard(Model):
    """An instrument that a calibration rests on, and that the bench does not list."""

    description: str
    serial: str = ""
    certificate: str = ""
    calibrated: Date | None = None
    due: Date | None = None


class TableKeys(Model):
    """Of a calibration that makes a table."""

    valid_days: Annotated[int, Field(ge=1, le=3660)] = 365
    """The table that the run makes is due again after so many days."""
    budget: str | None = None
    """The name of an uncertainty budget in the bench file."""
    uncertainty: PositiveDecibels | None = None
    """The expanded uncertainty of the values (k = 2), if there is no budget."""
    standards: tuple[ReferenceStandard, ...] = ()
    """Instruments outside the bench, each with `description`, `serial`, `certificate`, `calibrated` and `due`."""

    @model_validator(mode="after")
    def _one_uncertainty(self) -> Self:
        if self.uncertainty is not None and self.budget is not None:
            raise ValueError("uncertainty: The budget gives it already. Remove one of the two keys.")
        if self.uncertainty == 0:
            raise ValueError("uncertainty: No measurement is exact. Give more than 0 dB, or remove this key.")
        return self


class HistoryKeys(TableKeys):
    previous: str | None = None
    """The table of the last calibration. The certificate shows the change since then."""


@dataclass(frozen=True)
class Calibrating(Preparation):
    """`item` is the bench's name for what is calibrated. It may be overdue, and need have no table yet."""

    item: str | None = None
    standards: Sequence[ReferenceStandard] = ()


T = TypeVar("T", bound=TableKeys)


class Calibration(Procedure[T]):
    has_eut = False
    method = ""

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(NoteKind.CLAUSE, f"Method: {self.method}")

    def run(self, bench: Bench) -> Iterator[Outcome]:
        yield Note(NoteKind.REMARK, f"Uncertainty: {self._uncertainty(bench.setup)}.")
        yield from self.calibrate(bench)

    @abstractmethod
    def calibrate(self, bench: Bench) -> Iterator[Outcome]: ...

    def inputs(self) -> Sequence[tuple[str, File]]:
        return [(PREVIOUS, self._previous)] if self._previous else []

    def calibrating(
        self,
        setup: Setup,
        paths: Sequence[SignalPath],
        steps: Sequence[Step],
        item: str | None = None,
        *,
        moves: bool = False,
    ) -> Calibrating:
        self._uncertainty(setup)
        self.inputs()
        return Calibrating(paths, steps, moves, item=item, standards=self.settings.standards)

    def stored(
        self, bench: Bench, name: str, frequency_hz: Array, columns: Mapping[str, Array], **facts: str
    ) -> Iterator[Note | CalibrationTable]:
        """The table of its values, with their uncertainty. `columns` go by their headings."""
        (heading, values), *more = columns.items()
        if self._previous:
            yield from (Note(NoteKind.WARNING, text) for text in warnings_about(self._previous))
            facts["previous"] = self._previous.path.name
            facts["previous_sha256"] = sha256(self._previous.content).hexdigest()
            before = [column.name for column in columns_of(self._previous)]
            if (more or len(before) > 1) and not {*before} & {name.rpartition(" (")[0] for name in columns}:
                other = f"{self._previous.path.name} has no column of this calibration, so no change is shown."
                yield Note(NoteKind.WARNING, other)
        yield CalibrationTable(
            name=name,
            heading=heading,
            frequency_hz=frequency_hz,
            values=values,
            more=dict(more),
            valid_days=self.settings.valid_days,
            facts={"uncertainty": self._uncertainty(bench.setup), **facts},
        )

    @cached_property
    def _previous(self) -> File | None:
        if not isinstance(self.settings, HistoryKeys) or self.settings.previous is None:
            return None
        with located("previous"):
            columns_of(file := self.file(self.settings.previous))
        return file

    def _uncertainty(self, setup: Setup) -> str:
        """In words that start with the figure, which the certificate reads."""
        keys, budgets = self.settings, setup.definition.keys.budgets
        if keys.budget is None:
            return UNSTATED if keys.uncertainty is None else f"{keys.uncertainty:g} dB at k = 2 as stated in the plan"
        if keys.budget not in budgets:
            raise InputError(f'budget: The bench has no budget "{keys.budget}". {suggest(keys.budget, budgets)}')
        return budgets[keys.budget].in_words()


class Pair:
    """A generator and a receiver that cover a span: those that are named, or the first of the bench."""

    def __init__(self, setup: Setup, generator: str | None, receiver: str | None, span: Range) -> None:
        generators = {name: d.range_hz for name, d in setup.drivers.items() if isinstance(d, Generator)}
        receivers = {name: d.abilities.range_hz for name, d in setup.drivers.items() if isinstance(d, Receiver)}
        self.source, self.sink = (
            _chosen("generator", generator, generators, span),
            _chosen("receiver", receiver, receivers, span),
        )
        self.paths = [self._path(self.source, ()), self.through()]
        self.generator, self.receiver = setup.generator_of(self.paths[0]), setup.receiver_of(self.paths[1])

    def identities(self, bench: Bench) -> dict[str, str]:
        return {"generator": bench.rack.identities[self.source], "receiver": bench.rack.identities[self.sink]}

    def through(self, *parts: str) -> SignalPath:
        """Its readings are not corrected."""
        return self._path(self.sink, parts)

    def _path(self, instrument: str, parts: tuple[str, ...]) -> SignalPath:
        entry = PathEntry.model_construct(port=Port.MAINS, instrument=instrument, transducers=())
        name = " to ".join((self.source, *parts, self.sink))
        return SignalPath(name, entry, (), Unit.DBUV, hookup=Substitute(self.source, parts, self.sink))


def _chosen(role: str, wanted: str | None, ranges_hz: Mapping[str, Range], span: Range) -> str:
    if wanted is not None and wanted not in ranges_hz:
        raise InputError(f'{role}: The bench has no {role} "{wanted}". {suggest(wanted, ranges_hz)}')
    for name, (low_hz, high_hz) in ranges_hz.items():
        if wanted in (None, name) and low_hz <= span[0] and span[1] <= high_hz:
            return name
    raise InputError(f"{role}: No such instrument covers {format_range(*span)}. Add one, or narrow the range.")
