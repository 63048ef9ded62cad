"""How to listen to a modem while something else is measured: on which path, or else by asking the operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.bench.definition import Use
from emcbench.bench.operator.signalling import ConfirmState
from emcbench.bench.paths import SignalPath
from emcbench.bench.proof import Listener
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, suggest
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Array
from emcbench.core.units import Unit, format_range
from emcbench.drivers.roles import Input, Measurement, Readings

BY_THE_OPERATOR = "operator"
PREFERRED = (Use.LISTENING, Use.CARRIER, None)


class ListeningChannel(Channel):
    """Its readings show only that a signal is there, and are never judged against a limit.

    So compression does no harm, and beyond the path's tables the correction at their end is near enough.
    """

    def _checked(self, request: Measurement, setting: Input) -> Readings:
        return self._timed(request, setting)

    def _overdriven(self, request: Measurement, readings: Readings) -> None:
        return None

    def _corrections_db(self, frequency_hz: Array) -> list[Array]:
        return super()._corrections_db(np.clip(frequency_hz, *self.path.range_hz))


def listening_path(setup: Setup, span: Range, lines: Sequence[Line], named: str | None = None) -> SignalPath | None:
    """A path on the mains that covers the modem's signal on one of these lines. None leaves it to the operator."""
    mains = {
        name: path
        for name, path in setup.paths.items()
        if path.entry.port is Port.MAINS and path.unit is Unit.DBUV and path.entry.use is not Use.INJECTION
    }
    fit = {name: path for name, path in mains.items() if _covers(setup, path, span) and setup.lines_on(path, lines)}
    if named is None:
        kept = [path for use in PREFERRED for path in fit.values() if path.entry.use is use]
        return next(iter(kept), None)
    if named in fit or named == BY_THE_OPERATOR:
        return fit.get(named)
    raise InputError(
        f'listening_path: The bench has no path "{named}" on the mains that covers {format_range(*span)}. '
        f"{suggest(named, [*fit, BY_THE_OPERATOR])}"
    )


def hearing_paths(setup: Setup, measured: SignalPath, hz: float, lines: Sequence[Line]) -> list[SignalPath]:
    """Those on the same network whose instrument tunes to a frequency. The measured one comes first, if it does."""
    others = [path for use in PREFERRED[::-1] for path in setup.paths.values() if path.entry.use is use]
    others.sort(key=lambda path: path.entry.use is not Use.CARRIER)
    return [
        path
        for path in (measured, *(path for path in others if path is not measured))
        if (path.entry.port, path.entry.transducers[:1]) == (Port.MAINS, measured.entry.transducers[:1])
        and setup.receiver_of(path).abilities.range_hz[0] <= hz
        and setup.lines_on(path, lines)
    ]


def _covers(setup: Setup, path: SignalPath, span: Range) -> bool:
    reaches = path.range_hz, setup.receiver_of(path).abilities.range_hz
    return all(low_hz <= span[0] and span[1] <= high_hz for low_hz, high_hz in reaches)


@dataclass(eq=False)
class Vouched(Listener):
    """The operator confirms the state before and after each search."""

    state: str
    remedy: str
    cycle_s: float
    patience_s: float = 0.0

    def establish(self, bench: Bench) -> None:
        self._confirm(bench, since_asked=False)

    def holds(self, bench: Bench, beside: Channel) -> bool:
        self._confirm(bench, since_asked=True)
        return True

    def needs_operator(self, bench: Bench, beside: Channel) -> bool:
        return True

    def notes(self, throughout: bool) -> Iterator[Note]:
        yield Note(
            NoteKind.WARNING,
            f"The bench could not listen to the modem. That it was {self.state} rests on the operator's "
            "confirmation, before and after each search.",
        )

    def _confirm(self, bench: Bench, *, since_asked: bool) -> None:
        bench.request(ConfirmState(self.state, since_asked))
        bench.forget(ConfirmState)  # it holds for this moment alone
