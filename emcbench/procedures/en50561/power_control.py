"""The transmitted level against the loss to the other modem: 9.2."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.proof import WAITING
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Finding, Note, NoteKind, Where, place
from emcbench.core.schema import Delay
from emcbench.core.units import Unit
from emcbench.limits import en50561
from emcbench.limits.en50561 import INSERTION_LOSSES_DB
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome, Preparation
from emcbench.procedures.emission import used_paths
from emcbench.procedures.en50561 import checklists, full_power
from emcbench.procedures.en50561.common import PlcKeys, PlcTest
from emcbench.procedures.en50561.levels import DETECTORS, highest_levels, passes
from emcbench.procedures.en50561.traffic import Traffic
from emcbench.search.conditions import Condition
from emcbench.search.timing import Timing

BESIDE_THE_SCAN_S = 30.0  # an estimate, for a short count of the traffic and the finals


class PowerControlKeys(PlcKeys):
    settling_time: Delay = 10.0
    """The time that the modem gets to follow each change of the loss."""


class PowerControl(PlcTest[PowerControlKeys]):
    name = "en50561.power_control"
    Settings = PowerControlKeys
    takes_bounds = True

    @property
    def title(self) -> str:
        return "Dynamic power control"

    @property
    def method(self) -> str:
        return "6.1, 8, 9.2"

    def limits(self) -> Sequence[Limit]:
        return [en50561.transmit_limit(db) for db in INSERTION_LOSSES_DB[:-1]]

    def checklist(self) -> Sequence[str]:
        return checklists.POWER_CONTROL

    def prepare(self, setup: Setup) -> Preparation:
        eut, path = self.settings, self.rig(setup, INSERTION_LOSSES_DB).path
        receiver = setup.receiver_of(path)
        scan_s = sum(map(receiver.seconds_for, passes(receiver, Timing(eut.cycle_time))))
        seconds = scan_s + eut.settling_time + BESIDE_THE_SCAN_S
        wheres = [{"insertion_loss_db": db, **c.where} for c in eut.conditions() for db in INSERTION_LOSSES_DB[::-1]]
        steps = [Step(f"Level, {place(where)}", seconds) for where in wheres]
        return Preparation(used_paths(setup, [path]), [Step(WAITING, len(eut.conditions()) * Traffic.usual_s), *steps])

    def run(self, bench: Bench) -> Iterator[Outcome]:
        eut, rig = self.settings, self.rig(bench.setup, INSERTION_LOSSES_DB)
        for condition in eut.with_traffic(flowing=True):
            mode, findings = replace(condition, traffic=None).where, list[Finding]()
            channel, traffic = Channel(bench, rig.path, 0.0, mode), Traffic(rig.path, mode, eut.cycle_time)
            for loss_db in INSERTION_LOSSES_DB[::-1]:
                yield rig.set(bench, loss_db)
                condition.bring_about(bench)
                bench.settle("Settling", eut.settling_time)
                channel.where = {"insertion_loss_db": loss_db, **mode}
                for outcome in _at_one_loss(channel, condition, traffic, loss_db):
                    findings += [outcome] if isinstance(outcome, Finding) else []
                    yield outcome
            if findings:
                yield _against_loss(findings, mode)


def _at_one_loss(channel: Channel, condition: Condition, traffic: Traffic, loss_db: int) -> Iterator[Outcome]:
    bench, proof = channel.bench, channel.bench.proof
    bench.schedule.enter(f"Level, {place(channel.where)}")
    traffic.expect_another_level()
    replace(condition, listener=traffic).bring_about(bench)
    notes: list[Note] = []
    if (level_dbuv := traffic.level_dbuv) is not None:
        if loss_db == INSERTION_LOSSES_DB[-1]:
            yield from full_power.on_the_rig(bench, condition.operating_mode, level_dbuv)
        limit, time = en50561.transmit_limit(loss_db), traffic.time
        try:
            outcomes = list(highest_levels(channel, limit, Timing(traffic.cycle_s), time.busy, time.load))
            proof.settle()
            yield from (proof.weighed(traffic.at_full_load(o)) if isinstance(o, Finding) else o for o in outcomes)
        except InvalidReadingError as invalid:
            notes.append(Note(NoteKind.GAP, str(invalid)))
    yield from (
        replace(note, text=f"At {loss_db} dB of insertion loss: {note.text}") for note in (*notes, *proof.notes())
    )
    proof.begin(None)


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
