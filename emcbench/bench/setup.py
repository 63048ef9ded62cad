"""A bench before anything connects: its drivers and paths, and whether they can do a job."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from emcbench.bench.definition import BenchDefinition, InstrumentEntry
from emcbench.bench.paths import SignalPath, Transducer, unit_through
from emcbench.core.errors import InputError, located, suggest
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.schema import known_only
from emcbench.core.trace import Detector
from emcbench.core.units import Unit, format_hz, format_range, format_seconds
from emcbench.drivers.registry import DRIVERS
from emcbench.drivers.roles import Driver, Receiver


@dataclass(frozen=True, kw_only=True)
class Need:
    """What a test asks of a signal path and the instrument at its end."""

    user: str
    port: Port
    unit: Unit
    span: Range
    bandwidth_hz: float
    detectors: Sequence[Detector]
    dwell_s: float
    lines: Sequence[Line] = ()
    path: str | None = None


class Setup:
    def __init__(self, definition: BenchDefinition) -> None:
        self.definition = definition
        keys = definition.keys
        self.drivers: dict[str, Driver[Any]] = {}
        self.transducers: dict[str, Transducer] = {}
        self.paths: dict[str, SignalPath] = {}
        for name, instrument in keys.instruments.items():
            with self.at(f"instruments.{name}"):
                self.drivers[name] = _driver(instrument)
        for name, entry in keys.transducers.items():
            with self.at(f"transducers.{name}"):
                tables = definition.tables[name]
                self.transducers[name] = Transducer(
                    name, entry.role, tables, entry.start, entry.stop, entry.interpolation
                )
        for name, path in keys.paths.items():
            with self.at(f"paths.{name}"):
                parts = tuple(self.transducers[part] for part in path.transducers)
                self.paths[name] = SignalPath(name, path, parts, unit_through(parts))

    def at(self, key: str) -> AbstractContextManager[None]:
        """Name the bench file and a key in any input error raised inside."""
        return located(f"{self.definition.file.path}: {key}")

    def receiver_of(self, path: SignalPath) -> Receiver[Any]:
        driver = self.drivers[path.entry.instrument]
        if not isinstance(driver, Receiver):
            raise InputError(f"{path.entry.instrument} is no receiver. End the path at one.")
        return driver

    def path_for(self, need: Need) -> SignalPath:
        """The one path that can do the job."""
        paths = {name: p for name, p in self.paths.items() if p.entry.port is need.port and p.unit is need.unit}
        with self.at("paths"):
            wanted = f'port = "{need.port}" that gives {need.unit}'
            if not paths:
                raise InputError(f"{need.user} needs a path with {wanted}. Add one.")
            if need.path is not None and need.path not in paths:
                raise InputError(f'There is no path "{need.path}" with {wanted}. {suggest(need.path, paths)}')
        fit, problems = [], []
        for path in paths.values() if need.path is None else [paths[need.path]]:
            try:
                with self.at(f"paths.{path.name}"):
                    self._require(path, need)
                fit.append(path)
            except InputError as problem:
                problems.append(str(problem))
        if not fit:
            raise InputError("\n".join(problems))
        if len(fit) > 1:
            names = " and ".join(path.name for path in fit)
            raise InputError(f'The paths {names} can each serve {need.user}. Choose with path = "{fit[0].name}".')
        return fit[0]

    def _require(self, path: SignalPath, need: Need) -> None:
        for part in path.transducers:
            part.require(need.span, need.lines, need.user)
        name, can = path.entry.instrument, self.receiver_of(path).abilities
        if need.span[0] < can.range_hz[0] or need.span[1] > can.range_hz[1]:
            raise InputError(
                f"{name} covers {format_range(*can.range_hz)}, but {need.user} needs {format_range(*need.span)}. "
                "Use another instrument, or narrow the test with start and stop."
            )
        lacks = [f"{detector.label} detector" for detector in need.detectors if detector not in can.detectors]
        lacks += [] if need.bandwidth_hz in can.bandwidths_hz else [f"{format_hz(need.bandwidth_hz)} CISPR filter"]
        if lacks:
            raise InputError(f"{name} has no {lacks[0]}, which {need.user} needs. Use another instrument.")
        if need.dwell_s > can.longest_dwell_s:
            raise InputError(
                f"{name} dwells {format_seconds(can.longest_dwell_s)} at most, but cycle_time calls for "
                f"{format_seconds(need.dwell_s)}. Run the EUT in a shorter cycle, or use another instrument."
            )
        terminals = [line.terminal for line in path.entry.lines]
        if (network := path.entry.network) is not None:
            if network not in can.networks:
                raise InputError(f'network: {name} cannot switch "{network}". {suggest(network, can.networks)}')
            terminals = [line for line in can.networks[network] if not terminals or line in terminals]
        if terminals and (absent := [line for line in need.lines if line.terminal not in terminals]):
            raise InputError(
                f"The network has the lines {', '.join(terminals)}, but {need.user} measures {', '.join(absent)}. "
                "Correct lines, or use another network."
            )


def _driver(entry: InstrumentEntry) -> Driver[Any]:
    with located("driver"):
        driver = DRIVERS[entry.driver]
    known_only(entry.options, driver.Options.known_keys() | entry.own_keys())
    return driver(driver.Options.parse(entry.options))
