import pytest

import emcbench
from tests.support import acquisitions, field, found, reasons, tone, worst

QUICK = {"cycle_time": "10 ms"}


def run(desk, procedure, *sources, **keys):
    return desk.run(*sources, eut=keys, test={"procedure": procedure})


@pytest.mark.parametrize(("quantity", "value", "limit"), [("voltage", 64.5, 64), ("current", 20.98, 20)])
def test_a_telecom_port_is_150_ohm(desk, quantity, value, limit):
    result = run(desk, "cispr22.conducted", tone("2 MHz", 64.5, port="telecom"), port="telecom", quantity=quantity)
    assert (worst(result).value, worst(result).limit) == (pytest.approx(value, abs=0.05), limit)
    assert result.verdict == "fail"


def test_uncertainty_is_not_applied_and_the_limits_are_said_to_be_second_hand(desk):
    result = run(desk, "cispr32.conducted", tone("2 MHz", 45.5), u_lab="6 dB")
    assert result.verdict == "pass"
    assert "second-hand" in emcbench.report(result.folder).read_text(encoding="utf-8")


def test_one_line_of_the_mains_cannot_pass(desk):
    assert "Not every line" in reasons(run(desk, "fcc15.conducted", lines=["N"]))


def test_above_1_ghz_the_average_decides_even_in_the_ism_band(desk):
    source = field("2.44 GHz", 50.6, distance="3 m", polarization="vertical", azimuth="131 deg", beamwidth="25 deg")
    result = run(desk, "cispr22.radiated", source, start="2.3 GHz", stop="2.6 GHz", **QUICK)
    (failed,) = found(result, verdict="fail")
    assert (failed.detector, failed.margin) == ("average", pytest.approx(-0.6, abs=0.25))
    assert {one["path"] for one in acquisitions(result)} == {"horn_full_band"}


def test_above_1_ghz_the_peak_decides_too(desk):
    source = field("1.2 GHz", 71, distance="3 m", period="10 ms", width="0.1 ms")  # 40 dB less on average
    result = run(desk, "cispr32.radiated", source, start="1.1 GHz", stop="1.3 GHz", **QUICK)
    (failed,) = found(result, verdict="fail")
    assert (failed.detector, failed.margin) == ("peak", pytest.approx(-1, abs=0.25))


def test_the_fcc_measures_class_b_at_3_m(desk):
    result = run(desk, "fcc15.radiated", field("100 MHz", 43, distance="3 m"), highest_frequency="50 MHz", **QUICK)
    assert (result.verdict, worst(result).where["distance_m"]) == ("pass", 3)
    assert worst(result).margin == pytest.approx(0.52, abs=0.25)


@pytest.mark.parametrize(
    ("keys", "tests"),
    [
        ({"standard": "cispr32", "telecom_port": True}, "cispr32.conducted cispr32.conducted cispr32.radiated"),
        ({"standard": "fcc15", "telecom_port": True}, "fcc15.conducted fcc15.radiated"),
        (
            {"standard": "en50561", "dynamic_notching": True, "telecom_port": False, "mains_port": True},
            "en50561.conducted en50561.asymmetric en50561.power_control en50561.notching "
            "cispr22.conducted cispr22.radiated",
        ),
        (
            {"standard": "en50561"},
            "en50561.conducted en50561.asymmetric en50561.power_control cispr22.conducted cispr22.radiated",
        ),
    ],
)
def test_the_ports_select_the_tests(desk, keys, tests):
    assert [test["procedure"] for test in emcbench.check(desk.plan(keys, tests=()))["tests"]] == tests.split()
