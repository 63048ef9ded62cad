"""A reading counts only if the modem is shown to have transmitted while it was taken."""

import pytest

import emcbench
from emcbench.bench.operator import ConnectPath, SwitchEut
from emcbench.bench.operator.signalling import ConfirmState, Transmit
from emcbench.core.errors import InputError, RunError
from emcbench.core.results import NoteKind
from tests.runs.test_resume import interrupted
from tests.support import Witness, acquisitions, checks, failed, field, reasons, tone, worst

HARMONICS = {"start": "150 kHz", "stop": "600 kHz"}
NEAR_100_MHZ = {"start": "95 MHz", "stop": "105 MHz"}


def said(result):
    return " ".join(note.text for test in result.tests for note in test.notes)


def power(level):
    return tone("100 MHz", 0, port="cable", while_transmitting=True) | {"level": f"{level} dBpW"}


def witnessed(desk, tests, *sources, keys=None, bench=None, **modem):
    bench = bench or desk.bench()
    lab = desk.lab(*sources, bench=bench, modem={"level": "118 dBuV", **modem})
    plan = desk.plan({"carrier": "132.5 kHz", **(keys or {})}, [{"procedure": f"en50065.{test}"} for test in tests])
    return desk.run_in(lab, plan, bench, operator := Witness(lab)), operator.asked


def test_a_modem_that_reboots_to_idle_is_asked_again_and_waited_for(desk):
    """Its failure is repeated after the EUT was off, so it has to start twice. The average limit is 51.27."""
    emission = tone("265 kHz", 53, while_transmitting=True)
    result, asked = witnessed(desk, ["conducted"], emission, keys=HARMONICS, reboots_to_idle=True, link_time="90 s")
    assert (worst(result).verdict, worst(result).margin) == ("fail", pytest.approx(-1.73, abs=0.1))
    assert asked.count(Transmit()) - asked.count(Transmit(sending=False)) == asked.count(SwitchEut(on=True)) == 2


@pytest.mark.parametrize(
    "habit", [{"rests": {"after": "20 s", "lasts": "50 s", "every": "140 s"}}, {"stops_after": "200 s"}]
)
def test_what_was_scanned_while_it_was_silent_is_scanned_again(desk, habit):
    emission = tone("265 kHz", 70, lines=["N"], while_transmitting=True)
    result = desk.signal("conducted", emission, keys=HARMONICS, stepped=True, **habit)
    assert (worst(result).verdict, worst(result).value) == ("fail", pytest.approx(70, abs=0.1))
    assert "What was measured then was measured again" in said(result)
    assert any(one["discarded"] == "a lapse of the modem" for one in acquisitions(result))


def test_after_it_has_hung_no_reading_passes(desk):
    result = desk.signal("conducted", tone("265 kHz", 70, while_transmitting=True), keys=HARMONICS, hangs_after="205 s")
    assert "has stopped transmitting" in reasons(result)
    assert "pass" not in {finding.verdict for finding in result.findings}


def test_rests_too_short_to_be_found_each_time_leave_the_test_open(desk):
    result = desk.signal("output", rests={"after": "145 s", "lasts": "6 s", "every": "13 s"})
    assert result.verdict == "inconclusive"
    assert "for longer than cycle_time" in reasons(result)


def test_frames_that_come_more_seldom_than_the_plan_says_lengthen_the_readings(desk):
    result = desk.signal("output", burst="50 ms", pause="2.95 s", level="122.5 dBuV")
    assert failed(result) == {"output_level"}
    assert "starts only about every 3.3 s" in said(result)


def test_a_rest_is_no_long_back_off_and_hides_no_deafness(desk):
    rests = {"after": "100 s", "lasts": "40 s", "every": "130 s"}
    assert desk.signal("access_timing", rests=rests).verdict == "pass"
    deaf = desk.signal("band_in_use", rests=rests | {"after": "45 s"}, detect_from="131.9 kHz")
    assert checks(deaf, "band_in_use_lower")[0].value == 131_800


def test_a_line_of_the_supply_is_not_taken_for_a_silent_modem(desk):
    assert "The modem is silent" in reasons(
        desk.signal("output", tone("65 kHz", 88), carrier="65 kHz", transmits=False)
    )


def test_a_second_instrument_listens_throughout_and_needs_no_recabling(desk):
    result, asked = witnessed(desk, ["disturbance_power"], power(41), keys=NEAR_100_MHZ, stops_after="120 s")
    assert worst(result).verdict == "fail"
    assert [request.path for request in asked if isinstance(request, ConnectPath)] == ["clamp", "mains_listening"]


@pytest.mark.parametrize(("habit", "verdict"), [({}, "pass"), ({"hangs_after": "155 s"}, "inconclusive")])
def test_one_instrument_listens_before_and_after(desk, habit, verdict):
    keys = {**NEAR_100_MHZ, "listening_path": "mains_carrier"}
    result, asked = witnessed(desk, ["disturbance_power"], power(30), keys=keys, **habit)
    assert {finding.verdict for finding in result.findings} == {verdict}
    paths = [request.path for request in asked if isinstance(request, ConnectPath)]
    assert paths == ["clamp", "mains_carrier"] * 2


def test_a_rest_while_the_table_turns_costs_the_search_and_hides_nothing(desk):
    beam = field(
        "100 MHz", 33, polarization="horizontal", azimuth="200 deg", beamwidth="30 deg", while_transmitting=True
    )
    result = desk.signal("radiated", beam, keys=NEAR_100_MHZ, rests={"after": "185 s", "lasts": "150 s"})
    assert (worst(result).verdict, "so that was made again" in said(result)) == ("fail", True)


def test_where_nothing_can_listen_the_operator_confirms_and_the_report_says_so(desk):
    keys = {**NEAR_100_MHZ, "listening_path": "operator"}
    result, asked = witnessed(desk, ["disturbance_power"], keys=keys)
    assert [request.value for request in asked if isinstance(request, ConfirmState)] == ["before", "after"]
    assert any("rests on the operator's confirmation" in text for text in result.tests[0].noted(NoteKind.WARNING))
    with pytest.raises(RunError, match="cannot confirm"):
        witnessed(desk, ["disturbance_power"], keys=keys, transmits=False)


def test_a_listening_path_that_the_bench_lacks_is_refused(desk):
    plan = desk.plan({"carrier": "60 kHz", "listening_path": "field"}, [{"procedure": "en50065.radiated"}])
    with pytest.raises(InputError, match='no path "field" on the mains'):
        emcbench.check(plan)


def test_the_tests_on_the_mains_switch_the_eut_on_once_for_each_network(desk):
    result, asked = witnessed(desk, ["conducted", "output", "spectral_distribution"], reboots_to_idle=True)
    assert (result.verdict, asked.count(SwitchEut(on=True))) == ("pass", 2)


@pytest.mark.parametrize(("test", "cycle"), [("access_timing", "7 s"), ("band_in_use", "20 s")])
def test_a_cycle_too_long_for_a_test_is_refused_before_it_starts(desk, test, cycle):
    with pytest.raises(InputError, match=r"cycle_time: .* needs a modem that starts every"):
        emcbench.check(desk.plan({"carrier": "132.5 kHz", "cycle_time": cycle}, [{"procedure": f"en50065.{test}"}]))


@pytest.mark.parametrize("listening", ["mains_listening", "mains_carrier"])
def test_after_an_interruption_it_is_proved_anew(desk, listening):
    """With one instrument, the readings before the interruption have lost their proof, and are taken again."""
    keys = {"carrier": "132.5 kHz", "listening_path": listening, **NEAR_100_MHZ}
    tests, modem = [{"procedure": "en50065.disturbance_power"}], {"reboots_to_idle": True, "link_time": "50 s"}
    result = emcbench.resume(interrupted(desk, "Finals, lead mains", power(41), eut=keys, tests=tests, modem=modem))
    assert (worst(result).verdict, worst(result).value) == ("fail", pytest.approx(41, abs=0.2))
    assert ("so that was made again" in said(result)) == (listening == "mains_carrier")


def test_a_phase_with_slower_frames_than_the_one_that_is_heard_first_sets_the_cycle(desk):
    slow = {"carrier": "110 kHz", "level": "118 dBuV", "lines": ["L3"], "period": "3 s", "burst": "100 ms"}
    keys = {"connection": "three_phase_one", **HARMONICS}
    result = desk.signal("conducted", carrier="110 kHz", keys=keys, lines=["L1", "N"], more_carriers=[slow])
    assert {finding.verdict for finding in result.findings} == {"pass"}


def test_a_skirt_does_not_fail_because_the_modem_rested_while_it_was_measured(desk, mocker):
    def may_explain(skirt, _):
        skirt._channel.bench.proof.doubt = "It has rested."
        return False

    mocker.patch("emcbench.procedures.signalling.skirt.Skirt.may_explain", may_explain)
    result = desk.signal("conducted", carrier="144.4 kHz", keys={**HARMONICS, "class": 134}, level="126 dBuV")
    assert (result.verdict, worst(result, near_hz=150e3).verdict) == ("inconclusive", "inconclusive")
