"""What a plan must cover before it can pass, and what the operator is asked."""

import pytest

import emcbench
from emcbench.bench.operator import CheckSetUp, ConnectDcPort, SetOperatingMode, SwitchEut
from tests.support import CLASS_B, Witness, found, reasons, rows, tone

A1, A2 = ({"group": group, "class": "A"} for group in (1, 2))
WELDER, STANDBY = A2 | {"equipment": "arc_welder"}, {"mode": "standby"}
RADIATED, DC = {"procedure": "cispr11.radiated"}, {"port": "dc"}
OVEN = {"group": 2, "class": "B", "equipment": "microwave_oven"}


def warned(desk, eut, *tests):
    """The gaps and warnings that are known before a run."""
    checked = emcbench.check(desk.plan(eut, tests))
    return " ".join(warning for test in checked["tests"] for warning in test["warnings"])


def asked(desk, eut, *tests, sources=()):
    operator = Witness(desk.lab(*sources, bench=desk.bench()))
    return desk.run_in(operator.lab, desk.plan(eut, tests), desk.bench(), operator), operator.asked


def test_a_welder_does_not_pass_without_its_standby_mode(desk):
    result = desk.run(eut=WELDER)
    assert (result.verdict, 'mode = "standby"' in reasons(result)) == ("inconclusive", True)
    assert desk.run(eut=WELDER, tests=[{}, STANDBY]).verdict == "pass"


def test_a_welder_is_put_in_standby_and_back_and_judged_there_as_group_1(desk):
    # At 1 MHz, Table 8 allows 86 and 76; Table 2 allows 73 and 60.
    result, requests = asked(desk, WELDER, STANDBY, {}, sources=[tone("1 MHz", 70, operating_modes=["standby"])])
    assert [test.verdict for test in result.tests] == ["fail", "pass"]
    modes = [request.name for request in requests if isinstance(request, SetOperatingMode)]
    assert modes == ["standby", "standby", "active"]  # again after the failure was repeated with the EUT off


@pytest.mark.parametrize(
    ("eut", "tests"),
    [
        (WELDER, [RADIATED, STANDBY]),
        (WELDER, [{}, RADIATED | STANDBY]),
        (WELDER | {"class": "B"}, [RADIATED]),
        (WELDER | {"equipment": "resistance_welder"}, [{}]),
        (WELDER, [{}, STANDBY | DC | {"group": 1}]),
        (WELDER, [{}, STANDBY | {"equipment": "general"}]),
        (WELDER | {"operating_modes": ["welding", "standby"]}, [{}]),
        (WELDER | {"operating_modes": ["100 A", "200 A"]}, [{}, STANDBY]),
    ],
)
def test_nothing_else_stands_in_for_the_standby_test(desk, eut, tests):
    assert "in standby (6.3)" in warned(desk, eut, *tests)


def test_the_standard_selects_both_modes_of_a_welder(desk):
    eut = WELDER | {"standard": "cispr11", "operating_modes": ["100 A", "200 A"]}
    tables = [test["limits"][0].split(",")[0][-2:].strip() for test in emcbench.check(desk.plan(eut, []))["tests"]]
    assert (tables, "standby" in warned(desk, eut)) == (["8", "11", "2", "6"], False)
    assert "standby only" in warned(desk, eut | STANDBY)


def test_a_saved_trace_of_a_welder_is_judged_by_itself(desk):
    lines = "".join(f"{150e3 + n * 4000},30\n" for n in range(7463))
    trace = desk.write("trace.csv", f"Frequency (Hz),Peak (dBuV)\n{lines}30000000,30\n")
    assert emcbench.evaluate(trace, "cispr11.conducted", WELDER).verdict == "pass"


@pytest.mark.parametrize(
    ("keys", "modes"),
    [
        ({"application": "therapy"}, ["full power", "half power"]),
        ({"equipment": "edm"}, ["full power", "half power"]),
        ({"application": "industrial", "runs_unloaded": True}, ["full power", "half power", "no load"]),
        (
            {"application": "industrial", "operating_modes": ["Full power", "idle"]},
            ["Full power", "idle", "half power"],
        ),
        ({"application": "industrial", "mode": "standby"}, []),
        ({"application": "other"}, []),
    ],
)
def test_the_loads_of_7_6_are_asked_for(desk, keys, modes):
    result, requests = asked(desk, A2 | keys, {})
    assert [request.name for request in requests if isinstance(request, SetOperatingMode)] == modes
    assert (result.verdict, "7.6" in " ".join(result.tests[0].warnings)) == ("pass", False)


@pytest.mark.parametrize(("eut", "warns"), [(A2, True), (OVEN, False), (A1, False)])
def test_group_2_at_one_unnamed_load_is_warned_of_half_power(desk, eut, warns):
    assert ("half power" in warned(desk, eut, {})) is warns


def test_three_phases_are_all_measured(desk):
    result = desk.run(tone("1 MHz", 65, lines=["L3"]), eut=A1 | {"phases": 3})  # Table 2: 60 on average
    assert {finding.where["line"] for finding in result.findings} == {"L1", "L2", "L3", "N"}
    assert [finding.where["line"] for finding in found(result, verdict="fail")] == ["L3"]


@pytest.mark.parametrize(
    ("keys", "tests", "words"),
    [
        ({"rated_power": "7.1 kVA"}, [{}], "mostly has three phases"),
        ({"rated_power": "50 kVA"}, [{"lines": ["L1", "L2"]}], "mostly has three phases"),
        ({"rated_power": "7 kVA"}, [{}], None),
        ({"rated_power": "50 kVA", "phases": 1}, [{}], None),
        ({"rated_power": "50 kVA"}, [{"lines": ["L1", "L2", "L3"]}, DC], None),
        ({"phases": 3}, [{"lines": ["L", "N"]}], "leaves out L2, L3"),
        ({"phases": 3}, [{"lines": ["L1", "L2", "L3"]}], "leaves out N"),
        ({"phases": 3}, [{"lines": ["L1", "N"]}, {"lines": ["L2", "L3"], "operating_modes": ["x"]}], "leaves out"),
        ({"phases": 3}, [{"lines": ["L1", "N"]}, {"lines": ["L2", "L3"]}], None),
        ({"phases": 3, "neutral": False}, [{"lines": ["L1", "L2", "L3"]}], None),
        ({"dc_ports": ["PV1", "PV2"]}, [DC], "none for PV1, PV2"),
        ({"dc_ports": ["PV1", "PV2"]}, [{}], "none for PV1, PV2"),
        ({"dc_ports": ["PV1"]}, [DC], None),
        ({}, [DC | {"port_name": "a", "lines": ["+"]}, DC | {"port_name": "b", "lines": ["-"]}], "both poles"),
    ],
)
def test_what_is_left_out_of_the_supply_is_named_before_the_run(desk, keys, tests, words):
    text = warned(desk, A1 | keys, *tests)
    assert words in text if words else not text


@pytest.mark.parametrize(
    ("keys", "test"), [({"phases": 3}, {"lines": ["L", "N"]}), ({"dc_ports": ["a", "b"]}, DC | {"port_name": "a"})]
)
def test_a_phase_or_a_dc_port_that_is_left_out_is_no_pass(desk, keys, test):
    assert desk.run(eut=A1 | keys, test=test).verdict == "inconclusive"


def test_each_dc_port_is_connected_with_the_eut_off_and_named_in_its_findings(desk):
    eut = A1 | {"dc_ports": ["PV1", "PV2"]}
    result, requests = asked(desk, eut, DC | {"port_name": "PV1"}, DC | {"port_name": "PV2"})
    assert (result.verdict, [test.findings[0].where["port"] for test in result.tests]) == ("pass", ["PV1", "PV2"])
    off, on = SwitchEut(on=False), SwitchEut(on=True)
    order = [request for request in requests if isinstance(request, SwitchEut | ConnectDcPort)]
    assert order == [off, ConnectDcPort("PV1"), on, off, ConnectDcPort("PV2"), on]
    titles = [test["title"] for test in emcbench.check(desk.plan(eut | {"standard": "cispr11"}, []))["tests"]]
    assert [title.split(", ")[1] for title in titles[:3]] == ["mains port", "DC port PV1", "DC port PV2"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"phases": 4}, "phases"),
        ({"neutral": False}, "neutral: .* Set phases"),
        (DC | {"dc_ports": ["a", "a"]}, "dc_ports: .* of its own"),
        (DC | {"dc_ports": ["PV1", "PV2"], "port_name": "PV3"}, "port_name: .* not in dc_ports"),
        ({"port_name": "PV1"}, "port_name: It names a DC port"),
        ({"runs_unloaded": True}, "runs_unloaded: .* Set application"),
        (RADIATED | {"closer_distance": "1 m"}, "closer_distance: .* 3 m or more"),
        (A2 | {"procedure": "cispr11.magnetic", "closer_distance": "5 m"}, "closer_distance: .* 3 m and 10 m"),
    ],
)
def test_a_key_that_does_not_fit_is_refused_by_name(desk, keys, words):
    with pytest.raises(emcbench.InputError, match=words):
        emcbench.check(desk.plan(A1, [keys]))


@pytest.mark.parametrize(
    ("degrees", "enough"),
    [
        ([0, 120, 180, 300], False),
        ([0, 10, 120, 240], False),
        ([0, 75, 150, 255], False),
        ([0, 5, 10, 120, 125, 240, 245], False),
        ([355, 92, 178, 275], True),
        ([-45, 45, 135, 585], True),
        ([0, 20, 90, 180, 270], True),
        ([0, 72, 144, 216, 288], True),
    ],
)
def test_four_directions_must_be_near_orthogonal(desk, degrees, enough):
    test = {"procedure": "cispr11.in_situ", "directions": [f"{one} deg" for one in degrees]}
    assert ("orthogonal" not in warned(desk, A1, test)) is enough


def test_directions_far_from_orthogonal_are_measured_but_do_not_pass(desk):
    result = desk.run(eut=A1, test={"procedure": "cispr11.in_situ", "directions": "0 deg, 120 deg, 180 deg, 300 deg"})
    assert (result.verdict, {finding.verdict for finding in result.findings}) == ("inconclusive", {"pass"})


@pytest.mark.parametrize(
    ("eut", "name", "words"),
    [
        (CLASS_B, "conducted", "most emission"),
        (CLASS_B, "radiated", "most emission"),
        (OVEN, "magnetic", "foot at 1 m"),
        (OVEN, "microwave", "0°, the oven's door"),
        (OVEN, "frequency", "delivers RF power"),
        (A2, "in_situ", "radio installation"),
    ],
)
def test_a_test_starts_with_its_checklist_and_group_2_with_the_radiation_check(desk, eut, name, words):
    class Leaves:
        def serve(self, request):
            self.first = request
            raise KeyboardInterrupt

    plan, out = desk.plan(eut, [{"procedure": f"cispr11.{name}"}]), desk.new_folder()
    with pytest.raises(KeyboardInterrupt):
        desk.run_in(desk.lab(bench=desk.bench()), plan, desk.bench(), operator := Leaves(), out)
    assert words in operator.first.prompt
    assert ("clause 11" in operator.first.items[0]) is (eut["group"] == 2)
    assert not rows(out, "SELECT text FROM notes WHERE text LIKE 'Set-up confirmed%'")


def test_each_test_asks_once_and_stores_what_was_confirmed(desk):
    result, requests = asked(desk, CLASS_B, {}, {})
    first, second = (request for request in requests if isinstance(request, CheckSetUp))
    stored = rows(result.folder, "SELECT text FROM notes WHERE text LIKE 'Set-up confirmed%'")
    assert [text for (text,) in stored] == [f"Set-up confirmed: {item}" for item in (*first.items, *second.items)]


def test_a_resumed_test_asks_again_and_stores_its_checklist_once(desk):
    def stop(progress):
        if progress.step == "Prescan, line N":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        emcbench.run(desk.plan(), simulate=desk.eut(), out=(out := desk.new_folder()), progress=stop)
    assert emcbench.resume(out).verdict == "pass"
    prompts = [bytes(text) for (text,) in rows(out, "SELECT content FROM transcript WHERE instrument = 'operator'")]
    stored = rows(out, "SELECT text FROM notes WHERE text LIKE 'Set-up confirmed%'")
    assert sum(b"Check the set-up" in prompt for prompt in prompts) == 2
    assert len(stored) == len(set(stored)) > 0
