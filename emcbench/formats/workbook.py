"""The sheets of an Excel workbook, as text with tabs between the cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator

from emcbench.core.errors import InputError
from emcbench.formats.sheet import MOST_POINTS, too_many_points
from emcbench.formats.text import LARGEST_FILE_BYTES

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,(\d{1,2}|\d{4,})")  # typed as text; with three digits it may group them


def is_workbook(content: bytes) -> bool:
    if content.startswith(_OLD_WORKBOOK):
        raise InputError("This is an old Excel file, or one with a password. Save it as a plain .xlsx or as CSV.")
    return content.startswith(b"PK\x03\x04")


def sheets_of(content: bytes) -> dict[str, str]:
    """By name. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_FILE_BYTES:
                raise InputError(
                    f"Unpacked, the workbook is over {LARGEST_FILE_BYTES / 1e6:g} MB. Save the trace as CSV."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            texts = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                texts[sheet.title] = "\n".join(_lines(sheet.iter_rows(values_only=True)))
            return texts
    except InputError:
        raise
    except Exception as error:  # the library raises whatever a damaged file leads to
        raise InputError(f"This is no readable Excel workbook ({error}). Save it again as .xlsx or as CSV.") from None


def _lines(rows: Iterator[tuple[object, ...]]) -> Iterator[str]:
    cells = 0
    for row in rows:
        if (cells := cells + len(row) + 1) > 3 * MOST_POINTS:
            raise too_many_points()
        yield "\t".join(map(_cell, row)).rstrip("\t")


def _cell(value: object) -> str:
    text = "" if value is None else " ".join(str(value).split())
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
