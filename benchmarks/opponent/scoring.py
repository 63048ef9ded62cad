"""Running the opponent's EUTs, and holding each verdict against the truth."""

import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import emcbench
from benchmarks.benches import bench_of
from benchmarks.harness import TOLERANCE_DB, Score, run_texts
from benchmarks.opponent.cases import Case
from benchmarks.opponent.truth import ambient_margin_db

MOST_INCONCLUSIVE = 0.03
AMBIENT_FREE_DB = 15.0  # under the limit: a finding there says how well the EUT itself was measured

RIGHT, NEAR = "right", "false within 0.5 dB"
FALSE_PASS, FALSE_FAIL, ERROR = "WRONG: false pass", "WRONG: false fail", "WRONG: error"
OPEN, MASKED = "inconclusive", "inconclusive under an ambient"
OUTCOMES = (RIGHT, NEAR, FALSE_PASS, FALSE_FAIL, ERROR, OPEN, MASKED)


@dataclass(frozen=True)
class Trial(Score):
    """`error_db` is how far the least margin found lies outside the true interval. Over zero, the EUT was read low."""

    receiver: str
    kind: str
    masked: bool
    failing: bool
    width_db: float
    lab_time_s: float | None
    account: str

    def __str__(self) -> str:
        return f"seed {self.seed} on {self.receiver}: {self.outcome}; {self.account}"


def run_case(case: Case, out: Path | None = None) -> emcbench.Result:
    return run_texts(case.plan_text(), case.eut_text(), case.seed, bench=bench_of(case.receiver), out=out)


def tried(case: Case) -> Trial:
    try:
        return judged(case, run_case(case))
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return _trial(case, ERROR, f"{error!r} at {Path(frame.filename).name}:{frame.lineno}")


def judged(case: Case, result: emcbench.Result) -> Trial:
    truth = case.truth
    if result.verdict == "inconclusive":
        reason = next((reason for test in result.tests for reason in test.reasons), "no reason given")
        return _trial(case, MASKED if case.masked else OPEN, reason, result.lab_time_s)
    wrong_by_db = -truth.best_db if result.verdict == "pass" else truth.worst_db
    false = FALSE_PASS if result.verdict == "pass" else FALSE_FAIL
    outcome = RIGHT if wrong_by_db <= 0 else NEAR if wrong_by_db <= TOLERANCE_DB else false
    decided = [finding for finding in result.findings if finding.verdict != "inconclusive"]
    least = min(decided, key=lambda finding: finding.margin)
    found = f"found {least.margin:+.2f} dB at {(least.frequency_hz or 0) / 1e6:.4f} MHz on {least.detector}"
    ambients_db = (
        ambient_margin_db(case.equipment.limit, case.emitters, hz) for hz in (least.frequency_hz, truth.frequency_hz)
    )
    error_db = least.margin - min(max(least.margin, truth.worst_db), truth.best_db)
    # Where either detector may pass, a margin on quasi-peak ends the matter, though the average may have more.
    comparable = min(ambients_db) > AMBIENT_FREE_DB and not case.equipment.limit.either
    return _trial(case, outcome, found, result.lab_time_s, error_db if comparable else None)


def targets_met(trials: Sequence[Trial]) -> bool:
    return all(trial.sound for trial in trials) and _open_share(trials) < MOST_INCONCLUSIVE


def table(trials: Sequence[Trial], title: str, group: Callable[[Trial], str]) -> str:
    """In Markdown: a row for each group, and one for all."""
    outcomes = (words[0].upper() + words[1:] for words in (outcome.removeprefix("WRONG: ") for outcome in OUTCOMES))
    heads = [title, "EUTs", "Truly failing", *outcomes, "Inconclusive, of those with no ambient over the limit"]
    heads += ["Median lab time", "Longest", "Margin's error in dB: least, 5 %, 95 %, most"]
    groups = {name: [trial for trial in trials if group(trial) == name] for name in sorted(set(map(group, trials)))}
    rows = [heads, ["---"] * len(heads), *(_row(*named) for named in (groups | {"All": list(trials)}).items())]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _row(name: str, trials: Sequence[Trial]) -> list[str]:
    counts = Counter(trial.outcome for trial in trials)
    minutes = [trial.lab_time_s / 60 for trial in trials if trial.lab_time_s is not None]
    errors_db = [trial.error_db for trial in trials if trial.error_db is not None]
    return [
        name,
        *map(str, (len(trials), sum(trial.failing for trial in trials), *(counts[outcome] for outcome in OUTCOMES))),
        f"{100 * _open_share(trials):.1f} %",
        *([f"{value:.0f} min" for value in np.percentile(minutes, [50, 100])] if minutes else ["", ""]),
        ", ".join(f"{db:+.2f}" for db in np.percentile(errors_db, [0, 5, 95, 100])) if errors_db else "",
    ]


def _open_share(trials: Sequence[Trial]) -> float:
    return sum(trial.outcome == OPEN for trial in trials) / max(sum(not trial.masked for trial in trials), 1)


def _trial(case: Case, outcome: str, said: str, lab_s: float | None = None, error_db: float | None = None) -> Trial:
    truth = case.truth
    return Trial(
        seed=case.seed,
        outcome=outcome,
        error_db=error_db,
        receiver=case.receiver,
        kind=truth.deciding.kind,
        masked=case.masked,
        failing=truth.best_db < 0,
        width_db=truth.width_db,
        lab_time_s=lab_s,
        account=f"{case.kinds}; true margin {truth}; {said}",
    )
