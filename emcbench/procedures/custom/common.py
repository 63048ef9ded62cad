"""A limit from the lab's own file, cut into parts that each have one bandwidth and one set of detectors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, TypeVar

from emcbench.core.errors import InputError, located
from emcbench.core.ranges import Range
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Frequency
from emcbench.core.trace import Detector
from emcbench.core.units import format_hz, format_range
from emcbench.formats.hints import Hints
from emcbench.formats.limits import read_limit
from emcbench.formats.text import File
from emcbench.limits.bands import BANDS, band_of
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Procedure
from emcbench.procedures.emission import LimitTest, ReportedUncertainty, SpanKeys


class CustomKeys(SpanKeys, ReportedUncertainty):
    limit: str
    """The file that holds the limit. Its path is relative to the plan."""
    limit_name: str | None = None
    """Which limit to use, if the file has several. Give the name of a TOML table, or words from the headings of the
    columns."""
    limit_detector: Detector | None = None
    """The limit's detector, if the file does not state it: `peak`, `quasi_peak` or `average`."""
    limit_unit: str | None = None
    """The unit of the levels, if the file does not state it."""
    limit_frequency_unit: str | None = None
    """The unit of the frequencies, if the file does not state it."""
    bandwidth: Frequency | None = None
    """One measurement bandwidth for the whole limit. Without it, each CISPR band has its usual bandwidth."""


K = TypeVar("K", bound=CustomKeys)


class CustomTest(LimitTest[K]):
    @property
    def rulings(self) -> dict[str, str]:
        return {"ambient": ruling("cispr22", "ambient")}

    def inputs(self) -> Sequence[tuple[str, File]]:
        return [("limit", self._file)]

    def limits(self) -> Sequence[Limit]:
        return self._parts

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield Note(NoteKind.CLAUSE, f"Limit: {self._parts[0].title}, the lab's own, from {self._file.path.name}")
        widths = "; ".join(
            f"{format_hz(part.band.bandwidth_hz)} from {format_range(*part.span)}" for part in self._parts
        )
        yield Note(NoteKind.CLAUSE, f"Method: that of CISPR 11, with a bandwidth of {widths}")
        yield Note(NoteKind.REMARK, "The limit is straight over log frequency. At a step the lower value holds.")
        yield from self.settings.uncertainty_notes()
        yield from self.span_gaps()

    @cached_property
    def _file(self) -> File:
        return self.file(self.settings.limit)

    @cached_property
    def _parts(self) -> list[Limit]:
        keys = self.settings
        with located("limit"):
            hints = Hints.parse(keys.limit_frequency_unit, keys.limit_unit, keys.limit_name)
            whole = replace(read_limit(self._file, hints, keys.limit_detector), bandwidth_hz=keys.bandwidth)
            parts = [whole.within(*span) for span in _uniform_spans(whole)]
            for part in parts:
                if part.span[1] - part.span[0] < 2 * part.band.bandwidth_hz:
                    raise InputError(
                        f"{self._file.path}: {format_range(*part.span)} is too little to scan with "
                        f"{format_hz(part.band.bandwidth_hz)}. Check the unit of the frequencies, and the ends."
                    )
        return parts


def _uniform_spans(limit: Limit) -> Iterator[Range]:
    def kind(span: Range) -> tuple[object, ...]:
        return band_of(*span), *(own for own in limit.detectors if limit.at(sum(span) / 2, own) is not None)

    edges = sorted({*limit.corners, *(band.stop_hz for band in BANDS)})
    for _, run in groupby((span for span in pairwise(edges) if len(kind(span)) > 1), key=kind):
        spans = list(run)
        yield spans[0][0], spans[-1][1]
