"""Maxima that the prescan's few positions do not show."""

import pytest

from emcbench.bench.operator import SetPolarization
from emcbench.core.results import NoteKind
from tests.search.support import GROUP_2, aimed, at, lobe, on, part, scanned_and_swept
from tests.support import Witness, acquisitions, field, found, magnetic


@pytest.mark.parametrize(
    ("receiver", "mhz", "size", "keys"),
    [("ESR", 900, "1.5 m", {}), ("FSW", 400, "2 m", {}), ("ESR", 950, "1 m", {"site": "far", "distance": "3 m"})],
)
def test_the_highest_of_a_large_euts_lobes_is_found(desk, receiver, mhz, size, keys):
    source = field(f"{mhz} MHz", 45, keys.get("distance", "10 m"), size=size, polarization="horizontal")
    eut = {"group": 1, "class": "B", "small": True, "tabletop": True}
    result = desk.run(source, eut=eut, test=part(mhz - 5, mhz + 5, **keys), bench=on(desk, receiver))
    assert at(result, mhz, "fail").value == pytest.approx(45, abs=0.5)


@pytest.mark.parametrize("degrees", [45, 135, 160])
def test_a_magnetic_field_between_the_two_loop_positions_is_read_in_full(desk, degrees):
    source = magnetic("1 MHz", 27, azimuth="290 deg", beamwidth="60 deg", loop_angle=f"{degrees} deg")  # against 26.1
    final = at(desk.run(source, eut=GROUP_2, test=part(0.9, 1.1, "cispr11.magnetic")), 1, "fail")
    assert (final.value, final.where["loop_deg"]) == (pytest.approx(27, abs=0.2), pytest.approx(degrees, abs=8))


def test_likewise_at_the_place_of_use(desk):
    source = magnetic("1 MHz", 60, "30 m", loop_angle="45 deg")
    result = desk.run(source, eut={"group": 2, "class": "A"}, test=part(0.9, 1.1, "cispr11.in_situ"))
    assert [round(finding.value) for finding in found(result, near_hz=1e6)] == [60] * 4


def test_the_loop_is_turned_once_for_all_emissions(desk):
    sources = [magnetic(f"{khz} kHz", 22, **aimed(khz, 60, "coaxial")) for khz in (920, 970, 1020, 1070)]
    operator = Witness(desk.lab(*sources, bench=desk.bench()))
    desk.run_in(operator.lab, desk.plan(GROUP_2, [part(0.9, 1.1, "cispr11.magnetic")]), desk.bench(), operator)
    assert sum(isinstance(request, SetPolarization) and request.loop_deg == 45 for request in operator.asked) == 1


@scanned_and_swept
def test_it_equipment_above_1_ghz_has_its_height_scanned(desk, receiver):
    beam = lobe("1.5 GHz", 52, 70, 20, distance="3 m", elevation="35 deg")  # at 1 m + 3 m · tan 35° = 3.1 m
    bench = desk.bench() if receiver == "ESR" else on(desk, receiver)
    result = desk.run(beam, eut={"class": "B"}, test=part(1490, 1510, "cispr32.radiated"), bench=bench)
    final = at(result, 1500, "fail", 1e6)
    assert (final.value, final.where["height_m"]) == (pytest.approx(52, abs=0.4), pytest.approx(3.1, abs=0.2))


@pytest.mark.parametrize(("keys", "top"), [({"antenna_height": "1.5 m"}, "4 m"), ({}, "2 m")])
def test_a_given_height_or_a_short_mast_keeps_the_antenna_there_and_the_report_says_so(desk, keys, top):
    bench = desk.bench(('highest = "4 m"', f'highest = "{top}"'))
    result = desk.run(eut={"class": "B"}, test=part(1490, 1510, "cispr32.radiated", **keys), bench=bench)
    assert len({one["height_m"] for one in acquisitions(result)}) == 1
    assert "height was not scanned" in " ".join(result.tests[0].noted(NoteKind.REMARK))
