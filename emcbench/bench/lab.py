"""The world that a bench stands in: real, virtual, served on loopback, or replayed."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, is_dataclass
from pathlib import Path

from pyvisa import ResourceManager

from emcbench.bench.actions import Action
from emcbench.bench.addresses import manager_of
from emcbench.bench.definition import SERVED_LAB, BenchDefinition
from emcbench.bench.operator import Operator, Request, TerminalOperator
from emcbench.bench.operator.public import Person
from emcbench.bench.record import Observer
from emcbench.bench.replay import Replay
from emcbench.bench.review import Reviewer
from emcbench.core.clock import Clock, SystemClock
from emcbench.core.errors import RunError, located
from emcbench.drivers.link import Framing, Link, LinkError
from emcbench.drivers.transcript import Entry

Disk = Callable[[Path], sqlite3.Connection]


@dataclass(frozen=True)
class Lab:
    """A request goes to its action, or else to the `person`. Then the `operator`, who is not real, carries it out."""

    manager: ResourceManager
    clock: Clock
    operator: Operator | None
    simulated: bool
    shared: bool = False  # whether another run could reach its instruments
    replay: Replay | None = None
    disk: Disk = sqlite3.connect
    state: Callable[[], object] = lambda: None  # what it wants back when the run is resumed
    review: Reviewer | None = None
    person: Person | None = None
    actions: Mapping[str, Action] = field(default_factory=dict)
    observer: Observer = field(default_factory=Observer)


@contextmanager
def connected_lab(bench: BenchDefinition, terminal: TerminalOperator) -> Iterator[Lab]:
    """The one that the bench file's addresses lead to. No other has actions."""
    with located(f"{bench.file.path}: visa"):
        manager = manager_of(bench.keys.visa)
    actions = bench.actions
    if bench.keys.virtual_lab is None:
        yield Lab(manager, SystemClock(), None, simulated=False, shared=True, person=terminal.serve, actions=actions)
        return
    with closing(
        Link("virtual_lab", bench.keys.virtual_lab, manager, SystemClock(), lambda _: None, Framing())
    ) as link:
        served = _ServedLab(link)
        yield Lab(manager, served, served, simulated=True, shared=True, actions=actions)


@contextmanager
def replayed_lab(bench: BenchDefinition, lines: Iterable[Entry]) -> Iterator[Lab]:
    """Nothing is measured in it, so it counts as simulated."""
    replay = Replay(lines, {name: entry.address for name, entry in bench.keys.instruments.items()})
    with closing(replay.manager):
        yield Lab(replay.manager, replay, replay, simulated=True, replay=replay)


class _ServedLab:
    """The clock and the operator of `emcbench simulate`."""

    def __init__(self, link: Link) -> None:
        self._link = link
        try:
            if link.open() != SERVED_LAB:
                raise link.error(f'It answers "{link.identity}".')
        except LinkError as error:
            raise RunError(f"{error} Start emcbench simulate, and use the bench that it writes.") from None
        self._start_s = float(self._ask("TIME?"))

    def now(self) -> float:
        return float(self._ask("TIME?")) - self._start_s

    def sleep(self, seconds: float) -> None:
        self._ask(f"WAIT {float(seconds)!r}")

    def serve(self, request: Request) -> str | None:
        reply = self._ask(f"DO {type(request).__name__} {json.dumps(asdict(request) if is_dataclass(request) else {})}")
        return reply if request.question else None

    def _ask(self, message: str) -> str:
        try:
            reply = self._link.query(message)
        except LinkError as error:  # no driver's attempt to start again could help
            raise RunError(str(error)) from None
        if reply.startswith("ERROR "):
            raise RunError(reply.removeprefix("ERROR "))
        return reply
