"""How much faster than its lab time the virtual lab runs on each receiver, and how quickly the command starts."""

import argparse
import json
import statistics
import subprocess
import sys
import sysconfig
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.benches import RECEIVERS, bench_of
from benchmarks.conducted_verdicts import random_case
from benchmarks.euts import ten_emissions
from benchmarks.harness import peak_memory_mb, written
from benchmarks.opponent.scoring import run_case

CONDUCTED_RATIO, RADIATED_RATIO, MEMORY_MB, START_RATIO = 1000, 200, 300, 2
COMMAND = str(Path(sysconfig.get_path("scripts"), "emcbench"))


def timed(command: Sequence[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - started


def conducted_ratios(receiver: str, count: int) -> tuple[float, list[float]]:
    """Over all runs, and for each. A run includes reading its files and writing its record, but no report."""
    lab_s, wall_s = [], []
    for seed in range(list(RECEIVERS).index(receiver), count * len(RECEIVERS), len(RECEIVERS)):
        case = random_case(seed)
        started = time.perf_counter()
        lab_s.append(run_case(case).lab_time_s)
        wall_s.append(time.perf_counter() - started)
    return sum(lab_s) / sum(wall_s), [lab / wall for lab, wall in zip(lab_s, wall_s, strict=True)]


def radiated_ratio(receiver: str, seed: int) -> float:
    """Of the whole command, with its imports and its report."""
    eut = ten_emissions(seed)
    with written(eut.plan_text(), eut.eut_text(), bench_of(receiver)) as (plan, simulate, bench):
        options = {"--simulate": simulate, "--bench": bench, "--seed": seed, "--out": plan.with_name("run")}
        command = [COMMAND, "run", str(plan), "--json", *(str(word) for pair in options.items() for word in pair)]
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, check=False)  # it exits 1 for an EUT that fails
        wall_s = time.perf_counter() - started
        if not (plan.with_name("run") / "report.html").exists():
            raise RuntimeError(f"The command wrote no report: {done.stdout.decode()}{done.stderr.decode()}")
    return float(json.loads(done.stdout)["lab_time_s"]) / wall_s


def start_ratio() -> float:
    commands = ([COMMAND, "--help"], [sys.executable, "-c", "import numpy"])
    rounds = [[timed(command) for command in commands] for _ in range(15)]
    return statistics.median(ours for ours, _ in rounds) / statistics.median(numpy for _, numpy in rounds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=25, help="conducted tests on each receiver")
    parser.add_argument("--receiver", choices=list(RECEIVERS))
    options = parser.parse_args()
    run_case(random_case(0))  # imports
    met = True
    print("| Receiver | Conducted, times lab time | Slowest run | Median | Ten radiated emissions, as a command |")
    print("|---|---|---|---|---|")
    for receiver in [options.receiver] if options.receiver else RECEIVERS:
        overall, each = conducted_ratios(receiver, options.count)
        radiated = statistics.median(radiated_ratio(receiver, seed) for seed in range(3))
        figures = (overall, min(each), statistics.median(each), radiated)
        print(f"| {receiver} | {' | '.join(f'{figure:,.0f}' for figure in figures)} |", flush=True)
        met &= overall >= CONDUCTED_RATIO and radiated >= RADIATED_RATIO
    memory_mb, start = peak_memory_mb(), start_ratio()
    print(f"\npeak memory: {memory_mb:.0f} MB\nemcbench --help: {start:.2f} times import numpy")
    return int(not (met and memory_mb <= MEMORY_MB and start <= START_RATIO))


if __name__ == "__main__":
    sys.exit(main())
