"""The set-up of 9.1 and 9.4: the coupling system that leads to the other modem, the ISN, and the modem's full power."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import cast

from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.results import Note, NoteKind
from emcbench.limits import en50561
from emcbench.limits.en50561 import FULL_POWER_FROM_DB
from emcbench.procedures.en50561.common import LOSS_TOLERANCE_DB, Rig
from emcbench.procedures.en50561.traffic import SAME_POWER_DB

AMN_DB = 6.0  # an AMN reads half the symmetrical voltage
LEAST_CONVERSION_LOSS_DB = 55.0  # Annex B


def require_coupling(setup: Setup, path: SignalPath, user: str) -> None:
    """The path's `link` is the coupling system. Without one, the operator confirms its loss."""
    with setup.at(f"paths.{path.name}"):
        if path.entry.link is None:
            if path.entry.attenuator:
                raise InputError("attenuator: Name the coupling system's own loss in link too, or remove this key.")
            return
        setup.transducers[path.entry.link].require(en50561.band(), (), user)
        rig = Rig(setup, path)
        if path.entry.attenuator:
            rig.setting_db(rig.highest_loss_db)
        elif (loss_db := rig.link_db[1]) < FULL_POWER_FROM_DB - LOSS_TOLERANCE_DB:
            raise InputError(
                f"link: The coupling system has {loss_db:.1f} dB between the modems, at which the EUT turns its power "
                f"down. {user} needs {FULL_POWER_FROM_DB} dB or more. Add loss to it."
            )


def set_coupling(bench: Bench, path: SignalPath) -> Iterator[Note]:
    rig = Rig(bench.setup, path)
    if path.entry.attenuator:
        yield rig.set(bench, rig.highest_loss_db)
    elif path.entry.link:
        yield Note(NoteKind.REMARK, f"The coupling system has {rig.link_db[1]:.1f} dB of loss.")


def conversion_loss_db(setup: Setup, path: SignalPath) -> float | None:
    """Of the path's ISN, if the bench file gives it. An ISN that Annex B does not allow is refused."""
    for name in path.entry.transducers:
        if (loss_db := setup.definition.keys.transducers[name].conversion_loss) is not None:
            if loss_db < LEAST_CONVERSION_LOSS_DB:
                with setup.at(f"transducers.{name}.conversion_loss"):
                    raise InputError(
                        f"With {loss_db:g} dB, the ISN itself turns too much of the modem's signal into common mode. "
                        f"EN 50561-1 Annex B wants {LEAST_CONVERSION_LOSS_DB:g} dB or more. Use another ISN."
                    )
            return loss_db
    return None


def relies_on_full_power(bench: Bench, mode: str | None) -> None:
    """The test under way has measured behind the coupling system. It loses its pass once that is seen to fall short."""
    _power(bench, mode).tests.add(bench.test)
    _settle(bench, mode)


def power_on_the_amn(bench: Bench, mode: str | None, amn_dbuv: float, declared_dbuv: float | None) -> Note:
    """It is compared with the plan's figure, or else with that of 9.2, whenever that is measured."""
    power = _power(bench, mode)
    power.on_the_amn = amn_dbuv + AMN_DB
    if declared_dbuv is not None:
        power.full, power.source = declared_dbuv, "the plan's transmit_level"
    relies_on_full_power(bench, mode)
    return Note(NoteKind.REMARK, power.in_words)


def power_on_the_rig(bench: Bench, mode: str | None, full_dbuv: float) -> Iterator[Note]:
    power = _power(bench, mode)
    power.full, power.source = full_dbuv, "its level in en50561.power_control"
    _settle(bench, mode)
    if power.on_the_amn is not None:
        yield Note(NoteKind.REMARK, power.in_words)


@dataclass
class _Power:
    """In one operating mode. The levels are symmetrical, and on average in 9 kHz."""

    on_the_amn: float | None = None
    full: float | None = None
    source: str = ""  # of the latter
    tests: set[int] = field(default_factory=set)  # that rely on it

    @property
    def falls_short(self) -> bool:
        return self.on_the_amn is not None and self.full is not None and self.on_the_amn < self.full - SAME_POWER_DB

    @property
    def in_words(self) -> str:
        sent = f"Behind the coupling system the modem sends {self.on_the_amn:.1f} dBµV"
        sent += ", symmetrical and on average in 9 kHz"
        if self.full is None:
            return f"{sent}."
        if self.falls_short:
            return f"{sent}, but {self.source} is {self.full:.1f}."
        return f"{sent}. That is full power, since {self.source} is {self.full:.1f} (9.1)."


def _power(bench: Bench, mode: str | None) -> _Power:
    return cast("_Power", bench.learned.setdefault((_Power, mode), _Power()))


def _settle(bench: Bench, mode: str | None) -> None:
    power = _power(bench, mode)
    while power.falls_short and power.tests:
        bench.reopen(power.tests.pop(), f"{power.in_words} Add loss until it is at full power (9.1, 9.4).")
