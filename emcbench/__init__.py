"""EMC emission tests over PyVISA, with a virtual lab to try them in."""

from typing import TYPE_CHECKING

from emcbench.core.lazy import on_first_use

if TYPE_CHECKING:
    from emcbench._jobs.comparing import compare, stats
    from emcbench._jobs.due_dates import due
    from emcbench._jobs.files import evaluate, inspect, limits_at
    from emcbench._jobs.reporting import report
    from emcbench._jobs.running import check, resume, run
    from emcbench._jobs.scanning import scan
    from emcbench.bench.operator.public import Request
    from emcbench.bench.review import Review
    from emcbench.core.errors import EmcbenchError, InputError, RunError
    from emcbench.core.results import Finding, Result, Verdict

__all__ = [
    "EmcbenchError",
    "Finding",
    "InputError",
    "Request",
    "Result",
    "Review",
    "RunError",
    "Verdict",
    "check",
    "compare",
    "due",
    "evaluate",
    "inspect",
    "limits_at",
    "report",
    "resume",
    "run",
    "scan",
    "stats",
]


__getattr__ = on_first_use(
    __name__,
    {
        "_jobs.comparing": "compare stats",
        "_jobs.due_dates": "due",
        "_jobs.files": "evaluate inspect limits_at",
        "_jobs.reporting": "report",
        "_jobs.running": "check resume run",
        "_jobs.scanning": "scan",
        "bench.operator.public": "Request",
        "bench.review": "Review",
        "core.errors": "EmcbenchError InputError RunError",
        "core.results": "Finding Result Verdict",
    },
)


def __dir__() -> list[str]:
    return __all__
