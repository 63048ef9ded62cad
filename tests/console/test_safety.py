"""What keeps others from the bench and the disk, and what makes the bench safe."""

import json
import socket
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import emcbench
from benchmarks.visitors import RefusedError
from emcbench._jobs.running import as_lab
from emcbench.console import deeds
from emcbench.console.job import Job
from emcbench.console.server import served
from emcbench.core.errors import InstrumentError
from emcbench.drivers.motion import Positioner
from tests.console.conftest import CONDUCTED, ENDED, RADIATED, at_rest, status
from tests.support import CLASS_B, field, tone

PART = {"lines": ["L"], "start": "1 MHz", "stop": "2 MHz"}
SITE = {"procedure": "cispr11.radiated", "site": "sac", "distance": "10 m", "start": "140 MHz", "stop": "150 MHz"}


def turning(state):
    return ((state["scan_now"] or {}).get("position") or {}).get("azimuth_target")


def standing(state):
    """The two are halted one after the other."""
    return not (turning(state) or state["scan_now"]["position"].get("height_target"))


def test_every_request_needs_the_token_the_host_and_the_origin(desk, serve):
    client = serve(desk.eut()).visit()
    own, port = f"/{client.token}", client.host.partition(":")[2]
    places = [("GET", "/static/main.js"), ("GET", "/report"), ("POST", "/stop"), ("POST", "/folder")]
    for method, path in [("GET", "/"), *places]:
        for without in (path, f"/wrong{path}", f"{path}?token=wrong", f"{path}?token=", f"/%C3%A9{path}"):
            assert client.request(method, without, b"{}")[0] == 403, without
    for method, path in [("GET", f"/?token={client.token}"), *((verb, own + path) for verb, path in places)]:
        for headers in (
            {"Host": f"other.invalid:{port}"},
            {"Host": "127.0.0.1:1"},
            {"Origin": "http://other.invalid"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            assert client.request(method, path, b"{}", headers)[0] == 403, (path, headers)
    code, _, headers = client.request("GET", f"/?token={client.token}", None, {"Host": f"localhost:{port}"})
    assert (code, headers["referrer-policy"]) == (200, "no-referrer")
    assert "frame-ancestors 'none'" in headers["content-security-policy"]
    for path, origin in (("/wrong", None), (own, "http://other.invalid")):
        with (
            pytest.raises(InvalidStatus, match="403"),
            connect(f"ws://{client.host}{path}/state", origin=origin, proxy=None),
        ):
            pass


def test_it_listens_on_loopback_alone_and_says_if_its_port_is_taken(desk, serve, mocker):
    listening = mocker.spy(socket, "create_server")
    serving = serve(desk.eut())
    host, port = listening.spy_return.getsockname()
    assert serving.address.startswith(f"http://127.0.0.1:{port}/?token=")
    assert host == "127.0.0.1"
    with pytest.raises(emcbench.InputError, match=f"Port {port} cannot be used"), served(serving.console, port):
        pass


def test_a_request_is_bounded_and_nonsense_gets_a_reason(desk, serve):
    client = serve(desk.eut()).visit()
    assert client.request("POST", f"/{client.token}/keep", None, {"Content-Length": "65537"})[0] == 413
    assert client.request("POST", f"/{client.token}/keep", None, {"Transfer-Encoding": "chunked"})[0] == 411
    for name in deeds.DEEDS:
        for body in (b"", b"[]", b"\xff", b'{"more": 1}', b"[" * 9000, b'{"pace": NaN}', b'{"name": "\\ud800"}'):
            code, content, _ = client.request("POST", f"/{client.token}/{name}", body)
            assert (code, "fault" in json.loads(content)["error"]) == (400, False), (name, body)


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs special rights there")
def test_nothing_outside_its_folder_is_read_or_written(desk, serve, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    plan = desk.plan(tests=[PART]).rename(outside / "plan.toml")
    emcbench.run(plan, simulate=desk.eut(), out=outside / "run")
    (outside / "limit.csv").write_text("Frequency (MHz),QP (dBuV)\n0.15,60\n30,60\n")
    for name, target in (("linked.toml", plan), ("linked", outside / "run"), ("traces", outside), ("runs", outside)):
        (desk.folder / name).symlink_to(target)
    desk.plan({}, [{"procedure": "custom.conducted", "limit": str(outside / "limit.csv")}]).rename("borrows.toml")
    desk.plan(tests=[PART])
    before, client = set(outside.rglob("*")), serve(desk.eut()).visit()
    assert client.order("folder") == {"plans": ["borrows.toml", "plan.toml"], "runs": []}

    client.order("scan", words=f"{CONDUCTED} start=1 MHz stop=2 MHz")
    client.until(lambda state: state["scan_now"] and state["scan_now"]["sweeps"])
    client.order("stop")
    up = f"../{outside.name}"
    for what, details in (
        *(("check", {"plan": name}) for name in (str(plan), f"{up}/plan.toml", "linked.toml", "borrows.toml", "a\0")),
        *(("stored", {"runs": [name]}) for name in (str(outside / "run"), f"{up}/run", "linked")),
        *(("scan", {"words": f"limit={name}/limit.csv"}) for name in (outside, up, up.replace("/", "\\"), "traces")),
        ("resume", {"run": "linked"}),
        ("start", {"plan": "plan.toml"}),
        ("keep", {"name": "mine"}),
    ):
        with pytest.raises(RefusedError, match="outside the folder"):
            client.order(what, **details)
    assert client.request("GET", f"/{client.token}/report?run={up}/run")[0] == 400
    assert client.request("GET", f"/{client.token}/static/..%2Fguard.py")[0] == 404
    assert set(outside.rglob("*")) == before


def test_one_job_holds_the_bench_and_a_run_outlives_its_page(desk, serve):
    desk.plan(tests=[PART])
    serving = serve(desk.eut(tone("1.2 MHz", 52)))
    first, second = serving.visit(), serving.visit()
    first.order("scan", words=f"{CONDUCTED} start=1 MHz stop=2 MHz")
    first.order("pause", paused=True)
    with pytest.raises(RefusedError, match="A scan holds the bench"):
        second.order("start", plan="plan.toml")
    first.close()
    second.until(status("stopped"))

    third = serving.visit()
    third.order("prefer", prompts=True)
    third.order("start", plan="plan.toml")
    question = second.until(status("asking"))["job"]["question"]["number"]
    third.close()
    for what, details in (("start", {"plan": "plan.toml"}), ("scan", {"words": CONDUCTED})):
        with pytest.raises(RefusedError, match="A run holds the bench"):
            second.order(what, **details)
    second.order("answer", question=question)
    second.until(lambda state: (state["job"]["question"] or {}).get("number", 0) > question)
    with pytest.raises(RefusedError, match="answered already"):  # a second click, which must not answer the next
        second.order("answer", question=question)
    second.order("prefer", prompts=False)
    second.order("answer", question=second.state["job"]["question"]["number"])
    assert second.until(status(*ENDED))["run"]["verdict"] == "fail"


@pytest.mark.parametrize("way", ["the page that moved it goes", "stop", "pause", "halt", "the console ends"])
def test_a_move_by_hand_comes_to_rest(desk, serve, labs, way):
    serving = serve(desk.eut(), pace=10)
    scanner, mover = serving.visit(), serving.visit()
    scanner.order("scan", words=RADIATED)
    mover.order("steer", azimuth_deg=360, height_m=4)
    scanner.until(lambda state: turning(state) and state["scan_now"]["position"]["azimuth_deg"] > 0)
    {
        "the page that moved it goes": mover.close,
        "stop": lambda: scanner.order("stop"),
        "pause": lambda: scanner.order("pause", paused=True),
        "halt": lambda: scanner.order("steer", halt=True),
        "the console ends": serving.console.close,
    }[way]()
    scanner.until({"pause": status("paused"), "halt": standing}.get(way, status("stopped")))
    lab = labs()[-1]
    assert at_rest(lab)
    assert 0 < lab.world.turntable.at(lab.clock.now()) < 360


def test_a_stop_during_the_check_keeps_the_run_from_starting(desk, serve, mocker):
    desk.plan()
    serving, check = serve(desk.eut()), deeds.check_plan
    mocker.patch.object(deeds, "check_plan", lambda *a, **k: serving.console.stop() or check(*a, **k))
    with pytest.raises(RefusedError, match="stopped before it began"):
        serving.visit().order("start", plan="plan.toml")
    assert not (desk.folder / "runs").exists()


def test_a_run_pauses_only_at_rest_and_a_stop_in_mid_turn_loses_nothing(desk, serve, labs, mocker):
    desk.plan(tests=[SITE])
    eut = desk.eut(field("144 MHz", 33, azimuth="200 deg", beamwidth="60 deg"))
    serving, heed, deeds_left = serve(eut), Job.heed, [lambda job: job.stop(), lambda job: job.pause(True)]
    client = serving.visit()

    def in_mid_turn(job):
        lab = labs()[-1]
        if deeds_left and job.status == "running" and 100 < lab.world.turntable.at(lab.clock.now()) < 200:
            deeds_left.pop()(job)
        heed(job)

    mocker.patch.object(Job, "heed", in_mid_turn)
    client.order("start", plan="plan.toml")
    client.until(status("paused"))
    assert at_rest(labs()[-1])
    client.order("pause", paused=False)
    run = client.until(status(*ENDED))["run"]
    lab = labs()[-1]
    assert (at_rest(lab), run["verdict"], run["tests"][0]["status"]) == (True, None, "unfinished")
    assert 100 < lab.world.turntable.at(lab.clock.now()) < 260

    client.order("resume", run=run["name"])
    worst = client.until(status("done", "failed"))["run"]["tests"][0]["rows"][0]
    assert (worst["verdict"], worst["margin"]) == ("fail", pytest.approx(30 - 33, abs=0.3))  # Table 7


def test_a_controller_that_will_not_stop_is_called_a_danger(desk, serve, mocker):
    mocker.patch.object(Positioner, "make_safe", side_effect=InstrumentError("It has not come to rest."))
    client = serve(desk.eut()).visit()
    client.order("scan", words=RADIATED)
    client.until(lambda state: state["scan_now"] and state["scan_now"]["sweeps"])
    client.order("stop")
    assert "positioner did not confirm that it has stopped" in client.until(status(*ENDED))["job"]["dangers"][0]


def test_a_real_bench_always_waits_at_a_prompt_and_no_simulation_resumes_its_run(desk, serve, mocker):
    bench = desk.bare_bench()
    virtual, asked = desk.lab(bench=bench), threading.Event()

    @contextmanager
    def real(*_):
        yield replace(as_lab(virtual), simulated=False, person=lambda _: asked.set())

    mocker.patch("emcbench._jobs.running.connected_lab", real)
    desk.plan(CLASS_B, [PART])
    client = serve(None, bench).visit()
    client.order("start", plan="plan.toml")
    assert "Check the set-up" in client.until(status("asking"))["job"]["question"]["prompt"]
    client.order("stop")
    name = client.until(status("stopped"))["run"]["name"]
    with pytest.raises(RefusedError, match="was measured on a bench"):
        serve(desk.eut(), bench).visit().order("resume", run=name)
    assert not asked.is_set()
