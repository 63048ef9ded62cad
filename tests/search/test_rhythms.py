"""Emissions that come and go, or move, with no key to say so."""

import numpy as np
import pytest

from emcbench.core.results import NoteKind
from emcbench.runs.plan import procedure_with
from emcbench.search.rhythm import rhythm_of
from emcbench.search.tuning import refined
from tests.search.support import at, every_receiver, lobe, on, part, scanned_and_swept, verdicts
from tests.support import acquisitions, found, tone, worst


def capture(*starts, width=5):
    envelope = np.zeros(600)
    for start in starts:
        envelope[start : start + width] = 30
    return envelope


def test_a_regular_rhythm_is_waited_out_once():
    rhythm = rhythm_of(capture(*range(30, 600, 100)), 6.0, last=False)
    assert 1.0 <= rhythm.dwell_s <= 1.25


def test_a_random_rhythm_is_waited_for_several_times_its_mean():
    assert rhythm_of(capture(20, 60, 210, 250, 400, 530), 6.0, last=False).dwell_s > 4 * 0.97


@pytest.mark.parametrize(("starts", "last"), [((100, 400), False), ((100,), True), ((10, 30, 50), True)])
def test_too_few_appearances_show_no_rhythm(starts, last):
    assert rhythm_of(capture(*starts), 6.0, last=last) is None


@every_receiver
def test_a_burst_on_the_mains_every_5_s_fails(desk, receiver):
    result = desk.run(tone("3.3 MHz", 72, period="5 s", width="300 ms"), bench=on(desk, receiver))
    assert found(result, "average", 3.3e6, "fail")
    assert "longer than cycle_time" in " ".join(result.tests[0].warnings)


@scanned_and_swept
def test_a_radiated_burst_every_3_s_is_maximised(desk, receiver):
    burst = lobe("500 MHz", 40, 130, 45, "vertical", period="3 s", width="1 s")
    final = at(desk.run(burst, test=part(450, 550), bench=on(desk, receiver)), 500, "fail")
    assert final.value == pytest.approx(40, abs=0.5)


@scanned_and_swept
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_random_bursts_that_break_only_the_average_limit_fail(desk, receiver, seed):
    bursts = tone("1.673 MHz", 49.4, period="5 s", width="800 ms", random=True)
    result = desk.run(bursts, test={"cycle_time": "5 s"}, bench=on(desk, receiver), seed=seed)
    assert worst(result).value == pytest.approx(49.2, abs=0.4)


@every_receiver
def test_a_drifting_line_under_the_limit_passes_at_its_own_level(desk, receiver):
    result = desk.run(tone("2 MHz", 44, drift="40 kHz"), bench=on(desk, receiver))
    assert (result.verdict, result.lab_time_s < 40 * 60) == ("pass", True)
    assert max(finding.value for finding in result.findings) == pytest.approx(44, abs=2)


@scanned_and_swept
def test_a_line_that_warms_up_is_followed(desk, receiver):
    line = lobe("300 MHz", 39, 60, 60, warm_up={"drift": "1 %", "rise": "1 dB", "time": "5 min"})
    result = desk.run(line, test=part(280, 320), bench=on(desk, receiver))
    assert 37.9 < at(result, 301.5, "fail", 1.6e6).value < 39.3


@scanned_and_swept
def test_a_line_that_warms_up_under_the_limit_leaves_no_doubt(desk, receiver):
    line = lobe("300 MHz", 35, 60, 60, warm_up={"drift": "1 %", "rise": "1 dB", "time": "5 min"})
    assert verdicts(desk.run(line, test=part(280, 320), bench=on(desk, receiver))) == {"pass"}


def test_a_long_declared_cycle_is_not_waited_out_while_a_steady_line_is_maximised(desk):
    result = desk.run(lobe("500 MHz", 35, 77), test=part(495, 505, cycle_time="4 s"))
    dwells_s = [one["dwell_s"] for one in acquisitions(result) if one["step"] == "Finals" and "dwell_s" in one]
    assert (at(result, 500).value, np.median(dwells_s) < 0.2) == (pytest.approx(35, abs=0.3), True)


@pytest.mark.parametrize(("receiver", "words"), [("ESR", "longer than 15 s"), ("FSW", "rarer than cycle_time")])
def test_the_report_says_what_could_have_been_missed(desk, receiver, words):
    assert words in " ".join(desk.run(bench=on(desk, receiver)).tests[0].noted(NoteKind.REMARK))


@scanned_and_swept
def test_a_line_that_swings_is_read_where_it_turns(desk, receiver):
    # Near each end it stays in the filter for 0.6 s, which the average's meter follows to within 3 dB.
    result = desk.run(
        tone("14.67 MHz", 54, drift="144 kHz"), test=part(14, 15, "cispr11.conducted"), bench=on(desk, receiver)
    )
    assert abs(worst(result, verdict="fail").frequency_hz - 14.67e6) == pytest.approx(70e3, abs=4e3)


@pytest.mark.parametrize("drift", ["0.001 %", "0.05 %"])
def test_a_line_that_barely_passes_is_waited_for_while_it_warms_up(desk, drift):
    line = tone("24.78 MHz", 51, warm_up={"drift": drift, "rise": "2 dB", "time": "5 min"})  # against 50
    assert desk.run(line).verdict == "fail"


def test_a_random_burst_that_came_while_one_side_was_listened_to_is_read_at_its_own_frequency(desk):
    burst = tone("13282247 Hz", 49, period="5 s", width="800 ms", random=True, lines=["L"])
    assert at(desk.run(burst, stepped=True, seed=97), 13.282, within_hz=9e3).value == pytest.approx(49, abs=0.7)


def test_a_random_burst_that_stays_away_for_one_reading_is_not_tuned_away_from(desk):
    # In 200 ms the meter comes to 0.42 of the level, which is 7.3 dB less: 49 against 46.
    burst = tone("4060216 Hz", 56.29, period="5 s", width="200 ms", random=True, lines=["N"])
    result = desk.run(burst, test={"cycle_time": "25 s"}, bench=on(desk, "FSW"), seed=13)
    assert at(result, 4.0602, "fail", 1e3, "average").value > 48.5


@pytest.mark.parametrize("missed_hz", [-3000, 0, 3000])
def test_tuning_repeats_a_reading_that_a_burst_has_missed(mocker, missed_hz):
    missed = {1e6 + missed_hz}

    def at_most(hz, *_):  # a line 2 kHz above, behind a filter that is 6 dB down at 4.5 kHz
        return 5.0 if hz in missed and not missed.remove(hz) else 50 - 6.02 * ((hz - 1.002e6) / 4500) ** 2

    limit = procedure_with("cispr11.conducted", {"group": 1, "class": "B"}).limits()[0].as_tuned()
    hz, _ = refined(mocker.Mock(bandwidth_hz=9e3, at_most=at_most), limit, 1e6, "average", 5.0)
    assert hz == pytest.approx(1.002e6, abs=200)
