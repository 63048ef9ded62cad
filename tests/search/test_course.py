"""What the search does on the way: its time, and where it stops."""

import numpy as np
import pytest

import emcbench
from benchmarks.euts import SUPPLY
from benchmarks.opponent import weighting
from emcbench.runs.stored import read_run
from emcbench.search.quasi_peak import quasi_peak_bound
from tests.search.support import GROUP_2, every_receiver, on, part
from tests.support import acquisitions, field, found, reasons, tone, worst


@every_receiver
def test_a_power_supply_passes_in_25_min_as_foretold(desk, receiver):
    result = desk.run(*SUPPLY.sources, bench=on(desk, receiver))
    assert (result.verdict, result.lab_time_s < 60 * (45 if result.pre_compliance else 25)) == ("pass", True)
    assert 0.5 < result.lab_time_s / emcbench.check("plan.toml", bench="bench.toml")["lab_time_s"] < 2


def test_an_oven_on_a_swept_analyzer_is_judged_before_its_water_boils(desk):
    oven = tone("25 MHz", 48, kind="magnetron", drift="1 Hz", boils_after="5.2 min")
    result = desk.run(oven, eut=GROUP_2 | {"equipment": "microwave_oven"}, bench=on(desk, "FSW"))
    assert (result.verdict, bool(found(result, near_hz=25e6)), result.lab_time_s < 3600) == ("pass", True, True)


def test_after_a_clear_failure_the_other_emissions_are_listed_without_a_final(desk):
    comb = field("300 MHz", 45, kind="comb", stop="330 MHz") | {"frequency": "1.25 MHz"}
    result = desk.run(comb, test=part(300.5, 325.5))
    assert (result.verdict, len(result.findings)) == ("fail", 20)
    assert "They have no final" in " ".join(found(result, verdict="inconclusive")[0].remarks)


def test_a_test_that_is_stopped_in_its_prescan_has_the_plots_so_far(desk):
    def progress(now):
        if now.step == "Prescan, line N":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        emcbench.run(desk.plan(), simulate=desk.eut(tone("1 MHz", 50)), out="stopped", progress=progress)
    stopped = read_run(desk.folder / "stopped")
    on_line_l = stopped.tests[0].plots[0]
    assert any(series.y.max() == pytest.approx(50, abs=0.5) for series in on_line_l.series)
    assert (stopped.result.verdict, bool(reasons(stopped.result))) == ("inconclusive", True)


@pytest.mark.parametrize(("rate_hz", "under_db"), [(100, 6.6), (10, 16.6), (2, 27.1)])
def test_the_quasi_peak_of_impulses_is_bounded_closely_from_samples(rate_hz, under_db):
    """CISPR 16-1-1, band B: the pulse response relative to 100 Hz, which is itself 6.6 dB under the peak."""
    seconds, length_s = 4 / rate_hz, 1 / (1.05 * 9e3)
    hit = np.arange(600) % 150 == 20
    mean_db = 60 + 20 * np.log10(min(length_s / (seconds / 600), 1))
    bound = quasi_peak_bound(np.where(hit, 60.0, -20.0), np.where(hit, mean_db, -30.0), seconds, 9e3)
    assert -2 < bound - (60 - under_db) < 2  # the standard's own tolerance at 2 Hz
    integrated_db = 60 + 20 * np.log10(weighting.impulses(weighting.BAND_B, rate_hz)[0])
    assert integrated_db < bound < integrated_db + 1


def test_the_points_of_a_flat_hump_are_not_each_watched(desk):
    noise = {"port": "mains", "kind": "noise", "start": "1.2 MHz", "stop": "1.45 MHz", "level": "58 dBuV"}
    noise |= {"period": "0.5 s", "width": "100 ms", "lines": ["L"]}
    result = desk.run(noise, test=part(1, 2, "cispr11.conducted"), bench=on(desk, "FSW"))
    watches = [one for one in acquisitions(result) if one.get("dwell_s") == 15]
    assert (worst(result).verdict, len(watches) < len(result.findings) / 3) == ("fail", True)
