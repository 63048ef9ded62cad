"""The report of a job of ten runs and 30 tests: its PDF in under 20 s, and its HTML page under 10 MB."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import run_texts, toml_table
from emcbench.core.shipped import CONFIG

RUNS, MOST_PDF_S, MOST_HTML_MB = 10, 20.0, 10.0
PROCEDURES = ("cispr11.conducted", "cispr11.radiated", "cispr11.magnetic")
EUT = {"name": "Induction heater", "group": 2, "class": "B", "u_lab": "3.4 dB"}
FIELD = {"port": "magnetic", "kind": "comb", "frequency": "60 kHz", "stop": "3 MHz", "level": "25 dBuA/m"}


def stored_job(folder: Path) -> list[Path]:
    """One run for each operating mode. Those that `folder` holds already are not made again."""
    eut = (CONFIG / "examples" / "controller" / "eut.toml").read_text(encoding="utf-8")
    eut += toml_table("[[source]]", FIELD | {"distance": "3 m", "slope": "-20 dB"})
    runs = [folder / f"run{number}" for number in range(1, RUNS + 1)]
    for number, run in enumerate(runs, 1):
        plan = toml_table("[eut]", EUT | {"operating_modes": [f"power step {number}"]})
        plan += "".join(toml_table("[[test]]", {"procedure": name}) for name in PROCEDURES)
        if not run.exists():
            run_texts(plan, eut, number, out=run)
    return runs


def seconds_for(runs: list[Path], out: Path) -> tuple[float, float]:
    """Of the whole command, with its imports: by the clock, and of the processor. Windows does not tell the latter."""
    command = [sys.executable, "-m", "emcbench", "report", *map(str, runs), "--out", str(out)]
    started, before = time.perf_counter(), os.times()
    subprocess.run(command, capture_output=True, check=True)
    after = os.times()
    used_s = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - started, used_s


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        runs, seconds, megabytes = stored_job(folder), {}, {}
        for ending in ("pdf", "html", "docx"):
            (out := folder / f"job.{ending}").unlink(missing_ok=True)
            seconds[ending], used_s = seconds_for(runs, out)
            megabytes[ending] = out.stat().st_size / 1e6
            print(f"{ending}: {seconds[ending]:.1f} s ({used_s:.1f} s of the processor), {megabytes[ending]:.1f} MB")
    return int(seconds["pdf"] >= MOST_PDF_S or megabytes["html"] >= MOST_HTML_MB)


if __name__ == "__main__":
    sys.exit(main())
