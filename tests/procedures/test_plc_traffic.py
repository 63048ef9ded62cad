import re

import numpy as np
import pytest

import emcbench
from emcbench.bench.operator import SelectLine, SetTraffic
from emcbench.procedures.en50561.busy_time import BusyTime
from tests.support import Witness, field, found, noise, reasons, tone, worst

NARROW = {"start": "14.1 MHz", "stop": "14.2 MHz"}  # inside an amateur band
SPUR = tone("14.15 MHz", 55, port="common_mode", while_transmitting=True)
ISN = 'transducers = ["plc_network", "cable"]'


def said(result):
    return " ".join(note.text for test in result.tests for note in test.notes)


def coupled(desk, loss, *more):
    """The ISN behind a coupling system."""
    table = f'[transducers.coupling]\nrole = "loss"\nvalue = "{loss}"\n\n[transducers.amn]'
    return desk.bench(("[transducers.amn]", table), (ISN, "\n".join((ISN, 'link = "coupling"', *more))))


def test_slow_traffic_is_counted_over_whole_cycles():
    cycle = np.r_[np.full(30, 0.9), np.zeros(170)]  # 300 ms in 2 s, nine tenths of that in frames
    time = BusyTime(np.r_[np.zeros(20), np.tile(cycle, 3), cycle[:40]])
    assert (time.busy, time.load) == pytest.approx((0.9 * 0.15, 0.9))
    assert (time.held_s, time.silent_s, time.cycle_s) == (0.3, 1.7, 2.0)


@pytest.mark.parametrize(("period", "width", "percent"), [(4, 0.2, 5), (1.25, 0.1, 8), (12_000, 1000, 8.3)])
def test_under_a_tenth_is_too_little_however_short_the_frames_or_slow_the_cycle(desk, period, width, percent):
    result = desk.broadband("asymmetric", keys=NARROW, balance="44 dB", period=f"{period} ms", width=f"{width} ms")
    counted = float(re.search(r"busy for ([\d.]+)%.* wants over 10%", reasons(result))[1])
    assert counted == pytest.approx(percent, abs=0.6)  # the filter lengthens each frame by a few microseconds
    assert not found(result, verdict="pass", traffic=True)


def test_sparse_frames_do_not_pass_what_would_fail_at_full_load(desk):
    result = desk.broadband("asymmetric", SPUR, keys=NARROW, period="4 ms", width="0.8 ms")
    [finding] = found(result, "average", 14.15e6, traffic=True)
    assert (finding.value, finding.verdict) == (pytest.approx(55 - 14, abs=0.7), "inconclusive")  # 20·lg 0.2


@pytest.mark.parametrize(
    "plc",
    [
        {"link_time": "70 s"},
        {"link_drops": {"after": "130 s", "lasts": "60 s"}},
        {"transfer_time": "45 s"},
        {"reboots_after": "130 s", "link_time": "10 s"},
    ],
)
def test_an_emission_that_comes_with_the_traffic_is_read_once_that_is_back(desk, plc):
    finding = worst(desk.broadband("asymmetric", SPUR, keys=NARROW, **plc))
    assert (finding.verdict, finding.value, finding.limit) == ("fail", pytest.approx(55, abs=0.2), 50)


def test_a_link_that_is_lost_for_good_leaves_no_pass(desk):
    result = desk.broadband("asymmetric", keys=NARROW, link_drops={"after": "130 s", "lasts": "1 h"})
    assert "No traffic is seen for" in reasons(result)
    assert not found(result, verdict="pass", traffic=True)


def test_neither_noise_nor_beacons_are_taken_for_traffic(desk):
    supply = noise("2 MHz", "30 MHz", 35, port="common_mode")
    result = desk.broadband("asymmetric", supply, keys=NARROW, link_time="1 h", beacons="0 dB", balance="55 dB")
    assert "the same with user data and without" in reasons(result)


@pytest.mark.parametrize(("period", "width", "delay"), [(9.3, 2, 5), (69.5, 61.6, 58.2), (100_000, 90_000, 270)])
def test_noise_that_comes_and_goes_or_starts_late_is_not_taken_for_traffic(desk, period, width, delay):
    timing = {"period": f"{period} s", "width": f"{width} s", "delay": f"{delay} s"}
    supply = noise("2 MHz", "30 MHz", 40, port="common_mode", **timing)
    result = desk.broadband("asymmetric", supply, keys=NARROW, transmits=False)
    assert "does not stop and start with the user data" in reasons(result)
    assert not found(result, verdict="pass", traffic=True)


def test_a_test_that_cannot_pass_does_not_go_on_for_hours(desk):
    bench = desk.bench_of(receiver={"driver": "siglent_ssa3000x", "model": "SSA3032X Plus"})
    result = desk.broadband("asymmetric", bench=bench, period="12 s", width="0.7 s")
    assert (result.verdict, result.lab_time_s < 3600) == ("inconclusive", True)


def test_traffic_is_counted_among_beacons_at_full_power(desk):
    result = desk.broadband("asymmetric", keys=NARROW, beacons="0 dB", period="2 ms", width="1.7 ms", balance="55 dB")
    assert int(re.search(r"busy for (\d+)%", said(result))[1]) == pytest.approx(85, abs=2)


def test_a_port_too_well_balanced_to_hear_is_left_to_the_operator(desk):
    bench, keys = desk.bench(('conversion_loss = "65 dB"', "")), {"confirm_traffic": True}
    result = desk.broadband("asymmetric", keys=keys, bench=bench, balance="120 dB")
    assert result.verdict == "pass"
    assert any("operator's confirmation" in warning for warning in result.tests[0].warnings)


@pytest.mark.parametrize(
    "test",
    [
        {"procedure": "cispr22.conducted", "port": "telecom", **NARROW},
        {"procedure": "cispr22.radiated", "start": "60 MHz", "stop": "62 MHz", "azimuth_step": "30 deg"},
    ],
)
def test_the_other_port_and_the_field_are_measured_while_the_mains_shows_traffic(desk, test):
    sources = (
        tone("14.15 MHz", 70, port="telecom", while_transmitting=True),
        field("61 MHz", 40, while_transmitting=True),
    )
    assert desk.run(*sources, eut={"traffic": True}, test=test, plc={"link_time": "85 s"}).verdict == "fail"
    assert "No traffic is seen" in reasons(desk.run(eut={"traffic": True}, test=test, plc={"transmits": False}))


def test_a_link_that_is_down_only_while_the_table_turns_is_noticed(desk):
    test = {"procedure": "cispr22.radiated", "start": "60 MHz", "stop": "62 MHz", "traffic": True}
    result = desk.run(eut={}, test=test, plc={"link_drops": {"after": "150 s", "lasts": "30 s"}})
    assert "until the end of a search, so that was made again" in said(result)


def test_it_listens_on_an_amn_that_has_a_table_for_each_line_and_is_switched_by_hand(desk):
    text = re.sub(r'file = ("[^"]*/amn.csv")', r"files = { L = \1, N = \1 }", desk.bench().read_text("utf-8"))
    lab = desk.lab(bench=(bench := desk.write("own.toml", text.replace('network = "ESH2Z5"', ""))), plc={})
    result = desk.run_in(lab, desk.plan(NARROW, [{"procedure": "en50561.conducted"}]), bench, operator := Witness(lab))
    assert "checked all through the measurement" in said(result)
    assert sum(isinstance(request, SelectLine) for request in operator.asked) == 6  # L and N: off, sending and idle


def test_a_modem_under_its_declared_power_does_not_pass(desk):
    keys = {**NARROW, "transmit_level": "93 dBuV"}
    result = desk.broadband("conducted", keys=keys, full_power_from="46 dB")
    assert float(re.search(r"sends ([\d.]+) dBµV.* power is 93.0", reasons(result))[1]) == pytest.approx(
        93 - 6, abs=0.3
    )


def test_full_power_is_not_read_through_a_compressed_analyzer(desk):
    bench = desk.bench_of(receiver={"driver": "rigol_dsa800", "model": "DSA815"})
    text = bench.read_text("utf-8").replace(
        'use = "carrier"', 'use = "carrier"\npreamplifier = true\nleast_attenuation = "0 dB"'
    )
    result = desk.broadband("conducted", keys=NARROW, bench=desk.write("own.toml", text))
    assert float(re.search(r"sends ([\d.]+) dBµV", said(result))[1]) == pytest.approx(93, abs=0.5)


def test_9_2_shows_that_the_coupling_system_had_too_little_loss(desk):
    """The two earlier tests lose their pass, and 9.2 itself is sound."""
    tests = [{"procedure": f"en50561.{name}", **NARROW} for name in ("asymmetric", "conducted")]
    result = desk.run(eut={}, tests=[*tests, {"procedure": "en50561.power_control"}], plc={"full_power_from": "46 dB"})
    assert ["until it is at full power" in " ".join(test.reasons) for test in result.tests] == [True, True, False]


@pytest.mark.parametrize(("full_from", "short"), [("40 dB", False), ("50 dB", True)])
def test_the_network_port_needs_full_power_too(desk, full_from, short):
    test = {"procedure": "cispr22.conducted", "port": "telecom", "transmit_level": "93 dBuV", **NARROW}
    result = desk.run(eut={"traffic": True}, test=test, plc={"full_power_from": full_from})
    assert ("until it is at full power" in reasons(result)) == short


def test_an_attenuator_in_the_coupling_system_makes_up_50_db(desk):
    bench = coupled(desk, "20 dB", 'attenuator = "step_attenuator"')
    result = desk.broadband(
        "asymmetric",
        keys={"start": "12.5 MHz", "stop": "12.6 MHz"},
        bench=bench,
        full_power_from="50 dB",
        balance="40 dB",
    )
    assert worst(result).value == pytest.approx(93 - 40, abs=0.4)


def test_the_operator_confirms_the_outlet_and_stops_the_data_twice_for_so_weak_a_signal(desk):
    lab = desk.lab(bench=desk.bench(), plc={})
    plan = desk.plan(NARROW, [{"procedure": "en50561.asymmetric"}])
    result = desk.run_in(lab, plan, desk.bench(), operator := Witness(lab))
    assert "mains outlet" in said(result)
    asked = [request.flowing for request in operator.asked if isinstance(request, SetTraffic)]
    assert asked == [True, False] * 3


@pytest.mark.parametrize(
    ("test", "keys", "loss", "conversion", "message"),
    [
        ("asymmetric", {}, "30 dB", "65 dB", "paths.plc_common_mode: link: The coupling system has 30.0 dB"),
        ("asymmetric", {}, "40 dB", "54 dB", "transducers.plc_network.conversion_loss: .* 55 dB or more"),
        ("conducted", {"transmit_level": "-17 dBm"}, "40 dB", "65 dB", "transmit_level: .* in dBuV"),
        ("notching", {"cycle_time": "20 s"}, "40 dB", "65 dB", "cycle_time: A notch that is due in 15 s"),
        ("power_control", {"cycle_time": "5 min"}, "40 dB", "65 dB", "cycle_time calls for"),
    ],
)
def test_what_cannot_be_measured_is_refused_by_check(desk, test, keys, loss, conversion, message):
    bench = desk.write("own.toml", coupled(desk, loss).read_text("utf-8").replace('"65 dB"', f'"{conversion}"'))
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.check(desk.plan(keys, [{"procedure": f"en50561.{test}"}]), bench=bench)
