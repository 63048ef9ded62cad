"""Which results of one test differ between runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict, Where, place
from emcbench.core.units import Unit
from emcbench.limits.bands import band_of

SEARCHED = {"azimuth_deg", "height_m", "clamp_m"}  # where a maximum was found is a result, not a setting

Value = float | str | None


@dataclass(frozen=True)
class Change:
    """`before` is of the first run and `after` of the last; `values` has those of all. None means no reading.

    Where a run has no reading, `peaks` has what the prescan of each run shows there, or None if it does not cover it.
    """

    test: str
    what: str
    before: Value
    after: Value
    unit: str = ""
    frequency_hz: float | None = None
    where: str = ""
    change_db: float | None = None
    values: tuple[Value, ...] = ()
    peaks: tuple[float | None, ...] = ()

    @classmethod
    def of(
        cls, test: str, what: str, values: Sequence[Value], unit: str = "", hz: float | None = None, where: str = ""
    ) -> "Change":
        first, last = values[0], values[-1]
        change_db = None
        if isinstance(first, int | float) and isinstance(last, int | float) and unit.startswith("dB"):
            change_db = round(last - first, 3) + 0.0
        return cls(test, what, first, last, unit, hz and float(f"{hz:.5g}"), where, change_db, tuple(values))


@dataclass(frozen=True)
class Outline:
    """What is compared of a test. One that a run does not have has no verdict."""

    title: str
    verdict: Verdict | None
    findings: Sequence[Finding]
    highest_peak: Callable[[Range, Where], float | None]  # of its prescans


def changes_among(tests: Sequence[Outline], tolerance_db: float) -> Iterator[Change]:
    title = tests[0].title
    if len({test.verdict for test in tests}) > 1:
        yield Change.of(title, "verdict", [test.verdict for test in tests])
    if sum(test.verdict is not None for test in tests) < 2:
        return
    for row in sorted(_rows(tests), key=lambda row: None in row):
        found = [finding for finding in row if finding]
        first, values = found[0], [finding.value if finding else None for finding in row]
        moved = first.unit.startswith("dB") and spread(values) > tolerance_db
        if len(found) == len(row):
            if moved or len({finding.verdict for finding in found}) > 1:
                yield _change(title, first, values)
            continue
        # An emission may only have dropped out of the highest six, so the prescans decide.
        peaks = [test.highest_peak(around(first.frequency_hz or 0.0), first.where) for test in tests]
        unseen = any(peak is None and test.verdict for peak, test in zip(peaks, tests, strict=True))
        absent = all(finding or not test.verdict for finding, test in zip(row, tests, strict=True))
        if absent and not moved and len({finding.verdict for finding in found}) == 1:
            continue  # the row of the verdict says that a run lacks the whole test
        if moved or unseen or any(finding.verdict is not Verdict.PASS for finding in found):
            yield replace(_change(title, first, values), peaks=tuple(peaks) if first.check == "emission" else ())
        elif spread(peaks) > tolerance_db:
            yield replace(_change(title, first, peaks), what="peak of the prescan")


def spread(values: Sequence[float | None]) -> float:
    known = [value for value in values if value is not None]
    return max(known) - min(known) if known else 0.0


def setting(where: Where) -> Where:
    return {key: value for key, value in where.items() if key not in SEARCHED}


def around(frequency_hz: float, bandwidths: float = 1.0) -> Range:
    reach_hz = bandwidths * band_of(frequency_hz, frequency_hz).bandwidth_hz
    return frequency_hz - reach_hz, frequency_hz + reach_hz


def _rows(tests: Sequence[Outline]) -> list[list[Finding | None]]:
    """Each holds one result as every run has it."""
    rows: list[list[Finding | None]] = []
    for earlier, test in enumerate(tests):
        left = list(test.findings)
        for row in rows:
            last = next(finding for finding in reversed(row) if finding)
            twins = [other for other in left if _same(last, other)]
            row.append(min(twins, key=lambda f: abs((f.frequency_hz or 0) - (last.frequency_hz or 0)), default=None))
            if row[-1]:
                left.remove(row[-1])
        rows += [[*[None] * earlier, finding] for finding in left]
    return rows


def _change(title: str, finding: Finding, values: Sequence[Value]) -> Change:
    emission = finding.check == "emission"
    what = finding.detector.label if emission and finding.detector else finding.check.replace("_", " ")
    return Change.of(title, what, values, finding.unit, finding.frequency_hz, place(setting(finding.where)))


def _same(one: Finding, other: Finding) -> bool:
    """A check that is the worst of a band, or has a frequency for its value, may move freely."""
    if len({(f.check, f.detector, f.unit, frozenset(setting(f.where).items())) for f in (one, other)}) > 1:
        return False
    low_hz, high_hz = around(one.frequency_hz or 0.0)
    return (one.check != "emission" and one.unit is not Unit.S) or low_hz <= (other.frequency_hz or 0.0) <= high_hz
