"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import pytest

import itcnb
from itcnb.course import Lesson

LESSON = Lesson("comparison")
BORROWED = itcnb.Watershed(window=1, window_slope=0, smoothing_size=0.25, min_area=0)


@pytest.fixture(scope="module")
def stand():
    return itcnb.datasets.simulate("broadleaf", size=30)


@pytest.mark.parametrize(("answer", "hint"), [("higher", "two parts"), ("same", "balance")])
def test_a_wrong_prediction_gets_a_hint(stand, answer, hint):
    verdict = LESSON.check(1, answer, stand)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda c, m, low, high: m[(c >= low) & (c < high)].sum(), "the number"),
        (lambda c, m, low, high: (m & (c >= low) & (c < high)).mean(), "all the trees"),
        (lambda c, m, low, high: m.mean(), "pick the group's outcomes"),
        (lambda c, m, low, high: m[(c >= low) & (c <= high)].mean(), "equals high"),
        (lambda c, m, low, high: m[(c > low) & (c < high)].mean(), "equals low"),
        (lambda c, m, low, high: m[c >= low].mean(), "both limits"),
        (lambda c, m, low, high: c[(c >= low) & (c < high)].mean(), "average its outcomes"),
    ],
)
def test_a_wrong_share_gets_a_hint(function, hint):
    verdict = LESSON.check(2, function)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("mended", "hint"),
    [
        ("auto", "Give a watershed"),
        (BORROWED, "too few trees, or too many"),
        (BORROWED.replace(min_area=0.3), "right direction"),
        (BORROWED.replace(window=30), "too far"),
    ],
)
def test_a_poor_mend_gets_a_hint(stand, mended, hint):
    verdict = LESSON.check(3, mended, BORROWED, stand)
    assert not verdict.is_right
    assert hint in verdict.message
