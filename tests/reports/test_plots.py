from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.trace import Detector
from emcbench.reports.figures import colours
from emcbench.reports.thinning import at_most, thinned

X = np.linspace(150e3, 30e6, 20_000)


@given(st.integers(0, len(X) - 1), st.sampled_from([Axis.LOG_FREQUENCY, Axis.FREQUENCY, None]))
def test_thinning_keeps_a_peak_one_point_wide(at, axis):
    y = np.random.default_rng(at).normal(size=X.shape)
    y[at] = 50
    kept_x, kept_y = thinned(X, y, axis) if axis else at_most(3000, X, y)
    assert len(kept_x) < 3010
    assert kept_x[kept_y == 50].tolist() == [X[at]]


def test_thinning_keeps_a_break_and_the_points_on_both_its_sides():
    y = np.zeros(X.shape)
    y[9000:9003] = 7, np.nan, 8
    assert "7.0, nan, 8.0" in str(thinned(X, y, Axis.FREQUENCY)[1].tolist())


def luminance(colour):
    linear = [part / 12.92 if part < 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in to_rgb(colour)]  # sRGB
    return np.dot(linear, (0.2126, 0.7152, 0.0722))


@pytest.mark.parametrize("detectors", [(Detector.PEAK, Detector.QUASI_PEAK, Detector.AVERAGE), (None, None, None)])
def test_curves_differ_in_lightness_so_that_grey_print_and_the_colour_blind_tell_them_apart(detectors):
    series = (Series("", X, X, Style.AMBIENT), *(Series("", X, X, detector=detector) for detector in detectors))
    greys = sorted(map(luminance, colours(Plot(title="", y_label="", series=series))))
    assert min((light + 0.05) / (dark + 0.05) for dark, light in combinations(greys, 2)) > 1.5
