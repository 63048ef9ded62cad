"""The simulated receiver against CISPR 16-1-1, through SCPI alone."""

import math

import numpy as np
import pytest

from benchmarks import judge
from tests.support import client, impulses, noise, tone

# Tuned frequency, bandwidth, the calibration train's area at the input in µVs and its rate, the meter's time constant.
BANDS = {"A": (50e3, 200, 6.75, 25, 0.16), "B": (2e6, 9e3, 0.158, 100, 0.16), "CD": (100e6, 120e3, 0.022, 100, 0.1)}
SINGLE = 0.05
# Rate: the rise of the input that keeps the quasi-peak reading, and its tolerance.
PULSE_RESPONSE = {
    "A": {100: (-4, 1), 60: (-3, 1), 10: (4, 1), 5: (7.5, 1.5), 2: (13, 2), 1: (17, 2), SINGLE: (19, 2)},
    "B": {1000: (-4.5, 1), 20: (6.5, 1), 10: (10, 1.5), 2: (20.5, 2), 1: (22.5, 2), SINGLE: (23.5, 2)},
    "CD": {1000: (-8, 1), 20: (9, 1), 10: (14, 1.5), 2: (26, 2), 1: (28.5, 2), SINGLE: (31.5, 2)},
}


def read(desk, sources, detector, hz=2e6, bandwidth=9e3, dwell=2, more=""):
    receiver = client(desk.lab(*sources))
    receiver.write(f"INIT:CONT OFF;:FREQ:CENT {hz};:BAND:AUTO OFF;:BAND {bandwidth};:INP:ATT 10;:SWE:TIME {dwell}")
    receiver.write(f"DET:REC {detector}{more};:INIT;*WAI")
    level = float(receiver.query("TRAC? SINGLE"))
    assert receiver.query("SYST:ERR?") == '0,"No error"'
    return level


def train(band, area_uvs, rate):
    hz, bandwidth = BANDS[band][:2]
    peak = 20 * math.log10(math.sqrt(2) * area_uvs * 1.064 * bandwidth)
    return [impulses(f"{hz - 4 * bandwidth} Hz", f"{hz + 4 * bandwidth} Hz", f"{rate} Hz", peak)]


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("detector", ["POS", "QPE", "AVER", "CAV"])
def test_every_detector_shows_the_rms_value_of_a_sine(desk, band, detector):
    hz, bandwidth = BANDS[band][:2]
    assert read(desk, [tone(f"{hz} Hz", 70)], detector, hz, bandwidth) == pytest.approx(70, abs=0.1)


@pytest.mark.parametrize(
    ("band", "peak_over", "average_under"), [("A", 6.1, 12.4), ("B", 6.6, 33.0), ("CD", 12.0, 50.1)]
)
def test_the_calibration_train_reads_like_a_sine_of_60_dbuv(desk, band, peak_over, average_under):
    hz, bandwidth, area, rate, _ = BANDS[band]
    louder = train(band, area * 10, rate)  # 20 dB more lifts the average clear of the noise
    peak, quasi_peak, average = (read(desk, louder, name, hz, bandwidth) - 20 for name in ("POS", "QPE", "CAV"))
    assert quasi_peak == pytest.approx(60, abs=1.5)
    assert peak - quasi_peak == pytest.approx(peak_over, abs=1)
    assert quasi_peak - average == pytest.approx(average_under, abs=1.5)


@pytest.mark.parametrize(("band", "rate"), [(band, rate) for band, rates in PULSE_RESPONSE.items() for rate in rates])
def test_the_quasi_peak_pulse_response_meets_its_row(desk, band, rate):
    hz, bandwidth, area, reference_rate, _ = BANDS[band]
    rise_db, tolerance_db = PULSE_RESPONSE[band][rate]
    reference = read(desk, train(band, area / 10, reference_rate), "QPE", hz, bandwidth)
    raised = train(band, area / 10 * 10 ** (rise_db / 20), rate)
    assert read(desk, raised, "QPE", hz, bandwidth, dwell=21) == pytest.approx(reference, abs=tolerance_db)


@pytest.mark.parametrize(("band", "rate"), [("A", 25), ("B", 500), ("CD", 5000)])
def test_an_area_of_700_microvolts_over_the_rate_averages_60_dbuv(desk, band, rate):
    assert read(desk, train(band, 700 / rate, rate), "CAV", *BANDS[band][:2]) == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize("band", BANDS)
def test_a_carrier_on_for_the_meter_time_reads_9_db_low_on_cispr_average(desk, band):
    hz, bandwidth, _, _, meter_s = BANDS[band]
    keyed = tone(f"{hz} Hz", 80, period="1.6 s", width=f"{meter_s} s")
    assert read(desk, [keyed], "CAV", hz, bandwidth) == pytest.approx(80 - 9.03, abs=0.15)
    assert read(desk, [keyed], "AVER", hz, bandwidth, dwell=3.2) == pytest.approx(
        80 + 20 * math.log10(meter_s / 1.6), abs=0.1
    )


def test_under_20_ms_the_cispr_average_is_a_plain_one(desk):
    keyed = [tone("2 MHz", 80, period="50 ms", width="10 ms", delay="40 ms")]  # off during the first 40 ms of each 50
    assert read(desk, keyed, "CAV", dwell=0.02) == pytest.approx(80 + 20 * math.log10(0.2), abs=0.2)
    assert read(desk, keyed, "CAV", dwell=0.019) < 10


STEP_S = 2e-5
TIMES = np.arange(0, 1.6, STEP_S)
BURSTS = {"period": "200 ms", "width": "2 ms"}
ON = TIMES % 0.2 < 2e-3


def pulses(rate, delay_s=0.0):
    return np.exp(-np.pi * (9580 * ((TIMES + delay_s) % (1 / rate) - 0.5 / rate)) ** 2)


def integrated(envelope):
    """The quasi-peak rectifier and meter of band B, step by step."""
    voltage = first = meter = highest = 0.0
    for amplitude in np.maximum(np.abs(envelope), 1e-6).tolist():
        x = min(voltage / amplitude, 1)
        charging = amplitude * (math.sqrt(1 - x * x) - x * math.acos(x)) / (math.pi * 1e-3 / 3.937)
        voltage += STEP_S * (charging - voltage / 0.16)
        first += (voltage - first) * STEP_S / 0.16
        meter += (first - meter) * STEP_S / 0.16
        highest = max(highest, meter)
    return 20 * math.log10(highest / 0.970)


@pytest.mark.parametrize(
    ("sources", "envelope"),
    [
        ([tone("2 MHz", 50), tone("2.001 MHz", 60, **BURSTS)], 316 + 966 * ON * np.exp(2e3j * np.pi * TIMES)),
        (
            [tone("2 MHz", 50), impulses("1 MHz", "3 MHz", "10 Hz", 68)],
            316 + 2512 * pulses(10) * np.exp(666j * np.pi * TIMES),
        ),
        ([impulses("1 MHz", "3 MHz", "10 Hz", 68)] * 2, 2512 * (pulses(10) + pulses(10, 0.04))),
        ([impulses("1 MHz", "3 MHz", "1 kHz", 60, **BURSTS)], 1000 * ON * pulses(1000)),
    ],
    ids=["beating bursts", "impulses on a tone", "two trains", "bursts of impulses"],
)
def test_a_mixed_signal_reads_as_the_rectifier_equation_integrated_step_by_step(desk, sources, envelope):
    assert read(desk, sources, "QPE") == pytest.approx(integrated(envelope), abs=1.0)


@pytest.mark.parametrize(("offset", "loss"), [(2250, 1.5), (4500, 6.02), (9000, 24.08)])
def test_the_filter_is_gaussian_and_6_db_down_at_half_its_bandwidth(desk, offset, loss):
    assert read(desk, [tone("2 MHz", 80)], "AVER", 2e6 + offset) == pytest.approx(80 - loss, abs=0.05)


def test_a_wrong_bandwidth_gives_the_wrong_reading_for_broadband_signals(desk):
    ratio_db = 10 * math.log10(120 / 9)
    assert read(desk, [impulses("1 MHz", "3 MHz", "100 Hz", 60)], "POS", bandwidth=120e3) == pytest.approx(
        60 + 2 * ratio_db, abs=0.1
    )
    # The mean of a Rayleigh envelope is 1.05 dB under its r.m.s. value.
    assert read(desk, [noise("1 MHz", "3 MHz", 60)], "AVER", bandwidth=120e3) == pytest.approx(
        58.95 + ratio_db, abs=0.1
    )


def test_the_noise_floor_follows_bandwidth_and_attenuation(desk):
    # −174 dBm/Hz + 107, a noise figure of 13 dB, 10 dB of attenuation, 6.77 kHz, and the Rayleigh mean.
    floor = -174 + 107 + 13 + 10 + 10 * math.log10(6774) - 1.05
    assert read(desk, [], "AVER") == pytest.approx(floor, abs=0.2)
    assert read(desk, [], "AVER", more=";:INP:ATT 30") == pytest.approx(floor + 20, abs=0.2)
    assert read(desk, [], "AVER", bandwidth=200, dwell=50) == pytest.approx(floor - 10 * math.log10(45), abs=0.2)
    assert read(desk, [], "POS") > read(desk, [], "QPE") + 3 > floor + 6


def test_a_strong_signal_elsewhere_in_the_band_compresses_the_reading_and_sets_the_flag(desk):
    sources = [tone("2 MHz", 60), tone("27 MHz", 120)]  # 110 dBµV at the mixer: its 1 dB point
    assert read(desk, sources, "AVER") == pytest.approx(59, abs=0.1)
    assert read(desk, sources, "AVER", more=";:INP:ATT 30") == pytest.approx(60, abs=0.05)
    receiver = client(desk.lab(*sources))
    receiver.write("INIT:CONT OFF;:FREQ:CENT 2MHz;:INP:ATT 10;:INIT;*WAI")
    assert receiver.query("STAT:QUES:POW?;POW?;POW:COND?") == "1;0;1"


@pytest.mark.parametrize(("dwell", "share"), [("10 ms", 0.11), ("110 ms", 1.0)])
def test_a_scan_misses_what_is_off_while_it_passes(desk, dwell, share):
    receiver = client(desk.lab(noise("1 MHz", "9 MHz", 70, period="100 ms", width="1 ms")))
    receiver.write(f"FREQ:MODE SCAN;:SCAN:RANG 1;:SCAN1:STAR 2 MHz;STOP 8 MHz;TIME {dwell};:INIT2:CONT OFF;:INIT2;*WAI")
    levels = np.array(receiver.query_ascii_values("TRAC? TRACE1"))
    assert (levels > 40).mean() == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("seed", [2, 21, 48, 66, 103, 449])  # bursts, trains, drifts and spreads that overlap
def test_a_mixture_reads_as_on_a_receiver_that_works_on_samples(seed):
    mix = judge.mixture(seed)
    assert judge.virtual(mix, judge.bare_bench()) == pytest.approx(judge.sampled(mix, seed), abs=0.7)


def test_no_point_of_a_scan_reads_more_on_quasi_peak_than_on_peak(desk):
    bursts = tone("2 MHz", 52, period="20 ms", width="2 ms", edges="2 us")
    sources = impulses("1 MHz", "9 MHz", "100 Hz", 40), bursts, noise("1 MHz", "9 MHz", 30), tone("3 MHz", 45)
    receiver = client(desk.lab(*sources))
    receiver.write("FREQ:MODE TDOM;:SCAN:RANG 1;:SCAN1:STAR 1 MHz;STOP 9 MHz;TIME 0.5;:DET2 QPE")
    receiver.write("INIT2:CONT OFF;:INIT2;*WAI")
    peak, quasi_peak = (np.array(receiver.query_ascii_values(f"TRAC? TRACE{n}")) for n in (1, 2))
    assert (quasi_peak < peak).all()


def test_a_weak_keyed_line_does_not_lift_the_quasi_peak_of_brief_bursts(desk):
    bursts = tone("2 MHz", 92, period="10 ms", width="0.02 ms")
    weak = tone("1.994 MHz", 50, period="20 ms", width="8 ms")  # 39 dBµV in the filter, which adds under 0.3 dB to 71
    assert read(desk, [bursts, weak], "QPE") == pytest.approx(read(desk, [bursts], "QPE"), abs=0.4)
