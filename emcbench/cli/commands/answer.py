"""What a command hands back, and what several of them share."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from emcbench._jobs import reporting
from emcbench.cli import results
from emcbench.core.errors import InputError
from emcbench.core.results import Result, Verdict

EXIT_CODES = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.INCONCLUSIVE: 3}


@dataclass(frozen=True)
class Answer:
    """`data` is for --json, `show` for people."""

    data: object
    show: Callable[[], None]
    code: int = 0


def reported(result: Result) -> Answer:
    path = report_of(result)
    return Answer(result.to_json(), lambda: results.show_result(result, path), EXIT_CODES[result.verdict])


def report_of(result: Result) -> Path | None:
    """The verdict stands even if its report cannot be written."""
    try:
        return reporting.report(result.folder) if result.folder else None
    except InputError as error:
        print(f'{error}\nThe run is stored. Write its report with: emcbench report "{result.folder}"', file=sys.stderr)
        return None


def pairs(words: Sequence[str]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals or key in keys:
            raise InputError(f'"{word}": Write each key once, as KEY=VALUE, and quote a space: "rated_power=30 kVA".')
        keys[key] = value.strip("\"'")
    return keys
