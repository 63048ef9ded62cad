"""An instrument at the end of a path: readings corrected, recorded, and never taken in overload."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emcbench.bench.linearity import LinearityCheck, Probe
from emcbench.bench.operator import Request
from emcbench.bench.paths import SignalPath
from emcbench.bench.record import Acquisition
from emcbench.bench.session import Bench
from emcbench.bench.zones import rejoined, split, zones_of
from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Where
from emcbench.core.trace import Array, Detector, Trace
from emcbench.drivers.roles import IMPULSE_BANDWIDTH, Input, Measurement, Readings, Scan, Spot, Sweep
from emcbench.limits.limit import Limit

Traces = dict[Detector, Trace]

BACK_OFF_DB = 6.0  # under its 1 dB point, an amplifier is linear to a quarter of a decibel
WATER_SHARE = 0.7  # of a water load's time, for one scan


class InvalidReadingError(Exception):
    """No valid reading can be had on this bench, so the test is inconclusive."""


class Channel:
    """`added_db` is added to every reading, besides the path's correction. `requests` are met before each."""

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
        self._added_db, self._line, self._requests = added_db, line, requests
        self.desensitised = 0  # how often the attenuation was raised or the path changed; neither is undone
        self._steps: defaultdict[int, int]  # which input each zone has come to
        self._use(path)

    def scan(
        self, span: Range, step_hz: float, bandwidth_hz: float, dwell_s: float, detectors: Sequence[Detector]
    ) -> Traces:
        """In pieces, if it would outlast an oven's water."""
        scan = Scan(*whole_hertz(span), step_hz, bandwidth_hz, dwell_s, tuple(detectors))
        count = math.ceil(self.receiver.seconds_for(scan) / (WATER_SHARE * self.bench.water.lasts_s))
        if count <= 1:
            return self.measure(scan)
        steps = np.unique(np.linspace(0, (scan.stop_hz - scan.start_hz) // step_hz, count, endpoint=False).round())
        edges = [*(scan.start_hz + steps * step_hz).round().tolist(), scan.stop_hz]
        pieces = [self.measure(replace(scan, start_hz=start, stop_hz=stop)) for start, stop in pairwise(edges)]
        return {detector: joined([piece[detector] for piece in pieces]) for detector in detectors}

    def read(self, frequency_hz: float, bandwidth_hz: float, dwell_s: float, detector: Detector) -> float:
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
        correction_db = float(self._corrections_db(np.array([frequency_hz]))[0][0])
        finding = limit.judge(value, frequency_hz, detector, self.where, against)
        return replace(finding, correction_db=correction_db, observed_s=observed_s)

    def measure(self, request: Measurement) -> Traces:
        """Repeat it on the fallback path if a part of this one is overdriven."""
        readings = self._unloaded(request)
        if part := self._overdriven(request, readings):
            if self.path.entry.fallback is None:
                raise InvalidReadingError(
                    f"The level at {part} comes within {BACK_OFF_DB:g} dB of its compression. "
                    f"Put a filter before it, or give the path {self.path.name} a fallback without it."
                )
            self._use(self.bench.setup.paths[self.path.entry.fallback])
            self.desensitised += 1
            return self.measure(request)
        axis, correction_db = readings.frequency_hz, self._corrections_db(readings.frequency_hz)[0]
        return {
            detector: Trace(axis, level + correction_db, self.path.unit, detector, request.bandwidth_hz)
            for detector, level in readings.levels.items()
        }

    @contextmanager
    def less_sensitive(self) -> Iterator[float]:
        """For a while, with the next setting of the input. It gives the attenuation that is added, which may be 0."""
        steps, desensitised = self._steps.copy(), self.desensitised
        present = max(steps.values(), default=0)
        following = min(present + 1, len(self._inputs) - 1)
        self._steps = defaultdict(lambda: following)
        try:
            yield self._inputs[following].attenuation_db - self._inputs[present].attenuation_db
        finally:
            self._steps, self.desensitised = steps, desensitised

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
                raise InvalidReadingError(
                    f"The receiver is overloaded even with {self._inputs[step].attenuation_db:g} dB of attenuation. "
                    f"Add an attenuator or a filter to the path {self.path.name}."
                )
            self._steps |= dict.fromkeys(zones, step + 1)
            self.desensitised += 1
        return rejoined([self._unloaded(piece) for piece in pieces])

    def _use(self, path: SignalPath) -> None:
        self.path, self.receiver = path, self.bench.setup.receiver_of(path)
        self._inputs = self.bench.setup.inputs_of(path)
        self._steps = defaultdict(int)
        self._linearity: LinearityCheck | None = None
        self._active = [index for index, part in enumerate(path.transducers) if part.compression_dbuv is not None]
        self._corrected: tuple[Array, list[Array]] = (np.empty(0), [])  # the last frequencies, and their corrections

    def _checked(self, request: Measurement, setting: Input) -> Readings:
        """Where the instrument flags no overload, more attenuation has to show it."""
        readings = self._with_water(request, setting)
        if not self.receiver.abilities.flags_overload:
            self._linearity = self._linearity or LinearityCheck(self.receiver.abilities, self._with_water)
            readings = replace(readings, overloaded=self._linearity.fails(request, setting, readings))
        return readings

    def _with_water(self, request: Measurement, setting: Input) -> Readings:
        """A measurement during which the water may have boiled starts again."""
        bench, watered = self.bench, math.isfinite(self.bench.water.lasts_s)
        bench.select(self.path, self._line)
        for state in self._requests:
            bench.request(state)
        for _ in range(2):
            bench.keep_water_for(1.05 * self.receiver.seconds_for(request) if watered else 0.0)
            readings = self.receiver.measure(request, setting)
            boiled = bench.water.left_s(bench.schedule.now()) < 0
            self._record(request, setting, readings, boiled)
            if not boiled:
                return readings
        raise InvalidReadingError(
            "One measurement takes longer than the water lasts. Raise water_time if the load allows."
        )

    def _record(self, request: Measurement, setting: Input, readings: Readings, boiled: bool) -> None:
        settings, axis, probe = vars(request) | vars(setting), readings.frequency_hz, isinstance(request, Probe)
        if isinstance(request, Scan | Sweep):  # the instrument may have picked its own
            settings["step_hz"] = float(axis[1] - axis[0])
        overdriven = readings.overloaded or (not probe and self._overdriven(request, readings))
        acquisition = Acquisition(
            step="Added attenuation" if probe else self.bench.schedule.step,
            path=self.path.name,
            where=self.where,
            settings=settings,
            ended_s=self.bench.schedule.now(),
            discarded="overload" if overdriven else "water" if boiled else "",
            frequency_hz=axis,
            correction_db=np.zeros(axis.shape) if probe else self._corrections_db(axis)[0],
            levels=readings.levels,
        )
        self.bench.acquired(acquisition)

    def _overdriven(self, request: Measurement, readings: Readings) -> str | None:
        """An active part that the readings show to be near compression. No instrument flags that."""
        highest = readings.levels.get(Detector.PEAK, next(iter(readings.levels.values())))
        for index, correction_db in zip(self._active, self._corrections_db(readings.frequency_hz)[1:], strict=True):
            part, at_input = self.path.transducers[index], highest + correction_db
            drive_dbuv = at_input.max()
            if isinstance(request, Scan):  # impulses add in phase across the whole band
                share = (readings.frequency_hz[1] - readings.frequency_hz[0]) / (
                    IMPULSE_BANDWIDTH * request.bandwidth_hz
                )
                drive_dbuv = max(drive_dbuv, 20 * math.log10(share * np.exp(at_input * (math.log(10) / 20)).sum()))
            if part.compression_dbuv is not None and drive_dbuv > part.compression_dbuv - BACK_OFF_DB:
                return part.name
        return None

    def _corrections_db(self, frequency_hz: Array) -> list[Array]:
        """The whole one, then those back to the input of each active part."""
        if not np.array_equal(frequency_hz, self._corrected[0]):
            whole, *partial = (self.path.correction_db(frequency_hz, self._line, first) for first in (0, *self._active))
            self._corrected = frequency_hz, [whole + self._added_db, *partial]
        return self._corrected[1]


def whole_hertz(span: Range) -> Range:
    """Instruments tune to whole hertz: round inwards, so as to stay inside the tables."""
    return float(math.ceil(span[0])), float(math.floor(span[1]))


def joined(pieces: Sequence[Trace]) -> Trace:
    """Ascending traces as one. An end point that two of them share is kept once."""
    kept = [one.part(one.frequency_hz < following.frequency_hz[0]) for one, following in pairwise(pieces)] + [
        pieces[-1]
    ]
    if len(kept) == 1:
        return kept[0]
    axis, level = np.concatenate([p.frequency_hz for p in kept]), np.concatenate([p.level for p in kept])
    return replace(pieces[0], frequency_hz=axis, level=level)
