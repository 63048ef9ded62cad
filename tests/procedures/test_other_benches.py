"""The same EUT on other makers' instruments."""

import pytest

import emcbench
from benchmarks.benches import GENERATORS, POSITIONERS, RECEIVERS
from tests.support import acquisitions, field, found, reasons, tone, worst

ECONOMY = ["DSA800", "SSA3000X"]


@pytest.mark.parametrize("name", RECEIVERS)
def test_every_receiver_finds_the_same_conducted_levels(desk, name):
    sources = tone("1.2345 MHz", 48, lines=["N"]), tone("17 MHz", 59, period="20 ms", width="10 ms", lines=["L"])
    result = desk.run(*sources, bench=desk.bench_of(receiver=RECEIVERS[name]))
    levels = [worst(result, detector="average", near_hz=hz).value for hz in (1.2345e6, 17e6)]
    assert levels == pytest.approx([48, 59 - 6.02], abs=0.25)
    assert (result.verdict, result.pre_compliance) == ("fail", name in ECONOMY)


@pytest.mark.parametrize(("receiver", "positioner"), [("X-series", "CO3000"), ("DSA800", "NCD"), ("ESR", "NCD on LAN")])
def test_every_bench_finds_the_same_field(desk, receiver, positioner):
    source = field("144 MHz", 33, polarization="vertical", azimuth="200 deg", beamwidth="60 deg")
    bench = desk.bench_of(receiver=RECEIVERS[receiver], positioner=POSITIONERS[positioner])
    result = desk.run(
        source, test={"procedure": "cispr11.radiated", "start": "142 MHz", "stop": "146 MHz"}, bench=bench
    )
    finding = worst(result, detector="quasi_peak")
    assert (finding.value, finding.where["azimuth_deg"]) == (pytest.approx(33, abs=0.4), pytest.approx(200, abs=10))


@pytest.mark.parametrize("name", ECONOMY)
def test_a_pass_with_a_stand_in_for_the_average_is_marked_as_pre_compliance(desk, name):
    result = desk.run(tone("1 MHz", 43), bench=desk.bench_of(receiver=RECEIVERS[name]))
    assert (result.verdict, result.to_json()["pre_compliance"]) == ("pass", True)
    assert {(f.verdict, f.remarks[-1]) for f in found(result, "average")} == {
        ("pass", "Pre-compliance, with an average worked out from zero-span samples.")
    }
    assert "Pre-compliance" in emcbench.check("plan.toml", bench="bench.toml")["tests"][0]["warnings"][-1]


@pytest.mark.parametrize("name", ["X-series", *ECONOMY])
def test_without_the_emi_option_a_reading_over_the_limit_proves_nothing(desk, name):
    result = desk.run(tone("1 MHz", 60), bench=desk.bench_of(receiver=RECEIVERS[name] | {"emi_option": False}))
    over = [(f.detector, f.limit_detector, f.verdict) for f in found(result, near_hz=1e6, line="L")]
    assert over == [("peak", "quasi_peak", "inconclusive"), ("average", "average", "inconclusive")]
    assert result.verdict == "inconclusive"


@pytest.mark.parametrize("name", ["X-series", *ECONOMY])
def test_an_emi_option_that_the_bench_claims_and_the_analyzer_lacks_stops_the_run(desk, name):
    lab = desk.lab(bench=desk.bench_of(receiver=RECEIVERS[name] | {"emi_option": False}))
    with pytest.raises(emcbench.RunError, match=r"model and (its )?options"):
        desk.run_in(lab, desk.plan(), desk.bench_of(receiver=RECEIVERS[name]))


@pytest.mark.parametrize("name", ECONOMY)
@pytest.mark.parametrize("strong", ["60 kHz", "100 MHz"])
def test_added_attenuation_shows_an_overload_from_outside_the_band(desk, name, strong):
    # 132 dBµV is 112 at the mixer behind the limiter and 10 dB, which takes 2 dB or more off every reading.
    result = desk.run(tone(strong, 132), tone("1 MHz", 52), bench=desk.bench_of(receiver=RECEIVERS[name]))
    assert worst(result, detector="average", near_hz=1e6).value == pytest.approx(52, abs=0.3)
    assert min(one["attenuation_db"] for one in acquisitions(result) if one["step"].startswith("Finals")) == 20


def test_an_overload_that_the_last_step_does_not_end_is_inconclusive(desk):
    result = desk.run(tone("60 kHz", 145), bench=desk.bench_of(receiver=RECEIVERS["DSA800"]))
    assert (result.findings, "overloaded even with 20 dB" in reasons(result)) == ([], True)


def test_a_test_that_an_instrument_cannot_do_is_refused_beforehand(desk):
    with pytest.raises(emcbench.InputError, match="single bursts, which generator cannot send"):
        desk.signal("band_in_use", bench=desk.bench_of(generator=GENERATORS["N5171B"]))
    with pytest.raises(emcbench.InputError, match="needs captures in zero span with 16,000 points"):
        desk.signal("access_timing", bench=desk.bench_of(receiver=RECEIVERS["DSA800"]))
