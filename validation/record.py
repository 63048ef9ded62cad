"""The record that a lab files: what was tested, when, and how each clause came out."""

import hashlib
import json
import platform
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from validation.clauses import CLONE, Clause
from validation.witness import hashes

SCOPE = (
    "The checks ran in the virtual lab. They show that this installation applies the limits and follows the sequences "
    "as its manual states. They show nothing about real instruments, cables, antennas or test sites."
)


@dataclass(frozen=True)
class Witnessed:
    """What the process that ran the tests has noted."""

    ended: str
    version: str
    folder: str
    hashes: Mapping[str, str]
    libraries: Sequence[str]
    cases: Mapping[str, str]


@dataclass(frozen=True)
class Record:
    clauses: Sequence[Clause]
    locations: Mapping[str, Sequence[str]]
    seen: Witnessed
    whole: bool  # False if only some parts were asked for
    clean_exit: bool  # of pytest
    output: str

    @property
    def passed(self) -> bool:
        return self.clean_exit and all(map(self.holds, self.clauses))

    def holds(self, clause: Clause) -> bool:
        """A test that was skipped or never ran proves nothing."""
        return all(set(self._outcomes(test)) == {"passed"} for test in self._tests(clause))

    def summary(self) -> str:
        good, parts = sum(map(self.holds, self.clauses)), dict.fromkeys(clause.part for clause in self.clauses)
        scope = "" if self.whole else f" Only a part was checked: {'; '.join(parts)}."
        return f"{_word(self.passed)}: {good} of {len(self.clauses)} rows hold ({len(self.seen.cases)} cases).{scope}"

    def difference(self) -> str | None:
        own, installed = hashes(CLONE / "emcbench", CLONE / "config"), self.seen.hashes
        if not (names := sorted(name for name in {*own, *installed} if own.get(name) != installed.get(name))):
            return None
        listed = ", ".join(names[:10]) + ", and more" * (len(names) > 10)
        return f"The installation differs from the clone that the tests are from, in {listed}."

    def text(self) -> str:
        return "\n".join(self._lines()) + "\n"

    def _lines(self) -> Iterator[str]:
        seen = self.seen
        facts = {
            "Result": self.summary(),
            "Date": seen.ended,
            "Version": f"emcbench {seen.version}",
            "Installed in": seen.folder,
            "SHA-256": hashlib.sha256(json.dumps(seen.hashes, sort_keys=True).encode()).hexdigest(),
            "Tests from": str(CLONE),
            "Comparison": self.difference() or "Every installed file is the same as in that clone.",
            "Python": f"{platform.python_version()}, {sys.executable}",
            "Computer": f"{platform.node()}, {platform.platform()}",
        }
        yield from ("Validation record for emcbench", "")
        yield from (f"{label + ':':14}{value}" for label, value in facts.items())
        yield from ("", *textwrap.wrap(SCOPE, 100), "", f"Reviewed by: {'_' * 30}   Date: {'_' * 14}")
        for part, own in groupby(self.clauses, lambda clause: clause.part):
            yield from ("", part, "-" * len(part))
            for clause in own:
                yield f"{_word(self.holds(clause))}  {clause.number}: {clause.subject}"
                for test in self._tests(clause):
                    outcomes = self._outcomes(test)
                    counts = [f"{outcomes.count(one)} {one}" for one in sorted(set(outcomes))]
                    yield f"        {test} ({', '.join(counts) or 'not run'})"
        yield from ("", "Installed libraries", "-" * 19, *textwrap.wrap(", ".join(seen.libraries), 100))
        if not self.passed:
            yield from ("", "Output of the tests", "-" * 19, self.output)

    def _tests(self, clause: Clause) -> list[str]:
        return [test for name in clause.tests for test in self.locations.get(name, [name])]

    def _outcomes(self, test: str) -> list[str]:
        return [outcome for case, outcome in self.seen.cases.items() if case.partition("[")[0] == test]


def _word(good: bool) -> str:
    return "PASSED" if good else "FAILED"
