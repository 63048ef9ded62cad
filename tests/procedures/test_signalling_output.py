import math

import pytest

import emcbench
from emcbench.core.results import NoteKind
from tests.support import acquisitions, checks, failed, reasons, tone


def values(result, check):
    return [finding.value for finding in checks(result, check)]


@pytest.mark.parametrize("stepped", [False, True])
def test_the_level_is_held_for_a_minute_on_both_lines_in_a_filter_wider_than_the_signal(desk, stepped):
    result = desk.signal("output", stepped=stepped, level="122.3 dBuV", lines=["N"], burst="20 ms", pause="1.1 s")
    on_l, on_n = checks(result, "output_level")
    assert (on_l.verdict, on_n.verdict, on_n.limit) == ("pass", "fail", 122)
    assert on_n.value == pytest.approx(122.3, abs=0.05)
    holds = [one for one in acquisitions(result) if one["step"] == "Peak hold"]
    assert {(one["dwell_s"], one["bandwidth_hz"], one["path"]) for one in holds} == {(10, 10e3, "mains_carrier")}
    assert len(holds) == 2 * 6


@pytest.mark.parametrize("shape", ["flat", "fsk", "ofdm"])
@pytest.mark.parametrize(("width_hz", "limit"), [(4000, 122.73), (12000, 134), (44000, 134)])
def test_the_width_between_the_outermost_lines_chooses_the_limit(desk, shape, width_hz, limit):
    result = desk.signal("output", carrier="60 kHz", shape=shape, bandwidth=f"{width_hz} Hz", level="126 dBuV")
    assert values(result, "bandwidth") == [pytest.approx(width_hz + 200, abs=100)]
    level = checks(result, "output_level")[0]
    assert level.limit == pytest.approx(limit, abs=0.21)  # either tone of the FSK may be its maximum
    assert level.value == pytest.approx(126, abs=0.15)
    # In 200 Hz: a whole tone, one of 36 lines, or the filter's noise bandwidth out of the signal's.
    narrow = {"fsk": 126, "ofdm": 126 - 10 * math.log10(36), "flat": 126 + 10 * math.log10(150.5 / width_hz)}[shape]
    assert values(result, "spectral_level") == ([pytest.approx(narrow, abs=0.4)] * 2 if width_hz > 5000 else [])
    assert failed(result) == ({"output_level"} if width_hz < 5000 else {"spectral_level"} if shape == "fsk" else set())


@pytest.mark.parametrize(
    ("connection", "lines", "limit"),
    [
        ("three_phase_neutral", ["L1", "L2", "L3"], 128),
        ("three_phase_no_neutral", ["L1", "L2", "L3"], 134),
        ("three_phase_one", ["L1", "L2", "L3", "N"], 134),
    ],
)
def test_the_connection_chooses_lines_and_limit(desk, connection, lines, limit):
    result = desk.signal("output", keys={"connection": connection, "class": 134}, level="131 dBuV")
    assert [(f.where["line"], f.limit) for f in checks(result, "output_level")] == [(line, limit) for line in lines]
    assert result.verdict == ("fail" if limit < 131 else "pass")


def test_a_signal_that_spills_out_of_its_band_fails_unless_it_may_use_the_next(desk):
    assert failed(desk.signal("output", carrier="124 kHz", bandwidth="4 kHz")) == {"bandwidth"}
    assert desk.signal("output", carrier="124 kHz", bandwidth="4 kHz", keys={"bands": ["B", "C"]}).verdict == "pass"


def test_a_wideband_signal_that_reaches_into_band_b_is_held_to_its_class(desk):
    result = desk.signal("output", carrier="85 kHz", bandwidth="30 kHz", level="126 dBuV", keys={"bands": ["A", "B"]})
    assert [(f.limit, f.verdict) for f in checks(result, "output_level")] == [(122, "fail")] * 2


def test_a_modem_in_another_band_than_the_plan_says_fails(desk):
    result = desk.run(eut={"carrier": "132.5 kHz"}, test={"procedure": "en50065.output"}, modem={"carrier": "110 kHz"})
    assert failed(result) == {"bandwidth"}


@pytest.mark.parametrize("test", ["output", "spectral_distribution", "access_timing", "band_in_use", "conducted"])
def test_a_silent_modem_is_inconclusive_whatever_else_is_in_its_band(desk, test):
    others = [tone("132 kHz", 50), tone("133 kHz", 90, ambient=True)]
    result = desk.signal(test, *others, transmits=False)
    assert result.verdict == "inconclusive"
    assert "The modem is silent" in reasons(result)


def test_a_modem_that_stops_before_the_peak_hold_does_not_pass(desk):
    result = desk.signal("output", level="130 dBuV", hangs_after="165 s")
    assert (result.verdict, values(result, "output_level")) == ("inconclusive", [])
    assert "has stopped transmitting" in reasons(result)


def test_an_ambient_that_could_be_part_of_the_spectrum_is_inconclusive(desk):
    result = desk.signal("output", tone("120 kHz", 95, ambient=True))
    assert result.verdict == "inconclusive"
    assert "An ambient at 120 kHz" in reasons(result)


def test_below_9_khz_the_coupling_capacitor_is_corrected_for(desk):
    level = checks(desk.signal("output", carrier="5 kHz", bandwidth="400 Hz", level="133.5 dBuV"), "output_level")[0]
    # 0.47 µF is 67.7 Ω at 5 kHz: 4.52 dB with 50 Ω. The tables add 20.06 dB.
    assert (level.value, level.correction_db) == pytest.approx((133.5, 24.58), abs=0.06)


def test_common_mode_has_no_addition_and_a_second_limit_in_the_utilitys_network(desk):
    modem = {"carrier": "5 kHz", "bandwidth": "400 Hz", "level": "131 dBuV", "utility_side": "-40 dB"}
    result = desk.signal("iec61000_3_8.output", keys={"injection": "common_mode"}, **modem)
    sides = [(f.where["side"], round(f.value), f.limit) for f in checks(result, "output_level")]
    assert sides == [("consumer", 131, 134), ("consumer", 131, 134), ("utility", 91, 89)]
    assert any("no residential use" in text for text in result.tests[0].noted(NoteKind.MARKING))


def test_the_older_standard_goes_on_to_525_khz(desk):
    level = checks(desk.signal("iec61000_3_8.output", carrier="300 kHz", level="55 dBuV"), "output_level")[0]
    assert (level.value, level.limit, level.verdict) == (
        pytest.approx(61, abs=0.3),
        pytest.approx(60.21, abs=0.03),
        "fail",
    )


def test_the_supply_and_a_second_unit_are_tried(desk):
    keys = {"supply_dependent": True, "synchronised": True}
    result = desk.signal("output", keys=keys, with_supply="1.5 dB", with_second_unit="3 dB")
    on_l = {(f.where["units"], f.where["supply"]): round(f.value, 1) for f in checks(result, "output_level")[::2]}
    assert on_l == {(1, 1): 118, (1, 0.9): 116.5, (1, 1.1): 119.5, (2, 1): 121, (2, 0.9): 119.5, (2, 1.1): 122.5}
    assert result.verdict == "fail"


@pytest.mark.parametrize(
    ("keys", "tests"),
    [
        ({"carrier": "132.5 kHz"}, "conducted output spectral_distribution band_in_use access_timing radiated"),
        ({"carrier": "60 kHz", "clamp": True}, "conducted output disturbance_power"),
        ({"carrier": "132.5 kHz", "standard": "iec61000_3_8"}, "conducted output radiated"),
    ],
)
def test_the_carrier_selects_the_tests(desk, keys, tests):
    checked = emcbench.check(desk.plan({"standard": "en50065", **keys}, tests=()))
    assert [test["procedure"].partition(".")[2] for test in checked["tests"]] == tests.split()


def test_the_report_lists_the_marking(desk):
    page = emcbench.report(desk.signal("output", keys={"class": 134}).folder).read_text(encoding="utf-8")
    assert "Marking and warnings due" in page
    assert "Mark the equipment as class 134" in page
