"""Fixtures for regression tests. pytest loads this for every suite, so it imports nothing until one is used."""

import sys
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from emcbench._jobs.regression import Baselines, Labs, Plans

__all__: list[str] = []


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("emcbench")
    group.addoption("--emcbench-bench", metavar="FILE", help="Run plans on this bench, and not in the virtual lab.")
    group.addoption("--emcbench-update", action="store_true", help="Write the baselines, in place of comparing.")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call() -> Generator[None, Any, None]:
    """A failing assertion on a result also says at which frequency the margin is how small."""
    outcome = yield
    if outcome.excinfo and isinstance(outcome.excinfo[1], AssertionError) and "emcbench.core.results" in sys.modules:
        from emcbench._jobs.assertions import explain

        explain(outcome.excinfo[1])


@pytest.fixture
def virtual_lab(request: pytest.FixtureRequest) -> Iterator["Labs"]:
    """virtual_lab(eut, bench=None, seed=0) gives simulated instruments for your own PyVISA code."""
    from emcbench._jobs.regression import Labs

    with Labs(request.path.parent) as labs:
        yield labs


@pytest.fixture
def run_plan(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> "Plans":
    """run_plan(plan, eut, bench=None, seed=0) runs a plan in the virtual lab, or on --emcbench-bench."""
    from emcbench._jobs.regression import Plans

    return Plans(request.path.parent, tmp_path_factory.mktemp("emcbench"), request.config)


@pytest.fixture
def assert_baseline(request: pytest.FixtureRequest) -> "Baselines":
    """assert_baseline(result, file, tolerance="1 dB") fails with a list of what has changed."""
    from emcbench._jobs.regression import Baselines

    return Baselines(request.path.parent, update=request.config.getoption("emcbench_update"))
