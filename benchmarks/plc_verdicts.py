"""Seeded random broadband modems, on every kind of receiver: `python -m benchmarks.plc_verdicts [COUNT [FIRST_SEED]]`.

Each has the shape of one on the market, and one defect and one misbehaviour at most. Exactly the check for the defect
must fail. A modem that misbehaves may leave a test inconclusive, and must do so if its traffic never meets clause 8.
"""

import random
import sys
from functools import partial

import emcbench
from benchmarks.benches import RECEIVERS, bench_of
from benchmarks.harness import Score, run_texts, tally, toml_table
from benchmarks.plc_modems import Case, drawn

NOTCHING_RECEIVERS = ("ESR", "ESR, stepped", "FSW", "X-series")  # the others have too much noise for −95 dBm


def case_of(seed: int) -> tuple[str, Case]:
    receiver = list(RECEIVERS)[seed % len(RECEIVERS)]
    return receiver, drawn(random.Random(seed), notching=receiver in NOTCHING_RECEIVERS)


def result_of(seed: int) -> emcbench.Result:
    receiver, case = case_of(seed)
    plan = toml_table("[eut]", case.keys) + "".join(toml_table("[[test]]", test) for test in case.tests)
    eut = toml_table("[plc]", case.modem) + "".join(toml_table("[[source]]", source) for source in case.sources)
    return run_texts(plan, eut, seed, bench=bench_of(receiver))


def outcome_of(case: Case, result: emcbench.Result) -> str:
    due = {case.due} - {None}
    failed = {(test.procedure, f.check) for test in result.tests for f in test.findings if f.verdict == "fail"}
    passed = {test.procedure for test in result.tests if test.verdict == "pass"}
    if failed - due:
        return f"WRONG: a false failure, {sorted(failed - due)}"
    if false := passed & ({procedure for procedure, _ in filter(None, due)} | case.must_not_pass):
        return f"WRONG: a false pass, {sorted(false)}"
    left_open = failed != due or any(test.verdict == "inconclusive" for test in result.tests)
    return "inconclusive" if left_open else "right: fails" if due else "right: passes"


def scored(first_seed: int, number: int) -> Score:
    receiver, case = case_of(seed := first_seed + number)
    outcome = outcome_of(case, result_of(seed))
    if outcome.startswith("WRONG") or (outcome == "inconclusive" and not case.misbehaviour):
        outcome += f" (seed {seed}: {case.shape}, {case.defect or 'sound'}, on {receiver})"
    return Score(seed, f"{outcome}; it {case.misbehaviour or 'behaves'}", None)


if __name__ == "__main__":
    sys.exit(tally(partial(scored, int(sys.argv[2]) if len(sys.argv) > 2 else 0), 100))
