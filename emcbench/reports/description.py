"""What the report of a job says, and in which order."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from emcbench.bench.asking import OUTPUT_NOTE
from emcbench.core.clock import calendar_time
from emcbench.core.results import NoteKind
from emcbench.core.units import format_duration
from emcbench.reports import particulars, summary, tables
from emcbench.reports.chapters import OF_UNCERTAINTY, Chapter
from emcbench.reports.document import (
    Aside,
    Block,
    Column,
    Contents,
    Document,
    Facts,
    Notes,
    Part,
    Photographs,
    Section,
    Signatures,
    Statements,
    Table,
)
from emcbench.reports.job import Job, JobTest, named, ranges, says_none
from emcbench.reports.particulars import QUICK_SCAN
from emcbench.reports.wording import capitalised, fact_of, has_advice, in_plain_words
from emcbench.runs.details import Details
from emcbench.runs.stored import StoredRun

NOT_STATED = "not stated"
OVERDUE, SAVED = "The calibration of ", "A saved trace does not show"  # how those warnings start


def describe(job: Job, *, for_lab: bool = False) -> Document:
    """The lab's copy is the customer's, and two sections of what the lab should still do."""
    fields, lacking = particulars.fields_of(job), list(particulars.missing(job))
    missing = particulars.advice(job, lacking)
    chapters = [(test, Chapter(job, test)) for test in job.tests]
    names = list(dict.fromkeys(run.facts["eut"]["name"] for run in job.runs))
    general = [(caption, file) for caption, file, test in job.photographs if test is None]
    signers = [("Tested by", fields["tested_by"]), ("Approved by", fields["approved_by"])]
    sections = [
        Section("", [Facts(_cover(fields))], part=Part.FRONT),
        Section("Summary", [*_summary(job, fields)], part=Part.SUMMARY),
        Section("", [Signatures(signers)], part=Part.SIGNATURES),
        Section("", [Contents()], part=Part.PARTICULARS, new_page=True),
        Section(
            "Equipment under test (EUT)",
            [*_eut(fields), *[Photographs(general)] * bool(general)],
            part=Part.PARTICULARS,
        ),
        Section("Conditions and scope", [*_scope(job, fields)], part=Part.PARTICULARS),
        *(
            Section(
                f"{test.number}. {test.result.title}",
                chapter.main(),
                test.result,
                eut=test.run.facts["eut"]["name"],
                replaced_by=test.replaced_by.number if test.replaced_by else 0,
            )
            for test, chapter in chapters
        ),
        Section("Measurement uncertainty", [*_uncertainty(job)], part=Part.EQUIPMENT, new_page=True),
        Section("Instruments and transducers", [*_equipment(job)], part=Part.EQUIPMENT),
        Section("Statements", [*_statements(job, fields, lacking)], part=Part.STATEMENTS),
        *(
            Section(f"Annex A.{t.number}: {t.result.title}", chapter.annex(), part=Part.ANNEX, new_page=t.number == 1)
            for t, chapter in chapters
        ),
        Section("Annex B: Records", [_records(job)], part=Part.ANNEX),
    ]
    if for_lab and (advice := _advice(job)):
        sections.insert(3, Section("For the lab only: advice", [Notes("", advice)], part=Part.LAB))
    if for_lab and missing:
        blocks = [Notes("", missing)]
        sections.append(Section("For the lab only: missing for ISO/IEC 17025", blocks, part=Part.LAB, new_page=True))
    quick = all(test.result.procedure == QUICK_SCAN for test in job.tests)
    if quick:  # nobody signs it
        unsigned = (Part.SIGNATURES, Part.PARTICULARS, Part.STATEMENTS)
        sections = [section for section in sections if section.part not in unsigned]
    stated = {"standard": summary.standards(job), "decision_rule": summary.decision_rule(job)}
    stated |= {"decided_by": summary.what_decided(job), "deviations": _deviations(job)}
    return Document(
        kind="Quick scan" if quick else "Emission test report",
        title=", ".join(names),
        sections=sections,
        simulated=any(run.result.simulated for run in job.runs),
        verdict=job.verdict,
        pre_compliance=any(test.result.pre_compliance for test in job.counting),
        under_way_at=f"{calendar_time():%Y-%m-%d %H:%M}" if any(run.under_way for run in job.runs) else "",
        started=job.runs[0].facts["started"],
        fields=fields | {key: "\n".join(texts) for key, texts in stated.items()},
        missing=missing,
        **letterhead(job.details),
    )


def letterhead(details: Details) -> dict[str, Any]:
    """The arguments of a document that say whose it is and how it looks."""
    keys = details.keys
    return {
        "lab": [line for text in (keys.lab, keys.address, keys.accreditation) for line in text.splitlines()],
        "logo": details.logo,
        "number": keys.number,
        "revision": keys.revision,
        "paper": keys.paper,
        "template": details.template,
    }


def _given(pairs: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(name, text) for name, text in pairs.items() if text]


def _cover(fields: Mapping[str, str]) -> list[tuple[str, str]]:
    revision = f", revision {fields['revision']}" * bool(fields["revision"])
    return _given(
        {
            "Report number": (fields["number"] + revision).removeprefix(", "),
            "Customer": "\n".join(filter(None, (fields["client"], fields["client_address"]))),
            "Place of the tests": fields["place"],
            "Manufacturer": fields["manufacturer"],
            "Model": fields["model"],
            "Serial number": fields["serial"],
            "EUT received": fields["received"],
            "Tested": fields["tested"],
            **({"Issued": fields["issued"]} if fields["issued"] else {"Written": fields["written"]}),
        }
    )


def _summary(job: Job, fields: Mapping[str, str]) -> Iterator[Block]:
    statements = {
        "Standard": summary.standards(job),
        "What decided": summary.what_decided(job),
        "Decision rule": summary.decision_rule(job),
        "Deviations": _deviations(job) or ["None are stated."],
        "Scope": _limits_of_scope(job),
        "Repeated tests": list(summary.repeats(job)),
        "This revision": [fields["amendment"]],
    }
    yield Statements(_given({name: "\n".join(texts) for name, texts in statements.items()}))
    yield summary.summary_table(job)
    yield Aside(
        "The verdict covers these tests and no others. A negative margin is beyond the limit. "
        "Inconclusive means that neither compliance nor a violation is shown."
    )


def _deviations(job: Job) -> list[str]:
    """A test that another has replaced keeps its own on its page."""

    def of(test: JobTest) -> list[str]:
        unfit = test.result.noted(NoteKind.PRE_COMPLIANCE, NoteKind.STAND_IN)
        overdue = [text for text in test.result.warnings if text.startswith(OVERDUE)]
        own = [*test.result.noted(NoteKind.DEVIATION), *map(fact_of, (*unfit, *overdue))]
        return [*test.keys.deviations, *([] if test.replaced_by else own)]

    return job.stated(of)


def _limits_of_scope(job: Job) -> list[str]:
    return job.stated(lambda test: (text for text in test.result.warnings if text.startswith(SAVED)))


def _eut(fields: Mapping[str, str]) -> Iterator[Block]:
    due = {
        "Condition on receipt": "eut_condition",
        "Modifications": "modifications",
        "Cables": "cables",
        "Support equipment": "support_equipment",
        "Data from the customer": "from_client",
    }
    given = _given({"Description": fields["description"], "Sampling": fields["sampling"]})
    yield Statements([*given, *((name, fields[key] or NOT_STATED) for name, key in due.items())])


def _scope(job: Job, fields: Mapping[str, str]) -> Iterator[Block]:
    conditions = particulars.conditions_of(job)
    yield Facts(conditions) if conditions else Aside("No environmental conditions are stated.")
    choices = [choice for run in job.runs for choice in run.facts.get("selection") or ()]
    if texts := list(dict.fromkeys(fact_of(tables.applicability(choice, in_words=True)) for choice in choices)):
        yield Notes("Which tests apply", texts)


def _uncertainty(job: Job) -> Iterator[Block]:
    tests: dict[str, list[int]] = {}
    for test in job.tests:
        stated = [text for text in test.result.noted(NoteKind.REMARK) if text.startswith(OF_UNCERTAINTY)]
        for text in stated or ["None is stated."]:
            words = capitalised(
                in_plain_words(text).removeprefix(f"{summary.CLAUSE_12}: ").removeprefix("Uncertainty: ")
            )
            tests.setdefault(words, []).append(test.number)
    yield Table([Column("Tests"), Column("Statement")], [[ranges(own), text] for text, own in tests.items()])
    yield Aside(
        "U_lab is the laboratory's expanded measurement uncertainty, with the coverage factor k = 2, which gives a "
        "level of confidence of about 95 %. U_CISPR is the figure that CISPR 16-4-2 allows for it."
    )


def _equipment(job: Job) -> Iterator[Block]:
    used = [[(item, particulars.certificate_of(item, test)) for item in test.stored.equipment] for test in job.tests]
    table, stated = tables.equipment_table(used), job.stated(lambda test: test.keys.instruments)
    if table.rows:
        yield table
    if stated:
        yield Notes("As the lab states them", stated)
    elif not table.rows:
        yield Aside("None were recorded.")


def _statements(job: Job, fields: Mapping[str, str], lacking: list[tuple[str, str]]) -> Iterator[Block]:
    modified = any(not says_none(text) for test in job.tests for text in test.keys.modifications)
    received = ", as it was received" + " and with the modifications listed" * modified
    texts = [
        f"The results relate only to the item tested{received * (not fields['sampling'])}.",
        "The laboratory is responsible for this report, but not for the data that are marked as the customer's. "
        "Those data can affect the validity of the results.",
        "This report may be reproduced only in full, unless the laboratory approves otherwise.",
    ]
    return particulars.statements(texts, lacking)


def _records(job: Job) -> Table:
    def row(run: StoredRun) -> list[str]:
        facts = run.facts
        source = [
            facts.get("evaluated") and "saved traces",
            ("simulated" + f" with seed {facts.get('seed')}" * ("seed" in facts)) * run.result.simulated,
            facts.get("replayed") and f"a replay of {facts['replayed']}",
            facts.get("bench"),
        ]
        return [
            ranges(test.number for test in job.tests if test.run is run),
            datetime.fromisoformat(facts["started"]).strftime("%Y-%m-%d %H:%M (UTC%z)"),
            "" if "evaluated" in facts else format_duration(run.result.lab_time_s),
            capitalised(", ".join(filter(None, source))),
            f"emcbench {facts['version']}",
            f"The record holds copies of {', '.join(dict.fromkeys(name for _, name in run.files))}.",
        ]

    titles = ("Tests", "Started", "Lab time", "Source", "Software", "Remarks")
    return Table([Column(title) for title in titles], [row(run) for run in job.runs]).without_empty_columns()


def _advice(job: Job) -> list[str]:
    def advice(test: JobTest) -> Iterator[str]:
        result = test.result
        kinds = (NoteKind.STAND_IN, NoteKind.WARNING, NoteKind.REMARK)
        remarks = [text for finding in result.findings for text in finding.remarks]
        notes = [text for text in result.noted(*kinds) if not text.startswith(OUTPUT_NOTE)]
        return filter(has_advice, [] if test.replaced_by else [*result.reasons, *notes, *remarks])

    standing = [test for test in job.counting if test.later]
    repeats = [
        f"The failure of {named(standing)} counts, though it was repeated. "
        "If the repeat is to count, give modifications in its plan, or repeat_reason in [report]."
    ] * bool(standing)
    return [*repeats, *job.stated(advice)]
