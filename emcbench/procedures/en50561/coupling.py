"""The set-up of 9.1 and 9.4: the coupling system that leads to the other modem, and the ISN."""

from collections.abc import Iterator

from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.results import Note, NoteKind
from emcbench.limits import en50561
from emcbench.limits.en50561 import FULL_POWER_FROM_DB
from emcbench.procedures.en50561.common import LOSS_TOLERANCE_DB, Rig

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
