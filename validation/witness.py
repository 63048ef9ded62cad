"""The process that runs the tests. As a plugin of pytest, it notes which emcbench that is, and how each case ends."""

import hashlib
import json
import sys
from importlib import metadata
from pathlib import Path

import pytest

CHOSEN, WITNESSED = "chosen.txt", "witnessed.json"
_cases: dict[str, str] = {}


def hashes(package: Path, config: Path) -> dict[str, str]:
    """Of each file of the package. Line ends do not count, since Git changes them on Windows."""
    files = {f"config/{file.relative_to(config).as_posix()}": file for file in config.rglob("*")}
    files |= {file.relative_to(package).as_posix(): file for file in package.rglob("*")}
    return {
        name: hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        for name, file in sorted(files.items())
        if file.is_file() and "__pycache__" not in file.parts
    }


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    """A case has passed only if its set-up, its body and its tear-down all have."""
    if not report.passed:
        _cases[report.nodeid] = report.outcome
    elif report.when == "call":
        _cases[report.nodeid] = "passed"


def pytest_sessionfinish(session: pytest.Session) -> None:
    import emcbench
    from emcbench.core.clock import calendar_time
    from emcbench.core.shipped import CONFIG

    package = Path(emcbench.__file__).resolve().parent
    witnessed = {
        "ended": calendar_time().isoformat(sep=" "),
        "version": metadata.version("emcbench"),
        "folder": str(package),
        "hashes": hashes(package, CONFIG),
        "libraries": sorted({f"{one.name} {one.version}" for one in metadata.distributions()}, key=str.casefold),
        "cases": _cases,
    }
    (session.config.rootpath / WITNESSED).write_text(json.dumps(witnessed), encoding="utf-8")


if __name__ == "__main__":
    chosen = Path(CHOSEN).read_text(encoding="utf-8").splitlines()  # too many for a command line on Windows
    sys.exit(pytest.main(["--basetemp=work", "--tb=short", *chosen], plugins=[sys.modules[__name__]]))
