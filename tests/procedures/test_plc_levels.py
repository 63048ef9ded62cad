import pytest

import emcbench
from emcbench.bench.operator import SetAttenuator, SetTraffic
from tests.support import Witness, checks, found, reasons, tone, worst

POWER_CONTROL = {}, [{"procedure": "en50561.power_control"}]


def test_an_open_range_fails_with_traffic_at_half_the_symmetrical_voltage(desk):
    result = desk.broadband("conducted", open_ranges=["17.95 MHz"])  # the broadcast range below it stays notched
    failed = found(result, "average", verdict="fail")
    assert all(17.9e6 <= finding.frequency_hz <= 17.97e6 and finding.where["traffic"] for finding in failed)
    assert max(finding.value for finding in failed) == pytest.approx(87, abs=0.3)


@pytest.mark.parametrize(("declared", "verdict"), [(True, "pass"), (False, "fail")])
def test_the_broadcast_ranges_are_judged_unless_they_are_notched_dynamically(desk, declared, verdict):
    assert desk.broadband("conducted", keys={"dynamic_notching": declared}, dynamic_notching=True).verdict == verdict


def test_outside_the_excluded_ranges_a_tone_is_judged_only_when_idle(desk):
    result = desk.broadband("conducted", tone("12.5 MHz", 51))
    assert {(round(f.frequency_hz, -4), f.where["traffic"]) for f in found(result, verdict="fail")} == {(12.5e6, False)}


def test_the_isn_reads_what_the_imbalance_converts(desk):
    finding = worst(desk.broadband("asymmetric", balance="46 dB"))
    assert (finding.detector, finding.value, finding.limit) == ("average", pytest.approx(47, abs=0.3), 46)


@pytest.mark.parametrize("test", ["conducted", "asymmetric", "power_control", "notching"])
def test_a_modem_that_sends_nothing_is_inconclusive(desk, test):
    result = desk.broadband(test, transmits=False)
    assert result.verdict == "inconclusive"
    assert "No traffic is seen" in reasons(result)


@pytest.mark.parametrize(
    ("period", "width", "verdict"), [(2, 0.3, "pass"), (4, 0.3, "inconclusive"), (1, 0.2, "inconclusive")]
)
def test_the_traffic_must_fill_a_tenth_of_the_time_and_last_250_ms(desk, period, width, verdict):
    keys = {"cycle_time": f"{period} s"}
    assert desk.broadband("asymmetric", keys=keys, period=f"{period} s", width=f"{width} s").verdict == verdict


@pytest.mark.parametrize("stepped", [False, True])
def test_the_level_follows_the_loss_and_is_that_on_the_100_ohm_line(desk, stepped):
    result = desk.broadband("power_control", stepped=stepped, level="95.6 dBuV")
    levels = {(f.where["insertion_loss_db"], f.detector): (f.value, f.limit) for f in checks(result, "transmit_level")}
    for loss_db, limit in ((10, 65), (20, 75), (40, 95), (50, 95)):
        assert levels[loss_db, "average"] == (pytest.approx(limit + 0.75, abs=0.2), limit)
        assert levels[loss_db, "peak"] == (pytest.approx(limit + 9.7, abs=0.2), limit + 10)
    assert result.verdict == "fail"


def test_a_link_that_is_lost_at_one_loss_is_not_taken_for_a_low_level(desk):
    bench = desk.bench(('attenuator = "step_attenuator"', ""))
    lab = desk.lab(bench=bench, plc={"power_control": False})

    class LosesTheLink(Witness):
        def serve(self, request):
            super().serve(request)
            if lab.world.transmitters.attenuation_db <= 12:
                lab.world.serve(SetTraffic(flowing=False))

    result = desk.run_in(lab, desk.plan(*POWER_CONTROL), bench, LosesTheLink(lab))
    assert result.verdict == "inconclusive"
    assert "At 20 dB of insertion loss: No traffic is seen" in reasons(result)


def test_without_a_programmable_attenuator_the_operator_sets_what_the_rig_lacks(desk):
    bench = desk.bench(('attenuator = "step_attenuator"', ""))
    lab = desk.lab(bench=bench, plc={})
    assert desk.run_in(lab, desk.plan(*POWER_CONTROL), bench, operator := Witness(lab)).verdict == "pass"
    assert [request.db for request in operator.asked if isinstance(request, SetAttenuator)] == [42, 32, 12, 2]


@pytest.mark.parametrize(
    ("test", "change", "message"),
    [
        ("power_control", ('link = "rig_link"', ""), "paths.rig: .* calibrated loss between the two modems"),
        (
            "power_control",
            ('to the receiver"\ncalibrated = 2026-10-07', 'to the receiver"'),
            "rig_to_receiver has no date",
        ),
        ("power_control", ('link = "rig_link"', 'link = "rig_to_receiver"'), "cannot make 10 dB"),
        ("power_control", ("RCDAT-6000-60", "RCDAT-6000-30"), "cannot make 40 dB"),
        ("power_control", ('attenuator = "step_attenuator"', 'attenuator = "receiver"'), "receiver is no attenuator"),
        ("notching", ('bypass = "rig_bypass"', ""), "from generator to receiver"),
        ("notching", ('max_level = "-20 dBm"', 'max_level = "-55 dBm"'), "paths.broadcasts: .* needs 59.9 dBµV"),
    ],
)
def test_a_rig_that_cannot_do_the_job_is_refused(desk, test, change, message):
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.check(desk.plan({}, [{"procedure": f"en50561.{test}"}]), bench=desk.bench(change))


def test_an_attenuator_of_another_range_is_refused(desk):
    lab = desk.lab(bench=desk.bench(("RCDAT-6000-60", "RCDAT-6000-90")))
    with pytest.raises(emcbench.InputError, match='answers "MN=RCDAT-6000-90"'):
        desk.run_in(lab, desk.plan(*POWER_CONTROL), desk.bench())
