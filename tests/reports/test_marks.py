from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emcbench.core.plots import Series, Style
from emcbench.reports.figures import drawn
from emcbench.reports.marks import LOOKS, State, labels, overlap, with_excused
from emcbench.search.steering import Excuse
from tests.reports.made_up import HZ, one, reading, spectrum

OF_AN_EARLIER_RELEASE = "At 98.3 MHz the ambient or the noise floor reads 52.0 dBµV/m with the EUT off."


def texts_of(*findings):
    picture, _ = drawn(spectrum(), list(enumerate(findings, 1)), simulated=False)
    return [part.text for part in ElementTree.fromstring(picture).iter() if part.tag.endswith("text")]


def test_failed_inconclusive_and_ambient_have_a_shape_and_a_name_each():
    assert len({shape for shape, *_ in LOOKS.values()}) == 3
    kinds = {
        "Failed": reading(625, 38, ambient=True),
        "Inconclusive": reading(200, 31).in_doubt("It did not come again."),
        "Ambient, there with the EUT off too": reading(98.3, 52).in_doubt(OF_AN_EARLIER_RELEASE),
        "Passed, quasi-peak": reading(48, 25),
    }
    assert [list(kinds.keys() & set(texts_of(finding))) for finding in kinds.values()] == [[name] for name in kinds]


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from(State), st.floats(0, 120), st.floats(0, 60)), min_size=1, max_size=25))
def test_no_label_covers_another_or_leaves_the_plot(marks):
    placed = labels([(number, *mark) for number, mark in enumerate(marks, 1)], (0, 0, 600, 200), 8.5)
    assert placed
    assert not any(overlap(one.box, other.box) for one, other in combinations(placed, 2))
    assert all(min(label.box) >= 0 for label in placed)


def test_a_failure_in_a_crowd_of_ambients_keeps_its_number():
    stations = [reading(88 + n / 2, 50 + n % 3, ambient=True).in_doubt("It is there.") for n in range(40)]
    assert "41" in texts_of(*stations, reading(100, 49))


@pytest.mark.parametrize("span", [(HZ[20], HZ[20]), (HZ[15], HZ[25])])
def test_an_excused_ambient_is_marked_at_its_top(span):
    off = Series("Peak, EUT off", HZ, np.where(np.arange(50) == 20, 51.0, 10.0), Style.AMBIENT)
    result = one(notes=[Excuse(span, "FM, 88 to 108").deviation]).result
    (plot,) = with_excused([replace(spectrum(), series=(off,))], result)
    assert (plot.series[-1].x.tolist(), plot.series[-1].y.tolist()) == ([HZ[20]], [51])
