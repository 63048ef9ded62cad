"""A report as a Word file, from the shipped template or the lab's own.

The template is filled by docxtpl in Jinja's sandbox, and sees nothing but text, lists and tables. The parts of the
report are put in afterwards, so none of their text ever passes through Jinja.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from hashlib import sha256
from pathlib import Path
from secrets import token_hex
from typing import Any

import docx
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docxtpl import DocxTemplate
from jinja2 import StrictUndefined, TemplateSyntaxError, UndefinedError
from jinja2.exceptions import SecurityError
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup, escape

from emcbench.core.clock import calendar_time
from emcbench.core.errors import InputError, located, suggest
from emcbench.reports import figures, flat
from emcbench.reports.document import Document, Figures, Part, Table, legible
from emcbench.reports.pdf import as_png
from emcbench.reports.word_blocks import BOLD, Writer, elements, run
from emcbench.reports.word_template import template

UNEDITED = b"As emcbench wrote it: "  # the archive's comment, with a digest of its text
_FIELDS = (
    *("lab", "address", "accreditation", "number", "revision", "amendment", "issued", "written", "client"),
    *("client_address", "from_client", "received", "tested", "place", "sampling", "eut_condition", "modifications"),
    *("cables", "support_equipment", "conditions", "tested_by", "approved_by", "manufacturer", "model", "serial"),
    *("description", "standard", "decision_rule", "decided_by", "deviations"),
)
_EXTRAS = ("letterhead", "logo", "verdict")  # parts that are no sections


def write(document: Document) -> bytes:
    key = token_hex(8)  # no user's text can hold it, and so be taken for a part
    if own := document.template:
        with located(own.path):
            word = _filled(own.content, _context(document, key))
    else:
        word = _filled(template(document.paper), _context(document, key))
    writer = Writer(word, document, _pictures(document))

    def sections(part: Part) -> str:
        return writer.sections([section for section in document.sections if section.part is part])

    parts: dict[str, Callable[[], str]] = {part: partial(sections, part) for part in Part}
    parts |= {name: getattr(writer, name) for name in _EXTRAS}
    with located(own.path if own else "The template"):
        _put_in(word, key, parts)
    _mark(word, document, writer)
    properties = word.core_properties
    properties.title = legible(f"{document.kind}: {document.title}")[:255]
    properties.author = legible("".join(document.lab[:1]))[:255]
    properties.created = properties.modified = calendar_time()
    word.save(content := io.BytesIO())
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = _seal(archive)
    return content.getvalue()


def left_out(document: Document) -> list[str]:
    """The parts that have something to say, and no place in the lab's own template."""
    if document.template is None:
        return []
    text = "".join(_filled(document.template.content, _context(document, "part")).element.body.itertext())
    return [part for part in Part if f"[part {part}]" not in text and any(s.part is part for s in document.sections)]


def is_unedited(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _seal(archive)
    except (OSError, zipfile.BadZipFile):
        return False


def _seal(archive: zipfile.ZipFile) -> bytes:
    return UNEDITED + sha256(str([(one.filename, one.CRC) for one in archive.infolist()]).encode()).hexdigest().encode()


def _context(document: Document, key: str) -> dict[str, Any]:
    rows = [dict(zip(flat.COLUMNS, row, strict=True)) for row in flat.rows_of(document)]
    tested = [(section, section.test) for section in document.sections if section.test]
    tables = [b for s in document.sections if s.part is Part.EQUIPMENT for b in s.blocks if isinstance(b, Table)]
    names = ("name", "description", "serial", "certificate", "calibrated", "due", "tests", "remarks")
    equipment = [
        dict.fromkeys(names, "") | {column.title.lower(): cell for column, cell in zip(table.columns, row, strict=True)}
        for table in tables
        if table.columns and table.columns[0].title == "Name"
        for row in table.rows
    ]
    return {
        **dict.fromkeys(_FIELDS, ""),
        **{"lab": "".join(document.lab[:1]), "number": document.number, "revision": document.revision},
        **document.fields,
        "kind": document.kind,
        "eut": document.title,
        "identifier": document.identifier,
        "verdict": str(document.verdict or ""),
        "marks": ", ".join(document.marks),
        "closing": f"{document.closing} End of the report.".strip(),
        "parts": {str(name): f"[{key} {name}]" for name in (*Part, *_EXTRAS)},
        "equipment": equipment,
        "tests": [
            {
                "number": number,
                "title": test.title,
                "verdict": str(test.verdict),
                "replaced_by": section.replaced_by or "",
                "findings": [_plain(row) for row in rows if row["test"] == number and row["number"]],
            }
            for number, (section, test) in enumerate(tested, 1)
        ],
    }


def _plain(row: dict[str, flat.Cell]) -> dict[str, object]:
    return {name: cell if isinstance(cell, int | float) else str(cell or "") for name, cell in row.items()}


def _filled(content: bytes, context: dict[str, Any]) -> Any:
    """As a document of python-docx."""
    sandbox = ImmutableSandboxedEnvironment(autoescape=True, undefined=StrictUndefined, finalize=_as_text)
    filling = DocxTemplate(io.BytesIO(content))
    try:
        for link in filling.get_docx().part.package.rels.values():
            if link.reltype.endswith("/core-properties"):  # LibreOffice misnames it, which would leave two of them
                link._reltype = RELATIONSHIP_TYPE.CORE_PROPERTIES
        filling.render(context, sandbox, autoescape=True)
        filling.save(filled := io.BytesIO())
        return docx.Document(filled)
    except SecurityError as error:
        raise InputError(f"A tag asks for more than a template may ({error}). Remove it.") from None
    except UndefinedError as error:
        name = re.findall(r"'(\w+)'", str(error))[-1:] or [""]
        known = context["parts"] if "dict object" in str(error) else context
        hint = suggest(name[0], {*known, *(flat.COLUMNS if known is not context else ())})
        raise InputError(f'A tag names "{name[0]}", which a report does not have. {hint}') from None
    except TemplateSyntaxError as error:
        near = " ".join(filter(None, getattr(error, "docx_context", ())))[:200]
        raise InputError(f'A tag cannot be read ({error.message}), near "{near}". Correct it in Word.') from None
    except OSError:
        raise
    except Exception as error:  # a tag may compute anything, and the file may be damaged anywhere
        raise InputError(f"The template cannot be filled in ({error}). Check its tags, and save it again.") from None


def _as_text(value: object) -> Markup:
    """Also after the filter `safe`. docxtpl would turn `{_{` into `{{`, so an underscore is spelt out."""
    return Markup(str(escape(legible(str(value)))).replace("_", "&#95;"))


def _pictures(document: Document) -> dict[Any, bytes]:
    blocks = [block for section in document.sections for block in section.blocks if isinstance(block, Figures)]
    drawings = {
        (id(block), plot): figures.drawn(plot, block.findings, simulated=document.simulated)[0]
        for block in blocks
        for plot in block.plots
    }
    return dict(zip(drawings, as_png(list(drawings.values())), strict=True))


def _texts(root: Any) -> Iterator[tuple[Any, str]]:
    for paragraph in list(root.iter(qn("w:p"))):
        yield paragraph, "".join(paragraph.xpath("w:r/w:t/text() | w:hyperlink/w:r/w:t/text()"))


def _put_in(word: Any, key: str, parts: dict[str, Callable[[], str]]) -> None:
    tag = re.compile(rf"\[{key} (\w+)\]", re.IGNORECASE)
    for part in word.part.package.iter_parts():
        if part is not word.part and part.partname.endswith(".xml") and key.encode() in part.blob:
            raise InputError("A part stands in a header, a footer or a note. Move it into the text of a page.")
    for paragraph, text in _texts(word.element.body):
        if not (found := tag.search(text)):
            continue
        if found[0] != text.strip():
            raise InputError(f"{{{{ parts.{found[1]} }}}} shares its paragraph with other text. Give it its own.")
        for element in elements(parts[found[1].lower()]()):
            paragraph.addprevious(element)
        # A cell must end in a paragraph, and one may hold the break between two sections.
        if paragraph.getparent() is word.element.body and not paragraph.xpath("w:pPr/w:sectPr | .//w:br"):
            word.element.body.remove(paragraph)
        else:
            for words in paragraph.iter(qn("w:t")):
                words.text = ""


def _mark(word: Any, document: Document, writer: Writer) -> None:
    """No template can leave out that a run was simulated or unfinished, on its first page or on any other."""
    if not document.marks:
        return
    word.element.body[0:0] = elements(writer.banners())
    marks = ", ".join(document.marks)
    for section in word.sections:
        headers = [section.header, *[section.first_page_header] * section.different_first_page_header_footer]
        headers += [section.even_page_header] * word.settings.odd_and_even_pages_header_footer
        for header in headers:
            if not any(marks in text for _, text in _texts(header._element)):
                header._element.extend(elements(f'<w:p><w:pPr><w:jc w:val="center"/></w:pPr>{run(marks, BOLD)}</w:p>'))
