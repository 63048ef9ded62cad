import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emcbench
from emcbench.core.trace import Detector
from emcbench.limits.tables import table

A1, B1, A2, B2 = ({"group": group, "class": class_} for group in (1, 2) for class_ in "AB")
BIG = {"rated_power": "100 kVA", "power_electronics": True, "dedicated_supply": True, "remote": True}
DC = {"port": "dc"}


def at(keys, *frequencies):
    """Quasi-peak and average at each frequency, in a row."""
    return [entry["limit"] for entry in emcbench.limits_at("cispr11.conducted", keys, frequencies)]


LOW = [79, 66, 73, 60, 73, 60, 73, 60]
MEDIUM = [100, 90, 86, 76, 86, 76, 73, 60]
HIGH = [130, 120, 125, 115, 115, 105, 115, 105]
HOMES = [66, 56, 56, 46, 56, 46, 60, 50]


@pytest.mark.parametrize(
    ("keys", "printed"),
    [
        (B1, HOMES),
        (B1 | BIG, HOMES),
        (B2, HOMES),
        (A1, LOW),
        (A1 | {"rated_power": "30 kVA"}, LOW),
        (A1 | {"rated_power": "20 kVA", "dedicated_supply": True}, LOW),
        (A1 | {"rated_power": "30 kVA", "dedicated_supply": True}, MEDIUM),
        (A1 | BIG, HIGH),
        (A1 | BIG | {"rated_power": "75 kVA"}, MEDIUM),
        (A1 | BIG | {"remote": False}, MEDIUM),
        (A1 | BIG | {"power_electronics": False}, MEDIUM),
        (A1 | BIG | {"dedicated_supply": False}, LOW),
        (A1 | {"it_network": True}, HIGH),
        (A2, MEDIUM),
        (A2 | {"rated_power": "75 kVA"}, MEDIUM),
        (A2 | {"rated_power": "76 kVA"}, HIGH),
        (A2 | {"it_network": True}, HIGH),
        (A2 | {"equipment": "arc_welder"}, MEDIUM),
        (A2 | {"equipment": "arc_welder", "mode": "standby"}, LOW),
        (A2 | {"equipment": "resistance_welder", "mode": "standby"}, LOW),
        (A2 | {"equipment": "edm", "mode": "standby"}, MEDIUM),
        (A2 | {"equipment": "hf_surgical"}, LOW),
        (A2 | {"equipment": "rf_lighting"}, HOMES),
        (B1 | {"equipment": "xray"}, [86, 56, 76, 46, 76, 46, 80, 50]),
        (A1 | {"equipment": "xray"}, [99, 66, 93, 60, 93, 60, 93, 60]),
        (B2 | {"equipment": "xray"}, HOMES),
    ],
)
def test_the_classification_chooses_the_mains_column_and_the_lower_value_holds_at_a_step(keys, printed):
    assert at(keys, "150 kHz", "500 kHz", "5 MHz", "30 MHz") == printed


@pytest.mark.parametrize(
    ("keys", "printed"),
    [
        (B1, [84, 74, 74, 64, 74, 64]),
        (B1 | {"equipment": "xray"}, [84, 74, 74, 64, 74, 64]),
        (A1, [97, 84, 89, 76, 89, 76]),
        (A1 | {"rated_power": "50 kVA"}, [97, 84, 89, 76, 89, 76]),
        (A1 | {"rated_power": "50 kVA", "remote": True}, [116, 106, 106, 96, 89, 76]),
        (A1 | {"rated_power": "50 kVA", "remote": True, "quantity": "current"}, [72, 62, 62, 52, 45, 32]),
        (A1 | BIG, [132, 122, 122, 112, 105, 92]),
        (A1 | BIG | {"quantity": "current"}, [88, 78, 78, 68, 61, 48]),
    ],
)
def test_the_classification_chooses_the_dc_column(keys, printed):
    assert at(keys | DC, "150 kHz", "5 MHz", "30 MHz") == printed


def test_a_slope_is_straight_against_log_frequency():
    assert at(B1, (150e3 * 500e3) ** 0.5) == pytest.approx([61, 51])
    assert at(A2, (5e6 * 30e6) ** 0.5) == pytest.approx([81.5, 70])


def test_there_is_no_limit_outside_the_band():
    assert at(B1, "149 kHz", "30.1 MHz") == []


@pytest.mark.parametrize(
    ("keys", "frequency", "exempt"),
    [
        (B2, "13.56 MHz", True),
        (A2, "27.12 MHz", True),
        (B2, "26.957 MHz", False),
        (B2, "6.78 MHz", False),
        (B1, "27.12 MHz", False),
        (B2 | {"equipment": "hf_surgical"}, "27.12 MHz", False),
        (B2 | {"equipment": "arc_welder", "mode": "standby"}, "27.12 MHz", False),
    ],
)
def test_only_unrestricted_ism_bands_are_exempt_and_only_on_group_2_tables(keys, frequency, exempt):
    assert (at(keys, frequency) == []) is exempt


@pytest.mark.parametrize(
    ("keys", "first_hz"),
    [
        ({}, 150e3),
        ({"cable_length": "30 m"}, 150e3),
        ({"cable_length": "10 m"}, 6e6),
        ({"cable_length": "3 m"}, 20e6),
        ({"cable_length": "2.9 m"}, None),
        ({"cable_length": "2 m", "edition": 2016}, 150e3),
    ],
)
def test_table_19_starts_the_range_at_60_mhz_over_the_cable_length(keys, first_hz):
    entries = emcbench.limits_at("cispr11.conducted", B1 | DC | keys)
    assert min((entry["frequency_hz"] for entry in entries), default=None) == first_hz


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (B1 | {"equipment": "microwave_oven"}, "Set group = 2"),
        (B1 | DC | {"quantity": "current"}, "only for class A"),
        (A1 | {"quantity": "current"}, "DC ports only"),
        ({"group": 3, "class": "B"}, "group"),
        ({"group": True, "class": "B"}, "group"),
        ({"group": 1}, "class: This key is missing"),
    ],
)
def test_a_classification_that_cannot_be_is_refused(keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        at(keys, "1 MHz")


@given(st.lists(st.floats(100e3, 35e6) | st.sampled_from([150e3, 500e3, 5e6, 30e6]), min_size=1, max_size=8))
def test_a_whole_trace_gets_the_same_limits_as_its_points(frequencies):
    limit, axis = table("cispr11", "group_2_class_a_mains_medium_power"), np.sort(frequencies)
    singly = [limit.at(hz, Detector.AVERAGE) or np.inf for hz in axis]
    assert limit.along(axis, Detector.AVERAGE) == pytest.approx(singly)
