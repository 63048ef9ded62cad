"""The instruments and transducers of a test, as its report lists them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from emcbench.bench.definition import Calibrated, Role
from emcbench.bench.paths import Transducer
from emcbench.bench.setup import Setup
from emcbench.core.clock import calendar_time
from emcbench.core.errors import InputError, located
from emcbench.core.results import Note, NoteKind
from emcbench.drivers.motion import Positioner
from emcbench.drivers.switch import Switch
from emcbench.procedures.base import Preparation
from emcbench.procedures.calibration.common import Calibrating
from emcbench.runs.dates import Dates, State, as_calibrated

CALIBRATED_ITEM, REFERENCE = "item under calibration", "reference standard"  # roles
UNCALIBRATED = (Positioner.role, Switch.role)  # roles that need no date


@dataclass(frozen=True)
class Item:
    name: str
    role: str
    detail: str
    description: str = ""
    serial: str = ""
    calibrated: str = ""
    due: str = ""
    certificate: str = ""


def instruments_of(preparation: Preparation) -> list[str]:
    entries = [path.entry for path in preparation.paths]
    names = [
        name
        for e in entries
        for name in ((e.instrument, e.attenuator, *((e.turntable, e.mast, e.slide) if preparation.moves else ())))
    ]
    names += [name for e in entries for name in e.switch_names]
    return [name for name in dict.fromkeys(names) if name is not None]


def equipment_of(preparation: Preparation, setup: Setup, identities: Mapping[str, str]) -> list[Item]:
    keys = setup.definition.keys
    items = [instrument_item(name, setup, identities.get(name, "")) for name in instruments_of(preparation)]
    parts = {part.name: part for path in preparation.paths for part in setup.parts_of(path)}
    items += [transducer_item(part, keys.transducers[name]) for name, part in parts.items()]
    if not isinstance(preparation, Calibrating):
        return items
    items += [_item(one.description, REFERENCE, "", Calibrated(**one.model_dump())) for one in preparation.standards]
    return [replace(item, role=CALIBRATED_ITEM) if _is_calibrated(item.name, preparation) else item for item in items]


def instrument_item(name: str, setup: Setup, identity: str = "") -> Item:
    return _item(name, setup.drivers[name].role, identity, setup.definition.keys.instruments[name])


def transducer_item(part: Transducer, entry: Calibrated) -> Item:
    files = ", ".join(table.file.path.name for table in part.tables.values())
    detail = "no table yet" if part.is_new else f"{files}: {part.effect}"
    return _item(part.name, part.role.replace("_", " "), detail, as_calibrated(part, entry))


def dates_of(item: Item) -> Dates:
    return Dates(*(date.fromisoformat(day) if day else None for day in (item.calibrated, item.due)))


def bench_warnings(preparation: Preparation, setup: Setup, allow_overdue: bool) -> Iterator[Note]:
    for part in _relied_on(preparation, setup):
        with setup.at(f"transducers.{part.name}"):
            part.require_table()
        yield from (Note(NoteKind.WARNING, text) for table in part.tables.values() for text in table.warnings)
        amplifies = part.role is Role.GAIN and any(table.values.level.max() > 3 for table in part.tables.values())
        if amplifies and part.compression_dbuv is None:
            yield Note(NoteKind.WARNING, f"{part.name} has no key compression, so overdriving it would go unnoticed.")
    items = [item for item in equipment_of(preparation, setup, {}) if item.role != CALIBRATED_ITEM]
    yield from (Note(NoteKind.WARNING, text) for text in _about_dates(items, setup, allow_overdue))


def _about_dates(items: Sequence[Item], setup: Setup, allow_overdue: bool) -> Iterator[str]:
    today, undated = calendar_time().date(), []
    for item in items:
        match dates_of(item).state(today):
            case State.OVERDUE:
                overdue = f"The calibration of {item.name} was due on {item.due}."
                if not allow_overdue:
                    table = "instruments" if item.name in setup.drivers else "transducers"
                    with located("standards") if item.role == REFERENCE else setup.at(f"{table}.{item.name}.due"):
                        raise InputError(f"{overdue} Have it calibrated, or go on with --allow-overdue.")
                yield f"{overdue} The user chose to measure all the same."
            case State.DUE_SOON:
                yield f"{item.name} is due for calibration on {item.due}."
            case State.OLD:
                yield f"{item.name} was calibrated over a year ago, on {item.calibrated}, and has no due date."
            case State.IN_THE_FUTURE:
                yield f"The calibration of {item.name} is dated {item.calibrated}, which is in the future."
        if not item.calibrated and item.role not in UNCALIBRATED:
            undated.append(item.name)
    if undated:
        yield f"The bench gives no calibration date for {', '.join(undated)}."


def require_real_tables(preparation: Preparation, setup: Setup) -> None:
    for part in _relied_on(preparation, setup):
        if any(table.origin and table.origin.simulated for table in part.tables.values()):
            with setup.at(f"transducers.{part.name}"):
                raise InputError("Its table comes from the virtual lab. Calibrate the real part, and use that table.")


def _relied_on(preparation: Preparation, setup: Setup) -> list[Transducer]:
    parts = {part.name: part for path in preparation.paths for part in setup.parts_of(path)}
    return [part for name, part in parts.items() if not _is_calibrated(name, preparation)]


def _is_calibrated(name: str, preparation: Preparation) -> bool:
    return isinstance(preparation, Calibrating) and name == preparation.item


def _item(name: str, role: str, detail: str, entry: Calibrated) -> Item:
    calibrated, due = (day.isoformat() if day else "" for day in (entry.calibrated, entry.due))
    return Item(name, role, detail, entry.description, entry.serial, calibrated, due, entry.certificate)
