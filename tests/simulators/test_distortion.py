"""Parts that clip, mix and reflect, and the side lobes of the modems."""

import math

import numpy as np
import pytest

import emcbench
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.operator import ConnectPath, SetTraffic, SetUpSite
from emcbench.core.ports import Site
from emcbench.simulators.eut import EutFile
from emcbench.simulators.lab import VirtualLab
from tests.simulators.test_holds import db
from tests.support import client, field, tone


def lab_with(desk, sources, bench=None, **keys):
    definition, eut = BenchDefinition.read(bench or desk.bare_bench()), EutFile.parse({"source": sources, **keys})
    eut.lab.require_names_of(definition)
    return desk.enter_context(VirtualLab(definition, eut, 1))


def average(lab, hz, attenuation=30, bandwidth=9e3):
    settings = f"INIT:CONT OFF;:FREQ:CENT {hz};:BAND {bandwidth};:INP:ATT {attenuation};:SWE:TIME 5.4;:DET:REC AVER"
    receiver = client(lab)
    receiver.timeout = 9000
    return float(receiver.query(f"{settings};:INIT;*WAI;:TRAC? SINGLE"))


def test_a_limiter_that_is_driven_hard_makes_a_square_wave_and_suppresses_a_weak_line(desk):
    lab = lab_with(desk, [tone("1 MHz", 130), tone("1.4 MHz", 90)], lab={"clipping": {"wire": "90 dBuV"}})
    square = 90 + db(4 / math.pi)
    assert [average(lab, hz) for hz in (1e6, 3e6, 5e6)] == pytest.approx([square - db(n) for n in (1, 3, 5)], abs=0.1)
    assert average(lab, 2e6) < 20
    # A weak line loses 6 dB more than the strong one, to its image on the other side.
    assert [average(lab, hz) for hz in (1.4e6, 0.6e6)] == pytest.approx([square - 40 - 6.02] * 2, abs=0.15)
    assert average(lab, 3e6, 50) == pytest.approx(average(lab, 3e6), abs=0.05)


def test_a_limiter_under_its_level_changes_nothing(desk):
    lab = lab_with(desk, [tone("1 MHz", 89.9)], lab={"clipping": {"wire": "90 dBuV"}})
    assert average(lab, 1e6) == pytest.approx(89.9, abs=0.02)
    assert average(lab, 3e6) < 20


def test_an_amplifiers_products_follow_from_its_intercept_points(desk):
    intercepts = {"wire": {"second": "130 dBuV", "third": "110 dBuV"}}
    lab = lab_with(desk, [tone("5 MHz", 90), tone("6 MHz", 90)], lab={"distortion": intercepts})
    # 90 − 40 and 90 − 2·20; a harmonic is a half and a third of those.
    expected = {1e6: 50, 11e6: 50, 10e6: 50 - 6.02, 4e6: 50, 7e6: 50, 15e6: 50 - 9.54}
    assert {hz: average(lab, hz) for hz in expected} == pytest.approx(expected, abs=0.1)


def test_a_mixers_own_harmonic_falls_with_the_attenuation_and_stops_at_the_preselector(desk):
    lab = lab_with(
        desk, [tone("5 MHz", 110), tone("20 MHz", 100)], lab={"distortion": {"receiver": {"second": "140 dBuV"}}}
    )
    assert average(lab, 10e6, 20) == pytest.approx(110 - (140 - 90) - 6.02, abs=0.1)
    assert average(lab, 10e6, 30) == pytest.approx(110 - (140 - 80) - 6.02, abs=0.1)
    assert average(lab, 40e6, 20) < 10


def test_a_mismatched_cable_ripples(desk):
    # Γ² = 1/9. In 4.95 m of cable the echo is in phase every 20 MHz.
    lab = lab_with(
        desk,
        [tone("10 MHz", 70, kind="comb", stop="20 MHz")],
        lab={"mismatch": {"wire": {"vswr": 2, "length": "4.95 m"}}},
    )
    assert [average(lab, 10e6), average(lab, 20e6)] == pytest.approx([70 - db(10 / 9), 70 - db(8 / 9)], abs=0.05)


def test_a_wall_adds_its_echo_to_the_euts_field(desk):
    # By the wall it is √(10² + 6²) = 11.66 m, half a wavelength more at 90.2 MHz, and metal reverses the wave.
    levels = []
    for keys in ({}, {"reflections": "-6 dB"}):
        lab = lab_with(desk, [field("90.2 MHz", 90)], desk.bench(), lab=keys)
        lab.world.serve(ConnectPath("field_direct", "receiver", ()))
        lab.world.serve(SetUpSite(Site.FAR, 10))
        levels.append(average(lab, 90.2e6))
    assert np.diff(levels) == pytest.approx(db(1 + 0.5 * 10 / 11.66), abs=0.05)


def test_a_signalling_modem_has_side_lobes(desk):
    modem = {"shape": "ofdm", "carrier": "60 kHz", "bandwidth": "35 kHz", "level": "110 dBuV", "pause": "0 s"}
    assert average(lab_with(desk, [], signalling=modem), 100e3, bandwidth=200) < 10
    # Each of 36 subcarriers, 1 kHz apart, leaks 1/(2·π²·n²) of its density n spacings away.
    density = sum(1 / (2 * math.pi**2 * (22.5 + n) ** 2) for n in range(36)) / 36e3
    level = average(lab_with(desk, [], signalling=modem | {"side_lobes": "0 dB"}), 100e3, bandwidth=200)
    assert level == pytest.approx(110 + 10 * math.log10(density * 150.5) - 1.05, abs=1)


def test_side_lobes_fill_a_broadband_modems_notch(desk):
    lab = lab_with(desk, [], plc={"side_lobes": "-10 dB"})
    lab.world.serve(SetTraffic(True))
    # The subcarriers from 7.8 spacings away add to 1/(2·π²·7.8) on each side, less what the next notches lack below.
    assert average(lab, 14.175e6, 50) == pytest.approx(
        87 - 10 + 10 * math.log10((2 / 7.8 - 1 / 10.7 + 1 / 33) / (2 * math.pi**2)), abs=1
    )


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"lab": {"clipping": {"wyre": "90 dBuV"}}}, "lab.clipping"),
        ({"lab": {"clipping": {"wire": "90 dBuA"}}}, "lab.clipping.wire"),
        ({"lab": {"distortion": {"receiver": {"third": "-200 dBm"}}}}, "third"),
        ({"lab": {"distortion": {"mixer": {}}}}, "lab.distortion"),
        ({"lab": {"mismatch": {"wire": {"vswr": 0.5, "length": "1 m"}}}}, "vswr"),
        ({"lab": {"reflections": "3 dB"}}, "reflections"),
        ({"signalling": {"side_lobes": "0 dB"}}, "side_lobes"),
    ],
)
def test_an_impossible_defect_is_refused_by_name(desk, keys, named):
    with pytest.raises(emcbench.InputError, match=named):
        lab_with(desk, [], **keys)
