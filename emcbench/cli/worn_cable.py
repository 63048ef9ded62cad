"""The demo of a calibration: a worn cable hides a failure, until its new table is in the bench."""

from pathlib import Path

from emcbench._jobs.paths import write_file
from emcbench._jobs.running import run_in_lab
from emcbench.cli.progress import ProgressLines
from emcbench.core.results import Result
from emcbench.core.shipped import CONFIG, FULL_BENCH
from emcbench.runs.folder import fresh_folder

EXAMPLE = CONFIG / "examples" / "cable"
STAGES = ("With the cable's old table", "Its calibration", "With its new table")


def three_runs(out: Path | None) -> list[Result]:
    """The virtual lab stays as it is. Only the bench file changes."""
    folder = fresh_folder("Worn cable") if out is None else out

    def run(plan: str, name: str, bench: Path = FULL_BENCH) -> Result:
        progress = ProgressLines(simulated=True)
        return run_in_lab(EXAMPLE / plan, bench, FULL_BENCH, EXAMPLE / "eut.toml", folder / name, progress)

    before, calibration = run("emission.toml", "before"), run("plan.toml", "calibration")
    text = FULL_BENCH.read_text(encoding="utf-8").replace("transducers/cable_conducted.csv", "cable_1.csv")
    bench = folder / "calibration" / "bench.toml"
    write_file(bench, text.encode())
    for table in (CONFIG / "transducers").iterdir():
        write_file(bench.parent / "transducers" / table.name, table.read_bytes())
    return [before, calibration, run("emission.toml", "after", bench)]
