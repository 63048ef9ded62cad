"""A frequency that the ambient leaves open is measured again from closer by: CISPR 11 7.2 and 8.3.4."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from pydantic import model_validator

from emcbench.bench.session import Bench
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Note, NoteKind, Verdict, place
from emcbench.core.schema import Length
from emcbench.core.trace import Trace
from emcbench.core.units import format_hz, format_range
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Outcome
from emcbench.procedures.cispr11.common import EmissionSettings, EmissionTest
from emcbench.procedures.field import FieldKeys, FieldTest
from emcbench.search.ambient import CLEARANCE_DB, is_floor_gap
from emcbench.search.attribution import is_left_open_by_the_ambient
from emcbench.search.search import Search
from emcbench.search.spectrum import noise_ceiling, noise_floor

CLOSEST_M = 3.0
REACH = 3  # bandwidths to each side
CONTEXT = 30  # widths of a transmitter, to each side


class CloserSettings(EmissionSettings, FieldKeys):
    closer_distance: Length | None = None
    """If an ambient signal leaves a frequency inconclusive, measure it again from this distance, which is 3 m or
    more (clause 8.3.4)."""

    @model_validator(mode="after")
    def _not_too_close(self) -> Self:
        if self.closer_distance is not None and self.closer_distance < CLOSEST_M:
            raise ValueError("closer_distance: CISPR 11 8.3.4 allows nothing under 3 m. Use 3 m or more.")
        return self


C = TypeVar("C", bound=CloserSettings)


class CloserTest(EmissionTest[C], FieldTest[C]):
    """The whole band is measured at the standard's distance first, so only a high ambient earns the shorter one."""

    @cached_property
    @abstractmethod
    def _limit(self) -> Limit: ...

    @abstractmethod
    def limit_at(self, closer_m: float) -> Limit: ...

    def limits(self) -> Sequence[Limit]:
        return [self._limit]

    def validate(self) -> None:
        super().validate()
        if closer_m := self._closer_m:
            self.limit_at(closer_m)

    def run(self, bench: Bench) -> Iterator[Outcome]:
        for search in self.searches(bench.setup):
            if closer_m := self._closer_m:
                yield from self.annotated(self._in_two_steps(bench, search, closer_m))
            else:
                yield from self.annotated(_with_advice(search.run(bench), self.distance_m))

    @property
    def _closer_m(self) -> float | None:
        """A plan's key may be meant for its other field test, whose distance is greater."""
        metres = self.settings.closer_distance
        return metres if metres and metres < self.distance_m else None

    def _in_two_steps(self, bench: Bench, search: Search, closer_m: float) -> Iterator[Outcome]:
        ambients: list[Trace] = []
        masked: list[Finding] = []
        floors: list[Note] = []

        def keep(_: object, ambient: Trace, __: object) -> tuple[()]:
            ambients.append(ambient)
            return ()

        for outcome in replace(search, terms=replace(search.terms, cross_check=keep)).run(bench):
            if isinstance(outcome, Finding) and is_left_open_by_the_ambient(outcome):
                masked.append(outcome)
                yield _record_of(outcome, closer_m)
            elif isinstance(outcome, Note) and is_floor_gap(outcome):
                floors.append(outcome)
            else:
                yield outcome
        blind = _blind_ranges(search, ambients) if floors else []
        yield from () if blind else floors
        if not (masked or blind):
            return
        parts = ranges.merged([*_masked_ranges(masked, ambients, search.terms.limit), *blind])
        yield from self._from_closer(bench, search, closer_m, parts)

    def _from_closer(self, bench: Bench, search: Search, closer_m: float, parts: list[Range]) -> Iterator[Outcome]:
        limit = self.limit_at(closer_m).within(*search.terms.limit.span)
        yield Note(
            NoteKind.DECISION,
            f"Because of the ambient, these were measured at {closer_m:g} m in place of {self.distance_m:g} m (8.3.4): "
            f"{'; '.join(format_range(*part) for part in limit.only_in(parts).ranges)}. Their limit is {limit.title}.",
        )
        yield from (Note(NoteKind.RULING, text) for text in limit.rulings)
        near = type(self)(self.settings.model_copy(update={"distance": closer_m, "path": (search.path.name,)}))
        near._limit = limit.only_in([_in_context(part, limit.band.bandwidth_hz) for part in parts])
        for again in near.searches(bench.setup):
            again = replace(again, terms=replace(again.terms, one_of_several=True))  # so that its plots are named apart
            for outcome in _with_advice(again.run(bench), closer_m):
                if not isinstance(outcome, Finding):
                    yield outcome
                elif any(start <= (outcome.frequency_hz or 0.0) <= stop for start, stop in parts):
                    yield outcome.remarked(f"Measured at {closer_m:g} m because of the ambient (8.3.4).")
                elif outcome.verdict is Verdict.FAIL:  # it may be the top of a hump that reaches under the transmitter
                    yield outcome.in_doubt(
                        f"{format_hz(outcome.frequency_hz or 0.0, 5)} is over the limit at {closer_m:g} m, which does "
                        "not decide there, but may hide as much under the ambient beside it. Use a shielded site."
                    )
                elif outcome.verdict is Verdict.INCONCLUSIVE:
                    yield outcome


def _in_context(part: Range, bandwidth_hz: float) -> Range:
    """A search that sees little but a wide transmitter takes it for its noise floor."""
    width_hz = part[1] - part[0]
    more_hz = CONTEXT * width_hz if width_hz > 4 * REACH * bandwidth_hz else 0.0
    return part[0] - more_hz, part[1] + more_hz


def _with_advice(outcomes: Iterator[Outcome], distance_m: float) -> Iterator[Outcome]:
    advice = f'Or set closer_distance = "{CLOSEST_M:g} m" to have such frequencies measured from there (8.3.4).'
    for outcome in outcomes:
        if distance_m <= CLOSEST_M:
            yield outcome
        elif isinstance(outcome, Finding) and is_left_open_by_the_ambient(outcome):
            yield replace(outcome, remarks=(f"{outcome.remarks[0]} {advice}", *outcome.remarks[1:]))
        elif isinstance(outcome, Note) and is_floor_gap(outcome):
            yield replace(outcome, text=f"{outcome.text} {advice}")
        else:
            yield outcome


def _record_of(finding: Finding, closer_m: float) -> Note:
    return Note(
        NoteKind.DECISION,
        f"{format_hz(finding.frequency_hz or 0.0, 5)} read {finding.value:.1f} {finding.unit.symbol} against "
        f"{finding.limit:.1f} ({place(finding.where)}). The ambient may explain that, so {closer_m:g} m decides.",
    )


def _masked_ranges(masked: Sequence[Finding], ambients: Sequence[Trace], limit: Limit) -> list[Range]:
    """A finding stands for the whole transmitter that it lies in, and any ambient over the limit can hide as much."""
    reach_hz, found_hz = REACH * limit.band.bandwidth_hz, [finding.frequency_hz or 0.0 for finding in masked]
    parts = [(hz - reach_hz, hz + reach_hz) for hz in found_hz]
    for ambient in ambients:
        excess_db = ambient.level - limit.along(ambient.frequency_hz)
        parts += ranges.around(ambient.frequency_hz[excess_db > 0], reach_hz)
        high = ranges.around(ambient.frequency_hz[excess_db > -CLEARANCE_DB], reach_hz)
        parts += [(start, stop) for start, stop in high if any(start <= hz <= stop for hz in found_hz)]
    return ranges.merged(parts)


def _blind_ranges(search: Search, ambients: Sequence[Trace]) -> list[Range]:
    """Where an emission at the limit, seen from the worst position of the prescan, stays under the noise."""
    limit, parts = search.terms.limit, []
    for ambient in ambients:
        hz = ambient.frequency_hz
        allowance_db = np.max([geometry.allowance_db(hz) for geometry in search.geometries], axis=0)
        hidden = np.maximum(noise_ceiling(ambient) + allowance_db, noise_floor(ambient) + CLEARANCE_DB)
        width_hz = limit.band.bandwidth_hz
        parts += ranges.around(hz[hidden > limit.along(hz, reach_hz=width_hz)], REACH * width_hz)
    return parts
