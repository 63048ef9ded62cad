"""EMC emission tests over PyVISA, with a virtual lab to try them in."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emcbench._jobs import check, compare, evaluate, inspect, limits_at, report, run, stats
    from emcbench.core.errors import EmcbenchError, InputError, RunError
    from emcbench.core.results import Finding, Result, Verdict

__all__ = [
    "EmcbenchError",
    "Finding",
    "InputError",
    "Result",
    "RunError",
    "Verdict",
    "check",
    "compare",
    "evaluate",
    "inspect",
    "limits_at",
    "report",
    "run",
    "stats",
]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `emcbench --help` loads none of numpy, pydantic and PyVISA.
    if name not in __all__:
        raise AttributeError(f"module 'emcbench' has no attribute {name!r}")
    home = "core.errors" if name.endswith("Error") else "core.results" if name[0].isupper() else "_jobs"
    return getattr(import_module(f"emcbench.{home}"), name)


def __dir__() -> list[str]:
    return __all__
