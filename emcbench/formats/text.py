"""A user's file as text, however it was saved."""

import codecs
import locale
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emcbench.core.errors import InputError

LARGEST_FILE_BYTES = 500_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DAMAGED_UTF_8 = re.compile(rb"[A-Za-z(][\xc2\xc3][\x80-\xbf][A-Za-z]")  # a Latin letter in UTF-8, where not all is
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "gbk", "cp932", "cp949", "cp950", "cp437")


@dataclass(frozen=True)
class File:
    """A file's bytes, read once, so that the record holds exactly what was used."""

    path: Path
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "File":
        try:
            if not path.is_file():
                what = "This is not a file" if path.exists() else "There is no such file"
                raise InputError(f"{path}: {what}. Check the path.")
            if path.stat().st_size > LARGEST_FILE_BYTES:
                raise InputError(f"{path}: The file is over {LARGEST_FILE_BYTES / 1e6:g} MB. Split it.")
            return cls(path, path.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: The file cannot be read ({error}). Check its name and permissions.") from None

    def text(self, *, names_matter: bool = False) -> str:
        """With LF line ends. Where the code page is open it is guessed, unless a wrong guess could garble a name."""
        encoding = _unicode(self.content) or _code_page(self.content)
        if encoding is None and names_matter:
            raise InputError("The file is not in UTF-8, and its code page cannot be told. Save it as UTF-8.")
        try:
            text = self.content.decode(encoding) if encoding else _guessed(self.content)
        except UnicodeDecodeError:
            raise InputError("This is not text in a known encoding. Save it as UTF-8.") from None
        if "\r" in text:
            only_pairs = text.count("\r") == text.count("\r\n")  # the quicker way for what Windows writes
            text = text.replace("\r", "") if only_pairs else re.sub(r"\r+\n|\r", "\n", text)
        return text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")

    def toml(self) -> dict[str, Any]:
        text = self.text(names_matter=True)
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"line (\d+)", str(error))
            line = f": {text.split(chr(10))[int(place[1]) - 1].strip()[:80]}" if place else ""
            raise InputError(
                f"This is not valid TOML: {error}{line}\n"
                'Put text and quantities in straight quotes, as in start = "150 kHz", and write paths with /.'
            ) from None
        except (RecursionError, ValueError):
            raise InputError("This TOML is nested too deeply or holds too long a number. Simplify it.") from None


def tagged(text: str) -> tuple[list[str], str]:
    """The words and the file of `WORD,WORD=FILE`. A file whose own name has that form goes first."""
    words, equals, name = text.partition("=")
    if not equals or re.search(r"[/\\]", words) or os.path.exists(text):
        return [], text
    return [word.strip().casefold() for word in words.split(",")], name


def _unicode(content: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    head = content[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return name
    return "utf-8" if content.isascii() or _decoded(content, "utf-8") is not None else None


def _code_page(content: bytes) -> str | None:
    """No file states its code page. It shows in a unit's micro sign, or is the one that this Windows saves in."""
    if _DAMAGED_UTF_8.search(lines := _foreign_lines(content)):
        return None
    pages = dict.fromkeys((locale.getencoding(), *_CODE_PAGES))
    readable = {name: text for name in pages if (text := _decoded(lines, name)) is not None}
    latin = not re.search(rb"[\x80-\xff]{3}", lines)  # at most accents among Latin letters
    spelt = [name for name, text in readable.items() if re.search(r"dB[ (]?[µμ]|\d ?[µμ]s", text)]
    if spelt and (latin or len(spelt) == 1):
        return spelt[0]
    if locale.getencoding() in readable:
        return locale.getencoding()
    return "cp1252" if latin and "cp1252" in readable else None


def _guessed(content: bytes) -> str:
    from charset_normalizer import from_bytes

    if _DAMAGED_UTF_8.search(lines := _foreign_lines(content)):
        return content.decode("utf-8", "replace")
    best = from_bytes(lines, cp_isolation=list(_CODE_PAGES)).best()
    return content.decode(best.encoding if best else "latin-1", "replace")


def _foreign_lines(content: bytes) -> bytes:
    return b"\n".join(line for line in content[:1_000_000].splitlines() if not line.isascii())


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
