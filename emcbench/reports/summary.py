"""The first page's account of the result: the standard, the decision rule, and what decided."""

import re
from collections.abc import Iterator, Sequence

from emcbench.core.results import NoteKind, Verdict
from emcbench.reports.deciding import deciding, in_words, is_ambient, is_level, margin_of, subject_of, weight
from emcbench.reports.document import Column, Table
from emcbench.reports.job import Job, JobTest, named, ranges, says_none
from emcbench.reports.particulars import QUICK_SCAN
from emcbench.reports.wording import capitalised, counted, fact_of

MOST_NAMED = 3  # tests or reasons on the first page
CLAUSE_12 = "Uncertainty (12)"  # how the remark of a test to CISPR 11 starts


def standards(job: Job) -> list[str]:
    """Each with its edition and the classification."""
    by_edition: dict[str, list[str]] = {}
    for test in job.tests:
        by_edition.setdefault(_edition(test), []).append(_classification(test))

    def standard(test: JobTest) -> list[str]:
        """Not every test of a standard depends on the class, and those take that of the others."""
        others = set(filter(None, by_edition[_edition(test)]))
        classification = _classification(test) or (others.pop() if len(others) == 1 else "")
        return [", ".join(filter(None, (_edition(test), classification)))]

    return job.stated(standard)


def cited(test: JobTest, subject: str) -> list[str]:
    """The editions, limits or methods that its notes name."""
    texts = (part for text in test.result.noted(NoteKind.CLAUSE) for part in re.split(r"\. (?=Method: )", text))
    return [text.removeprefix(f"{subject}: ") for text in texts if text.startswith(f"{subject}: ")]


def decision_rule(job: Job) -> list[str]:
    guarded = [test for test in job.tests if _clause_12(test)]
    plain = [test for test in job.tests if test not in guarded and test.result.procedure != QUICK_SCAN]

    def of(tests: Sequence[JobTest], rule: str) -> list[str]:
        return [rule if len(tests) == len(job.tests) else f"{capitalised(named(tests))}: {rule}"] if tests else []

    added: dict[str, list[JobTest]] = {}
    for test in guarded:
        added.setdefault(_added(test), []).append(test)
    sums = "; ".join(words + f" in {named(own)}" * (len(added) > 1) for words, own in added.items())
    return [
        *of(
            guarded,
            "A level passes if it is not over its limit. If the lab's uncertainty exceeds U_CISPR, the excess is "
            f"first added to the level (CISPR 11 clause 12). Added here: {sums}.",
        ),
        *of(plain, "A value passes if it is within its limit. No uncertainty is added to it (simple acceptance)."),
    ]


def what_decided(job: Job) -> list[str]:
    verdict = job.verdict
    tests = [test for test in job.counting if test.result.verdict is verdict]
    if verdict is Verdict.FAIL:
        return [*_failures(job, tests), *_also_open(job)]
    return list(_open(job, tests) if verdict is Verdict.INCONCLUSIVE else _closest(job, tests))


def repeats(job: Job) -> Iterator[str]:
    """Those with the same story share a sentence."""
    alike: dict[str, list[tuple[JobTest, JobTest]]] = {}
    for test in job.tests:
        if earlier := test.earlier:
            was = {Verdict.PASS: "passed", Verdict.FAIL: "failed"}.get(earlier.result.verdict, "ended inconclusive")
            why = "; ".join(text.rstrip(".") for text in test.why_repeated)
            counts = (
                "The later result counts."
                if earlier.replaced_by is test
                else "No modification or reason is stated, so the repeat does not set that failure aside."
            )
            alike.setdefault(f"{was}.{f' The lab states: {why}.' * bool(why)} {counts}", []).append((test, earlier))
    for story, pairs in alike.items():
        later, before = zip(*pairs, strict=True)
        yield f"{capitalised(named(later))} repeat{'s' * (len(pairs) == 1)} {named(before)}, which {story}"
    last = job.tests[-1].keys.modifications if job.tests else ()
    unmodified = [test for test in job.counting if any(text not in test.keys.modifications for text in last)]
    if unmodified and any(not says_none(text) for text in last):
        yield f"The EUT was modified after {named(unmodified)}, which the lab has not repeated since."


def summary_table(job: Job) -> Table:
    def row(test: JobTest) -> list[str]:
        result, rows = test.result, deciding(test.result)
        shown = rows[0] if rows and (result.verdict is not Verdict.PASS or is_level(rows[0][1])) else None
        title = result.title + (f" (repeats test {test.earlier.number})" if test.earlier else "")
        if len(job.runs) > 1 and len({run.facts["eut"]["name"] for run in job.runs}) > 1:
            title = f"{test.run.facts['eut']['name']}: {title}"
        verdict = result.verdict + " (pre-compliance)" * result.pre_compliance
        if later := test.replaced_by:
            verdict += f", replaced by test {later.number}"
        if shown is None:
            why = fact_of(result.reasons[0]) if result.reasons else counted(len(result.findings), "check") + " met"
            return [str(test.number), title, why, "", verdict]
        number, finding = shown
        at = f"Row {number}: {subject_of(finding)}" + ", ambient" * is_ambient(finding)
        return [str(test.number), title, at, margin_of(finding), verdict]

    columns = [
        Column("No.", True),
        Column("Test"),
        Column("Most critical result"),
        Column("Margin", True),
        Column("Verdict"),
    ]
    verdicts = [Verdict.PASS if test.replaced_by else test.result.verdict for test in job.tests]  # for their colours
    return Table(columns, [row(test) for test in job.tests], verdicts).without_empty_columns()


def _edition(test: JobTest) -> str:
    return "; ".join(cited(test, "Edition") or cited(test, "Limit")) or test.result.procedure


def _classification(test: JobTest) -> str:
    """With no class in the plan, a limit's title says which one was taken."""
    settings, taken = test.stored.settings, re.search(r"\bclass (\w+)", " ".join(cited(test, "Limit")))
    classes = {"group": settings.get("group"), "class": settings.get("class") or (taken and taken[1])}
    return ", ".join(f"{name} {value}" for name, value in classes.items() if value)


def _clause_12(test: JobTest) -> str:
    return " ".join(text for text in test.result.noted(NoteKind.REMARK) if text.startswith(CLAUSE_12))


def _added(test: JobTest) -> str:
    if added := dict.fromkeys(re.findall(r"= ([\d.]+ dB)", _clause_12(test))):
        return " or ".join(added)
    return "nothing" if "u_lab" in test.stored.settings else "nothing (no uncertainty is stated)"


def _row(job: Job, test: JobTest, number: int) -> str:
    return f"test {test.number}, row {number}" if len(job.tests) > 1 else f"row {number}"


def _failures(job: Job, tests: Sequence[JobTest]) -> Iterator[str]:
    tests = sorted(tests, key=lambda test: weight(deciding(test.result)[0][1]))
    for test in tests[:MOST_NAMED]:
        (number, worst), *others = deciding(test.result)
        more = f" Row{'s' * (len(others) > 1)} {ranges(n for n, _ in others)} fail{'s' * (len(others) == 1)} too."
        more = f" {len(others)} more rows fail." if len(others) > MOST_NAMED else more * bool(others)
        yield f"{capitalised(_row(job, test, number))} fails: {in_words(worst)}.{more}"
    if rest := tests[MOST_NAMED:]:
        yield f"There are more failures in {named(rest)}."


def _also_open(job: Job) -> Iterator[str]:
    if tests := [test for test in job.counting if test.result.reasons]:
        left = [
            finding for test in tests for finding in test.result.findings if finding.verdict is Verdict.INCONCLUSIVE
        ]
        ambients = sum(map(is_ambient, left))
        among = f", among them {counted(ambients, 'reading')} of ambient signals" * bool(ambients)
        place = f" in {named(tests)}" * (len(job.tests) > 1)
        yield f"Other points are left open{place}{among}. They do not decide the verdict."


def _open(job: Job, tests: Sequence[JobTest]) -> Iterator[str]:
    reasons: dict[str, list[JobTest]] = {}
    for test in tests:
        for reason in dict.fromkeys(map(fact_of, test.result.reasons or ["A reading decides nothing."])):
            reasons.setdefault(reason, []).append(test)
    if any(test.result.procedure != QUICK_SCAN for test in tests):
        yield "Nothing is shown to fail, but compliance is not shown either."
    for reason, own in list(reasons.items())[:MOST_NAMED]:
        yield f"{capitalised(named(own))}: {reason}" if len(job.tests) > 1 else reason
    if more := max(len(reasons) - MOST_NAMED, 0):
        yield f"The results give {counted(more, 'more reason')}."


def _closest(job: Job, tests: Sequence[JobTest]) -> Iterator[str]:
    rows = [(test, *row) for test in tests for row in deciding(test.result) if is_level(row[1])]
    yield (
        f"Every test{' that counts' * (len(tests) < len(job.tests))} has passed."
        if job.tests[1:]
        else "The test has passed."
    )
    if rows:
        test, number, finding = min(rows, key=lambda row: weight(row[2]))
        yield f"The closest is {_row(job, test, number)}: {in_words(finding)}."
