from dataclasses import replace

import pytest

from emcbench.bench.operator import FitClamp, MoveClamp
from emcbench.simulators.instruments import rs_esr
from tests.support import Witness, acquisitions, field, found, impulses, noise, reasons, tone, worst

SHORT, STEADY = {"cycle_time": "10 ms"}, {"burst": "1 s", "pause": "0 s"}


def power(frequency, level, **keys):
    return tone(frequency, 0, port="cable", **keys) | {"level": f"{level} dBpW"}


@pytest.mark.parametrize(
    ("hz", "detector", "limit", "path"),
    [
        (4000, "peak", 89, "mains_from_3_khz"),
        (50_000, "quasi_peak", 74.98, "mains_carrier"),
        (141_000, "quasi_peak", 66.51, "mains_carrier"),
        (170_000, "average", 54.96, "mains_high_pass"),
    ],
)
@pytest.mark.parametrize("margin", [-0.5, 0.5])
def test_an_emission_beside_a_carrier_of_134_dbuv(desk, hz, detector, limit, path, margin):
    result = desk.signal("conducted", tone(f"{hz} Hz", limit - margin, lines=["N"]), level="134 dBuV")
    finding = worst(result)
    assert (finding.detector, finding.where["line"]) == (detector, "N")
    assert (finding.frequency_hz, finding.margin) == (pytest.approx(hz, rel=2e-3), pytest.approx(margin, abs=0.15))
    assert result.verdict == ("pass" if margin > 0 else "fail")
    assert {one["path"] for one in acquisitions(result) if abs(one.get("frequency_hz", 0) / hz - 1) < 2e-3} == {path}


def test_another_band_is_out_of_band_in_one_standard_and_not_in_the_other(desk):
    assert desk.signal("conducted", tone("110 kHz", 90)).verdict == "fail"
    assert desk.signal("iec61000_3_8.conducted", tone("110 kHz", 90)).verdict == "pass"


def test_the_skirt_of_a_band_d_carrier_is_no_emission_and_hides_none(desk):
    clean = desk.signal("conducted", carrier="144 kHz")
    assert clean.verdict == "pass"
    assert any("The skirt of the emission inside" in " ".join(finding.remarks) for finding in clean.findings)
    assert desk.signal("conducted", tone("152 kHz", 60), carrier="144 kHz").verdict != "pass"
    assert desk.signal("conducted", tone("152 kHz", 60)).verdict == "fail"


def test_added_attenuation_finds_an_overload_that_the_receiver_does_not_flag(desk, mocker):
    mocker.patch.object(rs_esr, "FRONT_END", replace(rs_esr.FRONT_END, overload_dbuv=200, one_db_point_dbuv=98))
    result = desk.signal("conducted", tone("50 kHz", 76), level="134 dBuV")  # over its limit, and compressed under it
    assert worst(result).verdict == "pass"
    assert result.verdict == "inconclusive"
    assert "with 10 dB more attenuation: the receiver is overloaded" in reasons(result)


@pytest.mark.parametrize(("level", "verdict"), [(35, "pass"), (39, "inconclusive")])
def test_the_noise_must_be_10_db_under_the_limit(desk, level, verdict):
    """Its average is 1.05 dB under its r.m.s. level, and the lowest limit is 46."""
    result = desk.signal("conducted", noise("150 kHz", "30 MHz", level, ambient=True))
    assert result.verdict == verdict
    assert ("must be 10 dB under it" in reasons(result)) == (verdict != "pass")


def test_a_bench_without_a_high_pass_is_warned_of_and_needs_more_attenuation(desk):
    text = desk.bench().read_text(encoding="utf-8")
    start, end = text.index("[paths.mains_high_pass]"), text.index("[paths.tone]")
    result = desk.signal("conducted", bench=desk.write("plain.toml", text[:start] + text[end:]), level="130 dBuV")
    assert any("has no high-pass filter" in warning for warning in result.tests[0].warnings)
    prescans = [one for one in acquisitions(result) if one["step"].startswith("Prescan")]
    assert max(one["attenuation_db"] for one in prescans if one["path"] == "mains") == 20


def test_the_field_at_3_m_has_10_46_db_more(desk):
    source = field("100 MHz", 41, distance="3 m", polarization="vertical", azimuth="70 deg", beamwidth="60 deg")
    finding = worst(desk.signal("radiated", source, keys={"distance": "3 m", **SHORT}, **STEADY))
    assert (finding.margin, finding.verdict) == (pytest.approx(-0.54, abs=0.25), "fail")


@pytest.mark.parametrize(
    ("frequency", "average_limit", "crest"),
    [("31 MHz", 35.14, "4.4 m"), ("100 MHz", 40.23, "1.1 m"), ("410 MHz", 45, "0.27 m"), ("950 MHz", 45, "0.13 m")],
)
def test_the_clamp_finds_the_crest_of_the_standing_wave(desk, frequency, average_limit, crest):
    finding = worst(
        desk.signal("disturbance_power", power(frequency, average_limit + 0.5, crest=crest), keys=SHORT, **STEADY)
    )
    assert (finding.detector, finding.unit, finding.verdict) == ("average", "dBpW", "fail")
    assert finding.margin == pytest.approx(-0.5, abs=0.2)


def test_impulses_on_a_lead_are_judged_on_quasi_peak(desk):
    """At 100 Hz the quasi-peak is 11.8 dB under the peak. The limit at 50 MHz is 47.22."""
    source = impulses("50 MHz", "53 MHz", "100 Hz", 0, port="cable") | {"level": "60.5 dBpW"}
    finding = worst(desk.signal("disturbance_power", source, keys=SHORT, **STEADY))
    assert (finding.detector, finding.margin) == ("quasi_peak", pytest.approx(-1.48, abs=0.35))


def test_without_a_slide_the_operator_moves_the_clamp_along_each_lead(desk):
    bench = desk.bench(('slide = "positioner"', ""))
    lab = desk.lab(power("80 MHz", 42, lead="data", crest="1.3 m"), bench=bench)
    plan = desk.plan({**SHORT, "leads": ["mains", "data"]}, [{"procedure": "iec61000_3_8.disturbance_power"}])
    result = desk.run_in(lab, plan, bench, operator := Witness(lab))
    assert {finding.where["lead"] for finding in found(result, verdict="fail")} == {"data"}
    assert worst(result).where["clamp_m"] == pytest.approx(1.3, abs=0.12)
    assert [request.lead for request in operator.asked if isinstance(request, FitClamp)] == ["mains", "data"]
    assert sum(isinstance(request, MoveClamp) for request in operator.asked) < 45


@pytest.mark.parametrize(("level", "verdict"), [(36, "pass"), (38.5, "inconclusive")])
def test_in_the_older_standard_a_power_near_its_limit_calls_for_the_field(desk, level, verdict):
    result = desk.signal("iec61000_3_8.disturbance_power", power("100 MHz", level), keys=SHORT, **STEADY)
    assert result.verdict == verdict
    assert ("calls for iec61000_3_8.radiated" in reasons(result)) == (verdict != "pass")


def test_an_ambient_on_the_lead_is_not_held_against_the_eut(desk):
    assert (
        desk.signal("disturbance_power", power("100 MHz", 50, ambient=True), keys=SHORT, **STEADY).verdict
        == "inconclusive"
    )


def test_a_carrier_below_the_span_that_a_wide_sweep_takes_in_is_no_lost_emission(desk):
    bench = desk.bench_of(receiver={"driver": "siglent_ssa3000x", "model": "SSA3032X Plus"})
    keys = {"carrier": "131.58 kHz", "start": "150 kHz", "class": 134, "bands": ["B", "C"]}
    second = {"carrier": "115 kHz", "bandwidth": "6 kHz", "level": "123.6 dBuV", "period": "1.13 s", "burst": "300 ms"}
    modem = {"carrier": "131.58 kHz", "bandwidth": "5.128 kHz", "level": "124.4 dBuV", "more_carriers": [second]}
    result = desk.run(eut=keys, test={"procedure": "en50065.conducted"}, bench=bench, seed=2, modem=modem)
    assert {finding.verdict for finding in result.findings} == {"pass"}
    assert "did not come again" not in reasons(result)
