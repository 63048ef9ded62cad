"""The share of a long calibration that is spent measuring, and how `stats` grows with the number of runs."""

import json
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import emcbench
from benchmarks.harness import toml_table
from emcbench.core.shipped import CONFIG

SUPPLY = CONFIG / "examples" / "supply"


def measuring_share(folder: Path) -> float:
    """Dwell and the five meter time constants before it, over the lab time with the operator's."""
    plan, lab = folder / "plan.toml", folder / "lab.toml"
    keys = {"procedure": "calibration.path_loss", "transducer": "cable", "points": 1000}
    plan.write_text(toml_table("[[test]]", keys), encoding="utf-8")
    lab.touch()
    result = emcbench.run(plan, simulate=lab, out=folder / "calibration")
    with closing(sqlite3.connect(folder / "calibration" / "run.sqlite")) as db:
        settings = [json.loads(text) for (text,) in db.execute("SELECT settings FROM acquisitions")]
    return float(sum(one["dwell_s"] + 5 * 0.16 for one in settings) / result.lab_time_s)


def growth(folder: Path) -> float:
    """The time for each of 32 runs, over that for each of 7."""
    runs = [folder / f"unit{seed}" for seed in range(32)]
    for seed, run in enumerate(runs):
        emcbench.run(SUPPLY / "plan.toml", simulate=SUPPLY / "eut.toml", seed=seed, out=run)

    def each_s(count: int) -> float:
        started = time.perf_counter()
        emcbench.stats(runs[:count], "binomial")
        return (time.perf_counter() - started) / count

    return min(each_s(32) for _ in range(5)) / min(each_s(7) for _ in range(5))


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        share, ratio = measuring_share(Path(name)), growth(Path(name))
    print(f"measuring and settling: {share:.1%} of the lab time")
    print(f"stats: {ratio:.2f} times as long for each of 32 runs as of 7")
    return int(share < 0.9 or ratio > 1.5)


if __name__ == "__main__":
    sys.exit(main())
