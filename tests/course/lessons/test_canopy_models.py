"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import re

import numpy as np
import pytest
from scipy import ndimage

import itcnb
from itcnb.course import Lesson
from itcnb.textbook.parkan_watershed import grow_crowns


def method_that(finish):
    """The class of exercise 2, in which `finish` makes crowns of the canopy and its tops."""

    class Attempt(itcnb.CanopyMethod):
        def crowns(self, scene):
            canopy = np.nan_to_num(self.canopy(scene))
            is_top = (canopy >= 2) & (canopy == ndimage.maximum_filter(canopy, size=7))
            return finish(canopy, is_top)

    return Attempt


def check(exercise, answer, stand):
    return Lesson("canopy_models").check(exercise, answer, stand.scene)


@pytest.mark.parametrize(
    ("finish", "hint"),
    [
        (lambda canopy, is_top: ..., "Replace each"),
        (lambda canopy, is_top: None, "return"),
        (lambda canopy, is_top: is_top, "a crown number in each cell"),
        (lambda canopy, is_top: np.argwhere(is_top), "a crown number in each cell"),
        (lambda canopy, is_top: grow_crowns(canopy, is_top, canopy >= 2), "a row and a column"),
        (lambda canopy, is_top: grow_crowns(canopy, np.argwhere(is_top), None), "bare ground"),
        (lambda canopy, is_top: grow_crowns(canopy, np.argwhere(is_top), is_top), "do not fill"),
        (lambda canopy, is_top: ndimage.label(canopy >= 2)[0], "finds 1."),
    ],
)
def test_a_faulty_method_gets_a_hint(stand, finish, hint):
    verdict = check(2, method_that(finish), stand)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("exercise", "answer", "hint"),
    [
        (1, "lower", "16 small ones"),
        (1, "same", "Which point"),
        (2, itcnb.Watershed(), "without brackets"),
        (2, dict, "itcnb.CanopyMethod"),
        (3, "holes", "Give a method"),
        (3, itcnb.Watershed(resolution=0.25, surface="highest"), "still ragged"),
        (3, itcnb.Watershed(resolution=0.25, surface="highest", window=5), "chooses the tops"),
        (3, itcnb.Watershed(resolution=0.25, surface="highest", smoothing_size=3), "Smoothing"),
        (3, itcnb.Watershed(resolution=4, surface="highest"), "small trees too"),
    ],
)
def test_a_wrong_answer_gets_a_hint(stand, exercise, answer, hint):
    verdict = check(exercise, answer, stand)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(("resolution", "surface"), [(0.25, "filled"), (1.5, "highest")])
def test_either_cure_for_holes_is_right(stand, resolution, surface):
    assert check(3, itcnb.Watershed(resolution=resolution, surface=surface), stand).is_right


def test_the_prediction_is_run_on_the_plot(stand):
    verdict = check(1, "Higher", stand)
    fine, coarse = re.findall(r"([\d.]+) m with", verdict.message)
    assert verdict.is_right
    assert float(coarse) > float(fine) + 1
