"""A bench before anything connects: its drivers and paths, and whether they can do a job."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from emcbench.bench.definition import BenchDefinition, InstrumentEntry, Use
from emcbench.bench.paths import SignalPath, Transducer, unit_through
from emcbench.core.errors import InputError, located, suggest
from emcbench.core.ports import Line, Port
from emcbench.core.ranges import Range
from emcbench.core.schema import known_only
from emcbench.core.trace import Detector
from emcbench.core.units import Unit, format_hz, format_range, format_seconds
from emcbench.drivers.generators import Generator, Tone
from emcbench.drivers.motion import MastKeys, Positioner, SlideKeys, TurntableKeys
from emcbench.drivers.registry import DRIVERS
from emcbench.drivers.roles import Attenuator, Driver, Input, Receiver


@dataclass(frozen=True, kw_only=True)
class Need:
    """What a test needs of a signal path, and of the instrument at its end. `user` is the test's name, for errors."""

    user: str
    port: Port
    unit: Unit
    span: Range
    bandwidth_hz: float
    detectors: Sequence[Detector]
    dwell_s: float
    lines: Sequence[Line] = ()
    paths: Sequence[str] = ()  # that the plan names; none: any
    turns: bool = False
    heights_m: Range | None = None
    slide_m: float | None = None
    use: Use | None = None  # a path that is kept for this goes before the others


class Setup:
    def __init__(self, definition: BenchDefinition) -> None:
        self.definition = definition
        keys = definition.keys
        self.drivers: dict[str, Driver[Any]] = {}
        self.transducers: dict[str, Transducer] = {}
        self.paths: dict[str, SignalPath] = {}
        # What tests have asked of the paths, for a first contact to try.
        self.needs: list[tuple[SignalPath, Need]] = []
        self.tones: list[tuple[SignalPath, Tone]] = []
        for name, instrument in keys.instruments.items():
            with self.at(f"instruments.{name}"):
                self.drivers[name] = _driver(instrument)
        for name, entry in keys.transducers.items():
            with self.at(f"transducers.{name}"):
                tables = definition.tables[name]
                self.transducers[name] = Transducer(
                    name,
                    entry.role,
                    tables,
                    entry.start,
                    entry.stop,
                    entry.interpolation,
                    entry.compression_dbuv,
                    entry.coupling_capacitor,
                )
        for name, path in keys.paths.items():
            with self.at(f"paths.{name}"):
                parts = tuple(self.transducers[part] for part in path.transducers)
                self.paths[name] = SignalPath(name, path, parts, unit_through(parts))
        for name, signal_path in self.paths.items():
            with self.at(f"paths.{name}"):
                self._check(signal_path)

    def at(self, key: str) -> AbstractContextManager[None]:
        """Name the bench file and a key in any input error raised inside."""
        return located(f"{self.definition.file.path}: {key}")

    def receiver_of(self, path: SignalPath) -> Receiver[Any]:
        driver = self.drivers[path.entry.instrument]
        if not isinstance(driver, Receiver):
            raise InputError(f"{path.entry.instrument} is no receiver. Name a receiver or an analyzer.")
        return driver

    def generator_of(self, path: SignalPath) -> Generator[Any]:
        driver = self.drivers[path.entry.instrument]
        if not isinstance(driver, Generator):
            raise InputError(f'{path.entry.instrument} is no generator. Feed a path with use = "injection" from one.')
        return driver

    def attenuator_of(self, path: SignalPath) -> Attenuator[Any] | None:
        """None if it is set by hand."""
        driver = self.drivers.get(path.entry.attenuator or "")
        if driver is not None and not isinstance(driver, Attenuator):
            raise InputError(f"attenuator: {path.entry.attenuator} is no attenuator. Name one, or remove this key.")
        return driver

    def parts_of(self, path: SignalPath) -> list[Transducer]:
        """With those of the rig that it is part of."""
        return [*path.transducers, *(self.transducers[name] for name in (path.entry.link, path.entry.bypass) if name)]

    def travel_of(self, path: SignalPath) -> tuple[TurntableKeys | None, MastKeys | None, SlideKeys | None]:
        """None for an axis that is moved by hand."""
        found: list[Any] = []
        for index, axis in enumerate(("turntable", "mast", "slide")):
            name = getattr(path.entry, axis)
            driver = self.drivers.get(name or "")
            found.append(driver.travel[index] if isinstance(driver, Positioner) else None)
            if name is not None and found[-1] is None:
                raise InputError(f"{axis}: {name} has no {axis}. Name a positioner that has one, or remove this key.")
        return found[0], found[1], found[2]

    def inputs_of(self, path: SignalPath) -> list[Input]:
        """The instrument's input settings on a path, from the most sensitive on."""
        steps_db, least_db = self.receiver_of(path).abilities.attenuations_db, path.entry.least_attenuation
        if least_db not in steps_db:
            raise InputError(f"least_attenuation: Use one of {', '.join(f'{db:g}' for db in steps_db)} dB.")
        first = [Input(least_db, preamplifier=True)] if path.entry.preamplifier else []
        return first + [Input(db) for db in steps_db if db >= least_db]

    def with_fallback(self, path: SignalPath) -> list[SignalPath]:
        return [path] if path.entry.fallback is None else [path, self.paths[path.entry.fallback]]

    def candidates(self, need: Need) -> list[SignalPath]:
        """The paths for the port and unit. A fallback, or one kept for another use, is taken only if it is named."""
        paths = {
            name: p
            for name, p in self.paths.items()
            if p.entry.port is need.port and p.unit is need.unit and p.entry.use not in (Use.INJECTION, Use.LISTENING)
        }
        with self.at("paths"):
            wanted = f'port = "{need.port}" that gives {need.unit}'
            if not any(need.paths or path.entry.use in (None, need.use) for path in paths.values()):
                raise InputError(f"{need.user} needs a path with {wanted}. Add one.")
            if unknown := [name for name in need.paths if name not in paths]:
                raise InputError(f'There is no path "{unknown[0]}" with {wanted}. {suggest(unknown[0], paths)}')
        fallbacks = {path.entry.fallback for path in paths.values()}
        if need.paths:
            return [paths[name] for name in need.paths]
        free = [path for name, path in paths.items() if name not in fallbacks and path.entry.use in (None, need.use)]
        return sorted(free, key=lambda path: path.entry.use is not need.use)

    def fitting(self, need: Need, paths: Sequence[SignalPath]) -> list[SignalPath]:
        """Those of the paths that can do the whole job: at least one."""
        fit, problems = [], []
        for path in paths:
            try:
                for option in self.with_fallback(path):
                    with self.at(f"paths.{option.name}"):
                        self._require(option, need)
                    self.needs.append((option, need))
                fit.append(path)
            except InputError as problem:
                problems.append(str(problem))
        if not fit:
            raise InputError("\n".join(problems))
        return fit

    def path_for(self, need: Need) -> SignalPath:
        """The one path that can do the job."""
        paths = self.candidates(need)
        # A path for another band is not at fault, so it is named only if none comes near.
        near = [path for path in paths if path.range_hz[0] < need.span[1] and path.range_hz[1] > need.span[0]]
        fit = self.fitting(need, near or paths)
        first, *others = [path for path in fit if path.entry.use is need.use] or fit
        if others:
            names = " and ".join(path.name for path in (first, *others))
            raise InputError(f'The paths {names} can each serve {need.user}. Choose with path = "{first.name}".')
        return first

    def paths_for(self, need: Need) -> list[tuple[SignalPath, Range]]:
        """As few paths as cover the span, each with its share. Of equals, the first in the bench is taken."""
        shares: list[tuple[SignalPath, Range]] = []
        start_hz, paths = need.span[0], self.candidates(need)
        while start_hz < need.span[1]:
            reaching = [path for path in paths if path.range_hz[0] <= start_hz < path.range_hz[1]]
            if not reaching:
                covered = "; ".join(f"{path.name} covers {format_range(*path.range_hz)}" for path in paths)
                with self.at("paths"):
                    raise InputError(
                        f"{need.user} needs {format_range(*need.span)}, but no path goes on from {format_hz(start_hz)} "
                        f"({covered}). Extend a table, add a path, or narrow the test with start and stop."
                    )
            reaching = [path for path in reaching if path.entry.use is need.use] or reaching
            stop_hz = min(max(path.range_hz[1] for path in reaching), need.span[1])
            farthest = [path for path in reaching if path.range_hz[1] >= stop_hz]
            shares.append((self.fitting(replace(need, span=(start_hz, stop_hz)), farthest)[0], (start_hz, stop_hz)))
            start_hz = stop_hz
        return shares

    def lines_on(self, path: SignalPath, lines: Sequence[Line]) -> list[Line]:
        """Those that the path can be switched to, and has tables for."""
        terminals = self._terminals(path)
        return [
            line
            for line in lines
            if (line.terminal in terminals or not terminals)
            and all(None in part.tables or line.terminal in part.tables for part in path.transducers)
        ]

    def _terminals(self, path: SignalPath) -> list[Line]:
        """It is empty if nothing limits them."""
        listed = [line.terminal for line in path.entry.lines]
        switched = self.receiver_of(path).abilities.networks.get(path.entry.network or "", listed)
        return [line for line in switched if not listed or line in listed]

    def _check(self, path: SignalPath) -> None:
        if path.entry.use is Use.INJECTION:
            self.generator_of(path)
            return
        self.inputs_of(path)
        self.travel_of(path)
        self.attenuator_of(path)
        for other in self.with_fallback(path)[1:]:
            alike = all(getattr(other.entry, key) == getattr(path.entry, key) for key in ("port", "turntable", "mast"))
            if not alike or other.unit is not path.unit or other.entry.fallback is not None:
                raise InputError(
                    f"fallback: {other.name} must have the same port, unit, turntable and mast, and no fallback itself."
                )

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
        lacks += [] if need.bandwidth_hz in can.bandwidths_hz else [f"{format_hz(need.bandwidth_hz)} filter"]
        if lacks:
            raise InputError(f"{name} has no {lacks[0]}, which {need.user} needs. Use another instrument.")
        if need.dwell_s > can.longest_dwell_s:
            raise InputError(
                f"{name} dwells {format_seconds(can.longest_dwell_s)} at most, but cycle_time calls for "
                f"{format_seconds(need.dwell_s)}. Run the EUT in a shorter cycle, or use another instrument."
            )
        turntable, mast, slide = self.travel_of(path)
        if need.slide_m and slide and (slide.lowest > 0 or slide.highest < need.slide_m):
            raise InputError(f"{need.user} moves the clamp from 0 to {need.slide_m:g} m. Give the slide that travel.")
        if need.turns and turntable and turntable.highest - turntable.lowest < 360:
            raise InputError(f"{need.user} needs a full turn. Widen the turntable's lowest and highest to 360 deg.")
        if need.heights_m and mast and not mast.lowest <= need.heights_m[0] <= need.heights_m[1] <= mast.highest:
            heights = " to ".join(dict.fromkeys(f"{metres:g} m" for metres in need.heights_m))
            raise InputError(f"{need.user} needs the antenna at {heights}. Widen the mast's lowest and highest.")
        if (network := path.entry.network) is not None and network not in can.networks:
            raise InputError(f'network: {name} cannot switch "{network}". {suggest(network, can.networks)}')
        terminals = self._terminals(path)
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
