"""The set-up of 9.1 and 9.4: the coupling system that leads to the other modem, the ISN, and the modem's full power."""

from collections.abc import Iterator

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
ON_THE_AMN, FULL = "on the AMN", "at full power"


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


def power_on_the_amn(bench: Bench, mode: str | None, amn_dbuv: float, declared_dbuv: float | None) -> Note:
    """It is compared with the plan's figure, or else with that of 9.2 if that has been measured."""
    level = bench.learned[_key(ON_THE_AMN, mode)] = amn_dbuv + AMN_DB
    if declared_dbuv is not None:
        bench.learned[_key(FULL, mode)] = declared_dbuv
    full = bench.learned.get(_key(FULL, mode))
    source = "the plan's transmit_level" if declared_dbuv is not None else "its level in en50561.power_control"
    sent = f"Behind the coupling system the modem sends {level:.1f} dBµV, symmetrical and on average in 9 kHz"
    if full is None:
        return Note(NoteKind.REMARK, f"{sent}.")
    if fell_short(bench, mode):
        return Note(NoteKind.GAP, f"{sent}, but {source} is {full:.1f}. Add loss until it is at full power (9.1).")
    return Note(NoteKind.REMARK, f"{sent}. That is full power, since {source} is {full:.1f} (9.1).")


def power_on_the_rig(bench: Bench, mode: str | None, full_dbuv: float) -> Iterator[Note]:
    """The same comparison, for the plan in which 9.2 comes second."""
    bench.learned[_key(FULL, mode)] = full_dbuv
    if (level := bench.learned.get(_key(ON_THE_AMN, mode))) is None:
        return
    both = (
        f"Behind the coupling system the modem sent {level:.1f} dBµV, and at the highest loss it sends {full_dbuv:.1f}"
    )
    if fell_short(bench, mode):
        yield Note(
            NoteKind.GAP,
            f"{both}. So a pass of en50561.conducted or en50561.asymmetric does not hold at full power. "
            "Add loss to the coupling system, and repeat them (9.1, 9.4).",
        )
    else:
        yield Note(NoteKind.REMARK, f"{both}. So it was at full power there (9.1, 9.4).")


def fell_short(bench: Bench, mode: str | None) -> bool:
    """Whether the AMN has shown that the coupling system does not bring the modem to full power."""
    level, full = (bench.learned.get(_key(place, mode)) for place in (ON_THE_AMN, FULL))
    return level is not None and full is not None and level < full - SAME_POWER_DB


def _key(place: str, mode: str | None) -> str:
    return f"en50561: level {place} in the mode {mode!r}"
