"""Before and after: what changed between two runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from emcbench.assessment.prescans import highest_peak, prescans
from emcbench.core.errors import InputError
from emcbench.core.plots import Plot, Style
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict, Where, place
from emcbench.core.units import Unit
from emcbench.limits.bands import band_of
from emcbench.runs.stored import StoredTest, read_run

SEARCHED = {"azimuth_deg", "height_m", "clamp_m"}  # where a maximum was found is a result, not a setting


@dataclass(frozen=True)
class Change:
    test: str
    what: str
    before: float | str | None
    after: float | str | None
    unit: str = ""
    frequency_hz: float | None = None
    where: str = ""


@dataclass(frozen=True)
class Outline:
    """What is compared of a test."""

    title: str
    verdict: Verdict
    findings: Sequence[Finding]
    highest_peak: Callable[[Range, Where], float | None]  # of its prescans


@dataclass(frozen=True)
class Comparison:
    folders: tuple[Path, Path]
    tolerance_db: float
    simulated: bool
    changes: Sequence[Change]
    overlays: Sequence[Plot]

    def to_json(self) -> dict[str, Any]:
        about = {"changed": bool(self.changes), "tolerance_db": self.tolerance_db, "simulated": self.simulated}
        return {**about, "changes": [asdict(change) for change in self.changes]}


def compare_runs(before: Path, after: Path, tolerance_db: float) -> Comparison:
    old, new = read_run(before), read_run(after)
    if [test.result.title for test in old.tests] != [test.result.title for test in new.tests]:
        raise InputError(f"{after}: Its tests are not those of {before}. Compare two runs of one plan.")
    pairs = list(zip(old.tests, new.tests, strict=True))
    changes = list(
        dict.fromkeys(change for a, b in pairs for change in changes_between(_outline(a), _outline(b), tolerance_db))
    )
    overlays = [plot for pair in pairs for plot in _overlays(*pair)]
    return Comparison((before, after), tolerance_db, old.result.simulated or new.result.simulated, changes, overlays)


def _outline(test: StoredTest) -> Outline:
    return Outline(test.result.title, test.result.verdict, test.result.findings, partial(highest_peak, test))


def changes_between(old: Outline, new: Outline, tolerance_db: float) -> Iterator[Change]:
    title = old.title
    if old.verdict is not new.verdict:
        yield Change(title, "verdict", old.verdict, new.verdict)
    left = list(new.findings)
    alone = []
    for finding in old.findings:
        twins = [other for other in left if _same(finding, other)]
        if not twins:
            alone.append((finding, True))
            continue
        left.remove(twin := min(twins, key=lambda other: abs((other.frequency_hz or 0) - (finding.frequency_hz or 0))))
        moved = finding.unit.startswith("dB") and abs(twin.value - finding.value) > tolerance_db
        if moved or twin.verdict is not finding.verdict:
            yield _change(title, finding, finding.value, twin.value)
    for finding, was in (*alone, *((finding, False) for finding in left)):
        # An emission may only have dropped out of the highest six, so the prescans decide.
        peaks = [test.highest_peak(_around(finding), finding.where) for test in (old, new)]
        if peaks[0] is None or peaks[1] is None or finding.verdict != "pass":
            yield _change(title, finding, finding.value if was else None, None if was else finding.value)
        elif abs(peaks[1] - peaks[0]) > tolerance_db:
            yield replace(_change(title, finding, *peaks), what="peak of the prescan")


def _change(title: str, finding: Finding, before: float | None, after: float | None) -> Change:
    what = (
        finding.detector.label if finding.check == "emission" and finding.detector else finding.check.replace("_", " ")
    )
    hz = None if finding.frequency_hz is None else float(f"{finding.frequency_hz:.5g}")
    return Change(title, what, before, after, finding.unit, hz, place(_setting(finding.where)))


def _setting(where: Where) -> Where:
    return {key: value for key, value in where.items() if key not in SEARCHED}


def _around(finding: Finding) -> tuple[float, float]:
    hz = finding.frequency_hz or 0.0
    width_hz = band_of(hz, hz).bandwidth_hz
    return hz - width_hz, hz + width_hz


def _same(one: Finding, other: Finding) -> bool:
    """A check that is the worst of a band, or has a frequency for its value, may move freely."""
    if (one.check, one.detector, one.unit, _setting(one.where)) != (
        other.check,
        other.detector,
        other.unit,
        _setting(other.where),
    ):
        return False
    low_hz, high_hz = _around(one)
    return (one.check != "emission" and one.unit is not Unit.S) or low_hz <= (other.frequency_hz or 0.0) <= high_hz


def _overlays(old: StoredTest, new: StoredTest) -> Iterator[Plot]:
    earlier = {(plot.title, round(peak.x[0], -3)): peak for plot, peak in prescans(old)}
    for plot, peak in prescans(new):
        if before := earlier.get((plot.title, round(peak.x[0], -3))):
            both = (
                replace(before, label="Peak, before", detector=None),
                replace(peak, label="Peak, after", detector=None),
            )
            limits = (series for series in plot.series if series.style is Style.LIMIT)
            yield replace(
                plot, title=f"{new.result.title}: {plot.title}", series=(*both, *limits), marks=None, small=False
            )
