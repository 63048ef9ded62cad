"""Whether the modem was at full power in each test that needs it so (clause 8).

Its level on the AMN is compared with the plan's figure, or with that of 9.2. Since 9.2 may come last, a test can lose
its pass after it has ended. All levels are symmetrical, and on average in 9 kHz.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Self, cast

from pydantic import AfterValidator

from emcbench.bench.session import Bench
from emcbench.core.quantities import Level as Quantity
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Level
from emcbench.core.units import Unit
from emcbench.procedures.en50561.searching import traffic_of
from emcbench.procedures.en50561.traffic import SAME_POWER_DB
from emcbench.search.search import Search

AMN_DB = 6.0  # an AMN reads half the symmetrical voltage
LISTENING_DB = 5.0  # a path that only listens is not calibrated so well


def _voltage(level: Quantity) -> Quantity:
    if level.unit is not Unit.DBUV:
        raise ValueError('Give the voltage between the two conductors in dBuV, as in "93 dBuV".')
    return level


TransmitLevel = Annotated[Level, AfterValidator(_voltage)]


def on_the_amn(bench: Bench, search: Search, declared: Quantity | None, *, of_9_1: bool) -> Iterator[Note]:
    """After a search whose traffic was heard on the mains."""
    for mode, traffic in traffic_of(search).items():
        if traffic.level_dbuv is not None:
            power, level = _Power.of(bench, mode), traffic.level_dbuv + AMN_DB
            if declared:
                power.full, power.source = declared.value, "the plan's transmit_level"
            power.in_9_1 = level if of_9_1 else power.in_9_1
            power.waiting.append((bench.test, level, SAME_POWER_DB if of_9_1 else LISTENING_DB))
            power.settle(bench)
            yield Note(NoteKind.REMARK, power.in_words(level))


def on_the_isn(bench: Bench, search: Search) -> None:
    """An ISN does not show the level, so it counts what the same coupling system did in 9.1."""
    for condition in search.conditions:
        power = _Power.of(bench, condition.operating_mode)
        power.waiting.append((bench.test, None, SAME_POWER_DB))
        power.settle(bench)


def on_the_rig(bench: Bench, mode: str | None, full_dbuv: float) -> Iterator[Note]:
    power = _Power.of(bench, mode)
    power.full, power.source = full_dbuv, "its level in en50561.power_control"
    power.settle(bench)
    if power.in_9_1 is not None:
        yield Note(NoteKind.REMARK, power.in_words(power.in_9_1))


@dataclass
class _Power:
    """In one operating mode."""

    full: float | None = None
    source: str = ""  # of that figure
    in_9_1: float | None = None
    waiting: list[tuple[int, float | None, float]] = field(default_factory=list)  # test, own level, and tolerance

    @classmethod
    def of(cls, bench: Bench, mode: str | None) -> Self:
        return cast("Self", bench.learned.setdefault((__name__, mode), cls()))

    def settle(self, bench: Bench) -> None:
        for entry in list(self.waiting):
            test, own, tolerance_db = entry
            level = self.in_9_1 if own is None else own
            if level is not None and self.full is not None and level < self.full - tolerance_db:
                self.waiting.remove(entry)
                bench.reopen(test, f"{self.in_words(level)} Add loss until it is at full power (8).")

    def in_words(self, level: float) -> str:
        sent = f"Behind the coupling system the modem sends {level:.1f} dBµV, symmetrical and on average in 9 kHz."
        return sent if self.full is None else f"{sent} By {self.source}, full power is {self.full:.1f}."
