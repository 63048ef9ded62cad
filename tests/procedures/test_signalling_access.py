import numpy as np
import pytest

from emcbench.procedures.signalling import backoff
from tests.support import checks, failed, reasons

SEVEN = [85, 90, 95, 100, 105, 110, 115]
KEYSIGHT = ('driver = "rs_smb"\nmodel = "SMB100A"', 'driver = "keysight_33500"\nmodel = "33511B"')


def in_ms(values):
    return [f"{value} ms" for value in values]


def edges(result):
    return [(finding.value, finding.verdict) for finding in result.findings]


@pytest.mark.parametrize(
    ("modem", "expected"),
    [
        ({"detect_from": "131.5 kHz", "detect_to": "133.3 kHz"}, [(131400, "pass"), (133400, "fail")]),
        ({"detect_from": "131.7 kHz", "burst": "1 s", "pause": "900 ms"}, [(131600, "fail"), (134200, "pass")]),
        ({"detect_level": "86 dBuV", "false_busy": True, "shape": "fsk"}, [(130800, "pass"), (134200, "pass")]),
        ({"detect_level": "86.2 dBuV"}, [(132400, "fail"), (132600, "fail")]),
        ({"detect_from": "120 kHz", "bandwidth": "100 Hz"}, [(125000, "pass"), (134200, "pass")]),
        ({"carrier": "128 kHz"}, [(130800, "pass"), (134200, "pass")]),
    ],
)
def test_annex_a_finds_the_first_step_outside_the_detector(desk, modem, expected):
    assert edges(desk.signal("band_in_use", **modem)) == expected


def test_a_modem_that_never_pauses_proves_nothing_about_its_detector(desk):
    result = desk.signal("band_in_use", pause="50 ms")
    assert result.verdict == "inconclusive"
    assert "does not start twice" in reasons(result)


@pytest.mark.parametrize(("true_loss_db", "verdict"), [(19, "fail"), (26, "fail"), (35, "inconclusive")])
def test_the_tone_is_levelled_at_the_terminals_when_the_table_is_off(desk, true_loss_db, verdict):
    """The bench's table says 22.3 dB. At 19 dB, an untrimmed tone would be heard at 89 dBµV, and the modem pass."""
    desk.write("true.csv", f"Frequency (kHz),Loss (dB)\n95,{true_loss_db}\n150,{true_loss_db}\n")
    text = desk.bench().read_text(encoding="utf-8")
    start = text.rindex('"', 0, end := text.index("coupler.csv")) + 1
    real = desk.write("real.toml", f"{text[:start]}true.csv{text[end + len('coupler.csv') :]}")
    lab = desk.lab(bench=real, modem={"detect_level": "87 dBuV"})
    result = desk.run_in(lab, desk.plan({"carrier": "132.5 kHz"}, [{"procedure": "en50065.band_in_use"}]), desk.bench())
    assert result.verdict == verdict
    assert ("where 86 is due" in reasons(result)) == (verdict == "inconclusive")
    assert lab.world.transmitters.outputs["generator"] is None


@pytest.mark.parametrize(
    ("modem", "share"),
    [
        ({"shape": "fsk", "bandwidth": "1 kHz"}, 1.0),
        ({"shape": "fsk", "bandwidth": "9 kHz", "burst": "30 ms", "pause": "1 s"}, 0.1075),  # −19.16 and −19.60 dB
        ({"shape": "fsk", "carrier": "130 kHz", "bandwidth": "4 kHz"}, 0.555),  # −19.16 and 0 dB
    ],
)
@pytest.mark.parametrize("stepped", [False, True])
def test_annex_b_weighs_amplitudes(desk, modem, share, stepped):
    (finding,) = desk.signal("spectral_distribution", stepped=stepped, **modem).findings
    assert (finding.value, finding.verdict) == (pytest.approx(share, abs=0.002), "pass" if share > 0.3 else "fail")


@pytest.mark.parametrize("change", [(), (KEYSIGHT,)])
def test_a_modem_on_every_limit_of_the_protocol_passes(desk, change):
    modem = {"burst": "1 s", "pause": "125 ms", "detect_time": "3.9 ms", "detect_level": "86 dBuV", "false_busy": True}
    result = desk.signal("access_timing", bench=desk.bench(*change), **modem)
    assert result.verdict == "pass"
    assert [checks(result, name)[0].value for name in ("burst_length", "pause")] == [1, 0.125]
    assert [finding.value for finding in checks(result, "backoff")[:3]] == pytest.approx([0.085, 0.115, 7], abs=3e-4)


@pytest.mark.parametrize(
    ("modem", "check"),
    [
        ({"burst": "1.002 s"}, "burst_length"),
        ({"burst": "100 ms", "pause": "80 ms"}, "burst_length"),  # such gaps do not end a transmission
        ({"pause": "123 ms"}, "pause"),
        ({"backoff": in_ms(ms - 2 for ms in SEVEN)}, "backoff"),
        ({"backoff": in_ms([*SEVEN, 300])}, "backoff"),
        ({"backoff": in_ms([85, 91, 97, 103, 109, 115])}, "backoff"),
        ({"backoff": in_ms(range(85, 104, 3))}, "backoff"),
        ({"backoff": in_ms([*SEVEN, 85, 85]), "burst": "100 ms"}, "backoff"),
        ({"detect_time": "4.5 ms"}, "busy_detection"),
        ({"detect_level": "90 dBuV"}, "busy_detection"),
    ],
)
def test_each_fault_of_the_protocol_is_named_by_its_own_check(desk, modem, check):
    assert failed(desk.signal("access_timing", **modem)) == {check}


def test_a_modem_that_transmits_seldom_is_still_timed(desk):
    assert desk.signal("access_timing", pause="2.5 s", keys={"cycle_time": "3 s"}).verdict == "pass"


def test_a_modem_as_weak_as_the_tone_cannot_be_timed_against_it(desk):
    result = desk.signal("access_timing", level="88 dBuV")
    assert result.verdict == "inconclusive"
    assert checks(result, "burst_length")[0].value == pytest.approx(0.4, abs=1e-3)


def test_evenness_is_chi_squared_for_separate_values():
    delays_s = np.repeat([0.085, 0.1, 0.115], [20, 30, 40])
    assert backoff.evenness(delays_s) == pytest.approx(np.exp(-200 / 30 / 2))  # two degrees of freedom


def test_a_continuous_back_off_must_fill_its_range():
    even, bunched = np.linspace(0.085, 0.115, 210), 0.085 + 0.03 * np.linspace(0, 1, 210) ** 2
    assert (backoff.evenness(even), backoff.values_in(even)) == (1, 15)
    assert backoff.evenness(bunched) < 1e-6
