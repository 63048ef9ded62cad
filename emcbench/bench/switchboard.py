"""Paths, lines and attenuators that switch themselves, and when the operator is needed all the same."""

from emcbench.bench.definition import PathEntry, Use
from emcbench.bench.operator import (
    AsFound,
    ConnectGenerator,
    ConnectPath,
    Request,
    SelectLine,
    SetAttenuator,
    Substitute,
)
from emcbench.bench.placement import LEADS
from emcbench.bench.relays import Positions, contradict, together
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Line
from emcbench.drivers.switch import Switch


def require_relays(setup: Setup) -> None:
    for name, path in setup.definition.keys.paths.items():
        named = {"switches": path.switches} | {f"line_switches.{line}": own for line, own in path.line_switches.items()}
        for key, switch, relays in ((key, *pair) for key, positions in named.items() for pair in positions.items()):
            for relay, position in relays.items():
                with setup.at(f"paths.{name}.{key}.{switch}.{relay}"):
                    if not isinstance(driver := setup.drivers[switch], Switch):
                        raise InputError(f"{switch} is no switch. Name an instrument that is an RF switch.")
                    driver.require(relay, position)


class Switchboard:
    """A path that is `cabled` is known to be in place, behind its relays if it has any. A `fixed` one always is."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._paths = setup, setup.definition.keys.paths
        self._switches = {name: driver for name, driver in setup.drivers.items() if isinstance(driver, Switch)}
        self.fixed = {name for name, path in self._paths.items() if path.switches and not self._rivals_of(name)}
        self.cabled = set(self.fixed)
        self._apart: set[str] = set()  # since a calibration
        self._lines: dict[tuple[str, ...], tuple[str, Line]] = {}  # selected by hand, by network

    def needs_a_hand(self, request: Request) -> bool:
        """Whether it takes a person or an action."""
        match request:
            case SelectLine():
                entry = self._paths[request.path]
                return not (entry.network or entry.line_switches or self.is_selected(request.path, request.line))
            case SetAttenuator():
                return self._setup.attenuator_of(self._setup.paths[request.path]) is None
            case ConnectPath():
                return request.path not in self.cabled
        return request.asked

    def serve(self, request: Request) -> None:
        """One that needs no hand."""
        match request:
            case SelectLine() if network := self._paths[request.path].network:
                self._setup.receiver_of(self._setup.paths[request.path]).select_line(network, request.line)
            case SelectLine() if self._paths[request.path].line_switches:
                self._throw(request.path, request.line)
            case SetAttenuator() if device := self._setup.attenuator_of(self._setup.paths[request.path]):
                device.set(request.db)
            case ConnectPath():
                self._throw(request.path)
            case AsFound():
                self._connected(request.path)
                self._throw(request.path)

    def done_by_hand(self, request: Request) -> None:
        match request:
            case SelectLine():
                self._lines[self._paths[request.path].transducers[:1]] = request.path, request.line
            case ConnectPath():
                self._connected(request.path)
                self._throw(request.path)
            case ConnectGenerator():
                self._connected(request.path)
            case Substitute():  # a calibration may take any part out of its path
                self.cabled, self._apart = set(), set(self._paths)
                self._set({})

    def is_selected(self, name: str, line: Line) -> bool:
        return self._lines.get(self._paths[name].transducers[:1]) == (name, line)

    def left_alone(self) -> None:
        """During an interruption or a move to another site, in which someone may have connected another path."""
        self.cabled &= self.fixed
        self._lines.clear()

    def _connected(self, name: str) -> None:
        self.cabled = self.cabled - self._rivals_of(name) | {name, *self._branches_of(name) - self._apart}
        self._apart.discard(name)
        self._lines.pop(self._paths[name].transducers[:1], None)

    def _throw(self, name: str, line: Line | None = None) -> None:
        self._set(positions_of(self._paths[name], line))

    def _set(self, positions: Positions) -> None:
        for name in dict.fromkeys((*positions, *self._switches)):
            self._switches[name].set(positions.get(name, {}))

    def _branches_of(self, name: str) -> set[str]:
        """Those that relays lead off the same network or antenna, and whose own cables nobody has to move."""
        own = self._paths[name]
        return {
            other
            for other, path in self._paths.items()
            if own.switches
            and path.switches
            and _one_place(own, path)
            and path.transducers[:1] == own.transducers[:1]
            and not any(_share_a_cable(path, rival) for key, rival in self._paths.items() if key != other)
        }

    def _rivals_of(self, name: str) -> set[str]:
        """The paths that cannot be in place at the same time."""
        return {other for other, path in self._paths.items() if other != name and _rival(self._paths[name], path)}


def has_lines(path: PathEntry) -> bool:
    """Whether there is a line to choose."""
    return bool(path.network or path.line_switches) or len(path.lines) != 1


def positions_of(path: PathEntry, line: Line | None) -> Positions:
    """Until a line is chosen it is the first, since a relay at rest may lead nowhere."""
    of_lines = {own.terminal: positions for own, positions in path.line_switches.items()}
    return together(path.switches, of_lines[line.terminal] if line else next(iter(of_lines.values()), {}))


def _rival(one: PathEntry, other: PathEntry) -> bool:
    """No relay puts another antenna on the mast, or the EUT on another network."""
    return (_one_place(one, other) and one.transducers[:1] != other.transducers[:1]) or _share_a_cable(one, other)


def _one_place(one: PathEntry, other: PathEntry) -> bool:
    one_lead = LEADS.get(one.port, one.port) is LEADS.get(other.port, other.port)
    return one_lead and one.mast == other.mast and Use.INJECTION not in (one.use, other.use)


def _share_a_cable(one: PathEntry, other: PathEntry) -> bool:
    shares = one.instrument == other.instrument or not set(one.transducers).isdisjoint(other.transducers)
    return shares and not contradict(one.switches, other.switches)
