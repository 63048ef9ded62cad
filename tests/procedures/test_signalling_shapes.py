"""Modems with several carriers, phases and wirings, beside their own supplies."""

import pytest

import emcbench
from emcbench.core.errors import InputError
from emcbench.core.results import NoteKind
from tests.support import checks, failed, found, noise, reasons, tone, worst

PRIME = {"carrier": "65.43 kHz", "bandwidth": "46.875 kHz", "level": "112 dBuV"}
DUAL = {"bands": ["B", "C"]}


def second(level, **keys):
    return [{"carrier": "115 kHz", "bandwidth": "6 kHz", "level": f"{level} dBuV", **keys}]


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("keying", [{}, {"period": "10 ms", "width": "3 ms"}, {"period": "2 s", "width": "1.5 s"}])
def test_what_is_there_between_the_frames_is_no_part_of_the_bandwidth(desk, stepped, keying):
    """In 100 Hz the signal reads 85.6, so a line of 69 is within 20 dB of it."""
    result = desk.signal("output", tone("100 kHz", 69, **keying), stepped=stepped, **PRIME)
    assert (result.verdict, checks(result, "bandwidth")[0].value) == ("pass", pytest.approx(47_000, abs=200))


def test_a_drifting_line_and_the_noise_of_a_supply_are_no_spill(desk):
    assert desk.signal("output", tone("100 kHz", 69, drift="1 kHz"), **PRIME).verdict == "pass"
    assert "hides its edges" in reasons(desk.signal("output", noise("9 kHz", "150 kHz", 62), **PRIME))


def test_a_line_that_comes_with_the_frames_is_part_of_it(desk):
    line = [{"carrier": "100 kHz", "bandwidth": "1 Hz", "level": "69 dBuV"}]
    assert failed(desk.signal("output", more_carriers=line, **PRIME)) == {"bandwidth"}


def test_without_gaps_a_lawful_line_cannot_be_told_from_the_signal(desk):
    assert "Make it pause" in reasons(desk.signal("output", tone("100 kHz", 69), pause="0 s", **PRIME))


def test_a_steady_signal_does_not_make_a_narrowband_one_wideband(desk):
    """125 is over the 122.7 of a narrowband signal at 60 kHz, and in 200 Hz it is under the 120 of a wideband one."""
    result = desk.signal("output", tone("80 kHz", 110), carrier="60 kHz", bandwidth="4 kHz", level="125 dBuV")
    assert failed(result) == {"output_level"}


@pytest.mark.parametrize(
    ("width", "level", "verdict"),
    [("4.9 kHz", 126, "inconclusive"), ("4.9 kHz", 121, "pass"), ("4.9 kHz", 136, "fail"), ("5.3 kHz", 126, "pass")],
)
def test_near_5_khz_a_pass_needs_both_limits(desk, width, level, verdict):
    assert desk.signal("output", carrier="60 kHz", bandwidth=width, level=f"{level} dBuV").verdict == verdict


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("level", [119.9, 120.1])
def test_a_tone_between_two_points_of_the_200_hz_scan_reads_its_full_level(desk, stepped, level):
    modem = {"carrier": "68.675 kHz", "bandwidth": "10.7 kHz", "shape": "fsk", "level": f"{level} dBuV"}
    finding = checks(desk.signal("output", stepped=stepped, **modem), "spectral_level")[0]
    assert finding.value == pytest.approx(level, abs=0.03)


def test_bursts_of_a_millisecond_read_their_full_level(desk):
    result = desk.signal("output", carrier="110 kHz", bandwidth="10 Hz", burst="1 ms", level="122.4 dBuV")
    assert checks(result, "output_level")[0].value == pytest.approx(122.4, abs=0.05)


def test_each_band_has_its_own_limit(desk):
    """A wideband signal in band A may have 134, and the one in band C 122."""
    in_a = [{"carrier": "50 kHz", "bandwidth": "20 kHz", "level": "130 dBuV"}]
    result = desk.signal("output", keys={"bands": ["A", "C"]}, more_carriers=in_a, level="121 dBuV")
    levels = {(round(finding.value), finding.limit) for finding in checks(result, "output_level")}
    assert (result.verdict, levels) == ("pass", {(130, 134), (121, 122)})


def test_carriers_that_share_a_limit_add_up_only_if_they_are_sent_together(desk):
    """Twice 118 is 124."""
    together = desk.signal("output", keys=DUAL, more_carriers=second(118))
    assert (worst(together).value, together.verdict) == (pytest.approx(124, abs=0.2), "fail")
    frames = {"period": "1 s", "width": "200 ms"}
    in_turn = tone("115 kHz", 118, delay="0 s", **frames), tone("132 kHz", 118, delay="500 ms", **frames)
    result = desk.run(*in_turn, eut={"carrier": "132.5 kHz", **DUAL}, test={"procedure": "en50065.output"})
    assert result.verdict == "pass"


def test_a_declared_band_in_which_nothing_is_sent_leaves_the_test_open(desk):
    assert "sent nothing in 95 kHz to 125 kHz" in reasons(desk.signal("output", keys=DUAL))


def test_a_strong_carrier_just_below_band_c_is_not_timed(desk):
    long = second(118, carrier="121 kHz", bandwidth="2 kHz", period="2 s", burst="1.5 s")
    assert desk.signal("access_timing", keys=DUAL, more_carriers=long, burst="100 ms").verdict == "pass"


def test_a_two_line_network_leaves_the_other_phases_open_and_check_says_so(desk):
    bench = desk.bench(('network = "ESH2Z5"', 'network = "ENV216"'))
    result = desk.signal("output", keys={"connection": "three_phase_one"}, bench=bench)
    assert [finding.verdict for finding in checks(result, "output_level")] == ["pass", "pass"]
    assert (result.verdict, "no line L2 or L3" in reasons(result)) == ("inconclusive", True)
    assert "no line L2 or L3" in str(emcbench.check("plan.toml", bench=bench))


@pytest.mark.parametrize(("phases", "verdict"), [({}, "pass"), ({"phases": ["L2", "L3"]}, "inconclusive")])
def test_a_phase_that_the_plan_names_must_carry_the_signal(desk, phases, verdict):
    result = desk.signal("output", keys={"connection": "three_phase_one", **phases}, lines=["L2", "N"])
    assert (result.verdict, worst(result).value) == (verdict, pytest.approx(118, abs=0.05))


def test_a_phase_on_which_it_seldom_sends_is_read_all_the_same(desk):
    seldom = tone("132.5 kHz", 125, lines=["L3"], period="50 s", width="100 ms", delay="27 s")
    result = desk.signal("output", seldom, keys={"connection": "three_phase_one"}, lines=["L1", "N"], stepped=True)
    assert (worst(result).where["line"], result.verdict) == ("L3", "fail")


def test_a_three_phase_device_is_also_judged_in_its_single_phase_wiring(desk):
    keys = {"connection": "three_phase_neutral", "also_single_phase": True}
    result = desk.signal("output", keys=keys, level="115 dBuV", with_single_phase="8 dB")
    found = {(f.where["wiring"], round(f.value), f.limit) for f in checks(result, "output_level")}
    assert found == {("three-phase", 115, 116), ("single-phase", 123, 122)}


@pytest.mark.parametrize(("behind", "verdict"), [("-49 dB", "fail"), ("-53 dB", "pass")])
def test_common_mode_on_a_cord_must_be_under_the_disturbance_limit_behind_its_connector(desk, behind, verdict):
    """That is 67.0 at 132.5 kHz."""
    keys, steady = {"injection": "common_mode", "flexible_cord": True}, {"bandwidth": "1 Hz", "pause": "0 s"}
    assert desk.signal("fixed_connector", keys=keys, fixed_connector=behind, **steady).verdict == verdict


def test_a_flexible_cord_spares_the_warning_but_calls_for_the_test_of_its_connector(desk):
    result = desk.signal("output", keys={"injection": "common_mode", "flexible_cord": True})
    assert "lawful only with en50065.fixed_connector" in reasons(result)
    assert not any("no residential use" in text for text in result.tests[0].noted(NoteKind.MARKING))


@pytest.mark.parametrize(
    ("keys", "modem", "reason"),
    [
        ({"partner": True}, {"partner": "70 dBuV"}, ""),
        ({}, {"partner": "70 dBuV"}, "The modem is silent"),
        ({"partner": True}, {"partner": "100 dBuV", "transmits": False}, "The modem is silent"),
        ({"partner": True}, {"partner": "100 dBuV"}, "attenuate the other transmitter"),
    ],
)
def test_a_partner_is_connected_and_not_taken_for_the_eut(desk, keys, modem, reason):
    result = desk.signal("output", keys=keys, **modem)
    assert (result.verdict, reason in reasons(result)) == ("inconclusive" if reason else "pass", True)


@pytest.mark.parametrize(
    ("fault", "waited_s"),
    [
        ({"false_busy_restarts": False}, 0.14),
        ({"false_busy_after": "1.05 s"}, 1.05),
        ({"false_busy_break": "150 ms"}, None),
    ],
)
def test_the_time_after_which_a_tone_may_be_ignored_starts_anew(desk, fault, waited_s):
    result = desk.signal("access_timing", false_busy=True, burst="100 ms", **fault)
    assert failed(result) == {"false_busy"}
    assert waited_s is None or checks(result, "false_busy")[0].value <= waited_s + 0.001


@pytest.mark.parametrize(
    ("khz", "level", "failures"), [(153, 58, {(153e3, 58)}), (164, 58, {(164e3, 58)}), (153, 50, set())]
)
def test_a_spur_in_the_skirt_of_a_band_d_carrier_is_judged_by_itself(desk, khz, level, failures):
    """The average limit at 153 kHz is 55.8, and at 164 kHz 55.3."""
    keys = {"start": "150 kHz", "stop": "300 kHz"}
    result = desk.signal("conducted", tone(f"{khz} kHz", level), carrier="144 kHz", keys=keys)
    assert {(round(f.frequency_hz, -3), round(f.value)) for f in found(result, verdict="fail")} == failures
    assert failures or worst(result).verdict == "pass"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"phases": ["L1"]}, "three_phase_one"),
        ({"connection": "three_phase_one", "phases": ["N"]}, "L1, L2 and L3"),
        ({"also_single_phase": True}, "three-phase device"),
        ({"flexible_cord": True}, "common_mode"),
    ],
)
def test_keys_that_do_not_fit_the_modem_are_refused(desk, keys, words):
    with pytest.raises(InputError, match=words):
        emcbench.check(desk.plan({"carrier": "60 kHz", **keys}, [{"procedure": "en50065.output"}]))
