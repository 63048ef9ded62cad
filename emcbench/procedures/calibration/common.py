"""What the calibrations have in common: a generator that is joined to a receiver."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from emcbench.bench.definition import PathEntry
from emcbench.bench.operator import Substitute
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, suggest
from emcbench.core.ports import Port
from emcbench.core.ranges import Range
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Model
from emcbench.core.units import Unit, format_range
from emcbench.drivers.generators import Generator
from emcbench.drivers.roles import Receiver
from emcbench.procedures.base import Procedure, S


class TableKeys(Model):
    """Of a calibration that makes a table."""

    valid_days: Annotated[int, Field(ge=1, le=3660)] = 365
    """Of the table that it makes."""
    budget: str | None = None
    """An uncertainty budget of the bench."""


def uncertainty_of(keys: TableKeys, setup: Setup) -> str:
    budgets = setup.definition.keys.budgets
    if keys.budget is None:
        return "no budget was given"
    if keys.budget not in budgets:
        raise InputError(f'budget: The bench has no budget "{keys.budget}". {suggest(keys.budget, budgets)}')
    return budgets[keys.budget].in_words()


class Calibration(Procedure[S]):
    has_eut = False
    method = ""

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(NoteKind.CLAUSE, f"Method: {self.method}")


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
