"""How often each shipped plan needs a person, and how often it switches the EUT off and on again.

Each plan runs twice in the virtual lab: on the shipped bench with no action, and on that bench with a relay for every
path. A request that has an action is no prompt. So with actions for all that a script can do, what is left of the
second run is the work of hands: moving a cable, an antenna, a load or the EUT. Name examples to count only those.
"""

import sys
import tempfile
import tomllib
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import tomli_w

import emcbench
from benchmarks.harness import bench_text
from emcbench.core.shipped import CONFIG

EXAMPLES = CONFIG / "examples"
SCRIPTED = {"eut", "operating_mode", "traffic", "supply", "line", "attenuator", "set_up", "confirm_state", "own_signal"}
PORTS = 6  # of each relay


@dataclass(frozen=True)
class Count:
    requests: list[emcbench.Request]
    verdict: str

    @property
    def power_cycles(self) -> int:
        states = (request.value for request in self.requests if request.name == "eut")
        return sum(pair == ("off", "on") for pair in pairwise(states))

    @property
    def by_hand(self) -> Counter[str]:
        return Counter(request.name for request in self.requests if request.name not in SCRIPTED)


def switched_bench() -> str:
    """Two relays in a row lead each path to its instrument."""
    keys = tomllib.loads(bench_text())
    measuring = [path for path in keys["paths"].values() if path.get("use") != "injection"]
    for number, path in enumerate(measuring):
        path["switches"] = {"box": {"A": number // PORTS + 1, "B": number % PORTS + 1}}
    box = {"driver": "minicircuits_rc", "model": "RC-2SP6T-A12", "address": "TCPIP::127.0.0.1::5040::SOCKET"}
    keys["instruments"]["box"] = box
    return tomli_w.dumps(keys)


def counted(example: Path, bench: str) -> Count:
    requests: list[emcbench.Request] = []
    with tempfile.TemporaryDirectory() as folder:
        (bench_file := Path(folder, "bench.toml")).write_text(bench, encoding="utf-8")
        plan, eut, out = example / "plan.toml", example / "eut.toml", Path(folder, "run")
        result = emcbench.run(plan, bench=bench_file, simulate=eut, out=out, operator=requests.append)
    return Count(requests, result.verdict)


def main() -> int:
    """It fails if the relays change a verdict."""
    print(f"{'Example':12} {'Prompts':>7} {'Power cycles':>12}  With actions and switches")
    differing = []
    for name in sys.argv[1:] or sorted(path.name for path in EXAMPLES.iterdir()):
        plain, switched = (counted(EXAMPLES / name, bench) for bench in (bench_text(), switched_bench()))
        left = ", ".join(f"{kind} {number}" for kind, number in switched.by_hand.items())
        print(f"{name:12} {len(plain.requests):7} {plain.power_cycles:12}  {switched.by_hand.total()}: {left}")
        differing += [name] * (plain.verdict != switched.verdict)
    if differing:
        print(f"The verdict differs with switches: {', '.join(differing)}")
    return int(bool(differing))


if __name__ == "__main__":
    sys.exit(main())
