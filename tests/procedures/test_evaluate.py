import numpy as np
import pytest

import emcbench
from tests.formats import samples
from tests.support import CLASS_B, found, reasons

AXIS = np.append(np.arange(150e3, 30e6, 9e3), 30e6)
SPOT = 200  # 1.95 MHz, where the limits are 56 and 46 dBµV


def flat(level=20.0, spot=None, at=SPOT):
    levels = np.full(AXIS.shape, level)
    levels[at] = level if spot is None else spot
    return levels


def judge(desk, traces, keys=CLASS_B, keep=slice(None), options=None, **header):
    content = samples.rs_dat(AXIS[keep], {name: levels[keep] for name, levels in traces.items()}, **header)
    return emcbench.evaluate(desk.write("scan.dat", content), "cispr11.conducted", keys, **options or {})


@pytest.mark.parametrize(
    ("spots", "verdict"),
    [
        ({"MAX PEAK": 46}, "pass"),
        ({"MAX PEAK": 46.1}, "inconclusive"),
        ({"MAX PEAK": 90}, "inconclusive"),
        ({"QUASI PEAK": 45}, "pass"),
        ({"QUASI PEAK": 50}, "inconclusive"),
        ({"QUASI PEAK": 56.1}, "fail"),
        ({"AVERAGE": 30}, "inconclusive"),
        ({"AVERAGE": 47}, "fail"),
        ({"MAX PEAK": 55, "AVERAGE": 45}, "pass"),
        ({"MAX PEAK": 57, "AVERAGE": 45}, "inconclusive"),
        ({"MAX PEAK": 70, "QUASI PEAK": 55, "AVERAGE": 45}, "pass"),
    ],
)
def test_a_higher_detector_proves_a_pass_but_never_a_fail(desk, spots, verdict):
    assert judge(desk, {name: flat(spot=level) for name, level in spots.items()}).verdict == verdict


def test_what_is_open_is_listed_for_measuring_again(desk):
    result = judge(desk, {"MAX PEAK": flat(spot=50, at=slice(10, 3000, 100))})
    assert [f.frequency_hz for f in found(result, verdict="inconclusive")] == AXIS[110:3000:100][
        AXIS[110:3000:100] <= 5e6
    ].tolist()
    assert "Measure average at 1.14 MHz, 2.04 MHz" in reasons(result)


@pytest.mark.parametrize("keep", [slice(1, None), slice(None, -2), np.arange(len(AXIS)) != 1000, slice(None, None, 2)])
def test_a_gap_of_more_than_the_bandwidth_cannot_pass(desk, keep):
    result = judge(desk, {"MAX PEAK": flat()}, keep=keep)
    assert result.verdict == "inconclusive"
    assert "Nothing in the file shows" in reasons(result)


@pytest.mark.parametrize(
    ("rbw", "level", "verdict"),
    [(1e3, 40, "inconclusive"), (1e3, 60, "fail"), (10e3, 60, "fail"), (30e3, 40, "pass"), (30e3, 60, "inconclusive")],
)
def test_too_narrow_a_filter_cannot_pass_and_too_wide_a_one_cannot_fail(desk, rbw, level, verdict):
    assert judge(desk, {"QUASI PEAK": flat(spot=level)}, rbw=rbw).verdict == verdict


def test_an_invalid_reading_is_not_passed_over(desk):
    result = judge(desk, {"MAX PEAK": flat(spot=9.91e37), "QUASI PEAK": flat()})
    assert result.verdict == "inconclusive"
    assert "1.95 MHz is invalid" in reasons(result)


def test_group_2_is_not_judged_in_an_ism_band(desk):
    trace = {"QUASI PEAK": flat(spot=90, at=(AXIS > 26.955e6) & (AXIS < 27.285e6))}
    assert judge(desk, trace, {"group": 2, "class": "B"}).verdict == "pass"
    assert judge(desk, trace).verdict == "fail"


def test_dbm_a_transducer_and_the_uncertainty_all_count(desk):
    table = desk.write("amn.csv", "Frequency (MHz),Loss (dB)\n0.1,10\n30,10\n")
    trace = {"AVERAGE": flat(-100, -71)}
    result = judge(desk, trace, CLASS_B | {"u_lab": "4.4 dB"}, options={"transducers": [table]}, unit="dBm")
    assert found(result, verdict="fail")[0].value == pytest.approx(-71 + 106.99 + 10 + 1, abs=0.01)


def test_a_transducer_whose_sign_is_open_needs_its_role(desk):
    desk.write("part.csv", "MHz,dB\n0.1,10\n30,10\n")
    with pytest.raises(emcbench.InputError, match=r"ROLE=part\.csv"):
        judge(desk, {"QUASI PEAK": flat(spot=50)}, options={"transducers": ["part.csv"]})
    verdicts = [
        judge(desk, {"QUASI PEAK": flat(spot=50)}, options={"transducers": [f"{role}=part.csv"]}).verdict
        for role in ("loss", "gain")
    ]
    assert verdicts == ["fail", "pass"]


def test_finals_get_their_margins_but_do_not_cover_the_band(desk):
    result = emcbench.evaluate(desk.write("list.csv", samples.KEYSIGHT_LIST), "cispr11.conducted", CLASS_B)
    assert result.verdict == "inconclusive"
    assert [(f.frequency_hz, f.margin) for f in result.findings if f.limit == 56] == [(1e6, 5), (2e6, 6)]


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("MHz,Level (dBuV)", {}, "--detector"),
        ("MHz,Peak", {}, "--unit"),
        ("MHz,Peak (dBuV/m)", {}, "is in dBuV/m"),
        ("MHz,Peak (dBuV)", {"detector": "average"}, "states its detectors"),
        ("MHz,Peak (dBuV)", {"transducers": ["short.csv"]}, "covers 1 MHz to 30 MHz"),
    ],
)
def test_what_cannot_be_judged_is_refused(desk, header, options, message):
    desk.write("short.csv", "MHz,Loss (dB)\n1,0\n30,0\n")
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.evaluate(desk.write("t.csv", f"{header}\n0.15,20\n30,20\n"), "cispr11.conducted", CLASS_B, **options)


def saved(desk, name, detector, levels, keep=slice(None)):
    return str(desk.write(name, samples.rs_dat(AXIS[keep], {detector: levels[keep]})))


def test_sub_ranges_and_detectors_in_files_of_their_own_make_one_test(desk):
    files = [
        saved(desk, "low.dat", "MAX PEAK", flat(spot=55), slice(None, 1000)),
        saved(desk, "high.dat", "MAX PEAK", flat(), slice(1000, None)),
        saved(desk, "final.dat", "AVERAGE", flat(spot=45), slice(SPOT, SPOT + 1)),
    ]
    verdicts = [emcbench.evaluate(files[:count], "cispr11.conducted", CLASS_B).verdict for count in (1, 2, 3)]
    assert verdicts == ["inconclusive", "inconclusive", "pass"]


def test_the_average_of_one_line_does_not_clear_the_peak_of_another(desk):
    peak, other = (saved(desk, name, "MAX PEAK", flat(spot=55)) for name in ("a.dat", "b.dat"))
    average = saved(desk, "c.dat", "AVERAGE", flat(spot=45))
    assert emcbench.evaluate([peak, other, average], "cispr11.conducted", CLASS_B).verdict == "inconclusive"
    result = emcbench.evaluate([f"L={peak}", f"n={other}", f"L={average}"], "cispr11.conducted", CLASS_B)
    assert [f.where for f in found(result, verdict="inconclusive")] == [{"line": "N"}]
    assert "Line N: Measure average at 1.95 MHz" in reasons(result)


def test_each_line_must_cover_the_band_by_itself(desk):
    whole, part = saved(desk, "a.dat", "MAX PEAK", flat()), saved(desk, "b.dat", "MAX PEAK", flat(), slice(1000))
    assert "Line N: Nothing" in reasons(emcbench.evaluate([f"L={whole}", f"N={part}"], "cispr11.conducted", CLASS_B))
    with pytest.raises(emcbench.InputError, match="of all or of none"):
        emcbench.evaluate([f"L={whole}", part], "cispr11.conducted", CLASS_B)


def test_a_trace_that_can_read_low_is_not_judged_whatever_it_is_called(desk):
    with pytest.raises(emcbench.InputError, match="can read low"):
        judge(desk, {"MAX PEAK": flat()}, mode="MIN HOLD", options={"detector": "peak"})


def test_a_dense_trace_is_judged_at_its_very_highest_point(desk):
    hz = np.arange(150e3, 30e6 + 1, 500)
    levels = np.random.default_rng(1).normal(20, 3, hz.shape)
    levels[hz == 5e6], levels[hz == 5.0005e6] = 56.5, 59.9  # the limit steps from 56 to 60
    result = emcbench.evaluate(
        desk.write("t.dat", samples.rs_dat(hz, {"QUASI PEAK": levels})), "cispr11.conducted", CLASS_B
    )
    assert [(f.frequency_hz, f.margin) for f in found(result, verdict="fail")] == [(5e6, -0.5)]


def test_a_touchstone_file_is_a_transducer_with_its_sign_settled(desk):
    pad = desk.write("pad.any", "# MHZ S DB R 50\n0.1 -40 0 -10 0 -10 0 -40 0\n30 -40 0 -10 0 -10 0 -40 0\n")
    result = judge(desk, {"QUASI PEAK": flat(spot=47)}, options={"transducers": [pad]})
    assert found(result, verdict="fail")[0].value == pytest.approx(47 + 10)
    with pytest.raises(emcbench.InputError, match="negative values"):
        judge(desk, {"QUASI PEAK": flat()}, options={"transducers": [f"loss={pad}"]})
