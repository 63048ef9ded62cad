"""Awkward EUTs that must not take hours."""

import pytest

from tests.search.support import GROUP_2, aimed, at, hump, on, part
from tests.support import acquisitions, found, impulses, noise, tone


def slow_readings(result):
    return [one for one in acquisitions(result) if one.get("detector") == "quasi_peak"]


def test_one_slow_quasi_peak_reading_speaks_for_a_flat_hump_but_not_for_a_line_in_it(desk):
    # At 300 Hz the quasi-peak is about 4 dB under the peak, so 59 against 60; the bound from samples is over that.
    brushes = impulses("10.1 MHz", "10.35 MHz", "300 Hz", 62.3, random=True, lines=["L"])
    test, bench = part(9, 12, "cispr11.conducted", lines=["L"]), on(desk, "SSA3000X")
    result = desk.run(brushes, test=test, bench=bench)
    assert ({f.verdict for f in result.findings}, 1 <= len(slow_readings(result)) <= 2) == ({"pass"}, True)
    clicks = tone("10.3 MHz", 62.5, period="20 ms", width="2 ms")  # 0.6 dB less on quasi-peak, and 42.5 on average
    assert found(desk.run(brushes, clicks, test=test, bench=bench), "quasi_peak", 10.3e6, "fail")


def test_a_failure_by_little_ends_finals_that_have_taken_long(desk):
    # Noise of 49.1 dBµV averages 1.05 dB less, and 47.9 in a burst of 1 s, against 46.
    heater = noise("1 MHz", "2 MHz", 49.1, period="4 s", width="1 s", lines=["L"])
    result = desk.run(heater, test=part(1, 2, "cispr11.conducted", lines=["L"]), bench=on(desk, "FSW"))
    finals = [one for one in acquisitions(result) if one["step"].startswith("Finals,")]
    assert (result.verdict, sum(one["dwell_s"] for one in finals) < 20 * 60) == ("fail", True)


def test_a_long_cycle_is_not_waited_out_at_every_position_of_steady_noise(desk):
    eut = GROUP_2 | {"equipment": "magnetron", "cycle_time": "4 s"}  # the average decides: 35 − 1.05 against 32
    result = desk.run(
        hump("599.7 MHz", "600.3 MHz", None, 35, **aimed(90, 90)),
        eut=eut,
        test=part(598, 602, polarization="horizontal"),
        bench=on(desk, "FSW"),
    )
    averages = [
        one["dwell_s"] for one in acquisitions(result) if one.get("detector") == "average" and "step_hz" not in one
    ]
    assert at(result, 600, "fail", 1e6).value == pytest.approx(33.95, abs=0.5)
    assert sum(dwell_s > 4 for dwell_s in averages) < len(averages) / 4
