"""The lab time of the radiated search against that of the usual flow, for 10 emissions on the same virtual bench."""

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from unittest.mock import patch

from benchmarks.harness import TOLERANCE_DB, Case, run_case
from benchmarks.radiated_verdicts import random_case
from emcbench.core.quantities import FREQUENCY, parse_level
from emcbench.procedures.cispr11.radiated import Radiated
from emcbench.procedures.steps.field_search import FieldSearch
from emcbench.procedures.steps.maximise import FINE_STEP_DEG, WINDOW_DEG, Maximiser, Target, best_of

SEEDS = range(20)


class UsualFlow(FieldSearch):
    """The same prescan and finals. In between, a full turn and then a height scan for each emission alone."""

    def maximised(self, maximiser: Maximiser, targets: Sequence[Target]) -> Iterator[Target]:
        stage = maximiser.stage
        for target in sorted(targets, key=lambda target: target.frequency_hz):
            start, stop = sorted((0.0, 360.0), key=lambda deg: abs(deg - stage.turntable.position()))
            stage.go(start, target.height_m, target.lobe.turn.polarization)
            (turn,) = maximiser.profiles(maximiser.traverse(FINE_STEP_DEG, [target]), False, start, stop, [target])
            target.azimuth_deg = best_of(turn, WINDOW_DEG)
            maximiser.scan_height([target])
            maximiser.go(target)
            yield target


def measured(case: Case, seed: int) -> tuple[float, float]:
    """The lab time, and the largest error of any of the emissions."""
    result = run_case(case, seed)
    errors_db = []
    for source in case.sources:
        hz = FREQUENCY.parse(source["frequency"])
        values = [finding.value for finding in result.findings if abs((finding.frequency_hz or 0) - hz) < 60e3]
        errors_db.append(abs(max(values, default=0.0) - parse_level(source["level"]).value))
    return result.lab_time_s, max(errors_db)


def both(seed: int, cycle_time: str) -> tuple[float, float, float, float]:
    case = random_case(seed, count=10, site=("sac", 10))
    case = replace(case, eut={**case.eut, "cycle_time": cycle_time})
    with patch.object(Radiated, "search", UsualFlow):
        usual = measured(case, seed)
    return *measured(case, seed), *usual


def main() -> int:
    met = True
    for cycle_time in ("100 ms", "20 ms"):
        with ProcessPoolExecutor() as pool:
            ours_s, our_errors, usual_s, usual_errors = zip(
                *pool.map(both, SEEDS, [cycle_time] * len(SEEDS)), strict=True
            )
        ratios = [ours / usual for ours, usual in zip(ours_s, usual_s, strict=True)]
        print(
            f"cycle_time {cycle_time}: {sum(ours_s) / len(SEEDS):.0f} s against {sum(usual_s) / len(SEEDS):.0f} s, "
            f"a ratio of {sum(ours_s) / sum(usual_s):.2f} ({min(ratios):.2f} to {max(ratios):.2f}); "
            f"largest error {max(our_errors):.2f} dB against {max(usual_errors):.2f} dB"
        )
        met &= sum(ours_s) <= sum(usual_s) / 2 and max(our_errors) <= TOLERANCE_DB
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
