"""What ISO/IEC 17025 7.8 wants a report to state, beside its results, and which of that is missing."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta

from emcbench.core.clock import calendar_time
from emcbench.core.results import NoteKind
from emcbench.reports.document import Aside, Block, Notes
from emcbench.reports.job import Job, JobTest, named, ranges
from emcbench.reports.wording import capitalised, counted
from emcbench.runs.details import EutDescription
from emcbench.runs.equipment import UNCALIBRATED, Item

QUICK_SCAN = "scan"  # its procedure
# Each key of [report] that must be stated, with its words and its clause.
_DUE = {
    "lab": ("the laboratory's name", "7.8.2.1 b"),
    "address": ("the laboratory's address", "7.8.2.1 b"),
    "place": ("the place of the tests", "7.8.2.1 c"),
    "number": ("the report's number", "7.8.2.1 d"),
    "client": ("the customer's name", "7.8.2.1 e"),
    "client_address": ("the customer's contact details", "7.8.2.1 e"),
    "eut_condition": ("the condition of the EUT", "7.8.2.1 g"),
    "modifications": ("the modifications of the EUT", "7.8.2.1 g"),
    "cables": ("the EUT's cables", "7.8.3.1 a"),
    "support_equipment": ("the support equipment", "7.8.3.1 a"),
    "received": ("the date of receipt", "7.8.2.1 h"),
    "issued": ("the date of issue", "7.8.2.1 j"),
    "approved_by": ("who authorises the report", "7.8.2.1 o"),
    "from_client": ("which data are the customer's", "7.8.2.2"),
    "conditions": ("the environmental conditions", "7.8.3.1 a"),
}
_ONCE = ("lab", "address", "accreditation", "number", "revision", "amendment", "issued", "approved_by")
_BY_TEST = (
    *("client", "client_address", "from_client", "received", "place", "sampling", "eut_condition"),
    *("modifications", "cables", "support_equipment", "tested_by"),
)


def fields_of(job: Job) -> dict[str, str]:
    """Each as text, with a line for each entry of a list. What nobody has stated is empty."""
    keys = job.details.keys

    def by_test(read: Callable[[JobTest], object]) -> str:
        def texts(test: JobTest) -> list[str]:
            value = read(test) or ()
            parts = [str(part) for part in (value if isinstance(value, tuple) else [value])]
            return [part for part in parts if part.casefold() != "none"] or parts  # one file may add to another's none

        return "\n".join(job.stated(texts))

    def of_report(key: str) -> str:
        return by_test(lambda test: getattr(test.keys, key))

    def of_eut(key: str) -> str:
        return by_test(lambda test: test.run.facts["eut"].get(key))

    return {
        **{key: str(getattr(keys, key) or "").strip() for key in _ONCE},
        **{key: of_report(key) for key in _BY_TEST},
        **{key: of_eut(key) for key in ("manufacturer", "model", "serial", "description")},
        "tested": _period([day for test in job.tests for day in days_of(test)]),
        "written": f"{calendar_time():%Y-%m-%d}",
        "conditions": "\n".join(f"{name}: {text}" for name, text in conditions_of(job)),
    }


def conditions_of(job: Job) -> list[tuple[str, str]]:
    def texts(name: str) -> str:
        return "; ".join(job.stated(lambda test: [test.keys.conditions.get(name, "")]))

    names = dict.fromkeys(name for test in job.tests for name in test.keys.conditions)
    return [(capitalised(name.replace("_", " ")), texts(name)) for name in names]


def days_of(test: JobTest) -> list[date]:
    """Those of its run. A saved trace does not say when it was measured, so the lab must."""
    run = test.run
    if "evaluated" in run.facts:
        return [test.keys.tested] if test.keys.tested else []
    started = datetime.fromisoformat(run.facts["started"])
    remarks = " ".join(text for own in run.result.tests for text in own.noted(NoteKind.REMARK))
    resumed = re.findall(r"was interrupted, and resumed .*? on (\d{4}-\d\d-\d\d) ", remarks)
    lasted = timedelta(seconds=0 if run.result.simulated else run.result.lab_time_s)
    return [started.date(), (started + lasted).date(), *map(date.fromisoformat, resumed)]


def period_of(test: JobTest) -> str:
    return _period(days_of(test))


def certificate_of(item: Item, test: JobTest) -> str:
    return test.keys.certificates.get(item.name) or item.certificate


def missing(job: Job) -> Iterator[tuple[str, str]]:
    """What is not stated, and the clause and the remedy."""

    def lacking(words: str, tests: list[JobTest]) -> str:
        return words if len(tests) == len(job.tests) else f"{words} in {named(tests)}"

    if all(test.result.procedure == QUICK_SCAN for test in job.tests):
        return
    once = job.details.keys
    for key, (words, clause) in _DUE.items():
        if tests := [t for t in job.tests if _blank(getattr(once if key in _ONCE else t.keys, key))]:
            none = ', or write "none"' * isinstance(getattr(once, key), tuple)
            yield lacking(words, tests), f"({clause}). Give {key} in [report]{none}."
    if once.revision.strip() not in ("", "0") and not once.amendment:
        yield "what this revision changes, and why", "(7.8.8.1). Give amendment in [report]."
    if tests := [test for test in job.tests if not _identified(test)]:
        yield lacking("the EUT's name and serial number", tests), "(7.8.2.1 g). Give name and serial in [eut]."
    if tests := [test for test in job.tests if not days_of(test)]:
        yield lacking("the date of the measurement", tests), "(7.8.2.1 i). Give tested in [report]."
    if tests := [test for test in job.tests if _lacks_uncertainty(test)]:
        remedy = "(7.8.3.1 c). Before measuring, give u_lab in the plan or a budget in the bench."
        yield lacking("the measurement uncertainty", tests), remedy
    used = [(item, test) for test in job.tests for item in test.stored.equipment if item.role not in UNCALIBRATED]
    if names := dict.fromkeys(item.name for item, test in used if not certificate_of(item, test)):
        remedy = f"(6.5): {', '.join(names)}. Give certificate in the bench, or certificates in [report]."
        yield f"the calibration certificate of {counted(len(names), 'item')}", remedy
    if tests := [test for test in job.tests if "evaluated" in test.run.facts and not test.keys.instruments]:
        yield lacking("the instrument that saved the traces", tests), "(6.5). Give instruments in [report]."


def doubts(job: Job) -> Iterator[str]:
    """Statements that cannot all be right."""
    keys = job.details.keys
    days = [day for test in job.tests for day in days_of(test)]
    if late := [t.number for t in job.tests if t.keys.received and t.keys.received > min(days_of(t), default=date.max)]:
        yield f"The date of receipt lies after the day of test {ranges(late)}. Correct received in [report]."
    if keys.issued and days and keys.issued < max(days):
        yield f"The date of issue, {keys.issued}, lies before the last test on {max(days)}. Correct issued in [report]."
    used = {item.name for test in job.tests for item in test.stored.equipment}
    if unknown := ", ".join(name for name in keys.certificates if name not in used):
        yield f"No test has used {unknown}, so the certificate is not listed. Check its name in certificates."
    for key in ("lab", "number"):
        if len(given := dict.fromkeys(filter(None, (getattr(test.keys, key) for test in job.tests)))) > 1:
            yield f"The runs differ in {key}: {', '.join(given)}. The last is used. Give {key} with --details."


def _blank(value: object) -> bool:
    return not value or (isinstance(value, str | tuple) and not "".join(value).strip())


def _identified(test: JobTest) -> bool:
    eut = test.run.facts["eut"]
    return bool(eut.get("serial")) and eut["name"] != EutDescription().name


def _lacks_uncertainty(test: JobTest) -> bool:
    """Only a test that speaks of it has any: one that measures times has none in decibels."""
    spoken_of = any(text.startswith("Uncertainty") for text in test.result.noted(NoteKind.REMARK))
    return spoken_of and not {"u_lab", "budget"} & test.stored.settings.keys()


def _period(days: list[date]) -> str:
    return " to ".join(dict.fromkeys((str(min(days)), str(max(days))))) if days else ""


def advice(job: Job, lacking: Sequence[tuple[str, str]]) -> list[str]:
    """For the lab: each detail that is missing with its remedy, and what is doubtful."""
    return [*(f"{capitalised(words)} {remedy}" for words, remedy in lacking), *doubts(job)]


def statements(texts: Sequence[str], lacking: Sequence[tuple[str, str]]) -> Iterator[Block]:
    """For the customer: the closing statements, and the details that are missing."""
    yield Notes("", texts)
    if lacking:
        listed = "; ".join(words for words, _ in lacking)
        yield Aside(f"ISO/IEC 17025 asks for these too, which are not stated: {listed}.")
