"""A result in a few lines of text, for a failing assertion."""

from collections.abc import Iterator

from emcbench.core.results import Result, Verdict
from emcbench.reports.deciding import deciding, in_words

MOST_LINES = 5  # of each test


def explained(result: Result) -> Iterator[str]:
    yield f"The verdict is {result.verdict}." + f" The run is in {result.folder}" * bool(result.folder)
    for test in result.tests:
        yield f"  {test.title or test.procedure}: {test.verdict}"
        rows = deciding(test)
        most = 1 if test.verdict is Verdict.PASS else MOST_LINES
        yield from (f"    {'Closest: ' * (most == 1)}{in_words(finding)}." for _, finding in rows[:most])
        if test.verdict is not Verdict.PASS and len(rows) > most:
            yield f"    The report has {len(rows) - most} more."
        yield from (f"    Open: {reason}" for reason in test.reasons[:MOST_LINES])
