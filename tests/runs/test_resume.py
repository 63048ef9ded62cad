import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

import emcbench
from emcbench.runs.stored import read_run
from tests.support import CLASS_B, acquisitions, field, noise, rows, tone

SOURCES = tone("1.2 MHz", 48, lines=["N"]), noise("5 MHz", "6 MHz", 40)
OVEN = {"equipment": "microwave_oven", "group": 2, "class": "B"}


def stop_at(wanted):
    """A Ctrl-C at the first report of a step, or at a report with some number."""
    numbers = count(1)

    def progress(progress):
        if wanted in (next(numbers), progress.step):
            raise KeyboardInterrupt

    return progress


def interrupted(desk, at, *sources, eut=CLASS_B, tests=({},), out="stopped", **modems):
    desk.plan(eut, tests), desk.eut(*(sources or SOURCES), **modems), desk.bench()
    with pytest.raises(KeyboardInterrupt):
        emcbench.run("plan.toml", bench="bench.toml", simulate="eut.toml", seed=1, out=out, progress=stop_at(at))
    return Path(out)


def outline(result):
    return [(f.verdict, f.detector, f.frequency_hz, round(f.value, 2), f.where) for f in result.findings]


def asked_for(folder):
    return [text[1:].partition(":")[0] for text in prompts(folder)]


def prompts(folder):
    """Those since the run was last resumed."""
    query = "SELECT content FROM transcript WHERE event = 'done' AND id > (SELECT max(id) FROM transcript WHERE {})"
    return [content.decode() for (content,) in rows(folder, query.format("event = 'resumed'"))]


@pytest.mark.parametrize("at", [1, 5, 14, 23, 33])
def test_a_resumed_run_has_the_same_findings_and_repeats_no_acquisition(desk, at):
    whole, resumed = desk.run(*SOURCES), emcbench.resume(interrupted(desk, at))
    assert (resumed.verdict, outline(resumed)) == ("fail", outline(whole))
    assert acquisitions(resumed) == acquisitions(whole)
    assert sorted(path.name for path in resumed.folder.iterdir()) == ["result.json", "run.sqlite"]
    assert "resumed" in " ".join(read_run(resumed.folder).tests[0].result.noted("remark"))


def test_a_run_can_be_resumed_again_and_again_and_then_replayed(desk):
    tests = [{}, {"operating_modes": ["idle"]}]
    whole, folder = desk.run(*SOURCES, tests=tests), interrupted(desk, 12, tests=tests)
    for at in (1, 15, 25):
        with pytest.raises(KeyboardInterrupt):
            emcbench.resume(folder, progress=stop_at(at))
    assert outline(emcbench.resume(folder)) == outline(whole)
    assert outline(emcbench.resume(folder)) == outline(whole)  # a finished run stays as it is
    assert outline(emcbench.run("plan.toml", bench="bench.toml", replay=folder)) == outline(whole)


def test_after_a_kill_the_record_alone_holds_the_plan_and_the_eut(desk):
    whole = desk.run(*SOURCES)
    kill = "lambda p: p.step == 'Finals, line N' and os._exit(9)"
    script = (
        f"import emcbench, os; emcbench.run('plan.toml', simulate='eut.toml', seed=1, out='killed', progress={kill})"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    left = read_run(desk.folder / "killed").result
    assert ({f.where["line"] for f in left.findings}, left.verdict) == ({"L"}, "inconclusive")
    desk.write("plan.toml", "edited"), (desk.folder / "eut.toml").unlink()
    assert outline(emcbench.resume("killed")) == outline(whole)


def test_a_turn_of_the_table_restarts_whole_and_the_stage_is_set_up_anew(desk):
    source = field("144 MHz", 33, polarization="vertical", azimuth="200 deg", beamwidth="60 deg")
    tests = [{"procedure": "cispr11.radiated", "start": "135 MHz", "stop": "155 MHz"}]
    whole, resumed = desk.run(source, tests=tests), emcbench.resume(interrupted(desk, 170, source, tests=tests))
    assert resumed.findings[0].value == pytest.approx(whole.findings[0].value, abs=0.02)
    dropped = [one for one in acquisitions(resumed) if one["discarded"] == "interruption"]
    assert len({(one["height_m"], one["polarization"]) for one in dropped}) == 1
    assert asked_for(resumed.folder)[:5] == ["set_up", "eut", "site", "path", "eut"]


def test_an_oven_gets_new_water_and_warms_up_again(desk):
    resumed = emcbench.resume(interrupted(desk, "Finals, line N", eut=OVEN))
    assert asked_for(resumed.folder)[:5] == ["set_up", "eut", "path", "eut", "water"]
    since = "(SELECT time_s FROM transcript WHERE event = 'resumed')"
    ((waited_s,),) = rows(resumed.folder, f"SELECT min(ended_s) - {since} FROM acquisitions WHERE ended_s > {since}")
    assert waited_s > 300  # CISPR 11 9.4.2


def test_notches_are_timed_anew_with_the_waveform_stored_again(desk):
    folder = interrupted(
        desk,
        "Floors and masks",
        tests=[{"procedure": "en50561.notching"}],
        eut={},
        plc={"dynamic_notching": True, "notch_hold": "20 s"},
    )
    result = emcbench.resume(folder)
    assert {f.check for f in result.findings if f.verdict != "pass"} == {"notch_hold"}
    delays_s = [f.value for f in result.findings if f.check == "notch_delay"]
    assert 8 <= min(delays_s) <= max(delays_s) < 11  # the virtual modem's 8 s, and a round of looks


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_domain = true", "time_domain = false", r"has changed .* in instruments\.receiver\.time_domain"),
        ('"amn", "limiter", "cable"]', '"amn", "cable"]', r"has changed .* in paths\.mains\.transducers"),
        ("cable_conducted.csv", "cable_chamber.csv", "transducer cable has changed"),
    ],
)
def test_a_changed_bench_is_refused_and_the_run_stays_resumable(desk, old, new, message):
    folder = interrupted(desk, 20)
    desk.bench((old, new))
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.resume(folder)
    desk.bench(("5025", "6025"), ("# A bench", "# Our bench")).rename("moved.toml")
    with pytest.raises(emcbench.InputError, match="--bench"):
        emcbench.resume(folder)
    assert emcbench.resume(folder, bench="moved.toml").verdict == "fail"


def test_another_instrument_of_the_same_model_is_noticed(desk, mocker):
    from emcbench.simulators.instruments.rs_esr import Esr

    folder, model = interrupted(desk, 20), Esr.model
    mocker.patch.object(Esr, "model", lambda box: (model(box)[0].replace("3.36", "3.48"), *model(box)[1:]))
    with pytest.raises(emcbench.InputError, match=r'instruments\.receiver: .*3\.36" and is now .*3\.48'):
        emcbench.resume(folder)


def test_a_run_that_would_take_another_course_is_refused_and_left_as_it_is(desk, mocker):
    folder = interrupted(desk, 20)
    before = rows(folder, "SELECT * FROM notes"), rows(folder, "SELECT * FROM transcript")
    mocker.patch("emcbench.search.timing.WATCH_S", 16)
    with pytest.raises(emcbench.InputError, match="takes another course"):
        emcbench.resume(folder)
    assert (rows(folder, "SELECT * FROM notes"), rows(folder, "SELECT * FROM transcript")) == before


def test_a_run_that_is_under_way_cannot_be_resumed_beside_it(desk):
    refusals = []

    def meanwhile(progress):
        if progress.step and not refusals:
            with pytest.raises(emcbench.InputError, match="under way") as refusal:
                emcbench.resume("stopped")
            refusals.append(refusal)

    assert emcbench.resume(interrupted(desk, 20), progress=meanwhile).verdict == "fail"
    assert refusals


def test_a_replay_gives_the_recorded_result_through_its_faults_and_names_the_first_other_message(desk):
    faults = [{"kind": kind, "message": 40 * n} for n, kind in enumerate(("late", "dropped", "garbled", "short"), 1)]
    recorded = desk.run(*SOURCES, faults=faults)
    assert emcbench.run("plan.toml", bench="bench.toml", replay=recorded.folder).to_json() == recorded.to_json()
    with pytest.raises(
        emcbench.RunError, match=r"line \d+ the transcript has receiver <- .*PHAS L1.* this run has .*PHAS N"
    ):
        emcbench.run(desk.plan(tests=[{"lines": ["N", "L"]}]), bench="bench.toml", replay=recorded.folder)


def test_a_record_of_format_1_is_finished_or_says_that_it_cannot_go_on(desk):
    folder = shutil.copytree(Path(__file__).parent / "stored/format_1", desk.folder / "old")
    assert emcbench.resume(folder).verdict == read_run(folder).result.verdict
    with pytest.raises(emcbench.InputError, match="no transcript that can be replayed"):
        emcbench.run(desk.plan(), replay=folder)
