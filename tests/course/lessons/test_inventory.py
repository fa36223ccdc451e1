"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import numpy as np
import pytest

import itcnb
from itcnb.course import Lesson
from tests.forestry import woods

LESSON = Lesson("inventory")


def assert_hint(verdict, hint):
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(("answer", "hint"), [("scan", "How much"), ("segment", "borders")])
def test_a_wrong_prediction_gets_a_hint(answer, hint):
    assert_hint(LESSON.check(1, answer), hint)


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda h, d: h.mean(), "plain mean"),
        (lambda h, d: (h * d).sum() / d.sum(), "DBH squared"),
        (lambda h, d: (h * np.pi * (d / 200) ** 2).sum(), "Now divide"),
        (lambda h, d: h.max(), "Multiply each"),
    ],
)
def test_a_wrong_height_gets_a_hint(function, hint):
    assert_hint(LESSON.check(2, function), hint)


def test_a_wrong_cure_gets_a_hint_and_dropping_the_rows_is_right_too():
    trees = woods.visible_trees()[:100]
    sheet = woods.stems_of(trees)
    sheet["remark"] = np.where(sheet.index % 9, "", "dead")
    assert_hint(LESSON.check(3, sheet), "itcnb.inventory")
    assert_hint(LESSON.check(3, itcnb.inventory(trees, sheet)), "still count")
    assert_hint(LESSON.check(3, itcnb.inventory(trees, sheet, sample=True)), "gives up")
    assert LESSON.check(3, itcnb.inventory(trees, sheet[sheet.remark == ""])).is_right
