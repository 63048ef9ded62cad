"""The command. It runs copies of the tests in an empty folder, so that only the installed package can be imported."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from validation import witness
from validation.clauses import CLONE, clauses, locations
from validation.record import Record, Witnessed

COPIED = ("tests", "benchmarks", "validation")
FAILED, NOT_RUN = 1, 2


class NotRunError(Exception):
    """Nothing can be said about the installation."""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m validation",
        description="Check the installed emcbench against the clauses in docs/validation.md, and write a dated record.",
        epilog="Exit codes: 0 passed, 1 failed, 2 the checks could not be run.",
    )
    parts = list(dict.fromkeys(clause.part for clause in clauses()))
    parser.add_argument(
        "--only", action="append", choices=parts, metavar="PART", help=f"Check only one of these: {'; '.join(parts)}."
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="The record. Default: validation-DATE-TIME.txt.")
    given = parser.parse_args(arguments)
    try:
        return _validate(given.only, given.out or Path(f"validation-{datetime.now():%Y-%m-%d-%H%M%S}.txt"))
    except (NotRunError, OSError, KeyboardInterrupt) as problem:
        print(f"{str(problem) or 'Interrupted.'}\nNo record was written.", file=sys.stderr)
        return NOT_RUN


def _validate(only: Sequence[str] | None, out: Path) -> int:
    if out.exists() or not out.parent.is_dir():
        raise NotRunError(f"{out}: Give --out a new file in a folder that exists. A record is never overwritten.")
    chosen, known = [clause for clause in clauses() if not only or clause.part in only], locations()
    tests = dict.fromkeys(test for clause in chosen for name in clause.tests for test in known.get(name, ()))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        code, output = _run_in(folder, list(tests))
        if not (noted := folder / witness.WITNESSED).exists():
            raise NotRunError("The tests could not start. Use the Python in which emcbench is installed.")
        seen = Witnessed(**json.loads(noted.read_text(encoding="utf-8")))
    record = Record(chosen, known, seen, whole=not only, clean_exit=code == 0, output=output)
    out.write_text(record.text(), encoding="utf-8")
    print(*filter(None, (record.difference(), record.summary(), f"Record: {out}")), sep="\n")
    return 0 if record.passed else FAILED


def _run_in(folder: Path, tests: Sequence[str]) -> tuple[int, str]:
    """Returns pytest's exit code and its output, which is also shown as it comes."""
    for name in COPIED:
        shutil.copytree(CLONE / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "pytest.ini").write_text("[pytest]\n", encoding="utf-8")  # so that no other settings are found
    (folder / witness.CHOSEN).write_text("\n".join(tests), encoding="utf-8")
    command = [sys.executable, "-m", witness.__name__]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    environment |= {"PYTHONIOENCODING": "utf-8", "PYTHONSAFEPATH": ""}
    lines = []
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    ) as process:
        for line in process.stdout or ():
            print(line.encode("ascii", "replace").decode(), end="", flush=True)
            lines.append(line)
    return process.returncode, "".join(lines)
