"""When the instruments and parts of a bench are due for calibration."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from emcbench.bench.definition import Calibrated
from emcbench.bench.paths import Transducer

SOON_DAYS = 30
OLD_DAYS = 365  # with no due date, a calibration that is older is taken to need a look


class State(StrEnum):
    OVERDUE = "overdue"
    DUE_SOON = "due soon"
    OLD = "old, with no due date"
    IN_THE_FUTURE = "dated in the future"
    VALID = "valid"
    NO_DUE_DATE = "no due date"
    NO_DATE = "no date"


@dataclass(frozen=True)
class Dates:
    calibrated: date | None
    due: date | None

    def state(self, today: date) -> State:
        """On its due date a calibration is still valid."""
        if self.due and (left := (self.due - today).days) <= SOON_DAYS:
            return State.OVERDUE if left < 0 else State.DUE_SOON
        if self.calibrated and (self.calibrated - today).days > 1:  # a day is left to time zones
            return State.IN_THE_FUTURE
        if self.due:
            return State.VALID
        if self.calibrated is None:
            return State.NO_DATE
        return State.OLD if (today - self.calibrated).days > OLD_DAYS else State.NO_DUE_DATE


def as_calibrated(part: Transducer, entry: Calibrated) -> Calibrated:
    """The dates of a table that emcbench has made override the bench's, and its run an older certificate."""
    if not (origins := [table.origin for table in part.tables.values() if table.origin]):
        return entry
    calibrated, due = min(origin.calibrated for origin in origins), min(origin.due for origin in origins)
    runs = ", ".join(dict.fromkeys(origin.facts.get("run", "").rpartition(" of ")[0] for origin in origins))
    outdated = not entry.certificate or (entry.calibrated or calibrated) < calibrated
    certificate = f"own run {runs}".strip() if outdated else entry.certificate
    return entry.model_copy(update={"calibrated": calibrated, "due": due, "certificate": certificate})
