"""The transmitted level against the loss to the other modem: 9.2."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Finding, Note, NoteKind, Where, heading, place
from emcbench.core.schema import Delay
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.drivers.roles import Scan
from emcbench.limits import en50561
from emcbench.limits.en50561 import INSERTION_LOSSES_DB
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.emission import used_paths
from emcbench.procedures.en50561.common import PlcKeys, PlcTest
from emcbench.procedures.en50561.traffic import TrafficCheck
from emcbench.search.meter import Meter
from emcbench.search.peaks import peaks, scallop_db
from emcbench.search.timing import Timing
from emcbench.search.tuning import refined
from emcbench.search.watching import watched

DETECTORS = (Detector.PEAK, Detector.AVERAGE)
BANDWIDTH_HZ = 9e3
CANDIDATES = 3


class PowerControlKeys(PlcKeys):
    settling_time: Delay = 10.0
    """For the modem to follow a change of the loss."""


class PowerControl(PlcTest[PowerControlKeys]):
    name = "en50561.power_control"
    Settings = PowerControlKeys

    @property
    def title(self) -> str:
        return "Dynamic power control"

    @property
    def method(self) -> str:
        return "6.1, 8, 9.2"

    def limits(self) -> Sequence[Limit]:
        return [en50561.transmit_limit(db) for db in INSERTION_LOSSES_DB[:-1]]

    def prepare(self, setup: Setup) -> Preparation:
        eut, path = self.settings, self.rig(setup, INSERTION_LOSSES_DB).path
        scan = Scan(*en50561.band(), BANDWIDTH_HZ / 2, BANDWIDTH_HZ, Timing(eut.cycle_time).final_s, DETECTORS)
        seconds = setup.receiver_of(path).seconds_for(scan) + eut.settling_time + 30
        wheres = [{"insertion_loss_db": db, **c.where} for c in eut.conditions() for db in INSERTION_LOSSES_DB[::-1]]
        return Preparation(used_paths(setup, [path]), [Step(f"Level, {place(where)}", seconds) for where in wheres])

    def run(self, bench: Bench) -> Iterator[Outcome]:
        eut, rig = self.settings, self.rig(bench.setup, INSERTION_LOSSES_DB)
        timing = Timing(eut.cycle_time, bench.setup.receiver_of(rig.path).abilities.time_domain)
        for condition in eut.conditions():
            bench.select(rig.path)
            condition.bring_about(bench)
            findings: list[Finding] = []
            channel = Channel(bench, rig.path, 0.0, condition.where)
            traffic = TrafficCheck(channel, timing)
            for loss_db in INSERTION_LOSSES_DB[::-1]:
                yield rig.set(bench, loss_db)
                channel.where = {"insertion_loss_db": loss_db, **condition.where}
                bench.settle("Settling", eut.settling_time)
                try:
                    yield traffic.require()
                    for outcome in _levels(channel, en50561.transmit_limit(loss_db), timing):
                        findings += [outcome] if isinstance(outcome, Finding) else []
                        yield outcome
                except InvalidReadingError as invalid:
                    yield Note(NoteKind.GAP, f"At {loss_db} dB of insertion loss: {invalid}")
            if findings:
                yield _against_loss(findings, condition.where)


def _levels(channel: Channel, limit: Limit, timing: Timing) -> Iterator[Outcome]:
    """The highest on each detector. A line may lie between two points, so the next highest are measured too."""
    channel.bench.schedule.enter(f"Level, {place(channel.where)}")
    meter = Meter(channel, BANDWIDTH_HZ, timing)
    scan = channel.scan(limit.span, BANDWIDTH_HZ / 2, BANDWIDTH_HZ, timing.weighted_scan_s, DETECTORS)
    for detector, trace in scan.items():
        top = int(trace.level.argmax())
        scanned = channel.judge(
            limit, float(trace.level[top]), float(trace.frequency_hz[top]), detector, timing.weighted_scan_s
        )
        highest = peaks(trace.level, 1.0, trace.level[top] - scallop_db(trace))[:CANDIDATES]
        places_hz = [refined(meter, limit, hz, Detector.PEAK, timing.glance_s)[0] for hz in trace.frequency_hz[highest]]
        finals = [watched(meter, limit, hz, detector, timing.final_s) for hz in places_hz]
        yield replace(min(scanned, *finals, key=lambda finding: finding.margin), check="transmit_level")
    yield Plot(
        title=heading(channel.where),
        y_label=limit.unit.symbol,
        axis=Axis.FREQUENCY,
        series=(*(Series.of_pieces([trace]) for trace in scan.values()), *limit.series()),
        marks=channel.where,
        small=True,
    )


def _against_loss(findings: Sequence[Finding], where: Where) -> Plot:
    series = []
    for detector in DETECTORS:
        rows = [(f.where["insertion_loss_db"], f.value, f.limit) for f in findings if f.detector is detector]
        loss_db, level, limit = np.array(rows[::-1], dtype=np.float64).T
        series.append(Series(detector.label.capitalize(), loss_db, level, Style.RESULT, detector))
        series.append(Series(f"Limit, {detector.label}", loss_db, limit, Style.LIMIT, detector))
    return Plot(
        title=", ".join(filter(None, ("Highest level against insertion loss", place(where)))),
        x_label="Insertion loss (dB)",
        y_label=Unit.DBUV.symbol,
        axis=Axis.LINEAR,
        series=tuple(series),
    )
