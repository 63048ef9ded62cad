"""What the report of a run says, and in which order."""

from collections.abc import Iterator
from datetime import datetime

from emcbench.core.clock import calendar_time
from emcbench.core.results import NoteKind, TestResult, place
from emcbench.core.units import format_duration, format_hz
from emcbench.reports import tables
from emcbench.reports.document import (
    Aside,
    Block,
    Column,
    Document,
    Facts,
    Figures,
    Heading,
    Notes,
    Photographs,
    Section,
    Signatures,
    Table,
    Tone,
)
from emcbench.runs.stored import StoredRun, StoredTest

_OF_UNCERTAINTY = ("Uncertainty", "Budget ")  # how those remarks start
_LISTS = {
    NoteKind.MARKING: "Marking and warnings due",
    NoteKind.CLAUSE: "Standard and clauses",
    NoteKind.RULING: "Rulings where the standard is open",
    NoteKind.REMARK: "Remarks",
}


def describe(run: StoredRun) -> Document:
    keys = run.details.keys
    captioned = [(one.caption, file) for one, file in zip(keys.photographs, run.details.photographs, strict=True)]
    conditions = [(name[:1].upper() + name[1:].replace("_", " "), text) for name, text in keys.conditions.items()]
    signers = [("Tested by", keys.tested_by), ("Approved by", keys.approved_by)]
    calibration = all(test.procedure.startswith("calibration.") for test in run.result.tests)
    sections = [
        Section("", [Facts([*_about(run)])]),
        Section("Summary", [*_summary(run)]),
        Section("Conditions", [Facts(conditions) if conditions else Aside("None were recorded.")]),
        Section("Deviations from the standard", [_deviations(run)]),
        Section("Signatures", [Signatures(signers)]),
        *(Section(f"{n}. {test.result.title}", _test(test), test.result) for n, test in enumerate(run.tests, 1)),
        Section("Measurement uncertainty", [_uncertainty(run)]),
        Section("Instruments and transducers", [_equipment(run)]),
        *([Section("Photographs", [Photographs(captioned)])] if captioned else []),
    ]
    return Document(
        kind="Calibration report" if calibration else "Emission test report",
        title=run.facts["eut"]["name"],
        sections=sections,
        simulated=run.result.simulated,
        verdict=run.result.verdict,
        pre_compliance=run.result.pre_compliance,
        under_way_at=f"{calendar_time():%Y-%m-%d %H:%M}" if run.under_way else "",
        lab=[line for text in (keys.lab, keys.address, keys.accreditation) for line in text.splitlines()],
        logo=run.details.logo,
        number=keys.number,
        started=run.facts["started"],
        paper=keys.paper,
        closing=f"The results relate only to the item tested. Recorded by emcbench {run.facts['version']}. "
        f"The record holds copies of {', '.join(dict.fromkeys(name for _, name in run.files))}.",
    )


def _about(run: StoredRun) -> Iterator[tuple[str, str]]:
    facts, keys = run.facts, run.details.keys
    pairs = {
        "Report number": keys.number,
        "Client": keys.client,
        **{key.capitalize(): facts["eut"].get(key) for key in ("manufacturer", "model", "serial", "description")},
        "Date": datetime.fromisoformat(facts["started"]).strftime("%Y-%m-%d %H:%M (UTC%z)"),
        "Source": facts.get("evaluated") and f"Saved traces ({facts['evaluated']})",
        "Bench": facts.get("bench"),
        "Lab time": None if "evaluated" in facts else format_duration(run.result.lab_time_s),
        "Replay of": facts.get("replayed"),
        "Seed": str(facts.get("seed", "")),
    }
    return ((name, text) for name, text in pairs.items() if text)


def _summary(run: StoredRun) -> Iterator[Block]:
    tests = run.result.tests
    rows = [[f"{n}. {test.title}", test.procedure, _closest(test), _verdict(test)] for n, test in enumerate(tests, 1)]
    columns = [Column(title) for title in ("Test", "Procedure", "Least margin", "Verdict")]
    yield Table(columns, rows, [test.verdict for test in tests])
    yield Aside("The verdict covers the tests listed here and no others. A negative margin is a violation.")
    if run.facts.get("selection"):
        yield Notes("Which tests apply", [tables.applicability(choice) for choice in run.facts["selection"]])


def _verdict(test: TestResult) -> str:
    return test.verdict + " (pre-compliance)" * test.pre_compliance


def _closest(test: TestResult) -> str:
    levels = [finding for finding in test.findings if finding.unit.startswith("dB") and finding.frequency_hz]
    if not levels:
        return ""
    worst = min(levels, key=lambda finding: finding.margin)
    at = [format_hz(worst.frequency_hz or 0.0, 5), worst.detector.label if worst.detector else "", place(worst.where)]
    return f"{worst.margin:.2f} dB at {', '.join(filter(None, at))}"


def _deviations(run: StoredRun) -> Block:
    unfit = (text for test in run.result.tests for text in test.noted(NoteKind.PRE_COMPLIANCE, NoteKind.STAND_IN))
    texts = list(dict.fromkeys((*run.details.keys.deviations, *unfit)))
    return Notes("", texts) if texts else Aside("None were stated. Each test lists its warnings and what is left open.")


def _test(test: StoredTest) -> list[Block]:
    result, findings = test.result, tables.numbered(test.result.findings)
    results = [
        Heading("Results"),
        tables.findings_table(findings),
        Aside("Each level includes every correction. The numbers in the plots are those of the rows."),
    ]
    blocks = [
        Notes("Not shown to comply", result.reasons, Tone.OPEN),
        Notes("Pre-compliance", result.noted(NoteKind.STAND_IN), Tone.WARNING),
        Notes("Warnings", result.warnings, Tone.WARNING),
        Figures([plot for plot in test.plots if not plot.small], findings),
        Notes("Path through the decision tree", result.noted(NoteKind.DECISION), Tone.STEPS),
        *(results if findings else []),
        Figures([plot for plot in test.plots if plot.small], findings),
        *(
            Notes(
                title,
                [
                    text
                    for text in result.noted(kind)
                    if kind is not NoteKind.REMARK or not text.startswith(_OF_UNCERTAINTY)
                ],
            )
            for kind, title in _LISTS.items()
        ),
        Heading("Settings"),
        Facts(tables.settings_pairs(test.settings)),
        tables.measurements_table(test.measurements),
    ]
    return [block for block in blocks if isinstance(block, Block) and not _is_empty(block)]


def _is_empty(block: Block) -> bool:
    match block:
        case Notes(texts=parts) | Figures(plots=parts) | Table(rows=parts):
            return not parts
    return False


def _uncertainty(run: StoredRun) -> Block:
    tests: dict[str, list[str]] = {}
    for number, test in enumerate(run.result.tests, 1):
        stated = [text for text in test.noted(NoteKind.REMARK) if text.startswith(_OF_UNCERTAINTY)]
        for text in stated or ["None is stated here."]:
            tests.setdefault(text, []).append(str(number))
    return Table([Column("Tests"), Column("Statement")], [[", ".join(own), text] for text, own in tests.items()])


def _equipment(run: StoredRun) -> Block:
    table = tables.equipment_table([test.equipment for test in run.tests])
    return table if table.rows else Aside("None were recorded.")
