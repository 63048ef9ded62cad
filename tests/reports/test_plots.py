import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from emcbench.core.plots import Axis, Plot, Series, Shade, Style
from emcbench.core.trace import Detector
from emcbench.reports.figures import colours, drawn
from emcbench.reports.scales import x_scale, y_scale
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


def plot_of(x, y, axis=Axis.LOG_FREQUENCY, style=Style.MEASURED, **keys):
    series = Series("<a> & \0", np.array(x, dtype=float), np.array(y, dtype=float), style)
    return Plot(title="", y_label="dB", axis=axis, series=(series,), **keys)


def test_a_point_is_drawn_where_its_axes_say_and_a_curve_breaks_at_a_gap():
    picture, frame = drawn(plot_of([1e6, 1e7, 2e7, 1e8], [0, 50, np.nan, 100]), [], simulated=False)
    root = ElementTree.fromstring(picture)
    left, top, right, bottom = np.array(frame.box) * (2 * [float(size) for size in root.get("viewBox").split()[2:]])
    course = next(path.get("d") for path in root.iter() if path.get("stroke") == "#62a8d8")
    points = re.findall(r"([ML])([\d.]+) ([\d.]+)", course)
    assert [move for move, _, _ in points] == ["M", "L", "M"]
    # 10 MHz lies midway on a logarithmic axis from 1 to 100 MHz, and 50 dB midway from 0 to 100.
    assert [float(at) for at in points[1][1:]] == pytest.approx([(left + right) / 2, (top + bottom) / 2], abs=0.01)
    assert float(points[2][2]) == pytest.approx(top + (bottom - top) * 9 / 118, abs=0.01)  # 9 % of room on each side


@pytest.mark.parametrize(
    ("plot", "across", "up"),
    [
        (plot_of([30e6, 1e9], [-9, 9]), "30 MHz|50 MHz|100 MHz|200 MHz|500 MHz|1 GHz", "−10.0|−7.5|−5.0|−2.5|0.0"),
        (plot_of([9e3, 30e6], [10, 60], small=True), "9 kHz|100 kHz|1 MHz|10 MHz|30 MHz", "10|20|30|40|50|60"),
        (plot_of([0, 360], [10, 60], Axis.AZIMUTH), "0|60|120|180|240|300|360", "10|20|30|40|50|60"),
        (plot_of([40, 67, 70], [1, 1e-3, 0], Axis.EXCEEDANCE), "40|45|50|55|60|65|70", "0.1 %|1 %|10 %|100 %"),
    ],
)
def test_ticks_are_round_numbers(plot, across, up):
    assert "|".join(x_scale(plot).ticks.values()) == across
    assert "|".join(y_scale(plot, []).ticks.values()).startswith(up)


@given(
    st.lists(st.tuples(st.floats(), st.floats()), max_size=4),
    st.sampled_from(Axis),
    st.sampled_from(Style),
    st.booleans(),
)
def test_any_curve_at_all_gives_a_sound_picture(points, axis, style, small):
    x, y = np.reshape(points, (-1, 2)).T
    picture, frame = drawn(plot_of(x, y, axis, style, small=small, shades=(Shade("", 1, 2),)), [], simulated=True)
    assert not any(
        re.search("nan|inf", text) for e in ElementTree.fromstring(picture).iter() for text in e.attrib.values()
    )
    assert (frame.x[0] < frame.x[1], frame.y[0] < frame.y[1], frame.box[0] < frame.box[2]) == (True, True, True)
