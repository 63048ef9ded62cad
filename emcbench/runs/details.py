"""What a report says that no instrument knows: the lab, the client, the conditions, the photographs."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from emcbench.core.errors import InputError, located
from emcbench.core.schema import Choice, Model
from emcbench.formats.text import File

LOGO, PHOTOGRAPH = "logo", "photograph"  # their roles among the record's files
LONGEST_SIDE = 1600  # pixels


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


def _one_or_more(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _photograph(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


class ReportKeys(Model):
    lab: str = ""
    address: str = ""
    accreditation: str = ""
    logo: str = ""
    number: str = ""
    client: str = ""
    photographs: Annotated[
        tuple[Annotated[Photograph, BeforeValidator(_photograph)], ...], BeforeValidator(_one_or_more)
    ] = ()
    conditions: dict[str, str] = Field(default_factory=dict)
    deviations: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = ()
    tested_by: str = ""
    approved_by: str = ""
    paper: Paper = Paper.A4


class _DetailsFile(Model):
    format: Literal[1] = 1
    report: dict[str, Any] = Field(default_factory=dict)
    eut: EutDescription = EutDescription()


@dataclass(frozen=True)
class Details:
    keys: ReportKeys = field(default_factory=ReportKeys)
    logo: File | None = None
    photographs: tuple[File, ...] = ()

    @classmethod
    def of(cls, table: Mapping[str, object], path: Path) -> Self:
        """From the [report] of a file. Its pictures are read at once."""

        def read(key: str, name: str) -> File:
            with located(key):
                picture(file := File.read(path.parent / name.replace("\\", "/")))
            return file

        with located(path), located("report"):
            keys = ReportKeys.parse(table)
            logo = read("logo", keys.logo) if keys.logo else None
            return cls(keys, logo, tuple(read("photographs", photograph.file) for photograph in keys.photographs))

    @classmethod
    def stored(cls, keys: Mapping[str, object], files: list[tuple[str, File]]) -> Self:
        logo = next((file for role, file in files if role == LOGO), None)
        return cls(ReportKeys.parse(keys), logo, tuple(file for role, file in files if role == PHOTOGRAPH))

    @property
    def files(self) -> list[tuple[str, File]]:
        return [*([(LOGO, self.logo)] if self.logo else []), *((PHOTOGRAPH, file) for file in self.photographs)]

    def under(self, later: "Details") -> "Details":
        """What is given later goes first. Photographs and deviations add up, so none that was recorded is lost."""
        old, new = self.keys, later.keys
        update = {key: getattr(new, key) for key in new.model_fields_set} | {
            "conditions": old.conditions | new.conditions,
            "deviations": tuple(dict.fromkeys((*old.deviations, *new.deviations))),
            "photographs": (*old.photographs, *new.photographs),
        }
        return Details(old.model_copy(update=update), later.logo or self.logo, (*self.photographs, *later.photographs))


def read_details(path: Path) -> tuple[Details, dict[str, str]]:
    """A file of their own, and what it says of the EUT."""
    file = File.read(path)
    with located(path):
        keys = _DetailsFile.parse(file.toml())
    return Details.of(keys.report, path), keys.eut.model_dump(exclude_unset=True)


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
