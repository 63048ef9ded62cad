import math

import numpy as np
import pytest

import emcbench
from emcbench.core.clock import VirtualClock
from emcbench.simulators.eut import EutFile
from emcbench.simulators.physics.modem import Injected
from emcbench.simulators.signalling import Modem
from emcbench.simulators.signalling_keys import SignallingEntry
from tests.support import client, tone


def starts_after(tone_keys, held_s, **keys):
    """The starts, from when a tone begins 10 ms into a transmission of 400 ms."""
    clock = VirtualClock()
    modem = Modem(SignallingEntry.parse({"backoff": ["100 ms"], **keys}), clock, np.random.default_rng(1))
    clock.sleep(1)
    modem.access.advance()
    clock.sleep(modem.access.starts_s[-1] + 0.55 - 1)
    began_s = clock.now()
    modem.hear(Injected(**{"frequency_hz": 132.5e3, "amplitude": 2e4, "since_s": began_s, **tone_keys}))
    clock.sleep(held_s)
    modem.hear(None)
    clock.sleep(2)
    modem.access.advance()
    return [start_s - began_s for start_s in modem.access.starts_s if start_s > began_s][:2]


@pytest.mark.parametrize(
    ("tone_keys", "held_s", "keys", "expected"),
    [
        ({}, 0.2, {}, [0.53, 1.07]),  # over before its own pause is
        ({}, 3, {}, [3.1, 3.64]),
        ({}, 4, {"false_busy": True}, [1.49, 2.99]),  # 1.1 s after each of its own ends
        ({"width_s": 1, "period_s": 1.05}, 4, {"false_busy": True}, [1.49, 2.99]),
        ({"width_s": 1, "period_s": 1.09}, 4, {"false_busy": True}, [4.1, 4.64]),  # a break of 90 ms resets it
        ({"width_s": 1}, 3, {}, [1.1, 1.64]),
        ({"width_s": 0.004, "period_s": 0.5}, 0.9, {}, [0.604, 1.144]),
        ({"width_s": 0.001, "period_s": 0.5}, 0.9, {}, [0.53, 1.07]),
        ({"frequency_hz": 130.8e3}, 3, {}, [0.53, 1.07]),
        ({"amplitude": 9e3}, 3, {}, [0.53, 1.07]),
    ],
)
def test_the_state_machine(tone_keys, held_s, keys, expected):
    assert starts_after(tone_keys, held_s, **keys) == pytest.approx(expected)


def peak(lab, hz, more):
    settings = f"INIT:CONT OFF;:FREQ:CENT {hz};:BAND:AUTO OFF;:DET:REC POS;:SWE:TIME 1;:INP:ATT 30;:{more}"
    return float(client(lab).query(f"{settings};:INIT;*WAI;:TRAC? SINGLE"))


def test_a_filter_reads_its_share_of_a_flat_signal(desk):
    lab = desk.lab(modem={"bandwidth": "10 kHz", "level": "118 dBuV"})
    share = 200 * math.sqrt(math.pi / 8 / math.log(2)) / 10e3  # the noise bandwidth of a Gaussian filter
    assert peak(lab, 132.5e3, "BAND 200") == pytest.approx(118 + 10 * math.log10(share), abs=0.05)
    assert peak(lab, 132.5e3, "BAND:TYPE NORM;:BAND 100kHz") == pytest.approx(118, abs=0.05)


def test_ac_coupling_takes_from_a_low_frequency(desk):
    lab = desk.lab(tone("9 kHz", 100))
    assert peak(lab, 9e3, "BAND 200") == pytest.approx(100 - 10 * math.log10(1 + 1 / 9), abs=0.02)
    assert peak(lab, 9e3, "INP:COUP DC") == pytest.approx(100, abs=0.02)


@pytest.mark.parametrize(
    "keys",
    [{"level": "118 dBm"}, {"bandwidth": "300 kHz"}, {"detect_to": "120 kHz"}, {"backoff": []}, {"lines": ["+"]}],
)
def test_an_impossible_modem_is_refused(keys):
    with pytest.raises(emcbench.InputError, match="signalling"):
        EutFile.parse({"signalling": keys})
