"""What a failing assertion says of the results that it is about."""

from traceback import walk_tb

from emcbench.core.results import Finding, Result, TestResult
from emcbench.reports.deciding import in_words
from emcbench.reports.explaining import explained

MOST = 3


def explain(error: AssertionError) -> None:
    """Of the results that the failing function holds, also those that pytest keeps for the assertion itself."""
    frame, _ = list(walk_tb(error.__traceback__))[-1]
    held = {id(value): value for value in reversed(list(frame.f_locals.values()))}  # the latest first
    subjects = [value for value in held.values() if type(value) in (Result, TestResult, Finding)]
    for subject in subjects[:MOST]:
        if isinstance(subject, Finding):
            error.add_note(f"{in_words(subject)}.")
        elif not any(isinstance(one, Result) and subject in one.tests for one in subjects):
            error.add_note("\n".join(explained(subject if isinstance(subject, Result) else Result((subject,)))))
