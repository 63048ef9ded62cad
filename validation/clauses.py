"""The tables of docs/validation.md, which are the one list of what is checked."""

import re
from dataclasses import dataclass
from pathlib import Path

CLONE = Path(__file__).resolve().parents[1]
PAGE = CLONE / "docs" / "validation.md"
ROW = re.compile(r"^\| (.+?) \| (.+?) \| (.+?) \| (`test_.*`) \|$", re.M)


@dataclass(frozen=True)
class Clause:
    part: str  # the heading above its table
    number: str
    subject: str
    procedures: tuple[str, ...]
    tests: tuple[str, ...]


def clauses() -> list[Clause]:
    _, *sections = re.split(r"^### (.*)\n", PAGE.read_text(encoding="utf-8"), flags=re.M)
    return [
        Clause(part, number, subject, _quoted(procedures), _quoted(tests))
        for part, text in zip(sections[::2], sections[1::2], strict=True)
        for number, subject, procedures, tests in ROW.findall(text)
    ]


def locations() -> dict[str, list[str]]:
    """For the name of each test in the clone, where pytest finds it. Tests in several files may share a name."""
    found: dict[str, list[str]] = {}
    for file in sorted((CLONE / "tests").rglob("test_*.py")):
        for name in re.findall(r"^def (test_\w+)", file.read_text(encoding="utf-8"), re.M):
            found.setdefault(name, []).append(f"{file.relative_to(CLONE).as_posix()}::{name}")
    return found


def _quoted(cell: str) -> tuple[str, ...]:
    return tuple(re.findall(r"`(.+?)`", cell))
