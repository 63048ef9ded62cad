"""Runs with a fault or a Ctrl-C at a random message, each against the same run without it.

python -m benchmarks.faults [COUNT]
"""

import json
import sqlite3
import sys
import tempfile
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import tomli_w

import emcbench
from benchmarks.benches import GENERATORS, POSITIONERS, RECEIVERS, bench_with
from benchmarks.harness import TOLERANCE_DB, Keys
from emcbench._jobs import running
from emcbench.bench.setup import Setup
from emcbench.drivers.roles import Input, Measurement, Readings, Receiver
from emcbench.formats.text import File
from emcbench.runs.plan import Plan
from emcbench.runs.runner import check_plan, run_plan
from emcbench.simulators.defects import FaultKind
from emcbench.simulators.instruments.device import Device

CTRL_C = "ctrl_c"
LONGEST_LAB_S = 1e6  # beyond this a run counts as hanging


@dataclass(frozen=True)
class Scenario:
    eut: Keys
    test: Keys
    virtual: Keys
    instruments: Mapping[str, Keys] = field(default_factory=dict)


def _conducted(receiver: str, level: float) -> Scenario:
    tone = {"port": "mains", "kind": "tone", "frequency": "1.2 MHz", "level": f"{level} dBuV", "lines": ["N"]}
    virtual = {"source": [tone, tone | {"frequency": "12 MHz", "level": "47 dBuV", "lines": ["L"]}]}
    keys = {"group": 1, "class": "B"}
    return Scenario(keys, {"procedure": "cispr11.conducted"}, virtual, {"receiver": RECEIVERS[receiver]})


def _radiated(positioner: str, level: float) -> Scenario:
    tone = {"port": "enclosure", "kind": "tone", "frequency": "144 MHz", "level": f"{level} dBuV/m", "distance": "10 m"}
    virtual = {"source": [tone | {"polarization": "vertical", "azimuth": "200 deg", "beamwidth": "60 deg"}]}
    test = {"procedure": "cispr11.radiated", "start": "135 MHz", "stop": "155 MHz"}
    return Scenario({"group": 1, "class": "B"}, test, virtual, {"positioner": POSITIONERS[positioner]})


def _signalling(test: str, generator: str, **modem: object) -> Scenario:
    virtual = {"signalling": {"carrier": "132.5 kHz", "level": "118 dBuV", **modem}}
    return Scenario({"carrier": "132.5 kHz"}, {"procedure": test}, virtual, {"generator": GENERATORS[generator]})


SCENARIOS = {
    **{f"conducted, {name}, fails": _conducted(name, 47.5) for name in RECEIVERS},
    **{f"conducted, {name}, passes": _conducted(name, 44.5) for name in ("ESR", "X-series")},
    **{f"radiated, {name}": _radiated(name, 31.5) for name in POSITIONERS},
    "band in use, passes": _signalling("en50065.band_in_use", "SMB"),
    "band in use, fails": _signalling("en50065.band_in_use", "33500", detect_from="132 kHz"),
    "access timing": _signalling("en50065.access_timing", "N5171B"),
    "power control": Scenario({}, {"procedure": "en50561.power_control"}, {"plc": {"power_control": False}}),
    "notching": Scenario({}, {"procedure": "en50561.notching"}, {"plc": {"dynamic_notching": True}}),
    "path loss": Scenario({}, {"procedure": "calibration.path_loss", "transducer": "cable", "points": 9}, {}),
}


@dataclass
class Attempt:
    result: emcbench.Result | None = None
    messages: int = 0
    measured: int = 0
    struck: bool = False
    safe: bool = False


def attempt(scenario: Scenario, folder: Path, fault: Keys | None = None) -> Attempt:
    """`fault` may also be a Ctrl-C. There is no result if the run stops."""
    interrupts = bool(fault and fault["kind"] == CTRL_C)
    # With no fault the messages are still counted, by one that never comes.
    faults = [fault if fault and not interrupts else {"kind": "timeout", "message": 10**9}]
    texts = {
        "plan.toml": tomli_w.dumps({"eut": scenario.eut, "test": [scenario.test]}),
        "bench.toml": bench_with(scenario.instruments),
        "eut.toml": tomli_w.dumps({**scenario.virtual, "lab": {"fault": faults}}),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    bench, eut, outcome = running.bench_at(folder / "bench.toml"), File.read(folder / "eut.toml"), Attempt()
    checked = check_plan(Plan.read(folder / "plan.toml"), Setup(bench))
    for driver in checked.setup.drivers.values():
        if isinstance(driver, Receiver):
            _count_measurements(driver, outcome)
    with running.virtual_lab(bench, eut, 1) as virtual:
        before = virtual.faults.before

        def counted(device: Device, message: bytes) -> bool:
            outcome.messages += 1
            if virtual.clock.now() > LONGEST_LAB_S:
                raise TimeoutError("The run hangs")
            if fault and interrupts and outcome.messages == fault["message"]:
                outcome.struck = True
                raise KeyboardInterrupt
            return before(device, message)

        virtual.faults.before = counted  # type: ignore[method-assign]
        try:
            files = [(running.VIRTUAL_EUT, eut)]
            outcome.result = run_plan(checked, running.as_lab(virtual), folder / "run", facts={"seed": 1}, files=files)
        except (emcbench.RunError, KeyboardInterrupt):
            pass
        world, outcome.struck = virtual.world, outcome.struck or bool(virtual.faults.struck)
        at_rest = all(motor.at_rest(virtual.clock.now()) for motor in (world.turntable, world.mast, world.slide))
        outcome.safe = at_rest and not any(world.transmitters.outputs.values())
    return outcome


def _count_measurements(driver: Receiver, outcome: Attempt) -> None:  # type: ignore[type-arg]
    measure = driver.measure

    def counted(request: Measurement, setting: Input) -> Readings:
        readings = measure(request, setting)
        outcome.measured += 1
        return readings

    driver.measure = counted  # type: ignore[method-assign]


@cache
def undisturbed(name: str) -> Attempt:
    with tempfile.TemporaryDirectory() as folder:
        return attempt(SCENARIOS[name], Path(folder))


def judged(name: str, fault: Keys) -> str:
    """How the run ended. Whatever starts with WRONG must not happen."""
    with tempfile.TemporaryDirectory() as temporary:
        first, folder = attempt(SCENARIOS[name], Path(temporary), fault), Path(temporary, "run")
        if not first.safe:
            return "WRONG: left unsafe"
        if not first.result and not folder.exists():
            return "stopped before it began"
        kept = _acquisitions(folder)
        if len(kept) < first.measured - (fault["kind"] == FaultKind.FULL_DISK):  # a full disk cannot take the last
            return "WRONG: lost an acquisition"
        result = first.result or emcbench.resume(folder)
        if _acquisitions(folder)[: len(kept)] != kept:
            return "WRONG: lost an acquisition on resuming"
    ending = "stopped and resumed" if not first.result else "recovered" if first.struck else "the fault never struck"
    expected = undisturbed(name).result
    assert expected is not None
    if agree(expected, result):
        return ending
    if fault["kind"] == FaultKind.OVERLOAD and result.verdict == "inconclusive":
        return "inconclusive after an overload"
    return f"WRONG: another result, {ending}"


def agree(expected: emcbench.Result, found: emcbench.Result) -> bool:
    """In the verdict, in the checks that fail, and in the least margin of each that is in decibels."""

    def margins(result: emcbench.Result) -> dict[tuple[str, str], float]:
        in_db = sorted((f for f in result.findings if f.unit.startswith("dB")), key=lambda f: -f.margin)
        return {(f.check, json.dumps(f.where.get("line"))): f.margin for f in in_db}

    def failing(result: emcbench.Result) -> set[str]:
        return {finding.check for finding in result.findings if finding.verdict == "fail"}

    old, new = margins(expected), margins(found)
    alike = old.keys() == new.keys() and all(abs(old[key] - new[key]) <= TOLERANCE_DB for key in old)
    return alike and expected.verdict is found.verdict and failing(expected) == failing(found)


def _acquisitions(folder: Path) -> list[tuple[str, bytes]]:
    with closing(sqlite3.connect(folder / "run.sqlite")) as db:
        query = (
            "SELECT settings, data FROM acquisitions JOIN arrays ON arrays.id = levels_dbuv ORDER BY acquisitions.id"
        )
        return db.execute(query).fetchall()


def random_case(seed: int) -> tuple[str, Keys]:
    rng, kinds = np.random.default_rng(seed), [*FaultKind, CTRL_C]
    name, kind = list(SCENARIOS)[rng.integers(len(SCENARIOS))], str(kinds[rng.integers(len(kinds))])
    if kind == FaultKind.STALL:
        name = f"radiated, {list(POSITIONERS)[rng.integers(len(POSITIONERS))]}"
    fault = {"kind": kind, "message": int(rng.integers(1, undisturbed(name).messages + 1))}
    if kind in ("short", "garbled", "not_a_number") and rng.random() < 0.5:  # few messages ask for a trace
        fault |= {"command": "TRAC" + (":DATA?" if "DSA" in name or "SSA" in name else "?")}
        fault["message"] = int(rng.integers(1, undisturbed(name).measured + 1))
    return name, fault | {"times": int(rng.choice([1, 1, 1, 2, 4]))}


def _scored(seed: int) -> str:
    try:
        return judged(*random_case(seed))
    except Exception as error:
        return f"WRONG: {type(error).__name__}: {str(error)[:200]}"


def main() -> int:
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
    with ProcessPoolExecutor() as pool:
        endings = list(pool.map(_scored, seeds, chunksize=5))
    for ending, number in sorted(Counter(endings).items()):
        print(f"{number:5d}  {ending}")
    for seed in (wrong := [seed for seed in seeds if endings[seed].startswith("WRONG")]):
        print(f"Seed {seed}: {random_case(seed)}: {endings[seed]}")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
