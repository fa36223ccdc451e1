"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import re

import pytest

import itcnb
from itcnb.course import Lesson

LESSON = Lesson("graph_merging")
OVERSMOOTHED = itcnb.MCG(top_distance=1.5, height_range=0.3, smoothing_size=4)


@pytest.fixture(scope="module")
def conifers():
    return itcnb.datasets.simulate("plantation", size=25).scene


@pytest.mark.parametrize(("prediction", "hint"), [("more", "outvote"), ("same", "the ties")])
def test_a_wrong_prediction_gets_a_hint(conifers, prediction, hint):
    verdict = LESSON.check(1, prediction, conifers, itcnb.MCG())
    assert not verdict.is_right
    assert hint in verdict.message


def test_the_prediction_is_run_on_the_plot(conifers):
    verdict = LESSON.check(1, "fewer", conifers, itcnb.MCG())
    links_before, links_after, trees_before, trees_after = re.findall(r"\d+", verdict.message)
    assert verdict.is_right
    assert int(links_after) > int(links_before)
    assert int(trees_after) < int(trees_before)


@pytest.mark.parametrize(
    ("dip", "hint"),
    [
        (lambda line: line.min() - min(line[0], line[-1]), "sign"),
        (lambda line: line.max() - line.min(), "height range"),
        (lambda line: line[0] - line.min(), "Either end"),
        (lambda line: line[-1] - line.min(), "Either end"),
        (lambda line: min(line) - line.min(), "not its lowest cell"),
        (lambda line: 0.6, "For [20.0, 18.0, 16.8, 17.0] you give 0.6"),
    ],
)
def test_a_wrong_dip_gets_a_hint(dip, hint):
    verdict = LESSON.check(2, dip)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("setting", "value", "hint"),
    [
        ("top_distance", 0.5, "before the vote"),
        ("height_range", 0.1, "before the vote"),
        ("smoothing_size", 5, "How wide"),
        ("smoothing_size", 0, "more than 0 m"),
        ("smoothing_size", "1", "one number"),
    ],
)
def test_a_wrong_cure_gets_a_hint(conifers, setting, value, hint):
    verdict = LESSON.check(3, setting, value, conifers, OVERSMOOTHED)
    assert not verdict.is_right
    assert hint in verdict.message


def test_another_narrow_filter_than_the_solutions_is_right(conifers):
    assert LESSON.check(3, "smoothing_size", 0.7, conifers, OVERSMOOTHED).is_right
