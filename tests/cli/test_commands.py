import json
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from emcbench.bench.operator import SwitchEut, TerminalOperator
from emcbench.bench.operator.signalling import IsOwnSignal
from emcbench.cli.app import app
from emcbench.core.errors import RunError
from tests.formats import samples
from tests.support import CLASS_B, tone


def emcbench(line):
    return CliRunner().invoke(app, shlex.split(line))


@pytest.mark.parametrize(
    ("source", "code", "verdict"),
    [
        (tone("1 MHz", 40), 0, "pass"),
        (tone("1 MHz", 50), 1, "fail"),
        (tone("1 MHz", 60, ambient=True), 3, "inconclusive"),
    ],
)
def test_the_exit_code_is_the_verdict_and_json_stands_alone(desk, source, code, verdict):
    desk.plan(), desk.eut(source)
    done = emcbench("run plan.toml --simulate eut.toml --out run --json")
    assert (done.exit_code, json.loads(done.stdout)["verdict"]) == (code, verdict)
    assert json.loads(done.stdout) == json.loads(Path("run/result.json").read_text())
    assert re.search(r"Prescan, line L; about .* remaining", done.stderr)


@pytest.mark.parametrize(("name", "verdict"), [("", "FAIL"), ("inverter", "PASS")])
def test_a_demo_exits_0_whatever_its_verdict_and_says_where_the_report_is(desk, name, verdict):
    done = emcbench(f"demo {name}")
    assert done.exit_code == 0
    assert f"Verdict: {verdict} (SIMULATED)" in done.stdout
    assert Path(re.search("Report: (.*)", done.stdout)[1]).is_file()


def test_what_init_writes_can_be_checked_and_is_not_overwritten(desk):
    assert emcbench("init mine").exit_code == 0
    done = emcbench("check mine/plan.toml --bench mine/bench.toml")
    assert (done.exit_code, "Expected lab time" in done.stdout) == (0, True)
    Path("mine/plan.toml").write_text("edited")
    assert emcbench("init mine").exit_code == 2
    assert Path("mine/plan.toml").read_text() == "edited"


def test_limits_lists_only_where_a_limit_applies_and_can_plot_it(desk):
    done = emcbench("limits cispr11.conducted group=2 class=B --at '1,5 MHz' --at 27.12MHz --json --plot limit.png")
    assert [(e["frequency_hz"], e["detector"], e["limit"], e["unit"]) for e in json.loads(done.stdout)] == [
        (1.5e6, "quasi_peak", 56, "dBuV"),
        (1.5e6, "average", 46, "dBuV"),
    ]
    assert Path("limit.png").read_bytes().startswith(b"\x89PNG")
    assert re.search(
        r"Table 4.*150 kHz to 500 kHz +66 to 56 +56 to 46",
        emcbench("limits cispr11.conducted group=1 class=B").stdout,
        re.S,
    )


def test_inspect_sums_up_each_trace(desk):
    desk.write("scan.csv", samples.KEYSIGHT_SCAN)
    (trace,) = json.loads(emcbench("inspect scan.csv --json").stdout)["traces"]
    assert trace.items() >= {"detector": "peak", "points": 3, "max_level": 41.25, "max_at_hz": 1004500}.items()
    assert "41.25 dBµV" in emcbench("inspect scan.csv").stdout


def test_a_users_brackets_are_not_markup(desk):
    desk.plan(CLASS_B | {"operating_modes": ["[/bold]"]}), desk.eut()
    assert "[/bold]" in emcbench("run plan.toml --simulate eut.toml").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run plan.toml", "--simulate"),
        ("run missing.toml --simulate eut.toml", "missing.toml: There is no such file"),
        ("run plan.toml --simulate eut.toml --seed -1", "from 0 up"),
        ("run plan.toml --simulate eut.toml --out plan.toml/run", "cannot be used"),
        ("demo suply", "Did you mean supply"),
        ("limits cispr11.conducted group 1", "KEY=VALUE"),
        ("limits cispr11.conducted group=1 class=B --at 150", "no unit"),
        ("report . --format html", "no run.sqlite"),
        ("report . --format doc", "Use one of: html, pdf"),
        ("inspect .", "not a file"),
        ("evaluate plan.toml", "the files, the procedure and its keys"),
        ("evaluate plan.toml eut.toml cispr11.conduct group=1", "Did you mean cispr11.conducted"),
        ("evaluate plan.toml none.csv cispr11.conducted group=1 class=B", "none.csv: There is no such file"),
    ],
)
def test_bad_input_exits_2_with_a_remedy(desk, line, message):
    desk.plan(), desk.eut()
    done = emcbench(f"{line} --json")
    assert done.exit_code == 2
    assert message in done.stderr
    assert message in json.loads(done.stdout)["error"]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_instrument_that_is_not_there_exits_4_and_leaves_no_folder(desk, mocker):
    mocker.patch("emcbench.drivers.link.REOPEN_PAUSE_S", 0)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        desk.plan(), desk.bench(("::5025::", f"::{ours.getsockname()[1]}::"))
        done = emcbench("run plan.toml --bench bench.toml --out run")
    assert (done.exit_code, Path("run").exists()) == (4, False)
    assert "receiver (TCPIP::127.0.0.1" in done.stderr


def test_a_prompt_with_no_terminal_fails_clearly():
    with pytest.raises(RunError, match=r"Switch the EUT on.*no terminal"):
        TerminalOperator().serve(SwitchEut(on=True))


def test_a_question_at_the_terminal_takes_no_bare_enter_for_an_answer(mocker):
    mocker.patch("emcbench.bench.operator.terminal._discard_typed_keys")
    mocker.patch("sys.stdin").readline.side_effect = ["\n", "maybe\n", " N\n"]
    assert TerminalOperator().serve(IsOwnSignal(65e3, "80 dBµV at 65 kHz")) == "no"


def test_help_loads_none_of_the_heavy_libraries():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "emcbench", "--help"], capture_output=True, text=True
    )
    assert "evaluate" in shown.stdout
    assert not re.search(r"\| +(numpy|pydantic|pyvisa|matplotlib|scipy)\n", shown.stderr)


@pytest.mark.parametrize(("kind", "most_lines", "tables"), [("desk", 25, 0), ("conducted", 45, 3), ("Chamber", 90, 6)])
def test_a_short_bench_comes_with_only_its_own_tables_and_fits_its_plan(desk, kind, most_lines, tables):
    assert emcbench(f"init mine --bench {kind}").exit_code == 0
    assert len(Path("mine/bench.toml").read_text(encoding="utf-8").splitlines()) <= most_lines
    assert len(list(Path("mine").glob("transducers/*"))) == tables
    assert emcbench("check mine/plan.toml --bench mine/bench.toml").exit_code == 0


def test_an_unknown_kind_of_bench_writes_nothing(desk):
    done = emcbench("init mine --bench dsk")
    assert (done.exit_code, "Did you mean desk?" in done.stderr, Path("mine").exists()) == (2, True, False)


def test_a_warning_that_several_tests_have_is_said_once(desk):
    desk.plan(tests=[{"lines": ["L"]}, {"lines": ["N"]}])
    line = f"check plan.toml --bench {desk.bare_bench().name}"
    shared = set.intersection(
        *(set(test["warnings"]) for test in json.loads(emcbench(f"{line} --json").stdout)["tests"])
    )
    assert {emcbench(line).stdout.count(warning) for warning in shared} == {1}


def test_what_a_library_prints_does_not_spoil_the_json(desk, mocker):
    mocker.patch("emcbench._jobs.files.limits_at", side_effect=lambda *_: print("chatter") or [])
    done = emcbench("limits cispr11.conducted group=1 class=B --json")
    assert (json.loads(done.stdout), done.stderr) == ([], "chatter\n")
