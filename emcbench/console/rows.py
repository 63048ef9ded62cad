"""The table of a test's emissions: one row each, with the readings on every detector."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from emcbench.assessment.emissions import are_near, emissions_of, rank
from emcbench.core.results import Finding, place

Row = dict[str, Any]


@dataclass(frozen=True)
class Emissions:
    """A candidate gives way to its reading, and a reading to the finding that is made of it."""

    findings: tuple[Finding, ...] = ()
    readings: tuple[Finding, ...] = ()
    candidates: tuple[Finding, ...] = ()

    @cached_property
    def rows(self) -> list[Row]:
        """They are made when a page asks, so that the run does not wait for them."""
        waiting = _without(self.candidates, [*self.readings, *self.findings])
        early = [*rows_of(_without(self.readings, self.findings), "reading"), *rows_of(waiting, "candidate")]
        return sorted([*early, *rows_of(self.findings)], key=lambda row: (row["stage"] or row["verdict"]) != "fail")


def rows_of(findings: Iterable[Finding], stage: str | None = None) -> list[Row]:
    """The worst first. What has a `stage` is no result yet, so its verdict does not count."""
    emissions = emissions_of(findings, (lambda one: (0, one.margin)) if stage else rank)
    return [_row(readings, stage) for readings in emissions]


def _without(early: Sequence[Finding], later: Sequence[Finding]) -> list[Finding]:
    def same(one: Finding, other: Finding) -> bool:
        unmoved = (key for key in one.where.keys() & other.where.keys() if not key.endswith(("_deg", "_m")))
        return are_near(one, other, 1.0) and all(one.where[key] == other.where[key] for key in unmoved)

    return [one for one in early if not any(same(one, other) for other in later)]


def _row(readings: Sequence[Finding], stage: str | None) -> Row:
    worst = readings[0]
    keys = ("frequency_hz", "detector", "limit_detector", "value", "limit", "margin", "verdict")
    return {
        **{key: getattr(worst, key) for key in ("check", "frequency_hz", "margin", "verdict")},
        "stage": stage,
        "where": dict(worst.where),
        "place": place({key: value for key, value in worst.where.items() if key != "distance_m"}) or place(worst.where),
        "unit": worst.unit.symbol,
        "remarks": " ".join(dict.fromkeys(remark for finding in readings for remark in finding.remarks)),
        "readings": [{key: getattr(finding, key) for key in keys} for finding in readings],
    }
