"""The certificate of a calibration, with what ISO/IEC 17025 7.8.2 and 7.8.4 ask of one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from emcbench.assessment.calibrations import SYSTEM_CHECK, Values, is_calibration, largest, values_of
from emcbench.bench.definition import Role
from emcbench.core.clock import calendar_time
from emcbench.core.results import NoteKind, Verdict
from emcbench.core.units import format_hz, format_range
from emcbench.reports import calibrated, particulars
from emcbench.reports.description import NOT_STATED, OVERDUE, letterhead
from emcbench.reports.document import (
    Aside,
    Block,
    Column,
    Document,
    Facts,
    Notes,
    Part,
    Photographs,
    Section,
    Signatures,
    Statements,
    Table,
    Tone,
)
from emcbench.reports.job import Job, JobTest
from emcbench.reports.wording import capitalised, fact_of, has_advice, is_reminder
from emcbench.runs.details import EutDescription
from emcbench.runs.equipment import CALIBRATED_ITEM, REFERENCE, UNCALIBRATED, Item
from emcbench.runs.stored import StoredRun

FIRST = "signal_over_noise"  # the one check of a part that had no table
_SAID = ("no budget was given.", "as stated in the plan.")  # how remarks end that page 1 makes needless
_DUE = {
    "lab": ("the laboratory's name", "7.8.2.1 b"),
    "address": ("the laboratory's address", "7.8.2.1 b"),
    "place": ("the place of the calibration", "7.8.2.1 c"),
    "number": ("the certificate's number", "7.8.2.1 d"),
    "issued": ("the date of issue", "7.8.2.1 j"),
    "approved_by": ("who authorises the certificate", "7.8.2.1 o"),
    "conditions": ("the environmental conditions", "7.8.4.1 b"),
}


def is_of_calibrations(job: Job) -> bool:
    return all(is_calibration(test.stored) for test in job.tests)


@dataclass(frozen=True)
class _Calibration:
    test: JobTest
    alone: bool  # in its run, so that the plan's [eut] describes its item

    @cached_property
    def values(self) -> Values:
        return values_of(self.test.run, self.test.stored)

    @property
    def eut(self) -> Mapping[str, str]:
        keys, blank = self.test.run.facts["eut"], EutDescription().as_keys()
        return {key: text for key, text in keys.items() if text != blank.get(key)} if self.alone else {}

    @property
    def name(self) -> str:
        item, title = self.values.item, self.test.result.title
        own = self.eut.get("name") or (item and item.description) or ""
        if item:
            return f"{own} ({item.name})" if own and own != item.name else item.name
        kind = self.test.stored.settings.get("kind")
        return own or (f"Artificial network ({kind})" if kind else capitalised(title.removeprefix("Calibration of ")))

    @property
    def serial(self) -> str:
        return self.eut.get("serial") or (self.values.item.serial if self.values.item else "")

    @property
    def has_a_serial(self) -> bool:
        return self.test.result.procedure not in ("calibration.site", SYSTEM_CHECK)

    @property
    def is_judged(self) -> bool:
        return self.test.result.verdict is not Verdict.PASS or any(f.check != FIRST for f in self.test.result.findings)

    @property
    def standards(self) -> list[Item]:
        return [item for item in self.test.stored.equipment if item.role not in (CALIBRATED_ITEM, *UNCALIBRATED)]


def describe_certificate(job: Job, *, for_lab: bool = False) -> Document:
    parts = [_Calibration(test, len({own.result.title for own in test.run.tests}) == 1) for test in job.tests]
    fields, lacking = particulars.fields_of(job), list(_missing(job, parts))
    missing = particulars.advice(job, lacking)
    photographs = [(caption, file) for caption, file, _ in job.photographs]
    signers = [("Calibrated by", fields["tested_by"]), ("Approved by", fields["approved_by"])]
    stated = _stated(job, parts, fields)
    sections = [
        Section("", [Facts(_cover(parts, fields))], part=Part.FRONT),
        Section(
            "Summary", [Statements([pair for pair in stated.items() if pair[1]]), *_items(parts)], part=Part.SUMMARY
        ),
        Section("", [Signatures(signers)], part=Part.SIGNATURES),
        Section("Standards used", [*_standards(parts)], part=Part.EQUIPMENT),
        *(Section(f"{p.test.number}. {p.test.result.title}", [*_results(p)], p.test.result, eut=p.name) for p in parts),
        *[Section("Photographs", [Photographs(photographs)], part=Part.PARTICULARS)] * bool(photographs),
        Section("Statements", [*_statements(job, lacking)], part=Part.STATEMENTS),
    ]
    if for_lab and (notes := _for_the_lab(job, missing)):
        sections.append(Section("For the lab only", notes, part=Part.LAB))
    checks_only = all(test.result.procedure == SYSTEM_CHECK for test in job.tests)
    named = {"standard": stated["Method"], "decision_rule": stated["Decision rule"], "decided_by": stated["Result"]}
    return Document(
        kind="System check record" if checks_only else "Calibration certificate",
        title=", ".join(dict.fromkeys(part.name for part in parts)),
        sections=sections,
        simulated=any(run.result.simulated for run in job.runs),
        verdict=job.verdict if any(part.is_judged for part in parts) else None,
        pre_compliance=any(test.result.pre_compliance for test in job.tests),
        under_way_at=f"{calendar_time():%Y-%m-%d %H:%M}" if any(run.under_way for run in job.runs) else "",
        started=job.runs[0].facts["started"],
        fields=fields | named | {"deviations": stated["Deviations"]},
        missing=missing,
        **letterhead(job.details),
    )


def _cover(parts: Sequence[_Calibration], fields: Mapping[str, str]) -> list[tuple[str, str]]:
    one = parts[0] if len({part.name for part in parts}) == 1 else None
    days = {str(part.values.origin.calibrated) for part in parts if part.values.origin}
    dues = [part.values.origin.due for part in parts if part.values.origin]
    pairs = {
        "Certificate number": fields["number"],
        "Item": one.name if one else "",
        "Manufacturer": fields["manufacturer"],
        "Model": fields["model"],
        "Serial number": one.serial or NOT_STATED * one.has_a_serial if one else "",
        "Customer": "\n".join(filter(None, (fields["client"], fields["client_address"]))),
        "Place": fields["place"],
        "Received": fields["received"],
        "Calibrated": ", ".join(sorted(days)) or fields["tested"],
        "Next due (lab's interval)": str(min(dues)) if dues else "",
        **({"Issued": fields["issued"]} if fields["issued"] else {"Written": fields["written"]}),
    }
    return [pair for pair in pairs.items() if pair[1]]


def _stated(job: Job, parts: Sequence[_Calibration], fields: Mapping[str, str]) -> dict[str, str]:
    own = {part.test: part for part in parts}

    def deviations(test: JobTest) -> list[str]:
        unfit = test.result.noted(NoteKind.PRE_COMPLIANCE, NoteKind.STAND_IN, NoteKind.DEVIATION)
        overdue = [text for text in test.result.warnings if text.startswith(OVERDUE)]
        return [*test.keys.deviations, *map(fact_of, (*unfit, *overdue))]

    rule = "Simple acceptance: a value that is within its limit passes, and the uncertainty is not added to it."
    texts = {
        "Method": job.stated(
            lambda t: (capitalised(n.removeprefix("Method: ")) for n in t.result.noted(NoteKind.CLAUSE))
        ),
        "Result": job.stated(lambda test: [_result(own[test])]),
        "Change since last time": job.stated(lambda test: [_change(own[test].values)]),
        "Uncertainty": job.stated(lambda test: [calibrated.uncertainty_in_words(own[test].values)]),
        "Limits from": job.stated(lambda test: ["; ".join(_sources(own[test]))]),
        "Decision rule": [rule] if any(part.is_judged for part in parts) else [],
        "Conditions": [fields["conditions"].replace("\n", "; ") or NOT_STATED],
        "Condition of the item": [fields["eut_condition"]],
        "Deviations": job.stated(deviations) or ["None are stated."],
        "This revision": [fields["amendment"]],
    }
    return {name: "\n".join(lines) for name, lines in texts.items()}


def _sources(part: _Calibration) -> Iterable[str]:
    own = {
        "drift": "The lab's tolerance for drift",
        "comb_level": "The lab's tolerance",
        "linearity": "emcbench, for linearity",
    }
    return dict.fromkeys(own.get(f.check, f.clause) for f in part.test.result.findings if f.check != FIRST)


def _result(part: _Calibration) -> str:
    result, columns = part.test.result, part.values.columns
    found = []
    if columns:
        hz, levels = columns[0].frequency_hz, [float(db) for column in columns for db in column.level]
        what = " ".join(calibrated.shared_words(columns)).removesuffix(" on").removesuffix(" m") or "Values"
        ends = " to ".join(dict.fromkeys(f"{db:z.2f}" for db in (min(levels), max(levels))))
        unit = columns[0].unit.symbol if columns[0].unit else ""
        found.append(f"{what}: {ends} {unit}, at {len(hz)} frequencies from {format_range(hz[0], hz[-1])}.")
    if failed := [finding for finding in result.findings if finding.verdict is Verdict.FAIL]:
        worst = min(failed, key=lambda finding: finding.margin / (abs(finding.limit) or 1))
        more = f" {len(failed) - 1} more fail too." * (len(failed) > 1)
        found.append(f"Out of tolerance: {calibrated.in_words(worst)}.{more}")
    elif result.verdict is Verdict.INCONCLUSIVE:
        found.append(f"No conformity is stated. {fact_of(result.reasons[0])}")
    elif part.is_judged:
        found.append(
            "The one check is within its limit." if len(result.findings) == 1 else "Every check is within its limit."
        )
    return " ".join(found)


def _change(values: Values) -> str:
    if not (changes := values.changes):
        return "No earlier values were given to compare with." if values.columns else ""
    change, at = largest(changes)
    since = f"that of {values.previous_date}" if values.previous_date else "the previous table"
    where = format_hz(change.frequency_hz[at], 5)
    column = f", in {change.name}" * (len(values.columns) > 1)
    return f"The largest change from {since} is {change.level[at]:+z.2f} dB, at {where}{column}."


def _items(parts: Sequence[_Calibration]) -> Iterator[Table]:
    if len(parts) > 1:
        rows = [
            [str(p.test.number), p.name, p.serial, p.test.result.verdict if p.is_judged else "not judged"]
            for p in parts
        ]
        columns = [Column("No.", True), Column("Item"), Column("Serial"), Column("Verdict")]
        yield Table(columns, rows, [part.test.result.verdict for part in parts]).without_empty_columns()


def _standards(parts: Sequence[_Calibration]) -> Iterator[Block]:
    rows = dict.fromkeys(
        (
            item.name if item.role == REFERENCE else f"{item.description or capitalised(item.role)} ({item.name})",
            item.serial,
            *(text or NOT_STATED for text in (particulars.certificate_of(item, part.test), item.calibrated, item.due)),
            "" if item.role.replace(" ", "_") in tuple(Role) else item.detail,
        )
        for part in parts
        for item in part.standards
    )
    if not rows:
        yield Aside("None are stated, so traceability is not shown.")
        return
    titles = ("Standard", "Serial", "Certificate", "Calibrated", "Due", "Remarks")
    yield Table([Column(title) for title in titles], list(rows)).without_empty_columns()
    if all(row[2] != NOT_STATED for row in rows):
        yield Aside("The results are traceable through these standards, as far as their certificates state.")
    else:
        yield Aside("Traceability is not shown for a standard with no certificate.")


def _results(part: _Calibration) -> Iterator[Block]:
    result = part.test.result
    warnings = [text for text in result.warnings if not is_reminder(text) and not text.startswith(OVERDUE)]
    for title, texts, tone in (("Left open", result.reasons, Tone.OPEN), ("Warnings", warnings, Tone.WARNING)):
        if texts:
            yield Notes(title, list(dict.fromkeys(map(fact_of, texts))), tone)
    yield from calibrated.blocks_of(part.test.stored, part.values, judged=part.is_judged)
    if remarks := [text for text in result.noted(NoteKind.REMARK) if not text.endswith(_SAID)]:
        yield Notes("Remarks", [fact_of(text) for text in remarks])


def _statements(job: Job, lacking: Sequence[tuple[str, str]]) -> Iterator[Block]:
    texts = [
        "The results relate only to the item calibrated, in the state in which it was found. It was not adjusted.",
        "This certificate may be reproduced only in full, unless the laboratory approves otherwise.",
        *map(_record, job.runs),
    ]
    return particulars.statements(texts, lacking)


def _record(run: StoredRun) -> str:
    files = dict.fromkeys(name for _, name in run.files if not name.startswith(("no bench", "flat ")))
    made = f"The record of {run.facts['started'][:10]} was made by emcbench {run.facts['version']}"
    return f"{made}, and holds copies of {', '.join(files)}."


def _missing(job: Job, parts: Sequence[_Calibration]) -> Iterator[tuple[str, str]]:
    """What is not stated, and the clause and the remedy. A lab that calibrates its own parts has no customer."""
    keys = job.details.keys
    if all(test.result.procedure == SYSTEM_CHECK for test in job.tests):
        return
    for key, (words, clause) in _DUE.items():
        if not getattr(keys, key):
            yield words, f"({clause}). Give {key} in [report]."
    if keys.revision.strip() not in ("", "0") and not keys.amendment:
        yield "what this revision changes, and why", "(7.8.8.1). Give amendment in [report]."
    if any(part.has_a_serial and not part.serial for part in parts):
        yield "the item's serial number", "(7.8.2.1 g). Give serial in its entry of the bench, or in [eut]."
    if any(part.values.uncertainty_db is None for part in parts):
        yield "the measurement uncertainty", "(7.8.4.1 a). Before measuring, give uncertainty or budget in the plan."
    if any(not part.standards for part in parts):
        yield "the standards used", "(7.8.4.1 c). Before measuring, give standards in the plan."
    used = ((item, part.test) for part in parts for item in part.standards)
    if names := ", ".join(
        dict.fromkeys(item.name for item, test in used if not particulars.certificate_of(item, test))
    ):
        yield f"the certificates of {names}", "(7.8.4.1 c). Give certificate in the bench, or certificates in [report]."


def _for_the_lab(job: Job, missing: Sequence[str]) -> list[Block]:
    advice = job.stated(lambda test: filter(has_advice, (*test.result.reasons, *test.result.warnings)))
    soon = job.stated(lambda test: (text for text in test.result.warnings if " is due for calibration " in text))
    notes = [
        Notes("Advice from the runs", [*advice, *soon], Tone.WARNING),
        Notes("Missing for ISO/IEC 17025", missing, Tone.WARNING),
    ]
    return [block for block in notes if block.texts]
