"""What a failing assertion says of the results that it is about."""

import re
from traceback import walk_tb

import pytest

from emcbench.core.results import Finding, Result, TestResult
from emcbench.reports.deciding import in_words
from emcbench.reports.explaining import explained

MOST = 3


def explain(error: AssertionError) -> None:
    """pytest keeps each value that a failing assertion has used in a variable whose name starts with @py_assert."""
    frame, _ = list(walk_tb(error.__traceback__))[-1]
    statement = str(pytest.ExceptionInfo.from_exception(error).traceback[-1].statement)
    words = set(re.findall(r"\w+", statement))
    used = {
        id(value): value for name, value in frame.f_locals.items() if name in words or name.startswith("@py_assert")
    }
    subjects = [value for value in used.values() if isinstance(value, Result | TestResult | Finding)]
    for subject in subjects[:MOST]:
        if isinstance(subject, Finding):
            error.add_note(f"{in_words(subject)}.")
        elif not any(isinstance(one, Result) and subject in one.tests for one in subjects):
            error.add_note("\n".join(explained(subject if isinstance(subject, Result) else Result((subject,)))))
