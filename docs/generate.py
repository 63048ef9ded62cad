"""Writes the tables of keys in procedures.md from the settings themselves. python -m docs.generate"""

import ast
import inspect
from collections.abc import Iterator
from enum import Enum
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from emcbench.core.ports import Line, Port, Site
from emcbench.core.schema import Model
from emcbench.core.trace import Detector
from emcbench.procedures.registry import PROCEDURES, STANDARDS

PAGE = Path(__file__).with_name("procedures.md")
MARK = "<!-- The rest is written by docs/generate.py. -->\n"
FAMILIES = {
    "CISPR 11": ("cispr11",),
    "Mains signalling": ("en50065", "iec61000_3_8"),
    "EN 50561-1": ("en50561",),
    "IT equipment": ("cispr22", "cispr32", "fcc15"),
    "Your own limit": ("custom",),
    "Calibration": ("calibration",),
}
NARROWED = (Port, Site, Line, Detector)  # a key takes only some of their values, so its text names those
WITH_STANDARD = "`standard`"


def page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(_families()) + "\n"


def _families() -> Iterator[str]:
    for title, prefixes in FAMILIES.items():
        names = [name for name in PROCEDURES.names() if name.partition(".")[0] in prefixes]
        models = [(f"`{name.partition('.')[2]}`", PROCEDURES[name].Settings) for name in names]
        tests = list(dict.fromkeys(test for test, _ in models))
        models += [(WITH_STANDARD, STANDARDS[name].Settings) for name in prefixes if name in STANDARDS.names()]
        users: dict[tuple[str, str, str], dict[str, None]] = {}
        for test, model in models:
            for name, field in model.model_fields.items():
                key = f"`{field.alias or name}`"
                if test != WITH_STANDARD or all(row[0] != key or test in users[row] for row in users):
                    users.setdefault((key, _meaning(model, name), _default(field)), {})[test] = None
        yield from ("", f"### {title}", "", "| Key | Meaning | Default | Procedures |", "|---|---|---|---|")
        for row, own in users.items():
            lacking = [test for test in tests if test not in own]
            scope = ", ".join(own) if len(lacking) > 1 or len(own) < 3 else " except ".join(("all", *lacking))
            yield f"| {' | '.join((*row, scope if lacking else 'all'))} |"


def _meaning(model: type[Model], name: str) -> str:
    """The text under the field. A choice also gets its values, unless the text names them all."""
    text = next(_texts(owner) for owner in model.__mro__ if name in inspect.get_annotations(owner))[name]
    values = [f"`{value}`" for value in _choices(model.model_fields[name].annotation)]
    if all(value in text for value in values):
        return text
    return f"{text} Use {', '.join(values[:-1])} or {values[-1]}."


@cache
def _texts(model: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(model)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(text.value).split())
        for field, text in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _choices(annotation: Any) -> list[object]:
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [] if annotation in NARROWED else [member.value for member in annotation]
    return [value for part in get_args(annotation) for value in _choices(part)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = TypeAdapter(field.rebuild_annotation()).dump_python(field.default, mode="json")
    values = value if isinstance(value, list) else [] if value is None else [value]
    if len(values) > 4:
        return f"{len(values)} values, from {values[0]} to {values[-1]}"
    return ", ".join(str(one).lower() if isinstance(one, bool) else str(one) for one in values)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
