"""A report as JUnit XML: a test case for each test, so that its name is the same from run to run."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from emcbench.core.results import NoteKind, TestResult, Verdict
from emcbench.reports.document import Document, legible
from emcbench.reports.tables import findings_table, numbered


def write(document: Document) -> bytes:
    """An inconclusive test is an error: a skipped one would leave a build green."""
    tested = [(section, section.test) for section in document.sections if section.test]
    verdicts = [test.verdict for section, test in tested if not section.replaced_by]
    counts = {
        "tests": str(len(tested)),
        "failures": str(verdicts.count(Verdict.FAIL)),
        "errors": str(verdicts.count(Verdict.INCONCLUSIVE)),
    }
    root = Element("testsuites", counts, name=document.kind)
    name = "".join(f"{mark}: " for mark in document.marks) + document.title
    suite = SubElement(
        root, "testsuite", counts, name=name, skipped=str(len(tested) - len(verdicts)), timestamp=document.started[:19]
    )
    properties = SubElement(suite, "properties")
    facts = {"verdict": document.verdict, "simulated": document.simulated, "pre_compliance": document.pre_compliance}
    for key, value in facts.items():
        SubElement(properties, "property", name=key, value=str(value).lower())
    if document.under_way_at:
        SubElement(properties, "property", name="under_way", value="true")
    if document.number:
        SubElement(properties, "property", name="report_number", value=document.number)
    for section, test in tested:
        case = SubElement(suite, "testcase", classname=test.procedure, name=section.title)
        if section.replaced_by:
            SubElement(case, "skipped", message=f"{test.verdict}, and replaced by test {section.replaced_by}")
        elif test.verdict is Verdict.FAIL:
            failing = _lines(test, Verdict.FAIL)
            SubElement(case, "failure", type="fail", message=failing[0]).text = "\n".join((*failing, *test.reasons))
        elif test.verdict is Verdict.INCONCLUSIVE:
            reasons = test.reasons or _lines(test, Verdict.INCONCLUSIVE)
            SubElement(case, "error", type="inconclusive", message=reasons[0]).text = "\n".join(reasons)
        warnings = [f"Warning: {text}" for text in (*test.noted(NoteKind.STAND_IN), *test.warnings)]
        warnings += [f"Deviation: {text}" for text in test.noted(NoteKind.DEVIATION)]
        SubElement(case, "system-out").text = "\n".join((*document.banners, *_lines(test, *Verdict), *warnings))
    indent(root)
    return ('<?xml version="1.0" encoding="UTF-8"?>\n' + legible(tostring(root, encoding="unicode")) + "\n").encode()


def _lines(test: TestResult, *verdicts: Verdict) -> list[str]:
    """The closest first."""
    chosen = [pair for pair in numbered(test.findings) if pair[1].verdict in verdicts]
    table = findings_table(sorted(chosen, key=lambda pair: pair[1].margin), brief=True)
    return [
        "; ".join(f"{column.title} {cell}" for column, cell in zip(table.columns, row, strict=True) if cell)
        for row in table.rows
    ]
