import pytest

import emcbench
from benchmarks.benches import RECEIVERS
from emcbench.bench.operator import PlaceAntenna
from tests.support import Witness, field, found, magnetic, noise, reasons, tone

A1, A2 = ({"group": group, "class": "A"} for group in (1, 2))
IN_SITU, FREQUENCY = {"procedure": "cispr11.in_situ"}, {"procedure": "cispr11.frequency"}


@pytest.mark.parametrize(("distance", "value", "limit"), [("30 m", 33, 30), ("60 m", 26.98, 23.98)])
def test_the_antenna_goes_round_the_building_at_2_m(desk, distance, value, limit):
    source = field("100 MHz", 33, "30 m", azimuth="180 deg", beamwidth="90 deg", polarization="vertical")
    (final,) = found(desk.run(source, eut=A1, test=IN_SITU | {"distance": distance}), verdict="fail")
    assert (final.value, final.limit) == (pytest.approx(value, abs=0.2), pytest.approx(limit, abs=0.01))
    assert final.where.items() >= {"azimuth_deg": 180, "height_m": 2, "polarization": "vertical"}.items()


def test_a_quiet_installation_passes_on_every_direction_and_both_fields(desk):
    result = desk.run(eut=A2, test=IN_SITU | {"directions": 5})
    assert result.verdict == "pass"
    assert len({(f.unit, *f.where.values()) for f in result.findings}) == 5 * (2 + 1)  # two polarisations, and the loop


def test_group_2_is_measured_at_the_distances_that_its_boundary_gives(desk):
    operator = Witness(desk.lab(bench=desk.bench()))
    test = IN_SITU | {"boundary_distance": ["90 m", "20 m", "20 m", "20 m"], "start": "900 kHz", "stop": "1.1 MHz"}
    desk.run_in(operator.lab, desk.plan(A2, [test]), desk.bench(), operator)
    north = [
        request.distance_m
        for request in operator.asked
        if isinstance(request, PlaceAntenna) and not request.azimuth_deg
    ]
    assert list(dict.fromkeys(north)) == [30 + 90 / 2.5, 30 + 90 / 4.5]


@pytest.mark.parametrize(("own", "verdict"), [(20, "pass"), (30, "fail")])
def test_over_a_high_ambient_a_large_group_1_installation_may_add_3_db(desk, own, verdict):
    sources = [magnetic("1 MHz", 30, ambient=True), magnetic("1.0001 MHz", own, "30 m")]
    eut = A1 | {"rated_power": "50 kVA", "operating_frequency": "500 kHz"}
    final = found(
        desk.run(*sources, eut=eut, test=IN_SITU | {"start": "900 kHz", "stop": "1.1 MHz"}), near_hz=1e6, loop="coaxial"
    )[0]
    assert (final.verdict, final.limit) == (verdict, pytest.approx(33, abs=0.1))


def test_table_e_1_is_applied_only_on_request(desk):
    source, test = field("120 MHz", 25, "30 m"), IN_SITU | {"start": "110 MHz", "stop": "130 MHz"}
    assert not found(desk.run(source, eut=A1, test=test), verdict="fail")
    final = found(desk.run(source, eut=A1, test=test | {"safety_services": True}), verdict="fail")[0]
    assert (final.clause, final.value) == ("CISPR 11 Table E.1", pytest.approx(25 + 9.54, abs=0.2))


@pytest.mark.parametrize(
    ("declared", "source", "actual_hz", "tenth_hz", "verdict"),
    [
        ("13.56 MHz", magnetic("13.5655 MHz", 40), 13.5655e6, 700, "pass"),
        ("13.56 MHz", magnetic("13.568 MHz", 40), 13.568e6, 700, "fail"),
        ("13.56 MHz", field("13.55 MHz", 80), 13.55e6, 700, "fail"),
        ("27.12 MHz", tone("27.3 MHz", 80), 27.3e6, 16e3, "fail"),
        ("40.68 MHz", field("40.695 MHz", 70), 40.695e6, 2e3, "pass"),
        ("2.45 GHz", field("2470 MHz", 100, "3 m"), 2470e6, 5e6, "pass"),
    ],
)
def test_the_fundamental_is_measured_to_a_tenth_of_its_tolerance(desk, declared, source, actual_hz, tenth_hz, verdict):
    result = desk.run(source, eut=A2 | {"operating_frequency": declared}, test=FREQUENCY)
    assert result.verdict == verdict
    assert [f.value for f in result.findings] == pytest.approx([actual_hz] * 2, abs=tenth_hz)


def test_a_fundamental_that_drifts_out_at_one_load_fails(desk):
    loads = [
        field("2490 MHz", 110, "3 m", kind="magnetron", drift=drift, operating_modes=[mode])
        for mode, drift in (("least", "30 MHz"), ("most", "5 MHz"))
    ]
    result = desk.run(
        *loads, eut=A2 | {"operating_frequency": "2450 MHz", "operating_modes": ["least", "most"]}, test=FREQUENCY
    )
    (final,) = found(result, verdict="fail")
    assert (final.where["operating_mode"], final.value) == ("least", pytest.approx(2505e6, abs=1e6))


def test_a_silent_eut_or_an_ambient_in_the_band_is_no_pass(desk):
    result = desk.run(
        field("27.12 MHz", 80, ambient=True), eut=A2 | {"operating_frequency": "27.12 MHz"}, test=FREQUENCY
    )
    assert (result.verdict, "No fundamental" in reasons(result)) == ("inconclusive", True)


def at_40_mhz(desk, *sources, receiver="ESR", seed=1, **keys):
    """Table 1: 40.66 to 40.70 MHz, so a tenth of the tolerance is 2 kHz."""
    eut = A2 | {"operating_frequency": "40.68 MHz", **keys}
    return desk.run(*sources, eut=eut, test=FREQUENCY, bench=desk.bench_of(receiver=RECEIVERS[receiver]), seed=seed)


@pytest.mark.parametrize(
    ("receiver", "swing_khz", "verdict"),
    [*((receiver, 45, "fail") for receiver in RECEIVERS), ("DSA800", 35, "pass"), ("SSA3000X", 35, "pass")],
)
def test_both_ends_of_a_swing_are_found_on_every_receiver(desk, receiver, swing_khz, verdict):
    result = at_40_mhz(desk, field("40.68 MHz", 100, drift=f"{swing_khz} kHz"), receiver=receiver, seed=len(receiver))
    assert (result.verdict, result.pre_compliance) == (verdict, False)
    assert [f.value - 40.68e6 for f in result.findings] == pytest.approx([-500 * swing_khz, 500 * swing_khz], abs=2e3)


@pytest.mark.parametrize(
    ("frequency", "keys", "verdict"),
    [
        ("40.68 MHz", {"drift": "1 MHz"}, "fail"),
        ("40.68 MHz", {"drift": "45 kHz", "period": "3 s", "width": "300 ms"}, "fail"),
        ("40.68 MHz", {"drift": "30 kHz", "period": "3 s", "width": "300 ms"}, "pass"),
        ("40.68 MHz", {"drift": "45 kHz", "period": "20 ms", "width": "1 ms"}, "fail"),
        ("40.68 MHz", {"warm_up": {"drift": "0.06 %", "time": "10 min"}}, "fail"),  # 24 kHz: out after 17 min
        ("40.68 MHz", {"warm_up": {"drift": "0.03 %", "time": "5 min"}}, "pass"),
        ("40.71 MHz", {"warm_up": {"drift": "-0.07 %", "time": "30 s"}}, "fail"),  # in the band after 13 s
    ],
)
def test_a_generator_that_is_keyed_or_warms_up_is_watched_until_its_ends_are_known(desk, frequency, keys, verdict):
    assert at_40_mhz(desk, field(frequency, 100, **keys), field("40.67 MHz", 55)).verdict == verdict


BEHIND = {"azimuth": "150 deg", "beamwidth": "40 deg", "polarization": "vertical"}


@pytest.mark.parametrize(
    ("generator", "clock", "verdict"),
    [
        (field("47 MHz", 100), field("40.68 MHz", 60), "fail"),
        (field("41.5 MHz", 75, **BEHIND), field("40.68 MHz", 60), "fail"),
        (field("40.71 MHz", 75, **BEHIND), field("40.68 MHz", 62), "fail"),
        (field("40.68 MHz", 75, **BEHIND), field("41.5 MHz", 60), "pass"),
        (field("41.5 MHz", 62), field("40.68 MHz", 70), "inconclusive"),
        (field("80 MHz", 100), field("40.68 MHz", 45), "inconclusive"),
    ],
)
def test_a_clock_is_not_taken_for_the_fundamental(desk, generator, clock, verdict):
    assert at_40_mhz(desk, generator, clock).verdict == verdict


@pytest.mark.parametrize("generator", [magnetic("27.6 MHz", 80), tone("27.6 MHz", 100, lines=["N"])])
def test_the_fundamental_is_sought_on_every_kind_of_path(desk, generator):
    result = desk.run(generator, field("27 MHz", 60), eut=A2 | {"operating_frequency": "27.12 MHz"}, test=FREQUENCY)
    assert [f.value for f in found(result, verdict="fail")] == [pytest.approx(27.6e6, abs=16e3)]


def test_a_fundamental_as_weak_as_a_clock_passes_once_the_plan_vouches_for_it(desk):
    assert "weak_fundamental = true" in reasons(at_40_mhz(desk, field("40.68 MHz", 45)))
    assert at_40_mhz(desk, field("40.68 MHz", 45), weak_fundamental=True).verdict == "pass"


def test_a_swing_that_ends_under_an_ambient_is_no_pass(desk):
    block = noise("40.695 MHz", "40.8 MHz", 0, port="enclosure", ambient=True) | {"level": "80 dBuV/m"}
    assert at_40_mhz(desk, field("40.69 MHz", 80, drift="40 kHz"), block).verdict != "pass"


@pytest.mark.parametrize(("frequency", "verdict"), [("2458 MHz", "pass"), ("2520 MHz", "fail")])
def test_an_oven_needs_no_operating_frequency(desk, frequency, verdict):
    oven = {"group": 2, "class": "B", "equipment": "microwave_oven"}
    assert (
        emcbench.check(desk.plan(oven | {"standard": "cispr11"}, []))["tests"][-1]["procedure"] == "cispr11.frequency"
    )
    source = field(frequency, 105, "3 m", kind="magnetron", boils_after="6 min")
    assert desk.run(source, eut=oven, test=FREQUENCY).verdict == verdict


def test_an_oven_on_a_bench_that_cannot_hear_it_is_left_open_and_not_refused(desk):
    bench = desk.bare_bench()
    desk.write("wire.csv", "Frequency (Hz),Loss (dB)\n1,0\n30e6,0\n")
    result = desk.run(eut=A2 | {"equipment": "microwave_oven"}, tests=[{}, FREQUENCY], bench=bench)
    assert ([test.verdict for test in result.tests], "No path" in reasons(result)) == (["pass", "inconclusive"], True)


@pytest.mark.parametrize(
    ("generator", "transmitter", "wrong"), [("40.68 MHz", "42 MHz", "fail"), ("41.5 MHz", "40.68 MHz", "pass")]
)
def test_a_transmitter_that_comes_and_goes_is_not_taken_for_the_fundamental(desk, generator, transmitter, wrong):
    # It is first heard after the ambient has been taken.
    passing = field(transmitter, 100, ambient=True, period="140 s", width="10 s", delay="140 s")
    assert at_40_mhz(desk, field(generator, 75), passing).verdict != wrong
