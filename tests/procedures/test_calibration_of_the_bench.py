import numpy as np
import pytest

import emcbench
from benchmarks.harness import toml_table
from emcbench.core.ports import Polarization
from emcbench.procedures.calibration.site import MEGAHERTZ, free_space_db, over_ground_db
from tests.support import checks, failed, field, reasons, tone

# The published attenuation of an ideal site for broadband antennas, at the 24 frequencies.
SITE_DB = {
    (3, "horizontal"): "15.8 13.4 11.3 9.4 7.8 5.0 2.8 0.9 -0.7 -2.0 -4.2 -6.0 -7.4 -8.6 -9.6 -11.7 -12.8 -14.8 -17.3 "
    "-19.1 -20.6 -21.3 -22.5 -23.5",
    (3, "vertical"): "8.2 6.9 5.8 4.9 4.0 2.6 1.5 0.6 -0.1 -0.7 -1.5 -1.8 -1.7 -1.3 -3.6 -7.7 -10.5 -14.0 -16.4 -16.3 "
    "-18.4 -20.0 -21.3 -22.4",
    (10, "horizontal"): "29.8 27.1 24.9 22.9 21.1 18.0 15.5 13.3 11.4 9.7 7.0 4.8 3.1 1.7 0.6 -1.6 -3.3 -5.9 -7.9 -9.5 "
    "-10.8 -12.0 -12.8 -13.8",
    (10, "vertical"): "16.7 15.4 14.2 13.2 12.3 10.7 9.4 8.3 7.3 6.4 4.9 3.7 2.6 1.8 1.0 -0.5 -1.5 -4.1 -6.7 -8.7 "
    "-10.2 -11.5 -12.6 -13.6",
}
COMB = tone("1 MHz", 70, kind="comb", stop="30 MHz")
HZ = np.geomspace(150e3, 30e6, 40)


def calibrate(desk, name, *sources, lab=None, **keys):
    eut = "".join(toml_table("[[source]]", source) for source in sources) + (f"[lab]\n{lab}" if lab else "")
    plan = desk.plan({}, [{"procedure": f"calibration.{name}", **keys}])
    return emcbench.run(plan, simulate=desk.write("lab.toml", eut), out=desk.new_folder())


def test_the_virtual_receiver_meets_cispr_16_in_every_band(desk):
    result = calibrate(desk, "receiver")
    assert result.verdict == "pass"
    assert [finding.value for finding in checks(result, "bandwidth")[::2]] == pytest.approx([200, 9e3, 120e3], rel=0.02)
    assert len(checks(result, "quasi_peak_response")) == 8 + 7 + 7


@pytest.mark.parametrize(
    ("lab", "faults"),
    [
        ('receiver_error = "3 dB"', "sine_accuracy quasi_peak_response average_response"),
        ("plain_rc = true", "quasi_peak_response"),
    ],
)
def test_a_faulty_receiver_fails(desk, lab, faults):
    assert failed(calibrate(desk, "receiver", lab=lab, bands=["B"])) == set(faults.split())


def test_a_gaussian_filter_misses_annex_e_at_10_khz(desk):
    """It takes off 6.02·(2·offset/9 kHz)² dB."""
    found = checks(calibrate(desk, "receiver", bands=["B"], annex_e=True), "selectivity")
    assert [finding.value for finding in found[:3]] == pytest.approx([4.76, 7.43, 29.73], abs=0.05)
    assert [finding.verdict for finding in found] == ["pass", "pass", "fail", "pass"]


@pytest.mark.parametrize(("distance_m", "polarization"), SITE_DB)
def test_the_theory_of_a_ground_plane(distance_m, polarization):
    theory = [over_ground_db(mhz * 1e6, distance_m, 1, Polarization(polarization)) for mhz in MEGAHERTZ]
    assert theory == pytest.approx([float(db) for db in SITE_DB[distance_m, polarization].split()], abs=0.065)


def test_the_theory_of_free_space():
    theory = [free_space_db(hz, metres) for metres in (3, 10) for hz in (30e6, 1e9)]
    assert theory == pytest.approx([12.98, -18.46, 22.56, -8.00], abs=0.01)


def test_an_ideal_site_agrees_with_the_theory_even_through_a_receiver_that_is_off(desk):
    keys = {"distance": "3 m", "frequencies": ["30 MHz", "180 MHz", "1 GHz"]}
    result = calibrate(desk, "site", lab='receiver_error = "3 dB"', **keys)
    assert max(finding.value for finding in result.findings) < 0.3
    assert reasons(result).startswith("Not all 24 frequencies")


@pytest.mark.parametrize(("lab", "verdict"), [("", "pass"), ('wall = "0 dB"', "fail")])
def test_a_reflecting_wall_fails_a_far(desk, lab, verdict):
    assert calibrate(desk, "site", lab=lab, site="far", distance="10 m").verdict == verdict


@pytest.mark.parametrize(
    ("source", "path", "spacing", "part"),
    [
        (COMB, "mains", "1 MHz", "cable"),
        (field("50 MHz", 45, kind="comb", stop="1 GHz"), "field", "50 MHz", "cable_chamber"),
    ],
)
def test_the_comb_check_stores_a_reference_and_then_finds_a_worn_cable(desk, source, path, spacing, part):
    first = calibrate(desk, "system_check", source, path=path, spacing=spacing)
    keys = {"path": path, "spacing": spacing, "reference": f"{first.folder.name}/reference_{path}_1.csv"}
    later = [calibrate(desk, "system_check", source, lab=f'worn = {{ {part} = "{db} dB" }}', **keys) for db in (1, 3)]
    assert [result.verdict for result in (first, *later)] == ["inconclusive", "pass", "fail"]


def test_noise_makes_no_reference(desk):
    assert "No comb is seen" in reasons(calibrate(desk, "system_check", path="mains", spacing="1 MHz"))


def two_port(desk, name, s11, s21, hz=HZ):
    s11, s21 = (np.broadcast_to(np.asarray(s, dtype=complex), hz.shape) for s in (s11, s21))
    rows = [
        f"{f / 1e6} {a.real} {a.imag} {b.real} {b.imag} {b.real} {b.imag} 0 0"
        for f, a, b in zip(hz, s11, s21, strict=True)
    ]
    return desk.write(name, "! made up\n# MHz S RI R 50\n" + "\n".join(rows)).name


def amn(desk, henry=50e-6, isolation_db=45, hz=HZ):
    """The receiver's port has 0.8 of the voltage at the EUT's."""
    ohm = 1 / (1 / 50 + 1 / (2j * np.pi * hz * henry))
    s11 = (ohm - 50) / (ohm + 50)
    files = (
        two_port(desk, "z.txt", s11, 0.8 * (1 + s11), hz),
        two_port(desk, "i.s2p", 0, 10 ** (-isolation_db / 20), hz),
    )
    return calibrate(desk, "network", kind="amn", impedance=files[0], isolation=files[1])


def test_an_ideal_amn_passes_and_gives_its_division_factor(desk):
    result = amn(desk)
    assert result.verdict == "pass"
    assert (checks(result, "phase")[0].value, checks(result, "isolation")[0].margin) == pytest.approx((0, 5), abs=1e-6)
    assert emcbench.inspect(result.folder / "amn_1.csv")[0].level == pytest.approx(1.938, abs=1e-3)
    assert "Impedance at the EUT" in emcbench.report(result.folder).read_text(encoding="utf-8")


def test_a_faulty_amn_fails_and_a_coarse_file_cannot_pass(desk):
    assert failed(amn(desk, henry=34.5e-6)) == {"impedance"}  # 27.3 Ω at 150 kHz, for 34.3; at most 10.6° off
    assert failed(amn(desk, henry=30e-6, isolation_db=39)) == {"impedance", "phase", "isolation"}
    assert "leaves gaps" in reasons(amn(desk, hz=np.linspace(150e3, 30e6, 40)))


@pytest.mark.parametrize(
    ("kind", "ohm", "fails"),
    [
        ("dc_common_mode", 179, False),
        ("dc_differential_mode", 119, True),
        ("isn_common_mode", 28.1, True),
        ("isn_differential_mode", 91, False),
    ],
)
def test_the_tolerances_of_the_resistive_networks(desk, kind, ohm, fails):
    result = calibrate(desk, "network", kind=kind, impedance=two_port(desk, "z.s2p", (ohm - 50) / (ohm + 50), 0.1))
    assert failed(result) == ({"impedance"} if fails else set())


@pytest.mark.parametrize(
    "text", ["", "Frequency,Loss\n1,2\n", "# MHz S RI R 50\n1 0 0\n2 0", "# MHz S RI R 50\n2 0 0\n1 0 x"]
)
def test_a_damaged_touchstone_file_is_refused(desk, text):
    with pytest.raises(emcbench.InputError, match=r"impedance: .*z\.s1p"):
        calibrate(desk, "network", kind="amn", impedance=desk.write("z.s1p", text).name)
