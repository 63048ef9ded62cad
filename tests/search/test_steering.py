"""The keys `finals`, `ambients` and `polarization`. Class B mains at 5 to 30 MHz: 60 quasi-peak, 50 average."""

import pytest

import emcbench
from emcbench.core.results import NoteKind
from tests.search.support import at, every_receiver, hump, lobe, on, part, scanned_and_swept, verdicts
from tests.support import field, found, reasons, rows, tone

RADIO = [{"frequency": "15.2 MHz", "reason": "Short wave"}]
FM = [{"start": "87.5 MHz", "stop": "108 MHz", "reason": "FM broadcast"}]


def deviations(result):
    return " ".join(result.tests[0].noted(NoteKind.DEVIATION))


@scanned_and_swept
def test_a_frequency_of_the_plan_is_measured_however_little_is_there(desk, receiver):
    result = desk.run(tone("12.345 MHz", 25), test={"finals": ["12.345 MHz", "7 MHz"]}, bench=on(desk, receiver))
    asked = {(f.frequency_hz, f.detector, f.where["line"]) for f in result.findings if f.detector != "peak"}
    assert asked == {(hz, d, line) for hz in (7e6, 12.345e6) for d in ("quasi_peak", "average") for line in ("L", "N")}
    assert (result.verdict, at(result, 12.345, detector="average").value) == ("pass", pytest.approx(25, abs=1))


def test_a_final_beside_an_emission_does_not_take_its_place(desk):
    result = desk.run(tone("12.345 MHz", 51), test={"finals": ["12.349 MHz"]})
    beside = found(result, "average", 12.349e6, within_hz=0)[0]  # 4 kHz off a 9 kHz filter: 6 dB × (4 / 4.5)² = 4.7 dB
    assert (result.verdict, beside.value) == ("fail", pytest.approx(46.3, abs=0.5))


def test_a_final_of_the_plan_is_maximised_and_outlasts_a_clear_failure(desk):
    loud = [lobe(f"{301 + n} MHz", 50, 90) for n in range(18)]
    result = desk.run(*loud, lobe("322 MHz", 24, 200, 40, "vertical"), test=part(300, 325, finals=["322 MHz"]))
    final = at(result, 322)
    assert (final.value, final.where["polarization"]) == (pytest.approx(24, abs=1), "vertical")


@every_receiver
def test_a_marked_ambient_is_excused(desk, receiver):
    result = desk.run(tone("15.2 MHz", 66, ambient=True), test={"ambients": RADIO}, bench=on(desk, receiver))
    assert (result.verdict, found(result, near_hz=15.2e6)) == ("pass", [])
    assert "15.2 MHz is marked as an ambient (Short wave)" in deviations(result)
    assert "passes there only if the sum does" not in " ".join(result.tests[0].warnings)


@every_receiver
@pytest.mark.parametrize("ambient", [None, 52])
def test_a_mark_does_not_excuse_the_eut(desk, receiver, ambient):
    radio = [tone("15.2004 MHz", ambient, ambient=True)] if ambient else []
    result = desk.run(tone("15.2 MHz", 62), *radio, test={"ambients": RADIO}, bench=on(desk, receiver))
    assert result.verdict == "fail"


def test_a_mark_does_not_excuse_a_sum_that_is_mostly_the_euts(desk):
    result = desk.run(tone("15.2 MHz", 49.5), tone("15.2004 MHz", 47, ambient=True), test={"ambients": RADIO})
    assert result.verdict == "inconclusive"


@scanned_and_swept
def test_a_band_of_fading_stations_is_excused_but_not_the_eut_between_them(desk, receiver):
    fading = {"ambient": True, "modulation": "fm", "fading": {"depth": "8 dB", "time": "20 s"}}
    stations = [field(f"{mhz} MHz", 55, **fading) for mhz in (89.1, 98.3)]
    result = desk.run(*stations, lobe("96 MHz", 33, 90, 60), test=part(80, 115, ambients=FM), bench=on(desk, receiver))
    assert {(round(f.frequency_hz / 1e6), f.verdict) for f in result.findings if f.margin < 0} == {(96, "fail")}


@pytest.mark.parametrize("seed", range(3))
def test_a_fading_station_that_is_not_marked_is_no_failure_of_the_eut(desk, seed):
    station = field("98.3 MHz", 60, ambient=True, modulation="fm", fading={"depth": "10 dB", "time": "30 s"})
    final = at(desk.run(station, test=part(90, 105), seed=seed), 98.3, within_hz=120e3)
    assert (final.verdict, final.ambient) == ("inconclusive", True)


def test_one_polarisation_can_fail_but_not_pass(desk):
    result = desk.run(lobe("300 MHz", 45, 90, 60), test={"procedure": "cispr11.radiated", "polarization": "Vertical"})
    assert (result.verdict, {f.where.get("polarization") for f in result.findings} - {None}) == (
        "inconclusive",
        {"vertical"},
    )
    assert "Only the vertical polarisation" in reasons(result)
    assert "Only the vertical polarisation" in deviations(result)
    assert "fail" in verdicts(desk.run(lobe("300 MHz", 45, 90, 60), test=part(290, 310, polarization="horizontal")))


def test_above_1_ghz_the_keys_hold_too(desk):
    oven = {"group": 2, "class": "B", "equipment": "microwave_oven", "edition": "2019", "stable": True}
    keys = {"finals": ["2 GHz"], "ambients": [{"frequency": "1.84 GHz", "reason": "LTE"}], "polarization": "vertical"}
    phone = field("1.84 GHz", 85, "3 m", ambient=True)
    result = desk.run(phone, eut=oven, test=part(1500, 2100, "cispr11.microwave", **keys))
    assert (verdicts(result), at(result, 2000, within_hz=5e5).where["polarization"]) == ({"pass"}, "vertical")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"finals": ["45 MHz"]}, "finals: 45 MHz lies where the test has no limit"),
        ({"finals": ["12.3"]}, r"finals\[1\]"),
        ({"ambients": [{"frequency": "98 MHz", "reason": "FM"}]}, 'ambients: "FM" lies where'),
        ({"ambients": [{"frequency": "9 MHz"}]}, "reason: This key is missing"),
        ({"ambients": [{"frequency": "9 MHz", "reason": " "}]}, "needs a reason"),
        ({"ambients": [{"start": "9 MHz", "reason": "x"}]}, "both start and stop"),
        ({"ambients": [{"start": "9 MHz", "stop": "8 MHz", "reason": "x"}]}, "Swap them"),
        ({"polarization": "vertical"}, 'Unknown key "polarization"'),
    ],
)
def test_a_wrong_key_is_refused(desk, keys, words):
    with pytest.raises(emcbench.InputError, match=words):
        emcbench.check(desk.plan(tests=[keys]))


def test_the_finals_of_the_eut_go_to_the_test_that_covers_them(desk):
    plan = desk.plan(
        {"group": 1, "class": "B", "finals": ["12 MHz", "120 MHz"]}, [{}, {"procedure": "cispr11.radiated"}]
    )
    assert len(emcbench.check(plan)["tests"]) == 2


@pytest.mark.parametrize("mhz", [601.5, 627])
def test_wide_transmitters_that_are_marked_do_not_hide_a_line_beside_or_between_them(desk, mhz):
    channels = [hump(f"{start} MHz", f"{stop} MHz", None, 55, ambient=True) for start, stop in ((602, 626), (628, 650))]
    marks = [{"start": "602 MHz", "stop": "650 MHz", "reason": "Television"}]
    result = desk.run(*channels, lobe(f"{mhz} MHz", 39, 90, 60), test=part(520, 730, ambients=marks))
    assert at(result, mhz, "fail").value == pytest.approx(39, abs=0.7)
    assert "noise floor" not in reasons(result)


def test_a_marked_transmitter_that_comes_on_after_the_final_excuses_nothing(desk):
    def run(delay_s):
        late = tone("15.2 MHz", 70, ambient=True, period="100000 s", width="90000 s", delay=f"{delay_s} s")
        return desk.run(tone("15.2 MHz", 62), late, test={"ambients": RADIO})

    off_s = rows(run(9000).folder, "SELECT max(ended_s) FROM acquisitions WHERE step LIKE 'Finals,%'")[0][0]
    assert run(round(off_s + 2)).verdict == "inconclusive"


@pytest.mark.parametrize(("marks", "verdict"), [(RADIO, "pass"), ([], "inconclusive")])
def test_a_station_that_has_faded_by_the_time_that_the_eut_is_off_is_no_failure(desk, marks, verdict):
    def run(until_s):
        more = tone(
            "15.2 MHz", 66, ambient=True, period="100000 s", width=f"{until_s} s"
        )  # the sum is 4 to 6 dB higher
        return desk.run(tone("15.2002 MHz", 66, ambient=True), more, test={"ambients": marks})

    off_s = rows(run(9000).folder, "SELECT max(ended_s) FROM acquisitions WHERE step LIKE 'Finals,%'")[0][0]
    assert run(round(off_s + 2)).verdict == verdict
