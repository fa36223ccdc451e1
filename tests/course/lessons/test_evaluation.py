"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import numpy as np
import pandas as pd
import pytest
import shapely

import itcnb
from itcnb.course import Lesson

LESSON = Lesson("evaluation")
OUTCOMES = np.repeat(["hit", "miss", "false"], [60, 40, 10])
STEMS = pd.DataFrame({"x": [0, 40, 40, 0], "y": [0, 0, 40, 40], "height": [20, 22, 24, 26]})
# Beside the four real trees, a short one that the map leaves out and a tall one that is false.
FOUND = pd.concat([STEMS, pd.DataFrame({"x": [10, 25], "y": [20, 20], "height": [10, 25]})])


def shared_area(a, b):
    return shapely.box(*a).intersection(shapely.box(*b)).area


def iou(a, b):
    return shared_area(a, b) / shapely.box(*a).union(shapely.box(*b)).area


def iou_with_negative_lengths(a, b):
    shared = (min(a[2], b[2]) - max(a[0], b[0])) * (min(a[3], b[3]) - max(a[1], b[1]))
    return shared / (shapely.box(*a).area + shapely.box(*b).area - shared)


def test_four_times_the_trees_halve_the_interval():
    words = LESSON.check(1, "half", OUTCOMES).message.rstrip(".").split()
    assert float(words[-1]) / float(words[-3]) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(("answer", "hint"), [("same", "five trees"), ("quarter", "not so fast")])
def test_a_wrong_prediction_gets_a_hint(answer, hint):
    verdict = LESSON.check(1, answer, OUTCOMES)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda a, b: shared_area(a, b) / 44, "twice"),
        (lambda a, b: shared_area(a, b) / 24, "share of one box"),
        (shared_area, "shared area"),
        (lambda a, b: 0.9, "Sketch"),
        (iou_with_negative_lengths, "do not touch"),
        (lambda a, b: iou(a, b) if a[0] <= b[0] else 0, "inside"),
    ],
)
def test_a_wrong_iou_gets_a_hint(function, hint):
    verdict = LESSON.check(2, function)
    assert not verdict.is_right
    assert hint in verdict.message


def test_an_iou_by_other_means_is_right():
    assert LESSON.check(2, iou).is_right


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({}, "still called false"),
        ({"sample": True}, "gives up precision"),
        ({"min_height": 30}, "also excuses"),
        ({"rule": "xiao"}, "his rule"),
        ({"min_height": 20}, "from 0.67 to 0.80"),
    ],
)
def test_each_way_of_scoring_again_gets_its_reply(options, hint):
    complaint = itcnb.evaluate(FOUND, STEMS)
    verdict = LESSON.check(3, itcnb.evaluate(FOUND, STEMS, **options), complaint)
    assert verdict.is_right == (options == {"min_height": 20})
    assert hint in verdict.message


def test_a_bare_score_gets_a_hint():
    assert "not one of its scores" in LESSON.check(3, 0.8, itcnb.evaluate(FOUND, STEMS)).message
