"""An instrument at the end of a path: readings corrected, recorded, and never taken in overload."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from emcbench.bench.compression import BACK_OFF_DB, Amplifier, Drive, in_phase_dbuv
from emcbench.bench.invalid import InvalidReadingError as InvalidReadingError
from emcbench.bench.linearity import LinearityCheck, Probe, SweptProbe
from emcbench.bench.operator import Request
from emcbench.bench.paths import SignalPath
from emcbench.bench.pieces import Traces as Traces
from emcbench.bench.pieces import held, holds_of, side_by_side, stretches_of
from emcbench.bench.pieces import joined as joined
from emcbench.bench.record import Acquisition
from emcbench.bench.session import Bench
from emcbench.bench.zones import rejoined, split, zone_at, zones_of
from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Where
from emcbench.core.trace import Array, Detector, Trace
from emcbench.drivers.roles import Input, Measurement, Readings, Scan, Spot, Sweep
from emcbench.limits.limit import Limit

ENDURANCE_SHARE = 0.7
NEAR_COMPRESSION_DB = 35.0  # a signal this far under it may reach it from another position
CHECKED_EVERY = 6
REMEMBERED = 64
DEARER = 1.5  # than a whole scan may its pieces be
LAPSE = "a lapse of the modem"


class OverloadError(InvalidReadingError):
    pass


class Channel:
    """Measures through one signal path. It corrects each reading, records it, and repeats it after an overload.

    `added_db` is added to every reading, on top of the path's correction. `where` names the place in the findings. The
    `requests` are states of the bench or the EUT that are brought about before each reading.
    """

    def __init__(
        self,
        bench: Bench,
        path: SignalPath,
        added_db: float,
        where: Where,
        line: Line | None = None,
        requests: Sequence[Request] = (),
    ) -> None:
        self.bench, self.where = bench, where
        self.hasty = False  # whether an overload is confirmed only briefly, as in a quick scan
        self._added_db, self.line, self._requests = added_db, line, requests
        self.desensitised = 0  # how often the attenuation was raised or the path changed; neither is undone
        self._steps: defaultdict[int, int]  # which input each zone has come to
        self._unchecked: int  # calls since the amplifiers were checked
        self._drives: dict[Amplifier, Drive]  # the hardest that those checks have found
        self._use(path)

    @property
    def longest_s(self) -> float:
        """How long one measurement may take, if the EUT can run only for a limited time."""
        return ENDURANCE_SHARE * self.bench.endurance.lasts_s

    def scan(
        self, span: Range, step_hz: float, bandwidth_hz: float, dwell_s: float, detectors: Sequence[Detector]
    ) -> Traces:
        """Scan a range, and return one corrected trace for each detector."""
        return self.take(Scan(*whole_hertz(span), step_hz, bandwidth_hz, dwell_s, tuple(detectors)))

    def take(self, request: Scan | Sweep) -> Traces:
        """Make a scan or a sweep. It is split into pieces if the EUT cannot run, or be left unchecked, for so long."""
        count = math.ceil(self.receiver.seconds_for(request) / self.longest_s)
        if count <= 1:
            return self._provable(request)
        if isinstance(request, Sweep) and (request.hold_s or request.sweeps >= count):
            return held([self.measure(part) for part in holds_of(request, count)])
        return side_by_side([self.measure(part) for part in stretches_of(request, count)])

    def read(self, frequency_hz: float, bandwidth_hz: float, dwell_s: float, detector: Detector) -> float:
        """Return the corrected level at one frequency."""
        return float(self.measure(Spot(frequency_hz, bandwidth_hz, dwell_s, detector))[detector].level[0])

    def judge(
        self,
        limit: Limit,
        value: float,
        frequency_hz: float,
        detector: Detector,
        observed_s: float,
        against: Detector | None = None,
    ) -> Finding:
        """Judge a corrected level against a limit, and return the finding."""
        correction_db = float(self._corrections_db(np.array([frequency_hz]))[0][0])
        finding = limit.judge(value, frequency_hz, detector, self.where, against)
        return replace(finding, correction_db=correction_db, observed_s=observed_s)

    def measure(self, request: Measurement) -> Traces:
        """Make one measurement. It is repeated on the fallback path if a part or the instrument stays overdriven."""
        try:
            readings = self._unloaded(request)
        except OverloadError:
            if not (self._amplifiers and self.path.entry.fallback):
                raise
            self.fall_back(self._amplifiers[0])
            return self.measure(request)
        if amplifier := self._overdriven(request, readings):
            self.fall_back(amplifier)
            return self.measure(request)
        axis, correction_db = readings.frequency_hz, self._corrections_db(readings.frequency_hz)[0]
        return {
            detector: Trace(axis, level + correction_db, self.path.unit, detector, request.bandwidth_hz)
            for detector, level in readings.levels.items()
        }

    def check_amplifiers(self, hold_s: float) -> None:
        """Look for a signal that compresses one from outside the measured range, and fall back if there is one.

        Call it at every position. While nothing has come near, it looks at every few only.
        """
        self._unchecked += 1
        near = any(drive.headroom_db < NEAR_COMPRESSION_DB for drive in self._drives.values())
        if near or self._unchecked >= CHECKED_EVERY:
            self._unchecked = 0
            for amplifier in self._amplifiers:
                drive = amplifier.drive(self.receiver.abilities, self._timed, min(hold_s, self.longest_s))
                self._drives[amplifier] = min(self._drives.get(amplifier, drive), drive, key=lambda d: d.headroom_db)
                if drive.headroom_db < 0:
                    self.fall_back(amplifier)
                    return self.check_amplifiers(hold_s)
        return None

    def expect_change(self) -> None:
        """The EUT has been switched, so what was seen of its strongest signals no longer counts."""
        self._unchecked, self._drives = CHECKED_EVERY, {}
        self._linearity: LinearityCheck | None = None

    def check_impulses(self, spectrum: Trace) -> None:
        """Fall back if impulses with this corrected spectrum compress an amplifier."""
        whole, *partial = self._corrections_db(spectrum.frequency_hz)
        for amplifier, correction_db in zip(self._amplifiers, partial, strict=True):
            at_input = spectrum.level - whole + correction_db
            if in_phase_dbuv(spectrum.frequency_hz, at_input, spectrum.bandwidth_hz or 0.0) > amplifier.most_dbuv:
                return self.fall_back(amplifier)
        return None

    def products_at(self, frequency_hz: float) -> Iterator[tuple[Amplifier, float]]:
        """The most that each amplifier could make at a frequency, as a corrected reading."""
        whole, *partial = self._corrections_db(np.array([frequency_hz]))
        for amplifier, correction_db in zip(self._amplifiers, partial, strict=True):
            if (drive := self._drives.get(amplifier)) and drive.mixes_to(frequency_hz):
                yield amplifier, drive.product_dbuv + float(whole[0] - correction_db[0])

    def desensitise(self, frequency_hz: float) -> bool:
        """Make the input one step less sensitive around this frequency from now on. Return False if it has no step
        left."""
        zone = zone_at(frequency_hz)
        if possible := self._steps[zone] + 1 < len(self._inputs):
            self._steps[zone] += 1
            self.desensitised += 1
        return possible

    @contextmanager
    def less_sensitive(self, frequency_hz: float | None = None) -> Iterator[float]:
        """Make the input one step less sensitive for a while. This yields the added attenuation, which may be 0."""
        steps, desensitised = self._steps.copy(), self.desensitised
        present = max(steps.values(), default=0) if frequency_hz is None else steps[zone_at(frequency_hz)]
        following = min(present + 1, len(self._inputs) - 1)
        self._steps = defaultdict(lambda: following)
        try:
            yield self._inputs[following].attenuation_db - self._inputs[present].attenuation_db
        finally:
            self._steps, self.desensitised = steps, desensitised

    def _provable(self, request: Scan | Sweep) -> Traces:
        """Where short pieces would cost too much, as on an analyzer with fixed points, they are left longer."""
        seconds, piece_s = self.receiver.seconds_for(request), self.bench.proof.longest_s(self)
        if isinstance(request, Sweep) and request.hold_s > piece_s:
            return held([self._provable(part) for part in holds_of(request, math.ceil(request.hold_s / piece_s))])
        count = math.ceil(seconds / piece_s)
        while count > 1 and sum(map(self.receiver.seconds_for, stretches_of(request, count))) > DEARER * seconds:
            count = count * 2 // 3
        if seconds / max(count, 1) > 2 * piece_s and not (self.receiver.abilities.time_domain and count == 1):
            self.bench.proof.unheard_for(seconds / count)
        return side_by_side([self.measure(part) for part in stretches_of(request, count)])

    def _unloaded(self, request: Measurement) -> Readings:
        """Repeat it with a less sensitive input until the overload ends, in those zones only that need it."""
        zones, pieces = zones_of(request), split(request)
        while len(pieces) == 1 or len({self._steps[zone] for zone in zones}) == 1:
            step = max(self._steps[zone] for zone in zones)
            readings = self._checked(request, self._inputs[step])
            if not readings.overloaded:
                return readings
            if len(pieces) > 1:
                break
            if step + 1 == len(self._inputs):
                raise OverloadError(
                    f"The receiver is overloaded even with {self._inputs[step].attenuation_db:g} dB of attenuation. "
                    f"Add an attenuator or a filter to the path {self.path.name}."
                )
            self._steps |= dict.fromkeys(zones, step + 1)
            self.desensitised += 1
        return rejoined([self._unloaded(piece) for piece in pieces])

    def fall_back(self, amplifier: Amplifier) -> None:
        if self.path.entry.fallback is None:
            raise InvalidReadingError(
                f"The level at {amplifier.name} comes within {BACK_OFF_DB:g} dB of its compression. "
                f"Put a filter before it, or give the path {self.path.name} a fallback without it."
            )
        self._use(self.bench.setup.paths[self.path.entry.fallback])
        self.desensitised += 1

    def _use(self, path: SignalPath) -> None:
        self.path, self.receiver = path, self.bench.setup.receiver_of(path)
        inputs = self.bench.setup.inputs_of(path)
        self._inputs = [one for one in inputs if self.receiver.has_preamplifier or not one.preamplifier]
        self._steps = defaultdict(int)
        self._amplifiers = [
            Amplifier(path, index) for index, part in enumerate(path.transducers) if part.compression_dbuv is not None
        ]
        self.expect_change()
        self._corrected: dict[tuple[int, float, float, float], list[Array]] = {}  # looks return to the same axes

    def _checked(self, request: Measurement, setting: Input) -> Readings:
        """Where the instrument flags no overload, more attenuation has to show it."""
        readings = self._timed(request, setting)
        if not self.receiver.abilities.flags_overload:
            self._linearity = self._linearity or LinearityCheck(
                self.receiver.abilities, self._timed, self.bench.schedule, hasty=self.hasty
            )
            readings = replace(readings, overloaded=self._linearity.fails(request, setting, readings))
        return readings

    def _timed(self, request: Measurement, setting: Input) -> Readings:
        """A measurement during which the EUT may have given out, or has left its state, starts again."""
        bench, upkeep = self.bench, self.bench.endurance.upkeep

        def take() -> tuple[Readings, float]:
            bench.select(self.path, self.line)
            for state in self._requests:
                bench.request(state)
            bench.restart_if_rewired()
            bench.make_time_for(1.05 * self.receiver.seconds_for(request) if upkeep else 0.0)
            return self.receiver.measure(request, setting), bench.schedule.now()

        def keep(taken: tuple[Readings, float], stands: bool) -> None:
            ran_out = upkeep.name if upkeep and bench.endurance.left_s(taken[1]) < 0 else ""
            self._record(request, setting, *taken, ran_out if stands else LAPSE)

        for _ in range(2):
            readings, ended_s = bench.proof.around(self, take, keep)
            if bench.endurance.left_s(ended_s) >= 0:
                return readings
        assert upkeep is not None
        raise InvalidReadingError(upkeep.too_short)

    def _record(self, request: Measurement, setting: Input, readings: Readings, ended_s: float, spoilt: str) -> None:
        settings, axis = {**vars(request), **vars(setting), **readings.used}, readings.frequency_hz
        probe = isinstance(request, Probe | SweptProbe)
        if isinstance(request, Scan | Sweep):  # the instrument may have picked its own
            settings |= {"step_hz": float(axis[1] - axis[0]), "detectors": request.detectors}
            settings.pop("also", None)
        overdriven = readings.overloaded or (not probe and self._overdriven(request, readings))
        acquisition = Acquisition(
            step="Check for overload" if probe else self.bench.proof.step or self.bench.schedule.step,
            path=self.path.name,
            where=self.where,
            settings=settings,
            ended_s=ended_s,
            discarded="overload" if overdriven else spoilt,
            frequency_hz=axis,
            correction_db=np.zeros(axis.shape) if probe else self._corrections_db(axis)[0],
            levels=readings.levels,
        )
        self.bench.acquired(acquisition)

    def _overdriven(self, request: Measurement, readings: Readings) -> Amplifier | None:
        """One that the readings themselves show to be near compression."""
        highest, axis = readings.levels.get(Detector.PEAK, next(iter(readings.levels.values()))), readings.frequency_hz
        for amplifier, correction_db in zip(self._amplifiers, self._corrections_db(axis)[1:], strict=True):
            drive_dbuv = (at_input := highest + correction_db).max()
            if isinstance(request, Scan):
                drive_dbuv = max(drive_dbuv, in_phase_dbuv(axis, at_input, request.bandwidth_hz))
            if drive_dbuv > amplifier.most_dbuv:
                return amplifier
        return None

    def _corrections_db(self, frequency_hz: Array) -> list[Array]:
        """The whole one, then those back to the input of each amplifier."""
        key = (len(frequency_hz), float(frequency_hz[0]), float(frequency_hz[-1]), float(frequency_hz.sum()))
        if key not in self._corrected:
            if len(self._corrected) > REMEMBERED:
                self._corrected.clear()
            firsts = (0, *(amplifier.index for amplifier in self._amplifiers))
            whole, *partial = (self.path.correction_db(frequency_hz, self.line, first) for first in firsts)
            self._corrected[key] = [whole + self._added_db, *partial]
        return self._corrected[key]


def whole_hertz(span: Range) -> Range:
    """Instruments tune to whole hertz: round inwards, so as to stay inside the tables."""
    return float(math.ceil(span[0])), float(math.floor(span[1]))
