"""How much faster than its lab time the virtual lab runs, and how quickly the command starts."""

import statistics
import subprocess
import sys
import sysconfig
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.conducted_verdicts import random_case
from benchmarks.harness import peak_memory_mb, run_case

SEEDS = 100


def timed(command: Sequence[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - started


def lab_ratios(seeds: Sequence[int]) -> tuple[float, list[float]]:
    """Over all runs, and for each. A run includes reading its files and writing its record, but no report."""
    lab_s, wall_s = [], []
    for seed in seeds:
        case, started = random_case(seed), time.perf_counter()
        lab_s.append(run_case(case, seed).lab_time_s)
        wall_s.append(time.perf_counter() - started)
    return sum(lab_s) / sum(wall_s), [lab / wall for lab, wall in zip(lab_s, wall_s, strict=True)]


def start_ratio() -> float:
    commands = (
        [str(Path(sysconfig.get_path("scripts"), "emcbench")), "--help"],
        [sys.executable, "-c", "import numpy"],
    )
    rounds = [[timed(command) for command in commands] for _ in range(15)]
    return statistics.median(ours for ours, _ in rounds) / statistics.median(numpy for _, numpy in rounds)


def main() -> int:
    run_case(random_case(SEEDS), 0)  # imports
    met = True
    for name, first in (("time-domain scan", 0), ("stepped scan", 1)):
        overall, each = lab_ratios(range(first, SEEDS, 2))
        print(f"{name}: {overall:.0f} times lab time; least {min(each):.0f}, median {statistics.median(each):.0f}")
        met &= overall >= 1000
    memory_mb, start = peak_memory_mb(), start_ratio()
    print(f"peak memory: {memory_mb:.0f} MB\nemcbench --help: {start:.2f} times import numpy")
    return int(not (met and memory_mb <= 300 and start <= 2))


if __name__ == "__main__":
    sys.exit(main())
