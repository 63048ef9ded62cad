"""Random modems on every kind of receiver: the right check must name each defect, and a sound modem must pass.

A modem that rests, times out, hangs, is silent or omits a carrier may be inconclusive, but gets no false verdict.
Usage: python -m benchmarks.modem_verdicts [COUNT [FIRST_SEED]]
"""

import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.benches import RECEIVERS, bench_of
from benchmarks.harness import run_texts
from benchmarks.modems import DEFECTS, EVERY, Modem

TIMED = {"slow_detector", "impatient", "long_burst", "short_pause", "shifted_backoff", "few_backoffs", "uneven_backoff"}
TOO_FEW_POINTS = ("DSA800", "SSA3000X")  # for access_timing, which refuses them
OF_ALL_CARRIERS = {"conducted", "output", "radiated"}
MOST_INCONCLUSIVE = 0.03


def drawn(seed: int) -> tuple[str, str, str, set[str], str, tuple[str, str]]:
    """The kind of modem, its defect, its habit, the checks that must fail, the receiver, and the files."""
    rng = random.Random(seed)
    defect = rng.choice([*DEFECTS, "spurious", "harmonic", "harmonic", "is_weak", *["sound"] * 12])
    modem = Modem(rng, rng.choice(DEFECTS.get(defect, EVERY)))
    due = set() if defect == "sound" else getattr(modem, defect)()
    habits = ["rests", "rests", "times_out", "hangs", "is_silent", "is_silent"]
    habits += ["omits_a_carrier"] * 3 * (modem.kind == "dual" and not due)
    if habit := rng.choice(habits) if rng.random() < 0.3 else "":
        getattr(modem, habit)()
    receiver = rng.choice([name for name in RECEIVERS if name not in TOO_FEW_POINTS or defect not in TIMED])
    due -= {"busy_detection"} if receiver in TOO_FEW_POINTS else set()
    tests = ["conducted"] * (not due or "emission" in due) + ["output"]
    if modem.band == "C" and not due & {"emission", "output_level"}:
        tests += ["spectral_distribution", "band_in_use", *["access_timing"] * (receiver not in TOO_FEW_POINTS)]
    if defect == "sound" and rng.random() < 0.1:
        modem.field_db = 30 - rng.uniform(1.5, 10)
    if modem.field_db is not None:
        tests = ["output", "radiated"]
    return modem.kind, defect, habit, due, receiver, modem.texts(tests)


def scored(seed: int) -> tuple[int, bool, str, str]:
    """The seed, whether the modem behaves, the outcome, and what it was."""
    kind, defect, habit, due, receiver, texts = drawn(seed)
    result = run_texts(*texts, seed, bench=bench_of(receiver))
    failed = {finding.check for finding in result.findings if finding.verdict == "fail"}
    passed = {test.procedure.partition(".")[2] for test in result.tests if test.verdict == "pass"}
    unproved = {"is_silent": passed, "omits_a_carrier": passed & OF_ALL_CARRIERS}.get(habit)
    if not failed <= due or (result.verdict == "pass" and due) or unproved:
        outcome = "WRONG"
    elif result.verdict == "inconclusive":
        outcome = "inconclusive"
    else:
        outcome = f"{result.verdict}, rightly" if failed == due else "fail, but not by every check that is due"
    reasons = [reason for test in result.tests for reason in test.reasons]
    said = f"{kind}, {defect}, {habit or 'behaves'}, {receiver}: {result.verdict} {sorted(failed)} {reasons[:2]}"
    return seed, not habit, outcome, said


def main() -> int:
    count, first = (*map(int, sys.argv[1:3]), *(300, 0)[len(sys.argv) - 1 :])
    with ProcessPoolExecutor() as pool:
        scores = list(pool.map(scored, range(first, first + count)))
    counts = Counter((behaves, outcome) for _, behaves, outcome, _ in scores)
    for (behaves, outcome), number in sorted(counts.items(), reverse=True):
        print(f"{number:5d}  {'behaves' if behaves else 'misbehaves'}: {outcome}")
    for seed, behaves, outcome, said in scores:
        if outcome == "WRONG" or (behaves and not outcome.endswith("rightly")):
            print(f"Seed {seed}, {outcome}: {said}")
    behaving = sum(behaves for _, behaves, _, _ in scores)
    wrong = counts[True, "WRONG"] + counts[False, "WRONG"]
    return int(bool(wrong) or counts[True, "inconclusive"] >= MOST_INCONCLUSIVE * max(behaving, 1))


if __name__ == "__main__":
    sys.exit(main())
