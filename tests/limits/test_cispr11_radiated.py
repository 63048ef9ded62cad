import math

import pytest

import emcbench
from emcbench.limits.cispr11.in_situ import group_2_distance

A1, B1, A2, B2 = ({"group": group, "class": class_} for group in (1, 2) for class_ in "AB")
AT_3, AT_30 = {"distance": "3 m", "small": True}, {"distance": "30 m"}
FAR = {"site": "far", "small": True, "tabletop": True}
LARGE = {"rated_power": "30 kVA", "remote": True}
THIRD = 20 * math.log10(3)


def at(test, keys, *megahertz):
    return [entry["limit"] for entry in emcbench.limits_at(f"cispr11.{test}", keys, [mhz * 1e6 for mhz in megahertz])]


@pytest.mark.parametrize(
    ("keys", "printed"),
    [
        (B1, [30, 30, 37]),
        (B1 | AT_3, [40, 40, 47]),
        (B1 | FAR, [42, 35, 42]),
        (A1, [40, 40, 47]),
        (A1 | {"rated_power": "30 kVA"}, [40, 40, 47]),
        (A1 | LARGE, [50, 50, 50]),
        (A1 | LARGE | AT_3, [60, 60, 60]),
        (A1 | LARGE | FAR, [62, 55, 55]),
        (A1 | FAR, [52, 45, 52]),
        (A1 | AT_30, [40 - THIRD, 40 - THIRD, 47 - THIRD]),
        (A2, [68, 50, 60]),
        (A2 | AT_30, [58, 40, 50]),
        (A2 | AT_3, [78, 60, 70]),
        (A2 | FAR, [80, 55, 65]),
        (B2, [30, 30, 37]),
        (B2 | {"equipment": "microwave_oven"}, [30, 25, 30, 25, 37, 32]),
        (B2 | FAR | {"equipment": "magnetron"}, [42, 37, 35, 30, 42, 37]),
        (A2 | {"equipment": "arc_welder"}, [80, 60, 60]),
        (A2 | AT_30 | {"equipment": "edm"}, [80 - THIRD, 60 - THIRD, 60 - THIRD]),
        (A2 | FAR | {"equipment": "edm"}, [102, 75, 75]),
        (A2 | {"equipment": "resistance_welder"}, [68, 50, 60]),
        (A2 | {"equipment": "arc_welder", "mode": "standby"}, [40, 40, 47]),
        (A2 | {"equipment": "hf_surgical"}, [40, 40, 47]),
        (A2 | {"equipment": "rf_lighting"}, [30, 30, 37]),
        (B1 | {"equipment": "xray"}, [30, 30, 37]),
    ],
)
def test_the_classification_and_the_site_choose_the_column(keys, printed):
    assert at("radiated", keys, 30, 230, 1000) == pytest.approx(printed)


def test_table_10_has_its_windows():
    assert at("radiated", A2, 50, 70, 81, 85, 100, 135, 150, 160, 180, 190, 300, 450) == [
        50,
        63,
        78,
        63,
        60,
        70,
        60,
        74,
        50,
        60,
        60,
        63,
    ]


@pytest.mark.parametrize(
    ("keys", "mhz", "limits"),
    [
        (B2, 81, [50]),
        (B2 | {"equipment": "arc_welder"}, 81, [30]),
        (B2, 40.68, []),
        (B2 | {"equipment": "arc_welder"}, 40.68, [30]),
        (B2, 433.92, [37]),
        (B2, 915, [37]),
        (B2 | {"itu_region": 2}, 915, []),
    ],
)
def test_windows_and_ism_bands_belong_to_the_group_2_tables(keys, mhz, limits):
    assert at("radiated", keys, mhz) == limits


@pytest.mark.parametrize(
    ("keys", "printed"),
    [
        (A2, [57.5, 47.5, 52.5, 43.5, 18.5, 18.5, 8.5]),
        (A2 | AT_30, [33.5, 23.5, 28.5, 23.5, 8.5, 8.5, -1.5]),
        (A2 | {"distance": "3 m"}, [82, 72, 77, 68, 48.25, 28.5, 18.5]),
        (B1, []),
        (A2 | {"equipment": "edm"}, []),
        (A2 | {"equipment": "resistance_welder"}, []),
        (B2 | {"equipment": "arc_welder"}, []),
    ],
)
def test_the_magnetic_limits(keys, printed):
    assert at("magnetic", keys, 0.2, 1, 2, 3, (3.95 * 11) ** 0.5, 15, 25) == pytest.approx(printed)


def test_class_b_falls_from_39_to_3_dbua_per_metre():
    assert at(
        "magnetic", B2 | {"equipment": "resistance_welder"}, 0.15, (0.15 * 30) ** 0.5, 27.12, 30
    ) == pytest.approx([39, 21, 3])


@pytest.mark.parametrize(
    ("keys", "mhz", "limits"),
    [
        (B2, 4900, [70, 60]),
        (A2, 4900, [82, 60]),
        (A2, 4800, [70, 60]),
        (A2, 11500, [82, 60]),
        (A2, 17600, [82, 60]),
        (A2 | {"equipment": "rf_lighting"}, 4900, [70, 60]),
        (A2 | {"equipment": "uv_irradiator"}, 4900, [82]),
        (A2, 12200, [82, 60]),
        (A2 | {"edition": 2016}, 12200, [73, 60]),
        (B2 | {"edition": 2016, "weighting": "apd"}, 12200, [73, 70]),
        (B2 | {"weighting": "apd"}, 12200, [70, 60]),
        (B2 | {"weighting": "apd", "apd_limit": "70 dBuV/m"}, 12200, [70, 70]),
        (B2, 2450, []),
        (B2, 5800, []),
        (B1, 4900, []),
        (B2 | {"operating_frequency": "400 MHz"}, 4900, []),
    ],
)
def test_the_limits_above_1_ghz(keys, mhz, limits):
    assert at("microwave", keys, mhz) == limits


@pytest.mark.parametrize(
    ("keys", "printed"),
    [
        (A1, [30, 37]),
        (A1 | {"distance": "300 m"}, [10, 17]),
        (A1 | LARGE, [13.5, -11.5, 30, 37]),
        (A1 | LARGE | {"operating_frequency": "2.5 MHz"}, [-11.5, 30, 37]),
        (A2, [23.5, -1.5, 40, 40]),
        (A1 | {"safety_services": True}, [30, 37, 13.5, 30]),
    ],
)
def test_the_limits_in_situ(keys, printed):
    assert at("in_situ", keys, 0.3, 10, 120, 600) == printed


@pytest.mark.parametrize(
    ("boundary", "hz", "metres"), [(20, 2e6, 30), (35, 2e6, 35), (90, 2e6, 50), (90, 0.5e6, 66), (400, 2e6, 100)]
)
def test_the_distance_of_group_2_in_situ(boundary, hz, metres):
    assert group_2_distance(boundary, hz) == metres


@pytest.mark.parametrize(
    ("test", "keys", "message"),
    [
        ("radiated", B1 | {"distance": "3 m"}, r"6\.2\.2\.3.*small"),
        ("radiated", B2 | AT_30, r"6\.3\.2\.3 allows 3 m or 10 m"),
        ("radiated", A1 | {"distance": "5 m"}, r"6\.2\.2\.3"),
        ("radiated", B1 | {"site": "far", "small": True}, "tabletop"),
        ("radiated", B1 | FAR | {"distance": "10 m"}, "allows 3 m"),
        ("radiated", B1 | {"azimuth_step": "45 deg"}, "narrow lobes"),
        ("magnetic", B2 | {"distance": "10 m"}, r"6\.3\.2\.3.*3 m"),
        ("magnetic", B2 | {"site": "far"}, r"6\.3\.2\.3"),
        ("microwave", A2 | {"weighting": "apd"}, r"class B only.*6\.3\.2\.4"),
        ("microwave", B2 | {"weighting": "log_average", "equipment": "uv_irradiator"}, "Table 13"),
        ("microwave", B2 | {"distance": "10 m"}, r"9\.2"),
        ("microwave", B2 | {"apd_limit": "70 dBuV/m"}, "apd_limit"),
        ("in_situ", B1, r"6\.1"),
        ("in_situ", A1 | {"distance": "10 m"}, r"6\.4\.2"),
        ("in_situ", A2 | {"distance": "60 m"}, "boundary_distance"),
        ("in_situ", A1 | {"directions": 3}, "clause 10"),
        ("in_situ", A1 | {"directions": "0 deg, 10 deg, 20 deg, 30 deg"}, "all round"),
        ("frequency", B2, "operating_frequency"),
    ],
)
def test_what_the_standard_does_not_allow_is_refused_naming_the_clause(test, keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        at(test, keys, 100)
