"""What the parts of a path do to a signal on its way from the EUT to the instrument."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emcbench.bench.definition import BenchDefinition, PathEntry, Role
from emcbench.core.ports import Line, Port
from emcbench.core.trace import Array, Trace
from emcbench.simulators.physics.distortion import Stage, strongest
from emcbench.simulators.physics.front_end import Arrival, compressed, compression, drive
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.sources import Impulses
from emcbench.simulators.physics.sweeps import spread_out

DC_NETWORK_OHM = 150
LINE_TO_50_OHM = (50 / 100) ** 0.5  # the voltage behind a lossless balun on a 100 Ω line
ANTENNA_ROLL_OFF_DB = 60  # a decade
_EVERYWHERE = (0.0, np.inf)
_GRID_HZ = np.geomspace(1, 1e11, 45 * 11)

# The share of a source that a line of a DC port carries. Common mode is the poles' mean, differential their difference.
_DC_SHARES = {
    Line.PLUS: {Line.PLUS: 1.0, Line.COMMON: 0.5, Line.DIFFERENTIAL: 1.0},
    Line.MINUS: {Line.MINUS: 1.0, Line.COMMON: 0.5, Line.DIFFERENTIAL: 1.0},
    Line.COMMON: {Line.COMMON: 1.0, Line.PLUS: 1.0, Line.MINUS: 1.0},
    Line.DIFFERENTIAL: {Line.DIFFERENTIAL: 1.0, Line.PLUS: 0.5, Line.MINUS: 0.5},
}


def share_on(line: Line, source_lines: tuple[Line, ...] | None) -> float:
    if source_lines is None or line.terminal in (own.terminal for own in source_lines):
        return 1.0
    if set(source_lines) == {Line.PLUS, Line.MINUS}:
        source_lines = (Line.COMMON,)
    return max(_DC_SHARES.get(own, {}).get(line, 0.0) for own in source_lines)


@dataclass(frozen=True, eq=False)
class _Part:
    axis: Array
    logarithmic: bool
    passed_db: Array
    range_hz: tuple[float, float] | None  # of an antenna, which is deaf beyond it
    noise_figure_db: float | None
    one_db_point_dbuv: float | None
    capacitor_f: float | None

    @property
    def corners_hz(self) -> Array:
        return 10**self.axis if self.logarithmic else self.axis

    def db(self, frequency_hz: Array, decades: Array) -> Array:
        db = np.interp(decades if self.logarithmic else frequency_hz, self.axis, self.passed_db)
        if self.range_hz and frequency_hz.size:
            low, high = np.log10(self.range_hz)
            db -= ANTENNA_ROLL_OFF_DB * np.maximum(np.maximum(low - decades, decades - high), 0)
        if self.capacitor_f:  # it and the receiver's 50 Ω divide the voltage
            current = 2j * np.pi * frequency_hz.clip(1) * self.capacitor_f
            db += 20 * np.log10(np.abs(50 * current / (1 + 50 * current)))
        return db


class Chain:
    """The parts of one path in a row, and the signals that enter it. Beyond its table a part stays as it ends."""

    def __init__(
        self,
        bench: BenchDefinition,
        path: PathEntry,
        line: Line | None,
        entering: Sequence[Signal],
        stages: Mapping[str, Stage] | None = None,
    ) -> None:
        """`stages` are the parts and instruments that distort, by name."""
        self._parts, stages = tuple(_part(bench, name, line) for name in path.transducers), stages or {}
        entering = [signal.scaled(LINE_TO_50_OHM) for signal in entering] if path.port is Port.SYMMETRICAL else entering
        self._leaving = [self._through(signal, 0, len(self._parts)) for signal in entering]
        self._mixer = stages.get(path.instrument)
        self._active = [
            (index, part.one_db_point_dbuv, stages.get(name), [self._through(signal, 0, index) for signal in entering])
            for index, (name, part) in enumerate(zip(path.transducers, self._parts, strict=True))
            if part.one_db_point_dbuv is not None or name in stages
        ]

    def during(self, start_s: float, seconds: float) -> Arrival:
        """An amplifier has no preselector: whatever reaches it, at any frequency, compresses it."""
        signals: Sequence[Signal] = self._leaving
        for index, one_db_point_dbuv, stage, at_input in self._active:
            left = 1.0
            if stage and stage.clips < np.inf:  # then that is how it gives way
                signals = _clipped(signals, at_input, stage, start_s, seconds)
            elif one_db_point_dbuv is not None:
                drive_uv = drive(at_input, _EVERYWHERE, start_s, seconds, one_db_point_dbuv)
                signals, left = (
                    compressed(signals, drive_uv, one_db_point_dbuv),
                    compression(drive_uv[0], one_db_point_dbuv),
                )
            if stage:
                products = stage.products(strongest(at_input, _EVERYWHERE, start_s, seconds), left)
                signals = [*signals, *(self._through(one, index, len(self._parts)) for one in products)]
        return Arrival(signals, self._added_noise, mixer=self._mixer)

    def gain(self, frequency_hz: Array) -> Array:
        """Of the parts alone, in either direction."""
        return 10 ** (_db(self._parts, frequency_hz) / 20)

    def _added_noise(self, frequency_hz: Array) -> Array | float:
        """Passive parts pass on the thermal noise unchanged, and so add none."""
        added: Array | float = 0.0
        for index, part in enumerate(self._parts):
            if part.noise_figure_db is not None:
                made = 10 ** (part.noise_figure_db / 10) * self._gain(frequency_hz, index, len(self._parts)) ** 2
                added += np.maximum(made - self._gain(frequency_hz, index + 1, len(self._parts)) ** 2, 0)
        return added

    def _through(self, signal: Signal, first: int, end: int) -> Signal:
        return signal.through(lambda hz: self._gain(hz, first, end))

    def _gain(self, frequency_hz: Array, first: int, end: int) -> Array:
        return np.asarray(np.interp(frequency_hz, *_table(self._parts[first:end])))


def _clipped(
    signals: Sequence[Signal], at_input: Sequence[Signal], stage: Stage, start_s: float, seconds: float
) -> list[Signal]:
    """A signal that does most of the driving keeps more of itself than the others do."""
    clips_dbuv = 20 * np.log10(stage.clips)
    between, during = drive(at_input, _EVERYWHERE, start_s, seconds, clips_dbuv)
    if during <= stage.clips:
        return list(signals)
    own = {signal.source: signal.peak_uv(_EVERYWHERE, start_s, seconds, 0.0) for signal in at_input}
    most = max((uv for source, uv in own.items() if not isinstance(source, Impulses)), default=0.0)

    def gain(signal: Signal) -> float:
        if isinstance(signal.source, Impulses):
            return stage.clipped(between + own[signal.source])[own[signal.source] < between]
        return stage.clipped(between)[own.get(signal.source, 0.0) < most and most > between * 2 / 3]

    return [signal.scaled(gain(signal)) for signal in signals]


def _db(parts: Sequence[_Part], frequency_hz: Array) -> Array:
    decades = np.log10(np.maximum(frequency_hz, 1))
    return sum((part.db(frequency_hz, decades) for part in parts), np.zeros(decades.shape))


@lru_cache(maxsize=128)
def _table(parts: tuple[_Part, ...]) -> tuple[Array, Array]:
    """The gain of parts in a row, at frequencies so close that a straight line between two is good to 0.002 dB."""
    frequency_hz = np.unique(np.concatenate([_GRID_HZ, *(part.corners_hz for part in parts)]))

    cuts = np.ceil(np.abs(np.diff(_db(parts, frequency_hz))) / 0.25).clip(1, 400).astype(np.intp)
    run, number = spread_out(np.zeros(cuts.shape, dtype=np.intp), cuts)
    frequency_hz = np.append(frequency_hz[run] + np.diff(frequency_hz)[run] * number / cuts[run], frequency_hz[-1])
    return frequency_hz, 10 ** (_db(parts, frequency_hz) / 20)


def _part(bench: BenchDefinition, name: str, line: Line | None) -> _Part:
    entry, tables = bench.keys.transducers[name], bench.tables[name]
    own = tables.get(line and line.terminal) or next(iter(tables.values()))
    keys = entry.noise_figure, entry.compression_dbuv, entry.coupling_capacitor
    return _known_part(own.values, not own.is_linear(entry.interpolation), entry.role, *keys)


@lru_cache(maxsize=128)
def _known_part(table: Trace, logarithmic: bool, role: Role, *keys: float | None) -> _Part:
    hz = table.frequency_hz.clip(1)
    range_hz = (hz[0], hz[-1]) if role in (Role.ANTENNA_FACTOR, Role.MAGNETIC_FACTOR) else None
    return _Part(np.log10(hz) if logarithmic else hz, logarithmic, _passed_db(role, table.level), range_hz, *keys)


def _passed_db(role: Role, table_db: Array) -> Array:
    """Output over input."""
    match role:
        case Role.GAIN:
            return table_db
        case Role.TRANSFER_IMPEDANCE:  # the probe sees the current that the port drives through the network
            return np.asarray(table_db - 20 * np.log10(DC_NETWORK_OHM))
        case Role.LOSS | Role.CORRECTION | Role.ANTENNA_FACTOR | Role.MAGNETIC_FACTOR | Role.CLAMP_FACTOR:
            return -table_db
