"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import numpy as np
import pytest
from scipy import ndimage

import itcnb
from itcnb.course import Lesson

LESSON = Lesson("learning_crowns")


def apply(raster, weights):
    return ndimage.correlate(raster, weights, mode="nearest")


def assert_hint(verdict, hint):
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(("answer", "hint"), [("higher", "new forest"), ("same", "their forest")])
def test_a_wrong_prediction_gets_a_hint(answer, hint):
    assert_hint(LESSON.check(1, answer), hint)


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda h, a, b: apply(apply(h, a), b), "just one larger one"),
        (lambda h, a, b: np.maximum(apply(apply(h, a), b), 0), "not after"),
        (lambda h, a, b: np.maximum(apply(np.maximum(apply(h, a), 0), b), 0), "as they are"),
        (lambda h, a, b: apply(np.abs(apply(h, a)), b), "not positive"),
        (lambda h, a, b: apply(np.maximum(apply(h, b), 0), a), "wrong order"),
        (lambda h, a, b: apply(h, b), "first one's answers"),
        (lambda h, a, b: h, "twice"),
    ],
)
def test_a_wrong_network_gets_a_hint(function, hint):
    assert_hint(LESSON.check(2, function), hint)


@pytest.mark.parametrize(
    ("mended", "hint"),
    [
        (itcnb.Watershed(min_height=0.3), "itcnb.Net"),
        (itcnb.Net(scale=0.5), "How tall"),
        (itcnb.Net(min_height=0.3, min_area=5), "other settings"),
    ],
)
def test_a_wrong_cure_gets_a_hint(mended, hint):
    nursery = itcnb.datasets.simulate("seedlings", size=10, density=100)
    assert_hint(LESSON.check(3, mended, nursery), hint)
