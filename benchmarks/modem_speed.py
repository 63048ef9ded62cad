"""How much faster than their lab time the shipped modems run through every test of their standards."""

import sys
import time

from benchmarks.harness import peak_memory_mb, run_texts, toml_table
from emcbench.core.shipped import CONFIG

TARGETS = {"modem": 500, "plc": 200}
NOTCHING_S, MEMORY_MB = 900, 500


def example(name: str, file: str) -> str:
    return (CONFIG / "examples" / name / file).read_text(encoding="utf-8")


def ratio(name: str, seed: int) -> float:
    """A run includes reading its files and writing its record, but no report. Its time is that of the processor."""
    started = time.process_time()
    result = run_texts(example(name, "plan.toml"), example(name, "eut.toml"), seed)
    return result.lab_time_s / (time.process_time() - started)


def main() -> int:
    ratio("modem", 0)  # imports
    met = True
    for name, target in TARGETS.items():
        least = min(ratio(name, seed) for seed in range(1, 4))
        print(f"{name}: {least:.0f} times lab time, the least of three runs; peak memory {peak_memory_mb():.0f} MB")
        met &= least >= target
    notching = run_texts(toml_table("[[test]]", {"procedure": "en50561.notching"}), example("plc", "eut.toml"), 1)
    print(f"en50561.notching: {notching.lab_time_s:.0f} s of lab time")
    return int(not (met and notching.lab_time_s <= NOTCHING_S and peak_memory_mb() <= MEMORY_MB))


if __name__ == "__main__":
    sys.exit(main())
