"""Sweeps in maximum hold and zero-span captures meet a source when it is really there."""

import math

import numpy as np
import pytest

from emcbench.bench.operator import ConnectPath, SetUpSite
from emcbench.core.ports import Site
from tests.simulators.test_detectors import read
from tests.support import client, field, impulses, noise, tone

DRIFTING = tone("10 MHz", 70, drift="200 kHz", delay="0 s")  # at 10 MHz + 100 kHz·sin(2π·t/3.7 s)
PASSAGE_S = 1.0645 * 9e3 / (2 * math.pi * 100e3 / 3.7)  # in the middle of its swing: its area over its peak


def db(ratio):
    return 20 * math.log10(ratio)


def trace(lab, detector, tuning, points, seconds, count=1, bandwidth=9e3):
    settings = f"INIT:CONT OFF;:CALC:UNIT:POW DBUV;:INP:ATT 10;:BAND:TYPE PULS;:BAND {bandwidth};:BAND:VID 3MHz"
    sweeps = f"FREQ:{tuning};:SWE:POIN {points};TIME {seconds};COUN {count};:DET {detector};:DISP:TRAC:MODE MAXH"
    receiver = client(lab)
    receiver.timeout = 1e7
    receiver.write("INST SAN")
    levels = np.array(receiver.query_ascii_values(f"{settings};:{sweeps};:INIT;*WAI;:TRAC? TRACE1"))
    assert receiver.query("SYST:ERR?") == '0,"No error"'
    return levels


def test_a_drifting_line_passes_through_the_filter_during_a_dwell(desk):
    assert read(desk, [DRIFTING], "POS", 10.05e6, dwell=4) == pytest.approx(70, abs=0.1)
    assert read(desk, [DRIFTING], "POS", 9.95e6, dwell=1) < 20  # it has not been there yet
    assert read(desk, [DRIFTING], "AVER", 10e6, dwell=37) == pytest.approx(70 + db(2 * PASSAGE_S / 3.7), abs=0.15)
    # A short pulse takes the meter to its area over e·T.
    assert read(desk, [DRIFTING], "CAV", 10e6, dwell=4) == pytest.approx(70 + db(PASSAGE_S / math.e / 0.16), abs=0.2)
    # The capacitor adds its discharge, of the meter's own time constant: three equal lags give 2/e² for that.
    assert read(desk, [DRIFTING], "QPE", 10e6, dwell=4) == pytest.approx(70 + db(2 / math.e**2 + 0.06), abs=0.6)
    assert 67 < read(desk, [DRIFTING], "QPE", 10.098e6, dwell=4) < 70


def test_zero_span_shows_when_a_drifting_line_passes(desk):
    levels = trace(desk.lab(DRIFTING), "POS", "CENT 10.05MHz;SPAN 0", 371, 3.7)
    passes_s = [np.argmax(levels[:92]) / 100, np.argmax(levels[92:]) / 100 + 0.92]
    assert passes_s == pytest.approx([3.7 / 12, 3.7 * 5 / 12], abs=0.04)
    assert levels.max() == pytest.approx(70, abs=0.1)
    assert np.median(levels) < 20


@pytest.mark.parametrize("detector", ["POS", "AVER"])
def test_a_hold_fills_the_swing_of_a_drifting_line(desk, detector):
    levels = trace(desk.lab(DRIFTING), detector, "STAR 9.5MHz;STOP 10.5MHz", 501, 0.03, 400)
    assert (levels > 64).sum() * 2 == pytest.approx(209, abs=4)


def turning(desk, *sources):
    lab = desk.lab(*sources, bench=desk.bench())
    lab.world.serve(ConnectPath("field_direct", "receiver", ()))
    lab.world.serve(SetUpSite(Site.FAR, 10))
    lab.world.turntable.move(lab.clock.now(), 360, speed=12)
    return lab


@pytest.mark.parametrize("detector", ["POS", "AVER"])
@pytest.mark.parametrize("keys", [{}, {"period": "30 ms", "width": "15 ms"}])
def test_a_hold_on_the_move_keeps_each_lobe_and_does_not_add_them(desk, detector, keys):
    lobes = [field("100 MHz", 90, azimuth=f"{deg} deg", beamwidth="30 deg", **keys) for deg in (40, 300)]
    levels = trace(turning(desk, *lobes), detector, "STAR 90MHz;STOP 110MHz", 1001, 0.05, 600, 120e3)
    # Less the antenna factor, filter and cable; the other source's back lobe adds a tenth on peak.
    assert levels.max() == pytest.approx(90 - 9.91 + 0.4, abs=0.6)


def test_a_long_peak_dwell_on_the_move_keeps_the_lobe(desk):
    receiver = client(turning(desk, field("100 MHz", 90, azimuth="40 deg", beamwidth="30 deg")))
    receiver.timeout = 1e7
    query = "INIT:CONT OFF;:FREQ:CENT 100MHz;:INP:ATT 10;:SWE:TIME 30;:DET:REC POS;:INIT;*WAI;:TRAC? SINGLE"
    assert float(receiver.query(query)) == pytest.approx(90 - 9.91, abs=0.1)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (impulses("1.9 MHz", "2.1 MHz", "7 Hz", 80), 80 + db(1 / 9580 / 1e-3)),
        (impulses("1.9 MHz", "2.1 MHz", "1.5 kHz", 80), 80 + db(2 / 9580 / 1e-3)),
        (tone("2 MHz", 80, period="130 ms", width="200 us"), 80 + db(0.2)),
    ],
)
def test_an_average_hold_keeps_the_window_with_the_most_area(desk, source, expected):
    levels = trace(desk.lab(source), "AVER", "STAR 1.95MHz;STOP 2.05MHz", 101, 0.101, 3000)
    assert levels.max() == pytest.approx(expected, abs=0.3)


def test_short_windows_share_out_the_area_of_a_rare_burst(desk):
    burst = tone("2 MHz", 90, period="600 s", width="300 us", delay="0.5 s")
    levels = trace(desk.lab(burst), "AVER", "CENT 2MHz;SPAN 0", 10_000, 1)
    assert (10 ** (levels[levels > 40] / 20)).sum() * 1e-4 == pytest.approx(10**4.5 * 300e-6, rel=0.01)


def test_an_average_hold_lifts_noise_by_its_scatter(desk):
    one, many = (
        trace(desk.lab(noise("1 MHz", "9 MHz", 60)), "AVER", "STAR 2MHz;STOP 6MHz", 1001, 10.01, count).mean()
        for count in (1, 100)
    )
    # The largest of 100 lies 2.5 deviations up. Each window holds 100 envelopes that scatter by 0.52 of their mean.
    assert one == pytest.approx(58.95, abs=0.1)
    assert many - one == pytest.approx(db(1 + 2.5 * 0.052), abs=0.15)


def test_an_impulse_shows_where_the_sweep_is_at_its_time(desk):
    lab = desk.lab(impulses("1 MHz", "9 MHz", "10 Hz", 50))
    seen = np.flatnonzero(trace(lab, "POS", "STAR 2MHz;STOP 6MHz", 1000, 1) > 47)
    assert set(np.diff(seen)) - {1} <= {99, 100}
    assert len(set(seen // 100)) in (9, 10)


@pytest.mark.parametrize(("delay", "seen"), [("2 s", True), ("20 s", False)])
def test_a_hold_between_two_rare_bursts_sees_nothing(desk, delay, seen):
    lab = desk.lab(noise("1 MHz", "9 MHz", 70, period="100 s", width="5 s", delay=delay))
    assert set(trace(lab, "POS", "STAR 2MHz;STOP 3MHz", 501, 0.02, 400) > 50) == {seen}


def test_points_far_apart_still_hold_a_narrow_band_and_keep_two_lines_apart(desk):
    lab = desk.lab(noise("2.02 MHz", "2.04 MHz", 70), tone("4.97 MHz", 70), tone("5.03 MHz", 70))
    levels = trace(lab, "POS", "STAR 1MHz;STOP 11MHz", 101, 10)
    assert 75 < levels[10] < 82  # the highest of some 200 envelopes
    assert levels[40] == pytest.approx(70, abs=0.1)
    # The average is that of the whole stretch of 100 kHz.
    average = trace(lab, "AVER", "STAR 1MHz;STOP 11MHz", 101, 10)[40]
    assert average == pytest.approx(70 + db(2 * 9580 / 100e3), abs=0.2)


@pytest.mark.parametrize(("delay", "seen"), [("4.0 s", False), ("4.45 s", True)])
def test_a_keyed_line_counts_only_while_the_filter_passes_it(desk, delay, seen):
    # Its point lasts from 4 s to 5 s, and the filter passes it at 4.5 s.
    lab = desk.lab(tone("1.4 MHz", 70, period="500 s", width="200 ms", delay=delay))
    assert (trace(lab, "POS", "STAR 1MHz;STOP 11MHz", 101, 101).max() > 69.8) == seen


def test_a_signal_under_the_antennas_range_is_seen_where_it_is(desk):
    # 27.12 MHz puts 112 dBµV into an amplifier that compresses at 101.
    lab = desk.lab(field("27.12 MHz", 125, ambient=True), bench=desk.bench())
    lab.world.serve(ConnectPath("field", "receiver", ()))
    levels = trace(lab, "POS", "STAR 1MHz;STOP 1001MHz", 1001, 0.1, 3, 1e6)
    assert levels.argmax() == 26
    assert levels.max() > 110


@pytest.mark.parametrize("seconds", [0.5, 5, 60])
def test_one_slow_sweep_finds_a_drifting_line_at_its_level(desk, seconds):
    assert trace(desk.lab(DRIFTING), "POS", "STAR 9MHz;STOP 11MHz", 501, seconds).max() == pytest.approx(70, abs=0.15)
