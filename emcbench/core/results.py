"""What a test finds, and the verdict that follows from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Self

from emcbench.core.trace import Detector
from emcbench.core.units import Unit

RESULT_FORMAT = 1
ROUNDING = 1e-9  # a reading equal to the limit passes, also after floating-point sums

Where = Mapping[str, str | float | bool]


class Verdict(StrEnum):
    """The outcome of a finding, a test or a run. It equals its text, so `verdict == "pass"` works.

    What was not shown to comply is inconclusive.
    """

    PASS = "pass"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"

    @classmethod
    def of(cls, parts: Iterable["Verdict"]) -> "Verdict":
        """The verdict of a whole. One failed part fails it, and it passes only if it has parts and all of them pass."""
        found = set(parts)
        if cls.FAIL in found:
            return cls.FAIL
        return cls.PASS if found == {cls.PASS} else cls.INCONCLUSIVE

    @classmethod
    def of_margin(cls, margin: float) -> "Verdict":
        """A margin of zero or more passes, a negative one fails, and one that is not a number is inconclusive."""
        if margin >= -ROUNDING:
            return cls.PASS
        return cls.FAIL if margin < 0 else cls.INCONCLUSIVE  # not a number


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One measured value, judged against one limit.

    `value` and `limit` are in `unit`, and `value` includes every correction. A negative `margin` means that the limit
    is broken. `check` names what was judged, and `clause` where the limit is from. `where` holds the line, the position
    and the operating mode. The first of the `remarks` of an inconclusive finding is its reason.
    """

    check: str
    clause: str
    verdict: Verdict
    frequency_hz: float | None = None
    detector: Detector | None = None
    value: float
    limit: float
    unit: Unit
    margin: float
    where: Where = field(default_factory=dict)
    limit_detector: Detector | None = None
    correction_db: float | None = None
    observed_s: float | None = None
    remarks: tuple[str, ...] = ()
    ambient: bool = False  # it is there with the EUT off too

    def remarked(self, remark: str) -> Self:
        """A copy with one more remark."""
        return replace(self, remarks=(*self.remarks, remark))

    def in_doubt(self, reason: str) -> Self:
        """A copy that is inconclusive, for the reason given."""
        return replace(self, verdict=Verdict.INCONCLUSIVE, remarks=(reason, *self.remarks))

    def to_json(self) -> dict[str, Any]:
        values = {
            part.name: getattr(self, part.name) for part in fields(self) if part.name != "ambient" or self.ambient
        }
        return values | {"where": dict(self.where), "remarks": list(self.remarks)}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        typed: dict[str, Any] = {key: Detector(data[key]) for key in ("detector", "limit_detector") if data[key]}
        typed |= {"verdict": Verdict(data["verdict"]), "unit": Unit(data["unit"]), "remarks": tuple(data["remarks"])}
        return cls(**{**data, **typed})


class NoteKind(StrEnum):
    """What a note means for its test. With a note of the kind GAP or PRE_COMPLIANCE, the test cannot pass."""

    GAP = "gap"  # something was not shown to comply: the test cannot pass
    PRE_COMPLIANCE = "pre_compliance"  # a gap too: an instrument is not one that the standard accepts
    STAND_IN = "stand_in"  # such an instrument, whose readings bound those of one that is accepted: it can pass
    WARNING = "warning"
    DEVIATION = "deviation"  # from the standard's method, by the engineer's choice
    CLAUSE = "clause"
    RULING = "ruling"
    DECISION = "decision"  # a branch taken in the standard's sequence
    MARKING = "marking"  # what the standard wants on the equipment or in its manual
    REMARK = "remark"


OPEN = (NoteKind.PRE_COMPLIANCE, NoteKind.GAP)


@dataclass(frozen=True)
class Note:
    """A sentence for the report, which a procedure yields beside its findings."""

    kind: NoteKind
    text: str


@dataclass(frozen=True)
class TestResult:
    __test__ = False  # not a pytest class

    procedure: str
    findings: tuple[Finding, ...]
    notes: tuple[Note, ...] = ()
    title: str = ""

    def noted(self, *kinds: NoteKind) -> list[str]:
        return list(dict.fromkeys(note.text for note in self.notes if note.kind in kinds))

    @property
    def pre_compliance(self) -> bool:
        return bool(self.noted(NoteKind.PRE_COMPLIANCE, NoteKind.STAND_IN))

    @property
    def verdict(self) -> Verdict:
        gaps = [Verdict.INCONCLUSIVE for _ in self.noted(*OPEN)]
        return Verdict.of([*(finding.verdict for finding in self.findings), *gaps])

    @property
    def reasons(self) -> list[str]:
        """Why anything is left open."""
        doubts = [f.remarks[0] for f in self.findings if f.verdict is Verdict.INCONCLUSIVE and f.remarks]
        reasons = list(dict.fromkeys([*self.noted(*OPEN), *doubts]))
        return reasons if reasons or self.findings else ["Nothing was measured."]

    @property
    def warnings(self) -> list[str]:
        return self.noted(NoteKind.WARNING)

    def to_json(self) -> dict[str, Any]:
        return {
            "procedure": self.procedure,
            "title": self.title,
            "verdict": self.verdict,
            **({"pre_compliance": True} if self.pre_compliance else {}),
            "reasons": self.reasons,
            "warnings": self.warnings,
            "findings": [finding.to_json() for finding in self.findings],
        }


@dataclass(frozen=True)
class Result:
    """The outcome of a run or an evaluation.

    It has one entry in `tests` for each test. `lab_time_s` is how long it took, or would take on a real bench if it is
    `simulated`. `folder` is where it is stored, or None.
    """

    tests: tuple[TestResult, ...]
    simulated: bool = False
    lab_time_s: float = 0.0
    folder: Path | None = None

    @property
    def verdict(self) -> Verdict:
        """Fail if any test failed, pass if all passed, and otherwise inconclusive."""
        return Verdict.of(test.verdict for test in self.tests)

    @property
    def pre_compliance(self) -> bool:
        """Whether any test used an instrument that lacks something that CISPR 16-1-1 demands."""
        return any(test.pre_compliance for test in self.tests)

    @property
    def findings(self) -> list[Finding]:
        """The findings of all tests, in one list."""
        return [finding for test in self.tests for finding in test.findings]

    def to_json(self) -> dict[str, Any]:
        """The content of result.json, as a dictionary."""
        return {
            "format": RESULT_FORMAT,
            "verdict": self.verdict,
            "simulated": self.simulated,
            **({"pre_compliance": True} if self.pre_compliance else {}),
            "lab_time_s": round(self.lab_time_s, 3),
            "tests": [test.to_json() for test in self.tests],
        }


def place(where: Where) -> str:
    """`where` in words."""
    words = {
        "line": "line {}",
        "azimuth_deg": "{:.0f}°",
        "height_m": "{:.2f} m",
        "distance_m": "at {:.4g} m",
        "polarization": "{}",
        "loop": "loop {}",
        "loop_deg": "turned to {:.0f}°",
        "operating_mode": "{}",
        "clamp_m": "clamp at {:.2f} m",
        "supply": "{:g} × rated voltage",
        "units": "{} in parallel",
        "insertion_loss_db": "{:g} dB of loss",
        "port": "{} port",
        "side": "{} side",
        "trace": "{}",
        "position": "{}",
        "transmit_height_m": "transmitting at {:g} m",
    }
    return ", ".join(
        f"{'with' if value else 'without'} {key.replace('_', ' ')}"
        if isinstance(value, bool)
        else words.get(key, key.replace("_", " ") + " {}").format(value)
        for key, value in where.items()
    )


def heading(where: Where) -> str:
    words = place(where)
    return words[:1].upper() + words[1:]
