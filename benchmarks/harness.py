"""Running made-up plans and EUTs, and scoring the verdicts."""

import json
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import emcbench
from emcbench.core.shipped import CONFIG, FULL_BENCH

TOLERANCE_DB = 0.5
Keys = Mapping[str, object]


@dataclass(frozen=True)
class Case:
    """`margin_db` is the EUT's true margin. `masked` says that an ambient gives cause for no verdict."""

    eut: Keys
    test: Keys
    sources: Sequence[Keys]
    margin_db: float
    masked: bool = False
    stepped: bool = False


@dataclass(frozen=True)
class Score:
    seed: int
    outcome: str
    error_db: float | None

    @property
    def sound(self) -> bool:
        return not self.outcome.startswith("WRONG")


def toml_table(header: str, keys: Keys) -> str:
    return f"{header}\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def bench_text(*, stepped: bool = False) -> str:
    """The shipped bench, usable from any folder; `stepped` takes the time-domain option away."""
    text = FULL_BENCH.read_text(encoding="utf-8").replace('"transducers/', f'"{CONFIG.as_posix()}/transducers/')
    return text.replace("time_domain = true", "time_domain = false") if stepped else text


def run_case(case: Case, seed: int) -> emcbench.Result:
    plan = toml_table("[eut]", case.eut) + toml_table("[[test]]", case.test)
    eut = "".join(toml_table("[[source]]", source) for source in case.sources)
    return run_texts(plan, eut, seed, stepped=case.stepped)


def run_texts(plan_text: str, eut_text: str, seed: int, *, stepped: bool = False) -> emcbench.Result:
    with tempfile.TemporaryDirectory() as name:
        files = {"plan": plan_text, "simulate": eut_text, "bench": bench_text(stepped=stepped)}
        for role, text in files.items():
            Path(name, role).write_text(text, encoding="utf-8")
        plan, simulate, bench = (Path(name, role) for role in files)
        return emcbench.run(plan, simulate=simulate, bench=bench, seed=seed, out=Path(name, "run"))


def score(case: Case, seed: int) -> Score:
    result = run_case(case, seed)
    if result.verdict == "inconclusive":
        return Score(seed, "inconclusive with cause" if case.masked else "WRONG: inconclusive without cause", None)
    if result.verdict == "pass" and case.masked:
        return Score(seed, "WRONG: passed under an ambient", None)
    error_db = min(f.margin for f in result.findings if f.verdict != "inconclusive") - case.margin_db
    if (result.verdict == "pass") == (case.margin_db >= 0):
        return Score(seed, f"right {result.verdict}", error_db)
    near = abs(case.margin_db) <= TOLERANCE_DB
    return Score(seed, f"{'within 0.5 dB' if near else 'WRONG'}: false {result.verdict}", error_db)


def tally(scored: Callable[[int], Score], default_count: int) -> int:
    """Score the seeds from 0, print the counts, and return an exit code."""
    count = int(sys.argv[1]) if len(sys.argv) > 1 else default_count
    with ProcessPoolExecutor() as pool:
        scores = list(pool.map(scored, range(count), chunksize=5))
    for outcome, number in sorted(Counter(score.outcome for score in scores).items()):
        print(f"{number:5d}  {outcome}")
    if errors := sorted((score.error_db, score.seed) for score in scores if score.error_db is not None):
        spread = "{:+.2f} dB (seed {}) to {:+.2f} dB (seed {})".format(*errors[0], *errors[-1])
        print(f"Least margin found, less the true one: {spread}")
    if wrong := [score.seed for score in scores if not score.sound]:
        print(f"Wrong: seeds {wrong}")
    return int(bool(wrong))


def peak_memory_mb() -> float:
    import resource  # not on Windows

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
