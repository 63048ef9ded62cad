"""A lab's own commands, and a user's function, in place of prompts."""

import json
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from functools import partial
from importlib import import_module
from pathlib import Path

import pytest

import emcbench
from benchmarks.harness import toml_table
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.operator import ACTIONS, Request, SetOperatingMode, SwitchEut, public
from emcbench.core.results import Note, NoteKind
from emcbench.procedures.registry import PROCEDURES
from tests.runs.probe import PASSED, text_of
from tests.simulators.test_server import served
from tests.support import rows

ROOT = Path(__file__).parents[2]
SCRIPT = """import json, os, sys
if os.path.exists("broken") and sys.argv[1] == "mode":
    sys.exit("No answer from the modem.")
print(json.dumps(sys.argv[1:]), file=open("log", "a"))
print("94 Mbit/s <b>" * (sys.argv[1] == "mode"))
"""
PYTHON = [sys.executable, "-I", "-S", "script.py"]
BOTH = {"eut": [*PYTHON, "eut", "{value}"], "operating_mode": [*PYTHON, "mode", "{value}"]}
MODE = 'full power; $(touch x) "it\'s" {prompt} & %PATH%'


@pytest.fixture
def lab(desk, mocker):
    """The folder of a bench with two actions. The plan's one test switches on, and then sets a mode."""

    def run(_, bench):
        bench.request(SwitchEut(on=True))
        bench.schedule.enter("Running")
        bench.request(SetOperatingMode(MODE))
        yield PASSED

    mocker.patch.object(PROCEDURES["cispr11.conducted"], "run", run)
    (folder := desk.folder / "lab").mkdir()
    desk.write("lab/script.py", SCRIPT), desk.plan(), desk.eut()
    bench_with(desk, BOTH)
    shutil.copy("wire.csv", folder)
    return folder


def bench_with(desk, actions):
    Path("lab").mkdir(exist_ok=True)
    return desk.write("lab/bench.toml", desk.bare_bench().read_text() + toml_table("[actions]", actions))


def action_of(desk, command):
    Path("lab").mkdir(exist_ok=True), desk.bare_bench(), shutil.copy("wire.csv", "lab")
    return BenchDefinition.read(bench_with(desk, {"operating_mode": command})).actions["operating_mode"]


def logged(folder):
    log = folder / "log"
    return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []


def remarks(result):
    return [note.text for note in result.tests[0].notes if note.text.startswith("The action")]


def test_every_kind_of_request_has_a_name_that_the_manual_explains():
    for path in (ROOT / "emcbench").rglob("*.py"):
        if re.search(r"^class \w+\(.*Request\):", path.read_text(encoding="utf-8"), re.M):
            import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    kinds = [Request]
    for kind in kinds:
        kinds += kind.__subclasses__()
    asked = {kind for kind in kinds[1:] if kind.asked and kind.__module__.startswith("emcbench.")}
    assert asked == {kind for own in ACTIONS.values() for kind in own}
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/actions.md").read_text(encoding="utf-8"), re.M)
    assert set(ACTIONS) <= set(listed)


def test_with_a_served_lab_they_run_in_the_benchs_folder_and_their_output_reaches_the_report(lab):
    with served("eut.toml", "lab/bench.toml"):
        result = emcbench.run("plan.toml", bench="served/bench.toml", out="run")
    assert logged(lab) == [["eut", "on"], ["mode", MODE]]
    assert remarks(result) == [f'The action operating_mode reported for "{MODE}": 94 Mbit/s <b>']
    emcbench.report("run", format="html")
    assert "94 Mbit/s &lt;b&gt;" in text_of(Path("run/report.html"))

    (lab / "log").unlink()
    assert remarks(emcbench.run("plan.toml", bench="lab/bench.toml", replay="run")) == remarks(result)
    assert remarks(emcbench.run("plan.toml", bench="lab/bench.toml", simulate="eut.toml")) == []
    assert logged(lab) == []


def test_a_failure_stops_the_run_and_resuming_runs_only_what_the_test_relies_on(lab):
    (lab / "broken").touch()
    with served("eut.toml", "lab/bench.toml"):
        first = partial(emcbench.run, "plan.toml", bench="served/bench.toml", out="run")
        for start in (first, partial(emcbench.resume, "run")):
            with pytest.raises(emcbench.RunError, match=r"(?s)actions.operating_mode: .*code 1.*No answer") as stop:
                start()
            assert "emcbench resume" in stop.value.__notes__[0]
        assert json.loads(Path("run/result.json").read_text())["verdict"] == "inconclusive"
        with pytest.raises(emcbench.RunError, match=r"(?s)recorded run was stopped here.*No answer"):
            emcbench.run("plan.toml", bench="lab/bench.toml", replay="run")
        (lab / "broken").unlink(), (lab / "log").unlink()
        assert emcbench.resume("run").verdict == "pass"
    assert logged(lab) == [["eut", "on"], ["mode", MODE]]  # and not once more for each time that is replayed
    assert emcbench.run("plan.toml", bench="lab/bench.toml", replay="run").verdict == "pass"


def test_a_record_names_no_command_and_an_action_may_be_taken_out_before_resuming(desk, lab):
    (lab / "broken").touch()
    with served("eut.toml", "lab/bench.toml"):
        with pytest.raises(emcbench.RunError):
            emcbench.run("plan.toml", bench="served/bench.toml", out="run")
        (lab / "log").unlink()
        shutil.copytree("run", "foreign"), shutil.copy("served/bench.toml", "foreign")
        with closing(sqlite3.connect("foreign/run.sqlite")) as db, db:
            path = json.dumps(str(desk.folder / "foreign/bench.toml"))
            db.execute("UPDATE facts SET value = ? WHERE key = 'bench_path'", (path,))
        with pytest.raises(emcbench.InputError, match="A record cannot name commands"):
            emcbench.resume("foreign")
        text = Path("served/bench.toml").read_text()
        desk.write("served/bench.toml", text[: text.index("[actions")])
        assert emcbench.resume("run").verdict == "pass"
    assert b"[actions" in rows(Path("run"), "SELECT content FROM files WHERE role = 'bench'")[0][0]
    assert logged(lab) == []


def test_a_plan_cannot_have_actions(desk):
    desk.write("plan.toml", desk.plan().read_text() + toml_table("[actions]", BOTH))
    with pytest.raises(emcbench.InputError, match=r"plan.toml: .*belongs in the bench file"):
        emcbench.check("plan.toml")


def test_check_lists_them_runs_none_and_warns_of_one_that_cannot_start(desk, lab):
    bench = bench_with(desk, {"EUT": BOTH["eut"], "traffic": {"command": ["./iperf.sh"], "timeout": "2 min"}})
    checked = emcbench.check("plan.toml", bench=bench)
    assert checked["actions"] == [
        {"name": "eut", "command": BOTH["eut"], "folder": str(lab.resolve()), "timeout_s": 60},
        {"name": "traffic", "command": ["./iperf.sh"], "folder": str(lab.resolve()), "timeout_s": 120},
    ]
    (warning,) = checked["warnings"]
    assert re.search(r'actions.traffic: .* no program "./iperf.sh"', warning)
    assert logged(lab) == []


@pytest.mark.parametrize(
    ("actions", "problem"),
    [
        ({"trafic": ["x"]}, "Did you mean traffic"),
        ({"eut": "relay {value}"}, "actions.eut: No shell"),
        ({"eut": []}, "empty"),
        ({"eut": ["./{value}.sh"]}, "Only the bench file can name the program"),
        ({"eut": ["relay", "{vaule}"]}, r"no placeholder \{vaule\}. Did you mean value"),
        ({"eut": ["relay", "{line}"]}, "no placeholder"),
        ({"eut": ["relay", "a\0"]}, "NUL"),
        ({"eut": ["relay.BAT. ", "100%"]}, "batch file"),
        ({"eut": ["relay", ["on"]]}, r"command\[2\]"),
        ({"eut": {"command": ["relay"], "timeout": "0 s"}}, "more than zero"),
        ({"eut": {"timeout": "1 s"}}, "command: This key is missing"),
    ],
)
def test_a_mistake_is_named(desk, actions, problem):
    with pytest.raises(emcbench.InputError, match=problem):
        BenchDefinition.read(bench_with(desk, actions))


def test_each_placeholder_is_filled_once_and_other_braces_stay(desk):
    action = action_of(desk, ["ctl", "--mode={value}", "{seconds}", 5, "{{value}}", '{"a": 1}', "${HOME}", "{}"])
    arguments = action.arguments(public.Request("operating_mode", "{seconds} x", "", {}, 89.2))
    assert arguments == ["ctl", "--mode={seconds} x", "90", "5", "{value}", '{"a": 1}', "${HOME}", "{}"]


@pytest.mark.parametrize(
    ("command", "is_read_as_code"),
    [
        (["modem.bat", "{value}"], True),
        ([r"C:\Windows\System32\CMD.EXE", "/c", "modem", "{value}"], True),
        (["powershell", "./modem.ps1", "{value}"], True),
        (["ssh", "modem", "mode", "{value}"], True),
        (["/bin/sh", "-ec", "modem {value}"], True),
        (["env", "python3", "-c", "print('{value}')"], True),
        (["sh", "-c", 'modem "$1"', "sh", "{value}"], False),
        (["python", "modem.py", "-c", "{value}"], False),
        (["modemctl", "-c", "{value}"], False),
    ],
)
def test_a_plans_text_never_becomes_code(desk, command, is_read_as_code):
    action = action_of(desk, command)
    for value in ('a" & calc', "a;b", "$(x)", "%PATH%", "a\nb", "it's", "a|b", "`x`"):
        assert bool(action.hazard({"value": value})) is is_read_as_code
    assert not action.hazard({"value": "Volllast für 2.5 s"})


class TestFromPython:
    def run(self, operator):
        return emcbench.run("plan.toml", bench="lab/bench.toml", simulate="eut.toml", out="run", operator=operator)

    def test_the_function_gets_each_request_and_its_text_is_reported(self, lab):
        seen = []
        result = self.run(lambda request: seen.append(request) or ("12 V" if request.name == "eut" else None))
        assert [(one.name, one.value) for one in seen[-2:]] == [
            ("eut", "on"),
            ("operating_mode", MODE),
        ]
        assert Note(NoteKind.REMARK, 'The action eut reported for "on": 12 V') in result.tests[0].notes
        assert re.search(r"This test has about \d.* to go", seen[-1].prompt)
        assert 0 < seen[-1].seconds <= emcbench.check("plan.toml", bench="lab/bench.toml")["lab_time_s"] + 0.1

    def test_the_benchs_actions_go_first_and_a_dictionary_answers_by_name(self, desk, lab):
        seen, bench = [], bench_with(desk, {"eut": BOTH["eut"]})
        with served("eut.toml", bench):
            emcbench.run("plan.toml", bench="served/bench.toml", operator=dict.fromkeys(BOTH, seen.append))
        assert (logged(lab), [one.name for one in seen]) == ([["eut", "on"]], ["operating_mode"])

    async def waits(self, request):
        """It does nothing until it is awaited."""

    @pytest.mark.parametrize("fault", ["raises", "false", "async"])
    def test_a_function_that_does_not_do_it_stops_the_run_which_can_be_resumed(self, lab, fault):
        faulty = {"raises": lambda _: Path("port").read_text(), "false": lambda _: False, "async": self.waits}[fault]
        with pytest.raises(emcbench.RunError, match="did not do operating_mode"):
            self.run({"operating_mode": faulty})
        seen = []
        assert emcbench.resume("run", operator=seen.append).verdict == "pass"
        assert [one.name for one in seen if one.name != "set_up"] == ["eut", "operating_mode"]

    @pytest.mark.parametrize("operator", ["relay.py", {"eut": "on"}, {"power": print}])
    def test_anything_else_is_refused_before_the_run(self, lab, operator):
        with pytest.raises(emcbench.InputError, match=r"^operator: "):
            self.run(operator)
        assert not Path("run").exists()
