"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import math

import pandas as pd
import pytest

import itcnb
from itcnb.course import Lesson


@pytest.fixture(scope="module")
def plot(cones):
    return itcnb.datasets.load(itcnb.read_cloud(cones, crs=32632))


def test_the_prediction_is_run_on_the_plot(plot):
    verdict = Lesson("your_data").check(1, "Same", plot)
    assert verdict.is_right
    assert "40 m give 4 trees and tiles of 20 m 4." in verdict.message


@pytest.mark.parametrize(("answer", "hint"), [("more", "false tops"), ("fewer", "no tile's core")])
def test_a_wrong_prediction_gets_a_hint(plot, answer, hint):
    verdict = Lesson("your_data").check(1, answer, plot)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("owner", "hint"),
    [
        (lambda x, y, size: (y // size, x // size), "swapped"),
        (lambda x, y, size: (x / size, y / size), "whole numbers"),
        (lambda x, y, size: (round(x / size), round(y / size)), "Rounding up"),
        (lambda x, y, size: (math.ceil(x / size) - 1, math.ceil(y / size) - 1), "on a seam"),
        (lambda x, y, size: (x // 100, y // 100), "tiles of 250 m"),
        (lambda x, y, size: (x % size, y % size), "How many whole tiles"),
    ],
)
def test_a_wrong_owner_gets_a_hint(owner, hint):
    verdict = Lesson("your_data").check(2, owner)
    assert not verdict.is_right
    assert hint in verdict.message


# The seam is at 20. The tops at 29 and 11 are false, where a buffer ends.
WEST = pd.DataFrame({"x": [5, 15, 24, 29], "y": 0})
EAST = pd.DataFrame({"x": [11, 15, 24, 35], "y": 0})
JOINED = pd.concat([WEST, EAST])


@pytest.mark.parametrize(
    ("mended", "is_right", "words"),
    [
        ("ownership", False, "one table"),
        (JOINED, False, "twice"),
        (JOINED.drop_duplicates(), False, "where its buffer ends"),
        (WEST[WEST.x < 20], False, "missing"),
        (pd.concat([EAST[EAST.x >= 20], WEST[WEST.x < 20]]), True, "leaves 4 trees"),
    ],
)
def test_each_way_of_joining_two_halves(mended, is_right, words):
    verdict = Lesson("your_data").check(3, mended, WEST, EAST, 20)
    assert verdict.is_right == is_right
    assert words in verdict.message
