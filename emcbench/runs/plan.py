"""The plan file: what the equipment is, and which tests to run on it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from emcbench.core.errors import InputError, located
from emcbench.core.schema import Model, known_only, lower_keys
from emcbench.formats.text import File
from emcbench.procedures.base import Applicability, Procedure
from emcbench.procedures.emission import require_steering_within
from emcbench.procedures.registry import PROCEDURES, STANDARDS
from emcbench.runs.details import EutDescription


class _PlanFile(Model):
    format: Literal[1] = 1
    eut: dict[str, Any] = Field(default_factory=dict)
    test: tuple[dict[str, Any], ...] = ()
    report: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    file: File
    eut: EutDescription
    report: Mapping[str, object]
    tests: tuple[Procedure[Any], ...]
    selection: tuple[Applicability, ...] = ()  # how the tests were chosen, if the plan lists none

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.of(File.read(path))

    @classmethod
    def of(cls, file: File) -> Self:
        with located(file.path):
            if "actions" in lower_keys(file.toml()):
                raise InputError("actions: A plan cannot name commands. This table belongs in the bench file.")
            keys, folder = _PlanFile.parse(file.toml()), file.path.parent
            with located("eut"):
                eut, defaults = _split_eut(keys.eut, keys.test)
                standard = STANDARDS[eut.standard]() if eut.standard else None
            if tests := [_test(f"test[{n}]", test, defaults, folder) for n, test in enumerate(keys.test, 1)]:
                require_steering_within(tests)
                return cls(file, eut, keys.report, tuple(tests))
            if standard is None:
                raise InputError('There is no test. Add a [[test]], or to [eut] a key such as standard = "cispr11".')
            with located("eut"):
                selection = tuple(standard.select(defaults))
            tests = [_selected(choice, defaults, folder) for choice in selection if choice.applies]
            require_steering_within(tests)
            return cls(file, eut, keys.report, tuple(tests), selection)


def procedure_with(name: str, keys: Mapping[str, object]) -> Procedure[Any]:
    """A procedure outside any plan."""
    return _made(PROCEDURES[name], keys, Path())


def _made(procedure: type[Procedure[Any]], keys: Mapping[str, object], folder: Path) -> Procedure[Any]:
    test = procedure(procedure.Settings.parse(keys))
    test.folder = folder
    test.validate()
    return test


def _split_eut(
    keys: Mapping[str, object], tests: Sequence[Mapping[str, object]]
) -> tuple[EutDescription, dict[str, object]]:
    """Its description, and its defaults for the tests."""
    own = EutDescription.known_keys()
    known, named = set(own), [test.get("procedure") for test in tests]
    # Loading every procedure is slow, and the plan's own mostly know all its keys.
    for name in sorted(PROCEDURES.names(), key=lambda name: name not in named):
        if lower_keys(keys).keys() <= known:
            break
        known |= PROCEDURES[name].Settings.known_keys()
    else:
        known = known.union(*(STANDARDS[name].Settings.known_keys() for name in STANDARDS.names()))
    keys = known_only(keys, known)
    eut = EutDescription.parse({key: value for key, value in keys.items() if key in own})
    return eut, {key: value for key, value in keys.items() if key not in own}


def _test(place: str, table: Mapping[str, object], defaults: Mapping[str, object], folder: Path) -> Procedure[Any]:
    with located(place):
        keys = lower_keys(table)
        if "procedure" not in keys:
            raise InputError(f"The key procedure is missing. Add it, with one of: {', '.join(PROCEDURES.names())}.")
        with located("procedure"):
            procedure = PROCEDURES[str(keys.pop("procedure"))]
    wanted = procedure.Settings.known_keys().difference(procedure.not_inherited, keys)
    inherited = {key: value for key, value in defaults.items() if key in wanted}
    try:
        return _made(procedure, inherited | keys, folder)
    except InputError as error:
        raise type(error)("\n".join(_placed(line, place, inherited) for line in str(error).split("\n"))) from None


def _selected(choice: Applicability, defaults: Mapping[str, object], folder: Path) -> Procedure[Any]:
    kept = {key: value for key, value in {**defaults, **choice.keys}.items() if value is not None}
    return _test(choice.procedure, {"procedure": choice.procedure}, kept, folder)


def _placed(problem: str, place: str, inherited: Mapping[str, object]) -> str:
    """Name the table in which the key at fault was written."""
    key = re.match(r"([a-z_]+)[\[:,]", problem)
    return f"{'eut' if key[1] in inherited else place}.{problem}" if key else f"{place}: {problem}"
