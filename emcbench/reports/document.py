"""A report as plain text, tables and plots. Every format is written from this."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from emcbench.core.plots import Plot
from emcbench.core.results import Finding, TestResult, Verdict
from emcbench.formats.text import File
from emcbench.runs.details import Paper

_NO_TEXT = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


class Tone(StrEnum):
    PLAIN = "plain"
    STEPS = "steps"
    WARNING = "warning"
    OPEN = "open"


class Part(StrEnum):
    """What a Word template places as a whole."""

    FRONT = "front"
    SUMMARY = "summary"
    SIGNATURES = "signatures"
    PARTICULARS = "particulars"
    RESULTS = "results"
    EQUIPMENT = "equipment"
    STATEMENTS = "statements"
    ANNEX = "annex"
    LAB = "lab"


@dataclass(frozen=True)
class Column:
    title: str
    numeric: bool = False


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    verdicts: Sequence[Verdict] = ()  # of the rows, where they have one

    @property
    def remarked(self) -> bool:
        """Whether its last column holds remarks. On paper they stand under their row."""
        return len(self.columns) > 1 and self.columns[-1].title == "Remarks"

    def without_empty_columns(self) -> "Table":
        used = [index for index in range(len(self.columns)) if any(row[index] for row in self.rows)]
        return Table([self.columns[i] for i in used], [[row[i] for i in used] for row in self.rows], self.verdicts)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Aside:
    text: str


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Statements:
    """Like facts, but long enough to need a line each."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Contents:
    """The list of the sections."""


@dataclass(frozen=True)
class Notes:
    title: str
    texts: Sequence[str]
    tone: Tone = Tone.PLAIN


@dataclass(frozen=True)
class Figures:
    """Plots of one size, and the numbered findings that they may mark."""

    plots: Sequence[Plot]
    findings: Sequence[tuple[int, Finding]] = ()


@dataclass(frozen=True)
class Photographs:
    captioned: Sequence[tuple[str, File]]


@dataclass(frozen=True)
class Signatures:
    signers: Sequence[tuple[str, str]]  # what each signs for, and the name


Block = Table | Heading | Aside | Facts | Statements | Contents | Notes | Figures | Photographs | Signatures


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    test: TestResult | None = None
    part: Part = Part.RESULTS
    new_page: bool = False  # a test begins one anyway
    eut: str = ""  # of its test, if the report has several
    replaced_by: int = 0  # the number of the later test that counts in place of its own


@dataclass(frozen=True, kw_only=True)
class Document:
    kind: str
    title: str
    sections: Sequence[Section]
    simulated: bool
    verdict: Verdict | None = None
    pre_compliance: bool = False
    under_way_at: str = ""  # when the report was made, if that was during the run
    lab: Sequence[str] = ()  # its name, and the lines under that
    logo: File | None = None
    number: str = ""
    started: str = ""  # in ISO 8601
    paper: Paper = Paper.A4
    closing: str = ""
    revision: str = ""
    template: File | None = None  # the lab's own, for Word
    fields: Mapping[str, str] = field(default_factory=dict)  # single values, which such a template may place
    missing: Sequence[str] = ()  # what ISO/IEC 17025 asks for and nobody has stated, each with the remedy

    @property
    def identifier(self) -> str:
        """What stands on every page."""
        return f"{self.kind} {self.number}".strip() + f", revision {self.revision}" * bool(self.revision)

    @property
    def marks(self) -> list[str]:
        """What nobody may overlook."""
        marks = {"UNDER WAY": self.under_way_at, "SIMULATED": self.simulated, "PRE-COMPLIANCE": self.pre_compliance}
        return [mark for mark, applies in marks.items() if applies]

    @property
    def banners(self) -> list[str]:
        meanings = {
            "UNDER WAY": f"The run was still under way at {self.under_way_at}, when this report was written. "
            "It is not final: write it again when the run has ended.",
            "SIMULATED": "This rests on a simulated run, and is no evidence of compliance.",
            "PRE-COMPLIANCE": "An instrument is not one that the standard accepts, "
            "so this does not replace a compliance test, whatever its verdict.",
        }
        return [f"{mark}. {meanings[mark]}" for mark in self.marks]

    @property
    def tests(self) -> list[TestResult]:
        return [section.test for section in self.sections if section.test]

    @property
    def plots(self) -> list[tuple[Section, Plot]]:
        figures = [(s, block) for s in self.sections for block in s.blocks if isinstance(block, Figures)]
        return [(section, plot) for section, block in figures for plot in block.plots]


def kind_of(block: Block) -> str:
    return type(block).__name__.lower()


def legible(text: str) -> str:
    """XML cannot hold control characters, and no format can show them."""
    return _NO_TEXT.sub("\ufffd", text.replace("\r\n", "\n"))
