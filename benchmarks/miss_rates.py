"""How often an EUT passes whose only fault is a burst that comes at random. No search can catch that for certain."""

import argparse
import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import product

from benchmarks.benches import bench_of
from benchmarks.harness import run_texts, toml_table
from benchmarks.opponent import emitters, limits
from benchmarks.opponent.draws import Draw
from benchmarks.opponent.truth import alone

OVER_DB = 3.0
PAUSES = 5  # mean ones, that the manual advises for cycle_time
LONGEST_CYCLE_S = 60.0  # that every receiver can dwell for
BURSTS = [(1, 0.2), (1, 0.005), (5, 0.2), (5, 0.005), (30, 0.2)]  # the mean period and the width, in seconds
RECEIVERS = ("ESR", "FSW", "SSA3000X")


@dataclass(frozen=True)
class Try:
    radiated: bool
    receiver: str
    period_s: float
    width_s: float
    seed: int
    declared: bool = field(default=False, repr=False)


def verdict_of(one: Try) -> str:
    """One burst alone reads 3 dB over the limit."""
    rng = random.Random(f"misses {one}")
    limit = limits.group_1_field("B", "sac", 10) if one.radiated else limits.mains(1, "B")
    draw = Draw(rng, limit)
    hz = round(rng.uniform(*((40e6, 900e6) if one.radiated else (0.6e6, 29e6))))
    burst = emitters.random_bursts(limit.band, hz, one.period_s, one.width_s)
    burst = replace(burst, most=burst.least, aim=draw.aim(burst))
    burst = burst.raised(alone(limit, burst)[0] + OVER_DB)
    test = {"procedure": "cispr11.radiated" if one.radiated else "cispr11.conducted"}
    test |= {"cycle_time": f"{min(PAUSES * one.period_s, LONGEST_CYCLE_S):g} s"} if one.declared else {}
    plan = toml_table("[eut]", {"group": 1, "class": "B"}) + toml_table("[[test]]", test)
    eut = toml_table("[[source]]", burst.source(radiated=one.radiated))
    return str(run_texts(plan, eut, one.seed, bench=bench_of(one.receiver)).verdict)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=20, help="how many EUTs for each cell")
    parser.add_argument("--radiated", action="store_true")
    parser.add_argument("--declared", action="store_true", help="set cycle_time to five mean periods, or 60 s")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    print(f"Passed, and inconclusive, of {options.count}:\n\n| Bursts | {' | '.join(RECEIVERS)} |")
    print("|---" * (len(RECEIVERS) + 1) + "|")
    with ProcessPoolExecutor(options.jobs) as pool:
        for period_s, width_s in BURSTS:
            cells = product(RECEIVERS, range(options.count))
            tries = [
                Try(options.radiated, receiver, period_s, width_s, seed, options.declared) for receiver, seed in cells
            ]
            verdicts = list(pool.map(verdict_of, tries))
            rows = [verdicts[first : first + options.count] for first in range(0, len(tries), options.count)]
            counts = " | ".join(f"{row.count('pass')}, {row.count('inconclusive')}" for row in rows)
            print(f"| {1e3 * width_s:g} ms, about every {period_s:g} s | {counts} |", flush=True)


if __name__ == "__main__":
    main()
