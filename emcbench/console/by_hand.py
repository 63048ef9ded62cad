"""The bench in the engineer's own hands: a continuous scan, a meter on one frequency, and moves.

It stores nothing, so it can go on all day. Orders are carried out between two measurements.
"""

import os
from collections import deque
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

from emcbench._jobs.running import as_lab, virtual_lab
from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.claim import claimed
from emcbench.bench.lab import Lab, connected_lab
from emcbench.bench.operator import SwitchEut, TerminalOperator
from emcbench.bench.operator.public import Request
from emcbench.bench.schedule import Schedule
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.bench.stage import Stage
from emcbench.console.curves import Curve
from emcbench.console.display import Display
from emcbench.console.job import Job
from emcbench.console.metering import LiveMeter, top_near
from emcbench.console.orders import Steer, Tune
from emcbench.console.position import axes_of, position_of
from emcbench.console.watched import Preferences
from emcbench.core.clock import SystemClock
from emcbench.core.errors import InputError, RunError
from emcbench.core.ports import POLARIZATIONS, Polarization, Port
from emcbench.core.quantities import FREQUENCY
from emcbench.core.results import Where
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz, format_range
from emcbench.formats.text import File
from emcbench.procedures.base import Preparation
from emcbench.procedures.emission import used_paths
from emcbench.procedures.scan.quick import QuickScan
from emcbench.procedures.scan.scanner import Scanner
from emcbench.runs.equipment import bench_warnings, instruments_of, require_real_tables
from emcbench.runs.runner import stopping
from emcbench.search.position import Position

SWEEP_S = 0.12  # at least, so that each meets the usual cycle of 100 ms
FRAME_S = 0.1  # of the watcher's time: a paced simulation measures no more often
MOST_ORDERS = 20
NO_FOLDER = Path(os.devnull)  # so there is nothing to resume
LOOPS = (Polarization.COAXIAL, Polarization.COPLANAR)
TURNED = {Port.ENCLOSURE: POLARIZATIONS, Port.MAGNETIC: LOOPS}


class _Unrecorded:
    def __getattr__(self, _: str) -> Any:
        return lambda *_: None


class ByHand:
    def __init__(
        self, job: Job, preferences: Preferences, setup: Setup, scan: QuickScan, words: str, simulate: Path | None
    ) -> None:
        self._eut = None if simulate is None else File.read(simulate)
        self.job, self.words, self._preferences, self._setup, self._scan = job, words, preferences, setup, scan
        self.layout = layout = scan.layout(setup)
        self.display, self.pictures, self.simulated = Display(layout), 0, False
        self.meter: LiveMeter | None = None
        self.line, self.eut_on = next(iter(layout.lines), None), True
        self._polarizations = TURNED.get(layout.path.entry.port, ())
        self._preparation = Preparation(used_paths(setup, [layout.path]), [], moves=True, cispr_receiver=False)
        self._warnings = [*layout.warnings, *(note.text for note in bench_warnings(self._preparation, setup, True))]
        self._orders: deque[Steer] = deque()
        self._told: Where = {}  # of what is moved by hand
        self._stage: Stage | None = None
        keys = scan.settings
        self.steer(Steer(page="", azimuth_deg=keys.azimuth, height_m=keys.height, polarization=keys.polarization))

    def steer(self, order: Steer) -> None:
        if len(self._orders) >= MOST_ORDERS or self.job.status in ("paused", "pausing"):
            raise InputError("The scan is paused, or still has orders to carry out. Go on, or wait for those.")
        self._require(order)
        self._orders.append(order)

    def tune(self, order: Tune) -> None:
        hz = FREQUENCY.parse(order.frequency) if isinstance(order.frequency, str) else order.frequency
        if hz is not None and not self.layout.span[0] <= hz <= self.layout.span[1]:
            raise InputError(f"{format_hz(hz)} is outside the scan. Keep within {format_range(*self.layout.span)}.")
        hz = top_near(self.display.hold, hz) if hz and order.clicked else hz
        if self.meter and hz == self.meter.frequency_hz:
            self.meter.alone = order.alone
        else:
            self.meter = None if hz is None else LiveMeter(self.layout, self._setup, hz, alone=order.alone)
        self._redraw()

    def clear(self) -> None:
        self.display.clear()
        self._reset_meter()
        self._redraw()

    def shown(self) -> dict[str, Any]:
        layout = self.layout
        return {
            "words": self.words,
            "title": self._scan.title.removeprefix("Quick scan").lstrip(": ") or "No limit",
            "path": layout.path.name,
            "parts": [(*part.span, part.bandwidth_hz) for part in layout.parts],
            "unit": layout.path.unit.symbol,
            "warnings": self._warnings,
            "lines": layout.lines,
            "line": self.line,
            "eut_on": self.eut_on if self.simulated else None,
            "polarizations": self._polarizations,
        }

    def now(self) -> dict[str, Any]:
        position = position_of(self._setup, self.layout.path, self._told) if self._polarizations else None
        meter = self.meter
        return {"sweeps": self.display.held.sweeps, "position": position, "meter": meter and meter.shown()}

    def run(self) -> None:
        """Until it is stopped."""
        if self._eut is None:
            with connected_lab(self._setup.definition, TerminalOperator()) as lab:
                self._run_in(lab)
        else:
            with virtual_lab(self._setup.definition, self._eut, 0) as virtual:
                self._run_in(as_lab(virtual))

    def _run_in(self, lab: Lab) -> None:
        def person(request: Request) -> None:
            self.job.prompt(request, wait=self._preferences.prompts or not lab.simulated)

        lab = replace(self.job.attending(lab), person=person)
        setup, names = self._setup, instruments_of(self._preparation)
        if not lab.simulated:
            require_real_tables(self._preparation, setup)
        record: Any = _Unrecorded()
        bench = Bench(setup, lab, record, Schedule([], lab.clock, lambda _: self.job.changed()))
        with claimed(setup.definition, names if lab.shared else ()), stopping(bench, NO_FOLDER):
            self.job.opened(bench)
            with bench.connected(names):
                self.simulated = bench.simulated
                try:
                    self._go_on(bench)
                except InvalidReadingError as invalid:
                    raise RunError(str(invalid)) from None

    def _go_on(self, bench: Bench) -> None:
        scanner, wall = Scanner(bench, self.layout), SystemClock()
        self._stage = Stage(bench, self.layout.path) if self._polarizations else None
        held = self.display.held
        for sweeping in cycle((True, False)):
            began_s = wall.now()
            self._obey(bench)
            if held is not self.display.held:
                held = self.display.held
                scanner.start_afresh()
            meter = self.meter
            if not (sweeping or meter) or (sweeping and meter and meter.alone):
                continue
            before = scanner.position = self._where()
            if sweeping:
                trace: Trace | None = scanner.sweep(self.line, SWEEP_S)
            elif meter:
                trace = meter.read(scanner.select(self.line), moving=bench.rack.busy)
            where = _midway(before, self._where())
            if trace and sweeping:
                held.add(trace, {**where, **({"line": self.line} if self.line else {})})
                self.display.latest = Curve("Latest sweep", "latest", trace.frequency_hz, trace.level, Detector.PEAK)
            elif trace:
                held.pattern.add(where, trace)
            self._redraw()
            self.job.linger(FRAME_S - (wall.now() - began_s))

    def _obey(self, bench: Bench) -> None:
        if self.job.status == "pausing":
            self._orders.clear()
            for axis in bench.rack.axes:
                axis.halt()
            self.job.rest()
        while self._orders:
            order = self._orders.popleft()
            try:
                self._require(order)  # an earlier order may have turned the antenna
            except InputError as error:
                self._warnings = [*self._warnings, str(error)][-MOST_ORDERS:]
            else:
                self._carry_out(order, bench)

    def _carry_out(self, order: Steer, bench: Bench) -> None:
        if order.eut_on is not None and self.simulated:
            bench.request(SwitchEut(order.eut_on))
            self.eut_on = order.eut_on
        if order.line and order.line is not self.line:
            self.line = order.line
            self._reset_meter()
        if stage := self._stage:
            targets = order.azimuth_deg, order.height_m
            for axis, target in zip(axes_of(self._setup, self.layout.path), targets, strict=True):
                if axis and (order.halt or order.polarization or target is not None):
                    axis.halt()
            if order.polarization:  # it turns only at rest
                stage.go(None, order.height_m, order.polarization)
            for mover, target in ((stage.turntable, order.azimuth_deg), (stage.mast, order.height_m)):
                if target is not None:
                    mover.start(target)
            self._told = {**self._told, **Position(order.azimuth_deg, order.height_m, order.polarization).where}

    def _require(self, order: Steer) -> None:
        """A target outside the travel is refused, and never clipped."""
        (table, mast, _), name = self._setup.travel_of(self.layout.path), self.layout.path.name
        if order.line and order.line not in self.layout.lines:
            raise InputError(f"This scan has no line {order.line}. Start another with lines={order.line}.")
        if Position(order.azimuth_deg, order.height_m, order.polarization).where and not self._polarizations:
            raise InputError(f"The path {name} has no antenna, so there is nothing to move.")
        if order.polarization not in (None, *self._polarizations):
            raise InputError(f"The antenna of the path {name} stands {' or '.join(self._polarizations)}.")
        lowest, highest = (table.lowest, table.highest) if table else (0.0, 360.0)
        if order.azimuth_deg is not None and not lowest <= order.azimuth_deg <= highest:
            raise InputError(f"The table turns from {lowest:g}° to {highest:g}°. Keep within that.")
        axis = axes_of(self._setup, self.layout.path)[1]
        facing = order.polarization or (axis.facing if axis else None)
        lowest, highest = (mast.lowest_for(facing), mast.highest) if mast else (0.0, 10.0)
        if order.height_m is not None and not lowest <= order.height_m <= highest:
            raise InputError(f"The mast moves from {lowest:g} m to {highest:g} m. Keep within that.")

    def _where(self) -> Where:
        """This also watches every move."""
        for axis in filter(None, axes_of(self._setup, self.layout.path)):
            if axis.arrived() and axis.seen is None:
                axis.position()
        known = position_of(self._setup, self.layout.path, self._told)
        return {key: known[key] for key in ("azimuth_deg", "height_m", "polarization") if known[key] is not None}

    def _reset_meter(self) -> None:
        if meter := self.meter:
            self.meter = LiveMeter(self.layout, self._setup, meter.frequency_hz, alone=meter.alone)

    def _redraw(self) -> None:
        self.pictures += 1
        self.job.changed()


def _midway(before: Where, after: Where) -> Where:
    if "azimuth_deg" not in before:
        return after
    return {**after, "azimuth_deg": (float(before["azimuth_deg"]) + float(after["azimuth_deg"])) / 2}
