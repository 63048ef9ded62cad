"""A document's blocks as Word's paragraphs and tables. They take their looks from the template's styles."""

import io
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, zip_longest
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from docx.oxml import parse_xml
from docx.oxml.shape import CT_Inline
from docx.oxml.xmlchemy import serialize_for_reading
from docx.shared import Emu, Mm

from emcbench.core.plots import Plot
from emcbench.core.results import Verdict
from emcbench.reports.columns import MANY_COLUMNS, column_widths
from emcbench.reports.document import (
    Aside,
    Block,
    Document,
    Facts,
    Figures,
    Heading,
    Notes,
    Photographs,
    Section,
    Signatures,
    Statements,
    Table,
    Tone,
    legible,
)
from emcbench.reports.word_template import INK, NAMESPACE, TABLE_STYLE, add_styles
from emcbench.runs.details import picture

TWIP = 635  # in the unit of pictures
STRONG = {Verdict.PASS: "00674C", Verdict.FAIL: "B3300A", Verdict.INCONCLUSIVE: "7A5A00"}
PALE = {Verdict.FAIL: "FBE6E0", Verdict.INCONCLUSIVE: "FDF3D4"}
BOLD = "<w:b/>"
KEEP, APART = "<w:keepNext/>", '<w:keepNext w:val="0"/>'  # LibreOffice would keep a whole table of plots together
CENTRED, RIGHT = '<w:jc w:val="center"/>', '<w:jc w:val="right"/>'
SMALL = '<w:sz w:val="14"/>'
FIRST_PICTURE = 100_000  # its id, clear of the template's own


class Writer:
    """Its methods give markup, in which all text is escaped by `run`."""

    def __init__(self, word: Any, document: Document, plots: Mapping[tuple[int, Plot], bytes]) -> None:
        self._word, self._document, self._plots, self._ids = word, document, plots, count(FIRST_PICTURE)
        styles = add_styles(word)
        self._styles = {name: style.style_id for name, style in styles.items()}
        self._bulleted = bool(styles["List Bullet"].element.xpath("w:pPr/w:numPr"))
        page = word.sections[-1]
        self._width = ((page.page_width or Mm(210)) - (page.left_margin or 0) - (page.right_margin or 0)) // TWIP

    def banners(self) -> str:
        look = _shading("FFE28A") + CENTRED
        return "".join(self._paragraph(run(text), "Report Banner", look) for text in self._document.banners)

    def letterhead(self) -> str:
        first, *rest = self._document.lab or [""]
        lines = self._paragraph(run(first, BOLD + '<w:sz w:val="26"/>'), "Report Cell")
        lines += "".join(self._paragraph(run(line), "Report Note") for line in rest)
        return self._grid([[lines, self.logo(RIGHT)]], [2, 1]) if first or self._document.logo else ""

    def logo(self, look: str = "") -> str:
        logo = self._document.logo
        return (
            self._paragraph(self._picture(picture(logo)[1], "The lab's logo", Mm(55), Mm(18)), look=look)
            if logo
            else ""
        )

    def verdict(self) -> str:
        verdict, marks = self._document.verdict, "".join(f", {mark.lower()}" for mark in self._document.marks)
        return self._paragraph(_badge(verdict, marks, 28), look='<w:spacing w:after="200"/>') if verdict else ""

    def sections(self, sections: Sequence[Section]) -> str:
        markup, new_page = [], False
        for section in sections:
            new_page = new_page or section.new_page or section.test is not None
            if section.title:  # a page begins with a heading
                badge = run("  ") + _badge(section.test.verdict, "", 18) if section.test else ""
                markup.append(
                    self._paragraph(run(section.title) + badge, "Heading 1", "<w:pageBreakBefore/>" * new_page)
                )
                new_page = False
            markup += map(self._block, section.blocks)
        return "".join(markup)

    def _block(self, block: Block) -> str:
        match block:
            case Heading(text):
                return self._paragraph(run(text), "Heading 2")
            case Aside(text):
                return self._paragraph(run(text), "Report Note")
            case Table():
                return self._table(block)
            case Notes():
                return "".join(self._notes(block))
            case Facts(pairs):
                return self._side_by_side([self._fact(name, text) for name, text in pairs], 3)
            case Statements(pairs):
                rows = [[self._lines(name, BOLD), self._lines(text)] for name, text in pairs]
                return self._grid(rows, [1, 4], whole=False)
            case Signatures(signers):
                line = self._paragraph(run("Date and signature"), "Report Note", _rule_above())
                return self._side_by_side([self._fact(*signer, after=520) + line for signer in signers], 2)
            case Figures(plots):
                across = 1 + any(plot.small for plot in plots)
                cells = [self._figure(p.title, self._plots[id(block), p], across) for p in plots]
                return self._side_by_side(cells, 2) if across > 1 else "".join(cells)
            case Photographs(captioned):
                return self._side_by_side([self._figure(text, picture(file)[1], 2) for text, file in captioned], 2)
        return ""  # Word makes a list of contents itself, from the headings

    def _paragraph(self, runs: str, style: str = "Normal", look: str = "") -> str:
        return f"<w:p><w:pPr><w:pStyle w:val={quoteattr(self._styles[style])}/>{look}</w:pPr>{runs}</w:p>"

    def _lines(self, text: str, look: str = "") -> str:
        return "".join(self._paragraph(run(line, look), "Report Fact") for line in text.split("\n"))

    def _fact(self, name: str, text: str, after: int = 0) -> str:
        room = f'<w:spacing w:after="{after}"/>' * bool(after)
        return self._paragraph(run(name), "Report Note") + self._paragraph(run(text), "Report Fact", room)

    def _notes(self, notes: Notes) -> Iterator[str]:
        if notes.title:
            yield self._paragraph(run(notes.title), "Heading 2")
        for number, text in enumerate(notes.texts, 1):
            if notes.tone is Tone.STEPS:
                yield self._paragraph(run(f"{number}. {text}"))
            else:
                look = _shading(PALE[Verdict.INCONCLUSIVE]) * (notes.tone is Tone.OPEN)
                yield self._paragraph(run(text if self._bulleted else f"• {text}"), "List Bullet", look)

    def _figure(self, title: str, content: bytes, across: int) -> str:
        width = Emu(TWIP * (self._width // across - 160 * (across > 1)))
        image = self._picture(content, title, width, Mm(68 if across > 1 else 120))
        return self._paragraph(run(title), "Caption", KEEP if across == 1 else APART) + self._paragraph(
            image, "Report Cell"
        )

    def _picture(self, content: bytes, description: str, most_width: int, most_height: int) -> str:
        key, image = self._word.part.get_or_add_image(io.BytesIO(content))
        scale = min(most_width / image.px_width, most_height / image.px_height)
        size = Emu(int(scale * image.px_width)), Emu(int(scale * image.px_height))
        inline = CT_Inline.new_pic_inline(next(self._ids), key, image.filename, *size)
        inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        inline.docPr.set("descr", legible(description))
        return f"<w:r><w:drawing>{serialize_for_reading(inline)}</w:drawing></w:r>"

    def _side_by_side(self, cells: Sequence[str], across: int) -> str:
        return self._grid(list(zip_longest(*[iter(cells)] * across, fillvalue="")), [1] * across) if cells else ""

    def _grid(self, rows: Sequence[Sequence[str]], shares: Sequence[float], *, whole: bool = True) -> str:
        widths = self._widths(shares)
        lines = (_row("".join(map(_cell, row, widths)), "<w:cantSplit/>" * whole) for row in rows)
        return self._framed(widths, "".join(lines), "")

    def _table(self, table: Table) -> str:
        columns = table.columns[: len(table.columns) - table.remarked]

        small = len(columns) > MANY_COLUMNS
        size, widths = SMALL * small, self._widths(column_widths(table, self._width / 20, 7 if small else 8))

        def cells(texts: Sequence[str], look: str, fill: str, keep: str) -> str:
            return "".join(
                _cell(
                    self._paragraph(run(text, look + size), "Report Cell", keep + RIGHT * column.numeric), width, fill
                )
                for text, column, width in zip(texts, columns, widths, strict=False)
            )

        rows = [_row(cells([column.title for column in columns], BOLD, "", KEEP), "<w:cantSplit/><w:tblHeader/>")]
        for row, verdict in zip_longest(table.rows, table.verdicts):
            remark, fill = row[-1] * table.remarked, _shading(PALE[verdict]) if verdict in PALE else ""
            joined = '<w:tcBorders><w:bottom w:val="nil"/></w:tcBorders>' * bool(remark)
            rows.append(_row(cells(row, BOLD * (verdict is Verdict.FAIL), joined + fill, KEEP * bool(remark))))
            if remark:
                span = f'<w:gridSpan w:val="{len(columns)}"/><w:tcBorders><w:top w:val="nil"/></w:tcBorders>'
                text = self._paragraph(run(remark, "<w:i/>" + size), "Report Cell", '<w:ind w:left="400"/>')
                rows.append(_row(_cell(text, sum(widths), span + fill)))
        return self._framed(widths, "".join(rows), f"<w:tblStyle w:val={quoteattr(self._styles[TABLE_STYLE])}/>")

    def _widths(self, shares: Sequence[float]) -> list[int]:
        return [int(self._width * share / sum(shares)) for share in shares]

    def _framed(self, widths: Sequence[int], rows: str, style: str) -> str:
        """Word would join two tables that have no paragraph between them."""
        flush = '<w:tblCellMar><w:left w:w="0" w:type="dxa"/></w:tblCellMar>' * (not style)
        look = f'{style}<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>{flush}'
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        gap = '<w:p><w:pPr><w:spacing w:before="0" w:after="0" w:line="80" w:lineRule="exact"/></w:pPr></w:p>'
        properties = f'<w:tblPr>{look}<w:tblLook w:val="0620" w:firstRow="1"/></w:tblPr>'
        return f"<w:tbl>{properties}<w:tblGrid>{grid}</w:tblGrid>{rows}</w:tbl>{gap}"


def elements(markup: str) -> list[Any]:
    return list(parse_xml(f"<w:body {NAMESPACE}>{markup}</w:body>"))


def run(text: str, look: str = "") -> str:
    lines = (f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in legible(text).split("\n"))
    return f"<w:r>{f'<w:rPr>{look}</w:rPr>' * bool(look)}{'<w:br/>'.join(lines)}</w:r>"


def _badge(verdict: Verdict, marks: str, half_points: int) -> str:
    look = f'{BOLD}<w:color w:val="FFFFFF"/><w:sz w:val="{half_points}"/>{_shading(STRONG[verdict])}'
    return run(f"\xa0\xa0{verdict.upper()}{marks}\xa0\xa0", look)


def _shading(colour: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{colour}"/>'


def _rule_above() -> str:
    return f'<w:pBdr><w:top w:val="single" w:sz="4" w:space="2" w:color="{INK}"/></w:pBdr><w:ind w:right="300"/>'


def _row(cells: str, look: str = "<w:cantSplit/>") -> str:
    return f"<w:tr><w:trPr>{look}</w:trPr>{cells}</w:tr>"


def _cell(content: str, width: int, look: str = "") -> str:
    return f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{look}</w:tcPr>{content or "<w:p/>"}</w:tc>'
