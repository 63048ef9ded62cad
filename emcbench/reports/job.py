"""The runs that one report covers, with their tests numbered through and the repeated ones paired."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from emcbench.core.errors import InputError
from emcbench.core.results import TestResult, Verdict
from emcbench.formats.text import File
from emcbench.reports.marks import with_ambients
from emcbench.runs.details import Details, EutDescription, Photograph, ReportKeys, read_details
from emcbench.runs.stored import StoredRun, StoredTest

IDENTITY = ("name", "manufacturer", "model", "serial")
# These settings say how a test is made. A repeat may change them, and is still the same test.
_OF_THE_METHOD = {"u_lab", "u_cispr", "path", "injection_path", "cycle_time", "azimuth_step", "prescan_heights"}
_OF_THE_METHOD |= {"closer_distance", "water_time", "settling_time", "finals", "ambients"}


@dataclass(eq=False)
class JobTest:
    number: int
    run: StoredRun
    stored: StoredTest
    earlier: "JobTest | None" = None  # the test that it repeats
    later: "JobTest | None" = None  # the test that repeats it

    @cached_property
    def result(self) -> TestResult:
        return with_ambients(self.stored.result, self.stored.plots)

    @property
    def keys(self) -> ReportKeys:
        return self.run.details.keys

    @property
    def why_repeated(self) -> list[str]:
        """What the lab states of the change since the test that it repeats."""
        before = self.earlier.keys.modifications if self.earlier else ()
        changes = [text for text in self.keys.modifications if text not in before and not says_none(text)]
        return [text for text in (*changes, self.keys.repeat_reason) if text.strip()] if self.earlier else []

    @property
    def replaced_by(self) -> "JobTest | None":
        """A failure is set aside only for a stated reason. Otherwise, to repeat until it passes would do."""
        later = self.later
        while later and self.result.verdict is Verdict.FAIL and not later.why_repeated:
            later = later.later
        return later


@dataclass(frozen=True)
class Job:
    runs: Sequence[StoredRun]  # the earliest first
    tests: Sequence[JobTest]
    photographs: Sequence[tuple[str, File, JobTest | None]]  # each with its caption and its test

    @classmethod
    def of(cls, runs: Iterable[StoredRun], details: Path | None = None, *, different_euts: bool = False) -> Self:
        later, eut = read_details(details) if details else (Details(), {})
        runs = sorted(runs, key=lambda run: datetime.fromisoformat(run.facts["started"]))
        amended = [_amended(run, later, eut, details) for run in runs]
        if not different_euts:
            _require_one_eut(amended)
        tests: list[JobTest] = []
        photographs: list[tuple[str, File, JobTest | None]] = []
        for recorded, run in zip(runs, amended, strict=True):
            own = [JobTest(number, run, test) for number, test in enumerate(run.tests, len(tests) + 1)]
            _pair_repeats(tests, own)
            photographs += _placed(recorded.details, own)
            tests += own
        for one in later.keys.photographs:
            if one.test and not _test_of(one, tests):
                raise InputError(
                    f'{details}: report: photographs: {one.file} is for test "{one.test}", which this report does '
                    f"not have. Give a number from 1 to {len(tests)}, or the name of a procedure."
                )
        photographs += _placed(later, tests)
        return cls(amended, tests, list({(one[0], one[1].content, one[2]): one for one in photographs}.values()))

    @property
    def counting(self) -> list[JobTest]:
        return [test for test in self.tests if not test.replaced_by]

    @property
    def verdict(self) -> Verdict:
        return Verdict.of(test.result.verdict for test in self.counting)

    @property
    def details(self) -> Details:
        """For what a report has only once, such as its number: the last run that gives it decides."""
        merged = Details()
        for run in self.runs:
            given = ReportKeys.parse(run.details.keys.model_dump(exclude_defaults=True))
            merged = merged.under(replace(run.details, keys=given))
        return merged

    def stated(self, texts_of: Callable[[JobTest], Iterable[str]]) -> list[str]:
        """Each text once. One that does not hold for all tests names those for which it does."""
        holders: dict[str, list[JobTest]] = {}
        for test in self.tests:
            for text in dict.fromkeys(filter(str.strip, texts_of(test))):
                holders.setdefault(text, []).append(test)
        return [text if len(own) == len(self.tests) else f"{text} ({named(own)})" for text, own in holders.items()]


def named(tests: Sequence[JobTest]) -> str:
    return f"test{'s' * (len(tests) > 1)} {ranges(test.number for test in tests)}"


def ranges(numbers: Iterable[int]) -> str:
    """Such as "1, 2, 5 to 9"."""
    stretches: list[list[int]] = []
    for number in sorted(numbers):
        if not stretches or number != stretches[-1][-1] + 1:
            stretches.append([])
        stretches[-1].append(number)
    return ", ".join(f"{own[0]} to {own[-1]}" if len(own) > 2 else ", ".join(map(str, own)) for own in stretches)


def says_none(text: str) -> bool:
    words = text.casefold().replace(".", " ").split()
    return not words or words[0] in ("none", "no", "nil", "n/a", "-", "unmodified")


def _amended(run: StoredRun, later: Details, eut: dict[str, str], path: Path | None) -> StoredRun:
    """Details may say more of the EUT, but not that another one was measured."""
    recorded, blank = run.facts["eut"], EutDescription().as_keys()
    for key, text in eut.items():
        if "evaluated" not in run.facts and recorded.get(key, text) not in (text, blank[key]):
            raise InputError(f'{path}: eut.{key}: The run has recorded "{recorded[key]}". Remove this key.')
    return replace(run, facts={**run.facts, "eut": recorded | eut}, details=run.details.under(later))


def _difference(one: StoredRun, other: StoredRun) -> str:
    """The first key in which their EUTs differ. What a run does not state differs from nothing."""
    for key in IDENTITY:
        texts = {" ".join(run.facts["eut"].get(key, "").casefold().split()) for run in (one, other)}
        if len(texts - {""}) > 1:
            return key
    return ""


def _require_one_eut(runs: Sequence[StoredRun]) -> None:
    for index, run in enumerate(runs):
        for other in runs[:index]:
            if key := _difference(other, run):
                saved = any("evaluated" in one.facts for one in (other, run))
                raise InputError(
                    f'These runs are of different EUTs: the {key} is "{other.facts["eut"][key]}" in '
                    f'{other.result.folder}, and "{run.facts["eut"][key]}" in {run.result.folder}. '
                    + "Saved traces take their EUT from [eut] in the file that --details names. " * saved
                    + "To put different EUTs into one report, add --different-euts."
                )


def _pair_repeats(earlier: Sequence[JobTest], own: Sequence[JobTest]) -> None:
    """Two like tests of one run are meant as two, and each is paired with one of its own."""
    for test in own:
        if repeated := next((old for old in earlier if old.later is None and _repeats(test, old)), None):
            test.earlier, repeated.later = repeated, test


def _repeats(new: JobTest, old: JobTest) -> bool:
    """Saved traces never do, since nothing says which line or position they show."""
    if any("evaluated" in test.run.facts for test in (new, old)) or _difference(new.run, old.run):
        return False
    if new.result.procedure != old.result.procedure or new.run.result.simulated != old.run.result.simulated:
        return False
    now, before = _scope(new), _scope(old)
    widened = {"start", "stop", "polarization"} - now.keys()  # the whole takes in a part of it
    return now == {key: value for key, value in before.items() if key not in widened} and (
        bool(widened) or new.result.title == old.result.title
    )


def _scope(test: JobTest) -> dict[str, Any]:
    return {key: value for key, value in test.stored.settings.items() if value and key not in _OF_THE_METHOD}


def _placed(details: Details, tests: Sequence[JobTest]) -> list[tuple[str, File, JobTest | None]]:
    pairs = zip(details.keys.photographs, details.photographs, strict=True)
    return [(one.caption, file, _test_of(one, tests)) for one, file in pairs]


def _test_of(photograph: Photograph, tests: Sequence[JobTest]) -> JobTest | None:
    wanted = photograph.test.strip().casefold()
    return next((test for n, test in enumerate(tests, 1) if wanted in (str(n), test.result.procedure)), None)
