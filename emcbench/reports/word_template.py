"""The shipped Word template. It is built here, so that every detail of it can be read and reviewed."""

import io
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_TAB_ALIGNMENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from emcbench.reports.document import Part
from emcbench.runs.details import Paper

FONT, INK, GREY, RULE = "Arial", "1C2430", "566170", "C8CED6"
MARGIN_MM = 17
SIZES_MM = {Paper.A4: (210, 297), Paper.LETTER: (215.9, 279.4)}
NAMESPACE = nsdecls("w")
TABLE_STYLE = "Report Table"
# Of a paragraph: its size, the space before and after it in points, whether it is bold, and its colour.
STYLES = {
    "Normal": (9, 0, 4, False, INK),
    "Title": (20, 0, 8, True, INK),
    "Subtitle": (10, 10, 2, False, GREY),
    "Heading 1": (13, 14, 6, True, INK),
    "Heading 2": (10, 10, 3, True, INK),
    "Caption": (8, 6, 2, True, INK),
    "List Bullet": (9, 0, 2, False, INK),
    "Header": (8, 0, 0, False, GREY),
    "Footer": (8, 0, 0, False, GREY),
    "Report Banner": (9.5, 0, 8, True, INK),
    "Report Cell": (8, 1.5, 1.5, False, INK),
    "Report Fact": (9, 0, 4, False, INK),
    "Report Note": (8, 2, 2, False, GREY),
}
_BORDERS = (
    f'<w:tblPr {NAMESPACE}><w:tblBorders><w:bottom w:val="single" w:sz="4" w:color="{RULE}"/>'
    f'<w:insideH w:val="single" w:sz="4" w:color="{RULE}"/></w:tblBorders>'
    '<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar></w:tblPr>'
)
_FIRST_ROW = (
    f'<w:tblStylePr {NAMESPACE} w:type="firstRow"><w:rPr><w:b/></w:rPr><w:tcPr><w:tcBorders>'
    f'<w:bottom w:val="single" w:sz="8" w:color="{INK}"/></w:tcBorders></w:tcPr></w:tblStylePr>'
)


def template(paper: Paper = Paper.A4) -> bytes:
    word = docx.Document()
    section = word.sections[0]
    section.page_width, section.page_height = map(Mm, SIZES_MM[paper])
    section.left_margin = section.right_margin = Mm(MARGIN_MM)
    section.top_margin, section.bottom_margin = Mm(22), Mm(20)
    section.header_distance = section.footer_distance = Mm(11)
    width = Mm(SIZES_MM[paper][0] - 2 * MARGIN_MM)
    add_styles(word, anew=True)
    for name in ("Header", "Footer"):
        stops = word.styles[name].paragraph_format.tab_stops
        stops.clear_all()
        stops.add_tab_stop(Mm(width.mm / 2), WD_TAB_ALIGNMENT.CENTER)
        stops.add_tab_stop(width, WD_TAB_ALIGNMENT.RIGHT)

    header, footer = section.header.paragraphs[0], section.footer.paragraphs[0]
    header.add_run("{{ lab | truncate(40) }}\t")
    header.add_run("{{ marks }}").bold = True
    header.add_run("\t{{ eut | truncate(40) }}")
    footer.add_run("{{ identifier }}\t\tPage ")
    _add_field(footer, "PAGE")
    footer.add_run(" of ")
    _add_field(footer, "NUMPAGES")

    word.add_paragraph("{{ parts.letterhead }}")
    word.add_paragraph("{{ kind | upper }}", "Subtitle")
    word.add_paragraph("{{ eut }}", "Title")
    word.add_paragraph("{{ parts.verdict }}")
    for part in Part:
        word.add_paragraph(f"{{{{ parts.{part} }}}}")
    word.add_paragraph("{{ closing }}", "Report Note")

    properties = word.core_properties
    properties.title, properties.author, properties.comments, properties.last_modified_by = "", "", "", ""
    properties.created = properties.modified = datetime(2000, 1, 1, tzinfo=UTC)
    for setting in word.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(setting.keys()[-1], "15")  # or Word opens it as a file of an older version
    word.save(content := io.BytesIO())
    return content.getvalue()


def add_styles(word: Any, *, anew: bool = False) -> dict[str, Any]:
    """Those that a report uses, by their names. A lab's own template keeps those that it has, in any letter case."""
    known = {str(style.name).casefold(): style for style in word.styles}
    for name, (size, before, after, bold, colour) in STYLES.items():
        if name.casefold() not in known:
            builtin = not name.startswith("Report")
            known[name.casefold()] = word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=builtin)
        elif not anew:
            continue
        style = known[name.casefold()]
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            inherited.getparent().remove(inherited)
        if name != "Normal":
            style.base_style = known["normal"]
        font, layout = style.font, style.paragraph_format
        font.size, font.bold, font.color.rgb = Pt(size), bold, RGBColor.from_string(colour)
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1
        layout.keep_with_next = name.startswith(("Heading", "Caption"))
        if name == "Normal":
            font.name = FONT
    if TABLE_STYLE.casefold() not in known:
        style = known[TABLE_STYLE.casefold()] = word.styles.add_style(TABLE_STYLE, WD_STYLE_TYPE.TABLE)
        style.element.extend([parse_xml(_BORDERS), parse_xml(_FIRST_ROW)])
    return {name: known[name.casefold()] for name in (*STYLES, TABLE_STYLE)}


def _add_field(paragraph: Any, code: str) -> None:
    field = f'<w:fldSimple {NAMESPACE} w:instr="{code}"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
    paragraph._p.append(parse_xml(field))
