"""The plan file: what the equipment is, and which tests to run on it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from emcbench.core.errors import InputError, located
from emcbench.core.schema import Model, known_only, lower_keys
from emcbench.formats.text import File
from emcbench.procedures.base import Procedure
from emcbench.procedures.registry import PROCEDURES


class EutDescription(Model):
    name: str = "Unnamed EUT"
    manufacturer: str = ""
    model: str = ""
    serial: str = ""
    description: str = ""
    standard: str = ""


class _PlanFile(Model):
    format: Literal[1] = 1
    eut: dict[str, Any] = Field(default_factory=dict)
    test: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True)
class Plan:
    file: File
    eut: EutDescription
    tests: tuple[Procedure[Any], ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        file = File.read(path)
        with located(path):
            keys = _PlanFile.parse(file.toml())
            with located("eut"):
                eut, defaults = _split_eut(keys.eut)
            if not keys.test:
                raise InputError('There is no test. Add [[test]] with procedure = "cispr11.conducted".')
            tests = tuple(_test(f"test[{n}]", test, defaults) for n, test in enumerate(keys.test, start=1))
        return cls(file, eut, tests)


def procedure_with(name: str, keys: Mapping[str, object]) -> Procedure[Any]:
    """A procedure outside any plan."""
    procedure = PROCEDURES[name]
    return procedure(procedure.Settings.parse(keys))


def _split_eut(keys: Mapping[str, object]) -> tuple[EutDescription, dict[str, object]]:
    """Its description, and its defaults for the tests."""
    own = EutDescription.known_keys()
    keys = known_only(keys, own.union(*(PROCEDURES[name].Settings.known_keys() for name in PROCEDURES.names())))
    eut = EutDescription.parse({key: value for key, value in keys.items() if key in own})
    return eut, {key: value for key, value in keys.items() if key not in own}


def _test(place: str, table: Mapping[str, object], defaults: Mapping[str, object]) -> Procedure[Any]:
    with located(place):
        keys = lower_keys(table)
        if "procedure" not in keys:
            raise InputError(f"The key procedure is missing. Add it, with one of: {', '.join(PROCEDURES.names())}.")
        with located("procedure"):
            procedure = PROCEDURES[str(keys.pop("procedure"))]
    inherited = {key: defaults[key] for key in (procedure.Settings.known_keys() & defaults.keys()) - keys.keys()}
    try:
        test = procedure(procedure.Settings.parse(inherited | keys))
        test.limits()
    except InputError as error:
        raise type(error)("\n".join(_placed(line, place, inherited) for line in str(error).split("\n"))) from None
    return test


def _placed(problem: str, place: str, inherited: Mapping[str, object]) -> str:
    """Name the table in which the key at fault was written."""
    key = re.match(r"([a-z_]+)[\[:,]", problem)
    return f"{'eut' if key[1] in inherited else place}.{problem}" if key else f"{place}: {problem}"
