import numpy as np
import pytest

import emcbench
from emcbench.simulators.physics.signals import Signal
from emcbench.simulators.physics.sources import Lines
from emcbench.simulators.plc import PlcEntry
from emcbench.simulators.plc_link import Link
from tests.support import worst


def sends(link, *times_s):
    hz = np.array([1e6])
    signal = link.sending.applied(Signal(Lines(frequency_hz=hz, amplitude=np.ones(1))))
    return signal.gain(hz, np.array(times_s, dtype=float)).tolist()


def test_data_waits_for_the_link_and_pauses_while_that_is_down():
    link = Link(
        PlcEntry.parse({"link_time": "20 s", "link_drops": {"after": "30 s", "lasts": "10 s", "every": "25 s"}})
    )
    link.switched_on(100)
    assert link.sending is None
    link.ask(105, flowing=True)
    assert sends(link, 119, 121, 130, 149, 151, 161, 176, 186) == [0, 1, 1, 1, 0, 1, 0, 1]


def test_after_a_transfer_or_a_reboot_it_is_idle_until_it_is_asked_again():
    link = Link(PlcEntry.parse({"link_time": "20 s", "transfer_time": "50 s", "reboots_after": "100 s"}))
    link.ask(0, flowing=True)
    assert sends(link, 69, 71) == [1, 0]
    link.ask(80, flowing=True)
    assert sends(link, 99, 101, 125) == [1, 0, 0]
    link.ask(110, flowing=True)
    assert sends(link, 119, 121, 169, 171) == [0, 1, 1, 0]


def test_a_harmonic_fills_the_notches(desk):
    result = desk.broadband("conducted", keys={"start": "14.1 MHz", "stop": "14.2 MHz"}, harmonics=["-30 dB"])
    assert worst(result).value == pytest.approx(93 - 30 - 6, abs=0.4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link_drops": {"after": "0 s", "lasts": "9 s", "every": "9 s"}}, "link_drops: lasts must be"),
        ({"start": "20 MHz", "stop": "10 MHz"}, "in order"),
        ({"harmonics": ["3 dB"]}, r"harmonics\[1\]"),
    ],
)
def test_an_impossible_modem_is_refused(keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        PlcEntry.parse(keys)
