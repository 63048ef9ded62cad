"""A receiver at the end of a path: readings corrected, recorded, and never taken in overload."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emcbench.bench.paths import SignalPath
from emcbench.bench.record import Acquisition
from emcbench.bench.session import Bench
from emcbench.core.ports import Line
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Where
from emcbench.core.trace import Array, Detector, Trace
from emcbench.drivers.roles import Scan, Spot
from emcbench.limits.limit import Limit

Traces = dict[Detector, Trace]


class OverloadError(Exception):
    """The receiver is overloaded at its highest attenuation, so no reading is valid."""


class Channel:
    """`added_db` is added to every reading, besides the path's correction."""

    def __init__(self, bench: Bench, path: SignalPath, line: Line | None, where: Where, added_db: float) -> None:
        self.bench, self.path, self.line, self.where, self._added_db = bench, path, line, where, added_db
        self._corrected = (np.empty(0), np.empty(0))  # the last frequencies, and their correction
        self.receiver = bench.setup.receiver_of(path)
        self.attenuation_db, *self._higher_db = self.receiver.abilities.attenuations_db

    def scan(
        self, span: Range, step_hz: float, bandwidth_hz: float, dwell_s: float, detectors: Sequence[Detector]
    ) -> Traces:
        # Instruments tune to whole hertz: round inwards, so as to stay inside the tables.
        start_hz, stop_hz = float(np.ceil(span[0])), float(np.floor(span[1]))
        return self.measure(Scan(start_hz, stop_hz, step_hz, bandwidth_hz, dwell_s, tuple(detectors)))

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
        correction_db = float(self._correction_db(np.array([frequency_hz]))[0])
        finding = limit.judge(value, frequency_hz, detector, self.where, against)
        return replace(finding, correction_db=correction_db, observed_s=observed_s)

    def measure(self, request: Scan | Spot) -> Traces:
        """Raise the attenuation until the input is not overloaded. It is never lowered again."""
        self.bench.select(self.path, self.line)
        while True:
            readings = self.receiver.measure(request, self.attenuation_db)
            correction_db = self._correction_db(readings.frequency_hz)
            settings = vars(request) | {"attenuation_db": self.attenuation_db}
            if isinstance(request, Scan):  # the instrument may have picked its own
                settings["step_hz"] = float(readings.frequency_hz[1] - readings.frequency_hz[0])
            self.bench.record.acquired(
                Acquisition(
                    step=self.bench.schedule.step,
                    path=self.path.name,
                    where=self.where,
                    settings=settings,
                    ended_s=self.bench.lab.clock.now(),
                    overloaded=readings.overloaded,
                    frequency_hz=readings.frequency_hz,
                    correction_db=correction_db,
                    levels=readings.levels,
                )
            )
            if not readings.overloaded:
                return {
                    detector: Trace(
                        readings.frequency_hz, level + correction_db, self.path.unit, detector, request.bandwidth_hz
                    )
                    for detector, level in readings.levels.items()
                }
            if not self._higher_db:
                raise OverloadError(
                    f"The receiver is overloaded even with {self.attenuation_db:g} dB of attenuation. "
                    f"Add an attenuator or a filter to the path {self.path.name}."
                )
            self.attenuation_db = self._higher_db.pop(0)

    def _correction_db(self, frequency_hz: Array) -> Array:
        if not np.array_equal(frequency_hz, self._corrected[0]):
            self._corrected = frequency_hz, self.path.correction_db(frequency_hz, self.line) + self._added_db
        return self._corrected[1]
