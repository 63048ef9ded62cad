"""CISPR 11 8.3.4. Class B allows 30 dBµV/m at 10 m up to 230 MHz, and 40 at 3 m."""

import pytest

from tests.support import CLASS_B, field, found, magnetic, noise, reasons, rows

RADIATED, CLOSER = {"procedure": "cispr11.radiated"}, {"closer_distance": "3 m"}
PART, BLOCK_PART = (RADIATED | {"start": f"{a} MHz", "stop": f"{b} MHz"} for a, b in ((95, 105), (120, 229)))
TRANSMITTER = field("100 MHz", 33, ambient=True)
BLOCK = noise("174.2 MHz", "175.7 MHz", 0, port="enclosure", ambient=True) | {"level": "27 dBuV/m"}


def test_the_advice_of_a_result_that_the_ambient_leaves_open_works_and_is_recorded(desk):
    result = desk.run(TRANSMITTER, test=PART)
    assert 'closer_distance = "3 m"' in reasons(result)
    result = desk.run(TRANSMITTER, field("400 MHz", 33), eut=CLASS_B | CLOSER, test=RADIATED)
    near, far = found(result, near_hz=100e6, within_hz=60e3)[0], found(result, near_hz=400e6, within_hz=60e3)[0]
    assert result.verdict == "pass"
    assert (near.where["distance_m"], near.limit, far.where["distance_m"], far.limit) == (3, pytest.approx(40), 10, 37)
    record = " ".join(text for (text,) in rows(result.folder, "SELECT text FROM notes WHERE kind = 'decision'"))
    assert "at 3 m in place of 10 m" in record
    assert "against 30.0" in record


def test_an_emission_under_the_ambient_does_not_pass_from_closer_by(desk):
    result = desk.run(BLOCK, field("175.5 MHz", 32, azimuth="200 deg", beamwidth="60 deg"), test=BLOCK_PART | CLOSER)
    assert [finding for finding in result.findings if finding.verdict != "pass" and finding.margin < -1]


def test_a_wide_transmitter_is_left_behind_too(desk):
    result = desk.run(BLOCK, test=BLOCK_PART | CLOSER)
    assert found(result, distance_m=3)
    assert [reason.split()[0] for reason in result.tests[0].reasons] == ["Only"]  # a part of the band


def test_with_no_high_ambient_nothing_is_measured_closer(desk):
    result = desk.run(field("100 MHz", 31), test=PART | CLOSER)
    assert (result.verdict, {finding.where["distance_m"] for finding in result.findings}) == ("fail", {10})


def test_an_ambient_that_is_too_high_even_at_3_m_stays_open_with_no_such_advice(desk):
    result = desk.run(field("100 MHz", 45, ambient=True), test=PART | CLOSER)
    assert found(result, verdict="inconclusive", distance_m=3)
    assert "closer_distance" not in reasons(result)


def test_the_magnetic_field_takes_the_column_of_table_10_for_its_distance(desk):
    # At 1 MHz Table 10 allows 47.5 at 10 m, and 72 at 3 m.
    test = {"procedure": "cispr11.magnetic"} | CLOSER
    result = desk.run(magnetic("1 MHz", 60, ambient=True), eut={"group": 2, "class": "A"}, test=test)
    assert (result.verdict, {f.limit for f in found(result, distance_m=3)}) == ("pass", {72})
