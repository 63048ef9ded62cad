"""The keys of a quick scan, and the procedure whose limit it borrows."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from emcbench.core.errors import InputError
from emcbench.core.ports import Line, Polarization
from emcbench.core.schema import Angle, Duration, Frequency, Length, Model, Several, known_only, lower_keys
from emcbench.procedures.custom.common import CustomTest
from emcbench.procedures.emission import LimitTest
from emcbench.procedures.registry import PROCEDURES

ANY = "custom.conducted"  # whose keys a scan with no procedure takes


class ScanKeys(Model):
    of: str | None = None
    """The procedure whose limit is shown. Without it there is no limit, or the one in `keys.limit`."""
    keys: dict[str, Any] = Field(default_factory=dict)
    """The keys of that procedure."""
    start: Frequency | None = None
    """The lowest frequency. It may lie outside the limit."""
    stop: Frequency | None = None
    """The highest frequency."""
    path: str | None = None
    """The path of the bench that is connected, if that is not clear from the procedure."""
    lines: Several[Line] | None = None
    """The lines to scan. Without it, those that the procedure measures."""
    bandwidth: Frequency | None = None
    """The filter to use in place of each CISPR band's own."""
    hold: Duration | None = None
    """How long each line is held at its maximum. Without it, about 5 s."""
    peaks: Annotated[int, Field(ge=1, le=100)] = 6
    """How many peaks are listed for each line."""
    azimuth: Angle | None = None
    """Turn the table to here first. Without it nothing is moved."""
    height: Length | None = None
    """Move the antenna to this height first."""
    polarization: Polarization | None = None
    """Turn the antenna first."""

    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        if self.start and self.stop and self.start >= self.stop:
            raise ValueError("stop must be above start. Correct one of them.")
        if self.lines and len({line.terminal for line in self.lines}) < len(self.lines):
            raise ValueError("lines: A line is listed twice (L and L1 are the same). Remove one.")
        return self

    @classmethod
    def sorted_out(cls, procedure: str | None, keys: Mapping[str, object]) -> Self:
        """From one list of keys, in which the scan's own stand among the procedure's."""
        given, own = lower_keys(keys), cls.known_keys() - {"of", "keys"}
        if "line" in given and "lines" not in given:
            given["lines"] = given.pop("line")
        given = known_only(given, own | _class_of(procedure).Settings.known_keys())
        given = {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in given.items()}
        settings = _lender(procedure, {key: value for key, value in given.items() if key not in own}).settings
        lent = settings.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
        lent = {key: value for key, value in lent.items() if key in given}
        return cls.parse({"of": procedure, "keys": lent, **{key: given[key] for key in own & given.keys()}})

    def lender(self, folder: Path) -> LimitTest[Any]:
        """The procedure that lends its limit. A custom one may have none: its key `limit` is then empty."""
        test = _lender(self.of, self.keys)
        test.folder = folder
        return test


def _lender(name: str | None, keys: Mapping[str, object]) -> LimitTest[Any]:
    procedure = _class_of(name)
    defaults = {"limit": ""} if issubclass(procedure, CustomTest) else {}
    return procedure(procedure.Settings.parse(defaults | lower_keys(keys)))


def _class_of(name: str | None) -> type[LimitTest[Any]]:
    procedure = PROCEDURES[name or ANY]
    if not issubclass(procedure, LimitTest):
        raise InputError(
            f"{name} is no test against a limit line, so it has no quick scan. Name a conducted or a radiated test, "
            "or leave the procedure out to scan with no limit."
        )
    return procedure
