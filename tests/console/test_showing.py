"""What the console shows is what was measured, and watching changes nothing."""

import base64
import json
import math
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

import emcbench
from benchmarks.visitors import Client, RefusedError
from emcbench.cli.app import app
from emcbench.console.curves import Curve, View, difference
from emcbench.console.folder import Folder
from emcbench.console.kept import KeptTraces
from emcbench.console.pacing import PacedClock
from emcbench.core.clock import VirtualClock
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import Unit
from tests.console.conftest import CONDUCTED, ENDED, NASTY, status
from tests.support import CLASS_B, rows, tone

PART = {"lines": ["L"], "start": "1 MHz", "stop": "2 MHz"}


def points(curve):
    return [np.frombuffer(base64.b64decode(curve[axis])) for axis in "xy"]


def test_a_watched_run_sends_and_finds_what_an_unwatched_one_does(desk, serve):
    plan, eut = desk.plan(tests=[PART]), desk.eut(tone("1.2 MHz", 52))
    plain, serving = emcbench.run(plan, simulate=eut, out="plain"), serve(eut, pace=5000)
    client = serving.visit()
    client.order("start", plan="plan.toml")
    client.until(status(*ENDED))
    watched, messages = (
        serving.console.run.result,
        "SELECT time_s, content FROM transcript WHERE instrument = 'receiver'",
    )
    assert (watched.tests, watched.lab_time_s) == (plain.tests, plain.lab_time_s)
    assert rows(watched.folder, messages) == rows(plain.folder, messages)

    curves = {curve["label"]: curve for curve in client.order("view", source="run", view="live")["view"]["curves"]}
    assert np.nanmax(points(curves["Line L"])[1]) == pytest.approx(52, abs=0.8)
    assert np.nanmax(points(curves["EUT off"])[1]) < 30


def test_a_test_with_a_gap_is_not_shown_to_pass_while_the_next_runs(desk, serve):
    desk.plan(tests=[PART, PART])
    client = serve(desk.eut(tone("1.2 MHz", 40))).visit()
    client.order("prefer", review=True)
    client.order("start", plan="plan.toml")
    number = 0
    while True:
        state = client.until(
            lambda state, last=number: ((state["job"] or {}).get("question") or {"number": 0})["number"] > last
        )
        if state["run"]["current"]:
            break
        assert state["run"]["tests"][0]["status"] == "running"
        client.order("answer", question=(number := state["job"]["question"]["number"]))
    first = state["run"]["tests"][0]
    assert ({row["verdict"] for row in first["rows"]}, first["status"]) == ({"pass"}, "inconclusive")
    with pytest.raises(RefusedError, match="5 MHz has no limit in this search"):
        client.order("decide", question=state["job"]["question"]["number"], decision={"deed": "add", "frequency": 5e6})


def test_a_million_points_keep_every_peak_at_every_zoom():
    rng, hz = np.random.default_rng(1), np.linspace(150e3, 30e6, 1_000_000)
    level, tops = rng.normal(20, 2, hz.size), np.array([0, 7, 123_457, 654_321, 999_999])
    level[tops] = 60 + np.arange(5)
    view = View(title="", y_label="dBµV", curves=[Curve("Peak", "measured", hz, level)])
    for span in (None, (3e6, 25e6), (hz[123_457], 4e6), (19.68e6, 19.69e6)):
        x, y = points(view.shown(span, False, [], [])["curves"][0])
        start, stop = span or (0, math.inf)
        inside = (x >= start) & (x <= stop) & (y > 50)
        assert x[inside].tolist() == [hz[top] for top in tops if start <= hz[top] <= stop]
        assert len(x) < 3100


def test_a_marker_reads_the_lower_limit_at_a_step_and_a_difference_only_where_both_were_measured():
    limit = Curve(
        "Limit", "limit", np.array([150e3, 500e3, 500e3, 5e6, 5e6, 30e6]), np.array([66.0, 56, 56, 56, 60, 60])
    )
    # 66 − 10·lg(300/150)/lg(500/150) = 60.24
    assert [limit.at(hz, 0) for hz in (300e3, 5e6, 6e6, 31e6)] == [60.24, 56, 60, None]
    coarse, fine = Curve("a", "kept", np.array([1.0, 5]), np.array([10.0, 10])), np.arange(3.0, 9)
    change = difference(coarse, Curve("b", "kept", fine, np.where(fine == 4, 30.0, 8)))
    assert (change.x.tolist(), change.y.tolist()) == ([3, 4, 5], [2, -20, 2])


@pytest.mark.parametrize(
    "name", [NASTY, "../up", "CON", "nul.txt", ".hidden", "50 % load.", "%41", "=1+1", "Ферритовое кольцо"]
)
def test_a_kept_trace_opens_again_under_any_name(desk, name):
    trace = Trace(np.array([1e6, 2e6, 3e6]), np.array([40.0, 50.25, -3.5]), Unit.DBUV_M, Detector.PEAK, 200.0)
    KeptTraces(Folder(desk.folder)).keep(name, trace, "Line L, in 9 kHz", simulated=True)
    (later := KeptTraces(Folder(desk.folder))).refresh()
    assert later.shown() == [{"name": name, "unit": "dBµV/m", "simulated": True, "problem": ""}]
    assert later.by_name[name].curve.y.tolist() == [40, 50.25, -3.5]
    (path,) = desk.folder.rglob("*.csv")
    assert (path.parent.name, emcbench.inspect(path)[0].bandwidth_hz) == ("traces", 200)
    assert not set('<>:"\\|?*') & set(path.name)
    assert path.name.partition(".")[0].upper() not in ("CON", "NUL")
    with pytest.raises(emcbench.InputError, match="already"):
        later.keep(name.swapcase(), trace, "", simulated=True)
    later.delete(name)
    assert not path.exists()


def test_format_1_of_a_kept_trace_and_an_instruments_file_open_and_a_bad_one_says_why(desk):
    (desk.folder / "traces").mkdir()
    head = "# emcbench trace, format 1\n"
    head += "# Kept on 2026-12-21 at 09:30: Line L, max hold, through the path mains, in 9 kHz\n"
    desk.write("traces/a%2Fb.csv", f"{head}Frequency (Hz),Peak (dBuV)\n150000.0,41.50\n152250.0,40.25\n")
    desk.write("traces/analyzer.txt", "Frequency (MHz);Level (dBm)\n1;-60\n2;-70\n")
    desk.write("traces/notes.csv", "nothing to see")
    (kept := KeptTraces(Folder(desk.folder))).refresh()
    own, other, bad = (kept.by_name[name] for name in ("a/b", "analyzer.txt", "notes"))
    assert (own.curve.x.tolist(), own.curve.y.tolist(), own.simulated) == ([150e3, 152250], [41.5, 40.25], False)
    assert (other.unit, other.curve.y.tolist()) == (Unit.DBUV, pytest.approx([46.99, 36.99], abs=0.01))
    assert "notes.csv" in bad.problem


def test_a_scan_holds_each_line_apart_and_forgets_when_it_is_cleared(desk, serve):
    serving = serve(desk.eut(tone("1.2 MHz", 52, lines=["N"]), tone("1.7 MHz", 45, ambient=True)))
    client = serving.visit()

    def highest(**steering):
        client.order("steer", **steering)
        client.until(lambda state: state["scan"] and steering.items() <= state["scan"].items())
        if "eut_on" in steering:
            client.order("clear")
        held = serving.console.scan.display.held
        client.until(lambda _, enough=held.sweeps + 2: held.sweeps >= enough)
        seen = client.order("view", source="scan")["view"]["curves"]
        return {curve["label"]: round(points(curve)[1].max()) for curve in seen if curve["role"] == "hold"}

    client.order("scan", words=f"{CONDUCTED} start=1 MHz stop=2 MHz")
    assert highest(line="L") == pytest.approx({"Line L, max hold": 45}, abs=1)
    assert highest(line="N") == pytest.approx({"Line L, max hold": 45, "Line N, max hold": 52}, abs=1)
    assert highest(eut_on=False) == pytest.approx({"Line N, max hold": 45}, abs=1)
    for what, details, reason in (
        ("steer", {"line": "L3"}, "has no line L3"),
        ("steer", {"azimuth_deg": 0}, "has no antenna"),
        ("tune", {"frequency": "3 MHz"}, "Keep within 1 MHz to 2 MHz"),
        ("scan", {"words": f"{CONDUCTED} clas=A"}, "Did you mean class"),
        ("scan", {"words": f"{CONDUCTED} class=A"}, "each key once"),
    ):
        with pytest.raises(RefusedError, match=reason):
            client.order(what, **details)
    assert client.until(lambda _: True)["job"]["status"] == "running"


def test_a_paced_clock_waits_its_share_and_skips_the_virtual_operator():
    lab, wall = VirtualClock(), VirtualClock()
    paced = PacedClock(lab, lambda: None, lambda: 20, wall)
    paced.now()
    paced.sleep(60)
    lab.sleep(20)  # as it answers
    assert (paced.now(), wall.now()) == (80, pytest.approx(80 / 20, abs=0.01))
    paced.skip()
    lab.sleep(300)
    assert (paced.now(), wall.now()) == (380, pytest.approx(80 / 20, abs=0.01))


def test_the_command_prints_its_address_and_makes_the_bench_safe_when_it_is_ended(desk):
    desk.plan(CLASS_B, [PART])
    command = [sys.executable, "-m", "emcbench", "console", "--simulate", desk.eut(), "--no-browser", "--pace", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with closing(Client(process.stdout.readline().strip())) as client:
                client.order("start", plan="plan.toml")
                name = client.until(lambda state: state["run_now"] and state["run_now"]["step"])["run"]["name"]
        finally:
            process.send_signal(signal.SIGTERM)
    if sys.platform != "win32":
        assert (process.returncode, json.loads((desk.folder / name / "result.json").read_text())["verdict"]) == (
            0,
            "inconclusive",
        )


def test_a_live_run_opens_the_browser_and_exits_as_any_run_does(desk, mocker):
    opened = mocker.patch("webbrowser.open")
    mocker.patch("emcbench.console.command.BROWSER_S", 0.0)
    words = ["run", str(desk.plan(tests=[PART])), "--simulate", str(desk.eut(tone("1.2 MHz", 52))), "--pace", "0"]
    done = CliRunner().invoke(app, [*words, "--live"])
    assert (done.exit_code, "Verdict: FAIL" in done.stdout) == (1, True)
    opened.assert_called_once_with(done.stdout.splitlines()[0])
    assert json.loads(CliRunner().invoke(app, [*words, "--live", "--no-browser", "--json"]).stdout)["verdict"] == "fail"
    for wrong, reason in (
        (words, "go with --live"),
        (["demo", "cable", "--live"], "three runs"),
        (["demo", "--live", "--pace", "-1"], "--pace"),
        (["console", "nowhere"], "no such folder"),
        (["console", "--simulate", "plan.toml"], "plan.toml"),
    ):
        done = CliRunner().invoke(app, wrong)
        assert (done.exit_code, reason in done.stderr) == (2, True), done.stderr
