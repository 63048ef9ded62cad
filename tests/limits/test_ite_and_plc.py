import numpy as np
import pytest

import emcbench
from emcbench.limits import en50561
from emcbench.simulators import plc
from tests.limits.test_signalling import limits


@pytest.mark.parametrize(
    ("procedure", "at", "keys", "expected"),
    [
        ("cispr22.conducted", "300 kHz", {}, [60.24, 50.24]),  # 10·lg 2/lg(10/3) under 66 and 56
        ("cispr22.conducted", "500 kHz", {"class_": "A"}, [73, 60]),
        ("cispr22.conducted", "300 kHz", {"port": "telecom"}, [78.24, 68.24]),
        ("cispr32.conducted", "10 MHz", {"port": "telecom", "class_": "A"}, [87, 74]),
        ("cispr32.conducted", "150 kHz", {"port": "telecom", "class_": "A", "quantity": "current"}, [53, 40]),
        ("cispr22.conducted", "1 MHz", {"port": "telecom", "quantity": "current"}, [30, 20]),
        ("fcc15.conducted", "5 MHz", {}, [56, 46]),
        ("fcc15.conducted", "200 kHz", {"class_": "A"}, [79, 66]),
        ("fcc15.conducted", "1 MHz", {"port": "telecom"}, []),
        ("cispr22.radiated", "230 MHz", {}, [30]),
        ("cispr22.radiated", "500 MHz", {"distance": "3 m"}, [47.46]),
        ("cispr32.radiated", "500 MHz", {"distance": "3 m", "class_": "A"}, [57]),
        ("cispr32.radiated", "230 MHz", {"site": "far"}, [35]),
        ("cispr32.radiated", "30 MHz", {"site": "far", "distance": "10 m", "class_": "A"}, [42]),
        ("cispr22.radiated", "3 GHz", {}, [50, 70]),
        ("cispr32.radiated", "6 GHz", {"class_": "A"}, [60, 80]),
        ("cispr22.radiated", "1.5 GHz", {"highest_frequency": "107 MHz"}, []),
        ("cispr22.radiated", "2 GHz", {"highest_frequency": "108 MHz"}, [50, 70]),
        ("cispr32.radiated", "2 GHz", {"highest_frequency": "108 MHz"}, []),
        ("cispr22.radiated", "5.1 GHz", {"highest_frequency": "900 MHz"}, []),
        ("cispr22.radiated", "5.5 GHz", {"highest_frequency": "1.1 GHz"}, [54, 74]),
        ("cispr22.radiated", "6.1 GHz", {"highest_frequency": "5 GHz"}, []),
        ("fcc15.radiated", "88 MHz", {}, [40]),
        ("fcc15.radiated", "100 MHz", {}, [43.52]),
        ("fcc15.radiated", "970 MHz", {}, [53.98]),
        ("fcc15.radiated", "500 MHz", {"class_": "A"}, [46.44]),
        ("fcc15.radiated", "12 GHz", {"class_": "A", "distance": "3 m", "highest_frequency": "3 GHz"}, [60, 80]),
        ("en50561.conducted", "10 MHz", {}, [60, 50]),
        ("en50561.conducted", "10 MHz", {"traffic": True}, []),
        ("en50561.conducted", "1.6065 MHz", {"traffic": True}, [56, 46]),
        ("en50561.conducted", "6 MHz", {"traffic": True}, [60, 50]),
        ("en50561.conducted", "6 MHz", {"traffic": True, "dynamic_notching": True}, []),
        ("en50561.conducted", "7.25 MHz", {"traffic": True, "dynamic_notching": True}, [60, 50]),
        ("en50561.power_control", "10 MHz", {}, [75, 65, 85, 75, 105, 95]),
        ("en50561.notching", "6 MHz", {}, [56]),
    ],
)
def test_the_printed_limits(procedure, at, keys, expected):
    assert limits(procedure, at, **keys) == pytest.approx(expected, abs=0.006)


def test_the_excluded_ranges_agree_with_those_that_the_virtual_modem_keeps_itself():
    assert (len(plc.ALWAYS_KHZ), len(plc.BROADCAST_KHZ)) == (20, 14)
    assert np.array_equal(en50561.excluded(dynamic_notching=True), 1e3 * np.array(plc.ALWAYS_KHZ))
    assert np.array_equal(en50561.broadcasting(), 1e3 * np.array(plc.BROADCAST_KHZ))


def test_the_masks_of_neighbours_merge():
    offsets_khz = np.array([-38, -36, -16, -6, 15, 26, 30, 34, 58, 78])
    assert en50561.mask(11.6e6 + 1e3 * offsets_khz, [11.6e6, 11.61e6, 11.62e6, 11.64e6]).tolist() == [
        *(np.inf, 91, 81, 56, 56, 56, 81, 56, 91, np.inf)
    ]


@pytest.mark.parametrize(
    ("procedure", "keys", "message"),
    [
        ("cispr22.radiated", {"site": "far"}, "site: CISPR 22 has no limits"),
        ("cispr32.radiated", {"distance": "5 m"}, "3 m and 10 m"),
        ("cispr22.radiated", {"distance": "1 m"}, "3 to 10 m"),
        ("cispr22.conducted", {"port": "dc"}, "Correct port or quantity"),
        ("cispr22.conducted", {"quantity": "current"}, "Correct port or quantity"),
        ("fcc15.conducted", {"lines": ["L", "L1"]}, "List each line"),
        ("en50561.notching", {"waveform": "a.wv';:OUTP ON"}, "Use only letters"),
    ],
)
def test_what_the_standards_do_not_have_is_refused(procedure, keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        limits(procedure, "100 MHz", **keys)
