"""Series production: the 80 %/80 % rule of CISPR 11 Annex H, over one run for each unit of a sample."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from emcbench.assessment.prescans import least_peak_margin
from emcbench.core.errors import InputError, suggest
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Detector
from emcbench.core.units import format_range
from emcbench.runs.stored import StoredRun, StoredTest, read_run

# By the size of the sample: Tables H.1, H.2 and H.3.
TABLES: dict[str, dict[int, float]] = {
    "margin": {3: 3.8, 4: 2.5, 5: 1.5, 6: 0.7},
    "t": {3: 2.04, 4: 1.69, 5: 1.52, 6: 1.42, 7: 1.35, 8: 1.30, 9: 1.27, 10: 1.24, 11: 1.21, 12: 1.20},
    "binomial": {7: 0, 14: 1, 20: 2, 26: 3, 32: 4},
}
CLAUSES = {"margin": "H.3.1", "t": "H.3.2", "binomial": "H.3.3"}
SUB_RANGE_EDGES_HZ = (150e3, 500e3, 5e6, 30e6, 230e6, 500e6, 1e9, 4.5e9, 18e9)
MAY_DIFFER = {"path", "cycle_time", "u_lab", "water_time", "azimuth_step", "prescan_heights"}


@dataclass(frozen=True)
class Row:
    """`value` must not exceed `limit`. Levels are in dB over the limit line, one for each unit."""

    test: str
    part: str
    levels: list[float]
    value: float
    limit: float
    verdict: Verdict
    remark: str = ""


def assess(folders: Sequence[Path], method: str, *, sub_ranges: bool) -> dict[str, Any]:
    if method not in TABLES:
        raise InputError(f'There is no method "{method}". {suggest(method, TABLES)}')
    if sub_ranges and method != "t":
        raise InputError("Only the method t has sub-ranges (H.3.2.2). Use that, or leave --sub-ranges out.")
    if len(folders) not in TABLES[method]:
        sizes = ", ".join(map(str, TABLES[method]))
        raise InputError(
            f"The method {method} covers samples of {sizes} units, not {len(folders)}. Change the method or the sample."
        )
    runs, factor = _sample(folders), TABLES[method][len(folders)]
    reasons = [
        f"{folder}: {test.result.procedure} is left open. {test.result.reasons[0]}"
        for folder, run in zip(folders, runs, strict=True)
        for test in run.tests
        if test.result.reasons and not (method == "binomial" and run.result.verdict is Verdict.FAIL)
    ]
    if method == "binomial":
        failing = sum(run.result.verdict is Verdict.FAIL for run in runs)
        rows = [Row("All tests", "units that fail", [], failing, factor, Verdict.of_margin(factor - failing))]
    else:
        by_test = list(zip(*(run.tests for run in runs), strict=True))
        rows = [
            row
            for tests in by_test
            for row in (_by_t(tests, factor, sub_ranges) if method == "t" else _by_margin(tests, factor))
        ]
        reasons += [
            f"{folder}: {finding.check} fails, which this method cannot weigh."
            for folder, run in zip(folders, runs, strict=True)
            for finding in run.result.findings
            if finding.verdict is Verdict.FAIL and not _is_emission(finding)
        ]
    verdict = Verdict.of([*(row.verdict for row in rows), *[Verdict.INCONCLUSIVE] * bool(reasons)])
    if method == "t" and reasons:  # a reading that is in doubt proves no failure either
        verdict = Verdict.INCONCLUSIVE
    return {
        "verdict": verdict,
        "method": method,
        "clause": f"CISPR 11 {CLAUSES[method]}",
        "units": len(runs),
        "simulated": any(run.result.simulated for run in runs),
        "rows": [asdict(row) for row in rows],
        "reasons": list(dict.fromkeys(reasons)) if rows else ["The runs have no emission levels."],
    }


def _sample(folders: Sequence[Path]) -> list[StoredRun]:
    if len({folder.resolve() for folder in folders}) < len(folders):
        raise InputError("A run is named twice. Each unit of the sample needs a run of its own.")

    def kind(run: StoredRun) -> list[tuple[str, dict[str, Any]]]:
        return [(t.result.procedure, {k: v for k, v in t.settings.items() if k not in MAY_DIFFER}) for t in run.tests]

    runs = [read_run(folder) for folder in folders]
    for folder, run in zip(folders, runs, strict=True):
        if any(test.result.procedure.endswith(".in_situ") for test in run.tests):
            raise InputError(f"{folder}: A result in situ holds for that installation alone (H.1). Leave this run out.")
        if kind(run) != kind(runs[0]):
            raise InputError(f"{folder}: Its tests or their keys are not those of {folders[0]}. Use runs of one plan.")
    return runs


def _is_emission(finding: Finding) -> bool:
    return finding.check == "emission" and finding.frequency_hz is not None


def _by_margin(tests: Sequence[StoredTest], margin_db: float) -> Iterator[Row]:
    margins = [[finding.margin for finding in test.result.findings if _is_emission(finding)] for test in tests]
    if all(margins):
        levels = [-min(own) for own in margins]
        met = Verdict.of_margin(-margin_db - max(levels)) is Verdict.PASS
        remark = "" if met else "A miss here proves nothing. Use the method t or binomial."
        verdict = Verdict.PASS if met else Verdict.INCONCLUSIVE
        yield Row(tests[0].result.title, "the highest", levels, max(levels), -margin_db, verdict, remark)


def _by_t(tests: Sequence[StoredTest], k: float, sub_ranges: bool) -> Iterator[Row]:
    findings = [finding for test in tests for finding in test.result.findings if _is_emission(finding)]
    edges_hz = (0.0, *SUB_RANGE_EDGES_HZ[1:-1], math.inf) if sub_ranges else (0.0, math.inf)
    for span, detector in ((s, d) for s in pairwise(edges_hz) for d in Detector):
        if not any(_counts(finding, span, detector) for finding in findings):
            continue
        found = [_level(test, span, detector) for test in tests]
        shown = max(span[0], SUB_RANGE_EDGES_HZ[0]), min(span[1], SUB_RANGE_EDGES_HZ[-1])
        title, part = tests[0].result.title, f"{detector.label}{f', {format_range(*shown)}' * sub_ranges}"
        if len(levels := [level for level, _ in found if level is not None]) < len(tests):
            yield Row(title, part, levels, max(levels), 0.0, Verdict.INCONCLUSIVE, "Some units have no reading here.")
            continue
        value = statistics.fmean(levels) + k * statistics.stdev(levels)
        verdict, remark = Verdict.of_margin(-value), ""
        if bounded := sum(not measured for _, measured in found):
            remark = f"For {bounded} of the units there is only the peak of the prescan."
            verdict = verdict if verdict is Verdict.PASS else Verdict.INCONCLUSIVE
        yield Row(title, part, levels, value, 0.0, verdict, remark)


def _counts(finding: Finding, span: Range, detector: Detector) -> bool:
    return (
        _is_emission(finding)
        and finding.limit_detector is detector
        and span[0] <= (finding.frequency_hz or 0) <= span[1]
    )


def _level(test: StoredTest, span: Range, detector: Detector) -> tuple[float | None, bool]:
    """Over the limit, and whether that was measured with the limit's own detector."""
    if own := [finding for finding in test.result.findings if _counts(finding, span, detector)]:
        worst = min(own, key=lambda finding: finding.margin)
        return -worst.margin, worst.detector is detector
    margin = least_peak_margin(test, span, detector)
    return None if margin is None else -margin, False
