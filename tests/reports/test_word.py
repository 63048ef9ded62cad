import io
import zipfile
from dataclasses import replace
from pathlib import Path

import docx
import pytest

import emcbench
from emcbench._jobs.reporting import save_template, write_report
from emcbench.formats.text import File
from emcbench.reports import word
from tests.reports.made_up import document_of, one, reading, run, simulated, spectrum

STORED = Path(__file__).parents[1] / "runs" / "stored" / "format_1"
HOSTILE = "</w:t><w:br/> {{ 7*7 }} {% if %} {_{ &amp; [part annex] Ж\x07"
SHOWN = HOSTILE.replace("\x07", "\ufffd")


def texts_of(opened):
    return ["".join(p.xpath(".//w:t/text()")) for p in opened.element.body.xpath(".//w:p")]


def template_of(*paragraphs, header=""):
    own = docx.Document()
    for text in paragraphs:
        own.add_paragraph(text)
    own.sections[0].header.paragraphs[0].text = header
    own.save(content := io.BytesIO())
    return File(Path("lab.docx"), content.getvalue())


def filled(stored, template=None):
    return docx.Document(io.BytesIO(word.write(replace(document_of(stored), template=template))))


def test_the_shipped_template_has_the_whole_report_and_a_users_text_stays_text():
    test = one(reading(625, 38.5, 37), plots=[spectrum()])
    opened = filled(run(test, eut={"name": HOSTILE}, number=HOSTILE, cables=HOSTILE))
    texts = texts_of(opened)
    assert texts.count(SHOWN) == 3  # the title, the number and the cables
    assert {"38.50", "-1.50", "Annex B: Records", "Date and signature"} <= set(texts)
    assert len(opened.inline_shapes) == 1
    assert SHOWN in opened.sections[0].footer.paragraphs[0].text


def test_a_labs_own_template_places_fields_rows_and_parts_and_cannot_hide_a_simulation():
    rows = "{% for f in tests[0].findings %}{{ f.frequency_hz / 1e6 }}: {{ f.margin }} {% endfor %}"
    template = template_of("No. {{ number | safe }}", rows, "{{ equipment[0].calibrated }}", "{{ parts.summary }}")
    opened = filled(simulated(run(one(reading(625, 38.5, 37), reading(48, 30)), number=HOSTILE)), template)
    banner, *texts = texts_of(opened)
    assert texts[:4] == [f"No. {SHOWN}", "625.0: -1.5 48.0: 0.0 ", "2026-01-05", "Summary"]
    assert banner.startswith("SIMULATED")
    assert opened.sections[0].header.paragraphs[-1].text == "SIMULATED"


@pytest.mark.parametrize(
    ("template", "message"),
    [
        (template_of("{{ numbr }}"), "Did you mean number"),
        (template_of("{{ parts.anex }}"), "Did you mean annex"),
        (template_of("See {% if %} here"), "cannot be read.*See"),
        (template_of("{{ eut.__class__ }}"), "more than a template may"),
        (template_of("{{ tests.clear() }}"), "more than a template may"),
        (template_of("{{ 1 / 0 }}"), "division by zero"),
        (template_of("See {{ parts.annex }}"), "Give it its own"),
        (template_of(header="{{ parts.summary }}"), "Move it into the text"),
    ],
)
def test_a_faulty_template_gets_a_clear_error(template, message):
    with pytest.raises(emcbench.InputError, match=f"lab.docx: .*{message}"):
        filled(run(one(reading(48, 25))), template)


def test_a_saved_template_is_the_labs_to_change_and_what_it_leaves_out_is_said(desk):
    save_template(Path("lab.docx"))
    own = docx.Document("lab.docx")
    next(p for p in own.paragraphs if "parts.annex" in p.text).text = "Our own words"
    own.save("lab.docx")
    done = write_report([STORED], out="a.docx", details=desk.write("d.toml", '[report]\ntemplate = "lab.docx"'))
    assert "Our own words" in texts_of(docx.Document("a.docx"))
    assert done.warnings == ["The template has no {{ parts.annex }}, so the report leaves that out."]
    with pytest.raises(emcbench.InputError, match="exists already"):
        save_template(Path("lab.docx"))


def test_a_report_that_was_edited_in_word_is_not_overwritten(desk):
    emcbench.report(STORED, out="a.docx")
    edited = docx.Document(emcbench.report(STORED, out="a.docx"))
    edited.add_paragraph("An hour's work")
    edited.save("a.docx")
    with pytest.raises(emcbench.InputError, match="was edited"):
        emcbench.report(STORED, out="a.docx")
    assert "An hour's work" in texts_of(docx.Document("a.docx"))


def test_a_template_may_be_saved_by_libreoffice_and_lack_styles():
    """It writes the names of styles in another letter case, and misnames the link to the properties."""
    changes = {b'"heading 1"': b'"Heading 1"', b'"caption"': b'"other"', b"package/2006/relationships/meta": b"x/meta"}
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(template_of("{{ parts.summary }}").content)) as old,
        zipfile.ZipFile(saved, "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            for before, after in changes.items():
                content = content.replace(before, after)
            new.writestr(name, content)
    opened = filled(run(one(reading(48, 25))), File(Path("lab.docx"), saved.getvalue()))
    assert (opened.paragraphs[0].text, opened.paragraphs[0].style.name) == ("Summary", "Heading 1")
    assert opened.core_properties.title == "Emission test report: Lamp"
