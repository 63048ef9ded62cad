"""What the tests of EN 50561-1 have in common: the keys, and the rig of its Figure 4."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from emcbench.bench.operator import SetAttenuator
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Need, Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Port
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.limits import en50561
from emcbench.limits.tables import data_of
from emcbench.procedures.base import Procedure
from emcbench.procedures.emission import OperatingKeys, ReportedUncertainty, citations
from emcbench.procedures.en50561.traffic import filter_of
from emcbench.search.conditions import Condition
from emcbench.search.timing import Timing

MANUAL_STEP_DB = 1.0
LOSS_TOLERANCE_DB = 0.5


class PlcKeys(OperatingKeys, ReportedUncertainty):
    dynamic_notching: bool = False
    """Set this if the modem notches a range of Table A.2 only where it hears a broadcast. Otherwise those ranges are
    judged like the ranges of Table A.1, which must always be free."""

    def with_traffic(self, flowing: bool) -> list[Condition]:
        return [replace(condition, traffic=flowing) for condition in self.conditions()]


K = TypeVar("K", bound=PlcKeys)


class PlcTest(Procedure[K]):
    @property
    @abstractmethod
    def method(self) -> str: ...

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from citations(data_of(en50561.STANDARD)["citation"], self.limits())
        yield Note(NoteKind.CLAUSE, f"Method: {self.method}")
        yield from self.settings.uncertainty_notes()

    def rig(self, setup: Setup, losses_db: Sequence[float]) -> "Rig":
        need = Need(
            user=self.name,
            port=Port.SYMMETRICAL,
            unit=Unit.DBUV,
            span=en50561.band(),
            bandwidth_hz=9e3,
            detectors=(Detector.PEAK, Detector.AVERAGE),
            dwell_s=Timing(self.settings.cycle_time).watch_s,
            paths=self.settings.path,
        )
        rig = Rig(setup, path := setup.path_for(need))
        with setup.at(f"paths.{path.name}"):
            if path.entry.link is None:
                raise InputError(
                    f"{self.name} needs the calibrated loss between the two modems. Name its table in link."
                )
            if not filter_of(setup.receiver_of(path)):
                raise InputError(
                    f"{path.entry.instrument} has no zero span, in which {self.name} counts the traffic. "
                    "Use another instrument."
                )
            require_calibrated(setup, path, self.name)
            for loss_db in losses_db:
                rig.setting_db(loss_db)
        return rig


def require_calibrated(setup: Setup, path: SignalPath, user: str) -> None:
    """9.2, note 5: the nominal losses of the rig will not do."""
    for part in setup.parts_of(path):
        part.require(en50561.band(), (), user)
        if setup.definition.keys.transducers[part.name].calibrated is None:
            raise InputError(
                f"{user} needs calibrated losses, and {part.name} has no date. Calibrate it, and add that."
            )


@dataclass(frozen=True)
class Rig:
    setup: Setup
    path: SignalPath

    @property
    def link_db(self) -> tuple[float, float, float]:
        """The least, the mean and the most over the band, with the attenuator at 0 dB."""
        loss_db = self.setup.transducers[self.path.entry.link or ""].correction_db(np.linspace(*en50561.band()))
        return float(loss_db.min()), float(loss_db.mean()), float(loss_db.max())

    @property
    def highest_loss_db(self) -> float:
        """Of those in 9.2 that the attenuator reaches. It is the surest way to the modem's full power."""
        device = self.setup.attenuator_of(self.path)
        most_db = self.link_db[1] + (device.most_db if device else np.inf)
        return max(db for db in en50561.INSERTION_LOSSES_DB if db <= max(most_db, en50561.FULL_POWER_FROM_DB))

    def setting_db(self, loss_db: float) -> float:
        """Of the attenuator, for an insertion loss."""
        device, own_db = self.setup.attenuator_of(self.path), self.link_db[1]
        step_db, most_db = (device.step_db, device.most_db) if device else (MANUAL_STEP_DB, np.inf)
        if not -LOSS_TOLERANCE_DB <= loss_db - own_db <= most_db:
            raise InputError(
                f"link: The rig has {own_db:.1f} dB between the modems, which its attenuator cannot make "
                f"{loss_db:g} dB. Change the rig or the attenuator."
            )
        return max(round((loss_db - own_db) / step_db), 0) * step_db

    def set(self, bench: Bench, loss_db: float) -> Note:
        bench.select(self.path)
        bench.request(SetAttenuator(self.path.name, setting_db := self.setting_db(loss_db)))
        least_db, mean_db, most_db = (setting_db + db for db in self.link_db)
        spread = f"{mean_db:.1f} dB on average, and {least_db:.1f} to {most_db:.1f} dB over the band"
        return Note(
            NoteKind.REMARK, f"For {loss_db:g} dB the attenuator is at {setting_db:g} dB, which gives {spread}."
        )
