from dataclasses import replace

import numpy as np

from emcbench.bench.pieces import joined
from emcbench.core.trace import Detector, Trace
from emcbench.search.looks import _together


def flat(start_hz, stop_hz, points):
    return Trace(np.linspace(start_hz, stop_hz, points), np.full(points, 30.0), None, Detector.PEAK, 1e3)


def test_a_burst_in_a_hold_keeps_its_frequency_beside_a_sweep_whose_pieces_have_different_steps():
    hold = flat(10e3, 150e3, 281)
    hold = replace(hold, level=np.where(hold.frequency_hz == 144e3, 90.0, hold.level))
    both = _together([hold, joined([flat(10e3, 80e3, 141), flat(80e3, 150e3, 281)])])
    assert abs(both.frequency_hz[both.level.argmax()] - 144e3) <= 250
