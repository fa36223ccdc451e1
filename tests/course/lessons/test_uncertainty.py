"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import re

import numpy as np
import pytest

import itcnb
from itcnb.course import Lesson
from itcnb.uncertainty import ShapeSettings


@pytest.fixture(scope="module")
def result():
    stand = itcnb.datasets.simulate("plantation", size=25)
    return itcnb.segment(stand.scene, "watershed")


@pytest.fixture(scope="module")
def rated(result):
    return itcnb.add_shape_probability(result)


@pytest.fixture(scope="module")
def unrated(result):
    return itcnb.add_shape_probability(result, ShapeSettings.paper())


def hint_for(exercise, *answers):
    verdict = Lesson("uncertainty").check(exercise, *answers)
    assert not verdict.is_right
    return verdict.message


def test_the_prediction_is_run_on_the_plot(rated):
    verdict = Lesson("uncertainty").check(1, "area", rated)
    area, height = re.findall(r"(\d+)%", verdict.message)
    assert verdict.is_right
    assert int(area) > int(height)


def test_the_prediction_says_when_there_was_nothing_to_run(unrated):
    assert "nothing was removed" in Lesson("uncertainty").check(1, "area", unrated).message


@pytest.mark.parametrize(("answer", "hint"), [("height", "tops in line"), ("neither", "again")])
def test_a_wrong_prediction_gets_a_hint(rated, answer, hint):
    assert hint in hint_for(1, answer, rated)


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda segment, tree: np.sum(segment & tree) / segment.sum(), "the precision"),
        (lambda segment, tree: np.sum(segment & tree) / tree.sum(), "the recall"),
        (lambda segment, tree: np.sum(segment & tree) / (segment.sum() + tree.sum()), "twice"),
        (lambda segment, tree: np.sum(segment & tree) / len(segment | tree), "in neither"),
        (lambda segment, tree: np.sum(segment | tree) / np.sum(segment & tree), "upside down"),
        (lambda segment, tree: (segment & tree) / np.sum(segment | tree), "for each point"),
        (lambda segment, tree: 8 / 14, "For 3 shared"),
    ],
)
def test_a_wrong_iou_gets_a_hint(function, hint):
    assert hint in hint_for(2, function)


@pytest.mark.parametrize(("answer", "hint"), [("perfect", "Even a"), ("threshold", "of 1")])
def test_a_wrong_diagnosis_gets_a_hint(rated, answer, hint):
    assert hint in hint_for(3, answer, rated, rated)


def test_settings_are_not_a_mended_result(rated):
    assert "what add_shape_probability returns" in hint_for(3, "unrated", ShapeSettings(), rated)


def test_too_few_estimates_are_not_a_mended_result(rated, unrated):
    assert "0 trees have an estimate" in hint_for(3, "unrated", unrated, rated)


def test_a_tree_cannot_vouch_for_itself(result, rated):
    settings = ShapeSettings.paper(edge_margin=0, min_trees=1, min_members=1)
    alone = itcnb.add_shape_probability(result, settings)
    assert "their own shape" in hint_for(3, "unrated", alone, rated)
