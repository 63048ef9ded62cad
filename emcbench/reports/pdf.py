"""A report as pages to sign. Typst gets the text as data, so none of it can be markup."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal
from unicodedata import category

import matplotlib as mpl
import typst
from matplotlib.ft2font import FT2Font

from emcbench.core.errors import InputError
from emcbench.reports import TEMPLATES, figures
from emcbench.reports.columns import MANY_COLUMNS, column_widths
from emcbench.reports.document import Block, Document, Figures, Photographs, Table, kind_of, legible
from emcbench.runs.details import picture

FONT, SMALL_FONT, TEXT_WIDTH = 7.8, 6.8, 499  # of a table, in points
OWN_FONTS = Path(mpl.get_data_path(), "fonts", "ttf")  # DejaVu Sans comes with matplotlib


def write(document: Document) -> bytes:
    with TemporaryDirectory() as scratch:
        folder, numbers = Path(scratch), count()

        def saved(kind: str, content: bytes) -> str:
            (folder / (name := f"{next(numbers)}.{kind}")).write_bytes(content)
            return name

        def laid_out(block: Block) -> dict[str, Any]:
            match block:
                case Figures(plots, findings):
                    drawn = [figures.drawn(p, findings, simulated=document.simulated) for p in plots]
                    images = [(plot.title, saved("svg", svg)) for plot, (svg, _) in zip(plots, drawn, strict=True)]
                    return {"images": images, "small": any(plot.small for plot in plots)}
                case Photographs(captioned):
                    return {"images": [(caption, saved(*picture(file))) for caption, file in captioned]}
                case Table(columns):
                    size = SMALL_FONT if len(columns) - block.remarked > MANY_COLUMNS else FONT
                    layout = {
                        "size": size,
                        "widths": column_widths(block, TEXT_WIDTH, size),
                        "remarked": block.remarked,
                    }
                    return vars(block) | layout | {"columns": [vars(column) for column in columns]}
            return vars(block)

        keys = ("kind", "title", "verdict", "marks", "banners", "lab", "identifier", "paper", "closing")
        data = {key: getattr(document, key) for key in keys} | {
            "logo": saved(*picture(document.logo)) if document.logo else None,
            "sections": [
                {
                    "title": section.title,
                    "verdict": section.test and section.test.verdict,
                    "new_page": section.new_page or section.test is not None,
                    "blocks": [{"kind": kind_of(block), **laid_out(block)} for block in section.blocks],
                }
                for section in document.sections
            ],
        }
        labels = [series.label for _, plot in document.plots for series in plot.series]
        if missing := _without_font(json.dumps([data := _legible(data), labels], ensure_ascii=False)):
            named = ", ".join(f"U+{ord(sign):04X}" for sign in missing[:12])
            data["banners"].append(f"This computer has no font for {named}. Install one, and write the report again.")
        (folder / "report.json").write_text(json.dumps(data), encoding="ascii")
        (main := folder / "report.typ").write_bytes((TEMPLATES / "report.typ").read_bytes())
        try:
            return bytes(typst.compile(main, root=folder, font_paths=_fonts()))
        except typst.TypstError as error:
            raise InputError(f"The PDF cannot be laid out ({error}). Report this, and print the HTML.") from None


def converted(svg: bytes, file_format: str) -> bytes:
    """One picture, as "png" or "pdf"."""
    page = b"#set page(width: auto, height: auto, margin: 0pt)\n#image(bytes(sys.inputs.svg))"
    kind: Literal["png", "pdf"] = "png" if file_format == "png" else "pdf"
    content = typst.compile(page, font_paths=_fonts(), format=kind, ppi=150, sys_inputs={"svg": svg.decode()})
    assert isinstance(content, bytes)  # it has one page
    return content


def as_png(pictures: Sequence[bytes]) -> list[bytes]:
    """Fine enough for print, at the size that a plot has on a page."""
    pages = b"#set page(width: auto, height: auto, margin: 0pt)\n"
    pages += b"#json(bytes(sys.inputs.all)).map(svg => image(bytes(svg))).join(pagebreak())"
    inputs = {"all": json.dumps([svg.decode() for svg in pictures])}
    if not pictures:
        return []
    content: Any = typst.compile(pages, font_paths=_fonts(), format="png", ppi=160, sys_inputs=inputs)
    return [content] if isinstance(content, bytes) else list(content)


def _legible(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _legible(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_legible(part) for part in value]
    return legible(value) if isinstance(value, str) else value


@cache
def _fonts() -> typst.Fonts:
    return typst.Fonts(font_paths=[OWN_FONTS])


def _without_font(text: Iterable[str]) -> list[str]:
    missing = sorted({sign for sign in text if not sign.isascii() and category(sign) not in ("Cf", "Mn")})
    others = (font.path for font in _fonts().fonts() if font.path and "LastResort" not in font.path)
    for path in dict.fromkeys((str(OWN_FONTS / "DejaVuSans.ttf"), *others)):
        with suppress(OSError, RuntimeError):
            face = FT2Font(path)
            missing = [sign for sign in missing if not face.get_char_index(ord(sign))]
        if not missing:
            break
    return missing
