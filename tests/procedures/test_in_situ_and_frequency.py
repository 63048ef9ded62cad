import pytest

from emcbench.bench.operator import PlaceAntenna
from tests.support import Witness, field, found, magnetic, reasons, tone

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
    assert len({(f.unit, *f.where.values()) for f in result.findings}) == 5 * 2 * 2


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
