"""A user's file as text, however it was saved."""

import codecs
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

    def text(self) -> str:
        """With LF line ends."""
        try:
            text = self.content.decode(_encoding(self.content))
        except UnicodeDecodeError:
            raise InputError("This is not text in a known encoding. Save it as UTF-8.") from None
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")

    def toml(self) -> dict[str, Any]:
        text = self.text()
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


def _encoding(content: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    head = content[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return name
    if content.isascii() or _decoded(content, "utf-8") is not None:
        return "utf-8"
    return _code_page(b"\n".join(line for line in content[:1_000_000].splitlines() if not line.isascii()))


def _code_page(lines: bytes) -> str:
    """No file states its code page. Only a unit's micro sign can change a result, so that decides where it occurs."""
    readable = {name: text for name in _CODE_PAGES if (text := _decoded(lines, name)) is not None}
    if spelt := next((name for name, text in readable.items() if re.search(r"dB[ (]?[µμ]|\d ?[µμ]s", text)), None):
        return spelt
    if "cp1252" in readable and not re.search(rb"[\x80-\xff]{3}", lines):
        return "cp1252"  # accents among Latin letters

    from charset_normalizer import from_bytes

    best = from_bytes(lines, cp_isolation=list(readable)).best()
    return best.encoding if best else "latin-1"


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
