import numpy as np
import pytest

import emcbench
from emcbench.limits.signalling import detector_weight_db


def limits(procedure, at, **keys):
    rows = emcbench.limits_at(procedure, {key.rstrip("_"): value for key, value in keys.items()}, [at])
    return [row["limit"] for row in rows]


@pytest.mark.parametrize(
    ("procedure", "at", "keys", "expected"),
    [
        ("en50065.output", "5 kHz", {}, [134]),
        ("en50065.output", "60 kHz", {}, [122.73]),  # 134 − 14·lg(60/9)/lg(95/9)
        ("en50065.output", "95 kHz", {"class_": 134}, [120]),
        ("en50065.output", "110 kHz", {}, [122]),
        ("en50065.output", "148.5 kHz", {"class_": 134}, [134]),
        ("en50065.output", "149 kHz", {}, []),
        ("en50065.output", "110 kHz", {"connection": "three_phase_neutral"}, [116]),
        ("en50065.output", "9 kHz", {"connection": "three_phase_neutral"}, [128]),
        ("en50065.output", "110 kHz", {"connection": "three_phase_no_neutral"}, [122]),
        ("en50065.output", "110 kHz", {"connection": "three_phase_one"}, [122]),
        ("iec61000_3_8.output", "110 kHz", {}, [116]),
        ("iec61000_3_8.output", "300 kHz", {}, [60.21]),  # 66 − 10·lg(300/148.5)/lg(500/148.5)
        ("iec61000_3_8.output", "520 kHz", {}, [56]),
        ("iec61000_3_8.output", "5 kHz", {"injection": "common_mode"}, [134, 89]),
        ("en50065.conducted", "5 kHz", {"carrier": "110 kHz"}, [89]),
        ("en50065.conducted", "50 kHz", {"carrier": "110 kHz"}, [74.98]),  # 89 − 23·lg(50/9)/lg(150/9)
        ("en50065.conducted", "110 kHz", {"carrier": "110 kHz"}, []),
        ("en50065.conducted", "130 kHz", {"carrier": "110 kHz"}, [67.17]),
        ("en50065.conducted", "130 kHz", {"carrier": "110 kHz", "bands": ["B", "c"]}, []),
        ("iec61000_3_8.conducted", "130 kHz", {"carrier": "110 kHz"}, []),
        ("iec61000_3_8.conducted", "5 kHz", {"carrier": "60 kHz"}, []),
        ("en50065.conducted", "5 MHz", {}, [56, 46]),
        ("iec61000_3_8.conducted", "10 MHz", {}, [60, 50]),
        ("en50065.radiated", "230 MHz", {}, [30]),
        ("en50065.radiated", "500 MHz", {"distance": "3 m"}, [47.46]),
        ("iec61000_3_8.radiated", "500 MHz", {}, [37]),
        ("en50065.disturbance_power", "100 MHz", {}, [50.23, 40.23]),  # 10·lg(100/30) over 45 and 35
        ("en50065.disturbance_power", "900 MHz", {}, [55, 45]),
        ("iec61000_3_8.disturbance_power", "300 MHz", {}, [55, 45]),
        ("iec61000_3_8.disturbance_power", "301 MHz", {}, []),
    ],
)
def test_the_printed_limits(procedure, at, keys, expected):
    assert limits(procedure, at, **keys) == pytest.approx(expected, abs=0.006)


def test_the_weights_of_annex_b():
    weights = detector_weight_db(np.array([125e3, 128e3, 131.5e3, 133.5e3, 137e3, 140e3]))
    assert weights == pytest.approx([-36, -19.16, 0, 0, -19.60, -36], abs=0.01)


@pytest.mark.parametrize(
    ("procedure", "keys", "message"),
    [
        ("en50065.output", {"carrier": "200 kHz"}, "carrier: EN 50065-1 covers 3 kHz to 148.5 kHz"),
        ("iec61000_3_8.conducted", {"carrier": "2 kHz"}, "covers 3 kHz to 525 kHz"),
        ("en50065.output", {"class_": 116}, 'no class "116". Use 122 or 134'),
        ("iec61000_3_8.output", {"class_": 122}, "Use 116 or 134"),
        ("en50065.output", {"bands": ["E"]}, 'no band "E"'),
        ("en50065.output", {"carrier": "60 kHz", "bands": ["C"]}, "is in none of them"),
        ("en50065.band_in_use", {"carrier": "110 kHz"}, "Annex A holds for band C.*is in band B"),
        ("en50065.access_timing", {"carrier": "144 kHz"}, "is in band D"),
        ("en50065.spectral_distribution", {}, "carrier: .* needs this key"),
        ("iec61000_3_8.output", {"carrier": "60 kHz", "injection": "common_mode"}, "6.2.2 has no method"),
        ("en50065.radiated", {"distance": "30 m"}, "Table 3 is for 10 m"),
        ("en50065.radiated", {"site": "far"}, "over a ground plane"),
        ("en50065.disturbance_power", {"leads": ["a", "a"]}, "a name of its own"),
    ],
)
def test_what_the_standards_do_not_have_is_refused(procedure, keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        limits(procedure, "100 kHz", **keys)
