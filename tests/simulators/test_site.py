"""The virtual site and analyzer, through SCPI and the operator's hands."""

import math

import numpy as np
import pytest

from emcbench.bench.operator import ConnectPath, SetAzimuth, SetHeight, SetPolarization, SetUpSite
from emcbench.core.ports import Polarization, Site
from tests.support import client, field, magnetic

ANALYZER = "TCPIP::127.0.0.1::5026::SOCKET"
HOLD = "INIT:CONT OFF;:CALC:UNIT:POW DBUV;:BAND:TYPE CISPR;:BAND 1MHz;:DET POS;:DISP:TRAC:MODE MAXH"


def site(desk, *sources, path="field_direct", instrument="receiver", at=(Site.SAC, 10)):
    lab = desk.lab(*sources, bench=desk.bench())
    lab.world.serve(ConnectPath(path, instrument, ()))
    lab.world.serve(SetUpSite(*at))
    return lab


def level(lab, hz, *requests):
    for request in requests:
        lab.world.serve(request)
    return float(client(lab).query(f"INIT:CONT OFF;:FREQ:CENT {hz};:INP:ATT 10;:DET:REC CAV;:INIT;*WAI;:TRAC? SINGLE"))


def sweep(lab, settings):
    return np.array(client(lab, ANALYZER).query_ascii_values(f"{HOLD};:{settings};:INIT;*WAI;:TRAC? TRACE1"))


def test_the_ground_reflection_makes_a_null_where_the_paths_differ_by_a_wavelength(desk):
    # From 1 m at 10 m to 2.5 m: √(100 + 3.5²) − √(100 + 1.5²) = 0.4829 m, one wavelength at 620.8 MHz.
    lab = site(desk, field("620.8 MHz", 90))
    null, lobe = (level(lab, 620.8e6, SetHeight(metres)) for metres in (2.5, 1.22))
    assert lobe - null > 25
    assert level(lab, 620.8e6, SetHeight(2.5), SetPolarization(Polarization.VERTICAL)) > lobe - 1  # there the rays add


@pytest.mark.parametrize(("distance", "mhz", "difference"), [(3, 30, 15.8 - 8.2), (10, 100, 9.7 - 6.4)])
def test_the_two_rays_give_the_printed_site_attenuation(distance, mhz, difference):
    from emcbench.simulators.physics.site import _two_rays

    heights = np.linspace(1, 4, 301)
    horizontal, vertical = (
        _two_rays(np.array(mhz * 1e6), distance, 1, heights, upright).max() for upright in (False, True)
    )
    assert 20 * math.log10(vertical / horizontal) == pytest.approx(difference, abs=0.1)


def test_the_pattern_is_3_db_down_at_half_the_beamwidth_and_the_other_polarisation_20_db(desk):
    lab = site(
        desk, field("100 MHz", 90, polarization="horizontal", azimuth="350 deg", beamwidth="40 deg"), at=(Site.FAR, 10)
    )
    top = level(lab, 100e6, SetAzimuth(350))
    assert top == pytest.approx(90 - 9.0 - 0.1 - 0.81, abs=0.05)  # antenna factor, filter, cable
    assert level(lab, 100e6, SetAzimuth(10)) == pytest.approx(top - 3, abs=0.05)
    assert level(lab, 100e6, SetAzimuth(350), SetPolarization(Polarization.VERTICAL)) == pytest.approx(
        top - 20, abs=0.05
    )
    assert level(lab, 100e6, SetUpSite(Site.FAR, 1)) == pytest.approx(top, abs=0.05)


def test_a_magnetic_near_field_falls_with_the_cube_of_the_distance(desk):
    lab = site(desk, magnetic("200 kHz", 40), path="loop", at=(Site.SAC, 3))
    assert level(lab, 200e3) - level(lab, 200e3, SetUpSite(Site.SAC, 30)) == pytest.approx(60, abs=0.1)


def test_a_preamplifier_adds_its_noise_and_compresses_on_a_signal_elsewhere(desk):
    # −174 + 107 dBµV in a hertz, and 90.3 kHz; 1.3 dB, 30.8 dB of gain and 0.81 dB of cable beside the receiver's 23.
    noise = -67 + 49.56 + 10 * math.log10(10**3.129 + 10**2.3) - 1.05
    assert level(site(desk, path="field"), 100e6) == pytest.approx(noise, abs=0.1)
    weak = field("100 MHz", 50, ambient=True)
    strong = field("500 MHz", 101 + 17.5 + 0.15, ambient=True)  # −6 dBm at its input
    alone, beside = (level(site(desk, *sources, path="field"), 100e6) for sources in ([weak], [weak, strong]))
    assert alone - beside == pytest.approx(1, abs=0.05)


def test_a_reading_on_the_move_is_that_of_the_position_at_its_time(desk):
    lab = site(desk, field("100 MHz", 90, azimuth="60 deg", beamwidth="40 deg"), at=(Site.FAR, 10))
    lab.world.turntable.move(lab.clock.now(), 120, speed=6)
    lab.clock.sleep(0.4 + 40 / 6 - 0.55)  # the start delay, and the middle of the dwell after settling
    assert level(lab, 100e6) == pytest.approx(90 - 9.91 - 3, abs=0.1)


def horn(desk, *sources):
    return site(desk, *sources, path="horn_direct", instrument="analyzer", at=(Site.ABSORBERS, 3))


def test_few_sweeps_miss_a_short_burst_and_many_find_it(desk):
    lab = horn(desk, field("1 GHz", 100, "3 m", kind="comb", stop="10 GHz", period="20 ms", width="1 ms"))
    seen = [
        (sweep(lab, f"FREQ:STAR 0.5GHz;STOP 10.5GHz;:SWE:POIN 101;TIME 37ms;COUN {n}") > 50).sum() for n in (2, 300)
    ]
    assert seen[0] <= 3
    assert seen[1] == 10


def test_a_magnetron_drifts_by_its_harmonic_number(desk):
    oven = field("2450 MHz", 100, "3 m", kind="magnetron", drift="6 MHz", harmonics=["100 dBuV/m"] * 2)
    levels = sweep(horn(desk, oven), "FREQ:CENT 7350MHz;SPAN 50MHz;:SWE:POIN 501;TIME 10ms;COUN 3000")
    assert (levels > levels.max() - 6).sum() * 0.1 == pytest.approx(3 * 6 + 1, abs=0.4)


def test_the_video_filter_averages_the_logarithm_only_when_told_to(desk):
    lab = horn(desk, field("5 GHz", 110, "3 m", period="2 ms", width="1 ms"))
    span = "FREQ:CENT 5GHz;SPAN 10MHz;:SWE:POIN 101;TIME 3;COUN 1"
    top = sweep(lab, f"{span};:BAND:VID 3MHz").max()
    floor = -67 + 15 + 10 + 58.77 - 2.5  # the mean of the logarithm of noise is 2.5 dB under its r.m.s. value
    assert sweep(lab, f"{span};:BAND:VID 10;VID:TYPE LIN").max() == pytest.approx(top - 6, abs=0.4)
    ripple = (top - floor) / 2 * math.tanh(math.pi * 10 * 1e-3)
    assert sweep(lab, f"{span};:BAND:VID 10;VID:TYPE LOG").max() == pytest.approx((top + floor) / 2 + ripple, abs=1)


def test_quasi_peak_swept_too_fast_reads_low(desk):
    lab = horn(desk, field("1 GHz", 100, "3 m"))
    span = "BAND 120kHz;:DET QPE;:FREQ:CENT 1GHz;SPAN 12MHz;:SWE:POIN 401;COUN 1;TIME"
    # 0.1 s in the filter is one time constant of the meter: 1 − 2/e.
    assert sweep(lab, f"{span} 10").max() - sweep(lab, f"{span} 200").max() == pytest.approx(
        20 * math.log10(1 - 2 / math.e), abs=0.1
    )
