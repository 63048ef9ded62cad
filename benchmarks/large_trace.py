"""A million rows read and judged, against numpy.loadtxt on the clean file. python -m benchmarks.large_trace"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import emcbench

KEYS = {"group": 1, "class": "B"}
ROUNDS = 7


def clean(rows: int, floor_db: float = 25) -> str:
    """Noise, and a line 3 dB over the limit of 56 dBµV."""
    hz, level = np.linspace(150e3, 30e6, rows), np.random.default_rng(0).normal(floor_db, 3, rows)
    level[rows // 10] = 59
    return "Frequency (Hz),QP (dBuV)\n" + "".join(map("{:.1f},{:.2f}\n".format, hz.tolist(), level.tolist()))


def judge(path: Path) -> None:
    assert emcbench.evaluate(path, "cispr11.conducted", KEYS).verdict == "fail"


def least_seconds(jobs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """In turns, so that all meet the same machine."""
    least = dict.fromkeys(jobs, np.inf)
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            started = time.perf_counter()
            job()
            least[name] = min(least[name], time.perf_counter() - started)
    return least


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    judge(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    text = clean(1_000_000)
    head = f"Type;ESR-7;\nVersion;3.48;\nx-Unit;Hz;\ny-Unit;dBµV;\nDetector;QUASI PEAK;\nValues;{10**6};\n"
    contents = {
        "clean": text.encode(),
        "100,000 rows": clean(100_000).encode(),
        "all over the limit": clean(1_000_000, 70).encode(),
        "semicolons, decimal commas, CRLF": text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode(),
        "R&S export": (head + text.partition("\n")[2].replace(",", ";")).replace("\n", "\r\n").encode("cp1252"),
        "UTF-16 with tabs": text.replace(",", "\t").encode("utf-16"),
    }
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, f"{number}.csv") for number, name in enumerate(contents)}
        for name, content in contents.items():
            paths[name].write_bytes(content)
        jobs: dict[str, Callable[[], object]] = {name: partial(judge, path) for name, path in paths.items()}
        seconds = least_seconds({**jobs, "loadtxt": partial(np.loadtxt, paths["clean"], delimiter=",", skiprows=1)})
        peaks = {name: peak_bytes(path) for name, path in paths.items()}
        emcbench.evaluate(paths["all over the limit"], "cispr11.conducted", KEYS, out=Path(folder, "run"))
        report_mb = emcbench.report(Path(folder, "run")).stat().st_size / 1e6
    print(f"numpy.loadtxt: {seconds['loadtxt']:.3f} s")
    for name, content in contents.items():
        print(f"{name}: {seconds[name] / seconds['loadtxt']:.2f} × that; {peaks[name] / len(content):.1f} × its size")
    growth = seconds["clean"] / seconds["100,000 rows"], peaks["clean"] / peaks["100,000 rows"]
    print(f"Ten times the rows take {growth[0]:.1f} times the time and {growth[1]:.1f} times the memory")
    print(f"The HTML report has {report_mb:.1f} MB")
    in_time = all(seconds[name] <= 2 * seconds["loadtxt"] for name in contents)
    in_memory = all(peaks[name] <= 10 * len(content) for name, content in contents.items())
    return int(not (in_time and in_memory and max(growth) <= 11 and report_mb < 10))


if __name__ == "__main__":
    sys.exit(main())
