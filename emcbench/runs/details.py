"""What a report says that no instrument knows: the lab, the client, the conditions, the photographs."""

import io
import warnings
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from emcbench.bench.definition import Date
from emcbench.core.errors import InputError, located
from emcbench.core.schema import Choice, Model
from emcbench.formats.text import File

LOGO, PHOTOGRAPH, TEMPLATE = "logo", "photograph", "report template"  # their roles among the record's files
LONGEST_SIDE = 1600  # pixels
LARGEST_TEMPLATE = 200e6  # bytes, unpacked


class Paper(Choice):
    A4 = "a4"
    LETTER = "letter"


class EutDescription(Model):
    name: str = "Unnamed EUT"
    manufacturer: str = ""
    model: str = ""
    serial: str = ""
    description: str = ""
    standard: str = ""


class Photograph(Model):
    file: str
    caption: str = ""
    test: str = ""  # its number, or the name of its procedure


def _one_or_more(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _photograph(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


Texts = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]


class ReportKeys(Model):
    lab: str = ""
    address: str = ""
    accreditation: str = ""
    logo: str = ""
    template: str = ""
    paper: Paper = Paper.A4
    number: str = ""
    revision: str = ""
    amendment: str = ""
    issued: Date | None = None
    client: str = ""
    client_address: str = ""
    from_client: Texts = ()
    received: Date | None = None
    tested: Date | None = None
    place: str = ""
    sampling: str = ""
    eut_condition: str = ""
    modifications: Texts = ()
    repeat_reason: str = ""
    cables: Texts = ()
    support_equipment: Texts = ()
    conditions: dict[str, str] = Field(default_factory=dict)
    instruments: Texts = ()
    certificates: dict[str, str] = Field(default_factory=dict)
    deviations: Texts = ()
    photographs: Annotated[
        tuple[Annotated[Photograph, BeforeValidator(_photograph)], ...], BeforeValidator(_one_or_more)
    ] = ()
    tested_by: str = ""
    approved_by: str = ""


class _DetailsFile(Model):
    format: Literal[1] = 1
    report: dict[str, Any] = Field(default_factory=dict)
    eut: EutDescription = EutDescription()


@dataclass(frozen=True)
class Details:
    keys: ReportKeys = field(default_factory=ReportKeys)
    logo: File | None = None
    photographs: tuple[File, ...] = ()
    template: File | None = None

    @classmethod
    def of(cls, table: Mapping[str, object], path: Path) -> Self:
        """From the [report] of a file. The files that it names are read at once."""

        def read(key: str, name: str, check: Callable[[File], object] = picture) -> File:
            with located(key):
                check(file := File.read(path.parent / name.replace("\\", "/")))
            return file

        with located(path), located("report"):
            keys = ReportKeys.parse(table)
            return cls(
                keys,
                read("logo", keys.logo) if keys.logo else None,
                tuple(read("photographs", photograph.file) for photograph in keys.photographs),
                read("template", keys.template, require_word_file) if keys.template else None,
            )

    @classmethod
    def stored(cls, keys: Mapping[str, object], files: list[tuple[str, File]]) -> Self:
        single, photographs = dict(files), tuple(file for role, file in files if role == PHOTOGRAPH)
        return cls(ReportKeys.parse(keys), single.get(LOGO), photographs, single.get(TEMPLATE))

    @property
    def files(self) -> list[tuple[str, File]]:
        named = [(LOGO, self.logo), *((PHOTOGRAPH, file) for file in self.photographs), (TEMPLATE, self.template)]
        return [(role, file) for role, file in named if file]

    def under(self, later: "Details") -> "Details":
        """What is given later goes first. Lists and tables add up, so nothing that was recorded is lost."""
        update = {}
        for key in later.keys.model_fields_set:
            old, new = getattr(self.keys, key), getattr(later.keys, key)
            if isinstance(new, tuple):
                new = (*old, *new) if key == "photographs" else tuple(dict.fromkeys((*old, *new)))
            update[key] = old | new if isinstance(new, dict) else new
        photographs = (*self.photographs, *later.photographs)
        keys = self.keys.model_copy(update=update)
        return Details(keys, later.logo or self.logo, photographs, later.template or self.template)


def read_details(path: Path) -> tuple[Details, dict[str, str]]:
    """A file of their own, and what it says of the EUT."""
    file = File.read(path)
    with located(path):
        keys = _DetailsFile.parse(file.toml())
    return Details.of(keys.report, path), keys.eut.model_dump(exclude_unset=True)


def require_word_file(file: File) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as parts:
            size = sum(part.file_size for part in parts.infolist())
            sound = size < LARGEST_TEMPLATE and b"wordprocessingml.document.main" in parts.read("[Content_Types].xml")
    except Exception:  # the library raises whatever a damaged file leads to
        sound = False
    if not sound:
        raise InputError(f"{file.path}: This is no Word document that can be read. Save it from Word as .docx.")


def picture(file: File) -> tuple[str, bytes]:
    """As `png` or `jpeg`: upright, no larger than a page needs, and without the camera's notes of place and time."""
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            opened = Image.open(io.BytesIO(file.content), formats=("PNG", "JPEG", "BMP", "TIFF", "GIF", "WEBP"))
            kind = "jpeg" if opened.format in ("JPEG", "MPO") else "png"
            opened.draft(None, (LONGEST_SIDE, LONGEST_SIDE))
            image = (ImageOps.exif_transpose(opened) or opened).convert("RGB" if kind == "jpeg" else "RGBA")
            image.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
            image.info.clear()
            image.save(content := io.BytesIO(), kind, quality=88)
    except Exception:  # the library raises whatever a damaged file leads to
        raise InputError(f"{file.path}: This is no picture that can be read. Save it as PNG or JPEG.") from None
    return kind, content.getvalue()
