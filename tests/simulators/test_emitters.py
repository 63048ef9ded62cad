"""Sources that behave as real equipment does."""

import math

import numpy as np
import pytest

import emcbench
from emcbench.bench.operator import SetAzimuth, SetHeight, SwitchEut
from emcbench.core.ports import Site
from emcbench.simulators.eut import EutFile
from tests.simulators.test_detectors import read
from tests.simulators.test_holds import db, trace
from tests.simulators.test_site import level, site
from tests.support import field, impulses, noise, tone

WARMING = {"drift": "1 %", "rise": "2 dB", "time": "5 min"}


def top(lab, tuning, points=1001, seconds=0.1, count=1, bandwidth=9e3):
    """The number of the highest point, and its level."""
    levels = trace(lab, "POS", tuning, points, seconds, count, bandwidth)
    return int(levels.argmax()), float(levels.max())


def test_a_line_warms_up_from_each_switching_on_and_its_harmonic_twice_as_far(desk):
    lab = desk.lab(tone("10 MHz", 70, kind="comb", stop="20 MHz", warm_up=WARMING))
    assert top(lab, "STAR 10MHz;STOP 11MHz") == pytest.approx((0, 68), abs=0.1)
    lab.clock.sleep(300)  # one time constant: 63 % of the way
    assert top(lab, "STAR 10MHz;STOP 11MHz") == pytest.approx((63, 70 - 2 / math.e), abs=0.1)
    assert top(lab, "STAR 20MHz;STOP 21MHz")[0] in (126, 127)
    lab.world.serve(SwitchEut(False))
    lab.world.serve(SwitchEut(True))
    assert top(lab, "STAR 10MHz;STOP 11MHz") == pytest.approx((0, 68), abs=0.1)


def test_a_wandering_line_stays_within_its_share(desk):
    lab = desk.lab(tone("10 MHz", 70, warm_up={"time": "1 min", "wander": "1 %"}))
    seen = np.flatnonzero(trace(lab, "POS", "STAR 9.5MHz;STOP 10.5MHz", 1001, 1, 1000) > 69.9)
    assert 449 <= seen[0] < 470
    assert 530 < seen[-1] <= 551


def test_a_spread_clock_is_highest_near_the_ends_of_its_swing(desk):
    clock = [tone("480 MHz", 70, spread="1 %", spread_rate="30 kHz")]
    # A filter of 120 kHz that is swept by 2·4.8 MHz·30 kHz a second passes (1 + (0.88·20)²)^−¼ of a line.
    assert read(desk, clock, "POS", 477.6e6, 120e3) == pytest.approx(70 - 12.5, abs=0.4)
    for hz in (475.47e6, 479.73e6):
        assert read(desk, clock, "POS", hz, 120e3) == pytest.approx(70 - 7.6, abs=0.2)
    assert read(desk, clock, "POS", 482e6, 120e3) < 30
    assert top(desk.lab(*clock), "STAR 430MHz;STOP 530MHz", 101, 1, 1, 120e3)[1] == pytest.approx(70 - 7.6, abs=0.3)


def test_a_slowly_dithered_line_reads_its_level_on_peak_and_its_share_on_average(desk):
    converter = [tone("200 kHz", 70, kind="comb", stop="3 MHz", spread="4 %", spread_rate="100 Hz")]
    assert read(desk, converter, "POS", 1.96e6) == pytest.approx(70, abs=0.1)
    assert read(desk, converter, "CAV", 1.96e6) == pytest.approx(70 + db(9580 / 80e3), abs=0.1)


@pytest.mark.parametrize("at", [(Site.SAC, 10), (Site.FAR, 3)])
def test_a_large_eut_has_narrow_lobes_and_its_level_is_their_highest(desk, at):
    def turned(lab, height_m):
        lab.world.serve(SetHeight(height_m))
        lab.world.serve(SetAzimuth(0))
        lab.clock.sleep(1)
        lab.world.turntable.move(lab.clock.now(), 360, speed=6)
        return trace(lab, "POS", "CENT 900MHz;SPAN 0", 601, 60.5, 1, 120e3)

    small, large = (site(desk, field("900 MHz", 90, **keys), at=at) for keys in ({}, {"size": "1.5 m"}))
    heights_m = np.arange(1, 4.01, 0.1) if at[0] is Site.SAC else [1]
    best = max((turned(large, height_m) for height_m in heights_m), key=max)
    assert best.max() == pytest.approx(max(turned(small, height_m).max() for height_m in heights_m), abs=0.2)
    # Lobes of λ/size = 13° at the narrowest: two dipoles 4.5 wavelengths apart have 18.
    assert 10 <= ((best[1:-1] > best[:-2]) & (best[1:-1] > best[2:]) & (best[1:-1] > best.max() - 12)).sum() <= 24


def test_random_bursts_keep_their_mean_and_have_no_period(desk):
    lab = desk.lab(tone("2 MHz", 70, period="100 ms", width="10 ms", random=True))
    on = trace(lab, "AVER", "CENT 2MHz;SPAN 0", 30_000, 60) > 64
    gaps_s = np.diff(np.flatnonzero(on[1:] & ~on[:-1])) * 2e-3
    assert on.mean() == pytest.approx(0.1, rel=0.15)
    assert gaps_s.std() == pytest.approx(0.08, rel=0.2)  # an exponential gap scatters by its mean


def test_a_long_random_burst_reads_as_one_that_is_keyed(desk):
    burst = tone("2 MHz", 80, period="1000 s", width="160 ms", delay="2 s", random=True)
    assert read(desk, [burst], "CAV", dwell=3) == pytest.approx(80 - 9.03, abs=0.15)
    assert read(desk, [burst], "QPE", dwell=0.5) < 30  # before it


def test_scattered_impulses_reach_their_level_and_average_less(desk):
    train = [impulses("1.9 MHz", "2.1 MHz", "500 Hz", 80, random=True, scatter="20 dB")]
    assert read(desk, train, "POS") == pytest.approx(80, abs=0.15)
    # Even over a decade, the mean height is 0.9/ln 10.
    assert read(desk, train, "AVER", dwell=16) == pytest.approx(80 + db(500 / 9580 * 0.9 / math.log(10)), abs=0.2)


def test_a_band_slopes_from_its_corner_and_peaks_at_a_resonance(desk):
    shape = {"slope": "-20 dB", "corner": "1 MHz", "resonances": [{"frequency": "10 MHz", "gain": "12 dB", "q": 30}]}
    levels = [read(desk, [noise("150 kHz", "30 MHz", 60, **shape)], "AVER", hz) for hz in (0.5e6, 2e6, 10e6)]
    assert levels == pytest.approx(np.array([60, 54, 52]) - 1.05, abs=0.15)


def test_a_pulse_of_a_third_of_the_period_has_no_third_harmonic(desk):
    converter = [tone("1 MHz", 70, kind="comb", stop="9 MHz", duty="33.33 %")]
    assert read(desk, converter, "AVER", 2e6) == pytest.approx(70, abs=0.05)
    assert read(desk, converter, "AVER", 3e6) < 50


def test_the_edges_of_a_keyed_tone_are_heard_beside_it(desk):
    keys = {"period": "20 ms", "width": "5 ms"}
    assert read(desk, [tone("2 MHz", 90, **keys)], "POS", 2.1e6) < 20
    # A step's spectrum is 1/(2π·Δf), and the impulse bandwidth reads it.
    sharp = [tone("2 MHz", 90, edges="100 ns", **keys)]
    assert read(desk, sharp, "POS", 2.1e6) == pytest.approx(90 + db(9580 / (2 * math.pi * 100e3)), abs=0.2)
    assert read(desk, sharp, "POS") == pytest.approx(90, abs=0.05)


def test_phase_noise_falls_by_20_db_a_decade_beyond_its_corner(desk):
    line = [tone("2 MHz", 100, phase_noise={"level": "-70 dB", "corner": "10 kHz"})]
    assert read(desk, line, "AVER", 2.1e6) == pytest.approx(100 - 70 - 20 + 10 * math.log10(6774) - 1.05, abs=0.15)


def test_an_am_carrier_averages_its_level_and_an_fm_one_fills_its_deviation(desk):
    am, fm = [tone("1 MHz", 70, modulation="am")], [tone("100 MHz", 70, modulation="fm")]
    assert read(desk, am, "AVER", 1e6) == pytest.approx(70, abs=0.05)
    assert read(desk, am, "POS", 1e6) == pytest.approx(70 + db(1 + 0.8 * 0.966), abs=0.1)
    assert read(desk, fm, "POS", 100.07e6, 120e3) == pytest.approx(70, abs=0.1)
    assert read(desk, fm, "AVER", 100e6, 1e6) == pytest.approx(70, abs=0.1)


def test_an_ambient_fades_by_its_depth_with_time_and_with_the_antennas_height(desk):
    levels = trace(
        desk.lab(tone("2 MHz", 70, ambient=True, fading={"depth": "12 dB"})), "AVER", "CENT 2MHz;SPAN 0", 601, 60
    )
    assert (levels.min(), levels.max()) == pytest.approx((58, 70), abs=0.1)
    lab = site(desk, field("400 MHz", 90, ambient=True, fading={"depth": "12 dB", "time": "200 h"}))
    assert np.ptp([level(lab, 400e6, SetHeight(metres)) for metres in np.arange(1, 2.6, 0.1)]) > 10


def test_a_magnetron_is_pushed_below_its_frequency_and_pulled_to_either_side(desk):
    def extent(**keys):
        lab = desk.lab(tone("2450 MHz", 90, kind="magnetron", drift="1 kHz", **keys))
        seen = np.flatnonzero(trace(lab, "POS", "CENT 2450MHz;SPAN 40MHz", 401, 0.003, 4000, 1e6) > 89) / 10 - 20
        return seen[0], seen[-1]

    assert extent(pushing="8 MHz") == pytest.approx((-8.2, 0.2), abs=0.4)
    low, high = extent(pulling="20 MHz")
    assert -10.3 < low < -3
    assert 3 < high < 10.3


@pytest.mark.parametrize(
    ("source", "named"),
    [
        (noise("1 MHz", "2 MHz", 50, spread="1 %"), "spread"),
        (noise("1 MHz", "2 MHz", 50, warm_up=WARMING), "warm_up.drift"),
        (noise("1 MHz", "2 MHz", 50, corner="1.5 MHz"), "corner needs slope"),
        (noise("1 MHz", "2 MHz", 50, resonances=[{"frequency": "1 MHz", "gain": "900 dB"}]), "gain"),
        (tone("1 MHz", 50, spread="90 %"), "spread must"),
        (tone("1 MHz", 50, spread=1), "spread"),
        (tone("1 MHz", 50, spread="1 %", spread_rate="1 Hz"), "spread_rate"),
        (tone("1 MHz", 50, spread_rate="1 kHz"), "spread_rate needs spread"),
        (tone("1 MHz", 50, spread="1 %", drift="1 kHz"), "drift"),
        (tone("1 MHz", 50, random=True), "random needs period or rate"),
        (tone("1 MHz", 50, period="1 s", width="1 ms", scatter="3 dB"), "scatter needs random"),
        (tone("1 MHz", 50, period="1 s", width="1 ms", edges="2 ms"), "edges"),
        (tone("1 MHz", 50, size="1 m"), "size"),
        (field("1 GHz", 50, size="1 km"), "size"),
        (field("1 GHz", 50, size="1 m", ambient=True), "size"),
        (tone("1 MHz", 50, warm_up={"drift": "50 %", "time": "1 min"}), "warm_up: drift"),
        (tone("1 MHz", 50, warm_up={"drift": "1 %"}), "warm_up.time"),
        (tone("1 MHz", 50, phase_noise={"level": "10 dB", "corner": "1 kHz"}), "phase_noise"),
        (tone("1 MHz", 50, fading={"depth": "3 dB"}), "fading needs ambient"),
        (tone("1 MHz", 50, modulation="am", deviation="3 kHz"), "deviation"),
        (tone("2 kHz", 50, kind="comb", stop="30 MHz", spread="5 %", spread_rate="100 Hz"), "too dense"),
        (noise("1 Hz", "2 GHz", 50, slope="200 dB"), "slope"),
        (tone("1 MHz", 50, pulling="1 kHz"), "pulling"),
    ],
)
def test_a_key_that_does_not_fit_is_refused_by_name(source, named):
    with pytest.raises(emcbench.InputError, match=named):
        EutFile.parse({"source": [source]})
