"""The examples of docs/regression.md and docs/extending.md."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.simulators.test_server import served
from tests.support import tone

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def suite(pytester):
    shutil.copytree(EXAMPLES / "regression", pytester.path, dirs_exist_ok=True)
    return pytester


def run(suite, *options):
    """In this process, but with the modules that it loads kept."""
    return pytest.main([str(suite.path), "-q", "-p", "no:cacheprovider", "--import-mode=importlib", *options])


def test_a_mismatch_is_explained_and_a_baseline_is_written_only_on_request(suite, capsys):
    eut = suite.path / "eut.toml"
    eut.write_text(eut.read_text().replace("40 dBuV", "42 dBuV"))
    assert run(suite, "-k", "margin") == 1
    was, now = re.search(r"average, 1\.2 MHz, line N: was (\S+) dBµV, is (\S+) dBµV", capsys.readouterr().out).groups()
    assert [float(was), float(now)] == pytest.approx([40, 42], abs=0.05)
    (suite.path / "supply.json").unlink()
    assert (run(suite, "-k", "margin"), "no such baseline" in capsys.readouterr().out) == (1, True)
    assert [run(suite, "-k", "margin", "--emcbench-update"), run(suite, "-k", "margin")] == [0, 0]
    eut.write_text("")
    assert (run(suite, "-k", "margin"), "peak of the prescan, 1.2 MHz" in capsys.readouterr().out) == (1, True)


def test_the_same_tests_run_on_a_bench_and_the_workers_of_xdist_take_turns(suite):
    shutil.copy(suite.path / "test_supply.py", suite.path / "test_again.py")
    (suite.path / "eut.toml").rename("served.toml")  # so that only the bench can give this result
    with served("served.toml"):
        done = suite.runpytest_subprocess("-n2", "-k", "margin", "--emcbench-bench", "served/bench.toml")
    done.assert_outcomes(passed=2)


def test_the_stored_baseline_still_holds_and_the_plugin_loads_nothing_heavy(suite):
    assert run(suite, "-k", "margin") == 0
    script = "import sys, emcbench.pytest_plugin; print({'numpy', 'pydantic', 'pyvisa'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_another_package_adds_a_driver_and_a_procedure(desk):
    groups = tomllib.loads((EXAMPLES / "extension/pyproject.toml").read_text())["project"]["entry-points"]
    (installed := desk.folder / "site/acme_emc-1.0.dist-info").mkdir(parents=True)
    (installed / "METADATA").write_text("Name: acme-emc\nVersion: 1.0\n")
    lines = [line for group, names in groups.items() for line in (f"[{group}]", *map(" = ".join, names.items()))]
    (installed / "entry_points.txt").write_text("\n".join(lines))
    shutil.copy(EXAMPLES / "extension/acme_emc.py", installed.parent)
    tests = [{"procedure": "acme.clock", "clock": "1 MHz", "most": "40 dBuV"}, {"procedure": "en50561.power_control"}]
    desk.plan({}, tests), desk.eut(tone("1 MHz", 43, lines=["N"]), plc={})
    desk.bench_of(step_attenuator={"driver": "acme_attenuator"})
    command = [sys.executable, "-m", "emcbench", "run", "plan.toml", "--bench", "bench.toml", "--simulate", "eut.toml"]
    done = subprocess.run(
        [*command, "--json"], capture_output=True, env=os.environ | {"PYTHONPATH": str(installed.parent)}
    )
    clock, power = json.loads(done.stdout)["tests"]
    assert [(f["verdict"], f["where"]["line"]) for f in clock["findings"]] == [("pass", "L"), ("fail", "N")]
    assert (clock["findings"][1]["margin"], power["verdict"]) == (pytest.approx(-3, abs=0.1), "pass")
